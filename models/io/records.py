"""Tables with a row for each history or animal."""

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


def is_mark(value: str) -> bool:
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
    if chosen and options.counts is None:
        _check_is_count(chosen[0], counts[:, 0], distinct * len(labels or [0]), options)
    if len(chosen) > 1:
        labels = [
            (*([] if labels is None else label if isinstance(label, tuple) else [label]), c.name)
            for label in labels or [""]
            for c in chosen
        ]
    return rows, group[rows] * counts.shape[1] + which, counts[rows, which], labels


def _check_is_count(column: Column, values: Array, kinds: int, options: Options) -> None:
    """A column called `number` or `n` may number the animals. A tally has no more rows than `kinds` of record."""
    if column.name.lower().strip(" .") not in ("number", "n") or np.abs(values).max() <= 1:
        return
    if (values > 0).sum() > kinds or (len(values) > 2 and (np.diff(values) > 0).all()):
        raise LikelihoodError(
            f"the column {column.name!r} could be a count of animals, or something about one animal. Give"
            f" {option('counts', column.name)}, or {option('counts', 'none')} if each row is one animal."
        )
    options.notes.append(f"The column {column.name!r} is taken to count animals.")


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


def column_marks(grid: Grid, column: Column) -> Array:
    for code, value in enumerate(column.values):
        if not is_mark(value):
            fault = (
                "the value is missing; write 0 for not seen"
                if value.lower() in BLANKS
                else f"{shortened(value)} is not 0 or 1. Data with several states are not modelled yet"
            )
            raise LikelihoodError(f"{grid.place(column.first_row(code))}, column {column.name!r}: {fault}.")
    return column.where(_mark)


def timing(times: list[int], options: Options) -> int:
    """The first year of occasions with these numbers. Gaps between them are unequal intervals."""
    gaps, years = np.diff(times), times[0] > 1000 and times[-1] < 3000
    if options.intervals is None and (gaps != 1).any():
        if times[-1] > 9999 or (times[0] < 10 and 90 <= times[-1] < 100 and gaps.max() > 50):
            raise LikelihoodError(
                f"the occasions {listed(times)} look like dates, or years of two digits. Write years in full. If they "
                f"are in order as they are, give the times between them, as in {option('intervals', [7, 7, 14])}."
            )
        options.intervals = gaps.tolist()
        options.notes.append(f"The occasions are {listed(times)}, and the gaps between them are taken as intervals.")
    return times[0] if years and (options.intervals is None or options.intervals == gaps.tolist()) else 1


def occasions(grid: Grid, options: Options) -> Data:
    """A column an occasion."""
    series = [grid.columns[i] for i in series_of([column.name for column in grid.columns])]
    binary = [c for c in grid.columns if c.name and c.role in ("", "time", "released") and all(map(is_mark, c.values))]
    first_year = 1
    if len(series) > 1:
        times = {found[1]: column for column in series if (found := numbered(column.name))}
        if len(times) < len(series):
            raise LikelihoodError("two columns are for the same occasion.")
        columns = [times[time] for time in sorted(times)]
        release = [c for c in binary if c.role and c.values == ["1"] and not any(c is other for other in series)]
        columns, first_year = release[:1] + columns, 1 if release else timing(sorted(times), options)
    else:
        columns = binary
        options.notes.append(f"The occasions are the columns {listed(column.name for column in columns)}.")
    if not 2 <= len(columns) <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {len(columns)} columns of 0 and 1; a history needs 2 to {MAX_OCCASIONS}.")
    seen = np.column_stack([column_marks(grid, column) for column in columns])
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
