"""The simulated data sets that come with the package. `python -m tests.support.examples` writes them again.

The streams of RandomState never change, so neither do these data.
"""

import numpy as np
from likelihood.models import Encounters, write
from likelihood.models.datasets import path_of
from scipy.special import expit


def tallied(histories, kind):
    texts, counts = np.unique(histories, return_counts=True)
    return Encounters(texts[::-1].tolist(), counts[::-1], kind=kind)


def sites(random):
    """40 new animals a site on each of the first five of six occasions. They survive, then move, then are seen."""
    survival, capture = [0.8, 0.7, 0.6], 0.5
    movement = [[0.7, 0.2, 0.1], [0.2, 0.7, 0.1], [0.25, 0.15, 0.6]]
    histories = []
    for first, state, _ in np.ndindex(5, 3, 40):
        history = "0" * first + "ABC"[state]
        while len(history) < 6 and random.rand() < survival[state]:
            state = random.choice(3, p=movement[state])
            history += "ABC"[state] if random.rand() < capture else "0"
        histories.append(history.ljust(6, "0"))
    return tallied(histories, "multistate")


def geese(random):
    """200 new birds in each of six years. An emigrant never returns, but can be recovered."""
    survival, capture, reporting, fidelity = 0.75, 0.4, 0.3, 0.9
    histories = []
    for first, _ in np.ndindex(6, 200):
        history, present = "00" * first + "1", True
        while random.rand() < survival:
            present = present and random.rand() < fidelity
            history += "01" if present and random.rand() < capture else "00"
        history += "1" if random.rand() < reporting else "0"
        histories.append(history.ljust(12, "0")[:12])
    return tallied(histories, "live_dead")


def collars(random):
    """150 deer over 12 months, a third of them entering late. A collar fails with 0.02 a month."""
    histories, masses = [], random.normal(60, 8, 150).round(1)
    for i, mass in enumerate(masses):
        history = "00" * (0 if i < 100 else random.randint(1, 6))
        while len(history) < 24:
            history += "10" if random.rand() < expit(3 + 0.08 * (mass - 60)) else "11"
            if history.endswith("11") or random.rand() < 0.02:
                break
        histories.append(history.ljust(24, "0"))
    return Encounters(histories, kind="known_fate", data={"mass": masses})


def voles(random):
    """200 voles on six nights. Those never caught are not in the data."""
    masses = random.normal(30, 5, 200).round(1)
    caught = random.rand(200, 6) < expit(-0.8 + 0.1 * (masses - 30))[:, None]
    known = caught.any(axis=1)
    return Encounters(caught[known].astype(int).tolist(), kind="closed", data={"mass": masses[known]})


def examples():
    return {study.__name__: study(np.random.RandomState(1)) for study in (sites, geese, collars, voles)}


if __name__ == "__main__":
    for name, data in examples().items():
        write(data, path_of(name))
