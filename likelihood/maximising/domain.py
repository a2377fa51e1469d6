"""A lowered model with the region of its parameters, bounded or not: what can be computed without a search."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, numerics
from ..declaring import expressions as ex
from ..declaring.space import Space
from ..errors import LikelihoodError
from ..lowering.cells import Cells
from ..lowering.program import Outputs
from ..lowering.region import Region, region_of


class Domain:
    def __init__(self, space: Space, cells: Cells, default: Region, bounded: bool) -> None:
        """`default` is the region under the default bounds."""
        self.space, self.cells, self.default = space, cells, default
        self.coordinates, self.scales, self.unit = *cells.lowering[:2], cells.lowering.scales.unit
        self.bounded = bounded
        region = default if self.bounded else region_of(space.free, space.conditions(False) + cells.factors)
        self.region = region.opened(self.coordinates.meanings)

    def lower(self, exprs: Sequence[ex.Expr]) -> Outputs:
        """Expressions in the free parameters, as functions of the coordinates."""
        return self.cells.lowering.outputs(exprs)

    @cached_property
    def reported(self) -> Outputs:
        """All the parameters, replaced ones included, as functions of the free ones."""
        return self.lower([self.space.meaning(name) for name in self.space.names])

    @cached_property
    def reported_bounds(self) -> Array:
        """`[parameter, 2]`: the bounds of each of those."""
        return np.array([self.space.bounds(name, self.bounded) for name in self.space.names]).reshape(-1, 2)

    @cached_property
    def conditions(self) -> tuple[Outputs, Array, Array]:
        """The conditions beyond the box and their limits, each rescaled so that a unit's step changes it by about 1."""
        _, exprs, lower, upper = zip(*self.region.conditions)
        outputs = self.lower(exprs)
        with numerics():
            slopes = np.linalg.norm(outputs.with_gradients(self.scales.probes()[4:])[1] * self.unit, axis=2)
            size = np.median(np.nan_to_num(slopes, posinf=0.0), axis=0)
        factor = np.where((size > 10) | ((size > 0) & (size < 0.01)), 1 / np.where(size, size, 1.0), 1.0)
        if (factor != 1).any():
            outputs = self.lower([ex.multiply([ex.number(c), expr]) for c, expr in zip(factor, exprs)])
        return outputs, np.array(lower) * factor, np.array(upper) * factor

    def probabilities(self, theta: Array) -> Array:
        """`[batch, cell]`."""
        return self.cells.probabilities(self.cells.program.evaluate(theta)[0])

    def expected_information(self, theta: Array, released: Array) -> Array:
        """Fisher's information: the observed information of the expected counts."""
        cells = self.cells
        if cells.in_logs or cells.totals is not None:
            raise LikelihoodError(
                "The expected information is a sum over every cell with a known total, which a chain or a model with "
                'unknown totals does not have. Use information="observed".'
            )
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

            outputs = Outputs(Traced(ScalarVector(what), 1, self.space, self.cells.lowering), np.array([0]))
        else:
            outputs = self.lower([self.space.resolve(what, "Derived quantity")])
            if self.space.is_ratio(what):
                bounds = 0.0, np.inf
        return outputs, np.array([bounds])
