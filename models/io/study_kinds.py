"""What kind of study some histories are from: by MARK's name for it, or because only one kind fits."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, shortened

from .files import option
from .options import Options

Place = Callable[[int], str]
# Marks are held as the codes of their characters.
MISSED, SEEN, DOT = b"01."
# Distinct live histories with so many captures among them do not all look like live-dead pairs by chance.
_CONVINCING = 20

# MARK's and RMark's names of data types, in lower case.
_TYPES = {
    "live|cjs": "recapture",
    "dead|recovery|brownie": "recovery",
    "multistrata|multistate": "multistate",
    "both|burnham": "live_dead",
    "known": "known_fate",
    "closed|hetclosed|fullhet|huggins|hughet|hugfullhet": "closed",
    "popan": "popan",
}
# Its other types, by the start of their names. Those of the first table are written as live histories too.
_LIVE_TYPES = {
    "jolly": "Jolly-Seber data for Burnham's model of population growth",
    "prad|linkbarker": "data for Pradel's models of recruitment",
}
_OTHER_TYPES = {
    "barker": "data for Barker's model, with resightings between the occasions",
    "robust|rd|crd|ord": "data of the robust design",
    "ms(live|barker)": "data with several states and dead recoveries",
    "(ms)?occ": "occupancy data",
    "nest": "nest survival data",
}


def take_type(name: str, options: Options) -> None:
    """Take in a file's `etype`. The kind that the user gave stands."""

    def meaning(types: dict[str, str], match: Callable[[str, str], object] = re.match) -> str:
        return next((text for pattern, text in types.items() if match(pattern, name.lower())), "")

    kind = meaning(_TYPES, re.fullmatch)
    if kind and options.kind in (None, kind):
        options.kind = kind
        options.conditional |= name.lower().startswith("hug")
        if "het" in name.lower():
            options.notes.append(
                f"The file is for mixtures (etype={name}). `analyze` tries two classes if there are 4 occasions or "
                f"more; `fit` has them only in a model such as Mh, or with {option('mixtures', 2)}."
            )
        return
    study = f"{meaning(_OTHER_TYPES) or meaning(_LIVE_TYPES) or 'data of another type'} (etype={name})"
    if options.kind is None:
        way_out = f" To estimate survival alone from its histories, give {option('kind', 'recapture')}."
        raise LikelihoodError(f"it holds {study}, which are not modelled.{way_out if meaning(_LIVE_TYPES) else ''}")
    options.notes.append(f"The file says that it holds {study}; as asked, it is read as {options.kind} data.")


def _either(*kinds: str) -> str:
    return " or ".join(option("kind", kind) for kind in kinds)


def kind_of(marks: Array, place: Place, options: Options, pairs: bool | None = None) -> str:
    """The kind that was given, or else the only one that these marks can be. A file may say if they are `pairs`."""
    if options.kind == "multistate" or (options.kind is None and options.states):
        return "multistate"
    if marks.max() > SEEN or marks.min() < DOT or (marks == ord("/")).any():
        return _with_states(marks, place, options)
    if options.kind not in (None, "recovery"):
        return str(options.kind)
    seen = marks == SEEN
    if options.kind is None and not (_look_like_pairs(seen, place) if pairs is None else pairs):
        if pairs is None and options.protocol is None:
            _note_other_kinds(seen, place, options)
        return "recapture"
    return _kind_of_pairs(seen, place, options)


def _note_other_kinds(seen: Array, place: Place, options: Options) -> None:
    """Histories that are read as live recaptures, though nothing says that they are."""
    paired = _pairs(seen)[0]
    if not paired.all() and _resemble_pairs(seen):
        options.notes.append(
            f"WARNING: these histories are read as live recaptures, but they look like live-dead pairs with an "
            f"impossible history on {place(int(paired.argmin()))}. If they are pairs, every estimate is wrong: give "
            f"{_either('live_dead', 'known_fate', 'recovery')}. If they are not, give {_either('recapture')}."
        )
    elif not (seen[:, 0].all() or options.intervals or options.first_year):
        note_open(options)


def note_open(options: Options) -> None:
    options.notes.append(f"The population is taken to be open; for a closed one give {_either('closed')}.")


def _resemble_pairs(seen: Array) -> bool:
    """Whether hardly an animal is marked on an even occasion; or, after one release, few are seen on those."""
    if seen.shape[1] % 2:
        return False
    distinct = np.array([list(row) for row in set(map(bytes, seen[:100_000]))], dtype=bool)
    first = distinct.argmax(axis=1)
    if first.any():
        return bool(len(set(first[first % 2 == 0])) > 1 and 10 * (first % 2).sum() <= len(first))
    mostly_paired = 2 * _pairs(distinct)[0].sum() > len(first) > 3
    return bool(mostly_paired and 3 * distinct[:, 1::2].sum() < 2 * distinct[:, 2::2].sum())


