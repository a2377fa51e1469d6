"""Many climbs, a batch at a time."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .domain import Domain
from .newton import Solution, maximise
from .objective import Objective

_BATCH_ENTRIES = 2_000_000


def batch_size(problem: Domain) -> int:
    """How many data sets to climb at once, so that the arrays stay small."""
    cells = problem.cells
    each = cells.program.cost + len(problem.unit) ** 2 + len(cells.layout.rows)
    return int(np.clip(_BATCH_ENTRIES // (each + 1), 1, 1000))


def affordable(starts: int, problem: Domain) -> int:
    """Each climb of a large model takes long, so it gets fewer."""
    size = max(len(problem.unit) / 100, len(problem.unit) * problem.cells.effort / 1e6 if problem.cells.in_logs else 0)
    return max(2, min(starts, int(starts / max(size, 1.0))))


def maximise_rows(problem: Domain, objective: Objective, rows: Array, starts: Array, soft: int = 0) -> Solution:
    """Climb the objective's `rows` from `starts`, a batch at a time. The information is not kept."""
    step, solutions = batch_size(problem), []
    for at in range(0, len(rows), step):
        solution = maximise(objective.take(rows[at : at + step]), starts[at : at + step], soft)
        solutions.append(solution._replace(information=solution.value))
    return Solution._make(map(np.concatenate, zip(*solutions)))
