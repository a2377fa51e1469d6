"""The variances and covariances in the form that Burnham et al. (1987, sections 2.4.2 to 2.4.6) give them.

Each is the product of two estimates and a bracket. A term of the bracket counts where both estimates rest on the
same counts. The minus signs that section 2.4.6 lacks are restored, as its other sections have them.
"""

from __future__ import annotations

from functools import partial
from itertools import product

from likelihood.arrays import Array

from ..shared.closed import Printed
from .closed_forms import Statistics
from .data import Recaptures
from .structures import Hypothesis


def _covariance(
    data: Recaptures, hypothesis: Hypothesis, counts: Array, released: Array, rates: dict[str, float]
) -> dict[tuple[str, str], float]:
    statistics, name, found = Statistics(data, hypothesis, counts, released), partial(hypothesis.name, data), {}
    for i, g, h in product(range(2, data.releases + 1), data.groups, data.groups):
        (r0, R0), (r, R), (m, T) = (statistics.pair(kind, j, g) for kind, j in (("r", i - 1), ("r", i), ("m", i)))
        same_r0, same_r, same_m = (
            statistics.owner(kind, j, g) == statistics.owner(kind, j, h)
            for kind, j in (("r", i - 1), ("r", i), ("m", i))
        )
        q, other_q, z = 1 - rates[name("p", i, g)], 1 - rates[name("p", i, h)], T - m
        before, b = same_r0 * (1 / r0 - 1 / R0), same_r * (1 / r - 1 / R)
        for first, second, bracket in (
            (("phi", i - 1), ("phi", i - 1), before + q * other_q * b + same_m * q**2 * (1 - r / R) ** 2 * m / (z * T)),
            (("p", i), ("p", i), q * other_q * (b + same_m * (1 / m + 1 / z))),
            (("phi", i - 1), ("phi", i), -q * b),
            (("p", i), ("phi", i), q * b),
            (("phi", i - 1), ("p", i), -q * other_q * (b + same_m * (1 - r / R) / z)),
        ):
            one, other = name(*first, g), name(*second, h)
            if other in rates:
                for rate, j in first, second:
                    bracket /= data.intervals[j - 1] if rate == "phi" else 1
                found[one, other] = rates[one] * rates[other] * bracket
    return found


def printed(data: Recaptures, hypothesis: Hypothesis) -> Printed:
    return partial(_covariance, data, hypothesis)
