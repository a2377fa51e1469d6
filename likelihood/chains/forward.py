"""The logarithms of the probabilities of histories, by the forward algorithm, with exact derivatives.

The probability of a history is a row vector times a matrix for each step, summed. A backward pass gives what each
matrix's entries add to it. The forward probabilities' derivatives are carried beside them, which gives the Hessian in
one more pass. Each operation is on all the histories of a chunk at once; only occasions are looped over.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..lowering.mapped import derivatives_of
from ..lowering.program import Outputs
from .jets import Entries, Jet, accumulate, times

# The forward probabilities are scaled back to a sum of 1 after so many steps.
_RESCALED_EVERY = 12
# Below this a float begins to lose its digits.
LEAST = 1e-290


class Input(NamedTuple):
    """A rate, or a linear predictor, for each history of a step.

    With no `design`, it is the program's input at `places`. With one, `[term, history]`, it is the inputs at `places`
    times that, plus `offset`. `columns` are the parameters that it depends on.
    """

    places: Array
    columns: Array
    design: Array | None = None
    offset: Any = 0.0

    def values(self, inputs: Array) -> Array:
        chosen = inputs[:, self.places]
        return chosen if self.design is None else chosen @ self.design + self.offset

    def gradients(self, jacobian: Array) -> Array:
        """`[batch, column, history]`, from the inputs' `[batch, parameter, input]`."""
        chosen = jacobian[:, self.columns][:, :, self.places]
        return chosen if self.design is None else chosen @ self.design

    def add_to(self, totals: Array, weights: Array) -> None:
        """Add `weights[batch, history]` to the `totals[batch, input]` of the inputs that it is made of."""
        if self.design is not None:
            totals[:, self.places] += weights @ self.design.T
        else:
            flat = self.places + totals.shape[1] * np.arange(len(totals))[:, None]
            totals += np.bincount(flat.ravel(), weights.ravel(), totals.size).reshape(totals.shape)


class Form(NamedTuple):
    """A matrix's entries and their positions. Those that are `unguarded` are kept from going negative by nothing."""

    positions: list[tuple[int, int]]
    entries: Entries
    unguarded: list[int]


class Step(NamedTuple):
    """One matrix on one occasion, for a stretch of the histories."""

    form: Form
    histories: slice
    inputs: Mapping[str, Input]
    known: Mapping[str, Any]

    def jets(self, inputs: Array, with_derivatives: bool = False) -> list[Jet]:
        values = {name: each.values(inputs) for name, each in self.inputs.items()}
        return self.form.entries.evaluate({**self.known, **values}, list(values) if with_derivatives else ())


class Chunk(NamedTuple):
    """The probability of each history is the sum, after the last step, over the states that are `counted`."""

    size: int
    steps: list[Step]
    states: int
    counted: slice


class _Taken(NamedTuple):
    """A step, with its entries, the forward probabilities before it, and what they were then divided by."""

    step: Step
    jets: list[Jet]
    before: Array
    scale: Any


