"""Programs that are made of other programs' outputs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from .program import Outputs

# A function of an array, entry by entry, with its first and second derivatives.
Function = Callable[[Array], tuple[Array, Array, Array]]


def derivatives_of(outputs: Outputs, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
    """As `Program.derivatives`, with `first` and `second` by output."""
    batch, size = len(first), outputs.program.size
    places = (outputs.nodes + size * np.arange(batch)[:, None]).ravel()
    first, second = (np.bincount(places, each.ravel(), batch * size).reshape(batch, size) for each in (first, second))
    return outputs.program.derivatives(state, first, second)


def finite_jacobian_of(outputs: Outputs, state: Any) -> Array:
    """`[batch, output, parameter]`, for use as a factor: an infinite slope times 0 must be 0."""
    jacobian = outputs.program.jacobian(state).take(outputs.nodes, 1)
    return jacobian if np.isfinite(jacobian).all() else np.nan_to_num(jacobian)


class Mapped:
    """A function of each of some outputs."""

    def __init__(self, inner: Outputs, function: Function) -> None:
        self.inner, self.function, self.size, self.cost = inner, function, len(inner.nodes), inner.program.cost

    @property
    def outputs(self) -> Outputs:
        return Outputs(self, np.arange(self.size))

    def evaluate(self, theta: Array) -> tuple[Array, Any]:
        nodes, state = self.inner.program.evaluate(theta)
        values, first, second = self.function(nodes.take(self.inner.nodes, 1))
        return values, (state, first, second)

    def jacobian(self, state: Any) -> Array:
        jacobian: Array = self.inner.program.jacobian(state[0])[:, self.inner.nodes] * state[1][:, :, None]
        return jacobian

    def derivatives(self, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
        inner, slope, bend = state
        if not np.isfinite(slope**2 + bend).all():
            slope, bend = (np.where((first != 0) | (second != 0), each, 0.0) for each in (slope, bend))
        return derivatives_of(self.inner, inner, first * slope, second * slope**2 + first * bend)


class Summed:
    """One node: a weighted sum of some outputs."""

    def __init__(self, inner: Outputs, weights: Array) -> None:
        self.inner, self.weights, self.size, self.cost = inner, weights, 1, inner.program.cost

    def evaluate(self, theta: Array) -> tuple[Array, Any]:
        nodes, state = self.inner.program.evaluate(theta)
        return nodes[:, self.inner.nodes] @ self.weights[:, None], state

    def jacobian(self, state: Any) -> Array:
        jacobian: Array = self.weights[None] @ self.inner.program.jacobian(state)[:, self.inner.nodes]
        return jacobian

    def derivatives(self, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
        by_output, slopes = first * self.weights, self.jacobian(state)
        gradient, hessian = derivatives_of(self.inner, state, by_output, np.zeros_like(by_output))
        return gradient, hessian + slopes.swapaxes(1, 2) @ (slopes * second[:, :, None])


def log_of_rest(x: Array) -> tuple[Array, Array, Array]:
    """log(1 - x), where rounding may have taken x just past 1."""
    x = np.where((x > 1) & (x < 1 + 1e-12), 1.0, x)
    slope = -1 / np.maximum(1 - x, 1e-100)
    return np.log1p(-x), slope, -(slope**2)


def inverse_of_complement(x: Array) -> tuple[Array, Array, Array]:
    """1/(1 - exp(x))."""
    odds = 1 / np.expm1(-x)
    return 1 + odds, odds * (1 + odds), odds * (1 + odds) * (1 + 2 * odds)
