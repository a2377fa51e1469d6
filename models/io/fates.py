"""Known fates from records: a row for each check of an animal, or for each time that it was followed."""

from __future__ import annotations

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array

from ..releases.data import MAX_OCCASIONS
from .animals import animal_numbers, animal_table, identified, without_ages
from .cells import grouping
from .dates import is_date
from .deaths import check_deaths, dead_records
from .encounters import Records, as_marks, encounters
from .files import option
from .grids import Grid
from .individuals import covariates
from .intervals import first_year_of
from .options import AnyData, Options
from .selection import columns_named, counted
from .times import Times, check_stated, dated, numbered_times, record_times, time_columns


def known_fates(grid: Grid, options: Options) -> AnyData:
    """An interval runs from one occasion to the next. An animal is at risk in it if its fate at the end is known."""
    grid, ids = identified(grid, options)
    times = _entry_and_exit(grid, options) if options.followed else _checks(grid, options)
    if ids is None and not options.followed:
        raise LikelihoodError(f"no column is known to name the animal. Give it, as in {option('id', 'COLUMN')}.")
    dead = dead_records(grid, options)
    assert dead is not None
    last = times[-1].moment
    check_deaths(grid, ids, animal_numbers(grid, ids), dead, last, np.where(dead, np.nan, last))
    table, animal = animal_table(grid, ids, times[0].moment, options)
    group, labels = grouping(without_ages(table, options), [], options)

    rows = np.flatnonzero(animal >= 0)
    periods = np.array([each.number[rows] for each in times], dtype=np.int64)
    occasions = _occasions(periods, bool(options.followed))
    own, at = animal[rows], np.searchsorted(occasions, periods)
    shape = len(table.lines), len(occasions)
    at_risk = _between(own, at, shape) if options.followed else _checked(own, at[0], dead[rows], shape, options)
    dies = np.zeros(shape, dtype=bool)
    dies[own[dead[rows]], at[-1][dead[rows]]] = True
    died = dies[:, 1:] & at_risk

    kept = np.flatnonzero(at_risk.any(axis=1))
    _account(at_risk, int(died.sum()), int(dies.sum()), options)
    marks = as_marks(np.stack([at_risk, died], axis=2).reshape(len(died), -1)[kept])
    known = covariates(table, [], kept, options)
    records = Records(marks, group[kept], np.ones_like(kept), lambda i: table.place(kept[i]), known)
    first_year = first_year_of(occasions.tolist(), options)
    return encounters(records, "known_fate", len(labels or [0]), labels, options, first_year)


def _checks(grid: Grid, options: Options) -> list[Times]:
    source, names = time_columns(grid, options)
    if source == "date" and len(names) == 2:
        raise LikelihoodError(f"if these are an animal's entry and exit, give {option('followed', names)}.")
    times = record_times(grid, source, names, False, options)
    check_stated(grid, names[0], times[0].stated & ~np.isnan(times[0].number))
    return times


def _entry_and_exit(grid: Grid, options: Options) -> list[Times]:
    columns = columns_named(grid, options.followed or [])
    if len(columns) != 2 or options.date or options.occasion or options.site:
        raise LikelihoodError("`followed` names two columns, the entry and the exit, and they alone give the times.")
    names = [column.name for column in columns]
    options.used.update(names)
    has_dates = options.every or any(map(is_date, columns[0].values[:50]))
    if has_dates and not (options.every or options.starts):
        raise LikelihoodError(f"say how long an interval is: {option('every', 'week')}, day, month or year.")
    entry, exit = (
        dated(grid, names, False, options) if has_dates else [numbered_times(grid, [n], options) for n in names]
    )
    for name, each in zip(names, (entry, exit)):
        check_stated(grid, name, each.stated & ~np.isnan(each.number))
    for row in np.flatnonzero(exit.moment < entry.moment)[:1]:
        raise LikelihoodError(f"{grid.place(row)}: the {names[1]!r} is before the {names[0]!r}.")
    for row in np.flatnonzero(exit.number == entry.number)[:1] if not has_dates else []:
        raise LikelihoodError(
            f"{grid.place(row)}: the animal enters and leaves on one occasion, so it is never at risk. If "
            f"{names[1]!r} is the last interval in which it was at risk, add 1 to that column; if not, delete the row."
        )
    options.notes.append("An animal is at risk from the occasion of its entry to that of its exit.")
    return [entry, exit]


def _occasions(periods: Array, every_period: bool) -> Array:
    size = int(np.ptp(periods)) + 1 if every_period else len(np.unique(periods))
    if not 2 <= size <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {size:,} occasions; the limits are 2 and {MAX_OCCASIONS}.")
    return np.asarray(periods.min() + np.arange(size) if every_period else np.unique(periods))


def _between(animal: Array, at: Array, shape: tuple[int, int]) -> Array:
    """`[animal, interval]`, from the occasions `at` which each record enters and leaves."""
    change = np.zeros(shape, dtype=np.int64)
    np.add.at(change, (animal, at[0]), 1)
    np.add.at(change, (animal, at[1]), -1)
    return np.asarray(change.cumsum(axis=1)[:, :-1] > 0)


def _checked(animal: Array, at: Array, dead: Array, shape: tuple[int, int], options: Options) -> Array:
    """Intervals with a check at both ends. To count those that end in a later find would favour one of the fates."""
    checked, alive = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
    checked[animal, at], alive[animal[~dead], at[~dead]] = True, True
    at_risk = alive[:, :-1] & checked[:, 1:]
    gaps = int(checked.sum() - checked.any(axis=1).sum() - at_risk.sum())
    if gaps > at_risk.sum():
        raise LikelihoodError(
            "most checks of an animal are not on successive occasions, so little is known of any one interval. Give "
            f"longer occasions, as in {option('every', 'month')}, or a row for each animal with `followed`."
        )
    if gaps:
        options.accounts.append(f"Left out: {counted(gaps, 'gap')} in which an animal missed a check.")
    return np.asarray(at_risk)


def _account(at_risk: Array, deaths_at_risk: int, deaths: int, options: Options) -> None:
    animals = int(at_risk.any(axis=1).sum())
    if not animals:
        raise LikelihoodError("no animal is followed from one occasion to the next.")
    options.accounts.append(
        f"They give {counted(int(at_risk.sum()), 'interval')} at risk, and {counted(deaths_at_risk, 'death')}."
    )
    if never := len(at_risk) - animals:
        options.accounts.append(f"Left out: {counted(never, 'animal')} not followed from one occasion to the next.")
    if deaths > deaths_at_risk:
        options.accounts.append(
            f"Left out: {counted(deaths - deaths_at_risk, 'death')} with no live record on the occasion before."
        )
