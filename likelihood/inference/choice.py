"""Choosing among models, and averaging over them (Burnham and Anderson 2002, 2004)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import LikelihoodError, listed
from ..fit import Fit
from ..result.abundance import Abundance
from ..result.derived import Derived
from ..result.intervals import Interval, log_normal_se, within_bounds
from ..result.quantities import estimate_text, name_of
from .nesting import check_comparable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Fits = Mapping[str, Fit] | Iterable[Fit]

_NEGLIGIBLE = 0.01


def _named(fits: Fits, c_hat: float | None) -> dict[str, Fit]:
    if not isinstance(fits, Iterable) or isinstance(fits, str):
        raise LikelihoodError('Expected a dict of fits, such as {"M1": first, "M2": second}.')
    if not isinstance(fits, Mapping):
        fits = list(fits)
        names = [(isinstance(fit, Fit) and fit.model.name) or f"model {i + 1}" for i, fit in enumerate(fits)]
        if len(set(names)) < len(names):
            raise LikelihoodError("Two of the models have the same name. Pass a dict of fits.")
        fits = dict(zip(names, fits))
    if not fits:
        raise LikelihoodError("There are no fits to compare.")
    named = {
        n: fit.with_dispersion(c_hat) if c_hat is not None and isinstance(fit, Fit) else fit for n, fit in fits.items()
    }
    check_comparable(named)
    return named


def compare(fits: Fits, c_hat: float | None = None) -> pd.DataFrame:
    """Fits of the same data, best first: `n_estimable`, `llf`, `aicc`, `delta`, `weight` and `note`.

    Under overdispersion, given here or by `with_dispersion`, the criterion and its column are `qaicc`.
    """
    import pandas as pd

    named = _named(fits, c_hat)
    criterion = np.array([fit.aicc if fit.converged else math.nan for fit in named.values()])
    ranked = np.isfinite(criterion)
    delta = np.where(ranked, criterion, math.nan) - criterion[ranked].min(initial=math.inf)
    support = np.exp(-delta / 2)
    columns: dict[str, Any] = {name: [getattr(fit, name) for fit in named.values()] for name in ("n_estimable", "llf")}
    columns["aicc" if next(iter(named.values())).c_hat == 1 else "qaicc"] = criterion
    notes = np.select([np.isnan(criterion), ~ranked], ["not converged", "too few animals for AICc"], "")
    columns |= {"delta": delta, "weight": support / (np.nansum(support) or 1.0), "note": notes}
    return pd.DataFrame(columns, pd.Index(named, name="model")).sort_values("delta", kind="stable")


def plot_weights(comparison: Any, ax: Axes | None = None) -> Axes:
    """The weights of models, from the table that `compare` gives or from a dict of fits."""
    from ..plots.diagnostics import plot_weight_bars

    table = compare(comparison) if isinstance(comparison, Mapping) else comparison
    return plot_weight_bars(table.weight.dropna(), ax)


@dataclass(frozen=True, repr=False)
class Average:
    """A model-averaged `value` with its unconditional `se`. Where either is NaN, `note` says why."""

    name: str
    value: float
    se: float
    note: str
    _bounds: tuple[float, float]
    _is_total: bool = False

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """On the logit scale for a probability, log-normal for the number unseen, and Wald's with no bounds."""
        value, se, bounds = np.array(self.value), np.array(self.se), np.array(self._bounds)
        spread = log_normal_se(value, se, bounds[0]) if self._is_total else se
        return Interval(*within_bounds(value, spread, bounds, alpha).tolist())

    def __repr__(self) -> str:
        return estimate_text(self.name, self.value, self.se, self.note)


def average(fits: Fits, expr: Any, c_hat: float | None = None) -> Average:
    """A quantity averaged over models by their weights. `expr` is as in `derive`, or a dict with one for each fit.

    It may also be "abundance". The variance is the weighted mean of (variance + squared distance from the average),
    as in MARK.
    """
    named = _named(fits, c_hat)
    weights = compare(named).weight
    if weights.isna().any():
        raise LikelihoodError(f"No weight can be given to {listed(weights.index[weights.isna()])}: see `compare`.")
    derived = {}
    for name in weights.index:
        if isinstance(expr, Mapping) and name not in expr:
            raise LikelihoodError(f"`expr` has no entry for the model {name}.")
        try:
            derived[name] = _quantity(named[name], expr[name] if isinstance(expr, Mapping) else expr)
        except LikelihoodError as error:
            raise LikelihoodError(f"Model {name}: {error}") from None
    value, se = np.array([(each.value, each.se) for each in derived.values()]).T
    if weights[np.isnan(se)].sum() < _NEGLIGIBLE:  # Models that hardly count should not cost the average its error.
        se = np.nan_to_num(se)
    mean = float(weights.to_numpy() @ value)
    spread = math.sqrt(weights.to_numpy() @ (se**2 + (value - mean) ** 2))
    note = listed(
        f"{each.note} in {name}"
        for name, each in derived.items()
        if math.isnan(each.se) or (each.se > 0 and each.note and weights[name] >= _NEGLIGIBLE)
    )
    bounds = np.array([_bounds(each) for each in derived.values()])
    is_total = all(isinstance(each, Abundance) or each.quantities.is_total[0] for each in derived.values())
    title = "average" if isinstance(expr, Mapping) else name_of(expr)
    return Average(title, mean, spread, note, (bounds[:, 0].min(), bounds[:, 1].max()), is_total)


def _quantity(fit: Fit, expr: Any) -> Derived | Abundance:
    is_abundance = isinstance(expr, str) and expr == "abundance" and expr not in fit.model.parameters
    return fit.abundance() if is_abundance else fit.derive(expr)


def _bounds(quantity: Derived | Abundance) -> list[float]:
    return [quantity.seen, math.inf] if isinstance(quantity, Abundance) else quantity.quantities.bounds[0].tolist()
