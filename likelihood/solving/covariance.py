"""Variances and covariances from the estimates in the forms.

The inverse of the observed information gives the logarithms of two cells the covariance
sum(H[k, c] H[k, d] / (H[k] · u)). So if a[k] and b[k] are the derivatives of the logarithms of two estimates with
respect to the logarithm of form k, their covariance is their product times sum(a[k] b[k] / (H[k] · u)).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import sympy

from ..arrays import Array
from ..declaring.expressions import Expr

# For each weight, the coefficient of one over each form.
Bracket = dict[Expr, dict[Expr, Expr]]


def elasticities(estimate: Expr) -> dict[Expr, Expr]:
    """By form: the derivative of the estimate's logarithm with respect to that of the form."""
    found: dict[Expr, Expr] = {}
    for factor in sympy.Mul.make_args(estimate):
        base, power = factor.as_base_exp()
        for form in base.free_symbols:
            found[form] = found.get(form, 0) + power * form * base.diff(form) / base
    tidied = {form: each if each.is_Number else sympy.factor(each) for form, each in found.items()}
    return {form: each for form, each in tidied.items() if each != 0}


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
