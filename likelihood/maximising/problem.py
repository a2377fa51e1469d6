"""A model made ready for maximising, bounded or not. Everything here is computed once and holds no counts."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..declaring.counts import Data
from ..declaring.space import Space
from ..lowering.cells import Cells
from ..lowering.compiler import lower_expressions
from ..lowering.program import Layers, Outputs
from ..lowering.region import Region, region_of
from .objective import Box, Limits, LogSum, Objective, Part, limits_on
from .rank import Ranks
from .search import has_rival_peaks
from .starts import Starts

_PROBED_PARAMETERS = 12


class Problem:
    def __init__(self, space: Space, cells: Cells, default: Region, base: Problem | None = None) -> None:
        """`default` is the region under the default bounds. With a `base`, they are lifted from that problem."""
        self.space, self.cells, self.default, self.unit = space, cells, default, cells.unit
        self.base, self.bounded = base, base is None
        self.region = default if self.bounded else region_of(space.free, space.conditions(False) + cells.factors)

    @cached_property
    def starts(self) -> Starts:
        return self.base.starts if self.base else Starts(self)

    @cached_property
    def ranks(self) -> Ranks:
        return self.base.ranks if self.base else Ranks(self)

    @cached_property
    def reported(self) -> Outputs:
        """All the parameters, replaced ones included, as functions of the free ones."""
        return lower_expressions([self.space.meaning(name) for name in self.space.names], self.space.free)

    @cached_property
    def reported_bounds(self) -> Array:
        """`[parameter, 2]`: the bounds of each of those."""
        return np.array([self.space.bounds(name, self.bounded) for name in self.space.names]).reshape(-1, 2)

    @cached_property
    def conditions(self) -> tuple[Outputs, Array, Array]:
        _, exprs, lower, upper = zip(*self.region.conditions)
        return lower_expressions(exprs, self.space.free), np.array(lower), np.array(upper)

    @cached_property
    def is_log_concave(self) -> bool:
        """Whether lnL is concave in the logarithms of the parameters, so that any maximum is the highest.

        It is when every cell but the never-seen ones is a product of powers of the parameters themselves.
        """
        program = self.cells.program
        if not isinstance(program, Layers) or self.has_sums or self.region.conditions:
            return False
        return program.is_direct and not program.links.groups and len(program.layers) == 1

    @cached_property
    def is_rugged(self) -> bool:
        """Whether even ample counts may give lnL several peaks. Sums, as in mixtures, often do."""
        return self.has_sums or (len(self.unit) <= _PROBED_PARAMETERS and has_rival_peaks(self.base or self))

    @cached_property
    def has_sums(self) -> bool:
        """Whether any cell that the user wrote is more than a product."""
        layout = self.cells.layout
        return bool((layout.columns[self.cells.sum_cells] < layout.shape.size[1]).any())

    @cached_property
    def _vanishing(self) -> tuple[Array, Array, Array]:
        """The factors that are zero on a bound: their nodes, and for each side which parameter's bound."""
        program, region = self.cells.program, self.region
        if not isinstance(program, Layers):
            return np.zeros(0, dtype=int), np.zeros((0, len(self.unit))), np.zeros((0, len(self.unit)))
        linear = program.linear
        alone = np.bincount(linear.columns, minlength=linear.shape[1])[linear.columns] == 1
        linked = np.zeros(linear.shape[1], dtype=bool)
        for link, columns in program.links.groups:
            linked[columns] = not (isinstance(link, float) and link > 0)
        keep = alone & ~linked[linear.columns]
        nodes, parameters = linear.columns[keep], linear.rows[keep]
        root = -program.offsets[nodes] / linear.values[keep]
        owner = parameters[:, None] == np.arange(len(self.unit))
        below, above = (owner & (root == side[parameters])[:, None] for side in (region.lower, region.upper))
        return nodes, below.astype(np.float32), above.astype(np.float32)

    def objective(self, data: Data) -> Objective:
        cells, size = self.cells, data.released.sum(axis=1)
        weights = cells.weights(data.counts)
        terms: list[LogSum | Limits] = [LogSum(weights)]
        # A cell with a count keeps itself positive. One with none needs a guard, unless its row is empty.
        empty = data.counts[:, cells.sum_cells] == 0
        if empty.any():
            empty &= data.released[:, cells.layout.rows[cells.sum_cells]] > 0
            sums = Outputs(cells.program, cells.sum_nodes)
            terms.append(limits_on(sums, np.where(empty, 0.0, -np.inf), np.array(np.inf), 10 * size))
        parts = [Part(cells.program, tuple(terms))]
        if self.region.conditions:
            outputs, lower, upper = self.conditions
            parts.append(Part(outputs.program, (limits_on(outputs, lower, upper, 10 * size),)))
        nodes, below, above = self._vanishing
        counted = (weights[:, nodes] > 0).astype(np.float32)
        box = Box(self.region.lower, self.region.upper, self.unit, counted @ below > 0, counted @ above > 0)
        return Objective(parts, box, size)

    def probabilities(self, theta: Array) -> Array:
        """`[batch, cell]`."""
        return self.cells.probabilities(self.cells.program.evaluate(theta)[0])

    def expected_information(self, theta: Array, released: Array) -> Array:
        """Fisher's information: the observed information of the expected counts."""
        cells = self.cells
        nodes, state = cells.program.evaluate(theta)
        safe = np.where(nodes > 1e-30, nodes, 1e-30)
        expected = np.exp(cells.exponents(np.log(safe)) + cells.log_coefficients) * released[:, cells.layout.rows]
        first = cells.weights(expected) / safe
        # A cell of probability zero is held there by a constraint; its infinite information is left out.
        return cells.program.derivatives(state, -first, np.where(nodes > 1e-10, first / safe, 0.0))[1]

    def quantity(self, what: Any) -> tuple[Outputs, Array]:
        """A user's string, sympy expression or function of the parameters; and its bounds, `[1, 2]`."""
        name = self.space.aliases.get(str(what).strip(), str(what).strip())
        bounds = self.space.bounds(name, self.bounded and name in self.space.names)
        if callable(what) and not hasattr(what, "free_symbols"):
            from ..lowering.traced import ScalarVector, Traced

            outputs = Outputs(Traced(ScalarVector(what), 1, self.space, self.default.centre), np.array([0]))
        else:
            outputs = lower_expressions([self.space.resolve(what, "Derived quantity")], self.space.free)
        return outputs, np.array([bounds])
