"""A declaration with its problems, bounded and not: what a `Model` holds."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..declaring.counts import Data, chosen_rows
from ..declaring.declaration import Declaration
from ..declaring.expressions import names_in
from ..declaring.printing import as_table
from ..declaring.space import Bounds
from ..declaring.unseen import conditioned, row_sums
from ..errors import LikelihoodError, check_choice
from ..lowering.cells import Cells, lower_cells
from ..lowering.mapped import Mapped, log_of_rest
from ..lowering.program import Outputs
from ..lowering.region import Region, region_of
from ..lowering.totals import Totals
from .problem import Problem
from .starts import check_conditions


class Prepared:
    """A model with unknown totals, or a chain, is prepared again for each data set: see `for_data`."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.space = declaration, declaration.space
        self.space.check_size()
        self.matrix = conditioned(declaration.matrix) if declaration.conditional else declaration.matrix
        region = region_of(self.space.free, self.space.conditions(bounded=True))
        cells = lower_cells(self.matrix, self.space, region)
        if declaration.totals:
            unknown = np.array([name is not None for name in declaration.totals])
            if (full := unknown & cells.layout.complete).any():
                raise LikelihoodError(
                    f"{cells.layout.shape.place(int(full.argmax()))}: its cells sum to 1, so its total is the number "
                    "seen. Give it None in `totals`."
                )
            of_row = np.where(unknown, np.cumsum(unknown) - 1, -1)
            cells = self.with_totals(cells, _log_unseen(declaration, cells, unknown), of_row)
        self.pose(cells, region)

    def with_totals(self, cells: Cells, log_unseen: Outputs, of_row: Array) -> Cells:
        """The cells with their totals, each of which is measured against the number seen."""
        exprs = [self.space.meaning(name) for name in self.declaration.totals if name]
        scales, is_total = cells.lowering.scales, np.isin(self.space.free, names_in(exprs))
        unit = np.where(
            is_total & (scales.lower > 0), np.minimum(scales.lower / 2, scales.upper - scales.lower), scales.unit
        )
        lowering = cells.lowering._replace(scales=scales._replace(unit=unit))
        totals = Totals(exprs, lowering.outputs(exprs), log_unseen, of_row)
        return replace(cells, lowering=lowering, totals=totals, is_plain=False, has_one_path=False)

    def pose(self, cells: Cells, region: Region) -> None:
        self.bounded, self.layout = Problem(self.space, cells, region), cells.layout
        check_conditions(self.bounded)
        _ = self.bounded.starts  # Refuses a model whose cells are nowhere probabilities.

    def redeclared(self, declaration: Declaration) -> Prepared:
        """The same kind of model, under another declaration."""
        return Prepared(declaration)

    def constrained(self, constraints: Sequence[object], bounds: Bounds | None, name: str | None) -> Prepared:
        return self.redeclared(self.declaration.constrained(constraints, bounds, name))

    @property
    def log_constant(self) -> float:
        """What a convention adds to lnL."""
        return 0.0

    def notes(self) -> list[str]:
        """What a reader of the estimates should know of the model."""
        return ["The likelihood is conditional on being seen."] if self.declaration.conditional else []

    def notes_at(self, theta: Array) -> list[str]:
        """And of the model at those estimates."""
        return []

    @property
    def is_ordinary(self) -> bool:
        """Whether it lists every cell and is told every total, so that one problem serves for any counts."""
        return not self.declaration.totals

    def for_data(self, counts: Any, released: Any) -> tuple[Prepared, Data]:
        """One data set, and the model as prepared for it."""
        layout, names = self.layout, self.declaration.totals
        table, totals = layout.table(counts), layout.totals(released)
        if not names:
            return self, layout.checked(table, totals)
        unknown = np.array([name is not None for name in names])
        if (twice := unknown & ~np.isnan(totals)).any():
            row = int(twice.argmax())
            raise LikelihoodError(
                f"{layout.shape.place(row)}: its total is {names[row]}, so `released` must be None there."
            )
        data = layout.checked(table, np.where(unknown, np.nansum(table, axis=1), totals))
        return Prepared(self.declaration_for(data.released[0, unknown])), data

    @property
    def outline(self) -> object:
        """Equal for models that take the same counts."""
        return self.layout.shape.size

    def described(self) -> str:
        return as_table(self.declaration, self.layout)

    def sample_size(self, data: Data) -> int:
        """The n of AICc."""
        return int(data.released.sum())

    def declaration_for(self, seen: Array) -> Declaration:
        """The declaration with each unknown total bounded below by the number seen."""
        bounds: dict[str, tuple[float, float]] = {}
        for name, number in zip(filter(None, self.declaration.totals), seen.tolist()):
            lower, upper = bounds.get(name, self.space.bounds(name, bounded=True))
            meaning = self.space.meaning(name)
            most = float(meaning) if meaning.is_Number else upper
            if most < number or upper == number:
                raise LikelihoodError(f"The total {name} is at most {most:g}, but {number:.0f} were seen.")
            bounds[name] = max(lower, number), upper
        return replace(self.declaration, space=self.space.with_bounds(bounds))

    @cached_property
    def log_unseen(self) -> Outputs:
        """Under a conditional likelihood, the logarithm of the chance of never being seen, for each row."""
        return _log_unseen(self.declaration, self.bounded.cells, np.ones(self.layout.shape.size[0], dtype=bool))

    def seen_in(self, data: Data, rows: Any) -> Array:
        """The animals seen in some rows, by unknown total if there are any, and otherwise as in `log_unseen`."""
        seen, totals = data.released[0] * chosen_rows(rows, self.layout.shape.rows), self.bounded.cells.totals
        return np.asarray(seen if totals is None else totals.seen(seen))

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
        return self.redeclared(replace(self.declaration, space=replace(self.space, inequalities=()), constraints=()))

    def relabelled(self, declaration: Declaration) -> Prepared:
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


def _log_unseen(declaration: Declaration, cells: Cells, rows: Array) -> Outputs:
    sums = [expr for expr, wanted in zip(row_sums(declaration.matrix), rows) if wanted]
    return Mapped(cells.lowering.outputs(sums), log_of_rest).outputs
