"""The counts on which a closed form is tried. A table has a last column for the animals never seen."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, numerics
from ..model import Model
from .nearest import meets_inequalities

LARGEST = 1e12
# Animals a row. Small studies give a readable counterexample, and show errors that fade as 1/n.
_SIZES = (1e2, 1e3, 1e4, 1e6, LARGEST, LARGEST, LARGEST)
_SMALL_SIZES = (5, 10, 15, 20, 30, 50, 100, 300)
_SMALL_COUNTS = (1, 2, 3, 5, 0)
_MOST_CELLS = 12


def _points(model: Model) -> Array:
    """Points that meet the inequalities if any do: two generic ones, then some from all over the range."""
    problem = model.prepared.bounded
    points = np.vstack([problem.ranks.points[:2], problem.starts.scattered(32)])
    allowed = meets_inequalities(model, points)
    return points[allowed] if allowed.any() else points


def ample_tables(model: Model) -> list[Array]:
    """Counts scattered about those that the model expects at a generic point. None is zero."""
    points, random, tables = _points(model)[:2], np.random.default_rng(7), []
    for i, size in enumerate(_SIZES):
        with numerics():
            expected = size * model.prepared.bounded.probabilities(points[[i % len(points)]])[0]
        noise = random.uniform(size=(2, len(expected)))
        counts = np.ceil(expected * (0.95 + 0.1 * noise[0]) + (2 + 1e-6 * size) * noise[1])
        tables.append(model.prepared.layout.spread(counts, 0.0))
    return tables


def awkward_tables(model: Model, ordinary: Array) -> list[Array]:
    """Small studies, lopsided ones, equal counts, and an `ordinary` table with one count small or zero."""
    layout, points, random = model.prepared.layout, _points(model), np.random.default_rng(8)
    with numerics():
        shares = model.prepared.bounded.probabilities(points[np.arange(2 * len(_SMALL_SIZES)) % len(points)])
    counts = list(np.maximum(1.0, random.poisson(shares * np.tile(_SMALL_SIZES, 2)[:, None])))
    counts += [np.full(len(layout.rows), float(count)) for count in (1, 2, 10)]
    usual = ordinary[layout.rows, layout.columns]
    cells = np.sort(random.permutation(len(usual))[:_MOST_CELLS])
    for count in _SMALL_COUNTS:
        counts += [np.where(np.arange(len(usual)) == cell, float(count), usual) for cell in cells]
    tables = layout.spread(np.array(counts), 0.0)
    return [table for table in tables if table.sum(axis=1).all()]
