"""A chain's matrices with their rates in place, and the steps that a set of histories takes through them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ..arrays import Array, numerics
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.space import Space, Span
from ..formulas.predictors import LINKS
from ..lowering.outputs import Lowering
from ..lowering.spans import Spans
from .forward import Chunk, Form, Forward, Input, Step
from .histories import DOT, Histories
from .jets import Entries
from .rates import Rates, Slot, multinomial_logit
from .study import INTERVAL, Contexts

_CHUNK, _CHUNK_ENTRIES = 4096, 200_000
# The linear predictors at which each link gives exactly 0 and exactly 1.
_ENDS = {"logit": (-1e4, 300.0), "log": (-1e4, 0.0), "cloglog": (-1e4, 6.0), "identity": (0.0, 1.0)}


class Entered:
    """The entries of each matrix in terms of its slots, rests included.

    A slot's symbol stands for its rate; or, where that depends on a measurement, for its linear predictor.
    """

    def __init__(self, rates: Rates) -> None:
        self.rates, self.study = rates, rates.study
        self.matrices = [self._entries(m) for m in range(len(self.study.matrices.all))]

    def slots(self, m: int) -> list[Slot]:
        return [slot for slot in self.rates.slots if slot.matrix == m]

    def known(self, m: int) -> list[str]:
        """The names in a matrix that are known numbers."""
        names = ex.names_in(self.study.matrices.all[m].entries.values())
        return [name for name in names if name not in self.rates.bounds]

    def _value(self, slot: Slot) -> Expr:
        symbol, rivals = sympy.Symbol(slot.symbol), self.rates.rivals.get(slot)
        if not self.rates.is_individual(slot):
            return symbol
        if rivals:
            return multinomial_logit(symbol, [sympy.Symbol(each.symbol) for each in rivals])
        return LINKS[self.rates.links[slot.rate]](symbol)

    def _entries(self, m: int) -> dict[tuple[int, int], Expr]:
        rates, matrix = self.rates, self.study.matrices.all[m]
        ones = {INTERVAL: ex.ONE} if (self.study.intervals == 1).all() else {}
        entries = {}
        for (i, j), entry in matrix.entries.items():
            names = [name for name in ex.names_in([entry]) if name in rates.bounds]
            entries[i, j] = ex.rebuild(
                entry, ones | {name: self._value(rates.slot_at(name, m, i, j)) for name in names}
            )
        for i, j in matrix.rests.items():
            entries[i, j] = ex.subtract(ex.ONE, ex.add(entries[i, column] for column in matrix.row(i)))
        return {position: entry for position, entry in entries.items() if entry is not ex.ZERO}

    @cached_property
    def doubtful(self) -> list[tuple[int, tuple[int, int]]]:
        """The entries that the bounds of their rates may not keep from going negative."""
        found = []
        for m, entries in enumerate(self.matrices):
            spans = Spans(self._ranges(m))
            found += [(m, position) for position, entry in entries.items() if spans.of(entry)[0] < 0]
        return found

    def _ranges(self, m: int) -> dict[str, Span]:
        rates, study = self.rates, self.study
        numbers: dict[str, Any] = {INTERVAL: study.intervals, **study.by_occasion, **study.animals.measurements}
        ranges = {name: (float(np.nanmin(numbers[name])), float(np.nanmax(numbers[name]))) for name in self.known(m)}
        for slot in self.slots(m):
            ranges[slot.symbol] = (-math.inf, math.inf) if rates.is_individual(slot) else rates.bounds[slot.rate]
        return ranges

    def _is_guarded(self, m: int, entry: Expr) -> bool:
        """Whether it can be written in named parameters for each of a few contexts, and so be a constraint."""
        names = set(ex.names_in([entry]))
        slots = [slot for slot in self.slots(m) if slot.symbol in names]
        is_shared = not any(map(self.rates.is_individual, slots)) and names.isdisjoint(self.study.means)
        return is_shared and not all(slot in self.rates.rivals for slot in slots)

    def conditions(self) -> Iterator[Expr]:
        """The expressions that must not be negative."""
        for m, position in self.doubtful:
            if self._is_guarded(m, self.matrices[m][position]):
                yield from self.instances(m, self.matrices[m][position])

    def instances(self, m: int, entry: Expr) -> list[Expr]:
        """An entry in named parameters, once for each context that differs."""
        rates, study, names = self.rates, self.study, set(ex.names_in([entry]))
        slots, known = [slot for slot in self.slots(m) if slot.symbol in names], sorted(names & set(self.known(m)))
        variables = {name for slot in slots for name in rates.variables_of(slot)} | ({"time"} if known else set())
        matrix, parameters = study.matrices.all[m], list(map(sympy.Symbol, rates.parameters))
        at = study.contexts(matrix, variables)
        values = {slot.symbol: [parameters[i] for i in places_at(rates.names[slot], at)] for slot in slots}
        for name in known:
            values[name] = list(map(ex.number, np.asarray(study.variable(name, matrix, at, study.times(matrix).start))))
        distinct = dict.fromkeys(zip(*values.values()))
        return [ex.rebuild(entry, dict(zip(values, each))) for each in distinct]

    def form(self, m: int) -> Form:
        """The matrix as it stands."""
        return self._form(m, self.matrices[m])

    def selected(self, m: int) -> Form:
        """The start or the observation, with the entries that each history's code selects."""
        matrices, entries = self.study.matrices, self.matrices[m]
        is_start, matrix = m == 0, matrices.all[m]
        terms: dict[tuple[int, int], list[Expr]] = {}
        for (i, j), entry in entries.items():
            code = matrix.rows[i] if is_start else matrix.columns[j]
            flag = flag_of(matrices.codes.index(code)) if code else ex.ONE
            terms.setdefault((0, j) if is_start else (i, i), []).append(ex.multiply([flag, entry]))
        for i in () if is_start else range(len(matrices.states)):
            terms.setdefault((i, i), []).append(flag_of(DOT))
        return self._form(m, {position: ex.add(parts) for position, parts in terms.items()})

    def _form(self, m: int, entries: Mapping[tuple[int, int], Expr]) -> Form:
        doubtful = [self.matrices[m][position] for matrix, position in self.doubtful if matrix == m]
        unguarded = [entry for entry in doubtful if not self._is_guarded(m, entry)]
        exprs = [*entries.values(), *unguarded]
        return Form(list(entries), Entries(exprs), list(range(len(entries), len(exprs))))


