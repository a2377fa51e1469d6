"""A formula for each rate: the rates become functions of coefficients, by ordinary constraints."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

import likelihood as lk
from likelihood.arrays import Array
from likelihood.errors import LikelihoodError, check_choice, shortened, unknown

from ..releases.data import Releases, identifier
from ..releases.structure import Slot, Structure
from .covariates import BUILT_IN, Covariate, read_covariates
from .design import Design
from .grammar import read_formula
from .variables import Level, Table, Value, exact, levels_of

LINKS = {"logit": "logistic({})", "log": "exp({})", "cloglog": "1 - exp(-exp({}))", "identity": "{}"}


@contextmanager
def _opened_with(place: str) -> Iterator[None]:
    try:
        yield
    except LikelihoodError as error:
        raise LikelihoodError(f"{place}: {error}") from None


@dataclass(frozen=True)
class Predictor:
    """One rate as a function of its `coefficients`, which are in the order of the design's columns."""

    rate: str
    design: Design
    link: str
    coefficients: tuple[str, ...]
    # The rate in each row of the design, and the one that a slot has.
    rates: tuple[str, ...]
    naming: Callable[[Slot], str]

    def written(self, row: Array) -> str:
        """With every digit of each number."""
        terms = [name if x == 1 else f"{x!r}*{name}" for x, name in zip(row.tolist(), self.coefficients) if x]
        return LINKS[self.link].format(" + ".join(terms) or "0")

    def at(self, values: Sequence[Mapping[str, Any]]) -> list[str]:
        """The rate at new values of its variables, as expressions."""
        with _opened_with(f"A prediction of {self.rate}"):
            return [self.written(row) for row in self.design.at(values)]


class _Rate:
    """The distinct values of one rate under its formula, each with a name that says only what it depends on."""

    def __init__(self, structure: Structure, slots: list[Slot], text: Any, covariates: dict[str, Covariate]) -> None:
        self.data, self.rate, self.text = structure.data, slots[0].rate, text
        self.place = f"The formula for {self.rate}, {shortened(text)}"
        with _opened_with(self.place):
            self.formula = read_formula(text, [*BUILT_IN, *covariates])
        self.variables = self.formula.names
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

    def _levels(self, name: str, values: list[Any]) -> list[Level] | None:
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
            return [Level(f"age{age}", Fraction(age)) for age in ages]
        order = self.covariates[name].categories if name in self.covariates else ()
        return levels_of([label for label in order if label in labels] + sorted(labels - set(order)))

    def _table(self) -> Table:
        slots = list(self.examples.values())
        rows: list[dict[str, Value]] = [{} for _ in slots]
        factors = {}
        for name in self.variables:
            values = [self._value(name, slot) for slot in slots]
            if levels := self._levels(name, values):
                factors[name] = levels
            by_label: dict[Any, Level] = {level.label: level for level in levels or ()}
            for row, value in zip(rows, values):
                row[name] = by_label[value] if levels else exact(value)
        return Table(rows, factors, {name: [self._unit(name, slot) for slot in slots] for name in self.variables})

    def predictor(self, link: str | None, bounded: bool, taken: set[str]) -> tuple[Predictor, list[str]]:
        """The predictor and its constraints. `taken` gains the names of the coefficients."""
        table = self._table()
        with _opened_with(self.place):
            design = Design(self.formula, table)
        if design.redundant:
            warnings.warn(
                f"{self.place}: the model is the same without {' or without '.join(design.redundant)}, which the "
                "other terms account for. Coefficients that cannot be told apart are reported as confounded.",
                stacklevel=5,
            )
        coefficients = []
        for label in design.labels:
            name = f"{self.rate}_{identifier(label)}"
            while name in taken:
                name += "_"
            taken.add(name)
            coefficients.append(name)
        if link is None:
            # Where each distinct value is free the link is no part of the hypothesis, and logit would bound it.
            saturated = not bounded and design.rank == len(np.unique(design.matrix, axis=0))
            link = "identity" if saturated else "logit"
        predictor = Predictor(self.rate, design, link, tuple(coefficients), tuple(self.examples), self.name)
        return predictor, [f"{name} = {predictor.written(row)}" for name, row in zip(self.examples, design.matrix)]


def formula_model(
    structure: Structure, formulas: Mapping[str, Any], covariates: Any, link: Any, bounded: bool
) -> tuple[lk.Model, dict[str, Predictor]]:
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
    known = read_covariates(covariates, data)
    rates = {rate: _Rate(structure, each, formulas.get(rate, "~1"), known) for rate, each in slots.items()}
    taken = {name for rate in rates.values() for name in rate.examples}
    predictors, constraints = {}, []
    for name, rate in rates.items():
        predictors[name], equations = rate.predictor(links.get(name), bounded, taken)
        constraints += equations
    title = " ".join(
        _title(name, rates[name].text, predictors[name].link) for name in sorted(rates, key=lambda name: name in "frp")
    )
    free = {name: (None, None) for predictor in predictors.values() for name in predictor.coefficients}
    base = structure.model(lambda slot: rates[slot.rate].name(slot), title)
    return base.constrain(*constraints, bounds=free, name=title), predictors


def _title(rate: str, formula: str, link: str) -> str:
    return f"{rate}({formula.strip()})" if link == "logit" else f"{rate}({formula.strip()}, {link})"
