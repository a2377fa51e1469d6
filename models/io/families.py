"""Which family of models belongs to some data."""

from __future__ import annotations

from typing import Any

from .. import closed, known_fate, live_dead, multistate, popan, recapture, recovery
from ..encounters.data import Encounters
from ..recovery.data import Recoveries

_ON_HISTORIES = {
    "multistate": multistate,
    "live_dead": live_dead,
    "known_fate": known_fate,
    "closed": closed,
    "popan": popan,
}
# The rates of each family on histories, and a model to show in a message.
RATES_OF = {
    "multistate": (["S", "p", "psi"], "S ~ state; p ~ 1"),
    "live_dead": (["S", "p", "r", "F"], "S ~ time; F = 1"),
    "known_fate": (["S"], "S ~ time"),
    "closed": (["p", "c", "pi", "N"], "p ~ 1; c ~ 1"),
    "popan": (["phi", "p", "pent", "N"], "phi ~ 1; pent ~ time"),
}


def family_of(data: Any) -> Any:
    """The module whose `fit` and `analyze` take these data."""
    if isinstance(data, Encounters):
        return _ON_HISTORIES[data.kind]
    return recovery if isinstance(data, Recoveries) else recapture
