"""Tables with a column for each occasion, which is named by a number, a date or a place."""

from __future__ import annotations

import re
import string

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed

from ..releases.data import MAX_OCCASIONS
from .cells import BLANKS
from .dates import PERIODS, ambiguous, is_date, is_part_of_date, readings, without_clock
from .encounters import as_marks, recovery_arrays, with_covariates_of
from .files import option
from .grids import Column, Grid
from .headers import numbered, series_of
from .individuals import covariates
from .intervals import add_last_interval, timing
from .options import AnyData, Options
from .records import column_marks, counted_encounters, counted_rows, is_mark
from .selection import columns_named, counted
from .states import state_marks
from .study_kinds import DOT, MISSED, kind_of

# So many recaptured animals would hardly all be caught just twice by chance.
_CONVINCING = 20
_TRAIT = re.compile("(is.?)?(male|female|adult|juvenile|young|breeder|treated|control|dead|alive|lost|removed)", re.I)


def holds_marks(column: Column) -> bool:
    return all(is_mark(value) or value.lower() in BLANKS | {"x"} for value in column.values)


def occasions(grid: Grid, options: Options) -> AnyData:
    if options.kind in (None, "recovery", "live_dead", "known_fate") and (columns := _live_and_dead(grid, options)):
        return _of_marks(grid, _with_dots(grid, columns, options), columns, 1, options)
    columns, first_year = _timed(_columns(grid, options), options)
    if not 2 <= len(columns) <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {len(columns)} columns of 0 and 1; a history needs 2 to {MAX_OCCASIONS}.")
    values = {value for column in columns for value in column.values}
    letters = {value.upper() for value in values - {"0", ".", ""}}
    if options.kind == "multistate" or options.states:
        return _of_marks(grid, _states(grid, columns, values, options), columns, first_year, options)
    if options.kind is None and len(letters) > 1 and letters <= set(string.ascii_uppercase):
        marks = _states(grid, columns, values, options)
        options.states = None  # So that letters which may mean something else are still questioned.
        return _of_marks(grid, marks, columns, first_year, options)
    if options.kind in ("live_dead", "known_fate"):
        return _of_marks(grid, _pairs(grid, columns, options), columns, first_year, options)
    if "." in values and "0" in values:
        return _of_marks(grid, _with_dots(grid, columns, options), columns, first_year, options)
    seen = _seen(grid, columns, options)
    for row in np.flatnonzero(~seen.any(axis=1))[:1]:
        raise LikelihoodError(f"{grid.place(row)}: the history has no capture.")
    distinct = len(set(map(bytes, np.packbits(seen[:100_000], axis=1))))
    captures = seen.sum(axis=1)
    in_pairs = seen.shape[1] % 2 == 0 and (seen[:, ::2].sum(axis=1) == 1).all() and first_year == 1
    if options.kind == "recovery" and not in_pairs:
        return _ringed_and_recovered(grid, seen, columns, distinct, first_year, options)
    kind = options.kind or "recapture" if first_year != 1 else kind_of(as_marks(seen), grid.place, options)
    if kind == "recapture" and not (options.kind or options.protocol) and captures.max() == 2:
        plain = first_year != 1 or (captures == 2).sum() >= _CONVINCING
        if plain and seen.shape[1] > 2 and not seen[:, 0].all():
            raise LikelihoodError(
                "no animal has a third 1, so the second could be a dead recovery or a live recapture. Give "
                f"{option('kind', 'recovery')} or {option('kind', 'recapture')}."
            )
    return counted_encounters(grid, as_marks(seen), kind, columns, distinct, options, first_year)


def _of_marks(grid: Grid, marks: Array, columns: list[Column], first_year: int, options: Options) -> AnyData:
    for row in np.flatnonzero(marks.max(axis=1) <= MISSED)[:1]:
        raise LikelihoodError(f"{grid.place(row)}: the history has no capture.")
    kind, distinct = kind_of(marks, grid.place, options), len(set(map(bytes, marks[:100_000])))
    return counted_encounters(grid, marks, kind, columns, distinct, options, first_year)


