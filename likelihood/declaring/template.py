"""Cells that are repeated for each row of a table, whose columns they may use as known numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LikelihoodError, shortened
from ..formulas.evaluation import ranked_rows
from ..formulas.variables import Column, Factor, column_of, missing, row_place
from . import expressions as ex
from .expressions import Expr
from .factored import Factored
from .matrix import MAX_CELLS, Matrix, Shape, checked_matrix, is_frame


class ByRow(NamedTuple):
    """What a name stands for in each row of the table: `values[codes[row]]`."""

    codes: Array
    values: list[Expr]


@dataclass(frozen=True, eq=False)
class Template:
    """The `cells` for one row of the DataFrame `data`. A column is checked only when it is used."""

    cells: Matrix
    data: Any

    @property
    def column_names(self) -> list[str]:
        return [name for name in self.data.columns if isinstance(name, str)]

    def column(self, name: str) -> Column:
        if self.column_names.count(name) > 1:
            raise LikelihoodError(f"`data` has more than one column called {name}.")
        column = column_of(name, self.data[name])
        if (absent := missing(column)).any():
            others = f", and in {absent.sum() - 1:,} more" if absent.sum() > 1 else ""
            raise LikelihoodError(
                f"The column {name} has no value in {row_place(self.data, int(absent.argmax()))} of `data`{others}. "
                "Fill it in, or leave out the row and its counts."
            )
        return column

    def numbers(self, name: str) -> ByRow:
        """A column that a cell or a constraint uses as a known number."""
        column = self.column(name)
        if isinstance(column, Factor) and not column.has_numbers:
            words = [code for code, level in enumerate(column.levels) if not level.label.replace(".", "").isdigit()]
            row = int(np.isin(column.codes, words).argmax())
            raise LikelihoodError(
                f"{name} is a column of `data`, so it stands for a number, but {row_place(self.data, row)} has "
                f'{shortened(self.data[name].iloc[row])}. A factor goes in a formula, such as "p ~ {name}". '
                f"If {name} is meant to be a parameter, rename it or the column."
            )
        values, codes = np.unique(column.numbers if isinstance(column, Factor) else column, return_inverse=True)
        return ByRow(codes, [ex.number(value) for value in values.tolist()])

    def check_bounds(self, bounds: object) -> None:
        for name in map(str, bounds) if isinstance(bounds, Mapping) else ():
            if name in self.column_names:
                raise LikelihoodError(
                    f"Bounds: {name} is a column of `data`, which makes it a known number and not a parameter. "
                    "Take it out of `bounds`, or rename the parameter or the column."
                )

    def in_each_row(self, exprs: Iterable[Expr], meanings: Mapping[str, ByRow]) -> tuple[Array, list[list[Expr]]]:
        """A code for each row, and for each code the expressions with their columns and `meanings` put in."""
        exprs, columns = list(exprs), set(self.column_names)
        used = {
            name: meanings[name] if name in meanings else self.numbers(name)
            for name in ex.names_in(exprs)
            if name in meanings or name in columns
        }
        codes, first = ranked_rows([each.codes for each in used.values()], len(self.data))
        found = []
        for row in first.tolist():
            values = {name: each.values[each.codes[row]] for name, each in used.items()}
            try:
                found.append(list(map(ex.Rebuilder(values), exprs)))
            except LikelihoodError as error:
                raise LikelihoodError(f"With the values in {row_place(self.data, row)} of `data`: {error}.") from None
        return codes, found

    def repeated(self, meanings: Mapping[str, ByRow]) -> Matrix:
        """The cells for the first row of the table, then for the second, and so on."""
        codes, found = self.in_each_row(self.cells.entries.values(), meanings)
        height = self.cells.shape.size[0]
        entries = {
            (row * height + i, j): entry
            for row, code in enumerate(codes.tolist())
            for (i, j), entry in zip(self.cells.entries, found[code])
        }
        return checked_matrix(self._shape(), Factored(entries))

    def _shape(self) -> Shape:
        """The rows keep the table's index, so that what a fit gives by row lines up with the table."""
        own, labels = self.cells.shape, tuple(self.data.index)
        if len(own.rows) > 1:
            labels = tuple((*_as_tuple(label), *_as_tuple(row)) for label in labels for row in own.rows)
        return Shape(own.lengths * len(self.data), labels, own.column_labels, repeats_every=len(own.rows))


def _as_tuple(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def read_template(cells: Matrix, data: Any) -> Template:
    """With a copy of the table, so that the model does not change with it."""
    import pandas as pd

    if not is_frame(data) and not isinstance(data, Mapping):
        raise LikelihoodError(f"`data` must be a DataFrame or a dict of columns, but got {type(data).__name__}.")
    try:
        frame = pd.DataFrame(data, copy=True)
    except (ValueError, TypeError):
        raise LikelihoodError("The columns of `data` must be lists of one length.") from None
    if not len(frame):
        raise LikelihoodError("`data` has no rows.")
    if len(frame) * len(cells.entries) > MAX_CELLS:
        raise LikelihoodError(
            f"{len(cells.entries):,} cells for each of {len(frame):,} rows of `data` are more than the limit of "
            f"{MAX_CELLS:,}. Add up the counts of rows that have the same covariates."
        )
    return Template(cells, frame)
