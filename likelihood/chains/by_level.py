"""Covariates that have their own values for each level of a factor, as the rainfall of each site has."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.matrix import is_frame
from ..errors import LikelihoodError
from ..formulas.variables import Factor, column_of, missing


class ByLevel(NamedTuple):
    """`values` has those of all the `labels` at the first position, then at the second, and so on.

    The positions are `along` "time" or "age". With None there is one.
    """

    name: str
    factor: str
    labels: list[str]
    along: str | None
    values: Factor | Array

    @property
    def width(self) -> int:
        return len(self.values) // len(self.labels)

    def at(self, factor: Factor, position: Array, time: Array) -> Factor | Array:
        rows = np.array([self.labels.index(x.label) if x.label in self.labels else -1 for x in factor.levels])
        row = rows[factor.codes]
        chosen = self.values[np.clip(position, 0, self.width - 1) * len(self.labels) + row]
        for i in np.flatnonzero((row < 0) | (position >= self.width) | missing(chosen))[:1]:
            when = f" on occasion {time[i] + 1}" if self.along else ""
            raise LikelihoodError(
                f"The covariate {self.name} is missing for {self.factor} {factor.levels[factor.codes[i]].label}{when}."
            )
        return chosen


def read_by_level(covariates: Any, columns: Collection[str], occasions: int) -> dict[str, ByLevel]:
    """Those in a dict that are a Series or a DataFrame whose index is named for one of the animals' `columns`."""
    import pandas as pd

    found = {}
    for name, table in covariates.items() if isinstance(covariates, dict) else ():
        if not hasattr(table, "iloc") or table.index.name not in columns:
            continue
        along = None if not is_frame(table) else "age" if table.columns.name == "age" else "time"
        if not len(table) or not table.index.is_unique or (along and table.shape[1] not in (occasions, occasions - 1)):
            raise LikelihoodError(
                f"The covariate {name} needs one row for each {table.index.name}; and as a DataFrame, a column for "
                f"each of the {occasions - 1} intervals or the {occasions} occasions."
            )
        values = pd.concat([column for _, column in table.items()] if along else [table], ignore_index=True)
        found[name] = ByLevel(name, table.index.name, list(map(str, table.index)), along, column_of(name, values))
    return found
