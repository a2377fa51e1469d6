"""An animal at risk survives an interval with S, and its death is always found."""

from __future__ import annotations

from typing import Any

import numpy as np

import likelihood as lk

from ..encounters.data import Encounters
from ..encounters.family import Coded, declared, encounters_of, fit_of, joined, read_call


def intervals_at_risk(histories: Any) -> int:
    """The n of AICc."""
    codes = np.array([list(history) for history in histories.history])
    at_risk = histories[[f"at_risk{t}" for t in range(1, codes.shape[1])]].to_numpy()
    return int(histories["count"] @ (at_risk * (codes[:, :-1] == "1")).sum(axis=1))


CHAIN = lk.Chain(
    transition={
        "alive": {"died": "(1 - S^interval)*at_risk", "alive": "rest"},
        "died": {"dead": 1},
        "dead": {"dead": 1},
    },
    observation={"alive": {"1": 1}, "died": {"D": 1}, "dead": {"0": 1}},
    release={"1": "alive"},
    sample_size=intervals_at_risk,
)


def coded(data: Encounters) -> Coded:
    """An animal is 1 from its entry, and D at the end of the interval of its death.

    It cannot die while it is not at risk. One that died is taken to have been watched to the end, for simulations.
    """
    watched, died = data.marks[:, ::2] == "1", data.marks[:, 1::2] == "1"
    entered, dead = np.logical_or.accumulate(watched, axis=1), np.logical_or.accumulate(died, axis=1)
    codes = np.full((len(watched), data.occasions + 1), "0")
    codes[:, :-1][watched] = "1"
    codes[:, 1:][entered & ~dead] = "1"
    codes[:, 1:][died] = "D"
    return Coded(joined(codes), {}, {f"at_risk{t}": 1.0 * each for t, each in enumerate((watched | dead).T, 1)})


def model(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Model:
    """A formula for `S`. With `S="~time"` the products of the rates are Kaplan and Meier's estimates."""
    data = encounters_of(data, "known_fate")
    return declared(CHAIN, data, coded(data), read_call(hypothesis, options, ["S"]), {"S": "~1"})


def fit(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Fit:
    """Fit the `model` that the same arguments declare. `start_params` is as in `Model.fit`."""
    return fit_of(model, data, hypothesis, options)
