"""The matrices of a chain, as the user wrote them, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.matrix import is_frame, is_sequence
from ..declaring.parser import NAME, expression
from ..declaring.solving import in_floats
from ..display import Block, Column, Table, Text
from ..errors import LikelihoodError, listed, unknown

MAX_STATES = 50
REST, NO_SURVEY, WAITING = "rest", ".", "not yet entered"


class Stochastic(NamedTuple):
    """A matrix whose rows sum to 1. `rests` has, for a row, the column of the entry that makes it so."""

    title: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    entries: dict[tuple[int, int], Expr]
    rests: dict[int, int]

    def row(self, i: int) -> dict[int, Expr]:
        """The entries of a row, but for its rest."""
        return {j: entry for (row, j), entry in self.entries.items() if row == i}

    def place(self, i: int) -> str:
        return f"{self.title}, row {self.rows[i]!r}" if self.rows[i] else self.title

    def targets(self, i: int) -> set[int]:
        return set(self.row(i)) | ({self.rests[i]} if i in self.rests else set())

    def table(self) -> Table:
        def text(i: int, j: int) -> str:
            if self.rests.get(i) == j:
                return REST
            return ex.as_text(self.entries[i, j]) if (i, j) in self.entries else "."

        rows = [[label, *(text(i, j) for j in range(len(self.columns)))] for i, label in enumerate(self.rows)]
        return Table([Column(""), *map(Column, self.columns)], rows, f"{self.title}:")


@dataclass(frozen=True, eq=False)
class Matrices:
    """`start` has a row for each code of release; or, if every occasion is modelled, one row with no label."""

    steps: tuple[Stochastic, ...]
    observation: Stochastic
    start: Stochastic
    # The rate at which animals join the population, if they do.
    entry: str | None = None
    # Whether the rest of a transition may be negative.
    signed: bool = False

    @property
    def all(self) -> tuple[Stochastic, ...]:
        return self.start, *self.steps, self.observation

    @property
    def states(self) -> tuple[str, ...]:
        return self.observation.rows

    @cached_property
    def codes(self) -> tuple[str, ...]:
        """Those that can be observed, then any that occur only at release."""
        return tuple(dict.fromkeys([*self.observation.columns, *filter(None, self.start.rows)]))

    @property
    def is_released(self) -> bool:
        return self.start.rows != ("",)

    @cached_property
    def unseen(self) -> int | None:
        """The code of an animal that was not seen: "0", or else the one code that is no release."""
        others = [code for code in self.codes if code not in self.start.rows]
        return self.codes.index("0" if "0" in others else others[0]) if "0" in others or len(others) == 1 else None

    @cached_property
    def names(self) -> list[str]:
        return ex.names_in(
            entry for matrix in (*self.steps, self.observation, self.start) for entry in matrix.entries.values()
        )

    @cached_property
    def absorbing(self) -> list[bool]:
        return [all(step.targets(i) == {i} for step in self.steps) for i in range(len(self.states))]

    @cached_property
    def live_codes(self) -> list[int]:
        """The codes after which an animal can be seen again."""
        observation, reach = self.observation, np.eye(len(self.states))
        for step in self.steps:
            reach = reach @ [[j in step.targets(i) for j in range(len(reach))] for i in range(len(reach))]
        visible = np.array([observation.targets(i) != {self.unseen} for i in range(len(reach))])
        for _ in self.states:
            visible = visible | (reach @ visible > 0)
        returning = np.flatnonzero(reach @ visible).tolist()
        codes = {j for i in returning for j in observation.targets(i) if j != self.unseen}
        return [*codes, *(self.codes.index(code) for code in self.start.rows if code)]

    @property
    def has_one_path(self) -> bool:
        """Whether all animals start in one state, and no other has an entry that is not a number."""
        starts = set().union(*map(self.start.targets, range(len(self.start.rows))))
        rated = {i for matrix in self.all[1:] for (i, _), entry in matrix.entries.items() if not entry.is_Number}
        return len(starts | rated) == 1

    def tables(self) -> list[Block]:
        blocks: list[Block] = [matrix.table() for matrix in self.all]
        if self.entry:
            blocks.append(
                Text(
                    f"{self.entry} is the share of all the animals that join in an interval. Under Initial it stands "
                    "for the sum of those shares, and under Entry for the chance of one that has yet to join."
                )
            )
        return blocks


def read_matrices(transition: Any, observation: Any, release: Any, initial: Any) -> Matrices:
    if (release is None) == (initial is None):
        raise LikelihoodError(
            "Give either `release`, to condition on the first encounter, or `initial`, to model every occasion."
        )
    given = list(transition) if is_sequence(transition) and not is_frame(transition) else [transition]
    if not given:
        raise LikelihoodError("`transition` is an empty list.")
    titles = [f"Transition {i}" for i in range(1, len(given) + 1)] if len(given) > 1 else ["Transition"]
    step_rows = [_rows(step, title) for step, title in zip(given, titles)]
    states = tuple(step_rows[0])
    if len(states) > MAX_STATES:
        raise LikelihoodError(f"The chain has {len(states):,} states, beyond the limit of {MAX_STATES}.")
    steps = tuple(_stochastic(title, rows, states, states) for title, rows in zip(titles, step_rows))
    seen = _rows(observation, "Observation")
    codes = tuple(dict.fromkeys(code for row in seen.values() for code in row))
    if release is None:
        start = _stochastic("Initial", _rows({"": _row_of(initial)}, "Initial"), ("",), states)
    elif not isinstance(release, Mapping) or not release or "" in release:
        raise LikelihoodError('`release` maps each code of a first encounter to a state, as in {"1": "alive"}.')
    else:
        rows = _rows({code: _row_of(row) for code, row in release.items()}, "Release")
        start = _stochastic("Release", rows, tuple(rows), states)
    matrices = Matrices(steps, _stochastic("Observation", seen, states, codes), start)
    if NO_SURVEY in matrices.codes:
        raise LikelihoodError(f"{NO_SURVEY!r} cannot be a code: in a history it is an occasion with no survey.")
    if matrices.is_released and matrices.unseen is None:
        raise LikelihoodError('The observation needs a code "0" for an animal that is not seen, as before its release.')
    return matrices


def with_entry(matrices: Matrices, entry: Any) -> Matrices:
    """With a state for the animals that have yet to join, and a last step in which some do."""
    if not (isinstance(entry, str) and NAME.fullmatch(entry)) or entry in matrices.names or entry == REST:
        raise LikelihoodError('`entry` is the name of a rate that is in no matrix, such as "pent".')
    start, rate, waiting = matrices.start, sympy.Symbol(entry), len(matrices.states)
    if matrices.is_released or len(start.targets(0)) > 1 or matrices.unseen is None or WAITING in matrices.states:
        raise LikelihoodError('`entry` needs `initial` to be the one state that animals join in, and a code "0".')
    (joined,), states = start.targets(0), (*matrices.states, WAITING)
    stay = {(waiting, waiting): ex.ONE}
    steps = [step._replace(rows=states, columns=states, entries=step.entries | stay) for step in matrices.steps]
    others = {(i, i): ex.ONE for i in range(waiting)}
    joining = Stochastic("Entry", states, states, others | {(waiting, joined): rate}, {waiting: waiting})
    seen = matrices.observation
    seen = seen._replace(rows=states, entries=seen.entries | {(waiting, matrices.unseen): ex.ONE})
    start = start._replace(columns=states, entries={(0, waiting): rate}, rests={0: joined})
    return Matrices((*steps, joining), seen, start, entry)


def _row_of(given: Any) -> Any:
    """A state on its own is a row in which it is certain."""
    return given if hasattr(given, "items") else {str(given): 1}


def _rows(matrix: Any, title: str) -> dict[str, dict[str, Any]]:
    if is_frame(matrix):
        matrix = dict(matrix.astype(object).where(matrix.notna(), None).iterrows())
    if not isinstance(matrix, Mapping) or not matrix or not all(hasattr(row, "items") for row in matrix.values()):
        raise LikelihoodError(f'{title}: expected a DataFrame, or a dict of rows such as {{"alive": {{"1": "p"}}}}.')
    return {str(label): {str(column): entry for column, entry in row.items()} for label, row in matrix.items()}


def _stochastic(
    title: str, given: dict[str, dict[str, Any]], rows: Sequence[str], columns: Sequence[str]
) -> Stochastic:
    for label in given:
        if label not in rows:
            raise unknown("state", label, rows, title)
    if missing := [label for label in rows if label not in given]:
        raise LikelihoodError(f"{title} has no row for {listed(map(repr, missing))}.")
    matrix = Stochastic(title, tuple(rows), tuple(columns), {}, {})
    for i, label in enumerate(rows):
        for column, entry in given[label].items():
            if column not in columns:
                raise unknown("state", column, columns, matrix.place(i))
            if isinstance(entry, str) and entry.strip() == REST:
                if matrix.rests.setdefault(i, columns.index(column)) != columns.index(column):
                    raise LikelihoodError(f'{matrix.place(i)} has "{REST}" twice.')
            elif entry is not None and entry != "":
                expr = expression(entry, f"{matrix.place(i)}, column {column!r}")
                if expr.is_Number and not 0 <= expr <= 1:
                    raise LikelihoodError(
                        f"{matrix.place(i)}, column {column!r}: {float(expr):g} is not a probability."
                    )
                if REST in ex.names_in([expr]):
                    raise LikelihoodError(f'{matrix.place(i)}, column {column!r}: "{REST}" must stand alone.')
                if expr is not ex.ZERO:
                    matrix.entries[i, columns.index(column)] = expr
        _check_sum(matrix, i)
    return matrix


def _check_sum(matrix: Stochastic, i: int) -> None:
    total = ex.add(matrix.row(i).values())
    if i in matrix.rests:
        if total.is_Number and total > 1 + 1e-12:
            raise LikelihoodError(f"{matrix.place(i)} sums to {float(total):g} without its rest.")
        return
    names = ex.names_in([total])
    for point in np.random.default_rng(11).uniform(0.1, 0.4, (3, len(names))):
        value = in_floats(total, dict(zip(names, point.tolist())))
        if math.isfinite(value) and abs(value - 1) > 1e-9:
            raise LikelihoodError(
                f"{matrix.place(i)} sums to {ex.as_text(total)}, not to 1. "
                f'Write "{REST}" for the entry that completes it.'
            )
