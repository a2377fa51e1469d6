"""A covariate in raw units gives the fit of the centred one, with coefficients in the raw units."""

import math

import numpy as np
import pytest
from likelihood.models import load, recapture, recovery

import likelihood as lk

DIPPERS, YEARS = load("dippers"), np.arange(1981, 1987)
CURVES = {1: "y", 2: "y + I(y^2)", 3: "y + I(y^2) + I(y^3)"}


def assert_same_rates(raw, centred):
    rates = [name for name in centred.params.index if name not in centred.coefficients]
    assert (raw.converged, raw.n_estimable) == (True, centred.n_estimable)
    assert raw.llf == pytest.approx(centred.llf, abs=1e-6)
    np.testing.assert_allclose(raw.params[rates], centred.params[rates], atol=1e-6)
    np.testing.assert_allclose(raw.bse[rates], centred.bse[rates], rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize("degree", CURVES)
def test_a_calendar_year_and_its_powers(degree, unit):
    raw, centred = (
        recapture.fit(DIPPERS, phi=f"~{CURVES[degree]}", covariates={"y": y}) for y in (YEARS * unit, YEARS - 1983)
    )
    assert_same_rates(raw, centred)
    # By the binomial theorem, from the powers of y/unit - 1983.
    powers = range(degree + 1)
    change = np.array([[math.comb(k, j) * (-1983.0) ** (k - j) / unit**j for k in powers] for j in powers])
    names = list(raw.coefficients[:-1])
    covariance = change @ centred.cov_params().loc[names, names].to_numpy() @ change.T
    np.testing.assert_allclose(raw.params[names], change @ centred.params[names], rtol=1e-4)
    np.testing.assert_allclose(raw.bse[names], np.sqrt(np.diag(covariance)), rtol=1e-4)
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(
        raw.predict("phi", y=1984.5 * unit)[columns], centred.predict("phi", y=1.5)[columns], rtol=1e-4
    )


@pytest.mark.parametrize("link", ["logit", "log", "cloglog", "identity"])
def test_a_curve_in_the_year_for_each_age(link):
    raw, centred = (
        recovery.fit(load("mallards"), S="~age*(y + I(y^2))", f="~age + y", covariates={"y": y}, link=link)
        for y in (np.arange(1963, 1972), np.arange(-4, 5))
    )
    assert_same_rates(raw, centred)


def test_a_power_that_the_others_account_for_is_told_from_one_that_they_nearly_do():
    years = {"y": [1981, 1981, 1982, 1982, 1983, 1983]}
    with pytest.warns(UserWarning, match=r"without I\(y\^3\)"):
        fit = recapture.fit(DIPPERS, phi=f"~{CURVES[3]}", covariates=years)
    assert_same_rates(fit, recapture.fit(DIPPERS, phi="~C(y)", covariates=years))


@pytest.mark.parametrize("phi", [f"~{CURVES[3]} + I(y^4)", "~log(y) + log(y^2)"])
def test_terms_that_differ_only_in_their_last_digits_are_refused(phi):
    with pytest.raises(lk.LikelihoodError, match="collinear to 12 digits"):
        recapture.model(DIPPERS, phi=phi, covariates={"y": YEARS})
