"""Linear algebra on stacks of symmetric matrices that are scaled to a unit diagonal."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

_SMALLEST_EIGENVALUE = 1e-14


def solve_upward(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """Solve each system, with any negative curvature turned positive so that the solution points uphill.

    Also returns the least pivot of each matrix: near 0 if it is nearly singular, and 0 if it is indefinite.
    """
    solutions, pivots = _cholesky_solve(matrices, vectors)
    firm = pivots > _SMALLEST_EIGENVALUE
    if np.count_nonzero(firm) < len(firm):
        failed = ~firm
        values, axes = np.linalg.eigh(np.nan_to_num(matrices[failed]).clip(-1e100, 1e100))
        along = (vectors[failed, None, :] @ axes)[:, 0] / np.maximum(np.abs(values), _SMALLEST_EIGENVALUE)
        solutions[failed], pivots[failed] = (axes @ along[:, :, None])[:, :, 0], 0.0
    return solutions, pivots


def solve_plainly(matrices: Array, vectors: Array) -> Array:
    """With no care for curvature. NaN where a matrix is singular."""
    if _is_many(*vectors.shape):
        return _across_batch(matrices, vectors)[0]
    try:
        return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return np.full(vectors.shape, np.nan)


def least_pivots(matrices: Array) -> Array:
    if len(matrices) > 1:
        return _cholesky_solve(matrices, np.zeros(matrices.shape[:2]))[1]
    try:
        return np.array([min(np.linalg.cholesky(matrices[0]).diagonal().tolist(), default=1.0) ** 2])
    except np.linalg.LinAlgError:
        return np.zeros(1)


def _is_many(batch: int, size: int) -> bool:
    return batch > max(2 * size, size**3 / 100)


def _cholesky_solve(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    batch, size = vectors.shape
    if _is_many(batch, size):
        return _across_batch(matrices, vectors)
    solutions, pivots = np.zeros((batch, size)), np.zeros(batch)
    for i in range(batch):
        try:
            factor = np.linalg.cholesky(matrices[i])
            solutions[i] = _substitute(matrices[i], factor, vectors[i])
        except np.linalg.LinAlgError:
            continue
        pivots[i] = min(factor.diagonal().tolist(), default=1.0) ** 2
    return solutions, pivots


def _substitute(matrix: Array, factor: Array, vector: Array, block: int = 48) -> Array:
    """Solve with a Cholesky factor. numpy has no triangular solver, and scipy's is slow to import."""
    if len(vector) <= 2 * block:
        return np.linalg.solve(matrix, vector)
    x = vector.copy()
    blocks = [slice(start, start + block) for start in range(0, len(x), block)]
    for b in blocks:
        x[b] = np.linalg.solve(factor[b, b], x[b] - factor[b, : b.start] @ x[: b.start])
    for b in reversed(blocks):
        x[b] = np.linalg.solve(factor[b, b].T, x[b] - x[b.stop :] @ factor[b.stop :, b])
    return x


def _across_batch(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """Cholesky's method, each operation on the whole batch: far faster than LAPACK for many small systems."""
    batch, size = vectors.shape
    factor = np.empty((size + 1, size, batch))
    factor[:size], factor[size] = matrices.transpose(1, 2, 0), vectors.T
    pivots = np.ones(batch)
    for j in range(size):
        column = factor[j:, j] - np.einsum("ikb,kb->ib", factor[j:, :j], factor[j, :j])
        pivots = np.minimum(pivots, column[0])
        factor[j:, j] = column / np.sqrt(column[0])
    x = factor[size]
    for j in reversed(range(size)):
        x[j] /= factor[j, j]
        x[:j] -= factor[j, :j] * x[j]
    return x.T.copy(), np.where(pivots > 0, pivots, 0.0)
