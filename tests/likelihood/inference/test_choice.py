import numpy as np
import pytest
from scipy import stats

import likelihood as lk
from tests.support import textbook as tb
from tests.support.textbook import CONSTANT_P, CONSTANT_PHI, dipper_fit


@pytest.fixture(scope="module")
def fits():
    flood = dipper_fit("phi2 = phi3", "phi1 = phi4 = phi5 = phi6", CONSTANT_P)
    return {"dot": dipper_fit(CONSTANT_PHI, CONSTANT_P), "time": dipper_fit(CONSTANT_P), "flood": flood}


def test_weights_follow_from_marks_aicc(fits):
    table, support = lk.compare(fits), np.exp(-np.array([666.1596, 670.8660, 673.9980]) / 2)
    assert list(table.index) == ["flood", "dot", "time"] and list(table.n_estimable) == [3, 2, 7]
    np.testing.assert_allclose(table.weight, support / support.sum(), atol=2e-5)
    assert lk.compare(fits, c_hat=2).qaicc["dot"] == pytest.approx(666.8377 / 2 + 4 + 12 / 423, abs=1e-4)


def test_the_average_has_the_unconditional_standard_error(fits):
    w = lk.compare(fits).weight[list(fits)].to_numpy()
    value, se = np.array([(fit.params["phi2"], fit.bse["phi2"]) for fit in fits.values()]).T
    mean = lk.average(fits, "phi2")
    assert (mean.value, mean.se**2) == pytest.approx((w @ value, w @ (se**2 + value**2) - (w @ value) ** 2))
    assert 0 < mean.conf_int().lower < mean.value < mean.conf_int().upper < 1


def test_an_average_over_a_model_with_no_estimate_says_so(fits):
    mean = lk.average({**fits, "full": dipper_fit()}, "phi6")
    assert np.isnan(mean.value) and mean.note == "confounded in full"


def test_an_alias_lets_differently_named_rates_be_averaged():
    constant = lk.Model([["S"], ["S"]]).with_aliases({"S1": "S"}).fit([[3], [5]], 10)
    assert constant.derive("S1").conf_int() == pytest.approx(constant.conf_int().loc["S"].tolist())
    assert 0.3 < lk.average([constant, lk.Model([["S1"], ["S2"]]).fit([[3], [5]], 10)], "S1").value < 0.4


def test_the_likelihood_ratio_matches_marks_deviances(fits):
    test = lk.lr_test(fits["dot"], fits["flood"])
    assert (test.statistic, test.df) == (pytest.approx(666.8377 - 660.1028, abs=1e-4), 1)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1))


def test_what_cannot_be_compared_is_refused(fits):
    other = tb.mallard_fits()["M3"]
    for call, message in [
        (lambda: lk.compare({**fits, "other": other}), "different data"),
        (lambda: lk.lr_test(other, fits["time"]), "different data"),
        (lambda: lk.lr_test(fits["time"], fits["dot"]), "simple model first"),
        (lambda: lk.lr_test(dipper_fit(CONSTANT_PHI, CONSTANT_P.replace("p2 = ", "")), fits["time"]), "not nested"),
        (lambda: lk.compare([fits["dot"], fits["time"].with_dispersion(2)]), "c-hat"),
        (lambda: lk.compare({}), "no fits"),
    ]:
        with pytest.raises(lk.LikelihoodError, match=message):
            call()


def test_c_hat_by_each_method():
    counts, expected = np.array([14, 5, 1]), np.array([10, 6, 4])
    fit = lk.Model([[0.5, 0.3, 0.2]]).fit(counts)
    pearson = stats.chisquare(counts, expected).statistic / 2
    assert fit.estimate_c_hat("pearson") == pytest.approx(pearson)
    assert fit.estimate_c_hat("fletcher") == pytest.approx(pearson / (1 + (counts / expected - 1).sum() / 2))
    outcomes = np.array([(a, b, 20 - a - b) for a in range(21) for b in range(21 - a)])
    deviances = 2 * np.sum(outcomes * np.log(np.maximum(outcomes, 1) / expected), axis=1)
    mean = stats.multinomial(20, expected / 20).pmf(outcomes) @ deviances
    assert fit.estimate_c_hat("bootstrap", 20_000, seed=1) == pytest.approx(fit.deviance / mean, rel=0.025)
