"""Planning a study: what the analysis of its expected counts says (Burnham et al. 1987; Brownie et al. 1985).

Information and noncentrality both grow in proportion to the releases, so one analysis serves for every size.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..display import Column, Summarised, Summary, Table, Text
from ..errors import LikelihoodError, check_between
from ..fit import Fit
from ..inference.nesting import lr_test
from ..inference.summary import estimate_rows
from ..maximising.maxima import Maxima
from ..model import Model, check_model, check_ordinary
from ..result.derived import Derived
from ..result.estimates import Estimates
from .drawing import cell_table, releases, truth_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plan(model: Model, params: Any, released: Any) -> Plan:
    """What to expect of a study with these releases, if `params` are the truth."""
    check_ordinary(model)
    return Plan(model, truth_of(model, params), releases(model.prepared.layout, released))


def power_of(noncentrality: Any, df: int, alpha: float) -> Any:
    from scipy.special import chdtri, chndtr

    return 1 - chndtr(chdtri(df, check_between("alpha", alpha, 0, 1)), df, noncentrality)


class Plan(Summarised):
    def __init__(self, model: Model, theta: Array, released: Array) -> None:
        self._released = released
        self._table = cell_table(model.prepared.bounded, theta) * released[:, None]
        self._fit = self._fitted(model, theta)

    def _fitted(self, model: Model, start: Array | None = None) -> Fit:
        layout = model.prepared.layout
        if layout.possible.shape != self._table.shape or self._table[~layout.possible].any():
            raise LikelihoodError("A model to be tested does not have the cells of the true one.")
        data = layout.gathered(self._table[None])._replace(released=self._released[None])
        return Fit(
            model,
            Estimates(
                model.prepared,
                Maxima(model.prepared.unbounded, data, None if start is None else start.copy()),
                "expected",
            ),
        )

    @property
    def bse(self) -> pd.Series:
        """The standard errors to expect."""
        return self._fit.bse

    def derive(self, expr: Any) -> Derived:
        """A function of the parameters, with the standard error to expect."""
        return self._fit.derive(expr)

    def noncentrality_and_df(self, simple: Model, general: Model | None = None) -> tuple[float, int]:
        """Of the likelihood-ratio test of `simple` against this model, or against `general`."""
        check_model(simple, "simple")
        test = lr_test(self._fitted(simple), self._fit if general is None else self._fitted(general))
        return test.statistic, test.df or 0

    def power(self, simple: Model, alpha: float = 0.05) -> float:
        """The chance that the likelihood-ratio test rejects a simpler model."""
        return float(power_of(*self.noncentrality_and_df(simple), alpha))

    def _scaled(self, factor: float) -> list[int]:
        return [math.ceil(n * factor * (1 - 1e-9)) for n in self._released]

    def releases_for_cv(self, expr: Any, cv: float) -> list[int]:
        """The releases, in the same proportions, that give a quantity this coefficient of variation."""
        derived = self.derive(expr)
        if not derived.se > 0 or not derived.value:
            raise LikelihoodError(f"No releases give {derived.name} a CV: it is {derived.note or 'zero'}.")
        return self._scaled((derived.se / derived.value / check_between("cv", cv, 0, math.inf)) ** 2)

    def _factor_for(self, power: float, noncentrality: float, df: int, alpha: float) -> float:
        from scipy.special import chdtri, chndtrinc

        check_between("power", power, check_between("alpha", alpha, 0, 1), 1)
        if noncentrality < 1e-7 + 1e-13 * self._released.sum():
            raise LikelihoodError("The simple model is true at these parameters, so no releases give the test power.")
        return float(chndtrinc(chdtri(df, alpha), df, 1 - power)) / noncentrality

    def releases_for_power(self, simple: Model, power: float = 0.8, alpha: float = 0.05) -> list[int]:
        """The releases, in the same proportions, that give the test of a simpler model this power."""
        return self._scaled(self._factor_for(power, *self.noncentrality_and_df(simple), alpha))

    def plot(self, simple: Model, ax: Axes | None = None, alpha: float = 0.05) -> Axes:
        """The power of the test of a simpler model against the total released."""
        from ..plots.diagnostics import plot_power

        test = self.noncentrality_and_df(simple)
        factors = np.linspace(0, max(1.2, self._factor_for(0.99, *test, alpha)), 200)
        total, curve = self._released.sum(), power_of(factors * test[0], test[1], alpha)
        return plot_power(factors * total, curve, (total, power_of(*test, alpha)), ax)

    def summary(self) -> Summary:
        rows = [
            [name, value, se, se / abs(value) if value else math.nan, note]
            for name, value, se, _, _, note in estimate_rows(self._fit, method="wald")
        ]
        columns = [
            Column("parameter"),
            Column("assumed", error="SE"),
            Column("SE", error="SE"),
            Column("CV", ".1%"),
            Column(""),
        ]
        return Summary([Text(f"To expect from {self._released.sum():,.0f} released:"), Table(columns, rows)])
