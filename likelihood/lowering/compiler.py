"""From sympy expressions to the layers of a program. Each distinct factor becomes one node."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..errors import LikelihoodError
from .coordinates import Coordinates
from .linear import LinearMap
from .links import Link, Links, Raised
from .products import Monomial, Polynomial, Products
from .program import Layers
from .stable import stabilised

_LAST = 10**9
# A sum of multiples of sums has its like terms collected beyond this length, or it would double at each step.
_MOST_TERMS = 64
LOG_OF_BASE = sympy.Function("log of base")


class Node(NamedTuple):
    """`link(inner)`, where `inner` is a linear form at level 0 and a polynomial in lower nodes above it."""

    level: int
    link: Link
    inner: Any
    expr: Expr


class Compiler:
    def __init__(self, names: Sequence[str]) -> None:
        self.index = {name: i for i, name in enumerate(names)}
        self.nodes: list[Node] = []
        self._known: dict[Any, int] = {}
        self._stable: dict[Expr, Expr] = {}
        self._sums: dict[Expr, Polynomial] = {}

    def output(self, expr: Expr) -> int:
        return self.node(stabilised(expr, self._stable))

    def cell(self, entry: Expr) -> Polynomial:
        stable = stabilised(entry, self._stable)
        return [self.term(stable)] if _is_one_factor(stable) else self.polynomial(stable)

    def product(self, expr: Expr) -> tuple[float, Monomial]:
        return self.term(stabilised(expr, self._stable))

    def node_of_factor(self, factor: Expr) -> int | None:
        """For a factor of a cell that has been compiled: its node, if it is that node whatever stands beside it."""
        if factor.func is sympy.exp or (factor.is_Pow and factor.exp.is_Integer):
            return None
        return self._known.get(self._stable.get(factor, factor))

    def node(self, expr: Expr) -> int:
        found = self._known.get(expr)
        if found is None:
            found = self._known[expr] = self._linked(*_link_and_argument(expr), expr)
        return found

    def final_node(self, polynomial: Polynomial, expr: Expr = None) -> int:
        """A sum that no other node uses. These share the last layer, where they cost least."""
        return self._added(Node(_LAST, None, polynomial, expr))

    def _added(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def _linked(self, link: Link, argument: Expr, expr: Expr) -> int:
        form = ex.linear_form(argument)
        if form is None:
            polynomial = self.polynomial(argument) if link is None else self._predictor(argument)
            level = 1 + max((self.nodes[i].level for _, monomial in polynomial for i in monomial), default=0)
            return self._added(Node(level, link, polynomial, expr))
        key = link, frozenset(form.items())
        if key not in self._known:
            self._known[key] = self._added(Node(0, link, form, expr))
        return self._known[key]

    def _predictor(self, expr: Expr) -> Polynomial:
        """The argument of a function, with its linear terms kept together, where their collinearity can be seen."""
        linear = [part for part in sympy.Add.make_args(expr) if ex.linear_form(part) is not None]
        if len(ex.names_in(linear)) < 2:
            return self.polynomial(expr)
        others = ex.add(part for part in expr.args if part not in linear)
        return [(1.0, {self.node(ex.add(linear)): 1}), *self.polynomial(others)]

    def polynomial(self, expr: Expr) -> Polynomial:
        if expr.is_Add:
            if expr not in self._sums:
                terms = [term for part in expr.args for term in self.polynomial(part)]
                self._sums[expr] = _collected(terms) if len(terms) > max(_MOST_TERMS, len(expr.args)) else terms
            return self._sums[expr]
        if expr.is_Mul and len(expr.args) == 2 and expr.args[0].is_Number:
            return [(float(expr.args[0]) * c, monomial) for c, monomial in self.polynomial(expr.args[1])]
        return [self.term(expr)]

    def term(self, expr: Expr) -> tuple[float, Monomial]:
        """An expression as a number times a product of whole powers of nodes."""
        parts = expr.args if expr.is_Mul else (expr,)
        coefficient, monomial = 1.0, Counter[int]()
        for part in parts:
            if part.is_Number:
                coefficient *= float(part)
            elif part.is_Pow and part.exp.is_Integer:
                inner, factors = self.term(part.base)
                coefficient *= float(ex.power(ex.number(inner), part.exp))
                monomial.update({i: power * int(part.exp) for i, power in factors.items()})
            else:
                monomial[self.node(part)] += 1
        if any(abs(power) > ex.MAX_EXPONENT for power in monomial.values()):
            raise LikelihoodError(f"an exponent is beyond the limit of {ex.MAX_EXPONENT:,}")
        return coefficient, {i: power for i, power in monomial.items() if power}

    def change_to(self, coordinates: Coordinates) -> None:
        """Write the linear forms in other coordinates. No expression can be added after this."""
        self.nodes = [n if n.level else n._replace(inner=coordinates.form(n.inner)) for n in self.nodes]

    def finish(self) -> tuple[Layers, Array]:
        """The program, and the position in it of each node."""
        order = sorted(range(len(self.nodes)), key=lambda i: self._rank(self.nodes[i]))
        position = np.argsort(np.array(order, dtype=np.int64))
        levels: dict[int, list[Node]] = {0: []}
        for i in order:
            levels.setdefault(self.nodes[i].level, []).append(self.nodes[i])
        base = levels.pop(0)
        entries = [(self.index[name], j, c) for j, n in enumerate(base) for name, c in n.inner.items() if name]
        rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
        linear = LinearMap(rows, columns, values, (len(self.index), len(base)))
        layers, size = [], len(base)
        for nodes in levels.values():
            layers.append((Products([n.inner for n in nodes], size, position), Links([n.link for n in nodes])))
            size += len(nodes)
        offsets = np.array([node.inner.get("", 0.0) for node in base])
        return Layers(linear, offsets, Links([node.link for node in base]), layers), position

    def _rank(self, node: Node) -> tuple[int, int]:
        """Plain parameters come first and in their own order, which often makes the first layer a no-op."""
        return node.level, self.index[node.expr.name] if node.level == 0 and node.expr.is_Symbol else _LAST


def _collected(polynomial: Polynomial) -> Polynomial:
    """Like terms of like sign, added. Terms that cancel stay apart, so that the loss of digits is seen."""
    totals: dict[tuple[bool, frozenset[tuple[int, int]]], float] = {}
    for coefficient, monomial in polynomial:
        key = coefficient < 0, frozenset(monomial.items())
        totals[key] = totals.get(key, 0.0) + coefficient
    return [(coefficient, dict(sorted(powers))) for (_, powers), coefficient in totals.items()]


def _is_one_factor(entry: Expr) -> bool:
    """Whether a sum such as `1 - p` or `a + 1995*b` is better kept whole than taken apart."""
    slopes = [slope for name, slope in (ex.linear_form(entry) or {}).items() if name]
    return len(slopes) == 1 or any(abs(slope) != 1 for slope in slopes)


def _link_and_argument(expr: Expr) -> tuple[Link, Expr]:
    if expr.is_Function:
        return expr.func, expr.args[0]
    if expr.is_Pow and not expr.exp.is_Number:
        return sympy.exp, ex.multiply([expr.exp, _log_of_base(expr.base)])
    if expr.is_Pow and not expr.exp.is_Integer:
        if expr.base.func in (ex.logistic, ex.Phi):
            return Raised(expr.base.func, float(expr.exp)), expr.base.args[0]
        return float(expr.exp), expr.base
    return None, expr


def _log_of_base(base: Expr) -> Expr:
    return ex.call(sympy.log, base) if base.is_Number else LOG_OF_BASE(base)
