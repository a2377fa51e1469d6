"""Tables with a row for each history, and the counts and marks that other tables share with them."""

from __future__ import annotations

import re

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, shortened

from .cells import BLANKS, grouping, numbers, whole_number
from .encounters import Records, encounters, marks
from .files import option
from .grids import Column, Grid
from .individuals import covariates
from .options import AnyData, Options
from .study_kinds import kind_of

_WORDS = {"false": 0, "true": 1, "no": 0, "yes": 1}


def is_mark(value: str) -> bool:
    return _mark(value) in (0, 1)


def _mark(value: str) -> float | None:
    return _WORDS.get(value.lower(), whole_number(value, grouped=False))


def counted_rows(
    grid: Grid, used: list[Column], distinct: int, options: Options, ask: bool = True
) -> tuple[Array, Array, Array, list[object] | None]:
    """The rows that have animals, the group and the count of each, and the labels of the groups.

    `distinct` is the number of different records; where few repeat, the table may be a tally.
    """
    options.applied.add("counts")
    if options.counts is None:
        chosen = [column] if (column := grid.one("count")) else []
    else:
        chosen = [] if options.counts == "none" else grid.named(options.counts)
    named = grid.named(options.groups) if options.groups is not None and not isinstance(options.groups, int) else []
    for other in grid.columns if options.counts is None and not chosen and ask else ():
        if other.name and other.role in ("", "total") and not any(other is each for each in [*used, *named]):
            values = [whole_number(value) for value in other.values[:2000]]
            if (
                None not in values
                and any(other.values)
                and (np.nanmin([*values, 2]) <= 1 or 2 * distinct >= len(grid.lines))
            ):
                raise LikelihoodError(
                    f"the column {other.name!r} could be a count of animals or a covariate. Give"
                    f" {option('counts', other.name)}, with several names for a count by group, or"
                    f" {option('counts', 'none')} if each row is one animal."
                )
    group, labels = grouping(grid, [*used, *chosen], options)
    options.used.update(column.name for column in chosen)
    counts = numbers(grid, chosen).astype(np.int64) if chosen else np.ones((len(grid.lines), 1), dtype=np.int64)
    rows, which = np.nonzero(counts)
    if chosen and options.counts is None:
        options.guessed["counts"] = chosen[0].name
        _check_is_count(chosen[0], counts[:, 0], distinct * len(labels or [0]), options)
    if len(chosen) > 1:
        labels = [
            (*([] if labels is None else label if isinstance(label, tuple) else [label]), c.name)
            for label in labels or [""]
            for c in chosen
        ]
    return rows, group[rows] * counts.shape[1] + which, counts[rows, which], labels


def _check_is_count(column: Column, values: Array, kinds: int, options: Options) -> None:
    """A column called `number` or `n` may number the animals. A tally has no more rows than `kinds` of record."""
    if column.name.lower().strip(" .") not in ("number", "n") or np.abs(values).max() <= 1:
        return
    if (values > 0).sum() > kinds or (len(values) > 2 and (np.diff(values) > 0).all()):
        raise LikelihoodError(
            f"the column {column.name!r} could be a count of animals, or something about one animal. Give"
            f" {option('counts', column.name)}, or {option('counts', 'none')} if each row is one animal."
        )
    options.notes.append(f"The column {column.name!r} is taken to count animals.")


def counted_encounters(
    grid: Grid, found: Array, kind: str, used: list[Column], distinct: int, options: Options, first_year: int = 1
) -> AnyData:
    rows, group, count, labels = counted_rows(grid, used, distinct, options)
    records = Records(found[rows], group, count, lambda i: grid.place(rows[i]), covariates(grid, used, rows, options))
    return encounters(records, kind, len(labels or [0]), labels, options, first_year)


def histories(grid: Grid, options: Options) -> AnyData:
    column = grid.one("history")
    assert column is not None
    if "" in column.values:
        raise LikelihoodError(f"{grid.place(column.first_row(column.values.index('')))}: the history is missing.")
    texts = column.values
    if all(re.fullmatch(r"[1-9][0-9]*[.,]0", text) for text in texts):  # They have been numbers.
        texts = [text[:-2] for text in texts]

    def place(code: int) -> str:
        return grid.place(column.first_row(code))

    found = marks(texts, place, options)
    return counted_encounters(grid, found[column.codes], kind_of(found, place, options), [column], len(texts), options)


def column_marks(grid: Grid, column: Column) -> Array:
    for code, value in enumerate(column.values):
        if not is_mark(value):
            fault = (
                "the value is missing; write 0 for not seen"
                if value.lower() in BLANKS
                else f"{shortened(value)} is not 0 or 1. If it is a state, give {option('kind', 'multistate')}"
            )
            way = option("recode", {"*": {value: "0"}})
            raise LikelihoodError(
                f"{grid.place(column.first_row(code))}, column {column.name!r}: {fault}. To read it as 0 or 1 in "
                f"every column, recode it, as in {way}."
            )
    return column.where(_mark)
