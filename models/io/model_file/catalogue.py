"""Hypotheses of the catalogue, for a file of data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import likelihood as lk
from likelihood import LikelihoodError

from ... import recapture, recovery
from ...datasets import DATASETS
from ...recovery.data import Recoveries
from .. import READ_OPTIONS
from ..covariate_file import read_covariate_file
from ..keywords import texts
from ..model_names import read_model_name
from ..options import Data
from ..published import load
from ..reading import read
from .job import Job
from .keys import check_keys, hypotheses_in


def data_job(content: dict[str, Any], folder: Path) -> Job:
    options, source = content.get("read", {}), content["data"]
    check_keys(options, dict.fromkeys(READ_OPTIONS, object), "option of `read`")
    paths = [folder / name for name in texts(source)]
    packaged = isinstance(source, str) and source in DATASETS and not options and not paths[0].is_file()
    data = load(source) if packaged else read(paths, **options)
    if not content.get("hypotheses"):
        raise LikelihoodError('`data` needs [hypotheses], such as constant = { phi = "~1", p = "~1" }.')
    covariates, files = content.get("covariates"), []
    if isinstance(covariates, str):
        files.append(folder / covariates)
        covariates = read_covariate_file(files[0], data)
    job = catalogue_job(data, hypotheses_in(content), covariates)
    job.files = tuple(files)
    return job


def catalogue_job(data: Data, hypotheses: Mapping[str, Any], covariates: Any, constraints: Sequence[str] = ()) -> Job:
    """Each hypothesis is a model's name, or a dict: formulas by rate and a `link`, or a `model`; and `constraints`.

    The `constraints` given here hold in every one.
    """
    fit: Any = recovery.fit if isinstance(data, Recoveries) else recapture.fit
    keys = dict.fromkeys(["S", "f", "r", "h", "n", "phi", "p", "link"], object) | {"model": str, "constraints": list}
    fitters: dict[str, Callable[..., lk.Fit]] = {}
    for name, given in hypotheses.items():
        options = dict(given) if isinstance(given, dict) else {"model": str(given)}
        check_keys(options, keys, f"rate in {name} called")
        options["constraints"] = [*options.get("constraints", ()), *constraints]
        named = options.pop("model", None)
        if named is not None and options.keys() <= {"link", "constraints"}:
            formulas = read_model_name(named, covariates or ())[1]
            if formulas:
                named, options = None, options | formulas
        fitters[name] = partial(fit, data, named, covariates=None if named else covariates, **options)
    description = data.describe() + (f" Constraints on every model: {'; '.join(constraints)}." if constraints else "")
    return Job(data.title, description, fitters, data=data)
