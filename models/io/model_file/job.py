"""What a model file, or a command line, asks to have fitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import likelihood as lk

from ..options import Data


@dataclass
class Job:
    """Hypotheses to fit. Each takes the options of `Model.fit`."""

    title: str
    description: str
    hypotheses: dict[str, Callable[..., lk.Fit]]
    derived: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    # False where the fits are of different data sets.
    comparable: bool = True
    data: Data | None = None
    # The files that were read, beside those of the data.
    files: tuple[Path, ...] = ()
    # The names in the cells that are columns of a table, and so no parameters.
    known: list[str] = field(default_factory=list)
    # The models of the hypotheses, where they can be had without a fit.
    models: dict[str, lk.Model] = field(default_factory=dict)
