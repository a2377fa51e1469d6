"""The occasion of each record: from a number, a date or a place."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, shortened

from .cells import BLANKS, numbers, whole_number
from .dates import Dates, ambiguous, is_date, month_number, readings, start_of_year, without_clock
from .files import option
from .grids import Column, Grid
from .headers import date_role, names_site
from .options import Options
from .seasons import cuts_season, quietest_start
from .selection import column_named, columns_named, holds, name_key, renamed

# Field seasons are plain where no record falls in so many days around the turn of the year.
_OFF_SEASON = 120


class Times(NamedTuple):
    """For each record: its occasion's number or NaN, whether it states a time at all, and a key to sort it by."""

    number: Array
    stated: Array
    moment: Array


def _holds_dates(column: Column) -> bool:
    """Eight digits under the name of an occasion are left to be its number."""
    return any(is_date(value) and not value.isdigit() for value in column.values[:50])


def _of_event(grid: Grid, event: str) -> Column | None:
    """The column of the date, or else the year, of banding or of recovery."""
    dated = [column for column in grid.columns if date_role(column.name) == event]
    return dated[0] if len(dated) == 1 else grid.one(f"{event} in")


def _pair(grid: Grid) -> list[Column]:
    banded, recovered = _of_event(grid, "banded"), _of_event(grid, "recovered")
    banded = banded or (grid.one("banded", "time") if recovered else None)
    return [banded, recovered] if banded and recovered else []


def time_columns(grid: Grid, options: Options) -> tuple[str, list[str]]:
    """The option that gives the occasions, and its columns. Two under `date` are of marking and of an encounter."""
    stated = {name: getattr(options, name) for name in ("site", "occasion", "date") if getattr(options, name)}
    if "site" in stated and not (options.every or options.starts):
        stated.pop("date", None)
    if len(stated) > 1:
        raise LikelihoodError(f"the occasions come from only one of {listed(f'`{name}`' for name in stated)}.")
    if stated:
        ((name, names),) = stated.items()
        columns = columns_named(grid, names)
        if [column.role for column in columns] == ["banded in", "recovered in"]:
            name, options.guessed["occasion"] = "date", None
        if name == "date" and len(columns) == 1:
            event = date_role(columns[0].name) or columns[0].role.removesuffix(" in")
            if event in ("banded", "recovered") and len(pair := _pair(grid)) == 2:
                pair[event == "recovered"] = columns[0]
                columns = pair
        if len(columns) > {"site": 1, "date": 2}.get(name, len(columns)):
            raise LikelihoodError("`site` names one column, and `date` one, or those of marking and of an encounter.")
    else:
        name, columns = _guessed(grid, options)
    names = [column.name for column in columns]
    options.guessed[name] = names
    options.used.update(names)
    return name, names


def _guessed(grid: Grid, options: Options) -> tuple[str, list[Column]]:
    sites = [column for column in grid.columns if names_site(column.name) and len(column.values) > 1]
    sites = [column for column in sites if name_key(column.name) not in map(name_key, options.state or [])]
    if options.order:
        held = [sum(holds(column, [site], options).any() for site in options.order) for column in grid.columns]
        sites = [column for column, number in zip(grid.columns, held) if number == max(held) > 0]
        if len(sites) != 1:
            raise LikelihoodError(f"`order` needs the column that holds them, as in {option('site', 'dam')}.")
        return "site", sites
    if pair := _pair(grid):
        return "date", pair
    numbered = grid.having("time") or grid.having("banded in", "recovered in")
    dated = [column for column in grid.columns if _holds_dates(column) or date_role(column.name)]
    dated = [column for column in dated if any(map(is_date, column.values[:50]))] or dated
    by_date = options.every or options.starts
    if len(numbered) == 1 and not (by_date and dated):
        return "date" if by_date or _holds_dates(numbered[0]) else "occasion", numbered
    if len(dated) == 1 and (by_date or not (numbered or sites)):
        return "date", dated
    ways = [option("occasion", column.name) for column in numbered]
    if len(numbered) > 1:
        ways.append(option("occasion", [column.name for column in numbered]) + " for each combination")
    ways += [f"{option('date', column.name)} with {option('every', 'year')}" for column in dated]
    ways += [f"{option('site', column.name)} with `order`" for column in sites]
    if len(dated) == 2:
        both = [column.name for column in dated]
        ways += [f"{option('date', both)} for marking and an encounter", f"{option('followed', both)} for known fates"]
    if not ways:
        ways = [option("occasion", "COLUMN"), option("date", "COLUMN"), option("site", "COLUMN")]
    raise LikelihoodError(f"it is not plain which column gives the occasions. Give {', or '.join(ways)}.")


