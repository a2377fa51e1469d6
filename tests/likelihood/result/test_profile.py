"""Profile limits against root finding over scipy's own maximisation of a hand-written likelihood."""

import pickle

import numpy as np
import pytest
from likelihood.models import Recaptures, recapture
from scipy import optimize, special, stats

import likelihood as lk
from tests.support import sparse
from tests.support import textbook as tb

DROP = stats.chi2.ppf(0.95, 1) / 2


def limit(llf, inner, top, ends):
    def gap(x):
        best = optimize.minimize_scalar(lambda y: -llf(x, y), bounds=inner(x), options={"xatol": 1e-12})
        return top + best.fun - DROP

    return optimize.brentq(gap, *ends, xtol=1e-12)


def recapture_llf(counts, released):
    def llf(phi, p):
        cells = sparse.probabilities(True, np.full(len(counts), phi), np.full(len(counts), p))
        unseen = released - np.sum(counts, axis=1)
        return special.xlogy(counts, cells).sum() + unseen @ np.log(1 - cells.sum(axis=1))

    return llf


def test_a_parameter_and_a_derived_quantity():
    fit, llf = tb.dipper_fit(tb.CONSTANT_PHI, tb.CONSTANT_P), recapture_llf(tb.DIPPERS, tb.DIPPERS_RELEASED)
    expected = [limit(llf, lambda x: (0.3, 1), fit.llf, ends) for ends in ((0.3, 0.56), (0.56, 0.9))]
    assert fit.conf_int(method="profile").loc["phi1"].tolist() == pytest.approx(expected, abs=1e-7)
    assert fit.derive("-1/log(phi1)").conf_int(method="profile") == pytest.approx(-1 / np.log(expected), abs=1e-6)
    product = [limit(lambda x, p: llf(x / p, p), lambda x: (x, 1), fit.llf, e) for e in ((0.3, 0.5), (0.51, 0.8))]
    assert fit.derive("phi1*p2").conf_int(method="profile") == pytest.approx(product, abs=1e-7)


def test_an_estimate_of_one():
    counts, released = [[5, 4, 1], [0, 5, 4], [0, 0, 6]], [11, 11, 11]
    fit = lk.Model(tb.recapture_cells(4)).constrain("phi1 = phi2 = phi3", "p2 = p3 = p4").fit(counts, released)
    assert fit.params["phi1"] == 1
    lower = limit(recapture_llf(counts, released), lambda x: (0.01, 0.99), fit.llf, (0.5, 1))
    assert fit.conf_int().loc["phi1"].tolist() == pytest.approx([lower, 1], abs=1e-7)


@pytest.mark.parametrize("c_hat", [1, 2])
def test_a_binomial_with_no_successes(c_hat):
    fit = lk.Model([["p"]]).fit([[0]], [20]).with_dispersion(c_hat)
    assert fit.conf_int().loc["p"].tolist() == pytest.approx([0, 1 - np.exp(-c_hat * DROP / 20)], abs=1e-8)


def test_the_curve_is_the_deviance():
    curve = lk.Model([["p"]]).fit([[6]], [20]).derive("p").profile()
    expected = 2 * (stats.binom.logpmf(6, 20, 0.3) - stats.binom.logpmf(6, 20, curve.value))
    np.testing.assert_allclose(curve.deviance, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("expr", "of"),
    [
        ("10000*p", lambda p: 1e4 * p),
        ("1e-9*p", lambda p: 1e-9 * p),
        ("p^2", np.square),
        ("exp(100*p)", lambda p: np.exp(100 * p)),
    ],
)
def test_the_profile_does_not_depend_on_the_scale(expr, of):
    """With 0 of 20, the deviance is -40 ln(1 - p)."""
    upper = 1 - np.exp(-stats.chi2.ppf(0.95, 1) / 40)
    limits = lk.Model([["p", "1 - p"]]).fit([[0, 20]]).derive(expr).conf_int()
    assert limits == pytest.approx((of(0), of(upper)), rel=1e-6, abs=0)


def test_a_ratio_whose_numerator_is_0_is_on_its_bound():
    model, data = lk.Model([["pt"], ["pc"]]), ([[0], [30]], [200, 200])
    ratio, direct = model.fit(*data).derive("pt/pc"), model.constrain("pt = S*pc").fit(*data).derive("S")
    assert (ratio.note, np.isnan(ratio.se)) == ("on a bound", True)
    assert pickle.loads(pickle.dumps(ratio)).conf_int() == pytest.approx(direct.conf_int())


def test_a_ratio_has_no_upper_limit_where_its_divisor_may_be_0():
    """The divisor is 0.5 - b. Its deviance at 0 is 0.8, below the critical 3.84."""
    ratio = lk.Model([["a", "1 - a"], ["b", "1 - b"]], {"b": (0, 0.5)}).fit([[10, 10], [8, 12]]).derive("a/(0.5 - b)")
    assert ratio.conf_int(method="profile").upper == np.inf
    survival = lk.Model([["S*p", "1 - S*p"], ["p", "1 - p"]]).fit([[8, 12], [10, 10]])
    assert survival.conf_int(method="profile").upper["S"] == 1
    assert survival.derive("-1/log(S)").conf_int(method="profile").upper == np.inf


