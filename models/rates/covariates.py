"""A user's covariates, by occasion, by group or by both."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from likelihood import LikelihoodError
from likelihood.toolkit import check_variable, identifier, is_frame, is_sequence, listed, shortened, unknown

from ..releases.data import Releases, is_missing
from ..releases.structure import Slot

BUILT_IN = ("time", "trend", "age", "new", "group", "cohort")
_TIME_COLUMNS = ("time", "year", "occasion")


class Design(Protocol):
    """The groups of a study, and the label of each of its occasions."""

    @property
    def groups(self) -> tuple[str, ...]: ...

    @property
    def times(self) -> tuple[int, ...]: ...


class Covariate(NamedTuple):
    """`values` has a group, or None for all, as its key. Each is one value, a list in order, or a dict by time.

    `categories` are the labels, in order, of a covariate that pandas holds as categorical.
    """

    name: str
    values: Mapping[str | None, Any]
    categories: tuple[str, ...] = ()

    @property
    def by_group(self) -> bool:
        return None not in self.values

    @property
    def by_time(self) -> bool:
        return any(isinstance(each, list | dict) for each in self.values.values())

    def is_by_interval(self, occasions: int) -> bool:
        return any(isinstance(each, list) and len(each) == occasions - 1 for each in self.values.values())

    def check_length(self, values: list[Any], size: int) -> None:
        if len(values) not in (size, size - 1):
            raise LikelihoodError(
                f"The covariate {self.name} has {len(values)} values. It needs one for each of the {size - 1} "
                f"intervals or the {size} occasions; give values by group as a dict."
            )

    def at(self, slot: Slot, data: Releases, first: int) -> str | float:
        """A factor's label, or a number. `first` is the first occasion that has this rate."""
        value, time = self.values.get(slot.group if self.by_group else None), data.times[slot.occasion - 1]
        if isinstance(value, list):
            size = len(data.times)
            self.check_length(value, size)
            index = slot.occasion - (1 if len(value) == size else first)
            value = value[index] if index < len(value) else None
        elif isinstance(value, dict):
            value = value.get(time)
        if _is_blank(value):
            where = [f"time {time}"] if self.by_time else []
            if self.by_group:
                where.append(f"group {slot.group}")
            raise LikelihoodError(
                f"The covariate {self.name} is missing for {listed(where)}, where {slot.rate} needs it."
            )
        return self.checked(value)

    def checked(self, value: Any) -> str | float:
        if self.categories:
            return str(value)
        if (not isinstance(value, str | numbers.Real) and type(value).__name__ != "bool") or value in (
            math.inf,
            -math.inf,
        ):
            raise LikelihoodError(f"The covariate {self.name} has the value {shortened(value)}.")
        return value if isinstance(value, str) else float(value or 0)


def _is_blank(value: Any) -> bool:
    return is_missing(value) or (isinstance(value, str) and not value.strip())


def for_chain(covariate: Covariate, groups: Sequence[str], times: Sequence[int], occasions: int) -> Any:
    """As `Chain.model` takes it. The chain may have one of its `occasions` after the last of the `times`."""
    import pandas as pd

    lists = [each for each in covariate.values.values() if isinstance(each, list)]
    for each in lists:
        covariate.check_length(each, len(times))
    width = len(lists[0]) if lists else len(times) if covariate.by_time else 1
    if any(len(each) != width for each in lists) or (
        width < len(times) and any(isinstance(each, dict) for each in covariate.values.values())
    ):
        raise LikelihoodError(f"The covariate {covariate.name} is by interval for one group and not for another.")

    def row(given: Any) -> list[str | float | None]:
        if not isinstance(given, list):
            given = [given.get(time) for time in times] if isinstance(given, dict) else [given for _ in range(width)]
        values = [None if _is_blank(value) else covariate.checked(value) for value in given]
        return [*values, None] if covariate.by_time and occasions > len(times) else values

    rows = [row(covariate.values.get(key)) for key in (groups if covariate.by_group else [None])]
    known = {value for each in rows for value in each if value is not None}
    labels = {value for value in known if isinstance(value, str)}
    if labels and labels != known:
        raise LikelihoodError(f"The covariate {covariate.name} mixes numbers with text: {min(labels)!r}.")
    order = [*covariate.categories, *sorted(labels - set(covariate.categories))]
    kind: Any = pd.CategoricalDtype(order) if labels else float
    if len(rows) == 1:
        return pd.Series(rows[0] if covariate.by_time else rows[0] * occasions, dtype=kind)
    table = pd.DataFrame(rows, pd.Index(groups, name="group"), dtype=object).astype(kind)
    return table if covariate.by_time else table[0]


