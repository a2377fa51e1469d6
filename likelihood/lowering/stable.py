"""The logistic and normal distribution functions, however they are written.

`exp(x)/(1 + exp(x))` overflows and `1 - logistic(x)` loses its digits as x grows; `logistic(x)` and `logistic(-x)` do
neither. Likewise `1 - Phi(x)` is `Phi(-x)`, and `(1 + erf(x))/2` is `Phi(sqrt(2)*x)`.
"""

from __future__ import annotations

import math

import sympy

from ..declaring import expressions as ex
from ..declaring.expressions import Expr


def stabilised(expr: Expr, memo: dict[Expr, Expr]) -> Expr:
    if all(part.is_Atom for part in expr.args):
        return expr
    if expr not in memo:
        parts = [stabilised(part, memo) for part in expr.args]
        unchanged = all(new is old for new, old in zip(parts, expr.args))
        stable = _as_logistic(_as_normal(expr if unchanged else ex.rebuilt(expr, parts)))
        memo[expr] = memo.setdefault(stable, stable)  # Equal results are one object.
    return memo[expr]


def _negated(expr: Expr) -> Expr:
    return ex.multiply([ex.MINUS_ONE, expr])


def _added_to_one(expr: Expr) -> Expr | None:
    return expr.args[1] if expr.is_Add and len(expr.args) == 2 and expr.args[0] is ex.ONE else None


def _as_normal(expr: Expr) -> Expr:
    if not (expr.is_Add and len(expr.args) == 2 and expr.args[0].is_Number):
        return expr
    constant, (slope, term) = expr.args[0], expr.args[1].as_coeff_Mul()
    if term.func == ex.Phi and float(slope) == -float(constant):
        return ex.multiply([constant, ex.call(ex.Phi, _negated(term.args[0]))])
    if term.func is sympy.erf and abs(float(slope)) == abs(float(constant)):
        stretch = ex.number(math.sqrt(2) * float(slope / constant))
    elif term.func is sympy.erfc and 2 * float(slope) == -float(constant):
        stretch, constant = ex.number(math.sqrt(2)), constant / 2
    else:
        return expr
    return ex.multiply([2 * constant, ex.call(ex.Phi, ex.multiply([stretch, term.args[0]]))])


def _as_logistic(expr: Expr) -> Expr:
    if expr.is_Pow and expr.exp.is_Integer and expr.exp < 0:
        term = _added_to_one(expr.base)
        if term is not None and term.func is sympy.exp:
            return ex.power(ex.call(ex.logistic, _negated(term.args[0])), -expr.exp)
    term = _added_to_one(expr)
    if term is not None and _negated(term).func == ex.logistic:
        return ex.call(ex.logistic, _negated(_negated(term).args[0]))
    if expr.is_Mul:
        factors = list(expr.args)
        for factor in expr.args:
            partner = ex.call(ex.logistic, _negated(factor.args[0])) if factor.func is sympy.exp else None
            if partner is not None and partner in factors:
                factors.remove(partner)
                factors[factors.index(factor)] = ex.call(ex.logistic, factor.args[0])
        if len(factors) < len(expr.args):
            return ex.multiply(factors)
    return expr
