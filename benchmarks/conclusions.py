"""How often `analyze` says that two groups differ in survival: `python benchmarks/conclusions.py [STUDIES]`."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.two_groups import verdicts

if __name__ == "__main__":
    studies = int(sys.argv[1]) if sys.argv[1:] else 200
    for survival in (0.65, 0.50), (0.575, 0.575):
        start = time.process_time()
        conclusion, test = np.sum([verdicts(seed, survival) for seed in range(studies)], axis=0)
        print(
            f"Survival {survival}: of {studies} studies the conclusion finds a difference in {conclusion}, and the "
            f"likelihood-ratio test in {test} ({time.process_time() - start:.0f} s).",
            flush=True,
        )
