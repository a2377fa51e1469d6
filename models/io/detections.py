"""Tables with a row for each detection of a live animal."""

from __future__ import annotations

import re

import numpy as np

from likelihood.arrays import Array
from likelihood.errors import LikelihoodError

from ..recapture.histories import Histories
from ..shared.data import MAX_OCCASIONS
from .cells import BLANKS, grouping, numbers
from .encounters import encounters
from .files import option
from .grids import Column, Grid
from .options import Data, Options
from .records import column_marks, is_mark, timing

_DEAD = re.compile("dead|death|recovered|recovery|died|shot|mortality", re.I)


def detections(grid: Grid, options: Options) -> Data:
    if options.kind == "recovery":
        raise LikelihoodError("recoveries need the columns `year banded` and `year recovered`.")
    animal, time = grid.one("id"), grid.one("time")
    assert animal is not None and time is not None
    for code in [i for i, value in enumerate(animal.values) if value.lower() in BLANKS][:1]:
        raise LikelihoodError(f"{grid.place(animal.first_row(code))}: the animal's {animal.name} is missing.")
    _check_alive(grid, animal)
    times, occasion = np.unique(numbers(grid, [time])[:, 0].astype(np.int64), return_inverse=True)
    if not 2 <= len(times) <= MAX_OCCASIONS:
        raise LikelihoodError(f"there are {len(times):,} occasions; the limits are 2 and {MAX_OCCASIONS}.")
    flag = _flag(grid, animal, time, options)
    # An animal's age is not its group.
    lasting = grid._replace(columns=[c for c in grid.columns if c.role != "age" or options.groups is not None])
    group, labels = grouping(lasting, [c for c in (animal, time, flag) if c], options)
    own = _by_animal(animal, group)
    for row in np.flatnonzero(own[animal.codes] != group)[:1]:
        raise LikelihoodError(
            f"{grid.place(row)}: the animal {animal.values[animal.codes[row]]} is in more than one group. Mend that, or"
            f" give {option('groups', 1)}."
        )
    seen, rows = np.zeros((len(own), len(times)), dtype=bool), _detected(grid, flag) if flag else slice(None)
    seen[animal.codes[rows], occasion[rows]] = True
    found = Histories(seen, own, seen.max(axis=1).astype(np.int64))
    return encounters(found, "recapture", len(labels or [0]), labels, options, timing(times.tolist(), options))


def _by_animal(animal: Column, values: Array) -> Array:
    own = np.zeros(len(animal.values), dtype=np.int64)
    own[animal.codes] = values
    return own


def _check_alive(grid: Grid, animal: Column) -> None:
    for column in grid.columns:
        flagged = _DEAD.fullmatch(column.name) and {v.lower() for v in column.values} - BLANKS - {"0", "false", "no"}
        if flagged or (column is not animal and any(map(_DEAD.fullmatch, column.values[:100]))):
            raise LikelihoodError(
                f"the column {column.name!r} marks dead animals. Live recaptures mixed with dead recoveries are not"
                " modelled yet."
            )


def _flag(grid: Grid, animal: Column, time: Column, options: Options) -> Column | None:
    """The column that tells a detection from a miss, in a table that lists both."""
    if options.counts is not None:
        chosen = [] if options.counts == "none" else grid.named(options.counts)
        if len(chosen) > 1:
            raise LikelihoodError("only one column can say whether an animal was detected.")
        return chosen[0] if chosen else None
    if flag := grid.one("detected", "count"):
        return flag
    for column in grid.columns:
        if column is animal or column is time or column.role in ("group", "age"):
            continue
        varies = (_by_animal(animal, column.codes)[animal.codes] != column.codes).any()
        if varies and all(is_mark(value) or value.lower() in BLANKS for value in column.values):
            raise LikelihoodError(
                f"the column {column.name!r} may say whether the animal was detected. If so give"
                f" {option('counts', column.name)}, or {option('counts', 'none')} if every row is a detection."
            )
    return None


def _detected(grid: Grid, flag: Column) -> Array:
    """From marks, or from the number of times seen."""
    if not all(map(is_mark, flag.values)) and flag.role != "detected":
        times = numbers(grid, [flag])[:, 0]
        if times.min() >= 0:
            return times > 0
    return column_marks(grid, flag)
