"""The table of models, best first."""

from __future__ import annotations

from typing import TYPE_CHECKING

from likelihood.toolkit import Column, Table

if TYPE_CHECKING:
    import pandas as pd


def comparison_table(comparison: pd.DataFrame, caption: str = "") -> Table:
    criterion = comparison.columns[2]
    columns = [Column("model"), Column("estimable"), Column("-2lnL", ".4f")]
    columns += [
        Column(f"{criterion[:-1].upper()}c", ".4f"),
        Column("delta", ".2f"),
        Column("weight", ".3f"),
        Column(""),
    ]
    rows = [[name, k, -2 * llf, *rest] for name, k, llf, *rest in comparison.itertuples(name=None)]
    return Table(columns, rows, caption)
