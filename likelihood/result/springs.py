"""Points on the profile likelihood, for parameters and derived quantities alike.

A quadratic penalty, like a spring, pulls the quantity towards a target while everything else is maximised. Wherever
the quantity comes to rest, that point is exactly on its profile, and the force of the spring is the profile's slope.
So the target need not be attainable.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, numerics
from ..errors import ConvergenceWarning
from ..lowering.program import Outputs
from ..maximising.batches import affordable, batch_size, maximise_rows, race
from ..maximising.maxima import Maxima
from ..maximising.objective import Limits, Objective, Part, limits_on
from ..maximising.search import checked, far_effects

_OTHER_STARTS, _CORNERS = 16, 8
# A climb that only creeps, as towards a supremum, may stop once a step gains less than this.
_CREEPING_GAIN = 1e-6


class _Spring(Limits):
    """A pull that a climb cannot escape by stepping onto a pole, where the quantity is undefined."""

    def value(self, nodes: Array) -> Array:
        escaped = (np.isnan(nodes) & np.isfinite(self.lower)).any(axis=1)
        return np.where(escaped, -np.inf, super().value(nodes))


class Pull(NamedTuple):
    """Which quantity is pulled, where to and how hard, and the points to climb from."""

    which: int
    target: float
    stiffness: float
    starts: Array


class Rest(NamedTuple):
    """Where a quantity came to rest. The deviance is infinite where no climb found a valid point."""

    value: float
    deviance: float
    settled: bool
    theta: Array


class Springs:
    """The profiles of some `outputs`, on the only data set of `maxima`."""

    def __init__(self, maxima: Maxima, outputs: Outputs, value: Array, se: Array, diverges: Array) -> None:
        self.maxima, self.outputs, self.value, self.se, self.diverges = maxima, outputs, value, se, diverges
        self.size = float(maxima.data.released.sum())
        self.sizes = maxima.problem.ranks.sizes(outputs)
        # With no standard error, a share of how far the quantity ranges stands in.
        generic = outputs.values(maxima.problem.ranks.points)
        ranging = np.nan_to_num(np.abs(generic - value), posinf=0.0).max(axis=0)
        self.scale = np.where(se > 0, se, 0.1 * np.where(ranging > 0, ranging, 1.0))
        # The side to which a quantity has run off, far beyond its usual size or without end; or 0.
        self.outward = np.zeros(len(value))
        if 0 in maxima.geometry and maxima.geometry[0].runaway.any():
            here, far, _ = maxima.running_on(outputs, 0)
            is_vast = np.isnan(se) & (ranging > 8 * self.sizes)
            self.outward = np.sign(np.select([is_vast, diverges], [value - generic[0], far - here]))

    @cached_property
    def usual_reach(self) -> Array:
        """How far each quantity lies from its estimate, at most, at the generic points and at corners of the box."""
        problem = self.maxima.problem
        lower, upper, generic = problem.region.lower, problem.region.upper, problem.ranks.points
        is_upper = np.random.default_rng(14).random((_CORNERS, len(lower))) < np.linspace(0, 1, _CORNERS)[:, None]
        corners = np.where(np.isfinite(upper - lower), np.where(is_upper, upper, lower), generic[0])
        distances = np.abs(self.outputs.values(np.vstack([generic, corners])) - self.value)
        # At a corner, a divisor that is 0 may have a tiny stand-in.
        return np.asarray(distances.max(axis=0, initial=0.0, where=distances < 1e6 * np.maximum(self.sizes, 1.0)))

    def drawn_in(self, points: Array) -> Array:
        """Points, of this peak or another, with all that is far out brought back. There a pull has no grip."""
        problem = self.maxima.problem
        out = (points - problem.scales.centre) * problem.region.unbounded
        out[np.abs(out) < 8 * problem.unit] = 0.0
        if not out.any() or 0 not in self.maxima.geometry:
            return points
        furthest = np.abs(out / problem.unit).max(axis=1, keepdims=True, initial=4.0)
        return problem.starts.made_valid(points - out * (1 - 4 / furthest))

    @cached_property
    def other_starts(self) -> Array:
        """A neutral point; and for a model that may have several peaks, starts as for the maximum itself."""
        maxima, problem = self.maxima, self.maxima.problem
        starts = [problem.starts.best(problem.cells.weights(maxima.data.counts))]
        if not (self.se > 0).all():  # On a bound a quantity may have no slope to be pulled by.
            starts.append(problem.ranks.points)
        if 0 in maxima.found.ties:
            ties = self.drawn_in(maxima.found.ties[0])
            distinct = np.unique((ties / problem.unit).round(2), axis=0, return_index=True)[1]
            count = affordable(_OTHER_STARTS if problem.is_rugged else 2, problem)
            starts += [ties[distinct[:count]], problem.starts.scattered(count)]
            if problem.is_rugged:
                starts.append(problem.starts.beside_bounds(self.drawn_in(maxima.theta)[0])[:count])
            if problem.is_additive:
                starts.append(far_effects(problem))
            if problem.may_step:
                starts.append(problem.starts.steep(affordable(_OTHER_STARTS, problem)))
        return np.vstack(starts)

    def pull(self, pulls: Sequence[Pull]) -> list[Rest]:
        """For each pull, the best of the climbs from its starts."""
        teams = np.repeat(np.arange(len(pulls)), [len(pull.starts) for pull in pulls])
        which, target, stiffness = (np.array(field)[teams] for field in list(zip(*pulls))[:3])
        objective = self._pulled(which, target, stiffness)
        kept, starts = race(self.maxima.problem, objective, teams, np.vstack([pull.starts for pull in pulls]))
        teams, which, target, stiffness = (field[kept] for field in (teams, which, target, stiffness))
        step = batch_size(self.maxima.problem)
        parts = [
            self._climbed(objective, *(x[i : i + step] for x in (kept, which, starts)))
            for i in range(0, len(kept), step)
        ]
        value, deviance, settled, theta = map(np.concatenate, zip(*parts))
        cost = np.nan_to_num(deviance + stiffness * (value - target) ** 2 - 1e-5 * settled, nan=np.inf)
        best = np.lexsort((cost, teams))[np.searchsorted(teams, np.arange(len(pulls)))]
        return [Rest(float(value[i]), float(deviance[i]), bool(settled[i]), theta[i]) for i in best]

    def _pulled(self, which: Array, target: Array, stiffness: Array) -> Objective:
        maxima, problem, rows = self.maxima, self.maxima.problem, np.arange(len(which))
        own = which[:, None] == np.arange(len(self.scale))
        lower, upper = (np.where(own, target[:, None], end) for end in (-np.inf, np.inf))
        spring = Part(self.outputs.program, (_Spring(*limits_on(self.outputs, lower, upper, stiffness)),))
        data = maxima.data.take(0 * rows)
        objective = problem.objective(data)
        for _, limits in objective.limits():  # The constraints must hold against the spring.
            needed = np.minimum(100 * stiffness * self.sizes[which] ** 2, 1e10 * self.size)
            np.maximum(limits.stiffness, needed[:, None], out=limits.stiffness)
        return objective.plus(spring)._replace(creeping_gain=_CREEPING_GAIN)

    def _climbed(self, objective: Objective, rows: Array, which: Array, start: Array) -> tuple[Array, ...]:
        maxima, problem = self.maxima, self.maxima.problem
        solution = checked(problem, maxima.data.take(0 * rows), maximise_rows(problem, objective, rows, start, soft=1))
        deviance = np.nan_to_num(2 * (maxima.found.solution.value[0] - solution.value), nan=np.inf, posinf=np.inf)
        if (deviance < -1e-4 - 1e-12 * self.size).any():
            message = "A profile met a higher likelihood than the fit's. Fit again with other `start_params`."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return (
            self.outputs.values(solution.theta)[np.arange(len(rows)), which],
            np.maximum(deviance, 0.0),
            solution.settled,
            solution.theta,
        )


def deviance_at(maxima: Maxima, rows: Array, quantity: Outputs, value: float) -> Array:
    """For some data sets of a batch, the profile deviance of one quantity at `value`. NaN if no climb settled."""
    problem = maxima.problem
    with numerics(maxima.work):
        data = maxima.data.take(rows)
        starts = [problem.starts.best(problem.cells.weights(data.counts))]
        if problem.is_rugged:
            scattered = problem.starts.scattered(affordable(_OTHER_STARTS // 2, problem))
            starts += [maxima.theta[rows], *(np.tile(start, (len(rows), 1)) for start in scattered)]
        objective = problem.objective(data)
        size = problem.ranks.sizes(quantity)[0]
        held = limits_on(quantity, np.array(value), np.array(value), 100 * objective.size / size**2)
        each = np.tile(np.arange(len(rows)), len(starts))
        solution = maximise_rows(problem, objective.plus(Part(quantity.program, (held,))), each, np.vstack(starts))
        solution = checked(problem, data.take(each), solution)
        highest = np.fmax.reduce(np.where(solution.settled, solution.value, np.nan).reshape(len(starts), -1))
    deviance: Array = 2 * (maxima.found.solution.value[rows] - highest)
    return deviance
