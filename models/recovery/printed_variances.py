"""The variances and covariances as Brownie (1974) and Brownie et al. (1985, chapters 4 and 7) print them.

These are transcriptions, errors included, for `verify(as_printed=True)`. Each is the product of two estimates
and a bracket. Where a scan has lost a prime or a sign, the publication's own printed numbers settle it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from likelihood.toolkit import Array

from ..estimators.closed_form import Printed
from ..releases.data import Triangle
from .data import Recoveries, established

# Two rates, with {0} for year i and {1} for the next, and the bracket for each i.
Entry = tuple[str, str, Array]

PRINTED = ("M0", "H4", "H5", "H6", "H7", "H8")


def _next(values: Array) -> Array:
    return np.append(values[1:], np.nan)


def _totals(array: Triangle, k: int) -> tuple[Array, Array, Array]:
    """The numbers banded, the row totals and the direct recoveries."""
    return tuple(np.append(x, np.nan)[:k] for x in (array.released, array.counts.sum(axis=1), array.counts.diagonal()))  # type: ignore[return-value]


def _entries(name: str, arrays: dict[str, Triangle]) -> Iterator[Entry]:
    adults = arrays.get("adult") or arrays["pre"]
    k, old = len(adults.released), established(arrays, 2)
    N, R, Rii = _totals(adults, k)
    A, D = old.diagonal()[:k] + Rii, np.triu(old).sum(axis=1)[:k] + R
    new = name in ("M0", "H6", "H8")
    b = 1 / (R - Rii if new else R) - 1 / N
    leaving, arriving = ("h{0}", ["n{0}"]) if "pre" in arrays else ("S{0}", ["S{0}", "S{0}_subadult"])
    # What the rho of the next year adds to the variance of a survival rate.
    onward = _next(b + 1 / (D - A - R + Rii) - 1 / (D - R) if new else b)
    own = b if new else b + 1 / (D - A) - 1 / D

    yield "f{0}", "f{0}", b + (1 / (D - A - R + Rii) + 1 / (A - Rii) if new else 1 / A - 1 / D)
    yield "f{0}", leaving, b if new else b - 1 / D
    yield "f{0}_new", "f{0}_new", 1 / Rii - 1 / N
    yield "f{0}_new", "f{0}", -1 / N
    yield "f{0}_new", leaving, -1 / N
    yield "S{0}", "S{0}", own + onward
    yield "S{0}", "S{0}_subadult", onward
    for rate in arriving:
        yield "f{1}", rate, -_next(b)  # Under M0, H6 and H8 this lacks 1 / (D - A - R + Rii).
        yield "f{1}_new", rate, 1 / _next(N)
        yield leaving.format("{1}"), rate, -_next(b)
    if "post" in arrays:
        M, Q, _ = _totals(arrays["post"], k)
        yield "h{0}", "h{0}", own + 1 / Q - 1 / M
        yield "n{0}", "n{0}", 1 / Q - 1 / M + onward
        yield "h{0}", "n{0}", -(1 / Q - 1 / M)
    if "subadult" in arrays:
        yield from _younger(name == "H4", arrays, onward)


def _younger(together: bool, arrays: dict[str, Triangle], onward: Array) -> Iterator[Entry]:
    k = len(onward)
    (K, Y, Yii), (M, Q, Qii) = _totals(arrays["subadult"], k), _totals(arrays["young"], k)
    second = np.append(arrays["young"].counts.diagonal(1), 0)[:k]
    second_before, later_before = np.append(0, second[:-1]), np.append(0, (Q - Qii)[:-1])
    f, S = "f{0}_subadult", "S{0}_subadult"
    b = 1 / (Y if together else Y - Yii) - 1 / K
    yield "f{0}_young", "f{0}_young", 1 / Qii - 1 / M
    yield "f{0}_young", "S{0}_young", -1 / M
    yield "S{0}_young", "S{0}_young", 1 / (Q - Qii if together else Q - Qii - second) - 1 / M + _next(b)
    yield "S{1}_subadult", "S{0}_young", -_next(b)
    if together:
        now, total = Yii + second_before, Y + later_before
        yield f, f, b + 1 / now - 1 / total
        yield S, S, b + onward + 1 / (total - now) - 1 / total
        yield f, S, b - 1 / total
        yield "f{1}_subadult", "S{0}_young", -_next(b)
        return
    yield f, f, 1 / Yii - 1 / K
    yield S, S, b + onward
    yield f, S, -1 / K
    yield "f{1}_subadult", "S{0}_young", 1 / _next(K)
    yield "f{0}_second", "f{0}_second", b + 1 / (later_before - second_before) + 1 / second_before
    yield f, "f{0}_second", -1 / K
    yield S, "f{0}_second", b
    yield "S{0}_young", "f{1}_second", -_next(b)  # This lacks 1 / (Q - Qii - Q(i,i+1)).


@np.errstate(all="ignore")  # The last year's brackets, which nothing uses, divide by zero.
def _covariance(
    data: Recoveries, name: str, counts: Array, released: Array, rates: dict[str, float]
) -> dict[tuple[str, str], float]:
    found = {}
    for group in data.groups:
        for first, second, brackets in _entries(name, data.arrays(group, counts, released)):
            for i, bracket in enumerate(brackets, 1):
                a, b = (rate.format(i, i + 1) + data.suffix(group) for rate in (first, second))
                if a in rates and b in rates:
                    found[a, b] = rates[a] * rates[b] * bracket
    return found


def printed(data: Recoveries, name: str) -> Printed | None:
    """None for the models whose formulas are derived here, not transcribed."""
    return partial(_covariance, data, name) if name in PRINTED else None
