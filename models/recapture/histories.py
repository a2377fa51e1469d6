"""Capture histories, and the counts that follow from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, is_count, is_frame, is_sequence, shortened

from ..encounters.per_history import animals_table, column_for_each, numbered_groups, record_place
from ..releases.data import MAX_OCCASIONS, Triangle, whole

if TYPE_CHECKING:
    import pandas as pd


class Histories(NamedTuple):
    """`seen[record, occasion]`, the number of each record's group, and its count: negative if lost on capture.

    `dots[record, occasion]` is where an animal was not looked for. `data` has what is known of each record's animals.
    """

    seen: Array
    group: Array
    signed: Array
    dots: Array | None = None
    data: pd.DataFrame | None = None

    def of_group(self, number: int) -> Histories:
        return self.take(self.group == number)

    def take(self, rows: Array) -> Histories:
        dots = None if self.dots is None else self.dots[rows]
        data = None if self.data is None else self.data.iloc[rows].reset_index(drop=True)
        return Histories(self.seen[rows], self.group[rows], self.signed[rows], dots, data)

    @property
    def texts(self) -> list[str]:
        marks = self.seen + np.uint8(ord("0"))
        if self.dots is not None:
            marks[self.dots] = ord(".")
        text, k = marks.tobytes().decode(), self.seen.shape[1]
        return [text[i : i + k] for i in range(0, len(text), k)]

    @property
    def at_large(self) -> Array:
        """`[record, occasion]`: marked before that occasion, and not lost."""
        occasions = np.arange(self.seen.shape[1])
        end = np.where(self.signed < 0, self.last, len(occasions))
        return np.asarray((occasions > self.first[:, None]) & (occasions <= end[:, None]))

    @property
    def not_looked_for(self) -> Array:
        """`[record, occasion]`: the dots that bear on recaptures."""
        return np.zeros_like(self.seen) if self.dots is None else self.dots & self.at_large

    @property
    def dotted(self) -> tuple[int, ...]:
        """The occasions, from 1, on which some marked animal was not looked for."""
        if self.dots is None:
            return ()
        return tuple((np.flatnonzero(self.not_looked_for.any(axis=0)) + 1).tolist())

    @property
    def first(self) -> Array:
        return np.asarray(self.seen.argmax(axis=1))

    @property
    def last(self) -> Array:
        return np.asarray(self.seen.shape[1] - 1 - self.seen[:, ::-1].argmax(axis=1))

    def groups_share_dots(self) -> bool:
        """Whether on each occasion all of a group were looked for, or none."""
        dots = self.not_looked_for
        looked_for = self.at_large & ~dots
        groups = (self.group == number for number in np.unique(self.group))
        return not any((dots[own].any(axis=0) & looked_for[own].any(axis=0)).any() for own in groups)

    def releases(self) -> Iterator[tuple[int, Array, Array]]:
        """Each occasion from 0, the records released on it, and when each was next caught: 0 for never."""
        following = np.zeros(len(self.seen), dtype=np.int64)
        for i in reversed(range(self.seen.shape[1])):
            caught = np.flatnonzero(self.seen[:, i])
            released = caught[(following[caught] > 0) | (self.signed[caught] > 0)]
            if i < self.seen.shape[1] - 1:
                yield i, released, following[released]
            following[caught] = i

    def m_arrays(self, keys: Array, size: int) -> list[Triangle]:
        """The m-array of the records under each of the keys 0 to `size` - 1."""
        k = self.seen.shape[1]
        fates = np.zeros((size, k - 1, k), dtype=np.int64)
        for i, rows, following in self.releases():
            np.add.at(fates[:, i], (keys[rows], following), np.abs(self.signed[rows]))
        return [Triangle(each[:, 1:], each.sum(axis=1)) for each in fates]

    def subcohorts(self) -> Iterator[tuple[int, list[str], Array]]:
        """Each occasion i from 1, the histories up to i of those released then, and the fates of each history.

        The columns are the next capture on occasion i + 1 to k, and never. The order is the book's: 101, then 111.
        """
        texts, k = self.texts, self.seen.shape[1]
        for i, records, following in reversed(list(self.releases())):
            so_far, row = np.unique([texts[record][: i + 1] for record in records], return_inverse=True)
            fates = np.zeros((len(so_far), k + 1), dtype=np.int64)
            np.add.at(fates, (row, np.where(following, following, k)), np.abs(self.signed[records]))
            yield i + 1, so_far.tolist(), fates[:, i + 1 :]

    def losses(self, groups: int, most_captures: int = MAX_OCCASIONS) -> Array:
        """`[group, column]`: the recaptured animals that were lost."""
        captures, lost = self.seen.sum(axis=1), np.zeros((groups, self.seen.shape[1] - 1), dtype=np.int64)
        own = self.take((self.signed < 0) & (captures > 1) & (captures <= most_captures))
        np.add.at(lost, (own.group, own.last - 1), -own.signed)
        return lost

    def truncated(self, protocol: str) -> Histories:
        """With each animal removed at the capture at which the protocol removes it."""
        allowed = np.full(len(self.seen), 3 if protocol == "A" else 2)
        if protocol == "B":
            allowed[self.seen[:, 1] != 0] = 3
        number = np.cumsum(self.seen, axis=1, dtype=np.int16)
        signed = np.where(number[:, -1] >= allowed, -np.abs(self.signed), self.signed)
        return self._replace(seen=self.seen & (number <= allowed[:, None]), signed=signed)

    def follow_scheme_a(self) -> bool:
        """Whether all were marked at the start, and removed at their second recapture, of which there were some."""
        twice = self.take(self.seen[:, :-1].sum(axis=1) > 2)
        removed = (twice.signed < 0) & (twice.seen.sum(axis=1) == 3)
        return bool(len(removed) and removed.all() and self.seen[:, 0].all())

    def tally(self) -> dict[tuple[str, bool], dict[int, int]]:
        """The count of each group for each distinct history, with the losses apart."""
        tally: dict[tuple[str, bool], dict[int, int]] = {}
        for text, group, count in zip(self.texts, self.group.tolist(), self.signed.tolist()):
            counts = tally.setdefault((text, count < 0), {})
            counts[group] = counts.get(group, 0) + count
        return dict(sorted(tally.items(), reverse=True))


def sightings(texts: Sequence[str], place: Callable[[int], str]) -> Array:
    """Histories of 0 and 1 as `[record, occasion]`. `place` names a record in a message."""
    k = len(texts[0])
    if not 2 <= k <= MAX_OCCASIONS:
        raise LikelihoodError(
            f"{place(0)}: a history needs 2 to {MAX_OCCASIONS} occasions, but {shortened(texts[0])} has {k}."
        )
    for i in np.flatnonzero(np.fromiter(map(len, texts), np.int64, len(texts)) != k)[:1]:
        raise LikelihoodError(
            f"{place(i)}: the history {shortened(texts[i])} has {len(texts[i])} occasions, but the first has {k}."
        )
    marks = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(-1, k) - np.uint8(48)
    for i in np.flatnonzero(marks.max(axis=1) > 1)[:1]:
        stray = texts[i][(marks[i] > 1).argmax()]
        raise LikelihoodError(f"{place(i)}: the history {shortened(texts[i])} has {stray!r}; only 0 and 1 are known.")
    for i in np.flatnonzero(marks.max(axis=1) == 0)[:1]:
        raise LikelihoodError(f"{place(i)}: the history {shortened(texts[i])} has no capture.")
    return marks.view(bool)


def sightings_and_dots(texts: Sequence[str], place: Callable[[int], str]) -> tuple[Array, Array | None]:
    """As `sightings`, of histories that may have a dot where an animal was not looked for."""
    joined = "".join(texts)
    if "." not in joined:
        return sightings(texts, place), None
    seen = sightings([text.replace(".", "0") for text in texts], place)
    return seen, np.frombuffer(joined.encode(), np.uint8).reshape(seen.shape) == ord(".")


def _text(history: Any, record: int) -> str:
    if isinstance(history, str):
        return history.strip()
    if not is_sequence(history):
        raise LikelihoodError(
            f"Record {record}: the history {shortened(history)} must be text, since a number loses its leading zeros."
        )
    return "".join({0: "0", 1: "1", "0": "0", "1": "1", ".": "."}.get(mark, "?") for mark in history)


def _signed(count: Any) -> float:
    usable: Any = count if isinstance(count, Real) else np.nan
    return float(usable) if abs(usable) < 1e18 else np.nan


def read_histories(histories: Any, counts: Any, groups: Any, data: Any = None) -> tuple[Histories, list[str]]:
    """A user's histories, and the groups in order of appearance."""
    if isinstance(histories, Mapping) and counts is None:
        histories, counts = list(histories), list(histories.values())
    if not is_sequence(histories):
        raise LikelihoodError('`histories` must be a list such as ["101", "110"].')
    texts = [_text(each, i) for i, each in enumerate(histories.to_numpy() if is_frame(histories) else histories, 1)]
    if not texts:
        raise LikelihoodError("There are no histories.")
    seen, dots = sightings_and_dots(texts, record_place)
    entries = [1] * len(texts) if counts is None else column_for_each("counts", counts, len(texts))
    signed = np.array([_signed(entry) for entry in entries])
    for i in np.flatnonzero(~is_count(np.abs(signed)))[:1]:
        whole(-entries[i] if signed[i] < 0 else entries[i], f"Record {i + 1}: the count")
    labels, group = numbered_groups(groups, len(texts), record_place)
    table = None if data is None else animals_table(data, len(texts))
    return Histories(seen, group, signed.astype(np.int64), dots, table), labels
