"""The catalogue: band recovery, release-recapture and the families on histories, with their data sets and files."""

from typing import TYPE_CHECKING

from likelihood.toolkit import exports

if TYPE_CHECKING:
    from . import closed, known_fate, live_dead, multistate, popan, recapture, recovery
    from .encounters.data import Encounters
    from .io.published import load
    from .io.reading import read
    from .io.writing import write
    from .recapture.data import Recaptures
    from .recovery.data import Recoveries

__all__ = [
    "Encounters",
    "Recaptures",
    "Recoveries",
    "closed",
    "known_fate",
    "live_dead",
    "load",
    "multistate",
    "popan",
    "read",
    "recapture",
    "recovery",
    "write",
]

__getattr__, __dir__ = exports(
    __name__,
    {
        "recovery": [],
        "recapture": [],
        "multistate": [],
        "live_dead": [],
        "known_fate": [],
        "closed": [],
        "popan": [],
        "encounters.data": ["Encounters"],
        "recovery.data": ["Recoveries"],
        "recapture.data": ["Recaptures"],
        "io.published": ["load"],
        "io.reading": ["read"],
        "io.writing": ["write"],
    },
)
