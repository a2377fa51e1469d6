"""The rank of a model under a design: which directions in the parameters change no cell of a row in use.

It is taken at generic points, so that it does not depend on where an estimate happens to fall.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, numerics
from ..declaring.expressions import ONE, multiply
from ..lowering.precise import Precise, decimals, digits
from ..lowering.program import Outputs
from .domain import Domain
from .starts import Starts

# Singular values, relative to the largest. Where many digits cannot be had, the first is the line.
_SINGULAR, _CLEARLY_REGULAR = 1e-11, 1e-7
# Cells times parameters squared: about a second's elimination.
_MOST_EXACT = 3_000_000
_ORTHOGONAL = 1e-7
_KEPT_DESIGNS = 64


class Rank(NamedTuple):
    rank: int
    # `[point, parameter, direction]`: orthonormal null directions at each generic point, in parameter units.
    null: Array
    # The parameters that move along those directions, and a choice of them whose fixing removes the freedom.
    moving: Array
    gauge: Array


def rank_with(null: Array) -> Rank:
    gauge = np.zeros(null.shape[1], dtype=bool)
    gauge[independent_rows(null[0])] = True
    return Rank(len(gauge) - null.shape[2], null, np.linalg.norm(null, axis=2).max(axis=0) > _ORTHOGONAL, gauge)


class Ranks:
    def __init__(self, problem: Domain, starts: Starts) -> None:
        self.problem, self.starts = problem, starts
        self._designs: dict[bytes, Rank] = {}

    @cached_property
    def points(self) -> Array:
        levels = np.random.default_rng(5).uniform(0.2, 0.8, (2, len(self.problem.unit)))
        return self.starts.made_valid(self.problem.scales.spread(levels))

    def of(self, used: Array) -> Rank:
        """The rank when only the rows marked in `used` have animals."""
        key = used.tobytes()
        if key not in self._designs:
            if len(self._designs) >= _KEPT_DESIGNS:
                self._designs = {}
            with numerics(len(self.problem.unit) ** 2):
                self._designs[key] = self._computed(used)
        return self._designs[key]

    def _computed(self, used: Array) -> Rank:
        size = len(self.problem.unit)
        nulls = []
        for point in self.points:
            nulls.append(self._null_space(point, used))
            if not nulls[-1].size:
                return Rank(size, np.zeros((len(self.points), size, 0)), *np.zeros((2, size), dtype=bool))
        nullity = min(null.shape[1] for null in nulls)
        return rank_with(np.array([basis[:, basis.shape[1] - nullity :] for basis in nulls]))

    def _null_space(self, point: Array, used: Array) -> Array:
        """By singular values where they leave no doubt, as for any product of rates; otherwise in many digits."""
        cells, layout = self.problem.cells, self.problem.cells.layout
        for rows in cells.log_derivatives(point, used):
            square = _triangular(rows * self.problem.unit)
            singular = np.linalg.svd(square, compute_uv=False)
            singular /= singular.max(initial=1.0)
            if (singular > _CLEARLY_REGULAR).all():
                return np.zeros((len(point), 0))
        is_clear = cells.is_plain and not ((singular > 1e-13) & (singular < _CLEARLY_REGULAR)).any()
        seen = layout.columns < layout.shape.size[1]
        if cells.written is not None and not is_clear and int(seen.sum()) * len(point) ** 2 < _MOST_EXACT:
            rows, columns, totals = layout.rows[seen].tolist(), layout.columns[seen].tolist(), cells.totals
            sizes = [ONE if totals is None or totals.of_row[i] < 0 else totals.exprs[totals.of_row[i]] for i in rows]
            expected = [multiply([size, cells.written[i, j]]) for size, i, j in zip(sizes, rows, columns) if used[i]]
            precise = cells.lowering.precise(expected)
            return exact_null_space(precise, point, self.problem.unit)
        return np.linalg.svd(square)[2][(singular > _SINGULAR).sum() :].T

    def consider(self, theta: Array, used: Array) -> None:
        """The rank at any point is a lower bound on the generic rank. Adopt a point at which it is higher."""
        nullity = self.of(used).null.shape[2]
        if nullity and self.starts.valid(theta[None])[0] and self._null_space(theta, used).shape[1] < nullity:
            self.points, self._designs = np.array([theta, theta]), {}

    def gradients(self, outputs: Outputs) -> Array:
        """`[point, output, parameter]`, in parameter units."""
        with numerics():
            scaled: Array = np.nan_to_num(outputs.with_gradients(self.points)[1]) * self.problem.unit
        return scaled

    def sizes(self, outputs: Outputs) -> Array:
        """For each output, a change that the model would call large."""
        return sizes_of(self.gradients(outputs))


def sizes_of(gradients: Array) -> Array:
    lengths = np.linalg.norm(gradients, axis=2).mean(axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def is_confounded(gradients: Array, rank: Rank) -> Array:
    """Which outputs, given their gradients at the generic points, change along a null direction."""
    along = np.linalg.norm(gradients @ rank.null, axis=2)
    moves: Array = (along > _ORTHOGONAL * np.linalg.norm(gradients, axis=2)).any(axis=0)
    return moves


def _triangular(matrix: Array) -> Array:
    """A square matrix with the same singular values and null space."""
    size = matrix.shape[1]
    padding = np.zeros((max(0, size - len(matrix)), size))
    return np.asarray(np.linalg.qr(np.vstack([np.nan_to_num(matrix).clip(-1e100, 1e100), padding]), mode="r"))


def exact_null_space(precise: Precise, point: Array, unit: Array) -> Array:
    """The null space of the Jacobian of some cells, by Gauss-Jordan elimination in many digits.

    A pivot of 1e-20 may be real, as in a mixture of many classes, or the trace of a rounded constant. So all is done
    twice, the second time in more digits and with the rounded constants jiggled. Only what is real stays the same.
    """
    precisions, pair = (57, 76), []
    for count, jiggled in zip(precisions, (False, True)):
        with digits(count):
            moved = decimals(point[None]) + decimals(1e-40 * point if jiggled else 0 * point)
            pair.append(precise.jacobian(precise.evaluate(moved, jiggled))[0] * decimals(unit))
    pivots: dict[int, int] = {}
    while True:
        with digits(precisions[0]):
            size = np.abs(pair[0])
            size[~(np.abs(pair[0] - pair[1]) * 100_000 < size)] = 0
        size[list(pivots)], size[:, list(pivots.values())] = 0, 0
        if not size.any():
            break
        row, column = divmod(int(size.argmax()), len(point))
        pivots[row] = column
        for count, matrix in zip(precisions, pair):
            with digits(count):
                pivot_row = matrix[row] / matrix[row, column]
                matrix -= np.outer(matrix[:, column], pivot_row)
                matrix[row] = pivot_row
    others = [j for j in range(len(point)) if j not in pivots.values()]
    null = np.eye(len(point))[:, others]
    null[list(pivots.values())] = -pair[0][list(pivots)][:, others].astype(float)
    return np.linalg.qr(np.nan_to_num(null))[0]


def independent_rows(matrix: Array) -> list[int]:
    """As many rows as there are columns, each chosen as far as possible from the span of those before."""
    rest, chosen = matrix.copy(), []
    for _ in range(matrix.shape[1]):
        lengths = np.linalg.norm(rest, axis=1)
        chosen.append(int(lengths.argmax()))
        axis = rest[chosen[-1]] / lengths.max()
        rest -= np.outer(rest @ axis, axis)
    return chosen
