"""Replicate lots: the mean treatment effect, with a variance from the spread among them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Interval, check_between, check_choice, estimate_text, evaluate, expression, names_in

from ..estimators.closed_form import ClosedForm
from ..estimators.shares import Estimate, Share, covariance_of
from .data import Recaptures
from .fitting import closed_form

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class MeanEffect:
    """`value`, its empirical `se` on `df` degrees of freedom, and the `lots` with their estimates and weights."""

    name: str
    value: float
    se: float
    df: int
    lots: pd.DataFrame

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """From Student's t."""
        from scipy.special import stdtrit

        half = -float(stdtrit(self.df, check_between("alpha", alpha, 0, 1) / 2)) * self.se
        return Interval(self.value - half, self.value + half)

    def __repr__(self) -> str:
        return estimate_text(self.name, self.value, self.se, f"from {self.df + 1} lots")


def mean_effect(
    lots: Iterable[Recaptures] | Mapping[str, Recaptures],
    hypothesis: str = "H1phi",
    weighted: bool = True,
    effect: str | None = None,
) -> MeanEffect:
    """The mean over lots of an effect, by default the first ratio of survival (Burnham et al. 1987, 2.2.10).

    `effect` is any expression. If it is a function of one ratio, however written, a lot's weight is the inverse of
    that ratio's squared coefficient of variation. Otherwise it is the inverse of the effect's variance.
    """
    import pandas as pd

    check_choice("weighted", weighted, (True, False))
    named = dict(lots) if isinstance(lots, Mapping) else dict(enumerate(lots, 1)) if isinstance(lots, Iterable) else {}
    if len(named) < 2:
        raise LikelihoodError("An empirical variance needs a list of two lots or more.")
    rows = {}
    for label, lot in named.items():
        try:
            form = closed_form(lot, hypothesis)
            effect = effect or next(iter(form.effects.index), None)
            if effect is None:
                raise LikelihoodError(f"{hypothesis} has no treatment effect.")
            estimate = form.derive(effect)
            weight = _weight(form, effect, estimate) if weighted else 1.0
        except LikelihoodError as error:
            raise LikelihoodError(f"Lot {label}: {error}") from None
        if math.isnan(estimate.value) or math.isnan(weight):
            why = estimate.note or "without a weight"
            raise LikelihoodError(f"Lot {label}: {effect} is {why}. Leave the lot out, or add it to another.")
        rows[label] = estimate.value, estimate.se, weight
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "weight"])
    frame["weight"] /= frame.weight.sum()
    mean, df = float(frame.weight @ frame.estimate), len(frame) - 1
    return MeanEffect(
        f"mean {effect}", mean, float(np.sqrt(frame.weight @ (frame.estimate - mean) ** 2 / df)), df, frame
    )


def _weight(form: ClosedForm, effect: Any, estimate: Estimate) -> float:
    ratio = _ratio_behind(effect)
    se = estimate.se if ratio is None else form.derive(ratio).log().se
    return 1 / se**2 if se > 0 else math.nan


def _ratio_behind(effect: Any) -> str | None:
    """The ratio of rates, or of their products, that `effect` is a function of; None if there is none.

    For g(a^i b^j ...) the slopes in ln a, ln b, ... stand as i : j : ... at every point. They are compared at
    arbitrary points, so that neither the data nor the way of writing has a say.
    """
    expr = expression(effect, "The effect")
    names = sorted(names_in([expr]))
    slopes = []
    for point in np.random.default_rng(0).uniform(0.2, 0.9, (40, len(names))).tolist():
        rates = {name: Estimate(x, {Share(None, name, 1): x}) for name, x in zip(names, point)}
        value = Estimate(0.0) + evaluate(expr, rates, Estimate)
        if value.se > 0:
            slopes.append(covariance_of([value, *(rate.log() for rate in rates.values())])[0, 1:] / value.se)
    if len(slopes) < 2 or np.linalg.matrix_rank(np.array(slopes), tol=1e-8) > 1:
        return None
    powers = [Fraction(x).limit_denominator(10**6) for x in slopes[0] / abs(slopes[0]).max()]
    if min(powers) >= 0 or max(powers) <= 0:
        return None
    return "*".join(f"{name}^({power})" for name, power in zip(names, powers) if power)
