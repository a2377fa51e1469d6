"""The bad cells of a table that was read, which matter only once a formula uses their column."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from likelihood import LikelihoodError
from likelihood.toolkit import mentions

if TYPE_CHECKING:
    import pandas as pd

# Under this key of its `attrs`, a table has the place and the cause of the first bad cell of each column.
FAULTS = "faults"


def check_covariates(table: pd.DataFrame, formulas: Iterable[Any]) -> None:
    for formula in formulas:
        for name, fault in table.attrs.get(FAULTS, {}).items():
            if name in table and mentions(formula, [name]) and table[name].isna().any():
                raise LikelihoodError(fault)
