"""Where a chain that allows a negative rest has one: its rates then add up to more than any animal's can."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, numerics
from ..declaring import expressions as ex
from ..errors import listed
from .histories import Histories
from .steps import Stepper


def negative_rests(stepper: Stepper, histories: Histories, theta: Array) -> list[str]:
    """A sentence for each row of a transition whose rest is below 0, for some animal after its release."""
    matrices, sentences = stepper.study.matrices, []
    for m, matrix in enumerate(matrices.steps, 1):
        for row, least in _least_rests(stepper, m, histories, theta).items():
            if animals := np.abs(histories.counts) @ (least < -1e-8):
                rates = [name for name in ex.names_in(matrix.row(row).values()) if name in stepper.rates.bounds]
                sentences.append(
                    f"For {animals:,.0f} animals the chances from {listed(rates)} add up to more than 1, and to as "
                    f"much as {1 - least.min():.3f}. The model allows that, but no animal can have such rates. To "
                    "rule it out, let one rate be a share of what the other leaves."
                )
    return sentences


def _least_rests(stepper: Stepper, m: int, histories: Histories, theta: Array) -> dict[int, Array]:
    """By row of a matrix, each history's least rest over the intervals."""
    matrices = stepper.study.matrices
    first, seen, rests = histories.first(matrices), histories.memory(matrices), matrices.all[m].rests
    least = {row: np.zeros(len(first)) for row in rests}
    with numerics():
        inputs = stepper.inputs.values(theta)
        for time in range(first.min(), stepper.study.occasions - 1):
            who = first <= time
            step = stepper.step(m, slice(None), histories.record[who], first[who], time, seen[who, time])
            for (row, column), jet in zip(step.form.positions, step.jets(inputs)):
                if rests.get(row) == column:
                    least[row][who] = np.fmin(least[row][who], np.ravel(jet.value))
    return least
