"""A formula for each rate: the rates become functions of coefficients, by ordinary constraints."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import (
    LINKS,
    Array,
    Factor,
    Level,
    Predictor,
    check_choice,
    formula_place,
    levels_of,
    opened_with,
    predictor_for,
    read_formula,
    table_by_unit,
    unknown,
    with_formulas,
)

from ..releases.data import Releases
from ..releases.structure import Slot, Structure
from .covariates import BUILT_IN, Covariate, group_columns, read_covariates


class Origin(NamedTuple):
    """What a model keeps: the data in the rows that it takes and, under formulas, the name of each rate in a slot."""

    data: Releases
    namings: Mapping[str, Callable[[Slot], str]]


def named_model(model: lk.Model, data: Releases) -> lk.Model:
    """A named hypothesis, with the calendar of the data."""
    return with_formulas(model, {}, _calendar(data), Origin(data, {}))


def _calendar(data: Releases) -> tuple[int, ...] | None:
    return None if data.times[0] == 1 else data.times


class _Rate:
    """The distinct values of one rate under its formula, each with a name that says only what it depends on."""

    def __init__(self, structure: Structure, slots: list[Slot], text: Any, covariates: dict[str, Covariate]) -> None:
        self.data, self.rate, self.text = structure.data, slots[0].rate, text
        with opened_with(formula_place(self.rate, text)):
            self.variables = read_formula(text, [*BUILT_IN, *covariates]).names
        self.covariates = {name: covariates[name] for name in self.variables if name in covariates}
        used = self.covariates.values()
        self.by_time = bool({"time", "trend"} & set(self.variables)) or any(c.by_time for c in used)
        self.by_group = "group" in self.variables or any(c.by_group for c in used)
        self.first = min(slot.occasion for slot in slots)
        self.examples = {self.name(slot): slot for slot in sorted(slots, key=lambda slot: -slot.occasion)}

    def name(self, slot: Slot) -> str:
        name = f"{self.rate}{slot.occasion}" if self.by_time else self.rate
        if "age" in self.variables and slot.age != "adult":
            name += f"_{slot.age}"
        if "new" in self.variables and slot.new:
            name += "_new"
        if "cohort" in self.variables:
            name += f"_cohort{slot.cohort}"
        return name + self.data.suffix(slot.group) if self.by_group else name

    def _value(self, name: str, slot: Slot) -> str | float:
        """A factor's label, or a number."""
        times = self.data.times
        if name in self.covariates:
            return self.covariates[name].at(slot, self.data, self.first)
        if name == "trend":
            return sum((self.data.intervals or (1,) * len(times))[self.first - 1 : slot.occasion - 1])
        if name == "new":
            return float(slot.new)
        if name in ("time", "cohort"):
            return str(times[(slot.occasion if name == "time" else slot.cohort) - 1])
        return slot.age if name == "age" else slot.group

    def _unit(self, name: str, slot: Slot) -> Hashable:
        """What a variable is a value of."""
        if name not in self.covariates:
            return self._value(name, slot)
        covariate = self.covariates[name]
        return slot.occasion if covariate.by_time else None, slot.group if covariate.by_group else None

    def _levels(self, name: str, values: list[Any]) -> tuple[Level, ...] | None:
        labels = {value for value in values if isinstance(value, str)}
        if not labels:
            return None
        if not all(isinstance(value, str) for value in values):
            raise LikelihoodError(f"The covariate {name} mixes numbers with text: {min(labels)!r}.")
        if name in ("group", "age") and len(labels) < 2:
            raise LikelihoodError(f"The formula for {self.rate} uses {name}, but these data have only one.")
        if name == "group":
            return levels_of(self.data.groups)
        if name in ("time", "cohort"):
            return levels_of(sorted(labels, key=int))
        if name == "age" and "age0" in labels:
            ages = sorted(int(label.removeprefix("age")) for label in labels)
            return tuple(Level(f"age{age}", age) for age in ages)
        order = self.covariates[name].categories if name in self.covariates else ()
        return levels_of([label for label in order if label in labels] + sorted(labels - set(order)))

    def _column(self, name: str, values: list[Any]) -> Factor | Array:
        levels = self._levels(name, values)
        if levels is None:
            return np.array(values, dtype=float)
        codes = {level.label: code for code, level in enumerate(levels)}
        return Factor(np.array([codes[value] for value in values]), levels)

    def predictor(self, link: str | None, bounded: bool, taken: set[str]) -> Predictor:
        """`taken` gains the names of the coefficients."""
        slots = list(self.examples.values())
        points = tuple({name: self._value(name, slot) for name in self.variables} for slot in slots)
        columns = {name: self._column(name, [point[name] for point in points]) for name in self.variables}
        units = {name: [self._unit(name, slot) for slot in slots] for name in self.variables}
        predictor = predictor_for(self.rate, self.text, table_by_unit(columns, units), link or "logit", taken)
        design = predictor.design
        # Where each distinct value is free the link is no part of the hypothesis, and logit would bound it.
        if link is None and not bounded and design.rank == len(np.unique(design.matrix, axis=0)):
            predictor = replace(predictor, link="identity")
        indices = (*BUILT_IN, *group_columns(self.data))
        return replace(predictor, rates=tuple(self.examples), points=points, indices=indices)


def formula_model(
    structure: Structure, formulas: Mapping[str, Any], covariates: Any, link: Any, bounded: bool
) -> lk.Model:
    """A rate with no formula is constant. `link` is one for all rates, or a dict by rate."""
    data: Releases = structure.data
    slots: dict[str, list[Slot]] = {}
    for slot in structure.slots():
        slots.setdefault(slot.rate, []).append(slot)
    links = dict(link) if isinstance(link, Mapping) else dict.fromkeys(slots, link)
    for rate in [*formulas, *links]:
        if rate not in slots:
            raise unknown("rate", rate, slots)
        check_choice("link", links.get(rate), (None, *LINKS))
    known = group_columns(data) | read_covariates(covariates, data)
    rates = {rate: _Rate(structure, each, formulas.get(rate, "~1"), known) for rate, each in slots.items()}
    taken = {name for rate in rates.values() for name in rate.examples}
    predictors = {name: rate.predictor(links.get(name), bounded, taken) for name, rate in rates.items()}
    title = " ".join(
        _title(name, rates[name].text, predictors[name].link) for name in sorted(rates, key=lambda name: name in "frp")
    )
    base = structure.model(lambda slot: rates[slot.rate].name(slot), title)
    origin = Origin(data, {name: rate.name for name, rate in rates.items()})
    return with_formulas(base, predictors, _calendar(data), origin)


def _title(rate: str, formula: str, link: str) -> str:
    return f"{rate}({formula.strip()})" if link == "logit" else f"{rate}({formula.strip()}, {link})"
