"""How much of the variation in survival among years is real."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Block, Column, Heading, Table, Text, listed

from ..analysing.rate_tables import About, about_each, of_chains
from ..recapture.data import Recaptures
from .content import Records, Section
from .figures import Figure
from .findings import unfounded

LEAST_YEARS = 5
_SURVIVAL = ("phi", "S", "h", "n")
_MOST_PLOTS = 4
_MEANING = (
    "Estimates differ among occasions partly by sampling error. SD is that of the true rates, with the sampling error"
    " taken out (Burnham and White 2002): use it in a population model. A lower limit of 0 means that sampling error"
    " alone could explain the differences."
)


class Series(NamedTuple):
    """One rate over time, for one kind of animal. `on_bound` are its values that had to be left out."""

    label: str
    about: dict[str, About]
    components: Any
    on_bound: list[str]


def _series(fit: lk.Fit, data: Any) -> list[Series]:
    about, se = about_each(fit.model.parameters, data, fit.coefficients, known=of_chains([fit.model], data)), fit.bse
    se[unfounded(fit, data)] = math.nan
    by_kind: dict[About, list[str]] = {}
    for name, facts in about.items():
        if facts.rate in _SURVIVAL and facts.occasion:
            by_kind.setdefault(facts._replace(year=None, occasion=None), []).append(name)
    found = []
    for names in by_kind.values():
        usable = sorted((name for name in names if se[name] > 0), key=lambda name: about[name].occasion or 0)
        if len(usable) < LEAST_YEARS:
            continue
        try:
            components = lk.variance_components(fit, usable)
        except LikelihoodError:  # A trend or a covariate ties the rates together.
            continue
        label = usable[0].replace(str(about[usable[0]].occasion), "", 1)
        on_bound = [name for name in names if name in fit.at_boundary and name not in usable]
        found.append(Series(label, {name: about[name] for name in usable}, components, on_bound))
    return found


def _note(series: Series) -> str:
    notes = ["The estimates vary less than sampling error alone would make them."] if series.components.note else []
    if series.on_bound:
        notes.append(f"Left out for being on a bound, so the SD is probably too low: {listed(series.on_bound)}.")
    return " ".join(notes)


def _record(model: str, series: Series, data: Any) -> dict[str, Any]:
    found, facts = series.components, next(iter(series.about.values())).record(data)
    lower, upper = found.conf_int()
    numbers = {"sigma2": found.sigma2, "lower": lower, "upper": upper, "root": found.root, "trace": found.trace}
    return {
        "model": model,
        "series": series.label,
        **{key: value for key, value in facts.items() if key not in ("year", "occasion", "kind")},
        "occasions": len(series.about),
        "mean": found.mean.value,
        "mean_se": found.mean.se,
        **numbers,
        "note": _note(series),
    }


def _shrunk(model: str, series: Series, data: Any) -> Records:
    rows = series.components.to_frame().drop(columns="expected").to_dict("index")
    return [
        {"model": model, "parameter": name, **rows[name], **facts.record(data)} for name, facts in series.about.items()
    ]


def _is_experiment(data: Any) -> bool:
    return isinstance(data, Recaptures) and (data.protocol != "complete" or data.named_control is not None)


def variation(fits: Mapping[str, lk.Fit], data: Any) -> tuple[list[Section], dict[str, Records]]:
    """Sections and tables for the first of the fits in which survival is free in enough years; or none.

    The occasions of an experiment are places along a route, which are no sample of anything.
    """
    if data is None or _is_experiment(data):
        return [], {}
    for model, fit in fits.items():
        if fit.converged and (found := _series(fit, data)):
            records = [_record(model, each, data) for each in found]
            shrunk = [row for each in found for row in _shrunk(model, each, data)]
            tables = {"variance_components": records, "shrunk": shrunk}
            return _sections(model, fit, found, records, shrunk), tables
    return [], {}


def _sections(model: str, fit: lk.Fit, found: list[Series], records: Records, shrunk: Records) -> list[Section]:
    columns = [Column("rate"), Column("occasions"), Column("mean", error="SE"), Column("SE", error="SE")]
    columns += [Column(name, ".3f") for name in ("SD", "95% lower", "95% upper")]
    rows = [
        [row[key] for key in ("series", "occasions", "mean", "mean_se")]
        + [math.sqrt(max(row[key], 0)) for key in ("sigma2", "lower", "upper")]
        for row in records
    ]
    caption = f"Under {model}" if fit.c_hat == 1 else f"Under {model}, with c-hat {fit.c_hat:.2f}"
    blocks: list[Block] = [Heading("True variation in survival", 2), Table(columns, rows, caption), Text(_MEANING)]
    blocks += [Text(f"{row['series']}: {row['note']}") for row in records if row["note"]]
    figures = tuple(
        Figure(f"Shrunk estimates of {each.label} under {model}, beside the ordinary ones.", each.components.plot)
        for each in found[:_MOST_PLOTS]
    )
    numbers = [Column(name, error="SE") for name in ("estimate", "SE", "shrunk")]
    each = [[row[key] for key in ("parameter", "estimate", "se", "shrunk")] for row in shrunk]
    table = Table([Column("parameter"), *numbers], each)
    return [Section(blocks, figures), Section([Heading("Shrunk estimates", 2), table], brief=False, folded=True)]
