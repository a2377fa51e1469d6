"""The maximum with which to compare an estimator: of several that are equally high, the nearest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, numerics
from ..declaring.counts import Data
from ..declaring.solving import Equation, in_floats
from ..lowering.program import Outputs
from ..maximising.maxima import Maxima
from ..model import Model
from ..result.peaks import distances, rivals
from .score import point_of


def nearest_maximum(model: Model, data: Data, equations: Sequence[Equation], interior_only: bool) -> Maxima | None:
    """None, under `interior_only`, where no maximum of the model without its inequalities meets them.

    A maximum that meets the inequalities without being asked to is also the maximum under them, and is far
    quicker to find.
    """
    maxima = _nearest(model, Maxima(model.prepared.without_inequalities.unbounded, data), equations)
    if meets_inequalities(model, maxima.theta)[0]:
        return maxima
    return None if interior_only else _nearest(model, Maxima(model.prepared.unbounded, data), equations)


def meets_inequalities(model: Model, points: Array) -> Array:
    space = model.prepared.space
    values = [dict(zip(space.free, point)) for point in model.prepared.bounded.coordinates.parameters(points).tolist()]
    return np.array([all(in_floats(c.expr, each) >= 0 for c in space.inequalities) for each in values], dtype=bool)


def _nearest(model: Model, maxima: Maxima, equations: Sequence[Equation]) -> Maxima:
    """`maxima`, or another that is no lower and is nearer the estimates."""
    if not equations:
        return maxima
    problem, free = maxima.problem, model.prepared.space.free
    estimates = np.array([float(value) for _, value in equations])
    outputs = problem.lower([expr for expr, _ in equations])
    with numerics():
        is_there = np.allclose(outputs.values(maxima.theta)[0], estimates, rtol=1e-6, atol=0)
    if is_there and meets_inequalities(model, maxima.theta)[0]:
        return maxima

    # The search need not have met the estimator's peak, so there is a climb from the estimates too.
    candidates, starts = [maxima], list(rivals(maxima).get(0, []))
    point = point_of(model, [(expr, float(value)) for expr, value in equations], maxima.rank(0), in_floats)
    if point is not None:
        own = problem.coordinates.at(point).clip(problem.region.lower, problem.region.upper)
        starts.append(problem.starts.made_valid(own)[0])
    points = np.array(starts).reshape(-1, len(free))
    order = _by_preference(model, points, outputs, estimates)
    for start in points[order[:2]]:
        other = Maxima(problem, maxima.data, start[None].copy())
        if other.converged[0]:
            candidates.append(other)
    top = max(each.llf[0] for each in candidates) - 1e-8 - 1e-14 * maxima.data.released.sum()
    highest = [each for each in candidates if each.llf[0] >= top] or [maxima]
    order = _by_preference(model, np.vstack([each.theta for each in highest]), outputs, estimates)
    return highest[int(order[0])]


def _by_preference(model: Model, points: Array, outputs: Outputs, estimates: Array) -> Array:
    """The order of some points: those that meet the inequalities first, and then the nearest."""
    if not len(points):
        return np.zeros(0, dtype=int)
    with numerics():
        return np.lexsort([distances(outputs.values(points), estimates), ~meets_inequalities(model, points)])
