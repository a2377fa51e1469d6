"""Data as a record for each history, for writing those that arrays cannot hold."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, identifier, listed

from ..encounters.data import Encounters
from ..recapture.data import Recaptures
from .individuals import RESERVED
from .options import AnyData

if TYPE_CHECKING:
    import pandas as pd


class AnimalRecords(NamedTuple):
    """`group` numbers the `labels`. `table` has a row for each history."""

    kind: str
    histories: list[str]
    counts: Array
    group: Array
    labels: list[str]
    table: pd.DataFrame

    @classmethod
    def of(cls, data: AnyData) -> AnimalRecords:
        table = _named(data.data)
        if isinstance(data, Encounters):
            return cls(data.kind, data.histories, data.counts, data.group, list(data.groups), table)
        if isinstance(data, Recaptures):
            own = data.histories()
            return cls("recapture", own.texts, own.signed, own.group, list(data.groups), table)
        each = data.bandings()
        keys = [(group, age) for group in data.groups for age in data.classes]
        group = np.array([keys.index(key) for key in zip(each.group, each.age)])
        labels = [" ".join(key).strip() for key in keys]
        return cls("recovery", each.pairs(len(data.times)), each.number, group, labels, table)

    @property
    def text_columns(self) -> list[str]:
        return [name for name in self.table if self.table[name].dtype.kind not in "biuf"]

    def rows(self) -> list[list[Any]]:
        """Group by group, since groups are read in the order in which they appear."""
        columns = [[self.labels[i] for i in self.group], self.histories, self.counts.tolist()]
        columns += [_cells(self.table[name], name in self.text_columns) for name in self.table]
        rows = list(map(list, zip(*columns)))
        return [["group", "history", "count", *self.table], *(rows[i] for i in np.argsort(self.group, kind="stable"))]

    def for_mark(self) -> tuple[list[str], list[str]]:
        """The names of the covariates, and the lines. MARK takes only numbers, and none may be missing."""
        table = self.table
        names = [name for name in table if name not in self.text_columns and np.isfinite(table[name]).all()]
        by_group = [name for name in self.text_columns if len(self.labels) > 1 and self._follows_groups(name)]
        if left := [name for name in table if name not in (*names, *by_group)]:
            warnings.warn(
                f"MARK takes no text and no missing value, so this file is without {listed(left)}. A .csv keeps all.",
                stacklevel=2,
            )
        counts = np.zeros((len(self.histories), len(self.labels)), dtype=np.int64)
        counts[np.arange(len(counts)), self.group] = self.counts
        columns = [self.histories, *counts.T.tolist(), *(_cells(table[name], False) for name in names)]
        return names, [" ".join(map(str, row)) + ";" for row in zip(*columns)]

    def _follows_groups(self, name: str) -> bool:
        return bool(self.table[name].groupby(self.group).nunique(dropna=False).max() == 1)


def has_covariates(data: AnyData) -> bool:
    return data.data is not None and len(data.data.columns) > 0


def _named(table: Any) -> pd.DataFrame:
    """Under the names that they will have when they are read."""
    table = table.rename(columns=identifier)
    for name in table:
        if name in ("", "history", "count", *RESERVED) or list(table).count(name) > 1:
            raise LikelihoodError(f"A covariate called {name!r} would not be read back as one. Rename it.")
    return table


def _cells(column: pd.Series, is_text: bool) -> list[Any]:
    def cell(value: Any) -> Any:
        if is_text:
            return str(value)
        return int(value) if float(value).is_integer() and abs(value) < 1e15 else float(value)

    return [None if missing else cell(value) for value, missing in zip(column.tolist(), column.isna().tolist())]
