"""Whether what is known of each animal bears on survival or capture, beyond the best of the usual models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import likelihood as lk
from likelihood.toolkit import listed, p_text, rate_values

from ..analysing.findings import covariates_of
from ..analysing.selection import ALPHA, Ranking, Rate, fit_each, likelihood_ratio, rates_by_group
from ..analysing.wording import estimate_words, joined, paragraph, rate_words, stated
from ..rates.model_names import formulas_named, model_name
from .data import Recaptures
from .fitting import fit

_RATES = {"phi": "survival", "p": "capture"}
_FLAGS = {"new": "newly marked", "previous": "after a capture"}


class Trial(NamedTuple):
    """A covariate in a rate, with the test of adding it to those that were kept before it."""

    rate: str
    covariate: str
    test: lk.TestResult


class Trials(NamedTuple):
    """`model` has all that were `kept`, and `fit` is its fit with c-hat. The plain `fits` take no account of that."""

    kept: Sequence[Trial] = ()
    others: Sequence[Trial] = ()
    model: str = ""
    fit: lk.Fit | None = None
    rates: Sequence[Rate] = ()
    fits: Mapping[str, lk.Fit] = {}
    # The columns that could not be tried, and the error of each model that could not be fitted.
    left: Sequence[str] = ()
    errors: Mapping[str, str] = {}

    @property
    def tests(self) -> dict[str, lk.TestResult]:
        return {trial.test.name: trial.test for trial in (*self.kept, *self.others)}


def _with(model: str, rate: str, covariate: str) -> str:
    formulas = formulas_named(model, _RATES)[0]
    formulas[rate] = f"~{covariate}" if formulas[rate] == "~1" else f"{formulas[rate]} + {covariate}"
    return model_name(**formulas)


def try_covariates(data: Recaptures, ranking: Ranking, c_hat: float, executor: Executor | None) -> Trials:
    """Add the strongest effect, and test the rest beside it: one on survival alone would seem to be on capture too.

    An effect is kept if its P is below 5% divided by the number of those that are tried.
    """
    if data.data is None or ranking.best is None:
        return Trials()
    covariates = covariates_of(data.as_encounters("popan"))
    waiting = [(rate, name) for name in covariates.tried for rate in _RATES]
    level, model, best = ALPHA / max(1, len(waiting)), ranking.best, ranking.fits[ranking.best]
    kept: list[Trial] = []
    fits: dict[str, lk.Fit] = {}
    errors: dict[str, str] = {}
    while True:
        wanted = {_with(model, *each): each for each in waiting}
        made, failed = fit_each(wanted, partial(fit, data), executor)
        fits, errors, trials = fits | made, errors | failed, {}
        for name, plain in made.items():
            rate, covariate = wanted[name]
            test = likelihood_ratio({model: best, name: plain.with_dispersion(c_hat)}, model, name)
            trials[name] = Trial(rate, covariate, replace(test, name=f"{covariate} on {_RATES[rate]}"))
        shown = {name: trial.test.pvalue for name, trial in trials.items() if trial.test.pvalue < level}
        if not shown:
            rates = [each for rate in _RATES for each in _rates(best, model, rate, kept)]
            return Trials(kept, list(trials.values()), model, best, rates, fits, covariates.left, errors)
        model = min(shown, key=lambda name: (shown[name], -trials[name].test.statistic))
        best, waiting = made[model].with_dispersion(c_hat), [wanted[name] for name in made if name != model]
        kept.append(trials[model])
        waiting += _with_new(kept[-1], best)


def _with_new(trial: Trial, fitted: lk.Fit) -> list[tuple[str, str]]:
    """A class such as the age at marking may matter in the first interval alone."""
    is_class = ":" not in trial.covariate and f"phi_{trial.covariate}" not in fitted.coefficients
    has_new = any(of == "phi" and where.get("new") for of, where in rate_values(fitted.model).values())
    return [("phi", f"new:{trial.covariate}")] if trial.rate == "phi" and is_class and has_new else []


def _rates(fitted: lk.Fit, model: str, rate: str, kept: Sequence[Trial]) -> list[Rate]:
    """A rate that has a covariate: its mean over time, for each class of animals that the model tells apart."""
    own = [trial.covariate for trial in kept if trial.rate == rate and ":" not in trial.covariate]
    if not own:
        return []
    series: dict[str, list[str]] = {}
    for name, (of, where) in rate_values(fitted.model).items():
        if of == rate:
            words = [where[variable] for variable in sorted(where.keys() - {"time", *_FLAGS}) if where[variable]]
            words += [word for flag, word in _FLAGS.items() if where.get(flag)]
            series.setdefault(", ".join(words), []).append(name)
    measured = [name for name in own if f"{rate}_{name}" in fitted.coefficients]
    label = f"{_RATES[rate]} at the mean of {joined(measured)}" if measured else f"{_RATES[rate]} by {joined(own)}"
    return rates_by_group(fitted, model, label, series)


def _effect_words(trial: Trial, fitted: lk.Fit) -> str:
    subject, name = _RATES[trial.rate].capitalize(), f"{trial.rate}_{trial.covariate}"
    if trial.covariate.startswith("new:"):
        effect = f"The effect of {trial.covariate.removeprefix('new:')}"
        return f"{effect} changes after the first interval since marking ({stated(trial.test)})."
    if name not in fitted.coefficients:
        return f"{subject} differs by {trial.covariate} ({stated(trial.test)})."
    slope = fitted.derive(name)
    if not slope.se > 0:
        return f"{subject} varies with {trial.covariate} ({stated(trial.test)}), but the slope cannot be estimated."
    size = estimate_words(slope.value, slope.se, *slope.conf_int(method="wald"), form=".4g")
    direction = "rises" if slope.value > 0 else "falls"
    return f"{subject} {direction} with {trial.covariate} ({stated(trial.test)}): the slope of its logit is {size}."


def trial_words(trials: Trials) -> str:
    def each(chosen: list[Trial]) -> list[str]:
        return [f"{trial.test.name} ({p_text(trial.test.pvalue)})" for trial in chosen]

    sentences = []
    if trials.fit is not None and trials.kept:
        sentences.append(f"The figures above take no account of covariates. These, from {trials.model}, do.")
        sentences += [_effect_words(trial, trials.fit) for trial in trials.kept]
    for label in dict.fromkeys(rate.rate for rate in trials.rates):
        own = [rate for rate in trials.rates if rate.rate == label]
        sentences.append(rate_words(label[0].upper() + label[1:], own, "occasions"))
    if weak := [trial for trial in trials.others if trial.test.pvalue < ALPHA]:
        among = f"among {len(trials.tests)} tests that may be chance"
        sentences.append(f"There is a sign of an effect of {joined(each(weak))}, but {among}.")
    if none := [trial for trial in trials.others if trial.test.pvalue >= ALPHA]:
        sentences.append(f"No {'further ' if trials.kept else ''}effect is shown of {joined(each(none), 'or')}.")
    sentences += [f"No test of {trial.test.name}: {trial.test.note}." for trial in trials.others if not trial.test.df]
    if trials.left:
        sentences.append(f"Not tried: {listed(trials.left, 8)}. `fit` takes any column in a formula.")
    return paragraph(*sentences, *(f"{model} could not be fitted. {error}" for model, error in trials.errors.items()))
