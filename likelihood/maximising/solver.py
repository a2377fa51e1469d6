"""Linear algebra on stacks of symmetric matrices that are scaled to a unit diagonal."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..arrays import Array

_SMALLEST_EIGENVALUE = 1e-14
_BLOCK = 48


def solve_upward(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """Solve each system, with any negative curvature turned positive so that the solution points uphill.

    Also returns the least pivot of each matrix: near 0 if it is nearly singular, and 0 if it is indefinite.
    """
    solutions, pivots = _cholesky_solve(matrices, vectors)
    firm = pivots > _SMALLEST_EIGENVALUE
    if np.count_nonzero(firm) < len(firm):
        failed = ~firm
        values, axes = np.linalg.eigh(_finite(matrices[failed]))
        along = (vectors[failed, None, :] @ axes)[:, 0] / np.maximum(np.abs(values), _SMALLEST_EIGENVALUE)
        solutions[failed], pivots[failed] = (axes @ along[:, :, None])[:, :, 0], 0.0
    return solutions, pivots


def _finite(matrices: Array) -> Array:
    return matrices if np.abs(matrices).max() < 1e100 else np.nan_to_num(matrices).clip(-1e100, 1e100)


def solve_plainly(matrices: Array, vectors: Array) -> Array:
    """With no care for curvature. NaN where a matrix is singular."""
    if _is_many(*vectors.shape):
        return _across_batch(matrices, vectors)[0]
    try:
        return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return np.full(vectors.shape, np.nan)


def least_pivots(matrices: Array) -> Array:
    if _is_many(*matrices.shape[:2]):
        return _across_batch(matrices, np.zeros(matrices.shape[:2]))[1]
    return _pivots(_factors(matrices))


def _is_many(batch: int, size: int) -> bool:
    return batch > max(2 * size, size**3 / 1000)


def _factors(matrices: Array) -> Array:
    """Cholesky's, or zeros where there is none. numpy refuses the whole stack for one such matrix."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        factors = np.zeros(matrices.shape)
    for i, matrix in enumerate(matrices if len(matrices) > 1 else ()):
        with suppress(np.linalg.LinAlgError):
            factors[i] = np.linalg.cholesky(matrix)
    return factors


def _pivots(factors: Array) -> Array:
    return np.asarray(np.minimum.reduce(factors.diagonal(0, 1, 2), 1, initial=1.0) ** 2)


def _cholesky_solve(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """Only where the least pivot is clear of 0 does a solution count."""
    batch, size = vectors.shape
    if _is_many(batch, size):
        return _across_batch(matrices, vectors)
    factors = _factors(matrices)
    solutions, pivots = np.zeros((batch, size)), _pivots(factors)
    firm = (pivots > _SMALLEST_EIGENVALUE).nonzero()[0]
    if size > 2 * _BLOCK:
        for i in firm:
            solutions[i] = _substitute(factors[i], vectors[i])
    elif len(firm):
        try:
            solutions[firm] = np.linalg.solve(matrices[firm], vectors[firm, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            pivots[:] = 0.0
    return solutions, pivots


def _substitute(factor: Array, vector: Array) -> Array:
    """Solve with a Cholesky factor. numpy has no triangular solver, and scipy's is slow to import."""
    x = vector.copy()
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK)]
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
