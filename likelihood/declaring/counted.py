"""The histories from which a model's cells were counted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Array


class Counted(NamedTuple):
    """Histories and counts as a chain takes them. The probability of each is the product of some cells.

    The history `records[i]` has the cell at `rows[i]` and `columns[i]`. The column after the last is for never seen.
    """

    histories: Sequence[str]
    counts: Array
    records: Array
    rows: Array
    columns: Array
