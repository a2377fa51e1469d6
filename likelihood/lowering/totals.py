"""What unknown totals add to the log-likelihood.

With s animals seen of a total N, of which each goes unseen with probability P0, that is
ln Γ(N + 1) - ln Γ(N - s + 1) + (N - s) ln P0.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.expressions import Expr
from .mapped import derivatives_of
from .program import Outputs


class Totals(NamedTuple):
    """By total: its expression, its value and ln P0. `of_row` is the total of each row, or -1 where that is known."""

    exprs: list[Expr]
    sizes: Outputs
    log_unseen: Outputs
    of_row: Array

    def seen(self, released: Array) -> Array:
        """From the animals seen in each row of one data set."""
        return np.bincount(self.of_row + 1, released, len(self.exprs) + 1)[1:]

    def saturated(self, theta: Array, released: Array) -> Array:
        """What the unseen, at these totals, add to the highest lnL that any cells could reach."""
        from scipy.special import xlogy

        size, seen = self.sizes.values(theta), self.seen(released)
        unseen = np.maximum(size - seen, 0.0)
        parts = _log_arrangements(unseen, seen) + xlogy(seen, seen / size) + unseen * np.log1p(-seen / (size + 1e-300))
        return np.asarray(np.where(unseen > 0, parts, _log_arrangements(unseen, seen)).sum(axis=1))


def _log_arrangements(unseen: Array, seen: Array) -> Array:
    """ln Γ(N + 1) - ln Γ(N - s + 1). For a vast N the difference would lose its digits, so it is Stirling's series."""
    from scipy.special import betaln, gammaln

    low, high = unseen + 0.5, unseen + seen + 0.5
    series = seen * (np.log(high) - 1) + low * np.log1p(seen / low) + (1 / low - 1 / high) / 24
    return np.where(unseen > 1e4, series, np.where(seen > 0, gammaln(seen) - betaln(unseen + 1, seen), 0.0))


def _arrangements_slopes(unseen: Array, seen: Array) -> tuple[Array, Array]:
    """Its two derivatives, likewise."""
    from scipy.special import digamma, zeta

    low, high = unseen + 0.5, unseen + seen + 0.5
    series = np.log1p(seen / low) + (high**-2 - low**-2) / 24, -seen / (low * high) - (high**-3 - low**-3) / 12
    exact = digamma(high + 0.5) - digamma(low + 0.5), zeta(2, high + 0.5) - zeta(2, low + 0.5)
    first, second = np.where(unseen > 1e4, series, exact)
    return first, second


class Unseen:
    """A program whose one node is the sum of those terms, for one data set."""

    def __init__(self, totals: Totals, released: Array) -> None:
        self.totals, self.seen, self.size, self.cost = totals, totals.seen(released), 1, totals.log_unseen.program.cost

    def evaluate(self, theta: Array) -> tuple[Array, Any]:
        both = self.totals.sizes, self.totals.log_unseen
        (sizes, size_state), (logs, log_state) = (outputs.program.evaluate(theta) for outputs in both)
        unseen, logs = sizes[:, both[0].nodes] - self.seen, np.maximum(logs[:, both[1].nodes], -700.0)
        value = (_log_arrangements(unseen, self.seen) + unseen * logs).sum(axis=1, keepdims=True)
        return value, (unseen, logs, size_state, log_state)

    def _slopes(self, state: Any) -> tuple[Array, Array, Array]:
        """The derivative with respect to N, and the Jacobians of N and of ln P0."""
        (unseen, logs, size_state, log_state), sizes, log_unseen = state, self.totals.sizes, self.totals.log_unseen
        of_logs = np.nan_to_num(log_unseen.program.jacobian(log_state)[:, log_unseen.nodes]) * (logs > -700)[:, :, None]
        by_size = _arrangements_slopes(unseen, self.seen)[0] + logs
        return by_size, sizes.program.jacobian(size_state)[:, sizes.nodes], of_logs

    def jacobian(self, state: Any) -> Array:
        by_size, of_sizes, of_logs = self._slopes(state)
        jacobian: Array = by_size[:, None] @ of_sizes + state[0][:, None] @ of_logs
        return jacobian

    def derivatives(self, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
        """The node enters lnL as it is, so `second` is zero."""
        (unseen, logs, size_state, log_state), (by_size, of_sizes, of_logs) = state, self._slopes(state)
        bend = _arrangements_slopes(unseen, self.seen)[1]
        gradient, hessian = derivatives_of(self.totals.sizes, size_state, first * by_size, first * bend)
        weights = first * unseen * (logs > -700)
        more_gradient, more_hessian = derivatives_of(self.totals.log_unseen, log_state, weights, np.zeros_like(weights))
        mixed = first[:, :, None] * (of_sizes.swapaxes(1, 2) @ of_logs)
        return gradient + more_gradient, hessian + more_hessian + mixed + mixed.swapaxes(1, 2)
