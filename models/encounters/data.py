"""Encounter histories, each with its count, its group and what is known of its animal."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import (
    Array,
    Block,
    Column,
    Summarised,
    Summary,
    Table,
    Text,
    check_whole,
    identifier,
    is_count,
    is_frame,
    is_sequence,
    label_text,
    listed,
    shortened,
    unknown,
)

from ..releases.data import MAX_OCCASIONS, Releases, checked_groups
from ..releases.timing import checked_intervals, times_from
from .kinds import KINDS, kind_named, unknown_state
from .per_history import animals_table, column_for_each, numbered_groups, record_place

if TYPE_CHECKING:
    import pandas as pd


class Encounters(Summarised):
    """Histories of the `kind` "multistate", "live_dead", "known_fate", "closed" or "popan", written as in MARK.

    A negative count is of losses on capture. `data` has a row for each history, and its columns are variables of
    formulas. `intervals` are the times between occasions; live-dead and known-fate data have one after the last too.
    `states` refuses any others. `place` names a record in a message, by its position from 0.
    """

    title: str = ""
    # How a file was understood, where that took a choice.
    notes: tuple[str, ...] = ()
    # The files that these data were read from, which are never written over.
    files: tuple[Path, ...] = ()
    # Whether their file is for Huggins's likelihood, which `closed` then takes unless it is told otherwise.
    conditional: bool = False

    def __init__(
        self,
        histories: Any,
        counts: Any = None,
        groups: Any = None,
        *,
        kind: str,
        data: Any = None,
        intervals: Any = None,
        first_year: int = 1,
        states: Any = None,
        place: Callable[[int], str] | None = None,
    ) -> None:
        if isinstance(histories, Mapping) and counts is None:
            histories, counts = list(histories), list(histories.values())
        self.kind, place = kind_named(kind), place or record_place
        self.histories = _texts(histories, place)
        self.counts = _counts(counts, len(self.histories), place)
        self.groups, self.group = _groups(groups, len(self.histories), place)
        self.data = animals_table(data, len(self.histories))
        if isinstance(column := getattr(groups, "name", None), str) and column not in (*self.data, "group"):
            self.data[column] = self.labels
        self.states = self._checked_states(states, place)
        self.occasions = len(self.histories[0]) // (2 if KINDS[self.kind].pairs else 1)
        periods = self.occasions if KINDS[self.kind].pairs else self.occasions - 1
        self.intervals = checked_intervals(intervals, periods, "one for each interval of the study")
        # The label of each occasion, and of the end of the study where an interval follows the last.
        self.times = times_from(check_whole("first_year", first_year, 0, 9999), self.intervals)

    def _checked_states(self, given: Any, place: Callable[[int], str]) -> tuple[str, ...]:
        """Refuse the first history that cannot be one of this kind."""
        kind, width = KINDS[self.kind], len(self.histories[0])
        if kind.pairs and width % 2:
            raise LikelihoodError(f"{place(0)}: the history has {width} characters, but needs two for each occasion.")
        if not 2 <= width <= MAX_OCCASIONS * (2 if kind.pairs else 1):
            raise LikelihoodError(f"{place(0)}: a history needs 2 to {MAX_OCCASIONS} occasions, but this has {width}.")
        counted = np.flatnonzero(self.counts).tolist()
        first = {(self.histories[i], bool(self.counts[i] < 0)): i for i in reversed(counted)}
        found = sorted(set("".join(history for history, _ in first)) - {"0", "."})
        states = tuple(found if given is None else map(str, given)) if self.kind == "multistate" else ()
        faults = {key: kind.fault(*key) or (unknown_state(key[0], states) if states else None) for key in first}
        if impossible := [key for key, fault in faults.items() if fault]:
            key = min(impossible, key=first.__getitem__)
            own = [count for h, count in zip(self.histories, self.counts.tolist()) if faults.get((h, count < 0))]
            others = f" In all, {sum(map(abs, own)):,} animals have a history that cannot be." if len(own) > 1 else ""
            raise LikelihoodError(f"{place(first[key])}: the history {shortened(key[0])} {faults[key]}.{others}")
        if given is None and len({state.lower() for state in states}) < len(states):
            raise LikelihoodError(
                f"The states {listed(states)} include a letter in both cases. Correct that, or list them as `states`."
            )
        return states

    @property
    def labels(self) -> pd.Categorical:
        """The group of each history."""
        import pandas as pd

        return pd.Categorical.from_codes(self.group, list(self.groups))

    @property
    def marks(self) -> Array:
        """`[history, character]`."""
        return np.array(self.histories).view("U1").reshape(len(self.histories), -1)

    @property
    def unseen_states(self) -> tuple[str, ...]:
        """Those that were listed, but in which no animal was seen."""
        seen = set("".join(self.take(self.counts != 0).histories)) if self.states else set()
        return tuple(state for state in self.states if state not in seen)

    def take(self, rows: Array) -> Encounters:
        """Only the histories of a mask."""
        other = copy.copy(self)
        other.histories = [history for history, kept in zip(self.histories, rows.tolist()) if kept]
        other.counts, other.group = self.counts[rows], self.group[rows]
        other.data = self.data[rows].reset_index(drop=True)
        return other

    def select(self, *groups: str) -> Encounters:
        """Only some groups, in this order."""
        groups = tuple(map(label_text, groups)) or self.groups
        for group in groups:
            if group not in self.groups:
                raise unknown("group", group, self.groups)
        numbers = np.array([groups.index(group) if group in groups else -1 for group in self.groups])
        other = self.take(numbers[self.group] >= 0)
        other.groups, other.group = groups, numbers[other.group]
        if not other.counts.any():
            raise LikelihoodError(f"There are no animals in {listed(groups)}.")
        return other

    def pooled(self) -> Encounters:
        """These data as one group."""
        other = copy.copy(self)
        other.groups, other.group = ("",), np.zeros_like(self.group)
        return other

    def describe(self) -> str:
        """One paragraph on what these data are, so that a misreading shows."""
        totals = []
        for number, group in enumerate(self.groups):
            own = self.counts[self.group == number]
            lost = f", {-own[own < 0].sum():,} lost or removed" if (own < 0).any() else ""
            totals.append(f"{group + ', ' if group else ''}{np.abs(own).sum():,} animals{lost}")
        states = f" ({listed(self.states, 50)})" if self.states else ""
        unit = "intervals" if self.kind == "known_fate" else "occasions"
        years = f" ({self.times[0]} to {self.times[self.occasions - 1]})" if self.times[0] != 1 else ""
        groups = f"{len(self.groups)} groups" if len(self.groups) > 1 else "1 group"
        sentences = [
            f"{KINDS[self.kind].title}{states}, {self.occasions} {unit}{years}, {groups}: {'; '.join(totals)}."
        ]
        if len(self.data.columns):
            sentences.append(f"Known of each animal: {listed(self.data.columns, 12)}.")
        if self.unseen_states:
            sentences.append(
                f"No animal was seen in {listed(self.unseen_states)}. `analyze` leaves such a state out; in `fit` "
                "animals can move there unseen, and its rates count as parameters."
            )
        if self.conditional:
            sentences.append("As the file asks, the likelihood is Huggins's unless you choose the full one.")
        if set(self.intervals) != {1} and self.kind != "closed":
            lengths = ", ".join(f"{x:g}" for x in self.intervals)
            sentences.append(f"The intervals are {lengths}; survival is per unit of time.")
        return " ".join([*sentences, *self.notes])

    def _by_occasion(self) -> dict[str, Array]:
        """Masks `[history, occasion]` of what a reader checks against the field notes."""
        marks = self.marks
        if self.kind == "known_fate":
            return {"at risk": marks[:, ::2] == "1", "died": marks[:, 1::2] == "1"}
        seen = ~np.isin(marks[:, ::2] if self.kind == "live_dead" else marks, ["0", "."])
        masks = {"caught": seen, "newly marked": seen & (np.cumsum(seen, axis=1) == 1)}
        if self.kind == "live_dead":
            masks["recovered dead"] = marks[:, 1::2] == "1"
        return masks | {f"in {state}": marks == state for state in self.states}

    def summary(self) -> Summary:
        sizes = np.abs(self.counts)
        rows = [
            [name, *(sizes @ mask).tolist(), int((sizes @ mask).sum())] for name, mask in self._by_occasion().items()
        ]
        columns = [Column(""), *(Column(str(time)) for time in self.times[: self.occasions]), Column("total")]
        blocks: list[Block] = [Text(self.describe()), Table(columns, rows)]
        return Summary(blocks)


def encounters_from(
    source: Releases, histories: Any, counts: Any, group: Array, data: Any, **options: Any
) -> Encounters:
    """The histories behind some arrays. `group` numbers the groups of `source`, whose columns join the `data`."""
    import pandas as pd

    labels = pd.Categorical.from_codes(group, list(source.groups))
    other = Encounters(histories, counts, labels, data=data, first_year=source.times[0], **options)
    for column, values in source.group_columns.items():
        if identifier(column) not in (*other.data, "group") and values.keys() >= set(source.groups):
            other.data[identifier(column)] = [values[label] for label in labels]
    other.title, other.notes, other.files = source.title, source.notes, source.files
    return other


def _texts(histories: Any, place: Callable[[int], str]) -> list[str]:
    if not is_sequence(histories) or not len(
        entries := list(histories.to_numpy() if is_frame(histories) else histories)
    ):
        raise LikelihoodError('`histories` must be a list such as ["101", "110"], and not empty.')
    texts: list[str] = []
    for i, entry in enumerate(entries):
        if not isinstance(entry, str) and not is_sequence(entry):
            raise LikelihoodError(
                f"{place(i)}: the history {shortened(entry)} must be text, since a number loses its leading zeros."
            )
        texts.append(entry.strip() if isinstance(entry, str) else "".join(map(label_text, entry)))
        if len(texts[i]) != len(texts[0]):
            raise LikelihoodError(
                f"{place(i)}: the history {shortened(texts[i])} has {len(texts[i])} characters, "
                f"but the first has {len(texts[0])}."
            )
    return texts


def _counts(given: Any, size: int, place: Callable[[int], str]) -> Array:
    import pandas as pd

    entries = [1] * size if given is None else column_for_each("counts", given, size)
    counts = pd.to_numeric(pd.Series(entries), errors="coerce").to_numpy(float, na_value=np.nan)
    for i in np.flatnonzero(~is_count(np.abs(counts)))[:1].tolist():
        raise LikelihoodError(f"{place(i)}: the count {shortened(entries[i])} is not a whole number.")
    if not counts.any():
        raise LikelihoodError("There are no data: every count is 0.")
    return np.asarray(counts.astype(np.int64))


def _groups(given: Any, size: int, place: Callable[[int], str]) -> tuple[tuple[str, ...], Array]:
    """The labels, in the order of their categories or else of their appearance, and the number of each history's."""
    labels, numbers = numbered_groups(given, size, place, getattr(getattr(given, "dtype", None), "categories", None))
    return checked_groups(labels), numbers
