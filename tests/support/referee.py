"""The models of the books' examples, fitted by Fisher scoring in plain numpy. Only the counts are the catalogue's.

This decides between a printed figure and ours. The covariance is the inverse of the expected information.
"""

from collections import defaultdict
from functools import cache

import numpy as np

from .figures import study

# The suffix of the recovery rate in the first years after banding (Brownie et al. 1985, chapters 3, 4 and 7).
RECOVERY = {
    "H1": {"young": ["_young"]},
    "H4": {"subadult": ["_subadult"], "young": ["_young", "_subadult"]},
    "H5": {"subadult": ["_subadult"], "young": ["_young", "_second"]},
    "H6": {"adult": ["_new"], "subadult": ["_subadult"], "young": ["_young", "_second"]},
    "H8": {"pre": ["_new"]},
}
# The rates that differ between treatment and control (Burnham et al. 1987, sections 2.4.4 and 2.4.6).
BY_GROUP = {"H0": (), "H2p": ("phi1", "p2")}


def _recovery_cells(data, model, rates):
    cells = np.zeros(data.counts.shape, complex)
    for cell, row in zip(cells, data.rows):
        start = row.occasion + 1 if row.age == "post" else row.occasion
        alive = rates[f"n{row.occasion}"] if row.age == "post" else 1
        of_f = iter(RECOVERY[model].get(row.age, []))
        of_S = iter(RECOVERY["H1" if model == "H1" else "H4"].get(row.age, []))
        for j in range(start, len(cell) + 1):
            cell[j - 1] = alive * rates[f"f{j}{next(of_f, '')}"]
            alive = alive * (rates[f"h{j}"] * rates[f"n{j}"] if model == "H8" else rates[f"S{j}{next(of_S, '')}"])
    return cells


def _recapture_cells(data, model, rates):
    cells = np.zeros(data.counts.shape, complex)
    for cell, row in zip(cells, data.rows):
        at_large = 1
        for i in range(row.occasion, len(cell) + 1):
            names = (f"{name}_{row.group}" if name in BY_GROUP[model] else name for name in (f"phi{i}", f"p{i + 1}"))
            phi, p = (rates[name] for name in names)
            cell[i - 1], at_large = at_large * phi * p, at_large * phi * (1 - p)
    return cells


def _maximum(data, model):
    """The rates by name, and their covariance. A pseudo-inverse is right for every rate that can be estimated."""
    cells = _recovery_cells if model in RECOVERY else _recapture_cells
    found = defaultdict(lambda: 0.5)
    cells(data, model, found)
    names = list(found)

    def probabilities(theta):
        seen = cells(data, model, dict(zip(names, theta)))
        return np.column_stack([seen, 1 - seen.sum(axis=1)]).ravel()

    counts = np.column_stack([data.counts, data.released - data.counts.sum(axis=1)]).ravel()
    released = np.repeat(data.released, data.counts.shape[1] + 1)
    theta = np.array([0.75 if name.startswith(("S", "h", "n", "phi")) else 0.05 for name in names])
    possible = probabilities(theta).real > 0
    for iteration in range(200):
        p = probabilities(theta).real[possible]
        # Complex steps give derivatives to machine precision.
        slopes = np.array([probabilities(theta + 1e-30j * e).imag[possible] * 1e30 for e in np.eye(len(names))])
        covariance = np.linalg.pinv((slopes * released[possible] / p) @ slopes.T, 1e-11, hermitian=True)
        step = covariance @ slopes @ (counts[possible] / p)
        if np.abs(step).max() < 1e-11:
            return names, theta, covariance
        theta = theta + (0.3 * step if iteration < 8 else step)
    raise AssertionError(f"Scoring did not converge for {model}.")


def _adjustment(data, model, name):
    """The bias-adjusted estimate over the plain one: N/R in its formula becomes (N + 1)/(R + 1)."""
    rows = {(row.age, row.occasion): (n, counts) for row, n, counts in zip(data.rows, data.released, data.counts)}
    rate, i = name[0], int(name[1])
    key = {"S": ("adult", i + 1), "h": ("post", i), "n": ("pre", i + 1)}.get(rate)
    if key not in rows:
        return 1
    N, counts = rows[key]
    R = counts[i + 1 :].sum() if (model, rate) == ("H8", "n") else counts.sum()
    return (N + 1) / (R + 1) * R / N


@cache
def _fitted(data, model):
    name, _, adjusted = model.partition(" ")
    names, theta, covariance = _maximum(study(data), name)
    # The books put the adjusted estimates into the same formulas for variances and covariances.
    factors = np.array([_adjustment(study(data), name, each) if adjusted else 1 for each in names])
    return names, theta * factors, covariance * np.outer(factors, factors)


def independently(data, model, what, quantity):
    """An entry of a printed table: of a rate, of a ratio `a/b`, or of a pair `a|b`."""
    names, theta, covariance = _fitted(data, model)
    places = [names.index(name) for name in quantity.replace("/", "|").split("|")]
    values, block = theta[places], covariance[np.ix_(places, places)]
    if "|" in quantity:
        return block[0, 1] if what == "cov" else block[0, 1] / np.sqrt(block[0, 0] * block[1, 1])
    if "/" in quantity:
        value, gradient = values[0] / values[1], np.array([1, -values[0] / values[1]]) / values[1]
    else:
        value, gradient = values[0], np.ones(1)
    se = np.sqrt(gradient @ block @ gradient)
    return {"estimate": value, "se": se, "lower": value - 1.96 * se, "upper": value + 1.96 * se}[what]