def flag_of(code: int) -> Expr:
    return sympy.Symbol(f"is {code}")


def places_at(names: Array, at: Contexts) -> Array:
    return np.asarray(names.ravel()[np.ravel_multi_index(at, names.shape, mode="clip")])


class Stepper:
    """Makes the steps of any histories of a study, under the constraints of a `space`."""

    def __init__(self, entered: Entered, space: Space, lowering: Lowering) -> None:
        self.entered, self.rates, self.study = entered, entered.rates, entered.study
        coefficients = [name for predictor in self.rates.predictors.values() for name in predictor.coefficients]
        names = [*self.rates.parameters, *coefficients]
        self.place = {name: i for i, name in enumerate(names)}
        # A coefficient has left the model if all the rates that it served are fixed.
        meanings = [space.meaning(name) if name in space.known else ex.ZERO for name in names]
        self.inputs, self.parameters = lowering.outputs(meanings), len(space.free)
        self.fixed = np.array([float(each) if each.is_Number else np.nan for each in meanings])
        with numerics():
            self.depends = (self.inputs.with_gradients(lowering.scales.probes()[4:6])[1] != 0).any(axis=0)
        last = len(entered.matrices) - 1
        self.forms = [entered.form(m) for m in range(last + 1)]
        self.selected = {m: entered.selected(m) for m in (0, last)}
        self.slots = [entered.slots(m) for m in range(last + 1)]
        self.known = [entered.known(m) for m in range(last + 1)]

    def step(
        self, m: int, rows: slice, record: Array, cohort: Array, time: int, previous: Array, codes: Any = None
    ) -> Step:
        """With the `codes` of the histories, the start or the observation gives only what they select."""
        study, matrix = self.study, self.study.matrices.all[m]
        at = Contexts(study.animals.group[record], cohort, np.full(len(record), time), previous.astype(np.int64))
        known: dict[str, Any] = {
            name: study.measured(name, record, time)
            if name in study.means
            else study.variable(name, matrix, at, study.times(matrix).start)
            for name in self.known[m]
        }
        inputs = {slot.symbol: self._input(slot, at, record, time) for slot in self.slots[m]}
        if codes is None:
            return Step(self.forms[m], rows, inputs, known)
        for code in range(DOT, len(study.matrices.codes)):
            is_code = codes == code
            known[flag_of(code).name] = is_code if is_code.any() else 0.0
        return Step(self.selected[m], rows, inputs, known)

    def _input(self, slot: Slot, at: Contexts, record: Array, time: int) -> Input:
        rates = self.rates
        places = places_at(rates.names[slot], at)
        if not rates.is_individual(slot):
            return Input(places, np.flatnonzero(self.depends[np.unique(places)].any(axis=0)))
        columns = rates.columns(slot, at, rates.variables[slot.rate])
        columns |= {name: self.study.measured(name, record, time) for name in columns if name in self.study.means}
        design, offset = rates.design_rows(slot, columns, len(record)), 0.0
        # A rate that is fixed at 0 or 1 is so for every animal.
        at_zero, at_one = self.fixed[places] == 0, self.fixed[places] == 1
        if at_zero.any() or at_one.any():
            design = design * ~(at_zero | at_one)[:, None]
            offset = np.select([at_zero, at_one], _ENDS[rates.links[slot.rate]])  # type: ignore[assignment]
        terms = np.flatnonzero(design.any(axis=0))
        places = np.array([self.place[rates.predictors[slot.rate].coefficients[k]] for k in terms], dtype=np.int64)
        return Input(places, np.flatnonzero(self.depends[places].any(axis=0)), design[:, terms].T.copy(), offset)

    def program(self, histories: Histories) -> Forward:
        """For histories in the order of their beginnings."""
        size = max(16, min(_CHUNK, _CHUNK_ENTRIES // self.study.occasions))
        chunks = [self._chunk(histories.take(slice(i, i + size))) for i in range(0, len(histories.counts), size)]
        return Forward(self.inputs, chunks, len(self.study.matrices.states), self.parameters)

    def _chunk(self, histories: Histories) -> Chunk:
        matrices, occasions, observation = self.study.matrices, self.study.occasions, len(self.forms) - 1
        first, seen = histories.first(matrices), histories.sightings(matrices)
        # Rows sum to 1, so an animal that is lost is one for which there are no more surveys.
        codes = np.where(np.arange(occasions) > histories.last(matrices)[:, None], DOT, histories.codes)
        steps = []

        def add(m: int, start: int, stop: int, time: int, previous: Array, selected: bool) -> None:
            if start < stop:
                rows = slice(start, stop)
                own = codes[rows, time] if selected else None
                steps.append(self.step(m, rows, histories.record[rows], first[rows], time, previous[rows], own))

        nowhere = np.zeros(len(first), dtype=bool)
        for time in range(first[0], occasions):
            earlier, begun = np.searchsorted(first, [time, time + 1]).tolist()
            add(0, earlier, begun, time, nowhere, True)
            add(
                observation,
                0,
                earlier if matrices.is_released else begun,
                time,
                seen[:, time - 1] if time else nowhere,
                True,
            )
            for m in range(1, observation) if time < occasions - 1 else ():
                add(m, 0, begun, time, seen[:, time], False)
        return Chunk(len(first), steps)
