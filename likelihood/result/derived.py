"""A function of the parameters, at the maximum."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import numerics
from ..declaring.expressions import names_in, number, rebuild
from ..declaring.parser import expression
from ..errors import LikelihoodError, listed
from ..lowering.program import Outputs
from ..maximising.maxima import Status
from .estimates import Estimates
from .intervals import Interval, normal_quantile
from .profile import profile_curve
from .quantities import REASONS, estimate_text, name_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Derived:
    """A function of the parameters: its `value` and its delta-method `se`.

    `note` says why either is NaN, or that `se` takes as known a parameter that is on a bound.
    """

    def __init__(self, estimates: Estimates, what: Any) -> None:
        estimates = estimates.holding(what)
        maxima = estimates.maxima
        outputs, bounds = maxima.problem.quantity(what)
        self.estimates, self.what, self.name = estimates, what, name_of(what)
        measured = maxima.measure(outputs, bounds)
        if measured.status[0, 0] == Status.ESTIMATED and _is_at_a_pole(estimates, outputs):
            measured.value[:], measured.status[:] = np.nan, Status.ON_BOUND
        if measured.status[0, 0] == Status.UNDETERMINED and (reached := _with_bounds_reached(estimates, what)):
            measured = maxima.measure(reached, bounds)
            measured.status[measured.status == Status.FIXED] = Status.ON_BOUND
        self.quantities = estimates.quantities(measured, partial(Outputs, *outputs), bounds, [self.name.strip()])
        self.value, self.se = float(self.quantities.value[0]), float(self.quantities.se[0])
        self.note: str = REASONS[self.quantities.status[0]]
        if self.note == REASONS[Status.ON_BOUND] and not np.isfinite(self.value):
            self.note = "not finite at the estimates"
        if not self.note and (held := _held(estimates, what)):
            self.note = f"SE conditional on {listed(held, 4)}, held on a bound"

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> Interval:
        """Wald's interval, on the log scale for a ratio of rates, or the profile's on or near a bound.

        A parameter gets its own. Methods are as in `Fit.conf_int`.
        """
        bounds = self.quantities.bounds
        unit = bounds if np.isfinite(bounds).all() else np.array([[0.0, 1.0]])
        return Interval(*self.quantities.intervals(alpha, method, np.array([0]), unit)[0].tolist())

    def profile(self) -> pd.DataFrame:
        """Points on the profile likelihood, out to about its 99% limits: columns `value` and `deviance`."""
        import pandas as pd

        own = self.quantities
        if own.status[0] not in (Status.ESTIMATED, Status.ON_BOUND) or not np.isfinite(self.value):
            raise LikelihoodError(f"{self.name} has no profile: it is {self.note}.")
        ends = own.profile_limits(np.array([0]), normal_quantile(0.01))[0]
        spread = 5 * np.nan_to_num(self.se, nan=1.0) * np.array([-1, 1])
        ends = np.where(np.isfinite(ends), ends, self.value + spread)
        values, deviance = profile_curve(own.maxima, own.outputs(), own.value, own.se, ends)
        return pd.DataFrame({"value": values, "deviance": deviance / own.c_hat})

    def plot(self, ax: Axes | None = None) -> Axes:
        """The profile likelihood, with its 95% limits."""
        from ..plots.diagnostics import plot_profile

        return plot_profile(self.name, self.profile(), self.conf_int(method="profile"), ax)

    def __repr__(self) -> str:
        return estimate_text(self.name, self.value, self.se, self.note)


def _is_at_a_pole(estimates: Estimates, quantity: Outputs) -> bool:
    """Whether its value comes from the estimates' rounding error, as does 1/(a - b) where a and b are equal."""
    maxima = estimates.maxima
    with numerics():
        errors = np.sqrt(np.nan_to_num(np.diag(estimates.covariance[0])).clip(0.0))
        jitter = 1e-8 * errors * np.random.default_rng(11).normal(size=len(errors))
        here, *beside = quantity.values(maxima.theta + np.outer([0, 1, -1], jitter))[:, 0]
        usual = np.median(np.nan_to_num(np.abs(quantity.values(maxima.problem.ranks.points)), nan=1.0))
        return bool((np.abs(beside - here) > 1e-3 * (abs(here) + usual)).any())


def _with_bounds_reached(estimates: Estimates, what: Any) -> Outputs | None:
    """The quantity with each rate that is on a bound exactly there; or None, unless it then has a value.

    Under a link such a rate is only beside its bound, and its root seems to slide along with the coefficient.
    """
    if _is_function(what):
        return None
    space, expr = estimates.prepared.space, expression(what, "Derived quantity")
    meant = {name: space.aliases.get(name, name) for name in names_in([expr])}
    values, on_bound = dict(zip(estimates.names, estimates.parameters.value)), estimates.having(Status.ON_BOUND)
    if not all(np.isfinite(values.get(name, np.nan)) for name in meant.values()):
        return None
    meanings = {name: number(values[m]) if m in on_bound else space.meaning(m) for name, m in meant.items()}
    try:
        # With some names left in it, 0/0 could pass for 0 times something.
        rebuild(expr, {name: number(values[m]) for name, m in meant.items()})
        return estimates.maxima.problem.lower([rebuild(expr, meanings)])
    except LikelihoodError:
        return None


def _is_function(what: Any) -> bool:
    return callable(what) and not hasattr(what, "free_symbols")


def _held(estimates: Estimates, what: Any) -> list[str]:
    """The parameters on a bound that a quantity depends on."""
    diverging = estimates.having(Status.DIVERGES)
    on_bound = [name for name in estimates.at_boundary if name not in diverging]
    if not on_bound:
        return []
    space = estimates.prepared.space
    if _is_function(what):
        named = _moved_by(estimates, what, on_bound)
    else:
        named = [space.aliases.get(name, name) for name in names_in([expression(what, "Derived quantity")])]
    used = {*named, *names_in(map(space.meaning, named))}
    return [name for name in on_bound if name in used]


def _moved_by(estimates: Estimates, function: Callable[[dict[str, Any]], Any], names: list[str]) -> list[str]:
    """Those of some parameters that a function's value depends on: NaN in their place changes it."""
    with np.errstate(all="ignore"):
        values = dict(zip(estimates.names, estimates.maxima.problem.reported.values(estimates.maxima.theta)[0]))
        return [name for name in names if function(values | {name: np.float64("nan")}) != function(values)]
