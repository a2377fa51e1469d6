"""The logarithms of the probabilities of histories, by the forward algorithm, with exact derivatives.

The probability of a history is a row vector times a matrix for each step, summed. A backward pass gives what each
matrix's entries add to it. The forward probabilities' derivatives are carried beside them, which gives the Hessian in
one more pass. Each operation is on all the histories of a chunk at once; only occasions are looped over.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.expressions import names_in
from ..lowering.mapped import derivatives_of, finite_jacobian_of
from ..lowering.program import Outputs
from .jets import Entries, Jet, accumulate, times

# The forward probabilities are scaled back to a sum of 1 after so many steps.
_RESCALED_EVERY = 12
# Below this a float begins to lose its digits.
LEAST = 1e-290
# An entry below this is negative by more than rounding.
LEAST_ENTRY = -1e-12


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
                logs[:, step.histories] += np.where(jets[entry].value < LEAST_ENTRY, np.nan, 0.0)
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

    def _passed(self, chunk: Chunk, inputs: Array, of_inputs: Array) -> Iterator[_Passed]:
        """Each step in turn, after a forward and a backward pass."""
        steps: list[_Taken] = []
        self._forward(chunk, inputs, steps)
        total = steps.pop().scale
        backward, after = np.zeros((chunk.states, *total.shape)), []
        backward[chunk.counted] = 1 / np.where(total > 0, total, np.inf)
        for taken in reversed(steps):
            now = backward[:, :, taken.step.histories]
            after.append(now / taken.scale)
            now[:] = 0.0
            for (i, j), jet in zip(taken.step.form.positions, taken.jets):
                now[i] += times(after[-1][j], jet.value)
        for taken in steps:
            yield _Passed(taken, after.pop(), of_inputs)

    def jacobian(self, state: Any) -> Array:
        of_inputs, parts = finite_jacobian_of(self.inputs, state[1]).mT, []
        for chunk in self.chunks:
            parts.append(np.zeros((len(of_inputs), self.parameters, chunk.size)))
            for passed in self._passed(chunk, state[0], of_inputs):
                passed.add_slopes(parts[-1])
        return np.concatenate(parts, axis=2).swapaxes(1, 2)

    def derivatives(self, state: Any, first: Array, second: Array) -> tuple[Array, Array]:
        of_inputs = finite_jacobian_of(self.inputs, state[1]).mT
        by_input, batch = np.zeros_like(state[0]), len(first)
        half, start = np.zeros((batch, self.parameters, self.parameters)), 0
        for chunk, carried in zip(self.chunks, self._carried):
            nodes, start = slice(start, start + chunk.size), start + chunk.size
            slopes, tangents = np.zeros((batch, self.parameters, chunk.size)), _Tangents(carried, batch, chunk.size)
            for passed in self._passed(chunk, state[0], of_inputs):
                weights = first[:, nodes][:, passed.step.histories]
                passed.add_slopes(slopes)
                passed.add_own(by_input, half, weights)
                tangents.through(passed, weights)
            half[:, carried.order] += tangents.half
            half += (slopes * ((second - first)[:, None, nodes] / 2)) @ slopes.swapaxes(1, 2)
        gradient, hessian = derivatives_of(self.inputs, state[1], by_input, np.zeros_like(by_input))
        return gradient, hessian + half + half.swapaxes(1, 2)

    @cached_property
    def _carried(self) -> list[_Carried]:
        return [_Carried.of(chunk, self.parameters) for chunk in self.chunks]


class _Passed:
    """A step, with what each state `after` it adds to the logarithm of each history."""

    def __init__(self, taken: _Taken, after: Array, of_inputs: Array) -> None:
        self.taken, self.step, self.after = taken, taken.step, after
        self.gradients = {name: each.gradients(of_inputs) for name, each in self.step.inputs.items()}
        # The slope of the logarithm by each rate: for each state before the step, and in all.
        self.onward: dict[tuple[int, str], Array] = {}
        self.scores: dict[str, Array] = {}
        for (i, j), jet in zip(self.step.form.positions, taken.jets):
            for name, slope in jet.first.items():
                accumulate(self.onward, (i, name), times(after[j], slope))
        for (i, name), slope in self.onward.items():
            accumulate(self.scores, name, taken.before[i] * slope)

    def add_slopes(self, slopes: Array) -> None:
        """To the logarithms' derivatives, `[batch, parameter, history]`."""
        for name, score in self.scores.items():
            slopes[:, self.step.inputs[name].columns, self.step.histories] += self.gradients[name] * score[:, None]

    def add_own(self, by_input: Array, half: Array, weights: Array) -> None:
        """Add to the weighted total's gradient by input, and to half its Hessian: this step with itself."""
        inputs, bends = self.step.inputs, dict[tuple[str, str], Array]()
        for name, score in self.scores.items():
            inputs[name].add_to(by_input, score * weights)
        for (i, j), jet in zip(self.step.form.positions, self.taken.jets):
            for pair, bend in jet.half.items():
                accumulate(bends, pair, times(self.taken.before[i] * self.after[j], bend))
        for (one, other), bend in bends.items():
            block = (self.gradients[one] * (bend * weights)[:, None]) @ self.gradients[other].swapaxes(1, 2)
            half[:, inputs[one].columns[:, None], inputs[other].columns] += block


