"""Tests of homogeneity in contingency tables, with sparse columns pooled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihood import TestResult
from likelihood.toolkit import Array, Block, Column, Table, p_text

if TYPE_CHECKING:
    import pandas as pd

MIN_EXPECTED = 2.0
_WIDEST_HEADING = 35
SPARSE = "too little data"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Contingency(TestResult):
    """Pearson's test of one table. `sparse` marks one that expects fewer than 2 in a cell, even after pooling."""

    sparse: bool
    _counts: Array = field(compare=False)
    _rows: tuple[str, ...]
    _columns: tuple[str, ...]
    _expected: Array = field(compare=False)
    _exact: bool = False

    def _frame(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values.copy(), list(self._rows), list(self._columns))

    @property
    def observed(self) -> pd.DataFrame:
        return self._frame(self._counts)

    @property
    def expected(self) -> pd.DataFrame:
        return self._frame(self._expected)

    @property
    def contributions(self) -> pd.DataFrame:
        return self._frame(_contributions(self._counts, self._expected))

    @cached_property
    def fisher(self) -> float:
        """The two-sided P-value of Fisher's exact test. NaN unless the table is 2 by 2."""
        if _occupied(self._counts).shape != (2, 2) or self._counts.sum() > 1e9:
            return math.nan
        return _fisher(_occupied(self._counts))

    def table_blocks(self) -> list[Block]:
        parts = zip(self._rows, self._counts, self._expected, _contributions(self._counts, self._expected))
        rows = [
            row
            for name, counts, expected, share in parts
            for row in (
                [name, "observed", *counts],
                ["", "expected", *expected.round(1)],
                ["", "chi-square", *share.round(2)],
            )
        ]
        caption = " ".join(str(self).split()) + ("" if math.isnan(self.fisher) else f"; Fisher's {p_text(self.fisher)}")
        long = [label for label in self._columns if len(label) > _WIDEST_HEADING]
        short = {label: f"pool {number}" for number, label in enumerate(long, 1)}
        caption += "".join(f"; {short[label]} is {label}" for label in long)
        columns = [Column(short.get(label, label)) for label in self._columns]
        return [Table([Column(""), Column(""), *columns], rows, caption, keys=2)]


def _fisher(table: Array) -> float:
    """Over a small margin it is summed in whole numbers, since importing scipy.stats takes longer than an analysis."""
    turned = [table, table[:, ::-1], table.T, table.T[:, ::-1]]
    (a, b), (c, d) = min(turned, key=lambda each: each[:, 0].sum()).tolist()
    if a + c > 150:
        from scipy.stats import fisher_exact

        return float(fisher_exact(table).pvalue)
    ways = [math.comb(a + b, x) * math.comb(c + d, a + c - x) for x in range(a + c + 1)]
    return sum(each for each in ways if each <= ways[a]) / sum(ways)


def _occupied(counts: Array) -> Array:
    return np.asarray(counts[counts.any(axis=1)][:, counts.any(axis=0)])


def independent(counts: Array) -> Array:
    """The counts that are expected if rows and columns are independent."""
    return np.asarray(np.outer(counts.sum(axis=1, dtype=float), counts.sum(axis=0)) / max(1, counts.sum()))


def _contributions(counts: Array, expected: Array) -> Array:
    return np.asarray((counts - expected) ** 2 / np.where(expected > 0, expected, 1.0))


def _least_total(counts: Array) -> float:
    """The total that a column needs, to expect 2 in each row that has any counts."""
    rows = counts.sum(axis=1)
    return MIN_EXPECTED * int(rows.sum()) / max(1, int(rows[rows > 0].min(initial=rows.sum())))


def _join_to_the_left(totals: list[int], starts: list[int], j: int) -> None:
    totals[j - 1] += totals.pop(j)
    del starts[j]


def from_the_right(counts: Array) -> list[int]:
    """Empty columns, and then sparse ones, join their neighbours from the right, until two are left."""
    totals = counts.sum(axis=0).tolist()
    starts = list(range(len(totals)))
    for needed in (1, _least_total(counts)):
        for j in reversed(range(len(totals))):
            if totals[j] < needed and len(totals) > 2:
                _join_to_the_left(totals, starts, max(j, 1))
    return starts


def from_the_ends(counts: Array) -> list[int]:
    """The pooling of R2ucare: while a cell expects under 2, an end column joins its neighbour, until two are left.

    The right end goes first, and the turn passes whenever the other end is the smaller.
    """
    totals = counts.sum(axis=0).tolist()
    starts, needed, right = list(range(len(totals))), _least_total(counts), True
    while len(totals) > 2 and min(totals) < needed:
        _join_to_the_left(totals, starts, len(totals) - 1 if right else 1)
        if totals[0] != totals[-1]:
            right = totals[-1] < totals[0]
    return starts


def smallest_first(counts: Array) -> list[int]:
    """The pooling of TEST 2, as inferred from the listings of Program RELEASE.

    While there are more than two columns and a cell expects under 2, the leftmost column with the smallest total
    joins its smaller neighbour, the right one on a tie.
    """
    totals = counts.sum(axis=0).tolist()
    starts = list(range(len(totals)))
    needed = _least_total(counts) if counts.any(axis=1).all() else math.inf  # An empty row expects 0 throughout.
    while len(totals) > 2 and min(totals) < needed:
        j = totals.index(min(totals))
        left = totals[j - 1] if j > 0 else math.inf
        right = totals[j + 1] if j + 1 < len(totals) else math.inf
        _join_to_the_left(totals, starts, j if left < right else j + 1)
    return starts


