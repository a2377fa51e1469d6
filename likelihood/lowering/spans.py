"""Interval arithmetic: a range that an expression cannot leave while its parameters stay in theirs."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.space import Span

ANYTHING = (-math.inf, math.inf)


class Spans:
    def __init__(self, box: Mapping[str, Span]) -> None:
        self.box = box
        self._known: dict[Expr, Span] = {}

    def of(self, expr: Expr) -> Span:
        if expr.is_Symbol:
            return self.box[expr.name]
        if expr not in self._known:
            self._known[expr] = _span(expr, [self.of(part) for part in expr.args])
        return self._known[expr]


def _span(expr: Expr, parts: list[Span]) -> Span:
    if expr.is_Number:
        return float(expr), float(expr)
    if expr.is_Add:
        return _between([sum(part[0] for part in parts), sum(part[1] for part in parts)])
    if expr.is_Mul:
        result = (1.0, 1.0)
        for part in parts:
            result = _between([a * b if a and b else 0.0 for a in result for b in part])
        return result
    with np.errstate(all="ignore"):
        if expr.is_Pow:
            return _power(*parts)
        if expr.func in ex.FUNCTIONS.values():  # All of these rise.
            return _between(ex.apply(expr.func, np.array(parts[0]), np).tolist())
    return ANYTHING


def _power(base: Span, exponent: Span) -> Span:
    if base[0] >= 0:
        return _between(np.power.outer(np.abs(base), exponent).ravel().tolist())
    never_negative = exponent[0] == exponent[1] and exponent[0] % 2 != 1
    return (0.0, math.inf) if never_negative else ANYTHING


def _between(ends: list[float]) -> Span:
    return ANYTHING if any(map(math.isnan, ends)) else (min(ends), max(ends))
