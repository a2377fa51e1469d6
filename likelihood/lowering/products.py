"""Sums of products of whole powers of some factors, with their first and second derivatives.

The products are `exp(exponents @ log(factors))`. A factor that is exactly zero stands in as `TINY`: every
derivative with respect to it divides that out again, so derivatives stay exact on a bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .linear import LinearMap, VaryingMap

TINY = 1e-100

# A product, as the exponent of each factor; and a sum, as a coefficient for each of its products.
Monomial = dict[int, int]
Polynomial = list[tuple[float, Monomial]]


def exponent_map(monomials: Sequence[Monomial], factors: int, position: Array) -> LinearMap:
    """The map from the logarithms of factors to those of products. `position` renumbers the factors."""
    lengths = np.fromiter(map(len, monomials), np.int64, len(monomials))
    used = np.fromiter(chain.from_iterable(monomials), np.int64, lengths.sum())
    powers = np.fromiter(chain.from_iterable(map(dict.values, monomials)), float, len(used))
    return LinearMap(position[used], np.repeat(np.arange(len(lengths)), lengths), powers, (factors, len(lengths)))


class Evaluated(NamedTuple):
    factors: Array
    products: Array


class _Tree(NamedTuple):
    """The map from products to the nodes of their tree; and the entries of that from nodes to pairs of factors."""

    gather: LinearMap
    node: Array
    pair: Array
    weight: Array


class Products:
    def __init__(self, sums: Sequence[Polynomial], factors: int, position: Array) -> None:
        terms = [(i, c, monomial) for i, terms in enumerate(sums) for c, monomial in terms if monomial]
        self.constants = np.array([sum(c for c, monomial in terms if not monomial) for terms in sums], float)
        self.exponents = exponent_map([term[2] for term in terms], factors, position)
        self.owner = np.array([term[0] for term in terms], dtype=np.int64)
        self.coefficients = np.array([term[1] for term in terms], dtype=float)
        self.add = LinearMap(np.arange(len(terms)), self.owner, self.coefficients, (len(terms), len(sums)))
        self.size = len(sums), factors

    @cached_property
    def _odd(self) -> LinearMap:
        return self.exponents.with_values(self.exponents.values % 2)

    def evaluate(self, factors: Array) -> tuple[Array, Evaluated]:
        if factors.min(initial=1.0) > TINY:
            products = np.exp(self.exponents(np.log(factors)))
            return self.add(products) + self.constants, Evaluated(factors, products)
        zero = np.abs(factors) <= TINY
        factors = np.where(zero, TINY, factors)
        products = np.exp(self.exponents(np.log(np.abs(factors))))
        if (factors < 0).any():
            products *= 1 - 2 * (self._odd((factors < 0).astype(float)) % 2)
        order = self.exponents(zero.astype(float))
        exact = np.where(order == 0, products, np.where(order > 0, 0.0, np.nan))
        return self.add(exact) + self.constants, Evaluated(factors, products)

    @cached_property
    def _absolute(self) -> tuple[LinearMap, LinearMap]:
        exponents, add = self.exponents, self.add
        return exponents.with_values(np.abs(exponents.values)), add.with_values(np.abs(add.values))

    def rounding(self, at: Evaluated, errors: Array) -> Array:
        """A bound on the error of each sum, given those of the factors, in roundings of 1."""
        exponents, add = self._absolute
        relative = exponents(errors / np.abs(at.factors)) + 1
        bound: Array = add(np.abs(at.products) * relative) + np.abs(self.constants)
        return bound

    @cached_property
    def _slopes(self) -> LinearMap:
        e, (sums, factors) = self.exponents, self.size
        target = self.owner[e.columns] * factors + e.rows
        return LinearMap(e.columns, target, e.values * self.coefficients[e.columns], (e.shape[1], sums * factors))

    def log_slopes(self, products: Array) -> Array:
        """The `jacobian` times each factor."""
        return self._slopes(products).reshape(len(products), *self.size)

    def jacobian(self, at: Evaluated) -> Array:
        """`[batch, sum, factor]`."""
        slopes = self.log_slopes(at.products)
        slopes /= at.factors[:, None, :]
        return slopes

    @cached_property
    def _listed_slopes(self) -> tuple[LinearMap, Array, Array]:
        """The pairs of a sum and a factor in it, and the map from products to them."""
        e, factors = self.exponents, self.size[1]
        pairs, which = np.unique(self.owner[e.columns] * factors + e.rows, return_inverse=True)
        to_pairs = LinearMap(e.columns, which, e.values * self.coefficients[e.columns], (e.shape[1], len(pairs)))
        return to_pairs, *np.divmod(pairs, factors)

    @property
    def members(self) -> tuple[Array, Array]:
        """Each sum, with each factor in it."""
        return self._listed_slopes[1:]

    def by_member(self, at: Evaluated) -> Array:
        """`log_slopes`, at the `members`."""
        return self._listed_slopes[0](at.products)

    @cached_property
    def _slope_map(self) -> VaryingMap:
        return VaryingMap(*self.members, self.size[0])

    def forward(self, at: Evaluated, tangents: Array) -> Array:
        """The derivatives of the sums from those of the factors, both `[batch, node, parameter]`."""
        to_pairs, _, factor = self._listed_slopes
        return self._slope_map(to_pairs(at.products) / at.factors[:, factor], tangents[:, : self.size[1]])

    def backward(self, at: Evaluated, weights: Array) -> Array:
        """The gradient of the weighted total of the sums, `[batch, factor]`."""
        gradient: Array = self.exponents.T(at.products * self.add.T(weights)) / at.factors
        return gradient

    @cached_property
    def pair_count(self) -> int:
        lengths = np.bincount(self.exponents.columns)
        return int(lengths @ (lengths + 1) // 2)

    @cached_property
    def _listed_pairs(self) -> tuple[LinearMap, LinearMap, Array, Array]:
        """The maps to the tree and on to the pairs of factors that meet in a product, for half the Hessian."""
        gather, node, pair, weight = _tree_of(self.exponents)
        ordered = np.sort(pair)  # np.unique would take four times the memory to find their places.
        pairs = ordered[np.diff(ordered, prepend=-1) > 0]
        to_pairs = LinearMap(node, np.searchsorted(pairs, pair), weight, (gather.shape[1], len(pairs)))
        return gather, to_pairs, *np.divmod(pairs, self.size[1])

    @property
    def pairs(self) -> tuple[Array, Array]:
        """The two factors of each pair that meet in a product."""
        return self._listed_pairs[2:]

    def by_pair(self, at: Evaluated, weights: Array) -> Array:
        """Half of `log_curvature`, at the `pairs`."""
        gather, to_pairs = self._listed_pairs[:2]
        return to_pairs(gather(at.products * self.add.T(weights)))

    @cached_property
    def _bend_map(self) -> tuple[Array, VaryingMap]:
        """The factors that come first in some pair, and the map to them."""
        first, rows = np.unique(self.pairs[0], return_inverse=True)
        return first, VaryingMap(rows, self.pairs[1], len(first))

    def projected_curvature(self, at: Evaluated, weights: Array, tangents: Array) -> Array:
        """`curvature` between the factors' derivatives `[batch, node, parameter]`, without forming it."""
        one, other = self.pairs
        bends = self.by_pair(at, weights) / at.factors[:, one] / at.factors[:, other]
        first, to_first = self._bend_map
        half: Array = tangents[:, first].swapaxes(1, 2) @ to_first(bends, tangents)
        return half + half.swapaxes(1, 2)

    @cached_property
    def _pairs(self) -> tuple[LinearMap, LinearMap]:
        gather, node, pair, weight = _tree_of(self.exponents)
        return gather, LinearMap(node, pair, weight, (gather.shape[1], self.size[1] ** 2))

    @cached_property
    def _dense_pairs(self) -> Array | None:
        factors, products = self.exponents.shape
        if products * factors**2 > 60_000:
            return None
        e = self.exponents.dense.T
        pairs: Array = e[:, :, None] * (e[:, None, :] - np.eye(factors))
        return pairs.reshape(products, factors**2)

    def log_curvature(self, weighted: Array) -> Array:
        """The `curvature` times each two factors, from the products times their weights."""
        shape = len(weighted), self.size[1], self.size[1]
        if self._dense_pairs is not None:
            whole: Array = weighted @ self._dense_pairs
            return whole.reshape(shape)
        gather, pair = self._pairs
        half = pair(gather(weighted)).reshape(shape)
        return half + half.swapaxes(1, 2)

    def curvature(self, at: Evaluated, weights: Array) -> Array:
        """The Hessian of the weighted total of the sums, `[batch, factor, factor]`."""
        hessian = self.log_curvature(at.products * self.add.T(weights))
        inverse = 1 / at.factors
        hessian *= inverse[:, :, None]
        hessian *= inverse[:, None, :]
        return hessian


