"""The rank of a model under a design: which directions in the parameters change no cell of a row in use.

It is taken at generic points, so that it does not depend on where an estimate happens to fall.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array, numerics
from ..lowering.linear import LinearMap
from ..lowering.program import Outputs

if TYPE_CHECKING:
    from .problem import Problem

_SINGULAR = 1e-11
_ORTHOGONAL = 1e-7
_KEPT_DESIGNS = 64


class Rank(NamedTuple):
    rank: int
    # `[point, parameter, direction]`: orthonormal null directions at each generic point, in parameter units.
    null: Array
    # The parameters that move along those directions, and a choice of them whose fixing removes the freedom.
    moving: Array
    gauge: Array


class Ranks:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._designs: dict[bytes, Rank] = {}

    @cached_property
    def points(self) -> Array:
        levels = np.random.default_rng(5).uniform(0.2, 0.8, (2, len(self.problem.unit)))
        return self.problem.starts.made_valid(self.problem.default.spread(levels, self.problem.unit))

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
            nulls.append(_null_space(self._log_derivatives(point, used)))
            if not nulls[-1].size:
                return Rank(size, np.zeros((len(self.points), size, 0)), *np.zeros((2, size), dtype=bool))
        nullity = min(null.shape[1] for null in nulls)
        null = np.array([basis[:, basis.shape[1] - nullity :] for basis in nulls])
        gauge = np.zeros(size, dtype=bool)
        gauge[independent_rows(null[0])] = True
        return Rank(size - nullity, null, np.linalg.norm(null, axis=2).max(axis=0) > _ORTHOGONAL, gauge)

    def _log_derivatives(self, point: Array, used: Array) -> Array:
        """Rows that span the derivatives of the logarithms of the cells."""
        cells, layout = self.problem.cells, self.problem.cells.layout
        nodes, state = cells.program.evaluate(point[None])
        slopes = cells.program.jacobian(state)[0] * self.problem.unit / np.where(nodes, nodes, 1.0).T
        e = cells.exponents
        keep = (used[layout.rows] & (layout.columns < layout.shape.size[1]))[e.columns]
        factor, cell, power = e.rows[keep], e.columns[keep], e.values[keep]
        height = e.shape[1]
        if height > 4 * len(point) + 200:
            # Random sums of cells span the same space, and there need be only a few more than parameters.
            random, height = np.random.default_rng(6), len(point) * 3 // 2 + 100
            targets, weights = (random.integers(height, size=(4, e.shape[1])), random.normal(size=(4, e.shape[1])))
            maps = [LinearMap(factor, t[cell], power * w[cell], (e.shape[0], height)) for t, w in zip(targets, weights)]
            mixed: Array = sum(m.dense for m in maps).T @ slopes  # type: ignore[union-attr]
            return mixed
        return LinearMap(factor, cell, power, e.shape)(slopes.T).T

    def gradients(self, outputs: Outputs) -> Array:
        """`[point, output, parameter]`, in parameter units."""
        with numerics():
            scaled: Array = np.nan_to_num(outputs.with_gradients(self.points)[1]) * self.problem.unit
        return scaled


def is_confounded(gradients: Array, rank: Rank) -> Array:
    """Which outputs, given their gradients at the generic points, change along a null direction."""
    along = np.linalg.norm(gradients @ rank.null, axis=2)
    moves: Array = (along > _ORTHOGONAL * np.linalg.norm(gradients, axis=2)).any(axis=0)
    return moves


def _null_space(matrix: Array) -> Array:
    size = matrix.shape[1]
    square = np.linalg.qr(np.vstack([matrix, np.zeros((max(0, size - len(matrix)), size))]), mode="r")
    singular = np.linalg.svd(square, compute_uv=False)
    rank = int((singular > _SINGULAR * singular.max(initial=1.0)).sum())
    return np.linalg.svd(square)[2][rank:].T if rank < size else np.zeros((size, 0))


def independent_rows(matrix: Array) -> list[int]:
    """As many rows as there are columns, each chosen as far as possible from the span of those before."""
    rest, chosen = matrix.copy(), []
    for _ in range(matrix.shape[1]):
        lengths = np.linalg.norm(rest, axis=1)
        chosen.append(int(lengths.argmax()))
        axis = rest[chosen[-1]] / lengths.max()
        rest -= np.outer(rest @ axis, axis)
    return chosen
