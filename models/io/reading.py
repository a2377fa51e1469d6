"""`read`: a file or a DataFrame as data, with the reader chosen by its content."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from likelihood.declaring.matrix import is_frame, is_sequence
from likelihood.errors import LikelihoodError, check_choice, check_whole

from ..shared.data import MAX_OCCASIONS
from . import records
from .arrays import arrays
from .brownie import is_brownie, read_brownie
from .detections import detections
from .files import decoded, read_bytes
from .grids import Grid, frame_grid, text_grid, workbook_grid
from .inp import is_inp, read_inp
from .jolly import is_jolly, read_jolly
from .options import Data, Options
from .trees import is_eqn, is_restrictions
from .workbooks import is_workbook

_LAYOUTS = {
    "arrays": arrays,
    "histories": records.histories,
    "occasions": records.occasions,
    "animals": records.animals,
    "detections": detections,
}


def read(
    source: Any,
    *,
    kind: str | None = None,
    groups: Any = None,
    labels: Sequence[str] | None = None,
    counts: Any = None,
    occasions: int | None = None,
    intervals: Any = None,
    protocol: str | None = None,
    first_year: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Data:
    """`Recoveries` or `Recaptures` from a path or a DataFrame. The options settle what a file leaves open.

    `kind` is "recovery" or "recapture". `groups` is their number in a MARK file, and the column that holds them in a
    table; `labels` names them, or their age classes. `counts` is the column of counts. `occasions` restores the
    leading zeros of histories.
    """
    check_choice("kind", kind, (None, "recovery", "recapture"))
    if occasions is not None:
        check_whole("occasions", occasions, 2, MAX_OCCASIONS)
    labels = None if labels is None else list(map(str, labels)) if is_sequence(labels) else [str(labels)]
    intervals = list(intervals) if is_sequence(intervals) else intervals
    options = Options(kind, groups, labels, counts, occasions, intervals, protocol, first_year, sheet)
    if not is_frame(source) and not isinstance(source, str | os.PathLike):
        raise LikelihoodError(f"`read` takes a path or a DataFrame, but got {type(source).__name__}.")
    with located("The DataFrame" if is_frame(source) else os.fspath(source)):
        data = (
            _table(frame_grid(source, options), options) if is_frame(source) else _file(Path(source), encoding, options)
        )
    data.title, data.notes = options.title, tuple(options.notes)
    data.files = () if is_frame(source) else (Path(source).resolve(),)
    return data


@contextmanager
def located(name: str) -> Iterator[None]:
    """Opens every message with the name of the file."""
    try:
        yield
    except LikelihoodError as error:
        joint = "," if re.match(r"(line|row) [0-9]", str(error)) else ":"
        raise LikelihoodError(f"{name}{joint} {error}") from None


def _table(grid: Grid, options: Options) -> Data:
    return _LAYOUTS[grid.layout](grid, options)


def _file(path: Path, encoding: str | None, options: Options) -> Data:
    content = read_bytes(path)
    if is_workbook(content):
        return _table(workbook_grid(content, options), options)
    text, options.notes = decoded(content, encoding)
    del content
    if "Program RELEASE" in text[:500] or "Program  MARK" in text[:500]:
        raise LikelihoodError("it is the output of a program, not its input.")
    if is_inp(text):
        return read_inp(text, options)
    if is_jolly(text):
        return read_jolly(text, options)
    if is_restrictions(text):
        raise LikelihoodError(
            "it holds restrictions on a tree model, not data. `likelihood fit --restrictions` takes it."
        )
    if is_brownie(text):
        return read_brownie(text, options)
    if is_eqn(text) or re.search(r"^\s*(cells|data)\s*=", text[:100_000], re.M):
        raise LikelihoodError("it is a model, not data. `likelihood fit` takes it.")
    return _table(text_grid(text, options), options)
