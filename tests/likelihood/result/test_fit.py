import autograd.numpy as anp
import numpy as np
import pytest
import sympy
from scipy import stats

import likelihood as lk
from tests.support import textbook as tb

COUNTS = np.array([125, 18, 20, 34])


def test_both_informations_match_their_formulas_for_linkage():
    observed = tb.linkage().fit(COUNTS)
    t = observed.params["t"]
    assert observed.bse["t"] ** -2 == pytest.approx(125 / (2 + t) ** 2 + 38 / (1 - t) ** 2 + 34 / t**2)
    expected = tb.linkage().fit(COUNTS, information="expected")
    assert expected.bse["t"] ** -2 == pytest.approx(197 / 4 * (1 / (2 + t) + 2 / (1 - t) + 1 / t))


def test_the_cells_and_their_tests_match_scipy():
    fit = tb.linkage().fit(COUNTS)
    t = fit.params["t"]
    expected = 197 / 4 * np.array([2 + t, 1 - t, 1 - t, t])
    np.testing.assert_allclose(fit.expected.iloc[0], expected)
    np.testing.assert_allclose(fit.residuals.iloc[0], (COUNTS - expected) / expected**0.5)
    test = fit.goodness_of_fit()
    for ours, power in (test, 1), (test.deviance, 0):
        theirs = stats.power_divergence(COUNTS, expected, ddof=1, lambda_=power)
        assert (ours.statistic, ours.df, ours.pvalue) == pytest.approx((theirs.statistic, 2, theirs.pvalue))
    assert (fit.deviance, fit.df_resid) == (pytest.approx(test.deviance.statistic), 2)
    assert (fit.aic, fit.bic) == pytest.approx((-2 * fit.llf + 2, -2 * fit.llf + np.log(197)))


def test_sparse_cells_are_pooled():
    test = lk.Model([[0.5, 0.3, 0.1, 0.06, 0.04]]).fit([8, 7, 2, 1, 2]).goodness_of_fit()
    assert (test.statistic, test.df) == (pytest.approx(stats.chisquare([8, 7, 2, 3], [10, 6, 2, 2]).statistic), 3)


@pytest.mark.parametrize("what", ["-1/log(S1)", -1 / sympy.log(sympy.Symbol("S1")), lambda x: -1 / anp.log(x["S1"])])
def test_derive_is_the_delta_method(what):
    fit = tb.mallard_fits()["M2"]
    S, se = fit.params["S1"], fit.bse["S1"]
    derived = fit.derive(what)
    assert (derived.value, derived.se) == pytest.approx((-1 / np.log(S), se / (S * np.log(S) ** 2)))
    assert derived.conf_int() == pytest.approx(stats.norm.interval(0.95, derived.value, derived.se))


def test_a_confounded_quantity_has_no_value():
    derived = tb.dipper_fit().derive("phi5*phi6")
    assert np.isnan([derived.value, derived.se, *derived.conf_int()]).all() and derived.note == "confounded"


def test_the_covariance_of_a_multinomial():
    fit = lk.Model([["a", "b"]]).fit([[20, 30]], [100])
    np.testing.assert_allclose(fit.cov_params(), np.array([[0.16, -0.06], [-0.06, 0.21]]) / 100)
    assert fit.corr_params().loc["a", "b"] == pytest.approx(-0.06 / (0.16 * 0.21) ** 0.5)


def test_dispersion_scales_variances_and_criteria():
    fit = tb.dipper_fit(tb.CONSTANT_PHI, tb.CONSTANT_P)
    wide = fit.with_dispersion(4)
    np.testing.assert_allclose(wide.bse, 2 * fit.bse)
    assert wide.aicc == pytest.approx(-2 * fit.llf / 4 + 4 + 12 / 423)
    assert fit.c_hat == 1 and "QAICc" in wide.summary()


def test_changing_a_returned_table_leaves_the_fit_alone():
    fit = tb.linkage().fit(COUNTS)
    params = fit.params
    params["t"], params.index.name = 0.0, "changed"
    assert fit.params["t"] > 0.6 and fit.params.index.name is None


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.conf_int(alpha=95),
        lambda fit: fit.conf_int(method="exact"),
        lambda fit: fit.derive("u + 1"),
        lambda fit: fit.with_dispersion(0),
        lambda fit: fit.model.fit(COUNTS, information="sandwich"),
        lambda fit: fit.model.fit(COUNTS, start_params={"t": 2}),
    ],
)
def test_bad_options_are_refused(call):
    with pytest.raises(lk.LikelihoodError):
        call(tb.linkage().fit(COUNTS))


@pytest.mark.parametrize("bounded", [True, False])
def test_the_interval_of_a_ratio_is_on_the_log_scale(bounded):
    """Katz's interval for a ratio of binomial proportions."""
    ratio = lk.Model([["a"], ["b"]]).fit([[2], [5]], [20, 20], bounded=bounded).derive("a/b")
    half = stats.norm.ppf(0.975) * (1 / 2 + 1 / 5 - 2 / 20) ** 0.5
    assert ratio.conf_int() == pytest.approx(0.4 * np.exp([-half, half]))
    assert ratio.conf_int(method="wald").lower < 0