def _part(grid: Grid, column: Column, part: str, options: Options) -> Array:
    """The year, month or day from a column that stands beside this one, as `R Month` does beside `R Year`."""
    other = column_named(grid, re.sub("date|year|yr", part, column.name, flags=re.I))
    if other is None or other is column:
        return np.zeros(len(grid.lines), dtype=np.int32)
    options.used.add(other.name)
    if part == "month":
        months = [month_number(value.removesuffix(".0")) or 0 for value in other.values]
        return np.asarray(np.array(months, dtype=np.int32)[other.codes])
    values = np.nan_to_num(numbers(grid, [other], blanks=True)[:, 0])
    return np.where((values > 0) & (values <= (31 if part == "day" else 9998)), values, 0).astype(np.int32)


def dates_in(grid: Grid, column: Column, options: Options) -> list[Dates]:
    """One reading of the column, or two if either the day or the month could stand first."""
    if all(len(value) < 8 and whole_number(value) is not None for value in column.values):
        years = np.nan_to_num(numbers(grid, [column], blanks=True)[:, 0]).clip(0)
        for row in np.flatnonzero(years > 9999)[:1]:
            raise LikelihoodError(
                f"{grid.place(row)}, column {column.name!r}: {years[row]:.0f} is neither a year nor a date. If a "
                "spreadsheet made it of a date, format the column as dates."
            )
        return [Dates(years.astype(np.int32), *(_part(grid, column, part, options) for part in ("month", "day")))]
    days = renamed(column, ("" if value.lower() in BLANKS else without_clock(value) for value in column.values))
    options.applied.add("date_order")
    found = readings(days.values, lambda code: _place(grid, days, code), options.date_order)
    beside = [_part(grid, column, part, options) for part in Dates._fields]
    each = [dates.take(days.codes) for dates in found.values()]
    agreeing = [dates for dates in each if ((dates.month == beside[1]) | (beside[1] == 0) | (dates.month == 0)).all()]
    return [Dates(*(np.where(own > 0, own, other) for own, other in zip(dates, beside))) for dates in agreeing or each]


def _place(grid: Grid, column: Column, code: int) -> str:
    return f"{grid.place(column.first_row(code))}, column {column.name!r}"


def _check_years_are_meant(dates: Sequence[Dates], recoveries: bool) -> None:
    """Calendar years are guessed only where the turn of the year plainly parts the seasons."""
    marked = dates[0]
    if not any(each.month.any() for each in dates):
        return
    if recoveries:
        months = np.concatenate([each.month[each.month > 0] for each in dates])
        first = int(marked.month[marked.month > 0].min(initial=12))
        if len(dates) == 2 and months.min() >= first:
            return
        raise LikelihoodError(
            "a year of recovery runs from one banding season to the next. Say when it begins, as in "
            f"{option('starts', f'{first:02}-01' if len(dates) == 2 else '07-01')}, or give {option('every', 'year')} "
            "for calendar years."
        )
    known = marked.take(marked.month > 0)
    day_of_year = known._replace(year=np.full_like(known.year, 1970)).days()
    if cuts_season(marked, (1, 1)):
        raise LikelihoodError(
            f"the seasons span the new year. Say when a year begins, as in {option('starts', quietest_start(dates))}, "
            "so that each season is one occasion. For shorter occasions give `every`: month, week or day."
        )
    if np.ptp(known.year) == 0 or np.ptp(day_of_year) > 365 - _OFF_SEASON:
        raise LikelihoodError(
            f"the dates do not fall in plain yearly seasons. Say how long an occasion is: {option('every', 'year')}, "
            f"month, week or day. A year may begin in any month, as in {option('starts', '07-01')}."
        )
    if np.diff(np.unique(day_of_year)).max(initial=0) > 365 - np.ptp(day_of_year):
        raise LikelihoodError(
            f"the seasons may span the new year. Say when a year begins: {option('starts', '07-01')}."
        )


