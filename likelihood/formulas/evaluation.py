"""The values of a formula's variables, such as `time`, `log(x)` or `I(age > 1)`, a whole column at a time."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LikelihoodError, listed
from .grammar import COMPARISONS, Node
from .variables import Column, Columns, Factor, Level, Table, code_of, height, labels_text, value_at

_OPERATIONS: dict[str, Any] = {
    "*": np.multiply, "/": np.divide, "^": np.power, "exp": np.exp, "log": np.log,
    "==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_MAX_DEGREE = 20
# Numbers this close are equal, as 0.1 + 0.2 and 0.3 should be.
_ROUNDING = 1e-15

Recurrence = list[tuple[float, float, float]]


class Variables:
    """Evaluates variables. What `center`, `scale`, `poly` and `C` take from the table is kept for all later rows.

    With `checked`, a value that cannot be computed is refused. Without, it is NaN or infinite.
    """

    def __init__(self, nodes: Sequence[Node], table: Table) -> None:
        self._table, self._is_rough = table, False
        self._levels: dict[Node, tuple[Level, ...]] = {}
        # The codes of the levels that have a row in the table.
        self._present: dict[Node, Array] = {}
        self._standards: dict[Node, tuple[float, float]] = {}
        self._recurrences: dict[Node, Recurrence] = {}
        for node in nodes:
            self._learn(node)

    def levels(self, node: Node) -> list[Level] | None:
        """Those of a factor that have a row in the table; None for a number."""
        return [self._levels[node][code] for code in self._present[node]] if node in self._levels else None

    def parts(self, node: Node) -> list[str]:
        """What tells a variable's columns apart: a factor's labels, or the degrees of `poly`."""
        if levels := self.levels(node):
            return [level.label for level in levels]
        return [str(k) for k in range(1, len(self._recurrences[node]) + 1)] if node.kind == "poly" else [""]

    def columns(self, node: Node, columns: Columns, checked: bool) -> list[Array]:
        """One array for each of the `parts`."""
        if node.kind == "poly":
            return _polynomials(self._number(node.parts[0], columns, checked), self._recurrences[node])
        value = self._value(node, columns, checked)
        if node.kind == "bins" and isinstance(value, Factor):
            for code in np.setdiff1d(value.codes, self._present[node])[:1]:
                label = value.levels[code].label
                raise LikelihoodError(f"{node.text} has next to no data in the bin {label!r}. Join it to another.")
        return [value.codes == code for code in self._present[node]] if isinstance(value, Factor) else [value]

    def roughly(self) -> Variables:
        """The same variables, with logarithms and exponentials wrong in their seventh digit, as if rounded there."""
        other = copy.copy(self)
        other._is_rough = True
        return other

    def check_varies(self, node: Node) -> None:
        """Refuse a condition that always holds, unless it is one side of an `&`."""
        if node.kind in COMPARISONS and self._on_table(node).all():
            raise self._constant_condition(node, "always")
        if node.kind != "&":
            for part in node.parts:
                self.check_varies(part)

    # What is taken from the table

    def _on_table(self, node: Node) -> Array:
        columns = self._table.columns
        return np.broadcast_to(self._number(node, columns, checked=True), height(columns))

    def sample(self, node: Node) -> tuple[Array, Array]:
        """The values of `node`, one for each unit that it varies by, and the frequencies of those units."""
        table, names, values = self._table, node.names(), self._on_table(node)
        given = [table.weights[name] for name in names if name in table.weights]
        weights = np.min(given, axis=0) if given else np.ones(len(values))
        if not all(name in table.units for name in names):
            return values, weights
        _, rows = ranked_rows([table.units[name] for name in names], len(values))
        return values[rows], weights[rows]

    def _learn(self, node: Node) -> None:
        for part in node.parts:
            self._learn(part)
        if node.kind in ("name", "I", "C"):
            self._learn_levels(node)
        elif node.kind == "bins":
            self._levels[node] = self._bins(node)
            self._learn_levels(node)
            if len(self._present[node]) < 2:
                raise LikelihoodError(
                    f"in {node.text}, all the values fall in one bin: {labels_text(self.levels(node) or ())}."
                )
        elif node.kind in ("center", "scale"):
            self._standards[node] = self._standard(node)
        elif node.kind == "poly":
            self._recurrences[node] = self._recurrence(node)
        elif node.kind in (*COMPARISONS, "&", "|"):
            self._check_condition(node)

    def _learn_levels(self, node: Node) -> None:
        value = self._value(node.parts[0] if node.kind == "C" else node, self._table.columns, checked=True)
        if isinstance(value, Factor):
            self._levels[node] = value.levels
            self._present[node] = np.flatnonzero(np.bincount(value.codes[value.codes >= 0]))
        elif node.kind == "C":
            found = np.unique(value if value.dtype == bool else _to_15_digits(value)).tolist()
            self._levels[node] = tuple(Level(str(each), float(each)) for each in found)
            self._present[node] = np.arange(len(found))

    def _check_condition(self, node: Node) -> None:
        """One that always or never holds is a slip. A limit such as age >= 0 is harmless as part of a range."""
        outcomes = self._on_table(node)
        if not outcomes.any():
            raise self._constant_condition(node, "never")
        if outcomes.all() and node.kind in ("!=", "&", "|"):
            raise self._constant_condition(node, "always")

    def _constant_condition(self, node: Node, how_often: str) -> LikelihoodError:
        ranges = []
        for name in node.names():
            variable = Node("name", value=name)
            if levels := self.levels(variable):
                ranges.append(f" {name} has the levels {labels_text(levels)}.")
            else:
                values = self._on_table(variable)
                ranges.append(f" {name} runs from {values.min():.15g} to {values.max():.15g}.")
        return LikelihoodError(f"{node.text} is {how_often} true in these data.{''.join(ranges)}")

    def _settings(self, node: Node) -> list[float]:
        if any(part.names() for part in node.parts[1:]):
            raise LikelihoodError(f"{node.text} takes one variable; its other arguments are plain numbers.")
        return [float(self._number(part, {}, checked=True)) for part in node.parts[1:]]

    def _bins(self, node: Node) -> tuple[Level, ...]:
        """Each runs from its edge up to the next. Values below the first edge have a bin too."""
        edges = self._settings(node)
        if not edges or edges != sorted(set(edges)):
            raise LikelihoodError(f"{node.text} needs the lower edge of each bin, rising, as in bins(age, 0, 1, 2).")
        inner = [f"{a:.15g}" if a.is_integer() and b == a + 1 else f"{a:.15g} to {b:.15g}" for a, b in pairwise(edges)]
        return tuple(map(Level, [f"under {edges[0]:.15g}", *inner, f"{edges[-1]:.15g}+"]))

    def _standard(self, node: Node) -> tuple[float, float]:
        """What to subtract, and what to divide by: as in R, the mean and the standard deviation unless given."""
        (sample, weights), given = self.sample(node.parts[0]), self._settings(node)
        centre = given[0] if given else _mean(sample, weights)
        if node.kind == "center":
            return centre, 1.0
        if len(given) == 2:
            return centre, given[1]
        length = _length(_difference(sample, np.array(centre)), weights)
        if weights.sum() <= 1 or not length:
            raise LikelihoodError(f"{node.text} cannot be computed: {node.parts[0].text} does not vary.")
        return centre, length / float(np.sqrt(weights.sum() - 1))

    def _recurrence(self, node: Node) -> Recurrence:
        """For each degree, the constants of P(k+1) = ((x - a) P(k) - b P(k-1)) / c, orthonormal as in R."""
        (x, weights), (degree,) = self.sample(node.parts[0]), self._settings(node) or [1.0]
        distinct = len(np.unique(x[weights > 0]))
        if not degree.is_integer() or not 1 <= degree <= min(distinct - 1, _MAX_DEGREE):
            raise LikelihoodError(
                f"the degree in {node.text} must be a whole number from 1 to {_MAX_DEGREE}, and below the number of "
                f"distinct values, which is {distinct}."
            )
        steps, b = [], 0.0
        before, last = np.zeros(len(x)), np.ones(len(x))
        for k in range(int(degree)):
            a = _mean(x, weights * last**2)
            following = (x - a) * last - b * before
            c = _length(following, weights)
            steps.append((a, b, c))
            # P(0) is 1, whose squared length is the size of the sample; the others have length 1.
            before, last, b = last, following / c, c if k else c / float(weights.sum())
        return steps

    # Values

    def _number(self, node: Node, columns: Columns, checked: bool) -> Array:
        value = self._value(node, columns, checked)
        if not isinstance(value, Factor):
            return np.asarray(value, dtype=float)
        if value.counts:
            return value.numbers
        hint = " `trend` and `new` are numbers." if node.value in ("time", "cohort", "age") else ""
        raise LikelihoodError(
            f"{node.text} is a factor, and cannot be used as a number. It can be compared with one of its levels, "
            f"{labels_text(self.levels(node) or ())}.{hint}"
        )

    def _value(self, node: Node, columns: Columns, checked: bool) -> Column:
        if node.kind == "name":
            return columns[node.value]
        if node.kind == "number":
            return np.array(float(node.value))
        if node.kind == "quoted":
            raise LikelihoodError(f"{node.text} is text, which can only be compared with a factor.")
        if node.kind == "poly":
            raise LikelihoodError(f"{node.text} is several columns, and cannot be part of a calculation.")
        if node.kind == "I":
            value = self._value(node.parts[0], columns, checked)
            return value.numbers if isinstance(value, Factor) and value.counts else value
        if node.kind == "C":
            return self._as_factor(node, self._value(node.parts[0], columns, checked), checked)
        if node.kind == "bins":
            x, *edges = (self._number(part, columns, checked) for part in node.parts)
            passed = np.sum([_difference(np.atleast_1d(x), edge) >= 0 for edge in edges], axis=0)
            return Factor(passed, self._levels[node])
        if node.kind in COMPARISONS:
            return self._compared(node, columns, checked)
        numbers = [self._number(part, columns, checked) for part in node.parts]
        if checked and node.kind in ("&", "|") and not all(np.isin(side, (0, 1)).all() for side in numbers):
            raise LikelihoodError(f"in {node.text}, {node.kind} needs a comparison on each side.")
        result = self._calculated(node, numbers)
        if checked and not np.isfinite(result).all():
            row = int(np.argmin(np.isfinite(result)))
            at = listed(f"{name} = {value_at(columns[name], row)}" for name in node.names())
            raise LikelihoodError(
                f"{node.text} cannot be computed{f' at {at}' if at else ''}: it is undefined or too large."
            )
        return result

    def _calculated(self, node: Node, numbers: list[Array]) -> Array:
        if node.kind in ("center", "scale"):
            centre, spread = self._standards[node]
            return _difference(numbers[0], np.array(centre)) / spread
        if node.kind in ("+", "-"):
            return _difference(numbers[0], numbers[1] if node.kind == "-" else -numbers[1])
        result = np.asarray(_OPERATIONS[node.kind](*numbers))
        if self._is_rough and node.kind in ("log", "exp"):
            return np.asarray(result * (1 + 1e-6 * np.sin(1e4 * result)))
        return result

    def _as_factor(self, node: Node, value: Column, checked: bool) -> Factor:
        if isinstance(value, Factor):
            return Factor(value.codes, value.levels)
        levels, rounded = self._levels[node], _to_15_digits(np.atleast_1d(value))
        known = np.array([level.number for level in levels])
        codes = np.searchsorted(known, rounded).clip(max=len(known) - 1)
        absent = known[codes] != rounded
        if checked and absent.any():
            raise LikelihoodError(
                f"{node.text} cannot be computed at {rounded[absent][0]}: its levels are {labels_text(levels)}."
            )
        return Factor(np.where(absent, -1, codes), levels)

    def _compared(self, node: Node, columns: Columns, checked: bool) -> Array:
        left, right = node.parts
        sides = [self._side(left, right, columns, checked), self._side(right, left, columns, checked)]
        unordered = [part for part, side in zip(node.parts, sides) if isinstance(side, Factor) and not side.has_numbers]
        if not unordered:
            a, b = (side.numbers if isinstance(side, Factor) else np.asarray(side, dtype=float) for side in sides)
            return np.asarray(_OPERATIONS[node.kind](_difference(a, b), 0))
        first, second = sides
        if isinstance(first, Factor) and isinstance(second, Factor) and node.kind in ("==", "!="):
            position = {level.label: code for code, level in enumerate(first.levels)}
            recoded = np.array([position.get(level.label, -2) for level in second.levels])
            return np.asarray(_OPERATIONS[node.kind](first.codes, recoded[second.codes]))
        factor = next(part for part in unordered if part in self._levels)
        levels = self.levels(factor) or []
        raise LikelihoodError(
            f"in {node.text}, {factor.text} has the levels {labels_text(levels)}, which are not numbers and have no "
            f"order. Compare it with one of them by == or !=, as in I({factor.text} == {levels[0].label!r})."
        )

    def _side(self, node: Node, other: Node, columns: Columns, checked: bool) -> Column:
        """One side of a comparison. Text in quotes is a level of the other side."""
        if node.kind != "quoted" or other not in self._levels:
            return self._value(node, columns, checked)
        code = code_of(node.value, self._levels[other])
        if code is None:
            raise LikelihoodError(
                f"{other.text} has no level {node.text}, only {labels_text(self.levels(other) or ())}."
            )
        return Factor(np.array(code), self._levels[other])


def ranked_rows(columns: Sequence[Array], size: int) -> tuple[Array, Array]:
    """The rank of each row among the distinct ones, sorted by value from the left; and the first row of each rank."""
    codes, first = np.zeros(size, dtype=int), np.zeros(1, dtype=int)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        _, first, codes = np.unique(codes * len(values) + own, return_index=True, return_inverse=True)
    return codes, first


def _difference(a: Array, b: Array) -> Array:
    """Exactly 0 where only rounding sets them apart."""
    gap = a - b
    return np.where(np.abs(gap) < _ROUNDING * np.maximum(np.abs(a), np.abs(b)), 0.0, gap)


def _to_15_digits(values: Array) -> Array:
    """So that 3 * 0.1 is the level 0.3."""
    distinct, positions = np.unique(values, return_inverse=True)
    rounded: Array = np.array([float(f"{x:.15g}") for x in distinct.tolist()])[positions]
    return rounded


def _mean(values: Array, weights: Array) -> float:
    """The second pass takes out the rounding of the first."""
    rough = np.average(values, weights=weights)
    return float(rough + np.average(values - rough, weights=weights))


def _length(values: Array, weights: Array) -> float:
    """The root of the weighted sum of squares, even where the squares are beyond the range of a float."""
    largest = float(np.abs(values).max())
    return largest * float(np.sqrt(weights @ (values / largest) ** 2)) if largest else 0.0


def _polynomials(x: Array, steps: Recurrence) -> list[Array]:
    values = [np.zeros_like(x), np.ones_like(x)]
    for a, b, c in steps:
        values.append(((x - a) * values[-1] - b * values[-2]) / c)
    return values[2:]
