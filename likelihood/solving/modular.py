"""Exact arithmetic modulo a prime, on arrays. The primes are below 2^31, so that a product fits in 64 bits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from sympy import ZZ
from sympy.polys import galoistools as gf

from ..arrays import Array

PRIMES = (2_147_483_647, 2_147_483_629, 2_147_483_587)


def residue(number: Fraction, prime: int) -> int:
    return number.numerator * pow(number.denominator, -1, prime) % prime


def small_fraction(value: int, prime: int) -> Fraction | None:
    """The fraction with this residue whose terms are under 2,000, if there is one (Wang 1981)."""
    before, now = (prime, 0), (int(value) % prime, 1)
    while now[0] >= 2000:
        quotient = before[0] // now[0]
        before, now = now, (before[0] - quotient * now[0], before[1] - quotient * now[1])
    return Fraction(*now) if abs(now[1]) < 2000 else None


def small_fractions(values: Array, prime: int) -> list[Fraction] | None:
    found = {value: small_fraction(value, prime) for value in set(values.tolist())}
    fractions = [found[value] for value in values.tolist()]
    return None if None in fractions else [each for each in fractions if each is not None]


def whole_multiple(fractions: Sequence[Fraction]) -> Array:
    """The least multiple that is all whole numbers."""
    scale = math.lcm(*(each.denominator for each in fractions))
    return np.array([int(each * scale) for each in fractions])


def inverse(values: Array, prime: int) -> Array:
    if not values.all():
        raise ZeroDivisionError
    flat = [pow(value, -1, prime) for value in values.ravel().tolist()]
    return np.array(flat, dtype=np.int64).reshape(values.shape)


def product(left: Array, right: Array, prime: int) -> Array:
    """Of two matrices. One is split into halves of 16 bits, so that the sums fit too."""
    high, low = np.divmod(right % prime, 1 << 16)
    left = left % prime
    return np.asarray((left @ high % prime * (1 << 16) + left @ low % prime) % prime)


def echelon(matrix: Array, prime: int, columns: int | None = None) -> tuple[Array, list[int]]:
    """The reduced row echelon form and its pivots, which are sought among the first `columns` only."""
    rows, pivots = matrix % prime, list[int]()
    for column in range(rows.shape[1] if columns is None else columns):
        done = len(pivots)
        candidates = np.flatnonzero(rows[done:, column])
        if len(candidates):
            rows[[done, done + candidates[0]]] = rows[[done + candidates[0], done]]
            rows[done] = rows[done] * pow(int(rows[done, column]), -1, prime) % prime
            others = np.flatnonzero(rows[:, column])
            others = others[others != done]
            rows[others, column:] = (
                rows[others, column:] - np.outer(rows[others, column], rows[done, column:])
            ) % prime
            pivots.append(column)
    return rows, pivots


def solution(matrix: Array, right: Array, prime: int) -> Array:
    """Of a square system."""
    rows, pivots = echelon(np.hstack([matrix, right]), prime, len(matrix))
    if len(pivots) < len(matrix):
        raise ZeroDivisionError
    return rows[:, len(matrix) :]


def shortest_recurrence(terms: Sequence[int], prime: int) -> list[int]:
    """The denominator of the simplest ratio of polynomials whose series begins so (Massey 1969), from its constant."""
    current, earlier, length, gap, last_error = [1], [1], 0, 1, 1
    for n in range(len(terms)):
        error = sum(c * terms[n - i] for i, c in enumerate(current[: n + 1])) % prime
        if error:
            step, kept = error * pow(last_error, -1, prime) % prime, current
            current = current + [0] * (len(earlier) + gap - len(current))
            for i, c in enumerate(earlier, gap):
                current[i] = (current[i] - step * c) % prime
            if 2 * length <= n:
                earlier, length, gap, last_error = kept, n + 1 - length, 0, error
        gap += 1
    return (current + [0] * length)[: length + 1]


def roots(polynomial: list[int], prime: int) -> list[int] | None:
    """Of a monic polynomial given from its highest power, or None if they are not all there and distinct."""
    if len(polynomial) > 2 and gf.gf_pow_mod([1, 0], prime, polynomial, prime, ZZ) != [1, 0]:
        return None
    found, waiting, shift = [], [polynomial], 0
    while waiting:
        part = waiting.pop()
        if len(part) == 2:
            found.append(int(-part[1] % prime))
        elif len(part) > 2:
            # About half of the roots r make r + shift a square (Cantor and Zassenhaus 1981).
            shift += 1
            sign = gf.gf_pow_mod([1, shift], (prime - 1) // 2, part, prime, ZZ)
            squares = gf.gf_gcd(part, gf.gf_sub_ground(sign, 1, prime, ZZ), prime, ZZ)
            waiting += [squares, gf.gf_quo(part, squares, prime, ZZ)]
    return found
