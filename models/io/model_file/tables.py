"""The table that a model file calls `data`: its own columns, or a CSV file or a workbook."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import NAME, identifier, listed, shortened, unknown

from ..cells import numbers, whole_number
from ..covariate_file import cell_value
from ..files import decoded, read_bytes
from ..grids import Column, Grid
from ..headers import role_of
from ..lines import Line, cleaned, is_comment, is_units, split, with_row_names
from ..reading import located
from ..workbooks import UNSAVED, cell_text, is_workbook, sheets_of
from .keys import ALL, misplaced

_LOOK_AHEAD = 40


def texts_in(given: Any) -> list[str]:
    """All the texts in some nested lists and tables."""
    if isinstance(given, list | dict):
        return [text for each in (given.values() if isinstance(given, dict) else given) for text in texts_in(each)]
    return [given] if isinstance(given, str) else []


def _names_in(given: Any) -> set[str]:
    return {name for text in texts_in(given) for name in NAME.findall(text)}


def counts_in(entry: Any) -> Any:
    """A count may be written as text, such as "" or "1,077"."""
    if isinstance(entry, list):
        return [counts_in(each) for each in entry]
    if isinstance(entry, str) and not re.fullmatch(r"[0-9]+\.[0-9]{3}", entry.strip()):
        return entry if (value := whole_number(entry.strip())) is None else value
    return str(entry) if isinstance(entry, bool) else entry


@dataclass(frozen=True)
class DataTable:
    """Every cell is kept as text in `grid` until its use is known, so that a history keeps its leading zeros."""

    source: str
    grid: Grid
    files: tuple[Path, ...] = ()
    decimal_comma: bool = False
    # The columns of a table in the model file itself, where TOML says what is a number.
    typed: dict[str, list[Any]] | None = None

    @property
    def size(self) -> int:
        return len(self.grid.lines)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.grid.columns]

    def place(self, row: int) -> str:
        return f"{self.source}, {self.grid.place(row)}"

    def has(self, name: str) -> bool:
        return _key(name) in map(_key, self.names)

    def column(self, name: Any) -> Column:
        found = [column for column in self.grid.columns if column.name == name]
        found = found or [column for column in self.grid.columns if _key(column.name) == _key(str(name))]
        if len(found) != 1:
            raise unknown("column", name, self.names, self.source)
        for code, text in enumerate(found[0].values):
            if text.startswith(UNSAVED):
                place = self.place(found[0].first_row(code))
                raise LikelihoodError(f"{place}: a formula has no saved value. Open the workbook and save it again.")
        return found[0]

    def texts(self, name: Any) -> list[str]:
        column = self.column(name)
        if "" in column.values:
            place = self.place(column.first_row(column.values.index("")))
            raise LikelihoodError(f'{place}: {column.name} is blank. An occasion with no survey is written ".".')
        return [column.values[code] for code in column.codes.tolist()]

    def whole_numbers(self, name: str) -> list[float]:
        column = self.column(name)
        if self.typed is not None:
            for row, value in enumerate(self.typed[column.name]):
                if isinstance(value, bool):
                    raise LikelihoodError(f"{self.place(row)}: {column.name} must be a number, not true or false.")
        with located(self.source):
            return list(numbers(self.grid, [column])[:, 0].tolist())

    def known_in(self, entries: Any) -> list[str]:
        """The columns that some cells use as numbers. One that is missed by its letter case would be a parameter."""
        used = _names_in(entries)
        for name in sorted(used.difference(self.names)):
            if len(name) > 1 and self.has(name):
                raise LikelihoodError(
                    f"the model has {name}, and {self.source} has the column {self.column(name).name}. Spell them"
                    " alike, or give the parameter another name."
                )
        return [name for name in self.names if _is_among(name, used)]

    def frame(self, content: dict[str, Any], without: Collection[str] = ()) -> Any:
        """The columns that the model of `content` mentions are read as numbers or labels; the others stay text."""
        import pandas as pd

        used = _names_in([content.get(key) for key in _MODEL])
        columns = {}
        for column in self.grid.columns:
            if column.name in without:
                continue
            if self.typed is not None:
                columns[column.name] = self.typed[column.name]
            else:
                values = self._values(column) if _is_among(column.name, used) else column.values
                columns[column.name] = [values[code] for code in column.codes.tolist()]
        return pd.DataFrame(columns, range(self.size))

    def _values(self, column: Column) -> list[Any]:
        rows = np.unique(column.codes, return_index=True)[1].tolist()
        return [
            cell_value(text, self.decimal_comma, f"{self.place(row)}, {column.name}")
            for text, row in zip(column.values, rows)
        ]


_MODEL = ("cells", "transition", "observation", "release", "initial", "hypotheses")


def _is_among(column: str, names: Collection[str]) -> bool:
    """`weight1`, `weight2` and so on are the one covariate `weight` of a chain."""
    return column in names or column.rstrip("0123456789") in names


def _key(name: str) -> str:
    return identifier(name).casefold()


def data_table(content: dict[str, Any], folder: Path, wanted: Sequence[str]) -> DataTable | None:
    """`wanted` are columns that the header of a file is known to have."""
    given = content.get("data")
    if isinstance(given, str):
        return file_table(folder / given, content.get("sheet"), wanted)
    if "sheet" in content:
        raise LikelihoodError("`sheet` needs `data` to name a workbook.")
    return None if given is None else _own_table(given)


def _own_table(given: dict[str, Any]) -> DataTable:
    size = next((len(values) for values in given.values() if isinstance(values, list)), 0)
    for name, values in given.items():
        if not isinstance(values, list) or len(values) != size:
            if name in ALL:
                raise misplaced(name, "data")
            raise LikelihoodError(f"[data]: {name} must be a list, as long as the others, but is {shortened(values)}.")
    if not size:
        raise LikelihoodError("[data] needs columns, such as dose = [1, 2, 4].")
    columns = [_column(name, [cell_text(value).strip() for value in values]) for name, values in given.items()]
    return DataTable("[data]", Grid("", columns, np.arange(1, size + 1), "row"), typed=given)


def _column(name: str, cells: Sequence[str]) -> Column:
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(cell, len(index)) for cell in cells])
    return Column(name, codes, list(index))


def file_table(path: Path, sheet: str | None, wanted: Sequence[str]) -> DataTable:
    with located(path.name):
        content = read_bytes(path)
        if is_workbook(content):
            return DataTable(path.name, _grid(_sheet(content, sheet), "row", wanted), (path,))
        if sheet is not None:
            raise LikelihoodError("it is not a workbook, so it has no `sheet`.")
        text = with_row_names(decoded(content)[0])
        delimiter = max("\t;,", key=lambda each: _width(text, each))
        return DataTable(path.name, _grid(list(split(text, delimiter)), "line", wanted), (path,), delimiter != ",")


def _width(text: str, delimiter: str) -> tuple[bool, int]:
    """Whether a delimiter splits most lines, and how many. A comma comes last, since it may be a decimal mark."""
    lines = list(itertools.islice(split(text, delimiter), _LOOK_AHEAD))
    divided = sum(len(cells) > 1 for _, cells in lines)
    return 2 * divided >= len(lines) and delimiter != ",", divided or int(delimiter == ",")


def _sheet(content: bytes, name: str | None) -> list[Line]:
    sheets = {
        title: [line for line in rows() if "".join(line[1]).strip()] for title, rows in sheets_of(content).items()
    }
    filled = [title for title in sheets if len(sheets[title]) > 1]
    if name is None and len(filled) > 1:
        raise LikelihoodError(f'it has the sheets {listed(filled)}. Choose one, as in `sheet = "{filled[0]}"`.')
    if name is not None and name not in sheets:
        raise unknown("sheet", name, sheets)
    return list(sheets[name or filled[0]]) if name or filled else []


def _header(lines: list[Line], wanted: Sequence[str]) -> int:
    """Titles may stand above it. It has a column that is wanted, or else is the first line that is no title."""
    head = [list(filter(None, cells)) for _, cells in lines[:_LOOK_AHEAD]]
    keys = set(map(_key, wanted))
    named = [i for i, cells in enumerate(head) if any(_key(x) in keys or role_of(x) == "history" for x in cells)]
    if named:
        return max(named, key=lambda i: len(head[i]))
    return next((i for i, cells in enumerate(head) if len(cells) > 1), 0)


def _is_remark(cells: Sequence[str]) -> bool:
    """A row that goes on after a label such as "#12" is data."""
    return is_comment(cells[0]) and not "".join(cells[1:]).strip()


def _grid(lines: list[Line], unit: str, wanted: Sequence[str]) -> Grid:
    lines = [(number, [cleaned(cell) for cell in cells]) for number, cells in lines if not _is_remark(cells)]
    start = _header(lines, wanted)
    rows = lines[start + 1 :]
    if rows and is_units(rows[0][1]):
        rows = rows[1:]
    if not rows:
        raise LikelihoodError("it needs a row of column names, and rows beneath it.")
    header = [identifier(cell) if cell else "" for cell in lines[start][1]]
    names = list(filter(None, header))
    if len(set(names)) < len(names):
        raise LikelihoodError(f"two columns are called {max(names, key=names.count)}.")
    for number, cells in rows:
        if any(cells[len(header) :]):
            raise LikelihoodError(f"{unit} {number} has more cells than the header. Has a number a decimal comma?")
        if re.fullmatch(r"(grand )?(totals?|sum):?", next(filter(None, cells), ""), re.I):
            raise LikelihoodError(f"{unit} {number} seems to be a total, which would be counted again. Delete it.")
    columns = [
        _column(name, [cells[j] if j < len(cells) else "" for _, cells in rows])
        for j, name in enumerate(header)
        if name
    ]
    return Grid("", columns, np.array([number for number, _ in rows]), unit)
