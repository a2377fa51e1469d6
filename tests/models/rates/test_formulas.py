import numpy as np
import pandas as pd
import pytest
from likelihood.models import Recaptures, load, recapture, recovery
from scipy import optimize, special

import likelihood as lk
from tests.support.textbook import printed

DIPPERS, SWIFTS, MALLARDS = load("dippers"), load("swifts"), load("mallards")
FLOOD = {"flood": [0, 1, 1, 0, 0, 0]}


@pytest.mark.parametrize(
    ("phi", "p", "estimable", "aicc"),
    [
        ("~1", "~1", 2, "670.8660"),
        ("~flood", "~1", 3, "666.1596"),
        ("~time", "~1", 7, "673.9980"),
        ("~1", "~time", 7, "678.7481"),
        ("~time", "~time", 11, "679.5879"),
    ],
)
@pytest.mark.parametrize("link", ["logit", "log", "cloglog", "identity"])
def test_the_dippers_match_program_mark(phi, p, estimable, aicc, link):
    fit = recapture.fit(DIPPERS, phi=phi, p=p, covariates=FLOOD, link=link)
    assert (fit.converged, fit.n_estimable, fit.aicc) == (True, estimable, printed(aicc))
    if phi == p:
        expected = ("0.71818", "0.15555") if p == "~time" else ("0.5602430", "0.0251330")
        assert (fit.derive("phi1").value, fit.derive("phi1").se) == tuple(map(printed, expected))


@pytest.mark.parametrize(
    ("phi", "p", "minus_2_llf"),
    [
        ("~1", "~1", "372.8533"), ("~group", "~time", "350.870"), ("~group", "~group + time", "348.203"),
        ("~group", "~group", "365.794"), ("~time", "~time", "354.9446"), ("~group*time", "~group*time", "339.705"),
    ],
)  # fmt: skip
def test_the_swifts_match_lebreton_et_al_1992_table_14(phi, p, minus_2_llf):
    fit = recapture.fit(SWIFTS, phi=phi, p=p)  # The table prints 354.9446 as 354.944.
    assert (fit.converged, -2 * fit.llf) == (True, printed(minus_2_llf))


def test_a_rate_on_a_bound_under_a_link_leaves_the_others_their_errors():
    linked, direct = recapture.fit(SWIFTS, phi="~group*time", p="~group*time"), recapture.fit(SWIFTS, "H7phi")
    rates = list(direct.params.index)
    assert direct.at_boundary and set(linked.at_boundary) & set(rates) == set(direct.at_boundary)
    np.testing.assert_allclose(linked.params[rates], direct.params, atol=1e-6)
    np.testing.assert_allclose(linked.bse[rates], direct.bse, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "S", "f"), [("H01", "~age", "~age"), ("H02", "~age", "~age*time"), ("H1", "~age*time", "~age*time")]
)
def test_formulas_equal_the_named_mallard_models(name, S, f):
    named, formula = recovery.fit(MALLARDS, name), recovery.fit(MALLARDS, S=S, f=f)
    assert (formula.llf, formula.n_estimable) == (pytest.approx(named.llf, abs=1e-7), named.n_estimable)
    np.testing.assert_allclose(
        formula.to_frame().loc[named.params.index].iloc[:, :4], named.to_frame().iloc[:, :4], atol=1e-7
    )


def test_sebers_form_is_the_same_model_where_rates_are_constant():
    seber, brownie = recovery.fit(MALLARDS, S="~age", r="~age"), recovery.fit(MALLARDS, "H01")
    f = seber.derive("(1 - S_young)*r_young")
    assert (f.value, f.se) == pytest.approx((brownie.params["f_young"], brownie.bse["f_young"]))


