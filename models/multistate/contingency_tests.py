"""The five tests of fit for recaptures in several states (Pradel, Wintrebert and Gimenez 2003)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from likelihood import LikelihoodError, TestResult
from likelihood.toolkit import Array

from ..encounters.data import Encounters
from ..estimators.contingency import total
from .tables import homogeneity_test, mixture_test

_NAMES = ("3G.SR", "3G.Sm", "WBWA", "M.ITEC", "M.LTEC")


class _Releases(NamedTuple):
    """One group's releases. Occasions and states are numbered from 0."""

    group: str
    states: Sequence[str]
    times: Sequence[int]
    # [occasion, state, state when last caught, occasion when next caught, state then]
    again: Array
    # [occasion, state, state when last caught]. In both, a first capture counts as one more state, after the others.
    never: Array
    # The animals that have a dot on an occasion on which others were looked for.
    left_out: int


def _without_dots(marks: Array, counts: Array) -> tuple[Array, Array]:
    """Masks of the histories and the occasions to keep. A dot matters only while its animal is marked and at large."""
    seen = ~np.isin(marks, ["0", "."])
    so_far = np.cumsum(seen, axis=1)
    removed = (counts < 0)[:, None] & (so_far == so_far[:, -1:])
    dots = (marks == ".") & (so_far > 0) & ~removed
    occasions = seen.any(axis=0) | ~dots.any(axis=0)
    return ~dots[:, occasions].any(axis=1), occasions


def _releases(data: Encounters, group: str) -> _Releases:
    own = (data.group == data.groups.index(group)) & (data.counts != 0)
    marks, counts = data.marks[own], data.counts[own]
    kept, occasions = _without_dots(marks, counts)
    marks, counts, left_out = marks[kept][:, occasions], counts[kept], int(np.abs(counts[~kept]).sum())
    states = [state for state in data.states if (marks == state).any()]
    k, s = marks.shape[1], len(states)

    # Every capture, in the order of the histories and then of time.
    record, occasion = np.nonzero(np.isin(marks, states))
    state = np.array([states.index(mark) for mark in marks[record, occasion]], dtype=int)
    first, last = np.diff(record, prepend=-1) > 0, np.diff(record, append=len(marks)) > 0
    before = np.where(first, s, np.roll(state, 1))

    again, never = np.zeros((k, s, s + 1, k, s), dtype=np.int64), np.zeros((k, s, s + 1), dtype=np.int64)
    i = np.flatnonzero(~last)
    np.add.at(again, (occasion[i], state[i], before[i], occasion[i + 1], state[i + 1]), np.abs(counts[record[i]]))
    i = np.flatnonzero(last & (counts[record] > 0))  # An animal that is lost on capture is not released.
    np.add.at(never, (occasion[i], state[i], before[i]), counts[record[i]])
    return _Releases(group, states, np.array(data.times)[occasions].tolist(), again, never, left_out)


def _where_and_when(releases: _Releases, start: int) -> list[str]:
    return [f"{state} on {time}" for time in releases.times[start:] for state in releases.states]


def _test_3g(releases: _Releases, i: int, r: int) -> Iterator[tuple[str, TestResult]]:
    """Among those released in state r on occasion i, does the past bear on the future?"""
    states, later = releases.states, [str(time) for time in releases.times[i + 1 :]]
    place = f"{releases.times[i]} in {states[r]} {releases.group}".strip()
    again, never = releases.again[i, r, :, i + 1 :], releases.never[i, r]
    old, new = again[:-1], again[-1]
    ages, whether = ["seen before", "not before"], ["seen again", "not"]
    origins = [f"last in {state}" for state in states]

    table = np.array([[old.sum(), never[:-1].sum()], [new.sum(), never[-1]]])
    yield "3G.SR", homogeneity_test(f"3G.SR {place}", table, ages, whether)
    yield "WBWA", homogeneity_test(f"WBWA {place}", old.sum(axis=1), origins, [f"next in {each}" for each in states])

    # 3G.Sm is all that those two leave of the table of past against future.
    name, table = f"3G.Sm {place}", np.array([old.sum(axis=0).ravel(), new.ravel()])
    parts = [homogeneity_test(f"{name}, new or old", table, ages, _where_and_when(releases, i + 1))]
    table = np.column_stack([old.sum(axis=(1, 2)), never[:-1]])
    parts.append(homogeneity_test(f"{name}, seen again", table, origins, whether))
    parts += [
        homogeneity_test(f"{name}, when next in {state}", old[:, :, j], origins, later)
        for j, state in enumerate(states)
    ]
    yield "3G.Sm", total(name, parts)


def _test_m(releases: _Releases, i: int) -> Iterator[tuple[str, TestResult]]:
    """Those missed on occasion i and seen later were in some state, so they should be a mixture of those caught."""
    states, times = releases.states, releases.times
    place = f"{times[i]} {releases.group}".strip()
    # Both are [state at release, occasion when next caught, state then].
    missed = releases.again[:i, :, :, i + 1 :].sum(axis=(0, 2))
    caught = releases.again[i, :, :, i + 1 :].sum(axis=1)

    tables = [np.hstack([each[:, 0], each[:, 1:].sum(axis=1)]) for each in (missed, caught)]
    columns = [f"{state} {when}" for when in ("next", "later") for state in states]
    yield "M.ITEC", mixture_test(f"M.ITEC {place}", tables[0], tables[1], states, columns)
    if i + 3 < len(times):
        tables = [each[:, 1:].reshape(len(states), -1) for each in (missed, caught)]
        yield "M.LTEC", mixture_test(f"M.LTEC {place}", tables[0], tables[1], states, _where_and_when(releases, i + 2))


def _components(releases: _Releases) -> dict[str, list[TestResult]]:
    k, found = len(releases.times), []
    if releases.states:
        found += [
            each for i in range(1, k - 1) for r in range(len(releases.states)) for each in _test_3g(releases, i, r)
        ]
        found += [each for i in range(1, k - 2) for each in _test_m(releases, i)]
    return {name: [test for part_of, test in found if part_of == name] for name in _NAMES}


def fit_tests(data: Encounters) -> dict[str, TestResult]:
    """3G.SR, 3G.Sm, WBWA, M.ITEC, M.LTEC and their sum, "overall". Components are by group, then occasion and state.

    They test the model in which survival and movement differ by group, occasion and state, and capture by those and
    the state before (the JMV model of Brownie et al. 1993). Covariates are ignored. An occasion on which a group has
    dots and no captures is skipped; an animal with any other dot after its marking is left out, as `note` says.
    """
    if not isinstance(data, Encounters) or data.kind != "multistate":
        raise LikelihoodError('These tests of fit need Encounters of the kind "multistate".')
    releases = [_releases(data, group) for group in data.groups]
    parts = {each.group: _components(each) for each in releases}
    tests = {}
    for name in _NAMES:
        by_group = [total(f"{name} {group}", each[name]) for group, each in parts.items()]
        tests[name] = total(name, by_group if len(by_group) > 1 else by_group[0].components)
    tests["overall"] = total("overall", tests.values())
    if left_out := sum(each.left_out for each in releases):
        note = f"without {left_out:,} of the animals, for their dots"
        return {name: replace(test, note="; ".join(filter(None, [test.note, note]))) for name, test in tests.items()}
    return tests
