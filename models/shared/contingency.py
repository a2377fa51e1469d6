"""Tests of homogeneity in contingency tables, with sparse columns pooled."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihood import TestResult
from likelihood.arrays import Array
from likelihood.display import Block, Column, Table
from likelihood.inference.significance import chi_square_tail, p_text

if TYPE_CHECKING:
    import pandas as pd

MIN_EXPECTED = 2.0
SPARSE = "too little data"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Contingency(TestResult):
    """Pearson's test of one table. `sparse` marks one that expects fewer than 2 in a cell, even after pooling."""

    sparse: bool
    _counts: Array = field(compare=False)
    _rows: tuple[str, ...]
    _columns: tuple[str, ...]
    _exact: bool = False

    def _frame(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values.copy(), list(self._rows), list(self._columns))

    @property
    def observed(self) -> pd.DataFrame:
        return self._frame(self._counts)

    @property
    def expected(self) -> pd.DataFrame:
        return self._frame(_expected(self._counts))

    @property
    def contributions(self) -> pd.DataFrame:
        return self._frame(_contributions(self._counts))

    @cached_property
    def fisher(self) -> float:
        """The two-sided P-value of Fisher's exact test. NaN unless the table is 2 by 2."""
        from scipy.stats import fisher_exact

        if self.df != 1 or self._counts.sum() > 1e9:
            return math.nan
        return float(fisher_exact(self._counts[self._counts.any(axis=1)][:, self._counts.any(axis=0)]).pvalue)

    def _tables(self) -> list[Block]:
        parts = zip(self._rows, self._counts, _expected(self._counts), _contributions(self._counts))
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
        return [Table([Column(""), Column(""), *map(Column, self._columns)], rows, caption, keys=2)]


def _expected(counts: Array) -> Array:
    return np.asarray(np.outer(counts.sum(axis=1, dtype=float), counts.sum(axis=0)) / max(1, counts.sum()))


def _contributions(counts: Array) -> Array:
    expected = _expected(counts)
    return np.asarray((counts - expected) ** 2 / np.where(expected > 0, expected, 1.0))


def contingency(name: str, rows: Mapping[str, Any], columns: Sequence[object]) -> Contingency:
    """Sparse columns join their neighbours, from the right, until two are left. An empty margin costs its df."""
    counts = np.array(list(rows.values()), dtype=float).astype(np.int64)
    totals, least = counts.sum(axis=0).tolist(), counts.sum(axis=1)[counts.any(axis=1)].min(initial=counts.sum())
    needed = MIN_EXPECTED * sum(totals) / max(1, int(least))
    starts = list(range(len(totals)))
    for j in reversed(range(len(totals))):
        if totals[j] == 0 and len(totals) > 2:
            _join(totals, starts, j)
    for j in reversed(range(len(totals))):
        if totals[j] < needed and len(totals) > 2:
            _join(totals, starts, j)
    counts = np.add.reduceat(counts, starts, axis=1)
    labels = [f"{columns[a]}" + f"-{columns[b - 1]}" * (b - 1 > a) for a, b in zip(starts, [*starts[1:], len(columns)])]
    df = max(0, int(counts.any(axis=1).sum()) - 1) * max(0, int(counts.any(axis=0).sum()) - 1)
    statistic, sparse = float(_contributions(counts).sum()) if df else 0.0, bool(not df or min(totals) < needed)
    note = "an empty margin" if not df else SPARSE * sparse
    return Contingency(
        name, statistic, df, chi_square_tail(statistic, df), (), note,
        sparse=sparse, _counts=counts, _rows=tuple(rows), _columns=tuple(labels),
    )  # fmt: skip


def _join(totals: list[int], starts: list[int], j: int) -> None:
    j = max(j, 1)
    totals[j - 1] += totals.pop(j)
    del starts[j]


def homogeneity(name: str, shares: Mapping[str, tuple[Any, Any]], columns: Sequence[str]) -> Contingency:
    """The test that some binomial shares, each a part and its total, are equal."""
    return contingency(name, {label: (part, total - part) for label, (part, total) in shares.items()}, columns)


def leaves(test: TestResult) -> list[TestResult]:
    return [leaf for part in test.components for leaf in leaves(part)] if test.components else [test]


def total(name: str, components: Iterable[TestResult]) -> TestResult:
    """The sum of independent tests, which says how many of its tables are sparse."""
    result = TestResult.total(name, components)
    tables = [leaf for leaf in leaves(result) if isinstance(leaf, Contingency) and leaf.df]
    sparse = sum(table.sparse for table in tables)
    return replace(result, note=f"{sparse} of {len(tables)} tables sparse") if sparse else result


def _as_release_counts_ties(table: Contingency) -> float:
    """Fisher's P-value, less any table that is as likely as the observed one without being its mirror image.

    RELEASE loses such ties to rounding. Its listing for the dippers has two, and one mirror image, which it keeps.
    """
    from scipy.stats import hypergeom

    counts = table._counts[table._counts.any(axis=1)][:, table._counts.any(axis=0)]
    rows, columns, n = counts.sum(axis=1), counts.sum(axis=0), counts.sum()
    if rows[0] == rows[1] or columns[0] == columns[1] or n > 10_000:
        return table.fisher
    chances = hypergeom.pmf(np.arange(rows[0] + 1), n, rows[0], columns[0])
    own = chances[counts[0, 0]]
    return table.fisher - float(own * (np.isclose(chances, own, 1e-10, 0).sum() - 1))


def by_fisher(test: TestResult, fpool: bool = False) -> TestResult:
    """A test with the Fisher P-value of each sparse 2 by 2 table turned back into a chi-square.

    With `fpool`, of every 2 by 2 table, as under RELEASE's option of that name.
    """
    from scipy.special import chdtri

    if test.components:
        return total(test.name, [by_fisher(part, fpool) for part in test.components])
    if not isinstance(test, Contingency) or test._exact or not (test.sparse or fpool) or not test.fisher > 0:
        return test
    pvalue = min(1.0, _as_release_counts_ties(test) if fpool else test.fisher)
    return replace(test, statistic=abs(float(chdtri(1, pvalue))), pvalue=pvalue, _exact=True)
