"""The whole analysis of release-recapture data, after Program RELEASE."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import likelihood as lk
from likelihood.errors import check_choice, listed
from likelihood.result.summary import derived_row

from ..shared.analysis import ALPHA, Analysis, estimate_words, fit_each, fit_verdict, ranking, stated, trusted
from ..shared.closed import ClosedForm
from ..shared.contingency import total
from ..shared.structure import check_size
from .closed_forms import APPROXIMATE
from .data import Recaptures
from .hypotheses import check_data, closed_form, fit
from .structures import sequence
from .tests import beyond, contingency_tests

if TYPE_CHECKING:
    import pandas as pd

# The tests and closed forms cover the whole sequence; the engine fits no more of a long one than this.
_MOST_FITTED = 30
_ONE_GROUP = {"phi(.) p(.)": ("~1", "~1"), "phi(.) p(t)": ("~1", "~time"), "phi(t) p(.)": ("~time", "~1")}


def analyze(data: Recaptures, bounded: bool = False, fpool: bool = False) -> Analysis:
    """Every model and test that the protocol allows. Estimates are unbounded, as in RELEASE, unless `bounded`.

    With `fpool`, each 2 by 2 table counts by Fisher's exact P-value, turned back into a chi-square.
    """
    check_data(data)
    check_size(data)
    check_choice("bounded", bounded, (True, False))
    check_choice("fpool", fpool, (True, False))
    tests, names = contingency_tests(data, fpool), list(sequence(data))
    has_likelihood = data.protocol != "unknown"
    closed = {name: closed_form(data, name) for name in names if has_likelihood or name != "H0"}
    chosen = _chosen(data, tests)
    wanted = list(dict.fromkeys([*names[:_MOST_FITTED], chosen])) * has_likelihood
    if len(data.groups) == 1 and data.releases > 2:
        wanted += list(_ONE_GROUP)

    def fitted(name: str) -> lk.Fit:
        if name in _ONE_GROUP:
            return fit(data, phi=_ONE_GROUP[name][0], p=_ONE_GROUP[name][1])
        return fit(data, name, bounded=bounded, information="expected")

    fits, failures = fit_each(wanted, fitted)
    goodness = tests.get("TEST 2 + 3")
    conclusion = [fit_verdict("the Cormack-Jolly-Seber model", goodness) + _untested(data, tests) + _transients(tests)]
    best, ranked = ranking(fits)
    effects = None
    if len(data.groups) > 1:
        conclusion.append(_choice(data, tests, chosen) + f" {ranked}" * bool(best))
        shown = "H1phi" if chosen == "H0" else chosen
        effects = _effects(closed[shown], fits.get(shown) if bounded else None)
        conclusion.append(_effect_words(data, shown, effects, chosen))
    elif best:
        chosen, choice = best, [ranked, "With one group, H0 is phi(t) p(t)."] * (len(fits) > 1)
        conclusion.append(" ".join([*choice, *_rate_words(fits[best])]) or "Only products of rates can be estimated.")
    conclusion += _gaps(closed.get(chosen)) + failures + [APPROXIMATE] * (not has_likelihood)
    if len(names) > _MOST_FITTED:
        conclusion.append(
            f"AICc is given for the first {_MOST_FITTED} of the {len(names)} models; `fit` gives any other."
        )
    components = tests["TEST 1"].components[:_MOST_FITTED] if "TEST 1" in tests else ()
    leading = ("TEST 2", "TEST 3", "TEST 2 + 3", "TEST 1", *(part.name for part in components))
    leading += (f"fit {chosen}", "losses", "losses by occasion")
    c_hat = goodness.statistic / goodness.df if goodness and goodness.df else math.nan
    shown_model = chosen if chosen in closed or chosen in fits else next(iter(closed), None)
    return Analysis(data, fits, closed, tests, shown_model, tuple(conclusion), c_hat, effects, bounded, leading)


def _chosen(data: Recaptures, tests: dict[str, lk.TestResult]) -> str:
    """The simplest model that is rejected neither by the next component of TEST 1 nor by the sum of all the rest."""
    judged = {"TEST 1": trusted(tests["TEST 1"])} if "TEST 1" in tests else {}
    for name, parts in beyond(data, judged).items():
        if not any(test.pvalue < ALPHA for test in [*parts[:1], total("", parts)]):
            return name
    return name


def _untested(data: Recaptures, tests: dict[str, lk.TestResult]) -> str:
    if data.protocol == "complete" and not data.has_histories:
        return " TEST 3 needs capture histories."
    return " This protocol has no TEST 2 or TEST 3." * (data.protocol in ("first", "unknown"))


def _transients(tests: dict[str, lk.TestResult]) -> str:
    again = total("", [test for name, test in tests.items() if name.split()[0] == "3.SR"])
    if not (again.df and trusted(tests["TEST 2 + 3"]).pvalue < ALPHA and trusted(again).pvalue < ALPHA):
        return ""
    return (
        f" But new and old animals differ in being seen again (3.SR: {stated(again)}), as with transients "
        "or an effect of age, and that biases survival. The formula phi ~ new allows for it."
    )


def _choice(data: Recaptures, tests: dict[str, lk.TestResult], chosen: str) -> str:
    if not tests["TEST 1"].df:
        return "TEST 1 has no degrees of freedom, so these data cannot show whether the groups differ."
    meaning = "no difference between the groups is shown" if chosen == "H0" else sequence(data)[chosen].meaning
    text = f"The tests choose {chosen}: {meaning} (TEST 1: {stated(tests['TEST 1'])})."
    rest = total("", beyond(data, tests)[chosen])
    if rest.df and trusted(rest).pvalue < ALPHA:
        text += f" But the groups differ beyond it ({stated(rest)}), so its estimate of the effect may be biased."
    if data.protocol in ("first", "unknown"):
        text += " That the groups are equally catchable is assumed, and cannot be tested."
    return text


def _effects(form: ClosedForm, bounded: lk.Fit | None) -> pd.DataFrame:
    effects = form.effects
    if bounded is not None:
        for key in effects.index:
            effects.loc[key] = derived_row(bounded, key, key)[1:]
    return effects


def _effect_words(data: Recaptures, name: str, effects: pd.DataFrame, chosen: str) -> str:
    """On the first interval that has an estimate."""
    treated = [group for group in data.groups if group != data.control]
    ratios = effects[effects.index.str.contains("/")]
    if ratios.estimate.isna().all():
        return f"No ratio of survival between the groups can be estimated under {name}."
    skipped = int(ratios.estimate.notna().argmax()) // len(treated)
    rows = ratios[skipped * len(treated) :].itertuples(index=False)
    parts = [f"{estimate_words(*row)} for group {group}" for group, row in zip(treated, rows)]
    span = f"intervals 1 to {sequence(data)[name].phi}" if "'" in name else f"interval {skipped + 1}"
    opening = f"Under {name}," + " which the tests do not call for," * (name != chosen)
    method = " This is Ricker's relative recovery rate." * (data.occasions == 2)
    later = " The table of estimates has the other intervals." * (len(ratios) > len(treated))
    ratio = f"survival over {span}, as a ratio to that of group {data.control},"
    return f"{opening} {ratio} is {' and '.join(parts)}.{method}{later}"


def _rate_words(chosen: lk.Fit | None) -> list[str]:
    sentences = []
    for rate, words in {"phi": "Apparent survival", "p": "The capture rate"}.items() if chosen else ():
        assert chosen is not None
        known = chosen.params.filter(regex=rf"^{rate}[0-9]*$").dropna()
        if rate in known:
            sentences.append(f"{words} is {estimate_words(*derived_row(chosen, rate, rate)[1:])}.")
        elif len(known):
            sentences.append(f"{words} varies from {known.min():.3f} to {known.max():.3f}.")
    return sentences


def _gaps(form: ClosedForm | None) -> list[str]:
    missing = [] if form is None else list(form.params.index[form.params.isna()])
    return [f"Too few were released or recaptured to estimate {listed(missing)}."] * bool(missing)
