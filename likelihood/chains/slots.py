"""Where each rate stands in a chain's matrices, and when it is in force there."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring import expressions as ex
from ..errors import LikelihoodError
from .matrices import Stochastic
from .study import Contexts, Study


class Slot(NamedTuple):
    """A rate in one row of a matrix; and in one `column`, where its formula or its link tells them apart."""

    rate: str
    matrix: int
    row: int
    column: int | None

    @property
    def symbol(self) -> str:
        return f"{self.rate} in {self.row} {self.column}"


class Slots:
    """`variables` are those of each rate's formula, and `links` their links."""

    def __init__(
        self, study: Study, rates: Collection[str], variables: Mapping[str, Sequence[str]], links: Mapping[str, str]
    ) -> None:
        self.study, self.rates, self.variables, self.links = study, rates, variables, links
        # The slots that share a multinomial logit with each slot, itself among them.
        self.rivals: dict[Slot, list[Slot]] = {}
        self.all = [slot for m in range(len(study.matrices.all)) for slot in self._in_matrix(m)]
        # `[time, seen]`. A rate that a known 0 cancels, as in "p*surveyed", has no value there.
        self.in_force = {slot: self._in_force(slot) for slot in self.all}

    def matrix_of(self, slot: Slot) -> Stochastic:
        return self.study.matrices.all[slot.matrix]

    def of(self, rate: str) -> list[Slot]:
        """Those that have values of their own. At the start, the rate of entry stands for its sum."""
        is_entry = rate == self.study.matrices.entry
        return [slot for slot in self.all if slot.rate == rate and not (is_entry and slot.matrix == 0)]

    def _in_matrix(self, m: int) -> list[Slot]:
        matrix, slots = self.study.matrices.all[m], []
        for i in range(len(matrix.rows)):
            row = matrix.row(i)
            logits = [
                Slot(e.name, m, i, j) for j, e in row.items() if e.is_Symbol and self.links.get(e.name) == "logit"
            ]
            if len(logits) > 1 and i in matrix.rests:
                self.rivals |= dict.fromkeys(logits, logits)
            for j, entry in row.items():
                for rate in (name for name in ex.names_in([entry]) if name in self.rates):
                    if "to" in self.variables.get(rate, ()) and i not in matrix.rests:
                        raise LikelihoodError(
                            f'{matrix.place(i)} needs a "rest", or it cannot sum to 1 as {rate} varies by `to`.'
                        )
                    slots.append(self.at(rate, m, i, j))
        return list(dict.fromkeys(slots))

    def at(self, rate: str, m: int, i: int, j: int) -> Slot:
        slot = Slot(rate, m, i, j)
        return slot if slot in self.rivals or "to" in self.variables.get(rate, ()) else slot._replace(column=None)

    def _in_force(self, slot: Slot) -> Array:
        study, matrix = self.study, self.matrix_of(slot)
        entries = [entry for j, entry in matrix.row(slot.row).items() if slot.column in (None, j)]
        known = [name for name in ex.names_in(entries) if name not in self.rates and name not in study.means]
        in_force = np.ones((study.occasions, 3), dtype=bool)
        if known:
            at = study.contexts(matrix, ["time", *known])
            columns = [np.asarray(study.variable(name, matrix, at, study.times(matrix).start)) for name in known]
            values, which = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
            filled = (ex.Rebuilder(dict(zip(known, map(ex.number, row)))) for row in values.tolist())
            remains = np.array([slot.rate in ex.names_in(map(each, entries)) for each in filled], dtype=bool)
            in_force[at.time] = False
            by_seen = study.extents(known)[-1] > 1
            in_force[at.time, at.seen if by_seen else slice(None)] = remains[which] if by_seen else remains[which, None]
        return in_force

    def contexts(self, slot: Slot, variables: Collection[str]) -> Contexts:
        return self.study.contexts(self.matrix_of(slot), variables, self.in_force[slot])

    def times(self, slot: Slot) -> Array:
        return np.unique(self.contexts(slot, ["time"]).time)

    def earliest(self, rate: str) -> int:
        """The first occasion that has the rate."""
        slots = self.of(rate)
        in_force = [t for s in slots for t in self.study.times(self.matrix_of(s)) if self.in_force[s][t].any()]
        return min(in_force, default=0)

    def variables_of(self, slot: Slot) -> set[str]:
        return {name for each in self.rivals.get(slot, [slot]) for name in self.variables.get(each.rate, ())}

    def is_individual(self, slot: Slot) -> bool:
        return not self.study.animals.measurements.keys().isdisjoint(self.variables_of(slot))

    def label(self, slot: Slot, name: str) -> str:
        """The slot's `state` or its `to`."""
        matrix = self.matrix_of(slot)
        return matrix.rows[slot.row] if name == "state" else matrix.columns[slot.column or 0]
