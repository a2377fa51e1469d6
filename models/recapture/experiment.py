"""What RELEASE's sequence of models says of an experiment (Burnham et al. 1987)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import likelihood as lk
from likelihood.toolkit import derived_row

from ..analysing.selection import ALPHA, Rate, allowing_for, mean_rate, rates_by_group, trusted
from ..estimators.closed_form import ClosedForm, is_effect
from ..estimators.contingency import total
from ..estimators.shares import log_interval
from .contingency_tests import beyond
from .data import Recaptures
from .hypotheses import sequence

if TYPE_CHECKING:
    import pandas as pd

ONE_LESS = "1 - "


class Choice(NamedTuple):
    """The model that the tests choose, TEST 1 as it was judged, and the part of it that the model leaves over."""

    chosen: str
    overall: lk.TestResult | None
    remainder: lk.TestResult | None

    @property
    def effects_model(self) -> str:
        return "H1phi" if self.chosen == "H0" else self.chosen


def choose(data: Recaptures, tests: Mapping[str, lk.TestResult], c_hat: float) -> Choice:
    """The simplest model that is rejected neither by the next component of TEST 1 nor by the sum of all the rest."""
    if "TEST 1" not in tests:
        return Choice("H0", None, None)
    overall = trusted(tests["TEST 1"])
    parts = [allowing_for(part, c_hat) for part in overall.components]
    places = {part.name: i for i, part in enumerate(tests["TEST 1"].components)}
    for name, null in beyond(data, dict(tests)).items():
        judged = [parts[places[part.name]] for part in null]
        remainder = total(f"TEST 1 beyond {name}", judged)
        if not any(test.pvalue < ALPHA for test in [*judged[:1], remainder]):
            break
    return Choice(name, allowing_for(overall, c_hat), remainder)


def effects_of(form: ClosedForm, bounded: lk.Fit | None, c_hat: float) -> pd.DataFrame:
    """Ratios to the control and differences from it: by formula, or from the bounded fit."""
    frame = form.full_frame(c_hat)
    effects = frame.loc[list(filter(is_effect, frame.index))]
    if bounded is not None:
        for key in effects.index:
            _, value, se, lower, upper, note = derived_row(bounded.with_dispersion(c_hat), key, key)
            if "/" in key and value > 0 and se > 0:
                lower, upper = log_interval(value, se)
            effects.loc[key] = [value, se, lower, upper, note]
    return effects


def with_mortality(data: Recaptures, effects: pd.DataFrame) -> pd.DataFrame:
    """After the effects, 1 - S for each treated group's first ratio S, with the limits that follow from those of S.

    If the treatment acts at once, that is the mortality that it causes (section 2.5.2.5).
    """
    effects = effects.copy()
    for key, S in ratios_among(effects)[: len(data.treated)].iterrows():
        effects.loc[f"{ONE_LESS}{key}"] = [1 - S.estimate, S.se, 1 - S.upper, 1 - S.lower, S.note]
    return effects


def ratios_among(effects: pd.DataFrame) -> pd.DataFrame:
    """The ratios to the control: by interval, then by treated group."""
    return effects.loc[[key for key in effects.index if "/" in key and not key.startswith(ONE_LESS)]]


def first_survival(data: Recaptures, name: str, bounded: lk.Fit) -> list[Rate]:
    """Each group's survival over the first interval, on which a treatment acts; for one group, the mean."""
    if not bounded.converged:
        return []
    if len(data.groups) == 1:
        rates = rates_by_group(bounded, name, "survival", {"": [f"phi{i}" for i in range(1, data.occasions)]})
    else:
        names = {group: sequence(data)[name].name(data, "phi", 1, group) for group in data.groups}
        known = bounded.params.dropna().index
        rates = [
            mean_rate(bounded, name, "survival 1", group, [each] if each in known else [])
            for group, each in names.items()
        ]
    return [] if all(math.isnan(rate.estimate) for rate in rates) else rates