def contingency(
    name: str,
    rows: Mapping[str, Any],
    columns: Sequence[object],
    pooling: Callable[[Array], list[int]] = from_the_right,
) -> Contingency:
    """`pooling` gives the first column of each run of columns to be added up. An empty margin costs its df."""
    counts = np.array(list(rows.values()), dtype=float).astype(np.int64)
    starts = pooling(counts)
    counts = np.add.reduceat(counts, starts, axis=1)
    ends = [start - 1 for start in [*starts[1:], len(columns)]]
    labels = [f"{columns[a]}-{columns[b]}" if b > a else f"{columns[a]}" for a, b in zip(starts, ends)]
    return independence(name, counts, list(rows), labels)


def independence(name: str, counts: Array, rows: Sequence[str], columns: Sequence[str]) -> Contingency:
    """The test of a table as it stands."""
    df = max(0, int(counts.any(axis=1).sum()) - 1) * max(0, int(counts.any(axis=0).sum()) - 1)
    sparse = bool(df and counts.sum(axis=0).min() < _least_total(counts))
    return pearson(name, counts, independent(counts), df, rows, columns, sparse)


def pearson(
    name: str, counts: Array, expected: Array, df: int, rows: Sequence[str], columns: Sequence[str], sparse: bool
) -> Contingency:
    if df:
        statistic, note = float(_contributions(counts, expected).sum()), SPARSE if sparse else ""
    else:
        statistic, sparse, note = 0.0, True, "an empty margin"
    return Contingency(
        name, statistic, df, TestResult.chi_square(name, statistic, df).pvalue, (), note,
        sparse=sparse, _counts=counts, _expected=expected, _rows=tuple(rows), _columns=tuple(columns),
    )  # fmt: skip


def homogeneity(name: str, shares: Mapping[str, tuple[Any, Any]], columns: Sequence[str]) -> Contingency:
    """The test that some binomial shares, each a part and its total, are equal."""
    return contingency(name, {label: (part, total - part) for label, (part, total) in shares.items()}, columns)


def _normal(name: str, z: float) -> TestResult:
    return TestResult(f"{name} signed", z, None, math.erfc(abs(z) / math.sqrt(2)))


def with_sign(table: Contingency) -> Contingency:
    """A 2 by 2 table with the root of its chi-square, positive if the first cell has more than it expects.

    The root of a sparse table is that of Fisher's P.
    """
    (a, b), (c, d) = table._counts.tolist()
    root = math.sqrt(by_fisher(table).statistic)
    return replace(table, signed=_normal(table.name, root if a * d >= b * c or not root else -root))


def leaves(test: TestResult) -> list[TestResult]:
    return [leaf for part in test.components for leaf in leaves(part)] if test.components else [test]


def total(name: str, components: Iterable[TestResult]) -> TestResult:
    """The sum of independent tests, which says how many of its tables are sparse.

    If all its tables have a sign, so has the sum: that of their roots over the root of their number. Empty
    tables count in that number, as in R2ucare.
    """
    result = TestResult.total(name, components)
    roots = [leaf.signed.statistic for leaf in leaves(result) if leaf.signed]
    if result.df and len(roots) == len(leaves(result)):
        result = replace(result, signed=_normal(name, sum(roots) / math.sqrt(len(roots))))
    tables = [leaf for leaf in leaves(result) if isinstance(leaf, Contingency) and leaf.df]
    sparse = sum(table.sparse for table in tables)
    return replace(result, note=f"{sparse} of {len(tables)} tables sparse") if sparse else result


def _as_far_from_expected(counts: Array) -> float:
    """The chance, given the margins of a 2 by 2 table, of a count at least as far from the expected one.

    This is what RELEASE calls Fisher's P, as inferred from its listings. Fisher's own sums the tables that are no
    more likely than the observed one.
    """
    from scipy.stats import hypergeom

    n, row, column = int(counts.sum()), int(counts[0].sum()), int(counts[:, 0].sum())
    # The count expects row * column / n. Multiplied by n it is a whole number, so ties are exact.
    distance = abs(n * int(counts[0, 0]) - row * column)
    below, above = (row * column - distance) // n, math.ceil(Fraction(row * column + distance, n))
    if above - below <= 1:
        return 1.0
    return min(1.0, float(hypergeom.cdf(below, n, row, column) + hypergeom.sf(above - 1, n, row, column)))


def by_fisher(test: TestResult, fpool: bool = False) -> TestResult:
    """A test with the Fisher P-value of each sparse 2 by 2 table turned back into a chi-square.

    With `fpool`, as under RELEASE's option of that name: of every 2 by 2 table, and by RELEASE's exact P-value.
    """
    from scipy.special import chdtri

    if test.components:
        return total(test.name, [by_fisher(part, fpool) for part in test.components])
    if not isinstance(test, Contingency) or test._exact or not (test.sparse or fpool) or math.isnan(test.fisher):
        return test
    pvalue = _as_far_from_expected(_occupied(test._counts)) if fpool else min(1.0, test.fisher)
    if pvalue == 0:  # Too small for a float, so Pearson's statistic stands.
        return test
    return replace(test, statistic=abs(float(chdtri(1, pvalue))), pvalue=pvalue, _exact=True)
