"""The program for the logarithms of some histories' probabilities: paths, a tree, or else forward steps."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..lowering.linear import LinearMap
from ..lowering.mapped import derivatives_of
from ..lowering.program import Outputs, Program
from .histories import Histories
from .paths import written_out
from .steps import Stepper
from .stretches import stretches_of
from .tree import Tree


def logarithms(
    stepper: Stepper,
    histories: Histories | None,
    never_seen: Histories | None,
    is_cut: bool = True,
    is_climbed: bool = True,
) -> tuple[Program, LinearMap]:
    """As `Stepper.program`, with the map from its nodes to the histories. Unless `is_cut`, each has one node.

    Only a program that `is_climbed` is used often enough to repay writing out its paths.
    """
    given = [each for each in (histories, never_seen) if each is not None]
    both = Histories._make(map(np.concatenate, zip(*given)))
    places = np.arange(len(both.counts))
    until_seen = places >= (0 if histories is None else len(histories.counts))
    if (stretches := stretches_of(stepper, both, until_seen, is_cut)) is None:
        return stepper.program(histories, never_seen), LinearMap(places, places, 1.0, (len(places), len(places)))
    entries, sums, to_histories = stretches
    paths = written_out(stepper, entries, sums) if is_climbed else None
    return paths or Tree(stepper.inputs, entries, sums, stepper.parameters), to_histories


def _whole(stepper: Stepper, histories: Histories | None, never_seen: Histories | None) -> Outputs:
    program, to_histories = logarithms(stepper, histories, never_seen, is_cut=False)
    return Outputs(program, to_histories.rows)


class _NeverSeen:
    """Near 0 a logarithm has lost its digits, so its value is then taken from the chance of being seen."""

    def __init__(self, stepper: Stepper, histories: Histories) -> None:
        self.stepper, self.histories, self.own = stepper, histories, _whole(stepper, histories, None)
        self.size, self.cost = len(histories.counts), self.own.program.cost

    @cached_property
    def _opposite(self) -> Outputs:
        return _whole(self.stepper, None, self.histories)

    def evaluate(self, theta: Array) -> tuple[Array, Any]:
        nodes, state = self.own.program.evaluate(theta)
        logs = nodes[:, self.own.nodes]
        if (is_small := logs > -1e-2).any():
            logs = np.where(is_small, np.log1p(-np.exp(self._opposite.values(theta))), logs)
        return logs, state

    def jacobian(self, state: Any) -> Array:
        return self.own.program.jacobian(state)[:, self.own.nodes]

    def derivatives(self, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
        return derivatives_of(self.own, state, first, second)


def never_seen_logs(stepper: Stepper, histories: Histories) -> Outputs:
    return Outputs(_NeverSeen(stepper, histories), np.arange(len(histories.counts)))
