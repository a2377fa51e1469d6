"""Shorter ways to write an estimate, which use the linear relations among the forms."""

from __future__ import annotations

from itertools import combinations, islice, product

import numpy as np
import sympy

from ..arrays import Array
from ..declaring.expressions import Expr
from .covariance import Bracket, elasticities

# How many ways of dropping the sums that follow from the others are tried.
_MOST_BASES = 12
# A polynomial in no more cells than this may be shortest in the counts themselves.
_FEW_CELLS = 5


class Sums:
    """A symbol for each sum of counts: the forms, and any others that a formula comes to need."""

    def __init__(self, forms: Array) -> None:
        self.weights: dict[Expr, Array] = {}
        self._symbols: dict[bytes, Expr] = {}
        self.forms = [self.symbol(each) for each in forms]

    def symbol(self, weights: Array) -> Expr:
        if weights.tobytes() not in self._symbols:
            symbol = sympy.Dummy(f"sum{len(self.weights):04}", positive=True)
            self._symbols[weights.tobytes()], self.weights[symbol] = symbol, weights
        return self._symbols[weights.tobytes()]

    def shortest(self, estimate: Expr) -> Expr:
        """The same function of the counts. A factor that is linear in them becomes one symbol."""
        factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(estimate)]
        return sympy.Mul(*((self._shortest_sum(base) if base.is_Add else base) ** power for base, power in factors))

    def _shortest_sum(self, polynomial: Expr) -> Expr:
        if any(term.has(sympy.Add) for term in polynomial.args):
            return self._with_linear_factors_named(polynomial)
        symbols = sorted(polynomial.free_symbols, key=str)
        relations = sympy.Matrix(np.unique([self.weights[each] for each in symbols], axis=1).T.tolist()).nullspace()
        equations = [relation.dot(symbols) for relation in relations]
        options = [polynomial]
        for dropped in islice(combinations(symbols, len(relations)), _MOST_BASES if relations else 0):
            if len(values := sympy.solve_linear_system(_system(equations, dropped), *dropped) or {}) == len(dropped):
                options.append(sympy.factor(polynomial.xreplace(values)))
        cells = np.flatnonzero(np.any([self.weights[each] for each in symbols], axis=0))
        if len(cells) <= _FEW_CELLS and len(polynomial.args) > len(cells):
            in_counts = {each: self._in_counts(self.weights[each]) for each in symbols}
            options.append(sympy.factor(polynomial.xreplace(in_counts)))
        return min(map(self._with_linear_factors_named, options), key=sympy.count_ops)

    def _in_counts(self, weights: Array) -> Expr:
        cells = np.arange(len(weights))
        return sympy.Add(*(int(weights[c]) * self.symbol((cells == c).astype(np.int64)) for c in cells[weights != 0]))

    def _with_linear_factors_named(self, expr: Expr) -> Expr:
        named = sympy.S.One
        for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(expr)):
            if base.is_Add and any(term.has(sympy.Add) for term in base.args):
                base = sympy.factor_terms(sympy.Add(*map(self._with_linear_factors_named, base.args)))
            terms = base.as_coefficients_dict()
            if base.is_Add and all(term.is_Symbol and times.is_Integer for term, times in terms.items()):
                weights = np.sum([int(times) * self.weights[term] for term, times in terms.items()], axis=0)
                # A difference of counts is clearer as it stands.
                if weights.min() >= 0 or weights.max() <= 0:
                    divisor = int(np.gcd.reduce(weights) * np.sign(weights.sum()))
                    base = divisor * self.symbol(weights // divisor)
            named *= base**power
        return named

    def poisson_bracket(self, one: Expr, other: Expr) -> Bracket | None:
        """The relative covariance if the counts were Poisson, so that two sums covary by the counts that they share.

        It is often the same as that from the information, and shorter. The caller must check that it is. None if what
        two sums share is long and has no symbol.
        """
        bracket: Bracket = {}
        for (a, slope), (b, other_slope) in product(elasticities(one).items(), elasticities(other).items()):
            both = self.weights[a] * self.weights[b]
            if both.any():
                times = int(np.gcd.reduce(both))
                shared = self._symbols.get((both // times).tobytes())
                if shared is None:
                    if np.count_nonzero(both) > _FEW_CELLS:
                        return None
                    shared = self._in_counts(both // times)
                number, weight = (slope * other_slope).as_coeff_Mul()
                terms, below = bracket.setdefault(weight, {}), a * b / shared
                terms[below] = terms.get(below, 0) + times * number
        return bracket


def _system(equations: list[Expr], unknowns: tuple[Expr, ...]) -> sympy.Matrix:
    left, right = sympy.linear_eq_to_matrix(equations, list(unknowns))
    return left.row_join(right)
