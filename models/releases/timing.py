"""The lengths of a study's intervals, and the labels of its occasions."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import check_between, is_sequence


def checked_intervals(intervals: Any, size: int, which: str) -> tuple[float, ...]:
    """All 1 if none are given. `which` tells the user what the `size` numbers are."""
    if intervals is None:
        return (1.0,) * size
    if not is_sequence(intervals) or len(intervals := list(intervals)) != size:
        raise LikelihoodError(f"`intervals` needs {size} numbers, {which}.")
    return tuple(check_between("intervals", each, 0, 10_000) for each in intervals)


def times_from(first_year: int, intervals: Sequence[float]) -> tuple[int, ...]:
    """The year of each occasion; or its number, if `first_year` is 1."""
    if first_year == 1:
        return tuple(range(1, len(intervals) + 2))
    years = tuple(round(year) for year in accumulate(intervals, initial=float(first_year)))
    if len(set(years)) < len(years):
        raise LikelihoodError("With `first_year` the intervals are in years, and no year can have two occasions.")
    return years
