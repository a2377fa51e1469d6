"""What the Handbook works out from its estimates, for any fit: means, life span, the z-test and the deviates."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Derived, is_sequence, listed, origin_of

from ..estimators.shares import Estimate, sources_of
from .data import Recoveries
from .hypotheses import annual_survival

if TYPE_CHECKING:
    import pandas as pd

_SAME_DATA = "The estimates are of the same data under different models, so they cannot be tested."


def _data_of(fit: object) -> Recoveries:
    data = getattr(origin_of(fit.model), "data", None) if isinstance(fit, lk.Fit) else None
    if not isinstance(data, Recoveries):
        raise LikelihoodError("Expected a fit from `recovery.fit`. A closed form has its own `mean` and `life_span`.")
    return data


def _estimable(fit: lk.Fit, rate: str) -> dict[int, str]:
    """The name of a rate in each year in which it has an estimate."""
    data, found = _data_of(fit), {}
    stem, bar, rest = str(rate).partition("_")
    for year in range(1, len(data.times) + 1):
        is_product = stem == "S" and "pre" in data.classes
        name = annual_survival(year, bar + rest) if is_product else f"{stem}{year}{bar}{rest}"
        with suppress(LikelihoodError):  # The model has no such rate in that year.
            if math.isfinite(fit.derive(name).value):
                found[year] = name
    if not found:
        example = f"S{data.suffix(data.groups[0])}"
        raise LikelihoodError(
            f"This fit has no estimate of {rate} in any year. Name a rate without its year, such as {example}."
        )
    return found


def mean(fit: lk.Fit, rate: str = "S", occasions: Iterable[int] | None = None) -> Derived:
    """The average of a rate such as "S" or "S_young", over all occasions that have an estimate or over those given."""
    names = _estimable(fit, rate)
    chosen = list(names) if occasions is None else list(occasions) if is_sequence(occasions) else []
    if not chosen or any(each not in list(names) for each in chosen):
        raise LikelihoodError(f"{rate} has estimates for occasions {listed(names, 20)}. Give a list of some of them.")
    average = fit.derive(f"({' + '.join(names[i] for i in chosen)})/{len(chosen)}")
    has_gaps = len(set(chosen)) <= max(chosen) - min(chosen)
    average.name = f"mean {rate} of occasions {listed(chosen, 20)}" if has_gaps else f"mean {rate}"
    return average


def life_span(fit: lk.Fit, rate: str = "S") -> Derived:
    """The mean life span, -1 / ln S, at the average of a survival rate."""
    average = mean(fit, rate)
    if not 0 < average.value < 1:
        raise LikelihoodError(f"The {average.name} is {average.value:.4g}; a life span needs it between 0 and 1.")
    span = fit.derive(f"-1/log({average.what})")
    span.name = "mean life span"
    return span


def z_test(first: Estimate | Derived, second: Estimate | Derived) -> lk.TestResult:
    """The two-sided test that two estimates, such as mean survival rates, are equal.

    They may come from one closed form or one fit, in which case their covariance counts, or from independent data.
    """
    if isinstance(first, Estimate) and isinstance(second, Estimate):
        se = _se_by_formula(first, second)
    elif isinstance(first, Derived) and isinstance(second, Derived):
        se = _se_by_fit(first, second)
    else:
        raise LikelihoodError(
            'z_test takes two estimates of closed forms, such as `form.mean("S")`, or two of fits, such as '
            '`recovery.mean(fit, "S")` or `fit.derive("S2")`.'
        )
    z = (first.value - second.value) / se if se > 0 else math.nan
    note = first.note or second.note
    if isinstance(first, Estimate) and se > 0:
        note = ""
    elif math.isnan(z):
        note = note or "nothing to test"
    return lk.TestResult(f"{first.name} vs {second.name}", z, None, 2 * NormalDist().cdf(-abs(z)), note=note)


def _se_by_formula(first: Estimate, second: Estimate) -> float:
    sources = sources_of(first) | sources_of(second)
    if len({data for data, _ in sources}) < len(sources):
        raise LikelihoodError(_SAME_DATA)
    return (first - second).se


def _se_by_fit(first: Derived, second: Derived) -> float:
    if first.estimates is not second.estimates:
        if np.array_equal(first.estimates.counts, second.estimates.counts):
            raise LikelihoodError(f"{_SAME_DATA} Take both from one fit.")
        return math.hypot(first.se, second.se)
    if not isinstance(first.what, str) or not isinstance(second.what, str):
        raise LikelihoodError('To test two quantities of one fit, give each to `derive` as text, such as "S1*S2".')
    if math.isnan(first.se + second.se):
        return math.nan
    return Derived(first.estimates, f"({first.what}) - ({second.what})").se


def deviates(fit: lk.Fit) -> pd.DataFrame:
    """The Handbook's standard normal deviates: (O - E) / sqrt(E (1 - E / N)) for each cell of the arrays."""
    data = _data_of(fit)
    if origin_of(fit.model).on_histories:
        raise LikelihoodError("A fit with individual covariates has no arrays of expected recoveries.")
    expected = fit.expected
    banded = np.where(data.released > 0, data.released, np.nan)
    variance = expected * (1 - expected.div(banded, axis=0))
    return (fit.observed - expected) / np.sqrt(variance.where(variance > 0))
