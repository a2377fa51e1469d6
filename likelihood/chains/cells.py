"""The histories that occurred, as the cells of a model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array
from ..declaring.counts import Data, Layout
from ..declaring.matrix import Shape
from ..errors import LikelihoodError
from ..lowering.cells import Cells
from ..lowering.linear import LinearMap
from ..lowering.outputs import Lowering
from ..lowering.program import Program
from .histories import DOT, Histories, distinct_rows
from .matrices import Matrices
from .programs import logarithms
from .steps import Stepper

# Histories times parameters. Beyond this, their derivatives take longer than drawing some hundreds of others.
_MOST_DERIVATIVES = 200_000


@dataclass(frozen=True, eq=False)
class HistoryLayout(Layout):
    """A row is the animals that had the same chances: alike in their covariates, release, surveys and loss."""

    histories: Histories
    matrices: Matrices

    @cached_property
    def complete(self) -> Array:
        return np.ones(len(self.shape.lengths), dtype=bool)

    def frame(self, values: Array) -> Any:
        """A row for each history. `record` is the first row of the data that has it, from 0."""
        import pandas as pd

        labels = [self.histories.texts(self.matrices), self.histories.record]
        order = np.argsort(self.histories.record, kind="stable")
        return pd.DataFrame({"animals": values}, pd.MultiIndex.from_arrays(labels, names=["history", "record"])).iloc[
            order
        ]


@dataclass(frozen=True, eq=False)
class HistoryCells(Cells):
    """The nodes are the logarithms of the histories' probabilities; then, if conditional, of being seen at all."""

    # At a point: the derivatives of the log probabilities of histories of every kind, and the group of each.
    spanning: Callable[[Array], tuple[Array, Array]] | None = None

    in_logs: ClassVar[bool] = True

    @property
    def is_traced(self) -> bool:
        return False

    @property
    def effort(self) -> float:
        assert isinstance(self.layout, HistoryLayout)
        return self.layout.histories.codes.size * len(self.layout.matrices.states) ** 2

    def logs(self, nodes: Array) -> Array:
        return nodes

    def log_jacobian(self, point: Array) -> Array:
        return np.asarray(self.program.jacobian(self.program.evaluate(point[None])[1])[0])

    def log_derivatives(self, point: Array, used: Array) -> Iterator[Array]:
        """What can be estimated depends on the histories that could occur. Those that did are some of them."""
        if len(point) <= len(self.layout.rows) <= _MOST_DERIVATIVES // max(len(point), 1):
            slopes = self.exponents(self.log_jacobian(point).T).T
            total = None if self.totals is None else self.totals.of_row[self.layout.rows]
            yield slopes if total is None else self.with_totals(slopes, total, point)
        assert self.spanning is not None
        slopes, total = self.spanning(point)
        yield slopes if self.totals is None else self.with_totals(slopes, total, point)

    def probabilities(self, nodes: Array) -> Array:
        return np.exp(self.exponents(nodes))


