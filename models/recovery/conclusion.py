"""The findings of an analysis of band recoveries, in words."""

from __future__ import annotations

from typing import NamedTuple

import likelihood as lk

from ..analysing import wording
from ..analysing.selection import ALPHA, Dispersion, Extremes, Ranking, Rate
from ..analysing.wording import paragraph, stated
from .hypotheses import HYPOTHESES

YOUNG_ONLY = (
    "Survival cannot be estimated from birds banded only as young. Their first-year rates differ from their later "
    "ones, and with no adults banded the recoveries give only products of survival and recovery rates. Adults banded "
    "in the same years would separate them (Brownie et al. 1985). What can be estimated is the recovery rate in the "
    "first year."
)


class Findings(NamedTuple):
    """`survival` is by age, from a bounded fit if `held`. `impossible` is a model and its rates far above 1."""

    ranking: Ranking
    # The unbounded ranking, where it is the bounded one that decides.
    overruled: Ranking | None
    errors: dict[str, str]
    survival: dict[str, list[Rate]]
    life_spans: list[Rate]
    held: bool
    years: lk.TestResult | None
    extremes: dict[str, list[Extremes]]
    groups: lk.TestResult | None
    pooling: lk.TestResult | None
    # Brownie's one-sided Z, where it is significant.
    new_birds: lk.TestResult | None
    fit: lk.TestResult | None
    general: str
    dispersion: Dispersion
    impossible: tuple[str, list[str]]


def _who(age: str) -> str:
    return "the young" if age == "young" else f"{age}s"


def _groups_words(found: Findings) -> str:
    if found.groups is None:
        return ""
    sentences = [wording.difference_words("survival", "the groups", found.groups)]
    if found.pooling and found.pooling.df:
        if found.pooling.pvalue < ALPHA:
            verdict = "differ, and should not be pooled"
        elif found.groups.pvalue < ALPHA:
            verdict = "show no difference, but that test is less sharp"
        else:
            verdict = "show no difference, and could be pooled"
        sentences.append(f"In survival and recovery taken together, the groups {verdict} ({stated(found.pooling)}).")
    return paragraph(*sentences)


def _new_birds_words(test: lk.TestResult | None) -> str:
    if test is None:
        return ""
    side = "higher" if test.statistic > 0 else "lower"
    return (
        f"Brownie's one-sided test suggests that birds are recovered at a {side} rate in the year of their banding "
        f"than those banded earlier ({stated(test)}), which M0 allows for. Double that P unless you expected this "
        "direction beforehand."
    )


def _choice_words(found: Findings) -> str:
    words = wording.ranking_words(found.ranking)
    if found.overruled is None:
        return words
    first = f"Without bounds {found.overruled.top} ranks first. " if found.overruled.top else ""
    return f"{first}With every rate held within 0 and 1, {words}"


def _survival_words(found: Findings) -> str:
    sentences = []
    for age, rates in found.survival.items():
        sentences.append(wording.rate_words(f"Annual survival of {_who(age)}", rates, "years"))
        if age == "adult" and found.life_spans:
            spans = [
                f"{each.estimate:.2f} years" + (f" for {each.group}" if each.group else "") for each in found.life_spans
            ]
            sentences.append(f"That is a mean life span of {wording.joined(spans)}.")
    if found.held:
        sentences.append(
            "These come from the fit that holds every rate within 0 and 1, which the classical one does not."
        )
    sentences.append(_groups_words(found))
    if found.years:
        sentences.append(wording.difference_words("survival", "years", found.years))
    sentences += [wording.extremes_words(f"Survival of {_who(age)}", each) for age, each in found.extremes.items()]
    return paragraph(*sentences, wording.precision_words(rate for each in found.survival.values() for rate in each))


def conclusion(found: Findings) -> tuple[str, ...]:
    best = found.ranking.best
    sentences = [wording.impossible_words(*found.impossible)]
    if best is None:
        sentences.append("No model could be ranked, so survival cannot be estimated.")
    else:
        meaning = HYPOTHESES[best].meaning
        verb = "is" if meaning.startswith("as ") else "has"
        trust = [wording.fit_words(best, found.fit)]
        general = found.dispersion.test
        if general and general.pvalue < ALPHA and best != found.general:
            trust.append(wording.fit_words(f"{found.general}, the most general model that can be tested", general))
        sentences.append(_survival_words(found))
        sentences.append(paragraph(_choice_words(found), f"{best} {verb} {meaning}."))
        sentences.append(_new_birds_words(found.new_birds))
        sentences.append(paragraph(*trust, wording.dispersion_words(found.dispersion)))
    return tuple(filter(None, [*sentences, wording.failure_words(found.ranking, found.errors)]))
