"""The likelihood equations of a model with rational cells, modulo a prime."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.counts import Layout
from ..declaring.expressions import Expr
from ..declaring.matrix import Matrix
from .circuit import Circuit, values_and_slopes
from .modular import echelon, inverse


class Point(NamedTuple):
    """What holds at some values of the parameters and counts. The information is the observed."""

    cells: Array
    score: Array
    information: Array
    # The value of every node, and its derivatives `[node, parameter]`.
    values: Array
    slopes: Array


class Equations:
    """Nodes for the parameters, the counts, the cells and the score. The cells are in the order of the `layout`."""

    def __init__(self, matrix: Matrix, layout: Layout, free: Sequence[str]) -> None:
        self.circuit = circuit = Circuit()
        self.layout, self.free = layout, tuple(free)
        self.parameters = np.array([circuit.given(name) for name in free], dtype=np.int64)
        self.counts = np.array([circuit.given(cell) for cell in range(len(layout.rows))])
        places = list(zip(layout.rows.tolist(), layout.columns.tolist()))
        written = {place: circuit.lowered(entry) for place, entry in matrix.entries.items()}
        by_row: dict[int, list[int]] = {}
        for (row, _), node in written.items():
            by_row.setdefault(row, []).append(node)
        cells = [
            written[place] if place in written else circuit.one_less(circuit.total(by_row.get(place[0], [])))
            for place in places
        ]
        self.cells, self.inverses = np.array(cells), np.array([circuit.inverse(cell) for cell in cells])
        # The score is the sum over the cells of count/cell times the derivative of the cell.
        ratios: dict[int, list[int]] = {}
        for cell, count in zip(cells, self.counts.tolist()):
            ratios.setdefault(cell, []).append(circuit.times(count, circuit.inverse(cell)))
        weights = {cell: circuit.total(each) for cell, each in ratios.items()}
        self.score = np.array(circuit.gradient(weights, self.parameters.tolist()), dtype=np.int64)

    def nodes_of(self, exprs: Sequence[Expr]) -> Array:
        return np.array([self.circuit.lowered(expr) for expr in exprs], dtype=np.int64)

    def at(self, theta: Array, counts: Array, prime: int) -> Point:
        given, size = np.r_[self.parameters, self.counts], len(theta)
        directions = np.eye(len(given), size, dtype=np.int64)
        values, slopes = values_and_slopes(self.circuit, prime, given, np.r_[theta, counts][:, None], directions)
        return Point(values[self.cells, 0], values[self.score, 0], -slopes[self.score] % prime, values[:, 0], slopes)

    def at_expected_counts(self, prime: int, random: np.random.Generator) -> tuple[Array, Array, Point]:
        """Random parameters, and counts for which they are the maximum: the expected, for random totals."""
        theta, totals = (random.integers(1, prime, n) for n in (len(self.free), self.layout.shape.size[0]))
        counts = self.at(theta, 0 * self.counts, prime).cells * totals[self.layout.rows] % prime
        return theta, counts, self.at(theta, counts, prime)

    def log_slopes(self, nodes: Array, points: int, prime: int, random: np.random.Generator) -> Array:
        """`[point, node]`: the derivative of the logarithm, at random points and in random directions."""
        theta, directions = random.integers(1, prime, (2, len(self.free), points))
        values, slopes = values_and_slopes(self.circuit, prime, self.parameters, theta, directions)
        return np.asarray(slopes[nodes] * inverse(values[nodes], prime) % prime).T


def independent(information: Array, prime: int) -> list[int]:
    """As many parameters as can be estimated when the others are held fixed."""
    return echelon(information, prime)[1]
