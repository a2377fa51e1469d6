"""Formulas in the forms, written out in the named statistics as a book would print them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property, lru_cache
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
from .factoring import factored

VAR, COV = sympy.Function("var"), sympy.Function("cov")
# In operations. Factoring 1 less a longer estimate is slow.
_LONGEST_COMPLEMENT = 45


class Formulas:
    """The `estimates` and the `brackets` of their covariances are in the forms, which are `written` in statistics."""

    def __init__(
        self,
        estimates: Mapping[str, Expr],
        as_solved: Mapping[str, Expr],
        brackets: Mapping[tuple[str, str], Bracket],
        written: Mapping[Expr, Expr],
        complements: Collection[str],
    ) -> None:
        """`as_solved` are the same estimates before they were shortened, as the brackets may hold them.

        For the `complements`, the estimates and brackets are those of 1 less the parameter.
        """
        self.estimates, self.as_solved, self.brackets, self.written = estimates, as_solved, brackets, written
        self.named = {name: plain(expression(name, "Closed form")) for name in estimates}
        self.complements = complements

    def _turned(self, name: str, value: Expr) -> Expr:
        return 1 - value if name in self.complements else value

    def _sign(self, one: str, other: str) -> int:
        return -1 if (one in self.complements) != (other in self.complements) else 1

    def estimates_in_statistics(self) -> dict[str, Expr]:
        return {name: self._turned(name, self._in_statistics(each)) for name, each in self.estimates.items()}

    def _in_statistics(self, estimate: Expr) -> Expr:
        """Under one root; and multiplied out, if that is shorter."""
        root = root_in(estimate)
        rational = sympy.powdenest(estimate**root, force=True) if root > 1 else estimate
        if rational.has(sympy.Add) and not sympy.denom(rational).has(sympy.Add):
            rational = min(rational, sympy.expand(rational), key=sympy.count_ops)
        return rational.xreplace(self.written) ** sympy.Rational(1, root)

    def covariances_in_statistics(self) -> dict[tuple[str, str], Expr]:
        estimates, found = {name: self._in_statistics(each) for name, each in self.estimates.items()}, {}
        for (one, other), bracket in self.brackets.items():
            options = [estimates[one] * estimates[other] * bracket_sum(bracket).xreplace(self.written)]
            for inside in self._cancelling(one, other):
                terms = (inside * weight * bracket_sum({sympy.S.One: each}) for weight, each in bracket.items())
                options.append(sympy.Add(*terms).xreplace(self.written))
            found[one, other] = self._sign(one, other) * _shortest(options)
        return found

    def estimate_lines(self) -> list[tuple[Expr, Expr]]:
        return [(self.named[name], estimate) for name, estimate in self.estimates_in_statistics().items()]

    def covariance_lines(self) -> list[tuple[Expr, Expr]]:
        """With the estimates by their names, wherever they occur. The variances come first."""
        lines = []
        for one, other in sorted(self.brackets, key=lambda pair: pair[0] != pair[1]):
            a, b = self.named[one], self.named[other]
            sign, bracket = sympy.Integer(self._sign(one, other)), self.brackets[one, other]
            options = [self._line(self._turned(one, a) * self._turned(other, b), sign, bracket)]
            options += [self._line(sympy.S.One, sign * inside, bracket) for inside in self._cancelling(one, other)]
            lines.append((VAR(a) if one == other else COV(a, b), _shortest(options)))
        return lines

    def _cancelling(self, one: str, other: str) -> list[Expr]:
        """The product of two estimates, in each way of writing it, if either has a difference above.

        That stands below in the weights, and cancels when the product is multiplied in. Otherwise the covariance would
        be 0/0 where the estimate is 0.
        """
        if not any(_has_difference(sympy.numer(self.estimates[name])) for name in (one, other)):
            return []
        return list(dict.fromkeys(each[one] * each[other] for each in (self.as_solved, self.estimates)))

    def _line(self, outside: Expr, inside: Expr, bracket: Bracket) -> Expr:
        """The product of all three, with `inside` multiplied into each weight."""
        shortened: Bracket = {}
        for weight, terms in bracket.items():
            number, short = self._shortened(inside * weight)
            merged = shortened.setdefault(short, {})
            for form, c in terms.items():
                merged[form] = merged.get(form, 0) + number * c
        total = bracket_sum(shortened).xreplace(self.written)
        if all(term.could_extract_minus_sign() for term in sympy.Add.make_args(total)):
            return sympy.Mul(-1, outside, -total)
        return outside * total

    @cached_property
    def _shares(self) -> list[tuple[Expr, Expr]]:
        """Each estimate with a sum below, and 1 less each with that or a difference above: named, and in forms."""
        shares, complements = [], []
        for name, each in dict.fromkeys([*self.as_solved.items(), *self.estimates.items()]):
            named, (above, below) = self._turned(name, self.named[name]), sympy.fraction(each)
            if below.has(sympy.Add):
                shares.append((named, each))
            is_plain = root_in(each) == 1 and sympy.count_ops(each) <= _LONGEST_COMPLEMENT
            if is_plain and (below.has(sympy.Add) or _has_difference(above)):
                complements.append((1 - named, factored(below - above) / below))
        return shares + complements

    def _shortened(self, weight: Expr) -> tuple[Expr, Expr]:
        """A number and the rest, with an estimate's name in place of its formula wherever that leaves less to write."""
        names, symbols = [], weight.free_symbols
        while not weight.is_Number:
            options = [(weight / value, name) for name, value in self._shares if _symbols_in(value) <= symbols]
            rest, name = min(options, key=lambda option: self._length(option[0]), default=(weight, None))
            if self._length(rest) >= self._length(weight):
                break
            weight = rest
            names.append(name)
        number, rest = weight.as_coeff_Mul()
        return number, sympy.Mul(*names, rest)

    def _length(self, weight: Expr) -> int:
        factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(weight))
        return sum(abs(power) * len(_symbols_in(base) & self.written.keys()) for base, power in factors)


@lru_cache(maxsize=1024)
def _symbols_in(expr: Expr) -> frozenset[Expr]:
    return frozenset(expr.free_symbols)


def _has_difference(expr: Expr) -> bool:
    return any(term.could_extract_minus_sign() for each in expr.atoms(sympy.Add) for term in each.args)


def _shortest(options: list[Expr]) -> Expr:
    return min(options, key=sympy.count_ops) if options[1:] else options[0]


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
