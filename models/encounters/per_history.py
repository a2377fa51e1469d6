"""What a user gives beside each history, whatever its kind: a count, a group and a row of a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, is_sequence, label_text

from ..releases.data import is_missing

if TYPE_CHECKING:
    import pandas as pd


def record_place(i: int) -> str:
    return f"Record {i + 1}"


def column_for_each(name: str, given: Any, size: int) -> list[Any]:
    if not is_sequence(given) or len(entries := list(given)) != size:
        raise LikelihoodError(f"`{name}` must have an entry for each of the {size:,} histories.")
    return entries


def numbered_groups(
    given: Any, size: int, place: Callable[[int], str], order: Iterable[Any] | None = None
) -> tuple[list[str], Array]:
    """The labels, in this `order` or else in that of their appearance, and the number of each history's."""
    labels = [""] * size if given is None else column_for_each("groups", given, size)
    present = dict.fromkeys(labels)
    if any(map(is_missing, present)):
        raise LikelihoodError(f"{place(list(map(is_missing, labels)).index(True))}: the group is missing.")
    ordered = present if order is None else [label for label in order if label in present]
    numbers: dict[str, int] = {}
    known = {label: numbers.setdefault(label_text(label).strip(), len(numbers)) for label in ordered}
    return list(numbers), np.array([known[label] for label in labels])


def animals_table(data: Any, size: int) -> pd.DataFrame:
    import pandas as pd

    try:
        table = pd.DataFrame(index=range(size)) if data is None else pd.DataFrame(data, copy=True)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if len(table) != size:
        raise LikelihoodError(f"`data` must be a DataFrame with a row for each of the {size:,} histories.")
    table.attrs = dict(getattr(data, "attrs", {}))
    return table.reset_index(drop=True)
