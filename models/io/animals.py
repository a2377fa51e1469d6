"""From records to animals: whose each record is, and a table with a row for each animal."""

from __future__ import annotations

import re

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, shortened

from .cells import BLANKS
from .files import option
from .grids import Column, Grid
from .options import Options
from .selection import columns_named, counted, remaining, renamed, tables_of, unwanted
from .sources import source_groups, with_own_ids

_ROUNDED = re.compile(r"[0-9]([.,][0-9]+[eE]\+?|[eE]\+)[0-9]{1,2}")
_NO_ID = re.compile(r"(un|not?[ _-]?)(band|ring|tag|mark|read|known|id)[a-z]*|unk|missing|lost|[?.x-]+", re.I)
_NOT_KNOWN = BLANKS | {"u", "unk", "unknown", "?"}


def id_column(grid: Grid, options: Options) -> Column | None:
    if options.id:
        if len(options.id) > 1:
            raise LikelihoodError("`id` names one column, or one in each of several tables.")
        return columns_named(grid, options.id)[0]
    found = grid.having("id")
    if len(found) > 1:
        raise LikelihoodError(
            f"any of {listed(repr(column.name) for column in found)} could name the animal. Choose one, as in "
            f"{option('id', found[0].name)}."
        )
    if found:
        options.guessed.setdefault("id", found[0].name)
    return found[0] if found else None


def _check_ids(grid: Grid, column: Column, may_be_blank: Array, source: Array) -> None:
    """Ids that would merge two animals, or split one, are refused."""
    source_of = np.zeros(len(column.values), dtype=np.int64)
    source_of[column.codes] = source
    spellings: dict[int, dict[str, int]] = {each: {} for each in np.unique(source_of).tolist()}
    for code, (value, own) in enumerate(zip(column.values, source_of.tolist())):
        if not value and may_be_blank[column.codes == code].all():
            continue
        plain = "".join(value.casefold().split()).lstrip("0")
        first = spellings[own].setdefault(plain[:-2] if plain.endswith(".0") and plain[:-2].isdigit() else plain, code)
        if _ROUNDED.fullmatch(value):
            fault = "was rounded by a spreadsheet, so animals cannot be told apart. Export the ids again, as text."
        elif value.lower() in BLANKS or _NO_ID.fullmatch(value):
            leave = option("recode", {column.name: {value: None}})
            fault = f"names no one animal: the id is missing. Fill it in, or leave such records out with {leave}."
        elif first != code:
            merge = option("recode", {column.name: {value: column.values[first]}})
            fault = (
                f"differs from {shortened(column.values[first])} ({grid.place(column.first_row(first))}) only in "
                f"letter case, spaces or zeros. If they are one animal give {merge}; if two, recode one to a new id."
            )
        else:
            continue
        raise LikelihoodError(f"{grid.place(column.first_row(code))}: the {column.name} {shortened(value)} {fault}")


def _lasting(grid: Grid, options: Options) -> set[str]:
    """The columns that sort animals into groups or classes."""
    if options.groups is None:
        return {column.name for column in grid.having("group", "age")}
    if isinstance(options.groups, int):
        return set()
    return {column.name for column in grid.named(options.groups)}


def _is_age(column: Column) -> bool:
    return column.role == "age"


def _varies(column: Column, known: Array, animal: Array) -> bool:
    own = np.zeros(animal.max() + 1, dtype=column.codes.dtype)
    own[animal[known]] = column.codes[known]
    return bool((own[animal] != column.codes)[known].any())


def animal_numbers(grid: Grid, column: Column | None) -> Array:
    """The number of each record's animal, from 0. A record with no id is an animal by itself."""
    if column is None:
        return np.arange(len(grid.lines))
    alone = column.where("".__eq__)
    codes = np.where(alone, len(column.values) + np.arange(len(alone)), column.codes)
    return np.asarray(np.unique(codes, return_inverse=True)[1] if alone.any() else codes)


