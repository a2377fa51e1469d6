"""`Model`: the way into every step, from declaring to fitting."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .declaring import expressions as ex
from .declaring import printing
from .declaring.constraints import Constraint, constrained
from .declaring.counts import Data
from .declaring.matrix import CellFunction, Matrix, read_matrix, substituted
from .declaring.roles import coefficients_in
from .declaring.shares import shares_in
from .declaring.space import Bounds, Space, checked_names, in_reading_order
from .errors import ConvergenceWarning, LikelihoodError, check_choice
from .lowering.cells import lower_cells
from .lowering.region import region_of
from .maximising.maxima import Maxima
from .maximising.problem import Problem
from .maximising.starts import check_conditions, users_start
from .result.cautions import default_bounds_hold, missing_total
from .result.fit import Fit

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .arrays import Array
    from .inference.identifiability import Identifiability
    from .simulation.many import ManyFits


class Model:
    """A matrix of cell probabilities, one multinomial a row. Immutable.

    `cells` is a list of rows, a sympy matrix or a DataFrame. An entry is a string, a sympy expression or a
    number; None or 0 is a cell that cannot occur. A row that does not sum to 1 gets a last cell, "never seen".
    Parameters lie in [0, 1] unless `bounds={"b": (None, None)}` says otherwise.
    """

    def __init__(self, cells: Any, bounds: Bounds | None = None, name: str | None = None) -> None:
        matrix = read_matrix(cells)
        parts = ex.parts_of(matrix.entries.values())
        names = in_reading_order(part.name for part in parts if part.is_Symbol)
        self._assemble(matrix, Space(names, shares=shares_in(matrix, parts)).with_bounds(bounds), name, ())

    @classmethod
    def from_function(
        cls, fn: CellFunction, parameters: Iterable[str], bounds: Bounds | None = None, name: str | None = None
    ) -> Model:
        """A model whose rows `fn` computes from a dict of parameters, with `autograd.numpy`."""
        from .lowering.traced import function_matrix

        space = Space(checked_names(parameters)).with_bounds(bounds)
        matrix = function_matrix(fn, space)
        space = replace(space, shares=shares_in(matrix, ex.parts_of(matrix.entries.values())))
        return cls.__new__(cls)._assemble(matrix, space, name, ())

    def _assemble(self, declared: Matrix, space: Space, name: str | None, constraints: tuple[Constraint, ...]) -> Model:
        self._declared, matrix = declared, substituted(declared, space.replaced)
        self._matrix, self._space, self._name, self._constraints = matrix, space, name, constraints
        region = region_of(space.free, space.conditions(bounded=True))
        self._bounded = Problem(space, lower_cells(matrix, space, region), region)
        self._layout = self._bounded.cells.layout
        check_conditions(self._bounded)
        _ = self._bounded.starts  # Refuses a model whose cells are nowhere probabilities.
        return self

    @cached_property
    def _unbounded(self) -> Problem:
        base = self._bounded
        return Problem(self._space, base.cells, base.default, base)

    @cached_property
    def _without_inequalities(self) -> Model:
        if not self._space.inequalities:
            return self
        return Model.__new__(Model)._assemble(self._declared, replace(self._space, inequalities=()), self._name, ())

    @cached_property
    def _coefficients(self) -> tuple[str, ...]:
        """The parameters that have the default bounds, though they are evidently not probabilities."""
        space, found = self._space, coefficients_in(self._matrix)
        if self._declared is not self._matrix:
            found |= {name for name in coefficients_in(self._declared) if not space.meaning(name).is_Number}
        return tuple(name for name in space.names if name in found and name not in space.declared)

    def _read(self, counts: Any, released: Any) -> Data:
        layout = self._layout
        table, totals = layout.table(counts), layout.totals(released)
        missing = np.isnan(totals) & ~layout.complete
        if missing.any():
            raise missing_total(self, int(missing.argmax()))
        return layout.checked(table, totals)

    def _problem(self, bounded: bool) -> Problem:
        check_choice("bounded", bounded, (True, False))
        return self._bounded if bounded else self._unbounded

    @property
    def name(self) -> str | None:
        return self._name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all the parameters, those that constraints have replaced included."""
        return self._space.names

    def constrain(self, *constraints: Any, bounds: Bounds | None = None, name: str | None = None) -> Model:
        """A new model, under constraints such as "S1 = S2 = S3", "p4 = 1", "phi_t = S*phi_c" or "a <= b".

        A parameter that is replaced stays in the results, and keeps its bounds. New names on the scale of a link,
        as in "logit(a) = u + v", have no bounds. Fixing a rate at 0 or 1 releases it from such a formula.
        """
        if len(constraints) == 1 and isinstance(constraints[0], list | tuple):
            constraints = tuple(constraints[0])
        space, in_all = constrained(self._space, self._constraints, constraints, bounds)
        return Model.__new__(Model)._assemble(self._declared, space, name, in_all)

    def with_aliases(self, aliases: Mapping[str, str]) -> Model:
        """This model, with other names by which `derive` and `average` know its parameters: {"S3": "S"}."""
        other = copy.copy(self)
        for cached in "_unbounded", "_without_inequalities":
            other.__dict__.pop(cached, None)
        other._space, other._bounded = self._space.with_aliases(aliases), copy.copy(self._bounded)
        other._bounded.space = other._space
        return other

    def fit(
        self,
        counts: Any,
        released: Any = None,
        start_params: Any = None,
        bounded: bool = True,
        information: str = "observed",
    ) -> Fit:
        """Maximise the likelihood of `counts`, which has the shape of the cells.

        `released` gives each row's total, which a row that does not sum to 1 needs. `bounded=False` lifts the
        default [0, 1] and keeps only the cell probabilities valid. `information` is "observed" or "expected".
        """
        check_choice("information", information, ("observed", "expected"))
        problem, data = self._problem(bounded), self._read(counts, released)
        start = None if start_params is None else users_start(problem, problem.starts, data, start_params)
        fit = Fit(self, Maxima(problem, data, start), information)
        if not fit.converged:
            message = "The fit did not converge: its numbers are where the search stopped, not estimates."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        for message in fit._cautions:
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return fit

    def fit_many(
        self,
        many_counts: Any,
        released: Any = None,
        bounded: bool = True,
        information: str = "observed",
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> ManyFits:
        """Fit many data sets at once. `released` is for all of them, or has a row for each."""
        from .simulation.many import ManyFits

        check_choice("information", information, ("observed", "expected"))
        fits = ManyFits(self._problem(bounded), many_counts, released, information, executor, progress)
        on_bound = fits._ever_on_bound() if bounded else []
        if held := [name for name in on_bound if name in self._coefficients]:
            warnings.warn(default_bounds_hold(held, self._coefficients), ConvergenceWarning, stacklevel=2)
        return fits

    def simulate(self, params: Any, released: Any, size: int | None = None, seed: Any = None) -> Array:
        """Counts in the shape that `fit` takes; with `size`, that many. `params` is by name, or is a fit."""
        from .simulation.drawing import Source, truth_of

        source = Source.of(self._bounded, truth_of(self, params), released, seed)
        return source.tables(1)[0] if size is None else source.tables(size)

    def identifiability(self, released: Any = None) -> Identifiability:
        """What the model can estimate, whatever the counts. Rows with 0 in `released` are left out."""
        from .inference.identifiability import Identifiability

        used = self._layout.totals(released) != 0
        if not used.any():
            raise LikelihoodError("`released` is 0 in every row.")
        return Identifiability(self._matrix, self._bounded, used)

    def __repr__(self) -> str:
        texts = tuple(constraint.text for constraint in self._constraints)
        return printing.as_table(self._matrix, self._space, self._layout, self._name, texts)

    def _repr_latex_(self) -> str | None:
        return printing.as_latex(self._matrix)


def check_model(model: object, argument: str = "model") -> None:
    if not isinstance(model, Model):
        hint = " A fit has its model as `fit.model`." * isinstance(model, Fit)
        raise LikelihoodError(f"`{argument}` must be a Model, but got {type(model).__name__}.{hint}")