def read_covariates(given: Any, data: Design) -> dict[str, Covariate]:
    if given is None:
        return {}
    columns = _from_frame(given, data) if is_frame(given) else given
    if not isinstance(columns, Mapping):
        raise LikelihoodError('`covariates` must be a DataFrame, or a dict such as {"flood": [0, 1, 1, 0]}.')
    covariates = {}
    for name, values in columns.items():
        covariate = _covariate(check_variable(name, BUILT_IN), values, data)
        covariates[name] = covariate._replace(categories=_categories(given.get(name)))
    return covariates


def group_columns(data: Releases) -> dict[str, Covariate]:
    """The columns that the groups came from, as factors by group. A name with a meaning in formulas keeps that."""
    named = {identifier(column): labels for column, labels in data.group_columns.items()}
    return {
        name: Covariate(name, dict[str | None, Any](labels.items()))
        for name, labels in named.items()
        if name not in BUILT_IN and labels.keys() >= set(data.groups)
    }


def _categories(values: Any) -> tuple[str, ...]:
    if isinstance(values, Mapping):
        return tuple(dict.fromkeys(label for each in values.values() for label in _categories(each)))
    return tuple(map(str, getattr(getattr(values, "dtype", None), "categories", ())))


def _covariate(name: str, values: Any, data: Design) -> Covariate:
    values = _plain(values)
    if isinstance(values, dict) and any(
        (isinstance(key, str) and not key.isdigit()) or key in data.groups for key in values
    ):
        for key in values:
            if key not in data.groups:
                raise unknown("group", key, data.groups, f"The covariate {name}")
        return Covariate(name, {group: _timed(name, _plain(each), data) for group, each in values.items()})
    if not isinstance(values, list | dict):
        raise LikelihoodError(f"The covariate {name} must be a list by occasion, or a dict by group or by time.")
    return Covariate(name, {None: _timed(name, values, data)})


def _plain(values: Any) -> Any:
    """pandas' own numbering from 0, in whatever order, makes a list."""
    if hasattr(values, "sort_index") and set(values.index) == set(range(len(values))):
        return list(values.sort_index())
    if hasattr(values, "items"):
        return dict(values.items())
    return list(values) if is_sequence(values) else values


def _timed(name: str, values: Any, data: Design) -> Any:
    if not isinstance(values, dict):
        return values
    try:
        timed = {int(key): value for key, value in values.items()}
    except (TypeError, ValueError):
        timed = {}
    if not timed or min(timed) < 1 <= data.times[0]:
        raise LikelihoodError(f"The covariate {name} has keys that are not times such as {data.times[0]}.")
    return timed


def _from_frame(frame: Any, data: Design) -> dict[str, Any]:
    if any(name in (*_TIME_COLUMNS, "group") for name in frame.index.names):
        frame = frame.reset_index()
    keys = [name for name in ("group", *_TIME_COLUMNS) if name in frame.columns][: 1 + ("group" in frame.columns)]
    if not keys:
        if data.times[0] == 1 and set(frame.index) != set(range(len(frame))) and frame.index.dtype.kind in "iu":
            raise LikelihoodError("The covariates need a column `occasion`: their index could be left from a filter.")
        return dict(frame.items())
    if frame.duplicated(keys).any():
        raise LikelihoodError(f"The covariates have two rows with the same {' and '.join(keys)}.")
    if keys[-1] == "occasion":
        frame = frame.assign(occasion=frame.occasion.map(lambda i: dict(enumerate(data.times, 1)).get(i, 10**6)))
    if "group" in keys:
        frame = frame.assign(group=frame.group.astype(str))
    columns = frame.set_index(keys)
    if len(keys) == 1:
        return {name: dict(column.items()) for name, column in columns.items()}
    return {
        name: {g: dict(part.droplevel(0).items()) for g, part in column.groupby(level=0)}
        for name, column in columns.items()
    }
