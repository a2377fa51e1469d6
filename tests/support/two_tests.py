"""Two diagnostic tests in two populations (Hui and Walter 1980), whose likelihood has two peaks of equal height."""

import math

import likelihood as lk

TRUTH = {"t1": 0.2, "t2": 0.6, "a1": 0.05, "a2": 0.1, "b1": 0.15, "b2": 0.08}


def model():
    """`t` is a prevalence, `a` a rate of false positives and `b` of false negatives. Cells: ++, +-, -+, --."""
    first, second = ([(f"(1-b{i})", f"a{i}"), (f"b{i}", f"(1-a{i})")] for i in (1, 2))
    return lk.Model(
        [[f"{t}*{x[0]}*{y[0]} + (1-{t})*{x[1]}*{y[1]}" for x in first for y in second] for t in ("t1", "t2")]
    )


def estimator(sign):
    """By moments: the shares positive lie on a line, and the tests' covariance is a parabola along it."""

    def estimates(n, N):
        x, y = ([(n[g][0] + n[g][j]) / N[g] for g in (0, 1)] for j in (1, 2))
        slope = (y[1] - y[0]) / (x[1] - x[0])
        c = [(n[g][0] / N[g] - x[g] * y[g]) / slope for g in (0, 1)]
        total = (c[1] - c[0]) / (x[1] - x[0]) + x[0] + x[1]
        gap = sign * math.sqrt(total**2 - 4 * (total * x[0] - x[0] ** 2 - c[0]))
        low, high = (total - gap) / 2, (total + gap) / 2
        return {
            "t1": (x[0] - low) / gap,
            "t2": (x[1] - low) / gap,
            "a1": low,
            "a2": y[0] + slope * (low - x[0]),
            "b1": 1 - high,
            "b2": 1 - y[0] - slope * (high - x[0]),
        }

    return estimates
