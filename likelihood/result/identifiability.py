"""What a model can estimate without regard to counts: its rank, and the combinations of what is confounded."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import combinations, islice

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.matrix import Matrix
from ..display import Summary, Text
from ..errors import listed
from ..maximising.problem import Problem
from ..maximising.rank import is_confounded


class Identifiability:
    """`rank` quantities can be estimated. The `confounded` parameters cannot, but their `combinations` can."""

    def __init__(self, matrix: Matrix, problem: Problem, used: Array) -> None:
        self._matrix, self._problem, self._used = matrix, problem, used
        self._rank = problem.ranks.of(used)
        self._moving = [name for name, moves in zip(problem.space.free, self._rank.moving) if moves]

    @property
    def rank(self) -> int:
        return self._rank.rank

    @cached_property
    def confounded(self) -> tuple[str, ...]:
        problem = self._problem
        flags = is_confounded(problem.ranks.gradients(problem.reported), self._rank)
        return tuple(name for name, flag in zip(problem.space.names, flags) if flag)

    @cached_property
    def combinations(self) -> tuple[Expr, ...]:
        """Estimable functions of the confounded parameters, each independent of those before it.

        With the other parameters they make up the rank. Where the cells are too long to write out, or are a function
        that branches, only products and sums can be found.
        """
        wanted, found = self._wanted, list[Expr]()
        basis = np.zeros((0, len(self._moving)))
        candidates = self._candidates()
        while len(found) < wanted and (batch := list(islice(candidates, 200))):
            gradients = self._gradients(batch)
            estimable = ~is_confounded(gradients, self._rank)
            for expr, slope, fine in zip(batch, gradients[0][:, self._rank.moving], estimable):
                rest = slope - (basis @ slope) @ basis
                rest -= (basis @ rest) @ basis
                if fine and len(found) < wanted and np.linalg.norm(rest) > 1e-6 * np.linalg.norm(slope):
                    basis = np.vstack([basis, rest / np.linalg.norm(rest)])
                    found.append(expr.xreplace(self._names).doit())
        return tuple(found)

    @property
    def _wanted(self) -> int:
        return int(len(self._moving) - self._rank.null.shape[2])

    @cached_property
    def _names(self) -> dict[Expr, Expr]:
        """The parameters that formulas have replaced, so that a combination reads phi6*p7 under any link."""
        return {expr: sympy.Symbol(name) for name, expr in self._problem.space.replaced.items() if expr.is_Function}

    def _gradients(self, exprs: list[Expr]) -> Array:
        return self._problem.ranks.gradients(self._problem.lower(exprs))

    def _candidates(self) -> Iterator[Expr]:
        """Expressions that may be estimable, the most readable first."""
        stripped = self._stripped_cells()
        plain = [all(factor.is_Symbol for factor in sympy.Mul.make_args(cell)) for cell in stripped]
        yield from (cell for cell, is_plain in zip(stripped, plain) if is_plain)
        symbols = [sympy.Symbol(name) for name in self._moving]
        null = (self._rank.null[0] * self._problem.unit[:, None])[self._rank.moving]
        for row in _invariants(null / self._problem.ranks.points[0][self._rank.moving, None]):
            yield ex.multiply(ex.power(symbol, c) for symbol, c in zip(symbols, row) if c)
        for row in _invariants(null):
            yield ex.add(ex.multiply([c, symbol]) for symbol, c in zip(symbols, row) if c)
        if not self._matrix.entries:  # With no cells to take them from, the products of two rates are tried.
            rates = [self._problem.space.meaning(name) for name in self.confounded[:60]]
            yield from map(ex.multiply, combinations([rate for rate in rates if rate.is_Function], 2))
        others = (cell for cell, is_plain in zip(stripped, plain) if not is_plain)
        yield from (cell for cell in others if not any(map(ex.is_long, sympy.Mul.make_args(cell))))
        yield from (factor for factor in self._factors if not ex.is_long(factor))

    @cached_property
    def _cells(self) -> list[tuple[Expr, ...]]:
        return [sympy.Mul.make_args(e) for (row, _), e in self._matrix.entries.items() if self._used[row]]

    @cached_property
    def _factors(self) -> list[Expr]:
        return list(dict.fromkeys(factor for cell in self._cells for factor in cell))

    def _stripped_cells(self) -> list[Expr]:
        """Each cell without those of its factors that can be estimated by themselves, shortest first."""
        cells, factors = self._cells, self._factors
        if not factors:
            return []
        lost = {f for f, flag in zip(factors, is_confounded(self._gradients(factors), self._rank)) if flag}
        kept = dict.fromkeys(tuple(factor for factor in cell if factor in lost) for cell in cells)
        return [ex.multiply(cell) for cell in sorted(kept, key=len) if cell]

    def __repr__(self) -> str:
        text = f"{self.rank} of {len(self._problem.space.free)} free parameters can be estimated."
        if self.confounded:
            text += f" Confounded: {listed(self.confounded, 40)}."
        if self.combinations:
            text += f" Estimable from them: {listed(map(self.written, self.combinations), 40)}."
        if missing := self._wanted - len(self.combinations):
            more = " more" if self.combinations else ""
            text += f" No short form was found for {missing}{more} of their estimable combinations."
        return str(Summary([Text(text)]))

    def written(self, combination: Expr) -> str:
        """A combination as text, with its factors in the order of the cell that it comes from."""
        wanted = set(sympy.Mul.make_args(combination))
        for entry in self._matrix.entries.values():
            named = (factor.xreplace(self._names) for factor in sympy.Mul.make_args(entry) if not ex.is_long(factor))
            factors = [factor for factor in named if factor in wanted]
            if len(factors) == len(wanted) == len(set(factors)):
                return ex.as_text(ex.multiply(factors))
        return ex.as_text(combination)


def _invariants(null: Array) -> Iterator[list[Expr]]:
    """Sparse rows of small fractions that are orthogonal to the columns of `null`, by Gaussian elimination."""
    rows = np.linalg.svd(null)[0][:, null.shape[1] :].T
    done = 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-8:
            best = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            done += 1
    for row in rows:
        fractions = [Fraction(c).limit_denominator(1000) for c in row]
        if np.allclose(row, np.array(fractions, dtype=float), rtol=0, atol=1e-9) and np.abs(row).max() < 1e4:
            yield [ex.number(fraction) for fraction in fractions]
