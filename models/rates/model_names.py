"""Names of models, such as `phi(g+t) p(.)`, in the notation of Lebreton et al. (1992), and what they stand for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import LINKS, shortened, unknown

_SHORT = {"g": "group", "t": "time"}
_FIXED = re.compile(r"=\s*([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)")
_TOKEN = re.compile(r"""  "[^"]*" | '[^']*' | `[^`]*` | \w+ | .  """, re.VERBOSE | re.DOTALL)

# A rate, and the variables of one of its main effects or interactions.
Term = tuple[str, frozenset[str]]


def model_name(**forms: str) -> str:
    return " ".join(f"{rate}({form})" for rate, form in forms.items())


def _parts(name: str) -> list[tuple[str, str]]:
    """Each rate, with the text in its brackets."""
    parts, depth, rate, inside = [], 0, "", ""
    for token in _TOKEN.findall(name):
        if token == ")":
            depth -= 1
        if depth > 0:
            inside += token
        elif token == ")" and depth == 0 and inside.strip():
            parts.append((rate, inside.strip()))
            rate, inside = "", ""
        elif token.isidentifier() and not rate:
            rate = token
        elif not (token.isspace() or (token == "(" and rate) or (token in ",;" and not rate)):
            break
        if token == "(":
            depth += 1
    else:
        if parts and not rate:
            return parts
    raise LikelihoodError(f'{shortened(name)} is not the name of a model. Write it as in "phi(g+t) p(.)".')


def formulas_named(name: str, rates: Iterable[str], covariates: Any = None) -> tuple[dict[str, Any], dict[str, str]]:
    """The formula of each rate in a name, and any links: `phi(g+t) p(.)`, or `phi(~flood, log) p(~1)`.

    Outside a formula that has its `~`, `g` and `t` are short for group and time, unless a covariate is called so.
    A rate that is fixed, as in `F(=1)`, has that number.
    """
    own = list(covariates.keys()) if hasattr(covariates, "keys") else []
    short = {letter: word for letter, word in _SHORT.items() if letter not in own}
    formulas: dict[str, Any] = {}
    rates, links = list(rates), {}
    for written, text in _parts(name):
        rate = "phi" if written in ("Phi", "φ") else written
        if rate not in rates:
            raise unknown("rate", rate, rates)
        if rate in formulas:
            raise LikelihoodError(f"The model {shortened(name)} gives {rate} twice.")
        before, comma, link = text.rpartition(",")
        if comma and link.strip() in LINKS:
            text, links[rate] = before.strip(), link.strip()
        if fixed := _FIXED.fullmatch(text):
            formulas[rate] = float(fixed[1])
            continue
        if text == ".":
            text = "1"
        if not text.startswith("~"):
            text = "~" + "".join(short.get(token, token) for token in _TOKEN.findall(text))
        formulas[rate] = text
    return formulas, links


def spelled_out(
    name: Any, formulas: Mapping[str, Any], covariates: Any, link: Any, rates: Iterable[str]
) -> tuple[Any, dict[str, Any], Any]:
    """The hypothesis, formulas and link of a call, once a name with brackets has been turned into its formulas."""
    if formulas or not isinstance(name, str) or "(" not in name:
        return name, dict(formulas), link
    named, links = formulas_named(name, rates, covariates)
    if links and link is not None:
        raise LikelihoodError(f"The model {shortened(name)} names its link, so `link` cannot be given too.")
    return None, named, links or link


def terms_of(name: str) -> frozenset[Term]:
    """For a name made with `.`, `+` and `*` alone. A model's special cases have only some of its terms."""
    terms: set[Term] = set()
    for rate, form in _parts(name):
        for product in form.split("+") if form != "." else []:
            factors = product.split("*")
            for size in range(1, len(factors) + 1):
                terms.update((rate, frozenset(each)) for each in combinations(factors, size))
    return frozenset(terms)


def varies(name: str, rate: str, variable: str) -> bool:
    return (rate, frozenset([variable])) in terms_of(name)


def without_and_with(name: str, rate: str, variable: str, among: Iterable[str]) -> tuple[str, str] | None:
    """The two models that test whether a rate depends on a variable. One is `name`; the other differs only in that."""
    by_terms, terms = {terms_of(other): other for other in among}, terms_of(name)
    if varies(name, rate, variable):
        simple = by_terms.get(frozenset(term for term in terms if term[0] != rate or variable not in term[1]))
        return (simple, name) if simple else None
    general = by_terms.get(terms | {(rate, frozenset([variable]))})
    return (name, general) if general else None
