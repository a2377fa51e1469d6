"""How often a very sparse additive model has a higher peak than the fit's: `python benchmarks/peaks.py [STUDIES]`.

The other search is the engine's own climb, from 90 random starts of three widths.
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
from tests.support.chains import CJS, recaptured

ANIMALS = 30, 60, 150, 400
FORMULAS = [
    {"phi": "~time + group", "p": "~time"},
    {"phi": "~time + new", "p": "~time + group"},
    {"phi": "~time + group", "p": "~time + previous"},
    {"phi": "~time + weight", "p": "~time"},
]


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
    return size, shortfall > 1e-6, shortfall


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        studies = list(pool.map(one, range(int(sys.argv[1]) if sys.argv[1:] else 400), chunksize=10))
    by_size = pd.DataFrame(studies, columns=["animals", "below", "shortfall"]).groupby("animals")
    print(by_size.agg(studies=("below", "size"), below=("below", "sum"), most=("shortfall", "max")).round(2))
