"""Surveying a maximum that is not a plain peak, by pulling at what the information leaves in doubt.

The information shows the directions that are flat to second order. It cannot show a ridge that ends on a bound,
nor that `S = 0` would do as well as `f = 0` when only their product is known to be zero. So a quantity on a bound
is also pulled a little way off it: if the likelihood does not fall, the data have not determined it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.program import Outputs
from .newton import Summit
from .objective import Objective, Part, limits_on
from .problem import Problem
from .rank import Rank, is_confounded, sizes_of
from .search import Search, maximise_rows, restart, tie_tolerance
from .terrain import MOVES, NEAR_BOUND, PULL, Terrain, far_out, nearest_bound, ranges, second_order


def survey(problem: Problem, found: Search, row: int, rank: Rank) -> Terrain:
    """The terrain at one maximum. A higher point met on the way replaces it; a saddle is marked as unsettled."""
    rows, summit = np.array([row]), found.summit
    for _ in range(4):
        objective = found.objective.take(rows)
        _snap(objective, summit, row)
        terrain, slack, is_peak = second_order(objective, summit.theta[rows], rank)
        for _ in range(4):
            if not _polished(objective, summit.theta[row], terrain):
                break
            _snap(objective, summit, row)
            terrain, slack, is_peak = second_order(objective, summit.theta[rows], rank)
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
    reported = _Reported.at(problem, objective, summit.theta[row], rank)
    terrain = _tested(problem, objective, summit.take(rows), reported, terrain)
    loose = reported.judged(terrain)[2] & reported.estimable
    if loose.any() and row in found.ties and problem.is_rugged:
        # A ridge may bend far away, as when an empty class of a mixture moves over to share another's animals.
        terrain = terrain._replace(alternates=np.vstack([terrain.alternates, _ties(problem, found, row)]))
    escaping = _escaping(problem, objective, summit.take(rows), reported, loose)
    return terrain._replace(runaway=terrain.runaway | escaping)


def _ties(problem: Problem, found: Search, row: int) -> Array:
    objective, ties = found.objective.take(np.full(len(found.ties[row]), row)), found.ties[row]
    nodes = problem.cells.program.evaluate(ties)[0]
    still_as_high = objective.parts[0].terms[0].value(nodes) > found.summit.value[row] - tie_tolerance(objective)
    kept: Array = ties[still_as_high]
    return kept


class _Reported(NamedTuple):
    """All the parameters at one maximum, replaced ones included."""

    outputs: Outputs
    value: Array
    gradient: Array
    bounds: Array
    sizes: Array
    free: Array
    estimable: Array

    @staticmethod
    def at(problem: Problem, objective: Objective, theta: Array, rank: Rank) -> _Reported:
        outputs, bounds, space = problem.reported, problem.reported_bounds.copy(), problem.space
        free = np.array([name not in space.replaced for name in space.names])
        bounds[free] = np.array(list(problem.region.spans.values())).reshape(-1, 2)
        value, gradient = (field[0] for field in outputs.with_gradients(theta[None]))
        generic = problem.ranks.gradients(outputs)
        return _Reported(outputs, value, gradient, bounds, sizes_of(generic), free, ~is_confounded(generic, rank))

    def judged(self, terrain: Terrain) -> tuple[Array, ...]:
        return terrain.judge(self.outputs, self.value, self.gradient, self.bounds, self.sizes)

    def pulled(
        self, problem: Problem, objective: Objective, theta: Array, chosen: Array, moves: Array, reach: Array
    ) -> Summit:
        """The maxima with each chosen parameter in turn moved by at least so much. `reach` is a large move."""
        own, target = np.eye(len(chosen), dtype=bool), self.value[chosen] + moves
        pull = limits_on(
            Outputs(self.outputs.program, self.outputs.nodes[chosen]),
            np.where(own & (moves > 0), target, -np.inf),
            np.where(own & (moves < 0), target, np.inf),
            1e4 * objective.size[0] / reach**2,
        )
        pulled = objective.take(np.zeros(len(chosen), dtype=int)).plus(Part(self.outputs.program, (pull,)))
        return maximise_rows(problem, pulled, np.arange(len(chosen)), np.tile(theta, (len(chosen), 1)), soft=1)


def _tested(problem: Problem, objective: Objective, summit: Summit, reported: _Reported, terrain: Terrain) -> Terrain:
    """The terrain, once each quantity about which it may mislead has been pulled both ways.

    While a rate creeps towards its bound under a link, others follow it by a little: that is no ridge. And where a
    climb crept along a tail, what is left of the tail passes for a slight curvature: that is no peak.
    """
    slope, reach = reported.gradient * terrain.unit, ranges(reported.sizes, reported.bounds)
    share = np.linalg.norm(slope @ terrain.flat, axis=1) / np.linalg.norm(slope, axis=1)
    loose = reported.judged(terrain)[2]
    following = loose & (share > MOVES) & (share < 0.02)
    vague = ~loose & ((reported.gradient @ terrain.curved) ** 2 @ (1 / terrain.curvature) > (3 * reach) ** 2)
    chosen = np.flatnonzero((following | vague) & reported.estimable)
    if not len(chosen):
        return terrain
    steps = (np.where(vague, 30, 1) * PULL * reach)[chosen]
    both = np.tile(chosen, 2)
    probes = reported.pulled(problem, objective, summit.theta[0], both, np.r_[steps, -steps], reach[both])
    as_high = probes.theta[probes.value > summit.value - tie_tolerance(objective)]
    tilt = max(terrain.tilt, 2 * share[following & reported.estimable].max(initial=0.0))
    return terrain._replace(alternates=np.vstack([terrain.alternates, as_high]), tilt=tilt)


def _escaping(problem: Problem, objective: Objective, summit: Summit, reported: _Reported, loose: Array) -> Array:
    """The free parameters that lnL lets go further out, but not part of the way back."""
    box, theta = objective.box, summit.theta[0]
    out = theta - box.centre
    candidates = loose[reported.free] & np.isinf(np.where(out > 0, box.upper, box.lower)) & ~far_out(box, theta)
    candidates &= np.abs(out) > box.unit
    if candidates.any():
        chosen, moves = np.flatnonzero(reported.free)[candidates], 0.35 * out[candidates]
        probes = reported.pulled(problem, objective, theta, np.tile(chosen, 2), np.r_[moves, -moves], np.tile(moves, 2))
        as_high = (probes.value > summit.value - tie_tolerance(objective)).reshape(2, -1)
        candidates[candidates] = as_high[0] & ~as_high[1]
    escaping: Array = candidates
    return escaping


def _snap(objective: Objective, summit: Summit, row: int) -> None:
    """Put exactly on a bound what has come within rounding of it, with nothing pressing it there."""
    box, theta = objective.box, summit.theta[row]
    for bound, wall in (box.lower, box.wall_below[0]), (box.upper, box.wall_above[0]):
        snapped = np.where((np.abs(theta - bound) < NEAR_BOUND * box.unit) & ~wall, bound, theta)
        if (snapped != theta).any():
            before, after = objective.evaluate(theta[None])[0], objective.evaluate(snapped[None])[0]
            if after[0] >= before[0] - tie_tolerance(objective)[0]:
                theta[:] = snapped


def _polished(objective: Objective, theta: Array, terrain: Terrain) -> bool:
    """Take Newton's step in the curved directions alone, if one is left to take.

    A climb that slides along a curved ridge leaves some slope behind, under which a slight curvature would be lost.
    """
    if terrain.tilt < MOVES / 10 or any(len(nodes) for nodes in terrain.touching.values()):
        return False
    value, evaluation = objective.evaluate(theta[None])
    gradient = objective.derivatives(evaluation)[0][0]
    trial = np.clip(theta + terrain.covariance() @ gradient, objective.box.lower, objective.box.upper)
    if not objective.evaluate(trial[None])[0][0] >= value[0] - 1e-12 * objective.size[0]:
        return False
    theta[:] = trial
    return True


def _pull_off_bounds(
    problem: Problem, objective: Objective, theta: Array, terrain: Terrain, slack: Array, rank: Rank
) -> tuple[Terrain, Summit | None]:
    """The terrain with its shortfall, and the maxima with each doubtful quantity in turn kept off its bound."""
    reported = _Reported.at(problem, objective, theta, rank)
    _, value, gradient, bounds, sizes, free, estimable = reported
    reach = ranges(sizes, bounds)
    gap = np.abs(value - nearest_bound(value, bounds)) / reach
    short = reported.judged(terrain)[2] & estimable & (gap < PULL / 20)
    terrain = terrain._replace(shortfall=max(NEAR_BOUND, 1.01 * gap[short].max(initial=0.0)))

    value, pinned, loose, diverging = reported.judged(terrain)
    # A ridge shows in what is loose, unless it ends on the bounds of what is confounded.
    has_ridge = (loose & estimable & ~diverging).any() or (~estimable & (gap < PULL / 20)).any()
    doubtful = pinned & estimable & gradient.any(axis=1) & (short | has_ridge)
    doubtful[free] = np.where(gap[free] == 0, slack, doubtful[free])
    chosen = np.flatnonzero(doubtful & (value == nearest_bound(value, bounds)))
    if not len(chosen):
        return terrain, None
    moves = np.where(value == bounds[:, 0], PULL, -PULL) * reach
    if terrain.runaway.any():  # Far out on a link, a pull has no grip.
        theta = np.where(problem.region.unbounded, (theta + objective.box.centre) / 2, theta)
    return terrain, reported.pulled(problem, objective, theta, chosen, moves[chosen], reach[chosen])
