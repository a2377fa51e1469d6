"""What `solve` gives: formulas as sympy expressions, as numbers, as text and as mathematics."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.matrix import as_rows
from ..declaring.space import name_parts
from ..display import Block, Heading, Key, Summary, Text
from ..errors import LikelihoodError, listed
from ..model import Model
from .circuit import exact
from .statistics import Naming, Statistic
from .writing import Formulas, as_latex, as_text

_PROVED = (
    "These maximise the likelihood without the bounds on the parameters, so an estimate may lie outside them. The "
    "covariances are the inverse of the observed information, and any that is not listed is 0. Each formula was "
    "proved in exact arithmetic at two sets of random counts."
)


class Covariances(dict[tuple[str, str], Expr]):
    """It lists each pair once and leaves out those that are 0, but answers for any pair of estimates."""

    names: frozenset[str] = frozenset()

    def __missing__(self, pair: tuple[str, str]) -> Expr:
        if not (isinstance(pair, tuple) and len(pair) == 2 and self.names.issuperset(pair)):
            raise KeyError(pair)
        return self.get(pair[::-1], sympy.S.Zero)


class Solution:
    """If `found`, the `estimates` and their `covariance` are written in the `statistics`. If not, `note` says why."""

    def __init__(self, model: Model, formulas: Formulas | None, naming: Naming | None, note: str) -> None:
        self._model, self._formulas, self._naming, self.note = model, formulas, naming, note
        self.found = formulas is not None

    @cached_property
    def estimates(self) -> dict[str, Expr]:
        """By parameter; for confounded parameters, by their estimable products."""
        return self._formulas.estimates_in_statistics() if self._formulas else {}

    @cached_property
    def covariance(self) -> dict[tuple[str, str], Expr]:
        found = Covariances(self._formulas.covariances_in_statistics() if self._formulas else {})
        found.names = frozenset(self.estimates)
        return found

    @cached_property
    def _statistics(self) -> list[Statistic]:
        def order(each: Statistic) -> tuple[int, int, str]:
            stem, number, suffix = name_parts(each.symbol.name)
            return "NRCTUn".index(stem[0]), int(number or 0), suffix.rjust(9)

        return sorted(self._naming.used.values(), key=order) if self._naming else []

    @cached_property
    def statistics(self) -> dict[Expr, Expr]:
        """Each symbol as a sum of counts. `n2_3` is the count in row 2, column 3, and `N2` the total of row 2."""
        return {each.symbol: self._naming.in_counts(each) for each in self._statistics if self._naming}

    def estimator(self, counts: Any, released: Any = None) -> dict[str, Any]:
        """The estimates for some counts, as `verify` and `prove` take them. NaN where a formula divides by 0."""
        return self._numbers(self.estimates, counts, released)

    def covariances(self, counts: Any, released: Any = None) -> dict[tuple[str, str], Any]:
        """Their covariances likewise."""
        return self._numbers(self.covariance, counts, released)

    def _numbers(self, formulas: Mapping[Any, Expr], counts: Any, released: Any) -> dict[Any, Any]:
        if not self.found:
            raise LikelihoodError(self.note)
        by_cell = _by_cell(self._model, counts, released)
        values = {
            each.symbol.name: sum(int(each.weights[c]) * by_cell[c] for c in np.flatnonzero(each.weights))
            for each in self._statistics
        }
        numbers = {key: _evaluated(formula, values) for key, formula in formulas.items()}
        is_plain = all(isinstance(count, int) for count in by_cell)
        return {key: float(x) for key, x in numbers.items()} if is_plain else numbers

    def summary(self, covariances: bool = True) -> Summary:
        blocks: list[Block] = [Heading(self._model.name)] if self._model.name else []
        if self._formulas is None:
            blocks.append(Text(self.note))
        else:
            blocks += [Heading("Estimates", 2), Key(self._lines(self._formulas.estimate_lines()), " = ")]
            if confounded := self._model.identifiability().confounded:
                blocks.append(Text(f"Confounded, and so with no estimates of their own: {listed(confounded, 40)}."))
            if self.note:
                blocks.append(Text(self.note))
        if self._statistics:
            blocks += [Heading("Sufficient statistics", 2), Key([self._explained(each) for each in self._statistics])]
        if self._formulas is not None:
            lines = self._lines(self._formulas.covariance_lines())
            shown = [line for line in lines if covariances or line[0].startswith("var")]
            blocks += [Heading("Variances and covariances" if covariances else "Variances", 2), Key(shown, " = ")]
            blocks.append(Text(_PROVED))
        return Summary(blocks)

    @staticmethod
    def _lines(lines: list[tuple[Expr, Expr]]) -> list[tuple[str, str]]:
        return [(as_text(left), as_text(right)) for left, right in lines]

    def _explained(self, statistic: Statistic) -> tuple[str, str]:
        total = self.statistics[statistic.symbol]
        is_spelled_out = total != statistic.symbol and (len(total.args) <= 6 or statistic.symbol.name.startswith("U"))
        return statistic.symbol.name + (f" = {as_text(total)}" if is_spelled_out else ""), statistic.words

    def latex(self, covariances: bool = True) -> str:
        """The formulas and then the statistics, as an `aligned` environment."""
        lines = [(symbol, total) for symbol, total in self.statistics.items() if symbol != total]
        if self._formulas is not None:
            lines = [
                *self._formulas.estimate_lines(),
                *(self._formulas.covariance_lines() if covariances else []),
                *lines,
            ]
        hatted = self._model.parameters
        rows = [f"{as_latex(left, hatted)} &= {as_latex(right, hatted)}" for left, right in lines]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_latex_(self) -> str | None:
        return f"$${self.latex()}$$" if self.found else None


def _by_cell(model: Model, counts: Any, released: Any) -> list[Any]:
    """Plain numbers are checked as for a fit. Fractions and symbols are kept as they are."""
    layout = model.prepared.layout
    rows = as_rows(counts, "counts")
    if not any(isinstance(count, Fraction | sympy.Symbol) for row in rows for count in row):
        return [int(count) for count in layout.read(counts, released).counts[0]]
    width, by_cell = layout.shape.size[1], []
    for row, column in zip(layout.rows.tolist(), layout.columns.tolist()):
        seen = [rows[row][j] for j in np.flatnonzero(layout.possible[row, :-1])] if column == width else []
        by_cell.append(released[row] - sum(seen) if column == width else rows[row][column])
    return [Fraction(int(count)) if isinstance(count, int | np.integer) else count for count in by_cell]


def _evaluated(formula: Expr, values: Mapping[str, Any]) -> Any:
    def of(part: Expr, operands: list[Any]) -> Any:
        if part.is_Atom:
            return values[part.name] * Fraction(1) if part.is_Symbol else exact(part)
        if part.is_Pow:
            power = exact(part.exp)
            return operands[0] ** int(power) if power.denominator == 1 else math.pow(operands[0], power)
        return sum(operands) if part.is_Add else math.prod(operands)

    try:
        return ex.folded(formula, of)
    except (ZeroDivisionError, ValueError):
        return math.nan
