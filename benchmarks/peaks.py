"""How often a very sparse additive model has a higher peak than the fit's: `python benchmarks/peaks.py [STUDIES]`.

The other search is the engine's own climb, from 90 random starts of three widths. It is made again at the profile
limits of one rate, which are too narrow if it finds a deviance there that is 0.03 less than the critical one.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from likelihood.arrays import numerics
from likelihood.maximising.batches import maximise_rows
from likelihood.result.springs import Pull, Springs
from tests.support.chains import CJS, recaptured

CRITICAL = 3.8415
ANIMALS = 30, 60, 150, 400
FORMULAS = [
    {"phi": "~time + group", "p": "~time"},
    {"phi": "~time + new", "p": "~time + group"},
    {"phi": "~time + group", "p": "~time + previous"},
    {"phi": "~time + weight", "p": "~time"},
]


def too_narrow(fit, name, starts):
    """For each limit that is not on a bound: whether it is."""
    rate = fit.derive(name)
    own, limits = rate.quantities, [x for x in rate.conf_int(method="profile") if 1e-6 < x < 1 - 1e-6]
    with numerics():
        springs = Springs(own.maxima, own.outputs(), own.value, own.se, np.array([False]))
        for limit in limits:
            stiffness = 1e3 / min(limit, 1 - limit, abs(limit - rate.value)) ** 2
            rests = springs.pull([Pull(0, limit, stiffness, start[None]) for start in starts])
            # On a steep profile that pull rests short of the limit, so a harder one brings the best points up to it.
            rests.sort(key=lambda rest: rest.deviance + stiffness * (rest.value - limit) ** 2)
            stiffness *= 100
            rests = springs.pull([Pull(0, limit, stiffness, rest.theta[None]) for rest in rests[:10]])
            yield min(rest.deviance + stiffness * (rest.value - limit) ** 2 for rest in rests) < CRITICAL - 0.03


def one(seed):
    random, size = np.random.default_rng(seed), ANIMALS[seed % 4]
    intervals, group = random.integers(3, 8), np.arange(size) % 2
    phi = random.uniform(0.3, 0.99, intervals) * (1 - 0.1 * group[:, None])
    seen = recaptured(random, phi, np.tile(random.uniform(0.05, 0.9, intervals), (size, 1)))
    data = {"group": np.array(["a", "b"])[group], "weight": random.normal(size=size).round(1)}
    with warnings.catch_warnings(action="ignore"):
        fit = CJS.fit(seen, data=data, **FORMULAS[seed // 4 % 4])
    maxima = fit.estimates.maxima
    problem = maxima.problem
    starts = random.normal(size=(90, len(problem.unit))) * problem.unit * np.resize([1.5, 3, 6], (90, 1))
    with numerics():
        others = maximise_rows(problem, problem.objective(maxima.data), np.zeros(90, dtype=int), starts)
    shortfall = np.nanmax(others.value) - maxima.found.solution.value[0]
    rates = fit.params.drop(list(fit.coefficients)).dropna().index
    with warnings.catch_warnings(action="ignore"):
        narrow = list(too_narrow(fit, random.choice(rates), starts)) if len(rates) and shortfall <= 1e-6 else []
    return size, shortfall > 1e-6, shortfall, len(narrow), sum(narrow)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        studies = list(pool.map(one, range(int(sys.argv[1]) if sys.argv[1:] else 400), chunksize=10))
    by_size = pd.DataFrame(studies, columns=["animals", "below", "shortfall", "limits", "narrow"]).groupby("animals")
    totals = {name: (name, "sum") for name in ("below", "limits", "narrow")}
    print(by_size.agg(studies=("below", "size"), most=("shortfall", "max"), **totals).round(2))
