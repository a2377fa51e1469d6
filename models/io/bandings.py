"""Band recoveries from records: of bandings, of encounters, or of both on one row."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed

from ..recovery.data import class_of
from ..releases.data import MAX_OCCASIONS
from .animals import animal_numbers, animal_table, first_rows
from .encounters import with_covariates_of
from .files import option
from .grids import Column, Grid
from .individuals import covariates, is_filled
from .options import Data, Options
from .records import counted_rows
from .selection import tables_of
from .times import Times

_ALIVE = re.compile(r"(alive|live|recaptured?|resight(ed|ing)?|retrap(ped)?|released)\b.*", re.I)
# The Bird Banding Laboratory's ages: local, hatching year, after it, second year, after it, and so on.
_BANDING_LAB = {"L": "young", "HY": "young", "U": None} | dict.fromkeys(["AHY", "SY", "ASY", "TY", "ATY"], "adult")


def _repeated(grid: Grid, ids: Column, first: int, second: int) -> str:
    return f"the {ids.name} {ids.values[ids.codes[first]]} is on {grid.place(first)} and on {grid.place(second)}"


def _check_all_are_dead(grid: Grid, ids: Column | None, met: Array, options: Options) -> None:
    """Where `dead` is not given, nothing may suggest that an encounter was of a live animal."""
    for column in grid.columns:
        if column is ids or column.name in options.used:
            continue
        for row in np.flatnonzero(met & column.where(_ALIVE.fullmatch))[:1]:
            others = np.flatnonzero(met & (ids.codes == ids.codes[row])).tolist() if ids else [row]
            again = f", and {_repeated(grid, ids, *others[:2])}" if ids and len(others) > 1 else ""
            raise LikelihoodError(
                f"{grid.place(row)}: this is a live encounter ({column.name!r} is {column.values[column.codes[row]]})"
                f"{again}. Say which records are recoveries, as in {option('dead', {column.name: ['dead']})}."
            )
        if options.kind is None and re.search("present.?condition", column.name, re.I):
            codes = sorted(column.take(met).values)
            raise LikelihoodError(
                f"the column {column.name!r} tells live encounters from dead, and holds {listed(codes)}. Say which are "
                f"recoveries, as in {option('dead', {column.name: ['CODE', 'CODE']})}."
            )


def _one_each(grid: Grid, ids: Column | None, animal: Array, rows: Array, year: Array, what: str) -> Array:
    """Each animal's year among these rows, or NaN. No animal may have two."""
    firsts, own = first_rows(animal, np.flatnonzero(rows)), np.full(animal.max() + 1, np.nan)
    own[animal[firsts]] = year[firsts]
    for row in np.flatnonzero(rows & (own[animal] != year))[:1]:
        assert ids is not None
        earlier = int(np.flatnonzero(rows & (animal == animal[row]))[0])
        leave = option("recode", {ids.name: {ids.values[ids.codes[row]]: None}})
        live = " If one encounter was alive, say which are recoveries with `dead`." if what == "recovered" else ""
        raise LikelihoodError(
            f"{_repeated(grid, ids, earlier, row)}, {what} in {year[earlier]:.0f} and in {year[row]:.0f}.{live} Mend "
            f"it, or leave the animal out with {leave}."
        )
    return own


def _events(animal: Array, times: Sequence[Times], dead: Array | None) -> tuple[Array, Array]:
    """Which rows tell of a banding, and which of an encounter. With one time, an animal's first is its banding."""
    if len(times) == 2:
        return times[0].stated, times[1].stated
    order, banding = np.argsort(times[0].moment, kind="stable"), np.zeros(len(animal), dtype=bool)
    banding[first_rows(animal, order if dead is None else order[~dead[order]])] = True
    return banding, ~banding


def _check_ages(table: Grid, options: Options) -> None:
    for column in table.having("age") if options.groups is None and options.labels is None else []:
        codes = {value: value.upper() for value in column.values if value}
        if not all(map(class_of, codes)) and set(codes.values()) <= _BANDING_LAB.keys():
            classes = {value: _BANDING_LAB[code] for value, code in codes.items()}
            raise LikelihoodError(
                f"the ages {listed(codes)} in {column.name!r} are more than the classes adult, subadult and young. "
                f"Merge them, as in {option('recode', {column.name: classes})}."
            )


def _check_events(grid: Grid, times: Sequence[Times], banding: Array, met: Array, dead: Array | None) -> None:
    source = tables_of(grid)
    if not banding.any():
        raise LikelihoodError(
            "every animal here was recovered. The numbers banded are needed too: add those never recovered, with the"
            " year of recovery blank, or give their file as well, in a list or with --with FILE."
        )
    for row in np.flatnonzero(banding & np.isnan(times[0].number))[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}: the time of banding is missing, or too vague for a year that `starts` on that day. "
            "Fill it in, or leave such animals out with `recode`."
        )
    if len(times) == 1 and dead is None and source.any():
        share_met = np.bincount(source, met) / np.bincount(source).clip(1)
        for row in np.flatnonzero(~met & (share_met[source] >= 0.5))[:1]:
            raise LikelihoodError(
                f"{grid.place(row)}: this table is mostly of recoveries, but the animal has no earlier record. Say "
                "which records are recoveries with `dead`, or leave the animal out with `recode`."
            )
    for row in np.flatnonzero(dead & ~met)[:1] if dead is not None else []:
        raise LikelihoodError(f"{grid.place(row)}: the animal is dead, but the time of its recovery is missing.")


