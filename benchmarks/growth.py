"""Time and peak memory as studies grow, each case in a process of its own: `python benchmarks/growth.py [WORD]`."""

import resource
import string
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import autograd.numpy as anp
import numpy as np
from likelihood.models import Encounters, Recaptures, Recoveries, multistate, read, recapture, recovery
from workloads import covariate_study, recapture_cells, recovery_cells

import likelihood as lk

RANDOM = np.random.default_rng(1)


def drawn(cells):
    return RANDOM.multinomial(2000, np.column_stack([cells, 1 - cells.sum(axis=1)]))[:, :-1]


def banded(years, ages=("adult", "young")):
    cells = recovery_cells(np, np.full(years - 1, 0.65), np.full(years, 0.075))
    return Recoveries({age: drawn(cells) for age in ages}, dict.fromkeys(ages, [2000] * years))


def recaptured(occasions, groups):
    cells = recapture_cells(np, 0.7, np.full(occasions - 1, 0.4))
    return Recaptures({g: drawn(cells) for g in range(groups)}, dict.fromkeys(range(groups), [2000] * (occasions - 1)))


def colonies(occasions, groups):
    """Each group has its own survival and capture."""
    rates = RANDOM.uniform([0.55, 0.3], [0.8, 0.5], (groups, 2))
    counts = [drawn(recapture_cells(np, phi, np.full(occasions - 1, p))) for phi, p in rates]
    return Recaptures(dict(enumerate(counts)), dict.fromkeys(range(groups), [2000] * (occasions - 1)))


def fit_colonies(name):
    data = colonies(30, 200)
    return lambda: str(recapture.fit(data, name).summary())


def analyze_colonies():
    data = colonies(30, 200)
    return lambda: str(recapture.analyze(data).summary())


def fit_years(years):
    data = banded(years)
    return lambda: recovery.fit(data, "H1").cov_params()


def analyze_years(years):
    data = banded(years)
    return lambda: recovery.analyze(data).summary()


def fit_groups(occasions, groups):
    data = recaptured(occasions, groups)
    return lambda: recapture.fit(data, f"H{occasions - 1}phi" if groups > 1 else "H0").cov_params()


def analyze_groups(occasions, groups):
    data = recaptured(occasions, groups)
    return lambda: recapture.analyze(data).summary()


def replicates(n):
    fit = recovery.fit(banded(10, ["adult"]), "M1")
    return lambda: lk.study(fit.model, fit, 2000, n, seed=1).summary()


def m_array(states, occasions, by_time):
    """The Arnason-Schwarz m-array, from a function that multiplies matrices."""
    each, times = range(states), [f"_{t}" if by_time else "" for t in range(occasions - 1)]
    ranges = {
        f"{rate}{i}{t}": ends for rate, ends in (("S", (0.7, 0.9)), ("p", (0.4, 0.7))) for i in each for t in times
    }
    ranges |= {f"psi{i}{j}{t}": (0.1, 0.25) for i in each for j in each if i != j for t in times}

    def cells(rates):
        steps, rows = [], []
        for t in times:
            moves = anp.array([[rates[f"psi{i}{j}{t}"] if i != j else 0.0 for j in each] for i in each])
            survival, seen = (anp.array([rates[f"{rate}{i}{t}"] for i in each]) for rate in "Sp")
            steps.append((anp.diag(survival) @ (moves + anp.diag(1 - moves.sum(axis=1))), seen))
        for release in range(len(steps)):
            there, blocks = np.eye(states), [np.zeros((states, states * release))]
            for step, seen in steps[release:]:
                there = there @ step
                blocks.append(there * seen)
                there = there * (1 - seen)
            rows.append(anp.concatenate(blocks, axis=1))
        return anp.concatenate(rows)

    counts = drawn(cells({name: RANDOM.uniform(*ends) for name, ends in ranges.items()}))
    return lambda: lk.Model.from_function(cells, list(ranges)).fit(counts, [2000] * len(counts)).cov_params()


