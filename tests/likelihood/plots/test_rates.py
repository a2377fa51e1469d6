"""A rate against a covariate. The expected curves are computed here from the coefficients."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit

import likelihood as lk

RNG = np.random.default_rng(5)
TABLE = pd.DataFrame({"x": RNG.normal(10, 2, 60), "z": RNG.gamma(2, size=60), "sex": ["f", "m"] * 30})
DEAD = RNG.binomial(8, expit(0.4 * (TABLE.x - 10) - 0.3 * TABLE.z))


@pytest.fixture(scope="module")
def fit():
    return lk.Model([["p", "1 - p"]], data=TABLE).constrain("p ~ x + z + sex").fit(np.c_[DEAD, 8 - DEAD])


def test_each_level_has_a_curve_and_a_band_at_the_other_means(fit):
    ax, names = fit.plot_rate("p", "x", Figure().subplots()), ["p_Intercept", "p_x", "p_z", "p_sex_m"]
    assert [line.get_label() for line in ax.lines] == ["sex f", "sex m"]
    assert ax.get_title("left") == f"z at its mean, {TABLE.z.mean():.4g}"
    x = np.linspace(TABLE.x.min(), TABLE.x.max(), 50)
    X = np.column_stack([np.ones(50), x, np.full(50, TABLE.z.mean()), np.ones(50)])
    linear = X @ fit.params[names].to_numpy()
    se = np.sqrt(np.diag(X @ fit.cov_params().loc[names, names].to_numpy() @ X.T))
    assert ax.lines[1].get_xydata() == pytest.approx(np.c_[x, expit(linear)])
    assert ax.collections[1].get_paths()[0].vertices[1:51, 1] == pytest.approx(expit(linear - 1.959964 * se))


def test_keywords_choose_the_curves_and_the_points(fit):
    ax = fit.plot_rate("p", "x", Figure().subplots(), sex="f", z=[0, 2], x=[0, 1])
    assert [line.get_label() for line in ax.lines] == ["z 0", "z 2"] and ax.get_title("left") == "sex f"
    assert ax.lines[0].get_ydata()[0] == pytest.approx(expit(fit.params["p_Intercept"]))


@pytest.mark.parametrize(
    ("rate", "covariate", "others", "words"),
    [
        ("q", "x", {}, "no formula for 'q'"),
        ("p", "y", {}, "no variable of p called 'y'"),
        ("p", "sex", {}, "is a factor"),
        ("p", "x", {"sex": "u"}, "must be one of"),
        ("p", "x", {"z": list(range(10))}, "20 curves"),
    ],
)
def test_what_has_no_curve_is_refused(fit, rate, covariate, others, words):
    with pytest.raises(lk.LikelihoodError, match=words):
        fit.plot_rate(rate, covariate, Figure().subplots(), **others)
