"""The proof of a closed form at counts that had no part in finding it.

The check is exact, modulo a prime of about 2e9. A wrong formula of degree d passes it once in about 2e9/d.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from .circuit import exact
from .covariance import Bracket
from .equations import Equations, independent
from .modular import echelon, inverse, product, residue, solution


class Trial:
    """Random counts with their maximum, which is known because it was drawn first.

    The counts are a random point among all those that make the score zero there, and not just the expected ones.
    """

    def __init__(self, equations: Equations, sums: Mapping[Expr, Array], prime: int, seed: int) -> None:
        random, self.prime = np.random.default_rng([14, seed]), prime
        theta, expected, point = equations.at_expected_counts(prime, random)
        by_count = point.slopes[equations.cells] * inverse(point.cells, prime)[:, None] % prime
        rows, pivots = echelon(by_count.T, prime)
        counts = random.integers(1, prime, len(expected))
        counts[pivots] = 0
        counts[pivots] = -product(rows[: len(pivots)], counts, prime) % prime
        self.point = equations.at(theta, counts, prime)
        assert not self.point.score.any()
        self.sums, self.counts = sums, counts

    def value(self, expr: Expr) -> int:
        """Of a rational expression in the forms."""

        def of(part: Expr, operands: list[int]) -> int:
            if part.is_Symbol:
                return int(product(self.sums[part], self.counts, self.prime))
            if part.is_Atom:
                return residue(exact(part), self.prime)
            if part.is_Pow:
                return pow(operands[0], int(part.exp), self.prime)
            return (sum(operands) if part.is_Add else math.prod(operands)) % self.prime

        return ex.folded(expr, of)

    def bracket(self, bracket: Bracket) -> int:
        terms = (self.value(w) * self.value(c / form) for w, each in bracket.items() for form, c in each.items())
        return sum(terms) % self.prime

    def has_estimate(self, node: int, estimate: Expr) -> bool:
        root = root_in(estimate)
        return pow(int(self.point.values[node]), root, self.prime) == self.value(sympy.powdenest(estimate**root, True))

    def relative_covariances(self, nodes: Array) -> Array:
        """From the inverse of the observed information."""
        point, prime = self.point, self.prime
        moving = independent(point.information, prime)
        slopes = point.slopes[nodes][:, moving] * inverse(point.values[nodes], prime)[:, None] % prime
        return product(slopes, solution(point.information[np.ix_(moving, moving)], slopes.T, prime), prime)


def root_in(estimate: Expr) -> int:
    """The power of an estimate that is rational, if it is a product of roots. 0 if a root stands inside a sum."""
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(estimate)]
    if any(not part.exp.is_Integer for base, _ in factors for part in base.atoms(sympy.Pow)):
        return 0
    return math.lcm(*(power.q for _, power in factors))
