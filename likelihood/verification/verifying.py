"""A closed form against the likelihood, on one data set: estimates, score and covariance."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Array, diagonal, numerics
from ..declaring.counts import Data
from ..declaring.solving import Equation, in_floats
from ..errors import LikelihoodError
from ..maximising.maxima import Maxima, Measured, Status
from ..maximising.problem import Problem
from ..model import Model, check_ordinary
from ..result.cautions import checked_data
from ..result.peaks import rival_in_words
from ..result.quantities import REASONS
from .formulas import Formula, Names, evaluated
from .nearest import nearest_maximum
from .report import Check, Verification
from .score import Exact, NotRational, point_of

# Relative to the estimate, or for a covariance to the product of the two standard errors.
TOLERANCE = 1e-7
_ROUNDING = 1e-11


def verify(
    model: Model, estimator: Formula, counts: Any, released: Any = None, covariance: Formula | None = None
) -> Verification:
    """Check a closed form against the maximum of the unbounded likelihood.

    `estimator(counts, released)` returns `{name or expression: value}`, and `covariance(counts, released)` returns
    `{(name, name): value}`, zero where absent. Both should use plain arithmetic. NaN stands for "undefined".
    Where several maxima are equally high, an estimator on any of them agrees.
    """
    check_ordinary(model)
    return verified(model, estimator, checked_data(model.prepared, counts, released)[1], covariance)


def verified(
    model: Model, estimator: Formula, data: Data, covariance: Formula | None, interior_only: bool = False
) -> Verification:
    """With `interior_only`, a maximum that an inequality decides is not looked for: nothing is then compared."""
    shape, table, released = (
        model.prepared.layout.shape,
        model.prepared.layout.spread(data.counts[0], 0.0)[:, :-1],
        data.released[0],
    )
    estimates = evaluated(estimator, "estimator", shape, table, released)
    if not estimates:
        raise LikelihoodError("The estimator returned no estimates.")
    names = Names()
    places = [names.place(key) for key in estimates]
    matrix = None if covariance is None else names.matrix(evaluated(covariance, "covariance", shape, table, released))

    exprs = [model.prepared.space.resolve(key, "Closed form") for key in names.keys]
    equations = [(exprs[i], value) for i, value in zip(places, estimates.values()) if math.isfinite(value)]
    maxima = nearest_maximum(model, data, equations, interior_only)
    if maxima is None:
        return Verification(model.name, (), "boundary", "")
    measured = maxima.measure(maxima.problem.lower(exprs), np.tile([-np.inf, np.inf], (len(exprs), 1)))
    se = measured.standard_errors(maxima.covariance())[0]
    checks = [
        _estimate(str(key), float(value), measured.value[0, i], se[i], Status(measured.status[0, i]))
        for (key, value), i in zip(estimates.items(), places)
    ]
    scores, how = _scores(model, maxima, equations, table)
    information = ""
    if matrix is not None:
        entries, information = _covariances(names, matrix, measured, maxima)
        scores += entries
    return Verification(model.name, (*checks, *scores), how, information, _rival(model, maxima))


def _rival(model: Model, maxima: Maxima) -> str:
    """The other peaks may break the inequalities, if the search left those out."""
    return rival_in_words(maxima) if maxima.problem is model.prepared.unbounded else ""


def _estimate(name: str, formula: float, engine: float, se: float, status: Status) -> Check:
    if math.isnan(formula):
        return Check("estimate", name, formula, engine, None, "the formula is undefined")
    if status >= Status.NOT_CONVERGED:
        return Check("estimate", name, formula, engine, False, REASONS[status])
    allowed = TOLERANCE * max(abs(engine), se if se > 0 else 0.01)
    return Check("estimate", name, formula, engine, bool(abs(formula - engine) <= allowed), REASONS[status])


def _scores(model: Model, maxima: Maxima, equations: list[Equation], table: Array) -> tuple[list[Check], str]:
    """The score of each parameter, and how it was found, or why it was not."""
    if maxima.tight_conditions(0) or (maxima.parameters.status == Status.ON_BOUND).any():
        return [], "boundary"
    if model.prepared.matrix.function is None and all(isinstance(value, Fraction) for _, value in equations):
        try:
            return _exact_scores(model, maxima, equations, table)
        except (NotRational, ZeroDivisionError):
            pass
    point = point_of(model, [(expr, float(value)) for expr, value in equations], maxima.rank(0), in_floats)
    if point is None:
        return [], "partial"
    theta = maxima.problem.coordinates.at(point)
    gradient, allowed = rounded_score(maxima.problem, maxima.data, theta)
    return [
        Check("score", f"score({name})", float(slope), 0.0, bool(abs(slope) <= most))
        for name, slope, most in zip(model.prepared.space.free, gradient, allowed)
    ], "rounding"


def rounded_score(problem: Problem, data: Data, theta: Array) -> tuple[Array, Array]:
    """The score in floats, NaN where the cells are not probabilities; and how far rounding may leave it from zero."""
    with numerics():
        objective = problem.objective(data)
        value, state = objective.evaluate(theta)
        gradient, information = objective.derivatives(state)
        allowed = _ROUNDING * (np.abs(diagonal(information) * theta) + objective.size / problem.unit)
    return np.where(np.isfinite(value[0]), gradient[0], np.nan), allowed[0]


def _exact_scores(model: Model, maxima: Maxima, equations: list[Equation], table: Array) -> tuple[list[Check], str]:
    point = point_of(model, equations, maxima.rank(0), lambda expr, values: Exact(values).jet(expr)[0])
    if point is None:
        return [], "partial"
    exact = Exact(point)
    score = exact.score(model, table, maxima.data.released[0])
    checks = [Check("score", f"score({name})", float(slope), 0.0, slope == 0) for name, slope in score.items()]
    for expr, value in equations:  # An estimate that the others imply must equal what they imply.
        if (implied := exact.jet(expr)[0]) != value:
            checks.append(Check("score", f"implied {expr}", float(value), float(implied), False))
    return checks, "exact"


def _covariances(names: Names, formula: Array, measured: Measured, maxima: Maxima) -> tuple[list[Check], str]:
    """Every entry, against whichever information agrees with more of them."""
    rows, columns = np.triu_indices(len(formula))
    ours, results = formula[rows, columns], []
    for information in "expected", "observed":
        engine = measured.covariance(maxima.covariance(information))[0]
        se = np.sqrt(np.abs(engine.diagonal()))
        wrong = np.abs(ours - engine[rows, columns]) > TOLERANCE * se[rows] * se[columns] + 1e-30
        results.append((wrong.sum(), information, engine[rows, columns], wrong))
        if not wrong.any():
            break
    _, information, theirs, wrong = min(results, key=lambda result: result[0])
    keys, checks = names.keys, []
    for i, j, a, b, bad in zip(rows.tolist(), columns.tolist(), ours.tolist(), theirs.tolist(), wrong.tolist()):
        name = f"var({keys[i]})" if i == j else f"cov({keys[i]}, {keys[j]})"
        note = "the formula is undefined" if math.isnan(a) else "no standard error" if math.isnan(b) else ""
        checks.append(Check("covariance", name, a, b, None if note else not bad, note))
    return checks, information
