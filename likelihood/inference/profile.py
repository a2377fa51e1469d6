"""Profile likelihood, for parameters and derived quantities alike.

A spring pulls the quantity towards a target while everything else is maximised. Wherever the quantity comes to
rest, that point is exactly on its profile. So the target need not be attainable, and a bound needs no special
care: the search is over targets, for the one that lowers lnL by the critical amount.
"""

from __future__ import annotations

import warnings

import numpy as np

from ..arrays import Array, numerics
from ..errors import ConvergenceWarning
from ..lowering.program import Outputs
from ..maximising.maxima import Maxima
from ..maximising.objective import Limits, Part, limits_on
from ..maximising.search import batch_size, maximise_rows

_MAX_TRIES = 100


class _Spring(Limits):
    """A pull that a climb cannot escape by stepping onto a pole, where the quantity is undefined."""

    def value(self, nodes: Array) -> Array:
        escaped = (np.isnan(nodes) & np.isfinite(self.lower)).any(axis=1)
        return np.where(escaped, -np.inf, super().value(nodes))


class Springs:
    """One spring for each of some `nodes` of a program, on the only data set of `maxima`."""

    def __init__(self, maxima: Maxima, outputs: Outputs, value: Array, se: Array) -> None:
        self.maxima, self.outputs = maxima, outputs
        self.size = float(maxima.data.released.sum())
        known = se > 0
        problem = maxima.problem
        # With no standard error, a share of how far the quantity ranges stands in.
        generic = outputs.values(problem.ranks.points)
        ranging = np.nan_to_num(np.abs(generic - value), posinf=0.0).max(axis=0)
        # Values that each quantity is known to be able to take.
        self.attainable = value[None] if problem.region.conditions else generic
        self.scale = np.where(known, se, 0.1 * np.where(ranging > 0, ranging, 1.0))
        self.stiffness = 100 * np.where(known, 1.0, max(1.0, self.size / 400)) / self.scale**2
        # From a bound or a plateau the climb can miss the ridge, so it is also made from a neutral point.
        self.neutral = (
            None
            if problem.is_log_concave and known.all()
            else problem.starts.best(problem.cells.weights(maxima.data.counts))
        )

    def pull(self, which: Array, target: Array, start: Array, stiffness: Array) -> tuple[Array, Array, Array]:
        """Where the quantities come to rest, the deviance there (NaN if no climb settled), and the points."""
        copies = 1 if self.neutral is None else 2
        if self.neutral is not None:
            start = np.vstack([start, self.neutral.repeat(len(which), axis=0)])
        which, target, stiffness = (np.tile(x, copies) for x in (which, target, stiffness))
        step, fields = batch_size(self.maxima.problem), (which, target, start, stiffness)
        parts = [self._pull(*(x[i : i + step] for x in fields)) for i in range(0, len(which), step)]
        rest, deviance, theta = map(np.concatenate, zip(*parts))
        cost = np.nan_to_num(deviance + stiffness * (rest - target) ** 2, nan=np.inf).reshape(copies, -1)
        best = cost.argmin(axis=0) * cost.shape[1] + np.arange(cost.shape[1])
        return rest[best], deviance[best], theta[best]

    def _pull(self, which: Array, target: Array, start: Array, stiffness: Array) -> tuple[Array, Array, Array]:
        maxima, rows = self.maxima, np.arange(len(which))
        own = which[:, None] == np.arange(len(self.scale))
        lower, upper = (np.where(own, target[:, None], end) for end in (-np.inf, np.inf))
        spring = Part(self.outputs.program, (_Spring(*limits_on(self.outputs, lower, upper, stiffness)),))
        objective = maxima.problem.objective(maxima.data.take(0 * rows)).plus(spring)
        summit = maximise_rows(maxima.problem, objective, rows, start, soft=1)
        deviance = np.where(summit.settled, 2 * (maxima.found.summit.value[0] - summit.value), np.nan)
        if (deviance < -1e-4 - 1e-12 * self.size).any():
            message = "A profile met a higher likelihood than the fit's. Fit again with other `start_params`."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self.outputs.values(summit.theta)[rows, which], np.maximum(deviance, 0.0), summit.theta


def profile_limits(maxima: Maxima, outputs: Outputs, value: Array, se: Array, bounds: Array, z: float) -> Array:
    """`[quantity, 2]`: where the root of the deviance reaches `z`, or the edge of what is possible if it does not."""
    with numerics(maxima.work):
        limits = _limits(Springs(maxima, outputs, value, se), value, bounds.ravel(), z).reshape(-1, 2)
    if np.isnan(limits).any():
        warnings.warn("A profile limit could not be found, and is NaN.", ConvergenceWarning, stacklevel=2)
    return limits


