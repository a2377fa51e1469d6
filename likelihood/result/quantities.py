"""Quantities at a fit's maximum, with their standard errors and intervals: parameters and derived ones alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..display import ESTIMATE, Column
from ..errors import LikelihoodError, check_choice
from ..lowering.program import Outputs
from ..maximising.maxima import Maxima, Measured, Status
from .intervals import hugs_a_bound, log_normal_se, normal_quantile, wald, within_bounds
from .profile import profile_limits

REASONS = {
    Status.ESTIMATED: "",
    Status.FIXED: "fixed",
    Status.ON_BOUND: "on a bound",
    Status.IMPRECISE: "digits lost",
    Status.NOT_CONVERGED: "not converged",
    Status.CONFOUNDED: "confounded",
    Status.UNDETERMINED: "undetermined",
    Status.DIVERGES: "diverges",
}


class Quantities:
    def __init__(
        self,
        maxima: Maxima,
        covariance: Array,
        c_hat: float,
        measured: Measured,
        outputs: Callable[[], Outputs],
        bounds: Array,
        is_total: Array,
    ) -> None:
        """`outputs` is called only for a profile. `is_total` marks the unknown totals."""
        self.is_total = is_total & np.isinf(bounds[:, 1])
        self.maxima, self.covariance, self.c_hat = maxima, covariance, c_hat
        self.measured, self.outputs, self.bounds = measured, outputs, bounds
        self.value, self.status = measured.value[0], measured.status[0]

    @cached_property
    def se(self) -> Array:
        errors: Array = self.measured.standard_errors(self.covariance)[0]
        return errors

    def intervals(self, alpha: float, method: str | None, chosen: Array, default_bounds: Array) -> Array:
        """`[chosen, 2]`. `default_bounds` are those of a bounded fit, which "logit" uses for any fit."""
        check_choice("method", method, (None, "wald", "logit", "profile"))
        value, se, status = self.value[chosen], self.se[chosen], self.status[chosen]
        if method == "wald":
            return wald(value, se, alpha)
        is_total = self.is_total[chosen]
        spread = np.where(is_total, log_normal_se(value, se, self.bounds[chosen, 0]), se)
        limits = within_bounds(value, spread, (default_bounds if method == "logit" else self.bounds)[chosen], alpha)
        wanted = method == "profile" or (method is None and hugs_a_bound(value, se, self.bounds[chosen]) & ~is_total)
        on_bound = (status == Status.ON_BOUND) & (method != "logit")
        profiled = np.isfinite(value) & (on_bound | ((status == Status.ESTIMATED) & wanted))
        if method == "profile":
            profiled |= np.isin(status, (Status.DIVERGES, Status.IMPRECISE))
            if any(geometry.runaway.any() for geometry in self.maxima.geometry.values()):
                # Such as the median dose of a curve that has become a step.
                profiled |= (status == Status.UNDETERMINED) & np.isinf(self.bounds[chosen]).any(axis=1)
        if method is None and profiled.any():
            profiled &= self.has_profile[chosen]
        if profiled.any():
            limits[profiled] = self.profile_limits(chosen[profiled], normal_quantile(alpha))
        return limits

    @property
    def has_profile(self) -> Array:
        """Not a quantity in parameters that other blocks share, since its profile would lie mostly in their rows."""
        problem = self.maxima.problem
        if not len(problem.shared):
            return np.ones(len(self.value), dtype=bool)
        return np.asarray(~problem.ranks.gradients(self.outputs())[:, :, problem.shared].any(axis=(0, 2)))

    def profile_limits(self, chosen: Array, z: float) -> Array:
        if not self.has_profile[chosen].all():
            raise LikelihoodError(
                "The model is fitted in blocks of rows, and there is no profile for a quantity in the parameters that "
                "they share. Use the default interval, or take fewer groups or rows at a time."
            )
        outputs = self.outputs()
        outputs = outputs._replace(nodes=outputs.nodes[chosen])
        value, se, bounds = self.value[chosen], self.se[chosen], self.bounds[chosen]
        if np.isnan(value).any():  # What diverges is profiled from where the climb left it.
            with np.errstate(all="ignore"):
                value = np.where(np.isnan(value), outputs.values(self.maxima.theta)[0], value)
        diverges = self.status[chosen] == Status.DIVERGES
        return profile_limits(self.maxima, outputs, value, se, diverges, bounds, z * self.c_hat**0.5)


def estimate_text(name: str, value: float, se: float, note: str) -> str:
    show = Column("", ESTIMATE).show
    return f"{name} = {show(value)} (SE {show(se)})" + (f", {note}" if note else "")


def name_of(what: Any) -> str:
    """What to call a string, a sympy expression or a function."""
    return getattr(what, "__name__", None) or str(what)
