"""Plain Newton steps, for cells that are products, towards a maximum that lies inside the bounds.

Most fits are of this kind, and need none of the damping, line searches and active sets of `newton.climb`. A point is
accepted only if it meets the same conditions for a maximum; any other data set is left to that climb.

With factors x, weights w on them, products P = exp(E ln x), and never-seen cells s = 1 - sum(P) that have counts n,
lnL = w · ln x + n · ln s. Its derivatives are taken with respect to ln x, in which the products are log-linear.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, diagonal
from ..lowering.program import Layers
from . import newton
from .newton import Solution
from .objective import Box
from .solver import least_pivots, solve_plainly

_MOST_STEPS = 10
# The gain is the square of the distance left, in standard errors.
_EXACT_GAIN = 1e-15
# A step goes no more than this share of the way to a barrier, and no more than twice this many units.
_LONGEST_STEP = 0.7
_LEAST_PIVOT = 1e-5


class _Surface:
    def __init__(self, program: Layers, weights: Array) -> None:
        self.program, self.products = program, program.layers[0][0]
        factors = self.products.size[1]
        self.on_factors, self.on_sums = weights[:, :factors], weights[:, factors:]
        # A complete row leaves a sum of 0, with no count.
        self.constants = self.products.constants + (self.on_sums == 0)
        self.is_direct = program.is_direct and not program.links.groups

    def at(self, theta: Array) -> tuple[Array, Array]:
        """The gradient and the information."""
        program, products = self.program, self.products
        factors, slopes = (theta, None) if self.is_direct else program.links(program.linear(theta) + program.offsets)
        self.logs = np.log(factors)
        cells = np.exp(products.exponents(self.logs))
        self.sums = products.add(cells) + self.constants
        ratios = self.on_sums / self.sums
        weighted = cells * products.add.T(ratios)
        inverse, by_sum = 1 / factors, products.log_slopes(cells)
        gradient = (self.on_factors + products.exponents.T(weighted)) * inverse
        information = (by_sum.mT * (ratios / self.sums)[:, None]) @ by_sum
        information -= products.log_curvature(weighted)
        diagonal(information)[:] += self.on_factors
        if self.is_direct:
            information *= inverse[:, :, None]
            information *= inverse[:, None]
            return gradient, information
        linear = program.linear.dense
        chain = linear * (inverse if slopes is None else slopes[0] * inverse)[:, None]
        information = chain @ information @ chain.mT
        if slopes is None:
            return gradient @ linear.T, information
        return (gradient * slopes[0]) @ linear.T, information - (linear * (gradient * slopes[1])[:, None]) @ linear.T

    @property
    def value(self) -> Array:
        """At the last point."""
        total: Array = np.vecdot(self.on_factors, self.logs) + np.vecdot(self.on_sums, np.log(self.sums))
        return total


def interior_maxima(program: Layers, weights: Array, box: Box, theta: Array) -> Solution:
    """Only those that are `settled` mean anything."""
    surface, steps = _Surface(program, weights), min(_MOST_STEPS, newton.MAX_STEPS)
    for steps_left in reversed(range(steps)):
        gradient, information = surface.at(theta)
        if steps_left == steps - 1:
            first_value = surface.value
        # With the curvature of the log or logit scale, one step finds a Poisson or a binomial rate from anywhere.
        below, above = box.barrier_below / (theta - box.lower), box.barrier_above / (box.upper - theta)
        bend, middle = gradient * (above - below), diagonal(information)
        middle += bend
        change = solve_plainly(information, gradient)
        gain = np.vecdot(gradient, change)
        # A few stragglers of a batch are not waited for.
        if np.count_nonzero(gain > _EXACT_GAIN) <= len(gain) // 20 or not steps_left:
            break
        if np.count_nonzero(gain > 1):
            lengths = np.maximum(np.maximum(change * above, -change * below), np.abs(change) / (2 * box.unit))
            change /= np.maximum.reduce(lengths / _LONGEST_STEP, 1, keepdims=True, initial=1.0)
        theta = theta + change

    middle -= bend
    value, size, theta = surface.value, middle**-0.5, theta + change
    pivot = least_pivots(information * size[:, :, None] * size[:, None])
    is_inside = np.logical_and.reduce((theta > box.lower) & (theta < box.upper) & (np.abs(change) < 1e-7 * box.unit), 1)
    settled = is_inside & (np.abs(gain) <= _EXACT_GAIN) & (pivot > _LEAST_PIVOT) & (value > first_value - 1e-6)
    # That last step is too small to change the information, and leaves no gradient.
    return Solution(theta, value, np.zeros_like(gradient), information, settled, pivot)