def _limits(springs: Springs, value: Array, edge: Array, z: float) -> Array:
    """Widen each pull until it passes the limit, then close in by the Illinois rule."""
    which, side = np.arange(len(value)).repeat(2), np.tile([-1.0, 1.0], len(value))
    centre, scale, stiffness = value[which], springs.scale[which], springs.stiffness[which]
    limits = np.where(centre == edge, edge, np.nan)
    going = np.flatnonzero(np.isnan(limits))
    start = springs.maxima.theta.repeat(len(which), axis=0)
    near, near_gap = np.zeros(len(which)), np.full(len(which), -z)
    far, far_gap, was_inside = (np.full(len(which), np.inf), np.zeros(len(which)), np.ones(len(which), dtype=bool))
    reach = 1.1 * z * scale
    for _ in range(_MAX_TRIES):
        if not len(going):
            break
        target = centre[going] + side[going] * reach[going]
        rest, deviance, theta = springs.pull(which[going], target, start[going], stiffness[going])
        gap = np.sqrt(deviance) - z
        inside = gap < 0
        force = stiffness[going] * np.abs(target - rest) * scale[going]
        at_edge = inside & (np.abs(rest - edge[going]) < 2e-7 * scale[going])
        widening, gone = inside & np.isinf(far[going]), np.abs(rest - centre[going])
        # The force is the profile's slope. One that has risen and then levelled off never reaches the limit.
        level = (deviance > 1e-6) & (force * gone / scale[going] < 1e-3 * np.minimum(deviance, 10 * (z**2 - deviance)))
        endless = widening & level & np.isinf(edge[going])
        stuck = inside & (force > 100 * springs.size)
        passable = (side[going] * (springs.attainable[:, which[going]] - rest) > 0).any(axis=0)
        found = (np.abs(gap) < 1e-8 + 1e-14 * springs.size) | (stuck & ~passable)
        limits[going] = np.select([at_edge | endless, found], [edge[going], rest], np.nan)

        # A quantity that has come far beyond its scale gets a softer spring, or the climbs grow ill-conditioned.
        growth = np.where(widening, np.maximum(1.0, gone / (z * scale[going])), 1.0)
        scale[going] *= growth
        stiffness[going] /= growth**2

        ins, outs = going[inside], going[~inside]
        far_gap[ins[was_inside[ins]]] /= 2
        near_gap[outs[~was_inside[outs]]] /= 2
        near[ins], near_gap[ins], start[ins] = reach[ins], gap[inside], theta[inside]
        far[outs], far_gap[outs], was_inside[going] = reach[outs], gap[~inside], inside
        share = np.nan_to_num(near_gap / (near_gap - far_gap), nan=0.5)
        reach = np.where(np.isinf(far), 2.5 * reach, near + (far - near) * share)
        # Where the profile bends the wrong way, a soft spring sticks or snaps. Begin again with a stiffer one.
        snapped = going[stuck | ((near[going] > 0.9 * far[going]) & (np.abs(gap) > 0.5) & (far_gap[going] > 0))]
        scale[snapped] /= 1000
        stiffness[snapped] *= 1000**2
        near[snapped], near_gap[snapped], far[snapped], reach[snapped] = 0.0, -z, np.inf, z * scale[snapped]
        going = going[np.isnan(limits[going])]
    return limits


def profile_curve(maxima: Maxima, outputs: Outputs, value: Array, se: Array, ends: Array) -> tuple[Array, Array]:
    """Points on the profile of one quantity between two `ends`: its values, and the deviance at each."""
    targets = np.concatenate([np.linspace(ends[0], value[0], 21), np.linspace(value[0], ends[1], 21)[1:]])
    with numerics(maxima.work):
        springs = Springs(maxima, outputs, value, se)
        which = np.zeros(len(targets), dtype=int)
        rest, deviance, _ = springs.pull(which, targets, maxima.theta[which], springs.stiffness[which])
    kept = np.isfinite(deviance)
    rest, first = np.unique(rest[kept], return_index=True)
    return rest, deviance[kept][first]


def deviance_at(maxima: Maxima, rows: Array, quantity: Outputs, value: float) -> Array:
    """For some data sets of a batch, the profile deviance of one quantity at `value`. NaN if no climb settled."""
    problem = maxima.problem
    with numerics(maxima.work):
        objective = problem.objective(maxima.data.take(rows))
        held = limits_on(quantity, np.array(value), np.array(value), 100 * objective.size)
        start = problem.starts.best(problem.cells.weights(maxima.data.counts[rows]))
        objective = objective.plus(Part(quantity.program, (held,)))
        summit = maximise_rows(problem, objective, np.arange(len(rows)), start)
    return np.where(summit.settled, 2 * (maxima.found.summit.value[rows] - summit.value), np.nan)
