"""A model made ready for maximising, bounded or not. Everything here is computed once and holds no counts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array, numerics
from ..declaring.counts import Data
from ..declaring.expressions import names_in
from ..declaring.space import Space
from ..lowering.cells import Cells
from ..lowering.program import Layers, Outputs
from ..lowering.region import Region
from ..lowering.totals import Unseen
from .batches import maximise_rows
from .domain import Domain
from .objective import Box, Limits, LogSum, Objective, Part, WeightedSum, limits_on
from .rank import Ranks
from .starts import Starts

_PROBED_PARAMETERS = 12
_TRIED_BOUNDS = 100
_SLACK = 1e-8


class Problem(Domain):
    # In a block of a larger model: the places of the parameters that other blocks have too.
    shared: Array = np.zeros(0, dtype=int)

    def __init__(self, space: Space, cells: Cells, default: Region, base: Problem | None = None) -> None:
        """With a `base`, the default bounds are lifted from that problem."""
        super().__init__(space, cells, default, bounded=base is None)
        self.base = base

    @cached_property
    def starts(self) -> Starts:
        return self.base.starts if self.base else Starts(self)

    @cached_property
    def ranks(self) -> Ranks:
        return self.base.ranks if self.base else Ranks(self, self.starts)

    @cached_property
    def is_log_concave(self) -> bool:
        """Whether lnL is concave in the logarithms of the parameters, so that any maximum is the highest.

        It is when every cell but the never-seen ones is a product of powers of the parameters themselves.
        """
        program = self.cells.program
        if not isinstance(program, Layers) or not self.cells.is_plain or self.region.conditions:
            return False
        return program.is_direct and not program.links.groups

    @cached_property
    def is_rugged(self) -> bool:
        """Whether even ample counts may give lnL several peaks. Sums, as in mixtures, often do."""
        if not self.cells.is_plain:
            return not self.cells.has_one_path
        is_probed = len(self.unit) <= _PROBED_PARAMETERS and not self.is_log_concave
        return is_probed and _has_rival_peaks(self.base or self)

    @cached_property
    def may_step(self) -> bool:
        """Whether a curve that is nearly a step can be a peak of its own.

        It can in a mixture. Where a curve multiplies another rate, as in occupancy, the never-seen cell is a mixture.
        """
        if self.is_rugged:
            return True
        if not self.cells.has_curves or len(self.unit) > _PROBED_PARAMETERS:
            return False
        return self.cells.has_one_path or self._multiplies_rates

    @cached_property
    def _multiplies_rates(self) -> bool:
        return bool(np.bincount(self.cells.exponents.columns).max() > 1)

    @cached_property
    def is_additive(self) -> bool:
        """Whether rates that multiply share effects. With one coefficient each, they are only on another scale."""
        coefficients = {name for name, is_one in zip(self.space.free, self.region.unbounded) if is_one}
        linked = [expr for expr in set(self.space.replaced.values()) if not coefficients.isdisjoint(names_in([expr]))]
        is_regression = not (self.cells.in_logs or self.is_rugged or self._multiplies_rates)
        return len(linked) not in (0, len(coefficients)) and not is_regression

    @cached_property
    def has_few_factors(self) -> bool:
        """Whether the cells are products of not many more factors than there are parameters."""
        program = self.cells.program
        if not self.cells.is_plain or not isinstance(program, Layers) or program.layers[0][1].groups:
            return False
        return 0 < len(program.offsets) <= 3 * len(self.unit) + 20 and len(self.unit) > 0

    @cached_property
    def _vanishing(self) -> tuple[Array, Array, Array]:
        """The nodes that are zero on a bound, and for each side `[node, parameter]`: on which parameter's bound."""
        program = self.cells.program
        if isinstance(program, Layers) and (self.cells.is_plain or len(self.unit) > _TRIED_BOUNDS):
            nodes, below, above = _roots_on_bounds(program, self.region)
        else:
            nodes = self.cells.weighted
            below, above = (self._zero_on(side)[:, nodes].T for side in (self.region.lower, self.region.upper))
        return nodes, below.astype(np.float32), above.astype(np.float32)

    def _zero_on(self, side: Array) -> Array:
        """`[parameter, node]`: whether the node is zero or undefined with that parameter alone on its bound."""
        inside, program = self.ranks.points[:1], self.cells.program
        chosen = np.isfinite(side) & (len(side) <= _TRIED_BOUNDS)
        zero = np.zeros((len(side), program.size), dtype=bool)
        if not chosen.any():
            return zero
        with numerics():
            points = np.vstack([inside, np.where(np.eye(len(side), dtype=bool), side, inside)[chosen]])
            sizes = np.abs(program.evaluate(points)[0])
        zero[chosen] = ~np.isfinite(sizes[1:])
        if not self.cells.in_logs:
            zero[chosen] |= sizes[1:] <= np.minimum(1e-13, 1e-6 * sizes[0])
        return zero

    @cached_property
    def _rounding(self) -> float:
        """A sum of terms of both signs may lose some digits before they are missed."""
        return 2e-15 if self.cells.is_plain else 1e-13

    def objective(self, data: Data) -> Objective:
        cells, size = self.cells, data.released.sum(axis=1)
        weights = cells.weights(data.counts)
        terms: list[LogSum | WeightedSum | Limits] = [WeightedSum(weights) if cells.in_logs else LogSum(weights)]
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
        if cells.totals is not None:  # Such a problem is made for one data set, whose counts bound the totals.
            parts.append(Part(Unseen(cells.totals, data.released[0]), (WeightedSum(np.ones((len(size), 1))),)))
        nodes, below, above = self._vanishing
        counted = (weights[:, nodes] > 0).astype(np.float32)
        barriers = counted @ below > 0, counted @ above > 0
        box = Box(self.region.lower, self.region.upper, self.unit, self.scales.centre, *barriers)
        return Objective(parts, box, size, self._rounding, not cells.is_plain)

    def deviance(self, data: Data, theta: Array, value: Array) -> Array:
        """At some points, from their lnL less the constant."""
        cells = self.cells
        highest = cells.layout.saturated(data) - data.counts @ cells.log_coefficients
        if cells.totals is not None:
            highest += cells.totals.saturated(theta, data.released[0])
        return np.asarray(2 * (highest - value))

    def is_possible(self, data: Data, theta: Array, value: Array) -> Array:
        """Whether each point, with its lnL less the constant, obeys what must hold of any multinomial."""
        cells = self.cells
        possible: Array = self.deviance(data, theta, value) > -2e-7 - 4e-9 * data.released.sum(axis=1)
        if not cells.is_plain and not cells.in_logs:  # Products of factors that cannot be negative need no more.
            nodes, used = cells.program.evaluate(theta)[0], data.released > 0
            inside = np.abs(nodes[:, cells.sum_nodes] - 0.5) < 0.5 + _SLACK
            possible &= (inside | ~used[:, cells.layout.rows[cells.sum_cells]]).all(axis=1)
            possible &= ((np.abs(nodes[:, cells.shortfalls]) < _SLACK) | ~used[:, cells.layout.complete]).all(axis=1)
        return possible


