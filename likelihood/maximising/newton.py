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
_ACCEPTED_GAIN = 1e-8
_NEAR_GAIN = 1e-9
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


def units(box: Box, theta: Array) -> Array:
    """For each parameter, a change that counts as large here."""
    return np.where(box.relative, theta, box.unit)


class _Step(NamedTuple):
    change: Array
    gain: Array
    pivot: Array
    unit: Array


def _newton_step(box: Box, relative: Array, theta: Array, gradient: Array, information: Array, caution: Array) -> _Step:
    """Newton's step, with the parameters that are being pressed against a bound stepping on their own.

    Relative parameters take the step of their logarithm. A product of rates is linear on that scale, so ridges
    are straight there. Damping in proportion to the gradient crosses flat directions and keeps convergence fast.
    """
    unit = np.where(relative, theta, box.unit)
    pressed = theta == np.where(gradient > 0, box.upper, box.lower)
    steepest = np.abs(gradient * unit).max(axis=1, keepdims=True, initial=0.0, where=~pressed)
    damping = caution[:, None] * (0.003 * steepest + 1e-14) / unit**2
    curvature = diagonal(information) - relative * gradient / unit + damping
    size = np.abs(curvature) + damping
    alone = theta + gradient / size
    held = ((alone <= box.lower) & ~box.wall_below) | ((alone >= box.upper) & ~box.wall_above)

    scale = ~held / np.sqrt(size)
    scaled = information * scale[:, :, None]
    scaled *= scale[:, None, :]
    diagonal(scaled)[:] = np.where(held, 1.0, (curvature + damping) / size)
    solution, pivot = solve_upward(scaled, gradient * scale)
    change = solution * scale
    if held.any():
        change = np.where(held, np.minimum(np.maximum(alone, box.lower), box.upper) - theta, change)
    return _Step(change, np.vecdot(gradient, change), pivot, unit)


def _moved(box: Box, relative: Array, theta: Array, change: Array) -> Array:
    """The point after a step: inside the box, and at most most of the way to a wall."""
    trial = np.where(relative, theta * np.exp(change / theta), theta + change)
    lower = np.where(box.wall_below, 0.98 * box.lower + 0.02 * theta, box.lower)
    upper = np.where(box.wall_above, 0.8 * box.upper + 0.2 * theta, box.upper)
    # theta + (bound - theta) can miss the bound by a rounding error.
    near = 1e-14 * box.unit
    moved: Array = np.where(trial >= upper - near, upper, np.where(trial <= lower + near * ~relative, lower, trial))
    return moved


def climb(objective: Objective, theta: Array, steps: int | None = None) -> Summit:
    """Climb from `theta[batch, parameter]` to a point where the conditions for a maximum in the box hold."""
    batch = len(theta)
    rows, result = np.arange(batch), None
    value, evaluation = objective.evaluate(theta)
    stuck, last_gain, reach = ~np.isfinite(value), np.full(batch, np.inf), np.full(batch, 2.0)
    relative, caution = objective.box.relative, np.ones(batch)
    for steps_left in reversed(range(min(MAX_STEPS, steps or MAX_STEPS))):
        gradient, information = objective.derivatives(evaluation)
        change, gain, pivot, unit = _newton_step(objective.box, relative, theta, gradient, information, caution)
        # Near the top, a gain that grows is the mark of a step that slid along a curved ridge and off it.
        slid = (gain > last_gain) & (gain < _NEAR_GAIN)
        caution = np.where(slid, np.minimum(10 * caution, 1e3), np.maximum(0.6 * caution, 1.0))
        stalled = (gain > 0.05 * last_gain) & ~(slid & (caution < 1e3))
        going = gain > np.where(stalled, _STALLED_GAIN, _EXACT_GAIN)
        going &= ~stuck & (steps_left > 0)
        if not going.all():
            settled = np.isfinite(value) & (gain < _ACCEPTED_GAIN + 1e-14 * objective.size)
            # A last step too small to change the derivatives needs no evaluation, and gives full precision.
            slight = ~going & settled & (np.abs(change / unit).max(axis=1, initial=0.0) < 1e-7)
            last = _moved(objective.box, relative, theta, change)
            here = Summit(np.where(slight[:, None], last, theta), value, gradient, information, settled, pivot)
            if result is None:
                result = here if not going.any() else Summit(*(field.copy() for field in here))
            else:
                result.put(rows[~going], here.take(~going))
            if not going.any():
                break
            objective = objective.take(going)
            rows, theta, value, change, gain, unit, reach, relative, caution = (
                field[going] for field in (rows, theta, value, change, gain, unit, reach, relative, caution)
            )
        length = np.abs(change / unit).max(axis=1)
        change *= np.minimum(1.0, reach / length)[:, None]
        theta, value, evaluation, whole, stuck = _line_search(objective, relative, theta, value, change)
        reach, last_gain = np.where(whole & (length > reach), 2 * reach, 2.0), gain
    assert result is not None
    return result


def _line_search(
    objective: Objective, relative: Array, theta: Array, value: Array, change: Array
) -> tuple[Array, Array, Evaluation, Array, Array]:
    """Shorten each step until it does not descend. Also says which were taken whole, and which not at all."""
    floor = value - 2e-15 * (objective.size + np.abs(value))
    trial = _moved(objective.box, relative, theta, change)
    reached, evaluation = objective.evaluate(trial)
    whole = (reached >= floor) & (reached < np.inf)
    stuck = ~whole
    if whole.all():
        return trial, reached, evaluation, whole, stuck
    rows = np.flatnonzero(stuck)
    trial[rows] = theta[rows]
    part = objective.take(rows) if whole.any() else objective
    for halvings in range(1, _MAX_HALVINGS):
        shorter = _moved(part.box, relative[rows], theta[rows], change[rows] * 0.4**halvings)
        reached, evaluation = part.evaluate(shorter)
        fine = (reached >= floor[rows]) & (reached < np.inf)
        trial[rows[fine]], stuck[rows[fine]] = shorter[fine], False
        if fine.all():
            if len(rows) == len(theta):
                return trial, reached, evaluation, whole, stuck
            break
        if fine.any():
            rows, part = rows[~fine], part.take(~fine)
    return trial, *objective.evaluate(trial), whole, stuck


def maximise(objective: Objective, theta: Array, soft: int = 0, steps: int | None = None) -> Summit:
    """Climb, and raise the penalties' multipliers until their conditions hold. These change in place.

    The last `soft` penalties stay as they are. `value` in the result is the objective without any penalty.
    """
    result = climb(objective, theta, steps)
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
        result.put(rows, climb(objective.take(rows), result.theta[rows], steps))
    penalty = sum(limits.value(evaluation[i][0]) for i, limits in everything)
    value = np.where(breach < 100 * FEASIBLE, value - penalty, -np.inf)
    return result._replace(value=value, settled=result.settled & np.isfinite(value))
