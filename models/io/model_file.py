"""The model file: a versioned TOML description of data, hypotheses and derived quantities."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import shortened, unknown

from .. import recapture, recovery
from ..datasets import DATASETS
from ..recovery.data import Recoveries
from . import READ_OPTIONS
from .cells import BLANKS, whole_number
from .covariate_file import read_covariate_file
from .keywords import texts
from .model_names import read_model_name
from .options import Data
from .published import load
from .reading import read

VERSION = 1

_SETTINGS = {
    "bounded": bool,
    "information": str,
    "intervals": str,
    "c_hat": int | float,
    "bootstrap": int,
    "seed": int,
    "average": bool,
}
_COMMON = {"version": int, "title": str, "hypotheses": dict, "derived": dict, **_SETTINGS}
_OWN_MODEL = {"cells": list, "counts": list, "released": list | int, "rows": list, "columns": list, "bounds": dict}
_CATALOGUE = {"data": str | list, "read": dict, "covariates": dict | str}
_KINDS = {
    dict | str: "a table, or the name of a file in quotes",
    str | list: "text in quotes, or a list",
    bool: "true or false",
    str: "text in quotes",
    int: "a whole number",
    dict: "a table",
    list: "a list",
}


@dataclass
class Job:
    """Hypotheses to fit. Each takes the options of `Model.fit`."""

    title: str
    description: str
    hypotheses: dict[str, Callable[..., lk.Fit]]
    derived: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    # False where the fits are of different data sets.
    comparable: bool = True
    data: Data | None = None
    # The files that were read, beside those of the data.
    files: tuple[Path, ...] = ()


def is_model_file(text: str) -> bool:
    return bool(re.search(r"^\s*(version|cells|data)\s*=|^\s*\[hypotheses", text[:1_000_000], re.M | re.I))


def read_model_file(text: str, folder: Path) -> Job:
    """A relative path to data is taken from `folder`."""
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = " Use straight quotation marks." if re.search("[“”‘’]", text) else ""
        raise LikelihoodError(f"it is not valid TOML: {error}.{hint}") from None
    content = _folded(content)
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise LikelihoodError(f"a model file begins with `version = {VERSION}`.")
    if version > VERSION:
        raise LikelihoodError(f"it has format version {version}, but this release reads up to {VERSION}. Upgrade it.")
    _check_keys(content, _COMMON | (_CATALOGUE if "data" in content else _OWN_MODEL), "key")
    job = _catalogue(content, folder) if "data" in content else _own_model(content)
    job.title = content.get("title", job.title)
    job.derived, job.settings = content.get("derived", {}), {key: content[key] for key in _SETTINGS if key in content}
    return job


def _folded(table: dict[str, Any]) -> dict[str, Any]:
    folded = {key.lower(): value for key, value in table.items()}
    if len(folded) < len(table):
        raise LikelihoodError("two keys differ only in letter case.")
    return folded


def _check_keys(table: Mapping[str, Any], allowed: Mapping[str, Any], what: str) -> None:
    for key, value in table.items():
        if key not in allowed:
            raise unknown(what, key, allowed)
        if not isinstance(value, allowed[key]):
            raise LikelihoodError(f"`{key}` must be {_KINDS.get(allowed[key], 'numbers')}, but is {shortened(value)}.")


def _hypotheses(content: dict[str, Any], default: dict[str, Any]) -> dict[str, Any]:
    hypotheses: dict[str, Any] = content.get("hypotheses") or default
    for name in hypotheses:
        is_setting = name != "average" or isinstance(hypotheses[name], bool)  # Version 1 allows a model of that name.
        if is_setting and name in (*_COMMON, *_OWN_MODEL, *_CATALOGUE):
            raise LikelihoodError(f"`{name}` stands under [hypotheses]. Move it above the first heading in brackets.")
    return hypotheses


def _count(entry: Any) -> Any:
    """A count may be written as text, such as "" or "1,077"."""
    if isinstance(entry, list):
        return [_count(each) for each in entry]
    if isinstance(entry, str) and not re.fullmatch(r"[0-9]+\.[0-9]{3}", entry.strip()):
        return entry if (value := whole_number(entry.strip())) is None else value
    return str(entry) if isinstance(entry, bool) else entry


def _cells(content: dict[str, Any]) -> Any:
    if "cells" not in content or "counts" not in content:
        raise LikelihoodError("a model file needs `cells` and `counts`, or `data`.")
    rows = content["cells"] if all(isinstance(row, list) for row in content["cells"]) else [content["cells"]]
    rows = [
        [None if isinstance(x, str) and x.strip() in BLANKS - {"na", "nan", "null", "none"} else x for x in row]
        for row in rows
    ]
    if "rows" not in content and "columns" not in content:
        return rows
    import pandas as pd

    width = max(map(len, rows), default=0)
    for key, size in ("rows", len(rows)), ("columns", width):
        if key in content and (len(content[key]) != size or not all(isinstance(x, str | int) for x in content[key])):
            raise LikelihoodError(f"`{key}` needs {size} labels.")
    if any(len(row) < width for row in rows):
        raise LikelihoodError(
            'with `rows` or `columns`, all rows need the same length. Write "" for a cell that cannot occur.'
        )
    return pd.DataFrame(rows, content.get("rows"), content.get("columns"), dtype=object)


def _own_model(content: dict[str, Any]) -> Job:
    base = lk.Model(_cells(content), content.get("bounds"))
    counts, released = _count(content["counts"]), _count(content.get("released"))
    hypotheses: dict[str, Callable[..., lk.Fit]] = {}
    for name, given in _hypotheses(content, {"model": []}).items():
        table: Any = given if isinstance(given, dict) else {"constraints": [given] if isinstance(given, str) else given}
        try:
            _check_keys(table, {"constraints": list, "bounds": dict}, "key")
            model = base.constrain(*table.get("constraints", []), bounds=table.get("bounds"), name=name)
        except LikelihoodError as error:
            raise LikelihoodError(f"hypothesis {name}: {error}") from None
        hypotheses[name] = partial(model.fit, counts, released)
    return Job("", "", hypotheses)


def _catalogue(content: dict[str, Any], folder: Path) -> Job:
    options, source = content.get("read", {}), content["data"]
    _check_keys(options, dict.fromkeys(READ_OPTIONS, object), "option of `read`")
    paths = [folder / name for name in texts(source)]
    packaged = isinstance(source, str) and source in DATASETS and not options and not paths[0].is_file()
    data = load(source) if packaged else read(paths, **options)
    if not content.get("hypotheses"):
        raise LikelihoodError('`data` needs [hypotheses], such as constant = { phi = "~1", p = "~1" }.')
    covariates, files = content.get("covariates"), []
    if isinstance(covariates, str):
        files.append(folder / covariates)
        covariates = read_covariate_file(files[0], data)
    job = catalogue_job(data, _hypotheses(content, {}), covariates)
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
        _check_keys(options, keys, f"rate in {name} called")
        options["constraints"] = [*options.get("constraints", ()), *constraints]
        named = options.pop("model", None)
        if named is not None and options.keys() <= {"link", "constraints"}:
            formulas = read_model_name(named, covariates or ())[1]
            if formulas:
                named, options = None, options | formulas
        fitters[name] = partial(fit, data, named, covariates=None if named else covariates, **options)
    description = data.describe() + (f" Constraints on every model: {'; '.join(constraints)}." if constraints else "")
    return Job(data.title, description, fitters, data=data)
