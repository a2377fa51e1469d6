"""The seeded workloads, and the timing that every contender shares. Needs only numpy."""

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
    "W5": "20,000 animals, 20 occasions, phi(time + u + v) p(time + u), 41 parameters, with covariance",
    "W6": "10,000 animals, 3 states, 12 occasions, S(time + state) p(state), all moves, 22 parameters, with covariance",
    "W7": "profile intervals of the 19 parameters of W1",
}
ARRAYS = ("W1", "W2", "W3", "W4")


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
    """A sensible guess, on the logit scale. We are given none.

    W5 has phi and p by time, then the slopes of phi on u and v and of p on u. W6 has S by time in the first state,
    the other states' differences from it, p by state, and the moves row by row.
    """
    if workload == "W5":
        return np.array([1.0] * 19 + [0.0] * 19 + [0.0] * 3)
    if workload == "W6":
        return np.array([1.0] * 11 + [0.0] * 2 + [0.0] * 3 + [-1.5] * 6)
    if workload == "W7":
        return start_of("W1")
    survival, others = {"W1": (9, 10), "W2": (118, 120), "W3": (1, 10), "W4": (1, 6)}[workload]
    return np.array([0.4] * survival + [1.0 if workload == "W4" else -2.2] * others)


def array_study(workload):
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


def covariate_study(random, animals, occasions):
    """Histories of recaptures, and two measurements on which survival and capture depend."""
    u, v = random.normal(size=(2, animals, 1))
    first, times = random.integers(occasions - 1, size=(animals, 1)), np.arange(occasions)
    phi = 1 / (1 + np.exp(-(random.normal(1.2, 0.3, occasions) + 0.4 * u - 0.3 * v)))
    p = 1 / (1 + np.exp(-(random.normal(0.0, 0.3, occasions) + 0.3 * u)))
    alive = np.cumprod((random.random(phi.shape) < phi) | (times <= first), axis=1)
    seen = (alive & (random.random(p.shape) < p) & (times > first)) | (times == first)
    return ["".join(map(str, row)) for row in seen.tolist()], {"u": u[:, 0], "v": v[:, 0]}


def multistate_study(random, animals, occasions):
    """Histories of recaptures in states 1, 2 and 3. An animal survives where it is, moves, and is seen or not."""
    S = 1 / (1 + np.exp(-(random.normal(1.2, 0.3, (occasions - 1, 1)) + np.array([0.0, -0.3, 0.3]))))
    psi, p = np.array([[0.7, 0.2, 0.1], [0.15, 0.7, 0.15], [0.1, 0.25, 0.65]]), np.array([0.6, 0.5, 0.4])
    first, state = random.integers(occasions - 1, size=animals), random.integers(3, size=animals)
    codes, alive = np.zeros((animals, occasions), int), np.ones(animals, bool)
    codes[np.arange(animals), first] = state + 1
    for t in range(occasions - 1):
        marked = first <= t
        alive &= ~marked | (random.random(animals) < S[t, state])
        state = np.where(marked, random.multinomial(1, psi[state]).argmax(axis=1), state)
        seen = marked & alive & (random.random(animals) < p[state])
        codes[seen, t + 1] = state[seen] + 1
    return ["".join(map(str, row)) for row in codes.tolist()]


def data_of(workload):
    """The data as a user has them: arrays of counts, or a history for each animal."""
    if workload == "W5":
        histories, measurements = covariate_study(np.random.default_rng(5), 20_000, 20)
        return {"histories": histories, **measurements}
    if workload == "W6":
        return {"histories": multistate_study(np.random.default_rng(6), 10_000, 12)}
    counts, released = array_study("W1" if workload == "W7" else workload)
    return {"counts": counts, "released": released}


def numbers_of(workload):
    """The data as the peers take them, outside their time: histories as numbers, and equal ones merged in W6."""
    data = data_of(workload)
    if "histories" in data:
        data["codes"] = np.array([list(map(int, history)) for history in data.pop("histories")])
    if workload == "W6":
        data["codes"], data["animals"] = np.unique(data["codes"], axis=0, return_counts=True)
    return data


def timed(run):
    start = time.perf_counter()
    found = run()
    return found | {"seconds": time.perf_counter() - start}


def report(prepare, slow=3.0):
    """Run as `SCRIPT WORKLOAD SECONDS [WAY]`, for a line of JSON about each of a contender's ways to do the work.

    `prepare(workload)` gives a function for each way, which returns `llf` and for W7 the `limits`. The first run
    only warms up, unless it takes `slow` seconds. With 0 seconds it is the only one, for timing the whole process.
    """
    ways, seconds = prepare(sys.argv[1]), float(sys.argv[2])
    for way in sys.argv[3:] or ways:
        found = timed(ways[way])
        if seconds and found["seconds"] < slow:
            times = []
            while sum(times) < seconds:
                times.append(timed(ways[way])["seconds"])
            found["seconds"] = median(times)
        print(json.dumps({"way": way, "limits": []} | found))
