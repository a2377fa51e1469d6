"""The usual set of models (Lebreton et al. 1992), and what it says of a study that is no experiment."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from itertools import cycle, islice, pairwise
from typing import NamedTuple

import likelihood as lk

from ..analysing.selection import (
    ALPHA,
    Dispersion,
    Extremes,
    Ranking,
    Rate,
    dispersion,
    extremes,
    fit_each,
    likelihood_ratio,
    mean_rate,
    rank,
    rates_by_group,
    simplest,
    trusted,
)
from ..estimators.contingency import total
from ..rates.model_names import model_name, terms_of, varies, without_and_with
from .data import Recaptures

_FORMS = (".", "t", "g", "g+t", "g*t")
_WITH_TRANSIENTS = ("new", "new+t", "new+g", "new*g", "new+g+t", "new*g+t", "new+g*t")
_WITH_TRAP_DEPENDENCE = ("previous", "previous+t", "previous+g", "previous+g+t")
# A model by time is fitted only with so many recaptures for each of its coefficients, and with no more than so many.
RECAPTURES_EACH = 2
MOST_COEFFICIENTS = 250
# The level for a difference between groups that only a model picked from the set shows: 5% over five such ways.
_PICKED_ALPHA = ALPHA / 5


class Findings(NamedTuple):
    """All that the conclusion says. A test is None where it does not apply, or its models were not fitted."""

    plain_fits: dict[str, lk.Fit]
    errors: dict[str, str]
    too_sparse: list[str]
    too_large: list[str]
    ranking: Ranking
    transients: lk.TestResult | None
    # The signed 2.CT, if it shows trap dependence. The set then has models with `previous`.
    trap_dependence: lk.TestResult | None
    dispersion: Dispersion
    # Whether TEST 2 fails: whether an animal is caught on one occasion bears on when it is caught next.
    uneven_capture: bool
    groups: lk.TestResult | None = None
    times: lk.TestResult | None = None
    # The test of the groups in a close rival of the best model, where its verdict is the opposite.
    groups_otherwise: lk.TestResult | None = None
    # The plain comparison of the groups, where it fails to confirm a difference that `groups` shows only weakly.
    unconfirmed_by: lk.TestResult | None = None
    by_group: Sequence[Rate] = ()
    common: Sequence[Rate] = ()
    newly_marked: Sequence[Rate] = ()
    capture: Sequence[Rate] = ()
    capture_again: Sequence[Rate] = ()
    extremes: Sequence[Extremes] = ()
    route: Sequence[Rate] = ()


def transients_test(data: Recaptures, tests: dict[str, lk.TestResult]) -> lk.TestResult | None:
    """3.SR over all groups, if it shows that newly marked animals differ from the others in being seen again."""
    again = trusted(tests["3.SR"]) if "3.SR" in tests else None
    return again if again and again.df and again.pvalue < ALPHA and data.histories().first.any() else None


def trap_dependence_test(tests: dict[str, lk.TestResult]) -> lk.TestResult | None:
    """The signed 2.CT over all groups, if it shows that a capture raises or lowers the chance of the next."""
    signed = tests["2.CT"].signed if "2.CT" in tests else None
    return signed if signed and signed.pvalue < ALPHA else None


def remaining_fit(tests: dict[str, lk.TestResult], transients: bool, previous: bool) -> lk.TestResult | None:
    """Models with `new` account for 3.SR (Pradel et al. 1997), and those with `previous` for 2.CT (Pradel 1993)."""
    if not transients and not previous:
        return tests.get("TEST 2 + 3")
    names = [name for name in ("2.CL" if previous else "TEST 2", "3.Sm" if transients else "TEST 3") if name in tests]
    return total(" + ".join(names), [tests[name] for name in names]) if names else None


def usual_set(data: Recaptures, transients: bool, previous: bool = False) -> list[str]:
    survival = _FORMS + _WITH_TRANSIENTS if transients else _FORMS
    capture = _FORMS + _WITH_TRAP_DEPENDENCE if previous else _FORMS
    names = [model_name(phi=phi, p=p) for phi in survival for p in capture]
    if len(data.groups) > 1:
        return names
    return [name for name in names if not (varies(name, "phi", "g") or varies(name, "p", "g"))]


def _coefficients(data: Recaptures, name: str) -> int:
    contrasts = {"g": len(data.groups) - 1, "t": data.occasions - 2, "new": 1, "previous": 1}
    return 2 + sum(math.prod(contrasts[variable] for variable in variables) for _, variables in terms_of(name))


def _series(data: Recaptures, name: str, rate: str, which: str = "") -> dict[str, list[str]]:
    """The names of a rate over time: by group, if the model tells them apart. `which` is such as "_new"."""
    occasions = range(1, data.occasions) if rate == "phi" else range(2, data.occasions + 1)
    stems = [f"{rate}{i}" for i in occasions] if varies(name, rate, "t") else [rate]
    suffixes = {group: data.suffix(group) for group in data.groups} if varies(name, rate, "g") else {"": ""}
    return {group: [stem + which + suffix for stem in stems] for group, suffix in suffixes.items()}


def _rates(data: Recaptures, ranking: Ranking, name: str, rate: str, label: str, which: str = "") -> list[Rate]:
    return rates_by_group(ranking.fits[name], name, label, _series(data, name, rate, which))


def _extremes(data: Recaptures, ranking: Ranking, name: str, label: str) -> list[Extremes]:
    if data.times[0] == 1 and not data.sites:
        periods = [f"interval {i}" for i in range(1, data.occasions)]
    else:
        periods = [f"{start} to {end}" for start, end in pairwise(data.sites or data.times)]
    return extremes(ranking.fits[name], name, label, _series(data, name, "phi"), periods)


def _route(data: Recaptures, ranking: Ranking, name: str) -> list[Rate]:
    """For each group, the survival of animals marked at the first site, to the furthest site that has an estimate."""
    fit, rates = ranking.fits[name], []
    first = _series(data, name, "phi", "_new" if varies(name, "phi", "new") else "")
    for group, names in _series(data, name, "phi").items():
        if not any(data.array(each).released[0] for each in ([group] if group else data.groups)):
            continue
        reaches = [first[group][0], *islice(cycle(names), 1, data.occasions - 1)]
        factors = [each if length == 1 else f"{each}^{length!r}" for each, length in zip(reaches, data.intervals)]
        for end in range(len(factors), 1, -1):
            label = f"survival from {data.sites[0]} to {data.sites[end]}"
            rate = mean_rate(fit, name, label, group, ["*".join(factors[:end])])
            if not math.isnan(rate.estimate):
                rates.append(rate)
                break
    return rates


def _effect(ranking: Ranking, name: str, variable: str) -> lk.TestResult | None:
    pair = without_and_with(name, "phi", variable, ranking.fits)
    return likelihood_ratio(ranking.fits, *pair) if pair else None


def _with_shown_effects(ranking: Ranking) -> Ranking:
    """Simplicity does not remove from survival an effect that its test shows, if the model with it is close."""
    for variable in "g", "t":
        pair = without_and_with(ranking.best, "phi", variable, ranking.close) if ranking.best else None
        if pair and pair[0] == ranking.best and likelihood_ratio(ranking.fits, *pair).pvalue < ALPHA:
            ranking = ranking._replace(best=pair[1])
    return ranking


def _unconfirmed(ranking: Ranking, best: str, groups: lk.TestResult | None) -> lk.TestResult | None:
    """Groups may enter a model in many ways, and the best of many shows a difference by chance too often."""
    if groups is None or not _PICKED_ALPHA <= groups.pvalue < ALPHA:
        return None
    ungrouped = frozenset(term for term in terms_of(best) if "g" not in term[1])
    plain = next((_effect(ranking, name, "g") for name in ranking.fits if terms_of(name) == ungrouped), None)
    return plain if plain and plain.pvalue >= ALPHA else None


def _contrary(ranking: Ranking, groups: lk.TestResult | None) -> lk.TestResult | None:
    """A difference between groups may lie in survival or in capture, and sparse data cannot say which."""
    if groups is None or ranking.best is None or not groups.df:
        return None
    for name in ranking.close:
        if varies(name, "p", "g") != varies(ranking.best, "p", "g"):
            other = _effect(ranking, name, "g")
            if other and other.df and (other.pvalue < ALPHA) != (groups.pvalue < ALPHA):
                return other
    return None


def examine(
    data: Recaptures,
    tests: dict[str, lk.TestResult],
    fit: Callable[[str], lk.Fit],
    c_hat: float | None,
    executor: Executor | None = None,
) -> Findings:
    transients, trap = transients_test(data, tests), trap_dependence_test(tests)
    previous = trap is not None
    goodness = remaining_fit(tests, transients is not None, previous)
    found = dispersion(trusted(goodness) if goodness else None, c_hat)

    names = usual_set(data, transients is not None, previous)
    sizes = {name: _coefficients(data, name) for name in names if varies(name, "phi", "t") or varies(name, "p", "t")}
    too_sparse = [name for name, size in sizes.items() if size * RECAPTURES_EACH > data.counts.sum()]
    too_large = [name for name, size in sizes.items() if size > MOST_COEFFICIENTS and name not in too_sparse]
    fits, errors = fit_each([name for name in names if name not in too_sparse + too_large], fit, executor)
    ranking = _with_shown_effects(simplest(rank(fits, True, found.c_hat), "p"))
    # The groups are compared even where the model that does it is just beyond those limits.
    pair = without_and_with(ranking.best, "phi", "g", names) if ranking.best else None
    if pair and pair[1] in too_sparse + too_large:
        fits |= fit_each([pair[1]], fit)[0]
        too_sparse, too_large = ([name for name in each if name not in fits] for each in (too_sparse, too_large))
        ranking = rank(fits, True, found.c_hat)._replace(best=ranking.best)

    best = ranking.best
    uneven = "TEST 2" in tests and trusted(tests["TEST 2"]).pvalue < ALPHA
    findings = Findings(fits, errors, too_sparse, too_large, ranking, transients, trap, found, uneven)
    if best is None:
        return findings
    groups, times = _effect(ranking, best, "g"), _effect(ranking, best, "t")
    grouped = pair[1] if pair and pair[1] in fits and fits[pair[1]].converged else best
    has_transients = varies(best, "phi", "new")
    label = "later survival" if has_transients else "survival"
    has_previous = varies(best, "p", "previous")
    return findings._replace(
        groups=groups,
        times=times,
        extremes=_extremes(data, ranking, best, label) if times and times.pvalue < ALPHA else [],
        route=_route(data, ranking, grouped) if data.sites else [],
        groups_otherwise=_contrary(ranking, groups),
        unconfirmed_by=_unconfirmed(ranking, best, groups),
        by_group=_rates(data, ranking, grouped, "phi", label),
        common=_rates(data, ranking, best, "phi", label) if grouped != best else [],
        newly_marked=_rates(data, ranking, best, "phi", "first survival", "_new") if has_transients else [],
        capture=_rates(data, ranking, best, "p", "capture after a miss" if has_previous else "capture"),
        capture_again=_rates(data, ranking, best, "p", "capture after a capture", "_if_previous")
        if has_previous
        else [],
    )
