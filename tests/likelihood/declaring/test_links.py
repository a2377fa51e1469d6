"""Equalities through links, and further constraints on a rate that has a formula."""

from itertools import permutations

import numpy as np
import pytest
from likelihood.models import load, recapture
from scipy.optimize import root
from scipy.special import expit, logit

import likelihood as lk

THREE = lk.Model([["a"], ["b"], ["c"]])
COUNTS, RELEASED = [[70], [60], [45]], [100] * 3
TREND = ("logit(a) = u", "logit(b) = u + v", "logit(c) = u + 2*v")


def regression():
    """The logistic regression on 0, 1, 2, from its likelihood equations."""
    design = np.array([[1, 0], [1, 1], [1, 2]])
    return root(lambda beta: design.T @ (np.ravel(COUNTS) - 100 * expit(design @ beta)), [0, 0], tol=1e-13).x


@pytest.mark.parametrize(
    "constraints",
    [
        *permutations(TREND),
        ("u = logit(a)", "u + v = logit(b)", "u + 2*v = logit(c)"),
        ("a = logistic(u)", "logistic(u + v) = b", "logit(c) - u = 2*v"),
        ("logit(a) = u", "logit(b) = logit(a) + v", "logit(c) - logit(b) = v"),
        ("logit(c) - logit(b) = v", "logit(b) = logit(a) + v", "logit(a) = u"),
        ("log(a/(1-a)) = u", "log(b/(1 - b)) = u + v", "log(c/(1-c)) = u + 2*v"),
    ],
)
def test_a_linear_predictor_may_be_written_in_any_way(constraints):
    fit = THREE.constrain(*constraints).fit(COUNTS, RELEASED)
    assert fit.params[["u", "v"]].tolist() == pytest.approx(regression(), rel=1e-7)
    assert (fit.n_estimable, fit.at_boundary) == (2, ())


@pytest.mark.parametrize(
    ("constraints", "name", "value"),
    [
        (["log(a) = u", "log(b) = u + v"], "v", np.log(6 / 7)),
        (["log(-log(1 - c)) = u"], "u", np.log(-np.log(0.55))),
        (["log(b/a) = u"], "u", np.log(6 / 7)),
        (["logit(c) = u"], "u", logit(0.45)),
        (["logit(a) = 1"], "a", expit(1)),
        (["exp(a) = 2"], "a", np.log(2)),
        (["logit(a) = logit(b)"], "a", 0.65),
        (["logit(a) = logit(b) + logit(c)", "c = 0.5"], "a", 0.65),
    ],
)
def test_other_links(constraints, name, value):
    assert THREE.constrain(*constraints).fit(COUNTS, RELEASED).params[name] == pytest.approx(value)


def test_bounds_that_are_given_hold_a_coefficient_and_a_hazard_stays_positive():
    assert THREE.constrain(*TREND, bounds={"v": (0, None)}).fit(COUNTS, RELEASED).params["v"] == 0
    with pytest.warns(lk.ConvergenceWarning, match="hold k"):
        assert THREE.constrain("b = exp(-h)", "a = exp(-h - k)").fit(COUNTS, RELEASED).params["k"] == 0


def test_the_rates_stand_for_their_coefficients_as_a_truth():
    plan = lk.plan(THREE.constrain(*TREND), {"b": expit(0.5), "c": expit(0.2)}, RELEASED)
    assert plan.derive("u").value == pytest.approx(0.8)


@pytest.mark.parametrize("fixing", [["c = 1"], ["1 = c"]])
def test_a_rate_fixed_at_1_leaves_its_formula(fixing):
    for model in THREE.constrain(*TREND).constrain(*fixing), THREE.constrain(*fixing, *TREND):
        fit = model.fit([[70], [60], [100]], RELEASED)
        assert fit.params[["a", "b", "c"]].tolist() == pytest.approx([0.7, 0.6, 1])


@pytest.mark.parametrize("fixing", [["b = c = 0"], ["b = c", "c = 0"], ["c = 0", "b = c"]])
@pytest.mark.parametrize("link", ["logistic({})", "exp({})", "1 - exp(-exp({}))"])
def test_a_rate_tied_to_a_fixed_one_leaves_with_it(fixing, link):
    formulas = [f"{rate} = {link.format(form)}" for rate, form in zip("abc", ["u", "u + v", "u + 2*v"])]
    model = THREE.constrain(*formulas, bounds=dict.fromkeys("uv", (None, None)))
    for constraint in fixing:
        model = model.constrain(constraint)
    assert model.parameters == ("a", "b", "c", "u")
    assert model.fit([[70], [0], [0]], RELEASED).params.tolist()[:3] == pytest.approx([0.7, 0, 0])


def test_a_value_within_reach_keeps_the_formula():
    flat = THREE.constrain(*TREND).constrain("a = b").fit(COUNTS, RELEASED)
    assert flat.params[["c", "v"]].tolist() == pytest.approx([175 / 300, 0])
    a, b, c = THREE.constrain(*TREND).constrain("b = 0.5").fit(COUNTS, RELEASED).params[["a", "b", "c"]]
    assert (a, b, c) == pytest.approx((125 / 200, 0.5, 75 / 200))


@pytest.mark.parametrize(("constraint", "message"), [("c = 2", "never 2"), ("a + 1 = 2", "never reaches")])
def test_a_value_that_no_formula_gives_is_refused(constraint, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        THREE.constrain(*TREND).constrain(constraint)


def dippers(*constraints):
    data = load("dippers").pooled()
    return recapture.model(data, phi="~time", p="~time").constrain(*constraints).fit(data.counts, data.released)


def test_the_last_capture_rate_of_the_dippers_fixed_at_1():
    fit = dippers("p7 = 1")  # The figures are MARK's.
    assert (-2 * fit.llf, fit.params["phi6"], fit.bse["phi6"]) == pytest.approx(
        (656.95021, 0.530612, 0.050413), abs=5e-6
    )
    assert (fit.n_estimable, fit.confounded, fit.bse["p7"]) == (11, (), 0)


@pytest.mark.parametrize("constraint", ["p7 = 0.8", "p7 = p6", "p7 = phi6", "p7 = 0.9*p6"])
def test_any_constraint_on_the_last_capture_rate_leaves_the_product(constraint):
    fit = dippers(constraint)
    assert (-2 * fit.llf, fit.derive("phi6*p7").value) == pytest.approx((656.95021, 0.530612), abs=5e-6)
    assert (fit.n_estimable, fit.confounded) == (11, ())
