"""The contingency tests of Brownie (1974) and Brownie et al. (1985): between models, of fit, and of pooling."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from statistics import NormalDist

import numpy as np

from likelihood import LikelihoodError, TestResult
from likelihood.toolkit import Array, listed, name_parts

from ..estimators.contingency import Contingency, contingency, homogeneity, total
from ..estimators.shares import Shares
from .closed_forms import estimator
from .data import CLASSES, Recoveries, established

_BASE = {("adult",): "M1", ("adult", "young"): "H1", ("adult", "subadult", "young"): "H4", ("pre", "post"): "H7"}
Z_BELOW, Z_ABOVE = "M1 vs M0 Z", "M1 vs M0 Z above"


class _Tables:
    """The tables of one group. Years count from 0."""

    def __init__(self, data: Recoveries, group: str) -> None:
        self.times, self.group, self.arrays = data.times, group, data.arrays(group)
        self.counts = {age: each.counts for age, each in self.arrays.items()}
        self.adults = self.counts[data.classes[0]]
        self.years = range(min(data.banding_years, len(data.times) - 1))

    def name(self, what: str, i: int) -> str:
        return f"{self.group} {what} {self.times[i]}".strip()

    def now_or_later(self, what: str, i: int, rows: Mapping[str, Array]) -> Contingency:
        split = {label: (row[i], row[i + 1 :].sum()) for label, row in rows.items()}
        return contingency(self.name(what, i), split, ["that year", "later"])

    def new_adults(self, young_years: int = 1) -> Iterator[Contingency]:
        old = established(self.arrays, young_years)
        for i in self.years[1:]:
            yield self.now_or_later("new adults", i, {"new": self.adults[i], "earlier": old[i]})

    def new_subadults(self) -> Iterator[Contingency]:
        for i in self.years[1:]:
            rows = {"new": self.counts["subadult"][i], "banded as young": self.counts["young"][i - 1]}
            yield self.now_or_later("new subadults", i, rows)

    def second_year(self) -> Iterator[Contingency]:
        old = established(self.arrays, 2)
        for i, row in enumerate(self.counts["young"][: max(0, len(self.times) - 2)], 1):
            yield self.now_or_later("second year", i, {"second year": row, "older": old[i]})

    def young(self) -> Iterator[Contingency]:
        old = established(self.arrays, 1)
        for i in range(len(self.adults)):
            shares = {age: (each.counts[i].sum(), each.released[i]) for age, each in self.arrays.items()}
            yield homogeneity(self.name("ever recovered", i), shares, ["recovered", "not"])
        for i in self.years:
            yield self.now_or_later("young", i, {"adult": self.adults[i] + old[i], "young": self.counts["young"][i]})

    def later_years(self, first: int) -> Iterator[Contingency]:
        """Birds that are all adult from year i + `first` on are recovered alike from then on."""
        old = established(self.arrays, 2)
        for i in range(min(len(self.adults) + 1, len(self.times) - first - 1)):
            rows = {f"new {age}": each[i] for age, each in self.counts.items() if age != "young" and i < len(each)}
            if i and "young" in self.counts:
                rows["second year"] = self.counts["young"][i - 1]
            if i:
                rows["earlier"] = old[i]
            if len(rows) > 1:
                columns = {label: row[i + first :] for label, row in rows.items()}
                yield contingency(self.name("later years", i), columns, self.times[i + first :])


def one_sided(test: TestResult, above: bool) -> TestResult:
    """Brownie's Z (1974, section 3): the standardised hypergeometric counts of the new birds' direct recoveries,
    combined. The alternative is that their recovery rate is `above` that of the others, or else below it."""
    parts, sign = [], -1 if above else 1
    for table in test.components:
        assert isinstance(table, Contingency)
        if table.df:
            counts = table.observed.to_numpy(dtype=float)
            n, rows, columns = counts.sum(), counts.sum(axis=1), counts.sum(axis=0)
            z = (counts[0, 0] - rows[0] * columns[0] / n) / math.sqrt(rows.prod() * columns.prod() / n**2 / (n - 1))
            parts.append(TestResult(table.name, float(z), None, NormalDist().cdf(sign * z)))
    z = sum(part.statistic for part in parts) / math.sqrt(len(parts)) if parts else math.nan
    name, side = (Z_ABOVE, "above") if above else (Z_BELOW, "below")
    note = f"one-sided: f_new {side} f" if parts else "nothing to test"
    return TestResult(name, z, None, NormalDist().cdf(sign * z), tuple(parts), note)


def contingency_tests(data: Recoveries) -> dict[str, TestResult]:
    groups = [_Tables(data, group) for group in data.groups]
    tests: dict[str, TestResult] = {}

    def add(name: str, kind: str, *arguments: int) -> None:
        tests[name] = total(name, [table for tables in groups for table in getattr(tables, kind)(*arguments)])

    def add_sum(name: str, *parts: str) -> None:
        tests[name] = total(name, [tests[part] for part in parts])

    base = _BASE.get(data.classes)
    if base == "M1":
        add("fit M0", "later_years", 1)
        add("fit M1", "later_years", 0)
        add("M1 vs M0", "new_adults")
        tests[Z_BELOW] = one_sided(tests["M1 vs M0"], above=False)
        tests[Z_ABOVE] = one_sided(tests["M1 vs M0"], above=True)
    elif base == "H1":
        add("H0 vs H1", "young")
        add("H1 vs H2", "new_adults")
        add("H2 vs H3", "second_year")
        add("fit H3", "later_years", 1)
        for simple, general in ("H2", "H3"), ("H1", "H2"), ("H0", "H1"):
            add_sum(f"fit {simple}", f"{simple} vs {general}", f"fit {general}")
    elif base == "H4":
        add("H4 vs H5", "new_subadults")
        add("H5 vs H6", "new_adults", 2)
        add_sum("H4 vs H6", "H4 vs H5", "H5 vs H6")
        add("fit H6", "later_years", 1)
        add_sum("fit H5", "H5 vs H6", "fit H6")
        add_sum("fit H4", "H4 vs H5", "fit H5")
    elif base == "H7":
        add("H7 vs H8", "new_adults")
    return tests


def _table_order(data: Recoveries, label: str) -> tuple[bool, int, int]:
    """By class and year, with the years after the last banding at the end. A label is such as R3_young."""
    _, year, suffix = name_parts(label)
    return int(year) > data.banding_years, CLASSES.index(suffix.lstrip("_") or "adult"), int(year)


def pooling_test(*studies: Recoveries) -> TestResult:
    """Whether some data sets, or the groups of one, have the same rates in every year and so may be pooled.

    The tables compare the binomial shares that are sufficient under M1, H1, H4 or H7.
    """
    if not all(isinstance(data, Recoveries) for data in studies):
        raise LikelihoodError("The test of pooling takes Recoveries.")
    sets = [(group, data.select(group)) for data in studies for group in data.groups]
    if len(sets) < 2:
        raise LikelihoodError("The test of pooling needs two data sets, or one with groups.")
    first = sets[0][1]
    if any(
        (data.times, data.rows[-1][1:], len(data.rows)) != (first.times, first.rows[-1][1:], len(first.rows))
        or (data.classes, data.intervals) != (first.classes, first.intervals)
        for _, data in sets
    ):
        raise LikelihoodError(
            "Data sets to be pooled must have the same classes, intervals, and years of banding and recovery."
        )
    if first.classes not in _BASE:
        raise LikelihoodError(f"No model has just the classes {listed(first.classes)}.")
    distinct = len({group for group, _ in sets}) == len(sets)
    counted = {}
    for i, (group, data) in enumerate(sets):
        shares = Shares()
        estimator(data, _BASE[data.classes])(data.counts.astype(np.float64), data.released.astype(np.float64), shares)
        counted[group if distinct and group else f"set {i + 1}"] = shares.counts
    labels = sorted(next(iter(counted.values())), key=partial(_table_order, first))
    return total(
        "pooling",
        [homogeneity(label, {name: each[label] for name, each in counted.items()}, ["yes", "no"]) for label in labels],
    )
