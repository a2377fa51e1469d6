"""An animal survives in its state with S, moves with psi or else stays, and is seen in its new state with p."""

from __future__ import annotations

from typing import Any

import likelihood as lk

from ..encounters.family import Coded, declared, encounters_of, fit_of, read_call


def chain(states: tuple[str, ...]) -> lk.Chain:
    dead = {"dead": {"dead": 1}}
    survive = {state: {state: "S^interval", "dead": "rest"} for state in states}
    move = {state: {to: "rest" if to == state else "psi" for to in states} for state in states}
    return lk.Chain(
        transition=[survive | dead, move | dead],
        observation={state: {state: "p", "0": "rest"} for state in states} | {"dead": {"0": 1}},
        release={state: state for state in states},
    )


def model(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Model:
    """Formulas for `S`, `p` and `psi`, which may use `state` and `to`. Each move has its own rate unless told."""
    data = encounters_of(data, "multistate")
    defaults = {"S": "~1", "p": "~1"}
    if len(data.states) > 1:
        defaults["psi"] = "~0 + state:to"
    call = read_call(hypothesis, options, list(defaults))
    return declared(chain(data.states), data, Coded(data.histories), call, defaults)


def fit(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Fit:
    """Fit the `model` that the same arguments declare. `start_params` is as in `Model.fit`."""
    return fit_of(model, data, hypothesis, options)
