"""The records of dead animals, checked against the same animals' other records."""

from __future__ import annotations

import re

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed

from .animals import first_rows
from .cells import BLANKS
from .files import option
from .grids import Column, Grid
from .options import Options
from .selection import columns_named, counted, holds, note_absent

_DEAD = re.compile("dead|death|recovered|recovery|died|shot|mortality", re.I)
# Such as "Found dead", but also "Dead Creek": enough for a warning, and not for a refusal.
_SOUNDS_DEAD = re.compile(r"(?<!not )\b(dead|death|died|shot|mort|mortality|killed|harvest(ed)?|carcass)\b", re.I)


def check_alive(grid: Grid, options: Options) -> None:
    """Where `dead` is not given, no record should say that its animal is dead."""
    for column in grid.columns:
        if column.name in options.used and column.name not in options.where:
            continue
        codes = [value for value in column.values[:100] if _DEAD.fullmatch(value) or _SOUNDS_DEAD.search(value)]
        if _DEAD.fullmatch(column.name):
            codes = [value for value in column.values if value.lower() not in BLANKS | {"0", "false", "no"}]
        if not codes:
            continue
        advice = (
            f"Give {option('dead', {column.name: codes[:12]})} to read them as recoveries, and with it "
            f"{option('kind', 'recapture')} to read the live records instead, or {option('kind', 'live_dead')} to read "
            "both."
        )
        if any(map(_DEAD.fullmatch, [column.name, *codes])):
            raise LikelihoodError(f"the column {column.name!r} marks dead animals. {advice}")
        options.notes.append(f"WARNING: all count as alive, but the column {column.name!r} may mark the dead. {advice}")


def dead_records(grid: Grid, options: Options) -> Array | None:
    """The records that meet every condition of `dead`."""
    if not options.dead:
        if options.kind in ("live_dead", "known_fate"):
            raise LikelihoodError(f"say which records are of dead animals, as in {option('dead', {'fate': ['dead']})}.")
        return None
    dead = np.ones(len(grid.lines), dtype=bool)
    for column, values in zip(columns_named(grid, options.dead), options.dead.values()):
        dead &= holds(column, values, options)
        options.used.add(column.name)
        if not dead.any():
            raise LikelihoodError(
                f"no record is dead by {listed(values)} in {column.name!r}, which holds {listed(column.values)}."
            )
        note_absent(column.name, [column], values, options)
        others = column.take(~holds(column, values, options)).values
        if missed := [repr(value) for value in others[:100] if _SOUNDS_DEAD.search(value)]:
            options.notes.append(f"WARNING: `dead` does not list {listed(missed)}, so those records count as alive.")
    return dead


def check_deaths(grid: Grid, ids: Column | None, animal: Array, dead: Array, moment: Array, alive: Array) -> None:
    """Refuses an animal that dies twice, or is alive after its death.

    `dead` marks the records of deaths, whose `moment` is that of the death. `alive` is the last moment at which each
    record has its animal alive, or NaN.
    """
    firsts = first_rows(animal, np.flatnonzero(dead)[np.argsort(moment[dead], kind="stable")])
    death_row = np.full(animal.max() + 1, -1)
    death_row[animal[firsts]] = firsts
    death = np.where(death_row >= 0, moment[death_row], np.inf)[animal]
    for faulty, fault in (
        (dead & (moment > death), "is dead a second time"),
        (alive > death, "is alive after its death"),
    ):
        for row in np.flatnonzero(faulty)[:1]:
            name = "" if ids is None else ids.values[ids.codes[row]]
            leave = "" if ids is None else f", or leave it out with {option('recode', {ids.name: {name: None}})}"
            raise LikelihoodError(
                f"{grid.place(row)}: the animal {name + ' ' if name else ''}{fault}; it is dead on "
                f"{grid.place(death_row[animal[row]])}. This holds for {counted(len(set(animal[faulty])), 'animal')}. "
                f"Mend it{leave}."
            )
