"""Estimates laid out for a reader: each kind of rate in its own table, survival first, with years and groups."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import likelihood as lk
from likelihood.toolkit import (
    NAME,
    Block,
    Column,
    Table,
    estimates_table,
    identifier,
    label_text,
    matrices_of,
    means_of,
    name_parts,
    rate_values,
)

from ..encounters.values import labels_of
from ..releases.data import Releases

if TYPE_CHECKING:
    import pandas as pd

# In the order in which they are shown: what each rate is called, and what it is the chance of.
RATES = {
    "phi": ("apparent survival", "staying alive and in the study area until the next occasion"),
    "S": ("survival", "living from one year's banding to the next"),
    "h": ("survival over the season", "living from the banding before the hunting season to the one after it"),
    "n": ("survival between seasons", "living from the banding after the hunting season to the one before the next"),
    "p": ("capture", "being caught or seen on an occasion, if alive and present"),
    "f": ("recovery", "being killed or found dead within the year and reported, if alive at its start"),
    "r": ("reporting", "being found and reported, for a bird that has died"),
}
_LIVING = ("survival", "living through an interval")
_BY_KIND = {
    "multistate": {
        "S": ("apparent survival", "staying alive and in some state of the study, for an animal in this one"),
        "psi": ("movement", "going from one state to another, for an animal that survives the interval"),
        "p": RATES["p"],
    },
    "live_dead": {
        "S": _LIVING,
        "F": ("fidelity", "staying in the study area, for an animal that survives"),
        "p": RATES["p"],
        "r": ("reporting", "being found and reported, for an animal that has died"),
    },
    "known_fate": {"S": _LIVING},
    "closed": {
        "N": ("population size", ""),
        "p": ("capture", "being caught on an occasion"),
        "c": ("recapture", "being caught again; p is then that of a first capture"),
        "pi": ("mixture", "belonging to the first class of animals, or to the one named"),
    },
    "popan": {
        "phi": RATES["phi"],
        "N": ("superpopulation", ""),
        "pent": ("entry", "joining the population in an interval; the other animals are there at the start"),
        "p": RATES["p"],
    },
}
_TOTALS = {"closed": "the animals caught and those never caught", "popan": "all the animals that were ever present"}
_OVER_INTERVALS = ("phi", "S", "F", "psi", "pent")
RATIO, PRODUCT, DERIVED, COEFFICIENT = "ratio of rates", "product of rates", "derived", "coefficient"
_OTHERS = {
    RATIO: "Ratios of one group's rate to another's: 1 means no difference.",
    PRODUCT: "Products of rates. The data may estimate a product though not its factors.",
    DERIVED: "Other quantities.",
    COEFFICIENT: "Coefficients of the formulas, on the scale of the link. They are not rates.",
}
_CLASSES = {
    "young": "in the first year of life",
    "second": "banded as young, in the second year of life",
    "subadult": "in the second year of life",
    "new": "in the first interval after marking",
    "age0": "in the first interval after marking (age1 in the second, and so on)",
    "previous": "for animals seen on the occasion before",
    "seen_before": "for animals caught on some earlier occasion",
}


class About(NamedTuple):
    """What an estimate is of. None stands for what does not apply, such as the year of a constant rate."""

    rate: str | None = None
    year: int | None = None
    group: str | None = None
    age: str | None = None
    occasion: int | None = None
    kind: str = DERIVED
    state: str | None = None
    to: str | None = None
    # The measurements of the animals at whose means the rate is given, such as "weight = 17.2".
    at_mean: str | None = None

    def record(self, data: Any = None) -> dict[str, Any]:
        """With the columns that apply to some data."""
        record = dict(zip(("rate", "year", "group", "class", "occasion", "kind"), self))
        if getattr(data, "states", ()):
            record |= {"state": self.state, "to": self.to}
        if len(getattr(getattr(data, "data", None), "columns", ())):
            record["at_mean"] = self.at_mean
        return record


def rates_of(data: Any) -> dict[str, tuple[str, str]]:
    return RATES if isinstance(data, Releases) else _BY_KIND[data.kind]


def about_each(
    names: Iterable[str],
    data: Any,
    coefficients: Collection[str] = (),
    derived: Collection[str] = (),
    known: Mapping[str, About] | None = None,
) -> dict[str, About]:
    """Read from names such as `S3_young_male` and `phi6*p7`. `derived` are labels that a user chose.

    A chain's names could be read in two ways, so they must be `known`, from `of_chains`.
    """
    names = list(names)
    factors = {part for name in names if name not in (*coefficients, *derived) for part in NAME.findall(name)}
    rates = {name: about for name in factors if isinstance(data, Releases) and (about := _rate(name, data, factors))}
    rates |= known or {}
    found = {}
    for name in names:
        if name in coefficients:
            found[name] = About(kind=COEFFICIENT)
        elif name in derived:
            found[name] = About()
        elif name.startswith("mean ") and (averaged := rates.get(name.removeprefix("mean "))):
            found[name] = averaged._replace(rate=f"mean {averaged.rate}")
        else:
            found[name] = rates.get(name) or _combination(name, rates)
    return found


def of_chains(
    models: Sequence[lk.Model], data: Any, others: Mapping[str, tuple[str, dict[str, Any]]] | None = None
) -> dict[str, About]:
    """What the parameters of the chains among some models are of. `others` are more names, as in `rate_values`."""
    chains = [model for model in models if matrices_of(model) and data is not None]
    found = {name: about for model in reversed(chains) for name, about in _of_chain(model, data).items()}
    found |= {name: _at_point(rate, point, data) for name, (rate, point) in (others or {}).items()}
    means = {rate: _at_mean(rate, chains) for rate in {about.rate for about in found.values()}}
    return {name: about._replace(at_mean=means[about.rate]) for name, about in found.items()}


def _of_chain(model: lk.Model, data: Any) -> dict[str, About]:
    values, known, found = rate_values(model), rates_of(data), {}
    totals = {f"N_{identifier(group)}": {"group": group} for group in data.groups}
    for name in model.parameters:
        if name in values:
            found[name] = _at_point(*values[name], data)
        elif name in known:
            found[name] = _at_point(name, {}, data)
        elif "N" in known and name.startswith("N_"):
            found[name] = _at_point("N", totals.get(name, {"state": name.removeprefix("N_")}), data)
    return found


def _at_point(rate: str, point: Mapping[str, Any], data: Any) -> About:
    rest = dict(point)
    occasion = int(rest.pop("time")) if "time" in rest else None
    year = data.times[occasion - 1] if occasion and data.times[0] != 1 else None
    group = rest.pop("group", None)
    state, to = (rest.pop(key, None) if getattr(data, "states", ()) else None for key in ("state", "to"))
    classes = " ".join(filter(None, (_class_word(*each) for each in rest.items())))
    return About(rate, year, group, classes or None, occasion, rates_of(data)[rate][0], state, to)


def _class_word(variable: str, value: Any) -> str:
    if variable in ("new", "previous", "seen_before"):
        return variable if value else ""
    if (variable, value) == ("age", "adult"):
        return ""
    return label_text(value) if variable in ("age", "state", "to") else f"{variable}={label_text(value)}"


def _at_mean(rate: str | None, chains: Sequence[lk.Model]) -> str | None:
    means = {name: mean for model in chains for name, mean in means_of(model).get(rate or "", {}).items()}
    return ", ".join(f"{name} = {round(mean, 12) + 0.0:.6g}" for name, mean in means.items()) or None


def _group(name: str, data: Releases) -> str | None:
    """That with the longest ending."""
    endings = (name[i:] for i, letter in enumerate(name) if letter == "_")
    return next((data.by_suffix[ending] for ending in endings if ending in data.by_suffix), None)


def _rate(name: str, data: Releases, names: Collection[str]) -> About | None:
    stem, number, suffix = name_parts(name)
    if stem not in RATES or (number and not 1 <= int(number) <= len(data.times)) or suffix[:1] not in "_":
        return None
    group = _group(name, data)
    # A group may be called "new" or "young". The ending is then a group's only if another group has this rate too.
    if group in _CLASSES and {_group(n, data) for n in names if name_parts(n)[0] == stem} <= {group, None}:
        group = None
    age = (suffix if group is None else suffix.removesuffix(data.suffix(group))).strip("_").replace("_", " ")
    occasion = int(number) if number else None
    year = data.times[occasion - 1] if occasion and data.times[0] != 1 else None
    return About(stem, year, group, age or None, occasion, RATES[stem][0])


def _combination(name: str, rates: dict[str, About]) -> About:
    """A product or a ratio has the time of its first rate."""
    parts = [rates.get(part) for part in NAME.findall(name)]
    known = [part for part in parts if part]
    if len(known) < max(2, len(parts)) or re.search(r"[-+]", name):
        return About()
    groups = "/".join(dict.fromkeys(part.group for part in known if part.group))
    rate = NAME.sub(lambda match: name_parts(match[0])[0], name)
    if "/" not in name:
        return known[0]._replace(rate=rate, group=groups or None, kind=PRODUCT)
    between_groups = len({part.group for part in known}) > 1
    return known[0]._replace(rate=rate, group=groups or None, kind=RATIO if between_groups else DERIVED)


def estimate_blocks(
    frame: pd.DataFrame,
    data: Any,
    coefficients: Collection[str] = (),
    derived: Collection[str] = (),
    known: Mapping[str, About] | None = None,
) -> list[Block]:
    """A table for each kind of estimate in `frame`, which has the columns of `Fit.to_frame`."""
    about, rates = about_each(frame.index, data, coefficients, derived, known), rates_of(data)
    captions = {words: _caption(rate, data, about.values()) for rate, (words, _) in rates.items()} | _OTHERS
    survival = [rates[rate][0] for rate in ("phi", "S", "h", "n") if rate in rates]
    rows = list(frame[["estimate", "se", "lower", "upper", "note"]].itertuples(name=None))
    blocks: list[Block] = []
    for kind in dict.fromkeys([*survival, RATIO, *captions]):
        if chosen := [row for row in rows if about[row[0]].kind == kind]:
            blocks.append(_labelled(estimates_table(chosen, caption=captions[kind]), about))
    return blocks


def captioned(frame: pd.DataFrame) -> Table:
    """One of `Analysis.tables`."""
    labels = labels_of(frame)
    numbers = [Column(name, frame.attrs["format"]) for name in ("estimate", "SE", "95% lower", "95% upper")]
    rows = [list(row) for row in frame.itertuples(index=False, name=None)]
    return Table([*map(Column, labels), *numbers, Column("")], rows, frame.attrs["caption"], keys=len(labels))


def _caption(rate: str, data: Any, estimates: Iterable[About]) -> str:
    words, chance = rates_of(data)[rate]
    if rate == "phi" and set(data.intervals) - {1}:
        chance = "staying alive and in the study area for one unit of time"
    own = [each for each in estimates if each.rate == rate]
    sentences = [f"{words.capitalize()} ({rate}): {_TOTALS[data.kind] if rate == 'N' else 'the chance of ' + chance}."]
    if rate in ("S", "F") and set(data.intervals or [1]) != {1}:
        sentences.append("It is given for one unit of time.")
    if rate in _OVER_INTERVALS and (rate == "phi" or not isinstance(data, Releases)) and any(x.year for x in own):
        sentences.append("The year is that in which the interval begins.")
    if own and own[0].at_mean:
        sentences.append(f"It is for an animal at the mean: {own[0].at_mean}.")
    classes = {word for each in own for word in (each.age or "").split()}
    sentences += [f'"{word}" is {meaning}.' for word, meaning in _CLASSES.items() if word in classes]
    if classes and not all(each.age for each in own):
        sentences.append("A rate with no class is that of all the others.")
    return " ".join(sentences)


def _labelled(table: Table, about: dict[str, About]) -> Table:
    """With a column for each of year, group, state and class that some row has."""
    facts = [about[row[0]]._asdict() | about[row[0]].record() for row in table.rows]
    shown = [key for key in ("year", "group", "state", "to", "class") if any(each[key] for each in facts)]
    columns = [table.columns[0], *map(Column, shown), *table.columns[1:]]
    rows = [[row[0], *(each[key] for key in shown), *row[1:]] for row, each in zip(table.rows, facts)]
    return table._replace(columns=columns, rows=rows)
