"""The small grammar that a formula must meet before formulaic, which evaluates Python, sees it."""

from __future__ import annotations

import keyword
import re
from collections.abc import Collection

from likelihood.errors import LikelihoodError, shortened, unknown

FUNCTIONS = ("C", "I", "center", "exp", "log", "poly", "scale")
_MAX_CHARACTERS = 500
_MAX_PRODUCTS = 8
_TOKEN = re.compile(r"[^\W\d]\w*|[0-9]{1,6}(?:\.[0-9]{1,12})?(?![\w.])|\*\*|[<>=!]=|\S")
_OPERATORS = {"+", "-", "*", "/", ":", "(", ")", ",", "**", "^", "<", ">", "<=", ">=", "==", "!="}


def check_variable(name: object, taken: Collection[str]) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or keyword.iskeyword(name):
        raise LikelihoodError(f"{shortened(name)} cannot name a covariate: use a letter, then letters, digits or _.")
    if name in taken or name in FUNCTIONS:
        raise LikelihoodError(f"A covariate cannot be called {name!r}, which has a meaning in formulas already.")
    return name


def variables_of(formula: object, place: str, known: Collection[str]) -> list[str]:
    """The variables of a formula that holds nothing but them, numbers, operators and a few functions."""
    if not isinstance(formula, str) or not formula.strip().startswith("~"):
        raise LikelihoodError(f'{place}: a formula is a string such as "~time", but got {shortened(formula)}.')
    place, tokens = f"{place}, {shortened(formula)}", _TOKEN.findall(formula.strip()[1:])
    if len(formula) > _MAX_CHARACTERS or tokens.count("*") + tokens.count("/") > _MAX_PRODUCTS:
        raise LikelihoodError(f"{place}: the limits are {_MAX_CHARACTERS} characters and {_MAX_PRODUCTS} of * and /.")
    powers = [after for token, after in zip(tokens, [*tokens[1:], ""]) if token in ("**", "^")]
    chained = any(a in ("**", "^") and b in ("**", "^") for a, b in zip(tokens, tokens[2:]))
    if len(powers) > 3 or chained or not set(powers) <= {"2", "3"}:
        raise LikelihoodError(f"{place}: a formula may have three powers, each of 2 or 3. `poly` gives more.")
    used = []
    for before, token, after in zip(["+", *tokens], tokens, [*tokens[1:], ""]):
        if token == "(" and before not in _OPERATORS - {")"} and before not in FUNCTIONS:
            raise LikelihoodError(f"{place}: {before!r} is not one of the functions {', '.join(FUNCTIONS)}.")
        if token in known:
            used.append(token)
        elif token.isidentifier() and after != "(":
            raise unknown("variable", token, known, place)
        elif not (token in _OPERATORS or token.isidentifier() or token.replace(".", "").isdigit()):
            raise LikelihoodError(f"{place}: unexpected {token!r}.")
    return list(dict.fromkeys(used))
