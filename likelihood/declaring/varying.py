"""Constraints on a model with a table, under which a parameter may vary from row to row.

A formula makes its rate vary. So does an equality with a column or with a rate that varies, as `c` in "c = S*p" under
"p ~ x". Any other constraint on what varies holds in every row. A rate that varies with factors alone becomes a
parameter for each level (`D_high`); one that varies with a measurement is written into the cells.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..errors import LikelihoodError, listed, shortened, unknown
from ..formulas.evaluation import ranked_rows
from ..formulas.grammar import read_formula
from ..formulas.predictors import (
    LINKS,
    Point,
    Predictor,
    default_link,
    formula_place,
    identifier,
    opened_with,
    predictor_for,
    range_of,
    unused,
)
from ..formulas.variables import Column, Factor, Table, value_at
from . import expressions as ex
from .constraints import Constraint, brought_in, equation, read_constraint, solved
from .equations import isolated
from .expressions import Expr
from .matrix import Matrix
from .shares import is_share, shares_in
from .space import Bounds, Condition, Space, Span
from .template import ByRow, Template

# More levels than this are not reported one by one, and more equalities than this are not solved.
_MOST_LEVELS = 500
_LEFT_SIDE = re.compile(r"(\w+)|(\w+)\s*\(\s*(\w+)\s*\)")


@dataclass(frozen=True, eq=False)
class Said:
    """What a user has said so far. In `space` and `chains` a rate that varies is still one name."""

    space: Space
    totals: tuple[str | None, ...] = ()
    chains: tuple[Constraint, ...] = ()
    predictors: Mapping[str, Predictor] = field(default_factory=dict)
    # For each rate with a formula, whether all its variables are factors.
    by_level: Mapping[str, bool] = field(default_factory=dict)
    texts: tuple[str, ...] = ()


class Expanded(NamedTuple):
    """The same, row by row, as any other model has it."""

    said: Said
    written: Matrix
    space: Space
    constraints: tuple[Constraint, ...]
    predictors: dict[str, Predictor]
    totals: tuple[str | None, ...]


class _Rate(NamedTuple):
    """The distinct values of a rate that varies; and, if they are reported, their names and points."""

    by_row: ByRow
    names: tuple[str, ...] = ()
    points: tuple[Point, ...] = ()

    @property
    def in_cells(self) -> ByRow:
        return ByRow(self.by_row.codes, list(map(sympy.Symbol, self.names))) if self.names else self.by_row


def is_formula(constraint: object) -> bool:
    return isinstance(constraint, str) and "~" in constraint


def constrained_by_row(
    template: Template, said: Said, constraints: Sequence[object], bounds: Bounds | None
) -> Expanded:
    template.check_bounds(bounds)
    added = [read_constraint(constraint) for constraint in constraints if not is_formula(constraint)]
    announced = tuple(map(str, bounds)) if isinstance(bounds, Mapping) else ()
    declared = {**said.space.declared, **Space(announced).with_bounds(bounds).declared}
    texts = (*said.texts, *(str(constraint).strip() for constraint in constraints))
    said = replace(said, space=replace(said.space, declared=declared), texts=texts)
    for text in filter(is_formula, constraints):
        said = _with_formula(template, said, str(text), added)

    # Which names are new is known only once the rates by level have theirs.
    definitions, others = _definitions(template, said, [*said.chains, *added])
    rates = _rates(template, said, definitions)
    coefficients = [name for predictor in said.predictors.values() for name in predictor.coefficients]
    known = dict.fromkeys([*said.space.names, *coefficients, *(n for rate in rates.values() for n in rate.names)])
    fresh, unbounded = brought_in(added, tuple(known), announced, template.column_names)
    for name in announced:
        if name not in known and name not in fresh:
            raise unknown("parameter", name, known, "Bounds")
    space = replace(said.space, names=(*said.space.names, *fresh), declared={**unbounded, **declared})
    chains = (*said.chains, *(chain._replace(new=frozenset(fresh)) for chain in added))
    new = {chain.text: chain.new for chain in chains}
    others = [chain._replace(new=new[chain.text]) for chain in others]
    return _expanded(template, replace(said, space=space, chains=chains), rates, others)


def sides_of(text: str) -> tuple[str, str | None, str]:
    """The rate, the link if one is named, and the formula of a constraint such as "log(p) ~ x"."""
    left, _, right = text.partition("~")
    match = _LEFT_SIDE.fullmatch(left.strip())
    if match is None:
        raise LikelihoodError(
            f'Constraint {shortened(text)}: a formula has one parameter on its left, as in "p ~ x" or "log(p) ~ x".'
        )
    return match[1] or match[3], match[2], f"~{right.strip()}"


def _with_formula(template: Template, said: Said, text: str, added: list[Constraint]) -> Said:
    place, (rate, link, formula) = f"Constraint {shortened(text)}", sides_of(text)
    members = [member for chain in (*said.chains, *added) for member in chain.members]
    names = [n for n in ex.names_in([*template.cells.entries.values(), *members]) if n not in template.column_names]
    names += filter(None, said.totals)
    if rate in template.column_names:
        raise LikelihoodError(f"{place}: {rate} is a column of `data`. A formula has a parameter on its left.")
    if rate not in names:
        raise unknown("parameter of the cells", rate, names, place)
    if rate in said.predictors:
        raise LikelihoodError(f"{place}: {rate} has a formula already. Start from the model without it.")
    link = link or default_link(said.space.bounds(rate, bounded=True))
    if link not in LINKS:
        raise unknown("link", link, LINKS, place)
    with opened_with(formula_place(rate, formula)):
        read = read_formula(formula, template.column_names)
        columns = {name: template.column(name) for name in read.names}
    taken = _names_taken(template, said)
    predictor = predictor_for(rate, formula, Table(columns), link, taken)
    # A column of numbers is a factor where it is written C(x).
    measured = [node.names() for term in read.terms for node in term if node.kind != "C"]
    by_level = all(isinstance(columns[name], Factor) for names in measured for name in names)
    return replace(said, predictors={**said.predictors, rate: predictor}, by_level={**said.by_level, rate: by_level})


def _names_taken(template: Template, said: Said) -> set[str]:
    coefficients = (name for predictor in said.predictors.values() for name in predictor.coefficients)
    return {*said.space.names, *template.column_names, *coefficients}


# Which rates vary, and how


def _definitions(template: Template, said: Said, chains: list[Constraint]) -> tuple[dict[str, Expr], list[Constraint]]:
    """The parameters that equalities make vary, in terms of columns and rates with formulas; and the other chains."""
    varying = {*template.column_names, *said.predictors}
    definitions: dict[str, Expr] = {}
    waiting = list(chains)
    while True:
        for i, chain in enumerate(waiting):
            members = [ex.rebuild(member, definitions) for member in chain.members]
            if not chain.is_equality or varying.isdisjoint(ex.names_in(members)):
                continue
            if len(members) > 2:
                pairs = [chain._replace(members=list(pair), relations=["="]) for pair in pairwise(chain.members)]
                waiting[i : i + 1] = pairs
                break
            if found := _definition(chain._replace(members=members), said, varying):
                definitions = {name: ex.rebuild(value, found) for name, value in definitions.items()} | found
                del waiting[i]
                break
        else:
            return definitions, waiting


def _definition(chain: Constraint, said: Said, varying: Collection[str]) -> dict[str, Expr]:
    """The one parameter that an equality gives in terms of what varies, if there is one."""
    left, right = chain.members
    earlier = said.space.known.difference(varying, chain.new)
    candidates = [name for name in ex.names_in([left, right]) if name in earlier]
    for side, other in (left, right), (right, left):
        names = ex.names_in([side])
        if len(names) != 1 or names[0] in varying or names[0] in ex.names_in([other]):
            continue
        if names[0] in candidates or not (candidates or _is_generated(names[0], said)):
            candidates = names
            break
    if len(candidates) > 1:
        raise LikelihoodError(
            f"{chain.place}: it differs from row to row, so one of {listed(candidates)} must vary. "
            "Write that one alone on the left."
        )
    with opened_with(chain.place):
        value = isolated(left, right, candidates[0]) if candidates else None
    return {} if value is None else {candidates[0]: value}


def _is_generated(name: str, said: Said) -> bool:
    """Whether it is named as a coefficient or a level of a rate is."""
    return name not in said.space.known and any(name.startswith(f"{rate}_") for rate in said.space.names)


def _rates(template: Template, said: Said, definitions: Mapping[str, Expr]) -> dict[str, _Rate]:
    taken, size = _names_taken(template, said), len(template.data)
    rates: dict[str, _Rate] = {}
    for name, predictor in said.predictors.items():
        columns = {variable: template.column(variable) for variable in predictor.variables}
        codes, first = _distinct(columns, size)
        values = ByRow(codes, [predictor.expression(row) for row in predictor.design.matrix[first]])
        rates[name] = _named(name, values, columns, taken) if said.by_level[name] else _Rate(values)
    meanings = {name: rate.in_cells for name, rate in rates.items()}
    for name, definition in definitions.items():
        codes, found = template.in_each_row([definition], meanings)
        values, used = ByRow(codes, [value for (value,) in found]), ex.names_in([definition])
        rates[name] = _Rate(values)
        if all(rates[n].names for n in used if n in meanings) and set(used).isdisjoint(template.column_names):
            variables = [variable for n in used if n in meanings for variable in said.predictors[n].variables]
            rates[name] = _named(name, values, {variable: template.column(variable) for variable in variables}, taken)
    return rates


def _distinct(columns: Mapping[str, Column], size: int) -> tuple[Array, Array]:
    return ranked_rows([column.codes if isinstance(column, Factor) else column for column in columns.values()], size)


def _named(rate: str, values: ByRow, columns: Mapping[str, Column], taken: set[str]) -> _Rate:
    if len(values.values) > _MOST_LEVELS:
        return _Rate(values)
    first = np.unique(values.codes, return_index=True)[1].tolist()
    points = tuple({name: value_at(column, row) for name, column in columns.items()} for row in first)
    names = [unused("_".join([rate, *map(_as_suffix, point.values())]), taken) if point else rate for point in points]
    return _Rate(values, tuple(names), points)


def _as_suffix(value: str | float) -> str:
    """The levels -1 and 1, or A+ and A-, must not be told apart by their order alone."""
    label = value if isinstance(value, str) else f"{value:.15g}"
    return identifier(re.sub(r"^-|-$", "_minus_", label).replace("+", "_plus_"))


# Row by row


def _expanded(template: Template, said: Said, rates: Mapping[str, _Rate], others: list[Constraint]) -> Expanded:
    meanings = {name: rate.in_cells for name, rate in rates.items()}
    written = template.repeated(meanings)
    coefficients = [name for predictor in said.predictors.values() for name in predictor.coefficients]
    names = [each for name in said.space.names for each in (rates[name].names if name in rates else [name])]
    declared = dict.fromkeys(coefficients, (-math.inf, math.inf))
    chains = []
    for name, rate in rates.items():
        own = frozenset(said.predictors[name].coefficients if name in said.predictors else ())
        for level, value in zip(rate.names, rate.by_row.values):
            chains.append(equation(level, value)._replace(new=own))
            if name in said.space.declared:
                declared[level] = said.space.declared[name]
    chains += [each for chain in others for each in _in_every_row(template, chain, meanings)]
    parts, all_names = written.entries.parts(), (*names, *coefficients)
    space = replace(
        said.space,
        names=all_names,
        declared=declared | {name: span for name, span in said.space.declared.items() if name in all_names},
        shares=shares_in(written, parts),
        row_bounds=tuple(_row_bounds(template, said, rates)),
        varying=frozenset(rates).difference(all_names),
    )
    predictors = {
        name: replace(each, rates=rates[name].names, points=rates[name].points, bounds=said.space.bounds(name, True))
        for name, each in said.predictors.items()
    }
    in_cells = {part.name for part in parts if part.is_Symbol}
    totals = tuple(_total_of_row(template, name, row, rates) for row, name in enumerate(said.totals))
    in_cells.update(filter(None, totals))
    return Expanded(said, written, solved(space, chains, in_cells), tuple(chains), predictors, totals)


def _total_of_row(template: Template, name: str | None, row: int, rates: Mapping[str, _Rate]) -> str | None:
    if name is None or name not in rates:
        return name
    if not rates[name].names:
        raise LikelihoodError(f'The total {name} can vary by up to {_MOST_LEVELS} levels, as in "{name} ~ C(site)".')
    return rates[name].names[int(rates[name].by_row.codes[row // template.cells.shape.size[0]])]


def _in_every_row(template: Template, chain: Constraint, meanings: Mapping[str, ByRow]) -> list[Constraint]:
    with opened_with(chain.place):
        found = template.in_each_row(chain.members, meanings)[1]
    if chain.is_equality and len(found) > _MOST_LEVELS:
        raise LikelihoodError(
            f"{chain.place}: it would be {len(found):,} equations, one for each distinct row of `data`. "
            "Constrain the coefficients of the formulas instead."
        )
    return [chain._replace(members=members) for members in found]


def _row_bounds(template: Template, said: Said, rates: Mapping[str, _Rate]) -> Iterator[tuple[Condition, bool]]:
    """The bounds of the rates that are written into the cells, each with whether the user declared it."""
    space, unnamed = said.space, {name: rate.by_row for name, rate in rates.items() if not rate.names}
    for name, by_row in unnamed.items():
        lower, upper = space.bounds(name, bounded=True)
        for row in _rows_to_bound(said.predictors.get(name), by_row, (lower, upper)):
            label = f"{lower:g} <= {name} <= {upper:g} in row {row + 1} of the data"
            yield Condition(label, by_row.values[by_row.codes[row]], lower, upper), name in space.declared
    cells, meanings = template.cells, {name: rate.in_cells for name, rate in rates.items()}
    spans = {name: space.bounds(name, bounded=True) for name in space.names}
    for share in shares_in(cells, cells.entries.parts()):
        names = ex.names_in([share])
        if not unnamed.keys().isdisjoint(names) and space.known.issuperset(names) and is_share(share, spans):
            for (value,) in template.in_each_row([share], meanings)[1]:
                yield Condition(f"{ex.as_text(share)} >= 0", value, 0.0, math.inf), False


def _rows_to_bound(predictor: Predictor | None, by_row: ByRow, bounds: Span) -> list[int]:
    """A link is monotone, so a rate is highest and lowest at corners of the convex hull of its design."""
    first = np.unique(by_row.codes, return_index=True)[1]
    if predictor is None:
        return list(first.tolist())
    least, most = range_of(predictor.link)
    if bounds[0] <= least and most <= bounds[1]:
        return []
    return list(first[_corners(predictor.design.matrix[first])].tolist())


def _corners(points: Array) -> Array:
    """The positions of some of the points, among which are all the corners of their convex hull."""
    from scipy.spatial import ConvexHull, QhullError

    varying = points[:, np.ptp(points, axis=0) > 0]
    indicators = np.isin(varying, (0, 1)).all(axis=0)
    if indicators.any():
        groups, _ = ranked_rows(list(varying[:, indicators].T), len(points))
        members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
        return np.concatenate([rows[_corners(varying[rows])] for rows in members])
    if varying.shape[1] == 1:
        return np.array([varying.argmin(), varying.argmax()])
    if 2 <= varying.shape[1] <= 5:
        try:
            return np.asarray(ConvexHull((varying - varying.mean(axis=0)) / varying.std(axis=0)).vertices)
        except QhullError:  # They lie in a plane.
            pass
    return np.arange(len(points))
