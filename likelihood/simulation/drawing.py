"""Drawing counts from a model.

Replicates come in chunks whose size depends on the model alone, each from a random stream of its own. So a seed
gives the same replicates whoever draws which chunk.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, numerics
from ..chains.histories import Histories
from ..chains.prepared import PreparedChain
from ..declaring.counts import Layout, is_count
from ..declaring.solving import in_floats, solved
from ..errors import LikelihoodError, check_whole, listed, shortened
from ..fit import Fit
from ..maximising.prepared import Prepared
from ..maximising.problem import Problem
from ..model import Model

MAX_REPLICATES = 10_000_000
_MAX_ENTRIES = 1_000_000_000
_CHUNK_ENTRIES = 1_000_000
# The size of a chunk of replicates that cannot be fitted as a batch.
_ONE_AT_A_TIME = 10


def truth_of(model: Model, params: Any) -> Array:
    """`[1, parameter]`, from values by name or from a fit."""
    space = model.prepared.space
    if isinstance(params, Fit):
        if not params.converged:
            raise LikelihoodError("The fit did not converge, so it cannot stand for the truth.")
        if params.model.prepared.space.free == space.free:
            theirs, ours = params.estimates.maxima.problem.coordinates, model.prepared.bounded.coordinates
            theta = params.estimates.maxima.theta
            return theta if theirs.meanings == ours.meanings else ours.of(theirs.parameters(theta))
        params = params.params
    values = space.values_of(params, "params")
    point = solved(space, values)
    if missing := [name for name in space.free if name not in point]:
        raise LikelihoodError(
            f"`params` gives no value for {listed(missing)}. If they are confounded in a fit, pass the fit itself."
        )
    for name, value in values.items():
        implied = in_floats(space.resolve(name, "`params`"), point)
        if not np.isclose(value, implied, rtol=1e-7, atol=1e-7):
            raise LikelihoodError(f"`params`: {name} is {value:g}, but the constraints make it {implied:g}.")
    for condition in space.inequalities:
        if in_floats(condition.expr, point) < -1e-7:
            raise LikelihoodError(f"`params` break the constraint {condition.label!r}.")
    return model.prepared.bounded.coordinates.at(point)


def cell_table(problem: Problem, theta: Array) -> Array:
    """The cell probabilities as a rectangle, with the never-seen column."""
    cells, layout = problem.cells, problem.cells.layout
    with numerics():
        nodes = cells.program.evaluate(theta)[0]
        invalid = cells.exponents.with_values(np.ones(len(cells.exponents.rows)))(1.0 * ~(nodes > -1e-8))[0] > 0
        probabilities = cells.probabilities(nodes)[0]
    if invalid.any():
        place = layout.shape.place(layout.rows[invalid.argmax()], layout.columns[invalid.argmax()])
        raise LikelihoodError(f"{place}: at these parameters the cell is not a probability.")
    table = layout.spread(probabilities, 0.0)
    return np.asarray(table / table.sum(axis=1, keepdims=True))


def releases(layout: Layout, released: Any) -> Array:
    totals = layout.totals(released)
    if not is_count(totals).all() or not totals.any():
        raise LikelihoodError(f"`released` must be whole numbers, not all 0, but is {shortened(released)}.")
    return totals


def _entropy(seed: Any) -> Any:
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**63)
    return np.random.SeedSequence().entropy if seed is None else check_whole("seed", seed, 0, 2**128)


def _stream(entropy: Any, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number,)))


def _chunks(size: int, step: int, argument: str) -> list[tuple[int, int]]:
    """The number and the size of each chunk."""
    size = check_whole(argument, size, 1, MAX_REPLICATES)
    return [(i, min(step, size - start)) for i, start in enumerate(range(0, size, step))]


class Source(NamedTuple):
    probabilities: Array
    released: Array
    entropy: Any
    # The rows whose totals a fit is not told.
    unknown: Any = False

    @staticmethod
    def of(problem: Problem, theta: Array, released: Any, seed: Any) -> Source:
        totals, layout = problem.cells.totals, problem.cells.layout
        if totals is None:
            return Source(cell_table(problem, theta), releases(layout, released), _entropy(seed))
        given, unknown = layout.totals(released), totals.of_row >= 0
        if not np.isnan(given[unknown]).all():
            raise LikelihoodError("`released` must be None for a row whose total is a parameter.")
        given[unknown] = totals.sizes.values(theta)[0].round()
        return Source(cell_table(problem, theta), releases(layout, given), _entropy(seed), unknown)

    def data_sets(self, number: int, size: int) -> list[tuple[Any, Any]]:
        """One chunk, as the counts and releases that `fit` takes."""
        return [(table, np.where(self.unknown, np.nan, self.released)) for table in self.draw(number, size)]

    def chunks(self, size: int, argument: str = "n") -> list[tuple[int, int]]:
        most = _ONE_AT_A_TIME if np.any(self.unknown) else 1000
        return _chunks(size, int(np.clip(_CHUNK_ENTRIES // self.probabilities.size, 1, most)), argument)

    def draw(self, number: int, size: int) -> Array:
        random = _stream(self.entropy, number)
        released = self.released.astype(np.int64)
        return random.multinomial(released, self.probabilities, (size, len(released)))[:, :, :-1]

    def tables(self, size: int) -> Array:
        chunks = self.chunks(size, "size")
        if size * self.probabilities.size > _MAX_ENTRIES:
            raise LikelihoodError(
                f"{size:,} data sets of this size are beyond the limit of {_MAX_ENTRIES:,} counts. "
                "`study` draws and fits them a chunk at a time."
            )
        height, width = self.probabilities.shape
        tables = np.empty((size, height, width - 1), dtype=np.int64)
        for number, count in chunks:
            tables[number * chunks[0][1] :][:count] = self.draw(number, count)
        return tables


class HistorySource(NamedTuple):
    """The same for a chain."""

    chain: PreparedChain
    theta: Array
    animals: Histories
    entropy: Any

    def chunks(self, size: int, argument: str = "n") -> list[tuple[int, int]]:
        return _chunks(size, _ONE_AT_A_TIME, argument)

    def data_sets(self, number: int, size: int) -> list[tuple[Any, Any]]:
        random = _stream(self.entropy, number)
        return [(self.chain.drawn(self.theta, self.animals, random), None) for _ in range(size)]

    def tables(self, size: int) -> list[Any]:
        chunks = self.chunks(size, "size")
        return [self.chain.as_frame(histories) for chunk in chunks for histories, _ in self.data_sets(*chunk)]


def source_of(prepared: Prepared, theta: Array, released: Any, seed: Any) -> Source | HistorySource:
    if isinstance(prepared, PreparedChain):
        return HistorySource(prepared, theta, prepared.animals_at(theta, released), _entropy(seed))
    return Source.of(prepared.bounded, theta, released, seed)


def source_like(fit: Fit, seed: Any) -> Source | HistorySource:
    """Studies like the one that was fitted, at its estimates."""
    prepared, theta = fit.estimates.prepared, truth_of(fit.model, fit)
    totals, released = prepared.bounded.cells.totals, fit.estimates.maxima.data.released[0]
    if isinstance(prepared, PreparedChain):
        return source_of(prepared, theta, prepared.tally.given if totals is None else None, seed)
    return source_of(
        prepared, theta, released if totals is None else np.where(totals.of_row < 0, released, np.nan), seed
    )


def simulated(model: Model, params: Any, released: Any, size: int | None, seed: Any) -> Any:
    source = source_of(model.prepared, truth_of(model, params), released, seed)
    return source.tables(1)[0] if size is None else source.tables(size)