def _states(grid: Grid, columns: list[Column], values: set[str], options: Options) -> Array:
    """A blank is a miss where no cell is 0."""
    zeros = values & {"0", "0.0", "0,0"}
    misses = {".", *(zeros or [""])}
    caught = np.column_stack([~column.where(misses.__contains__) for column in columns])
    dots = np.column_stack([column.where(".".__eq__) for column in columns])
    return np.where(dots & bool(zeros), np.uint8(DOT), state_marks(grid, columns, caught, options))


def _with_dots(grid: Grid, columns: list[Column], options: Options) -> Array:
    dots = np.column_stack([column.where(".".__eq__) for column in columns])
    plain = [column._replace(values=["0" if value == "." else value for value in column.values]) for column in columns]
    return np.where(dots, np.uint8(DOT), as_marks(_seen(grid, plain, options)))


def _live_and_dead(grid: Grid, options: Options) -> list[Column]:
    """The columns L1, D1, L2, D2 and so on, in that order; none if the table has no such pairs."""
    stems: dict[str, dict[int, Column]] = {"l": {}, "d": {}}
    for column in grid.columns:
        if (found := numbered(column.name)) and found[0] in ("l", "live", "alive", "d", "dead"):
            stems["d" if found[0].startswith("d") else "l"][found[1]] = column
    live, dead = stems.values()
    if options.occasion or options.order or len(live) < 2 or live.keys() != dead.keys():
        return []
    options.first_year = options.first_year or timing(sorted(live), options)
    add_last_interval(len(live), options)
    return [column for time in sorted(live) for column in (live[time], dead[time])]