def _tree_of(exponents: LinearMap) -> _Tree:
    """Two maps whose composition adds each product to every pair of its factors, in one triangle.

    With the commonest factors first, the products of a model share their beginnings and form a tree. The first
    map totals the products below each node; the second pairs a node's factor with those above it. A product of
    n factors then costs about n operations, where pairing it directly would cost n².
    """
    factors, products = exponents.shape
    frequency = np.bincount(exponents.rows, minlength=factors)
    order = np.lexsort((exponents.rows, -frequency[exponents.rows], exponents.columns))
    factor, power = exponents.rows[order].astype(np.int64), exponents.values[order]
    lengths = np.bincount(exponents.columns, minlength=products)
    first = np.cumsum(lengths) - lengths
    powers, power_code = np.unique(power, return_inverse=True)
    code = factor * len(powers) + power_code

    node = np.zeros(products, dtype=np.int64)
    empty = np.zeros(0, dtype=np.int64)
    below, pairs, nodes = [(empty, empty)], [(empty.astype(np.int32), empty, np.zeros(0))], 0
    for depth in range(lengths.max(initial=0)):
        alive = np.flatnonzero(lengths > depth)
        keys = node[alive] * (factors * len(powers)) + code[first[alive] + depth]
        _, example, node[alive] = np.unique(keys, return_index=True, return_inverse=True)
        below.append((alive, node[alive] + nodes))
        path = first[alive[example], None] + np.arange(depth + 1)
        last = path[:, -1:]
        weight = power[path] * power[last]
        weight[:, -1:] = power[last] * (power[last] - 1) / 2
        # The lower factor first: few are low, so the product with their derivatives is small.
        pair = np.minimum(factor[last], factor[path]) * factors + np.maximum(factor[last], factor[path])
        counts = weight != 0
        pairs.append(((counts.nonzero()[0] + nodes).astype(np.int32), pair[counts], weight[counts]))
        nodes += len(example)
    product, above = map(np.concatenate, zip(*below))
    owner, pair, weight = map(np.concatenate, zip(*pairs))
    return _Tree(LinearMap(product, above, 1.0, (products, nodes)), owner, pair, weight)