def bandings(grid: Grid, ids: Column | None, times: Sequence[Times], dead: Array | None, options: Options) -> Data:
    """`times` are those of banding and of an encounter, or the one time of each record."""
    animal, source = animal_numbers(grid, ids), tables_of(grid)
    dated_banding, met = _events(animal, times, dead)
    if dead is None:
        _check_all_are_dead(grid, ids, met, options)
    # A table in which every record is an encounter does not tell how many were banded.
    banding = np.isin(source, source[~met]) & (dated_banding | ~met)
    _check_events(grid, times, banding, met, dead)
    recovery = met if dead is None else met & dead
    placed = ~np.isnan(times[-1].number)
    banded = _one_each(grid, ids, animal, dated_banding & ~np.isnan(times[0].number), times[0].number, "banded")
    recovered = _one_each(grid, ids, animal, recovery & placed, times[-1].number, "recovered")
    for row in np.flatnonzero(recovery & (recovered < banded)[animal])[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}: recovered in {recovered[animal[row]]:.0f}, before banding in "
            f"{banded[animal[row]]:.0f}."
        )

    is_banded = np.bincount(animal[banding], minlength=len(banded)) > 0
    linked = ids is not None and ids.where(bool)[banding].all()
    usable = ~np.isnan(banded) & (is_banded | (~np.isnan(recovered) & (not linked)))
    moment = np.where(dated_banding, times[0].moment, np.inf)
    table, row_of = animal_table(grid, ids, moment, options)
    wanted = row_of >= 0
    remaining = wanted.copy()
    for rows, reason in [
        (~is_banded[animal] & linked, "of animals that are not among the bandings"),
        (np.isnan(banded)[animal], "with too vague a date of banding"),
        (met & ~recovery, "of live encounters, whose bandings still count"),
        (recovery & ~placed, "of recoveries with too vague a date, whose bandings still count"),
    ]:
        options.leave_out(int((rows & remaining).sum()), reason)
        remaining &= ~rows
    for rows in (recovery & remaining, banding & ~met & remaining):
        options.leave_out(int(rows.sum()) - len(np.unique(animal[rows])), "repeating another")
    each = np.unique(animal[wanted])
    rows, each = np.flatnonzero(usable[each]), each[usable[each]]
    if not len(each) or (linked and recovery.any() and not is_banded[animal[recovery]].any()):
        raise LikelihoodError("no recovery is of an animal among the bandings. Are the ids written alike in both?")
    return _tallied(table.take(rows), banded[each], recovered[each], is_banded[each], ids is not None, options)


def _tallied(table: Grid, banded: Array, recovered: Array, is_banded: Array, has_ids: bool, options: Options) -> Data:
    first, last = int(banded.min()), int(np.nanmax([banded, recovered]))
    if last - first >= MAX_OCCASIONS:
        raise LikelihoodError(f"the years run from {first} to {last}, beyond the limit of {MAX_OCCASIONS} years.")
    _check_ages(table, options)
    distinct = len(np.unique(banded * 10_000 + np.nan_to_num(recovered)))
    rows, group, count, labels = counted_rows(table, [], distinct, options, ask=not has_ids)
    for i in np.flatnonzero(count < 0)[:1]:
        raise LikelihoodError(f"{table.place(rows[i])}: the count is negative.")
    cohort, found = (banded[rows] - first).astype(np.int64), ~np.isnan(recovered[rows])
    released = np.zeros((len(labels or [0]), cohort.max(initial=0) + 1), dtype=np.int64)
    counts = np.zeros((*released.shape, last - first + 1), dtype=np.int64)
    np.add.at(released, (group, cohort), np.where(is_banded[rows], count, 0))
    np.add.at(counts, (group[found], cohort[found], (recovered[rows][found] - first).astype(np.int64)), count[found])
    options.notes.append(f"Recoveries are taken to have been recorded through {last}, the last year in the file.")
    data = options.recoveries(list(zip(counts, released)), labels, first)
    if not is_banded.all():  # The recoveries are not linked to their bandings.
        if options.covariates:
            raise LikelihoodError("covariates need the id of each animal in the table of bandings.")
        return data
    # A column that is filled in only for the recovered animals tells of the recovery.
    later = [c for c in table.columns if not c.is_covariate and not c.where(is_filled)[rows[~found]].any()]
    known, year = covariates(table, later, rows, options), np.where(found, recovered[rows] - first, -1)
    return with_covariates_of(data, known, cohort, year.astype(np.int64), group, count, options)
