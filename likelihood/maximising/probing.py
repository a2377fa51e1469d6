"""Probing a maximum that is not a plain peak, by pulling at what the information leaves in doubt.

The information shows the directions that are flat to second order. It cannot show a ridge that ends on a bound,
nor that `S = 0` would do as well as `f = 0` when only their product is known to be zero. So a quantity on a bound
is also pulled a little way off it: if the likelihood does not fall, the data have not determined it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.program import Outputs
from .barrier import pressed
from .batches import affordable, maximise_rows
from .geometry import MOVES, NEAR_BOUND, PULL, Geometry, far_out, nearest_bound, ranges, second_order
from .newton import Solution
from .objective import Objective, Part, limits_on
from .problem import Problem
from .rank import Rank, is_confounded, sizes_of
from .search import Search, restart, tie_tolerance

# Beside a bound a climb creeps along tails, and stops this many times further from its limit than at a peak.
_LOOSER = 10
# A short pull along a ridge may stop even this many times further off. A long pull then decides.
_UNFINISHED = 1000
# The furthest out that a coefficient is left when it is drawn in, in its units.
_DRAWN_IN = 8.0
# To find the branches of a ridge, so many of the least precise quantities are pulled.
_MOST_PULLED = 16


def probed(problem: Problem, found: Search, row: int, rank: Rank) -> Geometry:
    """The geometry at one maximum. A higher point met on the way replaces it; a saddle is marked as unsettled."""
    rows, solution = np.array([row]), found.solution
    for _ in range(4):
        objective = found.objective.take(rows)
        geometry, slack, is_peak = _at_the_top(objective, solution, row, rank)
        geometry, probes = _pull_off_bounds(problem, objective, solution.take(rows), geometry, slack, rank)
        if probes is None:
            break
        rise = np.nan_to_num(probes.value, nan=-np.inf) - solution.value[row]
        tie = _LOOSER * tie_tolerance(objective)[0]
        if rise.max() <= tie:
            geometry = geometry._replace(alternates=probes.theta[rise > -tie])
            break
        restart(found, rows, objective, probes.theta[[rise.argmax()]])
    else:
        is_peak = False
    solution.settled[row] &= is_peak
    return geometry


def _at_the_top(objective: Objective, solution: Solution, row: int, rank: Rank) -> tuple[Geometry, Array, bool]:
    """As `second_order`, after the last small steps that the climb left."""
    for polishes_left in reversed(range(5)):
        _snap(objective, solution, row)
        geometry, slack, is_peak = second_order(objective, solution.theta[[row]], rank)
        if not polishes_left or not _polished(objective, solution.theta[row], geometry):
            break
    return geometry, slack, is_peak


def completed(problem: Problem, found: Search, row: int, rank: Rank, geometry: Geometry) -> Geometry:
    """With the pulls that only tell what is determined. They never move the maximum."""
    rows = np.array([row])
    objective, solution = found.objective.take(rows), found.solution.take(rows)
    reported = _Reported.at(problem, objective, solution.theta[0], rank)
    geometry = _tested(problem, objective, solution, reported, geometry)
    loose = reported.judged(geometry)[2] & reported.estimable
    if loose.any() and row in found.ties and problem.is_rugged:
        # A ridge may bend far away, as when an empty class of a mixture moves over to share another's animals.
        ties = _ties(found, row)
        if not reported.has_ridge(geometry):  # A separate peak with the same cells only has its labels switched.
            cells, own = problem.probabilities(ties), problem.probabilities(solution.theta)
            ties = ties[~np.isclose(cells, own, rtol=1e-2, atol=1e-6).all(axis=1)]
        geometry = geometry._replace(alternates=np.vstack([geometry.alternates, ties]))
    escaping = _escaping(problem, objective, solution, reported, loose)
    return geometry._replace(runaway=geometry.runaway | escaping)


def _back_along_flat(problem: Problem, geometry: Geometry, points: Array) -> Array:
    """With what has run off brought back along the flat directions. Far out on a link, nothing has any grip."""
    out = (points - problem.scales.centre) * problem.region.unbounded / geometry.unit
    out = out @ geometry.flat @ geometry.flat.T * geometry.unit * problem.region.unbounded
    furthest = np.abs(out / problem.unit).max(axis=1, keepdims=True, initial=2 * _DRAWN_IN)
    return problem.starts.made_valid(points - out * (1 - _DRAWN_IN / furthest))


def _ties(found: Search, row: int) -> Array:
    objective, ties = found.objective.take(np.full(len(found.ties[row]), row)), found.ties[row]
    values = objective.without_penalties(objective.evaluate(ties)[1])
    still_as_high = values > found.solution.value[row] - tie_tolerance(objective)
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

    def judged(self, geometry: Geometry) -> tuple[Array, ...]:
        return geometry.judge(self.outputs, self.value, self.gradient, self.bounds, self.sizes)

    def has_ridge(self, geometry: Geometry) -> bool:
        """Whether something estimable is undetermined. A coefficient that only takes a rate to its bound is not."""
        _, _, loose, diverging = self.judged(geometry)
        return bool((loose & self.estimable & ~diverging).any())

    def pulled(
        self, problem: Problem, objective: Objective, theta: Array, chosen: Array, moves: Array, reach: Array
    ) -> Solution:
        """The maxima with each chosen parameter in turn moved by at least so much. `reach` is a large move."""
        own, target = np.eye(len(chosen), dtype=bool), self.value[chosen] + moves
        pull = limits_on(
            Outputs(self.outputs.program, self.outputs.nodes[chosen]),
            np.where(own & (moves > 0), target, -np.inf),
            np.where(own & (moves < 0), target, np.inf),
            1e4 * objective.size[0] / reach**2,
        )
        pulled = objective.take(np.zeros(len(chosen), dtype=int)).plus(Part(self.outputs.program, (pull,)))
        starts = np.broadcast_to(theta, (len(chosen), theta.shape[-1])).copy()
        return maximise_rows(problem, pulled, np.arange(len(chosen)), starts, soft=1)


def _tested(
    problem: Problem, objective: Objective, solution: Solution, reported: _Reported, geometry: Geometry
) -> Geometry:
    """The geometry, once each quantity about which it may mislead has been pulled both ways.

    While a rate creeps towards its bound under a link, others follow it by a little: that is no ridge. And where a
    climb crept along a tail, what is left of the tail passes for a slight curvature: that is no peak. A ridge may
    also branch: if two classes of a mixture are alike, either may be empty, and its rate is then anything.
    """
    slope = reported.gradient * geometry.unit
    length = np.linalg.norm(slope, axis=1)
    # An estimate may be far beyond its usual size, as in a series of dilutions. A pull must be large for the estimate.
    reach = ranges(np.fmax(reported.sizes, length), reported.bounds)
    share = np.linalg.norm(slope @ geometry.flat, axis=1) / length
    loose = reported.judged(geometry)[2]
    following = loose & (share > MOVES) & (share < 0.02)
    spread = np.sqrt((reported.gradient @ geometry.curved) ** 2 @ (1 / geometry.curvature)) / reach
    vague = ~loose & (spread > 3)
    if problem.is_rugged and reported.has_ridge(geometry):
        firm = np.flatnonzero(~loose & reported.estimable & (spread > 0))
        vague[firm[np.argsort(-spread[firm], kind="stable")[: affordable(_MOST_PULLED, problem)]]] = True
    chosen = np.flatnonzero((following | vague) & reported.estimable)
    if not len(chosen):
        return geometry
    steps = (np.where(vague, 30, 1) * PULL * reach)[chosen]
    both = np.tile(chosen, 2)
    probes = reported.pulled(problem, objective, solution.theta[0], both, np.r_[steps, -steps], reach[both])
    as_high = probes.theta[probes.value > solution.value - tie_tolerance(objective)]
    tilt = max(geometry.tilt, 2 * share[following & reported.estimable].max(initial=0.0))
    return geometry._replace(alternates=np.vstack([geometry.alternates, as_high]), tilt=tilt)


def _escaping(problem: Problem, objective: Objective, solution: Solution, reported: _Reported, loose: Array) -> Array:
    """The free parameters that lnL lets go further out, but not part of the way back."""
    box, theta = objective.box, solution.theta[0]
    out = theta - box.centre
    candidates = loose[reported.free] & np.isinf(np.where(out > 0, box.upper, box.lower)) & ~far_out(box, theta)
    candidates &= np.abs(out) > box.unit
    if candidates.any():
        chosen, moves = np.flatnonzero(reported.free)[candidates], 0.35 * out[candidates]
        probes = reported.pulled(problem, objective, theta, np.tile(chosen, 2), np.r_[moves, -moves], np.tile(moves, 2))
        as_high = (probes.value > solution.value - tie_tolerance(objective)).reshape(2, -1)
        candidates[candidates] = as_high[0] & ~as_high[1]
    escaping: Array = candidates
    return escaping


def _snap(objective: Objective, solution: Solution, row: int) -> None:
    """Put exactly on a bound what has come within rounding of it, with nothing pressing it there."""
    box, theta = objective.box, solution.theta[row]
    for bound, barrier in (box.lower, box.barrier_below[0]), (box.upper, box.barrier_above[0]):
        snapped = np.where((np.abs(theta - bound) < NEAR_BOUND * box.unit) & ~barrier, bound, theta)
        if (snapped != theta).any():
            before, after = objective.evaluate(theta[None])[0], objective.evaluate(snapped[None])[0]
            if after[0] >= before[0] - tie_tolerance(objective)[0]:
                theta[:] = snapped


def _polished(objective: Objective, theta: Array, geometry: Geometry) -> bool:
    """Take Newton's step in the curved directions alone, if one is left to take.

    A climb that slides along a curved ridge leaves some slope behind, under which a slight curvature would be lost.
    """
    if geometry.tilt < MOVES / 10 or any(len(nodes) for nodes in geometry.touching.values()):
        return False
    value, evaluation = objective.evaluate(theta[None])
    gradient = objective.derivatives(evaluation)[0][0]
    trial = np.clip(theta + geometry.covariance() @ gradient, objective.box.lower, objective.box.upper)
    if not objective.evaluate(trial[None])[0][0] >= value[0] - 1e-12 * objective.size[0]:
        return False
    theta[:] = trial
    return True


def _pull_off_bounds(
    problem: Problem, objective: Objective, solution: Solution, geometry: Geometry, slack: Array, rank: Rank
) -> tuple[Geometry, Solution | None]:
    """The geometry with its shortfall, and the maxima with each unconfirmed quantity in turn kept off its bound."""
    theta = solution.theta[0]
    reported = _Reported.at(problem, objective, theta, rank)
    _, value, gradient, bounds, sizes, free, estimable = reported
    reach = ranges(sizes, bounds)
    gap = np.abs(value - nearest_bound(value, bounds)) / reach
    short = reported.judged(geometry)[2] & estimable & (gap < PULL / 20)
    geometry = geometry._replace(shortfall=max(NEAR_BOUND, 1.01 * gap[short].max(initial=0.0)))

    value, pinned, loose, _ = reported.judged(geometry)
    # A ridge shows in what is loose, unless it ends on the bounds of what is confounded.
    has_ridge = reported.has_ridge(geometry) or (~estimable & (gap < PULL / 20)).any()
    on_bound = pinned & estimable & gradient.any(axis=1) & (value == nearest_bound(value, bounds))
    unconfirmed = on_bound & (short | has_ridge | geometry.runaway.any())
    unconfirmed[free] = np.where(gap[free] == 0, slack, unconfirmed[free])
    starts = np.tile(theta, (len(value), 1))
    if geometry.runaway.any() and (linked := np.flatnonzero(unconfirmed & ~free)).size:
        rates = Outputs(reported.outputs.program, reported.outputs.nodes[linked])
        start = _back_along_flat(problem, geometry, solution.theta)
        is_pressed, starts[linked] = pressed(objective, solution.value[0], start, rates, value[linked], reach[linked])
        # Along a ridge of other rates the pressure may end, as that on S in S*(1 - p) does where p reaches 1.
        if not (loose & estimable & np.isfinite(bounds).all(axis=1)).any():
            unconfirmed[linked[is_pressed]] = False
    chosen = np.flatnonzero(unconfirmed)
    if not len(chosen):
        return geometry, None
    moves = np.where(value == bounds[:, 0], PULL, -PULL) * reach
    probes = reported.pulled(problem, objective, starts[chosen], chosen, moves[chosen], reach[chosen])
    gave_way = probes.value > solution.value - _UNFINISHED * tie_tolerance(objective)
    if not gave_way.any():
        return geometry, probes
    # What gives way is on a ridge. Others may follow it so slowly at first that only a long pull shows them to.
    chosen = chosen[gave_way]
    further = reported.pulled(problem, objective, probes.theta[gave_way], chosen, 200 * moves[chosen], reach[chosen])
    return geometry, Solution._make(map(np.concatenate, zip(probes, further)))
