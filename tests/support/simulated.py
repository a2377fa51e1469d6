"""Studies of each family on histories, drawn animal by animal with no use of the engine."""

import numpy as np
from likelihood.models import Encounters


def _texts(marks):
    return ["".join(map(str, row)) for row in marks]


def moving(random, size, occasions, S, p, psi):
    """`psi` is the whole matrix of moves. The animals are marked in equal numbers on each occasion but the last."""
    S, p, psi, labels = np.array(S), np.array(p), np.array(psi), np.array(list("ABCDE"))
    first, state = np.arange(size) % (occasions - 1), random.integers(len(S), size=size)
    alive, marks = np.ones(size, dtype=bool), np.full((size, occasions), "0")
    for t in range(occasions):
        marked = first < t
        alive &= ~marked | (random.random(size) < S[state])
        state = np.where(marked, (psi[state].cumsum(axis=1) < random.random((size, 1))).sum(axis=1), state)
        seen = (first == t) | (marked & alive & (random.random(size) < p[state]))
        marks[seen, t] = labels[state[seen]]
    return Encounters(_texts(marks), kind="multistate")


def live_and_dead(random, size, occasions, S, p, r, F):
    first, marks = np.arange(size) % occasions, np.zeros((size, 2 * occasions), dtype=int)
    alive, here = np.ones((2, size), dtype=bool)
    for t in range(occasions):
        marks[:, 2 * t] = (first == t) | ((first < t) & alive & here & (random.random(size) < p))
        dies = (first <= t) & alive & (random.random(size) > S)
        marks[:, 2 * t + 1] = dies & (random.random(size) < r)
        alive &= ~dies
        here &= (first > t) | (random.random(size) < F)
    return Encounters(_texts(marks), kind="live_dead")


def collared(random, S, data=None):
    """`S[animal, interval]`. Entry is staggered, and a tenth of the animals are out of contact in each interval."""
    size, intervals = S.shape
    entry = np.arange(size)[:, None] % 3
    watched = (np.arange(intervals) == entry) | ((np.arange(intervals) > entry) & (random.random(S.shape) < 0.9))
    deaths = (random.random(S.shape) > S) & (np.arange(intervals) >= entry)
    watched &= deaths.cumsum(axis=1) == deaths
    return Encounters(
        _texts(np.stack([watched, watched & deaths], 2).reshape(size, -1) * 1), kind="known_fate", data=data
    )


def trapped(random, p, c=None, data=None):
    """`p[animal, occasion]`, and `c` likewise after the first capture."""
    seen = np.zeros(p.shape, dtype=bool)
    for t in range(p.shape[1]):
        chance = p[:, t] if c is None else np.where(seen.any(axis=1), c[:, t], p[:, t])
        seen[:, t] = random.random(len(p)) < chance
    caught = seen.any(axis=1)
    return Encounters(_texts(seen[caught] * 1), kind="closed", data=None if data is None else data[caught])


def entering(random, N, phi, p, pent):
    """The data, and the number alive on each occasion."""
    occasions = len(pent) + 1
    first, times = random.choice(occasions, (N, 1), p=[1 - sum(pent), *pent]), np.arange(occasions)
    alive = (times >= first) & np.cumprod((times <= first) | (random.random((N, occasions)) < phi), axis=1).astype(bool)
    seen = alive & (random.random(alive.shape) < p)
    return Encounters(_texts(seen[seen.any(axis=1)] * 1), kind="popan"), alive.sum(axis=0)
