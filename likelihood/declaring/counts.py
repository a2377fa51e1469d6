"""Counts and releases, checked against a model's cells."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LikelihoodError, listed, shortened
from .matrix import Shape, as_rows, is_frame, is_sequence, own_labels

MAX_COUNT = 1e15


class Data(NamedTuple):
    """A batch of data sets: `counts[batch, cell]`, never-seen cells included, and `released[batch, row]`."""

    counts: Array
    released: Array

    def take(self, rows: Any) -> Data:
        return Data(self.counts[rows], self.released[rows])


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each cell that can occur lies. The never-seen cell of a row is in the column after the last."""

    shape: Shape
    rows: Array
    columns: Array

    @cached_property
    def possible(self) -> Array:
        """Which entries of the matrix, with its never-seen column, can occur."""
        mask: Array = self.spread(np.ones(len(self.rows)), 0.0) > 0
        return mask

    @cached_property
    def complete(self) -> Array:
        return ~self.possible[:, -1]

    def spread(self, values: Array, fill: Any = np.nan) -> Array:
        """Values by cell, laid out as the matrix with its never-seen column."""
        height, width = self.shape.size
        table = np.full((*values.shape[:-1], height, width + 1), fill, dtype=values.dtype)
        table[..., self.rows, self.columns] = values
        return table

    def frame(self, values: Array) -> Any:
        """Values by cell as a DataFrame in the shape of the cells."""
        import pandas as pd

        return pd.DataFrame(self.spread(values)[:, :-1], pd.Index(self.shape.rows), pd.Index(self.shape.columns))

    def saturated(self, data: Data) -> Array:
        """The highest lnL that any model could reach, for each data set."""
        shares = np.divide(
            data.counts, data.released[:, self.rows], out=np.ones_like(data.counts), where=data.counts > 0
        )
        total: Array = np.vecdot(data.counts, np.log(shares))
        return total

    def gathered(self, tables: Array) -> Data:
        """Tables that have a never-seen column, such as expected counts, as `Data`. The inverse of `spread`."""
        return Data(tables[:, self.rows, self.columns], tables.sum(axis=2))

    def read(self, counts: Any, released: Any) -> Data:
        """One data set, as a batch of one."""
        return self.checked(self.table(counts), self.totals(released))

    def checked(self, table: Array, totals: Array) -> Data:
        data, errors = self.screen(table[None], totals[None])
        if errors:
            raise LikelihoodError(errors[0])
        return data

    def table(self, counts: Any) -> Array:
        """The counts as a rectangle, with NaN where none was given."""
        if hasattr(counts, "to_frame") and self.shape.size[1] == 1 < len(counts):
            counts = counts.to_frame()
        if is_frame(counts):
            counts = counts.iloc[
                _order(counts.index, self.shape.row_labels, "rows of the counts"),
                _order(counts.columns, self.shape.column_labels, "columns of the counts"),
            ]
        elif hasattr(counts, "iloc"):
            counts = counts.iloc[_order(counts.index, self.shape.column_labels, "counts")]
        elif type(counts).__name__ == "MaskedArray":
            counts = counts.tolist()  # What is masked becomes None.
        try:
            table = np.array(counts, dtype=float, ndmin=2)
        except (TypeError, ValueError, OverflowError):
            return self._ragged(counts)
        return table if table.shape == self.shape.size else self._ragged(counts)

    def _ragged(self, counts: Any) -> Array:
        rows = as_rows(counts, "counts")
        height, width = self.shape.size
        if len(rows) != height:
            raise LikelihoodError(f"The model has {height} rows, but the counts have {len(rows)}.")
        table = np.full((height, width), np.nan)
        for i, (row, length) in enumerate(zip(rows, self.shape.lengths)):
            if len(row) not in (length, width):
                raise LikelihoodError(
                    f"{self.shape.place(i)}: the model has {length} cells, but there are {len(row)} counts. "
                    "Give a count or None for each cell, and none for the animals never seen."
                )
            table[i, : len(row)] = [_as_float(x, self.shape, i, j) for j, x in enumerate(row)]
        return table

    def totals(self, released: Any) -> Array:
        """The number released in each row, with NaN where none was given."""
        height = self.shape.size[0]
        if released is None:
            return np.full(height, np.nan)
        if hasattr(released, "iloc") and not is_frame(released):
            released = released.iloc[_order(released.index, self.shape.row_labels, "numbers released")]
        if not is_sequence(released):
            return np.full(height, _as_float(released, self.shape, 0))
        entries = list(released)
        if len(entries) != height:
            raise LikelihoodError(f"The model has {height} rows, but `released` has {len(entries)} numbers.")
        return np.array([_as_float(x, self.shape, i) for i, x in enumerate(entries)])

    def screen(self, tables: Array, released: Array) -> tuple[Data, dict[int, str]]:
        """A batch of count tables as `Data`, and the reason why each bad one is bad."""
        blank = np.isnan(tables)
        possible = self.possible[:, :-1]
        seen = np.where(blank, 0.0, tables)
        with np.errstate(invalid="ignore"):
            sums = seen.sum(axis=2)
            totals = np.where(np.isnan(released) & self.complete, sums, released)
            unseen = totals - sums
        bad_cells = ~is_count(seen) | np.where(possible, blank, seen != 0)
        bad_rows = ~is_count(totals) | (unseen < 0) | (self.complete & (unseen != 0))
        bad = bad_cells.any(axis=(1, 2)) | bad_rows.any(axis=1) | ~totals.any(axis=1)
        errors = {}
        for b in np.flatnonzero(bad).tolist():
            if bad_cells[b].any():
                i, j = np.argwhere(bad_cells[b])[0]
                errors[b] = f"{self.shape.place(i, j)}: {_cell_fault(tables[b, i, j], possible[i, j])}"
            elif bad_rows[b].any():
                i = bad_rows[b].argmax()
                errors[b] = f"{self.shape.place(i)}: {_row_fault(sums[b, i], totals[b, i])}"
            else:
                errors[b] = "There are no data: every row is empty."
        whole = np.concatenate([seen, unseen[:, :, None]], axis=2)
        return Data(whole[:, self.rows, self.columns], totals), errors


