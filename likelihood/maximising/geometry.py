"""The shape of lnL at a maximum that is not a plain peak: the constraints that touch it, and its flat directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.program import Outputs
from ..lowering.region import Scales
from .newton import units
from .objective import Box, Objective
from .rank import Rank

# All in parameter units: closer than this is on the bound; a slope or curvature above this is clearly not zero.
NEAR_BOUND = 1e-8
FIRM = 1e-5
_FLAT = 1e-10
MOVES = 1e-6
PULL = 1e-3


class Geometry(NamedTuple):
    unit: Array
    # `[parameter, direction]`, orthonormal in parameter units: those that keep to the constraints, and the flat.
    tangent: Array
    flat: Array
    # The curved directions, on the parameters' own scale, and the curvature along each.
    curved: Array
    curvature: Array
    # Other points of the same ridge.
    alternates: Array
    # Which free parameters have run off towards infinity.
    runaway: Array
    # The nodes that touch a limit, for each part of the objective.
    touching: dict[int, Array]
    # How far the slope that the climb left behind may have tilted the flat directions.
    tilt: float
    # How far short of their bounds the climb left the rates that approach them under a link.
    shortfall: float = NEAR_BOUND

    def covariance(self, information: Array | None = None) -> Array:
        axes = self.curved
        if information is None:
            return np.asarray(axes / self.curvature @ axes.T)
        return np.asarray(axes @ np.linalg.solve(axes.T @ information @ axes, axes.T))

    def judge(self, outputs: Outputs, value: Array, gradient: Array, bounds: Array, sizes: Array) -> tuple[Array, ...]:
        """Some quantities' values, and whether each is pinned by a constraint, undetermined, or diverging.

        `sizes` are as from `Ranks.sizes`.
        """
        size, slope = ranges(sizes, bounds), gradient * self.unit
        length, along = np.linalg.norm(slope, axis=1), np.linalg.norm(slope @ self.flat, axis=1)
        blur = max(MOVES, 30 * self.shortfall)
        sliding = along > max(blur, self.tilt) * length
        pinned = ~(np.linalg.norm(slope @ self.tangent, axis=1) > MOVES * length) | ~np.isfinite(value)
        # Under a link a rate reaches its bound only in the limit, along a direction that has gone flat.
        nearest = nearest_bound(value, bounds)
        arrived = (np.abs(value - nearest) <= self.shortfall * size) & (sliding | pinned)
        vanished = sliding & (length < 3 * self.shortfall * size) & ~arrived
        loose = sliding & ~arrived & ~vanished
        if len(self.alternates):
            shift = np.abs(outputs.values(self.alternates) - value).max(axis=0)
            # Points that tie in lnL can lie this far apart with no ridge between them.
            noise = 3e-4 * np.sqrt((gradient @ self.curved) ** 2 @ (1 / self.curvature)).clip(max=0.3 * size)
            loose |= shift > np.where(arrived, PULL / 2 * size, blur * np.maximum(length, 0.1 * size) + noise)
        diverging = loose & np.isinf(bounds).any(axis=1) & ((slope != 0) @ self.runaway) & self.runaway.any()
        last_place = 10.0 ** np.ceil(np.log10(blur * size))
        value = np.where(arrived, nearest, np.where(vanished, np.round(value / last_place) * last_place, value))
        return value, pinned | arrived | vanished, loose, diverging


def ranges(sizes: Array, bounds: Array) -> Array:
    """What a gap is measured against: 1 for a probability, and the like for a quantity in other units."""
    ranges: Array = np.minimum(bounds[:, 1] - bounds[:, 0], 5 * sizes)
    return ranges


def nearest_bound(value: Array, bounds: Array) -> Array:
    nearest: Array = bounds[np.arange(len(value)), np.abs(value[:, None] - bounds).argmin(axis=1)]
    return nearest


def second_order(objective: Objective, theta: Array, rank: Rank) -> tuple[Geometry, Array, bool]:
    """The geometry as the information shows it; the parameters on a bound that may not be needed; and whether
    no direction leads upward."""
    box = objective.box
    evaluation = objective.evaluate(theta)[1]
    gradient, information = (field[0] for field in objective.derivatives(evaluation, hard=True))
    unit, theta = units(box, theta)[0], theta[0]
    held = (theta == box.lower) | (theta == box.upper)
    # Where a far smaller step changes the cells altogether, that is the unit.
    unit = np.where(held, unit, np.fmin(unit, 100 * np.sqrt(objective.size[0] / np.abs(information.diagonal()))))
    gradient, information = gradient * unit, information * unit * unit[:, None]

    touching, normals = {}, [np.zeros((0, len(theta)))]
    for part, limits in objective.limits():
        nodes, state = evaluation[part]
        gaps = np.minimum(nodes - limits.lower, limits.upper - nodes)[0]
        touching[part] = close = np.flatnonzero(gaps < NEAR_BOUND)
        if len(close):
            # A cell far out in a tail is tiny too, but no small step would make it negative.
            slopes = objective.parts[part].program.jacobian(state)[0, close] * unit
            lengths = np.linalg.norm(slopes, axis=1)
            binding = (gaps[close] < 1e-6 * lengths) & (lengths > MOVES)
            touching[part] = close[binding]
            normals.append(slopes[binding])
    tangent = np.eye(len(theta))[:, ~held]
    stacked = np.vstack(normals)[:, ~held]
    if stacked.size:
        _, singular, axes = np.linalg.svd(stacked)
        tangent = tangent @ axes[(singular > MOVES).sum() :].T

    reduced = tangent.T @ np.where(held | held[:, None], 0.0, information) @ tangent
    scale = (np.abs(reduced.diagonal()) + 1.0) ** -0.5
    curvature, axes = np.linalg.eigh(np.nan_to_num(reduced * scale * scale[:, None]))
    axes = tangent @ (axes * scale[:, None])
    # A curvature means nothing unless it clearly exceeds the slope that the climb left behind.
    residual = np.abs(tangent.T @ np.where(held, 0.0, gradient)).max(initial=0.0)
    noise = _FLAT + (100 * residual + 100 * _FLAT) * (axes**2).sum(axis=0)
    is_flat = curvature < noise
    if not (held & rank.moving).any() and not stacked.size:
        is_flat[: rank.null.shape[2]] = True
    geometry = Geometry(
        unit,
        tangent,
        np.linalg.qr(axes[:, is_flat])[0],
        axes[:, ~is_flat] * unit[:, None],
        curvature[~is_flat],
        np.zeros((0, len(theta))),
        far_out(box, theta),
        touching,
        min(PULL, 10 * residual / curvature[~is_flat].min(initial=1.0)),
    )
    coupled = np.linalg.norm(np.nan_to_num(information) @ geometry.flat, axis=1) > FIRM
    slack = held & ((np.abs(gradient) < FIRM) | coupled | bool(stacked.size))
    return geometry, slack, bool((curvature > -FIRM - noise).all())


def far_out(box: Box | Scales, theta: Array) -> Array:
    far: Array = np.abs(theta - box.centre) > np.where(box.lower == box.centre, 1e3, 8) * box.unit
    return np.asarray(far & np.isinf(box.upper - box.lower))
