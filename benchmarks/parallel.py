"""The gain from a second worker: `python benchmarks/parallel.py [WORD]`. It needs two idle cores.

Wall time includes starting the workers. The CPU time, theirs and ours, shows what sharing the work costs.
"""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial

import numpy as np
from likelihood.models import Recoveries, load, multistate, recovery
from workloads import recovery_cells

import likelihood as lk


def array_bootstrap():
    """The default 1,000 replicates, for 60 years of banding adults and young."""
    years, ages, random = 60, ("adult", "young"), np.random.default_rng(1)
    cells = recovery_cells(np, np.full(years - 1, 0.65), np.full(years, 0.075))
    cells = np.column_stack([cells, 1 - cells.sum(axis=1)])
    counts = {age: random.multinomial(2000, cells)[:, :-1] for age in ages}
    fit = recovery.fit(Recoveries(counts, dict.fromkeys(ages, [2000] * years)), "H1")
    return lambda executor: fit.bootstrap(seed=1, executor=executor, progress=False).params


def chain_bootstrap():
    fit = multistate.fit(load("sites"), S="~state", p="~state")
    return lambda executor: fit.bootstrap(80, seed=1, executor=executor, progress=False).params


def set_of_models():
    data, forms = load("sites"), ("~1", "~state", "~time", "~state + time", "~state*time")
    models = {f"S{S} p{p}": partial(multistate.fit, data, S=S, p=p) for S in forms for p in forms}
    multistate.fit(data)  # So that no timing pays for the imports.
    return lambda executor: lk.compare(lk.fit_all(models, executor=executor, progress=False))


def timed(job, workers):
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    with ProcessPoolExecutor(workers) if workers else nullcontext() as executor:
        result = job(executor)
    return result, time.perf_counter() - wall, sum(os.times()[:4]) - cpu


if __name__ == "__main__":
    print(f"{'seconds, wall (CPU)':20}{'no executor':>16}{'1 worker':>16}{'2 workers':>16}{'gain':>7}  same numbers")
    for case in array_bootstrap, chain_bootstrap, set_of_models:
        if all(word in case.__name__ for word in sys.argv[1:]):
            job = case()
            results, walls, cpus = zip(*(timed(job, workers) for workers in (0, 1, 2)))
            times = "".join(f"{wall:.1f} ({cpu:.1f})".rjust(16) for wall, cpu in zip(walls, cpus))
            same = all(result.equals(results[0]) for result in results)
            print(f"{case.__name__:20}{times}{min(walls[:2]) / walls[2]:6.2f}x  {same}", flush=True)
