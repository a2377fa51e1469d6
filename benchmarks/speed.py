"""Us against autograd, JAX and TMB on the same data, warm and cold: `python benchmarks/speed.py [W1 ...]`."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from workloads import TITLES, data_of, start_of

HERE = Path(__file__).resolve().parent
ROUNDS, WARM_SECONDS, LONG = 3, 1.0, 10.0


def timed(command):
    start = time.perf_counter()
    # As in an installed package, byte code may be kept.
    environment = os.environ | {"PYTHONPATH": str(HERE), "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
    return time.perf_counter() - start, done.stdout


def tmb_is_ready(folder):
    """Compiling is left out of every time."""
    if not shutil.which("Rscript"):
        return False
    shutil.copy(HERE / "peers" / "with_tmb.cpp", folder)
    for workload in TITLES:
        counts, released = data_of(workload)
        for name, values in ("counts", counts), ("released", released), ("start", start_of(workload)):
            np.savetxt(f"{folder}/{workload}.{name}", values.ravel(), "%g")
    compile_it = ["Rscript", "-e", "TMB::compile('with_tmb.cpp', '-O2')"]
    return not subprocess.run(compile_it, cwd=folder, capture_output=True).returncode


def contenders(folder):
    """The command of each, as a function of the workload and the seconds; None for one that is missing."""

    def python(script):
        return lambda *arguments: [sys.executable, HERE / "peers" / script, *arguments]

    def tmb(*arguments):
        return ["Rscript", HERE / "peers" / "with_tmb.R", *arguments, folder]

    return {
        "likelihood": python("ours.py"),
        "autograd": python("with_autograd.py"),
        "JAX": python("with_jax.py") if importlib.util.find_spec("jax") else None,
        "TMB": tmb if tmb_is_ready(folder) else None,
    }


def measure(workload, commands):
    """The contenders take turns, so that a slow spell of the machine falls on all."""
    warm, cold, llf = ({name: [] for name in commands} for _ in range(3))
    for _ in range(ROUNDS):
        for name, command in commands.items():
            if sum(cold[name]) < LONG:
                cold[name].append(timed(command(workload, "0"))[0])
                found = json.loads(timed(command(workload, str(WARM_SECONDS)))[1])
                warm[name].append(found["seconds"])
                llf[name] = found["llf"]
    ours = median(warm["likelihood"]), median(cold["likelihood"])
    print(f"\n{workload}: {TITLES[workload]}\n{'':12}{'warm ms':>10}{'ratio':>8}{'cold s':>9}{'ratio':>7}{'lnL':>20}")
    for name in commands:
        w, c = median(warm[name]), median(cold[name])
        print(f"{name:12}{1000 * w:10.2f}{w / ours[0]:8.2f}{c:9.2f}{c / ours[1]:7.2f}{llf[name]:20.6f}", flush=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        commands = contenders(folder)
        for name in [name for name, command in commands.items() if command is None]:
            print(f"{name} is skipped: it is not installed.")
            del commands[name]
        print("A ratio is the contender's median time over ours.")
        for workload in sys.argv[1:] or TITLES:
            measure(workload, commands)
    command = [Path(sys.executable).with_name("likelihood"), "--help"]
    print(f"\nlikelihood --help: {median(timed(command)[0] for _ in range(9)):.2f} s")


if __name__ == "__main__":
    main()
