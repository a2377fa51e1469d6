"""The Hessian of one layer of products whose factors hold few parameters each, as rates under a formula do.

Each pair of factors that meet in a product is taken straight to its pairs of parameters. No array is as large as the
factors squared, so the work for many groups grows with their number and not with its square.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .linear import LinearMap
from .products import Evaluated, Products


class Paired:
    def __init__(self, linear: LinearMap, products: Products) -> None:
        self.products, self.size = products, linear.shape[0]
        order = np.argsort(linear.columns, kind="stable")
        self._parameters, self._slopes = linear.rows[order].astype(np.int64), linear.values[order]
        self._lengths = np.bincount(linear.columns, minlength=linear.shape[1])

        each = np.arange(linear.shape[1])
        self._from_pairs, self._from_factors = self._to_square(*products.pairs), self._to_square(each, each)
        sums, factors = products.members
        member, parameter, slope = self._spread(factors)
        shape = len(factors), products.size[0] * self.size
        self._from_members = LinearMap(member, sums[member] * self.size + parameter, slope, shape)

    def _spread(self, factors: Array) -> tuple[Array, Array, Array]:
        """For each parameter in each of some factors: which of them it is in, the parameter, and its slope."""
        lengths = self._lengths[factors]
        which = np.repeat(np.arange(len(factors)), lengths)
        within = np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]
        entries = (np.cumsum(self._lengths) - self._lengths)[factors[which]] + within
        return which, self._parameters[entries], self._slopes[entries]

    def _to_square(self, one: Array, other: Array) -> LinearMap:
        pair, row, row_slope = self._spread(one)
        which, column, slope = self._spread(other[pair])
        shape = len(one), self.size**2
        return LinearMap(pair[which], row[which] * self.size + column, row_slope[which] * slope, shape)

    def hessian(self, at: Evaluated, rises: Array, first: Array, second: Array, bends: Array) -> Array:
        """`first` and `second` weigh the sums. `rises` are the factors' slopes in their linear forms, and `bends` the
        second derivatives in those forms of all that does not come through two factors of a product."""
        products, batch = self.products, len(first)
        relative, (one, other) = rises / at.factors, products.pairs
        half = self._from_pairs(products.by_pair(at, first) * relative.take(one, 1) * relative.take(other, 1))
        half += self._from_factors(bends / 2)
        half = half.reshape(batch, self.size, self.size)
        inner = self._from_members(products.by_member(at) * relative.take(products.members[1], 1))
        inner = np.ascontiguousarray(inner).reshape(batch, -1, self.size)
        hessian: Array = inner.swapaxes(1, 2) @ (inner * second[:, :, None])
        hessian += half + half.swapaxes(1, 2)
        return hessian


def pairing_cost(linear: LinearMap, products: Products) -> int:
    """The pairs of parameters that `Paired` would list."""
    lengths, (one, other) = np.bincount(linear.columns, minlength=linear.shape[1]), products.pairs
    return int(lengths[one] @ lengths[other] + lengths @ lengths)
