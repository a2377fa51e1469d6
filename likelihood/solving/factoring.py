"""Factoring that keeps a sum of two products as that, where sympy would multiply it out."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import sympy

from ..declaring.expressions import Expr

# The numbers of terms in a polynomial that are worth splitting.
_SPLIT = range(5, 65)
_MOST_TRIED = 24


def factored(expr: Expr) -> Expr:
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(sympy.factor(expr)))
    return sympy.Mul(*(_split(base) ** power for base, power in factors))


@lru_cache(maxsize=256)
def _split(polynomial: Expr) -> Expr:
    """As two parts, each factored, if that halves its length."""
    if not polynomial.is_Add or len(polynomial.args) not in _SPLIT or not polynomial.is_polynomial():
        return polynomial
    for rest in islice(_remainders(polynomial), _MOST_TRIED):
        parts = rest, polynomial - rest
        # Unless the terms of each part have a common factor there is little hope, and factoring is slow.
        if all(map(_has_common_symbol, parts)):
            shorter = sympy.Add(*map(sympy.factor, parts))
            if 2 * sympy.count_ops(shorter) <= sympy.count_ops(polynomial):
                return shorter
    return polynomial


def _has_common_symbol(polynomial: Expr) -> bool:
    return bool(set.intersection(*(term.free_symbols for term in sympy.Add.make_args(polynomial))))


def _remainders(polynomial: Expr) -> Iterator[Expr]:
    """What is left after dividing by a symbol; and then by a sum of symbols that multiplies one."""
    symbols = sorted(polynomial.free_symbols, key=str)
    yield from (polynomial.xreplace({symbol: 0}) for symbol in symbols)
    for symbol in symbols:
        for divisor in sympy.Mul.make_args(sympy.factor_terms(polynomial.coeff(symbol))):
            if divisor.is_Add and all(term.is_Symbol for term in divisor.args):
                yield from (sympy.expand(polynomial.xreplace({term: term - divisor})) for term in divisor.args)
