"""The declared matrix: its shape, its labels and its entries."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy

from ..errors import LikelihoodError
from . import expressions as ex
from .expressions import Expr
from .factored import Cell, Factored
from .parser import MAX_CHARACTERS, expression, plain_factor

MAX_CELLS = 250_000

CellFunction = Callable[[dict[str, Any]], Any]


@dataclass(frozen=True)
class Shape:
    """The length of each row, and the labels if the user gave any."""

    lengths: tuple[int, ...]
    row_labels: tuple[Any, ...] | None = None
    column_labels: tuple[Any, ...] | None = None
    # The number of rows for each row of the table, if the model has one.
    repeats_every: int | None = None
    # For a block of a larger matrix: where its rows are in that.
    origins: tuple[int, ...] | None = None

    @cached_property
    def size(self) -> tuple[int, int]:
        return len(self.lengths), max(self.lengths)

    @property
    def rows(self) -> tuple[Any, ...]:
        return self.row_labels or tuple(range(1, self.size[0] + 1))

    @property
    def columns(self) -> tuple[Any, ...]:
        return self.column_labels or tuple(range(1, self.size[1] + 1))

    def of_rows(self, rows: Sequence[int]) -> Shape:
        """Some rows, at the full width."""
        labels = tuple(self.row_labels[row] for row in rows) if self.row_labels else None
        return Shape((self.size[1],) * len(rows), labels, self.column_labels, origins=tuple(rows))

    def number(self, row: int) -> int:
        """By which the user knows a row."""
        return 1 + (self.origins[row] if self.origins else row)

    def place(self, row: int, column: int | None = None) -> str:
        """How a message names a row or a cell, such as "Row 3 (1965), column 2"."""
        words = f"Row {_numbered(self.number(row), row, self.row_labels)}"
        if self.repeats_every == 1:
            words = f"Row {row + 1} (index {label_text(self.rows[row])} of `data`)"
        elif self.repeats_every:
            of_data, of_cells = divmod(row, self.repeats_every)
            words = f"Row {row + 1} (row {of_cells + 1} of the cells, for row {of_data + 1} of `data`)"
        if column is None:
            return words
        if column == self.size[1]:
            return f"{words}, never seen"
        return f"{words}, column {_numbered(column + 1, column, self.column_labels)}"


def _numbered(number: int, index: int, labels: tuple[Any, ...] | None) -> str:
    return f"{number} ({label_text(labels[index])})" if labels else str(number)


def label_text(label: object) -> str:
    """An accented letter has two forms in Unicode, and a label only one."""
    return unicodedata.normalize("NFC", " ".join(map(str, label)) if isinstance(label, tuple) else str(label))


@dataclass(frozen=True)
class Matrix:
    """A model's cells: expressions by position, or a Python function that returns the rows."""

    shape: Shape
    entries: Factored
    function: CellFunction | None = None
    arguments: tuple[str, ...] = ()
    # The name of the function that the cells came from. Written out, its expressions may be very long.
    source: str | None = None


def is_frame(table: object) -> bool:
    return hasattr(table, "columns") and hasattr(table, "index")


def is_sequence(item: object) -> bool:
    if isinstance(item, str | bytes | Mapping | set | frozenset):
        return False
    return isinstance(item, Iterable) and getattr(item, "ndim", 1) > 0


def own_labels(index: Any) -> tuple[Any, ...] | None:
    """The labels of a pandas index, unless they are only pandas' default numbering."""
    labels = tuple(index)
    return None if labels == tuple(range(len(labels))) else labels


