"""Curves that have become a step, or whose doses span many powers of ten. Expected values are from scipy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import likelihood as lk

CRITICAL = stats.chi2.ppf(0.95, 1)


def curve(dead, link="logit"):
    doses = pd.DataFrame({"x": np.arange(1.0, len(dead) + 1)})
    return lk.Model([["p"]], data=doses).constrain(f"{link}(p) ~ x").fit(np.c_[dead], [20] * len(dead))


def deviance(dead, slope=None, median=None):
    """From the saturated model, with one of the slope and the median dose held."""
    dead, x = np.array(dead), np.arange(1.0, len(dead) + 1)

    def lnl(free):
        line = (slope or free) * (x - (median or free))
        return dead @ special.log_expit(line) + (20 - dead) @ special.log_expit(-line)

    best = optimize.minimize_scalar(lambda free: -lnl(free), bounds=(1, 4 if slope else 500), method="bounded")
    return 2 * (best.fun - 20 * (special.entr(dead / 20) + special.entr(1 - dead / 20)).sum())


@pytest.mark.parametrize("tubes", [6, 7])
def test_a_long_series_of_dilutions_has_an_estimate(tubes):
    volume, positive = 10.0 ** np.arange(tubes), np.array([2, 13] + [20] * (tubes - 2))
    model = lk.Model([[f"1 - exp(-h*{v})"] for v in volume], bounds={"h": (0, None)})
    fit = model.fit(np.c_[positive], [20] * tubes)

    def odds(h):
        return np.exp(-h * volume) / -np.expm1(-h * volume)

    h = optimize.brentq(lambda h: volume @ (positive * odds(h) - (20 - positive)), 0.01, 1)
    information = (positive * volume**2) @ (odds(h) * (1 + odds(h)))
    assert (fit.params["h"], fit.bse["h"]) == pytest.approx((h, information**-0.5), rel=1e-5)


@pytest.mark.parametrize("dead", [[0, 0, 20, 20], [0, 6, 20, 20]])
def test_an_odds_ratio_that_diverges_has_its_lower_limit(dead):
    ratio = curve(dead).derive("exp(p_x)")
    lower, upper = ratio.conf_int(method="profile")
    assert (ratio.note, upper) == ("diverges", np.inf)
    assert deviance(dead, slope=np.log(lower)) == pytest.approx(CRITICAL, abs=1e-3)


def test_a_quantity_too_vast_for_floats_has_no_profile():
    with pytest.warns(lk.ConvergenceWarning, match="could not be found"):
        assert np.isnan(curve([0, 0, 20, 20]).derive("exp(8*p_x)").conf_int(method="profile").lower)


def test_what_stays_finite_does_not_diverge():
    fit = curve([0, 0, 20, 20])
    assert fit.derive("-p_Intercept/p_x").note == fit.predict("p", x=2.5)["note"][0] == "undetermined"
    assert fit.derive("log(p_x)").note == "diverges"


def test_the_median_dose_of_a_step_has_a_profile():
    dead = [0, 6, 20, 20]
    limits = curve(dead).derive("-p_Intercept/p_x").conf_int(method="profile")
    assert [deviance(dead, median=limit) for limit in limits] == pytest.approx([CRITICAL] * 2, abs=1e-3)


def test_a_rate_far_out_on_a_probit_step():
    """At the lower limit p is closer to 1 than floats can tell."""
    rates = curve([0] * 4 + [20] * 4, "probit").predict("p", x=[4, 8])
    assert rates["lower"].tolist() == [0, pytest.approx(1, abs=1e-11)]
    assert rates["upper"].tolist() == [pytest.approx(-np.expm1(-CRITICAL / 40), rel=1e-4), 1]


def test_a_curve_that_the_default_bounds_hold_at_1_is_told_to_get_bounds():
    model = lk.Model([["logistic((x - L50)/d)"]], data=pd.DataFrame({"x": [300, 400, 500]}))
    with pytest.raises(lk.LikelihoodError, match=r"Row 1.*give `bounds`"):
        model.fit([[2], [9], [17]], [20] * 3)


@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.parametrize("dead", [[0, 0, 20, 20], [0, 6, 20, 20]])
def test_the_logarithm_of_a_slope_that_diverges_has_no_upper_limit(dead, link):
    """A profile interval is the same on any scale."""
    fit = curve(dead, link)
    lower = fit.derive("p_x").conf_int(method="profile").lower
    assert fit.derive("log(p_x)").conf_int(method="profile") == pytest.approx((np.log(lower), np.inf), abs=1e-3)


@pytest.mark.parametrize("quantity", ["1/p_x", "-p_Intercept/p_x"])
def test_a_level_curve_has_no_median_dose(quantity):
    derived = curve([10] * 4).derive(quantity)
    assert derived.note == "not finite at the estimates" and np.isnan(derived.conf_int(method="profile")).all()
