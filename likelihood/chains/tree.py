"""The forward algorithm where no rate depends on a measurement, so that histories share their matrices.

Each distinct matrix is computed once. Stretches of histories that begin alike share their forward probabilities, and
so form a tree: a node is its parent times one matrix. The derivatives are found as in `forward`, by depth in the tree.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.linear import LinearMap, VaryingMap
from ..lowering.mapped import derivatives_of
from ..lowering.program import Outputs
from .forward import LEAST, Step
from .jets import accumulate, times


class Branches(NamedTuple):
    """The nodes in order of depth, and then of parent. The first are the roots, one for each state.

    `depths` has where each depth begins. A stretch ends at one of the `ends`, and sums over the states `counted` there.
    """

    parent: Array
    matrix: Array
    depths: list[int]
    ends: Array
    counted: Array


class _State(NamedTuple):
    inputs: Array
    of_inputs: Any
    matrices: Array
    forward: Array
    totals: Array


class Tree:
    """A program whose nodes are the logarithms of the probabilities of the stretches.

    Each of the `steps` gives some of the matrices: its `histories` are their places.
    """

    def __init__(self, inputs: Outputs, steps: Sequence[Step], branches: Branches, parameters: int) -> None:
        self.inputs, self.steps, self.branches, self.parameters = inputs, steps, branches, parameters
        self.size, self.states = branches.counted.shape
        self.count, nodes = steps[-1].histories.stop, len(branches.parent)
        self.cost = self.states * (parameters + 1) * (2 * nodes + self.states * self.count) + inputs.program.cost
        self._levels = [
            (
                slice(start, stop),
                branches.parent[start:stop],
                *np.unique(branches.parent[start:stop], return_index=True),
            )
            for start, stop in pairwise(branches.depths)
        ]
        rows = branches.matrix[:, None] * self.states + np.arange(self.states)
        self._by_node = VaryingMap(np.repeat(np.arange(nodes), self.states), rows.ravel())
        grown = np.arange(self.states, nodes)
        self._by_parent = VaryingMap(np.repeat(branches.parent[grown], self.states), rows[grown].ravel())
        self._by_matrix = LinearMap(grown, branches.matrix[grown], 1.0, (nodes, self.count))

    def evaluate(self, theta: Array) -> tuple[Array, _State]:
        nodes, state = self.inputs.program.evaluate(theta)
        inputs, invalid = nodes[:, self.inputs.nodes], np.zeros(len(theta), dtype=bool)
        matrices = np.zeros((len(theta), self.count, self.states, self.states))
        for step in self.steps:
            jets = step.jets(inputs)
            for (i, j), jet in zip(step.form.positions, jets):
                matrices[:, step.histories, i, j] = jet.value
            for entry in step.form.unguarded:
                invalid |= np.atleast_2d(jets[entry].value < -1e-12).any(axis=1)
        matrices = matrices.take(self.branches.matrix, 1)
        forward = np.empty((len(theta), len(self.branches.parent), 1, self.states))
        forward[:, : self.states, 0] = np.eye(self.states)
        for level, parents, _, _ in self._levels:
            np.matmul(forward.take(parents, 1), matrices[:, level], out=forward[:, level])
        totals = np.vecdot(forward[:, :, 0][:, self.branches.ends], self.branches.counted)
        totals[np.abs(totals) < LEAST] = 0.0
        totals[invalid] = np.nan
        return np.log(totals), _State(inputs, state, matrices, forward, np.where(totals > 0, totals, np.inf))

    def _slopes(self, state: _State) -> tuple[list[tuple[Step, Any, dict[str, Array]]], Array]:
        """Each step with its entries and its rates' gradients; and `[batch, matrix, from, to, parameter]`."""
        of_inputs = np.nan_to_num(self.inputs.program.jacobian(state.of_inputs)[:, self.inputs.nodes])
        slopes, taken = np.zeros((len(state.inputs), self.count, self.states, self.states, self.parameters)), []
        for step in self.steps:
            jets = step.jets(state.inputs, with_derivatives=True)
            gradients = {name: of_inputs[:, each.places] for name, each in step.inputs.items()}
            for (i, j), jet in zip(step.form.positions, jets):
                for name, slope in jet.first.items():
                    slopes[:, step.histories, i, j] += times(
                        slope[..., None] if np.ndim(slope) else slope, gradients[name]
                    )
            taken.append((step, jets, gradients))
        return taken, slopes

    def _times_slopes(self, into: VaryingMap, vectors: Array, slopes: Array) -> Array:
        """Each node's vector times the slopes of its matrix, over their first axis of states."""
        batch = len(vectors)
        product = into(vectors.reshape(batch, -1), slopes.reshape(batch, self.count * self.states, -1))
        return product.reshape(batch, -1, self.states, self.parameters)

    def _tangents(self, state: _State, slopes: Array) -> Array:
        """The derivatives of the forward probabilities, `[batch, node, state, parameter]`."""
        tangents = self._times_slopes(self._by_node, state.forward.take(self.branches.parent, 1), slopes)
        tangents[:, : self.states] = 0.0
        for level, parents, _, _ in self._levels[1:]:
            tangents[:, level] += state.matrices[:, level].mT @ tangents.take(parents, 1)
        return np.asarray(tangents)

    def _jacobian(self, state: _State, tangents: Array) -> Array:
        summed = (self.branches.counted[:, None] @ tangents.take(self.branches.ends, 1))[:, :, 0]
        return np.asarray(summed / state.totals[:, :, None])

    def jacobian(self, state: _State) -> Array:
        return self._jacobian(state, self._tangents(state, self._slopes(state)[1]))

    def _backward(self, state: _State, first: Array) -> Array:
        """What each state of each node adds to the weighted total of the logarithms, `[batch, node, state, 1]`."""
        backward = np.zeros((*state.forward.shape[:2], self.states, 1))
        backward[..., 0][:, self.branches.ends] = (first / state.totals)[:, :, None] * self.branches.counted
        for level, _, parents, starts in self._levels[:0:-1]:
            backward[:, parents] += np.add.reduceat(state.matrices[:, level] @ backward[:, level], starts, axis=1)
        return backward

    def derivatives(self, state: _State, first: Array, second: Array) -> tuple[Array, Array]:
        taken, slopes = self._slopes(state)
        backward = self._backward(state, first)
        tangents, batch = self._tangents(state, slopes), len(first)
        # Each matrix with the matrices before it.
        onward = self._times_slopes(self._by_parent, backward[:, self.states :], slopes.swapaxes(2, 3))
        earlier = tangents.take(self._by_parent.rows, 1)
        half = earlier.reshape(batch, -1, self.parameters).mT @ onward.reshape(batch, -1, self.parameters)
        jacobian = self._jacobian(state, tangents)
        half += jacobian.mT @ (jacobian * ((second - first) / 2)[:, :, None])
        # Each matrix with itself, weighted by what each of its entries adds.
        by_node = state.forward.take(self.branches.parent, 1).mT * backward.mT
        by_entry, by_input = self._by_matrix(by_node.transpose(0, 2, 3, 1)), np.zeros_like(state.inputs)
        for step, jets, gradients in taken:
            by_rate: dict[str, Array] = {}
            bends: dict[tuple[str, str], Array] = {}
            for (i, j), jet in zip(step.form.positions, jets):
                for name, slope in jet.first.items():
                    accumulate(by_rate, name, times(by_entry[:, i, j, step.histories], slope))
                for pair, bend in jet.half.items():
                    accumulate(bends, pair, times(by_entry[:, i, j, step.histories], bend))
            for name, weights in by_rate.items():
                step.inputs[name].add_to(by_input, weights)
            for (one, other), weights in bends.items():
                half += gradients[one].mT @ (gradients[other] * weights[:, :, None])
        gradient, hessian = derivatives_of(self.inputs, state.of_inputs, by_input, np.zeros_like(by_input))
        return gradient, hessian + half + half.mT
