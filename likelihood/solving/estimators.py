"""From the fitted cells, which are products of powers of the forms, to the parameters.

Every step treats the forms as independent symbols, and uses only products of powers of the cells. The formula for the
covariance depends on that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from .circuit import exact
from .forms import Forms
from .modular import echelon, product, small_fraction, small_fractions

# An equation longer than this, in operations, is not solved.
_LONGEST = 400


class Known(NamedTuple):
    """An expression in the parameters, and its estimate in the forms."""

    left: Expr
    right: Expr


def plain(expr: Expr) -> Expr:
    """As sympy would have built it, with exact numbers."""

    def built(part: Expr, operands: list[Expr]) -> Expr:
        return sympy.Rational(exact(part)) if part.is_Number else part.func(*operands) if operands else part

    return ex.folded(expr, built)


class Products:
    """Finds the expressions that are products of powers of the cells, and so of the forms.

    `slopes` has the derivatives of the logarithms `[point, expression]`, of the cells first and then of the `atoms`.
    `theta` is any point, and `expected` are the counts expected there.
    """

    def __init__(
        self,
        forms: Forms,
        symbols: Sequence[Expr],
        atoms: Sequence[Expr],
        slopes: Array,
        theta: Mapping[Expr, Expr],
        expected: Sequence[Fraction],
        prime: int,
    ) -> None:
        self.symbols, self.atoms, self.theta, self.prime = symbols, atoms, theta, prime
        self.sizes = [sympy.Rational(sum(int(w) * u for w, u in zip(row, expected) if w)) for row in forms.sums]
        cells = forms.sums.shape[1]
        rows, pivots = echelon(slopes, prime, cells)
        # For each atom: the powers of the forms in the nearest product of cells, and what that leaves over.
        self._powers = product(forms.powers[:, pivots], rows[: len(pivots), cells:], prime)
        self._left_over = rows[len(pivots) :, cells:]

    def estimate(self, left: Expr, powers: Sequence[Fraction]) -> Known:
        """The constant is what makes it right for the expected counts."""
        used = [(k, sympy.Rational(power)) for k, power in enumerate(powers) if power]
        root = math.lcm(*(power.q for _, power in used))
        constant = left.xreplace(self.theta) ** root / sympy.Mul(
            *(self.sizes[k] ** (root * power) for k, power in used)
        )
        powered = constant * sympy.Mul(*(self.symbols[k] ** (root * power) for k, power in used))
        return Known(left**root, powered)

    def _of(self, weights: Mapping[int, int]) -> Iterator[Known]:
        powers = sum(weight * self._powers[:, i] for i, weight in weights.items()) % self.prime
        if (fractions := small_fractions(np.asarray(powers), self.prime)) and any(fractions):
            yield self.estimate(sympy.Mul(*(self.atoms[i] ** weight for i, weight in weights.items())), fractions)

    def found(self) -> Iterator[Known]:
        """The atoms that are such products, and then the pairs of them."""
        alike: dict[bytes, list[tuple[int, int]]] = {}
        for i, rest in enumerate(self._left_over.T):
            if not rest.any():
                yield from self._of({i: 1})
            else:
                first = int(rest[np.flatnonzero(rest)[0]])
                alike.setdefault((rest * pow(first, -1, self.prime) % self.prime).tobytes(), []).append((i, first))
        for members in alike.values():
            for (i, one), (j, other) in combinations(members[:8], 2):
                if ratio := small_fraction(one * pow(other, -1, self.prime), self.prime):
                    yield from self._of({i: ratio.denominator, j: -ratio.numerator})


def solved(equations: Sequence[Known], unknowns: Sequence[Expr]) -> dict[Expr, Expr] | None:
    """Each unknown in the forms. Equations in the fewest unknowns go first, and of those the shortest."""
    values: dict[Expr, Expr] = {}
    waiting = [(left, right) for left, right in equations if not left.is_Number]
    waiting.sort(key=lambda equation: (_has_sum_of_products(equation[0]), len(equation[0].free_symbols)))
    while remaining := set(unknowns) - values.keys():
        step = _next_step(waiting, values, remaining)
        if step is None:
            return None
        unknown, value = step
        for other, earlier in values.items():
            if earlier.has(unknown):
                values[other] = _tidy(earlier.xreplace({unknown: value}))
        values[unknown] = value
    return values


def _has_sum_of_products(expr: Expr) -> bool:
    """The solution of such an equation is seldom short."""
    return any(len(term.free_symbols) > 1 for each in expr.atoms(sympy.Add) for term in each.args)


def _next_step(
    equations: list[tuple[Expr, Expr]], values: Mapping[Expr, Expr], unknowns: set[Expr]
) -> tuple[Expr, Expr] | None:
    """An unknown that some equation gives, in terms of the forms and perhaps of other unknowns."""
    holding = {symbol: value.free_symbols & unknowns for symbol, value in values.items()}

    def order(equation: tuple[Expr, Expr]) -> int:
        names = equation[0].free_symbols
        # A ratio of two unknowns is as good as one unknown, and shorter than a cell that holds many known rates.
        return max(2, len(set().union(*(holding.get(name, {name}) for name in names))))

    for equation in sorted(equations, key=order):
        left = equation[0].xreplace(values)
        if left.free_symbols.isdisjoint(unknowns) or sympy.count_ops(left) > _LONGEST:
            equations.remove(equation)
            continue
        for factor in _factors(left - equation[1], unknowns):
            for unknown in sorted(factor.free_symbols & unknowns, key=str):
                if (value := _root(factor, unknown)) is not None:
                    equations.remove(equation)
                    return unknown, value
    return None


def _factors(gap: Expr, unknowns: set[Expr]) -> list[Expr]:
    """The factors of the numerator that can be zero: one without the forms would make a cell zero or undefined."""
    factors = [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(sympy.numer(sympy.factor(gap)))]
    found = [factor for factor in factors if factor.free_symbols & unknowns and factor.free_symbols - unknowns]
    return found if len(found) == 1 else []


def _root(polynomial: Expr, unknown: Expr) -> Expr | None:
    """Of a*x^n + b. A root is the positive one."""
    if not polynomial.is_polynomial(unknown):
        return None
    terms = sympy.Poly(polynomial, unknown).terms()
    if len(terms) != 2 or terms[1][0] != (0,):
        return None
    ((degree,), a), (_, b) = terms
    return _tidy(-b / a) ** sympy.Rational(1, degree)


def _tidy(expr: Expr) -> Expr:
    return sympy.factor(expr) if expr.has(sympy.Add) else expr
