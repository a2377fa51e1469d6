"""Sparse studies against an independent multi-start search: `python benchmarks/sparse.py [STUDIES]`."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support import sparse


def one(seed):
    study = sparse.draw(seed)
    model, start = sparse.model_of(study), time.perf_counter()
    fit = model.fit(study.counts, study.released)
    seconds = time.perf_counter() - start
    return sparse.independent_maximum(study, starts=12) - fit.llf, fit.converged, seconds


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        shortfalls, converged, times = zip(
            *pool.map(one, range(int(sys.argv[1]) if sys.argv[1:] else 500), chunksize=10)
        )
    below = sum(shortfall > 1e-6 for shortfall in shortfalls)
    print(f"{len(times)} studies: {sum(converged)} converged, {below} below the other search by more than 1e-6.")
    print(f"Largest shortfall in lnL {max(shortfalls):.1e}; median time {1000 * median(times):.1f} ms.")
    sys.exit(below > 0 or not all(converged))
