"""Phi and probit. Expected values are from scipy.stats.norm."""

import numpy as np
import pytest
import sympy
from autograd.scipy.stats import norm as traced_norm
from scipy.stats import norm

import likelihood as lk
from likelihood.declaring.parser import expression
from likelihood.lowering.precise import Precise, decimals, digits

FREE, X = {"x": (None, None)}, sympy.Symbol("x")
BY_ERF = (1 + sympy.erf(X / sympy.sqrt(2))) / 2
MODELS = {
    "text": lambda: lk.Model([["Phi(x)", "1 - Phi(x)"]], FREE),
    "sympy": lambda: lk.Model([[sympy.Function("Phi")(X), 1 - sympy.Function("Phi")(X)]], FREE),
    "erf": lambda: lk.Model([[BY_ERF, 1 - BY_ERF]], FREE),
    "function": lambda: lk.Model.from_function(
        lambda p: [[traced_norm.cdf(p["x"]), 1 - traced_norm.cdf(p["x"])]], ["x"], FREE
    ),
    "constraint": lambda: lk.Model([["p", "1 - p"]]).constrain("p = Phi(x)"),
    "link": lambda: lk.Model([["p", "1 - p"]]).constrain("probit(p) = x"),
}


@pytest.mark.parametrize("form", MODELS)
def test_a_binomial_on_the_probit_scale(form):
    fit, x = MODELS[form]().fit([[30, 70]]), norm.ppf(0.3)
    assert fit.params["x"] == pytest.approx(x, rel=1e-7)
    assert fit.bse["x"] == pytest.approx(np.sqrt(0.21 / 100) / norm.pdf(x), rel=1e-6)
    assert fit.derive("Phi(x)").value == pytest.approx(0.3)
    assert fit.derive("probit(Phi(x))").se == pytest.approx(fit.bse["x"])


@pytest.mark.parametrize("form", MODELS)
def test_both_tails_keep_their_digits(form):
    found = MODELS[form]().prepared.bounded.probabilities(np.array([[-12.0], [12.0]]))
    assert found == pytest.approx(norm.cdf([[-12, 12], [12, -12]]), rel=1e-11, abs=0)


def test_in_many_digits():
    precise = Precise([expression(text, "") for text in ("Phi(x)", "probit(Phi(x))")], ["x"], {})
    with digits(40):
        at = precise.evaluate(decimals(np.array([[-9.0]])))
        jacobian, hessian = precise.derivatives(at, decimals(np.array([[0.0, 1.0]])))
    assert precise.results(at).astype(float)[0] == pytest.approx([norm.cdf(-9), -9], rel=1e-12, abs=0)
    assert jacobian.astype(float).ravel() == pytest.approx([norm.pdf(9), 1], rel=1e-12, abs=0)
    assert abs(hessian.item()) < 1e-30


def test_phi_with_no_bracket_is_a_parameter():
    assert lk.Model([["Phi", "1 - Phi"]]).fit([[1, 3]]).params["Phi"] == pytest.approx(0.25)
