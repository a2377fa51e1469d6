"""Band recoveries: the numbers banded and recovered, by class and group."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, check_between, check_whole, is_sequence, label_text, listed, unknown

from ..encounters.data import Encounters, encounters_from
from ..encounters.kinds import kind_named
from ..releases.data import Releases, Row, Triangle, block_totals, check_totals, checked_groups, paired, triangle
from .histories import Bandings, read_bandings

if TYPE_CHECKING:
    import pandas as pd

CLASSES = ("adult", "subadult", "young", "pre", "post")
_SPELLINGS = {
    "adult": "adults?|ad|ahy",
    "subadult": "subadults?",
    "young": "young|juveniles?|juv|hy|chicks?|nestlings?|pullus|pulli",
    "pre": "pre(season)?",
    "post": "post(season)?",
}


def class_of(label: object) -> str | None:
    """The class that a label such as "Adults" or "HY" names."""
    word = re.sub(r"[\s_-]", "", str(label).lower())
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)


def _classes(ages: Any, size: int) -> list[str]:
    """The class of each history."""
    if ages is None:
        return ["adult"] * size
    if not is_sequence(ages) or len(labels := [label_text(age) for age in ages]) != size:
        raise LikelihoodError(f"`ages` must have an entry for each of the {size:,} histories.")
    known = {}
    for label in dict.fromkeys(labels):
        if (age := class_of(label)) is None or age not in CLASSES[:3]:
            raise unknown("class", label, CLASSES[:3], f"Record {labels.index(label) + 1}")
        known[label] = age
    return [known[label] for label in labels]


def _keyed(keys: list[Any]) -> list[tuple[str, str]]:
    """Each key as a group and a class. Groups that are given no class are of adults."""
    pairs = []
    for key in keys:
        parts = [] if key is None else list(key) if isinstance(key, tuple) else [key]
        ages = [part for part in parts if class_of(part)]
        if len(ages) > 1:
            raise LikelihoodError(f"The key {key} names two classes.")
        pairs.append((" ".join(str(part) for part in parts if part not in ages), class_of(ages[0]) if ages else None))
    if any(age for _, age in pairs):
        for key, (_, age) in zip(keys, pairs):
            if not age:
                raise unknown("class", label_text(key), CLASSES)
    if len(set(pairs)) < len(pairs):
        raise LikelihoodError(f"Two of {listed(map(repr, keys))} mean the same.")
    return [(group, age or "adult") for group, age in pairs]


def _intervals(intervals: Any, times: tuple[int, ...]) -> tuple[float, ...]:
    """One for each year of recovery; none if all are 1. The last matters only to Seber's r."""
    if intervals is None:
        return ()
    if not is_sequence(intervals) or len(intervals := list(intervals)) not in (len(times) - 1, len(times)):
        raise LikelihoodError(
            f"`intervals` needs {len(times) - 1} numbers: the years from the start of each of the {len(times)} "
            "periods of recovery to the next. One more may give the length of the last."
        )
    lengths = [check_between("intervals", each, 0, 10_000) for each in [*intervals, 1][: len(times)]]
    starts = accumulate(lengths[:-1], initial=float(times[0]))
    if times[0] != 1 and any(abs(start - year) >= 1 for start, year in zip(starts, times)):
        raise LikelihoodError(
            f"These intervals do not suit the years {times[0]} to {times[-1]}. A year without banding is a row with "
            "none banded. If the periods are not years, number them with first_year=1 (--first-year 1)."
        )
    return () if set(lengths) == {1} else tuple(lengths)


