"""Valid points to start from, found once for a model and chosen among for each data set."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, numerics
from ..declaring.counts import Data
from ..declaring.expressions import names_in
from ..declaring.solving import solved
from ..declaring.space import name_parts
from ..errors import LikelihoodError, listed
from ..lowering.program import Outputs
from .domain import Domain
from .newton import climb
from .objective import Box, Objective, Part, limits_on

_LEVELS = np.array([0.02, 0.07, 0.2, 0.4, 0.6, 0.75, 0.9])
_STEEPNESS = (8.0, 25.0, 80.0)
_MARGINS = (1e-2, 1e-4, 1e-7)


class Starts:
    def __init__(self, problem: Domain) -> None:
        self.problem = problem
        cells = problem.cells
        # A large model affords fewer candidates.
        self.count = int(np.clip(4e6 // (cells.effort + 1), 12 if cells.effort < 5e6 else 0, 64))
        with numerics():
            points = self._candidates()
            logs = cells.logs(cells.program.evaluate(points)[0])
            if not (kept := np.isfinite(logs).all(axis=1)).any():
                points = self._interior_point()
                logs, kept = cells.logs(cells.program.evaluate(points)[0]), np.ones(len(points), dtype=bool)
            if (allowed := kept & self._allowed(points)).any():
                kept = allowed
            self.points, self.logs = points[kept], logs[kept]

    def best(self, weights: Array) -> Array:
        """For each data set, the candidate with the highest likelihood."""
        chosen: Array = self.points[(weights @ self.logs.T).argmax(axis=1)]
        return chosen

    def scattered(self, count: int, seed: int = 0) -> Array:
        """Valid points all over the box, the same on every call."""
        problem = self.problem
        levels = np.random.default_rng([3, seed]).beta(0.8, 0.8, (count, len(problem.unit)))
        levels[0], levels[1:2] = 0.9 + 0.09 * levels[0], 0.02 + 0.3 * levels[1:2]
        return self.made_valid(problem.scales.spread(levels.clip(0.01, 0.99)))

    def steep(self, count: int) -> Array:
        """Scattered points with the coefficients far out, where a curve is nearly a step.

        Cells can hide a curve, as a function does. One is assumed where there are many rows to a parameter.
        """
        scales = self.problem.scales
        is_coefficient = np.isinf(scales.lower) & np.isinf(scales.upper)
        cells = self.problem.cells
        may_hide_one = not cells.in_logs and len(cells.layout.shape.lengths) > 2 * len(scales.unit)
        if is_coefficient.sum() < 2 or not (cells.has_curves or may_hide_one):
            return np.empty((0, len(is_coefficient)))
        random = np.random.default_rng(5)
        levels = random.uniform(0.1, 0.9, (count, len(is_coefficient)))
        directions = random.normal(size=levels.shape) * is_coefficient
        directions *= np.resize(_STEEPNESS, count)[:, None] / np.linalg.norm(directions, axis=1, keepdims=True)
        return self.made_valid(
            np.where(is_coefficient, scales.centre + scales.unit * directions, scales.spread(levels))
        )

    def beside_bounds(self, theta: Array) -> Array:
        """A point with each parameter in turn close to each of its bounds, where scattered points seldom fall."""
        ends = self.problem.scales.spread(np.array([[0.003], [0.997]]))
        points = np.where(np.eye(len(theta), dtype=bool)[:, None], ends, theta)
        return self.made_valid(points.reshape(-1, len(theta)))

    def made_valid(self, points: Array) -> Array:
        """Each point, or where it first becomes valid on its way to a valid candidate."""
        points, anchor = points.copy(), self.points[0]
        conditioned = names_in(condition.expr for condition in self.problem.region.conditions)
        with numerics():
            if conditioned and self._allowed(anchor[None])[0]:
                _approach(points, anchor, np.isin(self.problem.space.free, conditioned), self._allowed)
            _approach(points, anchor, np.ones(len(anchor), dtype=bool), self.valid)
        return points

    def _allowed(self, points: Array) -> Array:
        """Whether each point meets the conditions beyond the box."""
        if not self.problem.region.conditions:
            return np.ones(len(points), dtype=bool)
        outputs, lower, upper = self.problem.conditions
        values = outputs.values(points)
        return np.asarray(((values > lower) & (values < upper)).all(axis=1))

    def valid(self, points: Array) -> Array:
        cells = self.problem.cells
        with np.errstate(all="ignore"):
            return np.asarray(np.isfinite(cells.logs(cells.program.evaluate(points)[0])).all(axis=1))

    def _candidates(self) -> Array:
        """Points where parameters with the same stem are alike, as rates of one kind tend to be.

        No two parameters are quite equal, so that no start sits on a saddle of a symmetric model.
        """
        problem, random = self.problem, np.random.default_rng(2)
        stems, family = np.unique([name_parts(name)[0] for name in problem.space.free], return_inverse=True)
        if len(_LEVELS) ** len(stems) <= self.count:
            levels = np.array(list(np.ndindex((len(_LEVELS),) * len(stems))), dtype=int)
        else:
            levels = random.integers(len(_LEVELS), size=(self.count, len(stems)))
        even = np.repeat([[0.5], [0.25], [0.08], [0.005]], len(family), axis=1)
        levels = np.vstack([even, _LEVELS[levels][:, family]])
        levels += levels * (1 - levels) * random.uniform(-0.03, 0.03, levels.shape)
        return problem.scales.spread(levels)

    def _without_effects(self) -> Array:
        """Candidates with only the first coefficient of each rate far from 0, as the identity link may need."""
        problem, points = self.problem, self.problem.coordinates.parameters(self._candidates())
        firsts = np.unique([name.split("_")[0] for name in problem.space.free], return_index=True)[1]
        is_effect = problem.region.unbounded & ~np.isin(np.arange(points.shape[1]), firsts)
        return problem.coordinates.of(np.where(is_effect, 1e-4 * points, points))

    def _interior_point(self) -> Array:
        """Search for a point where every cell is positive, when no candidate is one."""
        problem, cells = self.problem, self.problem.cells
        if cells.in_logs:
            points = self._without_effects()
            if (is_valid := self.valid(points)).any():
                return np.asarray(points[is_valid])
            raise LikelihoodError("No values of the rates were found at which the matrices hold probabilities.")
        sums = Outputs(cells.program, cells.sum_nodes)
        for margin in _MARGINS:
            points = least_breach(problem, sums, np.array(margin), np.array(np.inf))
            points += 1e-3 * margin * (problem.scales.middle - points)
            if self.valid(points).any():
                valid: Array = points[self.valid(points)]
                return valid
        layout, values = cells.layout, sums.values(points[:1])[0]
        worst = np.where(np.isfinite(values), values, -np.inf).argmin()
        row, column = layout.rows[cells.sum_cells[worst]], layout.columns[cells.sum_cells[worst]]
        if column < layout.shape.size[1]:
            raise LikelihoodError(
                f"{layout.shape.place(row, column)}: no values of the parameters within their bounds were found "
                "that make this cell a probability along with the others."
            )
        fault = "sum to more than 1" if np.isfinite(values[worst]) else "are undefined"
        raise LikelihoodError(
            f"{layout.shape.place(row)}: its cells {fault} at all the values tried within the parameters' bounds."
        )


def _approach(points: Array, anchor: Array, moving: Array, passes: Callable[[Array], Array]) -> None:
    """Move some parameters of each point towards the anchor until the point passes a test."""
    failing = np.arange(len(points))
    for _ in range(20):
        failing = failing[~passes(points[failing])]
        if not len(failing):
            return
        points[failing] += 0.3 * moving * (anchor - points[failing])
    points[failing] = np.where(moving, anchor, points[failing])


def users_start(problem: Domain, starts: Starts, data: Data, given: Any) -> Array:
    """The start that a user gave, for all parameters or some, moved to a valid point if it is not one."""
    start = problem.coordinates.parameters(starts.best(problem.cells.weights(data.counts)))
    values = solved(problem.space, problem.space.values_of(given, "start_params"))
    for i, name in enumerate(problem.space.free):
        start[0, i] = values.get(name, start[0, i])
        lower, upper = problem.region.spans[name]
        if not lower <= start[0, i] <= upper:
            raise LikelihoodError(
                f"`start_params`: {name} = {start[0, i]:g} is outside its bounds, {lower:g} to {upper:g}."
            )
    return starts.made_valid(problem.coordinates.of(start))


def least_breach(problem: Domain, outputs: Outputs, lower: Array, upper: Array) -> Array:
    """Points that come as near as they can to keeping `outputs` within limits, the nearest first."""
    region, tries = problem.default, 8
    levels = np.random.default_rng(4).uniform(0.05, 0.95, (tries, len(problem.unit)))
    starts = problem.scales.spread(levels, np.repeat([[1], [1], [10], [1000]], tries // 4, axis=0))
    no_barriers = np.zeros(starts.shape, dtype=bool)
    box = Box(region.lower, region.upper, problem.unit, problem.scales.centre, no_barriers, no_barriers)
    penalty = Part(outputs.program, (limits_on(outputs, lower, upper, np.full(tries, 1e10)),))
    solution = climb(Objective([penalty], box, np.ones(tries)), starts)
    ranked: Array = solution.theta[np.argsort(-solution.value)]
    return ranked


def check_conditions(problem: Domain) -> None:
    """Refuse inequalities and bounds that no point meets together."""
    conditions = problem.region.conditions
    if not conditions:
        return
    outputs, lower, upper = problem.conditions
    with numerics():
        values = outputs.values(least_breach(problem, outputs, lower, upper)[:1])[0]
    broken = ~((values >= lower - 1e-8) & (values <= upper + 1e-8))
    if broken.any():
        labels = listed(repr(condition.label) for condition, bad in zip(conditions, broken) if bad)
        raise LikelihoodError(f"The constraints and bounds contradict each other: no values meet {labels}.")
