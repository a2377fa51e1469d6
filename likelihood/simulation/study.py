"""Simulation studies: how estimates, intervals and a test behave when the truth is known."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, numerics
from ..declaring.matrix import is_sequence
from ..declaring.solving import solved
from ..display import Block, Column, Summarised, Summary, Table, Text
from ..errors import ConvergenceWarning, LikelihoodError, check_between, check_choice, unknown
from ..inference.containing import contains
from ..maximising.maxima import Maxima
from ..model import Model, check_model
from ..result.cautions import held_by_default
from ..result.peaks import nearer_peaks, rivals
from ..result.quantities import name_of
from .bootstrap import failures, ties
from .drawing import Source, source_of, truth_of
from .planning import Plan
from .refitting import Coverage, Reference, Refits, Refitter, drawn_and_fitted
from .running import run
from .splitting import tasks_of

if TYPE_CHECKING:
    import pandas as pd


def study(
    model: Model,
    params: Any,
    released: Any,
    n: int = 1000,
    *,
    fitted: Model | None = None,
    simple: Model | None = None,
    derived: Any = (),
    truth: Mapping[str, float] | None = None,
    alpha: float = 0.05,
    method: str | None = None,
    bounded: bool = True,
    seed: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Study:
    """Draw `n` data sets from `model` at `params`, and fit each with `fitted`, which is by default the same model.

    `derived` names further quantities, as a dict or a list. The truth of a quantity is its value in `model`, unless
    `truth` gives it. With `simple`, that model is tested against the fitted one. `method` is None or "profile".
    Where several maxima are equally high, as in a mixture, the one nearest the truth is taken, with a warning.
    """
    fitted = model if fitted is None else fitted
    for argument, each in ("model", model), ("fitted", fitted), ("simple", simple or model):
        check_model(each, argument)
        if each.prepared.outline != model.prepared.outline:
            raise LikelihoodError(
                f"`{argument}` does not have the rows and columns, or the histories and codes, of `model`."
            )
    check_choice("method", method, (None, "profile"))
    theta = truth_of(model, params)
    source = source_of(model.prepared, theta, released, seed)
    if not isinstance(derived, Mapping):
        quantities = list(derived) if is_sequence(derived) else [derived]
        derived = {name_of(what): what for what in quantities}
        if len(derived) < len(quantities):
            raise LikelihoodError("Two of `derived` have the same name. Give them as a dict.")
    if not isinstance(truth, Mapping | None):
        raise LikelihoodError("`truth` must be a dict of values by name.")
    for what in derived.values():
        fitted.prepared.bounded.quantity(what)
    names = [*fitted.parameters, *derived]
    truths = _truths(model, theta, names, [*fitted.parameters, *derived.values()], truth or {})
    coverage = Coverage(truths, check_between("alpha", alpha, 0, 1), method == "profile")
    true_parameters = truths[: len(fitted.parameters)]
    # Only an ordinary model has expected counts, on which its peaks and its nesting can be tried beforehand.
    expects = source if isinstance(source, Source) and fitted.prepared.is_ordinary else None
    limit = None if expects is None else _large_sample_fit(fitted, bounded, expects, true_parameters)
    reference = Reference(true_parameters, None) if limit is None else _reference(limit, true_parameters)
    refitters = [Refitter(fitted.prepared, bounded, list(derived.values()), "observed", coverage, reference)]
    df = 0
    if simple is not None:
        df = (
            _df(simple, fitted)
            if expects is None
            else Plan(model, theta, expects.released).noncentrality_and_df(simple, fitted)[1]
        )
        refitters.append(Refitter(simple.prepared, bounded))
    tasks = tasks_of(source.chunks(n), fitted.prepared)
    chunks = run(partial(drawn_and_fitted, source, refitters), tasks, executor, progress)
    refits = [Refits.joined(part) for part in zip(*chunks)]
    # A tie in a few sparse replicates is a remark. One that the model always has is a warning too.
    tied, held = ties(refits[0], "the truth"), "" if limit is None else held_by_default(fitted.prepared, limit)
    for message in filter(None, [held, "" if reference.start is None else tied]):
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Study(names, coverage, refits, df, [remark for remark in (held, tied) if remark])


def _df(simple: Model, general: Model) -> int:
    df = general.identifiability().rank - simple.identifiability().rank
    if df <= 0 or not contains(general.prepared, simple.prepared):
        raise LikelihoodError("`simple` is not a special case of the fitted model, so it cannot be tested against it.")
    return df


def _large_sample_fit(fitted: Model, bounded: bool, source: Source, truth: Array) -> Maxima:
    """The fit of the expected counts, climbed from the truth where that is a point of the fitted model."""
    problem, layout, free = fitted.prepared.problem(bounded), fitted.prepared.layout, fitted.prepared.space.free
    expected = np.where(layout.possible, source.probabilities * source.released[:, None], 0.0)
    data = layout.gathered(expected[None])
    point = solved(
        fitted.prepared.space, {name: v for name, v in zip(fitted.parameters, truth.tolist()) if math.isfinite(v)}
    )
    if point.keys() != set(free):
        return Maxima(problem, data)
    start = problem.coordinates.at(point).clip(problem.region.lower, problem.region.upper)
    return Maxima(problem, data, problem.starts.made_valid(start))


def _reference(limit: Maxima, truth: Array) -> Reference:
    """The truth; and for a parameter that has none, its value at the nearest peak of the expected counts."""
    others = rivals(limit)
    peak = nearer_peaks(limit, others, truth).get(0, limit.theta[0])[None]
    with numerics():
        values = limit.problem.reported.values(peak)[0]
    return Reference(np.where(np.isnan(truth), values, truth), peak if others else None)


def _truths(model: Model, theta: Array, names: list[str], meanings: list[Any], given: Mapping[str, float]) -> Array:
    for name in given:
        if name not in names:
            raise unknown("quantity", name, names, "`truth`")

    def value(what: Any) -> float:
        try:
            with numerics():
                return float(model.prepared.bounded.quantity(what)[0].values(theta)[0, 0])
        except LikelihoodError:  # The true model has no such parameter.
            return math.nan

    return np.array(
        [
            check_between("truth", given[name], -math.inf, math.inf) if name in given else value(what)
            for name, what in zip(names, meanings)
        ]
    )


def _mean(values: Array) -> tuple[float, float]:
    """The mean of what is not NaN, and its Monte Carlo error."""
    values = values[~np.isnan(values)].astype(float)
    if len(values) < 2:
        return math.nan, math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


class Study(Summarised):
    """Replicates that fail are left out of every figure. `errors` has the reason for each."""

    def __init__(self, names: list[str], coverage: Coverage, refits: list[Refits], df: int, remarks: list[str]) -> None:
        from scipy.special import chdtri

        self._names, self._coverage, self._refits, self._df = names, coverage, refits[0], df
        self._remarks = remarks
        self.errors: dict[int, str] = refits[-1].errors | refits[0].errors
        statistic = 2 * (refits[0].llf - refits[-1].llf)
        rejected = np.where(np.isnan(statistic) | (not df), np.nan, statistic > chdtri(df or 1, coverage.alpha))
        # The share of replicates that reject the simple model, and its Monte Carlo error. NaN with no such model.
        self.power, self.power_mce = _mean(rejected)

    @property
    def params(self) -> pd.DataFrame:
        """The estimates and derived quantities, a row a replicate."""
        import pandas as pd

        return pd.DataFrame(self._refits.value.copy(), columns=self._names)

    def _row(self, j: int) -> dict[str, float]:
        refits, truth = self._refits, self._coverage.truth[j]
        values = refits.value[:, j]
        used = int((~np.isnan(values)).sum())
        with np.errstate(all="ignore"):
            (mean, mean_error), (square, square_error) = _mean(values), _mean((values - truth) ** 2)
        coverage, coverage_error = _mean(refits.covered[:, j])
        return {
            "truth": truth, "mean": mean, "bias": mean - truth, "bias_mce": mean_error,
            "sd": mean_error * math.sqrt(used), "mean_se": _mean(refits.se[:, j])[0],
            "rmse": math.sqrt(square), "rmse_mce": square_error / (2 * math.sqrt(square)) if square else 0.0,
            "coverage": coverage, "coverage_mce": coverage_error,
            "used": used, "on_bound": int(refits.on_bound[:, j].sum()),
        }  # fmt: skip

    def to_frame(self) -> pd.DataFrame:
        """A row a quantity. Each `_mce` is a Monte Carlo error; `used` counts the replicates with an estimate."""
        import pandas as pd

        return pd.DataFrame([self._row(j) for j in range(len(self._names))], self._names)

    def summary(self) -> Summary:
        frame, size = self.to_frame(), len(self._refits.llf)
        shown = ["truth", "bias", "bias_mce", "rmse", "rmse_mce", "coverage", "coverage_mce"]
        titles = ["truth", "bias", "MCE", "RMSE", "MCE", "coverage", "MCE"]
        columns = [
            Column("quantity"),
            *(Column(t, ".5f" if i < 5 else ".3f") for i, t in enumerate(titles)),
            Column(""),
        ]
        rows = [[name, *row[shown], _remark(row, size - len(self._refits.errors))] for name, row in frame.iterrows()]
        level = f"{100 * (1 - self._coverage.alpha):g}%"
        opening = f"{failures(size, self.errors)} Coverage is of {level} intervals; MCE is Monte Carlo error."
        blocks: list[Block] = [Text(opening), Table(columns, rows), *map(Text, self._remarks)]
        if self._df:
            rate = f"{self.power:.4f} (MCE {self.power_mce:.4f})"
            blocks.append(Text(f"The test on {self._df} df rejects the simple model at a rate of {rate}."))
        return Summary(blocks)


def _remark(row: Any, fitted: int) -> str:
    if not row.used:
        return "no estimate"
    remarks = []
    if math.isnan(row.truth):
        remarks.append("truth not given")
    if row.on_bound:
        remarks.append(f"{row.on_bound:.0f} on a bound")
    if row.used < fitted:
        remarks.append(f"{fitted - row.used:.0f} gave none")
    return ", ".join(remarks)
