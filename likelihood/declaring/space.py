"""The parameters of a model: their names and bounds, and the constraints among them."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import sympy

from ..errors import LikelihoodError, listed, shortened, unknown
from . import expressions as ex
from .expressions import Expr
from .parser import NAME, expression
from .shares import is_share

# The free parameters that can be taken at once, and those of a model whose blocks share few.
MAX_PARAMETERS, MAX_IN_BLOCKS = 2_500, 25_000

Bounds = Mapping[str, tuple[float | None, float | None]]
Span = tuple[float, float]

_PARTS = re.compile(r"([^0-9_]*)([0-9]{0,18})(.*)", re.DOTALL)


class Condition(NamedTuple):
    """`lower <= expr <= upper`, for an expression in the free parameters."""

    label: str
    expr: Expr
    lower: float
    upper: float


def name_parts(name: str) -> tuple[str, str, str]:
    """The stem, number and suffix of a name: ("S", "3", "_young")."""
    match = _PARTS.fullmatch(name)
    assert match
    return match[1], match[2], match[3]


def in_reading_order(names: Iterable[str]) -> tuple[str, ...]:
    """Names grouped by stem, then by suffix, each as first met; then by number."""
    parts = {name: name_parts(name) for name in names}
    stems = {stem: i for i, stem in enumerate(dict.fromkeys(p[0] for p in parts.values()))}
    suffixes = {suffix: i for i, suffix in enumerate(dict.fromkeys(p[2] for p in parts.values()))}
    keys = {name: (stems[s], suffixes[x], int(n or -1)) for name, (s, n, x) in parts.items()}
    return tuple(sorted(keys, key=keys.__getitem__))


def checked_names(parameters: Iterable[object]) -> tuple[str, ...]:
    if isinstance(parameters, str) or not isinstance(parameters, Iterable):
        raise LikelihoodError('`parameters` must be a list of names, such as ["S", "f"].')
    names = tuple(map(str, parameters))
    for name in names:
        if not NAME.fullmatch(name):
            raise LikelihoodError(
                f"{shortened(name)} cannot name a parameter: use a letter, then letters, digits or _."
            )
    if len(set(names)) < len(names):
        raise LikelihoodError(f"The parameter {max(names, key=names.count)} is named more than once.")
    return names


@dataclass(frozen=True)
class Space:
    names: tuple[str, ...]
    declared: Mapping[str, Span] = field(default_factory=dict)
    replaced: Mapping[str, Expr] = field(default_factory=dict)
    inequalities: tuple[Condition, ...] = ()
    # Other names by which a parameter may be asked for.
    aliases: Mapping[str, str] = field(default_factory=dict)
    # Sums such as 1 - p - q, as the cells were first written.
    shares: tuple[Expr, ...] = ()
    # The rates that differ among the rows of a table, and so are no longer among the `names`.
    varying: frozenset[str] = frozenset()
    # Their bounds in those rows, each with whether the user declared it.
    row_bounds: tuple[tuple[Condition, bool], ...] = ()

    def __post_init__(self) -> None:
        if len(self.names) - len(self.replaced) > MAX_IN_BLOCKS:
            raise LikelihoodError(
                f"The model has more free parameters than the limit of {MAX_PARAMETERS:,}, or {MAX_IN_BLOCKS:,} if its "
                "rows fall into blocks that share few."
            )

    def check_size(self) -> None:
        """For a model that is taken as a whole."""
        if len(self.free) > MAX_PARAMETERS:
            raise LikelihoodError(f"The model has more free parameters than the limit of {MAX_PARAMETERS:,}.")

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name not in self.replaced)

    @cached_property
    def known(self) -> frozenset[str]:
        return frozenset(self.names)

    def meaning(self, name: str) -> Expr:
        """A parameter in terms of the free ones."""
        return self.replaced[name] if name in self.replaced else sympy.Symbol(name)

    def resolve(self, entry: object, place: str) -> Expr:
        """A user's expression in terms of the free parameters."""
        expr = expression(entry, place)
        meanings = {name: self.aliases.get(name, name) for name in ex.names_in([expr])}
        for name in meanings.values():
            if name in self.varying:
                raise LikelihoodError(
                    f"{place}, {shortened(entry)}: {name} differs among the rows of `data`. `predict` gives a rate "
                    f"that has a formula. The parameters are {listed(self.names)}."
                )
            if name not in self.known:
                raise unknown("parameter", name, self.names, f"{place}, {shortened(entry)}")
        try:
            return ex.rebuild(expr, {name: self.meaning(meant) for name, meant in meanings.items()})
        except LikelihoodError as error:
            raise LikelihoodError(f"{place}, {shortened(entry)}, under the constraints: {error}.") from None

    def is_ratio(self, entry: object) -> bool:
        """Whether a user's expression is one product of rates over another, such as `phi_t/phi_c` or `p/(1 - p)`."""
        divides = False
        waiting = [expression(entry, "Derived quantity")]
        while waiting:
            part = waiting.pop()
            if part.is_Mul:
                waiting += part.args
            elif part.is_Pow and part.exp.is_Number:
                divides |= bool(part.exp < 0)
                waiting.append(part.base)
            elif not self._is_never_negative(part):
                return False
        return divides

    def _is_never_negative(self, expr: Expr) -> bool:
        """For a linear form, under the default bounds."""
        form = ex.linear_form(expr)
        if form is None:
            return False
        ends = {name: self.bounds(self.aliases.get(name, name), bounded=True) for name in form if name}
        return form.get("", 0.0) + sum(min(form[name] * end for end in pair) for name, pair in ends.items()) >= 0

    def values_of(self, given: Any, argument: str) -> dict[str, float]:
        """Numbers by name, from a dict, a Series, or a sequence in the order of the parameters. NaN is absent."""
        if hasattr(given, "items"):
            pairs = [(str(name), value) for name, value in given.items()]
        else:
            entries = list(given) if isinstance(given, Iterable) else [given]
            if len(entries) not in (len(self.names), len(self.free)):
                raise LikelihoodError(
                    f"`{argument}` has {len(entries)} values, but the parameters are {listed(self.names)}."
                )
            pairs = list(zip(self.names if len(entries) == len(self.names) else self.free, entries))
        for name, value in pairs:
            if name not in self.known and name not in self.aliases:
                raise unknown("parameter", name, self.names, f"`{argument}`")
            if not isinstance(value, numbers.Real) or math.isinf(value):
                raise LikelihoodError(f"`{argument}`: {name} must be a number, but is {shortened(value)}.")
        return {name: float(value) for name, value in pairs if not math.isnan(value)}

    def bounds(self, name: str, bounded: bool) -> Span:
        return self.declared.get(name, (0.0, 1.0) if bounded else (-math.inf, math.inf))

    def conditions(self, bounded: bool) -> list[Condition]:
        """All that the bounds and the inequalities ask of the free parameters."""
        spans = {name: self.bounds(name, bounded) for name in self.names}
        return [
            *(
                Condition(f"{lower:g} <= {name} <= {upper:g}", self.meaning(name), lower, upper)
                for name, (lower, upper) in spans.items()
            ),
            *self.inequalities,
            *(
                condition._replace(expr=ex.rebuild(condition.expr, self.replaced))
                for condition, is_declared in self.row_bounds
                if bounded or is_declared
            ),
            *(self.share_conditions if bounded else ()),
        ]

    @cached_property
    def share_conditions(self) -> tuple[Condition, ...]:
        spans = {name: self.bounds(name, bounded=True) for name in self.names}
        return tuple(
            Condition(f"{ex.as_text(share)} >= 0", ex.rebuild(share, self.replaced), 0.0, math.inf)
            for share in self.shares
            if is_share(share, spans)
        )

    def with_aliases(self, aliases: Mapping[str, str]) -> Space:
        for alias, name in aliases.items():
            if name not in self.known:
                raise unknown("parameter", name, self.names, "Aliases")
            if alias in self.known:
                raise LikelihoodError(f"Aliases: {alias} is a parameter already.")
        return replace(self, aliases={**self.aliases, **aliases})

    def with_bounds(self, bounds: Bounds | None) -> Space:
        if bounds is None:
            return self
        if not isinstance(bounds, Mapping):
            raise LikelihoodError('`bounds` must be a dict such as {"b": (None, None), "S": (0, 2)}.')
        declared = dict(self.declared)
        for key, pair in bounds.items():
            if str(key) not in self.names:
                raise unknown("parameter", key, self.names, "Bounds")
            declared[str(key)] = _span(str(key), pair)
        return replace(self, declared=declared)


def _span(name: str, pair: Any) -> Span:
    ends = list(pair) if isinstance(pair, tuple | list) else []
    if len(ends) != 2 or not all(end is None or isinstance(end, numbers.Real) for end in ends):
        raise LikelihoodError(
            f"Bounds of {name}: expected (lower, upper), each a number or None, but got {shortened(pair)}."
        )
    lower = -math.inf if ends[0] is None else float(ends[0])
    upper = math.inf if ends[1] is None else float(ends[1])
    if not lower < upper:
        raise LikelihoodError(
            f"Bounds of {name}: the lower, {lower:g}, must be below the upper, {upper:g}. "
            f'To fix a value, use a constraint such as "{name} = 0.5".'
        )
    return lower, upper
