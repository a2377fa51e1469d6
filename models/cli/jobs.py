"""What the commands are to fit: a family's analysis, a model file, a tree model, or formulas for a data file."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import listed, shortened, unknown

from ..analysing.analysis import Analysis
from ..encounters.data import Encounters
from ..io.covariate_file import read_covariate_file
from ..io.families import RATES_OF, family_of
from ..io.files import decoded, read_bytes
from ..io.model_file import Job, catalogue_job, is_model_file, read_model_file
from ..io.model_names import read_model_name
from ..io.options import Data
from ..io.reading import located
from ..io.trees import is_eqn
from ..recovery.data import Recoveries
from .running import DATA_OPTIONS, data_from, is_dataset
from .trees import tree_job

_CATALOGUE = ("model", "covariate", "covariates", "link", "conditional", "mixtures")


def analysis_of(data: Data, options: dict[str, Any], executor: Executor | None) -> Analysis:
    analyze: Callable[..., Analysis] = partial(family_of(data).analyze, executor=executor)
    if isinstance(data, Encounters | Recoveries) and (options["fpool"] or options["control"] is not None):
        raise LikelihoodError(f"{'--fpool' if options['fpool'] else '--control'} is for release-recapture data.")
    if isinstance(data, Encounters):
        if options["bootstrap"] and options["seed"] is None:
            options["seed"] = 1
        return analyze(data, options["c_hat"], bootstrap=options["bootstrap"], seed=options["seed"])
    if options["bootstrap"]:
        raise LikelihoodError(
            "The analysis of these data has its own tests of fit. For a bootstrap, use `likelihood fit --bootstrap`."
        )
    if isinstance(data, Recoveries):
        return analyze(data, options["bounded"], options["c_hat"])
    return analyze(data, options["bounded"], options["fpool"], options["control"], options["c_hat"])


def job_from(source: str, options: dict[str, Any], needs_counts: bool = True) -> Job:
    text = ""
    if not is_dataset(source):
        with located(source):
            content = read_bytes(Path(source))
            text = "" if content[:2] in (b"PK", b"\xd0\xcf") else decoded(content, options["encoding"])[0]
    if is_model_file(text) or source.lower().endswith(".toml"):
        _refuse(
            options, {*DATA_OPTIONS, *_CATALOGUE, "constraint", "restrictions"} - {"encoding", "model"}, "a model file"
        )
        with located(source):
            job = read_model_file(text, Path(source).parent)
        for name in options["model"]:
            if name not in job.hypotheses:
                raise unknown("hypothesis", name, job.hypotheses, source)
        job.hypotheses = {name: job.hypotheses[name] for name in options["model"] or job.hypotheses}
    elif source.lower().endswith((".eqn", ".model")) or is_eqn(text):
        _refuse(options, {*DATA_OPTIONS, *_CATALOGUE} - {"encoding", "counts"} | {"average"}, "a tree model")
        job = tree_job(source, text, options, needs_counts)
    else:
        _refuse(options, {"restrictions"}, "a data file")
        job = _formulas(source, options)
    job.title = job.title or Path(source).name
    job.derived |= dict(_assignment(each, "--derive") if "=" in each else (each, each) for each in options["derive"])
    names = ("bounded", "information", "c_hat", "bootstrap", "seed")
    job.settings |= {name: options[name] for name in names if options[name] is not None}
    job.settings |= {"intervals": "profile"} if options["profile"] else {}
    job.settings |= {"average": True} if options["average"] else {}
    if isinstance(job.data, Encounters) and job.settings.get("bounded") is False:
        raise LikelihoodError(
            "Models of these histories keep every rate within 0 and 1. Leave out --unbounded, or `bounded = false`."
        )
    return job


def _refuse(options: dict[str, Any], names: set[str], what: str) -> None:
    for name in sorted(names):
        if options[name]:
            raise LikelihoodError(f"--{name.replace('_', '-')} does not apply to {what}.")


def _assignment(text: str, flag: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise LikelihoodError(f"{flag} takes NAME=VALUE, but got {shortened(text)}.")
    return name.strip(), value.strip()


def _value(text: str) -> Any:
    text = text.strip()
    try:
        return None if text.upper() in ("", "NA") else float(text)
    except ValueError:
        return text


def _covariate(text: str) -> Any:
    """Values by occasion, "0,1,1", or by group, "good:1,poor:0"."""
    parts = text.split(",")
    if all(":" in part for part in parts):
        return {part.rpartition(":")[0].strip(): _value(part.rpartition(":")[2]) for part in parts}
    return list(map(_value, parts))


def _formulas(source: str, options: dict[str, Any]) -> Job:
    data = data_from(source, options)
    if not options["model"]:
        example = 'H1 or --model "phi ~ time; p ~ 1"'
        if isinstance(data, Encounters):
            example = f'"{RATES_OF[data.kind][1]}"'
        raise LikelihoodError(f"Say what to fit, as in --model {example}. `likelihood analyze` fits the usual models.")
    covariates = {
        name: _covariate(values) for name, values in (_assignment(x, "--covariate") for x in options["covariate"])
    }
    files = tuple(map(Path, options["covariates"]))
    for path in files:
        columns = read_covariate_file(path, data, options["encoding"])
        if twice := [name for name in columns if name in covariates]:
            raise LikelihoodError(f"{path}: {listed(twice)} is given elsewhere too. Rename one of them.")
        covariates |= columns
    hypotheses: dict[str, Any] = {}
    for text in options["model"]:
        name, formulas = read_model_name(text, covariates)
        if formulas and options["link"]:
            if "link" in formulas:
                raise LikelihoodError(f"--model {shortened(text)} names its own links. Leave out --link.")
            formulas["link"] = options["link"]
        hypotheses[name] = formulas or text
    shared = {name: options[name] for name in ("conditional", "mixtures") if options[name] is not None}
    job = catalogue_job(data, hypotheses, covariates or None, options["constraint"], shared)
    job.files = files
    return job
