"""A model as a user writes it or a report prints it: "H02", "phi ~ time; p ~ 1", "phi(t) p(.)", "phi(~time, log)"."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import LINKS, shortened

_OPENING = re.compile(r"[\s;,]*(\w+)\s*\(")
_NUMBER = r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"
# "phi ~", "phi = ~" or, between semicolons, "F = 1".
_RATE = re.compile(rf"[;,]?\s*\b(\w+)\s*=?\s*(?=~)|(?:^|[;,])\s*(\w+)\s*(?==\s*{_NUMBER}\s*(?:[;,]|$))")
_SHORT = {".": "1", "t": "time", "g": "group"}


def read_model_name(text: str, covariates: Collection[str] = ()) -> tuple[str, dict[str, Any] | None]:
    """What to call the model, and its formulas by rate with any `link`. A name from the catalogue has none.

    A rate that is fixed, as in "F = 1" or "F(=1)", has that number for its formula.
    """
    if bracketed := _bracketed(text):
        formulas: dict[str, Any] = {}
        for rate, inside in bracketed:
            formula, comma, link = inside.rpartition(",")
            if comma and link.strip() in LINKS:
                formulas.setdefault("link", {})[rate] = link.strip()
                inside = formula
            formulas[rate] = _fixed_or(_in_full(inside.strip(), covariates))
        name, given = text.strip(), len(bracketed)
    elif "~" in text or "=" in text:
        before, *parts = _RATE.split(text)
        written = {free or fixed: each.strip(" ;") for free, fixed, each in zip(parts[::3], parts[1::3], parts[2::3])}
        formulas = {rate: _fixed_or(each[0] + each[1:].strip()) for rate, each in written.items()}
        name = " ".join(f"{rate}({_inside(formula)})" for rate, formula in formulas.items())
        given = -1 if before.strip() else len(parts) // 3
    else:
        return text, None
    if len(formulas.keys() - {"link"}) != given:
        raise LikelihoodError(f'The model {shortened(text)} must give each rate once, as in "phi ~ time; p ~ 1".')
    return name, formulas


def _fixed_or(formula: str) -> str | float:
    found = re.fullmatch(rf"=\s*({_NUMBER})", formula)
    return float(found[1]) if found else formula


def _inside(formula: str | float) -> str:
    return formula.removeprefix("~") if isinstance(formula, str) else f"={formula:.15g}"


def _bracketed(text: str) -> list[tuple[str, str]]:
    """Each rate with what stands in its brackets, or nothing if the text has another form."""
    found, position = [], 0
    while opening := _OPENING.match(text, position):
        depth, position = 1, opening.end()
        while depth and position < len(text):
            depth += {"(": 1, ")": -1}.get(text[position], 0)
            position += 1
        if depth:
            return []
        found.append((opening[1], text[opening.end() : position - 1]))
    return [] if text[position:].strip() else found


def _in_full(formula: str, covariates: Collection[str]) -> str:
    """MARK's `.`, `t` and `g` as the variables of a formula."""
    if formula.startswith(("~", "=")):
        return formula
    words = re.split(r"""("[^"]*"|'[^']*'|[\w.]+)""", formula)
    return "~" + "".join(word if word in covariates else _SHORT.get(word, word) for word in words)
