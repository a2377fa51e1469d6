"""The values of a formula's variables, such as `time`, `log(x)` or `I(age > 1)`.

Arithmetic is exact, in fractions, so that whether one term is a combination of others does not hang on rounding.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from likelihood.errors import LikelihoodError, listed

from .grammar import COMPARISONS, Node

_OPERATIONS: dict[str, Any] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "&": operator.and_, "|": operator.or_, "exp": math.exp, "log": math.log,
}  # fmt: skip
_MAX_DEGREE = 20
_MAX_EXACT_BITS = 4000
# Numbers this close compare as equal, as 0.1 + 0.2 and 0.3 should.
_ROUNDING = 1e-15


class Level(NamedTuple):
    """A value of a factor. It has a `number` if the factor's labels stand for numbers, as years and ages do."""

    label: str
    number: Fraction | None = None


Value: TypeAlias = Fraction | bool | Level
Row = Mapping[str, Value]


class Table(NamedTuple):
    """The data of a formula.

    `levels` are those of each factor, the reference first. `units` says, row by row, what each variable is a value
    of: a year's rainfall is one value, however many groups and ages repeat it.
    """

    rows: Sequence[Row]
    levels: Mapping[str, Sequence[Level]]
    units: Mapping[str, Sequence[Hashable]]


def exact(number: Any) -> Fraction:
    """The number as it is written: 0.1 is a tenth."""
    return Fraction(repr(float(number)))


def levels_of(labels: Sequence[str]) -> list[Level]:
    """With their numbers, if the labels are distinct numbers."""
    try:
        numbers = [exact(label) for label in labels]
    except ValueError:
        numbers = []
    if len(set(numbers)) < len(labels):
        return [Level(label) for label in labels]
    return [Level(label, number) for label, number in zip(labels, numbers)]


def level_called(given: Any, levels: Sequence[Level]) -> Level | None:
    """The level with this label, or else with this number."""
    for level in levels:
        if level.label == str(given):
            return level
    try:
        number = exact(given)
    except (ValueError, TypeError, OverflowError):
        return None
    return next((level for level in levels if level.number == number), None)


def labels_text(levels: Sequence[Level]) -> str:
    return listed(repr(level.label) if level.number is None else f"{float(level.number):.15g}" for level in levels)


