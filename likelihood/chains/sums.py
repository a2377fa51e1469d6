"""The forward probabilities of a tree of stretches as single numbers, each a sum of earlier ones times entries.

Most entries of a chain's matrices are 0 or 1. A state that cannot be reached has no number here, and one that is only
carried over keeps the number that it had.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .shared_entries import AT_ONE, AT_ZERO


class Branches(NamedTuple):
    """The nodes of the tree in order of depth. The first are the roots, one for each state.

    `depths` has where each depth begins. A stretch ends at one of the `ends`, and sums over the states `counted` there.
    """

    parent: Array
    matrix: Array
    depths: list[int]
    ends: Array
    counted: Array


class Sums(NamedTuple):
    """Each term adds its `source` times its `entry` to its `target`. The first two sums are the numbers 0 and 1.

    The sums are in order of `level`, and need only those of lower levels. `ends` are the stretches' probabilities.
    A sum has all its terms before any term has it as a source.
    """

    source: Array
    entry: Array
    target: Array
    level: Array
    ends: Array


def sums_of(branches: Branches, table: Array) -> Sums:
    """`table[matrix, from, to]` says which entry stands there."""
    states = table.shape[1]
    held = np.full((len(branches.parent), states), AT_ZERO)
    np.fill_diagonal(held, AT_ONE)
    level, terms = np.zeros(2, dtype=np.int64), list[Array]()

    def added(before: Array, entries: Array) -> Array:
        """The sums `[node, to]` that are `before[node, from]` times `entries[node, from, to]`."""
        nonlocal level
        is_term = (entries != AT_ZERO) & (before != AT_ZERO)[:, :, None]
        sources = np.where(is_term, before[:, :, None], AT_ZERO)
        is_new = (is_term.sum(axis=1) > 1) | (is_term & (entries != AT_ONE)).any(axis=1)
        after = sources.max(axis=1)
        after[is_new] = len(level) + np.arange(np.count_nonzero(is_new))
        level = np.concatenate([level, level[sources].max(axis=1)[is_new] + 1])
        node, i, j = np.nonzero(is_term & is_new[:, None])
        terms.append(np.array([before[node, i], entries[node, i, j], after[node, j]]))
        return np.asarray(after)

    for start, stop in pairwise(branches.depths):
        held[start:stop] = added(held[branches.parent[start:stop]], table[branches.matrix[start:stop]])
    ends = added(held[branches.ends], np.where(branches.counted, AT_ONE, AT_ZERO)[:, :, None])[:, 0]
    (source, entry, target), order = np.hstack(terms), np.argsort(level, kind="stable")
    place = np.argsort(order)
    return Sums(place[source], entry, place[target], level[order], place[ends])


class Sweep:
    """Level by level, each `target` gains its sources times their entries. A level is one array operation."""

    def __init__(self, source: Array, entry: Array, target: Array, level: Array) -> None:
        order = np.argsort(target, kind="stable")
        source, entry, target = source[order], entry[order], target[order]
        turn = np.arange(len(target)) - np.searchsorted(target, target)
        # A sum with fewer terms than others of its level is filled up with 0 times 0.
        self._levels, entries, at = list[tuple[slice, Array, slice]](), [np.zeros(0, dtype=np.int64)], 0
        for start, stop in pairwise(np.searchsorted(level, np.arange(1, level[-1] + 2)).tolist()):
            terms = slice(*np.searchsorted(target, [start, stop]))
            if terms.start < terms.stop:
                filled = np.full((2, stop - start, turn[terms].max() + 1), AT_ZERO)
                filled[:, target[terms] - start, turn[terms]] = source[terms], entry[terms]
                self._levels.append((slice(start, stop), filled[0], slice(at, at + filled[1].size)))
                entries.append(filled[1].ravel())
                at += filled[1].size
        self._entries = np.concatenate(entries)

    def weighted(self, values: Array) -> list[tuple[slice, Array, Array]]:
        """For each level: its sums, their sources `[sum, term]`, and the `values` of the entries of those terms."""
        values = values.take(self._entries, 1)
        return [(sums, sources, values[:, at].reshape(-1, *sources.shape)) for sums, sources, at in self._levels]
