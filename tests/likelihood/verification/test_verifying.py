import math
from fractions import Fraction

import numpy as np
import pytest

import likelihood as lk
from tests.support import textbook as tb

MODEL = lk.Model(tb.recovery_cells(2, 3))
COUNTS, RELEASED = [[10, 13, 6], [None, 58, 21]], [231, 649]


def seber(n, N):
    """Seber's (1970) estimators, for two years of banding and three of recovery."""
    R1, R2 = sum(n[0]), sum(n[1])
    T2 = R1 - n[0][0] + R2
    return {
        "f1": n[0][0] / N[0],
        "S1": (R1 - n[0][0]) / N[0] * N[1] / R2,
        "f2": R2 / N[1] * (n[0][1] + n[1][1]) / T2,
        "f3*S2": R2 / N[1] * (n[0][2] + n[1][2]) / T2,
    }


def changed(name, factor):
    return lambda n, N: {**seber(n, N), name: seber(n, N)[name] * factor}


def test_a_right_estimator_passes_exactly():
    found = lk.verify(MODEL, seber, COUNTS, RELEASED)
    assert found.ok and found.disagreements == () and "exact rational" in found.summary()
    assert found.to_frame().loc["f1", ["closed_form", "engine"]].tolist() == pytest.approx([10 / 231] * 2)


def test_an_error_too_small_for_floats_shows_in_the_score():
    found = lk.verify(MODEL, changed("S1", 1 + Fraction(1, 10**20)), COUNTS, RELEASED)
    assert not found.ok and "score(S1)" in found.disagreements and "S1" not in found.disagreements


def test_a_slightly_wrong_estimate_is_named():
    found = lk.verify(MODEL, changed("f3*S2", 1.000001), COUNTS, RELEASED)
    assert [name for name in found.disagreements if "score" not in name] == ["f3*S2"]


def test_a_number_for_a_confounded_parameter_disagrees():
    assert lk.verify(MODEL, lambda n, N: {"S2": 0.5}, COUNTS, RELEASED).disagreements == ("S2",)


def test_a_partial_estimator_is_checked_and_said_to_be_partial():
    def partial(n, N):
        return {"S1": seber(n, N)["S1"]}

    found = lk.verify(MODEL, partial, COUNTS, RELEASED)
    assert found.ok and "score was not checked" in found.summary()
    assert lk.prove(MODEL, partial).method == "numerical"


def test_nothing_compared_is_not_ok():
    assert not lk.verify(MODEL, lambda n, N: {"S1": math.nan}, COUNTS, RELEASED).ok


def root(sign, sqrt=math.sqrt):
    def estimator(n, N):
        a, b, c, d = n[0]
        half = (a - 2 * (b + c) - d) / 2
        return {"t": (half + sign * sqrt(half**2 + 2 * d * N[0])) / N[0]}

    return estimator


@pytest.mark.parametrize("sqrt", [math.sqrt, np.sqrt, lambda x: x**0.5])
def test_an_irrational_estimator_is_checked_to_rounding(sqrt):
    found = lk.verify(tb.linkage(), root(1, sqrt), [125, 18, 20, 34])
    assert found.ok and "rounding" in found.summary()


def test_the_wrong_root_of_the_score_is_not_the_maximum():
    assert "t" in lk.verify(tb.linkage(), root(-1), [125, 18, 20, 34]).disagreements
    assert not lk.prove(tb.linkage(), root(-1)).ok


TRINOMIAL = lk.Model([["a", "b"]])


def shares(n, N):
    return {"a": n[0][0] / N[0], "b": n[0][1] / N[0]}


def covariance(n, N):
    a, b = shares(n, N).values()
    return {("a", "a"): a * (1 - a) / N[0], ("b", "b"): b * (1 - b) / N[0], ("b", "a"): -a * b / N[0]}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda c: c, ()),
        (lambda c: {**c, ("a", "a"): c["a", "a"] * 1.00001}, ("var(a)",)),
        (lambda c: {key: value for key, value in c.items() if key != ("b", "a")}, ("cov(a, b)",)),
    ],
)
def test_every_entry_of_the_covariance_is_checked(change, expected):
    found = lk.verify(TRINOMIAL, shares, [[20, 30]], [100], lambda n, N: change(covariance(n, N)))
    assert found.disagreements == expected


def test_on_a_boundary_the_rest_is_still_compared():
    found = lk.verify(TRINOMIAL, shares, [[0, 30]], [100], covariance)
    assert found.ok and found.to_frame().agrees["var(b)"] and "boundary" in found.summary()


def test_a_small_model_is_proved_on_symbols():
    proof = lk.prove(MODEL, seber)
    assert (proof.ok, proof.method, proof.counterexample) == (True, "symbolic", None)


def test_a_large_model_is_proved_by_exact_evaluation():
    model = lk.Model([[f"p{i}" for i in range(15)]])
    proof = lk.prove(model, lambda n, N: {f"p{i}": n[0][i] / N[0] for i in range(15)})
    assert (proof.ok, proof.method) == (True, "exact")


def test_a_wrong_formula_gets_a_counterexample_that_verify_confirms():
    def adjusted(n, N):
        return {**seber(n, N), "S1": (n[0][1] + n[0][2]) / N[0] * (N[1] + 1) / (sum(n[1]) + 1)}

    proof = lk.prove(MODEL, adjusted)
    assert not proof.ok and "S1" in lk.verify(MODEL, adjusted, **proof.counterexample).disagreements


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (lambda n, N: [1], "return a dict"),
        (lambda n, N: {"S9": 1}, "no parameter 'S9'"),
        (lambda n, N: {"S1": "x"}, "not a real number"),
        (lambda n, N: {"S1": 1 / n[1][0]}, "divides by zero"),
        (lambda n, N: {"S1": n[5][0]}, r"counts\[row\]\[column\]"),
    ],
)
def test_a_broken_estimator_is_explained(estimator, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        lk.verify(MODEL, estimator, COUNTS, RELEASED)
