"""Fitting a set of models, choosing among them, and stating a rate. Nothing here knows a family, or words a result."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import likelihood as lk
from likelihood.toolkit import check_between, run

from ..encounters.values import mean_of, probability
from ..estimators.contingency import by_fisher
from ..rates.model_names import terms_of

if TYPE_CHECKING:
    import pandas as pd

ALPHA = 0.05
# Models within so many units of AICc have about equal support (Burnham and Anderson 2002).
CLOSE = 2.0

Value = TypeVar("Value")


class OnDemand(Mapping[str, Value]):
    """Results by name, each made when it is first asked for."""

    def __init__(self, names: Iterable[str], make: Callable[[str], Value], made: Mapping[str, Value] | None = None):
        self._made, self._make = dict(made or {}), make
        self._names = dict.fromkeys([*names, *self._made])

    def __getitem__(self, name: str) -> Value:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._made:
            self._made[name] = quietly(self._make, name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __or__(self, other: Mapping[str, Value]) -> dict[str, Value]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Value]) -> dict[str, Value]:
        return {**other, **self}

    def copy(self) -> dict[str, Value]:
        return dict(self)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {self._made.get(name, '<made on demand>')}" for name in self) + "}"


def quietly(make: Callable[[str], Value], name: str) -> Value:
    """An analysis reports a failed search in its own words."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lk.ConvergenceWarning)
        return make(name)


def fit_each(
    names: Iterable[str], fit: Callable[[str], lk.Fit], executor: Executor | None = None
) -> tuple[dict[str, lk.Fit], dict[str, str]]:
    """The fits, and the error of each model that could not be fitted. A progress bar shows once it takes a while."""
    names = list(names)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lk.ConvergenceWarning)
        results = dict(zip(names, run(partial(fit_or_error, fit), [(name,) for name in names], executor, None)))
    fits = {name: result for name, result in results.items() if not isinstance(result, str)}
    return fits, {name: result for name, result in results.items() if isinstance(result, str)}


def fit_or_error(fit: Callable[[Value], lk.Fit], model: Value) -> lk.Fit | str:
    try:
        return fit(model)
    except lk.LikelihoodError as error:
        return str(error)


# Tests and overdispersion


def trusted(test: lk.TestResult) -> lk.TestResult:
    """A test as it should be judged: a sparse table can give Pearson's statistic any size, so Fisher's stands in."""
    exact = by_fisher(test)
    if abs(exact.statistic - test.statistic) < 1e-9:
        return test
    return replace(exact, name=f"{test.name} (exact)")


def allowing_for(test: lk.TestResult, c_hat: float) -> lk.TestResult:
    """A chi-square test of an effect, under overdispersion."""
    if c_hat == 1 or not test.df:
        return test
    parts = [allowing_for(part, c_hat) for part in test.components]
    return lk.TestResult.chi_square(f"{test.name} / c-hat", test.statistic / c_hat, test.df, parts, test.note)


class Dispersion(NamedTuple):
    """The c-hat that is allowed for. Unless it was `given`, it comes from the test of fit, and is 1 if that passes."""

    c_hat: float
    given: bool
    test: lk.TestResult | None


def dispersion(test: lk.TestResult | None, given: float | None, estimate: bool = True) -> Dispersion:
    if given is not None:
        c_hat = check_between("c_hat", given, 0, math.inf)
        if c_hat < 1:
            raise lk.LikelihoodError(f"c_hat is {c_hat:g}, which would shrink the standard errors. Give 1 or more.")
        return Dispersion(c_hat, True, test)
    if estimate and test and test.df and test.pvalue < ALPHA:
        return Dispersion(test.statistic / test.df, False, test)
    return Dispersion(1.0, False, test)


def likelihood_ratio(fits: Mapping[str, lk.Fit], simple: str, general: str) -> lk.TestResult:
    name = f"{simple} vs {general}"
    try:
        return replace(lk.lr_test(fits[simple], fits[general]), name=name)
    except (lk.LikelihoodError, KeyError):
        usable = all(each in fits and fits[each].converged for each in (simple, general))
        return lk.TestResult(
            name, 0.0, 0, math.nan, note="the data cannot tell them apart" if usable else "a fit failed"
        )


# Choosing


