"""The maxima of a batch of data sets, and what each determines: values, variances, and reasons for their lack."""

from __future__ import annotations

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, diagonal, numerics
from ..declaring.counts import Data
from ..declaring.expressions import names_in
from ..declaring.space import Condition
from ..lowering.program import Outputs
from .batches import work_of
from .geometry import FIRM, NEAR_BOUND, Geometry
from .newton import units
from .probing import completed, probed
from .problem import Problem
from .rank import Rank, is_confounded, sizes_of
from .search import checked, search, tie_tolerance
from .solver import least_pivots, solve_upward


class Status(IntEnum):
    """What a fit says about one quantity. From CONFOUNDED on, it has no estimate."""

    ESTIMATED = 0
    FIXED = 1
    ON_BOUND = 2
    IMPRECISE = 3
    NOT_CONVERGED = 4
    CONFOUNDED = 5
    UNDETERMINED = 6
    DIVERGES = 7


class Measured(NamedTuple):
    """Quantities at the maxima: `value` and `status` are `[batch, quantity]`."""

    value: Array
    status: Array
    # `[batch, quantity, parameter]`; None for the free parameters themselves.
    gradient: Array | None

    def covariance(self, of_parameters: Array) -> Array:
        g = self.gradient
        result = of_parameters if g is None else g @ of_parameters @ g.swapaxes(1, 2)
        known = np.where(self.status <= Status.FIXED, 1.0, np.nan)
        masked: Array = result * known[:, :, None] * known[:, None, :]
        return masked

    def standard_errors(self, of_parameters: Array) -> Array:
        g = self.gradient
        variance = diagonal(of_parameters) if g is None else np.vecdot(g @ of_parameters, g)
        return np.where(self.status <= Status.FIXED, np.sqrt(np.maximum(variance, 0.0)), np.nan)