def as_rows(table: Any, what: str) -> list[list[Any]]:
    """A nested sequence, array, sympy matrix or DataFrame as a list of rows. A flat sequence is one row."""
    if is_frame(table):
        table = table.astype(object).where(table.notna(), None).to_numpy()
    elif isinstance(table, sympy.MatrixBase):
        table = table.tolist()
    if not is_sequence(table):
        raise LikelihoodError(f"The {what} must be a list of rows, but got {type(table).__name__}.")
    rows = list(table)
    nested = [is_sequence(row) for row in rows]
    if any(nested) and not all(nested):
        raise LikelihoodError(f"Row {nested.index(False) + 1} of the {what} is a single entry, not a list.")
    return [list(row) for row in rows] if any(nested) else [rows]


def shape_of(rows: list[list[Any]], table: Any = None) -> Shape:
    lengths = tuple(map(len, rows))
    if 0 in lengths:
        raise LikelihoodError(f"Row {lengths.index(0) + 1} has no cells.")
    if len(rows) * max(lengths) > 20 * MAX_CELLS:
        raise LikelihoodError(
            f"A matrix of {len(rows):,} rows and {max(lengths):,} columns is beyond the limit of "
            f"{20 * MAX_CELLS:,} entries."
        )
    if is_frame(table):
        return Shape(lengths, own_labels(table.index), own_labels(table.columns))
    return Shape(lengths)


def _is_blank(entry: object) -> bool:
    if isinstance(entry, str):
        return not entry.strip()
    return entry is None or (isinstance(entry, float) and math.isnan(entry))


def read_matrix(cells: Any) -> Matrix:
    rows = as_rows(cells, "cells")
    shape = shape_of(rows, cells)
    written = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row) if not _is_blank(entry)}
    if len(written) > MAX_CELLS and sum(entry != 0 for entry in written.values() if not is_sequence(entry)) > MAX_CELLS:
        raise LikelihoodError(f"The model has more cells than the limit of {MAX_CELLS:,}.")
    entries, rebuilder = Factored(), ex.Rebuilder({})

    @cache
    def number_of(piece: str) -> int | None:
        factor = plain_factor(piece)
        return None if factor is None else entries.number_of(factor)

    @cache
    def read(text: str) -> Cell:
        cell: Any = tuple(map(number_of, text.split("*"))) if len(text) <= MAX_CHARACTERS else (None,)
        return entries.split(expression(text, "")) if None in cell else cell

    for position, entry in written.items():
        try:
            cell = read(entry) if isinstance(entry, str) else entries.split(expression(entry, "", rebuilder))
        except LikelihoodError as error:
            raise LikelihoodError(f"{shape.place(*position)}{error}") from None
        entries.cells[position] = cell
    return checked_matrix(shape, entries)


def substituted(matrix: Matrix, values: Mapping[str, Expr]) -> Matrix:
    """The matrix with expressions in place of some of its parameters."""
    if matrix.function is not None or not values:
        return matrix
    written, entries, rebuilder = matrix.entries, Factored(), ex.Rebuilder(values)

    @cache
    def number_of(factor: int) -> int | None:
        return entries.number_of(rebuilder(written.factors[factor]))

    @cache
    def rebuilt(old: Cell) -> Cell:
        cell: Any = tuple(map(number_of, old))
        return entries.split(rebuilder(written.product(old))) if None in cell else cell

    for position, cell in written.cells.items():
        try:
            entries.cells[position] = rebuilt(cell)
        except LikelihoodError as error:
            raise LikelihoodError(f"{matrix.shape.place(*position)}, under the constraints: {error}.") from None
    return checked_matrix(matrix.shape, entries, matrix.source)


def checked_matrix(shape: Shape, entries: Factored, source: str | None = None) -> Matrix:
    """The cells that are 0 are taken out of `entries`."""
    for position, entry in entries.unsplit().items():
        if entry.is_Number and not 0 <= entry <= 1:
            raise LikelihoodError(f"{shape.place(*position)}: {float(entry):g} is not a probability.")
        if entry is ex.ZERO:
            del entries.cells[position]
    if not entries:
        raise LikelihoodError("The model has no cell that can occur.")
    return Matrix(shape, entries, source=source)
