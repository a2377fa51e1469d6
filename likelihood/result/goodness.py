"""Goodness of fit from observed and expected counts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..declaring.counts import Layout
from ..display import Summary
from .significance import TestResult, table_of


def pearson(observed: Array, expected: Array) -> Any:
    """Summed over the last axis. A cell that is neither expected nor seen adds nothing."""
    with np.errstate(all="ignore"):
        return np.where(observed == expected, 0.0, (observed - expected) ** 2 / expected).sum(axis=-1)


def deviance(observed: Array, expected: Array) -> float:
    seen = observed > 0
    with np.errstate(all="ignore"):
        return max(0.0, float(2 * observed[seen] @ np.log(observed[seen] / expected[seen])))


@dataclass(frozen=True, repr=False, kw_only=True)
class GoodnessOfFit(TestResult):
    """Pearson's test, with the `deviance` test of the same pooled cells beside it."""

    pearson: TestResult
    deviance: TestResult

    def summary(self) -> Summary:
        return Summary([table_of([self.pearson, self.deviance])])


def goodness_of_fit(layout: Layout, observed: Array, expected: Array, estimable: int, minimum: float) -> GoodnessOfFit:
    """The tests, after pooling within each row until every cell expects at least `minimum`."""
    pools, rows = np.zeros(len(observed), dtype=int), 0
    ends = np.searchsorted(layout.rows, np.arange(layout.shape.size[0] + 1))
    count = cells = 0
    for start, stop, complete in zip(ends, ends[1:], layout.complete):
        if observed[start:stop].any():
            numbers = _pools(expected[start:stop].tolist(), complete, minimum)
            pools[start:stop] = count + np.array(numbers)
            count, rows, cells = count + max(numbers) + 1, rows + 1, cells + stop - start
    observed, expected = np.bincount(pools, observed), np.bincount(pools, expected)
    df = max(0, int(count - rows - estimable))
    note = "" if count == cells else f"{cells} cells pooled to {count}"
    if not df:
        note = "too few cells to test" if note else "saturated: no test"
    first = TestResult.chi_square("Pearson", pearson(observed, expected), df, note=note)
    second = TestResult.chi_square("Deviance", deviance(observed, expected), df, note=note)
    return GoodnessOfFit("Goodness of fit", first.statistic, df, first.pvalue, (), note, pearson=first, deviance=second)


def _pools(expected: list[float], complete: bool, minimum: float) -> list[int]:
    """A pool for each cell of a row, filled from the right. The never-seen cell joins one only if it must."""
    seen = expected if complete else expected[:-1]
    numbers, pool, held = [0] * len(seen), 0, 0.0
    for j in reversed(range(len(seen))):
        numbers[j], held = pool, held + seen[j]
        if held >= minimum:
            pool, held = pool + 1, 0.0
    numbers = [min(number, max(0, pool - 1)) for number in numbers]
    return numbers if complete else [*numbers, pool if expected[-1] >= minimum else 0]


def fletcher(layout: Layout, observed: Array, expected: Array, df: int) -> float:
    """Fletcher's (2012) c-hat for sparse counts, in the multinomial form of Afroz, Parry and Fletcher (2020)."""
    live = expected > 1e-8
    free_cells = live.sum() - len(np.unique(layout.rows[live]))
    skew = ((observed[live] - expected[live]) / expected[live]).sum() / free_cells if free_cells else math.nan
    return float(pearson(observed, expected) / df / (1 + skew))
