"""Tables with a row for each history, animal or detection."""

from __future__ import annotations

import re

import numpy as np

from likelihood.arrays import Array
from likelihood.errors import LikelihoodError, listed, shortened

from ..recapture.histories import Histories
from ..shared.data import MAX_OCCASIONS
from .cells import BLANKS, grouping, numbers, whole_number
from .encounters import encounters, kind_of, marks, recovery_arrays
from .files import option
from .grids import Column, Grid
from .headers import numbered, series_of
from .options import Data, Options

_WORDS = {"false": 0, "true": 1, "no": 0, "yes": 1}


def _is_mark(value: str) -> bool:
    return _mark(value) in (0, 1)


def _mark(value: str) -> float | None:
    return _WORDS.get(value.lower(), whole_number(value, grouped=False))


def _counted(
    grid: Grid, used: list[Column], distinct: int, options: Options
) -> tuple[Array, Array, Array, list[object] | None]:
    """The rows that have animals, the group and the count of each, and the labels of the groups.

    `distinct` is the number of different records; where few repeat, the table may be a tally.
    """
    if options.counts is None:
        chosen = [column] if (column := grid.one("count")) else []
    else:
        chosen = [] if options.counts == "none" else grid.named(options.counts)
    named = grid.named(options.groups) if options.groups is not None and not isinstance(options.groups, int) else []
    for other in grid.columns if options.counts is None and not chosen else ():
        if other.name and other.role in ("", "total") and not any(other is each for each in [*used, *named]):
            values = [whole_number(value) for value in other.values[:2000]]
            if (
                None not in values
                and any(other.values)
                and (np.nanmin([*values, 2]) <= 1 or 2 * distinct >= len(grid.lines))
            ):
                raise LikelihoodError(
                    f"the column {other.name!r} could be a count of animals or a covariate. Give"
                    f" {option('counts', other.name)}, with several names for a count by group, or"
                    f" {option('counts', 'none')} if each row is one animal."
                )
    group, labels = grouping(grid, [*used, *chosen], options)
    counts = numbers(grid, chosen).astype(np.int64) if chosen else np.ones((len(grid.lines), 1), dtype=np.int64)
    rows, which = np.nonzero(counts)
    if len(chosen) > 1:
        labels = [
            (*([] if labels is None else label if isinstance(label, tuple) else [label]), c.name)
            for label in labels or [""]
            for c in chosen
        ]
    return rows, group[rows] * counts.shape[1] + which, counts[rows, which], labels


def _encounters(
    grid: Grid, seen: Array, kind: str, used: list[Column], distinct: int, options: Options, first_year: int = 1
) -> Data:
    rows, group, count, labels = _counted(grid, used, distinct, options)
    return encounters(Histories(seen[rows], group, count), kind, len(labels or [0]), labels, options, first_year)


def histories(grid: Grid, options: Options) -> Data:
    column = grid.one("history")
    assert column is not None
    if "" in column.values:
        raise LikelihoodError(f"{grid.place(column.first_row(column.values.index('')))}: the history is missing.")
    texts = column.values
    if all(re.fullmatch(r"1[01]*[.,]0", text) for text in texts):  # They have been numbers.
        texts = [text[:-2] for text in texts]

    def place(code: int) -> str:
        return grid.place(column.first_row(code))

    seen = marks(texts, place, options)
    return _encounters(grid, seen[column.codes], kind_of(seen, place, options), [column], len(texts), options)


def _marks(grid: Grid, column: Column) -> Array:
    for code, value in enumerate(column.values):
        if not _is_mark(value):
            fault = (
                "the value is missing; write 0 for not seen"
                if value.lower() in BLANKS
                else f"{shortened(value)} is not 0 or 1. Data with several states are not modelled yet"
            )
            raise LikelihoodError(f"{grid.place(column.first_row(code))}, column {column.name!r}: {fault}.")
    return column.where(_mark)


def _timing(times: list[int], options: Options) -> int:
    """The first year of occasions with these numbers. Gaps between them are unequal intervals."""
    gaps = np.diff(times)
    if (gaps == 1).all():
        return times[0] if times[0] > 1000 else 1
    if options.intervals is None:
        options.intervals = gaps.tolist()
        options.notes.append(f"The occasions are {listed(times)}, and the gaps between them are taken as intervals.")
    return 1


