"""A declaration with its problems, bounded and not: what a `Model` holds."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from ..declaring.declaration import Declaration
from ..errors import check_choice
from ..lowering.cells import lower_cells
from ..lowering.region import region_of
from .problem import Problem
from .starts import check_conditions


class Prepared:
    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.space, self.matrix = declaration, declaration.space, declaration.matrix
        region = region_of(self.space.free, self.space.conditions(bounded=True))
        self.bounded = Problem(self.space, lower_cells(self.matrix, self.space, region), region)
        self.layout = self.bounded.cells.layout
        check_conditions(self.bounded)
        _ = self.bounded.starts  # Refuses a model whose cells are nowhere probabilities.

    @cached_property
    def unbounded(self) -> Problem:
        return Problem(self.space, self.bounded.cells, self.bounded.default, self.bounded)

    def problem(self, bounded: bool) -> Problem:
        check_choice("bounded", bounded, (True, False))
        return self.bounded if bounded else self.unbounded

    @cached_property
    def without_inequalities(self) -> Prepared:
        if not self.space.inequalities:
            return self
        return Prepared(replace(self.declaration, space=replace(self.space, inequalities=()), constraints=()))

    def redeclared(self, declaration: Declaration) -> Prepared:
        """With a declaration that has the same cells and parameters, so that nothing is lowered again."""
        other = copy.copy(self)
        vars(other).pop("without_inequalities", None)
        other.declaration = declaration
        return other

    def with_aliases(self, aliases: Mapping[str, str]) -> Prepared:
        """Aliases change no cell, so nothing is lowered again."""
        other = copy.copy(self)
        for cached in "unbounded", "without_inequalities":
            vars(other).pop(cached, None)
        other.space, other.bounded = self.space.with_aliases(aliases), copy.copy(self.bounded)
        other.declaration, other.bounded.space = replace(self.declaration, space=other.space), other.space
        return other