def identified(grid: Grid, options: Options, tallies: bool = False) -> tuple[Grid, Column | None]:
    """The records of the animals that `recode` does not leave out for one record, and their ids.

    With `tallies`, one of several tables may have no ids.
    """
    column, lasting = id_column(grid, options), _lasting(grid, options)
    if column is not None:
        grid, column = with_own_ids(grid, column, options)
    animal, keep = animal_numbers(grid, column), np.ones(len(grid.lines), dtype=bool)
    for name, rows in unwanted(grid, options).items():
        if name not in lasting:
            keep = _leave_out(np.isin(animal, animal[rows]), keep, animal, name, options)
    grid = remaining(grid, keep)
    if column is None:
        return grid, None
    column, table = columns_named(grid, [column.name])[0], tables_of(grid)
    with_ids = np.unique(table[column.where(bool)])
    _check_ids(grid, column, ~np.isin(table, with_ids) & tallies, source_groups(grid, options))
    options.used.add(column.name)
    return grid, column


def _leave_out(rows: Array, keep: Array, animal: Array, name: str, options: Options) -> Array:
    animals = counted(len(np.unique(animal[rows & keep])), "animal")
    options.leave_out(int((rows & keep).sum()), f"of {animals} by the recoding of {name!r}")
    options.used.add(name)
    return np.asarray(keep & ~rows)


def first_rows(animal: Array, order: Array) -> Array:
    """For each animal that has a row in `order`, the first one there."""
    return np.asarray(order[np.unique(animal[order], return_index=True)[1]])


def animal_table(grid: Grid, ids: Column | None, moment: Array, options: Options) -> tuple[Grid, Array]:
    """A row for each animal, and the row of each record in that table: -1 if `recode` leaves the animal out.

    An age is that at marking, which is the record with the least `moment`. Anything else is the one value known for
    the animal, so that a sex of U and then F is F. A column in which an animal has two values is not in the table.
    """
    animal, lasting = animal_numbers(grid, ids), _lasting(grid, options)
    marking = first_rows(animal, np.argsort(moment, kind="stable"))
    columns = []
    for column in grid.columns:
        if column is ids or (column.name in options.used and column.name not in lasting):
            continue
        if column.name in lasting:
            spellings = {value.casefold(): value for value in reversed(column.values)}
            column = renamed(column, (spellings[value.casefold()] for value in column.values))
        known, own = column.where(lambda value: value.lower() not in _NOT_KNOWN), column.codes[marking]
        at_marking = _is_age(column) or (column.is_covariate and _varies(column, known, animal))
        if at_marking:
            if column.is_covariate:
                options.notes.append(f"The {column.name!r} of an animal varies, and is taken at its marking.")
            known &= moment == moment[marking][animal]
        own[animal[known][::-1]] = column.codes[known][::-1]
        differing = np.flatnonzero(known & (own[animal] != column.codes))
        if not len(differing) or at_marking:
            columns.append(column._replace(codes=own).take(np.arange(len(own))))
        elif column.name in lasting:
            assert ids is not None
            row = differing[0]
            name, values = ids.values[ids.codes[row]], [column.values[i] for i in (own[animal[row]], column.codes[row])]
            raise LikelihoodError(
                f"{grid.place(row)}: the animal {name} is in more than one group: its {column.name!r} is {values[0]} "
                f"and {values[1]}. Mend that, or recode a code for unknown to U, or leave the animal out with "
                f"{option('recode', {ids.name: {name: None}})}, or give {option('groups', 1)}."
            )
        else:
            options.unused.append(column.name)
    table, keep = grid._replace(columns=columns, lines=grid.lines[marking]), np.ones(len(animal), dtype=bool)
    for name, rows in unwanted(table, options).items():
        keep = _leave_out(rows[animal], keep, animal, name, options)
    stay = keep[marking]
    return remaining(table, stay), np.where(keep, np.cumsum(stay)[animal] - 1, -1)


def without_ages(table: Grid, options: Options) -> Grid:
    """In a live study an age makes groups only if that is asked for."""
    named = [] if options.groups is None or isinstance(options.groups, int) else table.named(options.groups)
    ages = [column for column in table.having("age") if not any(column is other for other in named)]
    for column in ages:
        options.unused.append(column.name)
        options.notes.append(f"The {column.name!r} at marking gives groups under {option('groups', column.name)}.")
    if any(column.name.lower() == "age" for column in table.columns):
        options.notes.append("In a formula, `age` is the time since marking, and not the column of that name.")
    return table._replace(columns=[column for column in table.columns if not any(column is age for age in ages)])
