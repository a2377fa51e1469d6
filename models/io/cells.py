"""The numbers and labels in a table's columns, as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import MAX_COUNT, Array, shortened

from ..recovery.data import class_of
from ..releases.data import MAX_GROUPS
from .files import option
from .grids import Column, Grid
from .options import Options
from .selection import name_key

BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "."}
_PLAIN = re.compile(r"[-+]?[0-9]{1,16}(?:[.,]0*)?|[0-9](?:\.[0-9]{1,18})?[eE]\+?[0-9]{1,2}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. '’])[0-9]{3}(?:\1[0-9]{3}){0,3}(?:(?!\1)[.,]0+)?")
_THREE_DECIMALS = re.compile(r"[-+]?[0-9]+[.,][0-9]{3}")
_DECIMAL = re.compile(r"[-+]?[0-9]+([.,])(?:[0-9]{1,2}|[0-9]{4,})")


def whole_number(text: str, grouped: bool = True) -> float | None:
    """NaN for a blank, and None for what is no whole number."""
    if text.lower() in BLANKS:
        return math.nan
    if grouped and (found := _GROUPED.fullmatch(text)):
        text = text.replace(found[1], "")
    if not _PLAIN.fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if value.is_integer() and abs(value) <= MAX_COUNT else None


def numbers(grid: Grid, columns: Sequence[Column], blanks: bool = False) -> Array:
    """`[row, column]`. "1.000" is a thousand, unless every number has three decimals, or another is like "30.0"."""
    filled = [value for column in columns for value in column.values if value.lower() not in BLANKS]
    grouped = not all(map(_THREE_DECIMALS.fullmatch, filled))
    if not grouped and filled and all(_GROUPED.fullmatch(value) and "," in value for value in filled):
        raise LikelihoodError(
            f"{shortened(filled[0])} could have a decimal comma or a thousands separator. Save the numbers without"
            " either."
        )
    decimal_marks = {found[1] for value in filled if (found := _DECIMAL.fullmatch(value))}
    table = np.empty((len(grid.lines), len(columns)))
    for j, column in enumerate(columns):
        values = [whole_number(value, grouped and not decimal_marks & set(value)) for value in column.values]
        for code, value in enumerate(values):
            if value is None or (math.isnan(value) and not blanks):
                fault = (
                    f"{shortened(column.values[code])} is not a whole number"
                    if value is None
                    else "the value is missing"
                )
                raise LikelihoodError(f"{grid.place(column.first_row(code))}, column {column.name!r}: {fault}.")
        table[:, j] = np.array(values, dtype=float)[column.codes]
    return table


def grouping(
    grid: Grid, used: Sequence[Column], options: Options, fill: bool = False
) -> tuple[Array, list[object] | None]:
    """The number of each row's group, and their labels. With `fill`, a blank repeats the label above it."""
    options.applied.add("groups")
    spare = [column for column in grid.columns if not any(column is other for other in used)]
    if options.groups is not None and not isinstance(options.groups, int):
        chosen = grid.named(options.groups)
    elif options.groups == 1:
        chosen = []
    elif options.groups is not None:
        raise LikelihoodError(
            f"in a table, `groups` names the columns that hold them, as in {option('groups', 'sex')}."
        )
    else:
        texts = [
            c
            for c in spare
            if not c.role
            and len(c.values) <= 12
            and all(whole_number(v) is None and not re.fullmatch(r"[-0-9.,/: ]+", v) for v in c.values if v)
        ]
        texts = [c for c in texts if 1 < len(c.values) < len(grid.lines) and (fill or "" not in c.values)]
        chosen = [c for c in spare if c.role in ("group", "age") and any(c.values)]
        if not chosen and len(texts) == 1:
            chosen = texts
        chosen = [c for c in chosen if not _is_settled(c, options)]
    options.unused += [c.name for c in spare if not any(c is other for other in chosen)]
    options.has_ages = any(c.role == "age" and "age" in c.name.lower() for c in chosen)
    if not chosen:
        return np.zeros(len(grid.lines), dtype=np.int64), None
    options.guessed["groups"] = options.group_columns = [c.name for c in chosen]
    chosen = [_labels(grid, column, fill) for column in chosen]
    if math.prod(len(column.values) for column in chosen) > 100 * MAX_GROUPS:
        raise LikelihoodError(f"there are more groups than the limit of {MAX_GROUPS}.")
    combined = np.ravel_multi_index([column.codes for column in chosen], [len(column.values) for column in chosen])
    _, firsts, codes = np.unique(combined, return_index=True, return_inverse=True)
    if len(firsts) > MAX_GROUPS:
        raise LikelihoodError(f"there are {len(firsts):,} groups, more than the limit of {MAX_GROUPS}.")
    labels = [tuple(column.values[column.codes[row]] for column in chosen) for row in np.sort(firsts)]
    return np.argsort(np.argsort(firsts))[codes], [label if len(label) > 1 else label[0] for label in labels]


def _is_settled(column: Column, options: Options) -> bool:
    """Whether `where` has left one value, which tells no groups apart. An age still says which models apply."""
    if column.role == "age" or any(map(class_of, column.values)):
        return False
    values = {value.casefold() for value in column.values}
    return len(values) == 1 and name_key(column.name) in map(name_key, options.where)


def _labels(grid: Grid, column: Column, fill: bool) -> Column:
    """With labels that differ only in letter case made one, and none missing."""
    blank = column.where(lambda value: value.lower() in ("", "na", "n/a", "#n/a", "nan", "null"))
    if blank.any() and (not fill or blank[0]):
        raise LikelihoodError(
            f"{grid.place(int(blank.argmax()))}, column {column.name!r}: the group is missing. Fill it in, or give "
            f"{option('groups', 1)} to read all as one, or {option('recode', {column.name: {'': None}})} to leave "
            "such animals out."
        )
    folded: dict[str, int] = {}
    same = np.array([folded.setdefault(value.casefold(), i) for i, value in enumerate(column.values)])
    return column._replace(codes=same[column.codes][np.maximum.accumulate(np.arange(len(blank)) * ~blank)])
