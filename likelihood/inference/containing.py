"""Whether one model contains another, where there are no expected counts to try: for chains and unknown totals."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, numerics
from ..chains.prepared import PreparedChain
from ..lowering.cells import Cells
from ..maximising.prepared import Prepared

_MOST_HISTORIES = 1000


def contains(general: Prepared, simple: Prepared) -> bool:
    """Whether the general model can give the expected counts that the simple one has at a generic point."""
    from scipy.optimize import least_squares

    cells, order = zip(*(_sampled(prepared) for prepared in (general, simple)))
    problem = general.bounded
    with numerics():
        target = _log_expected(cells[1], simple.bounded.ranks.points[0])[0][order[1]]

        def gaps(theta: Array) -> Array:
            gap: Array = _log_expected(cells[0], theta)[0][order[0]] - target
            return np.nan_to_num(gap, nan=1e3, neginf=-1e3)

        def slopes(theta: Array) -> Array:
            return np.asarray(np.nan_to_num(_log_expected(cells[0], theta)[1])[order[0]])

        bounds = problem.region.lower, problem.region.upper
        starts = np.vstack([problem.ranks.points, problem.starts.scattered(4)])
        searches = (least_squares(gaps, start, slopes, bounds, x_scale=problem.unit, max_nfev=60) for start in starts)
        return any(np.abs(found.fun).max() < 1e-3 for found in searches)


def _sampled(prepared: Prepared) -> tuple[Cells, Array]:
    """The cells, and those to compare, in an order that does not depend on the model."""
    if not isinstance(prepared, PreparedChain):
        layout = prepared.layout
        return prepared.bounded.cells, np.flatnonzero(layout.columns < layout.shape.size[1])
    given = prepared.tally.given.take(prepared.tally.given.counts != 0)
    if len(given.counts) > _MOST_HISTORIES:
        given = given.take(np.random.default_rng(14).permutation(len(given.counts))[:_MOST_HISTORIES])
    sample = prepared.for_histories(given)
    return sample.bounded.cells, sample.tally.cell


def _log_expected(cells: Cells, theta: Array) -> tuple[Array, Array]:
    """The logarithms of the cells, times their totals where those are unknown; and the Jacobian."""
    logs, slopes = cells.log_jacobian(theta)
    values, jacobian = cells.exponents(logs[None])[0] + cells.log_coefficients, cells.exponents(slopes.T).T
    if cells.totals is None:
        return values, jacobian
    total = cells.totals.of_row[cells.layout.rows]
    log_sizes = np.where(total >= 0, np.log(cells.totals.sizes.values(theta[None])[0, total]), 0.0)
    return values + log_sizes, cells.with_totals(jacobian, total, theta)
