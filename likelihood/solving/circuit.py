"""Rational expressions as sums, products and inverses of shared parts, whose power series are found modulo a prime."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from .modular import inverse, residue

GIVEN, NUMBER, SUM, PRODUCT, INVERSE = range(5)


class NotRational(Exception):
    """Its argument is the part that is not."""


def exact(number: Expr) -> Fraction:
    """A decimal means what was written, and not the float nearest to it."""
    return Fraction(int(number.p), int(number.q)) if number.is_Rational else Fraction(f"{float(number):.15g}")


class Node(NamedTuple):
    kind: int
    left: int = 0
    right: int = 0
    # The name of what is given, or the number.
    label: object = None


class Circuit:
    """Each node is known by its place, and comes after its operands."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._places: dict[Node, int] = {}
        self._lowered: dict[Expr, int] = {}
        self.zero, self.one, self.minus_one = (self.number(Fraction(n)) for n in (0, 1, -1))

    def _place(self, node: Node) -> int:
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
        return self._places[node]

    def given(self, label: object) -> int:
        return self._place(Node(GIVEN, label=label))

    def number(self, value: Fraction) -> int:
        return self._place(Node(NUMBER, label=value))

    def total(self, terms: Sequence[int]) -> int:
        if len(terms) < 2:
            return terms[0] if terms else self.zero
        return self._place(Node(SUM, self.total(terms[: len(terms) // 2]), self.total(terms[len(terms) // 2 :])))

    def times(self, left: int, right: int) -> int:
        if self.one in (left, right):
            return right if left == self.one else left
        return self._place(Node(PRODUCT, left, right))

    def inverse(self, node: int) -> int:
        return self._place(Node(INVERSE, node))

    def one_less(self, node: int) -> int:
        return self.total([self.one, self.times(self.minus_one, node)])

    def power(self, node: int, exponent: int) -> int:
        if exponent < 0:
            return self.inverse(self.power(node, -exponent))
        if exponent < 2:
            return node if exponent else self.one
        return self.times(self.power(node, exponent // 2), self.power(node, exponent - exponent // 2))

    def lowered(self, expr: Expr) -> int:
        if expr not in self._lowered:
            self._lowered[expr] = self._lower(expr)
        return self._lowered[expr]

    def _lower(self, expr: Expr) -> int:
        if expr.is_Atom:
            return self.given(expr.name) if expr.is_Symbol else self.number(exact(expr))
        if expr.is_Add or expr.is_Mul:
            parts = [self.lowered(part) for part in expr.args]
            return self.total(parts) if expr.is_Add else reduce(self.times, parts)
        if expr.is_Pow and expr.exp.is_Number and exact(expr.exp).denominator == 1:
            return self.power(self.lowered(expr.base), int(exact(expr.exp)))
        raise NotRational(ex.shown(expr))

    def exactly(self, given: Mapping[str, Fraction], wanted: Array) -> list[Fraction]:
        """Some nodes in exact fractions. What is not given is 0."""
        values: list[Fraction] = []
        for kind, left, right, label in self.nodes[: wanted.max() + 1]:
            if kind in (GIVEN, NUMBER):
                values.append(label if isinstance(label, Fraction) else given.get(str(label), Fraction(0)))
            elif kind == INVERSE:
                values.append(1 / values[left])
            else:
                values.append(values[left] + values[right] if kind == SUM else values[left] * values[right])
        return [values[node] for node in wanted]

    def gradient(self, weights: Mapping[int, int], wanted: Sequence[int]) -> list[int]:
        """The derivatives of a sum of nodes, each times a weight that is held constant, by the chain rule backwards."""
        terms: dict[int, list[int]] = {node: [weight] for node, weight in weights.items()}
        for place in reversed(range(max(weights) + 1)):
            kind, left, right, _ = self.nodes[place]
            if place not in terms or kind in (GIVEN, NUMBER):
                continue
            slope = self.total(terms[place])
            if kind == INVERSE:
                factors = [(left, self.times(self.minus_one, self.times(place, place)))]
            else:
                factors = [(left, right), (right, left)] if kind == PRODUCT else [(left, self.one), (right, self.one)]
            for operand, factor in factors:
                if self.nodes[operand].kind != NUMBER:
                    terms.setdefault(operand, []).append(self.times(slope, factor))
        return [self.total(terms.get(node, [])) for node in wanted]


class Series:
    """`terms[node, power, batch]` of a circuit as it stands, when what is given is a series in one variable."""

    def __init__(self, circuit: Circuit, prime: int, length: int, batch: int = 1) -> None:
        self.prime, self.terms = prime, np.zeros((len(circuit.nodes), length, batch), dtype=np.int64)
        depths: list[int] = []
        groups: dict[tuple[int, int], list[tuple[int, int, int]]] = {}
        for place, (kind, left, right, label) in enumerate(circuit.nodes):
            depths.append(0 if kind in (GIVEN, NUMBER) else 1 + max(depths[left], depths[right]))
            if isinstance(label, Fraction):
                self.terms[place, 0] = residue(label, prime)
            elif kind != GIVEN:
                # An inverse times its operand is 1, which gives its terms as a product's are given.
                groups.setdefault((depths[place], kind), []).append((place, left, place if kind == INVERSE else right))
        self._groups = [(kind, *np.array(rows).T) for (_, kind), rows in sorted(groups.items())]
        self._products = np.hstack(
            [np.array(each[1:]) for each in self._groups if each[0] != SUM] or [np.zeros((3, 0), int)]
        )
        self._middle = np.zeros((len(circuit.nodes), batch), dtype=np.int64)

    def advance(self, power: int) -> None:
        """Find the terms in one power, once all the lower ones are known."""
        places, left, right = self._products
        if power > 1:
            pairs = self.terms[left, 1:power] * self.terms[right, power - 1 : 0 : -1] % self.prime
            self._middle[places] = pairs.sum(axis=1) % self.prime
        self.redo(power)

    def redo(self, power: int) -> None:
        """The same, after a change in what is given in that power."""
        prime, first, now = self.prime, self.terms[:, 0], self.terms[:, power]
        for kind, places, left, right in self._groups:
            if kind == SUM:
                now[places] = (now[left] + now[right]) % prime
            elif not power:
                now[places] = first[left] * first[right] % prime if kind == PRODUCT else inverse(first[left], prime)
            elif kind == PRODUCT:
                now[places] = (
                    first[left] * now[right] % prime + now[left] * first[right] + self._middle[places]
                ) % prime
            else:
                now[places] = -((now[left] * first[places] + self._middle[places]) % prime) * first[places] % prime


def values_and_slopes(
    circuit: Circuit, prime: int, given: Array, values: Array, directions: Array
) -> tuple[Array, Array]:
    """`[node, batch]` of every node, from those of the `given` nodes."""
    series = Series(circuit, prime, 2, directions.shape[1])
    series.terms[given, 0], series.terms[given, 1] = values % prime, directions % prime
    series.advance(0)
    series.advance(1)
    return series.terms[:, 0], series.terms[:, 1]
