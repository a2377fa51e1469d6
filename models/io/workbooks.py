"""The sheets of an .xlsx, .xls or .ods workbook, as rows of text that keep the meaning of numbers and dates."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np

from likelihood import LikelihoodError

from ..releases.data import is_missing
from .files import MAX_BYTES

# Each row with its number. A sheet can be read more than once.
Rows = Iterator[tuple[int, list[str]]]
Sheets = dict[str, Callable[[], Rows]]
# Stands, with the cell's address, for a formula that no spreadsheet has worked out. No workbook can hold this text.
UNSAVED = "\0formula in "
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OFFICE, _TABLE, _TEXT = (f"{{urn:oasis:names:tc:opendocument:xmlns:{x}:1.0}}" for x in ("office", "table", "text"))
_MAX_ROWS, _MAX_COLUMNS = 1_048_576, 16_384


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def cell_text(value: Any) -> str:
    """A date is written as in ISO 8601, and a number so that it cannot be read as another."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if not isinstance(value, float | np.floating | Decimal):
        return str(value)
    if abs(float(value)) >= 1e15:  # A spreadsheet keeps only 15 digits of a number.
        return f"{value:.5E}"
    if value == int(value):
        return str(int(value))
    # Only text has thousands separators: a fourth decimal keeps 912.375 from being read as 912,375.
    return f"{value}0" if re.fullmatch(r"-?[0-9]+\.[0-9]{3}", str(value)) else str(value)


def _formatted(value: Any, number_format: str | None) -> str:
    """With the leading zeros that a format such as 0000 shows."""
    text = cell_text(float(value) if type(value) is int and abs(value) >= 1e15 else value)
    return text.zfill(len(number_format)) if text and number_format and re.fullmatch("00+", number_format) else text


def _unsaved(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{UNSAVED}{get_column_letter(column)}{row}"


def sheets_of(content: bytes) -> Sheets:
    if content.startswith(_OLD_EXCEL):
        return _xls_sheets(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
        raise LikelihoodError(f"the workbook unpacks to more than the limit of {MAX_BYTES:,} bytes.")
    return _ods_sheets(archive) if "content.xml" in archive.namelist() else _xlsx_sheets(content, archive)


def _xlsx_sheets(content: bytes, archive: zipfile.ZipFile) -> Sheets:
    """openpyxl gives either values or formulas, so a workbook that has formulas is opened twice."""
    from openpyxl import load_workbook

    def holds(part: str, pattern: bytes) -> bool:
        return any(re.search(pattern, archive.read(name)) for name in archive.namelist() if part in name)

    values = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(content), read_only=True) if holds("worksheets/", rb"<(\w+:)?f[ >/]") else None
    # Some programs save 0 for every formula, and ask the spreadsheet to work them out on opening.
    stale = holds("workbook.xml", rb'fullCalcOnLoad="(1|true)"')
    return {
        sheet.title: partial(_xlsx_rows, sheet, None if formulas is None else formulas[sheet.title], stale)
        for sheet in values.worksheets
    }


def _xlsx_rows(values: Any, formulas: Any, stale: bool) -> Rows:
    values.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
    beside = itertools.repeat(()) if formulas is None else formulas.iter_rows()
    for number, (row, sources) in enumerate(zip(values.iter_rows(), beside), 1):
        cells = [_formatted(cell.value, cell.number_format) for cell in row]
        for j, (cell, source) in enumerate(zip(row, sources)):
            # A formula whose result is empty text has the type "str".
            lacking = (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0)
            if source.data_type == "f" and lacking:
                cells[j] = _unsaved(number, j + 1)
        yield number, cells


def _xls_sheets(content: bytes) -> Sheets:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise LikelihoodError("the workbook has a password. Save it without one.")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _formatted(cell.value, style.format_str if style else None)

    def rows(sheet: Any) -> Rows:
        return ((i + 1, [text(cell) for cell in sheet.row(i)]) for i in range(sheet.nrows))

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _ods_sheets(archive: zipfile.ZipFile) -> Sheets:
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(f".//{_OFFICE}spreadsheet/{_TABLE}table")
    return {table.get(f"{_TABLE}name", ""): partial(_ods_rows, table) for table in tables}


def _ods_rows(table: ElementTree.Element) -> Rows:
    """Equal neighbours are stored once with their number, and blanks in that way up to the edge of the sheet."""
    number = 1
    for row in table.iter(f"{_TABLE}table-row"):
        cells, column = list[str](), 1
        for cell in row:
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if text := _ods_text(cell, number, column):
                if column + width - 1 > _MAX_COLUMNS:
                    raise LikelihoodError(f"row {number} has more columns than a sheet can have.")
                cells += [""] * (column - 1 - len(cells)) + [text] * width
            column += width
        height = int(row.get(f"{_TABLE}number-rows-repeated", 1))
        if cells:
            if number + height - 1 > _MAX_ROWS:
                raise LikelihoodError(f"row {number} is repeated more often than a sheet has rows.")
            yield from ((number + i, cells) for i in range(height))
        number += height


def _ods_text(cell: ElementTree.Element, row: int, column: int) -> str:
    paragraphs, kind = cell.findall(f"{_TEXT}p"), cell.get(f"{_OFFICE}value-type")
    shown = " ".join("".join(paragraph.itertext()) for paragraph in paragraphs)
    if shown.startswith(("#", "Err:")):
        return shown
    if (number := cell.get(f"{_OFFICE}value")) is not None:
        padded = re.fullmatch("0[0-9]+", shown) and float(shown) == float(number)
        return shown if padded else cell_text(float(number))
    if (date := cell.get(f"{_OFFICE}date-value")) is not None:
        return cell_text(datetime.datetime.fromisoformat(date))
    if kind == "boolean":
        return cell_text(cell.get(f"{_OFFICE}boolean-value") == "true")
    if cell.get(f"{_TABLE}formula") and not paragraphs and kind != "string":
        return _unsaved(row, column)
    return shown or cell.get(f"{_OFFICE}string-value", "")