class Variables:
    """Evaluates variables. What `center`, `scale`, `poly` and `C` take from the table is kept for all later rows."""

    def __init__(self, nodes: Sequence[Node], table: Table) -> None:
        self._table = table
        self._levels: dict[Node, Sequence[Level]] = {}
        self._standards: dict[Node, tuple[Fraction, Fraction]] = {}
        self._recurrences: dict[Node, list[tuple[Fraction, Fraction, Fraction]]] = {}
        for node in nodes:
            self._learn(node)
            if node.kind != "poly":
                self._on_table(node)

    def levels(self, node: Node) -> Sequence[Level] | None:
        """Those of a factor; None for a number."""
        return self._levels.get(node)

    def parts(self, node: Node) -> list[str]:
        """What tells a variable's columns apart: a factor's labels, or the degrees of `poly`."""
        if node in self._levels:
            return [level.label for level in self._levels[node]]
        return [str(k) for k in range(1, len(self._recurrences[node]) + 1)] if node.kind == "poly" else [""]

    def columns(self, node: Node, row: Row) -> list[Fraction | int]:
        """One number for each of the `parts`."""
        if node.kind == "poly":
            return list(_polynomials(self._number(node.parts[0], row), self._recurrences[node]))
        if node in self._levels:
            value = self._value(node, row)
            return [int(value == level) for level in self._levels[node]]
        return [self._number(node, row)]

    def _on_table(self, node: Node) -> list[Value]:
        return [self._value(node, row) for row in self._table.rows]

    def _sample(self, node: Node) -> list[Fraction]:
        """The values of `node`, one for each unit that it varies by."""
        units = [self._table.units[name] for name in node.names()]
        rows = {tuple(unit[i] for unit in units): row for i, row in enumerate(self._table.rows)}
        return [self._number(node, row) for row in rows.values()]

    def _learn(self, node: Node) -> None:
        for part in node.parts:
            self._learn(part)
        if node.kind == "name" and node.value in self._table.levels:
            self._levels[node] = self._table.levels[node.value]
        elif node.kind in ("I", "C") and node.parts[0] in self._levels:
            self._levels[node] = self._levels[node.parts[0]]
        elif node.kind == "C":
            self._levels[node] = [_as_level(value) for value in sorted(set(self._on_table(node.parts[0])))]
        elif node.kind in ("center", "scale"):
            self._standards[node] = self._standard(node)
        elif node.kind == "poly":
            self._recurrences[node] = self._recurrence(node)
        elif node.kind in (*COMPARISONS, "&", "|"):
            self._check_condition(node)

    def _check_condition(self, node: Node) -> None:
        """One that always or never holds is a slip. A limit such as age >= 0 is harmless as part of a range."""
        outcomes = set(self._on_table(node))
        if outcomes == {False}:
            raise self._constant_condition(node, "never")
        if outcomes == {True} and node.kind in ("!=", "&", "|"):
            raise self._constant_condition(node, "always")

    def check_varies(self, node: Node) -> None:
        """Refuse a condition that always holds, unless it is one side of an `&`."""
        if node.kind in COMPARISONS and all(self._on_table(node)):
            raise self._constant_condition(node, "always")
        if node.kind != "&":
            for part in node.parts:
                self.check_varies(part)

    def _constant_condition(self, node: Node, how_often: str) -> LikelihoodError:
        ranges = []
        for name in node.names():
            if name in self._table.levels:
                ranges.append(f" {name} has the levels {labels_text(self._table.levels[name])}.")
            else:
                values = self._sample(Node("name", value=name))
                ranges.append(f" {name} runs from {float(min(values)):.15g} to {float(max(values)):.15g}.")
        return LikelihoodError(f"{node.text} is {how_often} true in these data.{''.join(ranges)}")

    def _settings(self, node: Node) -> list[Fraction]:
        if any(part.names() for part in node.parts[1:]):
            raise LikelihoodError(f"{node.text} takes one variable; its other arguments are plain numbers.")
        return [self._number(part, {}) for part in node.parts[1:]]

    def _standard(self, node: Node) -> tuple[Fraction, Fraction]:
        """What to subtract, and what to divide by: as in R, the mean and the standard deviation unless given."""
        sample, given = self._sample(node.parts[0]), self._settings(node)
        centre = given[0] if given else sum(sample, Fraction(0)) / len(sample)
        if node.kind == "center":
            return centre, Fraction(1)
        if len(given) == 2:
            return centre, given[1]
        squares = sum(((x - centre) ** 2 for x in sample), Fraction(0))
        if len(sample) < 2 or not squares:
            raise LikelihoodError(f"{node.text} cannot be computed: {node.parts[0].text} does not vary.")
        return centre, _root(squares / (len(sample) - 1))

    def _recurrence(self, node: Node) -> list[tuple[Fraction, Fraction, Fraction]]:
        """For each degree, the constants of P(k+1) = ((x - a) P(k) - b P(k-1)) / c, orthonormal as in R."""
        sample, (degree,) = self._sample(node.parts[0]), self._settings(node) or [Fraction(1)]
        highest = min(len(set(sample)) - 1, _MAX_DEGREE)
        if degree.denominator != 1 or not 1 <= degree <= highest:
            raise LikelihoodError(
                f"the degree in {node.text} must be a whole number from 1 to {_MAX_DEGREE}, and below the number of "
                f"distinct values, which is {len(set(sample))}."
            )
        steps, b = [], Fraction(0)
        before, last = [Fraction(0)] * len(sample), [Fraction(1)] * len(sample)
        for k in range(int(degree)):
            a = exact(sum(x * p * p for x, p in zip(sample, last)) / sum(p * p for p in last))
            following = [(x - a) * p - b * q for x, p, q in zip(sample, last, before)]
            c = _root(sum((p * p for p in following), Fraction(0)))
            steps.append((a, b, c))
            # P(0) is 1, whose squared length is the size of the sample; the others have length 1.
            before, last, b = last, [p / c for p in following], c if k else c / len(sample)
        return steps

    def _number(self, node: Node, row: Row) -> Fraction:
        value = self._value(node, row)
        if isinstance(value, Level):
            raise LikelihoodError(
                f"{node.text} is a factor, and cannot be used as a number. It can be compared with one of its levels, "
                f"{labels_text(self._levels[node])}. `trend` and `new` are numbers."
            )
        return Fraction(value)

    def _value(self, node: Node, row: Row) -> Value:
        if node.kind == "name":
            return row[node.value]
        if node.kind == "number":
            return Fraction(node.value)
        if node.kind == "quoted":
            raise LikelihoodError(f"{node.text} is text, which can only be compared with a factor.")
        if node.kind == "poly":
            raise LikelihoodError(f"{node.text} is several columns, and cannot be part of a calculation.")
        if node.kind == "I":
            return self._value(node.parts[0], row)
        if node.kind == "C":
            level = _as_level(self._value(node.parts[0], row))
            if level not in self._levels[node]:
                raise LikelihoodError(
                    f"{node.text} cannot be computed at {level.label}: "
                    f"its levels are {labels_text(self._levels[node])}."
                )
            return level
        if node.kind in COMPARISONS:
            return self._compared(node, row)
        numbers = [self._number(part, row) for part in node.parts]
        if node.kind in ("&", "|"):
            if not set(numbers) <= {0, 1}:
                raise LikelihoodError(f"in {node.text}, {node.kind} needs a comparison on each side.")
            return bool(_OPERATIONS[node.kind](*map(bool, numbers)))
        try:
            return self._calculated(node, numbers)
        except (ArithmeticError, ValueError):
            at = listed(f"{name} = {_as_level(row[name]).label}" for name in node.names())
            raise LikelihoodError(
                f"{node.text} cannot be computed{f' at {at}' if at else ''}: it is undefined or too large."
            ) from None

    def _calculated(self, node: Node, numbers: list[Fraction]) -> Fraction:
        if node.kind in ("center", "scale"):
            centre, spread = self._standards[node]
            result = (numbers[0] - centre) / spread
        elif node.kind == "^":
            base, exponent = numbers
            is_small_whole = exponent.denominator == 1 and abs(exponent) <= _MAX_DEGREE
            result = base ** int(exponent) if is_small_whole else math.pow(base, exponent)  # type: ignore[assignment]
        else:
            result = _OPERATIONS[node.kind](*numbers)
        rounded = exact(result)  # Raises if it is beyond the range of a float.
        is_exact = isinstance(result, Fraction) and result.denominator.bit_length() < _MAX_EXACT_BITS
        return result if is_exact else rounded

    def _compared(self, node: Node, row: Row) -> bool:
        left, right = node.parts
        sides = [self._side(left, right, row), self._side(right, left, row)]
        numbers = [side.number if isinstance(side, Level) else Fraction(side) for side in sides]
        if numbers[0] is not None and numbers[1] is not None:
            gap = 0 if math.isclose(numbers[0], numbers[1], rel_tol=_ROUNDING) else numbers[0] - numbers[1]
            return bool(_OPERATIONS[node.kind](gap, 0))
        labels = [side.label for side in sides if isinstance(side, Level)]
        if len(labels) == 2 and node.kind in ("==", "!="):
            return bool(_OPERATIONS[node.kind](*labels))
        factor = left if left in self._levels and numbers[0] is None else right
        levels = self._levels[factor]
        raise LikelihoodError(
            f"in {node.text}, {factor.text} has the levels {labels_text(levels)}, which are not numbers and have no "
            f"order. Compare it with one of them by == or !=, as in I({factor.text} == {levels[0].label!r})."
        )

    def _side(self, node: Node, other: Node, row: Row) -> Value:
        """One side of a comparison. Text in quotes is a level of the other side."""
        if node.kind != "quoted" or other not in self._levels:
            return self._value(node, row)
        level = level_called(node.value, self._levels[other])
        if level is None:
            raise LikelihoodError(f"{other.text} has no level {node.text}, only {labels_text(self._levels[other])}.")
        return level


def _as_level(value: Value) -> Level:
    if isinstance(value, Level):
        return value
    return Level(str(value if isinstance(value, bool) else float(value)), exact(value))


def _root(square: Fraction) -> Fraction:
    """To the digits of a float, even where the square itself is beyond their range."""
    shift = (square.numerator.bit_length() - square.denominator.bit_length()) // 2
    return Fraction(math.sqrt(square / Fraction(4) ** shift)) * Fraction(2) ** shift


def _polynomials(x: Fraction, steps: Sequence[tuple[Fraction, Fraction, Fraction]]) -> list[Fraction]:
    values = [Fraction(0), Fraction(1)]
    for a, b, c in steps:
        values.append(((x - a) * values[-1] - b * values[-2]) / c)
    return values[2:]
