"""Each rate averaged over the models, by their weights (Burnham and Anderson 2002, section 4.2)."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import (
    Block,
    Heading,
    Text,
    estimates_frame,
    estimates_table,
    identifier,
    matrices_of,
    means_of,
    mentions,
    name_parts,
    origin_of,
    rate_values,
)

from ..analysing.rate_tables import About, about_each, estimate_blocks, of_chains
from ..encounters.data import Encounters
from ..recapture import hypotheses as recapture
from ..recapture.data import Recaptures
from ..recovery import hypotheses as recovery
from ..recovery.data import Recoveries
from ..releases.structure import Slot, Structure
from .abundance import mean_abundance
from .content import Records, Section, estimate_records
from .figures import estimate_figures
from .findings import unfounded

AVERAGE = "model average"
# Not every combination of these with each other, or with time, can occur.
_BY_HISTORY = {"age", "elapsed", "new", "cohort", "previous", "seen_before"}
# A rate, and the animals and occasion that one of its values is for.
Value = tuple[str, dict[str, Any]]


def averages(fits: Mapping[str, lk.Fit], data: Any, derived: Mapping[str, Any]) -> tuple[Section, Records]:
    """For a reader and for a program. `derived` are quantities that all the fits have."""
    ranked = {name: fit for name, fit in fits.items() if fit.converged and math.isfinite(fit.aicc)}
    if len(ranked) < 2:
        raise LikelihoodError("An average needs two or more models that converged on the same data.")
    rates, points = _shared_rates(ranked, data)
    lost = {name: unfounded(fit, data) for name, fit in ranked.items()}
    rows = [_row(label, expr, ranked, lost) for label, expr in (rates | dict(derived)).items()]
    sizes, size_records = ([], []) if any(lost.values()) else mean_abundance(AVERAGE, ranked, data)
    if not rows and not sizes:
        raise LikelihoodError("The models have no parameter or derived quantity in common to average.")
    frame, labels = estimates_frame(rows), [label for label, expr in derived.items() if label != expr]
    method = Text(
        f"Averaged over {len(ranked)} models by their weights. The standard errors allow for not knowing which model is"
        " right. Only what every model has is averaged."
    )
    models = [fit.model for fit in ranked.values()]
    known = of_chains(models, data, points)
    tables: list[Block] = [estimates_table(rows)] if data is None else estimate_blocks(frame, data, (), labels, known)
    tables = [*tables, *sizes] if rows else sizes
    if any(means for model in models for means in means_of(model).values()):
        tables.append(Text("Where a model has a rate depend on a measurement, it enters at that measurement's mean."))
    figures = estimate_figures(f"the {AVERAGE}", frame, data, labels, known)
    section = Section([Heading("Model-averaged estimates", 2), method, *tables], figures)
    return section, estimate_records(AVERAGE, frame, data, (), labels, known) + size_records


def _row(label: str, expr: Any, fits: Mapping[str, lk.Fit], lost: Mapping[str, list[str]]) -> list[Any]:
    """As in a table of estimates. `lost` has each model's parameters that only seem to have an estimate."""
    for model, names in lost.items():
        if names and mentions(str(expr[model] if isinstance(expr, Mapping) else expr), names):
            return [label, math.nan, math.nan, math.nan, math.nan, f"confounded in {model}"]
    mean = lk.average(fits, expr)
    return [label, mean.value, mean.se, *mean.conf_int(), mean.note]


def _shared_rates(fits: Mapping[str, lk.Fit], data: Any) -> tuple[dict[str, Any], dict[str, Value]]:
    """Each rate with its parameter in every model; and what those rates are for that no one model has."""
    if data is None:
        return _own_rates(fits), {}
    is_named = not isinstance(data, Encounters) and not all(origin_of(fit.model).namings for fit in fits.values())
    if is_named or not any(matrices_of(fit.model) for fit in fits.values()):
        return _rates(fits, data), {}
    rates, points = _own_rates(fits), {}
    values = {model: rate_values(fit.model) for model, fit in fits.items()}
    for rate in dict.fromkeys(rate for each in values.values() for rate, _ in each.values()):
        for point, names in _crossed(rate, values):
            keys = [key for key in dict.fromkeys(["state", "to", *point]) if key in point and key != "time"]
            label = "_".join([rate + point.get("time", ""), *(identifier(point[key]) for key in keys)])
            if names not in rates.values():
                while label in rates:
                    label += "_"
                rates[label], points[label] = names, (rate, point)
    about = of_chains([fit.model for fit in fits.values()], data, points)
    return {label: names for label, names in rates.items() if _can_be_averaged(about.get(label))}, points


