"""The entries of a matrix over many histories at once, with their derivatives with respect to the rates in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..lowering.compiler import LOG_OF_BASE
from ..lowering.links import jet_of, value_of
from ..lowering.stable import stabilised


class Jet(NamedTuple):
    """A number or an array, with its derivatives by name. The Hessian is `half` plus its transpose."""

    value: Any
    first: dict[str, Any]
    half: dict[tuple[str, str], Any]


def times(a: Any, b: Any) -> Any:
    """Most derivatives of a rate are the number 1, by which no array need be multiplied."""
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b


def accumulate(total: dict[Any, Any], key: Any, term: Any) -> None:
    total[key] = total[key] + term if key in total else term


def _chained(value: Any, parts: Sequence[tuple[Any, Jet]]) -> Jet:
    """From each operand, with the derivative with respect to it."""
    result = Jet(value, {}, {})
    for weight, part in parts:
        for name, slope in part.first.items():
            accumulate(result.first, name, times(weight, slope))
        for pair, bend in part.half.items():
            accumulate(result.half, pair, times(weight, bend))
    return result


def _bent(result: Jet, weight: Any, one: Jet, other: Jet) -> Jet:
    for name, slope in one.first.items():
        for second_name, second_slope in other.first.items():
            accumulate(result.half, (name, second_name), times(times(weight, slope), second_slope))
    return result


def _complement(rate: Expr) -> Expr:
    """1 - logistic(x) is logistic(-x), which keeps its digits."""
    return ex.call(ex.logistic, ex.multiply([ex.MINUS_ONE, rate.args[0]]))


class Entries:
    """Expressions as a list of steps, with each shared part once."""

    def __init__(self, exprs: Sequence[Expr]) -> None:
        self.exprs = tuple(exprs)
        self.steps: list[tuple[str, Any, list[int]]] = []
        known: dict[Expr, int] = {}
        stable: dict[Expr, Expr] = {}
        self.outputs = [self._place(stabilised(expr, stable), known) for expr in exprs]

    def _place(self, expr: Expr, known: dict[Expr, int]) -> int:
        if expr not in known:
            if expr.is_Pow and not expr.exp.is_Number:
                exponent = ex.multiply([expr.exp, LOG_OF_BASE(expr.base)])
                step = "function", sympy.exp, [self._place(exponent, known)]
            elif expr.is_Pow:
                step = "power" if expr.exp.is_Integer else "function", float(expr.exp), [self._place(expr.base, known)]
            elif expr.is_Atom:
                step = ("name", expr.name, []) if expr.is_Symbol else ("number", float(expr), [])
            elif expr.func is ex.logistic and (other := _complement(expr)) in known:
                step = "complement", None, [known[other.args[0]], known[other]]
            else:
                kind = "sum" if expr.is_Add else "product" if expr.is_Mul else "function"
                step = kind, expr.func if kind == "function" else None, [self._place(part, known) for part in expr.args]
            self.steps.append(step)
            known[expr] = len(self.steps) - 1
        return known[expr]

    def evaluate(self, values: Mapping[str, Any], varying: Sequence[str] = ()) -> list[Jet]:
        """With derivatives with respect to the names that are `varying`."""
        jets: list[Jet] = []
        for kind, detail, operands in self.steps:
            parts = [jets[i] for i in operands]
            if kind == "name":
                jet = Jet(values[detail], {detail: 1.0} if detail in varying else {}, {})
            elif kind == "number":
                jet = Jet(detail, {}, {})
            elif kind == "sum":
                jet = _chained(sum((part.value for part in parts[1:]), parts[0].value), [(1.0, part) for part in parts])
            elif kind == "product":
                jet = parts[0]
                for part in parts[1:]:
                    jet = _bent(
                        _chained(times(jet.value, part.value), [(part.value, jet), (jet.value, part)]), 1.0, jet, part
                    )
            elif kind == "complement":
                jet = _chained(value_of(ex.logistic, -parts[0].value), [(-1.0, parts[1])])
            elif not parts[0].first:
                jet = Jet(parts[0].value ** detail if kind == "power" else value_of(detail, parts[0].value), {}, {})
            else:
                x, n = parts[0].value, detail
                value, slope, bend = (
                    (x**n, n * x ** (n - 1), n * (n - 1) * x ** (n - 2)) if kind == "power" else jet_of(n)(x)
                )
                jet = _bent(_chained(value, [(slope, parts[0])]), bend / 2, parts[0], parts[0])
            jets.append(jet)
        return [jets[i] for i in self.outputs]
