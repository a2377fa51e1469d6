"""From a chain's matrices, some histories and the formulas for its rates, to a declaration."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy

from ..declaring import expressions as ex
from ..declaring.constraints import equation
from ..declaring.declaration import Declaration
from ..declaring.expressions import Expr
from ..declaring.factored import Factored
from ..declaring.matrix import Matrix, Shape
from ..declaring.space import Bounds, Space
from ..errors import LikelihoodError, listed
from ..formulas.grammar import Formula
from ..formulas.predictors import identifier, range_of
from .arguments import Observed, Said, completed, read_study
from .entries import Entered
from .matrices import Matrices
from .prepared import PreparedChain, constrained_chain
from .rates import Rates
from .study import SIGHTINGS, Study


def prepared_chain(matrices: Matrices, observed: Observed, said: Said) -> PreparedChain:
    said = completed(said, matrices)
    if said.totals in matrices.names:
        raise LikelihoodError(f"{said.totals} is both the total and a rate.")
    study, rate_names, formulas = read_study(matrices, observed, said)
    totals = _totals(study, said.totals, formulas.pop(said.totals or "", None))
    spans = Space(tuple(rate_names)).with_bounds({r: pair for r, pair in said.bounds.items() if r in rate_names})
    variables = {rate: list(formula.names) for rate, formula in formulas.items()}
    _check_entry(study, variables)
    bounds, texts = {r: spans.bounds(r, True) for r in rate_names}, {r: said.formulas[r] for r in formulas}
    rates = Rates(study, bounds, texts, variables, said.link, said.first_age, said.naming)
    entered = Entered(rates)
    _check_measured(entered)

    declaration = replace(_declared(entered, spans, totals), conditional=said.conditional)
    named_totals = list(filter(None, totals))
    fixed = [
        f"{name} = {float(value)!r}"
        for rate, value in said.formulas.items()
        if rate not in said.texts
        for name in (named_totals if rate == said.totals else [rate])
    ]
    others = {name: pair for name, pair in said.bounds.items() if name not in rate_names}
    if said.totals in others:
        others |= dict.fromkeys(named_totals, others.pop(said.totals))
    title = " ".join(f"{rate}({said.formulas.get(rate, '.')})" for rate in rate_names)
    title = said.name or ", ".join([title, *map(str, said.constraints)])
    if fixed or said.constraints or others:
        declaration = constrained_chain(declaration, rates, [*fixed, *said.constraints], others, None)
    declaration = replace(declaration, name=title)
    return PreparedChain(declaration, entered, study.histories)


def _declared(entered: Entered, spans: Space, totals: tuple[str | None, ...]) -> Declaration:
    """The named rates, each held to its formula. `spans` has the bounds of the rates."""
    rates = entered.rates
    coefficients = [each for predictor in rates.predictors.values() for each in predictor.coefficients]
    # A measurement whose mean is 0 has a coefficient that no named rate holds.
    in_equations = set(ex.names_in(rates.equations.values()))
    alone = [each for each in coefficients if each not in in_equations]
    declared = {each: spans.declared[rate] for each, rate in rates.rate_of.items() if rate in spans.declared}
    declared |= dict.fromkeys(alone, (-math.inf, math.inf)) | dict.fromkeys(filter(None, totals), (0.0, math.inf))
    space = Space((*rates.parameters, *filter(None, totals), *alone), declared)
    equations = [equation(name, expr) for name, expr in rates.equations.items()]
    conditions = [sympy.Ge(expr, 0, evaluate=False) for expr in dict.fromkeys(entered.conditions())]
    free: Bounds = {each: (None, None) for each in coefficients if each in in_equations}
    calendar = None if entered.study.labels[0] == 1 else entered.study.labels
    declaration = Declaration(_sample(entered), space, totals=totals, occasions=calendar)
    return replace(declaration.constrained([*equations, *conditions], free, None), predictors=rates.predictors)


def _check_entry(study: Study, variables: dict[str, list[str]]) -> None:
    entry = study.matrices.entry
    if wrong := [name for name in variables.get(entry or "", ()) if name in (*SIGHTINGS, *study.means, "state", "to")]:
        raise LikelihoodError(f"{entry} can vary by interval and by group, but not with {listed(wrong)}.")


def _check_measured(entered: Entered) -> None:
    study, rates = entered.study, entered.rates
    for m, matrix in enumerate(study.matrices.all):
        needed = [(name, np.array(study.times(matrix), dtype=np.int64)) for name in entered.known(m)]
        for slot in filter(rates.slots.is_individual, entered.slots(m)):
            needed += [(name, rates.slots.times(slot)) for name in sorted(rates.slots.variables_of(slot))]
            (lower, upper), (least, most) = rates.bounds[slot.rate], range_of(rates.links[slot.rate])
            if (lower, upper) != (0, 1) and (least < lower or upper < most):
                raise LikelihoodError(
                    f"{slot.rate} differs among the animals, so only its link can keep it within {lower:g} and "
                    f'{upper:g}. Scale it in the matrix instead, as in "0.5*{slot.rate}".'
                )
        for name, times in needed:
            if name in study.means:
                study.check_measured(name, matrix, times)


def _totals(study: Study, name: str | None, formula: Formula | None) -> tuple[str | None, ...]:
    """The name of the unknown total of each group that has animals. A formula says which factors make the groups."""
    if name is None:
        return ()
    factors, sizes = study.animals.factors, np.bincount(study.animals.group, np.abs(study.histories.counts))
    own = list(factors if formula is None else formula.names)
    if formula is not None and own:
        is_crossed = any({each for node in term for each in node.names()} == set(own) for term in formula.terms)
        if not is_crossed or not factors.keys() >= set(own):
            raise LikelihoodError(f'The formula for {name} names the factors that make its groups, as in "~sex*site".')
    labels = [[factors[f].levels[factors[f].codes[g]].label for f in own] for g in range(len(sizes))]
    if len(set(map(tuple, labels))) < len(labels):
        raise LikelihoodError(
            f"The rates differ by {listed(factors)}, and each such group has a total of its own. Put those in the "
            f"formula for {name}. A constraint can then make the totals equal."
        )
    names = ["_".join([name, *map(identifier, each)]) for each in labels]
    if len(set(names)) < len(names):
        raise LikelihoodError(f"The groups need labels that differ in a letter or digit, to name {listed(names)}.")
    return tuple(each if size else None for each, size in zip(names, sizes))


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
    for m, matrix in enumerate(study.matrices.all):
        for end in np.nanmin, np.nanmax:
            values = {name: ex.number(end(study.known_values(name))) for name in entered.known(m)}
            exprs += [ex.rebuild(entry, example | values) for entry in matrix.entries.values() if entry.args]
    distinct = list(dict.fromkeys(exprs))
    return Matrix(Shape((1,) * len(distinct)), Factored({(i, 0): expr for i, expr in enumerate(distinct)}))
