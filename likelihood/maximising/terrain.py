"""The ground around a maximum that is not a plain peak: the constraints that touch it, and its flat directions.

The information shows the directions that are flat to second order. It cannot show a ridge that ends on a bound,
nor that `S = 0` would do as well as `f = 0` when only their product is known to be zero. So a quantity on a bound
is also pulled a little way off it: if the likelihood does not fall, the data have not determined it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.program import Outputs
from .newton import Summit, units
from .objective import Objective, Part, limits_on
from .problem import Problem
from .rank import Rank, is_confounded
from .search import Search, maximise_rows, restart, tie_tolerance

# All in parameter units: closer than this is on the bound; a slope or curvature above this is clearly not zero.
NEAR_BOUND = 1e-8
FIRM = 1e-5
_FLAT = 1e-10
_MOVES = 1e-6
_PULL = 1e-3


class Terrain(NamedTuple):
    unit: Array
    # `[parameter, direction]`, orthonormal in parameter units: those that keep to the constraints, and the flat.
    tangent: Array
    flat: Array
    # The curved directions, on the parameters' own scale, and the curvature along each.
    curved: Array
    curvature: Array
    # Other points of the same ridge.
    alternates: Array
    # Which free parameters have run off towards infinity.
    runaway: Array
    # The nodes that touch a limit, for each part of the objective.
    touching: dict[int, Array]
    # How far the slope that the climb left behind may have tilted the flat directions.
    tilt: float
    # How far short of their bounds the climb left the rates that approach them under a link.
    shortfall: float = NEAR_BOUND

    def covariance(self, information: Array | None = None) -> Array:
        axes = self.curved
        if information is None:
            return np.asarray(axes / self.curvature @ axes.T)
        return np.asarray(axes @ np.linalg.solve(axes.T @ information @ axes, axes.T))

    def judge(self, outputs: Outputs, value: Array, gradient: Array, bounds: Array) -> tuple[Array, ...]:
        """Some quantities' values, and whether each is pinned by a constraint, undetermined, or diverging."""
        slope = gradient * self.unit
        length, along = np.linalg.norm(slope, axis=1), np.linalg.norm(slope @ self.flat, axis=1)
        blur = max(_MOVES, 30 * self.shortfall)
        sliding = along > max(blur, self.tilt) * length
        pinned = ~(np.linalg.norm(slope @ self.tangent, axis=1) > _MOVES * length) | ~np.isfinite(value)
        # Under a link a rate reaches its bound only in the limit, along a direction that has gone flat.
        nearest = _nearest(value, bounds)
        arrived = (np.abs(value - nearest) <= self.shortfall) & (sliding | pinned)
        vanished = sliding & (length < 3 * self.shortfall) & ~arrived
        loose = sliding & ~arrived & ~vanished
        if len(self.alternates):
            shift = np.abs(outputs.values(self.alternates) - value).max(axis=0)
            # Points that tie in lnL can lie this far apart with no ridge between them.
            noise = 3e-4 * np.sqrt((gradient @ self.curved) ** 2 @ (1 / self.curvature)).clip(max=0.3)
            loose |= shift > blur * np.maximum(length, 0.1) + noise
        diverging = loose & np.isinf(bounds).any(axis=1) & ((slope != 0) @ self.runaway) & self.runaway.any()
        value = np.where(arrived, nearest, np.where(vanished, value.round(int(-np.log10(blur))), value))
        return value, pinned | arrived | vanished, loose, diverging


def _nearest(value: Array, bounds: Array) -> Array:
    nearest: Array = bounds[np.arange(len(value)), np.abs(value[:, None] - bounds).argmin(axis=1)]
    return nearest


def survey(problem: Problem, found: Search, row: int, rank: Rank) -> Terrain:
    """The terrain at one maximum. A higher point met on the way replaces it; a saddle is marked as unsettled."""
    rows, summit = np.array([row]), found.summit
    for _ in range(4):
        objective = found.objective.take(rows)
        _snap(objective, summit, row)
        terrain, slack, is_peak = _second_order(objective, summit.theta[rows], rank)
        terrain, probes = _pull_off_bounds(problem, objective, summit.theta[row], terrain, slack, rank)
        if probes is None:
            break
        rise = np.nan_to_num(probes.value, nan=-np.inf) - summit.value[row]
        tie = tie_tolerance(objective)[0]
        if rise.max() <= 10 * tie:
            terrain = terrain._replace(alternates=probes.theta[rise > -tie])
            break
        restart(found, rows, objective, probes.theta[[rise.argmax()]])
    else:
        is_peak = False
    summit.settled[row] &= is_peak
    return terrain


def _snap(objective: Objective, summit: Summit, row: int) -> None:
    """Put exactly on a bound what has come within rounding of it, with nothing pressing it there."""
    box, theta = objective.box, summit.theta[row]
    for bound, wall in (box.lower, box.wall_below[0]), (box.upper, box.wall_above[0]):
        snapped = np.where((np.abs(theta - bound) < NEAR_BOUND * box.unit) & ~wall, bound, theta)
        if (snapped != theta).any():
            before, after = objective.evaluate(theta[None])[0], objective.evaluate(snapped[None])[0]
            if after[0] >= before[0] - tie_tolerance(objective)[0]:
                theta[:] = snapped


