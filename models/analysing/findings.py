"""What the analyses of histories share: the search, and what its best model says of each rate. Nothing is worded."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, NamedTuple

import likelihood as lk
from likelihood.toolkit import check_variable, check_whole

from ..encounters.data import Encounters
from ..encounters.values import NOT_ESTIMABLE, NamedRates, Numbers, table
from .selection import ALPHA, Dispersion, Extremes, Ranking, Rate, dispersion, mean_rate, rank, rates_of, trusted
from .stepwise import Candidates, Search, Term

if TYPE_CHECKING:
    import pandas as pd

_MOST_COVARIATES = 8
# Text with more values than this names the animals, and does not class them.
_MOST_LEVELS = 12
_TAKEN = (
    *("time", "trend", "cohort", "age", "new", "state", "to", "previous", "seen_before", "group", "mixture"),
    *("interval", "S", "p", "psi", "r", "F", "c", "pi", "N", "phi", "pent"),
)


class Covariates(NamedTuple):
    """The columns that an analysis tries, and those that it leaves."""

    tried: tuple[str, ...] = ()
    left: tuple[str, ...] = ()


def covariates_of(data: Encounters) -> Covariates:
    """Columns `w1`, `w2` and so on are one covariate if each interval has one. What names the groups is none."""
    columns: dict[str, list[str]] = {}
    needed = max(2, data.occasions - 1)
    numberings = range(1, needed + 1), data.times[:needed]
    for name in map(str, data.data.columns):
        stem = re.sub(r"\d+$", "", name)
        by_occasion = stem not in data.data and any(all(f"{stem}{t}" in data.data for t in each) for each in numberings)
        columns.setdefault(stem if by_occasion else name, []).append(name)
    own = [name for name in columns if name not in data.data or not _labels_groups(data, name)]
    tried = [name for name in own if _can_be_tried(data, name)][:_MOST_COVARIATES]
    return Covariates(tuple(tried), tuple(name for name in own if name not in tried))


def _labels_groups(data: Encounters, name: str) -> bool:
    return bool(data.data[name].groupby(data.group).nunique(dropna=False).max() == 1)


def _can_be_tried(data: Encounters, name: str) -> bool:
    try:
        check_variable(name, _TAKEN)
    except lk.LikelihoodError:
        return False
    if name not in data.data:
        return True
    column = data.data[name]
    return bool(column.notna().all() and (column.dtype.kind in "fiub" or column.nunique() <= _MOST_LEVELS))


def grouped(data: Encounters) -> list[str]:
    return ["group"] if len(data.groups) > 1 else []


class Goodness(NamedTuple):
    """Tests of fit by name. c-hat comes from `overall`. `transients` is there if it shows some."""

    tests: Mapping[str, lk.TestResult] = {}
    overall: lk.TestResult | None = None
    transients: lk.TestResult | None = None


def if_shown(test: lk.TestResult | None) -> lk.TestResult | None:
    judged = trusted(test) if test else None
    return judged if judged and judged.df and judged.pvalue < ALPHA else None


class Effect(NamedTuple):
    """A term of the search, whether the best model has it, and its test. A measurement that is kept has a slope."""

    term: Term
    kept: bool
    test: lk.TestResult | None
    slope: Numbers | None


class Findings(NamedTuple):
    """`fit` is that of the model `best`, with c-hat. Both are None if no model could be ranked."""

    data: Encounters
    search: Search
    ranking: Ranking
    goodness: Goodness
    dispersion: Dispersion
    covariates: Covariates
    best: str | None
    fit: lk.Fit | None
    effects: Sequence[Effect] = ()
    bootstrap: lk.TestResult | None = None
    bootstrap_c_hat: float | None = None

    def has(self, rate: str, variable: str) -> bool:
        """Whether a rate of the best model depends on a variable."""
        return Term(rate, (variable,)) in self.search.best or variable in self.search.candidates.rates.get(rate, ())

    def slopes(self) -> pd.DataFrame:
        rows = [({"rate": e.term.rate, "covariate": e.term.variables[0]}, e.slope) for e in self.effects if e.slope]
        return table(rows, "The change in the logit of a rate for each unit of a covariate.", ".4g")


def examine(
    data: Encounters,
    candidates: Candidates,
    goodness: Goodness,
    covariates: Covariates,
    c_hat: float | None,
    bootstrap: int | None,
    seed: Any,
    executor: Executor | None,
) -> Findings:
    replicates = None if bootstrap is None else check_whole("bootstrap", bootstrap, 1, 1_000_000)
    found = dispersion(trusted(goodness.overall) if goodness.overall else None, c_hat)
    search = Search(candidates, found.c_hat, executor)
    ranking, best = rank(search.fits, True, found.c_hat), candidates.name(search.best)
    if ranking.top is None:
        return Findings(data, search, ranking, goodness, found, covariates, None, None)
    fit = ranking.fits[best]
    effects = [_effect(search, fit, term, covariates) for term in candidates.every]
    findings = Findings(data, search, ranking._replace(best=best), goodness, found, covariates, best, fit, effects)
    if replicates is None:
        return findings
    drawn = search.fits[best].bootstrap(replicates, seed, executor=executor)
    return findings._replace(bootstrap=drawn.goodness_of_fit(), bootstrap_c_hat=drawn.c_hat)


def _effect(search: Search, fit: lk.Fit, term: Term, covariates: Covariates) -> Effect:
    kept, name = term in search.best, f"{term.rate}_{term.variables[0]}"
    # A mixture of one class is on the edge of those of two, where the likelihood ratio is no chi-square.
    test = None if "mixture" in term.variables else search.test_of(term, f"{term.rate}: {':'.join(term.variables)}")
    if not (kept and term.variables[0] in covariates.tried and name in fit.coefficients):
        return Effect(term, kept, test, None)
    slope = fit.derive(name)
    numbers = (slope.value, slope.se, *slope.conf_int(method="wald"), "") if slope.se > 0 else NOT_ESTIMABLE
    return Effect(term, kept, test, numbers)


class Stated(NamedTuple):
    """A rate under the best model: its mean over time in each class of animals, and with one class its extremes."""

    rate: str
    # Such as "survival", and " per unit of time".
    subject: str
    unit: str
    means: Sequence[Rate]
    extremes: Sequence[Extremes] = ()
    # By state and by group where the best model has no such effect, each from the model that adds it.
    apart: Sequence[Sequence[Rate]] = ()

    @property
    def rates(self) -> list[Rate]:
        return [*self.means, *rates_of(self.extremes), *(rate for rates in self.apart for rate in rates)]


_SURVIVAL = ("S", "phi")
_PER_TIME = (*_SURVIVAL, "F")
_FLAGS = {"new": ("earlier marks", "new marks"), "seen_before": ("first captures", "recaptures")}


def class_label(point: Mapping[str, Any]) -> str:
    """Such as "group male, state A"."""
    words = []
    for variable, value in point.items():
        if variable in _FLAGS:
            words.append(_FLAGS[variable][int(value)])
        elif variable == "state" and str(value).startswith("class"):
            words.append(str(value).replace("class", "class "))
        elif str(value).lower().startswith(variable):
            words.append(str(value))
        else:
            words.append(f"{variable} {value}")
    return ", ".join(words)


def stated(found: Findings, rate: str, subject: str, without: Mapping[str, Sequence[str]] | None = None) -> Stated:
    """`without` has, by model, the parameters to leave out of the means. Survival is told in more detail."""
    assert found.best
    unit = " per unit of time" if rate in _PER_TIME and set(found.data.intervals) != {1} else ""

    def series(model: str) -> dict[str, dict[str, dict[str, Any]]]:
        return _series(found.ranking.fits[model], rate, (without or {}).get(model, ()))

    def means(model: str) -> list[Rate]:
        fit = found.ranking.fits[model]
        return [mean_rate(fit, model, subject, label, list(own)) for label, own in series(model).items()]

    if rate not in _SURVIVAL:
        return Stated(rate, subject, unit, means(found.best))
    pooled, extremes = means(found.best), _extremes(found, subject, series(found.best))
    if any(mean.is_vague for mean in pooled):  # Parted by a term that shows no effect, they would say still less.
        return Stated(rate, subject, unit, pooled, extremes)
    left = [e.term for e in found.effects if not e.kept and e.test and e.term.rate == rate]
    fuller = [found.search.best | {term} for term in left if term.variables in (("state",), ("group",))]
    apart = [means(name) for name in map(found.search.candidates.name, fuller) if name in found.ranking.fits]
    return Stated(rate, subject, unit, pooled, extremes, apart)


def _series(fit: lk.Fit, rate: str, without: Sequence[str]) -> dict[str, dict[str, dict[str, Any]]]:
    """For each class of animals, the named values of a rate that have an estimate, with their points."""
    named, known = NamedRates(fit, "", []), set(fit.params.dropna().index) - set(without)
    return {
        class_label(stratum): {
            n: at for n, at in named.of(rate).items() if stratum.items() <= at.items() and n in known
        }
        for stratum in named.strata(rate)
    }


def _extremes(found: Findings, subject: str, series: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> list[Extremes]:
    assert found.fit and found.best
    (label, own), times = next(iter(series.items())), found.data.times
    if len(series) > 1 or len(own) < 2:
        return []
    low, *_, high = found.fit.params[list(own)].sort_values().index
    starts = [times[int(own[name]["time"]) - 1] for name in (low, high)]
    low_in, high_in = (f"interval {start}" if times[0] == 1 else str(start) for start in starts)
    lowest = mean_rate(found.fit, found.best, f"lowest {subject}, {low_in}", label, [low])
    highest = mean_rate(found.fit, found.best, f"highest {subject}, {high_in}", label, [high])
    return [Extremes(low_in, lowest, high_in, highest)]
