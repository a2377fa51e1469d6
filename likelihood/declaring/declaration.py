"""All that a user has said of a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..errors import LikelihoodError, shortened
from ..formulas.predictors import Predictor
from . import expressions as ex
from .constraints import Constraint, constrained, equation
from .counted import Counted
from .matrix import Matrix, is_sequence, substituted
from .roles import coefficients_in
from .shares import shares_in
from .space import Bounds, Space, in_reading_order
from .template import Template
from .unseen import total_names
from .varying import Said, constrained_by_row, is_formula


@dataclass(frozen=True, eq=False)
class Declaration:
    """`written` has the cells as they were before any constraint."""

    written: Matrix
    space: Space
    name: str | None = None
    constraints: tuple[Constraint, ...] = ()
    # The formula of each rate that has one.
    predictors: Mapping[str, Predictor] = field(default_factory=dict)
    # The cells for one row of a table, if there is one; and the constraints as they were said of those.
    template: Template | None = None
    said: Said | None = None
    # The labels of occasions 1, 2, ..., for plots, where there is a calendar.
    occasions: tuple[int, ...] | None = None
    # What the declarer keeps with the model. The engine never looks into it.
    origin: object = None
    # The histories behind the counts that the model was declared for, by which it is compared with a chain.
    counted: Callable[[], Counted] | None = None
    conditional: bool = False
    # The name of each row's unknown total, or None. Empty if no row has one.
    totals: tuple[str | None, ...] = ()

    @staticmethod
    def of(matrix: Matrix, bounds: Bounds | None, name: str | None, names: Sequence[str] | None = None) -> Declaration:
        """The parameters are the names in the cells, unless they are given."""
        parts = matrix.entries.parts()
        if names is None:
            names = in_reading_order(part.name for part in parts if part.is_Symbol)
        return Declaration(matrix, Space(tuple(names), shares=shares_in(matrix, parts)).with_bounds(bounds), name)

    @staticmethod
    def of_template(template: Template, name: str | None) -> Declaration:
        names = [each for each in ex.names_in(template.cells.entries.values()) if each not in template.column_names]
        return replace(Declaration.of(template.repeated({}), None, name, in_reading_order(names)), template=template)

    def with_unseen(self, conditional: bool, totals: Any) -> Declaration:
        """A total is a parameter, and positive unless bounds say more."""
        if self.template is not None and is_sequence(totals) and len(totals) == self.template.cells.shape.size[0]:
            totals = list(totals) * len(self.template.data)
        names = total_names(totals, conditional, self.written.shape.size[0])
        positive = {name: (0.0, math.inf) for name in names if name}
        if self.template is not None and (columns := positive.keys() & self.template.column_names):
            raise LikelihoodError(f"The total {min(columns)} is a column of `data`. Give known totals as `released`.")
        space = replace(self.space, names=tuple(dict.fromkeys([*self.space.names, *positive])), declared=positive)
        return replace(self, space=space, conditional=conditional, totals=names)

    def with_bounds(self, bounds: Bounds | None) -> Declaration:
        if self.template is not None:
            self.template.check_bounds(bounds)
        return replace(self, space=self.space.with_bounds(bounds))

    @cached_property
    def matrix(self) -> Matrix:
        """The cells in terms of the free parameters."""
        return substituted(self.written, self.space.replaced)

    def constrained(self, constraints: Sequence[object], bounds: Bounds | None, name: str | None) -> Declaration:
        if self.template is not None:
            said = self.said or Said(self.space, self.totals)
            expanded = constrained_by_row(self.template, said, constraints, bounds)
            return replace(self, name=name, **expanded._asdict())
        for formula in filter(is_formula, constraints):
            raise LikelihoodError(f"Constraint {shortened(formula)}: {self._why_no_formula()}")
        space, in_all = constrained(self.space, self.constraints, constraints, bounds)
        return replace(self, space=space, name=name, constraints=in_all)

    def with_predictors(self, predictors: Mapping[str, Predictor]) -> Declaration:
        """Each predictor's `rates`, which are parameters here, held to the rows of its design."""
        equations = [
            equation(name, predictor.expression(row))
            for predictor in predictors.values()
            if predictor.coefficients
            for name, row in zip(predictor.rates, predictor.design.matrix, strict=True)
        ]
        free = {name: (None, None) for predictor in predictors.values() for name in predictor.coefficients}
        return replace(self.constrained(equations, free, self.name), predictors=predictors)

    def _why_no_formula(self) -> str:
        if self.written.source is not None:
            return (
                f"a formula takes its variables from `data`, and the rows that {self.written.source} computes belong "
                "to no table. Write the cells for one row as Model(cells, data=table), or put the covariate in the "
                "function."
            )
        return (
            "a formula takes its variables from `data`, and this model has none. Declare it as "
            'Model(cells, data=table). A Chain and the catalogue take formulas as keywords, as in p="~time".'
        )

    @cached_property
    def held_like_rates(self) -> tuple[str, ...]:
        """The parameters that have the default bounds, though they are evidently not probabilities."""
        space = self.space
        found = set() if space.declared.keys() >= set(space.free) else coefficients_in(self.matrix)
        if self.written is not self.matrix:
            found |= {name for name in coefficients_in(self.written) if not space.meaning(name).is_Number}
        return tuple(name for name in space.names if name in found and name not in space.declared)
