"""An expression in terms of what a closed form estimates.

Some estimates are of products or ratios: `S9*f10`, whose factors have none of their own, or `h2*n2`, whose adjusted
estimator is not the product of theirs. They are found in an expression however it is written.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import sympy

from . import expressions as ex
from .expressions import Expr
from .parser import NAME, expression

# Beyond these, expanding takes sympy too long.
_MAX_OPERATIONS = 400
_MAX_EXPANDED_POWER = 6


def in_terms_of(expr: Expr, keys: Collection[str]) -> Expr:
    """`expr` with a symbol named as the key for each product or ratio among `keys` that it holds."""
    names = set(ex.names_in([expr]))
    products = {key: _algebraic(expression(key, "")) for key in keys if not NAME.fullmatch(key)}
    products = {key: product for key, product in products.items() if product.is_Mul}
    of_estimates = {key: each for key, each in products.items() if set(NAME.findall(key)) <= set(keys)}
    wanted = {key: each for key, each in of_estimates.items() if set(NAME.findall(key)) <= names}
    if not wanted and names <= set(keys):
        return expr
    result = _algebraic(expr)
    if not names <= set(keys):
        result = _eliminated(result, products, keys)
    result = sympy.logcombine(_expanded(result))
    for key, product in wanted.items():
        result = result.replace(
            lambda part: part.is_Mul, lambda part, key=key, product=product: _gathered(part, key, product)
        )
    found = {symbol.name for symbol in result.free_symbols}
    if not found <= set(keys) or (names <= set(keys) and found <= names) or result.has(sympy.zoo, sympy.nan, sympy.I):
        return expr
    return ex.rebuild(result.replace(sympy.Abs, _as_root_of_square), {})


def _symbol(name: str) -> Expr:
    return sympy.Symbol(name, positive=True)


def _algebraic(expr: Expr) -> Expr:
    """In positive symbols and exact numbers, with which sympy can cancel powers and logarithms."""
    if expr.is_Symbol:
        return _symbol(expr.name)
    if expr.is_Number:
        return sympy.Rational(repr(float(expr))) if expr.is_Float else expr
    return expr.func(*map(_algebraic, expr.args))


def _expanded(expr: Expr) -> Expr:
    if sympy.count_ops(expr) > _MAX_OPERATIONS:
        return expr
    exponents = [abs(power.exp) for power in expr.atoms(sympy.Pow) if power.base.is_Add and power.exp.is_Number]
    return sympy.expand(expr, multinomial=bool(sympy.prod(exponents) <= _MAX_EXPANDED_POWER))


def _as_root_of_square(expr: Expr) -> Expr:
    return ex.power(ex.power(expr, sympy.Integer(2)), sympy.S.Half)


def _eliminated(expr: Expr, products: dict[str, Expr], keys: Collection[str]) -> Expr:
    """Solve each product for a factor that has no estimate and is in no earlier one, and substitute, last first.

    If `expr` is estimable, the other rates that have no estimate then cancel.
    """
    met, solutions = set(map(_symbol, keys)), []
    for key, product in products.items():
        for factor in product.args:
            base, exponent = factor.as_base_exp()
            rest = product / factor
            if base.is_Symbol and base not in met and not rest.has(base):
                solutions.append((base, (_symbol(key) / rest) ** (1 / exponent)))
                break
        met |= product.free_symbols
    for base, solution in reversed(solutions):
        if expr.has(base):
            expr = sympy.factor_terms(expr.xreplace({base: solution}))
            if sympy.count_ops(expr) > _MAX_OPERATIONS:
                return expr
    expanded = _expanded(expr)
    return expanded if {symbol.name for symbol in expanded.free_symbols} <= set(keys) else sympy.simplify(expr)


def _gathered(term: Expr, key: str, product: Expr) -> Any:
    """`term` with the highest power of `product` that it holds replaced by the symbol `key`."""
    powers = term.as_powers_dict()
    times = [powers.get(base, sympy.S.Zero) / exponent for base, exponent in product.as_powers_dict().items()]
    if len(set(times)) == 1:
        return term * (_symbol(key) / product) ** times[0]
    if all(each.is_Number for each in times) and (min(times) > 0 or max(times) < 0):
        return term * (_symbol(key) / product) ** min(times, key=abs)
    return term
