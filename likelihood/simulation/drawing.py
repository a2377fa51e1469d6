"""Drawing counts from a model.

Replicates come in chunks whose size depends on the model alone, each from a random stream of its own. So a seed
gives the same replicates whoever draws which chunk.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, numerics
from ..declaring.counts import Layout, is_count
from ..declaring.solving import in_floats, solved
from ..errors import LikelihoodError, check_whole, listed, shortened
from ..fit import Fit
from ..maximising.problem import Problem
from ..model import Model

MAX_REPLICATES = 10_000_000
_MAX_ENTRIES = 1_000_000_000
_CHUNK_ENTRIES = 1_000_000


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


class Source(NamedTuple):
    probabilities: Array
    released: Array
    entropy: Any

    @staticmethod
    def of(problem: Problem, theta: Array, released: Any, seed: Any) -> Source:
        if isinstance(seed, np.random.Generator):
            seed = seed.integers(2**63)
        entropy = np.random.SeedSequence().entropy if seed is None else check_whole("seed", seed, 0, 2**128)
        return Source(cell_table(problem, theta), releases(problem.cells.layout, released), entropy)

    def chunks(self, size: int, argument: str = "n") -> list[tuple[int, int]]:
        """The number and the size of each chunk."""
        size = check_whole(argument, size, 1, MAX_REPLICATES)
        step = int(np.clip(_CHUNK_ENTRIES // self.probabilities.size, 1, 1000))
        return [(i, min(step, size - start)) for i, start in enumerate(range(0, size, step))]

    def draw(self, number: int, size: int) -> Array:
        random = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(number,)))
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


def simulated(model: Model, params: Any, released: Any, size: int | None, seed: Any) -> Array:
    source = Source.of(model.prepared.bounded, truth_of(model, params), released, seed)
    return source.tables(1)[0] if size is None else source.tables(size)
