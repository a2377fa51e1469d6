"""An animal survives with S, or dies and is reported with r. It stays with F, and if it stays is seen with p.

An emigrant never returns, but can be reported dead. A last interval follows the last live occasion, and has no F or p.
"""

from __future__ import annotations

from typing import Any

import numpy as np

import likelihood as lk

from ..encounters.data import Encounters
from ..encounters.family import Coded, declared, encounters_of, fit_of, joined, read_call

_DIES = {"reported": "(1 - S^interval)*r", "dead": "(1 - S^interval)*(1 - r)"}
CHAIN = lk.Chain(
    transition=[
        {
            "here": {"here": "S^interval", **_DIES},
            "away": {"away": "S^interval", **_DIES},
            "reported": {"dead": 1},
            "dead": {"dead": 1},
        },
        {
            "here": {"away": "(1 - F^interval)*survey_follows", "here": "rest"},
            "away": {"away": 1},
            "reported": {"reported": 1},
            "dead": {"dead": 1},
        },
    ],
    observation={
        "here": {"1": "p*live_survey*looked_for", "0": "rest"},
        "away": {"0": 1},
        "reported": {"D": 1},
        "dead": {"0": 1},
    },
    release={"1": "here"},
)


def coded(data: Encounters) -> Coded:
    """A recovery is the code D on the occasion that ends its interval."""
    live, dead, T = data.marks[:, ::2], data.marks[:, 1::2], data.occasions
    codes = np.full((len(live), T + 1), "0")
    codes[:, :-1][live == "1"] = "1"
    codes[:, 1:][dead == "1"] = "D"
    by_occasion = {"live_survey": [1] * T + [0], "survey_follows": [1] * (T - 1) + [0, 0]}
    if not (live == ".").any():
        return Coded(joined(codes), by_occasion | {"looked_for": [1] * (T + 1)})
    # A dot in the chain would hide a recovery too.
    looked_for = np.column_stack([live != ".", np.ones(len(live))])
    return Coded(joined(codes), by_occasion, {f"looked_for{t}": each for t, each in enumerate(looked_for.T, 1)})


def model(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Model:
    """Formulas for `S`, `p`, `r` and `F`. A number fixes a rate, as in `F=1`."""
    data, defaults = encounters_of(data, "live_dead"), dict.fromkeys(["S", "p", "r", "F"], "~1")
    return declared(CHAIN, data, coded(data), read_call(hypothesis, options, list(defaults)), defaults)


def fit(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Fit:
    """Fit the `model` that the same arguments declare. `start_params` is as in `Model.fit`."""
    return fit_of(model, data, hypothesis, options)
