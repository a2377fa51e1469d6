"""Formulas on the histories: against the arrays, and against likelihoods that are written out by hand."""

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from likelihood.models import Encounters, Recaptures, Recoveries, known_fate, load, multistate, recapture, recovery

import likelihood as lk
from likelihood import LikelihoodError
from tests.support.chains import assert_agrees, cjs_llf, expit, maximised, recaptured, texts

FLOOD = [0, 1, 1, 0, 0, 0]


@pytest.fixture(scope="module")
def dippers():
    """From 1981. The column `x` is noise."""
    known = load("dippers").as_encounters("popan")
    table = {"x": np.random.default_rng(1).normal(size=len(known.counts)), "kind": known.labels}
    return Recaptures.from_histories(known.histories, known.counts, known.labels, data=table, first_year=1981)


@pytest.fixture(scope="module")
def birds():
    """Two groups of young and adults, banded for four years and recovered for five."""
    random, size = np.random.default_rng(2), 1500
    x, banded, young = random.normal(size=size).round(1), random.integers(4, size=size), random.random(size) < 0.5
    histories = []
    for own, year, is_young in zip(x, banded, young):
        marks = np.zeros(10, dtype=int)
        marks[2 * year] = 1
        for t in range(year, 5):
            if random.random() > expit(0.6 + 0.5 * own - 0.7 * (is_young and t == year)):
                marks[2 * t + 1] = random.random() < 0.4
                break
        histories.append("".join(map(str, marks)))
    ages, groups = np.where(young, "young", "adult"), random.choice(["west", "east"], size)
    return Recoveries.from_histories(histories, None, groups, ages=ages, data={"x": x}, first_year=1990)


def both_routes(family, data, rate, **formulas):
    """A covariate whose coefficient is 0 changes nothing but the route."""
    with_x = formulas | {rate: formulas[rate] + " + x"}
    return family.fit(data, **formulas), family.fit(data, constraints=f"{rate}_x = 0", **with_x)


def assert_same(on_arrays, on_histories):
    assert (on_histories.nobs, on_histories.n_estimable) == (on_arrays.nobs, on_arrays.n_estimable)
    assert on_histories.llf == pytest.approx(on_arrays.llf, abs=1e-6)
    for name in on_arrays.params.dropna().index:
        assert on_histories.params[name] == pytest.approx(on_arrays.params[name], abs=2e-5), name
        assert on_histories.bse[name] == pytest.approx(on_arrays.bse[name], rel=1e-3, nan_ok=True), name
    assert lk.compare({"arrays": on_arrays, "histories": on_histories}).delta.max() < 1e-5


RAIN = pd.DataFrame(
    {"group": np.repeat(["male", "female"], 7), "year": [*range(1981, 1988)] * 2, "rain": np.cos(np.arange(14))}
)


@pytest.mark.parametrize(
    "formulas",
    [
        {"phi": "~group + time", "p": "~trend"},
        {"phi": "~bins(age, 0, 1, 2)", "p": "~I(age >= 1)"},
        {"phi": "~new + I(cohort > 1983)", "p": "~previous"},
        {"phi": "~flood", "p": "~flood", "covariates": {"flood": [bool(each) for each in FLOOD]}},
        {"phi": "~scale(rain)", "p": "~rain", "covariates": RAIN},
        {"phi": "~size", "p": "~site", "covariates": {"size": {"male": 2, "female": 5}, "site": list("abbaab")}},
        {"phi": "~wet", "p": "~wet", "covariates": {"wet": {"male": FLOOD, "female": FLOOD[::-1]}}},
    ],
)
def test_recaptures_agree_on_both_routes(dippers, formulas):
    assert_same(*both_routes(recapture, dippers, "phi", **formulas))


