"""Coverage, the size of tests and planned standard errors, by simulation: `python benchmarks/calibration.py`."""

import sys

import numpy as np
from likelihood.models import Recaptures, Recoveries, recapture, recovery

import likelihood as lk

REPLICATES, TABLE_REPLICATES = 10_000, 2_000
# With 4,000 a year the logit interval of the last survival rate covers 95.7%, by the closed form's own arithmetic too.
BANDED = Recoveries(np.zeros((8, 8)), [20_000] * 8)
TREATED = Recaptures(dict.fromkeys("tc", np.zeros((4, 4))), dict.fromkeys("tc", (4000,) * 4))
RATES = {"S": 0.65, "f": 0.075, "phi": 0.7, "p": 0.4}


def truth_of(model):
    return {name: RATES[name.split("_")[0].rstrip("0123456789")] for name in model.parameters}


def judged(name, rate, nominal, n):
    """Within 3.3 Monte Carlo errors, which all of 50 honest rates are with a probability of 95%."""
    z = (rate - nominal) / (nominal * (1 - nominal) / n) ** 0.5
    print(f"{name:44}{rate:8.4f}{z:+7.1f} MCE")
    return abs(z) < 3.3


def intervals_and_ratio_tests(family, data, general, simple):
    model, checks = family.model(data, general), []
    planned = lk.plan(model, truth_of(model), data.released).bse.dropna()
    for method, n in (None, REPLICATES), ("profile", TABLE_REPLICATES):
        study = lk.study(
            model, truth_of(model), data.released, n, simple=family.model(data, simple), method=method, seed=1
        )
        frame = study.to_frame().loc[planned.index]
        for coverage in frame.coverage.min(), frame.coverage.max():
            checks.append(
                judged(f"{general}, {method or 'default'} intervals, extreme of {len(frame)}", coverage, 0.95, n)
            )
        if method is None:
            checks.append(judged(f"{simple} vs {general}, likelihood ratio", study.power, 0.05, n))
            gap = (planned / frame.sd - 1).abs().max()
            print(f"{general + ', planned against simulated SE, worst':44}{gap:8.1%}")
            checks += [gap < 0.05, not study.errors]
    return checks


def table_tests():
    from likelihood.models.recapture.contingency_tests import contingency_tests as release_tests
    from likelihood.models.recovery.contingency_tests import contingency_tests as banding_tests

    rejected = {}
    model = recovery.model(BANDED, "M1")
    for counts in model.simulate(truth_of(model), BANDED.released, TABLE_REPLICATES, seed=2):
        for name, test in banding_tests(Recoveries(counts, BANDED.released)).items():
            rejected.setdefault(name, []).append(test.pvalue < 0.05)
    random = np.random.default_rng(3)
    for _ in range(TABLE_REPLICATES):
        first, since = random.integers(4, size=(4000, 1)), np.arange(5)
        alive = np.cumprod((random.random((4000, 5)) < RATES["phi"]) | (since <= first), axis=1) & (since >= first)
        seen = (alive & (random.random((4000, 5)) < RATES["p"])) | (since == first)
        patterns, counts = np.unique(np.arange(4000) % 2 * 32 + seen @ 2**since, return_counts=True)
        data = Recaptures.from_histories(patterns[:, None] >> since & 1, counts, patterns // 32)
        tests = release_tests(data, fpool=False)
        for name in "TEST 1", "TEST 2", "TEST 3":
            rejected.setdefault(name, []).append(tests[name].pvalue < 0.05)
    return [judged(name, np.mean(each), 0.05, len(each)) for name, each in rejected.items()]


if __name__ == "__main__":
    checks = intervals_and_ratio_tests(recovery, BANDED, "M1", "M2")
    checks += intervals_and_ratio_tests(recapture, TREATED, "H2p", "H1phi")
    sys.exit(not all(checks + table_tests()))
