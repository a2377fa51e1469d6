"""The result of any significance test."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from ..display import Block, Column, Summary, Table, Text


def chi_square_tail(statistic: float, df: int) -> float:
    """NaN where there are no degrees of freedom, and so nothing to test."""
    from scipy.special import chdtrc

    return float(chdtrc(df, max(statistic, 0.0))) if df > 0 else math.nan


@dataclass(frozen=True, repr=False)
class TestResult:
    """A chi-square on `df` degrees of freedom, or a standard normal Z where `df` is None.

    A test that is a sum has `components`. `note` says what qualifies the result, or why there is no P-value.
    `signed` is the Z of a chi-square whose departure has a direction, with its two-sided P-value.
    """

    name: str
    statistic: float
    df: int | None
    pvalue: float
    components: tuple[TestResult, ...] = ()
    note: str = ""
    signed: TestResult | None = None

    __test__: ClassVar[bool] = False  # Not a test for pytest to collect.

    @staticmethod
    def chi_square(
        name: str, statistic: float, df: int, components: Iterable[TestResult] = (), note: str = ""
    ) -> TestResult:
        note = note or ("" if df > 0 else "nothing to test")
        return TestResult(name, float(statistic), df, chi_square_tail(statistic, df), tuple(components), note)

    @staticmethod
    def total(name: str, components: Iterable[TestResult], note: str = "") -> TestResult:
        """The sum of independent chi-squares."""
        parts = tuple(components)
        statistic, df = sum(part.statistic for part in parts), sum(part.df or 0 for part in parts)
        return TestResult.chi_square(name, statistic, df, parts, note)

    def summary(self) -> Summary:
        """The test with its components, and their tables where they have any."""
        signed = [self.signed] if self.signed else []
        return Summary([table_of([*self.components, self, *signed]), *self.table_blocks()])

    def table_blocks(self) -> list[Block]:
        return [block for part in self.components for block in part.table_blocks()]

    def __str__(self) -> str:
        what = f"Z = {self.statistic:.4f}" if self.df is None else f"chi-square {self.statistic:.4f} on {self.df} df"
        tail = "" if math.isnan(self.pvalue) else f", {p_text(self.pvalue)}"
        return str(Summary([Text(f"{self.name}: {what}{tail}" + (f" ({self.note})" if self.note else ""))]))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def p_text(pvalue: float) -> str:
    return "P < 0.0001" if pvalue < 0.0001 else f"P = {pvalue:.4f}"


def table_of(tests: Iterable[TestResult]) -> Table:
    columns = [Column("test"), Column("statistic", ".4f"), Column("df"), Column("P", "p"), Column("")]
    return Table(columns, [[t.name, t.statistic, t.df, t.pvalue, t.note] for t in tests])
