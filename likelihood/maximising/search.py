"""The highest maximum for each data set of a batch: one climb, and more from other starts where in doubt."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, diagonal
from ..declaring.counts import Data
from ..lowering.program import Layers
from .batches import affordable, maximise_rows, race
from .geometry import far_out
from .interior import interior_maxima
from .newton import Solution, maximise, units
from .objective import Objective
from .problem import Problem

# Two maxima whose lnL differ by less than this are equally high.
TIE = 1e-8
# Climbs that end further apart than this in lnL have found different peaks.
_APART = 1e-6
_ROUNDS = (8, 24)
_STEEP = 48
# So many starts have one effect far out, by so many units.
_EFFECTS, _FAR = 8, 10.0
# A maximum is weak if its curvature is less: a standard error is over half a unit, or in a mixture over a third.
WEAK, _WEAK_MIXTURE = 4.0, 9.0
# A fit is poor if its deviance is over so much for each cell.
POOR_FIT = 5
# A climb from a further start that takes longer than this is creeping along a ridge. Only the best is taken further.
_BRIEF_STEPS = 70


class Search(NamedTuple):
    objective: Objective
    solution: Solution
    # By data set: other points as high as its maximum.
    ties: dict[int, Array]


class _Starts(NamedTuple):
    """Each of the `points` is a start for each of the data sets in `rows`."""

    rows: Array
    points: Array


class _Ends(NamedTuple):
    """Where their climbs ended, by data set and start. The value is NaN for a start that lost the race."""

    rows: Array
    theta: Array
    values: Array
    settled: Array


def checked(problem: Problem, data: Data, solution: Solution) -> Solution:
    """The same points, but any at which the cells are not those of a multinomial is no maximum and has no lnL."""
    impossible = ~problem.is_possible(data, solution.theta, solution.value)
    solution.value[impossible], solution.settled[impossible] = -np.inf, False
    return solution


def search(problem: Problem, data: Data, start: Array | None = None) -> Search:
    objective = problem.objective(data)
    solution = _first_climb(problem, data, objective, start)
    found = Search(objective, checked(problem, data, solution), {})
    unconfirmed = np.flatnonzero(_in_doubt(problem, data, objective, solution))
    for seed, count in enumerate(_ROUNDS):
        if not len(unconfirmed):
            break
        effects = _far_effects(problem, found, unconfirmed) if seed == 0 else []
        scattered = _Starts(unconfirmed, problem.starts.scattered(affordable(count, problem), seed))
        disagreed = [_keep_best(problem, data, found, ends) for ends in _climbed(problem, data, [*effects, scattered])]
        unconfirmed = disagreed[-1]  # Far effects are expected to end on other peaks.
    if problem.may_step:
        _try_steps(problem, data, found)
    return found


def _first_climb(problem: Problem, data: Data, objective: Objective, start: Array | None) -> Solution:
    """By plain steps where those suffice."""
    program, terms = objective.parts[0]
    weights = terms[0][0]
    if start is None:
        start = problem.starts.best(weights)
    is_free = len(objective.parts) == len(terms) == 1 and problem.has_few_factors
    if not is_free or problem.ranks.of(data.released[0] > 0).null.size:
        return maximise(objective, start)
    assert isinstance(program, Layers)
    solution = interior_maxima(program, weights, objective.box, start)
    if np.count_nonzero(solution.settled) < len(start):
        rows = np.flatnonzero(~solution.settled)
        solution.put(rows, maximise(objective.take(rows), start[rows]))
    return solution


def effects_have_run_off(problem: Problem, theta: Array) -> Array:
    """Whether several coefficients of an additive model have. Then lnL may rise higher as some other effect does."""
    has_run_off: Array = far_out(problem.scales, theta).sum(axis=1) > 1
    return has_run_off & problem.is_additive if has_run_off.any() else has_run_off


def _far_effects(problem: Problem, found: Search, rows: Array) -> list[_Starts]:
    rows = rows[effects_have_run_off(problem, found.solution.theta[rows])]
    return [_Starts(rows, far_effects(problem))] if len(rows) else []


def far_effects(problem: Problem) -> Array:
    """The effects that bear on the most rates start far out, each in turn. Scattered starts seldom lead there."""
    coefficients = np.flatnonzero(problem.region.unbounded)
    rates = np.count_nonzero(problem.ranks.gradients(problem.reported)[0], axis=0)[coefficients]
    widest = coefficients[np.argsort(-rates, kind="stable")[: affordable(_EFFECTS, problem) // 2]]
    neutral, moves = problem.starts.points[0], _FAR * np.diag(problem.unit)[widest]
    return problem.starts.made_valid(np.vstack([neutral + moves, neutral - moves]))


def _try_steps(problem: Problem, data: Data, found: Search) -> None:
    """Under a mixture, a curve that is a step can fit better than a weak maximum, with a valley between them."""
    count = affordable(_STEEP, problem)
    if count < _STEEP / 12:  # So few directions, among so many coefficients, would find none.
        return
    least = _WEAK_MIXTURE if problem.is_rugged else WEAK
    weak = np.flatnonzero(_least_curvature(found.objective, found.solution) < least)
    if not len(weak) or not len(starts := problem.starts.steep(count)):
        return
    ties, before = dict(found.ties), found.solution.value.copy()
    _keep_best(problem, data, found, *_climbed(problem, data, [_Starts(weak, starts)]))
    found.ties.update({row: points for row, points in ties.items() if found.solution.value[row] == before[row]})


def _least_curvature(objective: Objective, solution: Solution) -> Array:
    """Over all directions, in units."""
    unit = units(objective.box, solution.theta)
    scaled = np.nan_to_num(solution.information * unit[:, :, None] * unit[:, None, :], posinf=0.0, neginf=0.0)
    return np.asarray(np.linalg.eigvalsh(scaled).min(axis=1, initial=np.inf))


def _climbed(problem: Problem, data: Data, sets: list[_Starts]) -> list[_Ends]:
    """The sets share one batch, since a step costs little more for many climbs than for few. Each has its own race."""
    data = data.take(np.concatenate([rows for rows, _ in sets]))
    teams = np.repeat(np.arange(len(data.counts)), [len(points) for rows, points in sets for _ in rows])
    theta, objective = np.vstack([np.tile(points, (len(rows), 1)) for rows, points in sets]), problem.objective(data)
    kept, starts = race(problem, objective.take(teams), teams, theta)
    ends = maximise_rows(problem, objective._replace(most_steps=_BRIEF_STEPS), teams[kept], starts)
    checked(problem, data.take(teams[kept]), ends)
    values, settled = np.full(len(teams), np.nan), np.zeros(len(teams), dtype=bool)
    theta[kept], settled[kept] = ends.theta, ends.settled
    values[kept] = np.nan_to_num(ends.value, nan=-np.inf, posinf=-np.inf)
    by_set, first = [], 0
    for rows, points in sets:
        places = first + np.arange(len(rows) * len(points)).reshape(len(rows), len(points))
        by_set.append(_Ends(rows, theta[places], values[places], settled[places]))
        first += places.size
    return by_set


def _keep_best(problem: Problem, data: Data, found: Search, ends: _Ends) -> Array:
    """Replace each maximum that a climb has bettered. Returns the data sets whose climbs disagreed."""
    (rows, theta, values, settled), solution = ends, found.solution
    tie = tie_tolerance(found.objective)[rows]
    best = np.nanargmax(values + tie[:, None] * settled, axis=1)
    top = values[np.arange(len(rows)), best]
    current = np.nan_to_num(solution.value[rows], nan=-np.inf, posinf=-np.inf)
    better = top > current + np.where(solution.settled[rows], tie, -tie)
    if better.any():
        restart(found, rows[better], problem.objective(data.take(rows[better])), theta[better, best[better]])
    tied = settled & (values >= (solution.value[rows] - tie)[:, None])
    found.ties.update({int(row): theta[i, tied[i]] for i, row in enumerate(rows)})
    disagreed: Array = rows[
        (top > current + _APART)
        | (values < (solution.value[rows] - _APART)[:, None]).any(axis=1)
        | ~solution.settled[rows]
    ]
    return disagreed


def restart(found: Search, rows: Array, objective: Objective, theta: Array) -> None:
    """Replace the maxima of `rows`, and their multipliers, by those that `objective` reaches from `theta`."""
    found.solution.put(rows, maximise(objective, theta))
    for (_, kept), (_, reached) in zip(found.objective.limits(), objective.limits()):
        for mine, theirs in zip(kept, reached):
            mine[rows] = theirs


def tie_tolerance(objective: Objective) -> Array:
    return TIE + 5 * objective.rounding * objective.size


def _in_doubt(problem: Problem, data: Data, objective: Objective, solution: Solution) -> Array:
    """Which maxima may not be the highest."""
    if not len(problem.unit):
        return np.zeros(len(solution.value), dtype=bool)
    if problem.is_log_concave:
        return ~solution.settled
    if problem.is_rugged:
        return np.ones(len(solution.value), dtype=bool)
    # Histories are mostly seen once each, so their deviance says little of the fit.
    poor_fit = problem.deviance(data, solution.theta, solution.value) > POOR_FIT * len(problem.cells.layout.rows)
    poor_fit &= not problem.cells.in_logs
    weakest = (diagonal(solution.information) * units(objective.box, solution.theta) ** 2).min(axis=1)
    doubt: Array = ~solution.settled | poor_fit | ~(weakest > WEAK)
    return doubt
