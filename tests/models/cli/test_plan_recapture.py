import json
import math

import numpy as np
import pytest

R, PHI, P, CV = 150, 0.8, 0.3, 0.04


def cells(k, phi, p):
    """The m-array's probabilities, with a last column for those never seen again."""
    lag = np.arange(k - 1) - np.arange(k - 1)[:, None]
    seen = np.triu(phi * p * (phi * (1 - p)) ** abs(lag))
    return np.column_stack([seen, 1 - seen.sum(axis=1)])


def by_jolly_and_seber(k):
    """The covariance of survival and the variances of capture (Burnham et al. 1987, 2.4.2), at the expected counts."""
    expected, q = R * cells(k, PHI, P)[:, :-1], 1 - P
    r = expected.sum(axis=1)
    survival, capture = np.zeros((k - 2, k - 2)), np.zeros(k - 2)
    for i in range(k - 2):
        m, z, b = expected[:, i].sum(), expected[: i + 1, i + 1 :].sum(), 1 / r[i + 1] - 1 / R
        survival[i, i] = PHI**2 * (1 / r[i] - 1 / R + q**2 * b + q**2 * (1 - r[i + 1] / R) ** 2 * m / (z * (m + z)))
        capture[i] = (P * q) ** 2 * (b + 1 / m + 1 / z)
        if i < k - 3:
            survival[i, i + 1] = survival[i + 1, i] = -(PHI**2) * q * b
    return survival, capture


def with_constant_rates(k):
    """The inverse information of survival and capture, with derivatives by complex steps."""
    p = cells(k, PHI, P)
    slopes = np.array([cells(k, PHI + 1e-20j, P).imag[p > 0], cells(k, PHI, P + 1e-20j).imag[p > 0]]) * 1e20
    return np.linalg.inv(R * (slopes / p[p > 0]) @ slopes.T)


@pytest.mark.parametrize("k", [3, 4, 7])
def test_the_plan_against_an_independent_calculation(run, k):
    options = f"--occasions {k} --released {R} --survival {PHI} --capture {P} --cv {CV} --json"
    rows = json.loads(run("plan", "recapture", *options.split()).stdout)["precision"]
    (survival, capture), constant, middle = by_jolly_and_seber(k), with_constant_rates(k), (k - 1) // 2
    expected = {
        "mean survival": (PHI, survival.mean()),
        f"survival in interval {middle}": (PHI, survival[middle - 1, middle - 1]),
        "mean capture": (P, capture.sum() / (k - 2) ** 2),
        "constant survival": (PHI, constant[0, 0]),
        "constant capture": (P, constant[1, 1]),
    }
    assert [row["quantity"] for row in rows] == list(expected)
    for row, (value, variance) in zip(rows, expected.values()):
        se = math.sqrt(variance)
        assert (row["assumed"], row["se"], row["cv"]) == pytest.approx((value, se, se / value))
        assert row["each_release_for_cv"] == math.ceil(R * (se / value / CV) ** 2)


def test_two_occasions_cannot_tell_survival_from_capture(run):
    assert "--occasions" in run("plan", "recapture", "--occasions", "2", code=2).output
