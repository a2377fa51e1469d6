"""Formulas that arrays cannot serve: the same rates and variables, as a `Chain` on the histories."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Array, formula_place, identifier, opened_with, read_formula, with_origin

from ..releases.data import Releases
from ..releases.faults import check_covariates
from ..releases.structure import Slot
from .covariates import Covariate, for_chain
from .formulas import Origin, calendar, links_by_rate, name_of, title_of

if TYPE_CHECKING:
    import pandas as pd


class Variables(NamedTuple):
    """What the formula of each rate uses. `columns` are those of the animals' table."""

    of_rate: dict[str, list[str]]
    covariates: dict[str, Covariate]
    columns: list[str]
    built_in: Collection[str]

    def any_of(self, *names: str) -> bool:
        return any(name in each for each in self.of_rate.values() for name in names)


def read_variables(
    formulas: Mapping[str, Any], built_in: Collection[str], covariates: dict[str, Covariate], table: pd.DataFrame | None
) -> Variables:
    """Columns `w1`, `w2` and so on are also the one variable `w`. A built-in name or a covariate hides a column."""
    columns = {str(label): [label] for label in ([] if table is None else table.columns)}
    for label in list(columns):
        stem = label.rstrip("0123456789")
        if stem and table is not None and stem not in table:
            columns.setdefault(stem, []).append(label)
    of_rate = {}
    for rate, text in formulas.items():
        with opened_with(formula_place(rate, text)):
            of_rate[rate] = read_formula(text, dict.fromkeys([*built_in, *covariates, *columns])).names
    used = dict.fromkeys(name for names in of_rate.values() for name in names)
    for name in used:
        if name in built_in and name != "group" and table is not None and name in table:
            warnings.warn(
                f"In a formula `{name}` has its built-in meaning, and is not the column of that name. To use the "
                f"column, call it something else, such as {name}_at_marking.",
                stacklevel=7,
            )
    own = [label for name in used if name not in (*built_in, *covariates) for label in columns[name]]
    if table is not None:
        check_covariates(table, own)
    return Variables(
        of_rate, {name: covariates[name] for name in used if name in covariates}, list(dict.fromkeys(own)), built_in
    )


class Records(NamedTuple):
    """A family's histories in the codes of its chain, with the group of each, and the other arguments of `model`."""

    histories: Sequence[str]
    counts: Array
    group: Sequence[str]
    table: pd.DataFrame
    # The covariates that the family itself supplies.
    covariates: Mapping[str, Any]
    options: Mapping[str, Any]


def chain_model(
    chain: lk.Chain, data: Releases, records: Records, formulas: Mapping[str, Any], variables: Variables, link: Any
) -> lk.Model:
    """`formulas` has one for each rate of the chain."""
    import pandas as pd

    for rate, names in variables.of_rate.items():
        if "group" in names and len(data.groups) < 2:
            raise LikelihoodError(f"The formula for {rate} uses group, but these data have only one.")
    links = links_by_rate(link, formulas, formulas)
    size = len(records.histories[0])
    covariates = {name: for_chain(each, data.groups, data.times, size) for name, each in variables.covariates.items()}
    return chain.model(
        records.histories,
        records.counts,
        records.table.assign(group=pd.Categorical(records.group, data.groups)),
        covariates=covariates | dict(records.covariates),
        link=links,
        naming=partial(_name, data, variables),
        name=title_of(formulas, {rate: links.get(rate) or "logit" for rate in formulas}),
        **records.options,
        **formulas,
    )


def _name(data: Releases, variables: Variables, rate: str, occasion: int, values: dict[str, Any]) -> str:
    """As under a model of the arrays, and then the level of each factor among the animals' columns."""
    names = variables.of_rate[rate]
    own = [name for name in names if name in variables.built_in]
    cohort = occasion - int(values["elapsed"]) if "elapsed" in own else 1
    if "cohort" in own:
        cohort = data.times.index(int(values["cohort"])) + 1
    flags = bool(values.get("new")), bool(values.get("previous"))
    slot = Slot(rate, occasion, values.get("age", ""), values.get("group", data.groups[0]), cohort, *flags)
    levels = [values[name] for name in names if name in variables.columns and isinstance(values[name], str)]
    stem = name_of(slot, [name for name in names if name not in variables.columns], variables.covariates, data)
    return "_".join([stem, *map(identifier, levels)])


def with_full_names(
    model: lk.Model, data: Releases, variables: Variables, slots: Iterable[Slot], full_name: Callable[[Slot], str]
) -> lk.Model:
    """As under a model of the arrays, `derive` and `average` then know a constant `phi` as `phi3` too."""

    def naming(slot: Slot) -> str:
        names = [name for name in variables.of_rate[slot.rate] if name not in variables.columns]
        return name_of(slot, names, variables.covariates, data)

    taken, meanings = set(model.parameters), defaultdict(set)
    for slot in slots:
        if (name := naming(slot)) in taken:
            meanings[full_name(slot)].add(name)
            meanings[full_name(slot) + data.suffix(slot.group)].add(name)
    model = model.with_aliases({a: min(each) for a, each in meanings.items() if len(each) == 1 and a not in taken})
    return with_origin(model, calendar(data), Origin(data, dict.fromkeys(variables.of_rate, naming), True))
