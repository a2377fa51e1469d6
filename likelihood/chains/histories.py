"""Histories as arrays, with what is known of each animal."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.counts import is_count
from ..declaring.matrix import is_frame, is_sequence
from ..errors import LikelihoodError, listed, shortened
from ..formulas.variables import Factor, column_of, levels_of
from .matrices import NO_SURVEY, Matrices

MAX_OCCASIONS, MAX_RECORDS, MAX_ENTRIES = 1_000, 2_000_000, 50_000_000
# The number that stands for an occasion with no survey.
DOT = -1
# When an animal was last seen: never, earlier than the occasion just past, or on that.
NEVER, EARLIER, JUST = 0, 1, 2


class Histories(NamedTuple):
    """`codes[history, occasion]`. A negative count is of animals lost on capture. `record` is the row of the data."""

    codes: Array
    counts: Array
    record: Array

    def take(self, rows: Any) -> Histories:
        return Histories(*(field[rows] for field in self))

    def sightings(self, matrices: Matrices) -> Array:
        return np.asarray((self.codes != DOT) & (self.codes != matrices.unseen))

    def first(self, matrices: Matrices) -> Array:
        """The occasion, from 0, on which each history begins."""
        return np.asarray(self.sightings(matrices).argmax(axis=1) * matrices.is_released)

    def last(self, matrices: Matrices) -> Array:
        """The occasion on which each ends: the last, or that of its loss."""
        since_seen = self.sightings(matrices)[:, ::-1].argmax(axis=1)
        return np.asarray(self.codes.shape[1] - 1 - since_seen * (self.counts < 0))

    def end(self, matrices: Matrices) -> Array:
        """As `last`, or sooner if a code such as that of a death shows that nothing can follow."""
        final = self.sightings(matrices) & ~np.isin(self.codes, matrices.live_codes)
        return np.where(final.any(axis=1), final.argmax(axis=1), self.last(matrices))

    def memory(self, matrices: Matrices) -> Array:
        """`[history, occasion]`: NEVER, EARLIER or JUST, at the end of that occasion."""
        seen = self.sightings(matrices)
        return np.where(seen, JUST, np.where(np.logical_or.accumulate(seen, axis=1), EARLIER, NEVER)).astype(np.int8)

    def plain(self, matrices: Matrices) -> Histories:
        """Without what makes no difference: dots before release or after a loss, and a loss on the last occasion."""
        times, last = np.arange(self.codes.shape[1]), self.last(matrices)
        outside = (times < self.first(matrices)[:, None]) | (times > last[:, None])
        codes = np.where(outside, matrices.unseen or 0, self.codes).astype(self.codes.dtype)
        return Histories(codes, np.where(last == times[-1], np.abs(self.counts), self.counts), self.record)

    def texts(self, matrices: Matrices) -> list[Any]:
        """As strings, or as tuples if a code is longer than a character."""
        labels = np.array([*matrices.codes, NO_SURVEY])[self.codes].tolist()
        return list(map("".join if all(len(code) == 1 for code in matrices.codes) else tuple, labels))

    def place(self, i: int, matrices: Matrices) -> str:
        return f"History {self.record[i] + 1} ({shortened(self.take([i]).texts(matrices)[0])})"


def distinct_rows(*fields: Array) -> tuple[Array, Array]:
    """For rows made of some arrays side by side: one row of each kind, and the kind of each row."""
    parts = [np.ascontiguousarray(field.reshape(len(field), -1)).view(np.uint8) for field in fields]
    rows = np.ascontiguousarray(np.hstack(parts))
    _, examples, kinds = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return examples, kinds


def read_histories(given: Any, counts: Any, matrices: Matrices) -> Histories:
    if is_frame(given):
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.to_numpy()
    if not is_sequence(given) or not len(given := given.tolist() if hasattr(given, "tolist") else list(given)):
        raise LikelihoodError('`histories` must be a list such as ["1010", "0110"], and not empty.')
    rows = [each.strip() if isinstance(each, str) else each for each in given]
    for i, row in enumerate(rows):
        if not isinstance(row, str | list | tuple | np.ndarray):
            hint = " Read the column as text, or its leading zeros are lost." if isinstance(row, int | float) else ""
            raise LikelihoodError(f"History {i + 1}, {shortened(row)}, is neither a string nor a list of codes.{hint}")
        if len(row) != len(rows[0]):
            raise LikelihoodError(f"History {i + 1} has {len(row)} occasions, but the first has {len(rows[0])}.")
    occasions = len(rows[0])
    if not 0 < occasions <= MAX_OCCASIONS or len(rows) > MAX_RECORDS or len(rows) * occasions > MAX_ENTRIES:
        raise LikelihoodError(
            f"There are {len(rows):,} histories of {occasions:,} occasions. The limits are {MAX_RECORDS:,} histories, "
            f"1 to {MAX_OCCASIONS:,} occasions, and {MAX_ENTRIES:,} for their product."
        )
    return with_counts(Histories(_coded(rows, matrices), np.ones(len(rows)), np.arange(len(rows))), counts, matrices)


def _coded(rows: list[Any], matrices: Matrices) -> Array:
    if all(isinstance(row, str) for row in rows):
        labels = np.array(rows).view("U1").reshape(len(rows), -1)
    else:
        labels = np.array([[f"{code:g}" if isinstance(code, float) else str(code) for code in row] for row in rows])
    codes = np.full(labels.shape, DOT - 1, dtype=np.int16)
    for number, label in [*enumerate(matrices.codes), (DOT, NO_SURVEY)]:
        codes[labels == label] = number
    for i, j in np.argwhere(codes < DOT)[:1]:
        raise LikelihoodError(
            f"History {i + 1} ({shortened(rows[i])}), occasion {j + 1}: {str(labels[i, j])!r} is not one of the "
            f"chain's codes, {listed(map(repr, [*matrices.codes, NO_SURVEY]))}."
        )
    return codes


def with_counts(histories: Histories, counts: Any, matrices: Matrices) -> Histories:
    """The same histories with other counts, checked. None leaves them as they are."""
    if counts is not None:
        try:
            numbers = np.array(counts, dtype=float).ravel()
        except (TypeError, ValueError):
            raise LikelihoodError("`counts` must be a list of numbers, one for each history.") from None
        if len(numbers) != len(histories.codes):
            raise LikelihoodError(f"There are {len(histories.codes):,} histories, but {len(numbers):,} counts.")
        for i in np.flatnonzero(~is_count(np.abs(numbers)))[:1]:
            raise LikelihoodError(f"{histories.place(i, matrices)}: the count {numbers[i]:g} is not a whole number.")
        histories = histories._replace(counts=numbers)
    if not histories.counts.any():
        raise LikelihoodError("There are no data: every count is 0.")
    return histories


def check_beginnings(histories: Histories, matrices: Matrices, only_seen: bool) -> None:
    """`only_seen` says that an animal never seen cannot be in the data."""
    never = ~histories.sightings(matrices).any(axis=1) & (only_seen | (histories.counts < 0)) & (histories.counts != 0)
    for i in np.flatnonzero(never)[:1]:
        raise LikelihoodError(
            f"{histories.place(i, matrices)} has no encounter, so the animal cannot have been counted."
        )
    if matrices.is_released:
        first = histories.codes[np.arange(len(histories.codes)), histories.first(matrices)]
        allowed = [matrices.codes.index(code) for code in matrices.start.rows]
        for i in np.flatnonzero(~np.isin(first, allowed) & (histories.counts != 0))[:1]:
            raise LikelihoodError(
                f"{histories.place(i, matrices)} begins with {matrices.codes[first[i]]!r}, which is not one of the "
                f"codes in `release`, {listed(map(repr, matrices.start.rows))}."
            )


@dataclass(frozen=True, eq=False)
class Animals:
    """The columns of the data that a model uses, by record.

    A measurement is `[record, occasion]`, with one column if it does not vary in time. `group` numbers the
    combinations of the factors, whose values are by group, and `kind` the combinations of everything.
    """

    factors: dict[str, Factor]
    measurements: dict[str, Array]
    group: Array
    kind: Array

    def measurement(self, name: str, record: Array, occasion: int) -> Array:
        values = self.measurements[name]
        return np.asarray(values[record, occasion if values.shape[1] > 1 else 0])


def column_names(data: Any, occasions: Sequence[int]) -> dict[str, dict[int, Any]]:
    """For each variable of the data, its columns by occasion from 0. One that does not vary is under -1.

    Columns are numbered from 1, or by the labels of the `occasions`, such as years, where those cannot be confused.
    """
    position = {t + 1: t for t in range(len(occasions))}
    if position.keys().isdisjoint(occasions):
        position |= {label: t for t, label in enumerate(occasions)}
    if data is None:
        return {}
    labels = {str(label): label for label in data.columns}
    if len(labels) < data.shape[1]:
        raise LikelihoodError("Two columns of `data` have the same name.")
    found = {name: {-1: label} for name, label in labels.items()}
    for name, label in labels.items():
        match = re.fullmatch(r"(.*[^0-9])([0-9]{1,4})", name)
        if match and match[1] not in labels and int(match[2]) in position:
            first = found.setdefault(match[1], {}).setdefault(position[int(match[2])], label)
            if first != label:
                raise LikelihoodError(f"The columns {first} and {label} are for the same occasion. Rename one.")
    return found


def read_animals(
    data: Any,
    columns: Mapping[str, dict[int, Any]],
    used: Collection[str],
    labels_only: Collection[str],
    histories: Histories,
    matrices: Matrices,
) -> Animals:
    """The numbers of a column that is `labels_only` are the levels of a factor."""
    size, occasions = histories.codes.shape
    factors, measurements = {}, {}
    for name in (name for name in columns if name in used):
        parts = {occasion: column_of(str(label), data[label]) for occasion, label in columns[name].items()}
        fixed = parts.get(-1)
        if name in labels_only and isinstance(fixed, np.ndarray):
            numbers = np.unique(fixed[np.isfinite(fixed)])
            codes = np.where(np.isfinite(fixed), np.searchsorted(numbers, fixed), -1)
            fixed = Factor(codes, levels_of([f"{number:.15g}" for number in numbers]), counts=True)
        if isinstance(fixed, Factor):
            for i in np.flatnonzero(fixed.codes < 0)[:1]:
                raise LikelihoodError(f"{histories.place(i, matrices)}: its {name} is missing.")
            factors[name] = fixed
            continue
        measurements[name] = np.full((size, occasions if fixed is None else 1), np.nan)
        for occasion, values in parts.items():
            if isinstance(values, Factor):
                raise LikelihoodError(
                    f"{columns[name][occasion]} is not numbers, as a covariate that varies in time must be."
                )
            measurements[name][:, occasion] = values
    examples, group = distinct_rows(np.zeros(size, dtype=np.int8), *(factor.codes for factor in factors.values()))
    by_group = {name: factor[examples] for name, factor in factors.items()}
    return Animals(by_group, measurements, group, distinct_rows(group, *measurements.values())[1])


def read_by_occasion(covariates: Any, occasions: int) -> dict[str, Factor | Array]:
    if covariates is None:
        return {}
    if not hasattr(covariates, "items"):
        raise LikelihoodError('`covariates` must be a DataFrame, or a dict such as {"flood": [0, 1, 1, 0]}.')
    columns = {}
    for name, values in covariates.items():
        if not is_sequence(values) or len(values) not in (occasions, occasions - 1):
            raise LikelihoodError(
                f"The covariate {name} needs a value for each of the {occasions - 1} intervals "
                f"or the {occasions} occasions."
            )
        columns[str(name)] = column_of(str(name), values)
    return columns


def read_intervals(intervals: Sequence[float] | None, occasions: int) -> Array:
    try:
        lengths = np.ones(occasions - 1) if intervals is None else np.array(intervals, dtype=float)
    except (TypeError, ValueError):
        lengths = np.array(np.nan)
    if lengths.shape != (occasions - 1,) or not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise LikelihoodError(f"`intervals` must be {occasions - 1} lengths of time, but is {shortened(intervals)}.")
    return lengths


def read_labels(labels: Any, occasions: int) -> tuple[int, ...]:
    if labels is None:
        return tuple(range(1, occasions + 1))
    found = list(labels) if is_sequence(labels) else []
    if len(found) != occasions or not all(isinstance(x, int | np.integer) for x in found) or found != sorted({*found}):
        raise LikelihoodError(f"`occasions` must be {occasions} whole numbers in rising order, such as years.")
    return tuple(map(int, found))


def check_aligned(data: Any, **columns: Any) -> None:
    """Rows are matched by position. Refuse pandas indexes which show that they have been put in different orders."""
    indexes = {name: each.index for name, each in {"data": data, **columns}.items() if hasattr(each, "iloc")}
    for (one, first), (other, second) in combinations(indexes.items(), 2):
        if not first.equals(second) and len(first) == len(second) and first.isin(second).all():
            raise LikelihoodError(
                f"`{one}` and `{other}` have the same index in different orders, and rows are matched by position. "
                "Put them in one order."
            )