def dated(grid: Grid, names: Sequence[str], recoveries: bool, options: Options) -> list[Times]:
    columns = columns_named(grid, names)
    found = [dates_in(grid, column, options) for column in columns]
    options.applied |= {"every", "starts"}
    every, starts = options.every or "year", start_of_year(options.starts)
    if options.starts and every != "year":
        raise LikelihoodError("`starts` is the first day of a year, and does not go with months, weeks or days.")
    times = []
    for column, (dates, *others) in zip(columns, found):
        if not dates.month.any() and dates.year.any() and (every != "year" or options.starts):
            raise LikelihoodError(f"the column {column.name!r} has only years, but `every` or `starts` needs months.")
        number = dates.periods(every, starts)
        guessing = not (options.every or options.starts)
        for other in others:
            differ = not np.array_equal(number, other.periods(every, starts), equal_nan=True)
            if differ or (guessing and (dates.month != other.month).any()):
                code = column.codes[(dates.month != other.month).argmax()]
                raise ambiguous(_place(grid, column, code), column.values[code])
        times.append(Times(number, dates.year > 0, dates.days()))
    if not options.every and any(each[0].month.any() for each in found):
        if not options.starts:
            _check_years_are_meant([each[0] for each in found], recoveries)
        options.guessed["every"] = "year"
    # A year of recovery begins with banding, whatever is found around that day.
    if every == "year" and not (recoveries and options.starts) and cuts_season(found[-1][0], starts):
        better = option("starts", quietest_start([each[0] for each in found]))
        options.notes.append(
            f"WARNING: a year that begins on {options.starts or '01-01'} cuts through the season of these records. One "
            f"season then falls in two years, which biases survival and can make years seem to differ. Give {better}."
        )
    return times


def numbered_times(grid: Grid, names: Sequence[str], options: Options) -> Times:
    """Several columns, such as a year and a session in it, give an occasion for each combination."""
    columns = columns_named(grid, names)
    for column in columns:
        if any(whole_number(value) is None for value in column.values) and not any(map(str.isdigit, column.values)):
            raise LikelihoodError(
                f"the occasions in {column.name!r}, such as {shortened(column.values[0])}, are not numbers. Give "
                f"{option('date', column.name)} for dates, or put them in order: {option('order', column.values[:12])}."
            )
    table = numbers(grid, columns)
    number = table[:, 0] if len(columns) == 1 else np.unique(table, axis=0, return_inverse=True)[1].ravel() + 1.0
    if len(columns) > 1 and options.intervals is None:
        options.notes.append("The occasions are taken to be equally spaced; if they are not, give `intervals`.")
    return Times(number, np.ones(len(number), dtype=bool), number)


def ordered_times(grid: Grid, name: str, options: Options) -> Times:
    """Places along a route, or occasions with names. NaN for those that `order` does not list."""
    (column,) = columns_named(grid, [name])
    if not options.order:
        raise LikelihoodError(
            f"the column {name!r} holds {listed(column.values)}. List the sites in the order in which animals pass "
            f"them, from the release on, as in {option('order', ['first', 'second', 'third'])}."
        )
    options.applied.add("order")
    number = np.full(len(grid.lines), np.nan)
    for i, site in enumerate(options.order, 1):
        rows = holds(column, [site], options)
        if not rows.any():
            raise LikelihoodError(f"no record has {site!r} in {name!r}, which holds {listed(column.values)}.")
        if not np.isnan(number[rows]).all():
            raise LikelihoodError(f"`order` lists {site!r} twice.")
        number[rows] = i
    if others := [value or "a blank" for value in column.take(np.isnan(number)).values]:
        options.notes.append(f"Not in the order: {listed(others)}.")
    return Times(number, np.ones(len(number), dtype=bool), np.nan_to_num(number, nan=np.inf))


def record_times(grid: Grid, source: str, names: Sequence[str], recoveries: bool, options: Options) -> list[Times]:
    """From what `time_columns` found."""
    if source == "date":
        return dated(grid, names, recoveries, options)
    if source == "site" or (options.order and len(names) == 1):
        return [ordered_times(grid, names[0], options)]
    return [numbered_times(grid, names, options)]


def check_stated(grid: Grid, name: str, stated: Array) -> None:
    for row in np.flatnonzero(~stated)[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}, column {name!r}: the date is missing. Fill it in, or leave such animals out with "
            f"{option('recode', {name: {'': None}})}."
        )
