"""Hypotheses of the catalogue, for a file of data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import unknown

from ...datasets import DATASETS
from ...encounters.data import Encounters
from .. import READ_OPTIONS
from ..covariate_file import read_covariate_file
from ..families import RATES_OF, family_of
from ..keywords import texts
from ..model_names import read_model_name
from ..options import Data
from ..published import load
from ..reading import read
from .job import Job
from .keys import CLOSED, check_keys, hypotheses_in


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
        covariates = read_covariate_file(files[0], data, options.get("encoding"))
    shared = {key: content[key] for key in CLOSED if key in content}
    job = catalogue_job(data, hypotheses_in(content), covariates, shared=shared)
    job.files = tuple(files)
    return job


def catalogue_job(
    data: Data,
    hypotheses: Mapping[str, Any],
    covariates: Any,
    constraints: Sequence[str] = (),
    shared: Mapping[str, Any] | None = None,
) -> Job:
    """Each hypothesis is a model's name, or a dict: formulas by rate and a `link`, or a `model`; and `constraints`.

    The `constraints` given here hold in every one. `shared` has options of closed populations, for those with none.
    """
    rates = RATES_OF[data.kind][0] if isinstance(data, Encounters) else ["S", "f", "r", "h", "n", "phi", "p"]
    others = {"link": object, "model": str, "constraints": list, **CLOSED}
    fitters: dict[str, Callable[..., lk.Fit]] = {}
    for name, given in hypotheses.items():
        options = {**(shared or {}), **(given if isinstance(given, dict) else {"model": str(given)})}
        named = options.get("model")
        is_named = isinstance(named, str) and options.keys() <= others.keys()
        if is_named and (formulas := read_model_name(str(named), covariates or ())[1]):
            options = {key: value for key, value in options.items() if key != "model"} | formulas
        _check_options(name, options, data, rates)
        check_keys(options, dict.fromkeys(rates, object) | others, "key")
        named, options["constraints"] = options.pop("model", None), [*options.get("constraints", ()), *constraints]
        fitters[name] = partial(family_of(data).fit, data, named, covariates=None if named else covariates, **options)
    description = data.describe() + (f" Constraints on every model: {'; '.join(constraints)}." if constraints else "")
    if shared and shared.get("conditional"):
        description += " The likelihood is conditional on being caught (Huggins 1989)."
    elif shared and "conditional" in shared:
        description += " The likelihood is the full one."
    if shared and shared.get("mixtures", 1) != 1:
        description += f" The animals are a mixture of {shared['mixtures']} classes."
    return Job(data.title, description, fitters, data=data)


def _check_options(name: str, options: Mapping[str, Any], data: Data, rates: list[str]) -> None:
    for key in options:
        if key in CLOSED and getattr(data, "kind", None) != "closed":
            raise LikelihoodError(
                f"`{key}` is for a closed population. If these data are of one, say so: --kind closed, or "
                'kind = "closed" under [read].'
            )
        if key not in (*rates, *CLOSED, "link", "model", "constraints"):
            raise unknown(f"rate in {name} called", key, rates)
