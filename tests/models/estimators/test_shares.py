from fractions import Fraction

import pytest
from likelihood.models.estimators.shares import Shares, covariance, covariance_of


def test_fractions_give_exact_covariances():
    """By hand: var(ab) = b² var(a) + a² var(b), and cov(ab, a/b) = var(a) - (a/b)² var(b)."""
    share = Shares("data")
    a, b = share("a", Fraction(3), Fraction(7), "N"), share("b", Fraction(5), Fraction(11), "M")
    var_a, var_b = Fraction(3 * 4, 7**3), Fraction(5 * 6, 11**3)
    assert covariance(a * b, a * b) == b.value**2 * var_a + a.value**2 * var_b
    assert covariance(a * b, a / b) == var_a - (a.value / b.value) ** 2 * var_b
    assert covariance(a, 1 - b) == 0
    assert covariance_of([a * b, a / b])[0, 1] == pytest.approx(float(covariance(a * b, a / b)))
