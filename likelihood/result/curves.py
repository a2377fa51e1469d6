"""A rate along the range of one covariate, with its other variables held."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..declaring.matrix import is_sequence, label_text
from ..errors import LikelihoodError, listed, unknown
from ..formulas.predictors import Predictor
from .estimates import Estimates
from .predictions import band, predictor_of

if TYPE_CHECKING:
    import pandas as pd

POINTS = 50
MOST_CURVES = 14
_LEGIBLE = 4


class Curves(NamedTuple):
    """A table of predictions for each curve, by its label; and the values that all share, in words."""

    tables: dict[str, pd.DataFrame]
    held: list[str]


def measurements(predictor: Predictor) -> list[str]:
    """The variables of a formula that measure something, and do not just say which occasion or group is meant."""
    return [name for name in predictor.design.extents if name not in (predictor.indices or ())]


def levels(predictor: Predictor, given: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The combinations that occur of the factors that are not `given`, among those with the given levels."""
    factors = [name for name in predictor.variables if name not in measurements(predictor)]
    free, points = [name for name in factors if name not in given], predictor.points
    if not points:
        labels = [[level.label for level in predictor.design.factors[name].levels] for name in free]
        return [dict(zip(free, each)) for each in itertools.product(*labels)]
    chosen = [name for name in factors if name in given]
    matching = [point for point in points if all(_said(n, point[n]) == _said(n, given[n]) for n in chosen)]
    distinct = dict.fromkeys(tuple(point[name] for name in free) for point in matching or points)
    return [dict(zip(free, each)) for each in distinct]


def curves(estimates: Estimates, rate: str, covariate: str, given: Mapping[str, Any]) -> Curves:
    predictor = predictor_of(estimates, rate)
    extents = predictor.design.extents
    for name in (covariate, *given):
        if name not in predictor.variables:
            raise unknown(f"variable of {rate} called", name, predictor.variables)
    if covariate not in extents:
        raise LikelihoodError(f"{covariate} is a factor, and has no curve. `plot` shows the rate at each level.")
    lists = {name: list(each) if is_sequence(each) else [each] for name, each in given.items()}
    x = lists.pop(covariate, np.linspace(extents[covariate].least, extents[covariate].most, POINTS))
    means = {name: extents[name].mean for name in measurements(predictor) if name not in (covariate, *lists)}
    asked = [dict(zip(lists, values)) for values in itertools.product(*lists.values())]
    places = [each | level for each in asked for level in levels(predictor, {covariate: None, **each})]
    varying = [name for name in predictor.variables if len({label_text(each.get(name)) for each in places}) > 1]
    if not 0 < len(places) <= MOST_CURVES:
        raise LikelihoodError(
            f"That would be {len(places)} curves, and a plot takes 1 to {MOST_CURVES}. Give a level, or a list of a "
            f"few, for {listed(varying or lists)}."
        )
    tables = {
        ", ".join(_said(name, place[name]) for name in varying): band(
            estimates, predictor, {covariate: x, **means, **place}
        )
        for place in places
    }
    if all(table.estimate.isna().all() for table in tables.values()):
        reason = next(iter(tables.values())).note[0]
        raise LikelihoodError(f"{rate} has no estimate along {covariate}: it is {reason}.")
    held = [_said(name, value) for name, value in places[0].items() if name not in varying]
    return Curves(tables, [*held, *(f"{name} at its mean, {mean:.4g}" for name, mean in means.items())])


def _said(name: str, value: Any) -> str:
    return f"{name} {value:g}" if isinstance(value, float) else f"{name} {label_text(value)}"


def curves_to_show(estimates: Estimates) -> list[tuple[str, str, dict[str, Any]]]:
    """For a report: each rate and measurement that has a curve, with levels that keep its plot legible.

    Factors are held at their first level, those with the most levels first, until few curves are left.
    """
    found = []
    for rate, predictor in estimates.prepared.declaration.predictors.items():
        held: dict[str, Any] = {}
        while len(free := levels(predictor, held)) > _LEGIBLE:
            widest = max(free[0], key=lambda name: len({each[name] for each in free}))
            held[widest] = free[0][widest]
        for covariate in measurements(predictor):
            try:
                curves(estimates, rate, covariate, {covariate: list(predictor.design.extents[covariate]), **held})
            except LikelihoodError:  # It is confounded, or stands in C().
                continue
            found.append((rate, covariate, held))
    return found
