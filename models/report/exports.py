"""A report's tables as JSON, CSV and a workbook, at full precision."""

from __future__ import annotations

import io
import json
import math
from typing import Any

import likelihood as lk
from likelihood.toolkit import printable

from ..io.writing import csv_text
from ..releases.data import is_missing
from .content import Records, Report

FORMAT, VERSION = "likelihood-report", 1


def _plain(value: Any) -> Any:
    """A number that does not exist or is not finite is None; a `note` beside it has the reason."""
    value = value.item() if hasattr(value, "item") else value
    return None if is_missing(value) or (isinstance(value, float) and not math.isfinite(value)) else value


def _rows(table: Records) -> list[list[Any]]:
    names = list(dict.fromkeys(name for record in table for name in record))
    cells = [[_plain(record.get(name)) for name in names] for record in table]
    return [[printable(x) if isinstance(x, str) else x for x in row] for row in [names, *cells]]


def as_json(report: Report) -> bytes:
    content = {
        "format": FORMAT,
        "version": VERSION,
        "software": lk.__version__,
        "options": report.options,
        "title": report.title,
        "description": report.description,
        "conclusion": report.conclusion,
        "chosen": report.chosen,
        "ok": not report.failure,
    }
    tables = {
        name: [{key: _plain(x) for key, x in row.items()} for row in table()] for name, table in report.tables.items()
    }
    return (
        json.dumps(content | tables | {"best": report.best or report.chosen}, indent=1, allow_nan=False) + "\n"
    ).encode()


def as_csv(report: Report) -> bytes:
    return csv_text(_rows(next(iter(report.tables.values()))())).encode()


def as_xlsx(report: Report) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font

    about = [
        report.title,
        report.description,
        *report.conclusion,
        f"Made by likelihood {lk.__version__}.",
        options_text(report),
    ]
    sheets = {"summary": [[printable(line)] for line in about if line]}
    sheets |= {name: _rows(table()) for name, table in report.tables.items()}
    book, buffer = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for column in sheet.iter_cols():
            for cell in column:
                if isinstance(cell.value, str):
                    cell.data_type, cell.quotePrefix = (
                        "s",
                        cell.value.startswith(("=", "+", "-", "@")),
                    )  # Never a formula.
                    if name == "summary":
                        cell.alignment = Alignment(wrap_text=True, vertical="top")
            longest = max(len(cell.value) if isinstance(cell.value, str) else 10 for cell in column)
            sheet.column_dimensions[column[0].column_letter].width = min(100, longest + 3)
            column[0].font = Font(bold=True)
        sheet.freeze_panes = None if name == "summary" else "A2"
    book.save(buffer)
    return buffer.getvalue()


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_in_words(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(f'"{each}"' if " " in str(each) else _in_words(each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def options_text(report: Report) -> str:
    options = (f"{name.replace('_', '-')} = {_in_words(value)}" for name, value in report.options.items())
    return f"Options: {'; '.join(options) or 'none'}."
