"""Maxima of equal height, as when the labels of a mixture's classes can be switched."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, numerics
from ..errors import listed
from ..maximising.maxima import Maxima


def rivals(maxima: Maxima) -> dict[int, Array]:
    """By data set, `[peak, free parameter]`: the points as high as its maximum at which some estimate differs."""
    ties = {row: points for row, points in maxima.found.ties.items() if len(points) and maxima.converged[row]}
    if not ties:
        return {}
    least = _least_difference(maxima)
    differing = {
        row: (np.abs(_reported(maxima, points) - maxima.parameters.value[row]) > least[row]).any(axis=1)
        for row, points in ties.items()
    }
    return {row: ties[row][differs] for row, differs in differing.items() if differs.any()}


def _least_difference(maxima: Maxima) -> Array:
    """`[data set, parameter]`: two climbs of one peak end closer together than this."""
    se = maxima.parameters.standard_errors(maxima.covariance())
    by_size = 1e-3 * np.maximum(1.0, np.abs(maxima.parameters.value))
    return np.where(se > 0, np.minimum(by_size, 0.05 * se), by_size)


def _reported(maxima: Maxima, points: Array) -> Array:
    with numerics():
        return maxima.problem.reported.values(points)


def rival_in_words(maxima: Maxima) -> str:
    """For one data set, the estimates that differ at another maximum of the same height. Empty if there is none."""
    others = rivals(maxima)
    if not others:
        return ""
    values = _reported(maxima, others[0][:1])[0]
    differs = np.abs(values - maxima.parameters.value[0]) > _least_difference(maxima)[0]
    return listed(f"{name} = {v:.6g}" for name, v, d in zip(maxima.problem.space.names, values, differs) if d)


def distances(values: Array, target: Array) -> Array:
    """How far each row of `values` is from `target`. NaN in `target` is not compared.

    A quantity beyond [-1, 1] is measured against its own size, so that its units do not decide.
    """
    known = np.isfinite(target)
    values, target = values[:, known], target[known]
    scale = np.maximum(1.0, np.abs(target))
    with np.errstate(all="ignore"):
        distance = (((values - target) / scale) ** 2).sum(axis=1)
    return np.where(np.isnan(distance), np.inf, distance)


def nearer_peaks(maxima: Maxima, others: dict[int, Array], target: Array) -> dict[int, Array]:
    """For each data set that has one, the peak among `others` whose parameters are nearer `target` than its own."""
    nearer = {}
    for row, points in others.items():
        determined = np.where(np.isnan(maxima.parameters.value[row]), np.nan, target)
        if choice := distances(_reported(maxima, np.vstack([maxima.theta[row], points])), determined).argmin():
            nearer[row] = points[choice - 1]
    return nearer
