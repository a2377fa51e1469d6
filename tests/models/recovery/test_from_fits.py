"""Means, life span and the z-test, of fits and of closed forms."""

import numpy as np
import pytest
from likelihood.models import Recoveries, load, recovery

import likelihood as lk
from tests.support.figures import study
from tests.support.textbook import printed

MALLARDS = load("mallards")
ADULTS = MALLARDS.select("adult")


def both(estimate):
    return estimate.value, estimate.se


def test_the_covariances_of_the_means_of_example_4_2b():
    form = recovery.closed_form(study("three_ages merged"), "H1", adjusted=True)
    for age, covariance, correlation in ("", "-0.000023781", -0.501178877), ("_young", "-0.000016203", -0.090023922):
        names = [f"mean S{age}", f"mean f{age}"]
        assert form.cov_params(names).iloc[0, 1] == printed(covariance)
        assert form.corr_params(names).iloc[0, 1] == pytest.approx(correlation, rel=4e-6)  # Single precision.
    with pytest.raises(lk.LikelihoodError, match="mean S_young"):
        form.cov_params(["mean S_yung"])


def test_the_means_of_a_fit_are_those_of_example_4_1b():
    fit = recovery.fit(load("three_ages"), "H4", bounded=False)
    for rate, figures in {"S": "0.8159 0.0396", "S_young": "0.5337 0.0360", "f_subadult": "0.0964 0.0040"}.items():
        assert both(recovery.mean(fit, rate)) == tuple(map(printed, figures.split()))


@pytest.mark.parametrize(("name", "years"), [("H7", 4), ("H8", 3)])
def test_mean_survival_and_life_span_with_banding_twice_a_year(name, years):
    data = load("twice_a_year")
    form, fit = recovery.closed_form(data, name), recovery.fit(data, name, bounded=False)
    by_engine = fit.derive(f"({' + '.join(f'h{i}*n{i}' for i in range(1, years + 1))})/{years}")
    assert both(form.mean("S")) == pytest.approx(both(by_engine)) == both(recovery.mean(fit))
    assert both(form.life_span()) == pytest.approx(both(recovery.life_span(fit)))
    assert form.life_span().value == pytest.approx(-1 / np.log(by_engine.value))


def test_the_adjusted_mean_of_h7_is_of_the_adjusted_annual_rates():
    form = recovery.closed_form(load("twice_a_year"), "H7", adjusted=True)
    assert form.mean("S", [2]).value == pytest.approx(107 / 500 * 141 / 250 * 501 / 92)  # Section 7.2


@pytest.mark.parametrize(
    "how",
    [
        {"hypothesis": "M2"},
        {"f": "~time"},
        {"hypothesis": "M1", "constraints": "S1 = S2 = S3 = S4 = S5 = S6 = S7 = S8"},
    ],
)
def test_the_life_span_under_constant_survival(how):
    span = recovery.life_span(recovery.fit(ADULTS, information="expected", **how))
    S, se = 0.63843, 0.01534  # M2 by an independent calculation.
    assert both(span) == pytest.approx((-1 / np.log(S), se / S / np.log(S) ** 2), rel=4e-4)


def test_the_z_test_of_one_fit_is_that_of_its_closed_form():
    fit, form = recovery.fit(MALLARDS, "H1", bounded=False), recovery.closed_form(MALLARDS, "H1")
    test = recovery.z_test(recovery.mean(fit), recovery.mean(fit, "S_young"))
    assert test.statistic == pytest.approx(recovery.z_test(form.mean("S"), form.mean("S_young")).statistic)
    early, late = recovery.mean(fit, "S", [1, 2]), recovery.mean(fit, "S", [3, 5])
    assert recovery.z_test(early, late).statistic == pytest.approx(
        recovery.z_test(form.mean("S", [1, 2]), form.mean("S", [3, 5])).statistic
    )
    assert late.name == "mean S of occasions 3, 5"


def test_the_z_test_of_two_studies():
    first, second = (recovery.fit(data, "M2").derive("S") for data in (ADULTS, load("three_ages").select("adult")))
    z = (first.value - second.value) / np.hypot(first.se, second.se)
    assert recovery.z_test(first, second).statistic == pytest.approx(z)


def test_what_cannot_be_given_is_refused():
    fit, form = recovery.fit(ADULTS, "M2"), recovery.closed_form(ADULTS, "M1")
    rising = recovery.fit(Recoveries([[2, 6, 9], [3, 4], [3]], [100] * 3), "M1", bounded=False)
    for call, words in [
        (lambda: recovery.z_test(fit.derive("S"), recovery.fit(ADULTS, "M3").derive("S")), "same data"),
        (lambda: recovery.z_test(fit.derive("S"), form.mean("S")), "two estimates of closed forms"),
        (lambda: recovery.mean(fit, "S_young"), "no estimate of S_young"),
        (lambda: recovery.mean(fit, "S", [40]), "has estimates for occasions"),
        (lambda: recovery.life_span(form), "Expected a fit"),
        (lambda: recovery.life_span(rising), "between 0 and 1"),
    ]:
        with pytest.raises(lk.LikelihoodError, match=words):
            call()
