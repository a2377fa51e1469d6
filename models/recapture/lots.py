"""Replicate lots: the mean treatment effect, with a variance from the spread among them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from likelihood.errors import LikelihoodError, check_between, check_choice
from likelihood.inference.intervals import Interval
from likelihood.result.quantities import estimate_text

from .data import Recaptures
from .hypotheses import closed_form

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

    A lot's weight is the inverse of its squared coefficient of variation. `effect` is any expression.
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
        except LikelihoodError as error:
            raise LikelihoodError(f"Lot {label}: {error}") from None
        if math.isnan(estimate.value) or (weighted and not estimate.se > 0):
            raise LikelihoodError(f"Lot {label}: {effect} is {estimate.note}. Leave the lot out, or add it to another.")
        scale = estimate.value if "/" in effect else 1.0
        rows[label] = estimate.value, estimate.se, (scale / estimate.se) ** 2 if weighted else 1.0
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "weight"])
    frame["weight"] /= frame.weight.sum()
    mean, df = float(frame.weight @ frame.estimate), len(frame) - 1
    return MeanEffect(
        f"mean {effect}", mean, float(np.sqrt(frame.weight @ (frame.estimate - mean) ** 2 / df)), df, frame
    )
