"""The variances and covariances as Burnham et al. (1987, sections 2.4.2 to 2.4.6) print them, errors included.

Each is the product of two estimates and a bracket. A term of the bracket counts where both estimates rest on the
same counts. Section 2.4.6 twice has phi_t2, which is no parameter of its model, for p_t2; that is read as p_t2.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import product

from likelihood.toolkit import Array

from ..estimators.closed_form import Printed
from .data import Recaptures
from .hypotheses import Hypothesis
from .statistics import Statistics

_H0, _H1PHI, _H2P = Hypothesis(0, 0), Hypothesis(1, 0), Hypothesis(1, 2)
_NOT_GIVEN = math.nan


def _covariance(
    data: Recaptures, hypothesis: Hypothesis, counts: Array, released: Array, rates: dict[str, float]
) -> dict[tuple[str, str], float]:
    statistics, name, found = Statistics(data, hypothesis, counts, released), partial(hypothesis.name, data), {}
    for i, g, h in product(range(2, data.releases + 1), data.groups, data.groups):
        r0, R0 = statistics.r(i - 1, g), statistics.R(i - 1, g)
        r, R = statistics.r(i, g), statistics.R(i, g)
        m, z, T = statistics.m(i, g), statistics.z(i, g), statistics.T(i, g)
        same_r0 = statistics.group_of_r(i - 1, g) == statistics.group_of_r(i - 1, h)
        same_r = statistics.group_of_r(i, g) == statistics.group_of_r(i, h)
        same_m = statistics.group_of_m(i, g) == statistics.group_of_m(i, h)
        q, other_q = 1 - rates[name("p", i, g)], 1 - rates[name("p", i, h)]
        before = 1 / r0 - 1 / R0 if same_r0 else 0.0
        b = 1 / r - 1 / R if same_r else 0.0

        phi_with_phi = before + q * other_q * b + (q**2 * (1 - r / R) ** 2 * m / (z * T) if same_m else 0.0)
        p_with_p = q * other_q * (b + (1 / m + 1 / z if same_m else 0.0))
        phi_with_next_phi = -q * b
        p_with_next_phi = q * b
        phi_with_next_p = -q * other_q * (b + ((1 - r / R) / z if same_m else 0.0))

        if hypothesis == _H2P:  # Section 2.4.6 lacks these minus signs, and two of the covariances.
            phi_with_next_phi = -phi_with_next_phi
            if i == 2:
                phi_with_next_p = -phi_with_next_p
            if i == 2 and g != h:
                p_with_p = _NOT_GIVEN
            if i == 3:
                phi_with_next_p = _NOT_GIVEN
        elif hypothesis != _H1PHI and i == data.occasions - 1 and same_m:  # Section 2.4.2 stops one short.
            phi_with_next_p = _NOT_GIVEN

        for first, second, bracket in (
            (("phi", i - 1), ("phi", i - 1), phi_with_phi),
            (("p", i), ("p", i), p_with_p),
            (("phi", i - 1), ("phi", i), phi_with_next_phi),
            (("p", i), ("phi", i), p_with_next_phi),
            (("phi", i - 1), ("p", i), phi_with_next_p),
        ):
            one, other = name(*first, g), name(*second, h)
            if other in rates:
                for rate, j in first, second:
                    bracket /= data.intervals[j - 1] if rate == "phi" else 1
                found[one, other] = rates[one] * rates[other] * bracket
    return found


def printed(data: Recaptures, hypothesis: Hypothesis) -> Printed | None:
    """None for the models between H2p and the most general one, whose covariances those sections do not give."""
    if hypothesis in (_H0, _H1PHI, _H2P, Hypothesis(data.occasions - 1, data.occasions)):
        return partial(_covariance, data, hypothesis)
    return None
