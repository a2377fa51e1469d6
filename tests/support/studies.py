"""Seeded, well-filled studies, drawn with no use of the catalogue."""

import numpy as np
from likelihood.models import Recaptures, Recoveries

from .sparse import probabilities


def _drawn(random, cells, size):
    released = random.integers(size, 2 * size, len(cells))
    counts = [random.multinomial(n, [*row, 1 - row.sum()])[:-1] for n, row in zip(released, cells)]
    return np.array(counts), released


def recoveries(classes, k, s, seed=0):
    random, counts, released = np.random.default_rng([seed, k, s]), {}, {}
    for age in classes:
        cells = probabilities(False, random.uniform(0.65, 0.8, k + s), random.uniform(0.05, 0.15, k + s))[:k]
        if age == "post":
            cells = np.triu(cells, 1)[: k - (s == 0 or seed % 2)]
        counts[age], released[age] = _drawn(random, cells, 20_000)
    return Recoveries(counts, released)


def recaptures(groups, k, releases=None, seed=0, intervals=None):
    random, counts, released = np.random.default_rng([seed, groups, k]), {}, {}
    for group in "abcd"[:groups]:
        cells = probabilities(True, random.uniform(0.75, 0.9, k - 1), random.uniform(0.15, 0.3, k - 1))
        counts[group], released[group] = _drawn(random, cells[:releases], 20_000)
    return Recaptures(counts, released, intervals)


def histories(animals, k, seed=0, phi=0.7, p=0.4):
    random = np.random.default_rng(seed)
    first, since = random.integers(k - 1, size=(animals, 1)), np.arange(k)
    alive = np.cumprod((random.random((animals, k)) < phi) | (since <= first), axis=1) & (since >= first)
    seen = (alive & (random.random((animals, k)) < p)) | (since == first)
    return ["".join(map(str, row)) for row in seen.tolist()]
