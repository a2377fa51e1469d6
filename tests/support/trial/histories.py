"""The trial's own simulation and likelihood of histories.

A process is a function of natural values and of the animals' levels of a covariate. It gives the chances of the first
state, a matrix of transitions for each interval, and a matrix of observations for each occasion, as nested lists whose
entries broadcast to `[point, animal]`. A dead state is the last, and code 0 is "not seen".
"""

from dataclasses import dataclass

import numpy as np

DOT = -1


@dataclass(frozen=True)
class Records:
    """Distinct histories. `first` is the occasion of release, or -1 where every occasion is modelled."""

    codes: np.ndarray
    level: np.ndarray
    first: np.ndarray
    lost: np.ndarray
    counts: np.ndarray

    def handed_over(self, labels):
        texts = ["".join((labels + ".")[code] for code in row) for row in self.codes]
        return {"histories": texts, "counts": np.where(self.lost, -self.counts, self.counts).tolist()}


def merged(codes, level, first, lost):
    rows, counts = np.unique(np.column_stack([codes, level, first, lost]), axis=0, return_counts=True)
    return Records(rows[:, :-3], rows[:, -3], rows[:, -2], rows[:, -1] == 1, counts)


def _chosen(random, matrix, state):
    """For each animal, a column drawn from the row of its state."""
    entries = np.array([[np.broadcast_to(entry, (1, len(state)))[0] for entry in row] for row in matrix])
    chances = entries[state, :, np.arange(len(state))]
    return (random.random((len(state), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)


def simulated(random, matrices, size, first=None, released_in=None):
    """Codes `[animal, occasion]`. An animal released in state s has code s + 1 then, and 0 before."""
    start, transitions, observations = matrices
    state = _chosen(random, [start], np.zeros(size, dtype=int)) if first is None else released_in
    codes = np.zeros((size, len(observations)), dtype=int)
    for t, observation in enumerate(observations):
        if t:
            state = _chosen(random, transitions[t - 1], state)
        codes[:, t] = _chosen(random, observation, state)
        if first is not None:
            state = np.where(first == t, released_in, state)
            codes[:, t] = np.select([t < first, t == first], [0, released_in + 1], codes[:, t])
    return codes


def forward(matrices, records):
    """The probabilities `[point, record]`. A lost animal's history ends at its last capture."""
    start, transitions, observations = matrices
    codes, occasions, states = records.codes, len(observations), range(len(observations[0]))
    last = np.where(records.lost, occasions - 1 - (codes[:, ::-1] > 0).argmax(axis=1), occasions)
    chances = start or [0 for _ in states]
    for t, observation in enumerate(observations):
        code = np.where(t > last, DOT, codes[:, t])
        if t:
            moves = transitions[t - 1]
            chances = [sum(chances[i] * moves[i][j] for i in states if np.any(moves[i][j])) for j in states]
        seen_so = [(code == DOT) + sum((code == c) * entry for c, entry in enumerate(row)) for row in observation]
        chances = [np.where(records.first == t, code == i + 1, chances[i] * seen_so[i]) for i in states]
    return sum(chances)