def _second_order(objective: Objective, theta: Array, rank: Rank) -> tuple[Terrain, Array, bool]:
    """The terrain as the information shows it; the parameters on a bound that may not be needed; and whether
    no direction leads upward."""
    box = objective.box
    evaluation = objective.evaluate(theta)[1]
    gradient, information = (field[0] for field in objective.derivatives(evaluation, rigid=True))
    unit, theta = units(box, theta)[0], theta[0]
    held = (theta == box.lower) | (theta == box.upper)
    gradient, information = gradient * unit, information * unit * unit[:, None]

    touching, normals = {}, [np.zeros((0, len(theta)))]
    for part, limits in objective.limits():
        nodes, state = evaluation[part]
        touching[part] = np.flatnonzero(np.minimum(nodes - limits.lower, limits.upper - nodes)[0] < NEAR_BOUND)
        if len(touching[part]):
            normals.append(objective.parts[part].program.jacobian(state)[0, touching[part]] * unit)
    tangent = np.eye(len(theta))[:, ~held]
    stacked = np.vstack(normals)[:, ~held]
    if stacked.size:
        _, singular, axes = np.linalg.svd(stacked)
        tangent = tangent @ axes[(singular > _MOVES).sum() :].T

    reduced = tangent.T @ np.where(held | held[:, None], 0.0, information) @ tangent
    scale = (np.abs(reduced.diagonal()) + 1.0) ** -0.5
    curvature, axes = np.linalg.eigh(np.nan_to_num(reduced * scale * scale[:, None]))
    axes = tangent @ (axes * scale[:, None])
    # A curvature means nothing unless it clearly exceeds the slope that the climb left behind.
    residual = np.abs(tangent.T @ np.where(held, 0.0, gradient)).max(initial=0.0)
    noise = _FLAT + (100 * residual + 100 * _FLAT) * (axes**2).sum(axis=0)
    is_flat = curvature < noise
    if not (held & rank.moving).any() and not stacked.size:
        is_flat[: rank.null.shape[2]] = True
    terrain = Terrain(
        unit,
        tangent,
        np.linalg.qr(axes[:, is_flat])[0],
        axes[:, ~is_flat] * unit[:, None],
        curvature[~is_flat],
        np.zeros((0, len(theta))),
        np.isinf(box.upper - box.lower) & (np.abs(theta) > np.where(box.lower == 0, 1e3, 8) * box.unit),
        touching,
        min(_PULL, 10 * residual / curvature[~is_flat].min(initial=1.0)),
    )
    coupled = np.linalg.norm(np.nan_to_num(information) @ terrain.flat, axis=1) > FIRM
    slack = held & ((np.abs(gradient) < FIRM) | coupled | bool(stacked.size))
    return terrain, slack, bool((curvature > -FIRM - noise).all())


def _pull_off_bounds(
    problem: Problem, objective: Objective, theta: Array, terrain: Terrain, slack: Array, rank: Rank
) -> tuple[Terrain, Summit | None]:
    """The terrain with its shortfall, and the maxima with each doubtful quantity in turn kept off its bound."""
    outputs, bounds, space = problem.reported, problem.reported_bounds.copy(), problem.space
    free = np.array([name not in space.replaced for name in space.names])
    bounds[free] = np.column_stack([objective.box.lower, objective.box.upper])
    value, gradient = (field[0] for field in outputs.with_gradients(theta[None]))
    estimable = ~is_confounded(problem.ranks.gradients(outputs), rank)
    loose, gap = terrain.judge(outputs, value, gradient, bounds)[2], np.abs(value - _nearest(value, bounds))
    short = loose & estimable & (gap < _PULL / 20)
    terrain = terrain._replace(shortfall=max(NEAR_BOUND, 1.01 * gap[short].max(initial=0.0)))

    value, pinned, loose, diverging = terrain.judge(outputs, value, gradient, bounds)
    doubtful = pinned & gradient.any(axis=1) & (short | (loose & estimable & ~diverging).any())
    doubtful[free] = np.where(gap[free] == 0, slack, doubtful[free])
    chosen = np.flatnonzero(doubtful & (value == _nearest(value, bounds)))
    if not len(chosen):
        return terrain, None
    reach = np.ones(len(value))
    reach[free] = problem.unit
    inward = np.where(value == bounds[:, 0], 1.0, -1.0)[chosen]
    target = value[chosen] + inward * _PULL * reach[chosen]
    own = np.eye(len(chosen), dtype=bool)
    pull = limits_on(
        Outputs(outputs.program, outputs.nodes[chosen]),
        np.where(own & (inward > 0), target, -np.inf),
        np.where(own & (inward < 0), target, np.inf),
        1e4 * objective.size[0] / reach[chosen] ** 2,
    )
    pulled = objective.take(np.zeros(len(chosen), dtype=int)).plus(Part(outputs.program, (pull,)))
    starts = np.tile(theta, (len(chosen), 1))
    return terrain, maximise_rows(problem, pulled, np.arange(len(chosen)), starts, soft=1)
