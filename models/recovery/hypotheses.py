"""The hypotheses of Brownie et al. (1985): which rate a bird meets in which year."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from likelihood import LikelihoodError
from likelihood.toolkit import listed, unknown

from ..releases.data import Row
from ..releases.structure import Cells, Naming, Slot, Structure, over_interval
from .data import Recoveries

# The suffix of a rate in each year after banding, by class. The rates of adults, which have none, follow.
Suffixes = dict[str, Sequence[str]]


class Hypothesis(NamedTuple):
    classes: tuple[str, ...]
    meaning: str
    survival: Suffixes
    recovery: Suffixes
    constant: str = ""

    def name(self, slot: Slot, banded_as: str) -> str:
        suffixes = (self.recovery if slot.rate == "f" else self.survival).get(banded_as, ())
        year = slot.occasion - slot.cohort
        suffix = suffixes[year] if year < len(suffixes) else ""
        stem = slot.rate if slot.rate in self.constant else f"{slot.rate}{slot.occasion}"
        return f"{stem}_{suffix}" if suffix else stem


_ONE, _TWO, _THREE, _TWICE = ("adult",), ("adult", "young"), ("adult", "subadult", "young"), ("pre", "post")
_NEW: Suffixes = {"adult": ["new"]}
_YOUNG: Suffixes = {"young": ["young"]}
_SECOND: Suffixes = {"young": ["young", "second"]}
_AGES: Suffixes = {"young": ["young", "subadult"], "subadult": ["subadult"]}

HYPOTHESES = {
    "M0": Hypothesis(_ONE, "rates by year, and a separate recovery rate in the year of banding", {}, _NEW),
    "M1": Hypothesis(_ONE, "survival and recovery by year", {}, {}),
    "M2": Hypothesis(_ONE, "constant survival, and recovery by year", {}, {}, "S"),
    "M3": Hypothesis(_ONE, "constant survival and recovery", {}, {}, "Sf"),
    "M0alt": Hypothesis(_ONE, "rates by year, and both separate in the year of banding", _NEW, _NEW),
    "H0": Hypothesis(_TWO, "rates by year, the same for young and adults", {}, {}),
    "H01": Hypothesis(_TWO, "constant rates for young and for adults", _YOUNG, _YOUNG, "Sf"),
    "H02": Hypothesis(_TWO, "survival by age, and recovery by age and year", _YOUNG, _YOUNG, "S"),
    "H1": Hypothesis(_TWO, "rates by age and year", _YOUNG, _YOUNG),
    "H2": Hypothesis(_TWO, "rates by age and year, and a separate recovery rate for new adults", _YOUNG, _YOUNG | _NEW),
    "H3": Hypothesis(_TWO, "as H2, and separate rates in the second year of life", _SECOND, _SECOND | _NEW),
    "H4": Hypothesis(_THREE, "rates by year for three ages", _AGES, _AGES),
    "H5": Hypothesis(_THREE, "as H4, and a separate recovery rate for new subadults", _AGES, _AGES | _SECOND),
    "H6": Hypothesis(_THREE, "as H5, and a separate recovery rate for new adults", _AGES, _AGES | _SECOND | _NEW),
    "H7": Hypothesis(_TWICE, "recovery and survival in each season by year", {}, {}),
    "H8": Hypothesis(_TWICE, "as H7, and a separate recovery rate for new releases", {}, {"pre": ["new"]}),
}


def available(data: Recoveries) -> list[str]:
    """The hypotheses of an analysis. M0alt is left out: no data can tell it from M0."""
    return [name for name, each in HYPOTHESES.items() if each.classes == data.classes and name != "M0alt"]


def hypothesis_for(data: Recoveries, name: object) -> Hypothesis:
    if not isinstance(name, str) or name not in HYPOTHESES:
        raise unknown("recovery hypothesis", name, HYPOTHESES)
    needed = HYPOTHESES[name].classes
    if needed == data.classes:
        return HYPOTHESES[name]
    advice = f" They allow {listed(available(data))}." if available(data) else ""
    if set(needed) < set(data.classes):
        call = "merge_subadults()" if needed == _TWO else f"select({listed(map(repr, needed))})"
        advice += f" For {name}, use data.{call}."
    raise LikelihoodError(
        f"{name} needs birds banded as {listed(needed)}, but these data have {listed(data.classes)}.{advice}"
    )


def annual_survival(year: int, suffix: str) -> str:
    """With banding twice a year: the survival of both seasons."""
    return f"h{year}{suffix}*n{year}{suffix}"


def age_in_year(data: Recoveries, banded_as: str, elapsed: int) -> str:
    stages = (_AGES if "subadult" in data.classes else _YOUNG).get(banded_as, ())
    return stages[elapsed] if elapsed < len(stages) else "adult"


def _slot(data: Recoveries, row: Row, rate: str, year: int, ages: bool) -> Slot:
    """With `ages`, a slot has the bird's age in that year; without, the class that it was banded in."""
    age = age_in_year(data, row.age, year - row.occasion) if ages else row.age
    return Slot(rate, year, age, row.group, row.occasion, year == row.occasion)


def _cells(data: Recoveries, ages: bool, seber: bool, naming: Naming) -> Cells:
    cells: Cells = []
    for row in data.rows:

        def rate(stem: str, year: int, row: Row = row) -> str:
            name = naming(_slot(data, row, stem, year, ages))
            return over_interval(name, data.interval(year)) if stem == "S" else name

        start = row.occasion + (row.age == "post")
        alive = f"{rate('n', row.occasion)}*" if row.age == "post" else ""
        cells.append([None] * (start - 1))
        for year in range(start, len(data.times) + 1):
            if year > start:
                alive += "".join(f"{rate(stem, year - 1)}*" for stem in ("hn" if "pre" in data.classes else "S"))
            cells[-1].append(alive + (f"(1 - {rate('S', year)})*{rate('r', year)}" if seber else rate("f", year)))
    return cells


def structure(data: Recoveries, hypothesis: Hypothesis | None = None, seber: bool = False) -> Structure:
    """For a named hypothesis, or with none for formulas."""

    def full_name(slot: Slot) -> str:
        if hypothesis is not None:
            return hypothesis._replace(constant="").name(slot, slot.age)
        suffix = "" if slot.age == "adult" else f"_{slot.age}"
        return f"{slot.rate}{slot.occasion}{suffix}"

    return Structure(data, partial(_cells, data, hypothesis is None, seber), full_name)
