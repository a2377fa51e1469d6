"""Many climbs, a batch at a time."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, numerics
from .domain import Domain
from .newton import Solution, climb, maximise
from .objective import Objective

_BATCH_ENTRIES = 2_000_000
# In a race every start takes the first steps. Then as many go on as cost about so much together, but at least so many.
_FIRST_STEPS, _RACE_COST, _LEAST_LEADERS = 12, 40_000, 4


def batch_size(problem: Domain) -> int:
    """How many data sets to climb at once, so that the arrays stay small."""
    cells = problem.cells
    each = cells.program.cost + len(problem.unit) ** 2 + len(cells.layout.rows)
    return int(np.clip(_BATCH_ENTRIES // (each + 1), 1, 1000))


def work_of(climbs: int, problem: Domain) -> int:
    """The size by which `numerics` decides on threads."""
    return climbs * problem.cells.program.size**2


def affordable(starts: int, problem: Domain) -> int:
    """Each climb of a large model takes long, so it gets fewer."""
    size = max(len(problem.unit) / 100, len(problem.unit) * problem.cells.effort / 1e6 if problem.cells.in_logs else 0)
    return max(2, min(starts, int(starts / max(size, 1.0))))


def maximise_rows(problem: Domain, objective: Objective, rows: Array, starts: Array, soft: int = 0) -> Solution:
    """Climb the objective's `rows` from `starts`, a batch at a time. The information is not kept."""
    step, solutions = batch_size(problem), []
    with numerics(work_of(len(rows), problem)):
        for at in range(0, len(rows), step):
            solution = maximise(objective.take(rows[at : at + step]), starts[at : at + step], soft)
            solutions.append(solution._replace(information=solution.value))
    return Solution._make(map(np.concatenate, zip(*solutions)))


def race(problem: Domain, objective: Objective, teams: Array, starts: Array) -> tuple[Array, Array]:
    """Which of the objective's rows are worth a whole climb, and the points from which they go on.

    Rows of one team, which stand together, climb the same surface. Where climbs are cheap, all are worth it. Otherwise
    it is those that have arrived after some steps, and the highest of the others.
    """
    leaders, rows = max(_LEAST_LEADERS, _RACE_COST // (problem.cells.program.cost + 1)), np.arange(len(teams))
    if np.bincount(teams).max() <= leaders:
        return rows, starts
    brief, step = objective._replace(most_steps=_FIRST_STEPS), batch_size(problem)
    with numerics(work_of(len(rows), problem)):
        ends = [climb(brief.take(rows[at : at + step]), starts[at : at + step]) for at in range(0, len(rows), step)]
    theta, value, settled = map(np.concatenate, zip(*((end.theta, end.value, end.settled) for end in ends)))
    order = np.lexsort((-np.nan_to_num(value, nan=-np.inf), settled, teams))
    place = rows - np.searchsorted(teams, teams)
    kept = np.sort(order[(place < leaders) | settled[order]])
    return kept, theta[kept]
