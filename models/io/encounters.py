"""Encounter histories from any file, and the data that they make."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, identifier, label_text, listed, shortened

from ..encounters.data import Encounters
from ..encounters.kinds import KINDS
from ..encounters.per_history import animals_table
from ..recapture.data import from_histories
from ..recapture.histories import Histories
from ..recovery.data import Recoveries, class_of
from ..releases.data import MAX_OCCASIONS
from .files import option
from .individuals import RESERVED
from .options import AnyData, Options
from .study_kinds import DOT, MISSED, SEEN, Place


class Records(NamedTuple):
    """`marks[record, position]`; each record's group, signed count and place in the file; and covariates by name."""

    marks: Array
    group: Array
    signed: Array
    place: Place
    covariates: Mapping[str, Array] = {}


def _texts(marks: Array) -> list[str]:
    return list(np.ascontiguousarray(marks).view(f"S{marks.shape[1]}").ravel().astype(str).tolist())


def as_marks(seen: Array) -> Array:
    return np.asarray(seen + np.uint8(MISSED))


def marks(texts: Sequence[str], place: Place, options: Options) -> Array:
    """`[record, position]`. Histories that are damaged, empty or not of one length are refused by their cause."""
    if stray := re.search("[^0-9A-Za-z.]", "".join(texts)):
        i = int(np.searchsorted(np.cumsum([len(text) for text in texts]), stray.start(), "right"))
        where = f"{place(i)}: the history {shortened(texts[i])}"
        if re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+?[0-9]+", texts[i]):
            raise LikelihoodError(
                f"{where} was rounded by a spreadsheet. Store the column as text, and enter it again."
            )
        raise LikelihoodError(f"{where} has {stray[0]!r}; only 0 and 1 are known, a dot, and the letters of states.")
    texts = _of_one_length(texts, place, options)
    if not 2 <= len(texts[0]) <= 2 * MAX_OCCASIONS:
        raise LikelihoodError(
            f"{place(0)}: a history needs 2 to {MAX_OCCASIONS} occasions, but {shortened(texts[0])} has "
            f"{len(texts[0])}."
        )
    found = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1)
    for i in np.flatnonzero(found.max(axis=1) <= MISSED)[:1].tolist():
        fault = "is never at risk" if options.kind == "known_fate" else "has no capture"
        raise LikelihoodError(f"{place(i)}: the history {shortened(texts[i])} {fault}.")
    return found


def _of_one_length(texts: Sequence[str], place: Place, options: Options) -> Sequence[str]:
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    longest = int(lengths.max())
    if options.occasions:
        options.applied.add("occasions")
        if longest > options.occasions:
            raise LikelihoodError(
                f"a history has {longest} characters, more than the {options.occasions} occasions given."
            )
        return [text.zfill(options.occasions) for text in texts]
    for i in np.flatnonzero(lengths != lengths[0])[:1].tolist():
        if all(text.isdigit() and not text.startswith("0") for text in texts):
            i = int((lengths < longest).argmax())
            raise LikelihoodError(
                f"{place(i)}: the history {shortened(texts[i])} is shorter than others, and none begins with 0. If a "
                f"spreadsheet dropped the leading zeros, {option('occasions', longest)} restores them."
            )
        raise LikelihoodError(
            f"{place(i)}: the history {shortened(texts[i])} has {lengths[i]} occasions, but the first has {lengths[0]}."
        )
    return texts


def encounters(
    records: Records, kind: str, size: int, labels: Sequence[Any] | None, options: Options, first_year: int = 1
) -> AnyData:
    """`size` is the number of groups, and `labels` are the file's own for them."""
    if not len(records.signed):
        raise LikelihoodError("there are no data: every count is 0.")
    if kind in KINDS:
        return _of_a_family(records, kind, options.group_names(size, labels), options, first_year)
    if kind == "recapture":
        return _recaptures(records, options.group_names(size, labels), options, first_year)
    return _recoveries(records, size, labels, options)


def _table(records: Records) -> Any:
    return animals_table(records.covariates, len(records.signed)) if records.covariates else None


def _groups(records: Records, names: Sequence[Any]) -> Any:
    import pandas as pd

    return pd.Categorical.from_codes(records.group, [label_text(name) for name in names])


