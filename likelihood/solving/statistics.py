"""Sums of counts under the names that the books give them: totals of rows and columns, and blocks."""

from __future__ import annotations

import string
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations, count, product
from typing import NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..declaring.counts import Layout
from ..declaring.expressions import Expr
from ..declaring.matrix import label_text
from . import modular
from .modular import echelon, small_fractions, whole_multiple


class Statistic(NamedTuple):
    """`weights` are by cell, never-seen cells included."""

    symbol: Expr
    weights: Array
    words: str


class Naming:
    """The statistics that have been `used` so far. No symbol is one of the `taken` names."""

    def __init__(self, layout: Layout, taken: Collection[str]) -> None:
        self.layout, self.reserved, self.taken = layout, frozenset(taken), set(taken)
        self.is_seen = layout.columns < layout.shape.size[1]
        self.used: dict[Expr, Statistic] = {}
        # The statistics that have a symbol, by their weights.
        self._named: dict[bytes, Statistic] = {}
        height, width = layout.shape.size
        is_array = height > 1 and width > 1
        for i in range(height):
            number, words = ("", "") if height == 1 else (str(i + 1), f" in {self._rows([i])}")
            in_row = layout.rows == i
            self._name(f"N{number}", in_row, f"all{words}" + ("" if layout.complete[i] else ", seen or not"))
            if (in_row & self.is_seen).sum() > 1 or is_array:
                self._name(f"R{number}", in_row & self.is_seen, f"row total: all those seen{words}")
        for j in range(width):
            if (layout.columns == j).sum() > 1 or is_array:
                self._name(f"C{j + 1}", layout.columns == j, f"column total: all those in {self._columns([j])}")

    def _name(self, name: str, weights: Array, words: str) -> Statistic:
        if _key(weights) not in self._named:
            letters = ("".join(each) for size in count() for each in product(string.ascii_lowercase, repeat=size))
            name = next(name + suffix for suffix in letters if name + suffix not in self.taken)
            self.taken.add(name)
            self._named[_key(weights)] = Statistic(sympy.Symbol(name), weights.astype(np.int64), words)
        return self._named[_key(weights)]

    def _rows(self, rows: Sequence[int]) -> str:
        return _stretches("row", rows, self.layout.shape.row_labels)

    def _columns(self, columns: Sequence[int]) -> str:
        return _stretches("column", columns, self.layout.shape.column_labels)

    def count_name(self, cell: int) -> str:
        row, column = int(self.layout.rows[cell]) + 1, int(self.layout.columns[cell]) + 1
        name = f"n{column}" if self.layout.shape.size[0] == 1 else f"n{row}_{column}"
        return f"{name}a" if name in self.reserved else name

    def _single(self, cell: int) -> Statistic:
        place = self._columns([self.layout.columns[cell]])
        if self.layout.shape.size[0] > 1:
            place = f"{self._rows([self.layout.rows[cell]])}, {place}"
        return self._name(self.count_name(cell), np.arange(len(self.is_seen)) == cell, f"the count in {place}")

    def _block(self, weights: Array) -> Statistic | None:
        """If the cells are all those in some rows and some columns."""
        layout = self.layout
        rows, columns = (np.unique(each[weights != 0]).tolist() for each in (layout.rows, layout.columns))
        if not np.array_equal(weights, np.isin(layout.rows, rows) & np.isin(layout.columns, columns) & self.is_seen):
            return None
        if layout.shape.size[0] == 1:
            return self._name(self._numbered("T"), weights, f"block: {self._columns(columns)}")
        where = f"{self._columns(columns)} of {self._rows(rows)}"
        if len(columns) == 1:
            return self._name(f"C{columns[0] + 1}", weights, f"part of a column total: {where}")
        return self._name(f"T{columns[0] + 1}", weights, f"block: {where}")

    def _numbered(self, letter: str) -> str:
        return next(f"{letter}{i}" for i in count(1) if f"{letter}{i}" not in self.taken)

    def _difference(self, weights: Array, parts: int) -> list[tuple[int, Statistic]] | None:
        """As a total less so many parts of it that have names, or of which one is a single count."""
        inside, named = weights != 0, list(self._named.values())
        totals = [each for each in named if (each.weights[inside] == weights[inside]).all()]
        for total in sorted(totals, key=lambda each: (self._is_wide(each.weights - weights), each.weights.sum())):
            rest = total.weights - weights
            within = [each for each in named if (each.weights <= rest).all()] if parts > 1 else []
            for others in combinations(within, parts - 1):
                last = rest - sum(each.weights for each in others)
                if _key(last) in self._named or (np.abs(last).sum() == last.sum() == last[self.is_seen].sum() == 1):
                    final = self._named.get(_key(last)) or self._single(int(last.argmax()))
                    return [(1, total), *((-1, each) for each in (*others, final))]
        return None

    def _is_wide(self, weights: Array) -> bool:
        return len(np.unique(self.layout.columns[weights != 0])) > 1

    def _terms(self, weights: Array, is_total: bool) -> list[tuple[int, Statistic]]:
        if _key(weights) in self._named:
            return [(1, self._named[_key(weights)])]
        if np.abs(weights).sum() == weights[self.is_seen].sum() == 1:
            return [(1, self._single(int(weights.argmax())))]
        if weights[~self.is_seen].any():
            return self._with_totals(weights)
        is_rest = not is_total and self._is_wide(weights) and self.layout.shape.size[0] > 1
        if is_rest and (terms := self._difference(weights, 1)):
            return terms
        if block := self._block(weights):
            return [(1, block)]
        if terms := self._difference(weights, 1) or self._difference(weights, 2):
            return terms
        words = "a sum" if np.isin(weights, (0, 1)).all() else "a weighted sum"
        return [(1, self._name(self._numbered("U"), weights, words))]

    def _with_totals(self, weights: Array) -> list[tuple[int, Statistic]]:
        """The never seen are the totals less those seen."""
        layout, terms, rest = self.layout, [], weights.copy()
        for cell in np.flatnonzero(~self.is_seen & (weights != 0)).tolist():
            in_row = layout.rows == layout.rows[cell]
            terms.append((int(weights[cell]), self._named[_key(in_row)]))
            rest -= weights[cell] * in_row
        by_row = [np.where(layout.rows == row, rest, 0) for row in np.unique(layout.rows[rest != 0])]
        is_by_row = all(_key(-each // np.gcd.reduce(each)) in self._named for each in by_row)
        for part in by_row if is_by_row else [rest]:
            divisor = int(np.gcd.reduce(part)) * (-1 if part.sum() < 0 else 1)
            terms += [(divisor * times, each) for times, each in self._terms(part // divisor, True)]
        return terms

    def written(self, sums: Array, are_totals: Array) -> list[Expr]:
        """Each sum in named statistics. Totals are named first, since the others are often totals less a part."""
        order = sorted(range(len(sums)), key=lambda k: (self._is_wide(sums[k]), not are_totals[k]))
        terms = {k: self._terms(sums[k], bool(are_totals[k])) for k in order}
        self.used |= {each.symbol: each for k in order for _, each in terms[k]}
        return [sympy.Add(*(times * each.symbol for times, each in terms[k])) for k in range(len(sums))]

    def in_counts(self, statistic: Statistic) -> Expr:
        """A total that includes the never seen is given, and is no sum of the counts in the cells."""
        if statistic.weights[~self.is_seen].any():
            return statistic.symbol
        cells = np.flatnonzero(statistic.weights).tolist()
        return sympy.Add(*(int(statistic.weights[c]) * sympy.Symbol(self.count_name(c)) for c in cells))

    def plain_sums(self) -> Iterator[Array]:
        """The sums that are easiest to explain."""
        yield from (each.weights for each in list(self._named.values()))
        layout = self.layout
        for j in range(layout.shape.size[1]):
            cells = np.flatnonzero(layout.columns == j)
            # A column less its newest release, as where young birds have rates of their own in their first year.
            yield from ((layout.columns == j) & (np.arange(len(self.is_seen)) != cell) for cell in cells[-1:])
        yield from np.eye(len(self.is_seen), dtype=np.int64)[self.is_seen]


def sufficient_sums(span: Array, candidates: Iterable[Array], layout: Layout, prime: int) -> list[Array]:
    """Sums of counts that hold all that the likelihood takes from them, beside the totals of the rows.

    lnL is the counts times the logarithms of the cells. So it needs the sums whose weights are in the `span` of the
    derivatives of those logarithms, `[direction, cell]`.
    """
    totals = (layout.rows == np.arange(layout.shape.size[0])[:, None]).astype(np.int64)
    basis, pivots = echelon(np.vstack([totals, span]), prime)
    basis = basis[: len(pivots)]
    fallback = [whole_multiple(each) for row in basis if (each := small_fractions(row, prime))]
    tried = np.array([*totals, *candidates, *fallback, *np.eye(len(layout.rows))], dtype=np.int64)
    is_within = ~((tried - modular.product(tried[:, pivots], basis, prime)) % prime).any(axis=1)
    chosen = echelon(tried[is_within][:, pivots].T, prime)[1]
    return list(tried[is_within][chosen] if len(chosen) == len(pivots) else np.eye(len(layout.rows), dtype=np.int64))


def _key(weights: Array) -> bytes:
    return weights.astype(np.int64).tobytes()


def _stretches(noun: str, places: Sequence[int], labels: Sequence[object] | None) -> str:
    """Such as "rows 1 to 3 and 7", or "row 2 (1964)"."""
    runs = np.split(np.array(places) + 1, np.flatnonzero(np.diff(places) > 1) + 1)
    parts = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    if len(places) == 1:
        label = label_text(labels[places[0]]) if labels else parts[0]
        return f"{noun} {parts[0]}" + ("" if label == parts[0] else f" ({label})")
    return f"{noun}s {', '.join(parts)}"
