"""Band recoveries animal by animal, and the arrays that follow from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, shortened

from ..encounters.data import Encounters
from ..releases.data import Releases, Triangle

if TYPE_CHECKING:
    import pandas as pd

NEVER = -1


class Bandings(NamedTuple):
    """For each record: its years of banding and of recovery, from 0; its group, class and count; its row of `data`."""

    banded: Array
    recovered: Array
    group: Array
    age: Array
    number: Array
    data: pd.DataFrame | None = None

    @classmethod
    def of_arrays(cls, arrays: Releases) -> Bandings:
        fates = np.column_stack([arrays.released - arrays.counts.sum(axis=1), arrays.counts])
        row, column = np.nonzero(fates)
        group, age, occasion, _ = (np.array(field)[row] for field in zip(*arrays.rows))
        return cls(occasion - 1, np.where(column == 0, NEVER, column - 1), group, age, fates[row, column])

    def take(self, rows: Array) -> Bandings:
        data = None if self.data is None else self.data[rows].reset_index(drop=True)
        return Bandings(
            self.banded[rows], self.recovered[rows], self.group[rows], self.age[rows], self.number[rows], data
        )

    def relabelled(self, keys: Mapping[tuple[str, str], tuple[str, str]]) -> Bandings:
        """The records whose group and class are among the `keys`, under the new ones."""
        kept = self.take(np.array([key in keys for key in zip(self.group, self.age)]))
        group, age = np.array([keys[key] for key in zip(kept.group, kept.age)]).T
        return kept._replace(group=group, age=age)

    def arrays(self, groups: Sequence[str], years: int) -> dict[tuple[str, str], Triangle]:
        arrays = {}
        for group in groups:
            for age in np.unique(self.age).tolist():
                own = (self.group == group) & (self.age == age)
                fates = np.zeros((self.banded.max() + 1, years + 1), dtype=np.int64)
                np.add.at(fates, (self.banded[own], self.recovered[own]), self.number[own])
                arrays[group, age] = Triangle(fates[:, :NEVER], fates.sum(axis=1))
        return arrays

    def pairs(self, years: int) -> list[str]:
        """The histories as MARK writes them."""
        marks = np.full((len(self.banded), 2 * years), "0")
        marks[np.arange(len(marks)), 2 * self.banded] = "1"
        dead = np.flatnonzero(self.recovered != NEVER)
        marks[dead, 2 * self.recovered[dead] + 1] = "1"
        return ["".join(each) for each in marks.tolist()]


def read_bandings(read: Encounters, ages: Sequence[str]) -> Bandings:
    live, dead = read.marks[:, ::2] == "1", read.marks[:, 1::2] == "1"
    for i in np.flatnonzero((live.sum(axis=1) > 1) & (read.counts != 0))[:1].tolist():
        raise LikelihoodError(
            f"Record {i + 1}: the history {shortened(read.histories[i])} has a live recapture. Such data are of the "
            'kind "live_dead".'
        )
    for i in np.flatnonzero(read.counts < 0)[:1].tolist():
        raise LikelihoodError(f"Record {i + 1}: the count is negative. Leave out animals that were not released.")
    recovered = np.where(dead.any(axis=1), dead.argmax(axis=1), NEVER)
    data = read.data if len(read.data.columns) else None
    every = Bandings(
        live.argmax(axis=1), recovered, np.array(read.groups)[read.group], np.array(ages), read.counts, data
    )
    return every.take(read.counts != 0)
