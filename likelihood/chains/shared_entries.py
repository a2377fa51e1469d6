"""The distinct entries of the matrices that some histories meet. Those that are written alike are computed together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from .forward import LEAST_ENTRY, Step
from .histories import distinct_rows
from .jets import Entries, Jet

# The places of the numbers 0 and 1, which come first among the entries and among the sums made of them.
AT_ZERO, AT_ONE = 0, 1


class _Pattern(NamedTuple):
    """An expression such as `(1 - rate0)*rate1`, and for each of its `entries` what the names stand for."""

    expression: Entries
    entries: slice
    places: dict[str, Array]
    known: dict[str, Array]

    def jet(self, inputs: Array, with_derivatives: bool) -> Jet:
        values = {name: inputs.take(places, 1) for name, places in self.places.items()}
        return self.expression.evaluate(self.known | values, list(values) if with_derivatives else ())[0]


class _Use(NamedTuple):
    """One position in some `matrices`, with the place or the known number of each name there."""

    matrices: Array
    position: tuple[int, int] | None
    columns: list[Array]
    are_rates: list[bool]


class SharedEntries:
    """Each of the `steps` gives some of the matrices: its `histories` are their places.

    `table[matrix, from, to]` says which entry stands there. The inputs are those `used`, in that order.
    """

    def __init__(self, steps: Sequence[Step], states: int) -> None:
        self.table = np.full((steps[-1].histories.stop, states, states), AT_ZERO, dtype=np.int32)
        places = [each.places for step in steps for each in step.inputs.values()]
        self.used = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *places]))
        self.size, self._patterns, unguarded = AT_ONE + 1, list[_Pattern](), list[int]()
        uses: dict[Expr, list[_Use]] = {}
        for step in steps:
            for expr, use in _uses(step):
                uses.setdefault(expr, []).append(use)
        for expr, own in uses.items():
            for use, entries in zip(own, self._added(expr, own)):
                if use.position is None:
                    unguarded += entries.tolist()
                else:
                    self.table[(use.matrices, *use.position)] = entries
        self._least = np.full(self.size, -np.inf)
        self._least[unguarded] = LEAST_ENTRY
        self.has_unguarded = bool(unguarded)

    def _added(self, expr: Expr, uses: list[_Use]) -> list[Array]:
        """Add the distinct entries of one pattern, and say which each use has."""
        lengths = [len(use.matrices) for use in uses]
        if expr == ex.ONE:
            return [np.full(length, AT_ONE) for length in lengths]
        columns = [np.concatenate(column) for column in zip(*(use.columns for use in uses))]
        kept, which = distinct_rows(np.zeros(sum(lengths)), *columns)
        places, known = {}, {}
        for i, (is_rate, column) in enumerate(zip(uses[0].are_rates, columns)):
            if is_rate:
                places[f"rate{i}"] = np.searchsorted(self.used, column[kept])
            else:
                known[f"known{i}"] = column[kept]
        first, self.size = self.size, self.size + len(kept)
        self._patterns.append(_Pattern(_lowered(expr), slice(first, self.size), places, known))
        return np.split(first + which, np.cumsum(lengths)[:-1])

    def written(self, inputs: Sequence[Expr]) -> Iterator[Expr]:
        """Each entry, from the expressions of all the inputs."""
        yield from (ex.ZERO, ex.ONE)
        for pattern in self._patterns:
            columns = {name: [inputs[i] for i in self.used[places]] for name, places in pattern.places.items()}
            columns |= {name: list(map(ex.number, values)) for name, values in pattern.known.items()}
            for i in range(pattern.entries.stop - pattern.entries.start):
                yield ex.rebuild(pattern.expression.exprs[0], {name: column[i] for name, column in columns.items()})

    @property
    def slope_places(self) -> Array:
        return self._places[0]

    @property
    def bend_places(self) -> Array:
        return self._places[1]

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """The rows of the first are an entry and an input for each slope; of the second, an entry and two inputs."""
        slopes, bends = [np.zeros((2, 0), dtype=np.int64)], [np.zeros((3, 0), dtype=np.int64)]
        for pattern in self._patterns:
            with np.errstate(all="ignore"):
                jet = pattern.jet(np.full((1, len(self.used)), 0.5), with_derivatives=True)
            entries, places = np.arange(self.size)[pattern.entries], pattern.places
            slopes += [np.array([entries, places[name]]) for name in jet.first]
            bends += [np.array([entries, places[one], places[other]]) for one, other in jet.half]
        return np.hstack(slopes), np.hstack(bends)

    def values(self, inputs: Array) -> Array:
        """`[batch, entry]`."""
        values = np.zeros((len(inputs), self.size))
        values[:, AT_ONE] = 1.0
        for pattern in self._patterns:
            values[:, pattern.entries] = pattern.jet(inputs, with_derivatives=False).value
        return values

    def are_valid(self, values: Array) -> Array:
        """For each member of the batch: whether all are defined, and none that nothing guards is negative."""
        return np.asarray((values >= self._least).all(axis=1))

    def derivatives(self, inputs: Array) -> tuple[Array, Array]:
        """The slopes and half the second derivatives, at `slope_places` and `bend_places`."""
        slopes, bends = (np.empty((len(inputs), each.shape[1])) for each in (self.slope_places, self.bend_places))
        at_slope = at_bend = 0
        for pattern in self._patterns:
            jet, count = pattern.jet(inputs, with_derivatives=True), pattern.entries.stop - pattern.entries.start
            for slope in jet.first.values():
                slopes[:, at_slope : at_slope + count] = slope
                at_slope += count
            for bend in jet.half.values():
                bends[:, at_bend : at_bend + count] = bend
                at_bend += count
        return slopes, bends


def _uses(step: Step) -> Iterator[tuple[Expr, _Use]]:
    """The entries that are not zero, once the known numbers that are only ever 0 or 1 are in place."""
    matrices = np.arange(step.histories.start, step.histories.stop)
    known = {name: np.broadcast_to(values, len(matrices)).astype(float) for name, values in step.known.items()}
    switches = {name: values for name, values in known.items() if ((values == 0) | (values == 1)).all()}
    columns = known | {name: each.places for name, each in step.inputs.items()}
    examples, which = distinct_rows(np.zeros(len(matrices)), *switches.values())
    for kind, example in enumerate(examples):
        rows = np.flatnonzero(which == kind)
        settings = tuple((name, bool(values[example])) for name, values in switches.items())
        for k, expr, names in _patterns(step.form.entries.exprs, settings, frozenset(step.inputs)):
            position = step.form.positions[k] if k < len(step.form.positions) else None
            own, are_rates = [columns[name][rows] for name in names], [name in step.inputs for name in names]
            yield expr, _Use(matrices[rows], position, own, are_rates)


@lru_cache(maxsize=256)
def _patterns(
    exprs: tuple[Expr, ...], settings: tuple[tuple[str, bool], ...], rates: frozenset[str]
) -> list[tuple[int, Expr, list[str]]]:
    """For each expression that is not zero: its place, itself with its names numbered, and those names."""
    filled, found = ex.Rebuilder({name: ex.number(int(is_on)) for name, is_on in settings}), []
    for k, expr in enumerate(map(filled, exprs)):
        if expr != ex.ZERO:
            names = ex.names_in([expr])
            numbered = {x: sympy.Symbol(f"rate{i}" if x in rates else f"known{i}") for i, x in enumerate(names)}
            found.append((k, ex.rebuild(expr, numbered), names))
    return found


@lru_cache(maxsize=256)
def _lowered(expr: Expr) -> Entries:
    return Entries([expr])
