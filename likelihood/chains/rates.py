"""From the rates in a chain's matrices, and their formulas, to parameters.

A rate gets a named parameter for each of its values, such as `phi3_male`, which is a function of the coefficients.
Where it depends on a measurement of the animal, that parameter is its value at the mean.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.space import Span
from ..errors import LikelihoodError
from ..formulas.predictors import Predictor, default_link, identifier, predictor_for
from ..formulas.variables import Factor, Level, Table
from .matrices import Stochastic
from .study import BUILT_IN, Contexts, Study

Column = Factor | Array
# The most values of measurements from which a design is learnt.
_MOST_SAMPLED = 400_000


class Slot(NamedTuple):
    """A rate in one row of a matrix; and in one `column`, where its formula or its link tells them apart."""

    rate: str
    matrix: int
    row: int
    column: int | None

    @property
    def symbol(self) -> str:
        return f"{self.rate} in {self.row} {self.column}"


def multinomial_logit(own: Expr, predictors: Sequence[Expr]) -> Expr:
    """With `own` 0, that is the rest."""
    total = ex.add([ex.ONE, *(ex.call(sympy.exp, each) for each in predictors)])
    return ex.multiply([ex.call(sympy.exp, own), ex.power(total, ex.MINUS_ONE)])


class Rates:
    """`variables` are those of each formula. `names[slot]` has, by context, a place in `parameters`."""

    def __init__(
        self,
        study: Study,
        bounds: Mapping[str, Span],
        formulas: Mapping[str, str],
        variables: Mapping[str, Sequence[str]],
        links: Mapping[str, str],
    ) -> None:
        self.study, self.bounds, self.variables = study, bounds, variables
        self.links = {rate: links.get(rate) or default_link(bounds[rate]) for rate in formulas}
        # The slots that share a multinomial logit with each slot, itself among them.
        self.rivals: dict[Slot, list[Slot]] = {}
        self.slots = [slot for m in range(len(study.matrices.all)) for slot in self._slots_of(m)]
        self.earliest = {
            rate: min(study.times(self.matrix_of(slot)).start for slot in self.slots if slot.rate == rate)
            for rate in bounds
        }
        taken = set(bounds)
        self.predictors = {
            rate: predictor_for(rate, text, self._table(rate), self.links[rate], taken)
            for rate, text in formulas.items()
        }
        self.parameters: dict[str, int] = {}
        self.rate_of: dict[str, str] = {}
        self.equations: dict[str, Expr] = {}
        self._points: dict[str, dict[str, Any]] = {}
        self._coefficients = taken - set(bounds)
        self.names = {slot: self._named(slot) for rate in bounds for slot in self.slots if slot.rate == rate}
        self.predictors = {rate: self._completed(predictor) for rate, predictor in self.predictors.items()}

    def matrix_of(self, slot: Slot) -> Stochastic:
        return self.study.matrices.all[slot.matrix]

    def _slots_of(self, m: int) -> list[Slot]:
        matrix, slots = self.study.matrices.all[m], []
        for i in range(len(matrix.rows)):
            row = matrix.row(i)
            logits = [
                Slot(e.name, m, i, j) for j, e in row.items() if e.is_Symbol and self.links.get(e.name) == "logit"
            ]
            if len(logits) > 1 and i in matrix.rests:
                self.rivals |= dict.fromkeys(logits, logits)
            for j, entry in row.items():
                for rate in (name for name in ex.names_in([entry]) if name in self.bounds):
                    if "to" in self.variables.get(rate, ()) and i not in matrix.rests:
                        raise LikelihoodError(
                            f'{matrix.place(i)} needs a "rest", or it cannot sum to 1 as {rate} varies by `to`.'
                        )
                    slots.append(self.slot_at(rate, m, i, j))
        return list(dict.fromkeys(slots))

    def slot_at(self, rate: str, m: int, i: int, j: int) -> Slot:
        slot = Slot(rate, m, i, j)
        return slot if slot in self.rivals or "to" in self.variables.get(rate, ()) else slot._replace(column=None)

    def variables_of(self, slot: Slot) -> set[str]:
        return {name for each in self.rivals.get(slot, [slot]) for name in self.variables.get(each.rate, ())}

    def is_individual(self, slot: Slot) -> bool:
        return not self.study.animals.measurements.keys().isdisjoint(self.variables_of(slot))

    def label(self, slot: Slot, name: str) -> str:
        """The slot's `state` or its `to`."""
        matrix = self.matrix_of(slot)
        return matrix.rows[slot.row] if name == "state" else matrix.columns[slot.column or 0]

    def columns(self, slot: Slot, at: Contexts, names: Collection[str]) -> dict[str, Column]:
        """Some variables in some contexts, with each measurement at its mean."""
        study, size = self.study, len(at.time)
        columns: dict[str, Column] = {}
        for name in names:
            if name in ("state", "to"):
                labels = list(dict.fromkeys([*study.matrices.states, *study.matrices.codes, ""]))
                columns[name] = Factor(np.full(size, labels.index(self.label(slot, name))), tuple(map(Level, labels)))
            elif name in study.means:
                columns[name] = np.full(size, study.means[name])
            else:
                columns[name] = study.variable(name, self.matrix_of(slot), at, self.earliest[slot.rate])
        return columns

    # The designs

    def _table(self, rate: str) -> Table:
        """The rate's contexts, repeated as far as is needed to hold every animal's measurements."""
        study, names = self.study, self.variables[rate]
        slots = [slot for slot in self.slots if slot.rate == rate]
        contexts = [study.contexts(self.matrix_of(slot), names) for slot in slots]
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
        weights = {}
        for name in measured:
            values, animal = study.animals.measurements[name], np.resize(record, len(rows))
            when = np.resize(occasion, len(rows)) if values.shape[1] > 1 else np.zeros(len(rows), dtype=np.int64)
            columns[name], units[name] = values[animal, when], animal * study.occasions + when
            weights[name] = np.abs(study.histories.counts[animal])
        return Table(columns or {"1": np.ones(len(rows))}, units, weights)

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
        names = self.variables_of(slot)
        places = np.zeros(self.study.extents(names), dtype=np.int64)
        if slot.rate not in self.predictors:
            self.rate_of[slot.rate] = slot.rate
            return places + self.parameters.setdefault(slot.rate, len(self.parameters))
        at = self.study.contexts(self.matrix_of(slot), names)
        if slot in self.rivals:
            names |= {"state", "to"}
        columns = self.columns(slot, at, names)
        rows = {
            each: self.design_rows(each, self.columns(each, at, self.variables[each.rate]), len(at.time))
            for each in self.rivals.get(slot, [slot])
        }
        for k, where in enumerate(np.ravel_multi_index(at, places.shape, mode="clip")):
            point = {name: _value(column, k) for name, column in columns.items()}
            name = self._name(slot.rate, point, int(at.time[k]))
            if name not in self.parameters:
                self.parameters[name], self.rate_of[name], self._points[name] = len(self.parameters), slot.rate, point
                self.equations[name] = self.expression(slot, {each: matrix[k] for each, matrix in rows.items()})
            places.flat[where] = self.parameters[name]
        return places

    def design_rows(self, slot: Slot, columns: Mapping[str, Column], size: int) -> Array:
        return self.predictors[slot.rate].design.rows(columns or {"1": np.ones(size)})

    def expression(self, slot: Slot, rows: Mapping[Slot, Array]) -> Expr:
        """A rate in terms of coefficients, from a row of the design for it and for each of its rivals."""
        if slot not in self.rivals:
            return self.predictors[slot.rate].expression(rows[slot])
        linear = {each: self.predictors[each.rate].linear(row) for each, row in rows.items()}
        return multinomial_logit(linear[slot], list(linear.values()))

    def _name(self, rate: str, point: Mapping[str, Any], time: int) -> str:
        """It says only what the value depends on."""
        number = f"{'_' if rate[-1].isdigit() else ''}{time + 1}" if self.study.by_time(point) else ""
        words = [point[name] for name in ("state", "to", "age") if name in point]
        words += [name for name in ("new", "previous") if point.get(name)]
        words += [f"cohort{point['cohort']}"] if "cohort" in point else []
        words += [point[name] for name in self.study.animals.factors if name in point]
        name = "_".join([rate + number, *(identifier(word) for word in words if word)])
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
        shared = [slot for slot in self.rivals if slot.rate == predictor.rate]
        written = _SharedLogit(predictor, [self._rivals_of(slot) for slot in shared]) if shared else None
        indices = tuple(name for name in predictor.variables if name in BUILT_IN or name in self.study.animals.factors)
        bounds = self.bounds[predictor.rate]
        return replace(predictor, rates=names, points=points, written=written, bounds=bounds, indices=indices)

    def _rivals_of(self, slot: Slot) -> tuple[dict[str, str], list[tuple[Predictor, dict[str, str]]]]:
        def place(each: Slot) -> dict[str, str]:
            return {name: self.label(each, name) for name in ("state", "to")}

        return place(slot), [(self.predictors[each.rate], place(each)) for each in self.rivals[slot]]


