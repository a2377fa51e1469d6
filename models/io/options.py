"""What a user may say about a file, and what a file may say about itself."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import label_text, listed

from ..encounters.data import Encounters
from ..recapture.data import Recaptures
from ..recovery.data import Recoveries, class_of
from . import READ_KINDS
from .files import option

Data = Recoveries | Recaptures
AnyData = Data | Encounters
_NUMBER = r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"


@dataclass
class Options:
    kind: str | None = None
    groups: Any = None
    labels: Sequence[str] | None = None
    counts: Any = None
    occasions: int | None = None
    intervals: Any = None
    protocol: str | None = None
    first_year: int | None = None
    sheet: str | None = None
    id: list[str] | None = None
    date: list[str] | None = None
    every: str | None = None
    starts: str | None = None
    date_order: str | None = None
    site: list[str] | None = None
    order: list[str] | None = None
    occasion: list[str] | None = None
    dead: dict[str, list[str]] = field(default_factory=dict)
    where: dict[str, list[str]] = field(default_factory=dict)
    recode: dict[str, dict[str, str | None]] = field(default_factory=dict)
    covariates: list[str] | None = None
    states: list[str] | None = None
    state: list[str] | None = None
    followed: list[str] | None = None
    # Filled in while reading.
    title: str = ""
    notes: list[str] = field(default_factory=list)
    has_ages: bool = False
    # Whether a closed population's file is for Huggins's likelihood.
    conditional: bool = False
    # Whether several tables are files or sheets, and which of "file" and "sheet" make groups.
    tables_are: str = "file"
    sources: list[str] = field(default_factory=list)
    # The columns that hold the groups, and their values under each label.
    group_columns: list[str] = field(default_factory=list)
    group_values: dict[Any, tuple[Any, ...]] = field(default_factory=dict)
    # The group and the class of each array of recoveries.
    recovery_keys: list[tuple[str, ...]] = field(default_factory=list)
    stated_labels: dict[int, str] = field(default_factory=dict)

    # The options that a table was read by, where the user did not state them or stated them in part.
    guessed: dict[str, Any] = field(default_factory=dict)
    # The options that the reading went by, of those that only some files have a use for.
    applied: set[str] = field(default_factory=set)
    # What became of a table's columns, and of its records.
    used: set[str] = field(default_factory=set)
    unused: list[str] = field(default_factory=list)
    accounts: list[str] = field(default_factory=list)
    # Why a covariate cannot be used, by its name.
    faults: dict[str, str] = field(default_factory=dict)
    # Whether the table says that all its columns but the history, the count and the group are covariates.
    rest_are_covariates: bool = False
    # The covariates that it says are labels, though they may look like numbers.
    text_columns: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        """Those that the options name, by which a header can be known."""
        named = [
            self.id,
            self.date,
            self.site,
            self.occasion,
            self.state,
            self.followed,
            None if self.site else self.order,
        ]
        return [name for names in named for name in names or []]

    def leave_out(self, records: int, reason: str) -> None:
        if records:
            self.accounts.append(f"Left out: {records:,} {'record' if records == 1 else 'records'} {reason}.")

    def take_hints(self, text: str) -> None:
        """Settings that a file states in a header or a comment. Those that the user gave stand."""
        for number, label in re.findall(r"glabel\s*\(\s*([0-9]{1,3})\s*\)\s*=([^;\n]*)", text, re.I):
            self.stated_labels[int(number)] = label.strip()
        for number, label in re.findall(r"\bgroup ?([0-9]{1,3}) *= *(\w+)", text, re.I):
            self.stated_labels.setdefault(int(number), label)
        if self.intervals is None and (
            found := re.search(rf"time intervals?[ =]+({_NUMBER}(?:[\s,]+{_NUMBER})*)\s*(?:;|$)", text, re.I | re.M)
        ):
            self.intervals = [float(x) for x in re.findall(_NUMBER, found[1])]
        if self.first_year is None and (found := re.search(r"first year *= *([0-9]{1,4})\b", text, re.I)):
            self.first_year = int(found[1])
        if self.protocol is None and (found := re.search(r"\bprotocol *= *(unknown|first|complete|A|B)\b", text)):
            self.protocol = found[1]
        if self.kind is None and (found := re.search(rf"\bkind=({'|'.join(READ_KINDS)})\b", text)):
            self.kind = found[1]
        if self.states is None and (found := re.search(r"\bstates=(\w(?: \w)*) *$", text, re.M)):
            self.states = found[1].split()
        if found := re.search(r"\btext columns=([\w ]+)", text):
            self.text_columns = found[1].split()
        self.conditional |= "likelihood=conditional" in text
        self.rest_are_covariates |= "other columns=covariates" in text

    def names(self, size: int, given: Sequence[Any] | None = None) -> list[Any] | None:
        """The labels of so many groups: the user's, or the file's. None if there are none."""
        values = [label if isinstance(label, tuple) else (label,) for label in given or ()]
        if given is None and self.stated_labels.keys() >= set(range(1, size + 1)):
            given = [self.stated_labels[i + 1] for i in range(size)]
        if self.labels is not None:
            if len(self.labels) != size:
                raise LikelihoodError(f"there are {size} groups, but {len(self.labels)} labels: {listed(self.labels)}.")
            own = [label_text(name) for name in given or []]
            given = _matched(own, self.labels, "groups" in self.guessed) if own else self.labels
            if renamed := [f"{old} is {new}" for old, new in zip(own, given) if old != new]:
                self.notes.append(f"By the labels given, {listed(renamed)}.")
        if given is not None and len(set(given)) < size:
            raise LikelihoodError(f"two groups have the same label: {listed(given)}.")
        self.group_values = dict(zip(given or (), values))
        return None if given is None else list(given)

    def group_names(self, size: int, given: Sequence[Any] | None = None) -> list[Any]:
        names = self.names(size, given) or [str(i + 1) for i in range(size)]
        return [""] if size == 1 and self.labels is None and names[0] in ("1", "Group 1") else names

    def recoveries(
        self, arrays: Sequence[tuple[Any, Any]], given: Sequence[Any] | None = None, first_year: int = 1
    ) -> Recoveries:
        """From the counts and releases of each class or group."""
        if self.kind not in (None, "recovery"):
            raise LikelihoodError("it holds band recoveries, not recaptures.")
        if self.protocol:
            raise LikelihoodError("it holds band recoveries, which take no protocol.")
        names = self.names(len(arrays), given)
        if names is None and len(arrays) > 1:
            raise LikelihoodError(
                f"it does not say whether its {len(arrays)} arrays are age classes or groups. Name them, as in "
                f"{option('labels', ['adult', 'young'])} or {option('labels', ['male', 'female'])}."
            )
        keys = self.recovery_keys = [_key(name) for name in names or [""]]
        aged = [any(map(class_of, key)) for key in keys]
        if not all(aged) and (self.has_ages or any(aged)):
            raise LikelihoodError(
                f"not all of {listed(map(label_text, names or []))} name an age class. Name them in that order, as in "
                f"{option('labels', ['adult', 'young'])}."
            )
        if not any(aged):
            self.notes.append(
                f"No age is given, so all are taken to be adults; if not, give {option('labels', ['young'])}."
                if len(keys) == 1
                else "No age is given, so the groups are taken to be of adults."
            )
        counts, released = ({key: array[i] for key, array in zip(keys, arrays)} for i in (0, 1))
        year = first_year if self.first_year is None else self.first_year
        intervals = None if set(self.intervals or [1]) == {1} else self.intervals
        return Recoveries(counts, released, first_year=year, intervals=intervals)

    def recapture_settings(self, first_year: int = 1) -> dict[str, Any]:
        year = first_year if self.first_year is None else self.first_year
        return {"intervals": self.intervals, "protocol": self.protocol, "first_year": year}


def _matched(own: Sequence[str], labels: Sequence[str], from_rows: bool) -> list[str]:
    """The user's labels for the file's own: by name where one is plainly meant, and the rest in order.

    The order of a table's rows means nothing. There, numbers take the labels in rising order, and other codes only if
    they come in alphabetical order, so that both ways of counting agree.
    """
    found: dict[int, int] = {}
    likenesses: list[Callable[[str, str], object]] = [
        lambda a, b: a == b,
        lambda a, b: class_of(a) and class_of(a) == class_of(b),
        lambda a, b: a.isalpha() and b.isalpha() and (a.startswith(b) or b.startswith(a)),
    ]
    for alike in likenesses:
        free = [j for j in range(len(labels)) if j not in found.values()]
        pairs = [
            (i, j) for i, a in enumerate(own) if i not in found for j in free if alike(a.lower(), labels[j].lower())
        ]
        found |= {i: j for i, j in pairs if sum(i == x or j == y for x, y in pairs) == 1}
    codes, rest = (
        [i for i in range(len(own)) if i not in found],
        [j for j in range(len(own)) if j not in found.values()],
    )
    if from_rows and all(re.fullmatch(rf"{_NUMBER}( {_NUMBER})*", own[i]) for i in codes):
        codes.sort(key=lambda i: [float(part) for part in own[i].split()])
    elif from_rows and codes != sorted(codes, key=lambda i: own[i].casefold()):
        raise LikelihoodError(
            f"it is not plain which of {listed(own[i] for i in codes)} is {labels[rest[0]]}. Say so in place of the "
            f"labels, as in {option('recode', {'COLUMN': {own[i]: labels[j] for i, j in zip(codes, rest)}})}."
        )
    found |= dict(zip(codes, rest))
    return [labels[found[i]] for i in range(len(own))]


def _key(name: Any) -> tuple[str, ...]:
    """A label such as "Adult males" names a class and a group."""
    if isinstance(name, tuple) or class_of(name):
        return name if isinstance(name, tuple) else (name,)
    words = tuple(str(name).split())
    return words if sum(bool(class_of(word)) for word in words) == 1 else (str(name),)
