"""A formula for each rate: the rates become functions of coefficients, by ordinary constraints."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import (
    LINKS,
    MAX_PARAMETERS,
    Array,
    Counted,
    Factor,
    Level,
    Predictor,
    check_choice,
    collector_paused,
    formula_place,
    levels_of,
    opened_with,
    predictor_for,
    read_formula,
    table_by_unit,
    unknown,
    with_origin,
)

from ..releases.data import Releases
from ..releases.structure import Slot, Structure
from .covariates import BUILT_IN, Covariate, group_columns, read_covariates


class Origin(NamedTuple):
    """What a model keeps: the data in the rows that it takes and, under formulas, the name of each rate in a slot."""

    data: Releases
    namings: Mapping[str, Callable[[Slot], str]]
    # Whether it is a chain, which holds its own histories and takes no arrays.
    on_histories: bool = False


def named_model(model: lk.Model, data: Releases, counted: Callable[[], Counted] | None = None) -> lk.Model:
    """A named hypothesis, with the calendar of the data."""
    return with_origin(model, calendar(data), Origin(data, {}), counted)


def calendar(data: Releases) -> tuple[int, ...] | None:
    return None if data.times[0] == 1 else data.times


def name_of(slot: Slot, variables: Collection[str], covariates: Mapping[str, Covariate], data: Releases) -> str:
    """It says only what the value depends on."""
    used = [covariates[name] for name in variables if name in covariates]
    own = [name for name in variables if name not in covariates]
    by_time = "time" in own or "trend" in own or any(each.by_time for each in used)
    name = f"{slot.rate}{slot.occasion}" if by_time else slot.rate
    if "age" in own and slot.age != "adult":
        name += f"_{slot.age}"
    if "elapsed" in own:
        name += f"_elapsed{slot.occasion - slot.cohort}"
    if "new" in own and slot.new:
        name += "_new"
    if "previous" in own and slot.previous:
        name += "_if_previous"
    if "cohort" in own:
        name += f"_cohort{slot.cohort}"
    return name + data.suffix(slot.group) if "group" in own or any(each.by_group for each in used) else name


class _Rate:
    """The distinct values of one rate under its formula, each with a name that says only what it depends on."""

    def __init__(self, structure: Structure, slots: list[Slot], text: Any, covariates: dict[str, Covariate]) -> None:
        self.data, self.rate, self.text = structure.data, slots[0].rate, text
        with opened_with(formula_place(self.rate, text)):
            self.formula = read_formula(text, [*BUILT_IN, "previous", "elapsed", *covariates])
        self.variables = self.formula.names
        self.covariates = {name: covariates[name] for name in self.variables if name in covariates}
        # The model keeps this, and so it must not hold the slots.
        self.name = partial(name_of, variables=self.variables, covariates=self.covariates, data=self.data)
        self.first = min(slot.occasion for slot in slots)
        # Many slots differ only in what the formula does not look at.
        by_animal = not {"age", "elapsed", "new", "previous", "cohort"}.isdisjoint(self.variables)
        kinds = slots if by_animal else list(map(attrgetter("occasion", "group"), slots))
        names = {kind: self.name(slot) for kind, slot in dict(zip(kinds, slots)).items()}
        self.names = dict(zip(slots, map(names.__getitem__, kinds)))
        self.examples = {self.names[slot]: slot for slot in sorted(slots, key=lambda slot: -slot.occasion)}

    @property
    def is_crossed(self) -> bool:
        """Whether the formula crosses some factors in full, as `group*time` does, so that each value is free."""
        whole = {("name", variable) for variable in self.variables}
        has_whole = any({(node.kind, node.value) for node in term} == whole for term in self.formula.terms)
        return has_whole and not self.covariates and {"group", "time", "cohort"}.issuperset(self.variables)

    def _value(self, name: str, slot: Slot) -> str | float:
        """A factor's label, or a number."""
        times = self.data.times
        if name in self.covariates:
            return self.covariates[name].at(slot, self.data, self.first)
        if name == "trend":
            return sum((self.data.intervals or (1,) * len(times))[self.first - 1 : slot.occasion - 1])
        if name in ("new", "previous"):
            return float(slot.new if name == "new" else slot.previous)
        if name == "elapsed":
            return float(slot.occasion - slot.cohort)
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
        counts = name == "age" and levels[0].number is not None
        return Factor(np.array([codes[value] for value in values]), levels, counts)

    def predictor(self, link: str | None, bounded: bool, taken: set[str], is_own: bool) -> Predictor:
        """`taken` gains the names of the coefficients. There are none if each value `is_own` parameter."""
        slots = list(self.examples.values())
        points = tuple({name: self._value(name, slot) for name in self.variables} for slot in slots)
        columns = {name: self._column(name, [point[name] for point in points]) for name in self.variables}
        units = {name: [self._unit(name, slot) for slot in slots] for name in self.variables}
        text = "~" + " + ".join(["1", *self.variables]) if is_own else self.text
        predictor = predictor_for(self.rate, text, table_by_unit(columns, units), link or "logit", taken)
        design = predictor.design
        # Where each distinct value is free the link is no part of the hypothesis, and logit would bound it.
        if is_own:
            predictor = replace(predictor, coefficients=())
        elif link is None and not bounded and design.rank == len(np.unique(design.matrix, axis=0)):
            predictor = replace(predictor, link="identity")
        indices = (*BUILT_IN, *{"previous", "elapsed"} - self.covariates.keys(), *group_columns(self.data))
        return replace(predictor, rates=tuple(self.examples), points=points, indices=indices)