@pytest.mark.parametrize(
    "formulas",
    [
        {"S": "~age + group", "f": "~age + time"},
        {"S": "~bins(elapsed, 0, 1, 2)", "r": "~age + trend"},
        {"S": "~cold", "f": "~new", "covariates": {"cold": {1990: 1, 1991: 4, 1992: 2, 1993: 0}}},
    ],
)
def test_recoveries_agree_on_both_routes(birds, formulas):
    assert_same(*both_routes(recovery, birds, "S", **formulas))


def test_a_list_by_interval_keeps_its_place_when_nobody_is_marked_at_first(dippers):
    known = dippers.as_encounters("popan")
    late = known.take(known.marks[:, 0] == "0")
    data = Recaptures.from_histories(late.histories, late.counts, data=late.data)
    on_arrays, on_histories = both_routes(recapture, data, "phi", phi="~flood", covariates={"flood": FLOOD})
    assert on_histories.params["phi_flood"] == pytest.approx(on_arrays.params["phi_flood"], abs=1e-5)


def banded(counts, released):
    known = Recoveries(counts, released).as_encounters("live_dead")
    return Recoveries.from_histories(known.histories, known.counts, data={"x": np.sin(range(len(known.counts)))})


def test_survival_and_recovery_may_sum_to_more_than_1_as_in_the_arrays():
    on_arrays, on_histories = both_routes(recovery, banded([[20, 19, 18], [20, 19]], [100, 100]), "S", S="~1")
    assert on_arrays.params["S"] + on_arrays.params["f"] > 1.1
    assert_same(on_arrays, on_histories)


def test_an_animals_chances_of_recovery_never_sum_to_more_than_1():
    with pytest.warns(lk.ConvergenceWarning):
        fit = recovery.fit(banded([[20, 19, 18]], [57]), S="~x", constraints="S_x = 0")
    S, f = fit.params[["S", "f"]]
    assert not fit.converged or f * (1 + S + S**2) <= 1


@pytest.mark.parametrize("rate", ["f", "r"])
def test_recoveries_with_a_covariate_match_a_likelihood_by_hand(birds, rate):
    each, years = birds.bandings(), np.arange(5)
    x, begun = birds.data.x.to_numpy()[:, None], years >= each.banded[:, None]
    young = (each.age == "young")[:, None] & (years == each.banded[:, None])

    def llf(b):
        S, reported = expit(b[0] + b[1] * young + b[2] * x), expit(b[3] + b[4] * x)
        logs = begun * anp.log(S)
        cells = begun * anp.exp(anp.cumsum(logs, axis=1) - logs) * reported * (1 - S if rate == "r" else 1)
        found = anp.sum(cells * (years == each.recovered[:, None]), axis=1)
        return anp.sum(anp.log(anp.where(each.recovered < 0, 1 - anp.sum(cells, axis=1), found)))

    fit = recovery.fit(birds, S="~age + x", **{rate: "~x"})
    names = ["S_Intercept", "S_age_young", "S_x", f"{rate}_Intercept", f"{rate}_x"]
    assert_agrees(fit, names, maximised(llf, fit.params[names].round(1)))
    assert fit.predict("S", age="young", x=0).estimate[0] == pytest.approx(expit(fit.params[names[:2]].sum()))


def test_true_age_changing_weights_and_dots_match_a_likelihood_by_hand():
    random, size = np.random.default_rng(3), 500
    weight, at_marking = random.normal(size=(size, 5)), random.integers(3, size=size)
    seen = recaptured(random, expit(0.8 + 0.5 * weight), np.full((size, 5), 0.6))
    since = np.arange(5) - seen.argmax(axis=1)[:, None]
    dots = (since >= 0) & (random.random((size, 5)) < 0.15)
    seen[:, 1:][dots] = 0
    age = since + at_marking[:, None]

    def llf(b):
        phi = expit(b[0] + b[1] * (age == 1) + b[2] * (age >= 2) + b[3] * weight)
        return cjs_llf(seen, phi, expit(b[4]) * ~dots)

    table = {f"weight{t + 1}": weight[:, t] for t in range(5)} | {"at_marking": at_marking}
    data = Recaptures.from_histories(texts(seen + 2 * np.pad(dots, ((0, 0), (1, 0))), "01."), data=table)
    fit = recapture.fit(data, phi="~bins(age + at_marking, 0, 1, 2) + weight")
    names = ["phi_Intercept", "phi_age_at_marking_1", "phi_age_at_marking_2", "phi_weight", "p_Intercept"]
    assert_agrees(fit, names, maximised(llf, [0.5, 0, 0, 0, 0.4]))
    assert fit.params["phi_age0_1"] == pytest.approx(fit.params["phi_age1_0"])


