"""Encounter histories from any file: what kind of study they are, and the data that they make."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, shortened

from ..recapture.data import from_histories
from ..recapture.histories import Histories, sightings
from .files import option
from .options import Data, Options

Place = Callable[[int], str]
# Distinct live histories with so many captures among them do not all look like live-dead pairs by chance.
_CONVINCING = 20


def marks(texts: Sequence[str], place: Place, options: Options) -> Array:
    """`[record, position]`. Histories that are not all 0 and 1, or not of one length, are refused by their cause."""
    joined = "".join(texts)
    if stray := re.search("[^01]", joined):
        i = int(np.searchsorted(np.cumsum([len(text) for text in texts]), stray.start(), "right"))
        where = f"{place(i)}: the history {shortened(texts[i])}"
        if re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+?[0-9]+", texts[i]) and not texts[i].isalnum():
            raise LikelihoodError(
                f"{where} was rounded by a spreadsheet. Store the column as text, and enter it again."
            )
        if stray[0] == ".":
            raise LikelihoodError(
                f"{where} has a dot. Occasions without sampling for some animals are not modelled yet."
            )
        if stray[0].isalnum() and len(re.findall("[^01]", joined[stray.start() :][:100_000])) > 2:
            raise LikelihoodError(
                f"{where} has {stray[0]!r}. These are data with several states, which are not modelled yet."
            )
        raise LikelihoodError(f"{where} has {stray[0]!r}; only 0 and 1 are known.")
    lengths = set(map(len, texts))
    if options.occasions and max(lengths) <= options.occasions:
        texts = [text.zfill(options.occasions) for text in texts]
    elif options.occasions:
        raise LikelihoodError(
            f"a history has {max(lengths)} characters, more than the {options.occasions} occasions given."
        )
    elif len(lengths) > 1 and all(text.startswith("1") for text in texts):
        i = next(i for i, text in enumerate(texts) if len(text) < max(lengths))
        raise LikelihoodError(
            f"{place(i)}: the history {shortened(texts[i])} is shorter than others, and none begins with 0. If a "
            f"spreadsheet dropped the leading zeros, {option('occasions', max(lengths))} restores them."
        )
    return sightings(texts, place)


def kind_of(seen: Array, place: Place, options: Options) -> str:
    """Live histories, or live-dead pairs that hold only recoveries."""
    if options.kind == "recapture":
        return "recapture"
    live, dead = seen[:, ::2], seen[:, 1::2]
    last = seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    paired = (seen.argmax(axis=1) % 2 == 0) & (dead.sum(axis=1) == last % 2) & (seen.shape[1] % 2 == 0)
    pure = paired & (live.sum(axis=1) == 1)
    if options.kind is None:
        first_captures = seen[:, 0].all() and seen.sum(axis=1).max() <= 2 and not pure.all()
        if not paired.all() or seen.shape[1] == 2 or first_captures:
            return "recapture"
        if sum(row.count(1) for row in set(map(bytes, seen[:100_000]))) < _CONVINCING:
            raise LikelihoodError(
                "the histories could be live recaptures, or live-dead pairs with two characters a year. "
                f"Give {option('kind', 'recapture')} or {option('kind', 'recovery')}."
            )
    if pure.all():
        at_once = (dead <= live).all() and dead.any(axis=0).sum() > 2
        if at_once and options.kind is None:
            raise LikelihoodError(
                "in these live-dead pairs no animal is found after its first year, so they seem to be known-fate data,"
                f" which are not modelled yet. If they are band recoveries, give {option('kind', 'recovery')}."
            )
        options.notes.append("The histories were read as live-dead pairs.")
        return "recovery"
    if not paired.all():
        raise LikelihoodError(f"{place(int(paired.argmin()))}: the history is not made of live-dead pairs.")
    # With known fates no animal is found dead in a year in which it was not followed, and few are lost and refound.
    refound = (np.diff(live.astype(np.int8), axis=1, prepend=0) == 1).sum(axis=1) > 1
    study = (
        "known-fate data"
        if not (dead & ~live).any() and refound.mean() < 0.2
        else "live recaptures mixed with dead recoveries"
    )
    raise LikelihoodError(
        f"{place(int(pure.argmin()))}: these live-dead pairs are {study}, which are not modelled yet. "
        f"If they are in fact live histories, give {option('kind', 'recapture')}."
    )


def encounters(
    histories: Histories, kind: str, size: int, labels: Sequence[Any] | None, options: Options, first_year: int = 1
) -> Data:
    if kind == "recapture":
        return from_histories(histories, options.group_names(size, labels), **options.recapture_settings(first_year))
    if (histories.signed < 0).any():
        raise LikelihoodError("a count is negative, but band recoveries have no losses on capture.")
    recovered = np.where(histories.last % 2, histories.last // 2, -1)
    arrays = recovery_arrays(
        histories.group, size, histories.first // 2, recovered, histories.signed, histories.seen.shape[1] // 2
    )
    return options.recoveries(arrays, labels)


def recovery_arrays(
    group: Array, size: int, banded: Array, recovered: Array, count: Array, years: int
) -> list[tuple[Array, Array]]:
    """The counts and releases of each group, from years that count from 0. One never recovered has -1."""
    fates = np.zeros((size, int(banded[count > 0].max(initial=0)) + 1, years + 1), dtype=np.int64)
    np.add.at(fates, (group[count > 0], banded[count > 0], recovered[count > 0]), count[count > 0])
    return [(each[:, :-1], each.sum(axis=1)) for each in fates]
