"""Declaring and fitting a hypothesis of either family, named or given by formulas."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import likelihood as lk
from likelihood.declaring.matrix import is_sequence
from likelihood.errors import LikelihoodError, listed, unknown
from likelihood.inference.intervals import hugs_a_bound
from likelihood.result.summary import estimates_frame

from .data import Releases
from .formulas import Predictor

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_OPTIONS = [name for name in inspect.signature(lk.Model.fit).parameters if name not in ("self", "counts", "released")]
_UNIT = np.array([0.0, 1.0])


class Declared(NamedTuple):
    """A model, the data in the rows that it takes, and the predictors if it came from formulas."""

    model: lk.Model
    data: Releases
    predictors: Mapping[str, Predictor]

    def fit(self, **options: Any) -> RatesFit:
        return RatesFit(self.model.fit(self.data.counts, self.data.released, **options), self)


def split_options(
    keywords: Mapping[str, Any], rates: Iterable[str], fitting: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The formulas among some keywords, and the options of `Model.fit`."""
    rates = list(rates)
    for name in keywords:
        if name not in rates + _OPTIONS * fitting:
            raise unknown("rate or option", name, [*rates, "covariates", "link", *_OPTIONS * fitting])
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
        self._times, self._predictors = declared.data.times, declared.predictors

    @property
    def coefficients(self) -> tuple[str, ...]:
        """The names in `params` that are coefficients of formulas. The others are rates."""
        return tuple(name for predictor in self._predictors.values() for name in predictor.coefficients)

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
        for derived in map(self.derive, self._predictors[rate].at(points)):
            value, se = np.array(derived.value), np.array(derived.se)
            method = (
                None if not (se > 0 and 0 < value < 1) else "profile" if hugs_a_bound(value, se, _UNIT) else "logit"
            )
            note = derived.note or "outside 0 to 1" * (not 0 <= value <= 1)
            rows.append([derived.name, derived.value, derived.se, *derived.conf_int(alpha, method), note])
        return pd.concat([pd.DataFrame(points, range(size)), estimates_frame(rows).reset_index(drop=True)], axis=1)

    def plot(self, ax: Axes | None = None, *, names: Iterable[str] | None = None, occasions: Any = None) -> Axes:
        rates = [name for name in self.model.parameters if name not in self.coefficients]
        calendar = self._times if occasions is None and self._times[0] != 1 else occasions
        return super().plot(ax, names=rates if names is None else names, occasions=calendar)
