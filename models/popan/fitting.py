"""Of N animals, a share pent enters in each interval and the rest are there at the start. Then phi and p apply."""

from __future__ import annotations

import math
from typing import Any

import likelihood as lk

from ..encounters.family import Coded, declared, encounters_of, fit_of, read_call, totals_by_group


def captures(histories: Any) -> int:
    """The n of AICc, as in MARK."""
    return int(histories["count"].abs() @ histories.history.str.count("1"))


def log_constant(histories: Any) -> float:
    """As in MARK: less ln u! for the first captures u of each occasion and group."""
    keys = [histories.history.str.index("1"), *([histories["group"]] if "group" in histories else [])]
    return -sum(math.lgamma(u + 1) for u in histories["count"].abs().groupby(keys, observed=True).sum())


CHAIN = lk.Chain(
    transition={"alive": {"alive": "phi^interval", "dead": "rest"}, "dead": {"dead": 1}},
    observation={"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}},
    initial="alive",
    entry="pent",
    totals="N",
    sample_size=captures,
    log_constant=log_constant,
)


def model(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Model:
    """Formulas for `phi`, `p` and `pent`. Each group has its own `N`, the number that ever entered."""
    data = encounters_of(data, "popan")
    defaults = {"phi": "~1", "p": "~1", "pent": "~1", **totals_by_group(data)}
    call = read_call(hypothesis, options, ["phi", "p", "pent", "N"])
    return declared(CHAIN, data, Coded(data.histories), call, defaults)


def fit(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Fit:
    """Fit the `model` that the same arguments declare. `start_params` is as in `Model.fit`."""
    return fit_of(model, data, hypothesis, options)
