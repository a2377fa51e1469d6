"""From the text of a model file to its job."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import check_choice

from . import keys
from .catalogue import data_job
from .cells import cells_job
from .chains import chain_job
from .job import Job

VERSION = 2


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
    if "cells" in content and "transition" in content:
        raise LikelihoodError("give `cells` or a chain's `transition`, but not both.")
    allowed: dict[str, Any]
    if "cells" not in content and content.keys() & {"transition", "observation", "histories"}:
        allowed, job_of = keys.CHAIN, chain_job
    elif "cells" not in content and isinstance(content.get("data"), str | list):
        allowed, job_of = keys.CATALOGUE, data_job
    else:
        allowed, job_of = keys.CELLS, cells_job
    keys.check_keys(content, keys.COMMON | allowed, "key")
    settings = _settings(content)
    job = job_of(content, folder)
    job.title, job.derived, job.settings = content.get("title", job.title), content.get("derived", {}), settings
    return job


def _settings(content: dict[str, Any]) -> dict[str, Any]:
    """As text, `intervals` is the older name of `method`. As a list it is a chain's lengths of time."""
    settings = {key: content[key] for key in keys.SETTINGS if key in content and not isinstance(content[key], list)}
    if "method" in content:
        check_choice("method", content["method"], ("wald", "logit", "profile"))
        if "intervals" in settings:
            raise LikelihoodError("`method` and `intervals` both name the kind of confidence interval. Keep `method`.")
        settings["intervals"] = content["method"]
    return settings


def _folded(table: dict[str, Any]) -> dict[str, Any]:
    folded = {key.lower(): value for key, value in table.items()}
    if len(folded) < len(table):
        raise LikelihoodError("two keys differ only in letter case.")
    return folded
