"""The kinds of study that are given as histories, and what a history of each may hold."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from likelihood.toolkit import listed, unknown


class Kind(NamedTuple):
    """A kind with `pairs` has two characters an occasion, and an interval after the last occasion."""

    title: str
    pairs: bool
    # What is wrong with a history, given whether its animal was lost on capture; or None.
    fault: Callable[[str, bool], str | None]


def _stray(history: str, allowed: str) -> str | None:
    stray = [mark for mark in history if mark not in allowed]
    return f"has {stray[0]!r}, where only {listed(allowed)} are known" if stray else None


def _recapture_fault(history: str, lost: bool) -> str | None:
    return _stray(history, "01.") or (None if "1" in history else "has no capture")


def _state_fault(history: str, lost: bool) -> str | None:
    if stray := re.search(r"[^A-Za-z0-9.]", history):
        return f"has {stray[0]!r}, which is no state: a state is a letter or a digit"
    return None if history.strip("0.") else "has no capture"


def _live_dead_fault(history: str, lost: bool) -> str | None:
    live, dead = history[::2], history[1::2]
    if fault := _recapture_fault(live, lost) or _stray(dead, "01."):
        return fault
    if dead.count("1") > 1:
        return f"has the animal dead {dead.count('1')} times"
    if "." in dead[live.index("1") : dead.index("1") if "1" in dead else None]:
        return "has a dot for a recovery, but a dead animal can be reported in any interval"
    if "1" in dead and dead.index("1") < live.rindex("1"):
        return (
            f"has the animal seen on occasion {live.rindex('1') + 1}, after its death in interval {dead.index('1') + 1}"
        )
    return "has the animal recovered after it was lost on capture" if lost and "1" in dead else None


def _known_fate_fault(history: str, lost: bool) -> str | None:
    pairs = [history[i : i + 2] for i in range(0, len(history), 2)]
    for i, pair in enumerate(pairs, 1):
        if pair not in ("10", "11", "00", ".."):
            return f"has {pair!r} in interval {i}. A known fate is 10 (survived), 11 (died) or 00 (not at risk)"
    if pairs.count("11") > 1:
        return f"has the animal dead {pairs.count('11')} times"
    if "11" in pairs and "10" in pairs[pairs.index("11") :]:
        return f"has the animal at risk after its death in interval {pairs.index('11') + 1}"
    if lost:
        return "has a negative count. An animal that leaves the study is 00 from then on"
    return None if "1" in history else "is never at risk"


KINDS = {
    "multistate": Kind("Several states", False, _state_fault),
    "live_dead": Kind("Live recaptures and dead recoveries", True, _live_dead_fault),
    "known_fate": Kind("Known fates", True, _known_fate_fault),
    "closed": Kind("Captures from a closed population", False, _recapture_fault),
    "popan": Kind("Captures from an open population", False, _recapture_fault),
}


def kind_named(name: object) -> str:
    word = re.sub(r"[- ]", "_", str(name).strip().lower())
    if word not in KINDS:
        raise unknown("kind of study", name, KINDS)
    return word


def unknown_state(history: str, states: Collection[str]) -> str | None:
    stray = [mark for mark in history if mark not in (*states, "0", ".")]
    return f"has the unknown state {stray[0]!r}. The states are {listed(states)}" if stray else None
