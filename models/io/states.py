"""The states in a table's cells, as the characters that histories hold."""

from __future__ import annotations

import re
import string
import unicodedata
from collections.abc import Sequence

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, shortened

from .cells import BLANKS
from .files import option
from .grids import Column, Grid
from .options import Options
from .selection import columns_named
from .study_kinds import MISSED

_NOT_KNOWN = BLANKS | {"?", "unk", "unknown"}


def state_column(grid: Grid, options: Options) -> Column:
    if options.state:
        (column, *others) = columns_named(grid, options.state)
    else:
        found = [each for each in grid.columns if each.name.lower() in ("state", "stratum", "strata")]
        if not found:
            raise LikelihoodError(f"no column is known to hold the state. Give it, as in {option('state', 'COLUMN')}.")
        column, *others = found
    if others:
        raise LikelihoodError("`state` names one column.")
    options.guessed["state"] = column.name
    options.used.add(column.name)
    return column


def _name(value: str) -> str:
    """Letter case, a full stop and a final .0 do not tell states apart."""
    return re.sub(r"^([0-9]+)[.,]0$", r"\1", unicodedata.normalize("NFKC", value)).casefold().removesuffix(".")


def state_marks(grid: Grid, columns: Sequence[Column], caught: Array, options: Options) -> Array:
    """`[row, column]`: the mark of the state where `caught`, and that of a miss elsewhere."""
    names = {_name(state): state for state in options.states or []}
    for column, rows in zip(columns, caught.T):
        for code in np.unique(column.codes[rows]).tolist():
            value = column.values[code]
            if _name(value) not in names and (options.states or value.lower() in _NOT_KNOWN):
                known = f" The states are {listed(options.states)}." if options.states else ""
                fault = f"{shortened(value)} is an unknown state" if value else "the state is missing"
                raise LikelihoodError(
                    f"{grid.place(int((rows & (column.codes == code)).argmax()))}, column {column.name!r}: {fault}."
                    f"{known} Mend it, or leave such animals out with {option('recode', {column.name: {value: None}})}."
                )
            names.setdefault(_name(value), value)
    order = list(names) if options.states else sorted(names, key=lambda name: (name.isdigit() and len(name), name))
    characters = dict(zip(order, _characters([names[name] for name in order], options)))
    options.states = list(characters.values())
    marks = [
        np.array([ord(characters.get(_name(value), "0")) for value in column.values], np.uint8)[column.codes]
        for column in columns
    ]
    return np.where(caught, np.column_stack(marks), np.uint8(MISSED))


def _characters(states: list[str], options: Options) -> list[str]:
    """A state of one character is itself. Others go by their initials, or else by A, B, C."""
    if all(re.fullmatch("[A-Za-z1-9]", state) or re.fullmatch("[1-9][.,]0", state) for state in states):
        return [state[0] for state in states]
    if len(states) > len(string.ascii_uppercase):
        raise LikelihoodError(f"there are {len(states):,} states, and the limit is 26. Merge some with `recode`.")
    characters = [state[0].upper() for state in states]
    if len(set(characters)) < len(states) or not set(characters) <= set(string.ascii_uppercase):
        characters = list(string.ascii_uppercase[: len(states)])
    options.notes.append(f"Among the states, {listed((f'{a} is {b}' for a, b in zip(characters, states)), 26)}.")
    return characters


def one_state_each(grid: Grid, column: Column, rows: Array, cells: tuple[Array, Array], options: Options) -> Array:
    """The mark of each of these records. `cells` are its animal and its occasion, which may have only one state."""
    caught = np.zeros((len(grid.lines), 1), dtype=bool)
    caught[rows] = True
    marks = state_marks(grid, [column], caught, options)[rows, 0]
    _, firsts, same = np.unique(cells[0] * (cells[1].max() + 1) + cells[1], return_index=True, return_inverse=True)
    for i in np.flatnonzero(marks != marks[firsts][same])[:1]:
        row, earlier = rows[i], rows[firsts[same[i]]]
        raise LikelihoodError(
            f"{grid.place(row)}: the animal is in {column.values[column.codes[row]]}, but on {grid.place(earlier)} it "
            f"is in {column.values[column.codes[earlier]]} on the same occasion. Keep one record, or merge the states "
            "with `recode`."
        )
    return np.asarray(marks)
