"""`Fit`: a model at its maximum for one data set. Its tables are built when they are asked for."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .arrays import Array
from .declaring.matrix import is_sequence
from .display import Summary
from .errors import ConvergenceWarning, LikelihoodError, check_between, check_choice, unknown
from .maximising.maxima import Maxima, Status
from .maximising.starts import users_start
from .model import Model, model_of
from .result import goodness, predictions
from .result.abundance import Abundance, abundance
from .result.cautions import checked_data
from .result.derived import Derived
from .result.estimates import Estimates
from .result.quantities import REASONS

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd
    from matplotlib.axes import Axes

    from .simulation.bootstrap import Bootstrap


@lru_cache(maxsize=64)
def _shared_index(labels: tuple[Any, ...]) -> pd.Index:
    import pandas as pd

    return pd.Index(labels)


def index_of(labels: tuple[Any, ...]) -> pd.Index:
    """Building an index of strings takes longer than a small fit; a view of a kept one does not."""
    return _shared_index(labels).view()


def series_of(model: Model, values: Any, name: str) -> pd.Series:
    import pandas as pd

    return pd.Series(np.array(values), index_of(model.parameters), name=name, copy=False)


def square_of(model: Model, values: Array) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(values, index_of(model.parameters), index_of(model.parameters), copy=False)


class Fit:
    """The result of `Model.fit`."""

    def __init__(self, model: Model, estimates: Estimates) -> None:
        self.model, self.estimates = model, estimates

    # The estimates

    @property
    def params(self) -> pd.Series:
        """The estimates by name. NaN for those in `confounded`, and for any that has no finite estimate."""
        return series_of(self.model, self.estimates.maxima.parameters.value[0], "estimate")

    @property
    def bse(self) -> pd.Series:
        """The standard errors. NaN also on a bound, where the others' are those with it held there."""
        return series_of(self.model, self.estimates.parameters.se, "se")

    def cov_params(self) -> pd.DataFrame:
        return square_of(self.model, self.estimates.maxima.parameters.covariance(self.estimates.covariance)[0])

    def corr_params(self) -> pd.DataFrame:
        se = self.estimates.parameters.se
        with np.errstate(invalid="ignore"):
            return square_of(
                self.model, self.estimates.maxima.parameters.covariance(self.estimates.covariance)[0] / se / se[:, None]
            )

    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, names: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Columns `lower` and `upper`, for all parameters or for `names`.

        `method` is "wald", "logit" or "profile". The default stays inside the bounds: logit between two, log
        beside one, Wald's with none, and the profile for an estimate within half a standard error of a bound.
        An unknown total has the interval of `abundance`.
        """
        import pandas as pd

        known = {name: i for i, name in enumerate(self.model.parameters)}
        wanted: list[Any] = list(known if names is None else names if is_sequence(names) else [names])
        for name in wanted:
            if name not in known:
                raise unknown("parameter", name, known)
        chosen = np.array([known[name] for name in wanted], dtype=int)
        limits = self.estimates.parameters.intervals(
            alpha, method, chosen, self.estimates.prepared.bounded.reported_bounds
        )
        return pd.DataFrame(limits, wanted, ["lower", "upper"])

    def to_frame(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Columns `estimate`, `se`, `lower`, `upper`, and a `note` that explains any NaN."""
        frame = self.params.to_frame().assign(se=self.bse).join(self.conf_int(alpha, method))
        return frame.assign(note=[REASONS[status] for status in self.estimates.status])

    def derive(self, expr: Any) -> Derived:
        """A function of the parameters: a string, a sympy expression, or a Python function of a dict."""
        return Derived(self.estimates, expr)

    @property
    def coefficients(self) -> tuple[str, ...]:
        """The names in `params` that are coefficients of formulas."""
        return predictions.coefficients(self.estimates)

    def predict(self, rate: str, values: Any = None, alpha: float = 0.05, **columns: Any) -> pd.DataFrame:
        """A rate at new values of the variables of its formula, given as keywords, a dict or a DataFrame."""
        return predictions.predicted(self.estimates, rate, values, alpha, columns)

    def abundance(self, rows: Any = None) -> Abundance:
        """The animals seen and unseen, in all rows or some: a mask, labels, or positions from 0.

        It needs a model with `conditional=True` or unknown totals. For a chain, the rows are those of its histories,
        and a label is one from the animals' table, such as a group's.
        """
        return abundance(self.estimates, rows)

    # What could and could not be estimated

    @property
    def converged(self) -> bool:
        """Whether the point passed our own check of the conditions for a maximum."""
        return bool(self.estimates.maxima.converged[0])

    @property
    def at_boundary(self) -> tuple[str, ...]:
        """The parameters on a bound, in an inequality that holds with equality, or running off to infinity."""
        return self.estimates.at_boundary

    @property
    def confounded(self) -> tuple[str, ...]:
        """The parameters with no estimate: the model cannot separate them, or these data do not."""
        return self.estimates.having(Status.CONFOUNDED, Status.UNDETERMINED)

    @property
    def n_estimable(self) -> int:
        """The rank of the model over the rows that have animals. A parameter on a bound counts."""
        return self.estimates.rank

    # The likelihood and the criteria

    @property
    def llf(self) -> float:
        """The log-likelihood without the multinomial constant, as in MARK and RELEASE."""
        return float(self.estimates.maxima.llf[0]) + self.estimates.prepared.log_constant

    @property
    def nobs(self) -> int:
        return self.estimates.prepared.sample_size(self.estimates.data)

    @property
    def df_resid(self) -> int:
        used = self.estimates.data.released[0] > 0
        return max(0, int(used[self.estimates.layout.rows].sum() - used.sum()) - self.n_estimable)

    @property
    def deviance(self) -> float:
        return max(0.0, float(self.estimates.maxima.deviance[0]))

    @property
    def aic(self) -> float:
        return -2 * self.llf / self.estimates.c_hat + 2 * self.n_estimable

    @property
    def aicc(self) -> float:
        """Infinite where there are too few animals for the correction."""
        k, spare = self.n_estimable, self.nobs - self.n_estimable - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        return -2 * self.llf / self.estimates.c_hat + self.n_estimable * math.log(self.nobs)

    @property
    def c_hat(self) -> float:
        """The dispersion that this fit assumes: 1, unless it came from `with_dispersion`."""
        return self.estimates.c_hat

    def with_dispersion(self, c_hat: float) -> Self:
        """This fit with its variances multiplied by `c_hat`, and with the quasi-likelihood criteria (QAICc)."""
        other = copy.copy(self)
        other.estimates = self.estimates.with_dispersion(check_between("c_hat", c_hat, 0, math.inf))
        return other

    # The cells

    @property
    def observed(self) -> pd.DataFrame:
        """The counts in the shape of the cells, NaN where a cell cannot occur."""
        return self.estimates.layout.frame(self.estimates.counts)

    @property
    def expected(self) -> pd.DataFrame:
        return self.estimates.layout.frame(self.estimates.expected)

    @property
    def residuals(self) -> pd.DataFrame:
        """Pearson's: (observed - expected) / sqrt(expected)."""
        excess = self.estimates.counts - self.estimates.expected
        return self.estimates.layout.frame(
            excess / np.sqrt(np.where(self.estimates.expected > 0, self.estimates.expected, 1.0))
        )

    def goodness_of_fit(self, min_expected: float = 2.0) -> goodness.GoodnessOfFit:
        """Pearson's test, with `.deviance` beside it. Cells of a row are pooled until each expects enough."""
        self.estimates.check_has_every_cell("Pearson's test")
        minimum = 0.0 if min_expected == 0 else check_between("min_expected", min_expected, 0, math.inf)
        counts = self.estimates.counts
        test = goodness.goodness_of_fit(
            self.estimates.layout, counts, self.estimates.expected, self.n_estimable, minimum
        )
        return test if self.c_hat == 1 else replace(test, note=f"not divided by c-hat; {test.note}".rstrip("; "))

    def estimate_c_hat(self, method: str = "fletcher", n: int = 1000, seed: Any = None) -> float:
        """The dispersion of the counts about this fit, by "pearson", "fletcher" or "bootstrap" (`n` replicates)."""
        check_choice("method", method, ("pearson", "fletcher", "bootstrap"))
        if method != "bootstrap":
            self.estimates.check_has_every_cell("This estimate of c-hat")
        if self.df_resid <= 0 or not self.converged:
            raise LikelihoodError("c-hat needs a converged fit with residual degrees of freedom.")
        if method == "bootstrap":
            return self.with_dispersion(1).bootstrap(n, seed).c_hat
        counts = self.estimates.counts
        if method == "pearson":
            return float(goodness.pearson(counts, self.estimates.expected)) / self.df_resid
        return goodness.fletcher(self.estimates.layout, counts, self.estimates.expected, self.df_resid)

    def bootstrap(
        self, n: int = 1000, seed: Any = None, *, executor: Executor | None = None, progress: bool | None = None
    ) -> Bootstrap:
        """The parametric bootstrap: `n` data sets drawn from this fit, and fitted again."""
        from .simulation.bootstrap import Bootstrap

        return Bootstrap(self, n, seed, executor, progress)

    # Showing it

    def plot(self, ax: Axes | None = None, *, names: Iterable[str] | None = None, occasions: Any = None) -> Axes:
        """Estimates with their intervals; numbered ones over time, which `occasions` labels from occasion 1."""
        from .plots.estimates import plot_estimates

        if names is None:
            names = [name for name in self.model.parameters if name not in self.coefficients] or None
        if occasions is None:
            occasions = self.model.prepared.declaration.occasions
        limits = self.conf_int(names=names)
        return plot_estimates(limits.assign(estimate=self.params), ax, occasions)

    def plot_rate(self, rate: str, covariate: str, /, ax: Axes | None = None, **others: Any) -> Axes:
        """A rate against a covariate of its formula, with its 95% band.

        Other measurements are at their means, and each level of a factor has a curve. Keywords choose instead:
        a value, or a list with a curve for each. The covariate's own gives the points along the axis.
        """
        from .plots.rates import plot_curves
        from .result.curves import curves

        found = curves(self.estimates, rate, covariate, others)
        return plot_curves(found.tables, rate, covariate, found.held, ax)

    def plot_residuals(self, ax: Axes | None = None) -> Axes:
        """A heat map of `residuals`."""
        from .plots.diagnostics import plot_residuals

        return plot_residuals(self.residuals, ax)

    def summary(self, alpha: float = 0.05, method: str | None = None) -> Summary:
        from .inference.summary import describe

        return Summary(describe(self, alpha, method))

    def __repr__(self) -> str:
        name = f" {self.model.name}" if self.model.name else ""
        state = "" if self.converged else ", NOT CONVERGED"
        return f"<Fit{name}: lnL {self.llf:.4f}, {self.n_estimable} estimable, AICc {self.aicc:.4f}{state}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def parts_of(fit: Fit) -> list[Fit]:
    """The fit of each block of rows that is fitted on its own. Most fits are one block."""
    return [Fit(model_of(part.prepared), part) for part in fit.estimates.parts]


def fitted(model: Model, counts: Any, released: Any, start_params: Any, bounded: bool, information: str) -> Fit:
    check_choice("information", information, ("observed", "expected"))
    prepared, data = checked_data(model.prepared, counts, released)
    problem = prepared.problem(bounded)
    start = None if start_params is None else users_start(problem, problem.starts, data, start_params)
    fit = Fit(model, Estimates(prepared, Maxima(problem, data, start), information))
    if information == "expected" and not prepared.is_ordinary:
        _ = fit.estimates.covariance  # Says why there is none.
    warn_of_doubts(fit)
    problem.cells.drop_tables()
    return fit


def warn_of_doubts(fit: Fit) -> None:
    if not fit.converged:
        message = "The fit did not converge: its numbers are where the search stopped, not estimates."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    for message in fit.estimates.cautions:
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
