"""The protocols of Burnham et al. (1987): how much of each animal's history a study records."""

from __future__ import annotations

import math

from likelihood import LikelihoodError
from likelihood.toolkit import unknown

PROTOCOLS = {
    "complete": "complete capture histories",
    "A": "partial capture histories, scheme A",
    "B": "partial capture histories, scheme B",
    "first": "first capture histories",
    "unknown": "unknown capture histories",
}


def protocol_named(name: object) -> str:
    word = str(name).lower().removeprefix("scheme").strip(" _-")
    for protocol in PROTOCOLS:
        if word == protocol.lower():
            return protocol
    raise unknown("protocol", name, PROTOCOLS)


def protocol_of(releases: int, occasions: int, given: str | None) -> str:
    """The protocol that was given, if releases up to that occasion allow it; or else the one that they show."""
    shown = "B" if releases == 2 < occasions - 1 else "complete"
    protocol = shown if given is None else protocol_named(given)
    most = {"first": 1, "unknown": 1, "B": 2}.get(protocol, math.inf)
    if releases > most:
        raise LikelihoodError(
            f"Under {PROTOCOLS[protocol]} none are released after occasion {most}, but these data have releases on "
            f"occasion {releases}. `reduced` gives what that protocol would have seen."
        )
    return "first" if releases == 1 and protocol != "unknown" else protocol
