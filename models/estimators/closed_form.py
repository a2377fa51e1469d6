"""A closed form's results, and its check against the engine."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import (
    NAME,
    Array,
    Block,
    Heading,
    Summarised,
    Summary,
    Text,
    estimates_frame,
    estimates_table,
    evaluate,
    expression,
    in_terms_of,
    is_sequence,
    name_parts,
    names_in,
    unknown,
)

from ..releases.data import Releases
from .shares import Estimate, Shares, covariance_of, undefined

if TYPE_CHECKING:
    import pandas as pd

    from likelihood.toolkit import Verification


class Estimates(NamedTuple):
    """By name or expression: a set that says all that is estimable, and further quantities of interest."""

    params: dict[str, Estimate]
    extras: dict[str, Estimate]


Estimator = Callable[[Array, Array, Shares], Estimates]
Printed = Callable[[Array, Array, dict[str, float]], dict[tuple[str, str], float]]


class ClosedForm(Summarised):
    """Estimates by formula. A product such as "S9*f10" stands where its factors have no estimates of their own."""

    def __init__(
        self,
        data: Releases,
        name: str,
        estimator: Estimator,
        adjusted: bool = False,
        remark: str = "",
        as_rates: Mapping[str, str] | None = None,
    ) -> None:
        """`as_rates` names the products that have a mean as a rate does, such as {"h1*n1": "S1"}."""
        self._as_rates = as_rates or {}
        self.name, self._adjusted, self._remark = name, adjusted, remark
        source = hashlib.sha256(data.counts.tobytes() + data.released.tobytes()).hexdigest(), name
        shares = Shares(source, adjusted)
        self._params, self._extras = estimator(data.counts.astype(float), data.released.astype(float), shares)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Columns `estimate`, `se`, `lower`, `upper`, and a `note` that explains any NaN."""
        return frame_of(self._params, alpha)

    @property
    def params(self) -> pd.Series:
        return self.to_frame().estimate

    @property
    def bse(self) -> pd.Series:
        return self.to_frame().se

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald's intervals, as in the books; on the log scale for a ratio that they would take below 0."""
        return self.to_frame(alpha)[["lower", "upper"]]

    def cov_params(self, names: Iterable[str] | None = None) -> pd.DataFrame:
        """Of the estimates; or of some rows of the summary, such as ["mean S", "mean f"]."""
        import pandas as pd

        chosen = self._params if names is None else self._named(names)
        return pd.DataFrame(covariance_of(list(chosen.values())), list(chosen), list(chosen))

    def corr_params(self, names: Iterable[str] | None = None) -> pd.DataFrame:
        covariances = self.cov_params(names)
        variances = np.diag(covariances)
        se = np.sqrt(np.where(variances > 0, variances, np.nan))
        return covariances / np.outer(se, se)

    def _named(self, names: Iterable[str]) -> dict[str, Estimate]:
        known, wanted = self._all(), list(names) if is_sequence(names) else [names]
        for name in wanted:
            if not isinstance(name, str) or name not in known:
                raise unknown("estimate of", name, known)
        return {str(name): known[str(name)] for name in wanted}

    def derive(self, expr: Any) -> Estimate:
        """A function of the estimates, by the delta method. A product with its own estimate is taken as that."""
        parsed, known = expression(expr, "Derived quantity"), self._params | self._extras
        parsed = in_terms_of(parsed, known)
        for name in sorted(set(names_in([parsed])) - known.keys()):
            raise unknown("estimate of", name, known)
        derived: Estimate = Estimate(0.0) + evaluate(parsed, known, Estimate)
        return derived.named(str(expr))

    @property
    def effects(self) -> pd.DataFrame:
        """The treatment effects of a recapture model: ratios to the control, and differences from it."""
        both = self._params | self._extras
        return frame_of({key: each for key, each in both.items() if is_effect(key)})

    @cached_property
    def _by_rate(self) -> dict[str, dict[int, Estimate]]:
        rates: dict[str, dict[int, Estimate]] = {}
        products = {self._as_rates[key]: each for key, each in self._extras.items() if key in self._as_rates}
        for key, estimate in (self._params | products).items():
            if NAME.fullmatch(key):
                stem, number, suffix = name_parts(key)
                rates.setdefault(stem + suffix, {})[int(number)] = estimate
        return rates

    def mean(self, rate: str, occasions: Iterable[int] | None = None) -> Estimate:
        """The average of a rate such as "S" or "S_young", over all occasions that have one or over those given."""
        rates = self._by_rate
        if rate not in rates:
            raise unknown("rate", rate, rates)
        chosen = list(rates[rate] if occasions is None else occasions)
        if not chosen or not set(chosen) <= rates[rate].keys():
            raise LikelihoodError(f"{rate} has estimates for occasions {min(rates[rate])} to {max(rates[rate])}.")
        return (sum((rates[rate][i] for i in chosen), Estimate(0.0)) / len(chosen)).named(f"mean {rate}")

    def life_span(self, rate: str = "S") -> Estimate:
        """The mean life span, -1 / ln S, at the average of a survival rate."""
        mean = self.mean(rate)
        return (undefined("survival is not below 1") if mean.value >= 1 else -1 / mean.log()).named("mean life span")

    def _all(self) -> dict[str, Estimate]:
        means = {f"mean {rate}": self.mean(rate) for rate, each in self._by_rate.items() if len(each) > 1}
        return self._params | self._extras | means

    def full_frame(self, c_hat: float = 1.0) -> pd.DataFrame:
        """The estimates, the effects and the means, with their variances multiplied by `c_hat`."""
        return frame_of({key: each.with_dispersion(c_hat) for key, each in self._all().items()})

    def summary(self, alpha: float = 0.05) -> Summary:
        kind = "closed form, bias-adjusted" if self._adjusted else "closed form"
        blocks: list[Block] = [Heading(f"{self.name}, {kind}")]
        blocks.append(estimates_table(frame_of(self._all(), alpha).itertuples(name=None), alpha))
        if self._remark:
            blocks.append(Text(self._remark))
        return Summary(blocks)


