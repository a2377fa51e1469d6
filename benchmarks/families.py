"""Coverage of the default 95% intervals in each family on histories: `python benchmarks/families.py [REPLICATES]`.

The studies are drawn animal by animal, with no use of the engine. An interval that is missing counts as a miss.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from likelihood.models import closed, known_fate, live_dead, multistate, popan
from scipy.special import expit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.simulated import collared, entering, live_and_dead, moving, trapped


def several_states(random):
    psi = [[0.7, 0.2, 0.1], [0.15, 0.7, 0.15], [0.1, 0.2, 0.7]]
    fit = multistate.fit(moving(random, 900, 6, [0.8, 0.7, 0.6], [0.6] * 3, psi), S="~state")
    return fit, {"S_A": 0.8, "S_B": 0.7, "S_C": 0.6, "p": 0.6, "psi_A_B": 0.2, "psi_A_C": 0.1, "psi_C_B": 0.2}


def live_with_dead(random):
    truth = {"S": 0.7, "p": 0.5, "r": 0.25, "F": 0.8}
    return live_dead.fit(live_and_dead(random, 1200, 6, **truth)), truth


def known_fates(random):
    mass = random.normal(size=(120, 1))
    fit = known_fate.fit(collared(random, expit(2 + 0.5 * mass) * np.ones(8), {"mass": mass[:, 0]}), S="~mass")
    return fit, {"S_Intercept": 2, "S_mass": 0.5}


def closed_with_behaviour(random):
    fit = closed.fit(trapped(random, np.full((200, 6), 0.3), np.full((200, 6), 0.45)), c="~1")
    return fit, {"p": 0.3, "c": 0.45, "abundance": 200}


def huggins(random):
    x = random.normal(size=(200, 1))
    data = trapped(random, expit(-0.8 + 0.5 * x) * np.ones(5), data=pd.DataFrame({"x": x[:, 0]}))
    return closed.fit(data, p="~x", conditional=True), {"p_Intercept": -0.8, "p_x": 0.5, "abundance": 200}


def open_population(random):
    fit = popan.fit(entering(random, 500, 0.75, 0.45, [0.12] * 5)[0])
    return fit, {"phi": 0.75, "p": 0.45, "pent": 0.12, "abundance": 500}


def covered(fit, truth):
    limits = fit.conf_int(names=[name for name in truth if name != "abundance"])
    if "abundance" in truth:
        limits.loc["abundance"] = fit.abundance().conf_int()
    return {name: limits.lower[name] <= value <= limits.upper[name] for name, value in truth.items()}


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 1000
    for study in several_states, live_with_dead, known_fates, closed_with_behaviour, huggins, open_population:
        found = pd.DataFrame([covered(*study(np.random.default_rng([13, i]))) for i in range(replicates)]).mean()
        print(f"{study.__name__}: " + ", ".join(f"{name} {100 * x:.1f}" for name, x in found.items()), flush=True)
