"""Constraints: equalities replace parameters, and inequalities become conditions on the rest."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import sympy

from ..errors import LikelihoodError, nearest, shortened, unknown
from . import expressions as ex
from .expressions import Expr
from .parser import expression
from .space import Bounds, Condition, Space, name_parts

_RELATION = re.compile(r"(<=|>=|==|=|<|>|≤|≥)")
_SOLVABLE_NAMES = 50


class _Chain(NamedTuple):
    """Members with a relation between each two, as in "S1 = S2 = S3" or "0.2 <= a <= b"."""

    text: str
    members: list[Expr]
    relations: list[str]

    @property
    def place(self) -> str:
        return f"Constraint {shortened(self.text)}"

    @property
    def is_equality(self) -> bool:
        return all(relation in ("=", "==") for relation in self.relations)


def constrained(space: Space, constraints: Sequence[object], bounds: Bounds | None) -> Space:
    chains = [_read(constraint) for constraint in constraints]
    announced = [str(name) for name in bounds] if isinstance(bounds, Iterable) else []
    fresh = _fresh_names(chains, space, announced)
    replaced = dict(space.replaced)
    inequalities = list(space.inequalities)
    for chain in chains:
        try:
            for (left, right), relation in zip(pairwise(chain.members), chain.relations):
                if relation in ("=", "=="):
                    _equate(left, right, replaced, fresh)
                else:
                    gap = ex.subtract(right, left) if relation in "<=≤" else ex.subtract(left, right)
                    inequalities.append(Condition(chain.text, gap, 0.0, math.inf))
        except LikelihoodError as error:
            raise LikelihoodError(f"{chain.place}: {error}.") from None
    resolved = tuple(c._replace(expr=ex.rebuild(c.expr, replaced)) for c in inequalities)
    names = dict.fromkeys([*space.names, *(name for name in announced if name in fresh), *fresh])
    result = replace(space, names=tuple(names), replaced=replaced, inequalities=resolved)
    return result.with_bounds(bounds)


def _read(constraint: object) -> _Chain:
    if isinstance(constraint, sympy.core.relational.Relational) and constraint.rel_op != "!=":
        members = [expression(side, "Constraint") for side in constraint.args]
        return _Chain(str(constraint), members, [constraint.rel_op])
    if not isinstance(constraint, str):
        raise LikelihoodError(
            f'A constraint is a string such as "S1 = S2", but got {type(constraint).__name__}. '
            "Pass several as separate arguments."
        )
    pieces = _RELATION.split(constraint)
    place = f"Constraint {shortened(constraint)}"
    if len(pieces) == 1:
        raise LikelihoodError(f"{place} has no =, <= or >=.")
    return _Chain(constraint.strip(), [expression(p.strip(), place) for p in pieces[::2]], pieces[1::2])


def _fresh_names(chains: list[_Chain], space: Space, announced: list[str]) -> list[str]:
    """The parameters that the constraints bring in. A name that may be a slip of the pen is refused."""
    known = set(space.names)
    users: dict[str, list[_Chain]] = {}
    for chain in chains:
        for name in ex.names_in(chain.members):
            if name not in known:
                users.setdefault(name, []).append(chain)
    for name, where in users.items():
        place = where[0].place
        defining = [c for c in where if c.is_equality and not known.isdisjoint(ex.names_in(c.members))]
        if not defining:
            raise unknown("parameter", name, space.names, place)
        if name not in announced and _is_suspect(name, defining, space.names):
            raise LikelihoodError(
                f"{unknown('parameter', name, space.names, place)} "
                f"If {name} is meant to be a new parameter, name it in `bounds`."
            )
    return list(users)


def _is_suspect(name: str, chains: list[_Chain], known: tuple[str, ...]) -> bool:
    stem, number, suffix = name_parts(name)
    parts = [name_parts(other) for other in known]
    if not number and any((stem, suffix) == (s, x) for s, _, x in parts):
        return False  # S for S1, S2, ...
    if number and any(stem.lower() == s.lower() for s, _, _ in parts):
        return True
    if nearest(name, known, cutoff=0.8):
        return True
    # Standing alone, a new name has a purpose only if it ties parameters together.
    alone = all(sympy.Symbol(name) in chain.members for chain in chains)
    return alone and sum(len(chain.members) - 1 for chain in chains) < 2


def _equate(left: Expr, right: Expr, replaced: dict[str, Expr], fresh: list[str]) -> None:
    """Record one equality, by replacing one of the parameters that are still free."""
    left, right = ex.rebuild(left, replaced), ex.rebuild(right, replaced)
    sides = [(left, right), (right, left)]
    options = [(a.name, b) for a, b in sides if a.is_Symbol and a.name not in ex.names_in([b])]
    solution = min(options, key=lambda option: option[0] in fresh) if options else _solved(left, right)
    if solution is None:
        return
    name, value = solution
    memo: dict[Expr, Expr] = {}
    for other, meaning in replaced.items():
        if meaning.has_xfree({sympy.Symbol(name)}):
            replaced[other] = ex.check_size(ex.rebuild(meaning, {name: value}, memo))
    replaced[name] = ex.check_size(value)


def _solved(left: Expr, right: Expr) -> tuple[str, Expr] | None:
    """An equality solved for a parameter that enters it linearly; None if it holds already."""
    if left == right:
        return None
    gap = ex.check_size(ex.subtract(left, right))
    form = ex.linear_form(gap)
    if form is not None and set(form) <= {""}:
        if abs(form.get("", 0.0)) < 1e-14:
            return None
        raise LikelihoodError(
            f"it contradicts the other constraints, which make it {ex.as_text(left)} = {ex.as_text(right)}"
        )
    for name in ex.names_in([gap])[:_SOLVABLE_NAMES]:
        if degree(gap, name) == 1:
            at_zero, at_one = (ex.rebuild(gap, {name: value}) for value in (ex.ZERO, ex.ONE))
            slope = sympy.Add(at_zero.doit(), -at_one.doit())
            if slope != 0 and at_zero.doit() == 0 and not slope.is_number:
                raise LikelihoodError(f"it holds if {name} = 0, or with {name} cancelled; write the one that you mean")
            if slope != 0:
                return name, ex.multiply([at_zero, ex.power(ex.rebuild(slope, {}), ex.MINUS_ONE)])
    raise LikelihoodError('it cannot be solved for a parameter; write it as "name = expression"')


def degree(expr: Expr, name: str) -> float:
    """The degree of `expr` in one name as written; infinite under a power or a function."""
    if expr.is_Symbol:
        return float(expr.name == name)
    inner = [degree(part, name) for part in expr.args]
    if expr.is_Add or expr.is_Mul:
        return max(inner) if expr.is_Add else sum(inner)
    return math.inf if any(inner) else 0.0
