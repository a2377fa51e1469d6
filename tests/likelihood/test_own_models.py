"""Models that users write. Expected values are from hand-written likelihoods maximised by scipy, or by formula."""

from math import comb

import autograd.numpy as anp
import numpy as np
import pytest
import sympy
from autograd.scipy.special import betaln, expit
from autograd.scipy.stats import norm
from scipy import optimize, special, stats

import likelihood as lk

POSITIVE, ANY = (0, None), (None, None)
CRITICAL = stats.chi2.ppf(0.95, 1)


def conditional_mixture(n):
    mixed = "{c}*(w*a^{k}*(1-a)^{j} + (1-w)*b^{k}*(1-b)^{j})/(1 - w*(1-a)^{n} - (1-w)*(1-b)^{n})"
    return lk.Model([[mixed.format(c=comb(n, k), k=k, j=n - k, n=n) for k in range(1, n + 1)]])


def logistic_regression(x, successes, trials):
    """Newton's method on a well-conditioned design: lnL, the coefficients and their covariance."""
    beta = np.zeros(x.shape[1])
    for _ in range(30):
        p = special.expit(x @ beta)
        covariance = np.linalg.inv(x.T * (trials * p * (1 - p)) @ x)
        beta += covariance @ x.T @ (successes - trials * p)
    return successes @ np.log(p) + (trials - successes) @ np.log1p(-p), beta, covariance


# Ratios that are 0/0 somewhere


def test_a_conditional_mixture_does_not_run_into_zero_over_zero():
    fit = conditional_mixture(6).fit([[25, 22, 13, 5, 1, 2]])
    assert fit.converged and fit.llf == pytest.approx(-95.912446, abs=1e-6)
    assert sorted(fit.params[["a", "b"]]) == pytest.approx([0.291169, 0.969632], abs=1e-6)
    assert fit.expected.sum().sum() == pytest.approx(68)


@pytest.mark.parametrize("written", ["text", "function"])
def test_a_maximum_exactly_at_zero_over_zero(written):
    """Both rows survive at 0.8, so a + b = c. The SE of c is the binomial's, by the delta method."""

    def rows(x):
        first, second = anp.exp(-(x["a"] + x["b"]) * 2), anp.exp(-x["c"] * 2)
        return [[first, x["a"] / (x["a"] + x["b"] - x["c"]) * (second - first)], [None, second]]

    cells = [["exp(-(a+b)*2)", "a/(a+b-c)*(exp(-c*2) - exp(-(a+b)*2))"], [None, "exp(-c*2)"]]
    bounds = dict.fromkeys("abc", POSITIVE)
    model = lk.Model(cells, bounds) if written == "text" else lk.Model.from_function(rows, ["a", "b", "c"], bounds)
    fit = model.fit([[80, 10], [None, 40]], [100, 50])
    assert (fit.params["a"], fit.bse["c"]) == pytest.approx((0.0625, (0.8 * 0.2 / 50) ** 0.5 / 1.6), rel=1e-7)


@pytest.mark.parametrize("divisor", ["(1 - (1-p)^3)", "(3*p - 3*p^2 + p^3)", "(p + p*(1-p) + p*(1-p)^2)"])
def test_the_limit_of_a_ratio_on_its_bound(divisor):
    model = lk.Model([[f"p*(1-p)^{j}/{divisor}" for j in range(3)]])
    assert model.fit([[20, 17, 16]]).conf_int(method="profile").lower["p"] == 0
    rising = model.fit([[15, 17, 21]])
    assert (rising.params["p"], rising.llf) == pytest.approx((0, 53 * np.log(1 / 3)), abs=1e-10)


def test_a_derived_ratio_at_zero_over_zero():
    """(exp(a) - exp(b))/(a - b) tends to exp(a), with a slope of half that in each."""
    derived = lk.Model([["a"], ["b"]]).fit([[30], [30]], 100).derive("(exp(a) - exp(b))/(a - b)")
    assert (derived.value, derived.se) == pytest.approx((np.exp(0.3), np.exp(0.3) * (0.0021 / 2) ** 0.5))


def test_a_function_that_branches_gives_no_standard_error_from_lost_digits():
    def rows(x):
        first, second = anp.exp(-x["a"]), anp.exp(-x["c"])
        share = 0.1 * (second - first) / (x["a"] - x["c"]) if x["a"] != x["c"] else 0.1 * first
        return [[first, share], [second]]

    fit = lk.Model.from_function(rows, ["a", "c"]).fit([[80, 8], [40]], [100, 50])
    assert fit.bse.isna().all() and set(fit.to_frame().note) == {"digits lost"}