class Ranking(NamedTuple):
    """Fits that are all bounded or all unbounded, with one c-hat. `top` has the least AICc; `best` is the one taken."""

    fits: dict[str, lk.Fit]
    table: pd.DataFrame
    top: str | None
    best: str | None
    bounded: bool

    @property
    def close(self) -> list[str]:
        return list(self.table.index[self.table.delta < CLOSE])

    @property
    def criterion(self) -> str:
        return "QAICc" if "qaicc" in self.table else "AICc"


def rank(fits: Mapping[str, lk.Fit], bounded: bool, c_hat: float = 1.0) -> Ranking:
    import pandas as pd

    if not fits:
        empty = pd.DataFrame(columns=["n_estimable", "llf", "aicc", "delta", "weight", "note"])
        return Ranking({}, empty, None, None, bounded)
    dispersed = {name: fit.with_dispersion(c_hat) for name, fit in fits.items()}
    table = lk.compare(dispersed)
    top = next(iter(table.dropna().index), None)
    return Ranking(dispersed, table, top, top, bounded)


def simplest(ranking: Ranking, nuisance: str) -> Ranking:
    """Of the models close to the top, take that with the fewest parameters; of equals, with the simplest `nuisance`.

    Lebreton et al. (1992) likewise reduce the model of capture before they test survival.
    """

    def size(name: str) -> tuple[int, int]:
        return ranking.fits[name].n_estimable, sum(rate == nuisance for rate, _ in terms_of(name))

    return ranking._replace(best=min(ranking.close, key=size, default=None))


# Stating a rate


class Rate(NamedTuple):
    """One line of the table that a conclusion quotes. It is a mean where `periods` is more than 1."""

    rate: str
    group: str
    estimate: float
    se: float
    lower: float
    upper: float
    periods: int
    model: str
    note: str

    @property
    def is_vague(self) -> bool:
        """Whether its interval takes in more than half of all probabilities."""
        return self.upper - self.lower > 0.5


def mean_rate(fit: lk.Fit, model: str, rate: str, group: str, terms: Sequence[str]) -> Rate:
    """The mean of some probabilities. Its interval is on the logit scale, or the profile's where a bound matters."""
    if not terms:
        return Rate(rate, group, math.nan, math.nan, math.nan, math.nan, 0, model, "not estimable")
    value, se, lower, upper, note = probability(fit, mean_of(terms))
    return Rate(rate, group, value, se, lower, upper, len(terms), model, note)


def rates_by_group(fit: lk.Fit, model: str, rate: str, series: Mapping[str, Sequence[str]]) -> list[Rate]:
    """Each group's mean of a series of rates or products. Where it can be, it is over the same periods for all."""
    known = set(fit.params.dropna().index)
    periods = {
        group: {i for i, term in enumerate(terms) if known.issuperset(term.split("*"))}
        for group, terms in series.items()
    }
    shared = set.intersection(*periods.values())
    return [
        mean_rate(fit, model, rate, group, [terms[i] for i in sorted(shared or periods[group])])
        for group, terms in series.items()
    ]


class Extremes(NamedTuple):
    """The periods in which one group's rate is lowest and highest, and the rate in each."""

    lowest_in: str
    lowest: Rate
    highest_in: str
    highest: Rate


def extremes(
    fit: lk.Fit, model: str, rate: str, series: Mapping[str, Sequence[str]], periods: Sequence[str]
) -> list[Extremes]:
    """For each group that has an estimate in two periods or more."""
    known, found = fit.params.dropna().to_dict(), []
    for group, terms in series.items():
        values = {
            (period, term): math.prod(known[factor] for factor in term.split("*"))
            for period, term in zip(periods, terms)
            if known.keys() >= set(term.split("*"))
        }
        if len(values) > 1:
            (low_in, low), *_, (high_in, high) = sorted(values, key=values.__getitem__)
            lowest = mean_rate(fit, model, f"lowest {rate}, {low_in}", group, [low])
            highest = mean_rate(fit, model, f"highest {rate}, {high_in}", group, [high])
            found.append(Extremes(low_in, lowest, high_in, highest))
    return found


def rates_of(found: Iterable[Extremes]) -> list[Rate]:
    return [rate for each in found for rate in (each.lowest, each.highest)]


def far_above_1(estimates: pd.DataFrame) -> list[str]:
    """The unbounded rates that exceed 1 by more than sampling error, by one-sided tests with Bonferroni's level."""
    rates: Any = estimates[~estimates.index.str.contains("/|-|^mean ")]
    critical = NormalDist().inv_cdf(1 - ALPHA / max(1, len(rates)))
    return list(rates.index[(rates.se > 0) & (rates.estimate - 1 > critical * rates.se)])
