"""The score at an estimator's values, in exact arithmetic. It shares no code with the lowered model."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from operator import mul
from typing import TYPE_CHECKING, Any

import numpy as np

from ..declaring.expressions import Expr
from ..declaring.solving import Equation, eliminated, in_floats, solve
from ..maximising.rank import Rank

if TYPE_CHECKING:
    from ..model import Model

# A value, and its derivative with respect to each name that it holds.
Jet = tuple[Any, dict[str, Any]]


class NotRational(Exception):
    """An expression has a function or a fractional power."""


class Exact:
    """Evaluation in the rationals, or in a field of rational functions that `lift` takes a fraction into."""

    def __init__(self, values: Mapping[str, Any], lift: Callable[[Any], Any] = Fraction) -> None:
        self.values, self.lift = values, lift
        self._memo: dict[Expr, Jet] = {}

    def jet(self, expr: Expr) -> Jet:
        if expr not in self._memo:
            self._memo[expr] = self._computed(expr)
        return self._memo[expr]

    def _computed(self, expr: Expr) -> Jet:
        one = self.lift(Fraction(1))
        if expr.is_Symbol:
            return self.lift(self.values[expr.name]), {expr.name: one}
        if expr.is_Number:
            return self.lift(Fraction(str(expr) if expr.is_Rational else repr(float(expr)))), {}
        if expr.is_Pow and expr.exp.is_Integer:
            base, n = self.jet(expr.base), int(expr.exp)
            return base[0] ** n, _combined([n * base[0] ** (n - 1)], [base])
        if not (expr.is_Add or expr.is_Mul):
            raise NotRational
        parts = [self.jet(part) for part in expr.args]
        values = [value for value, _ in parts]
        if expr.is_Add:
            return sum(values), _combined([one] * len(parts), parts)
        before, after = (list(accumulate(order, mul, initial=one)) for order in (values, values[::-1]))
        return before[-1], _combined(list(map(mul, before, after[-2::-1])), parts)

    def score(self, model: Model, counts: Any, released: Any) -> dict[str, Any]:
        """The derivatives of lnL. Raises ZeroDivisionError where a cell of a row in use has probability zero."""
        rows: dict[int, list[tuple[Any, Jet]]] = defaultdict(list)
        for (i, j), entry in model.prepared.matrix.entries.items():
            if released[i] != 0 and model.prepared.layout.possible[i, j]:
                rows[i].append((self.lift(counts[i][j]), self.jet(entry)))
        weights, jets = [], []
        for i, cells in rows.items():
            unseen = self.lift(released[i]) - sum(count for count, _ in cells)
            rest = 0 if model.prepared.layout.complete[i] else unseen / (1 - sum(jet[0] for _, jet in cells))
            weights += [count / jet[0] - rest for count, jet in cells]
            jets += [jet for _, jet in cells]
        return _combined(weights, jets)


def _combined(weights: Sequence[Any], jets: Sequence[Jet]) -> dict[str, Any]:
    total: dict[str, Any] = {}
    for weight, (_, slopes) in zip(weights, jets):
        for name, slope in slopes.items():
            total[name] = total.get(name, 0) + weight * slope
    return total


def point_of(
    model: Model, equations: Sequence[Equation], rank: Rank, evaluate: Callable[[Expr, Mapping[str, Any]], Any]
) -> dict[str, Any] | None:
    """The parameters at an estimator's values; None if it leaves out something estimable.

    Where only a product is estimable, one of its factors is fixed at will, which changes no cell.
    """
    free, generic = (
        model.prepared.space.free,
        model.prepared.bounded.coordinates.parameters(model.prepared.bounded.ranks.points)[0],
    )
    fixed: list[int] = []

    def choose(names: list[str]) -> dict[str, Any]:
        for i in map(free.index, names):
            if rank.moving[i] and np.linalg.matrix_rank(rank.null[0][[*fixed, i]], tol=1e-8) > len(fixed):
                fixed.append(i)
                return {free[i]: Fraction(generic[i]).limit_denominator(math.ceil(20 / abs(generic[i])))}
        return {}

    point = solve(equations, evaluate, choose)
    if evaluate is in_floats:
        point = eliminated(equations, point)
    while idle := choose([name for name in free if name not in point]):
        point.update(idle)
    return point if len(point) == len(free) else None
