"""From the rates in a chain's matrices, and their formulas, to parameters.

A rate gets a named parameter for each of its values, such as `phi3_male`, which is a function of the coefficients.
Where it depends on a measurement of the animal, that parameter is its value at the mean.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.space import Span
from ..errors import LikelihoodError
from ..formulas.predictors import LINKS, Predictor, default_link, identifier, predictor_for
from ..formulas.variables import Factor, Level, Table, value_at
from .shared_logit import AmongNamed, ByState, SharedLogits
from .slots import Slot, Slots
from .study import BUILT_IN, SIGHTINGS, Contexts, Study

Column = Factor | Array
# The most values of measurements from which a design is learnt.
_MOST_SAMPLED = 400_000
_FLAGS = ("new", *SIGHTINGS)


class Rates:
    """`variables` are those of each formula. `names[slot]` has, by context, a place in `parameters`."""

    def __init__(
        self,
        study: Study,
        bounds: Mapping[str, Span],
        formulas: Mapping[str, str],
        variables: Mapping[str, Sequence[str]],
        links: Mapping[str, str],
        first_ages: Mapping[str, int],
        naming: Callable[[str, int, dict[str, Any]], str] | None,
    ) -> None:
        self.study, self.bounds, self.variables, self.first_ages = study, bounds, variables, first_ages
        self.links = {rate: links.get(rate) or default_link(bounds[rate]) for rate in formulas}
        self.slots = Slots(study, list(bounds), variables, self.links)
        self.earliest = {rate: self.slots.earliest(rate) for rate in bounds}
        # Names that the user gives come before those of the coefficients.
        self._naming = naming
        given = {
            naming(rate, time + 1, point)
            for rate in formulas
            for slot in self.slots.of(rate)
            if naming is not None
            for time, point in _points(*self._distinct(slot))
        }
        taken = set(bounds) | given
        self.predictors = {
            rate: predictor_for(rate, text, self._table(rate), self.links[rate], taken)
            for rate, text in formulas.items()
        }
        self.parameters: dict[str, int] = {}
        self.rate_of: dict[str, str] = {}
        self._linear: dict[str, Expr] = {}
        self._points: dict[str, dict[str, Any]] = {}
        self._coefficients = taken - set(bounds) - given
        self.names = {slot: self._named(slot) for rate in bounds for slot in self.slots.of(rate)}
        self.shared = self._shared_logits()
        self.equations = {name: self._equation(name) for name in self._linear}
        self.predictors = {rate: self._completed(predictor) for rate, predictor in self.predictors.items()}

    @property
    def has_curves(self) -> bool:
        """Whether anything depends on a number that is more than a flag."""
        numbers = {name for predictor in self.predictors.values() for name in predictor.design.extents}
        return bool(numbers.difference(_FLAGS) or self.study.means)

    def columns(self, slot: Slot, at: Contexts, names: Collection[str]) -> dict[str, Column]:
        """Some variables in some contexts, with each measurement at its mean."""
        study, matrix, size = self.study, self.slots.matrix_of(slot), len(at.time)
        columns: dict[str, Column] = {}
        for name in names:
            if name in ("state", "to"):
                labels = list(dict.fromkeys([*study.matrices.states, *study.matrices.codes, ""]))
                codes = np.full(size, labels.index(self.slots.label(slot, name)))
                columns[name] = Factor(codes, tuple(map(Level, labels)))
            elif name in study.means:
                columns[name] = np.full(size, study.means[name])
            else:
                # To count the age from another number is to take the marking as later or earlier.
                lag = study.lag(matrix)
                later = lag - self.first_ages.get(slot.rate, lag) if name == "age" else 0
                shifted = at._replace(cohort=at.cohort + later)
                columns[name] = study.variable(name, matrix, shifted, self.earliest[slot.rate])
        return columns

    # The designs

    def _table(self, rate: str) -> Table:
        """The rate's contexts, repeated as far as is needed to hold every animal's measurements."""
        study, names = self.study, self.variables[rate]
        slots = self.slots.of(rate)
        contexts = [self.slots.contexts(slot, names) for slot in slots]
        parts = [self.columns(slot, at, names) for slot, at in zip(slots, contexts)]
        time = np.concatenate([at.time for at in contexts])
        if not len(time):
            raise LikelihoodError(f"No history meets {rate}, so it can have no formula.")
        measured = [name for name in names if name in study.means]
        record, occasion = self._sample(measured)
        rows = np.resize(np.arange(len(time)), max(len(time) * (3 if measured else 1), len(record)))
        columns = {name: _joined([part[name] for part in parts], rows) for name in names}
        units = {name: time[rows] for name in names if name == "trend" or name in study.by_occasion}
        if "age" in names:
            units["age"] = np.concatenate([at.time - at.cohort for at in contexts])[rows]
        for name in study.by_level.keys() & set(names):
            units[name] = np.concatenate([self._units(name, at) for at in contexts])[rows]
        weights = {}
        for name in measured:
            values, animal = study.animals.measurements[name], np.resize(record, len(rows))
            when = np.resize(occasion, len(rows)) if values.shape[1] > 1 else np.zeros(len(rows), dtype=np.int64)
            columns[name], units[name] = values[animal, when], animal * study.occasions + when
            weights[name] = np.abs(study.histories.counts[animal])
        return Table(columns or {"1": np.ones(len(rows))}, units, weights)

    def _units(self, name: str, at: Contexts) -> Array:
        """A number for each place in a covariate's table."""
        table = self.study.by_level[name]
        position = {"time": at.time, "age": at.time - at.cohort, None: 0}[table.along]
        return np.asarray(self.study.animals.factors[table.factor].codes[at.group] * self.study.occasions + position)

    def _sample(self, measured: list[str]) -> tuple[Array, Array]:
        """The records and occasions that have all these measurements, shuffled."""
        if not measured:
            return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        known = (self.study.histories.counts != 0)[:, None]
        for name in measured:
            known = known & np.isfinite(self.study.animals.measurements[name])
        if not known.any():
            raise LikelihoodError(f"No animal has a value of {' and of '.join(measured)}.")
        places = np.random.default_rng(12).permutation(np.flatnonzero(known))[: max(_MOST_SAMPLED, len(known))]
        record, occasion = np.divmod(places, known.shape[1])
        return record, occasion

    # The named parameters

    def _named(self, slot: Slot) -> Array:
        names = self.slots.variables_of(slot)
        places = np.zeros(self.study.extents(names), dtype=np.int64)
        if slot.rate not in self.predictors:
            self.rate_of[slot.rate] = slot.rate
            return places + self.parameters.setdefault(slot.rate, len(self.parameters))
        at, columns = self._distinct(slot)
        rows = self.design_rows(slot, {name: columns[name] for name in self.variables[slot.rate]}, len(at.time))
        wheres = np.ravel_multi_index(at, places.shape, mode="clip")
        for where, row, (time, point) in zip(wheres, rows, _points(at, columns)):
            name = self._name(slot.rate, point, time)
            if name not in self.parameters:
                self.parameters[name], self.rate_of[name], self._points[name] = len(self.parameters), slot.rate, point
                self._linear[name] = _linear(self.predictors[slot.rate], row)
            places.flat[where] = self.parameters[name]
        return places

    def _distinct(self, slot: Slot) -> tuple[Contexts, dict[str, Column]]:
        """The contexts that a slot's formula tells apart, and in them the variables that its names show."""
        names = self.slots.variables_of(slot)
        at = self.slots.contexts(slot, names)
        if slot in self.slots.rivals:
            names |= {"state", "to"}
        tables = [self.study.by_level[name] for name in names if name in self.study.by_level]
        return at, self.columns(slot, at, sorted(names | {table.factor for table in tables if table.along != "age"}))

    def point_of(self, name: str) -> dict[str, Any]:
        """What a named rate is for. Under the multinomial logit that includes its `state` and `to`."""
        return dict(self._points[name])

    def design_rows(self, slot: Slot, columns: Mapping[str, Column], size: int) -> Array:
        return self.predictors[slot.rate].design.rows(columns or {"1": np.ones(size)})

    def _shared_logits(self) -> SharedLogits:
        shared, names = SharedLogits(), list(self.parameters)
        wholes = [names_of_group for names_of_group in self.entering.values() if names_of_group[0] in self._linear]
        for rivals in dict.fromkeys(map(tuple, self.slots.rivals.values())):
            at = self.slots.contexts(rivals[0], self.slots.variables_of(rivals[0]))
            places = np.column_stack([places_at(self.names[slot], at) for slot in rivals])
            wholes += [[names[i] for i in row] for row in places.tolist()]
        for whole in wholes:
            shared.add(whole, [self._linear[name] for name in whole])
        return shared

    @cached_property
    def entering(self) -> dict[int, list[str]]:
        """For each group that the formula for entry tells apart, its named rate in each interval."""
        if self.study.matrices.entry is None:
            return {}
        (slot,), names = self.slots.of(self.study.matrices.entry), list(self.parameters)
        at = self.slots.contexts(slot, {"time", *self.slots.variables_of(slot)})
        places = places_at(self.names[slot], at)
        return {group: [names[i] for i in places[at.group == group]] for group in np.unique(at.group).tolist()}

    def _equation(self, name: str) -> Expr:
        if name in self.shared.others:
            return self.shared.expression(name)
        return LINKS[self.links[self.rate_of[name]]](self._linear[name])

    def _usual_name(self, rate: str, point: Mapping[str, Any], time: int) -> str:
        """It says only what the value depends on."""
        number = f"{'_' if rate[-1].isdigit() else ''}{time + 1}" if self.study.by_time(point) else ""
        words = [point[name] for name in ("state", "to", "age") if name in point]
        by_age = [name for name, table in self.study.by_level.items() if table.along == "age" and name != "age"]
        words += [f"{name}{point[name]}".removesuffix(".0") for name in by_age if name in point]
        words += [f"if_{name}" for name in _FLAGS if point.get(name)]
        words += [f"cohort{point['cohort']}"] if "cohort" in point else []
        words += [point[name] for name in self.study.animals.factors if name in point]
        return "_".join([rate + number, *(identifier(word) for word in words if word)])

    def _name(self, rate: str, point: dict[str, Any], time: int) -> str:
        name = self._naming(rate, time + 1, point) if self._naming else self._usual_name(rate, point, time)
        while (
            name in self._coefficients or (name != rate and name in self.bounds) or not self._is_for(name, rate, point)
        ):
            name += "_"
        return name

    def _is_for(self, name: str, rate: str, point: Mapping[str, Any]) -> bool:
        """Labels that differ only in their punctuation must not share a name."""
        return name not in self._points or (self.rate_of[name], self._points[name]) == (rate, point)

    def _completed(self, predictor: Predictor) -> Predictor:
        names = tuple(name for name in self.equations if self.rate_of[name] == predictor.rate)
        points = tuple({v: self._points[name][v] for v in predictor.variables} for name in names)
        shared = [slot for slot in self.slots.rivals if slot.rate == predictor.rate]
        written: Any = ByState(predictor, [self._rivals_of(slot) for slot in shared]) if shared else None
        if predictor.rate == self.study.matrices.entry:
            written = AmongNamed(replace(predictor, rates=names, points=points))
        indices = tuple(name for name in predictor.variables if name in BUILT_IN or name in self.study.animals.factors)
        bounds = self.bounds[predictor.rate]
        return replace(predictor, rates=names, points=points, written=written, bounds=bounds, indices=indices)

    def _rivals_of(self, slot: Slot) -> tuple[dict[str, str], list[tuple[Predictor, dict[str, str]]]]:
        def place(each: Slot) -> dict[str, str]:
            return {name: self.slots.label(each, name) for name in ("state", "to")}

        return place(slot), [(self.predictors[each.rate], place(each)) for each in self.slots.rivals[slot]]


def _points(at: Contexts, columns: Mapping[str, Column]) -> list[tuple[int, dict[str, Any]]]:
    """The occasion of each context, and the value of each variable there."""
    return [(time, {name: value_at(x, k) for name, x in columns.items()}) for k, time in enumerate(at.time.tolist())]


def places_at(names: Array, at: Contexts) -> Array:
    return np.asarray(names.ravel()[np.ravel_multi_index(at, names.shape, mode="clip")])


def _linear(predictor: Predictor, row: Array) -> Expr:
    """With the slopes first. A constraint on the rate is solved for the last term, which should not be one of those."""
    terms = sorted(zip(row.tolist(), predictor.coefficients), key=lambda term: term[0] == 1)
    return ex.add(ex.multiply([ex.number(x), sympy.Symbol(name)]) for x, name in terms if x)


def _joined(parts: Sequence[Column], rows: Array) -> Column:
    first = parts[0]
    values = np.concatenate([part.codes if isinstance(part, Factor) else part for part in parts])[rows]
    return replace(first, codes=values) if isinstance(first, Factor) else values
