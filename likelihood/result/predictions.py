"""What a fit says through its formulas: its coefficients, and a rate at new values of its variables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.matrix import is_frame, is_sequence
from ..errors import LikelihoodError, check_between, unknown
from ..formulas.predictors import Point, Predictor
from ..maximising.maxima import Status
from .derived import Derived
from .estimates import Estimates
from .intervals import hugs_a_bound, within_bounds

if TYPE_CHECKING:
    import pandas as pd


def coefficients(estimates: Estimates) -> tuple[str, ...]:
    predictors, known = estimates.prepared.declaration.predictors, estimates.prepared.space.known
    return tuple(name for predictor in predictors.values() for name in predictor.coefficients if name in known)


def predictor_of(estimates: Estimates, rate: str) -> Predictor:
    predictors = estimates.prepared.declaration.predictors
    if not predictors:
        raise LikelihoodError(
            f'There is no formula for {rate!r}, or for any rate: `predict` needs one such as "{rate} ~ x". '
            "`derive` gives any function of the parameters."
        )
    if rate not in predictors:
        raise unknown("formula for", rate, predictors)
    return predictors[rate]


def predicted(estimates: Estimates, rate: str, values: Any, alpha: float, keywords: Mapping[str, Any]) -> pd.DataFrame:
    import pandas as pd

    check_between("alpha", alpha, 0, 1)
    space = estimates.prepared.space
    if rate in space.names and rate not in estimates.prepared.declaration.predictors:
        points = _points((), values, keywords)
        for name in points[0]:
            raise LikelihoodError(f"There is no formula for {rate!r}, so it does not vary with {name}. Leave that out.")
        expressions, bounds = [rate for _ in points], space.bounds(rate, bounded=True)
    else:
        predictor = predictor_of(estimates, rate)
        points = _points(predictor.variables, values, keywords)
        expressions, bounds = _expressions(estimates, predictor, points), predictor.bounds
    found = {expr: _row(Derived(estimates, expr), bounds, alpha) for expr in dict.fromkeys(expressions)}
    results = pd.DataFrame([found[expr] for expr in expressions], columns=["estimate", "se", "lower", "upper", "note"])
    return pd.concat([pd.DataFrame(points, range(len(points))), results], axis=1)


def band(estimates: Estimates, predictor: Predictor, values: Mapping[str, Any]) -> pd.DataFrame:
    """As `predicted`, but with no profiles, which would be slow and would put steps in a curve's band."""
    import pandas as pd

    points = _points(predictor.variables, values, {})
    found = [Derived(estimates, expr) for expr in _expressions(estimates, predictor, points)]
    value, se = np.array([(each.value, each.se) for each in found]).T
    lower, upper = within_bounds(value, se, np.array(predictor.bounds), 0.05).T
    return pd.DataFrame(points).assign(estimate=value, lower=lower, upper=upper, note=[each.note for each in found])


def _points(variables: Collection[str], values: Any, keywords: Mapping[str, Any]) -> list[Point]:
    """A table may have columns that the formula does not use."""
    if values is not None and not hasattr(values, "items"):
        raise LikelihoodError('Give the values to predict at by name, as in predict("phi", flood=[0, 1]).')
    given = dict({} if values is None else values.items())
    least = 1
    if is_frame(values):
        given, least = {name: each for name, each in given.items() if name in variables}, len(values)
    lists = {name: list(each) if is_sequence(each) else [each] for name, each in {**given, **keywords}.items()}
    size = max(map(len, lists.values()), default=least)
    if {len(each) for each in lists.values()} - {1, size} or not size:
        raise LikelihoodError("The values to predict at must be of one length, or single.")
    return [{name: each[i if len(each) > 1 else 0] for name, each in lists.items()} for i in range(size)]


def _expressions(estimates: Estimates, predictor: Predictor, points: list[Point]) -> list[Expr]:
    """The formula at each point, or the rate's value where a constraint has fixed it.

    A rate fixed at 0 or 1 is released from its formula. A covariate's curve, where it has a value, goes on through
    that point, since a value of a covariate is not an occasion or a group.
    """
    expressions, space = predictor.at(points), estimates.prepared.space
    fixed = set(estimates.having(Status.FIXED)).intersection(predictor.rates)
    if not fixed:
        return expressions
    rates: dict[Expr, list[str]] = {}
    for name, formula in zip(predictor.rates, predictor.at(predictor.points)):
        rates.setdefault(formula, []).append(name)
    indices = predictor.design.factors if predictor.indices is None else predictor.indices
    is_curve = not set(predictor.variables) <= set(indices)
    for i, formula in enumerate(expressions):
        names = rates.get(formula, [])
        at_one_value = fixed.issuperset(names) and len({space.meaning(name) for name in names}) == 1
        if at_one_value and not (is_curve and _has_estimate(estimates, formula)):
            expressions[i] = names[0]
    return expressions


def _has_estimate(estimates: Estimates, formula: Expr) -> bool:
    """It has none if one of its coefficients has left the model."""
    if not estimates.prepared.space.known.issuperset(ex.names_in([formula])):
        return False
    return bool(np.isfinite(Derived(estimates, formula).value))


def _row(derived: Derived, bounds: tuple[float, float], alpha: float) -> list[Any]:
    """The interval is Wald's on the scale that removes the rate's bounds, or the profile's close to one."""
    value, se, (lower, upper) = np.array(derived.value), np.array(derived.se), bounds
    if not (se > 0 and lower < value < upper):
        limits = list(derived.conf_int(alpha))
    elif hugs_a_bound(value, se, np.array(bounds)) and derived.quantities.has_profile[0]:
        limits = list(derived.conf_int(alpha, "profile"))
    else:
        limits = within_bounds(value, se, np.array(bounds), alpha).tolist()
    note = derived.note or ("" if lower <= value <= upper else f"outside {lower:g} to {upper:g}")
    return [derived.value, derived.se, *limits, note]
