"""The findings of an analysis of histories in words, and the `Analysis` that holds them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from likelihood.toolkit import listed, p_text

from ..encounters.values import labels_of
from . import wording
from .analysis import Analysis, by_name, c_hat_of
from .findings import Effect, Findings, Stated, class_label
from .selection import ALPHA
from .wording import estimate_words, joined, paragraph

if TYPE_CHECKING:
    import pandas as pd

# Of more classes than this, a sentence gives only the lowest and the highest.
_MOST_QUOTED = 6
_VARIABLES = {"new": "time since marking", "seen_before": "earlier capture"}


def number_words(row: Any, form: str = ".3f") -> str:
    """A row of one of `Analysis.tables`, or a `Rate`."""
    return estimate_words(row.estimate, row.se, row.lower, row.upper, row.note, form)


def each_words(rows: Sequence[tuple[str, Any]], form: str = ".3f", most: int = _MOST_QUOTED) -> str:
    """To follow "is". Each row has a label, which may be empty."""
    known = sorted((each for each in rows if not math.isnan(each[1].estimate)), key=lambda each: each[1].estimate)

    def one(label: str, row: Any) -> str:
        return number_words(row, form) + (f" for {label}" if label else "")

    if len(rows) > most and len(known) > 1:
        return f"between {one(*known[0])} and {one(*known[-1])}"
    parts = [one(*each) for each in rows]
    return "; ".join(parts) if any("," in label for label, _ in rows) else joined(parts)


def labelled(frame: pd.DataFrame, *apart_from: str) -> list[tuple[str, Any]]:
    """The rows of one of `Analysis.tables`, each with the words for its class."""
    points = frame[labels_of(frame, apart_from)].to_dict("index").values()
    labels = [class_label({str(key): value for key, value in point.items()}) for point in points]
    return list(zip(labels or [""] * len(frame), frame.itertuples()))


def says_little(size: Any) -> bool:
    """Of a number of animals whose interval spans a factor of three."""
    return bool(size.upper > 3 * size.lower)


def _variable_words(effect: Effect) -> str:
    words = [_VARIABLES.get(variable, variable) for variable in effect.term.variables]
    return words[0] if len(words) == 1 else f"the interaction of {joined(words)}"


def _is_mixture(effect: Effect) -> bool:
    return "mixture" in effect.term.variables


def _with_test(effect: Effect) -> str:
    return _variable_words(effect) + (f" ({p_text(effect.test.pvalue)})" if effect.test else "")


def effect_words(found: Findings, rate: str, subject: str) -> str:
    """What a rate depends on, and what it does not."""
    own = [effect for effect in found.effects if effect.term.rate == rate]
    sentences = []
    if kept := [_with_test(effect) for effect in own if effect.kept and not (effect.slope or _is_mixture(effect))]:
        sentences.append(f"{subject.capitalize()} varies with {joined(kept)}.")
    if found.has(rate, "mixture"):
        sentences.append(f"Animals differ in {subject}, which the model takes as two classes.")
    for effect in own:
        if effect.slope:
            direction = "varies" if math.isnan(effect.slope[0]) else "rises" if effect.slope[0] > 0 else "falls"
            slope = estimate_words(*effect.slope, form=".4g")
            sentences.append(
                f"{subject.capitalize()} {direction} with {_with_test(effect)}: its logit has the slope {slope}."
            )
    left = [(effect, effect.test.pvalue) for effect in own if not effect.kept and effect.test]
    if weak := [_with_test(effect) for effect, pvalue in left if pvalue < ALPHA]:
        sentences.append(f"There is some sign of an effect of {joined(weak)} on {subject}, too little to keep.")
    if none := [_with_test(effect) for effect, pvalue in left if pvalue >= ALPHA and len(effect.term.variables) == 1]:
        sentences.append(f"No effect on {subject} is shown of {joined(none, 'or')}.")
    return paragraph(*sentences)


def at_mean_words(found: Findings, rate: str) -> str:
    measured = [effect.term.variables[0] for effect in found.effects if effect.slope and effect.term.rate == rate]
    return f", at the mean of {joined(measured)}" if measured else ""


def rate_paragraph(found: Findings, each: Stated, periods: str = "intervals") -> str:
    counts = {rate.periods for rate in each.means if rate.periods}
    if not counts:
        return f"{each.subject.capitalize()} cannot be estimated from these data."
    details = at_mean_words(found, each.rate)
    if counts != {1} or found.has(each.rate, "time"):
        details += f", averaged over the {periods} that have an estimate"
    subject = each.subject.capitalize() + each.unit + (f"{details}," if details else "")
    return paragraph(
        f"{subject} is {each_words([(rate.group, rate) for rate in each.means])}.",
        wording.extremes_words("It", [x._replace(lowest=x.lowest._replace(group="")) for x in each.extremes]),
        wording.precision_words(each.means, each.subject),
        effect_words(found, each.rate, each.subject),
        *(f"Under {rates[0].model} it is {each_words([(r.group, r) for r in rates])}." for rates in each.apart),
    )


def _search_words(found: Findings) -> str:
    ranking, sentences = found.ranking, []
    if found.best is None:
        return "No model could be ranked, so there are no estimates."
    sentences.append(
        f"These figures are from {found.best}. A stepwise search of {len(ranking.fits)} models chose it, keeping a "
        f"term only if it lowers {ranking.criterion} by 2."
    )
    if ranking.table.delta[found.best] >= 0.005:
        sentences.append(f"{ranking.top} is lower by {ranking.table.delta[found.best]:.2f}.")
    rivals = [name for name in ranking.close if name not in (ranking.top, found.best)]
    if rivals:
        sentences.append(f"About as good: {joined(rivals)}." if len(rivals) < 3 else "Several others do about as well.")
    if any(found.has(rate, "new") for rate in found.search.candidates.rates):
        sentences.append('"New marks" are animals in their first interval after marking.')
    sentences.append("The intervals and P-values take no account of that search.")
    if found.covariates.left:
        sentences.append(f"Not tried as a covariate: {listed(found.covariates.left, 12)}.")
    return paragraph(*sentences)


def goodness_words(found: Findings, subject: str) -> str:
    """`subject` is the model that the tests of fit are of."""
    return paragraph(wording.fit_words(subject, found.dispersion.test), wording.dispersion_words(found.dispersion))


def _bootstrap_words(found: Findings) -> str:
    test = found.bootstrap
    if test is None:
        return ""
    if math.isnan(test.pvalue):
        return f"The bootstrap cannot test {found.best}: it leaves no degrees of freedom."
    figures = f"{p_text(test.pvalue)}, {test.note}"
    if test.pvalue >= ALPHA:
        return f"The parametric bootstrap shows no lack of fit to {found.best} ({figures})."
    return (
        f"By the parametric bootstrap the data do NOT fit {found.best} ({figures}). "
        "If overdispersion is the cause, --c-hat (c_hat= in Python) allows for it."
    )


def concluded(
    found: Findings,
    results: Sequence[str],
    trust: str,
    rates: Sequence[Stated] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
    plots: Mapping[str, Callable[..., Any]] | None = None,
    confounded: Mapping[str, Sequence[str]] | None = None,
) -> Analysis:
    """`results` are a family's paragraphs, and `trust` its words on the fit, which come first if that is very bad."""
    bootstrap = found.bootstrap
    if bootstrap and bootstrap.df:
        bootstrap = replace(bootstrap, note=f"{bootstrap.note}, c-hat {found.bootstrap_c_hat:.2f}")
    trust = paragraph(trust, _bootstrap_words(found._replace(bootstrap=bootstrap)))
    paragraphs = [trust, *results] if wording.fails_badly(found.dispersion) else [*results, trust]
    paragraphs += [_search_words(found), wording.failure_words(found.ranking, found.search.errors)]
    effects = by_name(effect.test for effect in found.effects)
    judged = by_name([found.goodness.transients, found.dispersion.test, bootstrap])
    every = {**(tables or {}), "slopes": found.slopes()}
    return Analysis(
        data=found.data,
        fits=found.search.fits,
        closed_forms={},
        tests={**effects, **found.goodness.tests, **judged},
        chosen=found.best,
        best=found.best,
        conclusion=tuple(filter(None, paragraphs)),
        c_hat=c_hat_of(found.goodness.overall, found.dispersion),
        ranking=found.ranking,
        dispersion=found.dispersion,
        rates=tuple(rate for each in rates for rate in each.rates),
        bounded=True,
        tables={name: frame for name, frame in every.items() if len(frame)},
        plots=plots or {},
        confounded=confounded or {},
    )
