"""Release-recapture data: m-arrays by group, with the capture histories where they are known."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import MAX_CELLS, Array, check_whole, is_sequence, label_text, listed, unknown

from ..encounters.data import Encounters, encounters_from
from ..encounters.kinds import kind_named
from ..releases.data import Releases, Row, Triangle, check_totals, checked_groups, paired, triangle, whole
from ..releases.timing import checked_intervals, times_from
from .histories import Histories, read_histories
from .protocols import PROTOCOLS, protocol_named, protocol_of
from .summaries import description, full_m_array_table, subtotals_table

if TYPE_CHECKING:
    import pandas as pd


class Recaptures(Releases):
    """An m-array and its releases, or dicts of them by group.

    Row i has the animals released on occasion i, by the occasion of their next capture: 2 to k. Rows may start at
    the diagonal or be padded. `intervals` are the k - 1 times between occasions; survival is per unit of that time.
    Under the protocol "unknown" the one row has all the captures on each occasion. `losses` are by column.
    """

    _control: str | None = None

    def __init__(
        self,
        counts: Any,
        released: Any,
        intervals: Any = None,
        *,
        protocol: str | None = None,
        losses: Any = None,
        first_year: int = 1,
    ) -> None:
        given = paired(counts, released)
        width = max(len(row) for rows, _ in given.values() for row in rows)
        self.groups = checked_groups("" if key is None else key for key in given)
        first_year = check_whole("first_year", first_year, 0, 9999)
        self.occasions = width + 1
        self.intervals = checked_intervals(intervals, width, f"one between each two of the {width + 1} occasions")
        self.times = times_from(first_year, self.intervals)
        arrays = [
            triangle(*pair, width, f"Group {group}" if group else "", None)
            for group, pair in zip(self.groups, given.values())
        ]
        if all(2 < len(each.released) == width - 1 and not each.counts.diagonal().any() for each in arrays):
            raise LikelihoodError(
                "The diagonal of the m-array is empty. If its first column is occasion 1, leave that out; if not, "
                "add the last release, with 0 animals."
            )
        # The last occasion with a release.
        self.releases = last = max(
            int(np.flatnonzero(each.released + each.counts.sum(axis=1)).max(initial=0)) + 1 for each in arrays
        )
        rows = (Row(group, "", i, i) for group in self.groups for i in range(1, last + 1))
        self.stack_rows(rows, (each.resized(last) for each in arrays))
        self.protocol = protocol_of(self.releases, self.occasions, protocol)
        if self.protocol != "unknown":
            check_totals(self, "recaptures", "released")
        elif (self.counts.max(axis=1) > self.released).any():
            raise LikelihoodError("More animals were caught on one occasion than were released.")
        self.losses = None if losses is None else self._losses(losses)
        self._histories: Histories | None = None

    @classmethod
    def from_histories(
        cls,
        histories: Any,
        counts: Any = None,
        groups: Any = None,
        *,
        data: Any = None,
        intervals: Any = None,
        protocol: str | None = None,
        first_year: int = 1,
    ) -> Recaptures:
        """Histories such as "1010", each with a count and a group. A negative count is a loss on capture.

        A dot is an occasion on which the animal was not looked for. `data` is a table with a row for each history,
        whose columns are variables of formulas.
        """
        made = from_histories(*read_histories(histories, counts, groups, data), intervals, protocol, first_year)
        if isinstance(column := getattr(groups, "name", None), str):
            made.keep_group_columns([column], {group: [group] for group in made.groups})
        return made

    def _losses(self, losses: Any) -> dict[str, Array]:
        given = {label_text(key): each for key, each in losses.items()} if isinstance(losses, Mapping) else {"": losses}
        if given.keys() != set(self.groups) or not all(
            is_sequence(x) and len(x) == self.occasions - 1 for x in given.values()
        ):
            raise LikelihoodError(f"`losses` needs {self.occasions - 1} counts for each group, for occasions 2 on.")
        checked = {group: np.array([whole(x, "`losses`: the count") for x in given[group]]) for group in self.groups}
        if any((checked[group] > self.array(group).counts.sum(axis=0)).any() for group in self.groups):
            raise LikelihoodError("`losses`: more animals were lost on an occasion than were caught.")
        return checked

    def array(self, group: str, counts: Array | None = None, released: Array | None = None) -> Triangle:
        """A group's m-array: of these data, or of others in their shape."""
        rows = slice(self.groups.index(group) * self.releases, (self.groups.index(group) + 1) * self.releases)
        return Triangle(
            (self.counts if counts is None else counts)[rows], (self.released if released is None else released)[rows]
        )

    @property
    def named_control(self) -> str | None:
        """The group that was made the control, or is called control, or is the one of two that is called c."""
        if self._control is not None:
            return self._control
        named = [group for group in self.groups if group.lower().split()[:1] in (["c"], ["control"], ["controls"])]
        return named[0] if len(named) == 1 and (named[0].lower() != "c" or len(self.groups) == 2) else None

    @property
    def control(self) -> str:
        """The group that the others are compared with: the one that is named as the control, or else the last."""
        return self.named_control or self.groups[-1]

    @property
    def treated(self) -> list[str]:
        control = self.control
        return [group for group in self.groups if group != control]

    def with_control(self, group: object) -> Recaptures:
        if len(self.groups) == 1:
            raise LikelihoodError("A control needs another group to be compared with, but these data have one group.")
        if str(group) not in self.groups:
            raise unknown("control group", str(group), self.groups)
        other = copy.copy(self)
        other._control = str(group)
        return other

    @property
    def has_histories(self) -> bool:
        return self._histories is not None

    def histories(self, purpose: str = "This") -> Histories:
        if self._histories is None:
            raise LikelihoodError(f"{purpose} needs capture histories, but these data are m-arrays.")
        return self._histories

    @property
    def data(self) -> pd.DataFrame | None:
        """What is known of the animals, with a row for each history whose count is not 0."""
        return None if self._histories is None else self._histories.data

    @property
    def dotted(self) -> tuple[int, ...]:
        """The occasions, from 1, on which some marked animal was not looked for. The m-arrays show it as missed."""
        return () if self._histories is None else self._histories.dotted

    def check_no_dots(self, purpose: str) -> None:
        if self.dotted:
            raise LikelihoodError(
                f"{purpose} rests on the m-arrays, which would count an animal that was not looked for as missed. "
                f"These histories have dots at {listed(self.times[i - 1] for i in self.dotted)}. Fit formulas, such as "
                'phi="~time", p="~time", which allow for them.'
            )

    def as_encounters(self, kind: str) -> Encounters:
        """These histories, for another family of models."""
        kind = kind_named(kind)
        histories, intervals = self.histories(f"A {kind} model"), self.intervals
        texts = histories.texts
        if kind == "known_fate":
            raise LikelihoodError("These data are recaptures, in which the fate of an animal not caught is unknown.")
        if kind == "live_dead":
            texts, intervals = ["0".join(text) + "0" for text in texts], (*intervals, 1.0)
        return encounters_from(
            self, texts, histories.signed, histories.group, self.data, kind=kind, intervals=intervals
        )

    def _like(self, other: Recaptures) -> Recaptures:
        other.title, other.notes, other.files = self.title, self.notes, self.files
        other.file_columns, other.group_columns, other.sites = self.file_columns, self.group_columns, self.sites
        return other

    def regrouped(self, names: Mapping[str, str]) -> Recaptures:
        """With each group under its new name. Groups with one name are added, and those with none are left out."""
        groups = tuple(dict.fromkeys(names.values()))
        parts = {new: [self.array(old) for old in names if names[old] == new] for new in groups}
        counts, released = ({new: sum(part[field] for part in each) for new, each in parts.items()} for field in (0, 1))
        other = Recaptures(counts, released, self.intervals, protocol=self.protocol, first_year=self.times[0])
        if self.losses is not None:
            other.losses = {
                new: np.sum([self.losses[old] for old in names if names[old] == new], axis=0) for new in groups
            }
        if self._histories is not None:
            numbers = np.array([groups.index(names[old]) if old in names else -1 for old in self.groups])
            renumbered = self._histories._replace(group=numbers[self._histories.group])
            other._histories = renumbered.take(renumbered.group >= 0)
        return self._like(other)

    def select(self, *groups: str) -> Recaptures:
        """Only some groups, in this order."""
        groups = tuple(map(label_text, groups))
        for group in groups:
            if group not in self.groups:
                raise unknown("group", group, self.groups)
        return self.regrouped({group: group for group in groups or self.groups})

    def pooled(self) -> Recaptures:
        """These data with the groups added together."""
        return self.regrouped(dict.fromkeys(self.groups, ""))

    def reduced(self, protocol: str) -> Recaptures:
        """What another protocol would have seen of these complete histories: "A", "B", "first" or "unknown"."""
        protocol, histories = protocol_named(protocol), self.histories("Reducing to another protocol")
        if protocol == self.protocol:
            return self
        if self.protocol != "complete" or histories.first.any():
            raise LikelihoodError("Only complete histories of animals all marked on the first occasion can be reduced.")
        if protocol == "unknown":
            self.check_no_dots("The protocol of unknown histories")
            counts = {group: self.array(group).counts.sum(axis=0) for group in self.groups}
            released = {group: self.array(group).released[0] for group in self.groups}
            return self._like(
                Recaptures(
                    counts, released, self.intervals, protocol=protocol, losses=self.losses, first_year=self.times[0]
                )
            )
        other = from_histories(histories.truncated(protocol), self.groups, self.intervals, protocol, self.times[0])
        other.losses = dict(zip(self.groups, histories.losses(len(self.groups), 2))) if protocol == "first" else None
        return self._like(other)

    def by_cohort(self) -> Releases:
        """The rows of a model with `age`, `new` or `cohort`: each release, split by the occasion of marking."""
        histories, k = self.histories("A formula with age, new or cohort"), self.occasions
        if len(self.groups) * k**3 > 6 * MAX_CELLS:
            raise LikelihoodError(f"By cohort these data have more cells than the limit of {MAX_CELLS:,}.")
        arrays = histories.m_arrays(histories.group * k + histories.first, len(self.groups) * k)
        rows, parts = [], []
        for row in self.rows:
            i, own = row.occasion - 1, arrays[self.groups.index(row.group) * k :]
            for cohort in [c for c in range(row.occasion) if own[c].released[i]] or [i]:
                rows.append(row._replace(cohort=cohort + 1))
                parts.append(Triangle(own[cohort].counts[[i]], own[cohort].released[[i]]))
        split = copy.copy(self)
        split.stack_rows(rows, parts)
        return split

    def subtotals(self) -> pd.DataFrame:
        """By group and occasion: released R and later recaptured r; caught m, missed but caught later z, T = m + z."""
        return subtotals_table({group: self.array(group) for group in self.groups}, self.times)

    def full_m_array(self) -> pd.DataFrame:
        """Each release, split by the history up to then: `released`, then by the occasion of next capture, `never`."""
        return full_m_array_table(self.histories("The full m-array"), self.groups, self.times)

    def describe(self) -> str:
        kind = "m-arrays" if self._histories is None and self.protocol == "complete" else PROTOCOLS[self.protocol]
        arrays = {group: self.array(group) for group in self.groups}
        return " ".join([description(kind, arrays, self._histories, self.times, self.intervals), *self.notes])


def from_histories(
    histories: Histories, labels: Iterable[str], intervals: Any, protocol: str | None, first_year: int
) -> Recaptures:
    groups, histories = checked_groups(labels), histories.take(histories.signed != 0)
    arrays = dict(zip(groups, histories.m_arrays(histories.group, len(groups))))
    counts, released = ({group: each[field] for group, each in arrays.items()} for field in (0, 1))
    data = Recaptures(counts, released, intervals, protocol=protocol, first_year=first_year)
    if protocol is None and data.protocol == "complete" and histories.follow_scheme_a():
        data.protocol = "A"
    if data.protocol == "unknown":
        raise LikelihoodError('These histories are known. `reduced("unknown")` forgets them.')
    data._histories = histories
    data.losses = dict(zip(groups, histories.losses(len(groups)))) if data.protocol == "complete" else None
    return data
