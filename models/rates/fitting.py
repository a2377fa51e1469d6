"""Declaring and fitting a hypothesis of either family, named or given by formulas."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import likelihood as lk
from likelihood.declaring.matrix import is_sequence
from likelihood.errors import LikelihoodError, listed, unknown
from likelihood.inference.summary import estimates_frame
from likelihood.result.intervals import hugs_a_bound

from ..releases.data import Releases
from .covariates import BUILT_IN
from .formulas import Predictor

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_OPTIONS = [name for name in inspect.signature(lk.Model.fit).parameters if name not in ("self", "counts", "released")]
_OPTIONS.append("constraints")
_UNIT = np.array([0.0, 1.0])


class Declared(NamedTuple):
    """A model, the data in the rows that it takes, and the predictors if it came from formulas."""

    model: lk.Model
    data: Releases
    predictors: Mapping[str, Predictor]

    def fit(self, constraints: Any = (), **options: Any) -> RatesFit:
        """`constraints` are as in `Model.constrain`."""
        given = list(constraints) if is_sequence(constraints) else [constraints]
        declared = self._replace(model=self.model.constrain(*given, name=self.model.name)) if given else self
        return RatesFit(declared.model.fit(self.data.counts, self.data.released, **options), declared)


def split_options(
    keywords: Mapping[str, Any], rates: Iterable[str], fitting: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The formulas among some keywords, and the options of `Model.fit`."""
    rates, options = list(rates), _OPTIONS if fitting else []
    for name in keywords:
        if name not in rates + options:
            raise unknown("rate or option", name, [*rates, "covariates", "link", *options])
    formulas = {name: value for name, value in keywords.items() if name in rates and value is not None}
    return formulas, {name: value for name, value in keywords.items() if name not in rates}


def check_one_way(
    hypothesis: object, formulas: Mapping[str, Any], covariates: Any, link: Any, names: Iterable[str]
) -> None:
    if hypothesis is None and not formulas:
        raise LikelihoodError(f"Name a hypothesis ({listed(names)}), or give a formula for a rate.")
    if hypothesis is not None and (formulas or covariates is not None or link is not None):
        raise LikelihoodError("Give either a named hypothesis, or formulas with their covariates and link.")


class RatesFit(lk.Fit):
    """An ordinary fit, which also knows the calendar and can predict from its formulas."""

    def __init__(self, fit: lk.Fit, declared: Declared) -> None:
        vars(self).update(vars(fit))
        self.declared = declared
        self._times, self._predictors = declared.data.times, declared.predictors

    @property
    def coefficients(self) -> tuple[str, ...]:
        """The names in `params` that are coefficients of formulas. The others are rates."""
        names = (name for predictor in self._predictors.values() for name in predictor.coefficients)
        return tuple(name for name in names if name in self.model.parameters)

    def _expressions(self, predictor: Predictor, points: list[dict[str, Any]]) -> list[str]:
        """The formula at each point, or the rate itself where a constraint has fixed it.

        A rate fixed at 0 or 1 is released from its formula. A covariate's curve, where it has a value, goes on through
        that point, since a value of a covariate is not an occasion or a group.
        """
        expressions = predictor.at(points)
        fixed = {name: self.params[name] for name in predictor.rates if self.derive(name).note == "fixed"}
        if not fixed:
            return expressions
        rates: dict[str, list[str]] = {}
        for name, row in zip(predictor.rates, predictor.design.matrix):
            rates.setdefault(predictor.written(row), []).append(name)
        for i, (point, formula) in enumerate(zip(points, expressions)):
            names = rates.get(formula, [])
            all_fixed = names and all(name in fixed and fixed[name] == fixed[names[0]] for name in names)
            if all_fixed and (set(point) <= set(BUILT_IN) or not self._estimates(formula)):
                expressions[i] = names[0]
        return expressions

    def _estimates(self, formula: str) -> bool:
        try:
            return bool(np.isfinite(self.derive(formula).value))
        except LikelihoodError:  # One of its coefficients has left the model.
            return False

    def predict(self, rate: str, values: Any = None, alpha: float = 0.05, **columns: Any) -> pd.DataFrame:
        """A rate at new values of its variables, given as keywords, a dict or a DataFrame."""
        import pandas as pd

        if rate not in self._predictors:
            raise unknown("formula for", rate, self._predictors)
        if values is not None and not hasattr(values, "items"):
            raise LikelihoodError('Give the values to predict at by name, as in predict("phi", flood=[0, 1]).')
        given = dict({} if values is None else values.items(), **columns)
        lists = {name: list(each) if is_sequence(each) else [each] for name, each in given.items()}
        size = max(map(len, lists.values()), default=1)
        if {len(each) for each in lists.values()} - {1, size} or not size:
            raise LikelihoodError("The values to predict at must be of one length, or single.")
        points = [{name: each[i if len(each) > 1 else 0] for name, each in lists.items()} for i in range(size)]
        rows = []
        for derived in map(self.derive, self._expressions(self._predictors[rate], points)):
            value, se = np.array(derived.value), np.array(derived.se)
            method = (
                None if not (se > 0 and 0 < value < 1) else "profile" if hugs_a_bound(value, se, _UNIT) else "logit"
            )
            note = derived.note or ("" if 0 <= value <= 1 else "outside 0 to 1")
            rows.append([derived.name, derived.value, derived.se, *derived.conf_int(alpha, method), note])
        return pd.concat([pd.DataFrame(points, range(size)), estimates_frame(rows).reset_index(drop=True)], axis=1)

    def plot(self, ax: Axes | None = None, *, names: Iterable[str] | None = None, occasions: Any = None) -> Axes:
        rates = [name for name in self.model.parameters if name not in self.coefficients]
        calendar = self._times if occasions is None and self._times[0] != 1 else occasions
        return super().plot(ax, names=rates if names is None else names, occasions=calendar)
