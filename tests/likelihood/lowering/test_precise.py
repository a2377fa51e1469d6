"""Arithmetic in many digits, against sympy's exact derivatives."""

import numpy as np
import pytest
import sympy

from likelihood.declaring.parser import expression
from likelihood.lowering.precise import Precise, decimals, digits


@pytest.mark.parametrize(
    "text", ["(exp(a) - exp(b))/(a - b)", "(1 - (1 - a + b)^7)/log(1 + a - b)", "(a^b - b^a)/(a - b)"]
)
def test_derivatives_beside_zero_over_zero(text):
    point, symbols = np.array([[0.3 + 1e-12, 0.3]]), sympy.symbols("a b")
    exact = sympy.Matrix([sympy.sympify(text)])
    values = dict(zip(symbols, map(sympy.Rational, point[0])))
    precise = Precise([expression(text, "")], ["a", "b"], {})
    with digits(57):
        at = precise.evaluate(decimals(point))
        found = precise.results(at), *precise.derivatives(at, decimals(np.ones((1, 1))))
    for ours, theirs in zip(found, (exact, exact.jacobian(symbols), sympy.hessian(exact[0], symbols))):
        expected = np.array(theirs.evalf(100, subs=values), dtype=float)
        np.testing.assert_allclose(ours.astype(float).ravel(), expected.ravel(), rtol=1e-13)