def without_survey(data, occasion, mark="."):
    known = data.as_encounters("popan")
    histories = np.array([each[: occasion - 1] + mark + each[occasion:] for each in known.histories])
    kept = np.char.count(histories, "1") > 0
    return histories[kept], known.counts[kept], known.labels[kept]


def test_an_occasion_with_no_survey_is_a_longer_interval(dippers):
    dotted = Recaptures.from_histories(*without_survey(dippers, 4))
    shorter = Recaptures.from_histories(*without_survey(dippers, 4, ""), intervals=[1, 1, 2, 1, 1])
    one, other = (recapture.fit(data, phi="~group", p="~time") for data in (dotted, shorter))
    assert (one.llf, one.nobs, one.n_estimable) == (pytest.approx(other.llf), other.nobs, other.n_estimable)
    assert "p4" not in one.params and one.params["p5"] == pytest.approx(other.params["p4"], abs=1e-6)
    for refused in recapture.fit, recapture.closed_form, recapture.verify:
        with pytest.raises(LikelihoodError, match="dots at 4"):
            refused(dotted, "H0")


def test_a_list_by_interval_keeps_its_place_when_the_second_occasion_has_no_survey(dippers):
    data, effort = Recaptures.from_histories(*without_survey(dippers, 2)), [1, 5, 2, 7, 3, 4]
    one, other = (recapture.fit(data, p="~effort", covariates={"effort": each}) for each in (effort, [None, *effort]))
    assert one.llf == pytest.approx(other.llf)


def test_fits_on_the_two_routes_are_tested_and_averaged(dippers, birds):
    constant, by_time, by_age = (recapture.fit(dippers, phi=each) for each in ("~1", "~time", "~new"))
    with_x, by_kind = recapture.fit(dippers, phi="~new + x"), recapture.fit(dippers, phi="~kind")
    assert lk.lr_test(constant, with_x).statistic == pytest.approx(2 * (with_x.llf - constant.llf))
    assert lk.lr_test(by_age, with_x).df == 1
    assert lk.lr_test(by_kind, recapture.fit(dippers, phi="~group + time")).df == 5
    assert lk.lr_test(recovery.fit(birds, "H01"), recovery.fit(birds, S="~age*group + x", f="~age*group")).df == 1
    fits = {"time": by_time, "x": recapture.fit(dippers, phi="~x")}
    weights = lk.compare(fits).weight
    mean = weights["time"] * by_time.params["phi2"] + weights["x"] * fits["x"].params["phi"]
    assert lk.average(fits, "phi2").value == pytest.approx(mean)
    for simple, general in (by_kind, by_time), (by_age, recapture.fit(dippers, phi="~time + x")):
        assert simple.llf < general.llf
        with pytest.raises(LikelihoodError, match="not nested"):
            lk.lr_test(simple, general)


def test_fits_of_different_data_are_refused(dippers):
    with_x, model = recapture.fit(dippers, phi="~x"), recapture.model(dippers, phi="~1")
    others = [
        recapture.fit(dippers.select("male"), phi="~1"),
        model.fit(np.maximum(dippers.counts - 1, 0), dippers.released),
        recapture.fit(Recaptures.from_histories(*without_survey(dippers, 4, "0")), phi="~1"),
    ]
    for other in others:
        with pytest.raises(LikelihoodError, match="different data"):
            lk.compare({"x": with_x, "other": other})


