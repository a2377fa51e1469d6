"""From the rates that animals meet to a declared model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import likelihood as lk
from likelihood.toolkit import MAX_CELLS, Predictor, collector_paused, under_formulas

from .data import Releases

# The intervals that all the cells span. Memory goes by this: about 400 bytes each.
MAX_SPAN = 3_000_000


class Slot(NamedTuple):
    """One rate, as met on one occasion by the animals of one row. `new` marks its first time after marking.

    `previous` says that they were caught on the occasion on which the interval begins.
    """

    rate: str
    occasion: int
    age: str
    group: str
    cohort: int
    new: bool
    previous: bool = False


# A hypothesis is a way of naming the slots: those with the same name are one parameter.
Naming = Callable[[Slot], str]
Cells = list[list[str | None]]


def over_interval(survival: str, length: float) -> str:
    """A rate per unit of time, as it enters a cell."""
    return survival if length == 1 else f"{survival}^{int(length) if length.is_integer() else length!r}"


def declared(
    data: Releases, cells: Cells, name: str, aliases: Sequence[tuple[str, str]], predictors: Mapping[str, Predictor]
) -> lk.Model:
    """`aliases` are (full name, parameter) pairs. Those that mean just one parameter are kept."""
    import pandas as pd

    frame = pd.DataFrame(cells, [data.label(row) for row in data.rows], list(data.columns), dtype=object)
    model = under_formulas(frame, name, predictors)
    meanings: dict[str, set[str]] = {}
    for alias, parameter in aliases:
        meanings.setdefault(alias, set()).add(parameter)
    taken = set(model.parameters)
    return model.with_aliases({a: min(each) for a, each in meanings.items() if len(each) == 1 and a not in taken})


def check_size(data: Releases) -> None:
    """Before any cell is written."""
    lengths = [len(data.columns) - row.occasion + 1 for row in data.rows]
    cells, span = sum(lengths), sum(n * (n + 1) // 2 for n in lengths)
    if cells > MAX_CELLS or span > MAX_SPAN:
        raise lk.LikelihoodError(
            f"A model of these data has {cells:,} cells that span {span:,} intervals; the limits are {MAX_CELLS:,} and "
            f"{MAX_SPAN:,}. Take fewer groups at a time, or merge occasions."
        )


class Structure(NamedTuple):
    """The cells of some data under any naming, and the full name of a slot, such as `S3_young` or `phi1_t`."""

    data: Releases
    cells: Callable[[Naming], Cells]
    full_name: Callable[[Slot], str]

    def slots(self) -> list[Slot]:
        check_size(self.data)
        met: dict[Slot, str] = {}
        self.cells(lambda slot: met.setdefault(slot, ""))
        return list(met)

    @collector_paused()
    def model(self, naming: Naming, name: str, predictors: Mapping[str, Predictor] | None = None) -> lk.Model:
        check_size(self.data)
        met: dict[tuple[str, str, str], None] = {}

        @cache
        def recorded(slot: Slot) -> str:
            parameter = naming(slot)
            met[self.full_name(slot), slot.group, parameter] = None
            return parameter

        cells = self.cells(recorded)
        aliases = [(full + end, parameter) for full, group, parameter in met for end in ("", self.data.suffix(group))]
        return declared(self.data, cells, name, aliases, predictors or {})