def _own_parameters(rates: Mapping[str, _Rate], links: Mapping[str, Any], bounded: bool) -> list[str]:
    """The rates that go without coefficients, in a model too large to take at once: an intercept would tie the groups.

    Where each value is free the model is the same, unless a link was asked for to bound an unbounded fit.
    """
    crossed = [name for name, rate in rates.items() if rate.is_crossed and (bounded or links.get(name) is None)]
    return crossed if sum(len(rates[name].examples) for name in crossed) > MAX_PARAMETERS else []


@collector_paused()
def formula_model(
    structure: Structure,
    formulas: Mapping[str, Any],
    known: dict[str, Covariate],
    link: Any,
    bounded: bool,
    counted: Callable[[], Counted] | None,
) -> lk.Model:
    """A rate with no formula is constant. `link` is one for all rates, or a dict by rate."""
    data: Releases = structure.data
    slots: dict[str, list[Slot]] = {}
    for slot in structure.slots():
        slots.setdefault(slot.rate, []).append(slot)
    links = links_by_rate(link, formulas, slots)
    rates = {rate: _Rate(structure, each, formulas.get(rate, "~1"), known) for rate, each in slots.items()}
    taken = {name for rate in rates.values() for name in rate.examples}
    own = _own_parameters(rates, links, bounded)
    predictors = {name: rates[name].predictor(links.get(name), bounded, taken, name in own) for name in rates}
    title = title_of({name: rates[name].text for name in rates}, {name: each.link for name, each in predictors.items()})
    model = structure.model(lambda slot: rates[slot.rate].names[slot], title, predictors)
    origin = Origin(data, {name: rate.name for name, rate in rates.items()})
    return with_origin(model, calendar(data), origin, counted)


def known_covariates(given: Any, data: Releases) -> dict[str, Covariate]:
    return group_columns(data) | read_covariates(given, data)


def links_by_rate(link: Any, formulas: Collection[str], rates: Collection[str]) -> dict[str, Any]:
    links = dict(link) if isinstance(link, Mapping) else dict.fromkeys(rates, link)
    for rate in [*formulas, *links]:
        if rate not in rates:
            raise unknown("rate", rate, rates)
        check_choice("link", links.get(rate), (None, *LINKS))
    return links


def title_of(formulas: Mapping[str, str], links: Mapping[str, str]) -> str:
    return " ".join(_title(rate, formulas[rate], links[rate]) for rate in sorted(formulas, key=lambda x: x in "frp"))


def _title(rate: str, formula: str, link: str) -> str:
    return f"{rate}({formula.strip()})" if link == "logit" else f"{rate}({formula.strip()}, {link})"