class Forward:
    """A program whose nodes are the logarithms of the probabilities of some histories."""

    def __init__(self, inputs: Outputs, chunks: Sequence[Chunk], parameters: int) -> None:
        self.inputs, self.chunks, self.parameters = inputs, chunks, parameters
        self.size = sum(chunk.size for chunk in chunks)
        longest = max(chunk.states * chunk.size * (len(chunk.steps) + parameters) for chunk in chunks)
        self.cost = 2 * longest + self.size + inputs.program.cost

    def joined(self, other: Forward) -> Forward:
        """With the nodes of another program of the same inputs after its own."""
        return Forward(self.inputs, [*self.chunks, *other.chunks], self.parameters)

    def evaluate(self, theta: Array) -> tuple[Array, Any]:
        nodes, state = self.inputs.program.evaluate(theta)
        inputs = nodes[:, self.inputs.nodes]
        return np.hstack([self._forward(chunk, inputs, None) for chunk in self.chunks]), (inputs, state)

    def _forward(self, chunk: Chunk, inputs: Array, taken: list[_Taken] | None) -> Array:
        """The logarithms. `taken`, if given, gains each step. Every history begins in the first state."""
        forward, logs = np.zeros((chunk.states, len(inputs), chunk.size)), np.zeros((len(inputs), chunk.size))
        forward[0] = 1.0
        for steps_left, step in zip(reversed(range(len(chunk.steps))), chunk.steps):
            jets, now = step.jets(inputs, taken is not None), forward[:, :, step.histories]
            before, scale = now.copy(), 1.0
            now[:] = 0.0
            for (i, j), jet in zip(step.form.positions, jets):
                now[j] += times(before[i], jet.value)
            for entry in step.form.unguarded:
                logs[:, step.histories] += np.where(jets[entry].value < -1e-12, np.nan, 0.0)
            if not steps_left % _RESCALED_EVERY and steps_left:
                total = now.sum(axis=0)
                scale = np.where(total > 0, total, 1.0)  # type: ignore[assignment]
                now /= scale
                logs[:, step.histories] += np.log(scale)
            if taken is not None:
                taken.append(_Taken(step, jets, before, scale))
        total = forward[chunk.counted].sum(axis=0)
        total[np.abs(total) < LEAST] = 0.0
        if taken is not None:
            taken.append(_Taken(chunk.steps[-1], [], forward, total))
        return np.asarray(logs + np.log(total))

    def _passes(self, state: Any) -> Iterator[tuple[Chunk, slice, list[_Taken], Array]]:
        """Each chunk with its nodes, its steps, and the sum of the forward probabilities at the end."""
        start = 0
        for chunk in self.chunks:
            taken: list[_Taken] = []
            self._forward(chunk, state[0], taken)
            total = taken.pop().scale
            yield chunk, slice(start, start + chunk.size), taken, np.where(total > 0, total, np.inf)
            start += chunk.size

    def _input_jacobian(self, state: Any) -> Array:
        return np.nan_to_num(self.inputs.program.jacobian(state[1])[:, self.inputs.nodes]).swapaxes(1, 2)

    def _carry(self, tangents: Array, taken: _Taken, gradients: Mapping[str, Array]) -> None:
        """Take the forward probabilities' derivatives, `[state, batch, parameter, history]`, through a step."""
        step, now = taken.step, tangents[..., taken.step.histories]
        moved: dict[int, Array] = {}
        staying: dict[int, Any] = {}
        injected: dict[tuple[int, str], Array] = {}
        for (i, j), jet in zip(step.form.positions, taken.jets):
            entry = jet.value if np.ndim(jet.value) < 2 else jet.value[:, None]
            if i == j:
                staying[i] = entry
            else:
                accumulate(moved, j, now[i] * entry)
            for name, slope in jet.first.items():
                accumulate(injected, (j, name), times(taken.before[i], slope))
        for j in range(len(now)):
            if not (isinstance(staying.get(j), float) and staying[j] == 1):
                now[j] *= staying.get(j, 0.0)
            if j in moved:
                now[j] += moved[j]
        for (j, name), weight in injected.items():
            now[j][:, step.inputs[name].columns] += gradients[name] * weight[:, None]
        if np.ndim(taken.scale):
            now /= taken.scale[:, None]

    def jacobian(self, state: Any) -> Array:
        of_inputs, parts = self._input_jacobian(state), []
        for chunk, _, steps, total in self._passes(state):
            tangents = np.zeros((chunk.states, len(total), self.parameters, total.shape[1]))
            for taken in steps:
                self._carry(
                    tangents, taken, {name: each.gradients(of_inputs) for name, each in taken.step.inputs.items()}
                )
            parts.append(tangents[chunk.counted].sum(axis=0) / total[:, None])
        return np.concatenate(parts, axis=2).swapaxes(1, 2)

    def _backward(self, chunk: Chunk, steps: list[_Taken], weights: Array) -> list[Array]:
        """For each step, what each state after it adds to the weighted total of the logarithms."""
        backward, after = np.zeros((chunk.states, *weights.shape)), []
        backward[chunk.counted] = weights
        for taken in reversed(steps):
            now = backward[:, :, taken.step.histories]
            after.append(now / taken.scale)
            now[:] = 0.0
            for (i, j), jet in zip(taken.step.form.positions, taken.jets):
                now[i] += times(after[-1][j], jet.value)
        return after[::-1]

    def derivatives(self, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
        of_inputs, by_input = self._input_jacobian(state), np.zeros_like(state[0])
        half = np.zeros((len(first), self.parameters, self.parameters))
        for chunk, nodes, steps, total in self._passes(state):
            tangents = np.zeros((chunk.states, len(total), self.parameters, total.shape[1]))
            for taken, after in zip(steps, self._backward(chunk, steps, first[:, nodes] / total)):
                gradients = {name: each.gradients(of_inputs) for name, each in taken.step.inputs.items()}
                _add_step(half, by_input, taken, after, tangents[..., taken.step.histories], gradients)
                self._carry(tangents, taken, gradients)
            slopes = tangents[chunk.counted].sum(axis=0) / total[:, None]
            half += (slopes * ((second - first)[:, None, nodes] / 2)) @ slopes.swapaxes(1, 2)
        gradient, hessian = derivatives_of(self.inputs, state[1], by_input, np.zeros_like(by_input))
        return gradient, hessian + half + half.swapaxes(1, 2)


def _add_step(
    half: Array, by_input: Array, taken: _Taken, after: Array, tangents: Array, gradients: Mapping[str, Array]
) -> None:
    """Add to the gradient by input, and to half the Hessian: this step with itself, and with the steps before it."""
    inputs = taken.step.inputs
    onward: dict[tuple[int, str], Array] = {}
    bends: dict[tuple[str, str], Array] = {}
    for (i, j), jet in zip(taken.step.form.positions, taken.jets):
        for name, slope in jet.first.items():
            accumulate(onward, (i, name), times(after[j], slope))
        for pair, bend in jet.half.items():
            accumulate(bends, pair, times(taken.before[i] * after[j], bend))
    for (i, name), weight in onward.items():
        inputs[name].add_to(by_input, taken.before[i] * weight)
        half[:, :, inputs[name].columns] += tangents[i] @ (gradients[name] * weight[:, None]).swapaxes(1, 2)
    for (one, other), weight in bends.items():
        block = (gradients[one] * weight[:, None]) @ gradients[other].swapaxes(1, 2)
        half[:, inputs[one].columns[:, None], inputs[other].columns] += block
