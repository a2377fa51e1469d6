"""The parametric bootstrap of a fit."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..display import Block, Summarised, Summary, Text
from ..errors import ConvergenceWarning, LikelihoodError, check_between, listed
from ..fit import Fit
from ..inference.summary import estimates_frame, estimates_table
from ..result.intervals import Interval
from ..result.peaks import rival_in_words
from ..result.quantities import estimate_text
from ..result.significance import TestResult
from .drawing import source_like
from .refitting import Reference, Refits, Refitter, drawn_and_fitted
from .running import run
from .splitting import tasks_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Resampled:
    """One quantity: its `value` in the fit, and its `replicates`, NaN where one gave no estimate."""

    name: str
    value: float
    replicates: Array

    @property
    def _usable(self) -> Array:
        usable: Array = self.replicates[~np.isnan(self.replicates) & (not math.isnan(self.value))]
        return usable

    @property
    def se(self) -> float:
        usable = self._usable
        return float(usable.std(ddof=1)) if len(usable) > 1 and np.isfinite(usable).all() else math.nan

    @property
    def note(self) -> str:
        if math.isnan(self.value):
            return "no estimate"
        lost = len(self.replicates) - len(self._usable)
        return f"{lost} gave none" if lost else "no spread: use the profile" if self.se == 0 else ""

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """The percentile interval."""
        tail, usable = check_between("alpha", alpha, 0, 1) / 2, self._usable
        if len(usable) < 2:
            return Interval(math.nan, math.nan)
        method: Any = "linear" if np.isfinite(usable).all() else "nearest"
        return Interval(*np.quantile(usable, [tail, 1 - tail], method=method).tolist())

    def __repr__(self) -> str:
        return estimate_text(self.name, self.value, self.se, self.note)


class Bootstrap(Summarised):
    """Replicates that fail are left out of every figure. `errors` has the reason for each."""

    def __init__(self, fit: Fit, n: int, seed: Any, executor: Executor | None, progress: bool | None) -> None:
        if fit.c_hat != 1:
            raise LikelihoodError(
                "The bootstrap draws multinomial counts, so it cannot allow for c-hat. Use profile intervals, "
                "or bootstrap the fit without `with_dispersion`."
            )
        maxima = fit.estimates.maxima
        twin = rival_in_words(maxima)
        self._reference = Reference(maxima.parameters.value[0], maxima.theta if twin else None)
        self._fit, self._source = fit, source_like(fit, seed)
        self._tasks = tasks_of(self._source.chunks(n), fit.model.prepared)
        self._refits = self._run([], executor, progress)
        self.errors: dict[int, str] = self._refits.errors
        if twin:
            message = f"Another maximum is just as high, at {twin}. {kept_peak('the estimates')}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _run(self, derived: list[Any], executor: Executor | None, progress: bool | None) -> Refits:
        refitter = Refitter(
            self._fit.model.prepared, self._fit.estimates.maxima.problem.bounded, derived, reference=self._reference
        )
        work = partial(drawn_and_fitted, self._source, [refitter])
        return Refits.joined([chunk[0] for chunk in run(work, self._tasks, executor, progress)])

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, a row a replicate."""
        import pandas as pd

        return pd.DataFrame(self._refits.value.copy(), columns=list(self._fit.model.parameters))

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Columns `estimate`, `se`, `lower`, `upper` and `note`."""
        params = self._fit.params
        each = [Resampled(*each) for each in zip(params.index, params, self._refits.value.T)]
        return estimates_frame([[q.name, q.value, q.se, *q.conf_int(alpha), q.note] for q in each])

    @property
    def bse(self) -> pd.Series:
        return self.to_frame().se

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals."""
        return self.to_frame(alpha)[["lower", "upper"]]

    def derive(self, expr: Any, *, executor: Executor | None = None) -> Resampled:
        """A function of the parameters, over the same replicates. They are fitted again for it."""
        derived = self._fit.derive(expr)
        return Resampled(derived.name, derived.value, self._run([expr], executor, None).value[:, -1])

    @property
    def _deviances(self) -> Array:
        deviances: Array = self._refits.deviance[np.isfinite(self._refits.deviance)]
        return deviances

    def goodness_of_fit(self) -> TestResult:
        """The deviance, with the share of replicates whose deviance is as large as its P-value."""
        fit, deviances = self._fit, self._deviances
        if fit.df_resid <= 0 or not len(deviances):
            return TestResult("Bootstrap deviance", fit.deviance, 0, math.nan, note="nothing to test")
        share = (1 + (deviances >= fit.deviance - 1e-8).sum()) / (1 + len(deviances))
        return TestResult(
            "Bootstrap deviance", fit.deviance, fit.df_resid, float(share), note=f"{len(deviances):,} replicates"
        )

    @property
    def c_hat(self) -> float:
        """The deviance over the mean deviance of the replicates. NaN for a saturated model."""
        mean = float(self._deviances.mean()) if len(self._deviances) and self._fit.df_resid > 0 else 0.0
        return self._fit.deviance / mean if mean > 1e-8 else math.nan

    def summary(self, alpha: float = 0.05) -> Summary:
        test = self.goodness_of_fit()
        blocks: list[Block] = [
            Text(f"Parametric bootstrap: {failures(len(self._refits.llf), self.errors)} Intervals are percentiles."),
            estimates_table(self.to_frame(alpha).itertuples(name=None), alpha),
        ]
        if tied := ties(self._refits, "the estimates"):
            blocks.append(Text(tied))
        if test.df:
            blocks.append(
                Text(f"Fit: deviance {test.statistic:.4f}, bootstrap P = {test.pvalue:.4f}, c-hat {self.c_hat:.3f}.")
            )
        return Summary(blocks)


def kept_peak(reference: str) -> str:
    return (
        f"Each replicate is taken at its maximum nearest {reference}, so the figures leave out the choice between "
        "peaks of equal height, which no data can make. An inequality between parameters can choose one."
    )


def ties(refits: Refits, reference: str) -> str:
    """Empty unless some replicates had several maxima of equal height."""
    count = int(refits.tied.sum())
    return f"In {count:,} replicates another maximum was just as high. {kept_peak(reference)}" if count else ""


def failures(size: int, errors: Mapping[int, str]) -> str:
    if not errors:
        return f"{size:,} replicates, none failed."
    reasons = listed((f"{count:,} with “{why}”" for why, count in Counter(errors.values()).most_common()), 3)
    return f"{size:,} replicates, of which {len(errors):,} FAILED and are left out: {reasons}."
