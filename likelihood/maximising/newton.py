"""Projected Newton ascent in a box, for a batch; and multiplier rounds for conditions that are not a box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, diagonal
from .objective import Box, Evaluation, Objective
from .solver import solve_upward

MAX_STEPS = 300
_MAX_ROUNDS = 25
_MAX_HALVINGS = 30

# The gain is twice the rise in lnL that Newton's step predicts. Its root is the distance left in standard errors.
_EXACT_GAIN = 1e-17
_STALLED_GAIN = 1e-10
_NEAR_GAIN = 1e-9
_ACCEPTED_GAIN = 1e-8
_DAMPING, _MOST_DAMPING = 0.003, 3.0
FEASIBLE = 1e-11


class Summit(NamedTuple):
    """Where each member of a batch stopped."""

    theta: Array
    value: Array
    gradient: Array
    information: Array
    settled: Array
    # The least pivot of the scaled information, over the parameters that are not held on a bound.
    pivot: Array

    def take(self, rows: Array) -> Summit:
        return Summit(*(field[rows] for field in self))

    def put(self, rows: Array, other: Summit) -> None:
        for mine, theirs in zip(self, other):
            mine[rows] = theirs


def units(box: Box | _Fence, theta: Array) -> Array:
    """For each parameter, a change that counts as large here. For one as big as a population, it grows with it."""
    return np.where(box.relative, theta, np.maximum(box.unit, 0.02 * np.abs(theta)))


class _Step(NamedTuple):
    change: Array
    gain: Array
    pivot: Array
    unit: Array


class _Fence(NamedTuple):
    """A box as the steps use it, all `[batch, parameter]`. Small fits pay by the array operation."""

    lower: Array
    upper: Array
    unit: Array
    relative: Array
    # The bounds that a parameter may rest on; infinite at a wall.
    floor: Array
    ceiling: Array
    # The share of the distance to each bound that a step must leave: 0 unless it is a wall.
    keep_below: Array
    keep_above: Array

    @staticmethod
    def of(box: Box) -> _Fence:
        below, above, zeros = box.wall_below, box.wall_above, np.zeros(box.wall_below.shape)
        floor, ceiling = np.where(below, -np.inf, box.lower), np.where(above, np.inf, box.upper)
        return _Fence(
            box.lower + zeros,
            box.upper + zeros,
            box.unit + zeros,
            box.relative,
            floor,
            ceiling,
            0.02 * below,
            0.2 * above,
        )

    def take(self, rows: Array) -> _Fence:
        return _Fence(*(field[rows] for field in self))

    def moved(self, theta: Array, change: Array) -> Array:
        """The point after a step: inside the box, and at most most of the way to a wall."""
        trial: Array = np.where(self.relative, theta * np.exp(change / theta), theta + change)
        if (
            np.count_nonzero(np.abs(trial - theta) < 0.8 * np.minimum(theta - self.lower, self.upper - theta))
            == trial.size
        ):
            return trial
        lower = (1 - self.keep_below) * self.lower + self.keep_below * theta
        upper = (1 - self.keep_above) * self.upper + self.keep_above * theta
        # theta + (bound - theta) can miss the bound by a rounding error.
        near = 1e-14 * self.unit
        return np.where(trial >= upper - near, upper, np.where(trial <= lower + near * ~self.relative, lower, trial))


def _newton_step(fence: _Fence, theta: Array, gradient: Array, information: Array, caution: Array) -> _Step:
    """Newton's step, with the parameters that are being pressed against a bound stepping on their own.

    Relative parameters take the step of their logarithm. A product of rates is linear on that scale, so ridges
    are straight there. Damping in proportion to the gradient crosses flat directions and keeps convergence fast.
    """
    unit = units(fence, theta)
    slope, loose = gradient * unit, theta != np.where(gradient > 0, fence.upper, fence.lower)
    steepest = np.maximum.reduce(np.abs(slope), 1, keepdims=True, initial=3e-12, where=loose)
    squared = unit * unit
    damping = caution * steepest / squared
    curvature = information.diagonal(0, 1, 2) - fence.relative * slope / squared + damping
    size = np.abs(curvature) + damping
    alone = theta + gradient / size
    held = (alone <= fence.floor) | (alone >= fence.ceiling)
    holding, scale, middle = np.count_nonzero(held), size**-0.5, (curvature + damping) / size
    if holding:
        scale[held], middle[held] = 0.0, 1.0

    scaled = information * scale[:, :, None]
    scaled *= scale[:, None, :]
    diagonal(scaled)[:] = middle
    solution, pivot = solve_upward(scaled, gradient * scale)
    change = solution * scale
    if holding:
        change = np.where(held, np.minimum(np.maximum(alone, fence.lower), fence.upper) - theta, change)
    return _Step(change, np.vecdot(gradient, change), pivot, unit)


def climb(objective: Objective, theta: Array) -> Summit:
    """Climb from `theta[batch, parameter]` to a point where the conditions for a maximum in the box hold."""
    batch = len(theta)
    rows, result, fence = np.arange(batch), None, _Fence.of(objective.box)
    value, evaluation = objective.evaluate(theta)
    moving, last_gain, reach = np.isfinite(value), np.full(batch, np.inf), np.full(batch, 2.0)
    caution = np.full((batch, 1), _DAMPING)
    for steps_left in reversed(range(MAX_STEPS)):
        gradient, information = objective.derivatives(evaluation)
        change, gain, pivot, unit = _newton_step(fence, theta, gradient, information, caution)
        length = np.maximum.reduce(np.abs(change / unit), 1, initial=0.0)
        if steps_left and np.count_nonzero(moving & (gain > _NEAR_GAIN)) == len(gain):
            going = moving
        else:
            going, caution = _near_the_top(gain, last_gain, caution)
            going &= moving & (steps_left > 0)
        if np.count_nonzero(going) < len(going):
            settled = np.isfinite(value) & (gain < _ACCEPTED_GAIN + 1e-14 * objective.size)
            # A last step too small to change the derivatives needs no evaluation, and gives full precision.
            last = np.where((settled & (length < 1e-7))[:, None], fence.moved(theta, change), theta)
            here = Summit(last, value, gradient, information, settled, pivot)
            if result is None:
                result = Summit(*(field.copy() for field in here)) if np.count_nonzero(going) else here
            else:
                result.put(rows[~going], here.take(~going))
            if not np.count_nonzero(going):
                break
            objective, fence = objective.take(going), fence.take(going)
            rows, theta, value, change, gain, length, reach, caution = (
                field[going] for field in (rows, theta, value, change, gain, length, reach, caution)
            )
        too_long = length > reach
        if np.count_nonzero(too_long):
            change *= np.minimum(1.0, reach / length)[:, None]
        theta, value, evaluation, whole, moving = _line_search(objective, fence, theta, value, change)
        reach, last_gain = np.where(whole & too_long, reach + reach, 2.0), gain
    assert result is not None
    return result


def _near_the_top(gain: Array, last_gain: Array, caution: Array) -> tuple[Array, Array]:
    """Which climbs should go on, and their damping.

    A gain that has all but vanished and then grows is the mark of a step that slid along a curved ridge and off it.
    """
    slid = (gain > last_gain) & (gain < _NEAR_GAIN) & (caution[:, 0] < _MOST_DAMPING / 2)
    stalled = (gain > 0.05 * last_gain) & ~slid
    return gain > np.where(stalled, _STALLED_GAIN, _EXACT_GAIN), np.where(slid[:, None], 10 * caution, caution)


def _line_search(
    objective: Objective, fence: _Fence, theta: Array, value: Array, change: Array
) -> tuple[Array, Array, Evaluation, Array, Array]:
    """Shorten each step until it does not descend. Also says which were taken whole, and which at all."""
    floor = value - 2e-15 * (objective.size + np.abs(value))
    trial = fence.moved(theta, change)
    reached, evaluation = objective.evaluate(trial)
    whole = (reached >= floor) & (reached < np.inf)
    if np.count_nonzero(whole) == len(whole):
        return trial, reached, evaluation, whole, whole
    rows, taken = np.flatnonzero(~whole), whole.copy()
    trial[rows] = theta[rows]
    part, fence = (objective.take(rows), fence.take(rows)) if whole.any() else (objective, fence)
    for halvings in range(1, _MAX_HALVINGS):
        shorter = fence.moved(theta[rows], change[rows] * 0.4**halvings)
        reached, evaluation = part.evaluate(shorter)
        fine = (reached >= floor[rows]) & (reached < np.inf)
        trial[rows[fine]], taken[rows[fine]] = shorter[fine], True
        if fine.all():
            if len(rows) == len(theta):
                return trial, reached, evaluation, whole, taken
            break
        if fine.any():
            rows, part, fence = rows[~fine], part.take(~fine), fence.take(~fine)
    return trial, *objective.evaluate(trial), whole, taken


def maximise(objective: Objective, theta: Array, soft: int = 0) -> Summit:
    """Climb, and raise the penalties' multipliers until their conditions hold. These change in place.

    The last `soft` penalties stay as they are. `value` in the result is the objective without any penalty.
    """
    result = climb(objective, theta)
    everything = objective.limits()
    if not everything:
        return result
    rigid = everything[: len(everything) - soft]
    for rounds in range(_MAX_ROUNDS + 1):
        value, evaluation = objective.evaluate(result.theta)
        excesses = [limits.excess(evaluation[i][0]) for i, limits in rigid]
        breach = np.zeros(len(theta))
        for (_, limits), excess in zip(rigid, excesses):
            breach = np.maximum(breach, np.abs(excess - limits.shift).max(axis=1))
        rows = np.flatnonzero((breach > FEASIBLE) & np.isfinite(value))
        if not len(rows) or rounds == _MAX_ROUNDS:
            break
        growth = 10.0 if rounds < 3 else 1.0 if rounds < 10 else 3.0
        for (_, limits), excess in zip(rigid, excesses):
            limits.shift[rows] = excess[rows] / growth
            limits.stiffness[rows] *= growth
        result.put(rows, climb(objective.take(rows), result.theta[rows]))
    penalty = sum(limits.value(evaluation[i][0]) for i, limits in everything)
    value = np.where(breach < 100 * FEASIBLE, value - penalty, -np.inf)
    return result._replace(value=value, settled=result.settled & np.isfinite(value))
