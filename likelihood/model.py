"""`Model`: the way into every step, from declaring to fitting."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .declaring import printing
from .declaring.declaration import Declaration
from .declaring.matrix import CellFunction, read_matrix
from .declaring.space import Bounds, Space, checked_names
from .declaring.template import read_template
from .errors import LikelihoodError
from .maximising.blocks import PreparedBlocks, prepared_for
from .maximising.prepared import Prepared
from .result.identifiability import Identifiability

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .fit import Fit
    from .simulation.many import ManyFits


class Model:
    """A matrix of cell probabilities, one multinomial a row. Immutable.

    `cells` is a list of rows, a sympy matrix or a DataFrame. An entry is a string, a sympy expression or a
    number; None or 0 is a cell that cannot occur. A row that does not sum to 1 gets a last cell, "never seen".
    Parameters lie in [0, 1] unless `bounds={"b": (None, None)}` says otherwise.

    With a table as `data`, the cells are repeated for each of its rows, and a name that is a column is a known number.

    Where only the animals that were seen can be counted, `conditional=True` divides each row by its sum; or `totals`
    names each row's total as a parameter, with one name for all, or a list of names and None.
    """

    def __init__(
        self,
        cells: Any,
        bounds: Bounds | None = None,
        name: str | None = None,
        *,
        data: Any = None,
        conditional: bool = False,
        totals: Any = None,
    ) -> None:
        if data is None:
            declaration = Declaration.of(read_matrix(cells), None, name)
        else:
            declaration = Declaration.of_template(read_template(read_matrix(cells), data), name)
        self.prepared = prepared_for(declaration.with_unseen(conditional, totals).with_bounds(bounds))

    @classmethod
    def from_function(
        cls, fn: CellFunction, parameters: Iterable[str], bounds: Bounds | None = None, name: str | None = None
    ) -> Model:
        """A model whose rows `fn` computes from a dict of parameters, with `autograd.numpy`."""
        from .lowering.traced import function_matrix

        space = Space(checked_names(parameters)).with_bounds(bounds)
        space.check_size()
        return model_of(Prepared(Declaration.of(function_matrix(fn, space), bounds, name, space.names)))

    @property
    def name(self) -> str | None:
        return self.prepared.declaration.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all the parameters, those that constraints have replaced included."""
        return self.prepared.space.names

    def constrain(self, *constraints: Any, bounds: Bounds | None = None, name: str | None = None) -> Model:
        """A new model, under constraints such as "S1 = S2 = S3", "p4 = 1", "phi_t = S*phi_c" or "a <= b".

        A parameter that is replaced stays in the results, and keeps its bounds. New names on the scale of a link,
        as in "logit(a) = u + v", have no bounds. Fixing a rate at 0 or 1 releases it from such a formula.

        A model with `data` also takes formulas in its columns: "D ~ load", or "log(p) ~ x" to name the link.
        """
        if len(constraints) == 1 and isinstance(constraints[0], list | tuple):
            constraints = tuple(constraints[0])
        return model_of(self.prepared.constrained(constraints, bounds, name))

    def with_aliases(self, aliases: Mapping[str, str]) -> Model:
        """This model, with other names by which `derive` and `average` know its parameters: {"S3": "S"}."""
        return model_of(self.prepared.with_aliases(aliases))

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
        from .block_fit import fitted_by_blocks
        from .fit import fitted

        fit = fitted_by_blocks if isinstance(self.prepared, PreparedBlocks) else fitted
        return fit(self, counts, released, start_params, bounded, information)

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

        return ManyFits(self.prepared, many_counts, released, bounded, information, executor, progress)

    def simulate(self, params: Any, released: Any = None, size: int | None = None, seed: Any = None) -> Any:
        """Counts in the shape that `fit` takes; with `size`, that many. `params` is by name, or is a fit.

        A chain gives a DataFrame of histories, for the animals that it was declared with or `released` of each.
        """
        from .simulation.drawing import simulated

        return simulated(self, params, released, size, seed)

    def identifiability(self, released: Any = None) -> Identifiability:
        """What the model can estimate, whatever the counts. Rows with 0 in `released` are left out."""
        used = self.prepared.layout.totals(released) != 0
        if not used.any():
            raise LikelihoodError("`released` is 0 in every row.")
        return Identifiability(self.prepared.matrix, self.prepared.bounded, used)

    def __repr__(self) -> str:
        return self.prepared.described()

    def _repr_latex_(self) -> str | None:
        return printing.as_latex(self.prepared.matrix)


def model_of(prepared: Prepared) -> Model:
    model = Model.__new__(Model)
    model.prepared = prepared
    return model


def check_model(model: object, argument: str = "model") -> None:
    if not isinstance(model, Model):
        hint = " A fit has its model as `fit.model`." if isinstance(getattr(model, "model", None), Model) else ""
        raise LikelihoodError(f"`{argument}` must be a Model, but got {type(model).__name__}.{hint}")


def check_ordinary(model: Model) -> None:
    check_model(model)
    if not model.prepared.is_ordinary:
        raise LikelihoodError(
            "This needs every cell of the model and the total of every row, which a chain or a model with unknown "
            "totals does not have. `lk.study` simulates what a design will give."
        )
