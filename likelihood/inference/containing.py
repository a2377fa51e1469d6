"""Whether one model contains another, where there are no expected counts to try: for chains and unknown totals."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, numerics
from ..chains.prepared import PreparedChain
from ..lowering.cells import Cells
from ..maximising.prepared import Prepared

_MOST_HISTORIES = 1000
# Logarithms of expected counts that differ by less are the same.
_SAME = 1e-3


def contains(general: Prepared, simple: Prepared) -> bool:
    """Whether the general model can give the expected counts that the simple one has at a generic point."""
    by_history = isinstance(general, PreparedChain) or isinstance(simple, PreparedChain)
    cells, compared = zip(*(_sampled(prepared, by_history) for prepared in (general, simple)))
    problem = general.bounded
    with numerics():
        target = compared[1] @ _log_expected(cells[1], simple.bounded.ranks.points[0])

        def gaps(theta: Array) -> Array:
            gap: Array = compared[0] @ _log_expected(cells[0], theta) - target
            return np.nan_to_num(gap, nan=1e3, neginf=-1e3)

        def slopes(theta: Array) -> Array:
            return np.asarray(compared[0] @ np.nan_to_num(_log_slopes(cells[0], theta)))

        if np.abs(gaps(_by_name(general, simple))).max() < _SAME:
            return True
        from scipy.optimize import least_squares

        bounds = problem.region.lower, problem.region.upper
        starts = np.vstack([problem.ranks.points, problem.starts.scattered(4)])
        searches = (least_squares(gaps, start, slopes, bounds, x_scale=problem.unit, max_nfev=60) for start in starts)
        return any(np.abs(found.fun).max() < _SAME for found in searches)


def _by_name(general: Prepared, simple: Prepared) -> Array:
    """The simple model's generic point, with 0 for what it lacks. Where a term was added, no search is needed."""
    own = simple.bounded.coordinates.parameters(simple.bounded.ranks.points[:1])[0]
    values, problem = dict(zip(simple.space.free, own)), general.bounded
    point = problem.coordinates.at(dict.fromkeys(general.space.free, 0.0) | values)[0]
    return np.asarray(point.clip(problem.region.lower, problem.region.upper))


def _sampled(prepared: Prepared, by_history: bool) -> tuple[Cells, Any]:
    """The cells, and a matrix that takes their logarithms to those of things that do not depend on the model."""
    from scipy import sparse

    if isinstance(prepared, PreparedChain):
        given = prepared.tally.given.take(prepared.tally.given.counts != 0)
        sample = prepared.for_histories(given.take(_some(len(given.counts))))
        return sample.bounded.cells, sparse.eye_array(len(sample.layout.rows), format="csr")[sample.tally.cell]
    layout, size = prepared.layout, len(prepared.layout.rows)
    if not by_history:
        seen = np.flatnonzero(layout.columns < layout.shape.size[1])
        return prepared.bounded.cells, sparse.eye_array(size, format="csr")[seen]
    assert prepared.declaration.counted is not None
    counted = prepared.declaration.counted()
    cell = layout.spread(np.arange(size), -1)[counted.rows, counted.columns]
    products = sparse.csr_array((np.ones(len(cell)), (counted.records, cell)), (len(counted.counts), size))
    return prepared.bounded.cells, products[_some(len(counted.counts))]


def _some(size: int) -> Array:
    return np.sort(np.random.default_rng(14).permutation(size)[:_MOST_HISTORIES])


def _log_expected(cells: Cells, theta: Array) -> Array:
    """The logarithms of the cells, times their totals where those are unknown."""
    values: Array = cells.exponents(cells.logs(cells.program.evaluate(theta[None])[0]))[0] + cells.log_coefficients
    if cells.totals is None:
        return values
    total = cells.totals.of_row[cells.layout.rows]
    return values + np.where(total >= 0, np.log(cells.totals.sizes.values(theta[None])[0, total]), 0.0)


def _log_slopes(cells: Cells, theta: Array) -> Array:
    """The Jacobian of `_log_expected`."""
    jacobian = cells.exponents(cells.log_jacobian(theta).T).T
    if cells.totals is None:
        return jacobian
    return cells.with_totals(jacobian, cells.totals.of_row[cells.layout.rows], theta)
