"""The named rates of a fit to histories, found by what they are for, and tables of functions of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import likelihood as lk
from likelihood.toolkit import hugs_a_bound, rate_values

from .data import Encounters

if TYPE_CHECKING:
    import pandas as pd

NUMBERS = ("estimate", "se", "lower", "upper", "note")
Numbers = tuple[float, float, float, float, str]
NOT_ESTIMABLE: Numbers = (math.nan, math.nan, math.nan, math.nan, "not estimable")


class NamedRates:
    """A point says what a value is for, as {"time": "3", "group": "male"} does. Its `time` counts from 1."""

    def __init__(self, fit: lk.Fit, family: str, needed: Sequence[str]) -> None:
        if not isinstance(fit, lk.Fit):
            raise lk.LikelihoodError(f"Expected a fit from {family}.fit, but got {type(fit).__name__}.")
        self.points: dict[str, dict[str, dict[str, Any]]] = {}
        for name, (rate, point) in rate_values(fit.model).items():
            self.points.setdefault(rate, {})[name] = point
        for rate in needed:
            if rate not in self.points and rate not in fit.model.parameters:
                raise lk.LikelihoodError(f"This fit has no {rate}. Give one from {family}.fit.")

    def of(self, rate: str) -> dict[str, dict[str, Any]]:
        """A rate that is fixed has no formula, and one value."""
        return self.points.get(rate, {rate: {}})

    def at(self, rate: str, point: Mapping[str, Any]) -> str | None:
        return next((name for name, own in self.of(rate).items() if own.items() <= point.items()), None)

    def strata(self, rate: str, apart_from: Iterable[str] = ("time",)) -> list[dict[str, Any]]:
        """The distinct points of a rate, without some of their variables."""
        dropped = set(apart_from)
        kept = [tuple(each for each in point.items() if each[0] not in dropped) for point in self.of(rate).values()]
        return [dict(each) for each in dict.fromkeys(kept)]


def probability(fit: lk.Fit, expression: str) -> Numbers:
    """The interval is on the logit scale, or the profile's where a bound matters."""
    found = fit.derive(expression)
    if math.isnan(found.value):
        return NOT_ESTIMABLE
    inside = 0 < found.value < 1 and found.se > 0 and not found.note
    if inside and not hugs_a_bound(np.array(found.value), np.array(found.se), np.array([0.0, 1.0])):
        limits, note = found.conf_int(method="logit"), ""
    else:
        limits, note = found.conf_int(method="profile"), "profile interval" if found.se > 0 else found.note
    lower, upper = np.clip(limits, 0, 1).tolist()
    return found.value, found.se, lower, upper, note


def mean_of(expressions: Sequence[str]) -> str:
    return f"({' + '.join(expressions)})/{len(expressions)}" if len(expressions) > 1 else expressions[0]


def table(rows: Iterable[tuple[Mapping[str, Any], Numbers]], caption: str, form: str = ".3f") -> pd.DataFrame:
    """What each row is for, then `NUMBERS`. The caption and the format of the numbers are in `attrs`."""
    import pandas as pd

    records = [{**labels, **dict(zip(NUMBERS, numbers))} for labels, numbers in rows]
    frame = pd.DataFrame(records) if records else pd.DataFrame(columns=list(NUMBERS))
    frame.attrs.update(caption=caption, format=form)
    return frame


def labels_of(frame: pd.DataFrame, apart_from: Iterable[str] = ()) -> list[str]:
    """The columns of such a table that say what a row is for."""
    return [name for name in frame.columns if name not in (*NUMBERS, *apart_from)]


def size(total: Any) -> Numbers:
    """Of what `Fit.abundance` gives."""
    if not math.isfinite(total.value):
        return NOT_ESTIMABLE
    lower, upper = total.conf_int()
    return total.value, total.se, lower, upper, total.note


def sizes_by_group(data: Encounters, fit: lk.Fit, caption: str) -> pd.DataFrame:
    """The animals seen and unseen: in all, and then by group if there are several."""
    masks = {label: data.group == i for i, label in enumerate(data.groups) if (data.group == i).any()}
    totals = [("all", fit.abundance())]
    totals += [(label, fit.abundance(mask)) for label, mask in masks.items() if len(masks) > 1]
    return table([({"group": label, "caught": total.seen}, size(total)) for label, total in totals], caption, ".1f")
