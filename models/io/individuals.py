"""What a table's other columns say of each animal: its individual covariates."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, identifier, shortened

from .cells import BLANKS
from .files import option
from .grids import Column, Grid
from .options import Options
from .selection import columns_named

# In a formula these mean what the model makes of them, and never a column.
RESERVED = ("time", "trend", "age", "cohort", "new", "group", "state", "to", "interval")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?")
# With both a separator of thousands and a decimal mark, neither is in doubt.
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. '’])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def with_covariates(grid: Grid, options: Options) -> Grid:
    """With the columns marked that are said to be covariates, so that none is taken for a count or a group."""
    if options.covariates is not None:
        chosen = columns_named(grid, options.covariates)
    elif options.rest_are_covariates:
        chosen = [column for column in grid.columns if column.name not in ("history", "count", "group")]
    else:
        return grid
    for name in [column.name for column in chosen if column.name in RESERVED][:1]:
        raise LikelihoodError(f"in a formula `{name}` has its own meaning. Rename the column to use it as a covariate.")
    columns = [column._replace(is_covariate=any(column is each for each in chosen)) for column in grid.columns]
    return grid._replace(columns=columns)


def covariates(grid: Grid, used: Sequence[Column], rows: Array, options: Options) -> dict[str, Array]:
    """The values in these rows of each column that has no other use, or of those that `covariates` names."""
    spare = [column for column in grid.columns if not any(column is other for other in used)]
    options.applied.add("covariates")
    names = [identifier(column.name) for column in spare]
    taken = ("", *RESERVED, *map(identifier, options.group_columns))
    table = {}
    for name, column in zip(names, spare):
        if options.covariates is None:
            has_values = any(map(is_filled, column.values))
            wanted = has_values and column.role not in ("id", "never") and column.name not in options.used
        else:
            wanted = column.is_covariate
        if wanted and name not in taken and names.count(name) == 1:
            table[name] = _values(grid, column, rows, options)
            options.used.add(column.name)
    return table


def is_filled(value: str) -> bool:
    return value.lower() not in BLANKS


def _number(text: str) -> float:
    text = unicodedata.normalize("NFKC", text)
    if found := _GROUPED.fullmatch(text):
        text = text.replace(found[1], "")
    value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) else math.nan


def _values(grid: Grid, column: Column, rows: Array, options: Options) -> Array:
    """Numbers if half or more are, and otherwise labels. A cell that cannot serve is missing, and its fault is kept."""
    column = column.take(rows)
    blank = column.where(lambda value: value.lower() in BLANKS)
    numbers = np.array([_number(value) for value in column.values])[column.codes]
    values: Any
    numeric = 2 * np.isfinite(numbers).sum() >= (~blank).sum() or all(map(_is_measurement, column.take(~blank).values))
    if numeric and column.name not in options.text_columns:
        values, faulty, cause = numbers, np.isnan(numbers), "is not a number"
        with_commas = [value for value in column.values if "," in value and _NUMBER.fullmatch(value)]
        if with_commas and all(map(_THOUSANDS.fullmatch, with_commas)) and not faulty.any():
            faulty, cause = column.where(_THOUSANDS.fullmatch), "could have a decimal comma or a thousands separator"
    else:
        spellings = {value.casefold(): value for value in reversed(column.values)}
        labels = np.array([spellings[value.casefold()] for value in column.values], dtype=object)
        values, faulty, cause = labels[column.codes], blank, ""
    values[faulty] = math.nan
    for i in np.flatnonzero(faulty)[:1]:
        text = column.values[column.codes[i]]
        fault = "the value is missing" if blank[i] else f"{shortened(text)} {cause}"
        others = f" In all, {faulty.sum():,} rows have no usable value." if faulty.sum() > 1 else ""
        options.faults[identifier(column.name)] = (
            f"{grid.place(rows[i])}, column {column.name!r}: {fault}.{others} Mend that, or leave such animals out "
            f"with {option('recode', {column.name: {text: None}})}."
        )
    return np.asarray(values)


def _is_measurement(text: str) -> bool:
    """Such as "12.5 g", which would be no use as a label."""
    return bool(re.fullmatch(r"[-+]?[0-9][0-9 ,.']*[.,][0-9]+ ?[a-z%]{0,3}", text))
