"""The whole analysis of release-recapture data: RELEASE's sequence for an experiment, and else the usual set."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial

import likelihood as lk
from likelihood.toolkit import check_choice

from ..analysing import wording
from ..analysing.analysis import Analysis, by_name, c_hat_of
from ..analysing.selection import OnDemand, dispersion, far_above_1, fit_each, quietly, rank, rates_of, trusted
from ..estimators.closed_form import ClosedForm
from ..releases.structure import check_size
from . import conclusion, experiment, usual_models
from .closed_forms import APPROXIMATE
from .contingency_tests import contingency_tests
from .data import Recaptures
from .fitting import check_data, closed_form, fit
from .hypotheses import Hypothesis, sequence
from .individuals import trial_words, try_covariates

# The tests and closed forms cover the whole sequence; the engine fits no more of a long one than this.
_MOST_FITTED = 30
# Nor, unless the tests choose it, one with more parameters than this.
_MOST_PARAMETERS = 750
# The models among which one group's `chosen` is, each with its name in the usual set.
_ONE_GROUP = {name: name for name in ("phi(.) p(.)", "phi(.) p(t)", "phi(t) p(.)")} | {"phi(t) p(t)": "H0"}
_FIT_TESTS = ("TEST 2", "TEST 3", "TEST 2 + 3")
_SIGNED_TESTS = ("2.CT", "3.SR")


def analyze(
    data: Recaptures,
    bounded: bool = False,
    fpool: bool = False,
    control: str | None = None,
    c_hat: float | None = None,
    *,
    executor: Executor | None = None,
) -> Analysis:
    """Survival by group, whether the groups and occasions differ, and how far to trust that.

    An experiment has a group called control, or one named by `control`, or a protocol other than complete histories.
    It is judged by RELEASE's sequence of models, which are unbounded unless `bounded`. Any other study is judged by the
    usual set of bounded models. `c_hat` is the overdispersion to allow for. With `fpool`, each 2 by 2 table counts by
    its exact P-value, turned back into a chi-square. An `executor` shares out the fits.
    """
    check_data(data)
    check_size(data)
    check_choice("bounded", bounded, (True, False))
    check_choice("fpool", fpool, (True, False))
    if control is not None:
        data = data.with_control(control)
    tests = contingency_tests(data, fpool)
    if data.dotted:
        return _of_usual_set(data, tests, {}, bounded, c_hat, executor)
    names = [name for name in sequence(data) if data.protocol != "unknown" or name != "H0"]
    closed = OnDemand(names, partial(closed_form, data))
    if len(data.groups) == 1:
        is_experiment = data.protocol != "complete" and data.releases <= 2
    else:
        is_experiment = data.protocol != "complete" or data.named_control is not None
    return (_of_experiment if is_experiment else _of_usual_set)(data, tests, closed, bounded, c_hat, executor)


def _fitted(data: Recaptures, bounded: bool, name: str) -> lk.Fit:
    if name in sequence(data):
        return fit(data, name, bounded=bounded, information="expected")
    return fit(data, name)


def _classical(data: Recaptures, chosen: str) -> list[str]:
    return [] if data.protocol == "unknown" else list(dict.fromkeys([*list(sequence(data))[:_MOST_FITTED], chosen]))


def _too_large(data: Recaptures, chosen: str, shown: str) -> list[str]:
    def size(hypothesis: Hypothesis) -> int:
        by_group = hypothesis.phi + max(0, hypothesis.p - 1)
        return 2 * (data.occasions - 1) + by_group * (len(data.groups) - 1)

    models, others = sequence(data), [name for name in _classical(data, chosen) if name not in (chosen, shown, "H0")]
    return [name for name in others if size(models[name]) > _MOST_PARAMETERS]


def _impossible(data: Recaptures, closed: Mapping[str, ClosedForm]) -> str:
    """Judged under the most general model, whose closed form costs next to nothing."""
    if data.protocol == "unknown" or not closed:
        return ""
    general = list(closed)[-1]
    return wording.impossible_words(general, far_above_1(closed[general].to_frame()))


def _directions(tests: dict[str, lk.TestResult]) -> dict[str, lk.TestResult]:
    """The tests of trap dependence and of transients, each followed by its signed statistic."""
    directed = [tests[name] for name in _SIGNED_TESTS if name in tests and tests[name].signed]
    return by_name(each for test in directed for each in (test, test.signed))


def _of_usual_set(
    data: Recaptures,
    tests: dict[str, lk.TestResult],
    closed: Mapping[str, ClosedForm],
    bounded: bool,
    c_hat: float | None,
    executor: Executor | None,
) -> Analysis:
    fitted = partial(_fitted, data, bounded)
    found = usual_models.examine(data, tests, fitted, c_hat, executor)
    choice = experiment.choose(data, tests, found.dispersion.c_hat if found.dispersion.given else 1.0)
    names, chosen, effects = _classical(data, choice.chosen), choice.chosen, None
    if data.dotted:
        names, chosen = [], found.ranking.best or ""
    elif len(data.groups) == 1:
        names += [name for name in _ONE_GROUP if name not in found.errors]
        plain = rank({name: each for name, each in found.plain_fits.items() if name in _ONE_GROUP}, True, c_hat or 1.0)
        chosen = _ONE_GROUP.get(plain.top or "", "H0")
    else:
        shown = choice.effects_model
        effects = experiment.effects_of(closed[shown], quietly(fitted, shown) if bounded else None, c_hat or 1.0)
    differences = by_name([found.groups, found.unconfirmed_by, found.groups_otherwise, found.times])
    judged = _directions(tests) | by_name([found.transients, found.dispersion.test])
    sentences = [_impossible(data, closed), *conclusion.of_usual_set(data, found)]
    trials = try_covariates(data, found.ranking, found.dispersion.c_hat, executor)
    sentences.append(trial_words(trials))
    differences |= trials.tests
    return Analysis(
        data=data,
        fits=OnDemand(names, fitted, found.plain_fits | dict(trials.fits)),
        closed_forms=closed,
        tests=tests | differences | judged,
        chosen=chosen or None,
        best=found.ranking.best,
        conclusion=tuple(filter(None, sentences)),
        c_hat=c_hat_of(tests.get("TEST 2 + 3"), found.dispersion),
        ranking=found.ranking,
        dispersion=found.dispersion,
        rates=(
            *found.by_group,
            *found.route,
            *found.common,
            *found.newly_marked,
            *found.capture,
            *found.capture_again,
            *rates_of(found.extremes),
            *trials.rates,
        ),
        effects=effects,
        bounded=bounded,
        leading=(*differences, *_FIT_TESTS, *judged),
    )


def _of_experiment(
    data: Recaptures,
    tests: dict[str, lk.TestResult],
    closed: Mapping[str, ClosedForm],
    bounded: bool,
    c_hat: float | None,
    executor: Executor | None,
) -> Analysis:
    goodness = tests.get("TEST 2 + 3")
    found = dispersion(trusted(goodness) if goodness else None, c_hat, estimate=False)
    choice = experiment.choose(data, tests, found.c_hat)
    several = len(data.groups) > 1
    shown = choice.effects_model if several else "H0"
    too_large = _too_large(data, choice.chosen, shown)
    names = [name for name in _classical(data, choice.chosen) if name not in too_large]
    fits, errors = fit_each(names, partial(_fitted, data, bounded), executor)
    ranking = rank(fits, bounded, found.c_hat)
    within = None
    if shown in fits:
        within = fits[shown] if bounded else quietly(partial(_fitted, data, True), shown)
    rates = experiment.first_survival(data, shown, within.with_dispersion(found.c_hat)) if within else []
    effects = None
    if several:
        effects = experiment.effects_of(closed[shown], within if bounded else None, found.c_hat)
        effects = experiment.with_mortality(data, effects)
    transients = usual_models.transients_test(data, tests)

    sentences = [_impossible(data, closed)]
    if effects is not None:
        ranked = wording.ranking_words(ranking) if ranking.top else ""
        sentences.append(wording.paragraph(conclusion.choice_words(data, choice), ranked))
        sentences.append(conclusion.effect_words(data, choice, effects))
    sentences.append(conclusion.first_survival_words(data, rates))
    sentences.append(conclusion.experiment_fit_words(data, found, transients, usual_models.trap_dependence_test(tests)))
    if choice.chosen in closed:
        sentences.append(conclusion.gap_words(closed[choice.chosen].to_frame()))
    sentences.append(wording.failure_words(ranking, errors))
    if data.protocol == "unknown":
        sentences.append(APPROXIMATE)
    if too_large:
        first = too_large[0]
        sentences.append(
            f"The models of the sequence from {first} on have over {_MOST_PARAMETERS} parameters, so they are ranked "
            "only if the tests choose them. The tests and the closed forms cover them all."
        )
    elif len(closed) > _MOST_FITTED:
        sentences.append(f"Only the first {_MOST_FITTED} models of the sequence are ranked; `fit` gives any other.")

    between = by_name([choice.overall, choice.remainder if choice.chosen != "H0" else None])
    judged = _directions(tests) | by_name([transients, found.test])
    components = [part.name for part in tests["TEST 1"].components[:_MOST_FITTED]] if several else []
    chosen = choice.chosen if choice.chosen in closed else next(iter(closed), None)
    return Analysis(
        data=data,
        fits=fits,
        closed_forms=closed,
        tests=tests | between | judged,
        chosen=chosen,
        best=chosen,
        conclusion=tuple(filter(None, sentences)),
        c_hat=c_hat_of(goodness, found),
        ranking=ranking,
        dispersion=found,
        rates=tuple(rates),
        effects=effects,
        effects_model=shown,
        bounded=bounded,
        leading=(
            "TEST 1",
            *between,
            *components,
            *_FIT_TESTS,
            *judged,
            f"fit {chosen}",
            "captures by occasion",
            "losses",
            "losses by occasion",
        ),
    )
