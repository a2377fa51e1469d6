"""Estimates built from independent binomial shares.

In both books the sufficient statistics are independent binomials, and every closed form is plain arithmetic on
their shares. Carrying the derivative by each share through that arithmetic gives all the variances and covariances
(the delta method), with no use of the engine. Counts that are fractions give them exactly.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from likelihood.toolkit import Array, Interval, check_choice, estimate_text, wald


class Share(NamedTuple):
    """A quantity that varies independently of all others. `source` tells apart data sets and models."""

    source: Hashable
    label: str
    variance: Any


class Estimate:
    """A `value` and its `se`. Where either is NaN, or the `se` is 0, `note` says why."""

    def __init__(self, value: Any, slopes: dict[Share, Any] | None = None, why: str = "", name: str = "") -> None:
        """`slopes` are the derivatives of the value by the shares."""
        self.value, self._slopes, self._why, self.name = value, slopes or {}, why, name

    @property
    def se(self) -> float:
        if self._why:
            return math.nan
        return math.hypot(*(slope * math.sqrt(share.variance) for share, slope in self._slopes.items()))

    @property
    def note(self) -> str:
        if self._why:
            return f"undefined: {self._why}"
        return "no SE: a subtotal is 0" if math.isnan(self.se) else "on a bound" if self.se == 0 else ""

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> Interval:
        """`method` is "wald" or "log". On a bound the interval would be a point, so there is none.

        The default is Wald's, as the books print it; but the log scale for a ratio that Wald's would take below 0.
        """
        check_choice("method", method, (None, "wald", "log"))
        limits = Interval(*wald(np.array(float(self.value)), np.array(self.se or math.nan), alpha).tolist())
        if method == "log" or (method is None and limits.lower < 0 and _is_ratio(self.name)):
            is_positive = self.value > 0 and self.se > 0
            return log_interval(float(self.value), self.se, alpha) if is_positive else Interval(math.nan, math.nan)
        return limits

    def with_dispersion(self, c_hat: float) -> Estimate:
        slopes = {share: slope * math.sqrt(c_hat) for share, slope in self._slopes.items()}
        return Estimate(self.value, slopes, self._why, self.name)

    def named(self, name: str) -> Estimate:
        return Estimate(self.value, self._slopes, self._why, name)

    def _with(self, other: Any, value: Any, own_slope: Any, other_slope: Any) -> Estimate:
        if self._why or other._why:
            return undefined(self._why or other._why)
        slopes = {share: own_slope * slope for share, slope in self._slopes.items()}
        for share, slope in other._slopes.items():
            slopes[share] = slopes.get(share, 0) + other_slope * slope
        return Estimate(value, slopes)

    def __add__(self, other: Any) -> Estimate:
        other = _lifted(other)
        return self._with(other, self.value + other.value, 1, 1)

    def __mul__(self, other: Any) -> Estimate:
        other = _lifted(other)
        return self._with(other, self.value * other.value, other.value, self.value)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Estimate:
        return self + -1 * _lifted(other)

    def __rsub__(self, other: Any) -> Estimate:
        return _lifted(other) - self

    def __truediv__(self, other: Any) -> Estimate:
        other = _lifted(other)
        if other.value == 0:
            return undefined(self._why or f"{other.name or 'a divisor'} is 0")
        value = self.value / other.value
        return self._with(other, value, 1 / other.value, -value / other.value)

    def __rtruediv__(self, other: Any) -> Estimate:
        return _lifted(other) / self

    def __pow__(self, exponent: Any) -> Estimate:
        if isinstance(exponent, Estimate):
            return (exponent * self.log()).exp()
        if exponent == 1 or self._why:
            return self
        if exponent < 0:
            positive: Estimate = self**-exponent
            return 1 / positive
        if self.value < 0 and exponent % 1:
            return undefined("a root of a negative number")
        slope = exponent * self.value ** (exponent - 1) if self.value or exponent > 1 else math.nan
        return self._with(_lifted(0), self.value**exponent, slope, 0)

    def __rpow__(self, base: Any) -> Estimate:
        return _lifted(base) ** self

    def log(self) -> Estimate:
        if not self.value > 0:
            return undefined(self._why or "a logarithm of 0 or less")
        return self._with(_lifted(0), math.log(self.value), 1 / self.value, 0)

    def exp(self) -> Estimate:
        if self.value > 700:
            return undefined("too large")
        return self._with(_lifted(0), math.exp(self.value), math.exp(self.value), 0)

    def tanh(self) -> Estimate:
        return self._with(_lifted(0), math.tanh(self.value), 1 - math.tanh(self.value) ** 2, 0)

    def __repr__(self) -> str:
        return estimate_text(self.name or "estimate", self.value, self.se, self.note)


def log_interval(value: float, se: float, alpha: float = 0.05) -> Interval:
    with np.errstate(over="ignore"):
        return Interval(*(value * np.exp(wald(np.array(0.0), np.array(se / value), alpha))).tolist())


def _is_ratio(name: str) -> bool:
    """Whether a name is one product of rates over another, such as `phi1_t*phi2_t/(phi1_c*phi2_c)`."""
    _, slash, below = name.partition("/")
    return bool(slash) and any(c.isalpha() for c in below) and not {"+", "-"} & set(name) and "log(" not in name


def _lifted(value: Any) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate(value)


def undefined(why: str) -> Estimate:
    return Estimate(math.nan, why=why)


class Shares:
    """Makes the shares of one closed form, and remembers their counts.

    With no `source` they carry no variances, and so the counts may be fractions or symbols.
    """

    def __init__(self, source: Hashable = None, adjusted: bool = False) -> None:
        self.source, self.adjusted = source, adjusted
        self.counts: dict[str, tuple[Any, Any]] = {}

    def __call__(self, label: str, part: Any, total: Any, total_label: str) -> Estimate:
        """`part / total`. The labels name them in a message, and `label` tells this share from all others."""
        self.counts[label] = part, total
        if total == 0:
            return undefined(f"{total_label} is 0")
        share = part / total
        if self.source is None:
            return Estimate(share, name=label)
        return Estimate(share, {Share(self.source, label, share * (1 - share) / total): 1}, name=label)

    def inverse(self, share: Estimate, part: Any, total: Any) -> Estimate:
        """`total / part`, or under adjustment `(total + 1) / (part + 1)`, which is nearly unbiased."""
        if not self.adjusted or total == 0:
            return 1 / share
        value = (total + 1) / (part + 1)
        return share._with(_lifted(0), value, -value / share.value if part else math.nan, 0)


def covariance(first: Estimate, second: Estimate) -> Any:
    """Exact, if the counts were fractions. NaN if either has no standard error."""
    if math.isnan(first.se) or math.isnan(second.se):
        return math.nan
    common = [share for share in first._slopes if share in second._slopes]
    return sum(first._slopes[share] * second._slopes[share] * share.variance for share in common)


def covariance_of(estimates: Sequence[Estimate]) -> Array:
    """The matrix of all their covariances, in floating point."""
    shares = dict.fromkeys(share for estimate in estimates for share in estimate._slopes)
    column = {share: j for j, share in enumerate(shares)}
    slopes = np.zeros((len(estimates), len(shares)))
    for i, estimate in enumerate(estimates):
        slopes[i, [column[share] for share in estimate._slopes]] = list(estimate._slopes.values())
    known = np.array([1.0 if math.isfinite(estimate.se) else math.nan for estimate in estimates])
    scaled = np.nan_to_num(slopes) * np.sqrt([float(share.variance) for share in shares])
    return np.asarray(scaled @ scaled.T * known * known[:, None])


def sources_of(estimate: Estimate) -> set[Any]:
    return {share.source for share in estimate._slopes}
