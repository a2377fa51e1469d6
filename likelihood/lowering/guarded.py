"""A program for ratios and differences, which computes in floats until they lose their digits, and then in more.

Near 0/0 a ratio whose value has lost d digits has lost about 3d of its second derivatives. So a bound on the rounding
error is carried beside each value, and a point at which it is large is computed again by `Precise`. At 0/0 itself the
limit is taken, if it is the same from two directions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .precise import Precise, Values, decimals, digits
from .program import Layers, State
from .region import Scales

# A divisor this far below its usual size can spoil the derivatives of a ratio whose value is exact.
_SMALL_DIVISOR = 1e-4
# The digits to use where floats have lost no more than so many.
_DIGITS = ((7, 38), (13, 57), (np.inf, 133))
# The distance, in units, from 0/0 at which its limit is read.
_NUDGE = 1e-22


class Tolerance(NamedTuple):
    """The error that a value may have, in roundings: of its own size, or of 1 if that allows more."""

    relative: float
    absolute: float


class GuardedState(NamedTuple):
    fast: State
    # The members of the batch that were computed again, at how many digits, and what that gave.
    rows: Array
    digits: int
    precise: Values | None


class Guarded:
    def __init__(
        self,
        fast: Layers,
        precise: Precise,
        nodes: Array,
        watched: Array,
        divisors: Array,
        tolerance: Tolerance,
        scales: Scales,
    ) -> None:
        """`precise` computes the `nodes` of `fast`, when the `watched` among them or their `divisors` ask for it."""
        self.fast, self.precise, self.nodes, self.size = fast, precise, nodes, fast.size
        self.watched, self.divisors, self.tolerance, self.scales = watched, divisors, tolerance, scales
        self.cost = fast.cost
        with np.errstate(all="ignore"):
            usual = np.abs(fast.evaluate(scales.probes())[0][:, divisors])
        self.least_divisors = _SMALL_DIVISOR * np.median(np.nan_to_num(usual, posinf=0.0), axis=0)

    def evaluate(self, theta: Array) -> tuple[Array, GuardedState]:
        values, state = self.fast.evaluate(theta)
        error, size = self.fast.rounding(theta, values, state)[:, self.watched], np.abs(values[:, self.watched])
        sound = (error <= np.maximum(self.tolerance.absolute, self.tolerance.relative * size)).all(axis=1) & (
            size < np.inf
        ).all(axis=1)
        clear = (np.abs(values[:, self.divisors]) > self.least_divisors).all(axis=1)
        rows = np.flatnonzero(~(sound & clear) & np.isfinite(theta).all(axis=1))
        if not len(rows):
            return values, GuardedState(state, rows, 0, None)
        lost = np.log10(np.where(error[rows] <= self.tolerance.absolute, 1.0, error[rows] / size[rows])).max(
            initial=0.0
        )
        if not clear.all():
            lost = np.maximum(lost, 4 + np.log10(self.least_divisors / np.abs(values[:, self.divisors])).max())
        count = next(count for most, count in _DIGITS if not np.nan_to_num(lost, nan=np.inf) > most)
        with digits(count):
            results, precise = self._again(theta[rows])
        values = values.copy()
        values[rows] = 1.0  # The other nodes are only steps on the way.
        values[rows[:, None], self.nodes] = results
        return values, GuardedState(state, rows, count, precise)

    def _again(self, theta: Array) -> tuple[Array, Values]:
        points = +decimals(theta)
        at = self.precise.evaluate(points)
        singular = self.precise.is_singular(at)
        if not singular.any():
            return self.precise.results(at).astype(float), at
        inward = np.where(theta >= self.scales.upper, -_NUDGE, _NUDGE) * self.scales.unit * singular[:, None]
        limits = []
        for direction in np.random.default_rng(9).uniform(0.2, 1.0, (2, theta.shape[1])):
            at = self.precise.evaluate(points + decimals(inward * direction))
            limits.append(self.precise.results(at).astype(float))
        agreed = np.isclose(limits[0], limits[1], rtol=1e-9, atol=0)
        vanishing = ~agreed & (np.maximum(*np.abs(limits)) < _NUDGE**0.5)
        return np.select([agreed, vanishing], [limits[1], 0.0], np.nan), at

    def jacobian(self, state: GuardedState) -> Array:
        jacobian = self.fast.jacobian(state.fast)
        if state.precise is not None:
            jacobian = jacobian.copy()
            jacobian[state.rows] = 0.0
            with digits(state.digits):
                jacobian[state.rows[:, None], self.nodes] = self.precise.jacobian(state.precise).astype(float)
        return jacobian

    def derivatives(self, state: GuardedState, first: Array, second: Array) -> tuple[Array, Array]:
        gradient, hessian = self.fast.derivatives(state.fast, first, second)
        if state.precise is not None:
            first, second = (part[state.rows[:, None], self.nodes] for part in (first, second))
            with digits(state.digits):
                jacobian, bend = (x.astype(float) for x in self.precise.derivatives(state.precise, +decimals(first)))
            gradient = gradient.copy()
            gradient[state.rows] = (first[:, None, :] @ jacobian)[:, 0]
            hessian[state.rows] = bend + (jacobian.swapaxes(1, 2) * second[:, None, :]) @ jacobian
        return gradient, hessian
