"""Calling a user's closed form, and reading what it returns."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Array
from ..declaring.expressions import Expr
from ..declaring.matrix import Shape
from ..declaring.parser import expression
from ..errors import LikelihoodError, shortened

Formula = Callable[[Any, Any], Mapping[Any, Any]]


def as_arguments(shape: Shape, table: Array, released: Array) -> tuple[Any, Array]:
    """Counts in the shape of the cells: an array, or a list of them where the rows differ in length."""
    ragged = len(set(shape.lengths)) > 1
    return [
        row[:length].copy() for row, length in zip(table, shape.lengths)
    ] if ragged else table.copy(), released.copy()


def fractions(values: Array) -> Array:
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(values.astype(np.int64).astype(object)))


def evaluated(formula: Formula, what: str, shape: Shape, table: Array, released: Array) -> dict[Any, Any]:
    """A formula's values: fractions where it is rational, and otherwise floats."""
    if not callable(formula):
        raise LikelihoodError(f"The {what} must be a function of (counts, released).")
    try:
        with np.errstate(all="ignore"):
            try:
                result = formula(*as_arguments(shape, fractions(table), fractions(released)))
            except (TypeError, AttributeError):  # numpy's functions take no fractions.
                result = formula(*as_arguments(shape, table, released))
    except ZeroDivisionError as error:
        raise LikelihoodError(f"The {what} divides by zero at these counts.") from error
    except (IndexError, KeyError, TypeError, AttributeError, ValueError) as error:
        raise LikelihoodError(
            f"The {what} failed with {type(error).__name__}: {error}. It is given counts[row][column], "
            "with 0 where a cell cannot occur, and released[row]."
        ) from error
    if not hasattr(result, "items"):
        raise LikelihoodError(f"The {what} must return a dict, but returned {type(result).__name__}.")
    return {key: _number(what, key, value) for key, value in result.items()}


def _number(what: str, key: object, value: Any) -> Fraction | float:
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    try:
        if not isinstance(value, str) and not np.ndim(value):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise LikelihoodError(f"The {what} gave {shortened(value)} for {key}, which is not a real number.")


class Names:
    """The quantities that the formulas speak of. "S3*f4" and "f4*S3" are one."""

    def __init__(self) -> None:
        self.keys: list[Any] = []
        self._places: dict[Expr, int] = {}
        self._met: dict[Any, int] = {}

    def place(self, key: Any) -> int:
        if key not in self._met:
            self._met[key] = self._places.setdefault(expression(key, "Closed form").doit(), len(self.keys))
            if self._met[key] == len(self.keys):
                self.keys.append(key)
        return self._met[key]

    def matrix(self, entries: Mapping[Any, Any]) -> Array:
        """A symmetric matrix from its entries, zero where there is none."""
        placed: dict[tuple[int, int], float] = {}
        for key, value in entries.items():
            if not isinstance(key, tuple) or len(key) != 2:
                raise LikelihoodError(f'The covariance has the key {shortened(key)}, not a pair such as ("S1", "f2").')
            i, j = sorted(map(self.place, key))
            if not np.isclose(placed.setdefault((i, j), float(value)), float(value), 1e-12, 0, equal_nan=True):
                raise LikelihoodError(f"The covariance gives two different values for {key[0]} with {key[1]}.")
        matrix = np.zeros((len(self.keys), len(self.keys)))
        for (i, j), value in placed.items():
            matrix[i, j] = matrix[j, i] = value
        return matrix
