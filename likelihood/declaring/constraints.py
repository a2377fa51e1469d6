"""Constraints: equalities replace parameters, and inequalities become conditions on the rest."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import sympy

from ..errors import LikelihoodError, nearest, shortened, unknown
from . import expressions as ex
from .equations import OnlyInTheLimit, degree, equate, isolated
from .expressions import Expr
from .parser import expression
from .space import Bounds, Condition, Space, Span, name_parts

_RELATION = re.compile(r"(<=|>=|==|=|<|>|≤|≥)")


class Constraint(NamedTuple):
    """Members with a relation between each two, as in "S1 = S2 = S3" or "0.2 <= a <= b"."""

    text: str
    members: list[Expr]
    relations: list[str]
    # The parameters that came in with it, or with the constraints given at the same time.
    new: frozenset[str] = frozenset()

    @property
    def place(self) -> str:
        return f"Constraint {shortened(self.text)}"

    @property
    def is_equality(self) -> bool:
        return all(relation in ("=", "==") for relation in self.relations)


def constrained(
    space: Space, earlier: Sequence[Constraint], constraints: Sequence[object], bounds: Bounds | None
) -> tuple[Space, tuple[Constraint, ...]]:
    """The space under further constraints, and all the constraints that it is then under.

    All are solved afresh, since a later one may release a rate from an earlier formula.
    """
    added = [read_constraint(constraint) for constraint in constraints]
    announced = [str(name) for name in bounds] if isinstance(bounds, Iterable) else []
    fresh, unbounded = brought_in(added, space.names, announced)
    chains = (*earlier, *(chain._replace(new=frozenset(fresh)) for chain in added))
    wider = replace(space, names=(*space.names, *fresh), declared={**space.declared, **unbounded})
    return solved(wider, chains, bounds=bounds), chains


def brought_in(
    chains: list[Constraint], known: tuple[str, ...], announced: Sequence[str], columns: Collection[str] = ()
) -> tuple[list[str], dict[str, Span]]:
    """The new parameters, those `announced` in the bounds first; and the bounds of those that are coefficients."""
    fresh = _fresh_names(chains, known, announced, columns)
    coefficients = [name for name in fresh if name not in announced and _is_coefficient(name, chains, set(known))]
    in_order = dict.fromkeys([*(name for name in announced if name in fresh), *fresh])
    return list(in_order), dict.fromkeys(coefficients, (-math.inf, math.inf))


def solved(
    space: Space, chains: Sequence[Constraint], in_cells: Collection[str] = (), bounds: Bounds | None = None
) -> Space:
    """The space under all its constraints. A new name that neither they nor the cells still use is dropped."""
    new = frozenset().union(*{chain.new for chain in chains})
    in_force = _released(chains, new)
    replaced, inequalities = _solved(in_force)
    idle = new.difference(in_cells, ex.names_in(member for chain in in_force for member in chain.members))
    return _without(replace(space, replaced=replaced, inequalities=inequalities).with_bounds(bounds), idle)


def _solved(chains: Sequence[Constraint]) -> tuple[dict[str, Expr], tuple[Condition, ...]]:
    """What replaces each parameter that is not free, and the inequalities among the free ones."""
    replaced: dict[str, Expr] = {}
    inequalities, met = [], set[str]()
    for chain in chains:
        try:
            for (left, right), relation in zip(pairwise(chain.members), chain.relations):
                if relation in ("=", "=="):
                    equate(left, right, replaced, chain.new, met)
                else:
                    gap = ex.subtract(right, left) if relation in "<=≤" else ex.subtract(left, right)
                    inequalities.append(Condition(chain.text, gap, 0.0, math.inf))
        except LikelihoodError as error:
            raise LikelihoodError(f"{chain.place}: {error}.") from None
    return replaced, tuple(c._replace(expr=ex.rebuild(c.expr, replaced)) for c in inequalities)


def _without(space: Space, idle: frozenset[str]) -> Space:
    return replace(
        space,
        names=tuple(name for name in space.names if name not in idle),
        declared={name: span for name, span in space.declared.items() if name not in idle},
        aliases={alias: name for alias, name in space.aliases.items() if name not in idle},
    )


def _released(chains: Sequence[Constraint], coefficients: frozenset[str]) -> list[Constraint]:
    """The constraints, less the formula of each rate that is fixed where its link cannot take it, as in MARK."""
    fixed = fixed_values(chains)
    in_force = []
    for chain in chains:
        names = ex.names_in(chain.members)
        if chain.is_equality and not coefficients.isdisjoint(names) and not fixed.keys().isdisjoint(names):
            chain = chain._replace(members=[m for m in chain.members if not _is_out_of_reach(m, chain, fixed)])
            if len(chain.members) < 2:
                continue
        in_force.append(chain)
    return in_force


def fixed_values(chains: Sequence[Constraint]) -> dict[str, Expr]:
    """The names that are set to a number, directly or by way of other names."""
    groups = [[m for m in chain.members if not m.args] for chain in chains if chain.is_equality]
    fixed: dict[str, Expr] = {}
    while True:
        before = len(fixed)
        for group in groups:
            numbers = [m if m.is_Number else fixed[m.name] for m in group if m.is_Number or m.name in fixed]
            if numbers:
                fixed = {m.name: numbers[0] for m in group if m.is_Symbol} | fixed
        if len(fixed) == before:
            return fixed


def _is_out_of_reach(member: Expr, chain: Constraint, fixed: dict[str, Expr]) -> bool:
    """Whether this is `logistic(u)` in "a = logistic(u)", or `logit(a)` in "logit(a) = u", with `a` at 0 or 1."""
    names = ex.names_in([member])
    if len(names) == 1 and names[0] in fixed and not member.is_Symbol:
        try:
            ex.rebuild(member, fixed)
        except LikelihoodError:
            return float(fixed[names[0]]) in (0, 1)
    values = [fixed[m.name] for m in chain.members if m.is_Symbol and m.name in fixed]
    try:
        if values and names and not member.is_Symbol:
            isolated(member, values[0], names[0])
    except LikelihoodError as error:
        return isinstance(error, OnlyInTheLimit)
    return False


def _is_coefficient(name: str, chains: list[Constraint], known: set[str]) -> bool:
    """Whether a new name is a term on the scale of a link, wherever it meets the parameters that there were."""
    for chain in chains:
        names = ex.names_in(chain.members)
        if chain.is_equality and name in names and not known.isdisjoint(names):
            linked = known.isdisjoint(_outside_links(chain.members))
            for member in chain.members:
                form = member.args[0] if member.func in (ex.logistic, ex.Phi) else member
                if degree(form, name) > (1 if linked or form is not member else 0):
                    return False
    return True


def _outside_links(exprs: Iterable[Expr]) -> list[str]:
    """The names that occur other than under logit, probit or log."""

    def outside(part: Expr, inner: list[set[str]]) -> set[str]:
        if part.is_Symbol:
            return {part.name}
        return set() if part.func in (ex.logit, ex.probit, sympy.log) else set().union(*inner)

    return [name for expr in exprs for name in ex.folded(expr, outside)]


def equation(name: str, value: Expr) -> Constraint:
    return Constraint(f"{name} = {ex.as_text(value)}", [sympy.Symbol(name), value], ["="])


def read_constraint(constraint: object) -> Constraint:
    if isinstance(constraint, Constraint):
        return constraint
    if isinstance(constraint, sympy.core.relational.Relational) and constraint.rel_op != "!=":
        members = [expression(side, "Constraint") for side in constraint.args]
        return Constraint(str(constraint), members, [constraint.rel_op])
    if not isinstance(constraint, str):
        raise LikelihoodError(
            f'A constraint is a string such as "S1 = S2", but got {type(constraint).__name__}. '
            "Pass several as separate arguments."
        )
    pieces = _RELATION.split(constraint)
    place = f"Constraint {shortened(constraint)}"
    if len(pieces) == 1:
        raise LikelihoodError(f"{place} has no =, <= or >=.")
    return Constraint(constraint.strip(), [expression(p.strip(), place) for p in pieces[::2]], pieces[1::2])


def _fresh_names(
    chains: list[Constraint], names: tuple[str, ...], announced: Sequence[str], columns: Collection[str]
) -> list[str]:
    """The parameters that the constraints bring in. A name that may be a slip of the pen is refused."""
    known = {*names, *columns}
    users: dict[str, list[Constraint]] = {}
    for chain in chains:
        for name in ex.names_in(chain.members):
            if name not in known:
                users.setdefault(name, []).append(chain)
    for name, where in users.items():
        place = where[0].place
        defining = [c for c in where if c.is_equality and not known.isdisjoint(ex.names_in(c.members))]
        if not defining:
            raise unknown("parameter", name, names, place)
        if name not in announced and _is_suspect(name, defining, names):
            raise LikelihoodError(
                f"{unknown('parameter', name, names, place)} "
                f"If {name} is meant to be a new parameter, name it in `bounds`."
            )
    return list(users)


def _is_suspect(name: str, chains: list[Constraint], known: tuple[str, ...]) -> bool:
    stem, number, suffix = name_parts(name)
    parts = [name_parts(other) for other in known]
    if not number and any((stem, suffix) == (s, x) for s, _, x in parts):
        return False  # S for S1, S2, ...
    if number and any(stem.lower() == s.lower() for s, _, _ in parts):
        return True
    if nearest(name, known, cutoff=0.8):
        return True
    # Standing alone, a new name has a purpose only if it ties parameters together or is on the scale of a link.
    alone = all(sympy.Symbol(name) in c.members and _outside_links(c.members) != [name] for c in chains)
    return alone and sum(len(chain.members) - 1 for chain in chains) < 2