def is_effect(name: str) -> bool:
    """Whether an estimate is a ratio or a difference of rates."""
    return "/" in name or ("-" in name and "(" not in name)


def frame_of(estimates: dict[str, Estimate], alpha: float = 0.05) -> pd.DataFrame:
    rows = [
        [
            key,
            float(e.value),
            e.se,
            *e.named(key).conf_int(alpha),
            "above 1" if e.value > 1 + 1e-12 and "/" not in key else e.note,
        ]
        for key, e in estimates.items()
    ]
    return estimates_frame(rows)


def plain_estimator(estimator: Estimator) -> Callable[[Array, Array], dict[str, Any]]:
    """An estimator as `verify` and `prove` take it."""

    def values(counts: Array, released: Array) -> dict[str, Any]:
        params, extras = estimator(counts, released, Shares())
        return {key: estimate.value for key, estimate in (params | extras).items()}

    return values


def plain_covariance(
    estimator: Estimator, printed: Printed | None = None
) -> Callable[[Array, Array], dict[Any, float]]:
    """The covariances in floating point, as `verify` takes them.

    With `printed`, the entries between plain rates are a publication's.
    """

    def entries(counts: Array, released: Array) -> dict[Any, float]:
        counts, released = counts.astype(float), released.astype(float)
        params, extras = estimator(counts, released, Shares("verify"))
        both = params | extras
        keys, matrix = list(both), covariance_of(list(both.values()))
        found = {(keys[i], keys[j]): matrix[i, j] for i, j in zip(*np.nonzero(np.triu(matrix != 0)))}
        if printed is not None:
            rates = {key: float(params[key].value) for key in params if NAME.fullmatch(key)}
            given = printed(counts, released, rates)
            for a, b in combinations_with_replacement(rates, 2):
                entry = given.get((a, b), given.get((b, a), 0.0))
                found[a, b] = entry if math.isfinite(entry) else math.nan
        return found

    return entries


def verified(model: lk.Model, data: Releases, estimator: Estimator, printed: Printed | None) -> Verification:
    covariances = plain_covariance(estimator, printed)
    return lk.verify(model, plain_estimator(estimator), data.counts, data.released, covariances)