def _can_be_averaged(about: About | None) -> bool:
    """One model's first class of a mixture may be another's second. Totals are averaged as abundance."""
    if about is None:
        return True
    return about.rate not in ("N", "pi") and not re.search(r"\bclass[0-9]+\b", about.age or "")


def _crossed(rate: str, values: Mapping[str, Mapping[str, Value]]) -> list[tuple[dict[str, Any], dict[str, str]]]:
    """Where one model has a rate by state and another by time: each state and time, with its name in every model."""
    found: list[tuple[dict[str, Any], dict[str, str]]] = [({}, {})]
    for model, named in values.items():
        own = {name: at for name, (its_rate, at) in named.items() if its_rate == rate}
        if any(_BY_HISTORY & at.keys() for at in own.values()) or len(set(map(str, own.values()))) < len(own):
            return []
        found = [
            (point | at, names | {model: name})
            for point, names in found
            for name, at in own.items()
            if all(point.get(key, value) == value for key, value in at.items())
        ]
    return found


def _own_rates(fits: Mapping[str, lk.Fit]) -> dict[str, Any]:
    """Each parameter of a model for which every other has one value: a constant `p` stands for `p3` too.

    A coefficient means something else beside other terms, so none is averaged.
    """
    meanings = {}
    for model, fit in fits.items():
        values, coefficients = rate_values(fit.model), fit.coefficients
        meanings[model] = {x: values.get(x, (x, {})) for x in fit.model.parameters if x not in coefficients}
    rates: dict[str, Any] = {}
    for name, (rate, where) in (item for each in meanings.values() for item in each.items()):
        matches = [
            [other for other, (its_rate, place) in each.items() if its_rate == rate and place.items() <= where.items()]
            for each in meanings.values()
        ]
        matches = [[name] if name in names else names for names in matches]
        if all(len(names) == 1 for names in matches):
            rates.setdefault(name, {model: names[0] for model, names in zip(fits, matches)})
    return rates


def _rates(fits: Mapping[str, lk.Fit], data: Recoveries | Recaptures) -> dict[str, Any]:
    """The rates that some model tells apart, each with its parameter in every model.

    One name can mean different animals in two models, so the models are matched by which animals meet a rate, and when.
    """
    by_fit = [_names_met(fit, data, fits) for fit in fits.values()]
    known = [set(fit.model.parameters) for fit in fits.values()]
    rates: dict[str, Any] = {}
    for names in dict.fromkeys(zip(*by_fit)):
        if all(name in parameters for name, parameters in zip(names, known)):
            label = _joint_name(names, data)
            while label in rates:
                label += "_"
            rates[label] = dict(zip(fits, names))
    return dict(sorted(rates.items(), key=lambda item: name_parts(item[0])[::2]))


def _names_met(fit: lk.Fit, data: Recoveries | Recaptures, fits: Mapping[str, lk.Fit]) -> list[str]:
    """A fit's name for each rate in the cells, in an order that is the same for all the fits."""
    namings, name = origin_of(fit.model).namings, fit.model.name

    def by_formula(slot: Slot) -> str:
        return namings[slot.rate](slot) if slot.rate in namings else ""

    if isinstance(data, Recoveries):
        if namings:
            return _in_order(recovery.structure(data), by_formula)
        named = recovery.hypothesis_for(data, name)
        return _in_order(recovery.structure(data, named), lambda s: named.name(s, s.age) + data.suffix(s.group))
    finest = max((origin_of(each.model).data for each in fits.values()), key=lambda rows: len(rows.rows))
    if namings:
        return _in_order(recapture.structure(data, finest), by_formula)
    hypothesis = recapture.hypothesis_for(data, name)[1]
    return _in_order(recapture.structure(data, finest), lambda s: hypothesis.name(data, s.rate, s.occasion, s.group))


def _in_order(structure: Structure, naming: Callable[[Slot], str]) -> list[str]:
    names = []

    def record(slot: Slot) -> str:
        names.append(naming(slot))
        return ""

    structure.cells(record)
    return names


def _joint_name(names: tuple[str, ...], data: Recoveries | Recaptures) -> str:
    """With all that any of the names says: `phi3` and `phi_male` give `phi3_male`."""
    facts = list(about_each(names, data).values())
    occasion = next((each.occasion for each in facts if each.occasion), "")
    classes = dict.fromkeys(f"_{word}" for each in facts for word in (each.age or "").split())
    group = next((data.suffix(each.group) for each in facts if each.group), "")
    return f"{facts[0].rate}{occasion}{''.join(classes)}{group}"
