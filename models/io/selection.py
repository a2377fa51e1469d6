"""Which records are read, and under which codes: several tables as one, `where` and `recode`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, unknown

from .grids import Column, Grid
from .headers import role_of
from .options import Options

_LINES_A_TABLE = 10**9


class Stacked(Grid):
    """Several tables. `unit` has a line for each, and `lines` tells the table of a row as well as its line there."""

    def place(self, row: int) -> str:
        table, line = divmod(int(self.lines[row]), _LINES_A_TABLE)
        return f"{self.unit.splitlines()[table]} {line}"


def tables_of(grid: Grid) -> Array:
    """The number of the file or sheet that each row is from."""
    return np.asarray(grid.lines // _LINES_A_TABLE)


def name_key(name: str) -> str:
    """Names with one key are one column. An export of encounters writes B_AGE_CODE for the bandings' AGE_CODE."""
    return re.sub(r"[\W_]", "", re.sub(r"^b[\W_]+(?=age|sex|species)", "", name.casefold()))


def column_named(grid: Grid, name: str) -> Column | None:
    exact = [column for column in grid.columns if column.name == name]
    found = exact or [column for column in grid.columns if column.name and name_key(column.name) == name_key(name)]
    if len(found) > 1:
        raise LikelihoodError(f"{len(found)} columns are called {name!r}. Rename all but one.")
    return found[0] if found else None


def columns_named(grid: Grid, names: Iterable[str]) -> list[Column]:
    columns = []
    for name in names:
        column = column_named(grid, name)
        if column is None:
            raise unknown("column", name, [each.name for each in grid.columns])
        columns.append(column)
    return columns


def renamed(column: Column, values: Iterable[str]) -> Column:
    """With these in place of its values, and equal ones made one."""
    distinct: dict[str, int] = {}
    codes = np.array([distinct.setdefault(value, len(distinct)) for value in values], dtype=np.int32)
    return column._replace(codes=codes[column.codes], values=list(distinct))


def stacked(tables: Sequence[tuple[str, Grid]], options: Options) -> Grid:
    """One table beneath another. A column that a table lacks is blank there, but a row with no count is one animal."""
    grids = [grid for _, grid in tables]
    if len(grids) == 1:
        return grids[0]
    layouts = {grid.layout for grid in grids}
    if len(layouts) > 1 and layouts != {"animals", "detections"}:
        raise LikelihoodError("the tables are not laid out alike, so they cannot be read as one.")
    ids = {name_key(name) for name in options.id or []}
    if not ids and all(len(grid.having("id")) == 1 for grid in grids):
        ids = {name_key(grid.having("id")[0].name) for grid in grids}
    named: dict[str, dict[int, Column]] = {}
    for i, (name, grid) in enumerate(tables):
        for j, column in enumerate(grid.columns):
            key = name_key(column.name) or f"unnamed {j}"
            if named.setdefault("the id" if key in ids else key, {}).setdefault(i, column) is not column:
                raise LikelihoodError(f"{name} has two columns like {column.name!r}. Rename one.")
    columns = []
    for key, parts in named.items():
        name = max((column.name for column in parts.values()), key=len)
        if key == "the id":
            name = next(iter(parts.values())).name
            options.recode = {name if name_key(old) in ids else old: codes for old, codes in options.recode.items()}
            options.guessed["id"] = list(dict.fromkeys(column.name for column in parts.values()))
            options.id = [name]
        if layouts & {"arrays", "occasions", "histories"} and len(parts) < len(grids) and name:
            raise LikelihoodError(f"only some of the tables have the column {name!r}.")
        absent = "1" if role_of(name) == "count" or name == options.counts or [name] == options.counts else ""
        pieces = [parts.get(i, Column(name, np.zeros(len(g.lines), np.int32), [absent])) for i, g in enumerate(grids)]
        offsets = itertools.accumulate((len(piece.values) for piece in pieces), initial=0)
        codes = np.concatenate([piece.codes + offset for piece, offset in zip(pieces, offsets)])
        columns.append(renamed(Column(name, codes, []), (value for piece in pieces for value in piece.values)))
    lines = np.concatenate([grid.lines.astype(np.int64) + i * _LINES_A_TABLE for i, grid in enumerate(grids)])
    unit = "\n".join(f"{name}, {grid.unit}" for name, grid in tables)
    return Stacked._make(grids[0]._replace(layout=min(layouts), columns=columns, lines=lines, unit=unit))


