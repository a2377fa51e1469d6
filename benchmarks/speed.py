"""Us against autograd, JAX and TMB on the same data: `python benchmarks/speed.py [W1 ...] [--tmb FOLDER]`."""

import argparse
import filecmp
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np
from workloads import ARRAYS, TITLES, numbers_of, start_of

HERE = Path(__file__).resolve().parent
US = "likelihood"
WORKLOADS = {US: TITLES, "autograd": ARRAYS, "JAX": (*ARRAYS, "W5", "W6"), "TMB": TITLES}
# A peer that has taken LONG seconds over a workload gets no further round.
WARM_SECONDS, LONG = 0.5, 10.0
# As a share of lnL, and of an interval's width: `confint` interpolates linearly between the points of a profile.
LLF_TOLERANCE, LIMIT_TOLERANCE = 1e-9, 1e-3


def timed(command, folder=None):
    start = time.perf_counter()
    # As in an installed package, byte code may be kept.
    environment = os.environ | {"PYTHONPATH": str(HERE), "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=folder)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
    return time.perf_counter() - start, done.stdout


def has_tmb():
    load = ["Rscript", "-e", "library(TMB)"]
    return shutil.which("Rscript") and not subprocess.run(load, capture_output=True).returncode


def compile_tmb(folder):
    """Compiling is left out of every time. R's `make` repeats it only if the source has changed."""
    folder.mkdir(parents=True, exist_ok=True)
    source, copy = HERE / "peers" / "with_tmb.cpp", folder / "with_tmb.cpp"
    if not (copy.exists() and filecmp.cmp(source, copy, shallow=False)):
        shutil.copy(source, copy)
    timed(["Rscript", "-e", "TMB::compile('with_tmb.cpp', '-O2')"], folder)


def contenders(library, data):
    """The beginning of the command of each one that is installed."""
    peers = HERE / "peers"
    commands = {US: [sys.executable, peers / "ours.py"], "autograd": [sys.executable, peers / "with_autograd.py"]}
    if importlib.util.find_spec("jax"):
        commands["JAX"] = [sys.executable, peers / "with_jax.py"]
    if has_tmb():
        compile_tmb(library)
        commands["TMB"] = ["Rscript", peers / "with_tmb.R", library, data]
    return commands


def write_for_tmb(workload, folder):
    for name, values in (numbers_of(workload) | {"start": start_of(workload)}).items():
        np.savetxt(folder / f"{workload}.{name}", values.ravel(), "%.17g")


def measure(workload, commands, rounds):
    """Results by contender and way, and for the arrays the times of a whole process that takes the fastest way.

    The contenders take turns, so that a slow spell of the machine falls on all.
    """
    warm, cold, spent = defaultdict(list), defaultdict(list), defaultdict(float)
    for _ in range(rounds):
        for name, command in commands.items():
            if name != US and spent[name] >= LONG:
                continue
            seconds, output = timed([*command, workload, str(WARM_SECONDS)])
            spent[name] += seconds
            results = [json.loads(line) for line in output.splitlines()]
            for result in results:
                warm[name, result["way"]].append(result)
            if workload in ARRAYS:
                way = min(results, key=lambda result: result["seconds"])["way"]
                cold[name].append(timed([*command, workload, "0", way])[0])
    return {key: runs[0] | {"seconds": median(run["seconds"] for run in runs)} for key, runs in warm.items()}, cold


def differences(result, ours):
    """From our lnL as a share of it, and the most from one of our limits as a share of the interval's width."""
    limits, our_limits = (np.reshape(found["limits"], (-1, 2)) for found in (result, ours))
    return abs(result["llf"] / ours["llf"] - 1), np.max(abs(limits - our_limits) / np.diff(our_limits), initial=0)


def show(workload, warm, cold):
    """Prints the table, and returns whether all found the same."""
    ours, agreeing = warm[US, "default"], []
    print(f"\n{workload}: {TITLES[workload]}\n{'':22}{'warm ms':>10}{'ratio':>8}{'lnL':>20}")
    for (name, way), result in warm.items():
        label, seconds = name if name == US else f"{name}, {way}", result["seconds"]
        line = f"{label:22}{1000 * seconds:10.2f}{seconds / ours['seconds']:8.2f}{result['llf']:20.6f}"
        in_llf, in_limits = differences(result, ours)
        if name != US and result["limits"]:
            line += f"  limits within {in_limits:.1e} of the width"
        if in_llf <= LLF_TOLERANCE and in_limits <= LIMIT_TOLERANCE:
            agreeing.append((seconds, label))
        else:
            line += "  DIFFERS"
        print(line)
    if cold:
        print("Cold, in seconds:", ", ".join(f"{name} {median(times):.2f}" for name, times in cold.items()))
    if peers := [(seconds, label) for seconds, label in agreeing if label != US]:
        seconds, label = min(peers)
        print(f"{workload} ratio to the fastest peer ({label}): {seconds / ours['seconds']:.2f}", flush=True)
    return len(agreeing) == len(warm)


def options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help="W1 to W7; all by default")
    parser.add_argument("--tmb", type=Path, metavar="FOLDER", help="keep the compiled TMB library here between runs")
    parser.add_argument("--rounds", type=int, default=3, help="the most turns that a contender takes; 3 by default")
    given = parser.parse_args()
    if set(given.workloads) - set(TITLES):
        parser.error(f"the workloads are {', '.join(TITLES)}")
    if given.rounds < 1:
        parser.error("--rounds must be 1 or more")
    return given


def main():
    given, differing = options(), []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        commands = contenders(given.tmb or folder, folder)
        for name in WORKLOADS:
            if name not in commands:
                print(f"{name} is skipped: it is not installed.")
        print("A ratio is the contender's median time over ours.")
        for workload in given.workloads or TITLES:
            write_for_tmb(workload, folder)
            entered = {name: command for name, command in commands.items() if workload in WORKLOADS[name]}
            if not show(workload, *measure(workload, entered, given.rounds)):
                differing.append(workload)
    if not given.workloads:
        command = [Path(sys.executable).with_name("likelihood"), "--help"]
        print(f"\nlikelihood --help: {median(timed(command)[0] for _ in range(9)):.2f} s")
    if differing:
        sys.exit(f"The contenders do not agree on {', '.join(differing)}.")


if __name__ == "__main__":
    main()
