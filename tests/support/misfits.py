"""Seeded histories in one state or several, with the departures that the tests of fit look for."""

from collections import Counter

import numpy as np


def histories(seed, marked=150, occasions=6, states="1", p=0.5, transients=0.0, p_after_capture=None, memory=0.0):
    """Counts by history. Survival is 0.8; with probability `memory` an animal goes back to where it was before."""
    random, s = np.random.default_rng(seed), len(states)
    first = np.repeat(np.arange(occasions - 1), marked)
    n = len(first)
    state = before = random.integers(s, size=n)
    alive, seen = random.random(n) >= transients, np.zeros(n, dtype=bool)
    marks = np.full((n, occasions), "0")
    for t in range(occasions):
        alive &= (first >= t) | (random.random(n) < 0.8)
        moved = np.where(random.random(n) < 0.5, state, random.integers(s, size=n))
        before, state = state, np.where(random.random(n) < memory, before, moved)
        chance = np.where(seen, p_after_capture or p, p) * (1 - 0.15 * state)
        seen = (first == t) | ((first < t) & alive & (random.random(n) < chance))
        marks[seen, t] = np.array(list(states))[state[seen]]
    return dict(Counter(map("".join, marks.tolist())))
