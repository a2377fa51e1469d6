"""Variances and covariances from the estimates in the forms.

The inverse of the observed information gives the logarithms of two cells the covariance
sum(H[k, c] H[k, d] / (H[k] · u)). So if a[k] and b[k] are the derivatives of the logarithms of two estimates with
respect to the logarithm of form k, their covariance is their product times sum(a[k] b[k] / (H[k] · u)).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import sympy

from ..arrays import Array
from ..declaring.expressions import Expr
from .factoring import factored

# For each weight, the coefficient of one over each form.
Bracket = dict[Expr, dict[Expr, Expr]]
# In operations. Factoring more can take minutes, and seldom shortens it.
_LONGEST_FACTORED = 30


@lru_cache(maxsize=256)
def elasticities(estimate: Expr) -> dict[Expr, Expr]:
    """By form: the derivative of the estimate's logarithm with respect to that of the form."""
    tidied = {form: _factored_if_short(each) for form, each in _elasticities(estimate).items()}
    return {form: each for form, each in tidied.items() if each != 0}


def _elasticities(expr: Expr) -> dict[Expr, Expr]:
    """Those of a product are the sums of its factors'. Those of a sum are its terms', weighted by their shares."""
    if expr.is_Atom:
        return {expr: sympy.S.One} if expr.is_Symbol else {}
    if expr.is_Pow:
        return {form: expr.exp * each for form, each in _elasticities(expr.base).items()}
    found: dict[Expr, Expr] = {}
    for part in expr.args:
        for form, each in _elasticities(part).items():
            found[form] = found.get(form, 0) + (part * each if expr.is_Add else each)
    return {form: each / expr for form, each in found.items()} if expr.is_Add else found


def _factored_if_short(expr: Expr) -> Expr:
    return expr if expr.is_Number or sympy.count_ops(expr) > _LONGEST_FACTORED else factored(expr)


def brackets(estimates: Mapping[str, Expr], forms: Sequence[Expr], multiples: Array) -> dict[tuple[str, str], Bracket]:
    """For each pair of estimates that share a form, their covariance over their product."""
    slopes = {name: elasticities(estimate) for name, estimate in estimates.items()}
    multiple, place = dict(zip(forms, multiples.tolist())), {form: k for k, form in enumerate(forms)}
    found: dict[tuple[str, str], Bracket] = {}
    for one, other in combinations_with_replacement(estimates, 2):
        for form in sorted(slopes[one].keys() & slopes[other].keys(), key=place.__getitem__):
            number, weight = (slopes[one][form] * slopes[other][form]).as_coeff_Mul()
            found.setdefault((one, other), {}).setdefault(weight, {})[form] = number / multiple[form]
    return found


def bracket_sum(bracket: Bracket) -> Expr:
    return sympy.Add(*(weight * sympy.Add(*(c / form for form, c in each.items())) for weight, each in bracket.items()))


def length(bracket: Bracket) -> tuple[int, int]:
    """In operations. A single weight only breaks a tie, since it can mostly be written in the estimates' names."""
    whole = sympy.count_ops(bracket_sum(bracket))
    terms = next(iter(bracket.values()))
    return (whole if len(bracket) > 1 else 2 * sum(c != 0 for c in terms.values()) - 1), whole
