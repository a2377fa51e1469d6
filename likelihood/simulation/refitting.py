"""Fitting a chunk of data sets and keeping only a few numbers of each, so that memory stays bounded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.counts import Data
from ..errors import LikelihoodError
from ..lowering.program import Outputs
from ..maximising.batches import batch_size
from ..maximising.maxima import Maxima, Measured, Status
from ..maximising.prepared import Prepared
from ..maximising.problem import Problem
from ..result.intervals import hugs_a_bound, normal_quantile, within_bounds
from ..result.peaks import nearer_peaks, rivals
from ..result.springs import deviance_at
from .drawing import HistorySource, Source


class Refits(NamedTuple):
    """`[data set]` or `[data set, quantity]`. All is NaN for a data set that failed, and `errors` says why."""

    llf: Array
    deviance: Array
    value: Array
    se: Array
    on_bound: Array
    # Whether the interval holds the truth: 1, 0, or NaN where there is no interval.
    covered: Array
    # Whether another maximum was just as high.
    tied: Array
    errors: dict[int, str]

    @staticmethod
    def joined(chunks: Sequence[Refits]) -> Refits:
        starts = np.cumsum([0, *(len(chunk.llf) for chunk in chunks)]).tolist()
        errors = {start + i: why for start, chunk in zip(starts, chunks) for i, why in chunk.errors.items()}
        arrays: list[Any] = [np.concatenate(field) for field in list(zip(*chunks))[:-1]]
        return Refits._make([*arrays, dict(sorted(errors.items()))])


class Coverage(NamedTuple):
    truth: Array
    alpha: float
    by_profile: bool


class Reference(NamedTuple):
    """Of maxima that are equally high, the one to keep has its parameters nearest `values`.

    `start` is the free parameters there, if the model is known to have such maxima. A climb from it finds the
    nearest one even where the search would meet only the others.
    """

    values: Array
    start: Array | None


@dataclass(frozen=True)
class Refitter:
    """The quantities are the parameters and then the `derived`. Standard errors need an `information`."""

    prepared: Prepared
    bounded: bool
    derived: Sequence[Any] = ()
    information: str | None = None
    coverage: Coverage | None = None
    reference: Reference | None = None

    @property
    def problem(self) -> Problem:
        return self.prepared.problem(self.bounded)

    def __call__(self, tables: Array, released: Array) -> Refits:
        """Data sets of an ordinary model, as arrays."""
        data, errors = self.prepared.layout.screen(tables, released)
        refits = self._empty(len(tables), errors)
        good, step = np.delete(np.arange(len(tables)), list(errors)), batch_size(self.problem)
        for start in range(0, len(good), step):
            self._fit(refits, good[start : start + step], data.take(good[start : start + step]))
        return refits

    def each(self, data_sets: Sequence[tuple[Any, Any]]) -> Refits:
        """Counts and releases, for a model that must be prepared for each."""
        refits = self._empty(len(data_sets), {})
        for i, (counts, released) in enumerate(data_sets):
            try:
                prepared, data = self.prepared.for_data(counts, released)
            except LikelihoodError as error:
                refits.errors[i] = str(error)
            else:
                replace(self, prepared=prepared)._fit(refits, np.array([i]), data)
        return refits

    def _empty(self, size: int, errors: dict[int, str]) -> Refits:
        width = len(self.problem.space.names) + len(self.derived)
        llf, deviance = np.full((2, size), np.nan)
        value, se = np.full((size, width), np.nan), np.full((size, width if self.information else 0), np.nan)
        covered = np.full((size, width if self.coverage else 0), np.nan, dtype=np.float32)
        on_bound, tied = np.zeros((size, width), dtype=bool), np.zeros(size, dtype=bool)
        return Refits(llf, deviance, value, se, on_bound, covered, tied, errors)

    def _fit(self, refits: Refits, rows: Array, data: Data) -> None:
        start = self.reference.start if self.reference else None
        if start is not None:
            start = start.clip(self.problem.region.lower, self.problem.region.upper)
        maxima = Maxima(self.problem, data, None if start is None else np.tile(start, (len(rows), 1)))
        self._fill(refits, rows, data, maxima)
        if self.reference:
            others = rivals(maxima)
            refits.tied[rows[list(others)]] = True
            if nearer := nearer_peaks(maxima, others, self.reference.values):
                again = data.take(list(nearer))
                self._fill(refits, rows[list(nearer)], again, Maxima(self.problem, again, np.array([*nearer.values()])))

    def _fill(self, refits: Refits, rows: Array, data: Data, maxima: Maxima) -> None:
        derived = [self.problem.quantity(what) for what in self.derived]
        measured = [maxima.parameters, *(maxima.measure(*quantity) for quantity in derived)]
        fine = np.where(maxima.converged, 1.0, np.nan)
        refits.errors.update(dict.fromkeys(rows[~maxima.converged].tolist(), "The fit did not converge."))
        refits.llf[rows] = (maxima.llf + self.prepared.log_constant) * fine
        refits.deviance[rows] = maxima.deviance * fine
        value, status = np.hstack([m.value for m in measured]), np.hstack([m.status for m in measured])
        refits.value[rows], refits.on_bound[rows] = value * fine[:, None], status == Status.ON_BOUND
        if self.information:
            covariance = maxima.covariance(self.information)
            refits.se[rows] = np.hstack([m.standard_errors(covariance) for m in measured])
        if self.coverage:
            refits.covered[rows] = self._covered(maxima, Measured(value, status, None), refits.se[rows], derived)

    def _covered(self, maxima: Maxima, measured: Measured, se: Array, derived: list[tuple[Outputs, Array]]) -> Array:
        """By the intervals that a single fit gives."""
        assert self.coverage is not None
        (truth, alpha, by_profile), reported = self.coverage, self.problem.reported
        bounds = np.vstack([self.problem.reported_bounds, *(bounds for _, bounds in derived)])
        limits = within_bounds(measured.value, se, bounds, alpha)
        covered = np.where(
            np.isnan(limits[..., 0] + truth), np.nan, (limits[..., 0] <= truth) & (truth <= limits[..., 1])
        )
        wanted = by_profile | hugs_a_bound(measured.value, se, bounds)
        profiled = (measured.status == Status.ON_BOUND) | (wanted & (measured.status == Status.ESTIMATED))
        quantities = [*(Outputs(reported.program, node[None]) for node in reported.nodes), *(q for q, _ in derived)]
        for j in np.flatnonzero(profiled.any(axis=0) & np.isfinite(truth)):
            rows = np.flatnonzero(profiled[:, j])
            deviance = deviance_at(maxima, rows, quantities[j], truth[j])
            covered[rows, j] = np.where(np.isnan(deviance), np.nan, deviance <= normal_quantile(alpha) ** 2)
        return covered


def drawn_and_fitted(
    source: Source | HistorySource, refitters: Sequence[Refitter], number: int, start: int, stop: int
) -> list[Refits]:
    """Part of a chunk of a `Source`, fitted by each of some models. Its stream is drawn from the beginning."""
    if not (isinstance(source, Source) and all(each.prepared.is_ordinary for each in refitters)):
        data_sets = source.data_sets(number, stop)[start:]
        return [refitter.each(data_sets) for refitter in refitters]
    tables = source.draw(number, stop)[start:].astype(float)
    return [refitter(tables, np.tile(source.released, (len(tables), 1))) for refitter in refitters]
