"""Reading a study that comes with the package."""

from __future__ import annotations

from typing import Any

from ..datasets import DATASETS, path_of
from .reading import read


def load(name: str) -> Any:
    """A data set, as `Recoveries`, `Recaptures` or `Encounters`."""
    path = path_of(name)
    data = read(path, first_year=DATASETS[name].first_year)
    data.title, data.notes = DATASETS[name].title, (f"Source: {DATASETS[name].source}.",)
    return data
