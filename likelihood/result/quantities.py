"""Quantities at a fit's maximum, with their standard errors and intervals: parameters and derived ones alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..declaring.expressions import names_in
from ..declaring.parser import expression
from ..display import ESTIMATE, Column
from ..errors import LikelihoodError, check_choice, listed
from ..inference.intervals import Interval, hugs_a_bound, normal_quantile, wald, within_bounds
from ..lowering.program import Outputs
from ..maximising.maxima import Measured, Status

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from .fit import Fit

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
    def __init__(self, fit: Fit, measured: Measured, outputs: Callable[[], Outputs], bounds: Array) -> None:
        """`outputs` is called only for a profile."""
        self.fit, self.measured, self.outputs, self.bounds = fit, measured, outputs, bounds
        self.value, self.status = measured.value[0], measured.status[0]

    @cached_property
    def se(self) -> Array:
        errors: Array = self.measured.standard_errors(self.fit._covariance)[0]
        return errors

    def intervals(self, alpha: float, method: str | None, chosen: Array, default_bounds: Array) -> Array:
        """`[chosen, 2]`. `default_bounds` are those of a bounded fit, which "logit" uses for any fit."""
        check_choice("method", method, (None, "wald", "logit", "profile"))
        value, se, status = self.value[chosen], self.se[chosen], self.status[chosen]
        if method == "wald":
            return wald(value, se, alpha)
        limits = within_bounds(value, se, (default_bounds if method == "logit" else self.bounds)[chosen], alpha)
        wanted = method == "profile" or (method is None and hugs_a_bound(value, se, self.bounds[chosen]))
        on_bound = (status == Status.ON_BOUND) & (method != "logit")
        profiled = np.isfinite(value) & (on_bound | ((status == Status.ESTIMATED) & wanted))
        if method == "profile":
            profiled |= np.isin(status, (Status.DIVERGES, Status.IMPRECISE))
        if profiled.any():
            limits[profiled] = self.profile_limits(chosen[profiled], normal_quantile(alpha))
        return limits

    def profile_limits(self, chosen: Array, z: float) -> Array:
        from ..inference.profile import profile_limits

        outputs = self.outputs()
        outputs = outputs._replace(nodes=outputs.nodes[chosen])
        value, se, bounds = self.value[chosen], self.se[chosen], self.bounds[chosen]
        if np.isnan(value).any():  # What diverges is profiled from where the climb left it.
            with np.errstate(all="ignore"):
                value = np.where(np.isnan(value), outputs.values(self.fit._maxima.theta)[0], value)
        return profile_limits(self.fit._maxima, outputs, value, se, bounds, z * self.fit.c_hat**0.5)


class Derived:
    """A function of the parameters: its `value` and its delta-method `se`.

    `note` says why either is NaN, or that `se` takes as known a parameter that is on a bound.
    """

    def __init__(self, fit: Fit, what: Any) -> None:
        maxima = fit._maxima
        outputs, bounds = maxima.problem.quantity(what)
        self._quantities = Quantities(fit, maxima.measure(outputs, bounds), partial(Outputs, *outputs), bounds)
        self.name = name_of(what)
        self.value, self.se = float(self._quantities.value[0]), float(self._quantities.se[0])
        self.note: str = REASONS[self._quantities.status[0]]
        if self.note == REASONS[Status.ON_BOUND] and not np.isfinite(self.value):
            self.note = "not finite at the estimates"
        if not self.note and (held := _held(fit, what)):
            self.note = f"SE conditional on {listed(held, 4)}, held on a bound"

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> Interval:
        """Wald's interval, on the log scale for a ratio of rates, or the profile's on or near a bound.

        A parameter gets its own. Methods are as in `Fit.conf_int`.
        """
        bounds = self._quantities.bounds
        unit = bounds if np.isfinite(bounds).all() else np.array([[0.0, 1.0]])
        return Interval(*self._quantities.intervals(alpha, method, np.array([0]), unit)[0].tolist())

    def profile(self) -> pd.DataFrame:
        """Points on the profile likelihood, out to about its 99% limits: columns `value` and `deviance`."""
        import pandas as pd

        from ..inference.profile import profile_curve

        own = self._quantities
        if own.status[0] not in (Status.ESTIMATED, Status.ON_BOUND) or not np.isfinite(self.value):
            raise LikelihoodError(f"{self.name} has no profile: it is {self.note}.")
        ends = own.profile_limits(np.array([0]), normal_quantile(0.01))[0]
        spread = 5 * np.nan_to_num(self.se, nan=1.0) * np.array([-1, 1])
        ends = np.where(np.isfinite(ends), ends, self.value + spread)
        values, deviance = profile_curve(own.fit._maxima, own.outputs(), own.value, own.se, ends)
        return pd.DataFrame({"value": values, "deviance": deviance / own.fit.c_hat})

    def plot(self, ax: Axes | None = None) -> Axes:
        """The profile likelihood, with its 95% limits."""
        from ..plots.diagnostics import plot_profile

        return plot_profile(self.name, self.profile(), self.conf_int(method="profile"), ax)

    def __repr__(self) -> str:
        return estimate_text(self.name, self.value, self.se, self.note)


def _held(fit: Fit, what: Any) -> list[str]:
    """The parameters on a bound that a quantity depends on."""
    diverging = fit._having(Status.DIVERGES)
    on_bound = [name for name in fit.at_boundary if name not in diverging]
    if not on_bound:
        return []
    space = fit.model._space
    if callable(what) and not hasattr(what, "free_symbols"):
        named = _moved_by(fit, what, on_bound)
    else:
        named = [space.aliases.get(name, name) for name in names_in([expression(what, "Derived quantity")])]
    used = {*named, *names_in(map(space.meaning, named))}
    return [name for name in on_bound if name in used]


def _moved_by(fit: Fit, function: Callable[[dict[str, Any]], Any], names: list[str]) -> list[str]:
    """Those of some parameters that a function's value depends on: NaN in their place changes it."""
    with np.errstate(all="ignore"):
        values = dict(zip(fit.model.parameters, fit._maxima.problem.reported.values(fit._maxima.theta)[0]))
        return [name for name in names if function(values | {name: np.float64("nan")}) != function(values)]


def estimate_text(name: str, value: float, se: float, note: str) -> str:
    show = Column("", ESTIMATE).show
    return f"{name} = {show(value)} (SE {show(se)})" + (f", {note}" if note else "")


def name_of(what: Any) -> str:
    """What to call a string, a sympy expression or a function."""
    return getattr(what, "__name__", None) or str(what)
