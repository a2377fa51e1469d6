"""Intervals from an estimate and its standard error."""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import check_between


class Interval(NamedTuple):
    lower: float
    upper: float


def normal_quantile(alpha: float) -> float:
    """The two-sided critical value."""
    return -NormalDist().inv_cdf(check_between("alpha", alpha, 0, 1) / 2)


def wald(value: Array, se: Array, alpha: float) -> Array:
    """`[..., 2]`."""
    half = normal_quantile(alpha) * se
    return np.stack([value - half, value + half], axis=-1)


def within_bounds(value: Array, se: Array, bounds: Array, alpha: float) -> Array:
    """Wald's interval on the scale that removes the bounds: logit for two, log for one, as it is for none."""
    lower, upper = bounds[..., 0, None], bounds[..., 1, None]
    step = wald(np.zeros_like(value), se, alpha)
    value = value[..., None]
    with np.errstate(all="ignore"):
        above, below = value - lower, upper - value
        odds = above / below * np.exp(step * (1 / above + 1 / below))
        return np.select(
            [
                step == 0,
                (above <= 0) | (below <= 0),
                np.isinf(above) & np.isinf(below),
                np.isinf(below),
                np.isinf(above),
            ],
            [value, np.nan, value + step, lower + above * np.exp(step / above), upper - below * np.exp(-step / below)],
            lower + (upper - lower) / (1 + 1 / odds),
        )


def hugs_a_bound(value: Array, se: Array, bounds: Array) -> Array:
    """Within half a standard error of a bound, an interval on the logit scale takes in nearly everything."""
    near: Array = np.minimum(value - bounds[..., 0], bounds[..., 1] - value) < se / 2
    return near


def log_normal_se(value: Array, se: Array, seen: Array) -> Array:
    """The `se` with which `within_bounds` takes the number unseen as log-normal (Burnham et al. 1987; Chao 1989)."""
    unseen = value - seen
    with np.errstate(all="ignore"):
        return np.where(unseen > 0, unseen * np.sqrt(np.log1p((se / unseen) ** 2)), se)
