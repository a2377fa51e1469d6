"""The parts that a summary is made of. They hold raw values; rounding happens only in rendering."""

from __future__ import annotations

import math
import numbers
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple


class Heading(NamedTuple):
    text: str
    level: int = 1


class Text(NamedTuple):
    text: str


class Column(NamedTuple):
    """`form` is a format such as ".4f", "p" for a P-value, or "" for text and counts.

    `error` names the column of standard errors, if they are to set the digits of each row.
    """

    name: str
    form: str = ""
    error: str = ""

    def show(self, value: Any) -> str:
        """None is a blank. NaN is a dash: a number that does not exist, for a reason given nearby."""
        if value is None:
            return ""
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            return printable(str(value))
        return self._number(float(value))

    def _number(self, value: float) -> str:
        if math.isnan(value):
            return "-"
        if self.form == "p":
            return "<0.0001" if value < 0.0001 else f"{value:.4f}"
        if not self.form:
            return f"{value:.0f}" if value.is_integer() else f"{value:g}"
        text = format(value, self.form)
        if self.form.endswith("f") and abs(value) >= 1e9:
            return f"{value:.3e}"
        # An estimate too small for its column keeps its digits; a rounding error of a statistic does not.
        if self.form == ESTIMATE and 0 < abs(value) < 1e-4:
            return f"{value:.2e}"
        return text.lstrip("-") if float(text.rstrip("%")) == 0 else text


ESTIMATE = ".6f"
# As wide as a digit. It fills a number out on the right, so that the decimal points of a column line up.
DIGIT_SPACE = "\u2007"
_MOST_DECIMALS = 7


def rounded(value: float, se: float) -> str:
    """A number to the second digit of its standard error, and to at least three decimals if that is under 1.

    With no standard error it has three decimals, or as many as show three digits.
    """
    if not math.isfinite(value):
        return Column("").show(value)
    if 0 < se < math.inf:
        decimals = 1 - _exponent(se)
        decimals = max(decimals, 3 if se < 1 else 0)
    else:
        decimals = max(3, 2 - _exponent(value))
    if value and (decimals > _MOST_DECIMALS or abs(value) >= 1e9):
        digits = _exponent(value) + (1 - _exponent(se) if 0 < se < math.inf else 2 - _exponent(value))
        return f"{value:.{min(max(digits, 1), 15)}e}"
    text = f"{value:.{min(decimals, _MOST_DECIMALS)}f}"
    return text.lstrip("-") if float(text) == 0 else text


def _exponent(value: float) -> int:
    """The power of ten of the first digit, once rounded to two."""
    return int(f"{value:.1e}".partition("e")[2])


def _aligned(entries: list[str]) -> list[str]:
    decimals = [len(entry.partition(".")[2]) for entry in entries]
    most = max(decimals, default=0)
    return [entry.ljust(len(entry) + most - n, DIGIT_SPACE) if n else entry for entry, n in zip(entries, decimals)]


class Table(NamedTuple):
    """The first `keys` columns say what each row is; they are repeated when a wide table is split."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    keys: int = 1

    def shown(self) -> list[tuple[str, list[str], bool]]:
        """Each column as its name, its entries as text, and whether it holds numbers. Blank ones are dropped."""
        result = []
        for i, column in enumerate(self.columns):
            values = [row[i] for row in self.rows]
            entries = self._to_errors(column, values) if column.error else [column.show(value) for value in values]
            numeric = i >= self.keys and any(isinstance(value, numbers.Real) for value in values)
            if column.name or any(entries):
                result.append((printable(column.name), entries, numeric))
        return result

    def _to_errors(self, column: Column, values: list[Any]) -> list[str]:
        at = [each.name for each in self.columns].index(column.error)
        errors = [math.nan if row[at] is None else row[at] for row in self.rows]
        return _aligned([rounded(x, se) if isinstance(x, float) else column.show(x) for x, se in zip(values, errors)])


class Key(NamedTuple):
    """Codes, each with what it means."""

    entries: Sequence[tuple[str, str]]
    between: str = ": "


Block = Heading | Text | Table | Key


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a label cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c).startswith("C") else c for c in text)
