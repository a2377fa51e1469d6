"""All that a user has said of a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..formulas.predictors import Predictor
from . import expressions as ex
from .constraints import Constraint, constrained
from .matrix import Matrix, substituted
from .roles import coefficients_in
from .shares import shares_in
from .space import Bounds, Space, in_reading_order


@dataclass(frozen=True, eq=False)
class Declaration:
    """`written` has the cells as they were before any constraint."""

    written: Matrix
    space: Space
    name: str | None = None
    constraints: tuple[Constraint, ...] = ()
    # The formula of each rate that has one.
    predictors: Mapping[str, Predictor] = field(default_factory=dict)

    @staticmethod
    def of(matrix: Matrix, bounds: Bounds | None, name: str | None, names: Sequence[str] | None = None) -> Declaration:
        """The parameters are the names in the cells, unless they are given."""
        parts = ex.parts_of(matrix.entries.values())
        if names is None:
            names = in_reading_order(part.name for part in parts if part.is_Symbol)
        return Declaration(matrix, Space(tuple(names), shares=shares_in(matrix, parts)).with_bounds(bounds), name)

    @cached_property
    def matrix(self) -> Matrix:
        """The cells in terms of the free parameters."""
        return substituted(self.written, self.space.replaced)

    def constrained(self, constraints: Sequence[object], bounds: Bounds | None, name: str | None) -> Declaration:
        space, in_all = constrained(self.space, self.constraints, constraints, bounds)
        return replace(self, space=space, name=name, constraints=in_all)

    @cached_property
    def held_like_rates(self) -> tuple[str, ...]:
        """The parameters that have the default bounds, though they are evidently not probabilities."""
        space, found = self.space, coefficients_in(self.matrix)
        if self.written is not self.matrix:
            found |= {name for name in coefficients_in(self.written) if not space.meaning(name).is_Number}
        return tuple(name for name in space.names if name in found and name not in space.declared)