class Recoveries(Releases):
    """`counts[year banded][year recovered]` and the numbers banded: one array of adults, or dicts.

    A key is a class ("adult", "subadult", "young"; "pre", "post"), a group of adults, or a (group, class) pair.
    Rows may start at the diagonal or be padded. A year with no banding has 0 released. `intervals` are the years
    from the start of each column's period to the next, if bandings were not a year apart; survival is still annual.
    """

    _bandings: Bandings | None = None

    def __init__(self, counts: Any, released: Any, *, first_year: int = 1, intervals: Any = None) -> None:
        given = paired(counts, released)
        keys, width = _keyed(list(given)), max(len(row) for rows, _ in given.values() for row in rows)
        first_year = check_whole("first_year", first_year, 0, 9999)
        self.times = tuple(range(first_year, first_year + width))
        self.groups = checked_groups(dict.fromkeys(group for group, _ in keys))
        self.classes = tuple(age for age in CLASSES if any(age == other for _, other in keys))
        if {"pre", "post"} & set(self.classes) and self.classes != ("pre", "post"):
            raise LikelihoodError('Banding twice a year needs the classes "pre" and "post", and no others.')
        self.intervals = _intervals(intervals, self.times)
        if self.intervals and "pre" in self.classes:
            raise LikelihoodError(
                "With banding twice a year, h and n are for their whole seasons: give no `intervals`."
            )
        if len(keys) < len(self.groups) * len(self.classes):
            raise LikelihoodError(f"Every group needs each of the classes {listed(self.classes)}.")
        years = self.times if first_year != 1 else None
        arrays = {
            (group.strip(), age): triangle(
                *pair, width, " ".join([group, age]).strip() if len(keys) > 1 else "", years, age == "post"
            )
            for (group, age), pair in zip(keys, given.values())
        }
        self.banding_years = max(len(each.released) for each in arrays.values())
        heights = dict.fromkeys(self.classes, self.banding_years)
        if "post" in heights:  # Those banded after the last season cannot be recovered.
            longest = max(len(each.released) for (_, age), each in arrays.items() if age == "post")
            heights["post"] = min(width - 1, max(longest, self.banding_years - 1))
        order = [(group, age) for group in self.groups for age in self.classes]
        self.stack_rows(
            (Row(group, age, i, i) for group, age in order for i in range(1, heights[age] + 1)),
            (arrays[group, age].resized(heights[age]) for group, age in order),
        )
        check_totals(self, "recoveries", "banded")

    @classmethod
    def from_histories(
        cls,
        histories: Any,
        counts: Any = None,
        groups: Any = None,
        *,
        ages: Any = None,
        data: Any = None,
        first_year: int = 1,
        intervals: Any = None,
    ) -> Recoveries:
        """Histories in MARK's pairs, such as "100001": banded in the first year and recovered in the third.

        `ages` has the class of each at banding. `data` is a table with a row for each history, whose columns are
        variables of formulas.
        """
        read = Encounters(histories, counts, groups, kind="live_dead", data=data)
        bandings = read_bandings(read, _classes(ages, len(read.histories)))
        arrays = bandings.arrays(read.groups, read.occasions)
        numbers, released = ({key: each[field] for key, each in arrays.items()} for field in (0, 1))
        made = cls(numbers, released, first_year=first_year, intervals=intervals)
        made._bandings = bandings
        if isinstance(column := getattr(groups, "name", None), str):
            made.keep_group_columns([column], {key: [key[0]] for key in arrays})
        return made

    @property
    def data(self) -> pd.DataFrame | None:
        """What is known of the animals, with a row for each history whose count is not 0."""
        return None if self._bandings is None else self._bandings.data

    def bandings(self) -> Bandings:
        """The records that were given, or else one for each cell of the arrays."""
        return self._bandings or Bandings.of_arrays(self)

    def as_encounters(self, kind: str) -> Encounters:
        """These data as live-dead histories. With several classes, the column `banded_as` has each one's."""
        if kind_named(kind) != "live_dead":
            raise LikelihoodError(f"These data are band recoveries, which a {kind} model cannot take; live_dead can.")
        if "pre" in self.classes:
            raise LikelihoodError("Histories have one banding a year, but these data have two.")
        each = self.bandings()
        group = np.array([self.groups.index(label) for label in each.group])
        pairs, intervals = each.pairs(len(self.times)), self.intervals or None
        other = encounters_from(self, pairs, each.number, group, each.data, kind=kind, intervals=intervals)
        if len(self.classes) > 1:
            other.data["banded_as"] = each.age
        return other

    def interval(self, year: int) -> float:
        """The length of a period of recovery, counted from 1."""
        return self.intervals[year - 1] if self.intervals else 1.0

    def group_of(self, key: Any) -> str:
        return super().group_of(_keyed([key])[0][0])

    def arrays(self, group: str, counts: Array | None = None, released: Array | None = None) -> dict[str, Triangle]:
        """A group's array for each class: of these data, or of others in their shape."""
        counts, released = self.counts if counts is None else counts, self.released if released is None else released
        rows = {
            age: [i for i, row in enumerate(self.rows) if (row.group, row.age) == (group, age)] for age in self.classes
        }
        return {age: Triangle(counts[each], released[each]) for age, each in rows.items()}

    def _rebuilt(self, keys: Mapping[tuple[str, str], tuple[str, str]]) -> Recoveries:
        """`keys` has the new group and class of each group and class that is kept."""
        summed: dict[Any, Triangle] = {}
        for group, age, each in self._parts():
            if key := keys.get((group, age)):
                summed[key] = summed[key].plus(each) if key in summed else each
        counts, released = ({key: each[field] for key, each in summed.items()} for field in (0, 1))
        data = Recoveries(counts, released, first_year=self.times[0], intervals=self.intervals or None)
        data.title, data.notes, data.files = self.title, self.notes, self.files
        data.group_columns = self.group_columns
        data._bandings = None if self._bandings is None else self._bandings.relabelled(keys)
        return data

    def _parts(self) -> list[tuple[str, str, Triangle]]:
        return [(group, age, each) for group in self.groups for age, each in self.arrays(group).items()]

    def select(self, *labels: str) -> Recoveries:
        """Only some classes or groups, such as `select("adult")`."""
        labels = tuple(map(label_text, labels))
        for label in labels:
            if label not in self.groups and class_of(label) not in self.classes:
                raise unknown("class or group", label, [*self.classes, *filter(None, self.groups)])
        groups = [label for label in labels if label in self.groups] or self.groups
        ages = [class_of(label) for label in labels if label not in self.groups] or self.classes
        return self._rebuilt({(g, age): (g, age) for g, age, _ in self._parts() if g in groups and age in ages})

    def merge_subadults(self) -> Recoveries:
        """These data with subadults counted as adults."""
        if "subadult" not in self.classes:
            raise LikelihoodError("These data have no subadults.")
        return self._rebuilt({(group, age): (group, age.removeprefix("sub")) for group, age, _ in self._parts()})

    def pooled(self) -> Recoveries:
        """These data with the groups added together."""
        return self._rebuilt({(group, age): ("", age) for group, age, _ in self._parts()})

    def subtotals(self) -> pd.DataFrame:
        """By class and year: the number banded N, and the row, column and block totals R, C and T.

        Adults also have the recoveries A of all birds that are adult in that year, and their block total D.
        """
        import pandas as pd

        frames = {}
        for group, age, (counts, released) in self._parts():
            columns = {"N": released, "R": counts.sum(axis=1), "C": counts.sum(axis=0), "T": block_totals(counts)}
            if age in ("adult", "pre"):
                adults = established(self.arrays(group), 1 + ("subadult" in self.classes))
                adults[: len(counts)] += counts
                columns |= {"A": adults.diagonal(), "D": np.triu(adults).sum(axis=1)}
            series = {name: pd.Series(each, self.times[: len(each)], dtype="Int64") for name, each in columns.items()}
            frames[f"{group} {age}".strip()] = pd.DataFrame(series)
        return pd.concat(frames, names=["class", "year"])

    def describe(self) -> str:
        times, k = self.times, self.banding_years
        totals = [
            f"{f'{group} {age}'.strip()}, {each.released.sum():,} banded, {each.counts.sum():,} recovered"
            for group, age, each in self._parts()
        ]
        first = "years 1" if times[0] == 1 else times[0]
        years = f"banded in {first} to {times[k - 1]} and recovered to {times[-1]}"
        sentences = [f"Band recoveries, {years}: {'; '.join(totals)}."]
        if self.intervals:
            lengths = ", ".join(f"{x:g}" for x in self.intervals)
            sentences.append(f"The periods last {lengths} years; survival is for one year, and recovery for a period.")
        if self.data is not None and len(self.data.columns):
            sentences.append(f"Known of each animal: {listed(self.data.columns, 12)}.")
        return " ".join([*sentences, *self.notes])


def established(arrays: dict[str, Triangle], young_years: int) -> Array:
    """`[year, column]`: the recoveries of the birds that were banded before that year and are adult in it."""
    first = next(iter(arrays.values())).counts
    pool = np.zeros((first.shape[1] + 2, first.shape[1]), dtype=first.dtype)
    for age, (counts, _) in arrays.items():
        pool[young_years if age == "young" else 1 :][: len(counts)] += counts
    return np.cumsum(pool, axis=0)[: first.shape[1]]
