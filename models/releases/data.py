"""Counts by release and occasion: one triangular array for each class or group, stacked as a model's rows."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import (
    MAX_COUNT,
    Array,
    Block,
    Column,
    Summarised,
    Summary,
    Table,
    Text,
    as_rows,
    identifier,
    is_sequence,
    label_text,
    listed,
    shortened,
)

MAX_OCCASIONS = 400
MAX_GROUPS = 200


class Row(NamedTuple):
    """Animals released together. `occasion` and `cohort`, that of their marking, count from 1."""

    group: str
    age: str
    occasion: int
    cohort: int


class Triangle(NamedTuple):
    """`counts[release, column]`, zero before the diagonal, and the number of each release."""

    counts: Array
    released: Array

    def plus(self, other: Triangle) -> Triangle:
        return Triangle(self.counts + other.counts, self.released + other.released)

    def resized(self, height: int) -> Triangle:
        """Cut to so many releases, or filled up with empty ones."""
        extra = max(0, height - len(self.released))
        return Triangle(np.pad(self.counts, ((0, extra), (0, 0)))[:height], np.pad(self.released, (0, extra))[:height])


def block_totals(counts: Array) -> Array:
    """For each column, the animals released by then and seen then or later: T in both books."""
    released = np.cumsum(np.pad(counts.sum(axis=1), (0, counts.shape[1] - len(counts))))
    seen = counts.sum(axis=0)
    totals: Array = released - np.cumsum(seen) + seen
    return totals


class Releases(Summarised):
    """`counts` and `released` are plain arrays, in the shape that the catalogue's models take."""

    counts: Array
    released: Array
    groups: tuple[str, ...]
    # The label of each occasion from the first: calendar years where they are known.
    times: tuple[int, ...]
    # The time from each occasion to the next; empty where it can only be 1.
    intervals: tuple[float, ...] = ()
    # The name of each occasion, where they were read in an `order`, as are the sites along a route.
    sites: tuple[str, ...] = ()
    rows: tuple[Row, ...]
    title: str = ""
    # How a file was understood, where that took a choice.
    notes: tuple[str, ...] = ()
    # The names of the columns, if these data were read from a table.
    file_columns: tuple[str, ...] = ()
    # For each column that the groups came from, its value in each group.
    group_columns: Mapping[str, Mapping[str, str]] = {}
    # The files that these data were read from, which are never written over.
    files: tuple[Path, ...] = ()

    def stack_rows(self, rows: Iterable[Row], triangles: Iterable[Triangle]) -> None:
        self.rows = tuple(rows)
        self.counts, self.released = (np.concatenate(field).astype(np.int64) for field in zip(*triangles))
        self.counts.flags.writeable = self.released.flags.writeable = False
        if not self.released.any():
            raise LikelihoodError("There are no data: no animals were released.")

    @property
    def columns(self) -> tuple[int, ...]:
        """The label of each column of `counts`."""
        return self.times[-self.counts.shape[1] :]

    def label(self, row: Row) -> str:
        several = self.rows[0].age != self.rows[-1].age
        return " ".join(filter(None, [row.group, row.age if several else "", str(self.times[row.occasion - 1])]))

    def suffix(self, group: str) -> str:
        """What ends the name of a group's own parameter."""
        return f"_{identifier(group)}" if len(self.groups) > 1 else ""

    @cached_property
    def by_suffix(self) -> dict[str, str]:
        return {self.suffix(group): group for group in self.groups}

    def group_of(self, key: Any) -> str:
        """The group of the array that was given under this key."""
        return label_text(key).strip()

    def keep_group_columns(self, columns: Sequence[str], values: Mapping[Any, Sequence[Any]]) -> None:
        """From their `values` under each array's key. A column that varies within a group, as a class does, is left."""
        kept = {}
        for i, column in enumerate(columns):
            pairs = {(self.group_of(key), label_text(each[i])) for key, each in values.items()}
            if len(self.groups) > 1 and len(dict(pairs)) == len(pairs):
                kept[column] = dict(pairs)
        self.group_columns = kept

    def describe(self) -> str:
        """One paragraph on what these data are, so that a misreading shows."""
        raise NotImplementedError

    def _table(self) -> Table:
        columns = [Column(""), Column("released"), *(Column(str(label)) for label in self.columns), Column("total")]
        rows = []
        for row, counts, released in zip(self.rows, self.counts.tolist(), self.released.tolist()):
            start = row.occasion - 1 + (row.age == "post")
            rows.append([self.label(row), released, *[None] * start, *counts[start:], sum(counts)])
        return Table(columns, rows)

    def summary(self) -> Summary:
        blocks: list[Block] = [Text(self.describe()), self._table()]
        return Summary(blocks)


