"""Which parameters are evidently not probabilities, from the way that the cells use them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import sympy

from . import expressions as ex
from .expressions import Expr
from .matrix import Matrix


def coefficients_in(matrix: Matrix) -> set[str]:
    """The names under a function such as logistic or exp, in an exponent, or multiplying a covariate."""
    entries = matrix.entries
    factors = entries.factors_in(entries.cells.values())
    pairs = [entries.product(cell) for cell in set(entries.cells.values()) if len(cell) == 2]  # Such as 3*b.
    forms = filter(None, map(ex.linear_form, [*pairs, *ex.parts_of(factors)]))
    has_multipliers = any(abs(slope) != 1 for form in forms for name, slope in form.items() if name)
    return _under_functions(factors) | (_slopes(matrix) if has_multipliers else set())


def _under_functions(exprs: Iterable[Expr]) -> set[str]:
    found: set[str] = set()
    seen: set[tuple[Expr, bool]] = set()

    def visit(expr: Expr, inside: bool) -> None:
        if expr.is_Symbol and inside:
            found.add(expr.name)
        if not expr.args or (expr, inside) in seen:
            return
        seen.add((expr, inside))
        if expr.is_Pow:
            visit(expr.base, inside)
            visit(expr.exp, True)
        elif expr.func not in (ex.logit, ex.probit, sympy.log):  # These are applied to probabilities.
            for part in expr.args:
                visit(part, inside or bool(expr.is_Function))

    for expr in exprs:
        visit(expr, False)
    return found


def _slopes(matrix: Matrix) -> set[str]:
    """The names that enter a linear form with a multiplier that changes from row to row, as `b` in `a + b*x`."""
    multipliers: dict[str, dict[int, set[float]]] = defaultdict(lambda: defaultdict(set))
    seen: dict[int, set[Expr]] = defaultdict(set)
    for (row, _), entry in matrix.entries.items():
        for form in _linear_forms(entry, seen[row]):
            for name, slope in form.items():
                multipliers[name][row].add(abs(slope))
    return {name for name, rows in multipliers.items() if name and len(set(map(frozenset, rows.values()))) > 1}


def _linear_forms(entry: Expr, seen: set[Expr]) -> Iterator[dict[str, float]]:
    """The entry if it is linear, and otherwise the linear forms among its factors, but for those `seen`."""
    waiting = [entry]
    while waiting:
        expr = waiting.pop()
        if expr in seen:
            continue
        seen.add(expr)
        if (form := ex.linear_form(expr)) is not None:
            yield form
        elif expr.is_Mul:
            waiting += [part for part in expr.args if part.is_Add]
        elif expr.is_Add:  # Of a sum with other terms, only what lies within them: 2*p - p^2 has no covariate.
            waiting += [part for part in expr.args if ex.linear_form(part) is None]
        elif expr.is_Pow and expr.base.is_Add:
            waiting.append(expr.base)
