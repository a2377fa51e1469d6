"""A table as columns of text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, unknown

from .files import plain
from .headers import role_of


class Column(NamedTuple):
    """Row i holds `values[codes[i]]`."""

    name: str
    codes: Array
    values: list[str]
    # Whether `groups` names it. Its name then suggests no other use, though it may be an age or the year of banding.
    is_group: bool = False
    # Whether `covariates` names it, which rules out any other use.
    is_covariate: bool = False

    @property
    def role(self) -> str:
        if self.is_covariate and not self.is_group:
            return "covariate"
        role = role_of(self.name)
        return "group" if self.is_group and role not in ("age", "banded in") else role

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def take(self, rows: Array) -> Column:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return self._replace(codes=codes, values=[self.values[i] for i in used.tolist()])

    def where(self, test: Any) -> Array:
        return np.asarray(np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))[self.codes])


class Grid(NamedTuple):
    layout: str
    columns: list[Column]
    lines: Array
    unit: str

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def take(self, rows: Array) -> Grid:
        return self._replace(columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def one(self, *roles: str) -> Column | None:
        """The column with the first of these roles that any has."""
        for role in roles:
            found = self.having(role)
            if len(found) > 1:
                raise LikelihoodError(
                    f"the columns {listed(repr(c.name) for c in found)} seem to hold the same thing. Rename all but"
                    " one."
                )
            if found:
                return found[0]
        return None

    def named(self, names: Any) -> list[Column]:
        known = {column.name.lower(): column for column in self.columns}
        names = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
        names = [plain(str(name)) for name in names]
        for name in names:
            if str(name).lower() not in known:
                raise unknown("column", name, [column.name for column in self.columns])
        return [known[str(name).lower()] for name in names]
