"""Estimators that branch on the counts, and likelihoods with peaks of equal height."""

import math

import numpy as np
import pytest

import likelihood as lk
from tests.support import two_tests

POOLED = lk.Model([["p"], ["p"]])


def pooled_but(condition):
    """The pooled share, which is the maximum, with one animal too many under a condition."""

    def estimator(n, N):
        extra = 1 if condition(n[0][0], n[1][0], N) else 0
        return {"p": (n[0][0] + n[1][0] + extra) / (N[0] + N[1])}

    return estimator


CONDITIONS = {
    "small": lambda a, b, N: a < 7,
    "small, converted": lambda a, b, N: int(a) < 7,
    "zero": lambda a, b, N: not b,
    "one value": lambda a, b, N: a == 4321,
    "a window": lambda a, b, N: 20_000 < b < 20_010,
    "two at once": lambda a, b, N: a == 17 and b == 230,
    "tie": lambda a, b, N: a == b,
    "tie, as a difference": lambda a, b, N: a - 3 * b == 0,
    "parity": lambda a, b, N: a % 2 == 1 and b % 2 == 0,
    "round total": lambda a, b, N: N[0] % 1000 == 0,
    "small study": lambda a, b, N: N[0] + N[1] < 12,
    "equal releases": lambda a, b, N: N[0] == N[1],
    "extreme share": lambda a, b, N: (a + b) / (N[0] + N[1]) > 0.999,
    "huge": lambda a, b, N: a > 5 * 10**12,
    "by numpy": lambda a, b, N: np.minimum(a, b) < 3,
}


@pytest.mark.parametrize("name", CONDITIONS)
def test_a_wrong_branch_gets_a_counterexample(name):
    estimator = pooled_but(CONDITIONS[name])
    proof = lk.prove(POOLED, estimator)
    assert not proof.ok and not lk.verify(POOLED, estimator, **proof.counterexample).ok
    (a,), (b,) = proof.counterexample["counts"]
    assert CONDITIONS[name](a, b, proof.counterexample["released"])


def test_a_branch_that_was_not_reached_leaves_the_claim_unproved():
    proof = lk.prove(POOLED, pooled_but(lambda a, b, N: int(a) == 4321))
    assert (proof.ok, proof.method) == (True, "numerical") and "not proved" in proof.summary()


def test_a_formula_that_declines_small_counts_is_not_proved_for_them():
    proof = lk.prove(POOLED, lambda n, N: {"p": math.nan if n[0][0] < 7 else (n[0][0] + n[1][0]) / sum(N)})
    assert (proof.ok, proof.method) == (True, "numerical")


def test_a_guard_against_zero_leaves_a_proof():
    proof = lk.prove(POOLED, lambda n, N: {"p": (n[0][0] + n[1][0]) / sum(N) if N[0] > 0 else math.nan})
    assert (proof.ok, proof.method) == (True, "symbolic")


def test_a_branch_in_the_covariance_is_found():
    def covariance(n, N):
        p = (n[0][0] + n[1][0]) / sum(N)
        return {("p", "p"): p * (1 - p) / (sum(N) - 1 if n[1][0] == 500 else sum(N))}

    assert lk.prove(POOLED, pooled_but(lambda a, b, N: False), covariance).counterexample["counts"][1] == [500]


COUNTS = [[160, 50, 95, 695], [471, 59, 121, 349]]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_estimator_on_either_peak_is_a_maximum(sign):
    model, estimator = two_tests.model(), two_tests.estimator(sign)
    found = lk.verify(model, estimator, COUNTS)
    assert found.ok and "just as high" in found.summary()
    assert lk.verify(model, lambda n, N: {"t1": estimator(n, N)["t1"]}, COUNTS).ok


def test_estimates_from_two_peaks_are_no_maximum():
    def mixed(n, N):
        return two_tests.estimator(1)(n, N) | {"t1": two_tests.estimator(-1)(n, N)["t1"]}

    assert "t1" in lk.verify(two_tests.model(), mixed, COUNTS).disagreements


def test_a_lower_peak_is_no_maximum():
    model = lk.Model([["4*t*(1-t)"], ["0.4 + 0.1*t"]])
    assert lk.verify(model, lambda n, N: {"t": 0.8}, [[640], [48]], [1000, 100]).ok
    assert not lk.verify(model, lambda n, N: {"t": 0.2}, [[640], [48]], [1000, 100]).ok


def test_a_proof_names_the_peaks_and_an_inequality_chooses_one():
    proof = lk.prove(two_tests.model(), two_tests.estimator(1))
    assert proof.ok and "just as high" in proof.summary()
    chosen = two_tests.model().constrain("a1 + b1 <= 1")
    assert lk.prove(chosen, two_tests.estimator(1)).ok and not lk.prove(chosen, two_tests.estimator(-1)).ok
