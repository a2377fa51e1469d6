"""The whole analysis of known fates: survival by interval and over the study, and what it depends on."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

from ..analysing import history_conclusion as words
from ..analysing.analysis import Analysis
from ..analysing.findings import Findings, Goodness, covariates_of, examine, grouped, stated
from ..analysing.stepwise import Candidates, terms_for
from ..analysing.wording import dispersion_words, paragraph
from ..encounters.family import encounters_of
from .curve import draw, survival_curve
from .fitting import fit

if TYPE_CHECKING:
    import pandas as pd

_ASSUMED = (
    "Known fates have no general test of fit, since survival by group and time fits them exactly. The estimates assume "
    "that fates are independent, and that losing an animal's signal has nothing to do with its fate."
)


def analyze(
    data: Any,
    c_hat: float | None = None,
    *,
    bootstrap: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
) -> Analysis:
    """Survival over the whole study and in each interval, and what it depends on.

    `c_hat` is the overdispersion to allow for. `bootstrap` is a number of replicates for a test of the chosen model.
    An `executor` shares out the fits and the replicates.
    """
    data = encounters_of(data, "known_fate")
    covariates = covariates_of(data)
    variables = [*(["time"] if data.occasions > 1 else []), *grouped(data), *covariates.tried]
    candidates = Candidates(partial(fit, data), {"S": ()}, terms_for("S", variables, ["group", "time"]))
    found = examine(data, candidates, Goodness(), covariates, c_hat, bootstrap, seed, executor)
    trust = paragraph(_ASSUMED, dispersion_words(found.dispersion))
    if found.fit is None:
        return words.concluded(found, [], trust)
    survival, curve = stated(found, "S", "survival"), survival_curve(found.fit)
    results = [
        _whole_words(found, curve),
        words.rate_paragraph(found, survival._replace(unit=survival.unit or " over one interval")),
    ]
    name = "survival curve"
    return words.concluded(found, results, trust, [survival], {name: curve}, {name: partial(draw, curve)})


def _whole_words(found: Findings, curve: pd.DataFrame) -> str:
    ends = words.labelled(curve[curve.interval == curve.interval.iloc[-1]], "interval", "elapsed")
    at_mean = words.at_mean_words(found, "S")
    return f"Survival over the whole study{at_mean + ',' if at_mean else ''} is {words.each_words(ends)}."