def occasions(grid: Grid, options: Options) -> Data:
    """A column an occasion."""
    series = [grid.columns[i] for i in series_of([column.name for column in grid.columns])]
    binary = [c for c in grid.columns if c.name and c.role in ("", "time", "released") and all(map(_is_mark, c.values))]
    first_year = 1
    if len(series) > 1:
        times = {found[1]: column for column in series if (found := numbered(column.name))}
        if len(times) < len(series):
            raise LikelihoodError("two columns are for the same occasion.")
        columns = [times[time] for time in sorted(times)]
        release = [c for c in binary if c.role and c.values == ["1"] and not any(c is other for other in series)]
        columns, first_year = release[:1] + columns, 1 if release else _timing(sorted(times), options)
    else:
        columns = binary
        options.notes.append(f"The occasions are the columns {listed(column.name for column in columns)}.")
    if not 2 <= len(columns) <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {len(columns)} columns of 0 and 1; a history needs 2 to {MAX_OCCASIONS}.")
    seen = np.column_stack([_marks(grid, column) for column in columns])
    for row in np.flatnonzero(~seen.any(axis=1))[:1]:
        raise LikelihoodError(f"{grid.place(row)}: the history has no capture.")
    distinct = len(set(map(bytes, np.packbits(seen[:100_000], axis=1))))
    return _encounters(grid, seen, kind_of(seen, grid.place, options), columns, distinct, options, first_year)


def _span(grid: Grid, years: Array) -> int:
    first, last = int(np.nanmin(years)), int(np.nanmax(years))
    if first < 0 or last > 9999 or last - first >= MAX_OCCASIONS:
        raise LikelihoodError(
            f"the years run from {first} to {last}, which is beyond the limit of {MAX_OCCASIONS} years."
        )
    return last - first + 1


def animals(grid: Grid, options: Options) -> Data:
    """A row a banded animal, with its years of banding and of recovery."""
    used = [column for column in (grid.one("banded in", "banded", "time"), grid.one("recovered in")) if column]
    banded, recovered = numbers(grid, used[:1])[:, 0], numbers(grid, used[1:], blanks=True)[:, 0]
    recovered[(recovered <= 0) & (banded.min() > 0)] = np.nan
    for row in np.flatnonzero(recovered < banded)[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}: recovered in {recovered[row]:.0f}, before banding in {banded[row]:.0f}."
        )
    if not np.isnan(recovered).any():
        raise LikelihoodError(
            "every animal here was recovered. The numbers banded are needed too: add those never recovered, with the"
            " year of recovery blank."
        )
    first, years = int(banded.min()), _span(grid, np.append(banded, recovered))
    rows, group, count, labels = _counted(grid, used, len(set(zip(used[0].codes[:100_000], used[1].codes))), options)
    for i in np.flatnonzero(count < 0)[:1]:
        raise LikelihoodError(f"{grid.place(rows[i])}: the count is negative.")
    when = np.nan_to_num(recovered - first, nan=-1).astype(np.int64)
    arrays = recovery_arrays(
        group, len(labels or [0]), (banded - first).astype(np.int64)[rows], when[rows], count, years
    )
    options.notes.append(
        f"Recoveries are taken to have been recorded through {first + years - 1}, the last year in the file."
    )
    return options.recoveries(arrays, labels, first)


def detections(grid: Grid, options: Options) -> Data:
    """A row a detection of a live animal."""
    if options.kind == "recovery":
        raise LikelihoodError("recoveries need the columns `year banded` and `year recovered`.")
    animal, time, flag = grid.one("id"), grid.one("time"), grid.one("detected")
    assert animal is not None and time is not None
    for code in [i for i, value in enumerate(animal.values) if value.lower() in BLANKS][:1]:
        raise LikelihoodError(f"{grid.place(animal.first_row(code))}: the animal's {animal.name} is missing.")
    for other in grid.columns:
        if any(value.lower() in ("dead", "recovered", "recovery", "died", "shot") for value in other.values[:100]):
            raise LikelihoodError(
                f"the column {other.name!r} marks dead animals. Live recaptures mixed with dead recoveries are not"
                " modelled yet."
            )
    times, occasion = np.unique(numbers(grid, [time])[:, 0].astype(np.int64), return_inverse=True)
    if not 2 <= len(times) <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {len(times):,} occasions; the limits are 2 and {MAX_OCCASIONS}.")
    varying = [c for c in grid.having("age") if options.groups is None]  # An animal's age is not its group.
    group, labels = grouping(
        grid._replace(columns=[c for c in grid.columns if not any(c is v for v in varying)]),
        [c for c in (animal, time, flag) if c],
        options,
    )
    own = np.zeros(len(animal.values), dtype=np.int64)
    own[animal.codes] = group
    for row in np.flatnonzero(own[animal.codes] != group)[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}: the animal {animal.values[animal.codes[row]]} is in more than one group. Mend that, or"
            f" give {option('groups', 1)}."
        )
    seen, rows = np.zeros((len(own), len(times)), dtype=bool), _marks(grid, flag) if flag else slice(None)
    seen[animal.codes[rows], occasion[rows]] = True
    found = Histories(seen, own, seen.max(axis=1).astype(np.int64))
    return encounters(found, "recapture", len(labels or [0]), labels, options, _timing(times.tolist(), options))
