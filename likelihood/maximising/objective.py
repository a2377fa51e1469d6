"""What the maximiser climbs: a batch of log-likelihoods, less penalties for the conditions they break."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.program import Outputs, Program


class LogSum(NamedTuple):
    """`sum(weights * log(nodes))`, with weights `[batch, node]`."""

    weights: Array

    def value(self, nodes: Array) -> Array:
        total: Array = np.vecdot(self.weights, np.log(np.where(self.weights, nodes, 1.0)))
        return total

    def slopes(self, nodes: Array) -> tuple[Array, Array]:
        nodes = np.where(self.weights, nodes, 1.0)
        first = self.weights / nodes
        return first, -first / nodes


class WeightedSum(NamedTuple):
    """`sum(weights * nodes)`, for nodes that are logarithms already. None may be that of a negative number."""

    weights: Array

    def value(self, nodes: Array) -> Array:
        total: Array = np.vecdot(self.weights, np.where((self.weights != 0) | np.isnan(nodes), nodes, 0.0))
        return total

    def slopes(self, nodes: Array) -> tuple[Array, Array]:
        return self.weights, np.zeros_like(self.weights)


class Barrier(NamedTuple):
    """`sum(weights * log|nodes - bounds|)`, which pushes nodes away from their bounds."""

    weights: Array
    bounds: Array

    def value(self, nodes: Array) -> Array:
        return LogSum(self.weights).value(np.abs(nodes - self.bounds))

    def slopes(self, nodes: Array) -> tuple[Array, Array]:
        return LogSum(self.weights).slopes(nodes - self.bounds)


class Limits(NamedTuple):
    """The augmented-Lagrangian penalty on nodes that leave `[lower, upper]`. All fields are `[batch, node]`.

    `shift * stiffness` is the current estimate of each multiplier.
    """

    lower: Array
    upper: Array
    stiffness: Array
    shift: Array

    def excess(self, nodes: Array) -> Array:
        shifted = nodes + self.shift
        excess: Array = np.fmax(shifted - self.upper, 0.0) + np.fmin(shifted - self.lower, 0.0)
        return excess

    def value(self, nodes: Array) -> Array:
        total: Array = -0.5 * np.vecdot(self.stiffness, self.excess(nodes) ** 2)
        return total

    def share_within(self, before: Array, after: Array) -> Array:
        """The share of each step that takes it just over the first limit that it would cross."""
        crossed = (self.excess(before) == 0) & (np.abs(self.excess(after)) > 1e-7)
        if not crossed.any():
            return np.ones(len(before))
        length = np.abs(after - before)
        distance = length - np.abs(self.excess(after))
        share: Array = np.minimum.reduce(
            (distance + 1e-9) / length, 1, initial=1.0, where=crossed & np.isfinite(length)
        )
        return share

    def slopes(self, nodes: Array) -> tuple[Array, Array]:
        excess = self.excess(nodes)
        return -self.stiffness * excess, -self.stiffness * (excess != 0)


def limits_on(outputs: Outputs, lower: Array, upper: Array, stiffness: Array) -> Limits:
    """Limits `[batch, output]` on some outputs, with one stiffness for each member of the batch."""
    shape = len(stiffness), outputs.program.size
    low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
    np.maximum.at(low, (slice(None), outputs.nodes), lower)  # type: ignore[arg-type]
    np.minimum.at(high, (slice(None), outputs.nodes), upper)  # type: ignore[arg-type]
    return Limits(low, high, np.broadcast_to(stiffness[:, None], shape).copy(), np.zeros(shape))


class Part(NamedTuple):
    """The terms of an objective that are functions of one program's nodes."""

    program: Program
    terms: tuple[LogSum | WeightedSum | Barrier | Limits, ...]


class Box(NamedTuple):
    """Bounds on the parameters. The barriers, `[batch, parameter]`, are those where the likelihood is zero."""

    lower: Array
    upper: Array
    unit: Array
    centre: Array
    barrier_below: Array
    barrier_above: Array

    def take(self, rows: Array) -> Box:
        return Box(self.lower, self.upper, self.unit, self.centre, self.barrier_below[rows], self.barrier_above[rows])

    @property
    def relative(self) -> Array:
        """The parameters that move by ratios: those that the data keep above a bound of zero, and sizes such as N."""
        mask: Array = (self.barrier_below & (self.lower == 0)) | ((self.lower > 0) & (self.upper == np.inf))
        return mask


Evaluation = list[tuple[Array, Any]]


class Objective(NamedTuple):
    parts: Sequence[Part]
    box: Box
    # About the number of animals in each data set: the scale of the objective's rounding errors.
    size: Array
    # The error of lnL for each animal.
    rounding: float = 2e-15
    # Whether lnL may have false peaks beyond the limits, as where a negative share is squared.
    guards_limits: bool = False
    # A climb whose steps no longer shrink fast stops once one gains less than this.
    creeping_gain: float = 1e-10
    # The most steps of a climb, if they are to be fewer than usual.
    most_steps: int | None = None

    def take(self, rows: Array) -> Objective:
        parts = [
            Part(program, tuple(type(term)(*(field[rows] for field in term)) for term in terms))
            for program, terms in self.parts
        ]
        return Objective(parts, self.box.take(rows), self.size[rows], *self[3:])

    def plus(self, part: Part) -> Objective:
        return self._replace(parts=[*self.parts, part])

    def evaluate(self, theta: Array) -> tuple[Array, Evaluation]:
        total: Any = 0.0
        evaluation = []
        for program, terms in self.parts:
            nodes, state = program.evaluate(theta)
            evaluation.append((nodes, state))
            for term in terms:
                total = total + term.value(nodes)
        return total, evaluation

    def without_penalties(self, evaluation: Evaluation) -> Array:
        """Added up anew, since taking a vast penalty off the total would leave no digits."""
        pairs = [(term, nodes) for (_, terms), (nodes, _) in zip(self.parts, evaluation) for term in terms]
        return np.asarray(sum(term.value(nodes) for term, nodes in pairs if not isinstance(term, Limits)))

    def derivatives(self, evaluation: Evaluation, hard: bool = False) -> tuple[Array, Array]:
        """The gradient and the negated Hessian. With `hard` limits, that of the Lagrangian and not the penalty."""
        gradient = information = None
        for (program, terms), (nodes, state) in zip(self.parts, evaluation):
            first = second = None
            for term in terms:
                slope, bend = term.slopes(nodes)
                if hard and isinstance(term, Limits):
                    bend = np.zeros_like(bend)
                first, second = (slope, bend) if first is None else (first + slope, second + bend)
            assert first is not None and second is not None
            descent, hessian = program.derivatives(state, -first, -second)
            if gradient is None:
                gradient, information = -descent, hessian
            else:
                gradient, information = gradient - descent, information + hessian
        assert gradient is not None and information is not None
        return gradient, information

    def share_within_limits(self, before: Evaluation, after: Evaluation) -> Array:
        shares = [limits.share_within(before[i][0], after[i][0]) for i, limits in self.limits()]
        least: Array = np.minimum.reduce(shares)
        return least

    def limits(self) -> list[tuple[int, Limits]]:
        """Each penalty, with the number of its part."""
        return [(i, term) for i, part in enumerate(self.parts) for term in part.terms if isinstance(term, Limits)]