def chosen_rows(rows: Any, labels: Sequence[Any]) -> Array:
    """A mask of some rows, given as a mask, by their labels, or by their positions from 0. None is all of them."""
    if rows is None:
        return np.ones(len(labels), dtype=bool)
    given = list(rows) if is_sequence(rows) else [rows]
    if given and all(isinstance(each, bool | np.bool_) for each in given):
        if len(given) != len(labels):
            raise LikelihoodError(f"`rows` has {len(given)} flags, but there are {len(labels)} rows.")
        return np.array(given)
    is_numbered = list(labels) == list(range(1, len(labels) + 1))
    places = {} if is_numbered else {label: i for i, label in enumerate(labels)}
    mask = np.zeros(len(labels), dtype=bool)
    for each in given:
        place = places.get(each, each) if isinstance(each, Hashable) else None
        if not isinstance(place, numbers.Integral) or not 0 <= int(place) < len(labels):
            raise LikelihoodError(
                f"`rows`: {shortened(each)} is no row's label, nor a position from 0 to {len(labels) - 1}."
            )
        mask[int(place)] = True
    return mask


def is_count(values: Array) -> Array:
    fine: Array = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
    return fine


def _order(index: Any, labels: tuple[Any, ...] | None, what: str) -> Any:
    """The positions that bring a pandas axis into the model's order, where both carry the same labels."""
    given = own_labels(index)
    if given is None or labels is None or len(given) != len(labels):
        return slice(None)
    ours, theirs = [str(label) for label in labels], [str(label) for label in given]
    if ours == theirs or set(ours).isdisjoint(theirs):
        return slice(None)
    if set(ours) != set(theirs) or len(set(ours)) < len(ours):
        raise LikelihoodError(
            f"The {what} are labelled {listed(theirs)}, but the model has {listed(ours)}. "
            "Make the labels agree, or pass a plain array to match by position."
        )
    return [theirs.index(label) for label in ours]


def _as_float(entry: Any, shape: Shape, row: int, column: int | None = None) -> float:
    if entry is None:
        return np.nan
    try:
        if isinstance(entry, numbers.Number | str):
            return float(entry)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        pass
    what = "number released" if column is None else "count"
    raise LikelihoodError(f"{shape.place(row, column)}: the {what} {shortened(entry)} is not a number.")


def _number_fault(value: float) -> str:
    if value < 0:
        return f"{value:g} is negative."
    return f"{value:g} is beyond the limit of {MAX_COUNT:g}." if value > MAX_COUNT else f"{value} is not whole."


def _cell_fault(count: float, possible: bool) -> str:
    if np.isnan(count):
        return "the count is missing. Write 0 if none were seen."
    if not possible:
        return f"a count of {count:g} in a cell that cannot occur under the model."
    return f"the count {_number_fault(count)}"


def _row_fault(seen: float, released: float) -> str:
    if np.isnan(released):
        return (
            "its cells do not sum to 1, so some animals are never seen and their number is needed. "
            "Give `released`, or complete the row."
        )
    if not is_count(np.asarray(released)):
        return f"the number released {_number_fault(released)}"
    if seen > released:
        return f"{seen:.0f} were seen but only {released:.0f} released."
    return (
        f"{released:.0f} were released and {seen:.0f} seen, but its cells sum to 1, "
        "so the model allows no animal to go unseen. If they do so only because a curve is level at the values tried, "
        "give `bounds` around the likely values of its parameters."
    )
