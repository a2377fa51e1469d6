"""A program maps parameters to the values of its nodes, and gives exact derivatives of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, diagonal
from .linear import LinearMap
from .links import Links
from .products import Evaluated, Products


class Program(Protocol):
    size: int

    def evaluate(self, theta: Array) -> tuple[Array, Any]:
        """The values `[batch, node]` at `theta[batch, parameter]`, and a state for the other two methods."""

    def jacobian(self, state: Any) -> Array:
        """`[batch, node, parameter]`."""

    def derivatives(self, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of `sum(h(node))`, given the two derivatives of each node's `h`."""


class Outputs(NamedTuple):
    """Some nodes of a program: the quantities that a user asked for."""

    program: Program
    nodes: Array

    def values(self, theta: Array) -> Array:
        return self.program.evaluate(theta)[0][:, self.nodes]

    def with_gradients(self, theta: Array) -> tuple[Array, Array]:
        values, state = self.program.evaluate(theta)
        return values[:, self.nodes], self.program.jacobian(state)[:, self.nodes]


Slopes = tuple[Array, Array] | None


class State(NamedTuple):
    batch: int
    slopes: Slopes
    layers: list[tuple[Evaluated, Slopes]]


class Layers:
    """The program for expressions.

    Its first nodes are functions of linear forms in the parameters, such as `S3`, `1 - p4` or
    `logistic(a + 0.3*b)`. The nodes of each later layer are functions of sums of products of earlier nodes.
    """

    def __init__(
        self, linear: LinearMap, offsets: Array, links: Links, layers: Sequence[tuple[Products, Links]]
    ) -> None:
        self.linear, self.offsets, self.links, self.layers = linear, offsets, links, layers
        self.size = len(offsets) + sum(products.size[0] for products, _ in layers)
        square = linear.shape[0] == linear.shape[1] == len(linear.rows)
        self.is_direct = square and bool(
            (linear.rows == linear.columns).all() and (linear.values == 1).all() and not offsets.any()
        )

    def evaluate(self, theta: Array) -> tuple[Array, State]:
        values, slopes = self.links(theta if self.is_direct else self.linear(theta) + self.offsets)
        state = State(len(theta), slopes, [])
        for products, links in self.layers:
            sums, evaluated = products.evaluate(values)
            results, slopes = links(sums)
            state.layers.append((evaluated, slopes))
            values = np.concatenate([values, results], axis=1)
        return values, state

    def jacobian(self, state: State) -> Array:
        jacobian = np.broadcast_to(self.linear.dense.T, (state.batch, *self.linear.shape[::-1]))
        jacobian = _scaled(jacobian, state.slopes)
        for (products, _), (evaluated, slopes) in zip(self.layers, state.layers):
            rows = _scaled(products.jacobian(evaluated) @ jacobian, slopes)
            jacobian = np.concatenate([jacobian, rows], axis=1)
        return jacobian

    def derivatives(self, state: State, first: Array, second: Array) -> tuple[Array, Array]:
        """Works back through the layers, carrying the gradient and Hessian over the nodes not yet passed."""
        carried = None
        for (products, _), (evaluated, slopes) in zip(self.layers[::-1], state.layers[::-1]):
            n = products.size[1]
            slope, bend = _through(slopes, first[:, n:], second[:, n:])
            inner = products.jacobian(evaluated)
            hessian = products.curvature(evaluated, slope)
            hessian += (inner.swapaxes(1, 2) * bend[:, None, :]) @ inner
            if carried is not None:
                outer = _scaled(inner, slopes)
                cross = carried[:, :n, n:] @ outer
                hessian += carried[:, :n, :n] + cross + cross.swapaxes(1, 2)
                hessian += outer.swapaxes(1, 2) @ carried[:, n:, n:] @ outer
            first, second, carried = first[:, :n] + (slope[:, None, :] @ inner)[:, 0], second[:, :n], hessian

        slope, bend = _through(state.slopes, first, second)
        if carried is None:
            carried = np.zeros((*first.shape, first.shape[1]))
        elif state.slopes is not None:
            carried *= state.slopes[0][:, :, None] * state.slopes[0][:, None, :]
        diagonal(carried)[:] += bend
        if self.is_direct:
            return slope, carried
        back = self.linear.T
        return back(slope), back(back(carried).swapaxes(1, 2))


def _scaled(jacobian: Array, slopes: Slopes) -> Array:
    return jacobian if slopes is None else jacobian * slopes[0][:, :, None]


def _through(slopes: Slopes, first: Array, second: Array) -> tuple[Array, Array]:
    """The chain rule, to second order, through a layer's functions."""
    if slopes is None:
        return first, second
    return first * slopes[0], second * slopes[0] ** 2 + first * slopes[1]
