"""The data of a formula: a table whose columns are factors or numbers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array
from ..errors import LikelihoodError, listed, shortened


class Level(NamedTuple):
    """A value of a factor. It has a `number` if the factor's labels stand for numbers, as years and ages do."""

    label: str
    number: float | None = None


@dataclass(frozen=True, eq=False)
class Factor:
    """`codes` are positions in `levels`, whose first is the reference; -1 is missing.

    A factor that `counts`, as age does, is its number wherever a call does arithmetic with it.
    """

    codes: Array
    levels: tuple[Level, ...]
    counts: bool = False

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Factor:
        return Factor(self.codes[rows], self.levels, self.counts)

    @property
    def has_numbers(self) -> bool:
        return all(level.number is not None for level in self.levels)

    @property
    def numbers(self) -> Array:
        by_row: Array = np.array([*(level.number for level in self.levels), np.nan], dtype=float)[self.codes]
        return by_row


Column: TypeAlias = Factor | Array
Columns: TypeAlias = Mapping[str, Column]


@dataclass(frozen=True, eq=False)
class Table:
    """`units` says, row by row, what each variable is a value of: a year's rainfall is one value, however many groups
    and ages repeat it. Without it every row is its own unit. `weights` has the frequency of each row's unit.
    """

    columns: Columns
    units: Mapping[str, Array] = field(default_factory=dict)
    weights: Mapping[str, Array] = field(default_factory=dict)


def table_by_unit(columns: Columns, units: Mapping[str, Sequence[Hashable]]) -> Table:
    """With the units given by any labels."""
    codes: dict[Hashable, int] = {}
    numbered = {name: np.array([codes.setdefault(unit, len(codes)) for unit in each]) for name, each in units.items()}
    return Table(columns, numbered)


def height(columns: Columns) -> int:
    """The number of rows. A constant has no variables, and one row."""
    return max(map(len, columns.values()), default=1)


def missing(column: Column) -> Array:
    return column.codes < 0 if isinstance(column, Factor) else np.isnan(column)


def value_at(column: Column, row: int) -> str | float:
    """A factor's label, or a number."""
    return column.levels[column.codes[row]].label if isinstance(column, Factor) else float(column[row])


def _number_in(text: Any) -> float | None:
    try:
        number = float(text)
    except (ValueError, TypeError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def levels_of(labels: Sequence[str]) -> tuple[Level, ...]:
    """With their numbers, if the labels are distinct numbers."""
    found = [_number_in(label) for label in labels]
    if None in found or len(set(found)) < len(labels):
        return tuple(Level(label) for label in labels)
    return tuple(map(Level, labels, found))


def code_of(given: Any, levels: Sequence[Level]) -> int | None:
    """The position of the level with this label, or else with this number."""
    for code, level in enumerate(levels):
        if level.label == str(given):
            return code
    number = _number_in(given)
    return next((code for code, level in enumerate(levels) if number is not None and level.number == number), None)


def labels_text(levels: Sequence[Level]) -> str:
    return listed(repr(level.label) if level.number is None else f"{float(level.number):.15g}" for level in levels)


def row_place(values: Any, row: int) -> str:
    """How a message names a row: counted from 1, and with its label if pandas has one of the user's."""
    index = values.index if hasattr(values, "iloc") else None
    if index is None or list(index) == list(range(len(index))):
        return f"row {row + 1}"
    return f"row {row + 1} (index {index[row]})"


def column_of(name: str, values: Any) -> Column:
    """A pandas column or a list. What is missing has the code -1 or is NaN."""
    import pandas as pd

    series = values if isinstance(values, pd.Series) else pd.Series(values)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return Factor(series.cat.codes.to_numpy(int), levels_of([str(label) for label in series.cat.categories]))
    if series.dtype.kind in "iuf":
        return _finite(name, series.to_numpy(float, na_value=np.nan), series)
    try:
        codes, found = pd.factorize(series)
    except TypeError:
        raise LikelihoodError(f"The column {name} must hold one number or label in each row.") from None
    distinct = [value.strip() or None if isinstance(value, str) else value for value in found]
    given = [value for value in distinct if value is not None]
    if given and all(isinstance(value, bool | np.bool_) for value in given):
        truth = np.array([*(-1 if value is None else int(value) for value in distinct), -1])
        return Factor(truth[codes], (Level("False", 0.0), Level("True", 1.0)), counts=True)
    if stray := _stray(given):
        place = row_place(series, int(np.argmax(codes == distinct.index(stray[0]))))
        raise LikelihoodError(f"The column {name} {stray[1]}: {place} has {shortened(stray[0])}. {stray[2]}")
    if not any(isinstance(value, str) for value in given):
        return _finite(name, np.array([*distinct, None], dtype=float)[codes], series)
    labels = sorted(set(given))
    position = {label: code for code, label in enumerate(labels)}
    return Factor(np.array([*(position.get(value, -1) for value in distinct), -1])[codes], levels_of(labels))


def _stray(values: list[Any]) -> tuple[Any, str, str] | None:
    """The first value that is not of its column's kind, with the fault and the way out.

    One slip in a file makes pandas read a whole column of measurements as text, which must not pass for a factor.
    """
    for value in values:
        if not isinstance(value, str | numbers.Number) or isinstance(value, complex):
            return value, "holds neither numbers nor labels", "Turn it into one or the other."
    words = [value for value in values if isinstance(value, str) and _number_in(value) is None]
    texts = [value for value in values if isinstance(value, str)]
    if (texts and len(texts) < len(values)) or 0 < len(words) < len(values) / 2:
        return (words or texts)[0], "mixes numbers with text", "Correct it, or make a column of labels Categorical."
    return None


def _finite(name: str, column: Array, series: Any) -> Array:
    if np.isinf(column).any():
        place = row_place(series, int(np.isinf(column).argmax()))
        raise LikelihoodError(f"The column {name} is infinite in {place}.")
    return column