@dataclass(frozen=True)
class _SharedLogit:
    """A rate under the multinomial logit at any point. `slots` has each of its places, with the rivals there."""

    predictor: Predictor
    slots: list[tuple[dict[str, str], list[tuple[Predictor, dict[str, str]]]]]

    def __call__(self, point: Mapping[str, Any]) -> Expr:
        def linear(predictor: Predictor, place: Mapping[str, str]) -> Expr:
            values = {name: value for name, value in {**point, **place}.items() if name in predictor.variables}
            return predictor.linear(predictor.design.at([values])[0])

        own = self.predictor.design.at([point])[0]
        found = [
            multinomial_logit(self.predictor.linear(own), [linear(*rival) for rival in rivals])
            for place, rivals in self.slots
            if all(str(point.get(name, label)) == label for name, label in place.items())
        ]
        if len(set(found)) > 1:
            raise LikelihoodError("under the multinomial logit it differs by state. Take its values from `params`.")
        return found[0] if found else self.predictor.expression(own)


def _joined(parts: Sequence[Column], rows: Array) -> Column:
    first = parts[0]
    values = np.concatenate([part.codes if isinstance(part, Factor) else part for part in parts])[rows]
    return replace(first, codes=values) if isinstance(first, Factor) else values


def _value(column: Column, k: int) -> str | float:
    return column.levels[column.codes[k]].label if isinstance(column, Factor) else float(column[k])
