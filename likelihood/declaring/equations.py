"""Solving equalities among parameters: for a name that enters linearly, or through functions that have inverses."""

from __future__ import annotations

import math
from collections.abc import Collection

import sympy

from ..errors import LikelihoodError
from . import expressions as ex
from .expressions import Expr

Solution = tuple[str, Expr]

_INVERSES = {ex.logit: ex.logistic, ex.logistic: ex.logit, sympy.log: sympy.exp, sympy.exp: sympy.log}
_INVERSES |= {ex.probit: ex.Phi, ex.Phi: ex.probit}
_SOLVABLE_NAMES = 50


class OnlyInTheLimit(LikelihoodError):
    """A function is set to a value that it approaches but never takes, as in logistic(x) = 1."""


def degree(expr: Expr, name: str) -> float:
    """The degree of `expr` in one name as written; infinite under a power or a function."""

    def of(part: Expr, inner: list[float]) -> float:
        if part.is_Symbol:
            return float(part.name == name)
        if part.is_Add or part.is_Mul:
            return max(inner) if part.is_Add else sum(inner)
        return math.inf if any(inner) else 0.0

    return ex.folded(expr, of)


def equate(
    left: Expr, right: Expr, replaced: dict[str, Expr], new: Collection[str] = (), met: set[str] | None = None
) -> None:
    """Record one equality in `replaced`, by replacing a name that is still free: one of `new` only if need be.

    `met` gathers the names in the replacements, so that a long list of equalities need not search them each time.
    """
    left, right = _unwrapped(left, right)
    left, right = _unwrapped(_cancelled(ex.rebuild(left, replaced)), _cancelled(ex.rebuild(right, replaced)))
    solution = _solution(left, right, new)
    if solution is None:
        return
    name, value = solution
    if met is None or name in met:
        rebuilder = ex.Rebuilder({name: value})
        for other, meaning in replaced.items():
            if name in ex.names_in([meaning]):
                replaced[other] = ex.check_size(rebuilder(meaning))
    replaced[name] = ex.check_size(value)
    if met is not None:
        met.update(ex.names_in([value]))


def _unwrapped(left: Expr, right: Expr) -> tuple[Expr, Expr]:
    """x = y for f(x) = f(y), where f is a link or adds or multiplies by a number."""
    while left.func == right.func and (left.func in _INVERSES or _share_a_number(left, right)):
        left, right = left.args[-1], right.args[-1]
    return left, right


def _share_a_number(left: Expr, right: Expr) -> bool:
    if not (left.is_Add or left.is_Mul) or not len(left.args) == len(right.args) == 2:
        return False
    return bool(left.args[0].is_Number and left.args[0] == right.args[0])


def _cancelled(expr: Expr) -> Expr:
    """`expr` with x for logit(logistic(x)) and log(exp(x)), and with logit(p) for log(p/(1-p))."""
    return ex.folded(expr, _cancelled_outermost)


def _cancelled_outermost(expr: Expr, parts: list[Expr]) -> Expr:
    if expr.func in (ex.logit, ex.probit, sympy.log) and parts[0].func == _INVERSES[expr.func]:
        return parts[0].args[0]
    if expr.func == sympy.log and parts[0].is_Mul:
        for share in parts[0].args:
            if parts[0] == ex.multiply([share, ex.power(ex.subtract(ex.ONE, share), ex.MINUS_ONE)]):
                return _cancelled(ex.call(ex.logit, share))
    return expr if parts == list(expr.args) else ex.rebuilt(expr, parts)


def _solution(left: Expr, right: Expr, new: Collection[str]) -> Solution | None:
    """None if the equality holds already."""
    sides = [(left, right), (right, left)]
    alone = [(a.name, b) for a, b in sides if a.is_Symbol and a.name not in ex.names_in([b])]
    for name, value in alone:
        if name not in new:
            return name, value
    if left == right:
        return None
    gap = ex.check_size(ex.subtract(left, right))
    names = ex.names_in([gap])[:_SOLVABLE_NAMES]
    old = [name for name in names if name not in new]
    if all(degree(gap, name) > 1 for name in old):
        for name in old:
            if len(old) < len(names) and (value := isolated(left, right, name)) is not None:
                return name, value
    if alone:
        return alone[0]
    form = ex.linear_form(gap)
    if form is not None and set(form) <= {""}:
        if abs(form.get("", 0.0)) < 1e-14:
            return None
        raise LikelihoodError(
            f"it contradicts the other constraints, which make it {ex.shown(left)} = {ex.shown(right)}"
        )
    for name in names:
        if degree(gap, name) == 1 and (value := _root(gap, name)) is not None:
            return name, value
    # The last term of a formula is the one that the fewest other rates share.
    for name in reversed(names):
        if (value := isolated(left, right, name)) is not None:
            return name, value
    raise LikelihoodError('it cannot be solved for a parameter; write it as "name = expression"')


def _root(gap: Expr, name: str) -> Expr | None:
    """Where `gap`, which is linear in a name, is zero. None if the name cancels."""
    at_zero, at_one = (ex.rebuild(gap, {name: value}) for value in (ex.ZERO, ex.ONE))
    slope = sympy.Add(at_zero.doit(), -at_one.doit())
    if slope == 0:
        return None
    if at_zero.doit() == 0 and not slope.is_number:
        raise LikelihoodError(f"it holds if {name} = 0, or with {name} cancelled; write the one that you mean")
    if ex.linear_form(gap) is not None:
        at_zero = ex.rebuild(at_zero.doit(), {})  # Terms that both sides share drop out.
    return ex.multiply([at_zero, ex.power(ex.rebuild(slope, {}), ex.MINUS_ONE)])


def isolated(left: Expr, right: Expr, name: str) -> Expr | None:
    """The value of a name at which left = right, by undoing the functions around it. None if they cannot be."""
    if degree(right, name):
        left, right = right, left
    if degree(right, name):
        return None
    while degree(left, name) > 1:
        holding = [part for part in left.args if degree(part, name)]
        others = [part for part in left.args if not degree(part, name)]
        if len(holding) > 1:
            return None
        if left.func in _INVERSES:
            right = _undone(left.func, right)
        elif left.is_Add:
            right = ex.subtract(right, ex.add(others))
        elif left.is_Mul and all(part.is_Number for part in others):
            right = ex.multiply([right, ex.power(ex.multiply(others), ex.MINUS_ONE)])
        else:
            return None
        left = holding[0]
    return right if left.is_Symbol else _root(ex.subtract(left, right), name)


def _undone(function: Expr, value: Expr) -> Expr:
    """The argument at which a function has a value."""
    if value.func == function:
        return value.args[0]
    if value.is_Number and function in (ex.logistic, ex.Phi, sympy.exp):
        ends = (0, math.inf if function == sympy.exp else 1)
        if float(value) in ends:
            raise OnlyInTheLimit(f"{function.__name__} comes close to {float(value):g} but never reaches it")
        if not ends[0] < float(value) < ends[1]:
            raise LikelihoodError(f"it contradicts the range of {function.__name__}, which is never {float(value):g}")
    return ex.call(_INVERSES[function], value)
