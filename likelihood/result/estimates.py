"""What is known at the maximum for one data set. A `Fit` shows it as labelled tables."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..declaring.counts import Data
from ..errors import LikelihoodError
from ..lowering.program import Outputs
from ..maximising.maxima import Maxima, Measured, Status
from ..maximising.prepared import Prepared
from .cautions import cautions
from .identifiability import Identifiability
from .quantities import Quantities


class Estimates:
    def __init__(self, prepared: Prepared, maxima: Maxima, information: str) -> None:
        self.prepared, self.maxima, self.information, self.c_hat = prepared, maxima, information, 1.0
        self.layout, self.names, self.data = prepared.layout, prepared.space.names, maxima.data

    def with_dispersion(self, c_hat: float) -> Estimates:
        other = copy.copy(self)
        other.c_hat = c_hat
        return other

    def quantities(
        self, measured: Measured, outputs: Callable[[], Outputs], bounds: Array, names: Sequence[str] = ("",)
    ) -> Quantities:
        is_total = np.array([name in (self.prepared.declaration.totals or ()) for name in names], dtype=bool)
        return Quantities(self.maxima, self.covariance, self.c_hat, measured, outputs, bounds, is_total)

    @cached_property
    def _unscaled_covariance(self) -> Array:
        return self.maxima.covariance(self.information)

    @property
    def covariance(self) -> Array:
        return self._unscaled_covariance if self.c_hat == 1 else self._unscaled_covariance * self.c_hat

    @property
    def parameters(self) -> Quantities:
        problem = self.maxima.problem
        return self.quantities(self.maxima.parameters, lambda: problem.reported, problem.reported_bounds, self.names)

    @property
    def status(self) -> Array:
        return np.asarray(self.maxima.parameters.status[0])

    @property
    def parts(self) -> list[Estimates]:
        """The estimates of each block of rows that is fitted on its own."""
        return [self]

    @property
    def bounded(self) -> bool:
        return self.parts[0].maxima.problem.bounded

    @property
    def rank(self) -> int:
        return self.maxima.rank(0).rank

    def holding(self, what: Any) -> Estimates:
        """The estimates from which to derive a quantity."""
        return self

    def refitted(self, data: Data) -> Estimates:
        """The same model for other counts, from this maximum."""
        problem = self.maxima.problem
        return Estimates(self.prepared, Maxima(problem, data, problem.starts.made_valid(self.maxima.theta)), "observed")

    def having(self, *statuses: Status) -> tuple[str, ...]:
        flags = np.isin(self.status, statuses)
        return tuple(name for name, flag in zip(self.names, flags) if flag)

    @property
    def at_boundary(self) -> tuple[str, ...]:
        flagged = set(self.having(Status.ON_BOUND, Status.DIVERGES))
        flagged |= set(self.maxima.in_tight_inequalities(0)) & set(self.having(Status.ESTIMATED))
        return tuple(name for name in self.names if name in flagged)

    @cached_property
    def cautions(self) -> list[str]:
        return cautions(self.prepared, self.maxima)

    @cached_property
    def identifiability(self) -> Identifiability:
        return Identifiability(self.prepared.matrix, self.maxima.problem, self.maxima.data.released[0] != 0)

    @cached_property
    def expected(self) -> Array:
        maxima = self.maxima
        with np.errstate(all="ignore"):
            counts: Array = maxima.problem.probabilities(maxima.theta)[0]
        return np.where(self._released_by_cell > 0, counts, 0.0) * self._released_by_cell

    @cached_property
    def _released(self) -> Array:
        """By row, with the estimates of the totals that are unknown."""
        released, totals = self.maxima.data.released[0], self.maxima.problem.cells.totals
        if totals is None:
            return np.asarray(released)
        sizes: Array = totals.sizes.values(self.maxima.theta)[0, totals.of_row]
        return np.asarray(np.where(totals.of_row < 0, released, sizes))

    @property
    def _released_by_cell(self) -> Array:
        released: Array = self._released[self.layout.rows]
        return released

    @property
    def counts(self) -> Array:
        """By cell. Under an unknown total, the count of the never-seen is its estimate."""
        unseen = (self._released - self.maxima.data.released[0])[self.layout.rows]
        return np.asarray(self.maxima.data.counts[0] + unseen * (self.layout.columns == self.layout.shape.size[1]))

    def check_has_every_cell(self, what: str) -> None:
        if self.maxima.problem.cells.in_logs:
            raise LikelihoodError(
                f"{what} needs every cell, but a chain has only the histories that occurred. The bootstrap gives a "
                "test and a c-hat: `fit.bootstrap().goodness_of_fit()`."
            )

    @property
    def table(self) -> Array:
        """The data as a rectangle, whatever cells the model allows."""
        return self.layout.spread(self.data.counts[0], 0.0)