def test_age_trend_and_unequal_intervals_match_a_likelihood_of_individuals():
    (seen, _, counts, *_), intervals = DIPPERS.histories(), np.array([1, 2, 1, 0.5, 1, 1])
    since = [0, 2, 3, 3.5, 4.5, 5.5]  # The time from the first recapture occasion.

    def minus_llf(b):
        total = 0.0
        for history, count in zip(seen, counts):
            first, alive, dead = history.argmax(), 1.0, 0.0
            for t in range(first, 6):
                phi, p = (
                    special.expit(b[0] + b[1] * (t == first)) ** intervals[t],
                    special.expit(b[2] + b[3] * since[t]),
                )
                alive, dead = (
                    (alive * phi * p, 0) if history[t + 1] else (alive * phi * (1 - p), dead + alive * (1 - phi))
                )
            total -= count * np.log(alive + dead)
        return total

    data = Recaptures.from_histories(seen, counts, intervals=intervals)
    fit, other = recapture.fit(data, phi="~new", p="~trend"), optimize.minimize(minus_llf, np.zeros(4), tol=1e-7)
    assert -fit.llf == pytest.approx(other.fun, abs=1e-7)
    np.testing.assert_allclose(fit.params[list(fit.coefficients)], other.x, atol=1e-4)
    assert lk.lr_test(recapture.fit(data, phi="~1", p="~trend"), fit).df == 1


def test_cohort_and_age_name_their_rates():
    fit = recapture.fit(DIPPERS, phi="~cohort", p="~C(new)")
    assert {"phi_cohort1", "phi_cohort6", "p_new", "p"} <= set(fit.params.index)
    assert "phi_age1" in recapture.model(DIPPERS, phi="~age").parameters


@pytest.mark.parametrize(
    "covariates",
    [
        {"flood": [0, 1, 1, 0, 0, 0, 9]},
        {"flood": dict(zip(range(1981, 1987), FLOOD["flood"]))},
        {"flood": ["no", "yes", "yes", "no", "no", "no"]},
        {"flood": np.array(FLOOD["flood"], dtype=bool)},
        {"flood": dict.fromkeys(["female", "male"], FLOOD["flood"])},
        pd.DataFrame(FLOOD),
        pd.DataFrame({"year": range(1981, 1987), **FLOOD})[::-1],
        pd.DataFrame(
            {"group": ["male"] * 6 + ["female"] * 6, "occasion": [*range(1, 7)] * 2, "flood": FLOOD["flood"] * 2}
        ),
    ],
)
def test_covariates_in_each_form(covariates):
    assert -2 * recapture.fit(DIPPERS, phi="~flood", covariates=covariates).llf == printed("660.1028")


def test_a_covariate_by_group():
    fit = recapture.fit(SWIFTS, phi="~quality", p="~quality", covariates={"quality": {"good": 2500.0, "poor": 1000.0}})
    assert -2 * fit.llf == printed("365.794")


