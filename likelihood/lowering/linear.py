"""A constant matrix applied along the last axis, stored dense or sparse as suits its size."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array

# Below this many entries a dense product beats the overhead of a sparse one.
_DENSE_ENTRIES = 60_000
# Likewise in multiplications, where the sparse matrix would have to be built for the one product.
_DENSE_WORK = 500_000


class LinearMap:
    """`x -> x @ M`, where M has `values` at `(rows, columns)`. Repeated entries add up."""

    def __init__(self, rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> None:
        self.rows, self.columns = np.asarray(rows, dtype=np.int32), np.asarray(columns, dtype=np.int32)
        self.values = np.broadcast_to(np.asarray(values, dtype=float), self.rows.shape)
        self.shape = shape
        self.is_dense = shape[0] * shape[1] <= max(_DENSE_ENTRIES, 4 * len(self.rows))

    @cached_property
    def dense(self) -> Array:
        flat = self.rows.astype(np.int64) * self.shape[1] + self.columns
        return np.asarray(np.bincount(flat, self.values, math.prod(self.shape)), dtype=float).reshape(self.shape)

    @cached_property
    def sparse_transpose(self) -> Any:
        from scipy import sparse

        # Gathering is faster than scattering, but needs an index as long as the output.
        storage = sparse.csr_array if self.shape[1] <= len(self.rows) else sparse.csc_array
        return storage((self.values, (self.columns, self.rows)), shape=self.shape[::-1])

    @cached_property
    def T(self) -> LinearMap:
        return LinearMap(self.columns, self.rows, self.values, (self.shape[1], self.shape[0]))

    def with_values(self, values: Array) -> LinearMap:
        return LinearMap(self.rows, self.columns, values, self.shape)

    def __call__(self, x: Array) -> Array:
        if self.is_dense and (x.ndim == 2 or len(x) == 1):
            product: Array = x @ self.dense
            return product
        flat = x.reshape(math.prod(x.shape[:-1]), self.shape[0])
        result: Array = flat @ self.dense if self.is_dense else (self.sparse_transpose @ flat.T).T
        return result.reshape(*x.shape[:-1], self.shape[1])


class VaryingMap:
    """`x[batch, column, :] -> M @ x`, where each member of the batch has its own values at the same places in M.

    The places are sorted by row, and repeated ones add up.
    """

    def __init__(self, rows: Array, columns: Array, height: int) -> None:
        self._columns, self._height, self._starts = columns, height, np.searchsorted(rows, np.arange(height))
        self._used, among_used = np.unique(columns, return_inverse=True)
        self._places = rows * len(self._used) + among_used

    def __call__(self, values: Array, x: Array) -> Array:
        (batch, width, depth), height = x.shape, self._height
        member, size = np.arange(batch)[:, None], height * len(self._used)
        result: Array
        if size <= 16 * values.shape[1] or batch * size * (depth + 10) <= _DENSE_WORK:
            dense = np.bincount((self._places + member * size).ravel(), values.ravel(), batch * size)
            result = dense.reshape(batch, height, len(self._used)) @ x.take(self._used, 1)
            return result
        from scipy import sparse

        starts = np.append(self._starts + member * values.shape[1], values.size)
        columns = (self._columns + member * width).ravel()
        blocks = sparse.csr_array((values.ravel(), columns, starts), shape=(batch * height, batch * width))
        result = (blocks @ x.reshape(batch * width, depth)).reshape(batch, height, depth)
        return result
