"""Tables with a row for each time that an animal was marked, seen or found."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed

from ..releases.data import MAX_OCCASIONS
from .animals import animal_table, identified, without_ages
from .bandings import bandings
from .cells import BLANKS, grouping, numbers
from .dates import period_name
from .encounters import Records, as_marks, encounters
from .files import option
from .grids import Column, Grid
from .individuals import covariates
from .options import AnyData, Options
from .records import column_marks, is_mark, timing
from .routes import check_order
from .selection import columns_named, counted, holds
from .sources import note_shared_ids
from .times import Times, dated, numbered_times, ordered_times, time_columns

_DEAD = re.compile("dead|death|recovered|recovery|died|shot|mortality", re.I)


def detections(grid: Grid, options: Options) -> AnyData:
    source, names = time_columns(grid, options)
    paired = source == "date" and len(names) == 2
    if options.kind is None:
        recoveries = paired or (bool(options.dead) and source != "site")
    else:
        recoveries = options.kind == "recovery"
    if recoveries and (source == "site" or options.every not in (None, "year")):
        raise LikelihoodError(f"recoveries are counted by year. For live records give {option('kind', 'recapture')}.")
    if paired and not recoveries and not options.dead and re.search("recov", names[1], re.I):
        raise LikelihoodError("it holds band recoveries, not recaptures.")
    grid, ids = identified(grid, options, tallies=paired and recoveries)
    if ids is not None:
        note_shared_ids(grid, ids, recoveries, options)
    if source == "date":
        times = dated(grid, names, recoveries, options)
    elif source == "site" or options.order:
        times = [ordered_times(grid, names[0], options)]
    else:
        times = [numbered_times(grid, names, options)]
    dead = _dead(grid, options)
    if paired and recoveries:
        return bandings(grid, ids, times, dead, options)
    if ids is None:
        raise LikelihoodError(f"no column is known to name the animal. Give it, as in {option('id', 'COLUMN')}.")
    if len(ids.values) == len(grid.lines) and not paired:
        raise LikelihoodError(
            f"no value of {ids.name!r} recurs, so these are not records of animals that were met again. If it holds "
            "the numbers banded, call it `banded`, and give the recoveries a column for each year; if these are only "
            "the bandings, give the file of encounters as well."
        )
    for row in np.flatnonzero(~times[0].stated)[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}, column {names[0]!r}: the date is missing. Fill it in, or leave such animals out with "
            f"{option('recode', {names[0]: {'': None}})}."
        )
    if recoveries:
        return bandings(grid, ids, times, dead, options)
    if source == "site":
        check_order(grid, ids, times[0].number, options)
    return _live(grid, ids, times, dead, source, options)


def _dead(grid: Grid, options: Options) -> Array | None:
    """The records that meet every condition of `dead`."""
    if not options.dead:
        return None
    dead = np.ones(len(grid.lines), dtype=bool)
    for column, values in zip(columns_named(grid, options.dead), options.dead.values()):
        dead &= holds(column, values, options)
        options.used.add(column.name)
        if not dead.any():
            raise LikelihoodError(
                f"no record is dead by {listed(values)} in {column.name!r}, which holds {listed(column.values)}."
            )
    return dead


def _live(
    grid: Grid, ids: Column, times: Sequence[Times], dead: Array | None, source: str, options: Options
) -> AnyData:
    if dead is None:
        _check_alive(grid, options)
    flag = _flag(grid, ids, options)
    detected = _detected(grid, flag) if flag else np.ones(len(grid.lines), dtype=bool)
    if flag:
        options.used.add(flag.name)
        options.guessed["counts"] = flag.name
    table, animal = animal_table(grid, ids, np.where(detected, times[0].moment, np.inf), options)
    group, labels = grouping(without_ages(table, options), [], options)

    # With two times on a row, the last is that of the encounter, and the first is of a live animal in any case.
    usable = [(animal >= 0) & each.stated for each in times]
    if dead is not None:
        options.leave_out(int((usable[-1] & dead).sum()), "of dead animals")
        usable[-1] &= ~dead
    vague = np.any([rows & np.isnan(each.number) for rows, each in zip(usable, times)], axis=0)
    options.leave_out(int(vague.sum()), "with too vague a date" if source == "date" else "from outside the order")
    usable = [rows & ~np.isnan(each.number) for rows, each in zip(usable, times)]
    rows = np.concatenate([np.flatnonzero(each) for each in usable])
    periods = np.concatenate([each.number[own] for own, each in zip(usable, times)]).astype(np.int64)
    occasions, occasion = np.unique(periods, return_inverse=True)
    if not 2 <= len(occasions) <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {len(occasions):,} occasions; the limits are 2 and {MAX_OCCASIONS}.")
    seen, hits = np.zeros((len(table.lines), len(occasions)), dtype=bool), detected[rows]
    seen[animal[rows][hits], occasion[hits]] = True

    note = f"They give {counted(int(seen.sum()), 'capture')} of {counted(int(seen.any(axis=1).sum()), 'animal')}"
    if repeats := int(hits.sum() - seen.sum()):
        note += f", with {counted(repeats, 'repeat')} within an occasion"
    if misses := int((~hits).sum()):
        note += f", and {misses:,} in which the animal was not detected"
    options.accounts.append(note + ".")
    own = np.flatnonzero(seen.any(axis=1))
    known = covariates(table, [], own, options)
    found = Records(as_marks(seen[own]), group[own], np.ones_like(own), lambda i: table.place(own[i]), known)
    return encounters(
        found,
        options.kind or "recapture",
        len(labels or [0]),
        labels,
        options,
        _first_year(occasions.tolist(), options),
    )


def _first_year(occasions: list[int], options: Options) -> int:
    every = options.every or "year"
    if every == "year":
        return timing(occasions, options)
    if options.intervals is None:
        options.intervals = np.diff(occasions).tolist()
        options.notes.append(f"Survival is per {every}.")
    options.notes.append(f"The occasions are the {every}s of {listed(period_name(each, every) for each in occasions)}.")
    return 1


def _check_alive(grid: Grid, options: Options) -> None:
    for column in grid.columns:
        if column.name in options.used and column.name not in options.where:
            continue
        codes = [value for value in column.values[:100] if _DEAD.fullmatch(value)]
        if _DEAD.fullmatch(column.name):
            codes = [value for value in column.values if value.lower() not in BLANKS | {"0", "false", "no"}]
        if codes:
            raise LikelihoodError(
                f"the column {column.name!r} marks dead animals. Give {option('dead', {column.name: codes[:12]})} to "
                f"read them as recoveries, and with it {option('kind', 'recapture')} to read the live records instead."
            )


def _flag(grid: Grid, animal: Column, options: Options) -> Column | None:
    """The column that tells a detection from a miss, in a table that lists both."""
    if options.counts is not None:
        chosen = [] if options.counts == "none" else grid.named(options.counts)
        if len(chosen) > 1:
            raise LikelihoodError("only one column can say whether an animal was detected.")
        return chosen[0] if chosen else None
    if flag := grid.one("detected", "count"):
        return flag
    for column in grid.columns:
        if column.name in options.used or column.role in ("group", "age"):
            continue
        if not all(is_mark(value) or value.lower() in BLANKS for value in column.values):
            continue
        own = np.zeros(len(animal.values), dtype=np.int64)
        own[animal.codes] = column.codes
        if (own[animal.codes] != column.codes).any():
            raise LikelihoodError(
                f"the column {column.name!r} may say whether the animal was detected. If so give"
                f" {option('counts', column.name)}, or {option('counts', 'none')} if every row is a detection."
            )
    return None


def _detected(grid: Grid, flag: Column) -> Array:
    """From marks, or from the number of times seen."""
    if not all(map(is_mark, flag.values)) and flag.role != "detected":
        times = numbers(grid, [flag])[:, 0]
        if times.min() >= 0:
            return times > 0
    return column_marks(grid, flag)