class Tally:
    """Some histories with the equal ones merged. `cell` is that of each that was `given`, or -1 if its count is 0."""

    def __init__(self, stepper: Stepper, given: Histories) -> None:
        self.stepper, self.given, study = stepper, given, stepper.study
        counted = given.take(given.counts != 0).plain(study.matrices)
        examples, kinds = distinct_rows(study.animals.kind[counted.record], counted.codes, counted.counts < 0)
        order = np.argsort(counted.take(examples).first(study.matrices), kind="stable")
        self.histories = counted.take(examples[order])._replace(counts=np.bincount(kinds, counted.counts)[order])
        self.cell = np.full(len(given.counts), -1)
        self.cell[given.counts != 0] = np.argsort(order)[kinds]

    @cached_property
    def layout(self) -> HistoryLayout:
        histories, study = self.histories, self.stepper.study
        first, last = histories.first(study.matrices), histories.last(study.matrices)
        released = histories.codes[np.arange(len(first)), first] * study.matrices.is_released
        unsurveyed = (histories.codes == DOT) & (np.arange(study.occasions) >= first[:, None])
        examples, rows = distinct_rows(study.animals.kind[histories.record], first, released, unsurveyed, last)
        return HistoryLayout(Shape((1,) * len(examples)), rows, np.zeros_like(rows), histories, study.matrices)

    @property
    def data(self) -> Data:
        counts = np.abs(self.histories.counts)
        return Data(counts[None], np.bincount(self.layout.rows, counts)[None])

    @cached_property
    def never_seen(self) -> tuple[Histories, Array]:
        """The histories of animals like these that were never seen, and which goes with each cell."""
        histories, study = self.histories, self.stepper.study
        examples, which = distinct_rows(study.animals.kind[histories.record], histories.codes == DOT)
        codes = np.where(histories.codes[examples] == DOT, DOT, study.matrices.unseen or 0).astype(np.int16)
        return Histories(codes, np.ones(len(codes)), histories.record[examples]), which

    def _never_seen_again(self) -> Histories:
        """No count falls on these. Under signed rests they keep an animal's chances from summing to more than 1."""
        histories, study = self.histories, self.stepper.study
        sightings = histories.sightings(study.matrices)
        later = sightings & (np.cumsum(sightings, axis=1) > 1)
        codes = np.where(later, study.matrices.unseen or 0, histories.codes).astype(np.int16)
        rows = np.flatnonzero(later.any(axis=1)) if later.any() else np.zeros(1, dtype=np.int64)
        rows = np.sort(rows[distinct_rows(study.animals.kind[histories.record[rows]], codes[rows])[0]])
        return Histories(codes[rows], np.ones(len(rows)), histories.record[rows])

    def program(self, conditional: bool, is_climbed: bool = True) -> tuple[Program, LinearMap]:
        """The program, and the map from its nodes to the logarithms of the cells."""
        size, stepper = len(self.histories.counts), self.stepper
        if stepper.study.matrices.signed:
            checked = stepper.program(self.histories).joined(stepper.program(self._never_seen_again()))
            return checked, LinearMap(np.arange(size), np.arange(size), 1.0, (checked.size, size))
        if not conditional:
            return logarithms(stepper, self.histories, None, is_climbed=is_climbed)
        never, which = self.never_seen
        program, both = logarithms(stepper, self.histories, never, is_climbed=is_climbed)
        own = both.columns < size
        seen = both.rows[~own][which]
        nodes, cells = np.r_[both.rows[own], seen], np.r_[both.columns[own], np.arange(size)]
        return program, LinearMap(nodes, cells, np.r_[both.values[own], -np.ones(size)], (program.size, size))

    def cells(
        self, lowering: Lowering, conditional: bool, spanning: Callable[[Array], tuple[Array, Array]]
    ) -> HistoryCells:
        program, exponents = self.program(conditional)
        none, matrices = np.zeros(0, dtype=np.int64), self.stepper.study.matrices
        return HistoryCells(
            self.layout, program, exponents, np.zeros(exponents.shape[1]), none, none, [], lowering, None, False, none,
            has_one_path=matrices.has_one_path, has_curves=self.stepper.rates.has_curves, spanning=spanning,
        )  # fmt: skip

    def check_possible(self, cells: Cells, points: Array) -> None:
        """Refuse a history that has probability 0 at all of some points inside the bounds."""
        with np.errstate(all="ignore"):
            nodes, used = cells.program.evaluate(points)[0], cells.exponents.with_values(cells.exponents.values > 0)
        is_zero, is_lost = used(1.0 * np.isneginf(nodes)) > 0, used(1.0 * ~np.isfinite(nodes)) > 0
        impossible = np.flatnonzero(is_zero.any(axis=0) & is_lost.all(axis=0))
        if len(impossible):
            i = impossible[self.histories.record[impossible].argmin()]
            others = f" Nor can {len(impossible) - 1:,} others." if len(impossible) > 1 else ""
            raise LikelihoodError(
                f"{self.histories.place(i, self.stepper.study.matrices)} cannot occur under the chain, whatever its "
                f"rates: no path through the states gives those codes.{others}"
            )
