"""The forward algorithm where no rate depends on a measurement, so that histories share their matrices.

Each distinct entry of a matrix is computed once. Stretches of histories that begin alike share their forward
probabilities, and so form a tree. The derivatives are found as in `forward`, level by level.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.linear import LinearMap, VaryingMap
from ..lowering.mapped import derivatives_of, finite_jacobian_of
from ..lowering.program import Outputs
from .forward import LEAST
from .shared_entries import AT_ONE, SharedEntries
from .sums import Sums, Sweep


class _State(NamedTuple):
    inputs: Array
    of_inputs: Any
    entries: Array
    weighted: list[tuple[slice, Array, Array]]
    forward: Array
    totals: Array


class _Terms(NamedTuple):
    """Each term of a sum once for each input of its entry, as a map from the inputs to the sums or back.

    The map's values are the entry's `slope` times the sum at the `other` end of the term.
    """

    other: Array
    slope: Array
    map: VaryingMap

    @staticmethod
    def of(rows: Array, columns: Array, other: Array, slope: Array, height: int) -> _Terms:
        order = np.argsort(rows, kind="stable")
        return _Terms(other[order], slope[order], VaryingMap(rows[order], columns[order], height))

    def __call__(self, sums: Array, slopes: Array, x: Array) -> Array:
        return self.map(sums.take(self.other, 1) * slopes.take(self.slope, 1), x)


def _adding(owners: Array, size: int) -> LinearMap:
    """The map that adds each number to the total of its owner."""
    return LinearMap(np.arange(len(owners)), owners, 1.0, (len(owners), size))


class Tree:
    """A program whose nodes are the logarithms of the probabilities of the stretches."""

    def __init__(self, inputs: Outputs, entries: SharedEntries, sums: Sums, parameters: int) -> None:
        self.entries, self.sums, self.size = entries, sums, len(sums.ends)
        self.inputs = Outputs(inputs.program, inputs.nodes[entries.used])
        self._forward = Sweep(sums.source, sums.entry, sums.target, sums.level)
        self.cost = (parameters + 1) * (len(sums.level) + len(sums.entry)) + inputs.program.cost

    def evaluate(self, theta: Array) -> tuple[Array, _State]:
        nodes, state = self.inputs.program.evaluate(theta)
        inputs = nodes.take(self.inputs.nodes, 1)
        entries = self.entries.values(inputs)
        forward, weighted = np.zeros((len(theta), len(self.sums.level))), self._forward.weighted(entries)
        forward[:, AT_ONE] = 1.0
        for level, sources, weights in weighted:
            np.vecdot(forward.take(sources, 1), weights, out=forward[:, level])
        totals = forward.take(self.sums.ends, 1)
        totals[np.abs(totals) < LEAST] = 0.0
        totals[~self.entries.are_valid(entries)] = np.nan
        return np.log(totals), _State(inputs, state, entries, weighted, forward, np.where(totals > 0, totals, np.inf))

    @cached_property
    def _varying_terms(self) -> tuple[Array, Array, Array, Array]:
        """Each term once for each input of its entry: its source, its target, that input, and which slope that is."""
        entry, place = self.entries.slope_places
        by_entry, counts = np.argsort(entry, kind="stable"), np.bincount(entry, minlength=self.entries.size)
        term = np.repeat(np.arange(len(self.sums.entry)), counts[self.sums.entry])
        turn = np.arange(len(term)) - np.searchsorted(term, term)
        slope = by_entry[(np.cumsum(counts) - counts)[self.sums.entry[term]] + turn]
        return self.sums.source[term], self.sums.target[term], place[slope], slope

    @cached_property
    def _into_sums(self) -> _Terms:
        source, target, place, slope = self._varying_terms
        return _Terms.of(target, place, source, slope, len(self.sums.level))

    @cached_property
    def _into_inputs(self) -> _Terms:
        source, target, place, slope = self._varying_terms
        return _Terms.of(place, source, target, slope, len(self.inputs.nodes))

    @cached_property
    def _backward_sweep(self) -> Sweep:
        return Sweep(self.sums.target, self.sums.entry, self.sums.source, self.sums.level)

    @cached_property
    def _by_end(self) -> LinearMap:
        return _adding(self.sums.ends, len(self.sums.level))

    @cached_property
    def _by_entry(self) -> LinearMap:
        return _adding(self.sums.entry, self.entries.size)

    @cached_property
    def _by_input(self) -> LinearMap:
        return _adding(self.entries.slope_places[1], len(self.inputs.nodes))

    def _tangents(self, state: _State, slopes: Array, of_inputs: Array) -> Array:
        """The derivatives of the forward probabilities, `[batch, sum, parameter]`."""
        tangents = self._into_sums(state.forward, slopes, of_inputs)
        for level, sources, weights in state.weighted[1:]:  # The first level needs only the number 1.
            tangents[:, level, None] += weights[:, :, None] @ tangents.take(sources, 1)
        return tangents

    def _jacobian(self, state: _State, tangents: Array) -> Array:
        return np.asarray(tangents.take(self.sums.ends, 1) / state.totals[:, :, None])

    def jacobian(self, state: _State) -> Array:
        slopes = self.entries.derivatives(state.inputs)[0]
        return self._jacobian(state, self._tangents(state, slopes, finite_jacobian_of(self.inputs, state.of_inputs)))

    def _backward(self, state: _State, first: Array) -> Array:
        """What each sum adds to the weighted total of the logarithms, `[batch, sum]`."""
        backward = self._by_end(first / state.totals)
        for level, targets, weights in reversed(self._backward_sweep.weighted(state.entries)):
            backward[:, level] += np.vecdot(backward.take(targets, 1), weights)
        return backward

    def derivatives(self, state: _State, first: Array, second: Array) -> tuple[Array, Array]:
        slopes, bends = self.entries.derivatives(state.inputs)
        of_inputs = finite_jacobian_of(self.inputs, state.of_inputs)
        backward, tangents = self._backward(state, first), self._tangents(state, slopes, of_inputs)
        # Each entry with the entries before it.
        half = of_inputs.mT @ self._into_inputs(backward, slopes, tangents)
        jacobian = self._jacobian(state, tangents)
        half += jacobian.mT @ (jacobian * ((second - first) / 2)[:, :, None])
        # Each entry with itself, weighted by what it adds.
        by_entry = self._by_entry(state.forward.take(self.sums.source, 1) * backward.take(self.sums.target, 1))
        entry, one, other = self.entries.bend_places
        half += of_inputs.take(one, 1).mT @ (of_inputs.take(other, 1) * (by_entry.take(entry, 1) * bends)[:, :, None])
        by_input = self._by_input(by_entry.take(self.entries.slope_places[0], 1) * slopes)
        gradient, hessian = derivatives_of(self.inputs, state.of_inputs, by_input, np.zeros_like(by_input))
        return gradient, hessian + half + half.mT
