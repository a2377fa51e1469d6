"""The number of animals, seen and unseen: from a conditional likelihood, or from unknown totals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, numerics
from ..errors import LikelihoodError, listed
from ..lowering.mapped import Mapped, Summed, inverse_of_complement
from ..lowering.program import Outputs
from ..maximising.maxima import Status
from .estimates import Estimates
from .intervals import Interval, log_normal_se, within_bounds
from .quantities import REASONS, Quantities, estimate_text


@dataclass(frozen=True, repr=False)
class Abundance:
    """`value` is the total, of which `seen` were seen. Where it or `se` is NaN, `note` says why."""

    value: float
    se: float
    seen: int
    note: str
    # Where the estimate is an unknown total on its bound, the profile gives the interval.
    _on_bound: Quantities | None = None

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """The number unseen is taken as log-normal (Burnham et al. 1987; Chao 1989), as in MARK."""
        bounds = np.array([[self.seen, np.inf]])
        if self._on_bound is not None:
            return Interval(*self._on_bound.intervals(alpha, "profile", np.array([0]), bounds)[0].tolist())
        value = np.array(self.value)
        se = log_normal_se(value, np.array(self.se), bounds[0, 0])
        return Interval(*within_bounds(value, se, bounds[0], alpha).tolist())

    def __repr__(self) -> str:
        return estimate_text("abundance", self.value, self.se, self.note) + f", of which {self.seen:,} were seen"


def abundance(estimates: Estimates, rows: Any) -> Abundance:
    prepared, totals = estimates.prepared, estimates.maxima.problem.cells.totals
    if totals is None and not prepared.declaration.conditional:
        raise LikelihoodError('Abundance needs a model with `conditional=True` or with unknown totals, `totals="N"`.')
    seen = prepared.seen_in(estimates.maxima.data, rows)
    if not seen.any():
        raise LikelihoodError("No animals were seen in those rows.")
    if totals is None:
        return _horvitz_thompson(estimates, seen)
    # Rows that share a total are samples of one population, of which at least the most in any of them exist.
    least = {expr: max(n for other, n in zip(totals.exprs, seen) if other == expr) for expr in totals.exprs}
    chosen = [totals.exprs.index(expr) for expr, n in least.items() if n]
    size = _measured(
        estimates, totals.sizes._replace(nodes=totals.sizes.nodes[chosen]), np.ones(len(chosen)), sum(least.values())
    )
    on_bound = size if size.status[0] == Status.ON_BOUND else None
    return Abundance(
        float(size.value[0]), float(size.se[0]), round(sum(least.values())), _note(estimates, size), on_bound
    )


def _note(estimates: Estimates, size: Quantities) -> str:
    """A capture rate that is held at 1 can make a total look far better known than it is."""
    held = estimates.having(Status.ON_BOUND)
    if size.status[0] == Status.ESTIMATED and held:
        return f"SE conditional on {listed(held, 4)}, held on a bound"
    return REASONS[size.status[0]]


def _measured(estimates: Estimates, parts: Outputs, weights: Array, least: float) -> Quantities:
    total, bounds = Outputs(Summed(parts, weights), np.array([0])), np.array([[least, np.inf]])
    return estimates.quantities(estimates.maxima.measure(total, bounds), lambda: total, bounds)


def _horvitz_thompson(estimates: Estimates, seen: Array) -> Abundance:
    """Each animal seen stands for 1/P. The variance is that of who was seen, plus that of P (Huggins 1989)."""
    log_unseen = estimates.prepared.log_unseen
    inverses = Mapped(log_unseen._replace(nodes=log_unseen.nodes[seen > 0]), inverse_of_complement).outputs
    size, counts = _measured(estimates, inverses, seen[seen > 0], seen.sum()), seen[seen > 0]
    with numerics():
        inverse = inverses.values(estimates.maxima.theta)[0]
    if np.isnan(inverse).any():
        return Abundance(math.nan, math.nan, round(seen.sum()), "a row's cells sum to more than 1")
    if np.isinf(inverse).any():
        return Abundance(math.nan, math.nan, round(seen.sum()), REASONS[Status.DIVERGES])
    variance = estimates.c_hat * counts @ (inverse * (inverse - 1)) + size.se[0] ** 2
    return Abundance(float(size.value[0]), math.sqrt(variance), round(seen.sum()), _note(estimates, size))
