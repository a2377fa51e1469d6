"""Recovery tables and m-arrays: a row a release, and a column for each year or occasion."""

from __future__ import annotations

import re

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, shortened

from ..recapture.data import Recaptures
from ..releases.data import MAX_OCCASIONS
from .cells import grouping, numbers, whole_number
from .files import option
from .grids import Column, Grid
from .headers import numbered, series_of
from .options import Data, Options

_LOSSES = re.compile(r"(loss(es)?|lost)( on capture)?", re.I)


def arrays(grid: Grid, options: Options) -> Data:
    grid = _without_unlabelled_totals(grid)
    series = [grid.columns[i] for i in series_of([column.name for column in grid.columns])]
    times = np.array([found[1] for column in series if (found := numbered(column.name))])
    when, given, never, total = (
        _time_column(grid),
        grid.one("banded", "released", "count"),
        grid.one("never"),
        grid.one("total"),
    )
    if len(set(times)) < len(times):
        raise LikelihoodError("two columns are for the same year.")
    _check_no_stray(grid, when, options)
    beside = [column for column in (given, never, total) if column]
    table = numbers(grid, [*series, *beside], blanks=True)
    counts, extra = table[:, : len(series)], dict(zip((c.role for c in beside), table[:, len(series) :].T))
    group, labels = grouping(grid, [*series, when, *beside], options, fill=True)
    lost = when.where(_LOSSES.fullmatch)
    losses, lost_groups = counts[lost], group[lost]
    if lost.all():
        raise LikelihoodError("the table has losses, but no releases.")
    grid, when, counts, group = grid.take(~lost), when.take(~lost), counts[~lost], group[~lost]
    extra = {role: values[~lost] for role, values in extra.items()}
    starts = _starts(grid, when)
    own_year = (times == starts[:, None]) & (counts > 0)
    kind = _kind(
        own_year.any(),
        times.min() - starts.min(),
        {when.role, given.role if given else ""},
        "release" in when.name.lower(),
        options,
    )
    if kind == "recapture" and own_year.any():
        times = times + 1
        options.notes.append(
            "The columns are taken to be numbered by interval, so that the diagonal is the next occasion."
        )
    post = np.array(["post" in str(label).lower() for label in labels or [""]])[group] & (kind == "recovery")
    counts = _checked(grid, series, counts, times >= (starts + (kind == "recapture") + post)[:, None])
    released = _released(grid, counts.sum(axis=1), extra, given, options.protocol == "unknown")

    first, offset = int(starts.min()), int(kind == "recapture")
    last = max(times.max(), 0 if offset else starts.max())
    width = int(last) - first + 1 - offset
    if not 0 < width <= MAX_OCCASIONS or starts.max() - first > width:
        raise LikelihoodError(
            f"the rows run from {first} to {starts.max()}, but the columns from {times.min()} to {times.max()}."
        )
    if absent := sorted(set(range(first + offset, first + offset + width)) - set(times.tolist())):
        options.notes.append(f"There is no column for {listed(absent)}, so none are taken to have been seen then.")
    height, inside = min(int(starts.max()) - first + 1, width), times >= first + offset
    full, totals = np.zeros((len(labels or [0]), height + 1, width)), np.full((len(labels or [0]), height + 1), np.nan)
    for row, (g, i) in enumerate(zip(group, starts - first)):
        if not np.isnan(totals[g, i]):
            raise LikelihoodError(
                f"{grid.place(row)}: {starts[row]} has a row already. If there are groups, name their column, as in"
                f" {option('groups', 'sex')}."
            )
        full[g, i, times[inside] - first - offset], totals[g, i] = counts[row, inside], released[row]
    if skipped := sorted(set(range(first, first + height)) - set(starts.tolist())):
        options.notes.append(f"None were released in {listed(skipped)}.")
    pairs = list(zip(full[:, :height], np.nan_to_num(totals[:, :height])))
    if kind == "recovery":
        if lost.any():
            raise LikelihoodError("it has a row of losses, but band recoveries have no losses on capture.")
        return options.recoveries(pairs, labels, first)
    names = options.group_names(len(pairs), labels)
    return Recaptures(
        dict(zip(names, full[:, :height])),
        {name: pair[1] for name, pair in zip(names, pairs)},
        losses=_losses(losses, lost_groups, times - first - 1, names, width) if lost.any() else None,
        **options.recapture_settings(first),
    )


def _losses(rows: Array, groups: Array, columns: Array, names: list[str], width: int) -> dict[str, Array]:
    """Each group's losses on capture, from occasion 2 on. `columns` counts from that occasion."""
    if sorted(groups.tolist()) != list(range(len(names))):
        raise LikelihoodError("each group needs one row of losses, or else none has any. Write 0 where none were lost.")
    if np.isnan(rows[:, columns >= 0]).any():
        raise LikelihoodError("a count is missing in the row of losses. Write 0 where none were lost.")
    losses = np.zeros((len(names), width))
    losses[np.ix_(groups, columns[columns >= 0])] = rows[:, columns >= 0]
    return dict(zip(names, losses))


