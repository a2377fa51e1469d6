"""A table of covariates, with a row for each year or occasion, each group, or each pair of them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import identifier, listed, shortened

from ..releases.data import Releases
from .files import decoded, read_bytes
from .reading import located
from .workbooks import UNSAVED, is_workbook, sheets_of

_TIMES = ("year", "time", "occasion")
_MISSING = ("", "na", "n/a", "#n/a", "nan", ".", "-")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def read_covariate_file(path: Path, data: Releases, encoding: str | None = None) -> dict[str, Any]:
    """The covariates as `fit` takes them: each a dict by time, by group, or by group and then time."""
    with located(str(path)):
        lines, decimal_comma = _lines(read_bytes(path), encoding)
        names, rows = _table(lines)
        time = next((name for name in _TIMES if name in names), None)
        covariates: dict[str, Any] = {name: {} for name in names if name not in (*_TIMES, "group")}
        if not covariates:
            raise LikelihoodError(f"it has no column beside {listed(names)}.")
        seen: dict[tuple[Any, Any], int] = {}
        for number, row in rows:
            group = _group(row["group"], data, number) if "group" in row else None
            when = _time(row[time], time, data, number) if time else None
            if seen.setdefault((group, when), number) != number:
                raise LikelihoodError(f"rows {seen[group, when]} and {number} are for the same {time or 'group'}.")
            for name, values in covariates.items():
                place = values.setdefault(group, {}) if group is not None and time else values
                place[when if time else group] = cell_value(row[name], decimal_comma, f"row {number}, {name}")
        return covariates


def _lines(content: bytes, encoding: str | None) -> tuple[list[tuple[int, list[str]]], bool]:
    """The rows that are not blank, and whether a comma may be the decimal mark."""
    delimiter = ","
    if is_workbook(content):
        sheets = {name: _filled(list(rows())) for name, rows in sheets_of(content).items()}
        usable = [name for name, rows in sheets.items() if any(_is_header(cells) for _, cells in rows)]
        if len(usable) > 1:
            raise LikelihoodError(f"the sheets {listed(usable)} could each be the covariates. Save one by itself.")
        return sheets[usable[0]] if usable else [], False
    text = decoded(content, encoding)[0]
    for delimiter in "\t;,":
        try:
            lines = _filled(list(enumerate(csv.reader(io.StringIO(text), delimiter=delimiter), 1)))
        except csv.Error as error:
            raise LikelihoodError(f"it is not a table: {error}.") from None
        if any(_is_header(cells) for _, cells in lines):
            break
    return lines, delimiter == ";"


def _filled(lines: Sequence[tuple[int, Sequence[str]]]) -> list[tuple[int, list[str]]]:
    return [(number, [cell.strip() for cell in cells]) for number, cells in lines if "".join(cells).strip()]


def _is_header(cells: list[str]) -> bool:
    return any(cell.lower() in (*_TIMES, "group") for cell in cells)


def _table(lines: list[tuple[int, list[str]]]) -> tuple[list[str], list[tuple[int, dict[str, str]]]]:
    """A title may stand above the header. A space in a column's name becomes an underscore."""
    start = next((i for i, (_, cells) in enumerate(lines[:-1]) if _is_header(cells)), None)
    if start is None:
        raise LikelihoodError("a table of covariates needs a column year, occasion or group, and rows beneath it.")
    header = [cell.lower() if _is_header([cell]) else identifier(cell) for cell in lines[start][1]]
    names = [name for name in header if name]
    if len(set(names)) < len(names):
        raise LikelihoodError(f"two columns are called {max(names, key=names.count)}.")
    rows = []
    for number, cells in lines[start + 1 :]:
        if any(cells[len(header) :]):
            raise LikelihoodError(f"row {number} has more cells than the header. Has a number a decimal comma?")
        rows.append((number, dict.fromkeys(names, "") | dict(zip(header, cells))))
    return names, rows


def _group(cell: str, data: Releases, number: int) -> str:
    matches = [cell] if cell in data.groups else [each for each in data.groups if each.casefold() == cell.casefold()]
    if len(matches) != 1:
        raise LikelihoodError(f"row {number}: the data have no group {shortened(cell)}, but {listed(data.groups)}.")
    return matches[0]


def _time(cell: str, column: str, data: Releases, number: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}(\.0*)?", cell):
        raise LikelihoodError(f"row {number}: the {column} {shortened(cell)} is not a whole number.")
    value = int(float(cell))
    if column == "occasion":
        if not 1 <= value <= len(data.times):
            raise LikelihoodError(f"row {number}: the occasions of the data are 1 to {len(data.times)}, not {value}.")
        return data.times[value - 1]
    if data.times[0] == 1 and value > max(1000, data.times[-1]):
        raise LikelihoodError(f"row {number} is for {value}, but the data have no years. Give --first-year.")
    return value


def cell_value(cell: str, decimal_comma: bool, place: str) -> float | str | None:
    if cell.startswith(UNSAVED):
        raise LikelihoodError(f"{place}: the formula has no saved value. Open the workbook and save it again.")
    if cell.lower() in _MISSING:
        return None
    if _NUMBER.fullmatch(cell):
        return float(cell)
    if _NUMBER.fullmatch(cell.replace(",", ".")) and decimal_comma:
        return float(cell.replace(",", "."))
    if re.fullmatch(r"[-+]?[0-9][0-9., ]*", cell):
        raise LikelihoodError(f"{place}: {shortened(cell)} is unclear. Write it with a point and no separators.")
    return cell
