"""The findings of a release-recapture analysis, in words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import likelihood as lk
from likelihood.toolkit import listed

from ..analysing import wording
from ..analysing.selection import ALPHA, Dispersion, Rate
from ..analysing.wording import paragraph, stated
from ..rates.model_names import varies
from .data import Recaptures
from .experiment import ONE_LESS, Choice, ratios_among
from .hypotheses import sequence
from .usual_models import MOST_COEFFICIENTS, Findings

if TYPE_CHECKING:
    import pandas as pd

_CJS = "the Cormack-Jolly-Seber model"
_APPARENT = "An animal that leaves for good counts as dead."


def _periods(data: Recaptures) -> str:
    return "years" if data.times[0] != 1 and set(data.intervals) == {1} else "intervals"


def _survival(data: Recaptures) -> str:
    return "Apparent survival" if set(data.intervals) == {1} else "Apparent survival per unit of time"


def _untested(data: Recaptures) -> str:
    if data.dotted and not data.histories().groups_share_dots():
        return "The models allow for the dots, but TEST 2 and TEST 3 cannot, since those differ within a group."
    if data.dotted:
        return "The models and tests allow for the dots. TEST 1 and the named hypotheses cannot, and are left out."
    if data.protocol == "complete" and not data.has_histories:
        return "TEST 3, which would show transients, needs capture histories."
    return "This protocol has no TEST 2 or TEST 3." if data.protocol in ("first", "unknown") else ""


def _transients(test: lk.TestResult) -> str:
    opening = f"Newly marked animals differ from the others in being seen again (3.SR: {stated(test)})"
    if test.signed is None or test.signed.pvalue >= ALPHA:
        return f"{opening}, but in no steady direction, so transients are only one possible cause."
    if test.signed.statistic < 0:
        return f"{opening}. They are seen again more often ({stated(test.signed)}), which transients cannot explain."
    return f"{opening}. They are seen again less often ({stated(test.signed)}), as with transients or an effect of age."


def _trap_dependence(signed: lk.TestResult) -> str:
    kind, more = ("trap-happy", "more") if signed.statistic < 0 else ("trap-shy", "less")
    others = " Differences in catchability, or absences for a time, look the same." if signed.statistic < 0 else ""
    return (
        f"There is trap dependence: animals are {kind}, {more} likely to be caught if they were caught on the occasion "
        f"before (signed 2.CT: {stated(signed)}).{others}"
    )


# A study that is no experiment


def _meaning(name: str) -> str:
    parts = []
    for rate, word in ("phi", "survival"), ("p", "capture"):
        words = {
            "new": "time since marking",
            "g": "group",
            "t": "occasion",
            "previous": "capture on the occasion before",
        }
        by = [each for variable, each in words.items() if varies(name, rate, variable)]
        parts.append(f"{word} varies by {wording.joined(by)}" if by else f"{word} is constant")
    return f"In {name}, {parts[0]}, and {parts[1]}."


def _survival_words(data: Recaptures, found: Findings) -> str:
    subject = _survival(data)
    if found.newly_marked:
        subject += " after the first interval since marking"
    sentences = [wording.rate_words(subject, found.by_group, _periods(data))]
    if found.newly_marked:
        subject = "In the first interval, when any transients leave, survival"
        sentences.append(wording.rate_words(subject, found.newly_marked, _periods(data)))
    if found.groups and found.unconfirmed_by:
        sentences.append(
            f"A difference in survival between the groups is not established. There is a sign of one "
            f"({stated(found.groups)}), but in a model picked from many, and the plain comparison does not show it "
            f"({stated(found.unconfirmed_by)})."
        )
    elif len(data.groups) > 1:
        sentences.append(wording.difference_words("survival", "the groups", found.groups))
    if found.common and not (found.groups and found.groups.pvalue < ALPHA):
        sentences.append(wording.rate_words("Survival of all groups together", found.common, _periods(data)))
    if found.groups_otherwise and not found.unconfirmed_by:
        verdict = "a difference" if found.groups_otherwise.pvalue < ALPHA else "no difference"
        assumption = "equally" if varies(found.ranking.best or "", "p", "g") else "not equally"
        sentences.append(
            f"That is not firm: if the groups are {assumption} catchable, which fits about as well, {verdict} in "
            f"survival is shown ({stated(found.groups_otherwise)})."
        )
    sentences.append(wording.difference_words("survival", _periods(data), found.times))
    if varies(found.ranking.best or "", "phi", "t"):
        sentences += [wording.extremes_words("Survival", found.extremes), "The table of estimates has each."]
    elif found.times and found.times.pvalue < ALPHA:
        sentences.append("But the data are too few to repay a rate for each, so one stands for all.")
    return paragraph(*sentences, wording.precision_words(found.by_group), _APPARENT)


def _route_words(data: Recaptures, found: Findings) -> str:
    spans = dict.fromkeys(rate.rate for rate in found.route)
    sentences = [
        wording.rate_words(f"Apparent {span}", [rate for rate in found.route if rate.rate == span], "")
        for span in spans
    ]
    if any(span.endswith(f" to {data.sites[-1]}") for span in spans):
        sentences.append(f"Only the form of the model tells survival to {data.sites[-1]} from capture there.")
    return paragraph(*sentences)


def _capture_words(found: Findings) -> str:
    if not found.capture_again:
        return wording.rate_words("The capture rate", found.capture, "occasions")
    return paragraph(
        wording.rate_words("The capture rate after a capture", found.capture_again, "occasions"),
        wording.rate_words("The rate after a miss", found.capture, "occasions"),
    )


def _trust_words(data: Recaptures, found: Findings) -> str:
    sentences = []
    if found.transients:
        sentences += [_transients(found.transients), "So the set includes models with `new`, which allow for that."]
    if found.trap_dependence:
        sentences.append(_trap_dependence(found.trap_dependence))
        sentences.append("So the set includes models with `previous`, which allow for that.")
    modelled = {"transients": found.transients, "trap dependence": found.trap_dependence}
    allowed_for = [name for name, present in modelled.items() if present]
    subject = f"the model with {wording.joined(allowed_for)}" if allowed_for else _CJS
    sentences += [wording.fit_words(subject, found.dispersion.test), wording.dispersion_words(found.dispersion)]
    unexplained = found.uneven_capture and not found.trap_dependence
    if unexplained and found.dispersion.test and found.dispersion.test.pvalue < ALPHA:
        sentences.append(
            "TEST 2 fails with no steady response to the trap, as when animals differ in catchability, or are away for "
            "a time."
        )
    return paragraph(*sentences, _untested(data))


def _left_out(data: Recaptures, found: Findings) -> str:
    sentences = []
    if found.too_sparse:
        none_by_time = not any(varies(name, rate, "t") for name in found.plain_fits for rate in ("phi", "p"))
        which = "models by occasion" if none_by_time else listed(found.too_sparse, 3)
        sentences.append(f"Not fitted, since {data.counts.sum():,} recaptures are too few to support them: {which}.")
    if found.too_large:
        sentences.append(f"Not fitted, for having over {MOST_COEFFICIENTS} coefficients: {listed(found.too_large, 3)}.")
        sentences.append("`fit` takes them by name.")
    return paragraph(*sentences, wording.failure_words(found.ranking, found.errors))


def of_usual_set(data: Recaptures, found: Findings) -> list[str]:
    best = found.ranking.best
    if best is None or not data.counts.any():
        reason = "No model could be ranked" if data.counts.any() else "No animal was recaptured"
        return [f"{reason}, so survival cannot be estimated.", _left_out(data, found)]
    choice = paragraph(wording.ranking_words(found.ranking), _meaning(best), _capture_words(found))
    survival, trust = paragraph(_survival_words(data, found), _route_words(data, found)), _trust_words(data, found)
    order = [trust, survival, choice] if wording.fails_badly(found.dispersion) else [survival, choice, trust]
    return [*order, _left_out(data, found)]


# An experiment


def choice_words(data: Recaptures, choice: Choice) -> str:
    if choice.overall is None or not choice.overall.df:
        return "TEST 1 has no degrees of freedom, so these data cannot show whether the groups differ."
    chosen = choice.chosen
    meaning = "no difference between the groups is shown" if chosen == "H0" else sequence(data)[chosen].meaning
    text = f"The tests choose {chosen}: {meaning} (TEST 1: {stated(choice.overall)})."
    if choice.remainder and choice.remainder.pvalue < ALPHA:
        text += f" But the groups differ beyond it ({stated(choice.remainder)}), so the effect may be biased."
    if data.protocol in ("first", "unknown"):
        text += " That the groups are equally catchable is assumed, and cannot be tested."
    return text


def effect_words(data: Recaptures, choice: Choice, effects: pd.DataFrame) -> str:
    """On the first interval that has an estimate."""
    name, treated = choice.effects_model, data.treated
    ratios = ratios_among(effects)
    if ratios.estimate.isna().all():
        return f"No ratio of survival between the groups can be estimated under {name}."
    skipped = int(ratios.estimate.notna().argmax()) // len(treated)
    rows = ratios[skipped * len(treated) :].itertuples(index=False)
    parts = [f"{wording.estimate_words(*row)} for group {group}" for group, row in zip(treated, rows)]
    span = f"intervals 1 to {sequence(data)[name].phi}" if "'" in name else f"interval {skipped + 1}"
    opening = f"Under {name}," if name == choice.chosen else f"Under {name}, which the tests do not call for,"
    return paragraph(
        f"{opening} survival over {span}, as a ratio to that of group {data.control}, is {wording.joined(parts)}.",
        "This is Ricker's relative recovery rate." if data.occasions == 2 else "",
        _mortality_words(data, effects) if data.protocol in ("first", "unknown") else "",
        "The table of effects has the other intervals." if len(ratios) > len(treated) else "",
    )


def _mortality_words(data: Recaptures, effects: pd.DataFrame) -> str:
    rows = effects[effects.index.str.startswith(ONE_LESS)].itertuples(index=False)
    parts = [f"{wording.estimate_words(*row)} for group {group}" for group, row in zip(data.treated, rows)]
    return f"The mortality due to the treatment, 1 less that ratio, is {wording.joined(parts)}."


def first_survival_words(data: Recaptures, rates: Sequence[Rate]) -> str:
    if not rates:
        return "Survival itself cannot be told apart from capture in these data."
    subject = _survival(data) if len(data.groups) == 1 else f"{_survival(data)} over interval 1"
    return paragraph(wording.rate_words(subject, rates, _periods(data)), wording.precision_words(rates))


def experiment_fit_words(
    data: Recaptures, found: Dispersion, transients: lk.TestResult | None, trap: lk.TestResult | None
) -> str:
    sentences = [wording.fit_words(_CJS, found.test), wording.dispersion_words(found), _untested(data)]
    if transients:
        sentences += [_transients(transients), "That biases survival. The formula phi ~ new allows for it."]
    if trap:
        sentences += [_trap_dependence(trap), "The formula p ~ previous allows for it."]
    return paragraph(*sentences)


def gap_words(estimates: pd.DataFrame) -> str:
    missing = list(estimates.index[estimates.estimate.isna()])
    return f"Too few were released or recaptured to estimate {listed(missing)}." if missing else ""
