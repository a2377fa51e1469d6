"""What `likelihood fit` is to fit: a model file, a tree model, or formulas for a data file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from likelihood.errors import LikelihoodError, shortened

from ..io.files import decoded, read_bytes
from ..io.model_file import Job, catalogue_job, is_model_file, read_model_file
from ..io.reading import located
from ..io.trees import is_eqn
from .running import DATA_OPTIONS, data_from, is_dataset
from .trees import tree_job

_CATALOGUE = ("model", "covariate", "link")


def job_from(source: str, options: dict[str, Any]) -> Job:
    text = ""
    if not is_dataset(source):
        with located(source):
            content = read_bytes(Path(source))
            text = "" if content[:2] in (b"PK", b"\xd0\xcf") else decoded(content, options["encoding"])[0]
    if is_model_file(text) or source.lower().endswith(".toml"):
        _refuse(options, {*DATA_OPTIONS, *_CATALOGUE, "constraint", "restrictions"} - {"encoding"}, "a model file")
        with located(source):
            job = read_model_file(text, Path(source).parent)
    elif source.lower().endswith((".eqn", ".model")) or is_eqn(text):
        _refuse(options, {*DATA_OPTIONS, *_CATALOGUE} - {"encoding", "counts"}, "a tree model")
        job = tree_job(source, text, options)
    else:
        _refuse(options, {"constraint", "restrictions"}, "a data file")
        job = _formulas(source, options)
    job.title = job.title or Path(source).name
    job.derived |= dict(_assignment(each, "--derive") if "=" in each else (each, each) for each in options["derive"])
    names = ("bounded", "information", "c_hat", "bootstrap", "seed")
    job.settings |= {name: options[name] for name in names if options[name] is not None}
    job.settings |= {"intervals": "profile"} if options["profile"] else {}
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
        raise LikelihoodError(
            'Say what to fit, as in --model H1 or --model "phi ~ time; p ~ 1". `likelihood analyze` fits every '
            "classical model."
        )
    hypotheses: dict[str, Any] = {}
    for text in options["model"]:
        parts = re.split(r"[;,]?\s*\b(\w+)\s*=?\s*~", text)
        formulas = {rate: f"~{formula.strip(' ;')}" for rate, formula in zip(parts[1::2], parts[2::2])}
        if "~" in text and (parts[0].strip() or len(formulas) < len(parts) // 2):
            raise LikelihoodError(f'--model {shortened(text)} must give each rate once, as in "phi ~ time; p ~ 1".')
        name = " ".join(f"{rate}({formula[1:]})" for rate, formula in formulas.items())
        hypotheses[name or text] = (
            formulas | ({"link": options["link"]} if options["link"] else {}) if formulas else text
        )
    covariates = {
        name: _covariate(values) for name, values in (_assignment(x, "--covariate") for x in options["covariate"])
    }
    return catalogue_job(data, hypotheses, covariates or None)
