"""The sentences that conclusions share. They decide nothing, and quote only what the tables of an analysis hold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import likelihood as lk
from likelihood.toolkit import listed, p_text

from ..estimators.contingency import Contingency, leaves
from .selection import ALPHA, Dispersion, Extremes, Ranking, Rate

# Above this, overdispersion alone seldom explains a lack of fit (Burnham and Anderson 2002).
_LARGE_C_HAT = 4


def paragraph(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def joined(words: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def stated(test: lk.TestResult) -> str:
    if test.df is None:
        return f"Z = {test.statistic:.2f}, {p_text(test.pvalue)}"
    exact = ", with exact tests of the sparse tables" if "(exact)" in test.name else ""
    return f"chi-square {test.statistic:.2f} on {test.df} df, {p_text(test.pvalue)}{exact}"


def estimate_words(value: float, se: float, lower: float, upper: float, note: str = "", form: str = ".3f") -> str:
    if math.isnan(value):
        return "not estimable" if note in ("", "not estimable") else f"not estimable ({note})"
    if form == ".3f" and 1e-6 < se < 0.0005:  # It would read 0.000.
        form = f".{1 - math.floor(math.log10(se))}f"
    interval = f"95% interval {lower:{form}} to {upper:{form}}" if upper > lower else ""
    details = [f"SE {se:{form}}" if se > 0 else note, interval]
    return f"{value:{form}} ({'; '.join(filter(None, details))})"


def rate_words(subject: str, rates: Sequence[Rate], periods: str) -> str:
    """One rate for each group. `periods` is what a mean is over, such as "years"."""
    if all(math.isnan(rate.estimate) for rate in rates):
        return f"{subject} cannot be estimated from these data."
    counts = {rate.periods for rate in rates if rate.periods}
    if counts != {1}:
        over = f"{counts.pop()} {periods}" if len(counts) == 1 else f"the {periods} that have an estimate"
        subject += f", averaged over {over},"
    parts = []
    for rate in rates:
        words = estimate_words(rate.estimate, rate.se, rate.lower, rate.upper, rate.note)
        parts.append(words + _for_group(rate))
    return f"{subject} is {joined(parts)}."


def _for_group(rate: Rate) -> str:
    if not rate.group:
        return ""
    return f" for {rate.group}" if rate.group.lower().startswith("group") else f" for group {rate.group}"


def extremes_words(subject: str, found: Iterable[Extremes]) -> str:
    sentences = []
    for each in found:
        low, high = (estimate_words(r.estimate, r.se, r.lower, r.upper, r.note) for r in (each.lowest, each.highest))
        sentences.append(
            f"{subject}{_for_group(each.lowest)} is lowest in {each.lowest_in}, at {low}, and highest in "
            f"{each.highest_in}, at {high}."
        )
    return paragraph(*sentences)


def precision_words(rates: Iterable[Rate], subject: str = "survival") -> str:
    rates = list(rates)
    sentences = []
    if any(rate.note == "on a bound" for rate in rates):
        sentences.append("An estimate of exactly 0 or 1 is the edge of what is possible: go by its interval.")
    if any(rate.is_vague for rate in rates):
        sentences.append(f"An interval so wide says little about {subject}.")
    return paragraph(*sentences)


def difference_words(subject: str, between: str, test: lk.TestResult | None) -> str:
    if test is None or not test.df:
        return f"These data cannot show whether {subject} differs between {between}."
    if test.pvalue < ALPHA:
        return f"{subject.capitalize()} differs between {between} ({stated(test)})."
    return f"No difference in {subject} between {between} is shown ({stated(test)})."


def fit_words(subject: str, test: lk.TestResult | None) -> str:
    if test is None or not test.df:
        return f"The fit of {subject} cannot be tested with these data."
    if test.pvalue < ALPHA:
        return f"The data do NOT fit {subject} ({stated(test)})."
    tables = [leaf for leaf in leaves(test) if isinstance(leaf, Contingency)]
    weak = 2 * sum(table.sparse for table in tables) > len(tables)
    return paragraph(
        f"The data show no lack of fit to {subject} ({stated(test)}).",
        "Most tables are sparse, so the test has little power." if weak else "",
    )


def dispersion_words(found: Dispersion) -> str:
    allowed = "The standard errors, intervals, tests of differences and ranking allow for"
    if found.given:
        return f"{allowed} the c-hat that was given, {found.c_hat:.2f}." if found.c_hat > 1 else ""
    test = found.test
    if test is None or not test.df or test.pvalue >= ALPHA:
        return ""
    c_hat = test.statistic / test.df
    if found.c_hat == 1:
        text = (
            f"If overdispersion is the cause, c-hat is {c_hat:.2f} and the standard errors here are too small; "
            "--c-hat (c_hat= in Python) allows for it."
        )
    else:
        text = f"{allowed} this as overdispersion, with c-hat {c_hat:.2f}."
    if fails_badly(found):
        text += " So large a c-hat points to a wrong model, and wider intervals do not cure the bias of that."
    return text


def fails_badly(found: Dispersion) -> bool:
    """Whether the reader should hear of the lack of fit before any estimate."""
    test = found.test
    return bool(test and test.df and test.pvalue < ALPHA and test.statistic / test.df > _LARGE_C_HAT)


def ranking_words(ranking: Ranking) -> str:
    if ranking.top is None:
        return "No model could be ranked."
    text = f"{ranking.criterion} favours {ranking.top} (weight {ranking.table.weight[ranking.top]:.3f})"
    if ranking.best != ranking.top:
        text += f", but {ranking.best} is within 2 units of it, and is taken"
        if ranking.fits[ranking.best or ""].n_estimable < ranking.fits[ranking.top].n_estimable:
            text += " as the simpler"
    rivals = [name for name in ranking.close if name not in (ranking.top, ranking.best)]
    if not rivals:
        return f"{text}."
    if len(rivals) > 3:
        return f"{text}. Several other models do about as well."
    return f"{text}. About as good: {joined(rivals)}."


def impossible_words(model: str, names: Sequence[str]) -> str:
    if not names:
        return ""
    return (
        f"The model or the coding of the data has failed: without bounds, {model} puts {listed(names, 4)} further "
        "above 1 than sampling error can. Check the order of the occasions, the numbers released, and whether animals "
        "were away for a time. Until then, do not rely on these estimates."
    )


def failure_words(ranking: Ranking, errors: Mapping[str, str]) -> str:
    sentences = [f"{name} was not fitted. {error}" for name, error in errors.items()]
    if failed := [name for name, fit in ranking.fits.items() if not fit.converged]:
        sentences.append(f"The search did not converge for {listed(failed)}, so the ranking leaves that out.")
        if not ranking.bounded:
            sentences.append(
                "With sparse counts an unbounded rate can run off to infinity; the bounded analysis prevents that."
            )
    return paragraph(*sentences)
