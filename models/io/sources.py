"""The file or sheet that a record is from: as its group, and as the place where its id holds."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array

from .files import option
from .grids import Column, Grid
from .keywords import texts
from .options import Options
from .selection import column_named, columns_named, counted, tables_of


def with_sources(
    tables: Sequence[tuple[str, Grid]], files: Sequence[str], sheets: Sequence[str], options: Options
) -> list[tuple[str, Grid]]:
    """Each table with a column `file` or `sheet`, where `groups` asks for one and no table has its own."""
    stems = [Path(file).stem for file in files]
    labels = {"file": stems if len(set(stems)) == len(set(files)) else files, "sheet": sheets}
    options.tables_are = "sheet" if len(set(files)) == 1 else "file"
    asked = [] if options.groups is None or isinstance(options.groups, int) else texts(options.groups)
    tables = list(tables)
    for source in map(str.lower, asked):
        if source not in labels or any(column_named(grid, source) for _, grid in tables):
            continue
        if not all(labels[source]):
            raise LikelihoodError(
                f"for {option('groups', 'sheet')} each table must be a sheet of a workbook, named with `sheet`."
            )
        options.sources.append(source)
        for i, ((name, grid), label) in enumerate(zip(tables, labels[source])):
            column = Column(source, np.zeros(len(grid.lines), dtype=np.int32), [label])
            tables[i] = name, grid._replace(columns=[*grid.columns, column])
    return tables


def source_groups(grid: Grid, options: Options) -> Array:
    """A number for each record, which differs between the files or sheets that are groups."""
    number = np.zeros(len(grid.lines), dtype=np.int64)
    for column in columns_named(grid, options.sources):
        number = number * len(column.values) + column.codes
    return number


def with_own_ids(grid: Grid, ids: Column, options: Options) -> tuple[Grid, Column]:
    """Where files or sheets are the groups, an id that is in two of them gets a code in each."""
    if not options.sources:
        return grid, ids
    pairs, codes = np.unique(source_groups(grid, options) * len(ids.values) + ids.codes, return_inverse=True)
    own = ids._replace(codes=codes, values=[ids.values[code] for code in (pairs % len(ids.values)).tolist()])
    if len(set(own.values)) < len(own.values):
        options.notes.append(f"The same id in another {' or '.join(options.sources)} is another animal.")
    return grid._replace(columns=[own if column is ids else column for column in grid.columns]), own


def note_shared_ids(grid: Grid, ids: Column, recoveries: bool, options: Options) -> None:
    """Recoveries are expected to share ids with a table of bandings, so they get no advice."""
    table, some_table = tables_of(grid), np.zeros(len(ids.values), dtype=np.int64)
    some_table[ids.codes] = table
    shared = len(np.unique(ids.codes[(some_table[ids.codes] != table) & ids.where(bool)]))
    if not shared:
        return
    source = options.tables_are
    verb = "occurs" if shared == 1 else "occur"
    note = f"{counted(shared, 'id')} {verb} in more than one {source}, and each is taken to be one animal."
    if not recoveries and not options.sources:
        note += f" If each {source} numbers its own animals, give {option('groups', source)}."
    options.notes.append(note)
