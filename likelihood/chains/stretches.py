"""Cutting histories into the stretches between the sightings that show the state, and growing their tree.

After such a sighting the past no longer matters, as in an m-array. So the logarithm of a history's probability is a
sum over its stretches, and few of those are distinct.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.linear import LinearMap
from .forward import Step
from .histories import DOT, NEVER, Histories, distinct_rows
from .shared_entries import SharedEntries
from .steps import Stepper
from .study import Contexts
from .sums import Branches, Sums, sums_of

# A stretch is not rescaled, so a longer one might underflow. The others bound the memory.
_MOST_OCCASIONS, _MOST_STEPS, _MOST_SLOPES = 60, 5_000_000, 20_000_000
_NONE = -1


class _Path(NamedTuple):
    """`[history, occasion, turn]`: the place of the matrix that is met, and the state that is then known; or -1."""

    matrix: Array
    known: Array
    steps: list[Step]


class Stretches(NamedTuple):
    """Their probabilities as sums of entries, and the map from their logarithms to those of the histories."""

    entries: SharedEntries
    sums: Sums
    to_histories: LinearMap


def stretches_of(stepper: Stepper, histories: Histories, until_seen: Array, is_cut: bool) -> Stretches | None:
    """None where there can be no tree.

    Where `until_seen`, a history stands for the chance of any other, as in `Stepper.program`.
    """
    study, size = stepper.study, len(histories.counts)
    is_large = study.occasions > _MOST_OCCASIONS or histories.codes.size * stepper.observation > _MOST_STEPS
    if study.means or study.matrices.signed or is_large or not stepper.parameters:
        return None
    states = len(study.matrices.states) + bool(until_seen.any())
    path = _path(stepper, histories, until_seen)
    met = path.matrix != _NONE
    history, matrix = np.nonzero(met)[0], path.matrix[met]
    known = np.where(is_cut & ~until_seen[history], path.known[met], _NONE)
    is_first = np.r_[True, history[1:] != history[:-1]]
    begins = is_first | np.r_[False, known[:-1] != _NONE]
    roots = np.where(is_first, 0, np.roll(known, 1))[begins]
    parent, own, depths, last = _grown(matrix, np.flatnonzero(begins), roots, states)
    if len(parent) * states * stepper.parameters > _MOST_SLOPES or _entries(path.steps, own[states:]) > _MOST_STEPS:
        return None
    ends, which = np.unique(last, return_inverse=True)
    counted = np.ones((len(ends), states))
    counted[which[until_seen[history[begins]]], :-1] = 0.0
    entries = SharedEntries(path.steps, states)
    sums = sums_of(Branches(parent, own, depths, ends, counted), entries.table)
    return Stretches(entries, sums, LinearMap(which, history[begins], 1.0, (len(ends), size)))


def _entries(steps: list[Step], met: Array) -> int:
    """How many entries the matrices that are `met` have in all."""
    uses = np.bincount(met)
    return sum(len(step.form.positions) * int(uses[step.histories].sum()) for step in steps)


def _grown(matrix: Array, starts: Array, roots: Array, states: int) -> tuple[Array, Array, list[int], Array]:
    """The parent and the matrix of each node, where each depth begins, and the last node of each stretch."""
    lengths, count, node = np.diff(np.r_[starts, len(matrix)]), int(matrix.max()) + 1, roots.astype(np.int64)
    keys, depths, growing = [np.arange(states) * count], [states], np.arange(len(starts))
    for depth in range(lengths.max()):
        growing = growing[lengths[growing] > depth]
        distinct, which = np.unique(node[growing] * count + matrix[starts[growing] + depth], return_inverse=True)
        node[growing] = depths[-1] + which
        keys.append(distinct)
        depths.append(depths[-1] + len(distinct))
    parent, own = np.divmod(np.concatenate(keys), count)
    return parent, own, depths, node


def _path(stepper: Stepper, histories: Histories, until_seen: Array) -> _Path:
    """On each occasion a history meets the start if it begins, then the observation, then the transitions."""
    study, last = stepper.study, stepper.observation
    matrices, times = study.matrices, np.arange(study.occasions)
    first, end, after = (
        histories.first(matrices)[:, None],
        histories.last(matrices)[:, None],
        histories.memory(matrices),
    )
    before = np.column_stack([np.full(len(first), NEVER), after[:, :-1]])
    matrix, known = np.full((2, *histories.codes.shape, last + 1), _NONE, dtype=np.int32)
    steps: list[Step] = []
    for turn, m in enumerate([0, last, *range(1, last)]):
        is_selected = m in (0, last)
        is_met = study.is_met(matrices.all[m], first, times) & (times + (not is_selected) <= end)
        for variant in np.unique(until_seen).tolist():
            rows, time = np.nonzero(is_met & (until_seen == variant)[:, None])
            if not len(rows):
                continue
            seen, codes = (before if is_selected else after)[rows, time].astype(np.int64), histories.codes[rows, time]
            at = Contexts(study.animals.group[histories.record[rows]], first[rows, 0], time, seen)
            keys = np.ravel_multi_index(at, stepper.extents(m), mode="clip")
            keys = keys * (len(matrices.codes) + 1) + (codes - DOT if is_selected else 0)
            _, examples, which = np.unique(keys, return_index=True, return_inverse=True)
            record, (_, cohort, when, seen) = histories.record[rows[examples]], (each[examples] for each in at)
            step = stepper.step(m, slice(None), record, cohort, when, seen, codes[examples] if is_selected else None)
            count = steps[-1].histories.stop if steps else 0
            step, same = _distinct(step._replace(form=stepper.form(m, is_selected, variant)), len(examples), count)
            steps.append(step)
            matrix[rows, time, turn] = count + same[which]
            if is_selected:
                known[rows, time, turn] = _state_shown(stepper, m)[codes]
    return _Path(matrix, known, steps)


def _distinct(step: Step, size: int, first: int) -> tuple[Step, Array]:
    """With one of each set of contexts that have the same rates and numbers, placed from `first`; and which each is."""
    known = {name: np.broadcast_to(values, size) for name, values in step.known.items()}
    kept, which = distinct_rows(np.zeros(size), *(each.places for each in step.inputs.values()), *known.values())
    inputs = {name: each._replace(places=each.places[kept]) for name, each in step.inputs.items()}
    known = {name: values[kept] if np.ndim(step.known[name]) else step.known[name] for name, values in known.items()}
    return Step(step.form, slice(first, first + len(kept)), inputs, known), which


def _state_shown(stepper: Stepper, m: int) -> Array:
    """By code, and last for a dot: the one state in which an animal can be after the start or the observation."""
    matrices = stepper.study.matrices
    matrix, states = matrices.all[m], [set[int]() for _ in range(len(matrices.codes) + 1)]
    for i, label in enumerate(matrix.rows):
        for j in matrix.targets(i):
            if m:
                states[j].add(i)
            elif label:
                states[matrices.codes.index(label)].add(j)
    return np.array([each.pop() if len(each) == 1 else _NONE for each in states])