def _time_column(grid: Grid) -> Column:
    column = grid.one("banded in", "time") or next((c for c in grid.columns if not c.name), None)
    if column is None:
        raise LikelihoodError("no column gives the year or occasion of each release. Call it `year`.")
    return column


def _check_no_stray(grid: Grid, when: Column, options: Options) -> None:
    """A column of counts among or beside the years, whose name is no year, may be one that was mistyped."""
    series = series_of([column.name for column in grid.columns])
    groups = [] if options.groups is None or isinstance(options.groups, int) else grid.named(options.groups)
    for i in sorted(set(range(max(series[0] - 1, 0), min(series[-1] + 2, len(grid.columns)))) - set(series)):
        column = grid.columns[i]
        known = column.role or any(column is other for other in [when, *groups])
        if not known and any(column.values) and None not in map(whole_number, column.values):
            raise LikelihoodError(
                f"the column {shortened(column.name)} holds counts, but is not named as the other years or occasions"
                " are. Correct its name, or delete it."
            )


def _without_unlabelled_totals(grid: Grid) -> Grid:
    """Rows with no year that hold the sums of the rows above."""
    blank = _time_column(grid).where("".__eq__)
    if not blank.any():
        return grid
    table = np.nan_to_num(
        numbers(grid, [grid.columns[i] for i in series_of([c.name for c in grid.columns])], True)
    ).clip(0)
    start = 0
    for row in np.flatnonzero(blank).tolist():
        if not any((table[row] == table[s:row][~blank[s:row]].sum(axis=0)).all() for s in (0, start)) or not row:
            raise LikelihoodError(f"{grid.place(row)}: the year is missing.")
        start = row
    return grid.take(~blank)


def _starts(grid: Grid, column: Column) -> Array:
    years = []
    for code, value in enumerate(column.values):
        found = numbered(value.replace(",", "") if len(value) == 5 else value)
        if found is None:
            raise LikelihoodError(
                f"{grid.place(column.first_row(code))}, column {column.name!r}: {shortened(value)} is not a year or an"
                " occasion."
            )
        years.append(found[1])
    return np.asarray(np.array(years)[column.codes])


def _kind(diagonal: bool, lead: int, roles: set[str], by_release: bool, options: Options) -> str:
    """`diagonal`: some were seen in the year of their release. `lead`: how much later the columns begin."""
    if options.kind:
        return options.kind
    banded = "banded" in roles or ("banded in" in roles and not by_release)
    if banded and (diagonal or lead <= 0):
        return "recovery"
    if not banded and not diagonal:
        return "recapture"
    raise LikelihoodError(
        f"the table could be of dead recoveries, or an m-array of live recaptures. Give {option('kind', 'recovery')} "
        f"or {option('kind', 'recapture')}."
    )


def _checked(grid: Grid, series: list[Column], counts: Array, possible: Array) -> Array:
    """The counts, with 0 for the blanks and the -1 that stand before the diagonal."""
    faults = {
        "the count is missing. Write 0 if there were none.": possible & np.isnan(counts),
        "the count is negative.": np.where(possible, counts < 0, counts < -1),
        "animals were seen before they were released. Is the row shifted?": ~possible & (counts > 0),
    }
    for fault, cells in reversed(faults.items()):
        for row, j in np.argwhere(cells)[:1]:
            raise LikelihoodError(f"{grid.place(row)}, column {series[j].name!r}: {fault}")
    return np.where(possible, counts, 0.0)


def _released(grid: Grid, seen: Array, extra: dict[str, Array], given: Column | None, repeats: bool) -> Array:
    """The releases, checked against the columns of totals and of those never seen."""
    if given is None and "never" not in extra:
        raise LikelihoodError("no column gives the numbers released. Call it `banded` or `released`.")
    released = extra[given.role] if given else seen + extra["never"]
    faults = {
        "the number released is missing": np.isnan(released),
        "{seen:.0f} were seen but only {released:.0f} released": (seen > released) & (not repeats),
        "{seen:.0f} seen and those never seen (`never`, `NA`) do not add up to the {released:.0f} released": (
            np.abs(seen + extra.get("never", released - seen) - released) > 0
        ),
        "the total is neither the {seen:.0f} seen nor the {released:.0f} released": (
            np.min([np.abs(extra.get("total", seen) - each) for each in (seen, released, seen + released)], axis=0) > 0
        ),
    }
    for fault, rows in faults.items():
        for row in np.flatnonzero(rows)[:1]:
            raise LikelihoodError(f"{grid.place(row)}: {fault.format(seen=seen[row], released=released[row])}.")
    return released
