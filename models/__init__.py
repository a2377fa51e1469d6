"""The catalogue: band recovery and release-recapture, with their data sets and files."""

from typing import TYPE_CHECKING

from likelihood.toolkit import exports

if TYPE_CHECKING:
    from . import recapture, recovery
    from .io.published import load
    from .io.reading import read
    from .io.writing import write
    from .recapture.data import Recaptures
    from .recovery.data import Recoveries

__all__ = ["Recaptures", "Recoveries", "load", "read", "recapture", "recovery", "write"]

__getattr__, __dir__ = exports(
    __name__,
    {
        "recovery": [],
        "recapture": [],
        "recovery.data": ["Recoveries"],
        "recapture.data": ["Recaptures"],
        "io.published": ["load"],
        "io.reading": ["read"],
        "io.writing": ["write"],
    },
)
