"""Tables with a row for each time that an animal was marked, seen or found."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array

from ..releases.data import MAX_OCCASIONS
from .animals import animal_numbers, animal_table, identified, without_ages
from .bandings import bandings
from .cells import BLANKS, grouping, numbers
from .deaths import check_alive, check_deaths, dead_records
from .encounters import Records, as_marks, encounters
from .fates import known_fates
from .files import option
from .grids import Column, Grid
from .individuals import covariates
from .intervals import add_last_interval, first_year_of
from .options import AnyData, Options
from .records import column_marks, is_mark
from .routes import check_order
from .selection import counted
from .sources import note_shared_ids
from .states import one_state_each, state_column
from .study_kinds import DOT, note_open
from .times import Times, check_stated, record_times, time_columns


def detections(grid: Grid, options: Options) -> AnyData:
    _take_kind(options)
    if options.kind == "known_fate":
        return known_fates(grid, options)
    source, names = time_columns(grid, options)
    paired = source == "date" and len(names) == 2
    if options.kind is None:
        recoveries = paired or (bool(options.dead) and source != "site")
    else:
        recoveries = options.kind == "recovery"
    if recoveries and (source == "site" or options.every not in (None, "year")):
        raise LikelihoodError(f"recoveries are counted by year. For live records give {option('kind', 'recapture')}.")
    if paired and options.kind == "multistate":
        raise LikelihoodError("with several states each record needs a row of its own, with one date and one state.")
    if (
        paired
        and not recoveries
        and options.kind != "live_dead"
        and not options.dead
        and re.search("recov", names[1], re.I)
    ):
        raise LikelihoodError("it holds band recoveries, not recaptures.")
    grid, ids = identified(grid, options, tallies=paired and recoveries)
    if ids is not None:
        note_shared_ids(grid, ids, recoveries, options)
    times = record_times(grid, source, names, recoveries or options.kind == "live_dead", options)
    dead = dead_records(grid, options)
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
    check_stated(grid, names[0], times[0].stated)
    if recoveries:
        return bandings(grid, ids, times, dead, options)
    if source == "site":
        check_order(grid, ids, times[0].number, options)
    return _live(grid, ids, times, dead, source, options)


def _take_kind(options: Options) -> None:
    for name, kind in ("state", "multistate"), ("states", "multistate"), ("followed", "known_fate"):
        if getattr(options, name):
            if options.kind not in (None, kind):
                raise LikelihoodError(f"`{name}` is for the kind {kind}, and does not go with {options.kind}.")
            options.kind = kind


def _live(
    grid: Grid, ids: Column, times: Sequence[Times], dead: Array | None, source: str, options: Options
) -> AnyData:
    if dead is None:
        check_alive(grid, options)
    state = state_column(grid, options) if options.kind == "multistate" else None
    flag = _flag(grid, ids, options)
    detected = _detected(grid, flag) if flag else np.ones(len(grid.lines), dtype=bool)
    if flag:
        options.used.add(flag.name)
        options.guessed["counts"] = flag.name
    table, animal = animal_table(grid, ids, np.where(detected, times[0].moment, np.inf), options)
    group, labels = grouping(without_ages(table, options), [], options)

    rows, periods, deaths = _sightings(animal >= 0, times, dead, source, options)
    death_periods = times[-1].number[deaths].astype(np.int64)
    occasions = np.union1d(periods, death_periods)
    if not 2 <= len(occasions) <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {len(occasions):,} occasions; the limits are 2 and {MAX_OCCASIONS}.")
    seen, hits = np.zeros((len(table.lines), len(occasions)), dtype=bool), detected[rows]
    cells = animal[rows][hits], np.searchsorted(occasions, periods[hits])
    seen[cells] = True
    _account(seen, hits, options)
    marks = as_marks(seen)
    if state is not None:
        marks[cells] = one_state_each(grid, state, rows[hits], cells, options)
    first_year = first_year_of(occasions.tolist(), options)
    if options.kind == "live_dead":
        _check_recoveries(grid, ids, times, deaths, detected, seen.max(axis=1)[animal])
        died = np.zeros_like(seen)
        died[animal[deaths], np.searchsorted(occasions, death_periods)] = True
        marks = _with_deaths(marks, died, np.isin(occasions, periods), options)
    if options.kind == "closed" and np.diff(occasions).max() > 1:
        options.notes.append("An occasion with no record is taken to have had no trapping.")

    if options.kind is None and options.every == "day":
        note_open(options)

    own = np.flatnonzero(seen.any(axis=1))
    known = covariates(table, [], own, options)
    found = Records(marks[own], group[own], np.ones_like(own), lambda i: table.place(own[i]), known)
    return encounters(found, options.kind or "recapture", len(labels or [0]), labels, options, first_year)


def _sightings(
    wanted: Array, times: Sequence[Times], dead: Array | None, source: str, options: Options
) -> tuple[Array, Array, Array]:
    """The row and the period of each live record, and a mask of the recoveries that are kept."""
    # With two times on a row, the last is that of the encounter, and the first is of a live animal in any case.
    usable = [wanted & each.stated for each in times]
    dead = np.zeros_like(wanted) if dead is None else dead & wanted
    if options.kind != "live_dead":
        options.leave_out(int((usable[-1] & dead).sum()), "of dead animals")
        usable[-1], dead = usable[-1] & ~dead, np.zeros_like(dead)
    vague = np.any([rows & np.isnan(each.number) for rows, each in zip(usable, times)], axis=0) | (dead & ~usable[-1])
    options.leave_out(int(vague.sum()), "with too vague a date" if source == "date" else "from outside the order")
    usable = [rows & ~np.isnan(each.number) for rows, each in zip(usable, times)]
    deaths, usable[-1] = usable[-1] & dead, usable[-1] & ~dead
    rows = np.concatenate([np.flatnonzero(each) for each in usable])
    return rows, np.concatenate([each.number[own] for own, each in zip(usable, times)]).astype(np.int64), deaths


def _account(seen: Array, hits: Array, options: Options) -> None:
    note = f"They give {counted(int(seen.sum()), 'capture')} of {counted(int(seen.any(axis=1).sum()), 'animal')}"
    if repeats := int(hits.sum() - seen.sum()):
        note += f", with {counted(repeats, 'repeat')} within an occasion"
    if misses := int((~hits).sum()):
        note += f", and {misses:,} in which the animal was not detected"
    options.accounts.append(note + ".")


def _check_recoveries(
    grid: Grid, ids: Column, times: Sequence[Times], deaths: Array, detected: Array, is_marked: Array
) -> None:
    for row in np.flatnonzero(deaths & ~is_marked)[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}: the animal is dead, but has no live record. Add its marking, or leave it out with "
            f"{option('recode', {ids.name: {ids.values[ids.codes[row]]: None}})}."
        )
    moments = [np.where(detected & ~np.isnan(each.number), each.moment, np.nan) for each in times]
    moments[-1][deaths] = np.nan
    check_deaths(grid, ids, animal_numbers(grid, ids), deaths, times[-1].moment, np.fmax.reduce(moments))


def _with_deaths(live: Array, died: Array, has_live_records: Array, options: Options) -> Array:
    """Live-dead pairs. A death is in the interval that begins with the occasion of its own period."""
    options.accounts.append(f"Recovered dead: {counted(int(died.sum()), 'animal')}.")
    if not has_live_records.all():
        options.notes.append("Where a period has only dead records, no one is taken to have looked for live animals.")
    add_last_interval(live.shape[1], options)
    live = np.where(has_live_records, live, np.uint8(DOT))
    return np.stack([live, as_marks(died)], axis=2).reshape(len(live), -1)


def _flag(grid: Grid, animal: Column, options: Options) -> Column | None:
    """The column that tells a detection from a miss, in a table that lists both."""
    if options.counts is not None:
        options.applied.add("counts")
        chosen = [] if options.counts == "none" else grid.named(options.counts)
        if len(chosen) > 1:
            raise LikelihoodError("only one column can say whether an animal was detected.")
        return chosen[0] if chosen else None
    if flag := grid.one("detected", "count"):
        return flag
    for column in grid.columns:
        if column.name in options.used or column.role in ("group", "age", "covariate"):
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
