"""The fitted cells as products of powers of linear forms in the counts.

If the maximum is a rational function of the counts u, each fitted cell c is a constant times the product over k of
(H[k] · u)^H[k, c], for one matrix H of whole numbers (Huh 2014; Duarte, Marigliano and Sturmfels 2021). So along a line
u + t v, the derivative of its logarithm is the sum over k of H[k, c] / (t - t[k]), where form k is zero at t[k].
The maximum is followed along such a line as a power series. The series gives the poles, and their residues are H.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .circuit import Series
from .equations import Equations, independent
from .modular import product, roots, shortest_recurrence, solution

# How many terms a ratio of polynomials must match beyond those that determine it.
_SPARE = 6
_LARGEST_POWER = 100_000


class Forms(NamedTuple):
    """H is `multiples[:, None] * sums`. Each of the `sums` has no common divisor, and a positive total if any."""

    sums: Array
    multiples: Array

    @property
    def powers(self) -> Array:
        return np.asarray(self.multiples[:, None] * self.sums)


def find_forms(equations: Equations, most: int, prime: int, random: np.random.Generator) -> Forms | None:
    """None if the fitted cells are no such products of up to `most` forms."""
    mixture, terms, mixed = random.integers(1, prime, len(equations.cells)), [], []
    length, next_look = 2 * most + _SPARE, _SPARE
    for term in _log_derivatives(equations, length, prime, random):
        terms.append(term)
        mixed.append(int(product(mixture, term, prime)))
        if len(terms) in (next_look, length):
            denominator = shortest_recurrence(mixed, prime)
            if 2 * (len(denominator) - 1) + _SPARE <= len(terms):
                return _from_poles(denominator, np.array(terms), prime)
            next_look += _SPARE + next_look // 8
    return None


def _log_derivatives(equations: Equations, length: int, prime: int, random: np.random.Generator) -> Iterator[Array]:
    """Term by term, the series of the derivative of each fitted cell's logarithm."""
    theta, counts, point = equations.at_expected_counts(prime, random)
    moving = independent(point.information, prime)
    covariance = solution(point.information[np.ix_(moving, moving)], np.eye(len(moving), dtype=np.int64), prime)
    series = Series(equations.circuit, prime, length + 1)
    terms = series.terms[:, :, 0]
    terms[equations.parameters, 0], terms[equations.counts, 0] = theta, counts
    terms[equations.counts, 1] = random.integers(1, prime, len(counts))
    series.advance(0)
    for power in range(1, length + 1):
        # Newton's step with the same information makes one more term of the score zero.
        series.advance(power)
        terms[equations.parameters[moving], power] = product(covariance, terms[equations.score[moving], power], prime)
        series.redo(power)
        slopes = terms[equations.cells, 1 : power + 1] * np.arange(1, power + 1) % prime
        yield (slopes * terms[equations.inverses, power - 1 :: -1] % prime).sum(axis=1) % prime


def _from_poles(denominator: list[int], terms: Array, prime: int) -> Forms | None:
    """With x = 1/t[k], term m of a cell's series is minus the sum over k of H[k, c] x^(m + 1)."""
    found = roots(denominator, prime)
    if not found or 0 in found:
        return None
    powers_of_x = np.array([[pow(x, m + 1, prime) for x in found] for m in range(len(found))])
    powers = -solution(powers_of_x, terms[: len(found)], prime) % prime
    powers = np.where(powers > prime // 2, powers - prime, powers)
    if np.abs(powers).max() > _LARGEST_POWER:
        return None
    multiples = np.gcd.reduce(powers, axis=1) * np.where(powers.sum(axis=1) < 0, -1, 1)
    sums = powers // multiples[:, None]
    order = np.lexsort(-sums.T[::-1])
    return Forms(sums[order], multiples[order])
