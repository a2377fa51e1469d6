"""From values of parameters, or of expressions in them, to values of the free parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from ..errors import LikelihoodError
from . import expressions as ex
from .equations import degree, equate
from .expressions import Expr
from .space import Space

Equation = tuple[Expr, Any]


def solve(
    equations: Sequence[Equation],
    evaluate: Callable[[Expr, Mapping[str, Any]], Any],
    choose: Callable[[list[str]], dict[str, Any]] = lambda names: {},
) -> dict[str, Any]:
    """The names that the equations give, one at a time, each where it is alone and enters linearly.

    Where none is alone, `choose` may fix one of the names that are left.
    """
    known: dict[str, Any] = {}
    waiting = [(expr, value, ex.names_in([expr])) for expr, value in equations]
    while True:
        before = len(known)
        for expr, value, names in waiting:
            unknown = [name for name in names if name not in known]
            if len(unknown) == 1 and expr.is_Symbol:
                known[expr.name] = value
            elif len(unknown) == 1 and degree(expr, unknown[0]) == 1:
                at_zero, at_one = (evaluate(expr, {**known, unknown[0]: Fraction(x)}) for x in (0, 1))
                if at_one != at_zero:
                    known[unknown[0]] = (value - at_zero) / (at_one - at_zero)
        waiting = [equation for equation in waiting if not known.keys() >= set(equation[2])]
        if len(known) == before:
            left = sorted(([name for name in names if name not in known] for _, _, names in waiting), key=len)
            known.update(choose([name for names in left for name in names]))
            if len(known) == before:
                return known


def in_floats(expr: Expr, values: Mapping[str, Any]) -> float:
    try:
        return float(ex.evaluate(expr, values, math))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def solved(space: Space, values: Mapping[str, float]) -> dict[str, float]:
    """The free parameters that `values` give. Under "S1 = S2", either name will do."""
    equations = [(space.resolve(name, "Parameter"), value) for name, value in values.items()]
    return eliminated(equations, solve(equations, in_floats))


def eliminated(equations: Sequence[Equation], known: Mapping[str, Any]) -> dict[str, float]:
    """`known`, and the names that the equations give only together or through a link. In floats."""
    replaced = {name: ex.number(float(value)) for name, value in known.items() if math.isfinite(value)}
    for expr, value in equations:
        if not known.keys() >= set(ex.names_in([expr])):
            with suppress(LikelihoodError):  # The caller checks the point against the values.
                equate(expr, ex.number(float(value)), replaced)
    return {name: float(value) for name, value in replaced.items() if value.is_Number}