def chain(animals, occasions):
    """Cormack, Jolly and Seber's model with two covariates of the animal, so that no two histories are alike."""
    cjs = lk.Chain(
        transition={"alive": {"alive": "phi", "dead": "rest"}, "dead": {"dead": 1}},
        observation={"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}},
        release={"1": "alive"},
    )
    histories, data = covariate_study(RANDOM, animals, occasions)
    formulas = {"phi": "~time + u + v", "p": "~time + u"} if occasions <= 20 else {"phi": "~u + v", "p": "~u"}
    return lambda: cjs.fit(histories, data=data, **formulas).cov_params()


def sites(animals, occasions, states):
    """Survival and capture by state, and one rate for all moves. A fifth of the survivors move to any state."""
    state, first = RANDOM.integers(states, size=animals), RANDOM.integers(occasions - 1, size=animals)
    alive, codes = np.ones(animals, dtype=bool), np.zeros((animals, occasions), dtype=int)
    for t in range(occasions):
        seen = alive & (first < t) & (RANDOM.random(animals) < 0.6)
        codes[:, t] = (seen | (first == t)) * (state + 1)
        alive &= (first > t) | (RANDOM.random(animals) < 0.8)
        state = np.where(RANDOM.random(animals) < 0.2, RANDOM.integers(states, size=animals), state)
    data = Encounters(
        list(map("".join, np.array(list(string.digits + string.ascii_uppercase))[codes])), kind="multistate"
    )
    return lambda: multistate.fit(data, S="~state", p="~state", psi="~1").cov_params()


def records(suffix, n):
    """Random histories of 20 occasions, nearly all different: the hard case."""
    folder = tempfile.TemporaryDirectory()
    path, form = Path(folder.name, f"data.{suffix}"), {"inp": "{:020b} {} {};\n", "csv": "{:020b},{}{}\n"}[suffix]
    with path.open("w") as file:
        file.write("history,sex\n" * (suffix == "csv"))
        file.writelines(form.format(x, i % 2, 1 - i % 2) for i, x in enumerate(RANDOM.integers(1, 2**20, n)))
    return lambda keep=folder: read(path)


def detections(n):
    """Receivers' records of n / 20 fish over ten summers, nearly every one at a different second."""
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "data.csv")
    with path.open("w") as file:
        file.write("animal_id,detection_timestamp_utc,glatos_array,length,sex\n")
        for _ in range(n // 10_000):
            fish, years = RANDOM.integers(n // 20, size=10_000), RANDOM.integers(40, 50, 10_000)
            times = years.astype("datetime64[Y]") + RANDOM.integers(10**7, 2 * 10**7, 10_000).astype("timedelta64[s]")
            file.writelines(f"A69-{i},{t},R{i % 7},0.{i % 90},{'FM'[i % 2]}\n" for i, t in zip(fish, times.tolist()))
    return lambda keep=folder: read(path, id="animal_id", date="detection_timestamp_utc", every="year")


CASES = {
    **{f"H1, {n} years": (fit_years, n) for n in (10, 30, 100)},
    **{f"analyze, two ages, {n} years": (analyze_years, n) for n in (10, 30, 100)},
    **{f"phi(g t) p(g t), {k} occasions, {g} groups": (fit_groups, k, g) for k in (10, 30) for g in (1, 10)},
    **{f"analyze, 10 occasions, {g} groups": (analyze_groups, 10, g) for g in (1, 10)},
    **{f"phi({x}) p({x}), 30 occasions, 200 groups": (fit_colonies, f"phi({x}) p({x})") for x in ("g", "g+t", "g*t")},
    **{f"phi(g*t) p({x}), 30 occasions, 200 groups": (fit_colonies, f"phi(g*t) p({x})") for x in (".", "t", "g+t")},
    "analyze, 30 occasions, 200 groups": (analyze_colonies,),
    "m-array, 3 states, 10 occasions, by state": (m_array, 3, 10, False),
    "m-array, 3 states, 10 occasions, by time": (m_array, 3, 10, True),
    **{f"m-array, 2 states, {k} occasions": (m_array, 2, k, False) for k in (15, 30, 60)},
    **{f"chain, {n:,} animals, 20 occasions": (chain, n, 20) for n in (10_000, 30_000, 100_000)},
    **{f"chain, 1,000 animals, {k} occasions": (chain, 1000, k) for k in (40, 400)},
    **{
        f"multistate, {n:,} animals, {k} occasions, {s} states": (sites, n, k, s)
        for n, k, s in [(10_000, 12, 3), (100_000, 12, 3), (10_000, 120, 3), (10_000, 12, 10), (10_000, 12, 30)]
    },
    **{f"study, 10 years, {n:,} replicates": (replicates, n) for n in (1_000, 100_000)},
    **{
        f"read, {suffix}, {n:,} records": (records, suffix, n)
        for suffix in ("inp", "csv")
        for n in (100_000, 1_000_000)
    },
    **{f"read, {n:,} dated detections": (detections, n) for n in (100_000, 1_000_000)},
}

if __name__ == "__main__":
    wanted = sys.argv[1] if sys.argv[1:] else ""
    if wanted in CASES:
        import pandas  # noqa: F401  Importing is left out of the times.
        import scipy.stats  # noqa: F401

        run, start = CASES[wanted][0](*CASES[wanted][1:]), time.perf_counter()
        run()
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"{wanted:54}{time.perf_counter() - start:8.2f} s{megabytes:7.0f} MB", flush=True)
    else:
        for name in CASES:
            if wanted in name:
                subprocess.run([sys.executable, __file__, name], check=True)
