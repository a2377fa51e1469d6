"""The arguments of `Chain.model`, checked against each other and against the matrices."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ..declaring import expressions as ex
from ..declaring.matrix import is_frame
from ..declaring.space import Bounds
from ..declaring.varying import is_formula, sides_of
from ..errors import LikelihoodError, check_choice, listed, unknown
from ..formulas.grammar import Formula, read_formula
from ..formulas.predictors import LINKS, formula_place, opened_with
from ..formulas.variables import Factor
from . import histories as reading
from .by_level import read_by_level
from .matrices import Matrices
from .study import BUILT_IN, INTERVAL, SIGHTINGS, SINCE_MARKING, Conventions, Study

_FEW_VALUES = 50


class Observed(NamedTuple):
    histories: Any
    counts: Any
    data: Any
    intervals: Any
    covariates: Any
    occasions: Any
    conventions: Conventions


class Said(NamedTuple):
    """`formulas` has a formula or a number for some of the rates, and perhaps for the total."""

    formulas: Mapping[str, Any]
    link: Any
    first_age: Any
    bounds: Bounds
    constraints: Sequence[Any]
    conditional: bool
    totals: str | None
    name: str | None
    naming: Callable[[str, int, dict[str, Any]], str] | None = None

    @property
    def texts(self) -> dict[str, Any]:
        return {
            rate: value
            for rate, value in self.formulas.items()
            if isinstance(value, bool) or not isinstance(value, numbers.Real)
        }


def completed(said: Said, matrices: Matrices) -> Said:
    """With a link for each formula, and with the formulas that were given as constraints among the others."""
    formulas, named_links = dict(said.formulas), {}
    for text in filter(is_formula, said.constraints):
        rate, link, formula = sides_of(text)
        if rate in formulas:
            raise LikelihoodError(f"Constraint {text!r}: {rate} has a formula or a value already.")
        formulas[rate] = formula
        if link:
            named_links[rate] = link
    if matrices.entry:
        formulas.setdefault(matrices.entry, "~1")
    said = said._replace(formulas=formulas, constraints=[each for each in said.constraints if not is_formula(each)])
    rates = [rate for rate in said.texts if rate not in (said.totals, matrices.entry)]
    links = (dict(said.link) if isinstance(said.link, Mapping) else dict.fromkeys(rates, said.link)) | named_links
    for rate, each in links.items():
        if rate not in rates:
            raise unknown("choice of link for", rate, rates, "`link`")
        check_choice("link", each, (None, *LINKS))
    first_age = {} if said.first_age is None else said.first_age
    if not isinstance(first_age, Mapping) or not all(r in matrices.names and a in (0, 1) for r, a in first_age.items()):
        raise LikelihoodError('`first_age` gives 0 or 1 for some of the rates, as in {"p": 0}.')
    return said._replace(link=links, first_age=first_age)


def read_study(matrices: Matrices, given: Observed, said: Said) -> tuple[Study, list[str], dict[str, Formula]]:
    """The study, the names of the rates, and the formulas."""
    import pandas as pd

    histories = reading.read_histories(given.histories, given.counts, matrices)
    size, occasions = histories.codes.shape
    data = pd.DataFrame(given.data) if isinstance(given.data, Mapping) else given.data
    if data is not None and (not is_frame(data) or len(data) != size):
        raise LikelihoodError(f"`data` must be a DataFrame with a row for each of the {size:,} histories.")
    if matrices.entry and occasions < 2:
        raise LikelihoodError("`entry` needs two occasions or more.")
    reading.check_aligned(data, histories=given.histories, counts=given.counts)
    labels = reading.read_labels(given.occasions, occasions)
    columns = reading.column_names(data, labels)
    by_level = read_by_level(given.covariates, columns, occasions)
    others = {name: each for name, each in given.covariates.items() if name not in by_level} if by_level else None
    by_occasion = reading.read_by_occasion(others if by_level else given.covariates, occasions)
    known = [name for name in matrices.names if name in (INTERVAL, *SIGHTINGS, *columns, *by_occasion)]
    rates = [name for name in matrices.names if name not in known]
    formulas = _formulas(said, rates, known, [*BUILT_IN, *columns, *by_occasion, *by_level])
    used = {*known, *(name for formula in formulas.values() for name in formula.names)}
    # A table by age may take the name `age`, and so give it another meaning for each level.
    new_tables = [name for name, table in by_level.items() if (name, table.along) != ("age", "age")]
    for name in sorted(used | (by_level.keys() & set(rates))):
        if sum(name in each for each in ((*BUILT_IN, INTERVAL, *rates), columns, by_occasion, new_tables)) > 1:
            raise LikelihoodError(f"{name} is a column or a covariate, but has another meaning here too. Rename it.")
    tables = [by_level[name] for name in used if name in by_level]
    indexes = {table.factor for table in tables}
    used |= indexes | {table.along for table in tables if table.along}
    _check_variables(matrices, used, given.intervals is not None)
    labels_only = (used - _as_numbers(formulas) - set(known)) | indexes | _few_in_bins(formulas, data, known)
    animals = reading.read_animals(data, columns, used, labels_only, histories, matrices)
    if measured := indexes - animals.factors.keys():
        raise LikelihoodError(f"A covariate is given by {min(measured)}, which must not vary in time.")
    for name in known:
        if name in animals.factors or isinstance(by_occasion.get(name), Factor):
            raise LikelihoodError(f"{name} stands in a matrix, so it must be numbers, but it is text.")
    intervals = reading.read_intervals(given.intervals, occasions)
    study = Study(matrices, histories, animals, by_occasion, intervals, data, labels, given.conventions, by_level)
    return study, rates, formulas


def _formulas(said: Said, rates: list[str], known: list[str], variables: Collection[str]) -> dict[str, Formula]:
    for name in known:
        if name in said.bounds or name in said.formulas:
            raise LikelihoodError(
                f"{name} is both a column or a covariate, and a rate with bounds or a formula. Rename one."
            )
    for rate in said.formulas:
        if rate not in rates and rate != said.totals:
            raise unknown("rate or option", rate, rates)
    formulas = {}
    for rate, text in said.texts.items():
        with opened_with(formula_place(rate, text)):
            formulas[rate] = read_formula(text, variables)
    return formulas


def _as_numbers(formulas: Mapping[str, Formula]) -> set[str]:
    """The variables that occur other than as `C(x)`."""
    nodes = [node for formula in formulas.values() for term in formula.terms for node in term]
    plain = [node for node in nodes if node.kind != "C" or any(part.parts for part in node.parts)]
    return {name for node in plain for name in node.names()}


def _few_in_bins(formulas: Mapping[str, Formula], data: Any, known: Collection[str]) -> set[str]:
    """The columns of few values that occur only as `at_marking` does in `bins(age + at_marking, 0, 1, 2)`.

    A rate has a value for each of those. At their mean it would be in a bin that stands for no animal.
    """
    nodes = [node for formula in formulas.values() for term in formula.terms for node in term]
    elsewhere = {name for node in nodes if node.kind != "bins" or len(node.names()) < 2 for name in node.names()}
    inside = {name for node in nodes for name in node.names()} - elsewhere - set(known)
    return {name for name in inside if data is not None and name in data and data[name].nunique() <= _FEW_VALUES}


def _check_variables(matrices: Matrices, used: set[str], has_intervals: bool) -> None:
    if not matrices.is_released and (since := used & SINCE_MARKING):
        raise LikelihoodError(f"{listed(sorted(since))} counts from a release, and a chain with `initial` has none.")
    if INTERVAL in ex.names_in([*matrices.start.entries.values(), *matrices.observation.entries.values()]):
        raise LikelihoodError(f"`{INTERVAL}` is the length of a transition, and can stand only in one.")
    if has_intervals and used.isdisjoint([INTERVAL, "trend"]):
        raise LikelihoodError(
            f'`intervals` would change nothing: no entry uses `{INTERVAL}`, as "phi^{INTERVAL}" does.'
        )
