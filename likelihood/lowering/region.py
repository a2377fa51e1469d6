"""Where the free parameters may lie: a box, and whatever conditions a box cannot express."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.space import Condition, Span
from ..errors import LikelihoodError
from .spans import Spans


class Scales(NamedTuple):
    """The box, and for each parameter a change that the model would call large, and a value to measure it from."""

    lower: Array
    upper: Array
    unit: Array
    centre: Array

    def spread(self, levels: Array, widening: Any = 1.0) -> Array:
        """Points inside the box. A level of 0.5 is its middle, and 0 and 1 are its edges or far away."""
        odds, unit = levels / (1 - levels), self.unit * widening
        width = self.upper - self.lower
        with np.errstate(invalid="ignore", divide="ignore"):
            narrow = self.lower + width * levels
            room_above, room_below = self.upper - self.centre, self.centre - self.lower
            offset = unit * np.select([room_below == 0, room_above == 0], [odds, -1 / odds], np.log(odds))
            room = np.where(offset > 0, room_above, room_below)
            wide = self.centre + offset / (1 + np.abs(offset) / room)
        return np.asarray(np.where(width <= 10 * unit, narrow, wide))

    @property
    def middle(self) -> Array:
        return self.spread(np.array(0.5))

    def probes(self) -> Array:
        """Points all over the box. Those near its edges show what a long geometric row leaves over."""
        levels = np.random.default_rng(1).uniform(0.05, 0.95, (8, len(self.unit)))
        levels[:2] *= [[0.002], [0.2]]
        levels[2:4] = 1 - levels[2:4] * [[0.002], [0.2]]
        return self.spread(levels)


@dataclass(frozen=True, eq=False)
class Region:
    spans: dict[str, Span]
    lower: Array
    upper: Array
    conditions: list[Condition]

    @property
    def unbounded(self) -> Array:
        return np.isinf(self.lower) & np.isinf(self.upper)

    def opened(self, names: Collection[str]) -> Region:
        """The same region, with the bounds of some parameters as conditions and not as sides of the box."""
        chosen = np.array([name in names for name in self.spans], dtype=bool) & ~self.unbounded
        bounds = [
            Condition(f"{ends[0]:g} <= {name} <= {ends[1]:g}", sympy.Symbol(name), *ends)
            for (name, ends), flag in zip(self.spans.items(), chosen)
            if flag
        ]
        lower, upper = np.where(chosen, -np.inf, self.lower), np.where(chosen, np.inf, self.upper)
        return Region(self.spans, lower, upper, self.conditions + bounds)

    def scales(self) -> Scales:
        """What the bounds alone say."""
        width = self.upper - self.lower
        unit = np.where(np.isfinite(width), width, 1.0)
        return Scales(self.lower, self.upper, unit, np.clip(0.0, self.lower, self.upper))


def region_of(names: Sequence[str], conditions: Sequence[Condition]) -> Region:
    spans = dict.fromkeys(names, (-math.inf, math.inf))
    sources: dict[str, list[str]] = {name: [] for name in names}
    general = []
    for condition in conditions:
        form = ex.linear_form(condition.expr)
        involved = [name for name in form or () if name]
        if form is None or len(involved) > 1:
            general.append(condition)
        elif not involved:
            _check_constant(condition, form[""])
        else:
            name = involved[0]
            ends = sorted((end - form.get("", 0.0)) / form[name] + 0.0 for end in condition[2:])
            spans[name] = max(spans[name][0], ends[0]), min(spans[name][1], ends[1])
            sources[name].append(condition.label)
            _check_room(name, spans[name], sources[name])
    lower, upper = np.array(list(spans.values()), dtype=float).reshape(-1, 2).T.copy()
    return Region(spans, lower, upper, [c for c in general if not _always_holds(c, spans)])


def _always_holds(condition: Condition, box: dict[str, Span]) -> bool:
    least, most = Spans(box).of(condition.expr)
    return condition.lower <= least and most <= condition.upper


def _check_constant(condition: Condition, value: float) -> None:
    if not condition.lower - 1e-14 <= value <= condition.upper + 1e-14:
        raise LikelihoodError(f"The constraints contradict {condition.label!r}: the fixed values break it.")


def _check_room(name: str, ends: Span, sources: list[str]) -> None:
    if ends[0] < ends[1]:
        return
    quoted = ", ".join(map(repr, sources[-4:]))
    if ends[0] == ends[1]:
        raise LikelihoodError(f'{quoted} leave {name} only one value. Write "{name} = {ends[0]:g}" instead.')
    raise LikelihoodError(f"The constraints and bounds contradict each other: no {name} meets {quoted}.")
