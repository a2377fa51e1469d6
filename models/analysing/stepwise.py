"""The stepwise search for a model: one term is added or dropped at a time, for as long as AICc gains by it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import likelihood as lk
from likelihood.toolkit import run, workers_of

from .selection import CLOSE, fit_or_error


class Term(NamedTuple):
    """A main effect on a rate, or with two variables their interaction."""

    rate: str
    variables: tuple[str, ...]

    @property
    def main_effects(self) -> frozenset[Term]:
        return frozenset(Term(self.rate, (variable,)) for variable in self.variables)


Terms = frozenset[Term]


def terms_for(rate: str, variables: Sequence[str], crossed: Sequence[str] = ()) -> list[Term]:
    """Each variable, then the interactions of each pair of those `crossed`."""
    both = [variable for variable in crossed if variable in variables]
    pairs = [(first, second) for i, first in enumerate(both) for second in both[i + 1 :]]
    return [*(Term(rate, (variable,)) for variable in variables), *(Term(rate, pair) for pair in pairs)]


class Candidates(NamedTuple):
    """The models that an analysis chooses among. `fit` takes a formula for each rate."""

    fit: Callable[..., lk.Fit]
    # Each rate, with what its formula always holds.
    rates: Mapping[str, Sequence[str]]
    # In the order in which they are tried.
    terms: Sequence[Term]
    start: Terms = frozenset()
    # Models that are fitted wherever the search goes. It begins from the best of these and `start`.
    always: Sequence[Terms] = ()
    # Terms that are costly to fit, and wait until the others are settled. Only they and `again` are tried after that.
    last: Sequence[Term] = ()
    again: Sequence[Term] = ()
    # The name of a model, where it is not written as "S(g+t) p(.)".
    named: Callable[[Terms], str] | None = None

    @property
    def every(self) -> list[Term]:
        return [*self.terms, *self.last]

    def written(self, model: Terms, rate: str) -> list[str]:
        """The terms of one rate's formula. An interaction stands for its main effects too."""
        own = [term for term in self.every if term in model and term.rate == rate]
        implied = {part for term in own if len(term.variables) > 1 for part in term.main_effects}
        return [*self.rates[rate], *("*".join(term.variables) for term in own if term not in implied)]

    def formulas(self, model: Terms) -> dict[str, str]:
        return {rate: "~" + (" + ".join(self.written(model, rate)) or "1") for rate in self.rates}

    def name(self, model: Terms) -> str:
        if self.named:
            return self.named(model)
        own = {variable for term in self.every for variable in term.variables}
        short = {word: word[0] for word in ("group", "time") if not own & {"g", "t"}}

        def form(rate: str) -> str:
            parts = ["*".join(short.get(word, word) for word in part.split("*")) for part in self.written(model, rate)]
            return ("~" if own & {"g", "t"} else "") + "+".join(parts) if parts else "."

        return " ".join(f"{rate}({form(rate)})" for rate in self.rates)


def switched(model: Terms, term: Term) -> Terms | None:
    """With a term added, or else dropped with its interactions. An interaction needs its main effects first."""
    if term in model:
        return frozenset(each for each in model if each != term and term not in each.main_effects)
    return model | {term} if len(term.variables) == 1 or term.main_effects <= model else None


def _fitted(fit: Callable[..., lk.Fit], formulas: Mapping[str, str]) -> lk.Fit:
    return fit(**formulas)


class Search:
    """A term must lower AICc by 2 to be kept.

    Spare workers fit the models that come next if the present term is not switched. Such a fit counts only once the
    search reaches it, so the result is the same with any number of workers.
    """

    def __init__(self, candidates: Candidates, c_hat: float, executor: Executor | None = None) -> None:
        self.candidates, self.c_hat, self._executor = candidates, c_hat, executor
        self._ahead: dict[Terms, lk.Fit | str] = {}
        self.fits: dict[str, lk.Fit] = {}
        self.errors: dict[str, str] = {}
        self._fit_ahead([candidates.start, *candidates.always])
        self.best = min([candidates.start, *candidates.always], key=self._score)
        # For each term, the model from which it was last tried. To switch it there is no gain.
        self._tried_from: dict[Term, Terms] = {}
        for terms in candidates.terms, [*candidates.last, *candidates.again]:
            while self._improved(terms):
                pass

    def fit_of(self, model: Terms) -> lk.Fit | None:
        """None if it failed, or did not converge."""
        name = self.candidates.name(model)
        if name not in self.fits and name not in self.errors:
            self._fit_ahead([model])
            result = self._ahead.pop(model)
            if isinstance(result, str):
                self.errors[name] = result
            else:
                self.fits[name] = result
        return self.fits[name] if name in self.fits and self.fits[name].converged else None

    def _is_new(self, model: Terms) -> bool:
        name = self.candidates.name(model)
        return not (model in self._ahead or name in self.fits or name in self.errors)

    def _fit_ahead(self, models: Sequence[Terms]) -> None:
        new = list(filter(self._is_new, dict.fromkeys(models)))
        tasks = [(self.candidates.formulas(model),) for model in new]
        work = partial(fit_or_error, partial(_fitted, self.candidates.fit))
        # A term that adds nothing to the others is simply not kept, and a failure is reported in words.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("ignore", lk.ConvergenceWarning)
            self._ahead.update(zip(new, run(work, tasks, self._executor, False)))

    def _next_models(self, terms: Sequence[Term]) -> list[Terms]:
        """One for each worker, of those that are not yet fitted."""
        others = (switched(self.best, term) for term in terms)
        new = [model for model in others if model is not None and self._is_new(model)]
        return new[: max(1, workers_of(self._executor))]

    def _score(self, model: Terms) -> float:
        fit = self.fit_of(model)
        return math.inf if fit is None else fit.with_dispersion(self.c_hat).aicc + CLOSE * len(model)

    def _improved(self, terms: Sequence[Term]) -> bool:
        """One pass through the terms."""
        before = self.best
        for i, term in enumerate(terms):
            self._tried_from[term] = self.best
            other = switched(self.best, term)
            if other is not None and self._is_new(other):
                self._fit_ahead(self._next_models(terms[i:]))
            if other is not None and self._score(other) < self._score(self.best):
                self.best = other
        return self.best != before

    def test_of(self, term: Term, name: str) -> lk.TestResult | None:
        """The likelihood ratio of the last two models that were tried with and without a term, over c-hat."""
        other = switched(self._tried_from[term], term)
        if other is None:
            return None
        simple, general = (self.fit_of(model) for model in sorted([self._tried_from[term], other], key=len))
        if simple is None or general is None or general.n_estimable <= simple.n_estimable:
            return None
        statistic = max(0.0, 2 * (general.llf - simple.llf)) / self.c_hat
        df, note = general.n_estimable - simple.n_estimable, "divided by c-hat" if self.c_hat != 1 else ""
        return lk.TestResult.chi_square(name, statistic, df, note=note)