def test_a_missing_covariate_is_refused_with_its_history():
    data = Recaptures.from_histories(["110", "101", "100"], data={"w": [1, None, 3], "age": [1, 2, 3]})
    with pytest.raises(LikelihoodError, match=r"History 2 .*w is missing"):
        recapture.fit(data, phi="~w")
    with pytest.warns(UserWarning, match="built-in meaning"):
        recapture.model(data, phi="~age")


def test_the_families_on_histories_take_covariates_by_year_and_group(dippers):
    expected = recapture.fit(dippers, phi="~rain", covariates=RAIN)
    assert multistate.fit(dippers, S="~rain", covariates=RAIN).llf == pytest.approx(expected.llf)
    fates = Encounters(["1010", "1011", "1100"], [6, 2, 4], kind="known_fate", first_year=2000)
    fit = known_fate.fit(fates, S="~cold", covariates={"cold": {2001: 0, 2000: 1}})
    assert list(fit.params[["S1", "S2"]]) == pytest.approx([8 / 12, 6 / 8])


def test_bins_are_the_factor_that_would_be_cut_by_hand(dippers):
    known, x = dippers.as_encounters("popan"), dippers.data.x.round(1)
    table = {"x": x, "cut": pd.cut(x, [-np.inf, -0.5, 0.3, np.inf], right=False, labels=list("abc"))}
    data = Recaptures.from_histories(known.histories, known.counts, data=table)
    binned, cut = recapture.fit(data, phi="~bins(x, -0.5, 0.3)"), recapture.fit(data, phi="~cut")
    assert list(binned.predict("phi", x=[-9, -0.5, 0.3]).estimate) == pytest.approx(list(cut.params[:3]), abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("~bins(x)", "lower edge"),
        ("~bins(x, 1, 0)", "rising"),
        ("~bins(x, 50)", "one bin"),
        ("~bins(age, trend)", "plain numbers"),
        ("~bins(group, 1)", "is a factor"),
    ],
)
def test_bins_that_make_no_factor_are_refused(dippers, formula, cause):
    with pytest.raises(LikelihoodError, match=cause):
        recapture.model(dippers, phi=formula)


def test_trap_dependence_matches_a_likelihood_by_hand():
    random = np.random.default_rng(4)
    seen = recaptured(random, np.full((400, 5), 0.8), np.full((400, 5), 0.5))
    data = Recaptures.from_histories(texts(seen))

    def llf(b):
        return cjs_llf(seen, expit(b[0]) * np.ones((400, 5)), expit(b[1] + b[2] * seen[:, :-1]))

    expected = maximised(llf, [1.3, 0, 0])
    for each in data, Recaptures(data.counts, data.released):
        assert_agrees(recapture.fit(each, p="~previous"), ["phi_Intercept", "p_Intercept", "p_previous"], expected)


def test_a_fit_says_for_how_many_birds_survival_and_recovery_exceed_1(birds):
    assert "add up to more" not in str(recovery.fit(birds, S="~x", f="~x", constraints="S_x = 0").summary())
    fit, each = recovery.fit(birds, S="~x", f="~1", constraints=["S_x = 1", "f = 0.15"]), birds.bandings()
    total = expit(fit.params["S_Intercept"] + each.data.x.to_numpy()) + 0.15
    said = " ".join(str(fit.summary()).split())
    assert f"For {each.number @ (total > 1)} animals the chances from S, f add up" in said
    assert f"as much as {total.max():.3f}" in said


def test_a_covariate_may_be_named_like_a_function():
    fit = recapture.fit(load("dippers"), phi="~bins", p="~1", covariates={"bins": FLOOD})
    assert -2 * fit.llf == pytest.approx(660.103, abs=1e-3)  # Lebreton et al. (1992), the flood model.