def _pairs(grid: Grid, columns: list[Column], options: Options) -> Array:
    """Each cell is a pair such as 10, or else each two columns are one."""
    if not any(value in ("10", "11") for column in columns for value in column.values):
        if len(columns) % 2 or (options.intervals is not None and len(options.intervals) != len(columns) // 2):
            raise LikelihoodError(
                f"the kind {options.kind} needs a pair such as 10 or 11 in each cell, or columns L1, D1, L2, D2."
            )
        options.notes.append("The columns were read as live and dead by turns.")
        return _with_dots(grid, columns, options)
    add_last_interval(len(columns), options)
    halves = []
    for column in columns:
        pairs = [value.zfill(2) if value else "" for value in column.values]  # A spreadsheet drops the first 0.
        halves += [column._replace(values=[pair[part] for pair in pairs]) for part in (slice(1), slice(1, None))]
    return _with_dots(grid, halves, options)


def _columns(grid: Grid, options: Options) -> list[Column]:
    if stated := options.occasion or options.order:
        options.applied.add("occasion" if options.occasion else "order")
        return columns_named(grid, stated)
    series = [grid.columns[i] for i in series_of([column.name for column in grid.columns])]
    dated = [column for column in grid.columns if is_date(column.name) or is_part_of_date(column.name)]
    if len(dated) > 1 or len(series) > 1:
        columns = dated if len(dated) > 1 else series
        releases = [c for c in grid.having("time", "released") if c.values == ["1"]]
        return [c for c in releases if not any(c is other for other in columns)][:1] + columns
    columns = [c for c in grid.columns if c.name and c.role in ("", "time", "released", "never") and holds_marks(c)]
    columns = [column for column in columns if not _TRAIT.fullmatch(column.name)]
    options.guessed["occasion"] = [column.name for column in columns]
    return columns


def _timed(columns: list[Column], options: Options) -> tuple[list[Column], int]:
    """The columns in the order of time, and the first year. Their names may also give the intervals."""
    if len({id(column) for column in columns}) < len(columns):
        raise LikelihoodError("a column is named twice as an occasion.")
    names, stated = [column.name for column in columns], options.occasion or options.order
    if len(names) > 1 and all(map(is_date, names)):
        return _by_date(columns, options), 1
    if sum(is_date(name) or is_part_of_date(name) for name in names) > 1:
        if options.intervals is None:
            raise LikelihoodError(
                f"the occasions {listed(names)} are not all whole dates. Write them as in 2024-01-31, or give the "
                f"times between them, as in {option('intervals', [7, 7, 14])}."
            )
        return columns, 1
    series = series_of(names)
    if len(series) < max(2, len(names) - 1) or "occasion" in options.guessed:
        return columns, 1
    times = {found[1]: columns[i] for i in series if (found := numbered(names[i]))}
    if stated and (list(times) != sorted(times) or len(times) < len(columns)):
        return columns, 1
    if len(times) < len(series):
        raise LikelihoodError("two columns are for the same occasion.")
    release, ordered = columns[: len(columns) - len(times)], [times[time] for time in sorted(times)]
    return release + ordered, 1 if release else timing(sorted(times), options)


def _by_date(columns: list[Column], options: Options) -> list[Column]:
    texts = [without_clock(column.name) for column in columns]
    options.applied.add("date_order")
    found = readings(texts, lambda i: "the header", options.date_order)
    days, *others = (dates.days() for dates in found.values())
    if others and (days != others[0]).any():
        raise ambiguous("the header", texts[(days != others[0]).argmax()])
    gaps = np.diff(np.sort(days))
    if not gaps.all():
        raise LikelihoodError("two columns are for the same day.")
    if options.intervals is None:
        options.applied.add("every")
        unit = options.every or ("year" if np.median(gaps) > 300 else "day")
        options.guessed["every"], options.intervals = unit, (gaps / PERIODS[unit]).tolist()
        options.notes.append(f"The intervals are in {unit}s, from the dates in the header, and survival is per {unit}.")
    return [columns[i] for i in np.argsort(days)]


def _seen(grid: Grid, columns: list[Column], options: Options) -> Array:
    """A blank is a miss where no cell says so otherwise, and an x a capture where no cell says that otherwise."""
    values = {value.lower() for column in columns for value in column.values}
    meanings = {"": "0"} if values <= {"", "1"} or values <= {"", "x"} else {}
    if values <= {"", "x"} or values <= {"0", "x"}:
        meanings["x"] = "1"
    if meanings := {old: new for old, new in meanings.items() if old in values}:
        said = [f"{old or 'blank'} is {new}" for old, new in meanings.items()]
        options.notes.append(f"Among the occasions, {listed(said)}.")
    plain = [c._replace(values=[meanings.get(value.lower(), value) for value in c.values]) for c in columns]
    return np.column_stack([column_marks(grid, column) for column in plain])


def _ringed_and_recovered(
    grid: Grid, seen: Array, columns: list[Column], distinct: int, first_year: int, options: Options
) -> AnyData:
    """A 1 for the ringing and one for the recovery. They cannot share a column, so the next is the first year."""
    for row in np.flatnonzero(seen.sum(axis=1) > 2)[:1]:
        raise LikelihoodError(f"{grid.place(row)}: the animal has a third 1, but it is ringed once and recovered once.")
    rows, group, count, labels = counted_rows(grid, columns, distinct, options)
    for i in np.flatnonzero(count < 0)[:1]:
        raise LikelihoodError(f"{grid.place(rows[i])}: the count is negative.")
    years = seen.shape[1] - 1
    ringed, last = seen[rows].argmax(axis=1), years - seen[rows, ::-1].argmax(axis=1)
    options.notes.append("A recovery in the column after the ringing is taken to be in the first year.")
    if late := int(count[ringed == years].sum()):
        options.notes.append(f"Left out: {counted(late, 'animal')} ringed in the last column, with no year to follow.")
    recovered, count = np.where(last > ringed, last - 1, -1), np.where(ringed < years, count, 0)
    arrays = recovery_arrays(group, len(labels or [0]), ringed, recovered, count, years)
    data, own = options.recoveries(arrays, labels, first_year), count > 0
    known = covariates(grid, columns, rows[own], options)
    return with_covariates_of(data, known, ringed[own], recovered[own], group[own], count[own], options)
