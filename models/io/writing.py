"""Writing data as MARK's input or as CSV, so that another program can check ours."""

from __future__ import annotations

import csv
import io
import itertools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import printable

from ..encounters.data import Encounters
from ..recapture.data import Recaptures
from ..recovery.data import Recoveries
from .animal_records import AnimalRecords, has_covariates
from .files import as_text, check_targets, write_whole
from .options import AnyData


def write(data: AnyData, path: str | os.PathLike[str]) -> None:
    """Write data to a file that ends in .inp, .csv or .xlsx. `read` gives them back. Their source is not replaced."""
    if not isinstance(data, Recoveries | Recaptures | Encounters):
        raise LikelihoodError(f"`write` takes Recoveries, Recaptures or Encounters, but got {type(data).__name__}.")
    writer = {".inp": _inp, ".csv": _csv, ".xlsx": _xlsx}.get(Path(path).suffix.lower())
    if writer is None:
        raise LikelihoodError(f"{path} must end in .inp or .csv, or in .xlsx.")
    check_targets([Path(path)], data.files)
    write_whole(Path(path), writer(data))


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(as_text, row) for row in rows)
    return buffer.getvalue()


def _hints(data: AnyData) -> list[str]:
    hints = []
    if data.times[0] != 1:
        hints.append(f"first year={data.times[0]}")
    if isinstance(data, Encounters) and data.states:
        hints.append(f"states={' '.join(data.states)}")
    if isinstance(data, Encounters) and data.conditional:
        hints.append("likelihood=conditional")
    if set(data.intervals) - {1}:
        hints.append("time interval " + " ".join(f"{x:.15f}".rstrip("0").rstrip(".") for x in data.intervals))
    if isinstance(data, Recaptures) and data.protocol != "complete":
        hints.append(f"protocol={data.protocol}")
    return hints


def _table(data: AnyData) -> tuple[list[str], list[list[Any]]]:
    """The lines above the header, and the rows."""
    hints = _hints(data)
    if isinstance(data, Encounters) or has_covariates(data):
        records = AnimalRecords.of(data)
        rows = records.rows()
        hints = [f"kind={records.kind}", *hints, "other columns=covariates"]
        if records.text_columns:
            hints.append(f"text columns={' '.join(records.text_columns)}")
    elif isinstance(data, Recoveries):
        rows = _recovery_rows(data)
    elif data.has_histories and (data.protocol != "first" or data.losses is None):
        rows = _history_rows(data)
    else:  # First capture histories say no more than their m-array, and cannot tell which animals were lost.
        rows = _m_array_rows(data)
    return [f"# {hint}" for hint in hints], rows if any(row[0] for row in rows[1:]) else [row[1:] for row in rows]


def _csv(data: AnyData) -> bytes:
    hints, rows = _table(data)
    return ("".join(f"{hint}\n" for hint in hints) + csv_text(rows)).encode()


def _xlsx(data: AnyData) -> bytes:
    from openpyxl import Workbook

    hints, rows = _table(data)
    book, buffer = Workbook(), io.BytesIO()
    sheet = book.worksheets[0]
    for row in [*([hint] for hint in hints), *rows]:
        sheet.append([printable(cell) if isinstance(cell, str) else cell for cell in row])
    for cell in itertools.chain.from_iterable(sheet.iter_rows()):
        if isinstance(cell.value, str):  # Never a formula, and a history keeps its leading zeros when it is edited.
            cell.data_type, cell.number_format = "s", "@"
    book.save(buffer)
    return buffer.getvalue()


def _from_diagonal(counts: list[int], occasion: int) -> list[int | None]:
    return [count if j >= occasion else None for j, count in enumerate(counts, 1)]


def _recovery_rows(data: Recoveries) -> list[list[Any]]:
    rows: list[list[Any]] = [["group", "age", "year", "banded", *data.times]]
    for row, counts, banded in zip(data.rows, data.counts.tolist(), data.released.tolist()):
        rows.append([row.group, row.age, data.times[row.occasion - 1], banded, *_from_diagonal(counts, row.occasion)])
    return rows


def _history_rows(data: Recaptures) -> list[list[Any]]:
    rows: list[list[Any]] = [["group", "history", "count"]]
    tally = data.histories().tally()
    for g, group in enumerate(data.groups):
        rows += [[group, text, counts[g]] for (text, _), counts in tally.items() if g in counts]
    return rows


def _m_array_rows(data: Recaptures) -> list[list[Any]]:
    """Occasions are numbered, since a gap in the years would be read as occasions without captures."""
    rows: list[list[Any]] = [["group", "occasion", "released", *range(2, data.occasions + 1)]]
    for group in data.groups:
        counts, released = data.array(group)
        for i, (own, size) in enumerate(zip(counts.tolist(), released.tolist()), 1):
            rows.append([group, i, size, *_from_diagonal(own, i)])
        if data.losses is not None:
            rows.append([group, "losses", None, *data.losses[group].tolist()])
    return rows


def _inp(data: AnyData) -> bytes:
    hints = _hints(data)
    if isinstance(data, Encounters) or has_covariates(data):
        records = AnimalRecords.of(data)
        labels, occasions = records.labels, len(data.times) if isinstance(data, Recoveries) else data.occasions
        covariates, lines = records.for_mark()
        hints.append(f"kind={records.kind}")
        if covariates:
            hints.append(f"icovariates {' '.join(covariates)}")
    elif isinstance(data, Recoveries):
        arrays = {f"{g} {age}".strip(): each for g in data.groups for age, each in data.arrays(g).items()}
        labels, occasions, lines = list(arrays), len(data.times), []
        for number, (counts, released) in enumerate(arrays.values(), 1):
            rows = [row[i:] for i, row in enumerate(counts)]
            lines += [f"recovery matrix group={number};", *(" ".join(map(str, row)) + ";" for row in [*rows, released])]
    else:
        labels, occasions = list(data.groups), data.occasions
        tally = data.histories().tally() if data.has_histories else _equivalent_histories(data)
        lines = [
            f"{text} {' '.join(str(counts.get(g, 0)) for g in range(len(labels)))};"
            for (text, _), counts in tally.items()
        ]
    names = [
        f"glabel({i})={printable(label).replace('*/', '* /').replace(';', ',')}"
        for i, label in enumerate(labels, 1)
        if label
    ]
    return "\n".join(
        [f"/* encounter occasions={occasions}, groups={len(labels)}", *names, *hints, "*/", *lines, ""]
    ).encode()


def _equivalent_histories(data: Recaptures) -> dict[tuple[str, bool], dict[int, int]]:
    """Histories with the likelihood of the m-arrays: each release is a new animal, lost at its next capture."""
    if data.protocol == "unknown":
        raise LikelihoodError("MARK has no input for unknown capture histories. Write a .csv file.")
    tally: dict[tuple[str, bool], dict[int, int]] = {}
    for row, counts, released in zip(data.rows, data.counts, data.released):
        i = row.occasion - 1
        for j, count in [(i, released - counts.sum()), *((j + 1, -counts[j]) for j in np.flatnonzero(counts))]:
            text = "".join("01"[t in (i, j)] for t in range(data.occasions))
            tally.setdefault((text, j != i), {})[data.groups.index(row.group)] = int(count)
    return tally
