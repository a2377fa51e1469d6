"""A program maps parameters to the values of its nodes, and gives exact derivatives of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, diagonal
from .linear import LinearMap
from .links import Links
from .paired import Paired, pairing_cost
from .products import Evaluated, Products


class Program(Protocol):
    size: int

    @property
    def cost(self) -> int:
        """About how many numbers the derivatives at one point take."""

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


# The entries of a Hessian over all the nodes: from which listing pairs is faster, and beyond which it is too large.
_WORTH_PAIRING, _MOST_DENSE = 2_000, 50_000_000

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

    def rounding(self, theta: Array, values: Array, state: State) -> Array:
        """A bound on the error of each of the `values`, in roundings of 1, to first order."""
        errors = self._absolute(np.abs(theta)) + np.abs(self.offsets)
        errors = _linked_errors(errors, state.slopes, values[:, : len(self.offsets)])
        for (products, _), (evaluated, slopes) in zip(self.layers, state.layers):
            results = values[:, products.size[1] : sum(products.size)]
            errors = np.concatenate([errors, _linked_errors(products.rounding(evaluated, errors), slopes, results)], 1)
        return errors

    @cached_property
    def _absolute(self) -> LinearMap:
        return self.linear.with_values(np.abs(self.linear.values))

    @cached_property
    def _costs(self) -> tuple[int, int]:
        """The work of `_backward_only`, which is also the size of its largest arrays, and of `_forward_first`."""
        parameters, layers = self.linear.shape[0], [products for products, _ in self.layers]
        dense = max((sum(products.size) * products.size[1] for products in layers), default=self.size**2)
        sparse = sum(len(products.exponents.rows) + products.pair_count // 2 for products in layers)
        return dense * max(1, 2 * len(layers) - 1), parameters * (sparse + 2 * self.size)

    @cached_property
    def _goes_forward(self) -> bool:
        return self._costs[0] > min(max(2 * self._costs[1], 1000), _MOST_DENSE)

    @cached_property
    def _paired(self) -> Paired | None:
        if len(self.layers) != 1 or self.is_direct or self._costs[0] < _WORTH_PAIRING:
            return None
        products = self.layers[0][0]
        is_cheap = pairing_cost(self.linear, products) < min(4 * self._costs[0], self._costs[1], _MOST_DENSE)
        return Paired(self.linear, products) if is_cheap else None

    @property
    def cost(self) -> int:
        if not self._goes_forward:
            return self._costs[0]
        return 2 * self.linear.shape[0] * self.size + sum(products.pair_count for products, _ in self.layers)

    def _tangents(self, state: State) -> tuple[Array, list[Array]]:
        """The derivatives `[batch, node, parameter]` of the nodes, and of each layer before its functions."""
        tangents = np.empty((state.batch, self.size, self.linear.shape[0]))
        inner = [self.linear.dense.T[None]]
        tangents[:, : len(self.offsets)] = _scaled(inner[0], state.slopes)
        for (products, _), (evaluated, slopes) in zip(self.layers, state.layers):
            inner.append(products.forward(evaluated, tangents))
            tangents[:, products.size[1] : sum(products.size)] = _scaled(inner[-1], slopes)
        return tangents, inner

    def jacobian(self, state: State) -> Array:
        if self._goes_forward:
            return self._tangents(state)[0]
        jacobian = np.broadcast_to(self.linear.dense.T, (state.batch, *self.linear.shape[::-1]))
        jacobian = _scaled(jacobian, state.slopes)
        for (products, _), (evaluated, slopes) in zip(self.layers, state.layers):
            rows = _scaled(products.jacobian(evaluated) @ jacobian, slopes)
            jacobian = np.concatenate([jacobian, rows], axis=1)
        return jacobian

    def derivatives(self, state: State, first: Array, second: Array) -> tuple[Array, Array]:
        if not self.layers:
            slope, bend = _through(state.slopes, first, second)
            return self.linear.T(slope), _weighted_squares(self.linear.dense.T[None], bend)
        if self._paired is not None:
            return self._by_pairs(self._paired, state, first, second)
        method = self._forward_first if self._goes_forward else self._backward_only
        return method(state, first, second)

    def _by_pairs(self, paired: Paired, state: State, first: Array, second: Array) -> tuple[Array, Array]:
        """For one layer of products, with few parameters in each factor."""
        (evaluated, slopes), n = state.layers[0], len(self.offsets)
        outer = _through(slopes, first[:, n:], second[:, n:])
        slope, bend = _through(
            state.slopes, first[:, :n] + paired.products.backward(evaluated, outer[0]), second[:, :n]
        )
        rises = np.ones_like(slope) if state.slopes is None else state.slopes[0]
        return self.linear.T(slope), paired.hessian(evaluated, rises, *outer, bend)

    def _forward_first(self, state: State, first: Array, second: Array) -> tuple[Array, Array]:
        """For many nodes and few parameters: the nodes' derivatives are found, and the Hessian is a sum over them."""
        tangents, inner = self._tangents(state)
        hessian, first = np.zeros((state.batch, tangents.shape[2], tangents.shape[2])), first.copy()
        for (products, _), (evaluated, slopes), own in zip(self.layers[::-1], state.layers[::-1], inner[::-1]):
            n = products.size[1]
            slope, bend = _through(slopes, first[:, n : sum(products.size)], second[:, n : sum(products.size)])
            hessian += products.projected_curvature(evaluated, slope, tangents)
            hessian += _weighted_squares(own, bend)
            first[:, :n] += products.backward(evaluated, slope)
        n = len(self.offsets)
        slope, bend = _through(state.slopes, first[:, :n], second[:, :n])
        return self.linear.T(slope), hessian + _weighted_squares(inner[0], bend)

    def _backward_only(self, state: State, first: Array, second: Array) -> tuple[Array, Array]:
        """For about as many factors as parameters: the gradient and Hessian over the nodes not yet passed are carried
        back through the layers."""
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
        assert carried is not None
        if state.slopes is not None:
            carried *= state.slopes[0][:, :, None] * state.slopes[0][:, None, :]
        diagonal(carried)[:] += bend
        if self.is_direct:
            return slope, carried
        back = self.linear.T
        return back(slope), back(back(carried).swapaxes(1, 2))


def _linked_errors(errors: Array, slopes: Slopes, results: Array) -> Array:
    return errors if slopes is None else errors * np.abs(slopes[0]) + np.abs(results)


def _scaled(jacobian: Array, slopes: Slopes) -> Array:
    return jacobian if slopes is None else jacobian * slopes[0][:, :, None]


def _weighted_squares(tangents: Array, weights: Array) -> Array:
    """The total over nodes of weight times the outer square of `tangents[batch, node, parameter]`."""
    used = np.flatnonzero(weights.any(axis=0))
    tangents = tangents[:, used]
    total: Array = tangents.swapaxes(1, 2) @ (tangents * weights[:, used, None])
    return total


def _through(slopes: Slopes, first: Array, second: Array) -> tuple[Array, Array]:
    """The chain rule, to second order, through a layer's functions."""
    if slopes is None:
        return first, second
    return first * slopes[0], second * slopes[0] ** 2 + first * slopes[1]