def _roots_on_bounds(program: Layers, region: Region) -> tuple[Array, Array, Array]:
    """The factors such as `p` and `1 - p`, as in `Problem._vanishing`."""
    linear = program.linear
    alone = np.bincount(linear.columns, minlength=linear.shape[1])[linear.columns] == 1
    linked = np.zeros(linear.shape[1], dtype=bool)
    for link, columns in program.links.groups:
        linked[columns] = not (isinstance(link, float) and link > 0)
    keep = alone & ~linked[linear.columns]
    nodes, parameters = linear.columns[keep], linear.rows[keep]
    root = -program.offsets[nodes] / linear.values[keep]
    owner = parameters[:, None] == np.arange(len(region.lower))
    below, above = (
        owner & np.isclose(root, side[parameters], 1e-15, 0)[:, None] for side in (region.lower, region.upper)
    )
    return nodes, below, above


def _has_rival_peaks(problem: Problem) -> bool:
    """Whether climbs from scattered starts part ways, on counts that the model fits exactly."""
    layout, truth = problem.cells.layout, problem.ranks.points[:1]
    released = np.full((1, layout.shape.size[0]), 1000.0)
    objective = problem.objective(Data(1000 * problem.probabilities(truth), released))
    ends = maximise_rows(problem, objective, np.zeros(8, dtype=int), problem.starts.scattered(8))
    apart = np.abs((ends.theta - truth) / problem.unit)[:, ~problem.ranks.of(released[0] > 0).moving]
    return bool((apart > 1e-3).any())
