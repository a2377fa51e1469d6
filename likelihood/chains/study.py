"""A study of histories, and the variables of formulas at any point in it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LikelihoodError
from ..formulas.variables import Factor, Level
from .by_level import ByLevel
from .histories import DOT, EARLIER, JUST, NEVER, Animals, Histories
from .matrices import Matrices, Stochastic

BUILT_IN = ("time", "trend", "cohort", "age", "new", "state", "to", "previous", "seen_before")
SINCE_MARKING = {"cohort", "age", "new"}
INTERVAL = "interval"
# These may stand in an entry too, as 0 or 1.
SIGHTINGS = ("previous", "seen_before")


class Contexts(NamedTuple):
    """The circumstances in which a matrix is met, as arrays of one length. Occasions count from 0.

    `seen` is NEVER, EARLIER, or JUST if the animal was seen on the last occasion before the matrix.
    """

    group: Array
    cohort: Array
    time: Array
    seen: Array


class Conventions(NamedTuple):
    """Functions of a table of histories, as `simulate` gives one: the n of AICc, and a constant to add to lnL."""

    sample_size: Callable[[Any], float] | None = None
    log_constant: Callable[[Any], float] | None = None


@dataclass(frozen=True, eq=False)
class Study:
    matrices: Matrices
    histories: Histories
    animals: Animals
    by_occasion: Mapping[str, Factor | Array]
    intervals: Array
    # The table of the animals, as it was given.
    data: Any
    # The number by which each occasion is known, such as its year.
    labels: tuple[int, ...]
    conventions: Conventions
    by_level: Mapping[str, ByLevel]

    @property
    def occasions(self) -> int:
        return int(self.histories.codes.shape[1])

    def lag(self, matrix: Stochastic) -> int:
        """How many occasions after its beginning a history first meets a matrix."""
        return int(matrix is self.matrices.observation and self.matrices.is_released)

    def times(self, matrix: Stochastic) -> range:
        """The occasions on which a matrix can be met. A transition belongs to the occasion that it leaves."""
        if matrix is self.matrices.start:
            return range(self.occasions if self.matrices.is_released else 1)
        return range(self.lag(matrix), self.occasions - (matrix is not self.matrices.observation))

    def is_met(self, matrix: Stochastic, cohort: Array, time: Array) -> Array:
        return np.asarray(time == cohort if matrix is self.matrices.start else time >= cohort + self.lag(matrix))

    def by_time(self, variables: Collection[str]) -> bool:
        return not {"time", "trend", *self.by_occasion}.isdisjoint(self.underlying(variables))

    def underlying(self, variables: Collection[str]) -> set[str]:
        """Some variables, with those that their covariates are given by."""
        tables = [self.by_level[name] for name in variables if name in self.by_level]
        return {*variables, *(table.factor for table in tables), *(table.along for table in tables if table.along)}

    def extents(self, variables: Collection[str]) -> tuple[int, ...]:
        """How many values each part of a context can take, as far as these variables can tell."""
        variables = self.underlying(variables)
        groups = 1 if self.animals.factors.keys().isdisjoint(variables) else int(self.animals.group.max()) + 1
        cohorts = 1 if SINCE_MARKING.isdisjoint(variables) else self.occasions
        times = self.occasions if self.by_time(variables) or not {"age", "new"}.isdisjoint(variables) else 1
        return groups, cohorts, times, 1 if set(SIGHTINGS).isdisjoint(variables) else 3

    @cached_property
    def _beginnings(self) -> Array:
        """The pairs of a group and a cohort that have animals."""
        counted = self.histories.take(self.histories.counts != 0)
        pairs = np.unique(self.animals.group[counted.record] * self.occasions + counted.first(self.matrices))
        return np.column_stack(np.divmod(pairs, self.occasions))

    def contexts(self, matrix: Stochastic, variables: Collection[str], among: Array | None = None) -> Contexts:
        """One of each kind that these variables tell apart, of all that could be met and are `among[time, seen]`."""
        extents, times = self.extents(variables), np.array(self.times(matrix), dtype=np.int64)
        grid = np.meshgrid(range(len(self._beginnings)), times, [NEVER, JUST, EARLIER], indexing="ij")
        pair, time, seen = (x.ravel() for x in grid)
        group, cohort = self._beginnings[pair].T
        is_transition = matrix is not self.matrices.start and matrix is not self.matrices.observation
        past = time - cohort + is_transition
        can_be_unseen = (past == 0) | (not self.matrices.is_released)
        possible = np.select([seen == NEVER, seen == JUST], [can_be_unseen, past >= 1], past >= 2)
        possible &= self.is_met(matrix, cohort, time)
        if among is not None:
            possible &= among[time, seen]
        everything = Contexts(*(x[possible] for x in (group, cohort, time, seen)))
        first = np.unique(np.ravel_multi_index(everything, extents, mode="clip"), return_index=True)[1]
        return Contexts(*(x[first] for x in everything))

    def variable(self, name: str, matrix: Stochastic, at: Contexts, earliest: int) -> Factor | Array:
        """Any but `state`, `to` and a measurement. `earliest` is the first occasion that has the rate."""
        if name in self.animals.factors:
            return self.animals.factors[name][at.group]
        if name in self.by_level:
            table = self.by_level[name]
            position = at.time - (0 if table.width == self.occasions else earliest)
            position = {"time": position, "age": at.time - at.cohort, None: 0 * at.time}[table.along]
            return table.at(self.animals.factors[table.factor][at.group], position, at.time)
        if name in self.by_occasion:
            return self._of_occasion(name, at.time, earliest)
        if name in ("time", "cohort"):
            return Factor(at.time if name == "time" else at.cohort, self._levels[name])
        if name == "age":
            return Factor(at.time - at.cohort, self._levels[name], counts=True)
        if name == "trend":
            elapsed = np.concatenate([[0.0], np.cumsum(self.intervals)])
            return np.asarray(elapsed[at.time] - elapsed[earliest])
        if name == INTERVAL:
            return np.asarray(self.intervals[at.time])
        if name == "new":
            return np.asarray(at.time == at.cohort + self.lag(matrix), dtype=float)
        return np.asarray(at.seen == JUST if name == "previous" else at.seen != NEVER, dtype=float)

    def known_values(self, name: str) -> Array:
        """All the values of a name that stands in an entry as a known number."""
        fixed = {INTERVAL: self.intervals, **dict.fromkeys(SIGHTINGS, np.array([0.0, 1.0]))}
        return np.asarray({**fixed, **self.by_occasion, **self.animals.measurements}[name])

    @cached_property
    def _levels(self) -> dict[str, tuple[Level, ...]]:
        occasions = tuple(Level(str(i), float(i)) for i in self.labels)
        ages = tuple(Level(f"age{i}", float(i)) for i in range(self.occasions))
        return {"time": occasions, "cohort": occasions, "age": ages}

    def _of_occasion(self, name: str, time: Array, earliest: int) -> Factor | Array:
        """With a value for each interval, the first belongs to the first occasion that has the rate."""
        column = self.by_occasion[name]
        values = column.codes if isinstance(column, Factor) else column
        index = time if len(values) == self.occasions else time - earliest
        chosen = values.take(index, mode="clip")
        missing = (index >= len(values)) | (chosen < 0 if isinstance(column, Factor) else ~np.isfinite(chosen))
        if missing.any():
            raise LikelihoodError(f"The covariate {name} is missing for occasion {time[missing.argmax()] + 1}.")
        return column[index]

    def check_measured(self, name: str, matrix: Stochastic, times: Array) -> None:
        """Refuse a measurement that is missing where an animal meets a matrix at one of the `times` that need it."""
        histories = self.histories
        first, last = histories.first(self.matrices)[:, None], histories.end(self.matrices)[:, None]
        values = self.animals.measurements[name]
        missing = ~np.isfinite(values[:, times] if values.shape[1] > 1 else values) & (histories.counts != 0)[:, None]
        if not missing.any():
            return
        is_transition = matrix is not self.matrices.start and matrix is not self.matrices.observation
        missing = missing & self.is_met(matrix, first, times) & (times + is_transition <= last)
        if matrix is self.matrices.observation:
            missing &= histories.codes[:, times] != DOT
        for i, j in np.argwhere(missing)[:1]:
            column = f"{name}{times[j] + 1}" if values.shape[1] > 1 else name
            raise LikelihoodError(f"{histories.place(i, self.matrices)}: its {column} is missing or not finite.")

    @cached_property
    def means(self) -> dict[str, float]:
        """Of each measurement, over the animals and the occasions that have it."""
        means, counts = {}, np.abs(self.histories.counts)[:, None]
        for name, values in self.animals.measurements.items():
            known = np.isfinite(values)
            means[name] = float((np.where(known, values, 0.0) * counts).sum() / max(1.0, (known * counts).sum()))
        return means

    def measured(self, name: str, record: Array, time: int) -> Array:
        """Where a value is missing it is not needed, and the mean stands in."""
        values = self.animals.measurement(name, record, time)
        return np.where(np.isfinite(values), values, self.means[name])
