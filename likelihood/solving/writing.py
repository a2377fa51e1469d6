"""Formulas in the forms, written out in the named statistics as a book would print them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..declaring.expressions import Expr, names_in
from ..declaring.parser import expression
from ..declaring.printing import subscripted
from ..declaring.space import name_parts
from .checking import root_in
from .covariance import Bracket, bracket_sum
from .estimators import plain

VAR, COV = sympy.Function("var"), sympy.Function("cov")


class Formulas:
    """The `estimates` and the `brackets` of their covariances are in the forms, which are `written` in statistics."""

    def __init__(
        self,
        estimates: Mapping[str, Expr],
        as_solved: Mapping[str, Expr],
        brackets: Mapping[tuple[str, str], Bracket],
        written: Mapping[Expr, Expr],
    ) -> None:
        """`as_solved` are the same estimates before they were shortened, as the brackets may hold them."""
        self.estimates, self.as_solved, self.brackets, self.written = estimates, as_solved, brackets, written
        self.named = {name: plain(expression(name, "Closed form")) for name in estimates}

    def estimates_in_statistics(self) -> dict[str, Expr]:
        return {name: self._in_statistics(estimate) for name, estimate in self.estimates.items()}

    def _in_statistics(self, estimate: Expr) -> Expr:
        """Under one root; and multiplied out, if that is shorter."""
        root = root_in(estimate)
        rational = sympy.powdenest(estimate**root, force=True) if root > 1 else estimate
        if rational.has(sympy.Add) and not sympy.denom(rational).has(sympy.Add):
            rational = min(rational, sympy.expand(rational), key=sympy.count_ops)
        return rational.xreplace(self.written) ** sympy.Rational(1, root)

    def covariances_in_statistics(self) -> dict[tuple[str, str], Expr]:
        estimates = self.estimates_in_statistics()
        return {
            (one, other): estimates[one] * estimates[other] * bracket_sum(bracket).xreplace(self.written)
            for (one, other), bracket in self.brackets.items()
        }

    def estimate_lines(self) -> list[tuple[Expr, Expr]]:
        return [(self.named[name], estimate) for name, estimate in self.estimates_in_statistics().items()]

    def covariance_lines(self) -> list[tuple[Expr, Expr]]:
        """With the estimates by their names, wherever they occur. The variances come first."""
        lines = []
        for one, other in sorted(self.brackets, key=lambda pair: pair[0] != pair[1]):
            a, b = self.named[one], self.named[other]
            bracket: Bracket = {}
            for weight, terms in self.brackets[one, other].items():
                number, short = self._shortened(weight)
                bracket.setdefault(short, {}).update({form: number * c for form, c in terms.items()})
            total = bracket_sum(bracket).xreplace(self.written)
            if all(term.could_extract_minus_sign() for term in sympy.Add.make_args(total)):
                value = sympy.Mul(-1, a, b, -total)
            else:
                value = a * b * total
            lines.append((VAR(a) if one == other else COV(a, b), value))
        return lines

    @cached_property
    def _shares(self) -> list[tuple[Expr, Expr]]:
        """The estimates that have a sum below, and 1 less each: by name, and in the forms."""
        ratios = {self.named[name]: each for name, each in self.as_solved.items() if sympy.denom(each).has(sympy.Add)}
        return [*ratios.items(), *((1 - name, sympy.factor(1 - each)) for name, each in ratios.items())]

    def _shortened(self, weight: Expr) -> tuple[Expr, Expr]:
        """A number and the rest, with an estimate's name in place of its formula wherever that leaves less to write."""
        names, symbols = [], weight.free_symbols
        while not weight.is_Number:
            options = [(weight / value, name) for name, value in self._shares if value.free_symbols <= symbols]
            rest, name = min(options, key=lambda option: self._length(option[0]), default=(weight, None))
            if self._length(rest) >= self._length(weight):
                break
            weight = rest
            names.append(name)
        number, rest = weight.as_coeff_Mul()
        return number, sympy.Mul(*names, rest)

    def _length(self, weight: Expr) -> int:
        factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(weight))
        return sum(abs(power) * len(base.free_symbols & self.written.keys()) for base, power in factors)


def _term_order(term: Expr) -> tuple[Any, ...]:
    """What is added comes before what is taken away; then by number, as n1_2 before n1_10."""
    parts = [name_parts(name) for name in sorted(names_in([term]))]
    places = [(int(number or 0), suffix.rjust(9), stem) for stem, number, suffix in parts]
    return term.could_extract_minus_sign(), len(parts), places


class _Text(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return sorted(expr.args, key=_term_order)


class _Latex(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return sorted(expr.args, key=_term_order)


def as_text(expr: Expr) -> str:
    return str(_Text().doprint(expr)).replace("**", "^")


def as_latex(expr: Expr, hatted: Collection[str]) -> str:
    names = {symbol: subscripted(symbol.name, symbol.name in hatted) for symbol in expr.free_symbols}
    return str(_Latex({"symbol_names": names}).doprint(expr))