def test_a_polynomial_that_is_multiplied_out():
    p, counts = sympy.Symbol("p"), np.round(1000 * stats.binom.pmf(range(25), 24, 0.8))
    fit = lk.Model([[sympy.expand(comb(24, k) * p**k * (1 - p) ** (24 - k)) for k in range(25)]]).fit([counts])
    mean = counts @ range(25) / counts.sum() / 24
    assert (fit.params["p"], fit.bse["p"]) == pytest.approx((mean, (mean * (1 - mean) / 24 / counts.sum()) ** 0.5))


# Units


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("curve", ["logistic(({x} - L50)/d)", "1/(1 + exp(L50/d - {x}/d))"])
def test_a_curve_in_raw_units(curve, unit):
    cells = [["u*" + curve.format(x=x * unit)] for x in range(300, 501, 50)]
    fit = lk.Model(cells, {"L50": POSITIVE, "d": POSITIVE}).fit([[5], [25], [70], [105], [118]], 200)
    names, units = ["u", "L50", "d"], [1, unit, unit]
    assert fit.n_estimable == 3
    assert (fit.params[names] / units).tolist() == pytest.approx([0.60009, 390.188, 29.446], rel=1e-5)
    assert (fit.bse[names] / units).tolist() == pytest.approx([0.03802, 7.671, 4.162], rel=1e-4)


@pytest.mark.parametrize(("degree", "bounds"), [(1, ANY), (2, ANY), (3, ANY), (1, (-500, 500)), (2, (-1e6, 1e6))])
def test_a_polynomial_in_calendar_years(degree, bounds):
    years, successes = np.arange(1990, 2002), np.array([20, 25, 33, 41, 44, 52, 50, 47, 45, 37, 30, 22])
    names = [f"b{k}" for k in range(degree + 1)]
    predictor = " + ".join(f"{name}*{{0}}^{k}" for k, name in enumerate(names))
    model = lk.Model([[f"logistic({predictor.format(year)})"] for year in years], dict.fromkeys(names, bounds))
    fit = model.fit(successes[:, None], 100)
    llf, beta, covariance = logistic_regression(np.vander(years - 1995.0, degree + 1, True), successes, 100)
    raw = np.array([[comb(j, k) * (-1995.0) ** (j - k) for j in range(degree + 1)] for k in range(degree + 1)])
    assert (fit.n_estimable, fit.llf) == (degree + 1, pytest.approx(llf, abs=1e-9))
    np.testing.assert_allclose(fit.params, raw @ beta, rtol=1e-7)
    np.testing.assert_allclose(fit.bse, np.diag(raw @ covariance @ raw.T) ** 0.5, rtol=1e-7)
    assert fit.derive(predictor.format(1995)).se == pytest.approx(covariance[0, 0] ** 0.5)
    again = model.fit(successes[:, None], 100, start_params=fit.params)
    assert again.llf == pytest.approx(llf, abs=1e-9)
    drawn = model.simulate(fit.params, 10**9, seed=1)[:, 0] / 1e9
    np.testing.assert_allclose(drawn, fit.expected.iloc[:, 0] / 100, atol=1e-4)


def test_a_power_law_whose_factor_is_tiny():
    """1 - exp(-a*t^b) is the same curve whatever the unit of t."""
    fits = [
        lk.Model([[f"1 - exp(-a*{t * unit}^b)"] for t in (1, 2, 3, 5)], {"a": POSITIVE, "b": POSITIVE}).fit(
            [[5], [20], [42], [80]], 100
        )
        for unit in (1, 1e4)
    ]
    assert fits[1].params["a"] == pytest.approx(fits[0].params["a"] * 1e4 ** -fits[0].params["b"])
    np.testing.assert_allclose(*(fit.to_frame(method="profile").loc["b", "estimate":"upper"].tolist() for fit in fits))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_an_inequality_in_any_units(unit):
    bounds = dict.fromkeys("ab", (0, unit))
    fit = lk.Model([[f"a/{unit}"], [f"b/{unit}"]], bounds).constrain("a <= b").fit([[40], [20]], 100)
    assert (fit.params / unit).tolist() == pytest.approx([0.3, 0.3])


# What can be estimated


@pytest.mark.parametrize(("classes", "trials", "rank"), [(5, 20, 9), (8, 20, 15), (4, 5, 5)])
def test_the_rank_of_a_mixture(classes, trials, rank):
    """A mixture of c binomials has 2c - 1 parameters, of which as many as the trials can be estimated."""
    shares = [f"w{i}" for i in range(1, classes)]
    shares.append(f"(1 - {' - '.join(shares)})")
    row = [
        " + ".join(f"{comb(trials, k)}*{w}*p{i}^{k}*(1-p{i})^{trials - k}" for i, w in enumerate(shares))
        for k in range(trials + 1)
    ]
    assert lk.Model([row]).identifiability().rank == rank


def test_rounded_constants_do_not_add_to_the_rank():
    cells = [[f"u*logistic(a*{x / 7} + b*{x / 3})"] for x in range(1, 6)]
    assert lk.Model(cells, {"a": ANY, "b": ANY}).identifiability().confounded == ("a", "b")