class Maxima:
    """Most maxima are regular: strict, once the parameters on a bound and a gauge for the confounded are held.

    Those are handled as arrays. Each of the others has its `Geometry` probed on its own.
    """

    def __init__(self, problem: Problem, data: Data, start: Array | None = None) -> None:
        self.problem, self.data = problem, data
        self.work = work_of(len(data.counts), problem)
        with numerics(self.work):
            self.found = search(problem, data, start)
            if problem.cells.is_traced and len(data.counts) == 1:
                problem.ranks.consider(self.found.solution.theta[0], data.released[0] > 0)
            self.designs = self._designs()
            self.free, regular = self._screen()
            self._probed = {
                row: probed(problem, self.found, row, self.rank(row))
                for row in np.flatnonzero(~regular & self.found.solution.settled).tolist()
            }
            solution = self.found.solution
            if self._probed or self.found.ties:  # The point may have moved since it was checked.
                checked(problem, data, solution)
        self.theta, self.converged = solution.theta, solution.settled
        self.llf = solution.value + data.counts @ problem.cells.log_coefficients

    @cached_property
    def geometry(self) -> dict[int, Geometry]:
        """For each maximum that is not regular. A model that is only compared with others never needs it."""
        with numerics(self.work):
            return {row: completed(self.problem, self.found, row, self.rank(row), g) for row, g in self._probed.items()}

    @cached_property
    def deviance(self) -> Array:
        with numerics():
            return self.problem.deviance(self.data, self.theta, self.found.solution.value)

    def _designs(self) -> list[tuple[Array, Rank]]:
        """The data sets that have animals in the same rows, and the rank of the model for them."""
        used = self.data.released > 0
        if (used == used[0]).all():
            return [(np.arange(len(used)), self.problem.ranks.of(used[0]))]
        patterns, which = np.unique(used, axis=0, return_inverse=True)
        return [(np.flatnonzero(which == i), self.problem.ranks.of(p)) for i, p in enumerate(patterns)]

    def rank(self, row: int) -> Rank:
        return self.problem.ranks.of(self.data.released[row] > 0)

    def _screen(self) -> tuple[Array, Array]:
        """Which parameters are free to move, and which maxima are regular."""
        objective, solution = self.found.objective, self.found.solution
        box, theta = objective.box, solution.theta
        near = np.minimum(theta - box.lower, box.upper - theta) < NEAR_BOUND * box.unit
        unit = units(box, theta)
        regular, free = solution.settled.copy(), ~near
        if near.any():
            pressed = ((theta == box.lower) | (theta == box.upper)) & (np.abs(solution.gradient) * unit > FIRM)
            regular &= ~(near & ~pressed).any(axis=1)
        for rows, rank in self.designs:
            if rank.null.size:
                regular[rows] &= ~(near[rows] & rank.moving).any(axis=1)
                free[rows] &= ~rank.gauge
        limits = objective.limits()
        if limits:
            evaluation = objective.evaluate(theta)[1]
            for part, term in limits:
                nodes = evaluation[part][0]
                regular &= ~(np.minimum(nodes - term.lower, term.upper - nodes) < NEAR_BOUND).any(axis=1)
        curvature = np.where(free, diagonal(solution.information), np.inf)
        regular &= (curvature * unit**2 > FIRM).all(axis=1)
        # On a curved ridge, the slope that the climb left behind passes for curvature.
        left = np.maximum.reduce(solution.gradient**2 / curvature, 1, initial=0.0, where=free) ** 0.5
        is_plain = self.problem.cells.is_plain
        pivot = (
            solution.pivot if is_plain and free.all() else least_pivots(_equilibrated(solution.information, free)[0])
        )
        regular &= pivot > FIRM + 100 * left
        if not is_plain:  # Steps that stopped shrinking may have been creeping along a tail.
            regular &= left < 2e-8
        elif (rough := regular & (left > 2e-8)).any():
            self._polish(np.flatnonzero(rough), free)
        return free, regular

    def _polish(self, rows: Array, free: Array) -> None:
        """One more Newton step with the gauge held. Sliding along a ridge, a climb stops some digits short."""
        objective, solution = self.found.objective.take(rows), self.found.solution
        gradient, information = objective.derivatives(objective.evaluate(solution.theta[rows])[1])
        scaled, scale = _equilibrated(information, free[rows])
        step = scale * solve_upward(scaled, scale * gradient)[0]
        theta = np.clip(solution.theta[rows] + step, objective.box.lower, objective.box.upper)
        value, evaluation = objective.evaluate(theta)
        fine = value >= solution.value[rows] - tie_tolerance(objective)
        for kept, new in zip(solution, (theta, value, *objective.derivatives(evaluation))):
            kept[rows[fine]] = new[fine]

    @cached_property
    def _imprecise(self) -> Array:
        """The maxima whose information is rounding error or a kink: it changes at points all but the same.

        Only a function that autograd differentiates can have one, as it cannot be computed in more digits.
        """
        if not self.problem.cells.is_traced:
            return np.zeros(len(self.theta), dtype=bool)
        objective = self.found.objective
        jitter = 1e-10 * units(objective.box, self.theta) * np.random.default_rng(10).normal(size=self.theta.shape[1])
        one, other = (
            objective.derivatives(objective.evaluate(self.theta + step * self.free)[1], hard=True)[1]
            for step in (jitter, -jitter)
        )
        scale = np.where(self.free, (np.abs(diagonal(one)) + self.problem.unit**-2.0) ** -0.5, 0.0)
        change = np.abs(one - other) * scale[:, :, None] * scale[:, None, :]
        return np.asarray(~(change < 1e-6).all(axis=(1, 2)))

    def covariance(self, information: str = "observed") -> Array:
        """`[batch, parameter, parameter]`. It is right for every quantity that has a standard error."""
        with numerics(self.work):
            matrices = self.found.solution.information
            if information == "expected":
                matrices = self.problem.expected_information(self.theta, self.data.released)
            regular = self.converged.copy()
            regular[list(self.geometry)] = False
            scaled, scale = _equilibrated(matrices, self.free & regular[:, None])
            covariance: Array = np.linalg.inv(scaled)
            covariance *= scale[:, :, None]
            covariance *= scale[:, None, :]
            for row, geometry in self.geometry.items():
                covariance[row] = geometry.covariance(matrices[row] if information == "expected" else None)
        return covariance

    def _tight(self, row: int) -> list[Condition]:
        """The conditions beyond the box that hold with equality."""
        touching = self.geometry[row].touching.get(1, ()) if row in self.geometry else ()
        if not len(touching):
            return []
        nodes = self.problem.conditions[0].nodes
        return [condition for condition, node in zip(self.problem.region.conditions, nodes) if node in touching]

    def in_tight_inequalities(self, row: int) -> list[str]:
        return names_in(c.expr for c in self._tight(row) if c in self.problem.space.inequalities)

    def tight_conditions(self, row: int) -> list[str]:
        """In words, the user's inequalities that hold with equality, and the cells that are held at zero."""
        cells, layout = self.problem.cells, self.problem.cells.layout
        touching = self.geometry[row].touching.get(0, ()) if row in self.geometry else ()
        stated = self.problem.space.inequalities + self.problem.space.share_conditions
        return [c.label for c in self._tight(row) if c in stated] + [
            f"probability 0 for [{layout.shape.place(layout.rows[cell], layout.columns[cell])}]"
            for cell in cells.sum_cells[np.isin(cells.sum_nodes, touching)]
        ]

    @cached_property
    def parameters(self) -> Measured:
        """All the model's parameters, replaced ones included."""
        problem = self.problem
        is_direct = not problem.space.replaced and not problem.coordinates.meanings and not problem.cells.is_traced
        if not is_direct or self.geometry or any(rank.null.size for _, rank in self.designs):
            return self.measure(problem.reported, problem.reported_bounds)
        status = np.where(self.converged[:, None], np.where(self.free, 0, Status.ON_BOUND), Status.NOT_CONVERGED)
        return Measured(self.theta, status, None)

    def measure(self, outputs: Outputs, bounds: Array) -> Measured:
        """Any quantities, given their bounds `[quantity, 2]`."""
        generic = self.problem.ranks.gradients(outputs)
        with numerics(self.work):
            value, gradient = outputs.with_gradients(self.theta)
            gradient = np.nan_to_num(gradient).clip(-1e100, 1e100)
            # Beside a factor that is zero, what is left of its stand-in is no slope.
            gradient[(np.abs(gradient) < 1e-80) & ~((value != 0) & (np.abs(value) < 1e-70))[:, :, None]] = 0.0
            moves = ((gradient != 0) & self.free[:, None, :]).any(axis=2)
            status = np.where(moves & np.isfinite(value), Status.ESTIMATED, Status.ON_BOUND)
            for row, geometry in self.geometry.items():
                judged = geometry.judge(outputs, value[row], gradient[row], bounds, sizes_of(generic))
                value[row], pinned, loose, diverging = judged
                if diverging.any():
                    diverging &= ~self._levels_off(outputs, row, sizes_of(generic))
                status[row] = np.select(
                    [diverging, loose, pinned], [Status.DIVERGES, Status.UNDETERMINED, Status.ON_BOUND]
                )
            # Where the information is noise, a direction that looks flat may not be. Nor can it be called curved.
            seems_loose = self._imprecise[:, None] & (status == Status.UNDETERMINED)
            value[seems_loose] = np.nan
            status[seems_loose | (self._imprecise[:, None] & (status == Status.ESTIMATED))] = Status.IMPRECISE
            status[~self.converged] = Status.NOT_CONVERGED
            for rows, rank in self.designs:
                status[np.ix_(rows, is_confounded(generic, rank))] = Status.CONFOUNDED
            status[:, ~generic.any(axis=(0, 2)) & np.isfinite(value).all(axis=0)] = Status.FIXED
        return Measured(np.where(status >= Status.CONFOUNDED, np.nan, value), status, gradient)

    def running_on(self, outputs: Outputs, row: int) -> Array:
        """Quantities at the maximum, and with what has run off taken a thousand and a million times as far."""
        out = (self.theta[row] - self.problem.scales.centre) * self.geometry[row].runaway
        return outputs.values(self.theta[row] + np.array([[0.0], [1e3], [1e6]]) * out)

    def _levels_off(self, outputs: Outputs, row: int, sizes: Array) -> Array:
        """Which quantities stay finite as the parameters that have run off go on, as a ratio of two of them does."""
        here, far, further = self.running_on(outputs, row)
        return np.asarray(np.abs(further - far) < 0.1 * np.abs(far - here) + 1e-3 * sizes)


def _equilibrated(matrices: Array, free: Array) -> tuple[Array, Array]:
    """Matrices scaled to a unit diagonal, with the identity in place of what is not free; and the scale."""
    scale = np.where(free, diagonal(matrices) ** -0.5, 0.0)
    scaled = matrices * scale[:, :, None]
    scaled *= scale[:, None, :]
    if not free.all():
        scaled[~(free[:, :, None] & free[:, None, :])] = 0.0
    diagonal(scaled)[:] = 1.0
    return scaled, scale
