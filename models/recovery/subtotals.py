"""The subtotals of the Handbook (Brownie et al. 1985, sections 4.1 and 7.1), by year, and their ratios.

One subtotal over another is an `Estimate`, which carries its variance through the formulas of `closed_forms`. The
care for subtotals of 0 is all here, so that the formulas can stand as they are printed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from likelihood.toolkit import Array

from ..estimators.shares import Estimate, Shares, undefined
from ..releases.data import Triangle
from .data import established


@dataclass(frozen=True)
class Subtotal:
    """A `count`. Messages call it by its `kind`, `year` and `suffix`, as in R3_young."""

    count: Any
    kind: str
    year: int
    suffix: str
    shares: Shares
    # Of a row total less its direct recoveries: those recoveries.
    direct: Subtotal | None = None
    # Of a block total: whether it is the last year's, which is all one column.
    is_last: bool = False
    # Of a block total: whether birds were banded that year, and none of them is in it.
    lacks_new_birds: bool = False

    @property
    def name(self) -> str:
        return f"{self.kind}{self.year}{self.suffix}"

    def __sub__(self, other: Subtotal) -> Subtotal:
        direct = other if self.kind == "R" else None
        return replace(self, count=self.count - other.count, direct=direct, lacks_new_birds=False)

    def __truediv__(self, total: Subtotal) -> Estimate:
        if self.direct is None:
            return _if_determined(_share(self, total), self.count, total)
        # (R - Rii) / N is the product of two independent shares: not recovered at once, and then recovered.
        others, where = total.count - self.direct.count, f"{self.year}{self.suffix}"
        not_at_once = 1 - self.direct / total
        then = self.shares(f"later{where}", self.count, others, f"N - R(i,i) of year {where}")
        return (not_at_once * then).named(f"R - R(i,i) of year {self.year}")


ByYear = dict[int, Subtotal]


def _share(part: Subtotal, total: Subtotal) -> Estimate:
    return Estimate(1) if total.is_last else part.shares(part.name, part.count, total.count, total.name)


def _if_determined(share: Estimate, count: Any, total: Subtotal) -> Estimate:
    """R / N times this share would be 0, but the `count` of birds banded earlier rules out a rate of 0."""
    if total.lacks_new_birds and count != 0:
        return undefined(f"R{total.year} is 0 but T{total.year} is not, which leaves it undetermined")
    return share


def rest(C: Subtotal, T: Subtotal) -> Estimate:
    """(T - C) / T"""
    return _if_determined(1 - _share(C, T), T.count - C.count, T)


def odds(C: Subtotal, T: Subtotal) -> Estimate:
    """C / (T - C)"""
    return C / T / rest(C, T).named(f"T - C of year {T.year}")


def inverse(R: Subtotal, N: Subtotal) -> Estimate:
    """N / R; or for the bias-adjusted estimates, (N + 1) / (R + 1)."""
    return R.shares.inverse(R / N, R.count, N.count)


class Subtotals:
    """Those of one group, with `k` years of banding and `last` years of recovery. After year k none are banded."""

    def __init__(self, arrays: dict[str, Triangle], suffix: str, shares: Shares) -> None:
        self.arrays, self._suffix, self._shares = arrays, suffix, shares
        self._adult = "pre" if "pre" in arrays else "adult"
        self.k: int = len(arrays[self._adult].released)
        self.last: int = arrays[self._adult].counts.shape[1]

    def banded_as(self, age: str) -> tuple[ByYear, ByYear, ByYear]:
        """The numbers banded, the row totals and the direct recoveries: N, R, Rii; K, Y, Yii; or M, Q, Qii."""
        counts, released = self.arrays[age]
        return (
            self._by_year(released, "N", age),
            self._by_year(counts.sum(axis=1), "R", age),
            self._by_year(counts.diagonal(), "direct", age),
        )

    def of_adults(self) -> tuple[ByYear, ByYear]:
        """The recoveries of all banded birds that are adult in a year: in that year, and in it or later.

        These are C and T where only adults are banded, and otherwise A and D.
        """
        years_to_adulthood = 2 if "subadult" in self.arrays else 1
        return self._column_and_block(self._adult, established(self.arrays, years_to_adulthood))

    def of_subadults(self) -> tuple[ByYear, ByYear]:
        """Likewise of the subadults: Yii + Q(i-1,i), and Y(i) + Q(i-1) - Q(i-1,i-1)."""
        young = self.arrays["young"].counts
        a_year_older = np.zeros((self.last + 1, self.last), dtype=young.dtype)
        a_year_older[1 : self.k + 1] = young
        return self._column_and_block("subadult", a_year_older[:-1])

    def _column_and_block(self, age: str, earlier: Array) -> tuple[ByYear, ByYear]:
        """`earlier[year]` are the recoveries of the birds that have this age then, and were banded before."""
        counts, released = self.arrays[age]
        together = earlier.copy()
        together[: self.k] += counts
        block = self._by_year(np.array([row[i:].sum() for i, row in enumerate(together)]), "T", age)
        block[self.last] = replace(block[self.last], is_last=True)
        for i, (row, banded) in enumerate(zip(counts, released), 1):
            block[i] = replace(block[i], lacks_new_birds=row.sum() == 0 and banded != 0)
        return self._by_year(together.diagonal(), "C", age), block

    def _by_year(self, counts: Array, kind: str, age: str) -> ByYear:
        suffix = self._suffix if age == self._adult else f"_{age}{self._suffix}"
        return {
            i: Subtotal(counts[i - 1] if i <= len(counts) else 0, kind, i, suffix, self._shares)
            for i in range(1, self.last + 1)
        }