def checked_groups(labels: Iterable[object]) -> tuple[str, ...]:
    groups = tuple(label_text(label).strip() for label in labels)
    if len(groups) > MAX_GROUPS:
        raise LikelihoodError(f"There are {len(groups):,} groups, beyond the limit of {MAX_GROUPS}.")
    names = [identifier(group) for group in groups]
    if len(groups) > 1 and (len(set(names)) < len(names) or "" in names):
        raise LikelihoodError(f"The groups {listed(map(repr, groups))} need labels that differ in a letter or digit.")
    return groups


def paired(counts: Any, released: Any) -> dict[Any, tuple[list[list[Any]], Any]]:
    """The rows and the releases under each key. A single array has the key None."""
    if isinstance(counts, Mapping) != isinstance(released, Mapping):
        raise LikelihoodError("`counts` and `released` must both be dicts, or neither.")
    if not isinstance(counts, Mapping):
        counts, released = {None: counts}, {None: released}
    if not counts or counts.keys() != released.keys():
        raise LikelihoodError(f"`counts` has [{listed(counts)}] but `released` has [{listed(released)}].")
    pairs = {key: (as_rows(counts[key], "counts"), released[key]) for key in counts}
    width = max(len(row) for rows, _ in pairs.values() for row in rows)
    if not 0 < width <= MAX_OCCASIONS:
        raise LikelihoodError(f"The counts have {width:,} columns; the limits are 1 and {MAX_OCCASIONS}.")
    return pairs


def triangle(
    rows: list[list[Any]], released: Any, width: int, name: str, times: Sequence[int] | None, lag: int = 0
) -> Triangle:
    """Rows that start at the diagonal or are padded. With a `lag`, the diagonal lies that much further right."""
    totals = list(released) if is_sequence(released) else [released]
    opening = f"{name}, row" if name else "Row"
    if len(totals) != len(rows):
        raise LikelihoodError(f"{name or 'The counts'}: {len(rows)} rows, but {len(totals)} numbers released.")
    if len(rows) > width:
        raise LikelihoodError(f"{name or 'The counts'}: {len(rows)} rows, but only {width} columns.")
    counts = np.zeros((len(rows), width), dtype=np.int64)
    for i, row in enumerate(rows):
        place, start = f"{opening} {i + 1}" + (f" ({times[i]})" if times else ""), i + lag
        if len(row) not in (width, width - lag, width - start):
            raise LikelihoodError(
                f"{place} has {len(row)} counts. It needs {width - start} from the diagonal on, or {width} if padded."
            )
        for j, entry in enumerate(row, width - len(row)):
            if j >= start:
                counts[i, j] = whole(entry, f"{place}, column {j + 1}: the count")
            elif not is_missing(entry) and entry != 0:
                raise LikelihoodError(
                    f"{place}, column {j + 1}: {entry} seen before they could be. Is the row shifted?"
                )
        totals[i] = whole(totals[i], f"{place}: the number released")
    return Triangle(counts, np.array(totals, dtype=np.int64))


def check_totals(data: Releases, seen: str, released: str) -> None:
    for i in np.flatnonzero(data.counts.sum(axis=1) > data.released)[:1]:
        row = data.rows[i]
        raise LikelihoodError(
            f"Row {row.occasion} ({data.label(row)}): {data.counts[i].sum()} {seen} but {data.released[i]} {released}."
        )


def is_missing(entry: Any) -> bool:
    if isinstance(entry, numbers.Real | Decimal):
        return bool(entry != entry)
    return entry is None or type(entry).__name__ in ("NAType", "NaTType")


def whole(entry: Any, what: str) -> int:
    """A count. `what` opens any error message."""
    if is_missing(entry):
        raise LikelihoodError(f"{what} is missing. Write 0 if there were none.")
    if isinstance(entry, bool) or not isinstance(entry, numbers.Real):
        raise LikelihoodError(f"{what} {shortened(entry)} is not a number.")
    value = float(entry) if abs(entry) <= MAX_COUNT else math.inf  # type: ignore[operator]
    if value < 0 or not value.is_integer():
        fault = "negative" if value < 0 else "too large" if math.isinf(value) else "not whole"
        raise LikelihoodError(f"{what} {shortened(entry)} is {fault}.")
    return int(value)
