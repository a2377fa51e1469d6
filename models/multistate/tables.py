"""The two tests that Pradel, Wintrebert and Gimenez (2003) apply to a table: of homogeneity, and of mixture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from likelihood import TestResult
from likelihood.toolkit import Array

from ..estimators.contingency import MIN_EXPECTED, by_fisher, independence, independent, pearson

_STARTS = 8
_MOST_STEPS = 20_000


def _occupied(counts: Array, rows: Sequence[str], columns: Sequence[str]) -> tuple[Array, list[str], list[str]]:
    i, j = np.flatnonzero(counts.any(axis=1)).tolist(), np.flatnonzero(counts.any(axis=0)).tolist()
    return counts[np.ix_(i, j)], [rows[each] for each in i], [columns[each] for each in j]


def _join(counts: Array, labels: list[str], row: int, among: int) -> tuple[Array, list[str]]:
    """Add to a row the smallest other one of the first `among`."""
    other = min((i for i in range(among) if i != row), key=lambda i: counts[i].sum())
    counts, labels = counts.copy(), labels.copy()
    counts[row] += counts[other]
    labels[row] = " + ".join(labels[i] for i in sorted((row, other)))
    del labels[other]
    return np.delete(counts, other, axis=0), labels


def pooled(
    counts: Array, rows: Sequence[str], columns: Sequence[str], bases: int = 0
) -> tuple[Array, list[str], list[str]]:
    """A table without its empty rows and columns, pooled until every cell expects 2 or only 1 df is left.

    Of the row and the column of the cell that expects least, the one with the smaller mean joins the smallest other.
    The last `bases` rows are never pooled.
    """
    counts, rows, columns = _occupied(counts, rows, columns)
    fewest = max(2, bases + 1)
    while counts.size:
        expected, free = independent(counts), len(rows) - bases
        rows_to_spare, columns_to_spare = len(rows) > fewest, len(columns) > fewest
        if not columns_to_spare:
            expected = expected[:free]  # Nothing more can be done for a basis.
        if not (rows_to_spare or columns_to_spare) or expected.min() >= MIN_EXPECTED:
            break
        i, j = map(int, np.unravel_index(expected.argmin(), expected.shape))
        if rows_to_spare and i < free and (not columns_to_spare or counts[i].mean() <= counts[:, j].mean()):
            counts, rows = _join(counts, rows, i, free)
        else:
            turned, columns = _join(counts.T, columns, j, len(columns))
            counts = turned.T
    return counts, rows, columns


def homogeneity_test(name: str, counts: Array, rows: Sequence[str], columns: Sequence[str]) -> TestResult:
    """Do all rows have the same distribution? A table that is still sparse after pooling counts by Fisher's P."""
    if min(counts.any(axis=0).sum(), counts.any(axis=1).sum()) < 2:
        return TestResult.chi_square(name, 0.0, 0, note="an empty margin")
    return by_fisher(independence(name, *pooled(counts, rows, columns)))


def _shares(values: Array) -> Array:
    return np.asarray(values / values.sum(axis=-1, keepdims=True))


def fit_mixtures(mixtures: Array, bases: Array) -> tuple[Array, bool]:
    """The expected counts of both at the maximum of the likelihood, and whether the search converged.

    Each row of `bases` is a multinomial, and each row of `mixtures` is drawn from its own weighted mean of those. This
    is the EM algorithm, which shares out each count of a mixture among the bases, from several starts at once.
    """
    counts = np.vstack([mixtures, bases])
    weights = np.random.default_rng(0).dirichlet(np.ones(len(bases)), (_STARTS, len(mixtures)))
    cells = _shares(bases + _shares(mixtures.sum(axis=0)))[None]
    previous, gain = np.full(_STARTS, -np.inf), np.inf
    for _ in range(_MOST_STEPS):
        ratios = mixtures / np.maximum(weights @ cells, 1e-300)
        weights, cells = (
            _shares(weights * (ratios @ cells.swapaxes(1, 2))),
            _shares(bases + cells * (weights.swapaxes(1, 2) @ ratios)),
        )
        fitted = np.concatenate([weights @ cells, cells], axis=1)
        llf = (counts * np.log(np.maximum(fitted, 1e-300))).sum(axis=(1, 2))
        previous, gain = llf, (llf - previous).max()
        if gain < 1e-9:
            break
    return fitted[previous.argmax()] * counts.sum(axis=1, keepdims=True), bool(gain < 1e-6)


def mixture_test(name: str, mixtures: Array, bases: Array, states: Sequence[str], columns: Sequence[str]) -> TestResult:
    """Is each row of `mixtures` distributed as some mixture of the rows of `bases`? Both have a row for each state."""
    counts, size = np.vstack([mixtures, bases]), len(bases)
    if not bases.any(axis=1).all():
        return TestResult.chi_square(name, 0.0, 0, note="a state has none caught and seen again")
    if not mixtures.any() or counts.any(axis=0).sum() <= size:
        return TestResult.chi_square(name, 0.0, 0, note="an empty margin")
    rows = [f"{what} {state}" for what in ("missed, last in", "caught in") for state in states]
    counts, rows, columns = pooled(counts, rows, columns, size)
    expected, converged = fit_mixtures(counts[:-size], counts[-size:])
    df = (len(rows) - size) * (len(columns) - size)
    test = pearson(name, counts, expected, df, rows, columns, bool(independent(counts).min() < MIN_EXPECTED))
    return by_fisher(test) if converged else replace(test, note="not converged")