class _Carried(NamedTuple):
    """Which derivatives of the forward probabilities a chunk needs.

    Only the `states` from which an animal can still meet a rate matter, so not the dead. The parameters are in the
    `order` in which the steps meet them, and each has its `place` there.
    """

    states: set[int]
    order: Array
    place: Array

    @staticmethod
    def of(chunk: Chunk, parameters: int) -> _Carried:
        states, moves = set[int](), set[tuple[int, int]]()
        for form, rates in {id(step.form): (step.form, step.inputs) for step in chunk.steps}.values():
            moves.update(form.positions)
            entries = zip(form.positions, form.entries.exprs)
            states.update(i for (i, _), expr in entries if any(name in rates for name in names_in([expr])))
        for _ in range(chunk.states):
            states |= {i for i, j in moves if j in states}
        met = np.concatenate(
            [*(each.columns for step in chunk.steps for each in step.inputs.values()), np.arange(parameters)]
        )
        order = np.argsort(np.unique(met, return_index=True)[1])
        return _Carried(states, order, np.argsort(order))


class _Tangents:
    """The forward probabilities' derivatives by state, `[batch, parameter, history]`, with parameters as carried."""

    def __init__(self, carried: _Carried, batch: int, histories: int) -> None:
        self.place, self.met, size = carried.place, 0, len(carried.place)
        self.tangents = {state: np.zeros((batch, size, histories)) for state in carried.states}
        # Half the Hessian of each step with the steps before it.
        self.half = np.zeros((batch, size, size))

    def through(self, passed: _Passed, weights: Array) -> None:
        step, taken = passed.step, passed.taken
        now = {state: each[:, : self.met, step.histories] for state, each in self.tangents.items()}
        for (i, name), slope in passed.onward.items():
            weighted = passed.gradients[name] * (slope * weights)[:, None]
            self.half[:, : self.met, step.inputs[name].columns] += now[i] @ weighted.swapaxes(1, 2)
        moved, staying, injected = dict[int, Array](), dict[int, Any](), dict[tuple[int, str], Array]()
        for (i, j), jet in zip(step.form.positions, taken.jets):
            if j not in now:
                continue
            entry = jet.value if np.ndim(jet.value) < 2 else jet.value[:, None]
            if i == j:
                staying[i] = entry
            else:
                accumulate(moved, j, now[i] * entry)
            for name, slope in jet.first.items():
                accumulate(injected, (j, name), times(taken.before[i], slope))
        for j, own in now.items():
            if not (isinstance(staying.get(j), float) and staying[j] == 1):
                own *= staying.get(j, 0.0)
            if j in moved:
                own += moved[j]
        for (j, name), weight in injected.items():
            places = self.place[step.inputs[name].columns]
            self.tangents[j][:, places, step.histories] += passed.gradients[name] * weight[:, None]
            self.met = max([self.met, *(places + 1).tolist()])
        if np.ndim(taken.scale):
            for each in self.tangents.values():
                each[:, : self.met, step.histories] /= taken.scale[:, None]