@pytest.mark.parametrize("last", ["(1-p-q)^2", "(p + q - 1)^2", "1 - 2*p - 2*q + p^2 + 2*p*q + q^2"])
def test_a_share_is_a_probability(last):
    """The maximum of the ABO likelihood over the triangle."""
    model = lk.Model(
        [["p^2 + 2*p*(1-p-q)" if "(1-p" in last else "2*p - p^2 - 2*p*q", "2*q - q^2 - 2*p*q", "2*p*q", last]]
    )
    assert model.fit([[10, 8, 30, 1]]).params.tolist() == pytest.approx([0.491542, 0.453449], abs=1e-6)


def test_a_share_stays_one_under_constraints_and_not_when_unbounded():
    model = lk.Model([["0.2*p + 0.4*q + 0.9*(1-p-q)*r"], ["r"]]).constrain("p = q")
    data = [[25], [90]], 100
    assert model.fit(*data).params["p"] == pytest.approx(0.5)
    assert model.fit(*data, bounded=False).params["p"] == pytest.approx((0.81 - 0.25) / (1.62 - 0.6))


# Profiles


def test_a_profile_passes_over_to_a_higher_ridge():
    """At a share of 0.032 the peak's own ridge is at 3.84, but another is at 1.985."""
    fit = conditional_mixture(18).fit([[43, 16, 8, 6, 0, 2, 1] + [0] * 11])
    smaller = fit.derive("w" if fit.params["w"] < 0.5 else "1 - w").conf_int(method="profile")
    assert smaller == pytest.approx((0, 0.363041), abs=1e-6)
    assert "Met with equality" not in fit.summary()  # The far cells are tiny, but hold nothing back.


@pytest.mark.parametrize("written", ["sympy", "function"])
def test_a_parameter_that_diverges_has_a_limit_on_one_side(written):
    d, c = sympy.symbols("d c")
    bounds = {"d": ANY, "c": ANY}
    if written == "sympy":
        model = lk.Model([[(1 + sympy.erf(x / sympy.sqrt(2))) / 2] for x in (d / 2 - c, -d / 2 - c)], bounds)
    else:
        model = lk.Model.from_function(
            lambda x: [[norm.cdf(s * x["d"] - x["c"])] for s in (0.5, -0.5)], ["d", "c"], bounds
        )
    fit = model.fit([[100], [20]], 100)

    def deviance(d):
        def llf(z):
            return 100 * stats.norm.logcdf(z + d) + 20 * stats.norm.logcdf(z) + 80 * stats.norm.logsf(z)

        return 2 * (20 * np.log(0.2) + 80 * np.log(0.8) + optimize.minimize_scalar(lambda z: -llf(z)).fun)

    lower = optimize.brentq(lambda d: deviance(d) - CRITICAL, 1, 5)
    assert fit.to_frame().note["d"] == "diverges"
    assert fit.conf_int(method="profile").loc["d"].tolist() == pytest.approx([lower, np.inf], abs=1e-5)


def test_a_limit_just_short_of_where_a_quantity_turns_back():
    model = lk.Model([[f"logistic(a + b*{t})"] for t in range(6)], {"a": ANY, "b": ANY})
    fit = model.fit([[10], [11], [12], [13], [14], [17]], 30)
    squared = fit.conf_int(method="profile").loc["b"] ** 2
    assert fit.derive("b^2").conf_int(method="profile") == pytest.approx(squared.tolist(), rel=1e-4)


# Functions


def test_a_change_point_in_raw_units():
    x, counts = np.arange(1200.0, 2701, 300), [[10], [11], [18], [40], [70], [88]]
    bounds = dict.fromkeys("abc", ANY)

    def hinge(p):
        return [[expit(p["a"] + p["b"] * anp.maximum(t - p["c"], 0))] for t in x]

    def branch(p):
        return [[expit(p["a"] + p["b"] * (t - p["c"] if t > p["c"] else 0.0))] for t in x]

    fit = lk.Model.from_function(hinge, list(bounds), bounds).fit(counts, 100)
    assert (fit.llf, fit.params["c"], fit.bse["c"]) == pytest.approx((-279.4424, 1648.87, 88.39), rel=1e-5)
    with pytest.warns(lk.ConvergenceWarning, match="the size of a, c is unknown"):
        lk.Model.from_function(branch, list(bounds), bounds).fit(counts, 100)


def test_a_beta_binomial_is_complete():
    def row(p):
        return [[comb(6, k) * anp.exp(betaln(k + p["a"], 6 - k + p["b"]) - betaln(p["a"], p["b"])) for k in range(7)]]

    fit = lk.Model.from_function(row, ["a", "b"], dict.fromkeys("ab", POSITIVE)).fit([[20, 30, 32, 25, 18, 10, 4]])
    assert fit.params.tolist() == pytest.approx([2.02078, 3.32478], abs=1e-5)
