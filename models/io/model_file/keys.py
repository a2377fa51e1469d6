"""The keys of a model file, and what each may hold."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import shortened, unknown

SETTINGS = {
    "bounded": bool,
    "information": str,
    "intervals": str,
    "c_hat": int | float,
    "bootstrap": int,
    "seed": int,
    "average": bool,
}
COMMON = {"version": int, "title": str, "hypotheses": dict, "derived": dict, "method": str, **SETTINGS}
CLOSED = {"conditional": bool, "mixtures": int}
CATALOGUE = {"data": str | list, "read": dict, "covariates": dict | str, **CLOSED}
_OWN = {"data": dict | str, "sheet": str, "bounds": dict, "conditional": bool}
CELLS = _OWN | {
    "cells": list,
    "counts": str | list,
    "released": list | int | str,
    "rows": list,
    "columns": list,
    "totals": str | list,
}
CHAIN = _OWN | {
    "transition": dict | list,
    "observation": dict,
    "release": dict,
    "initial": dict | str,
    "totals": str,
    "histories": str | list,
    "counts": list | int | str,
    "intervals": str | list,
    "covariates": dict | str,
}
ALL = {*COMMON, *CATALOGUE, *CELLS, *CHAIN}
# Version 1 lets a hypothesis have the name of any key but these.
_RESERVED = {*COMMON, *CATALOGUE, "cells", "counts", "released", "rows", "columns", "bounds"}
_RESERVED -= {"average", "method", *CLOSED}
_KINDS = {
    dict | str: "a table, or a name in quotes",
    dict | list: "a table, or a list of tables",
    str | list: "text in quotes, or a list",
    list | int | str: "numbers, or the name of a column",
    int | float: "a number",
    bool: "true or false",
    str: "text in quotes",
    int: "a whole number",
    dict: "a table",
    list: "a list",
}


def check_keys(table: Mapping[str, Any], allowed: Mapping[str, Any], what: str) -> None:
    for key, value in table.items():
        if key not in allowed:
            raise unknown(what, key, allowed)
        if not isinstance(value, allowed[key]):
            raise LikelihoodError(f"`{key}` must be {_KINDS[allowed[key]]}, but is {shortened(value)}.")


def misplaced(key: str, heading: str) -> LikelihoodError:
    return LikelihoodError(f"`{key}` stands under [{heading}]. Move it above the first heading in brackets.")


def hypotheses_in(content: dict[str, Any]) -> dict[str, Any]:
    hypotheses: dict[str, Any] = content.get("hypotheses") or {"model": []}
    for name, given in hypotheses.items():
        if name in _RESERVED or (name in ALL and isinstance(given, int)):
            raise misplaced(name, "hypotheses")
    return hypotheses


def own_hypotheses(content: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each as a table. A list, or one text, is its constraints."""
    tables = {}
    for name, given in hypotheses_in(content).items():
        if name in ALL and given and not isinstance(given, dict) and not re.search("[=~<>≤≥]", str(given)):
            raise misplaced(name, "hypotheses")
        table = dict(given) if isinstance(given, dict) else {"constraints": given}
        if isinstance(table.get("constraints"), str):
            table["constraints"] = [table["constraints"]]
        tables[name] = table
    return tables
