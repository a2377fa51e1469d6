"""True variation among some rates, apart from their sampling error (Burnham and White 2002).

The k estimates y have the sampling covariance W. The true rates scatter about Xb with the variance sigma2, so that y
has the covariance D = sigma2*I + W.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.matrix import is_sequence
from ..display import Block, Column, Summarised, Summary, Table, Text
from ..errors import LikelihoodError, check_between, listed, unknown
from ..fit import Fit
from ..result.intervals import Interval, wald
from ..result.quantities import REASONS, estimate_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# With a smaller eigenvalue of their correlations, some of the estimates are functions of the others.
_TIED = 1e-9


class Mean(NamedTuple):
    """Its `se` includes the true variation."""

    value: float
    se: float

    def conf_int(self, alpha: float = 0.05) -> Interval:
        return Interval(*wald(np.array(self.value), np.array(self.se), alpha).tolist())

    def __repr__(self) -> str:
        return estimate_text("mean", self.value, self.se, "")


class VarianceComponents(Summarised):
    """`sigma2` is the variance of the true rates, and `shrunk` has the estimates with their sampling error taken out.

    `trace` is the effective number of parameters. Where the equation for `sigma2` has a negative `root`, `sigma2` is 0
    and `note` says so.
    """

    def __init__(self, fit: Fit, names: list[str], X: Array) -> None:
        import pandas as pd
        from scipy.linalg import null_space

        self._fit, self._names, self._columns = fit, names, X.shape[1]
        y, W = fit.params[names].to_numpy(), fit.cov_params().loc[names, names].to_numpy()
        # The k - r contrasts of y that are free of the design, turned so that their errors are independent.
        contrasts = null_space(X.T)
        self._variances, axes = np.linalg.eigh(contrasts.T @ W @ contrasts)
        self._squares = (y @ contrasts @ axes) ** 2

        self.root = self._solved(len(self._squares))
        self.sigma2 = max(self.root, 0.0)
        self.note = ""
        if self.root < 0:
            self.note = (
                f"The estimates vary less than their sampling error alone would make them. The root, {self.root:.3g}, "
                "is negative, so sigma2 is taken as 0."
            )

        identity = np.eye(len(y))
        values, vectors = np.linalg.eigh(self.sigma2 * identity + W)
        precision = vectors / values @ vectors.T
        covariance = np.linalg.inv(X.T @ precision @ X)
        regression = X @ covariance @ X.T @ precision
        H = vectors * np.sqrt(self.sigma2 / values) @ vectors.T
        G = H + (identity - H) @ regression
        centre = X.mean(axis=0)
        self._expected = regression @ y
        self.mean = Mean(float(self._expected.mean()), math.sqrt(centre @ covariance @ centre))
        self.shrunk = pd.Series(G @ y, names, name="shrunk")
        self.trace = float(np.trace(G))

    def _solved(self, target: float) -> float:
        """The sigma2 at which the generalised residual sum of squares is `target`. That sum falls as sigma2 rises."""
        from scipy.optimize import brentq

        def excess(sigma2: float) -> float:
            return float((self._squares / (sigma2 + self._variances)).sum()) - target

        lowest, highest = -self._variances[0] * (1 - 1e-12), self._squares.sum() / target
        if excess(lowest) <= 0:
            return float(lowest)
        return float(brentq(excess, lowest, highest, xtol=1e-14 * self._variances[0]))

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """For `sigma2`. As in MARK, a limit may be negative, which means that no true variation has been shown."""
        from scipy.special import chdtri

        tail, df = check_between("alpha", alpha, 0, 1) / 2, len(self._squares)
        return Interval(self._solved(chdtri(df, tail)), self._solved(chdtri(df, 1 - tail)))

    def to_frame(self) -> pd.DataFrame:
        """By rate: its `estimate` and `se`, what the design makes `expected` of it, and the `shrunk` estimate."""
        frame = self._fit.params[self._names].to_frame()
        return frame.assign(se=self._fit.bse, expected=self._expected, shrunk=self.shrunk)

    def summary(self, alpha: float = 0.05) -> Summary:
        limits, level = self.conf_int(alpha), f"{100 * (1 - alpha):g}%"
        about = "their mean" if self._columns == 1 else f"a design of {self._columns} columns"
        opening = f"The true variation of {len(self._names)} rates about {about}, apart from sampling error"
        opening += "." if self._fit.c_hat == 1 else f" (c-hat {self._fit.c_hat:.4g})."
        rows: list[list[Any]] = [
            ["variance (sigma2)", self.sigma2, None, *limits],
            ["standard deviation", math.sqrt(self.sigma2), None, *(math.sqrt(max(x, 0)) for x in limits)],
            ["mean", *self.mean, *self.mean.conf_int(alpha)],
        ]
        numbers = [Column(name, "#.4g") for name in ("estimate", "SE", f"{level} lower", f"{level} upper")]
        sentences = [self.note] if self.note else []
        if limits.lower <= 0:
            sentences.append("The interval reaches 0: sampling error alone could explain the differences.")
        sentences.append(f"The shrunk estimates count as {self.trace:.2f} parameters.")
        columns = [Column("parameter"), *(Column(name, error="SE") for name in ("estimate", "SE", "shrunk"))]
        each = [list(row) for row in self.to_frame().drop(columns="expected").itertuples(name=None)]
        blocks: list[Block] = [Text(opening), Table([Column("quantity"), *numbers], rows), Text(" ".join(sentences))]
        return Summary([*blocks, Table(columns, each)])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The estimates with their intervals, the shrunk estimates, and the mean or the design's line."""
        from ..plots.rates import plot_shrinkage

        frame = self.to_frame().join(self._fit.conf_int(names=self._names))
        return plot_shrinkage(frame, ax, self._fit.model.prepared.declaration.occasions)


