"""Writing data as MARK's input or as CSV, so that another program can check ours."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import printable

from ..recapture.data import Recaptures
from ..recovery.data import Recoveries
from .files import as_text, check_targets, write_whole
from .options import Data


def write(data: Data, path: str | os.PathLike[str]) -> None:
    """Write data to a file that ends in .inp or .csv. `read` gives them back. Their own source is not replaced."""
    if not isinstance(data, Recoveries | Recaptures):
        raise LikelihoodError(f"`write` takes Recoveries or Recaptures, but got {type(data).__name__}.")
    writer = {".inp": _inp, ".csv": _csv}.get(Path(path).suffix.lower())
    if writer is None:
        raise LikelihoodError(f"{path} must end in .inp or .csv.")
    check_targets([Path(path)], data.files)
    write_whole(Path(path), writer(data).encode())


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(as_text, row) for row in rows)
    return buffer.getvalue()


def _hints(data: Data) -> list[str]:
    hints = []
    if data.times[0] != 1:
        hints.append(f"first year={data.times[0]}")
    if isinstance(data, Recaptures) and set(data.intervals) != {1}:
        hints.append("time interval " + " ".join(f"{x:.15f}".rstrip("0").rstrip(".") for x in data.intervals))
    if isinstance(data, Recaptures) and data.protocol != "complete":
        hints.append(f"protocol={data.protocol}")
    return hints


def _csv(data: Data) -> str:
    if isinstance(data, Recoveries):
        rows = _recovery_rows(data)
    elif data.has_histories and (data.protocol != "first" or data.losses is None):
        rows = _history_rows(data)
    else:  # First capture histories say no more than their m-array, and cannot tell which animals were lost.
        rows = _m_array_rows(data)
    table = rows if any(data.groups) else [row[1:] for row in rows]
    return "".join(f"# {hint}\n" for hint in _hints(data)) + csv_text(table)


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


def _inp(data: Data) -> str:
    if isinstance(data, Recoveries):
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
        [f"/* encounter occasions={occasions}, groups={len(labels)}", *names, *_hints(data), "*/", *lines, ""]
    )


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