def test_predictions_are_made_on_the_scale_of_the_link():
    fit = recapture.fit(DIPPERS, phi="~flood", covariates=FLOOD)
    names, x = ["phi_Intercept", "phi_flood"], np.array([1, 0.5])
    eta, half = x @ fit.params[names], 1.959964 * np.sqrt(x @ fit.cov_params().loc[names, names] @ x)
    row = fit.predict("phi", flood=[0, 0.5]).iloc[1]
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(special.expit([eta, eta - half, eta + half]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": "~flood", "covariates": {"flood": [0, None, 1, 0, 0, 0]}}, "flood is missing for time 1982"),
        ({"phi": "~flood", "covariates": {"flood": [0, 1]}}, "has 2 values"),
        ({"phi": "~x", "covariates": {"x": {"male": 1}}}, "missing for group female"),
        ({"phi": "~flod", "covariates": FLOOD}, "Did you mean 'flood'"),
        ({"phi": "~log(flood)", "covariates": FLOOD}, "cannot be computed"),
        ({"phi": "~__import__('os')"}, "not one of the functions|unexpected"),
        ({"phi": "~I(trend.__class__)"}, "unexpected"),
        ({"phi": "~{exit()}"}, "unexpected"),
        ({"phi": "~I(trend + 9**9**9)"}, "too large"),
        ({"phi": "~time +"}, "ends too soon"),
        ({"phi": "time"}, "such as"),
        ({"S": "~time"}, "no rate or option 'S'"),
        ({"phi": "~1", "link": "sqrt"}, "link"),
        ({"hypothesis": "H0", "phi": "~1"}, "either"),
        ({}, "Name a hypothesis"),
    ],
)
def test_bad_formulas_and_covariates_are_refused(options, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        recapture.fit(DIPPERS, **options)


@pytest.mark.parametrize("values", [{}, {"group": "juvenile"}, {"group": "male", "rain": 1}])
def test_bad_values_to_predict_at_are_refused(values):
    with pytest.raises(lk.LikelihoodError):
        recapture.fit(DIPPERS, phi="~group").predict("phi", values)


def test_a_link_does_not_hide_a_rate_on_its_bound():
    """Under the identity link the same hypothesis reaches its bounds exactly, which makes it the second route."""
    data = load("dippers")
    logit, plain = (recapture.fit(data, phi="~time", p="~time", link=link) for link in ("logit", "identity"))
    many = logit.model.simulate(logit, data.released, 240, seed=1)
    linked, direct = (fit.model.fit_many(many, data.released) for fit in (logit, plain))
    on_bound = (direct.params.phi1 > 1 - 1e-9).tolist()
    assert (linked.params.phi1 == 1).tolist() == on_bound
    assert 5 < sum(on_bound) < 50
    assert linked.params.phi_Intercept.isna().tolist() == linked.bse.phi1.isna().tolist() == on_bound


def test_a_coefficient_has_no_upper_limit_where_its_rate_may_be_1():
    fit = recapture.fit(load("dippers"), phi="~time", p="~time")
    limits = fit.conf_int(method="profile", names=["phi1", "phi_Intercept"])
    assert limits.upper.tolist() == [1, np.inf]
    assert 1 / (1 + np.exp(-limits.lower.phi_Intercept)) == pytest.approx(limits.lower.phi1)
    assert [str(each) for each in fit.model.identifiability().combinations] == ["p7*phi6"]
    assert fit.coefficients[:3] == ("phi_Intercept", "phi_time_1982", "phi_time_1983")


def test_sorting_a_table_of_covariates_changes_nothing():
    data, table = Recaptures([[30, 10, 4], [40, 12], [35]], [100] * 3), pd.DataFrame({"x": [9, 1, 3, 2]})
    fits = [recapture.fit(data, phi="~x", covariates=each) for each in ({"x": [9, 1, 3]}, table.sort_values("x"))]
    assert fits[0].params.equals(fits[1].params)
    with pytest.raises(lk.LikelihoodError, match="occasion"):
        recapture.fit(data, phi="~x", covariates=table[1:])


def test_a_prediction_has_the_interval_of_the_rate_and_needs_a_known_level():
    fit = recapture.fit(Recaptures([[18, 7, 1, 0], [7, 3, 3], [6, 2], [23]], [34, 14, 9, 39]), phi="~trend")
    limits = fit.predict("phi", trend=3)[["lower", "upper"]].to_numpy()
    assert limits == pytest.approx(fit.conf_int(names="phi4").to_numpy(), abs=1e-6)
    with pytest.raises(lk.LikelihoodError, match="cannot be computed"):
        recapture.fit(DIPPERS, phi="~C(flood)", covariates=FLOOD).predict("phi", flood=7)


def test_a_model_of_no_weight_does_not_cost_an_average_its_error():
    fits = {p: recapture.fit(SWIFTS, phi=phi, p=p) for phi, p in [("~group", "~time"), ("~group*time", "~group*time")]}
    assert fits["~group*time"].derive("p2_poor").note == "on a bound"
    assert lk.average(fits, "p2_poor").se == pytest.approx(fits["~time"].bse["p2"], rel=1e-3)
