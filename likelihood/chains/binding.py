"""From a chain's matrices, some histories and the formulas for its rates, to a declaration."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..declaring import expressions as ex
from ..declaring.declaration import Declaration
from ..declaring.expressions import Expr
from ..declaring.matrix import Matrix, Shape, is_frame
from ..declaring.space import Bounds, Space
from ..errors import LikelihoodError, check_choice, listed, shortened, unknown
from ..formulas.grammar import mentions, read_formula
from ..formulas.predictors import LINKS, identifier
from ..formulas.variables import Factor
from .histories import column_names, read_animals, read_by_occasion, read_histories, read_intervals
from .matrices import Matrices
from .prepared import PreparedChain
from .rates import Rates
from .steps import Entered
from .study import BUILT_IN, INTERVAL, SINCE_MARKING, Study


class Given(NamedTuple):
    """The arguments of `Chain.model`."""

    histories: Any
    counts: Any
    data: Any
    intervals: Any
    covariates: Any
    link: Any
    formulas: Mapping[str, Any]
    bounds: Bounds
    conditional: bool
    totals: str | None


def prepared_chain(matrices: Matrices, given: Given, constraints: Sequence[Any], name: str | None) -> PreparedChain:
    study, rate_names, variables = _study(matrices, given)
    own = {rate: pair for rate, pair in given.bounds.items() if rate in rate_names}
    spans = Space(tuple(rate_names)).with_bounds(own)
    texts = {rate: given.formulas[rate] for rate in variables}
    rates = Rates(
        study, {rate: spans.bounds(rate, True) for rate in rate_names}, texts, variables, _links(given.link, texts)
    )
    entered = Entered(rates)
    _check_measured(entered)

    totals = _totals(study, given.totals, rates)
    coefficients = [each for predictor in rates.predictors.values() for each in predictor.coefficients]
    # A measurement whose mean is 0 has a coefficient that no named rate holds.
    in_equations = set(ex.names_in(rates.equations.values()))
    alone = [each for each in coefficients if each not in in_equations]
    declared = {each: spans.declared[rate] for each, rate in rates.rate_of.items() if rate in spans.declared}
    declared |= dict.fromkeys(alone, (-math.inf, math.inf)) | dict.fromkeys(filter(None, totals), (0.0, math.inf))
    space = Space((*rates.parameters, *filter(None, totals), *alone), declared)
    fixed = [f"{rate} = {float(value)!r}" for rate, value in given.formulas.items() if rate not in texts]
    equations = [sympy.Eq(sympy.Symbol(each), expr, evaluate=False) for each, expr in rates.equations.items()]
    conditions = [sympy.Ge(expr, 0, evaluate=False) for expr in dict.fromkeys(entered.conditions())]
    free: Bounds = {each: (None, None) for each in coefficients if each in in_equations}
    declaration = Declaration(_sample(entered), space, conditional=given.conditional, totals=totals)
    declaration = declaration.constrained([*equations, *fixed, *conditions], free, None)
    others = {each: pair for each, pair in given.bounds.items() if each not in own}
    if given.totals in others:
        others |= dict.fromkeys(filter(None, totals), others.pop(given.totals))
    title = name or " ".join(f"{rate}({given.formulas.get(rate, '.')})" for rate in rate_names)
    declaration = replace(declaration, predictors=rates.predictors).constrained(constraints, others, title)
    return PreparedChain(declaration, entered, study.histories)


def _study(matrices: Matrices, given: Given) -> tuple[Study, list[str], dict[str, list[str]]]:
    """The study, the names of the rates, and the variables of each formula."""
    import pandas as pd

    histories = read_histories(given.histories, given.counts, matrices)
    size, occasions = histories.codes.shape
    data = pd.DataFrame(given.data) if isinstance(given.data, Mapping) else given.data
    if data is not None and (not is_frame(data) or len(data) != size):
        raise LikelihoodError(f"`data` must be a DataFrame with a row for each of the {size:,} histories.")
    columns, by_occasion = column_names(data, occasions), read_by_occasion(given.covariates, occasions)
    known = [name for name in matrices.names if name == INTERVAL or name in columns or name in by_occasion]
    rates = [name for name in matrices.names if name not in known]
    for name in known:
        if name in given.bounds or name in given.formulas:
            raise LikelihoodError(
                f"{name} is both a column or a covariate, and a rate with bounds or a formula. Rename one."
            )
    variables = {}
    for rate, value in given.formulas.items():
        if rate not in rates:
            raise unknown("rate or option", rate, rates)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            try:
                variables[rate] = list(read_formula(value, [*BUILT_IN, *columns, *by_occasion]).names)
            except LikelihoodError as error:
                raise LikelihoodError(f"The formula for {rate}, {shortened(value)}: {error}") from None
    used = {*known, *(name for names in variables.values() for name in names)}
    for name in sorted(used):
        if sum(name in each for each in ((*BUILT_IN, INTERVAL), columns, by_occasion)) > 1:
            raise LikelihoodError(f"{name} is a column or a covariate, but has another meaning here too. Rename it.")
    if not matrices.is_released and (since := used & SINCE_MARKING):
        raise LikelihoodError(f"{listed(sorted(since))} counts from a release, and a chain with `initial` has none.")
    if INTERVAL in ex.names_in([*matrices.start.entries.values(), *matrices.observation.entries.values()]):
        raise LikelihoodError(f"`{INTERVAL}` is the length of a transition, and can stand only in one.")
    if (
        given.intervals is not None
        and INTERVAL not in known
        and not any(mentions(given.formulas[r], ["trend"]) for r in variables)
    ):
        raise LikelihoodError(
            f'`intervals` would change nothing: no entry uses `{INTERVAL}`, as "phi^{INTERVAL}" does.'
        )
    animals = read_animals(data, columns, used, histories, matrices)
    for name in known:
        if name in animals.factors or isinstance(by_occasion.get(name), Factor):
            raise LikelihoodError(f"{name} stands in a matrix, so it must be numbers, but it is text.")
    return (
        Study(matrices, histories, animals, by_occasion, read_intervals(given.intervals, occasions), data),
        rates,
        variables,
    )


def _links(link: Any, formulas: Mapping[str, str]) -> dict[str, str]:
    links = dict(link) if isinstance(link, Mapping) else dict.fromkeys(formulas, link)
    for rate, each in links.items():
        if rate not in formulas:
            raise unknown("formula for", rate, formulas, "`link`")
        check_choice("link", each, (None, *LINKS))
    return links


def _check_measured(entered: Entered) -> None:
    study = entered.study
    for m, matrix in enumerate(study.matrices.all):
        names = {*entered.known(m), *(name for slot in entered.slots(m) for name in entered.rates.variables_of(slot))}
        for name in sorted(names & study.animals.measurements.keys()):
            study.check_measured(name, matrix)


def _totals(study: Study, name: str | None, rates: Rates) -> tuple[str | None, ...]:
    """The name of the unknown total of each group that has animals."""
    if name is None:
        return ()
    if name in rates.bounds:
        raise LikelihoodError(f"{name} is both the total and a rate.")
    factors, groups = study.animals.factors.values(), np.bincount(study.animals.group, np.abs(study.histories.counts))
    names = ["_".join([name, *(identifier(f.levels[f.codes[g]].label) for f in factors)]) for g in range(len(groups))]
    if len(set(names)) < len(names):
        raise LikelihoodError(f"The groups need labels that differ in a letter or digit, to name {listed(names)}.")
    return tuple(each if count else None for each, count in zip(names, groups))


def _sample(entered: Entered) -> Matrix:
    """Expressions like those that the histories meet, each as a row of one cell."""
    rates, study = entered.rates, entered.study
    exprs: list[Expr] = [sympy.S.Half, *map(sympy.Symbol, rates.equations)]
    for predictor in rates.predictors.values():
        if not study.means.keys().isdisjoint(predictor.variables):
            design = predictor.design.matrix
            rows = np.unique(np.r_[design.argmax(axis=0), design.argmin(axis=0), np.arange(min(len(design), 40))])
            exprs += [predictor.expression(row) for row in design[rows]]
    example = {rate: sympy.Symbol(name) for name, rate in rates.rate_of.items()}
    known: dict[str, Any] = {INTERVAL: study.intervals, **study.by_occasion, **study.animals.measurements}
    for m, matrix in enumerate(study.matrices.all):
        for end in np.nanmin, np.nanmax:
            values = {name: ex.number(end(known[name])) for name in entered.known(m)}
            exprs += [ex.rebuild(entry, example | values) for entry in matrix.entries.values() if entry.args]
    distinct = list(dict.fromkeys(exprs))
    return Matrix(Shape((1,) * len(distinct)), {(i, 0): expr for i, expr in enumerate(distinct)})