def _code(value: str) -> str:
    """Letter case, leading zeros and a final .0 do not tell codes apart."""
    found = re.fullmatch(r"0*([0-9]+)(\.0*)?", value)
    return found[1] if found else value.casefold()


def _comparison(column: Column, options: Options) -> Callable[[str], str]:
    """Ids are compared exactly."""
    is_id = column.role == "id" or name_key(column.name) in map(name_key, options.id or [])
    return str if is_id else _code


def holds(column: Column, values: Iterable[str], options: Options) -> Array:
    """Whether each row has one of these values."""
    code = _comparison(column, options)
    wanted = set(map(code, values))
    return column.where(lambda value: code(value) in wanted)


def note_absent(name: str, columns: Iterable[Column], values: Iterable[str], options: Options) -> None:
    """A code that an option names and no record has may be mistyped."""
    absent = list(values)
    for column in columns:
        code = _comparison(column, options)
        present = set(map(code, column.values))
        absent = [value for value in absent if code(value) not in present]
    if absent:
        options.notes.append(f"No record has {listed(map(repr, absent))} in {name!r}.")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def kept(tables: Sequence[tuple[str, Grid]], options: Options) -> list[tuple[str, Grid]]:
    """The records that `where` keeps. A condition does not bear on a table that lacks its column."""
    tables = list(tables)
    for name, values in options.where.items():
        columns = {i: column for i, (_, grid) in enumerate(tables) if (column := column_named(grid, name))}
        if not columns:
            raise unknown("column", name, [column.name for _, grid in tables for column in grid.columns])
        rows = {i: holds(column, values, options) for i, column in columns.items()}
        if not any(each.any() for each in rows.values()):
            present = dict.fromkeys(value for column in columns.values() for value in column.values)
            raise LikelihoodError(
                f"no record has {listed(map(repr, values))} in {name!r}, which holds {listed(present)}."
            )
        note_absent(name, columns.values(), values, options)
        options.leave_out(sum(int((~each).sum()) for each in rows.values()), f"with another {name!r}")
        options.used.update(column.name for column in columns.values())
        for i, each in rows.items():
            tables[i] = tables[i][0], tables[i][1].take(each)
        tables = [table for table in tables if len(table[1].lines)]
    return tables


def _recodings(grid: Grid, options: Options) -> list[tuple[Column, Mapping[str, str | None]]]:
    """The name * stands for every column."""
    codes = {id(column): options.recode.get("*", {}) for column in grid.columns}
    for name, own in options.recode.items():
        if name != "*" and (column := column_named(grid, name)):
            codes[id(column)] = {**codes[id(column)], **own}
    return [(column, codes[id(column)]) for column in grid.columns]


def recoded(grid: Grid, options: Options) -> Grid:
    """With the new codes. Those that leave an animal out stay, for `unwanted` to find."""
    for name, own in options.recode.items():
        note_absent(name, grid.columns if name == "*" else columns_named(grid, [name]), own, options)
    columns = []
    for column, codes in _recodings(grid, options):
        code = _comparison(column, options)
        new = {code(old): value for old, value in codes.items() if value is not None}
        columns.append(renamed(column, (new.get(code(value), value) for value in column.values)) if new else column)
    return grid._replace(columns=columns)


def unwanted(grid: Grid, options: Options) -> dict[str, Array]:
    """For each column in which `recode` leaves out some code, the rows that have one."""
    return {
        column.name: holds(column, [old for old, new in codes.items() if new is None], options)
        for column, codes in _recodings(grid, options)
        if None in codes.values()
    }


def without_unwanted(grid: Grid, options: Options) -> Grid:
    """For a table in which each row stands alone."""
    keep = np.ones(len(grid.lines), dtype=bool)
    for name, rows in unwanted(grid, options).items():
        options.leave_out(int((rows & keep).sum()), f"by the recoding of {name!r}")
        options.used.add(name)
        keep &= ~rows
    return remaining(grid, keep)


def remaining(grid: Grid, keep: Array) -> Grid:
    if not keep.any():
        raise LikelihoodError("the options leave out every record.")
    return grid if keep.all() else grid.take(keep)
