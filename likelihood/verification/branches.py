"""Finding where a formula branches on the counts, and counts that take each branch.

A proof by algebra covers one formula. A Python function may be several: one for counts under 7, one for ties, one
for odd totals. So it is run on numbers that report every comparison made of them, and the counts are then moved to
where each comparison comes out the other way.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.matrix import Shape
from .formulas import Formula, as_arguments, fractions

# The runs of a formula that may be spent, times its cells; and the most tables that are handed back.
_EFFORT = 4_000
_MOST_TABLES = 40
_MOST_WITH_ZEROS = 6
_MOST_COUNT = 1e14


@dataclass
class _Record:
    """What one run did with the counts."""

    # For each comparison in turn, the difference between its two sides.
    gaps: list[Any] = field(default_factory=list)
    # What came of rounding and of remainders.
    remainders: list[Any] = field(default_factory=list)
    # Whether a number was compared with anything but zero; and whether one went where it cannot be followed.
    threshold: bool = False
    lost: bool = False

    @property
    def outcomes(self) -> set[tuple[str, int, Any]]:
        signs = {("sign", i, (gap > 0) - (gap < 0)) for i, gap in enumerate(self.gaps)}
        return signs | {("remainder", i, min(rest, 2)) for i, rest in enumerate(self.remainders)}


def _plain(value: Any) -> Any:
    value = value.value if isinstance(value, _Watched) else value
    return value.item() if isinstance(value, np.generic) else value


def _arithmetic(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[_Watched, Any], Any]:
    def method(self: _Watched, other: Any) -> Any:
        if not isinstance(other, _Watched | numbers.Number):
            return NotImplemented
        left, right = (_plain(other), self.value) if reflected else (self.value, _plain(other))
        if operation in (operator.mod, operator.floordiv):
            self.record.remainders.append(math.ceil(left % right))
            self.record.gaps.append(left % right - right)  # Where this would reach zero, the remainder starts again.
        return _Watched(operation(left, right), self.record)

    return method


def _comparison(operation: Callable[[Any, Any], bool]) -> Callable[[_Watched, Any], Any]:
    def method(self: _Watched, other: Any) -> Any:
        if not isinstance(other, _Watched | numbers.Real):
            return NotImplemented
        if other is not self and math.isfinite(_plain(other)):
            self.record.gaps.append(self.value - _plain(other))
            self.record.threshold |= isinstance(other, _Watched) or bool(other != 0)
        return operation(self.value, _plain(other))

    return method


def _conversion(operation: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: _Watched, *arguments: Any) -> Any:
        self.record.lost = True
        return operation(self.value, *arguments)

    return method


class _Watched:
    """A number that notes in a record whatever is done with it beyond arithmetic."""

    def __init__(self, value: Any, record: _Record) -> None:
        self.value, self.record = value, record

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __mod__, __floordiv__ = _arithmetic(operator.mod), _arithmetic(operator.floordiv)
    __pow__ = _arithmetic(operator.pow)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __float__, __int__, __round__ = _conversion(float), _conversion(int), _conversion(round)
    __floor__, __ceil__, __hash__ = _conversion(math.floor), _conversion(math.ceil), _conversion(hash)
    sqrt, log, exp = _conversion(math.sqrt), _conversion(math.log), _conversion(math.exp)  # numpy calls these.

    def __neg__(self) -> _Watched:
        return _Watched(-self.value, self.record)

    def __pos__(self) -> _Watched:
        return self

    def __abs__(self) -> _Watched:
        return -self if self < 0 else self

    def __bool__(self) -> bool:
        return bool(self != 0)


class Branches(NamedTuple):
    # Counts on which some comparison comes out as it did on none before them.
    tables: list[Array]
    # Whether all positive counts go through the same arithmetic. A guard against a zero count does not spoil that.
    is_one_formula: bool


def explored(formula: Formula, shape: Shape, possible: Array, starts: Sequence[Array]) -> Branches:
    """The branches of a formula. It is taken to be checked already on the first of `starts`."""
    first = _run(formula, shape, starts[0])
    if not first.gaps and not first.remainders:
        return Branches([], not first.lost)
    met = first.outcomes
    tables: list[Array] = []
    is_one_formula = not (first.threshold or first.lost or first.remainders)
    cells = [tuple(cell) for cell in np.argwhere(possible).tolist()]
    candidates = [*_turning(formula, shape, cells, starts[0], first, met), *starts[1:]]
    waiting = deque(sorted(candidates, key=lambda table: not table[possible].all()))  # Positive counts first.
    tried = {starts[0].tobytes()}
    while waiting and len(tried) < max(20, _EFFORT // len(cells)) and len(tables) < _MOST_TABLES:
        table = waiting.popleft()
        if table.tobytes() in tried:
            continue
        is_positive = bool(table[possible].all())
        if not is_positive and sum(not each[possible].all() for each in tables) >= _MOST_WITH_ZEROS:
            continue
        tried.add(table.tobytes())
        record = _run(formula, shape, table)
        if is_positive and (record.outcomes != first.outcomes or record.threshold):
            is_one_formula = False
        if not record.outcomes <= met:
            met = met | record.outcomes
            tables.append(table)
            if is_positive:
                waiting.extend(_turning(formula, shape, cells, table, record, met))
    return Branches(tables, is_one_formula)


def _run(formula: Formula, shape: Shape, table: Array) -> _Record:
    record = _Record()
    watched = np.frompyfunc(lambda value: _Watched(value, record), 1, 1)
    counts, released = (np.asarray(watched(fractions(each))) for each in (table[:, :-1], table.sum(axis=1)))
    try:
        with np.errstate(all="ignore"):
            formula(*as_arguments(shape, counts, released))
    except (ArithmeticError, LookupError, TypeError, AttributeError, ValueError):
        record.lost = True
    return record


def _turning(
    formula: Formula, shape: Shape, cells: list[tuple[int, ...]], table: Array, record: _Record, met: set[Any]
) -> Iterator[Array]:
    """Tables at and on both sides of where each comparison turns, if it is linear along one cell, row or the whole.

    Also the tables a step along each of those, which change a parity, and far along it, which turn a ratio.
    """
    directions = []
    for cell in cells:
        directions.append(np.zeros_like(table))
        directions[-1][cell] = 1
    rows = np.arange(len(table))[:, None]
    directions += [table, *(table * (rows == row) for row in range(len(table)))]
    unmet = [i for i in range(len(record.gaps)) if any(("sign", i, sign) not in met for sign in (-1, 0, 1))]
    for direction in directions:
        if record.remainders:
            yield table + direction
        if unmet and table.sum() < 1e8:
            yield table + direction * np.ceil(1e4 * table.sum() / direction.sum())
        gaps = _run(formula, shape, table + direction).gaps if unmet else []
        steps = {
            record.gaps[i] / (record.gaps[i] - gaps[i]) for i in unmet if i < len(gaps) and gaps[i] != record.gaps[i]
        }
        for step in sorted(step for step in steps if abs(step) < _MOST_COUNT):
            there = table + float(step) * direction
            for counts in np.round(there), np.ceil(there - 1), np.floor(there + 1):
                moved = np.where(direction > 0, counts, table)
                if moved.min() >= 0 and moved.max() < _MOST_COUNT and moved.sum(axis=1).all():
                    yield moved + 0.0
