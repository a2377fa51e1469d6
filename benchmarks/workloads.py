"""The four seeded workloads, and the timing that every contender shares. Needs only numpy."""

import json
import sys
import time
from statistics import median

import numpy as np

TITLES = {
    "W1": "10 years, S and f by year, 19 parameters, with covariance",
    "W2": "60 years, two ages, 238 parameters, with covariance",
    "W3": "1,000 data sets of 10 years, constant S, estimates only",
    "W4": "7 occasions of recaptures, phi(.) p(t), with covariance",
}


def recovery_cells(xp, S, f, first_S=None, first_f=None):
    """`[year banded, year recovered]`, with `xp` any numpy. Young birds have their own first-year rates."""
    n = f.shape[0]
    alive = xp.concatenate([xp.zeros(1), xp.cumsum(xp.log(S))])
    cells = xp.exp(np.triu(np.ones((n, n))) * (alive[None, :] - alive[:, None])) * f[None, :]
    if first_S is None:
        return cells * np.triu(np.ones((n, n)))
    ratio = xp.concatenate([first_S / S, xp.ones(1)])
    return cells * np.triu(np.ones((n, n)), 1) * ratio[:, None] + np.eye(n) * first_f


def recapture_cells(xp, phi, p):
    n = p.shape[0]
    missed = xp.concatenate([xp.zeros(1), xp.cumsum(xp.log(phi * (1 - p[:-1])))])
    upper = np.triu(np.ones((n, n)))
    return xp.exp(upper * (missed[None, :] - missed[:, None])) * phi * p[None, :] * upper


def cells_of(xp, workload, rates):
    if workload == "W1":
        return recovery_cells(xp, rates[:9], rates[9:])
    if workload == "W2":
        S, young_S, f, young_f = rates[:59], rates[59:118], rates[118:178], rates[178:]
        return xp.concatenate([recovery_cells(xp, S, f), recovery_cells(xp, S, f, young_S, young_f)])
    if workload == "W3":
        return recovery_cells(xp, rates[0] * xp.ones(9), rates[1:])
    return recapture_cells(xp, rates[0], rates[1:])


def start_of(workload):
    """A sensible guess, on the logit scale. We are given none."""
    survival, others = {"W1": (9, 10), "W2": (118, 120), "W3": (1, 10), "W4": (1, 6)}[workload]
    return np.array([0.4] * survival + [1.0 if workload == "W4" else -2.2] * others)


def data_of(workload):
    """`counts[data set, row, column]` and `released[row]`."""
    random, survival = np.random.default_rng(int(workload[1])), start_of(workload) == 0.4
    if workload == "W4":
        rates, released = np.array([0.56, 0.7, 0.8, 0.75, 0.8, 0.85, 0.75]), np.array([22, 60, 78, 80, 88, 98])
    else:
        rates = np.where(survival, 0.65, 0.075) * random.uniform(0.9, 1.1, len(survival))
        released = np.full(120 if workload == "W2" else 10, 2000)
    cells = cells_of(np, workload, rates)
    whole = np.column_stack([cells, 1 - cells.sum(axis=1)])
    size = 1000 if workload == "W3" else 1
    return random.multinomial(released, whole, (size, len(released)))[:, :, :-1], released


def minus_llf(xp, workload, logits, counts, released):
    cells = cells_of(xp, workload, 1 / (1 + xp.exp(-logits)))
    seen = xp.sum(counts * xp.log(cells + (counts == 0)))
    return -seen - xp.sum((released - xp.sum(counts, axis=1)) * xp.log(1 - xp.sum(cells, axis=1)))


def report(prepare):
    """Run as `SCRIPT WORKLOAD SECONDS`. With 0 seconds there is one run, for timing the whole process."""
    workload, seconds = sys.argv[1], float(sys.argv[2])
    run = prepare(workload, *data_of(workload))
    llf, times, end = run(), [], time.perf_counter() + seconds
    while seconds and (not times or time.perf_counter() < end):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    print(json.dumps({"llf": float(llf), "seconds": median(times or [0])}))


def covariate_study(random, animals, occasions):
    """Histories of recaptures, and two measurements on which survival and capture depend."""
    u, v = random.normal(size=(2, animals, 1))
    first, times = random.integers(occasions - 1, size=(animals, 1)), np.arange(occasions)
    phi = 1 / (1 + np.exp(-(random.normal(1.2, 0.3, occasions) + 0.4 * u - 0.3 * v)))
    p = 1 / (1 + np.exp(-(random.normal(0.0, 0.3, occasions) + 0.3 * u)))
    alive = np.cumprod((random.random(phi.shape) < phi) | (times <= first), axis=1)
    seen = (alive & (random.random(p.shape) < p) & (times > first)) | (times == first)
    return ["".join(map(str, row)) for row in seen.tolist()], {"u": u[:, 0], "v": v[:, 0]}
