"""Projected Newton ascent in a box, for a batch; and multiplier rounds for conditions that are not a box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, diagonal
from .leaps import FIRST_STEPS, ROUND, Leaps
from .objective import Box, Evaluation, Objective
from .solver import solve_upward

MAX_STEPS = 300
_MAX_ROUNDS = 25
_MAX_HALVINGS = 30
_STIFFEST = 1e12
# Below this cost, evaluating a whole batch again is quicker than taking out the members that need it.
_WORTH_PARTING = 200_000

# The gain is twice the rise in lnL that Newton's step predicts. Its root is the distance left in standard errors.
_EXACT_GAIN = 1e-17
_DAMPING, _MOST_DAMPING = 0.003, 3.0
FEASIBLE = 1e-11
# In units: the shortest step off a bound from which lnL rises steeply.
_LEAST_DEPARTURE = 1e-9
# Where a rate goes to its bound under a link, lnL has an exponential tail. Each step there repeats the last, and gains
# 1/e as much. Once the gain is this small, up to so many further steps are taken at once.
_TAIL_GAIN, _MOST_SAVED = 0.5, 5.0


class Solution(NamedTuple):
    """Where each member of a batch stopped."""

    theta: Array
    value: Array
    gradient: Array
    information: Array
    settled: Array
    # The least pivot of the scaled information, over the parameters that are not held on a bound.
    pivot: Array

    def take(self, rows: Array) -> Solution:
        return Solution(*(field[rows] for field in self))

    def put(self, rows: Array, other: Solution) -> None:
        for mine, theirs in zip(self, other):
            mine[rows] = theirs


def units(box: Box, theta: Array) -> Array:
    """For each parameter, a change that counts as large here. For one as big as a population, it grows with it."""
    return np.where(box.relative, theta, np.maximum(box.unit, 0.02 * np.abs(theta - box.centre)))


class _Step(NamedTuple):
    change: Array
    gain: Array
    pivot: Array
    unit: Array


class _StepBounds(NamedTuple):
    """A box as the steps use it, all `[batch, parameter]`. Small fits pay by the array operation."""

    lower: Array
    upper: Array
    unit: Array
    centre: Array
    # The parameters that move by ratios of their distance from an `origin`, which is a bound.
    relative: Array
    origin: Array
    # The bounds that a parameter may rest on; infinite at a barrier.
    floor: Array
    ceiling: Array
    # The share of the distance to each bound that a step must leave: 0 unless it is a barrier.
    keep_below: Array
    keep_above: Array

    @staticmethod
    def of(box: Box) -> _StepBounds:
        below, above, zeros = box.barrier_below, box.barrier_above, np.zeros(box.barrier_below.shape)
        floor, ceiling = np.where(below, -np.inf, box.lower), np.where(above, np.inf, box.upper)
        return _StepBounds(
            box.lower + zeros,
            box.upper + zeros,
            box.unit + zeros,
            box.centre + zeros,
            box.relative,
            zeros,
            floor,
            ceiling,
            0.02 * below,
            0.2 * above,
        )

    def take(self, rows: Array) -> _StepBounds:
        return _StepBounds(*(field[rows] for field in self))

    def units(self, theta: Array) -> Array:
        """Negative for a parameter that is measured down from its upper bound."""
        return np.where(self.relative, theta - self.origin, np.maximum(self.unit, 0.02 * np.abs(theta - self.centre)))

    def moved(self, theta: Array, change: Array) -> Array:
        """The point after a step: inside the box, and at most most of the way to a barrier."""
        distance = theta - self.origin
        trial: Array = theta + np.where(self.relative, distance * np.expm1(change / distance), change)
        if (
            np.count_nonzero(np.abs(trial - theta) < 0.8 * np.minimum(theta - self.lower, self.upper - theta))
            == trial.size
        ):
            return trial
        lower = (1 - self.keep_below) * self.lower + self.keep_below * theta
        upper = (1 - self.keep_above) * self.upper + self.keep_above * theta
        # theta + (bound - theta) can miss the bound by a rounding error.
        near = np.where(self.relative, 0.0, 1e-14 * self.unit)
        return np.where(trial >= upper - near, upper, np.where(trial <= lower + near, lower, trial))

    def make_barriers(self, below: Array, above: Array) -> None:
        """From now on, approach these bounds by ratios and never reach them."""
        self.relative[below | above] = True
        self.origin[below], self.floor[below], self.keep_below[below] = self.lower[below], -np.inf, 0.02
        self.origin[above], self.ceiling[above], self.keep_above[above] = self.upper[above], np.inf, 0.02


def _newton_step(bounds: _StepBounds, theta: Array, gradient: Array, information: Array, damping_share: Array) -> _Step:
    """Newton's step, with the parameters that are being pressed against a bound stepping on their own.

    Relative parameters take the step of their logarithm. A product of rates is linear on that scale, so ridges
    are straight there. Damping in proportion to the gradient crosses flat directions and keeps convergence fast.
    """
    unit = bounds.units(theta)
    slope, loose = gradient * unit, theta != np.where(gradient > 0, bounds.upper, bounds.lower)
    steepest = np.maximum.reduce(np.abs(slope), 1, keepdims=True, initial=3e-12, where=loose)
    squared = unit * unit
    damping = damping_share * steepest / squared
    curvature = information.diagonal(0, 1, 2) - bounds.relative * slope / squared + damping
    size = np.abs(curvature) + damping
    alone = theta + gradient / size
    held = (alone <= bounds.floor) | (alone >= bounds.ceiling)
    # Where a cell all but vanishes on a bound, lnL rises from there like a logarithm, and Newton's step is lost.
    if np.count_nonzero(leaving := theta == np.where(gradient > 0, bounds.lower, bounds.upper)):
        least = _LEAST_DEPARTURE * np.abs(unit)
        leaving &= (np.abs(slope) > 1) & (np.abs(alone - theta) < least)
        alone, held = np.where(leaving, theta + np.sign(gradient) * least, alone), held | leaving
    holding, scale, middle = np.count_nonzero(held), size**-0.5, (curvature + damping) / size
    if holding:
        scale[held], middle[held] = 0.0, 1.0

    scaled = information * scale[:, :, None]
    scaled *= scale[:, None, :]
    diagonal(scaled)[:] = middle
    solution, pivot = solve_upward(scaled, gradient * scale)
    change = solution * scale
    if holding:
        change = np.where(held, np.minimum(np.maximum(alone, bounds.lower), bounds.upper) - theta, change)
    return _Step(change, np.vecdot(gradient, change), pivot, unit)


def climb(objective: Objective, theta: Array) -> Solution:
    """Climb from `theta[batch, parameter]` to a point where the conditions for a maximum in the box hold."""
    batch = len(theta)
    rows, result, bounds = np.arange(batch), None, _StepBounds.of(objective.box)
    value, evaluation = objective.evaluate(theta)
    moving, last_gain, reach = np.isfinite(value), np.full(batch, np.inf), np.full(batch, 2.0)
    damping_share, has_limits = np.full((batch, 1), _DAMPING), objective.guards_limits and bool(objective.limits())
    last_stride, leaps = np.zeros(theta.shape), Leaps(*theta.shape)
    for steps_taken, steps_left in enumerate(reversed(range(min(MAX_STEPS, objective.most_steps or MAX_STEPS)))):
        if steps_taken >= FIRST_STEPS and not steps_taken % ROUND:
            start, leap = leaps.planned(rows, theta, value, bounds.units(theta), steps_left >= ROUND)
            if (changed := ((start != theta) | (leap != 0)).any(axis=1)).any():
                theta, value, evaluation = _after_leaps(objective, bounds, start, leap)
                moving, last_gain = moving | changed, np.where(changed, np.inf, last_gain)
        gradient, information = objective.derivatives(evaluation)
        change, gain, pivot, unit = _newton_step(bounds, theta, gradient, information, damping_share)
        length = np.maximum.reduce(np.abs(change / unit), 1, initial=0.0)
        if steps_left and np.count_nonzero(moving & (gain > 10 * objective.creeping_gain)) == len(gain):
            going = moving
        else:
            going, damping_share = _near_the_top(gain, last_gain, damping_share, objective.creeping_gain)
            going = (going & moving | leaps.is_behind(rows, value)) & (steps_left > 0)
        if np.count_nonzero(going) < len(going):
            settled = np.isfinite(value) & (gain < 100 * objective.creeping_gain + 1e-14 * objective.size)
            # A last step too small to change the derivatives needs no evaluation, and gives full precision.
            last = np.where((settled & (length < 1e-7))[:, None], bounds.moved(theta, change), theta)
            here = Solution(last, value, gradient, information, settled, pivot)
            if result is None:
                result = Solution(*(field.copy() for field in here)) if np.count_nonzero(going) else here
            else:
                result.put(rows[~going], here.take(~going))
            if not np.count_nonzero(going):
                break
            objective, bounds = objective.take(going), bounds.take(going)
            evaluation = [(nodes[going], None) for nodes, _ in evaluation]
            rows, theta, value, change, gain, length, reach, damping_share, unit = (
                field[going] for field in (rows, theta, value, change, gain, length, reach, damping_share, unit)
            )
            last_gain, last_stride = last_gain[going], last_stride[going]
        too_long, start, last_value = length > reach, theta, value
        if np.count_nonzero(too_long):
            change *= np.minimum(1.0, reach / length)[:, None]
        step, stride = change, change / unit
        if np.count_nonzero(on_tail := (gain < _TAIL_GAIN) & (np.abs(gain / last_gain - 0.4) < 0.15)):
            repeats = on_tail[:, None] & (np.abs(stride / last_stride - 1) < 0.2) & (np.abs(stride) > 0.05)
            step, gain = _along_tail(objective, bounds, theta, value, change, gain, repeats)
        theta, value, evaluation, whole = _line_search(
            objective, bounds, theta, value, step, evaluation if has_limits else None
        )
        last_stride, moving = stride, whole
        reach, last_gain = np.where(whole & too_long, reach + reach, 2.0), gain
        if np.count_nonzero(whole) < len(whole):  # A step that had to be shortened sets the length of the next.
            taken = np.maximum.reduce(np.abs((theta - start) / unit), 1, initial=0.0)
            reach, moving = np.where(whole, reach, np.clip(2 * taken, 1e-3, 2.0)), whole | (value > last_value)
    assert result is not None
    return result


def _after_leaps(
    objective: Objective, bounds: _StepBounds, start: Array, leap: Array
) -> tuple[Array, Array, Evaluation]:
    """A leap to a point where the cells are not valid is not taken."""
    theta = np.where(leap != 0, bounds.moved(start, leap), start)
    value, evaluation = objective.evaluate(theta)
    if np.isfinite(value).all():
        return theta, value, evaluation
    theta = np.where(np.isfinite(value)[:, None], theta, start)
    return theta, *objective.evaluate(theta)


def _along_tail(
    objective: Objective, bounds: _StepBounds, theta: Array, value: Array, change: Array, gain: Array, repeats: Array
) -> tuple[Array, Array]:
    """The steps with the part that `repeats` taken several times, where that climbs; and the gain of the last."""
    repeats = repeats & np.isinf(bounds.upper - bounds.lower)
    saved = repeats.any(axis=1) * np.log(gain / objective.creeping_gain).clip(0.0, _MOST_SAVED)
    if not (saved > 0).any():
        return change, gain
    longer = np.where(repeats, change * (1 + saved[:, None]), change)
    climbs = (saved > 0) & (objective.evaluate(bounds.moved(theta, longer))[0] > value + gain / 2)
    return np.where(climbs[:, None], longer, change), np.where(climbs, gain * np.exp(-saved), gain)


def _near_the_top(gain: Array, last_gain: Array, damping_share: Array, creeping: float) -> tuple[Array, Array]:
    """Which climbs should go on, and their damping.

    A gain that has all but vanished and then grows is the mark of a step that slid along a curved ridge and off it.
    """
    slid = (gain > last_gain) & (gain < 10 * creeping) & (damping_share[:, 0] < _MOST_DAMPING / 2)
    stalled = (gain > 0.05 * last_gain) & ~slid
    return gain > np.where(stalled, creeping, _EXACT_GAIN), np.where(slid[:, None], 10 * damping_share, damping_share)


def _line_search(
    objective: Objective, bounds: _StepBounds, theta: Array, value: Array, change: Array, before: Evaluation | None
) -> tuple[Array, Array, Evaluation, Array]:
    """Shorten each step until it does not descend. Also says which were taken whole."""
    floor = value - objective.rounding * (objective.size + np.abs(value))
    trial = bounds.moved(theta, change)
    reached, evaluation = objective.evaluate(trial)
    if before is not None and (crossing := objective.share_within_limits(before, evaluation) < 1).any():
        change = np.where(crossing[:, None], _up_to_limits(objective, bounds, theta, change, before), change)
        trial = bounds.moved(theta, change)
        reached, evaluation = objective.evaluate(trial)
    whole = (reached >= floor) & (reached < np.inf)
    if np.count_nonzero(whole) == len(whole):
        return trial, reached, evaluation, whole
    nodes = evaluation[0][0]
    # Where the nodes are logarithms, 0/0 is one infinity less another.
    if not np.isfinite(nodes).all():
        undefined = np.isnan(nodes).any(axis=1) | (np.isnan(reached) & np.isneginf(nodes).any(axis=1))
        # In a corner of the box, such as a share and a rate both 0, a ratio has a limit that depends on the way in.
        below, above = trial == bounds.lower, trial == bounds.upper
        corner = (undefined & ((below | above).sum(axis=1) > 1))[:, None] & (trial != theta)
        bounds.make_barriers(corner & below, corner & above)
    return *_shortened(objective, bounds, theta, floor, change, trial, whole), whole


def _shortened(
    objective: Objective, bounds: _StepBounds, theta: Array, floor: Array, change: Array, trial: Array, fine: Array
) -> tuple[Array, Array, Evaluation]:
    """The `trial` points where they are `fine`; elsewhere the first shorter step that reaches `floor`, or none."""
    rows = np.flatnonzero(~fine)
    if (len(theta) - len(rows)) * objective.parts[0].program.cost > _WORTH_PARTING:
        own = (field[rows] for field in (theta, floor, change, trial, fine))
        trial[rows] = _shortened(objective.take(rows), bounds.take(rows), *own)[0]
        return trial, *objective.evaluate(trial)
    for halvings in range(1, _MAX_HALVINGS):
        trial = np.where(fine[:, None], trial, bounds.moved(theta, change * 0.4**halvings))
        reached, evaluation = objective.evaluate(trial)
        fine = fine | ((reached >= floor) & (reached < np.inf))
        if fine.all():
            return trial, reached, evaluation
    trial = np.where(fine[:, None], trial, theta)
    return trial, *objective.evaluate(trial)


def _up_to_limits(objective: Objective, bounds: _StepBounds, theta: Array, change: Array, before: Evaluation) -> Array:
    """Steps cut at the first limit that they cross, which Newton's method did not see and may hide a false peak.

    They end just over it, where its penalty begins to count; or a little short, if lnL is higher there.
    """
    room = np.where(change > 0, bounds.upper, bounds.lower) - theta
    change = np.where(room == 0, 0.0, change)
    change *= np.minimum.reduce(room / change, 1, initial=1.0, where=(change != 0) & ~bounds.relative, keepdims=True)
    change *= objective.share_within_limits(before, objective.evaluate(bounds.moved(theta, change))[1])[:, None]
    over, short = (objective.evaluate(bounds.moved(theta, share * change))[0] for share in (1.0, 0.9))
    return np.where((over >= short)[:, None], change, 0.9 * change)


def maximise(objective: Objective, theta: Array, soft: int = 0) -> Solution:
    """Climb, and raise the penalties' multipliers until their conditions hold. These change in place.

    The last `soft` penalties stay as they are. `value` in the result is the objective without any penalty.
    """
    result = climb(objective, theta)
    everything = objective.limits()
    if not everything:
        return result
    hard = everything[: len(everything) - soft]
    last_breach, failures = np.full(len(theta), np.inf), np.zeros(len(theta), dtype=int)
    for rounds in range(_MAX_ROUNDS + 1):
        value, evaluation = objective.evaluate(result.theta)
        excesses = [limits.excess(evaluation[i][0]) for i, limits in hard]
        breach = np.zeros(len(theta))
        for (_, limits), excess in zip(hard, excesses):
            breach = np.maximum(breach, np.abs(excess - limits.shift).max(axis=1))
        # Give up where the climbs do not settle, or the stiffest penalty no longer lessens the breach.
        room = np.maximum(1.0, _STIFFEST * objective.size / everything[0][1].stiffness[:, 0])
        failures += ~result.settled | ((room == 1) & (breach > 0.9 * last_breach))
        rows = np.flatnonzero((breach > FEASIBLE) & np.isfinite(value) & (failures < 3))
        if not len(rows) or rounds == _MAX_ROUNDS:
            break
        # The less that a round has achieved, the more the penalty is stiffened.
        left = breach[rows, None] / last_breach[rows, None]
        growth = np.select([left > 0.5, (left > 0.003) | (left == 0)], [100.0, 10.0], 1.0).clip(max=room[rows, None])
        last_breach = breach
        for (_, limits), excess in zip(hard, excesses):
            limits.shift[rows] = excess[rows] / growth
            limits.stiffness[rows] *= growth
        result.put(rows, climb(objective.take(rows), result.theta[rows]))
    value = np.where((breach < 100 * FEASIBLE) & np.isfinite(value), objective.without_penalties(evaluation), -np.inf)
    return result._replace(value=value, settled=result.settled & np.isfinite(value))