def variance_components(fit: Fit, names: Iterable[str], design: Any = None) -> VarianceComponents:
    """Separate the true variation among the parameters `names` from their sampling error, which includes c-hat.

    The true rates vary about their mean, or about a linear model: `design` has a row for each, and a column of ones.
    """
    if not isinstance(fit, Fit):
        raise LikelihoodError(f"`fit` must be a Fit, but got {type(fit).__name__}.")
    if not fit.converged:
        raise LikelihoodError("The fit did not converge, so it has no variance components.")
    if not is_sequence(names):
        raise LikelihoodError('`names` must be a list of parameters, such as ["S1", "S2", "S3"].')
    wanted = list(map(str, names))
    _check_names(fit, wanted)
    X = np.ones((len(wanted), 1)) if design is None else _checked_design(design, len(wanted))
    if len(wanted) < X.shape[1] + 2:
        raise LikelihoodError(
            f"Variance components need at least {X.shape[1] + 2} rates here, but got {len(wanted)}. "
            "Ten or more give a useful estimate."
        )
    if np.linalg.eigvalsh(fit.corr_params().loc[wanted, wanted].to_numpy())[0] < _TIED:
        raise LikelihoodError(
            f"The model ties {listed(wanted, 4)} to each other. Fit one in which each is free, as under ~time, and "
            "give a trend or a covariate as `design`."
        )
    return VarianceComponents(fit, wanted, X)


def _check_names(fit: Fit, names: list[str]) -> None:
    se, statuses = fit.bse, dict(zip(fit.model.parameters, fit.estimates.parameters.status))
    for name in names:
        if name not in statuses:
            raise unknown("parameter", name, statuses)
        if names.count(name) > 1:
            raise LikelihoodError(f"`names` has {name} more than once.")
    if lacking := [name for name in names if not se[name] > 0]:
        way_out = "Leave such rates out of `names`."
        if set(lacking) & set(fit.at_boundary):
            way_out = (
                "Fit with `bounded=False` where the model allows it. To leave out a rate that is on a bound drops an "
                "extreme year, and understates the variation."
            )
        reasons = listed(f"{name} ({REASONS[statuses[name]]})" for name in lacking)
        raise LikelihoodError(f"There is no sampling variance for {reasons}. {way_out}")


def _checked_design(design: Any, size: int) -> Array:
    """Orthonormal columns with the same span, so that a calendar year needs no centring."""
    from scipy.linalg import orth

    try:
        X = np.array(design, dtype=float)
    except (TypeError, ValueError):
        raise LikelihoodError("`design` must be a matrix of numbers, with a row for each rate.") from None
    X = X[:, None] if X.ndim == 1 else X
    if X.ndim != 2 or len(X) != size or not X.size:
        raise LikelihoodError(f"`design` needs a row for each of the {size} rates, but has the shape {X.shape}.")
    if not np.isfinite(X).all():
        raise LikelihoodError(f"Row {np.isfinite(X).all(axis=1).argmin() + 1} of `design` has a missing value.")
    lengths = np.linalg.norm(X, axis=0)
    basis: Array = orth(X / np.where(lengths > 0, lengths, 1), rcond=1e-12)
    if basis.shape[1] < X.shape[1]:
        raise LikelihoodError("A column of `design` is a combination of the others. Leave it out.")
    if not np.allclose(basis @ basis.sum(axis=0), 1, atol=1e-4):
        raise LikelihoodError("`design` has no intercept. Add a column of ones.")
    return basis