def _with_states(marks: Array, place: Place, options: Options) -> str:
    """Letters are states. A digit, or a letter that only ever ends a history, may mean something else."""
    strays = ~np.isin(marks, [MISSED, SEEN, DOT])
    row = int(strays.any(axis=1).argmax())
    stray = chr(marks[row][strays[row]][0])
    where = f"{place(row)}: the history {shortened(marks[row].tobytes().decode())} has {stray!r}"
    as_states = f"give {option('kind', 'multistate')}"
    if not stray.isalnum():
        raise LikelihoodError(f"{where}; only 0 and 1 are known.")
    if options.kind is not None:
        raise LikelihoodError(f"{where}; only 0 and 1 are known. If it is a state, {as_states}.")
    caught = ~np.isin(marks, [MISSED, DOT])
    followed = np.cumsum(caught[:, ::-1], axis=1)[:, ::-1] > 1
    codes = [chr(code) for code in np.unique(marks[caught])]
    final = [code for code in codes if code != "1" and not followed[marks == ord(code)].any()]
    if final and len(codes) > 1 and (len(codes) > 2 or strays.sum() > 2 or stray == "2" or "1" not in codes):
        row = int((marks == ord(final[0])).any(axis=1).argmax())
        raise LikelihoodError(
            f"{place(row)}: the history {shortened(marks[row].tobytes().decode())} has a {final[0]}, and no animal is "
            "seen after one. If it is a loss on capture, write the capture and make the count negative. If it is a "
            f"dead recovery, write live-dead pairs. If it is a state, {as_states}."
        )
    if not all(map(str.isalpha, codes)) or caught.all():
        raise LikelihoodError(
            f"{where}; only 0 and 1 are known in a study with one state. If {listed(codes)} are several states, "
            f"{as_states}."
        )
    return "multistate"


def _pairs(seen: Array) -> tuple[Array, Array]:
    """Which histories can be live-dead pairs, and which of those have no live recapture."""
    first, last = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    paired = (first % 2 == 0) & (seen[:, 1::2].sum(axis=1) == last % 2) & (seen.shape[1] % 2 == 0)
    return paired, paired & (seen[:, ::2].sum(axis=1) == 1)


def _look_like_pairs(seen: Array, place: Place) -> bool:
    paired, pure = _pairs(seen)
    if not paired.all():
        _check_not_nearly_pairs(seen, paired, place)
        return False
    first_captures = seen[:, 0].all() and seen.sum(axis=1).max() <= 2 and not pure.all()
    if seen.shape[1] == 2 or first_captures:
        return False
    if _captures(seen) < _CONVINCING:
        kinds = ["recapture", "recovery" if pure.all() else "live_dead"]
        if not (seen[:, 1::2] > seen[:, ::2]).any():
            kinds.append("known_fate")
        raise LikelihoodError(
            "the histories could be live recaptures, or live-dead pairs with two characters a year. "
            f"Give {_either(*kinds)}."
        )
    return True


def _kind_of_pairs(seen: Array, place: Place, options: Options) -> str:
    (paired, pure), live, dead = _pairs(seen), seen[:, ::2], seen[:, 1::2]
    if not paired.all():
        raise LikelihoodError(f"{place(int(paired.argmin()))}: the history is not made of live-dead pairs.")
    # With known fates no animal is found dead in an interval at whose start it was not followed.
    could_be_known = not (dead > live).any()
    if pure.all():
        if could_be_known and dead.any(axis=0).sum() > 2 and options.kind is None:
            raise LikelihoodError(
                "in these live-dead pairs no animal is found after its first year, so they could be known-fate data "
                f"or band recoveries. Give {_either('known_fate', 'recovery')}."
            )
        options.notes.append("The histories were read as live-dead pairs.")
        return "recovery"
    if options.kind is not None:
        raise LikelihoodError(
            f"{place(int(pure.argmin()))}: the animal is seen alive again, so these are not band recoveries alone. "
            f"Give {_either('live_dead', 'known_fate') if could_be_known else _either('live_dead')}."
        )
    if could_be_known:
        raise LikelihoodError(
            "these live-dead pairs could be known-fate data, or live recaptures mixed with dead recoveries. Give "
            f"{_either('known_fate', 'live_dead')}; or {_either('recapture')} if they are in fact live histories."
        )
    options.notes.append(f"The histories were read as live-dead pairs; if they are not, give {_either('recapture')}.")
    return "live_dead"


def _captures(seen: Array) -> int:
    """Among the distinct histories."""
    return sum(row.count(1) for row in set(map(bytes, seen[:100_000])))


def _check_not_nearly_pairs(seen: Array, paired: Array, place: Place) -> None:
    """One slip among live-dead pairs must not turn them into live histories of twice the length."""
    cohorts = np.unique(seen[paired].argmax(axis=1))
    if len(cohorts) > 2 and _captures(seen[paired]) >= max(2 * _CONVINCING, 5 * _captures(seen[~paired])):
        raise LikelihoodError(
            f"{place(int(paired.argmin()))}: nearly all the histories are live-dead pairs, but in this one the animal "
            f"is dead twice, seen after its death or never marked. Mend it, or give {_either('recapture')} if they are "
            "live histories."
        )
