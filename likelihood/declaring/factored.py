"""The cells of a matrix, held as their factors.

A large model has millions of factors in its cells, but few that differ. Each of those is read, substituted and lowered
once, and a cell is only a list of their numbers. It is multiplied out when it is asked for.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import sympy

from . import expressions as ex
from .expressions import Expr

Position = tuple[int, int]
# The numbers of a cell's factors, in the order written.
Cell = tuple[int, ...]


class Factored(Mapping[Position, Expr]):
    """The expression at each position. Equal expressions are equal `cells`. Not all the `factors` need be in one."""

    def __init__(self, entries: Mapping[Position, Expr] | None = None) -> None:
        self.factors: list[Expr] = []
        self._numbers: dict[Expr, int] = {}
        self._products: dict[Cell, Expr] = {}
        self.cells = {position: self.split(entry) for position, entry in (entries or {}).items()}

    def _number(self, factor: Expr) -> int:
        number = self._numbers.setdefault(factor, len(self.factors))
        if number == len(self.factors):
            self.factors.append(factor)
        return number

    def number_of(self, factor: Expr) -> int | None:
        """None for a constant or a product, which would merge with its neighbours. A cell with one must be `split`."""
        return None if factor.is_Number or factor.is_Mul else self._number(factor)

    def split(self, entry: Expr) -> Cell:
        cell = tuple(map(self._number, sympy.Mul.make_args(entry)))
        self._products.setdefault(cell, entry)
        return cell

    def product(self, cell: Cell) -> Expr:
        if cell not in self._products:
            self._products[cell] = ex.multiply(map(self.factors.__getitem__, cell))
        return self._products[cell]

    def with_cells(self, cells: dict[Position, Cell]) -> Factored:
        """Other cells of the same factors."""
        other = copy.copy(self)
        other.cells = cells
        return other

    def factors_in(self, cells: Iterable[Cell]) -> list[Expr]:
        """Each once, in order of first appearance."""
        return [self.factors[i] for i in dict.fromkeys(chain.from_iterable(dict.fromkeys(cells)))]

    def parts(self) -> list[Expr]:
        """The factors of the cells, and all their parts."""
        return ex.parts_of(self.factors_in(self.cells.values()))

    def unsplit(self) -> dict[Position, Expr]:
        """The cells that are not products."""
        return {position: self.factors[cell[0]] for position, cell in self.cells.items() if len(cell) == 1}

    def __getitem__(self, position: Position) -> Expr:
        return self.product(self.cells[position])

    def __iter__(self) -> Iterator[Position]:
        return iter(self.cells)

    def __len__(self) -> int:
        return len(self.cells)
