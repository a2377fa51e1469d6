"""Models written as a user would write them, and the counts of published studies."""

import pytest

import likelihood as lk

# Adult male mallards, San Luis Valley, 1963-71 (Brownie et al. 1985, Table 3.2).
MALLARDS_BANDED = [231, 649, 885, 550, 943, 1077, 1250, 938, 312]
MALLARDS = [
    [10, 13, 6, 1, 1, 3, 1, 2, 0],
    [0, 58, 21, 16, 15, 13, 6, 1, 1],
    [0, 0, 54, 39, 23, 18, 11, 10, 6],
    [0, 0, 0, 44, 21, 22, 9, 9, 3],
    [0, 0, 0, 0, 55, 39, 23, 11, 12],
    [0, 0, 0, 0, 0, 66, 46, 29, 18],
    [0, 0, 0, 0, 0, 0, 101, 59, 30],
    [0, 0, 0, 0, 0, 0, 0, 97, 22],
    [0, 0, 0, 0, 0, 0, 0, 0, 21],
]

# Dippers, both sexes (G. Marzolin; Lebreton et al. 1992).
DIPPERS_RELEASED = [22, 60, 78, 80, 88, 98]
DIPPERS = [
    [11, 2, 0, 0, 0, 0],
    [0, 24, 1, 0, 0, 0],
    [0, 0, 34, 2, 0, 0],
    [0, 0, 0, 45, 1, 2],
    [0, 0, 0, 0, 51, 0],
    [0, 0, 0, 0, 0, 52],
]


def recovery_cells(k, years=None):
    return [
        ["*".join([*(f"S{t}" for t in range(i, j)), f"f{j}"]) if j >= i else None for j in range(1, (years or k) + 1)]
        for i in range(1, k + 1)
    ]


def recapture_cells(k, group=""):
    def cell(i, j):
        missed = [f"phi{t}{group}*(1 - p{t + 1}{group})" for t in range(i, j - 1)]
        return "*".join([*missed, f"phi{j - 1}{group}*p{j}{group}"])

    return [[cell(i, j) if j > i else None for j in range(2, k + 1)] for i in range(1, k)]


def same(stem, occasions, suffix=""):
    return " = ".join(f"{stem}{t}{suffix}" for t in occasions)


def abo():
    return lk.Model([["p^2 + 2*p*(1-p-q)", "q^2 + 2*q*(1-p-q)", "2*p*q", "(1-p-q)^2"]])


def linkage():
    return lk.Model([["1/2 + t/4", "(1-t)/4", "(1-t)/4", "t/4"]])


def mallard_fits():
    """M1, M2 and M3, fitted as the literature does."""
    m1 = lk.Model(recovery_cells(9), name="M1")
    m2 = m1.constrain(same("S", range(1, 9)), name="M2")
    m3 = m2.constrain(same("f", range(1, 10)), name="M3")
    return {m.name: m.fit(MALLARDS, MALLARDS_BANDED, bounded=False, information="expected") for m in (m1, m2, m3)}


def dipper_fit(*constraints, **options):
    return lk.Model(recapture_cells(7)).constrain(*constraints).fit(DIPPERS, DIPPERS_RELEASED, **options)


CONSTANT_PHI, CONSTANT_P = same("phi", range(1, 7)), same("p", range(2, 8))


def printed(text):
    """What rounds to a printed figure, such as "0.57906"."""
    return pytest.approx(float(text), abs=0.5000001 * 10.0 ** -len(text.partition(".")[2]), rel=0)