def _of_a_family(records: Records, kind: str, names: list[Any], options: Options, first_year: int) -> Encounters:
    if options.protocol:
        raise LikelihoodError(f"`protocol` is for release-recapture data, and these are of the kind {kind}.")
    table = dict(records.covariates)
    for j, column in enumerate(options.group_columns):
        if column not in RESERVED and options.group_values:
            table[identifier(column)] = np.array([options.group_values[name][j] for name in names], dtype=object)[
                records.group
            ]
    sizes = np.bincount(records.group, minlength=len(names))
    if empty := [label_text(name) for name, size in zip(names, sizes) if not size]:
        options.notes.append(f"There are no animals in the group {listed(empty)}.")
    data = Encounters(
        _texts(records.marks),
        records.signed,
        _groups(records, names),
        kind=kind,
        data=table or None,
        intervals=options.intervals,
        first_year=first_year if options.first_year is None else options.first_year,
        states=options.states,
        place=records.place,
    )
    data.conditional = options.conditional and kind == "closed"
    return data


def _recaptures(records: Records, names: list[Any], options: Options, first_year: int) -> AnyData:
    if (width := records.marks.shape[1]) > MAX_OCCASIONS:
        raise LikelihoodError(f"{records.place(0)}: a history needs 2 to {MAX_OCCASIONS} occasions, but has {width}.")
    dots = records.marks == DOT
    seen, table = records.marks == SEEN, _table(records)
    histories = Histories(seen, records.group, records.signed, dots if dots.any() else None, table)
    return from_histories(histories, names, **options.recapture_settings(first_year))


def _recoveries(records: Records, size: int, labels: Sequence[Any] | None, options: Options) -> AnyData:
    if (records.signed < 0).any():
        raise LikelihoodError("a count is negative, but band recoveries have no losses on capture.")
    for i in np.flatnonzero((records.marks[:, 1::2] == DOT).any(axis=1))[:1].tolist():
        raise LikelihoodError(f"{records.place(i)}: the history has a dot, but a band can be reported in any year.")
    histories = Histories(records.marks == SEEN, records.group, records.signed)
    recovered = np.where(histories.last % 2, histories.last // 2, -1)
    arrays = recovery_arrays(
        histories.group, size, histories.first // 2, recovered, histories.signed, histories.seen.shape[1] // 2
    )
    data, banded = options.recoveries(arrays, labels), histories.first // 2
    return with_covariates_of(data, records.covariates, banded, recovered, records.group, records.signed, options)


def with_covariates_of(
    arrays: Recoveries,
    covariates: Mapping[str, Array],
    banded: Array,
    recovered: Array,
    group: Array,
    count: Array,
    options: Options,
) -> Recoveries:
    """The same recoveries from their records, where something is known of each. Years are as in `recovery_arrays`."""
    import pandas as pd

    if not covariates:
        return arrays
    if "pre" in arrays.classes:
        options.notes.append(f"With two bandings a year, the covariates {listed(covariates)} are not used.")
        return arrays
    keys = options.recovery_keys
    groups = pd.Categorical([arrays.group_of(key) for key in keys], arrays.groups)[group]
    ages = np.array([next(filter(None, map(class_of, key)), "adult") for key in keys], dtype=object)[group]
    seen = np.zeros((len(banded), 2 * len(arrays.times)), dtype=bool)
    seen[np.arange(len(banded)), 2 * banded] = True
    seen[recovered >= 0, 2 * recovered[recovered >= 0] + 1] = True
    texts = _texts(as_marks(seen))
    return Recoveries.from_histories(
        texts, count, groups, ages=ages, data=covariates, first_year=arrays.times[0], intervals=arrays.intervals or None
    )


def recovery_arrays(
    group: Array, size: int, banded: Array, recovered: Array, count: Array, years: int
) -> list[tuple[Array, Array]]:
    """The counts and releases of each group, from years that count from 0. One never recovered has -1."""
    fates = np.zeros((size, int(banded[count > 0].max(initial=0)) + 1, years + 1), dtype=np.int64)
    np.add.at(fates, (group[count > 0], banded[count > 0], recovered[count > 0]), count[count > 0])
    return [(each[:, :-1], each.sum(axis=1)) for each in fates]