@pytest.mark.parametrize(
    "quantity, constraint, lower",
    [
        ("log(a - b)", "a >= 0", -np.inf),
        ("(a - b)^2", "a >= 0", 0.0),
        ("log(a - b + 0.001)", "a >= b", np.log(0.001)),
    ],
)
def test_a_limit_is_infinite_only_at_a_pole(quantity, constraint, lower):
    """14 and 11 of 20 do not differ (G = 0.97), so the limit is the quantity's own where a = b."""
    fit = lk.Model([["a"], ["b"]]).constrain(constraint).fit([[14], [11]], [20, 20])
    assert fit.derive(quantity).conf_int(method="profile").lower == pytest.approx(lower, abs=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_spring_that_cannot_move_its_rate_does_not_pass_for_a_higher_likelihood():
    """Its penalty is some 1e13, beside which lnL has two decimals. The maximum is from a likelihood written out."""
    histories = ["0010", "0100", "1000", "0010", "1000", "0011", "0100", "1100"]
    data = Recaptures.from_histories(histories, [4, 7, 12, 4, 7, 2, 2, 2], list("mfmfffmf"), intervals=[1.5] * 3)
    fit = recapture.fit(data, phi="~group + trend", p="~1", link="probit")
    assert fit.llf == pytest.approx(-10.758045, abs=1e-6)
    assert fit.to_frame().lower.notna().any()


@pytest.mark.parametrize("scale", [5e-5, 5e-3])
def test_a_level_stretch_of_a_profile_is_not_its_end(scale):
    """Once b is well past `scale` the cell is 0.5, at a deviance of 1.97. So b may be anything up to its bound of 1."""
    fit = lk.Model([[f"0.5 + 0.2*exp(-b/{scale})"]], bounds={"b": (0, 1)}).fit([[57]], [100])
    for doubled in "2*b", lambda values: 2 * values["b"]:
        assert fit.derive(doubled).conf_int(method="profile").upper == pytest.approx(2)


def test_a_mean_of_rates_that_are_all_1_has_that_for_its_upper_limit():
    """The mean has no stated bound. A pull beyond 1 has no grip, and may land on a lower peak."""
    seen = ["1110", "1010", "0110", "0111", "0101", "1000", "0011", "0010", "1100", "1000", "0100", "0011", "1001"]
    data = Recaptures.from_histories(seen, [4] * 13, ["a"] * 8 + ["b"] * 5)
    mean = recapture.fit(data, phi="~group + time", p="~group*time").derive("(phi1_a + phi2_a)/2")
    assert mean.conf_int(method="profile").upper == pytest.approx(1)


@pytest.mark.parametrize("power", [3, 5])
def test_the_limit_of_a_power_is_the_power_of_the_limit(power):
    """Towards 0 its profile is far steeper than the spring that suits the estimate."""
    fit = lk.Model([["0.5 + 0.2*exp(-b/0.01)"]], bounds={"b": (0, 1)}).fit([[57]], [100])
    cell = optimize.brentq(lambda p: 57 * np.log(0.57 / p) + 43 * np.log(0.43 / (1 - p)) - DROP, 0.57, 0.7)
    expected = (-0.01 * np.log((cell - 0.5) / 0.2)) ** power
    assert fit.derive(f"b^{power}").conf_int(method="profile").lower == pytest.approx(expected, rel=1e-4, abs=0)


def test_the_root_of_a_rate_that_a_link_takes_to_0_is_0():
    """None of 4 animals survives, so that rate's limit solves 4 ln(1 - a) = -1.92. Of 4 others, 1 does."""
    model = lk.Model([["a"], ["b"]]).constrain(
        "logit(a) = u", "logit(b) = u + v", bounds=dict.fromkeys("uv", (None, None))
    )
    fit = model.fit([[0], [1]], [4, 4])
    root, added = fit.derive("sqrt(a)"), fit.derive("sqrt(a) + b")
    assert (root.value, root.note) == (0, "on a bound")
    assert root.conf_int() == pytest.approx([0, np.sqrt(-np.expm1(-DROP / 4))], abs=1e-5)
    assert (added.value, added.se) == pytest.approx([1 / 4, np.sqrt(1 / 4 * 3 / 4 / 4)])
    assert np.isnan(fit.derive("sqrt(a)/a").value)


def test_a_limit_on_a_ridge_where_an_effect_has_run_off():
    """Near this limit every animal of group a survives. SLSQP on a likelihood written by hand gives 3.8415 there."""
    a = "100000 100000 100000 010000 010000 010010 001000 001000 001101 000111 000100 000101 000010 000011 000010"
    b = "111110 100000 100000 011011 010000 011010 001000 001000 001000 000100 000110 000100 000010 000010 000010"
    data = Recaptures.from_histories([*a.split(), *b.split()], None, [*"a" * 15, *"b" * 15])
    fit = recapture.fit(data, phi="~time + group", p="~group")
    assert fit.derive("(phi1_a + phi1_b)/2").conf_int(method="profile").upper == pytest.approx(0.8558, abs=1e-4)


def test_a_ratio_of_two_rates_that_a_link_takes_to_0_has_no_value():
    free = dict.fromkeys("uv", (None, None))
    model = lk.Model([["a"], ["b"], ["c"]]).constrain("logit(a) = u", "logit(b) = v", bounds=free)
    fit = model.fit([[0], [0], [2]], [4, 6, 5])
    assert [fit.derive(ratio).note for ratio in ("a/b^c", "sqrt(a)/b^(c/4)")] == ["undetermined"] * 2
