"""Variance components, against MARK, against the formulas as Burnham and White (2002) write them, and in simulation."""

import numpy as np
import pytest
from likelihood.models import load, recapture, recovery
from matplotlib.figure import Figure
from scipy import linalg, optimize, stats

import likelihood as lk

# Survivors of 25 a year, in the binomial example of Cooch and White's guide to MARK, appendix D.
SURVIVORS = [16, 9, 12, 11, 12, 8, 15, 10, 14, 14]
NAMES = [f"S{i}" for i in range(1, 11)]
BINOMIALS = lk.Model([[name, f"1 - {name}"] for name in NAMES])


def binomial_fit(survivors, n=25):
    return BINOMIALS.fit([[y, n - y] for y in survivors])


def test_the_binomial_example_is_as_in_mark():
    found = lk.variance_components(binomial_fit(SURVIVORS), NAMES)
    assert found.sigma2 == pytest.approx(0.0019503, abs=5e-8)
    assert found.conf_int().lower == pytest.approx(-0.00393, abs=5e-6)
    assert found.conf_int().upper == pytest.approx(0.0280, abs=5e-5)
    assert [*found.mean, found.shrunk["S1"]] == pytest.approx([0.482526, 0.033946, 0.548337], abs=5e-7)
    assert found.trace == pytest.approx(4.70171, abs=5e-6)


def test_correlated_rates_about_a_trend_follow_the_papers_matrices():
    data, names = load("mallards").select("adult"), NAMES[:8]
    closed = recovery.closed_form(data, "M1")
    y, W = closed.params[names].to_numpy(), 0.3 * closed.cov_params().loc[names, names].to_numpy()
    X, identity = np.column_stack([np.ones(8), np.arange(8)]), np.eye(8)

    def regression(sigma2):
        inverse = np.linalg.inv(sigma2 * identity + W)
        return X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse)

    def squares(sigma2):
        residuals = y - regression(sigma2) @ y
        return residuals @ np.linalg.solve(sigma2 * identity + W, residuals)

    sigma2, upper = (optimize.brentq(lambda s, q=q: squares(s) - q, 0, 1) for q in (6, stats.chi2.ppf(0.05, 6)))
    H = np.sqrt(sigma2) * np.linalg.inv(linalg.sqrtm(sigma2 * identity + W))
    G = H + (identity - H) @ regression(sigma2)
    fit = recovery.fit(data, "M1", bounded=False).with_dispersion(0.3)
    found = lk.variance_components(fit, names, X + np.array([0, 1963]))
    assert [found.sigma2, found.conf_int(0.1).upper, found.trace] == pytest.approx([sigma2, upper, np.trace(G)], 1e-5)
    assert found.shrunk.to_numpy() == pytest.approx(G @ y, 1e-6)
    assert found.mean.value == pytest.approx((regression(sigma2) @ y).mean(), 1e-6)


def test_a_seeded_study_finds_the_true_variance():
    rng, found = np.random.default_rng(13), []
    for _ in range(150):
        fit = binomial_fit(rng.binomial(200, rng.normal(0.5, 0.06, 10)), 200)
        found.append(lk.variance_components(fit, NAMES))
    assert np.mean([each.root for each in found]) == pytest.approx(0.06**2, rel=0.15)
    assert 0.9 <= np.mean([each.conf_int().lower < 0.06**2 < each.conf_int().upper for each in found]) <= 0.99


@pytest.mark.parametrize("survivors", [[12, 13] * 5, [12] * 10])
def test_a_negative_root_is_zero_and_is_said(survivors):
    found = lk.variance_components(binomial_fit(survivors), NAMES)
    assert found.root < found.sigma2 == 0 and "negative" in found.summary()
    assert found.shrunk.to_numpy() == pytest.approx(np.mean(survivors) / 25) and found.trace == pytest.approx(1)


@pytest.mark.parametrize(
    ("names", "design", "words"),
    [
        ("S1", None, "must be a list"),
        (["S1", "S2", "S11"], None, "no parameter 'S11'"),
        (["S1", "S2", "S2"], None, "S2 more than once"),
        (["S1", "S2"], None, "at least 3 rates"),
        ([], None, "at least 3 rates"),
        (NAMES, [[1, 2]], "a row for each of the 10"),
        (NAMES, "trend", "matrix of numbers"),
        (NAMES, list(range(10)), "no intercept"),
        (NAMES, [[1, i, 2 * i] for i in range(10)], "combination of the others"),
        (NAMES, [[1, i or None] for i in range(10)], "Row 1 of `design` has a missing"),
        (NAMES, np.eye(10), "at least 12 rates"),
    ],
)
def test_bad_arguments_are_refused(names, design, words):
    with pytest.raises(lk.LikelihoodError, match=words):
        lk.variance_components(binomial_fit(SURVIVORS), names, design)


def test_rates_with_no_variance_of_their_own_are_refused():
    with pytest.raises(lk.LikelihoodError, match=r"S1 \(on a bound\).*understates"):
        lk.variance_components(binomial_fit([25, *SURVIVORS[1:]]), NAMES)
    dippers, names = load("dippers").pooled(), [f"phi{i}" for i in range(1, 7)]
    with pytest.raises(lk.LikelihoodError, match=r"phi6 \(confounded\)"):
        lk.variance_components(recapture.fit(dippers, phi="~time", p="~time"), names)
    with pytest.raises(lk.LikelihoodError, match="ties phi1"):
        lk.variance_components(recapture.fit(dippers, phi="~trend"), names)


def test_the_plot_has_the_shrunk_estimates():
    found = lk.variance_components(binomial_fit(SURVIVORS), NAMES)
    lines = {line.get_label(): line.get_ydata() for line in found.plot(Figure().subplots()).lines}
    assert lines["shrunk"] == pytest.approx(found.shrunk.to_numpy())
    assert lines["estimate"] == pytest.approx(np.array(SURVIVORS) / 25)
