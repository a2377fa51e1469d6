"""Shares that are written as 1 less the others, such as `1 - p - q`. In a bounded fit each is a probability."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import sympy

from . import expressions as ex
from .expressions import Expr
from .matrix import Matrix

# Beyond this many terms a cell is not factored in search of a share.
_MOST_TERMS = 40


def shares_in(matrix: Matrix, parts: Iterable[Expr]) -> tuple[Expr, ...]:
    """The sums of the form `1 - a - b` among the `parts` of the cells, or hidden in cells that are multiplied out."""
    sums = [part for part in parts if part.is_Add]
    found: dict[frozenset[tuple[str, float]], Expr] = {}
    for expr in [*sums, *_factors(matrix.entries.unsplit().values())]:
        form = ex.linear_form(expr) or {}
        slopes = {name: -slope / form[""] for name, slope in form.items() if name} if form.get("") else {}
        if len(slopes) > 1 and min(slopes.values()) > 0:
            terms = [ex.multiply([ex.number(-slope), sympy.Symbol(name)]) for name, slope in slopes.items()]
            found.setdefault(frozenset(slopes.items()), ex.add([ex.ONE, *terms]))
    return tuple(found.values())


def _factors(cells: Iterable[Expr]) -> Iterator[Expr]:
    """The shares whose powers are multiplied-out cells. Any other factor is kept from going negative by its cell."""
    for cell in cells:
        if cell.is_Add and 5 < len(cell.args) <= _MOST_TERMS:
            factors = [factor for term in cell.args for factor in sympy.Mul.make_args(term)]
            powers = [factor for factor in factors if not factor.is_Atom]
            if powers and all(p.is_Pow and p.base.is_Symbol and p.exp.is_Integer and 0 < p.exp < 9 for p in powers):
                yield from _squared_share(cell)


def _squared_share(cell: Expr) -> Iterator[Expr]:
    """A power of 1 - p - q, multiplied out, begins 1 - n*p - n*q."""
    terms = sympy.Poly(cell).as_dict()
    symbols, degree = sympy.Poly(cell).gens, max(map(sum, terms))
    constant = terms.get((0,) * len(symbols))
    if constant:
        slopes = {symbols[powers.index(1)]: c / constant / degree for powers, c in terms.items() if sum(powers) == 1}
        share = 1 + sum(slope * symbol for symbol, slope in slopes.items())
        rest = sympy.Poly(constant * share**degree - cell, *symbols).coeffs()
        if max(map(abs, rest)) < 1e-12:
            yield ex.rebuild(share, {})


def is_share(share: Expr, bounds: Mapping[str, tuple[float, float]]) -> bool:
    """Whether each term that is taken from 1 is itself a probability, under these bounds."""
    slopes = {name: -slope for name, slope in (ex.linear_form(share) or {}).items() if name}
    return all(bounds[name][0] >= 0 and slope * bounds[name][1] <= 1 + 1e-9 for name, slope in slopes.items())
