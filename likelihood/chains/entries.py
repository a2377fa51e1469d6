"""A chain's matrices with their rates in place."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import sympy

from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.space import Span
from ..formulas.predictors import LINKS
from ..lowering.spans import Spans
from .forward import Form
from .histories import DOT
from .jets import Entries
from .rates import Rates, places_at
from .shared_logit import multinomial_logit
from .slots import Slot
from .study import INTERVAL


class Entered:
    """The entries of each matrix in terms of its slots, rests included.

    A slot's symbol stands for its rate; or, where that depends on a measurement, for its linear predictor.
    """

    def __init__(self, rates: Rates) -> None:
        self.rates, self.study = rates, rates.study
        self._first_alike = _first_alike(rates)
        self.matrices = [self._entries(m) for m in range(len(self.study.matrices.all))]

    def slots(self, m: int) -> list[Slot]:
        """Those whose symbols are in the matrix."""
        return [slot for slot, first in self._first_alike.items() if slot.matrix == m and slot == first]

    def known(self, m: int) -> list[str]:
        """The names in a matrix that are known numbers."""
        names = ex.names_in(self.study.matrices.all[m].entries.values())
        return [name for name in names if name not in self.rates.bounds]

    def _value(self, slot: Slot) -> Expr:
        symbol, rivals = sympy.Symbol(self._first_alike[slot].symbol), self.rates.slots.rivals.get(slot)
        if not self.rates.slots.is_individual(slot):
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
                entry, ones | {name: self._value(rates.slots.at(name, m, i, j)) for name in names}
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
            is_signed = self.study.matrices.signed and 0 < m < len(self.matrices) - 1
            free = self.study.matrices.all[m].rests.items() if is_signed else ()
            found += [(m, at) for at, entry in entries.items() if at not in free and spans.of(entry)[0] < 0]
        return found

    def _ranges(self, m: int) -> dict[str, Span]:
        rates, study = self.rates, self.study
        known = {name: study.known_values(name) for name in self.known(m)}
        ranges = {name: (float(np.nanmin(values)), float(np.nanmax(values))) for name, values in known.items()}
        for slot in self.slots(m):
            ranges[slot.symbol] = (-math.inf, math.inf) if rates.slots.is_individual(slot) else rates.bounds[slot.rate]
        return ranges

    def _is_guarded(self, m: int, entry: Expr) -> bool:
        """Whether it can be written in named parameters for each of a few contexts, and so be a constraint."""
        names = set(ex.names_in([entry]))
        slots = [slot for slot in self.slots(m) if slot.symbol in names]
        is_shared = not any(map(self.rates.slots.is_individual, slots)) and names.isdisjoint(self.study.means)
        return is_shared and not all(slot in self.rates.slots.rivals for slot in slots)

    def conditions(self) -> Iterator[Expr]:
        """The expressions that must not be negative."""
        spans = Spans({name: self.rates.bounds[rate] for name, rate in self.rates.rate_of.items()})
        for m, position in self.doubtful:
            if self._is_guarded(m, self.matrices[m][position]):
                yield from (each for each in self.instances(m, self.matrices[m][position]) if spans.of(each)[0] < 0)
        for names in self.rates.entering.values():
            if names[0] not in self.rates.equations:
                yield ex.subtract(ex.ONE, ex.add(map(sympy.Symbol, names)))

    def instances(self, m: int, entry: Expr) -> list[Expr]:
        """An entry in named parameters, once for each context that differs."""
        rates, study, names = self.rates, self.study, set(ex.names_in([entry]))
        slots, known = [slot for slot in self.slots(m) if slot.symbol in names], sorted(names & set(self.known(m)))
        variables = {name for slot in slots for name in rates.slots.variables_of(slot)} | (
            {"time", *known} if known else set()
        )
        matrix, parameters = study.matrices.all[m], list(map(sympy.Symbol, rates.parameters))
        at = study.contexts(matrix, variables)
        values = {slot.symbol: [parameters[i] for i in places_at(rates.names[slot], at)] for slot in slots}
        for name in known:
            values[name] = list(map(ex.number, np.asarray(study.variable(name, matrix, at, study.times(matrix).start))))
        distinct = dict.fromkeys(zip(*values.values()))
        return [ex.rebuild(entry, dict(zip(values, each))) for each in distinct]

    def form(self, m: int, until_seen: bool = False) -> Form:
        """The matrix as it stands. `until_seen` adds a last state, for the animals that have been seen."""
        extra = len(self.study.matrices.states)
        return self._form(m, self.matrices[m] | ({(extra, extra): ex.ONE} if until_seen else {}))

    def selected(self, m: int, until_seen: bool = False) -> Form:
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
        if until_seen and not is_start:
            extra, surveyed = len(matrices.states), flag_of(matrices.unseen or 0)
            terms[extra, extra] = [ex.ONE]
            for (i, j), entry in entries.items():
                if j != matrices.unseen:
                    terms.setdefault((i, extra), []).append(ex.multiply([surveyed, entry]))
        return self._form(m, {position: ex.add(parts) for position, parts in terms.items()})

    def _form(self, m: int, entries: Mapping[tuple[int, int], Expr]) -> Form:
        doubtful = [self.matrices[m][position] for matrix, position in self.doubtful if matrix == m]
        unguarded = [entry for entry in doubtful if not self._is_guarded(m, entry)]
        exprs = [*entries.values(), *unguarded]
        return Form(list(entries), Entries(exprs), list(range(len(entries), len(exprs))))


def _first_alike(rates: Rates) -> dict[Slot, Slot]:
    """A rate that is the same in several rows of a matrix takes the symbol of the first, and is computed once."""
    slots, first_of_kind, firsts = rates.slots, dict[object, Slot](), dict[Slot, Slot]()
    for slot in slots.all:
        is_apart = slot in slots.rivals or not slots.variables_of(slot).isdisjoint(("state", "to"))
        kind = slot if is_apart else (slot.rate, slot.matrix, slots.in_force[slot].tobytes())
        firsts[slot] = first_of_kind.setdefault(kind, slot)
    return firsts


def flag_of(code: int) -> Expr:
    return sympy.Symbol(f"is {code}")
