"""The sufficient statistics of Burnham et al. (1987, section 2.4.2), pooled over the groups as a hypothesis says."""

from __future__ import annotations

from typing import Any

from likelihood.toolkit import Array

from ..releases.data import block_totals
from .data import Recaptures
from .hypotheses import Hypothesis


class Statistics:
    """R, r, m, z and T of occasion i and group v: the group's own where the hypothesis sets it apart, else the sum.

    Model       R and r by group   m, z and T by group   Section
    H0          never              never                 2.4.4
    H1phi       i = 1              never                 2.4.5
    H2p         i = 1              i = 2                 2.4.6
    H2phi       i = 1, 2           i = 2                 2.4.7
    H3p         i = 1, 2           i = 2, 3              2.4.7
    H(k-1)phi   always             always                2.4.2
    """

    def __init__(self, data: Recaptures, hypothesis: Hypothesis, counts: Array, released: Array) -> None:
        self._hypothesis = hypothesis
        arrays = {v: data.array(v, counts, released) for v in data.groups}
        self._R = _with_sum({v: array.released for v, array in arrays.items()})
        self._r = _with_sum({v: array.counts.sum(axis=1) for v, array in arrays.items()})
        self._m = _with_sum({v: array.counts.sum(axis=0) for v, array in arrays.items()})
        self._T = _with_sum({v: block_totals(array.counts) for v, array in arrays.items()})

    def group_of_r(self, i: int, v: str) -> str | None:
        """Whose R(i) and r(i) are used for group v: its own, or with None those of all groups."""
        return v if i <= self._hypothesis.phi else None

    def group_of_m(self, i: int, v: str) -> str | None:
        """Likewise for m(i), z(i) and T(i)."""
        return v if i <= max(self._hypothesis.phi, self._hypothesis.p) else None

    def R(self, i: int, v: str) -> Any:
        """Released on occasion i."""
        return self._R[self.group_of_r(i, v)][i - 1]

    def r(self, i: int, v: str) -> Any:
        """Those of R(i) that are ever caught again."""
        return self._r[self.group_of_r(i, v)][i - 1]

    def m(self, i: int, v: str) -> Any:
        """Marked animals caught on occasion i."""
        return self._m[self.group_of_m(i, v)][i - 2]

    def z(self, i: int, v: str) -> Any:
        """Marked animals missed on occasion i, and caught later."""
        return self.T(i, v) - self.m(i, v)

    def T(self, i: int, v: str) -> Any:
        """m(i) + z(i): the marked animals known to be alive on occasion i."""
        return self._T[self.group_of_m(i, v)][i - 2]


def _with_sum(by_group: dict[str, Array]) -> dict[str | None, Any]:
    return dict([*by_group.items(), (None, sum(by_group.values()))])


def unpooled(data: Recaptures) -> Statistics:
    """The statistics of these data, with nothing pooled."""
    return Statistics(data, Hypothesis(data.occasions, data.occasions), data.counts, data.released)
