"""A user's Python function: recorded as expressions, or failing that a program that autograd differentiates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
from autograd.differential_operators import make_jvp_reversemode

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.factored import Factored, Position
from ..declaring.matrix import CellFunction, Matrix, checked_matrix, is_sequence, shape_of
from ..declaring.recording import recorded
from ..declaring.space import Space
from ..errors import LikelihoodError, shortened
from .coordinates import Coordinates
from .outputs import Lowering
from .region import Scales, region_of


def guarded_call(function: Callable[[dict[str, Any]], Any], params: dict[str, Any]) -> Any:
    try:
        return function(params)
    except KeyError as error:
        raise LikelihoodError(
            f"The function asks for {error}, which is not one of the parameters {', '.join(params)}."
        ) from error
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        raise LikelihoodError(
            f"The function failed with {type(error).__name__}: {error}. It must take a dict of parameters and "
            "use autograd.numpy, not math or numpy, and it may not assign into an array."
        ) from error


def rows_of(result: Any) -> list[list[Any]]:
    """What a model's function returned, as rows. Indexing works on autograd's values, as iteration may not."""

    def nested(item: Any) -> bool:
        return is_sequence(item) or getattr(item, "ndim", 0) > 0

    if not nested(result) or not len(result):
        raise LikelihoodError("The model's function must return the rows of cell probabilities.")
    rows = [result[i] for i in range(len(result))]
    return [[row[j] for j in range(len(row))] for row in (rows if all(map(nested, rows)) else [result])]


def function_matrix(function: CellFunction, space: Space) -> Matrix:
    """The matrix of a model that is a function: its expressions, if it can be recorded."""
    if not callable(function):
        raise LikelihoodError(f"Expected a function of the parameters, but got {type(function).__name__}.")
    scales = region_of(space.free, space.conditions(bounded=True)).scales()
    centre = scales.middle
    with np.errstate(all="ignore"):
        rows = rows_of(guarded_call(function, dict(zip(space.free, centre))))
    shape = shape_of(rows)
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if entry is not None and (np.ndim(entry) or np.asarray(entry).dtype.kind not in "fiu"):
                raise LikelihoodError(f"{shape.place(i, j)}: the function gave {shortened(entry)}, not a number.")
    source = getattr(function, "__name__", "a function")
    positions = [(i, j) for i, length in enumerate(shape.lengths) for j in range(length)]

    def entries(params: dict[str, Any]) -> list[Any]:
        return [0.0 if entry is None else entry for row in rows_of(guarded_call(function, params)) for entry in row]

    exprs = record_of(entries, space.free, scales)
    if exprs is None or len(exprs) != len(positions):
        return Matrix(shape, Factored(), function, space.names, source)
    return checked_matrix(shape, Factored(dict(zip(positions, exprs))), source)


def record_of(
    entries: Callable[[dict[str, Any]], list[Any]], names: Sequence[str], scales: Scales
) -> list[Expr] | None:
    """The expressions of a function, if it can be recorded and the record gives its values all over the box."""
    first = recorded(entries, dict(zip(names, scales.middle)))
    if first is None:
        return None
    probes = scales.probes()
    lowering = Lowering(Coordinates(names), scales, dict(zip(names, zip(scales.lower, scales.upper))))
    with np.errstate(all="ignore"):
        direct = [np.array(entries(dict(zip(names, point))), dtype=float) for point in probes]
        agree = [
            ours.shape == theirs.shape and not (np.abs(ours - theirs) > 1e-6 * (1 + np.abs(theirs))).any()
            for ours, theirs in zip(lowering.outputs(first).values(probes), direct)
        ]
    return first if all(agree) else None


class Traced:
    """Nodes that `vector` computes from a dict of all the parameters, replaced ones included."""

    def __init__(self, vector: Callable[[dict[str, Any]], Any], size: int, space: Space, lowering: Lowering) -> None:
        self.vector, self.size, self.space, self.cost = vector, size, space, size * len(space.free)
        self.coordinates, self.centre = lowering.coordinates, lowering.scales.middle

    def _nodes(self, theta: Any) -> Any:
        own = {name: theta[i] for i, name in enumerate(self.space.free)}
        forms = self.coordinates.meanings
        free = own | {name: sum(slope * own[other] for other, slope in form.items()) for name, form in forms.items()}
        return self.vector({name: ex.evaluate(self.space.meaning(name), free, anp) for name in self.space.names})

    def _finite(self, derivative: Callable[[Array], Array], theta: Array) -> Array:
        """A derivative at `theta`, or just inside it where a root or a logarithm meets a bound."""
        try:
            result = derivative(theta)
            return result if np.isfinite(result).all() else derivative(theta + 1e-13 * (self.centre - theta))
        except NotImplementedError as error:
            raise LikelihoodError(f"autograd cannot differentiate the function: {error}.") from error

    def evaluate(self, theta: Array) -> tuple[Array, Array]:
        return np.array([self._nodes(point) for point in theta], dtype=float).reshape(-1, self.size), theta

    def _anchored(self, theta: Any) -> Any:
        # The idle term keeps autograd from warning when the nodes happen not to depend on the parameters.
        return self._nodes(theta) + 0.0 * anp.sum(theta**2)

    def jacobian(self, state: Array) -> Array:
        def one(theta: Array) -> Array:
            along = make_jvp_reversemode(self._anchored)(theta)
            return np.array([along(axis) for axis in np.eye(len(theta))]).reshape(len(theta), self.size).T

        return np.array([self._finite(one, theta) for theta in state])

    def derivatives(self, state: Array, first: Array, second: Array) -> tuple[Array, Array]:
        both = np.array([self._derivatives(*point) for point in zip(state, first, second)])
        return both[:, 0], both[:, 1:]

    def _derivatives(self, theta: Array, first: Array, second: Array) -> Array:
        def quadratic(point: Any) -> Any:
            nodes = self._anchored(point)
            change = nodes - autograd.tracer.getval(nodes)
            return anp.sum(change * (first + 0.5 * second * change))

        def one(point: Array) -> Array:
            along, gradient = autograd.make_vjp(autograd.grad(quadratic))(point)
            return np.array([gradient, *(along(axis) for axis in np.eye(len(point)))])

        return self._finite(one, theta)


class CellVector:
    """A model's function as one vector: its cells, then what each row leaves for the never-seen."""

    def __init__(self, matrix: Matrix, positions: Sequence[Position]) -> None:
        self.matrix, self.positions = matrix, positions
        rows = np.array([row for row, _ in positions])
        self.membership = (np.arange(matrix.shape.size[0])[:, None] == rows).astype(float)

    def __call__(self, params: dict[str, Any]) -> Any:
        assert self.matrix.function is not None
        rows = rows_of(guarded_call(self.matrix.function, {n: params[n] for n in self.matrix.arguments}))
        if tuple(map(len, rows)) != self.matrix.shape.lengths:
            raise LikelihoodError("The model's function must return rows of the same lengths every time.")
        cells = anp.array([0.0 if rows[i][j] is None else rows[i][j] for i, j in self.positions])
        return anp.concatenate([cells, 1 - anp.dot(self.membership, cells)])


class ScalarVector:
    """A user's derived quantity as a vector of one."""

    def __init__(self, function: Callable[[dict[str, Any]], Any]) -> None:
        self.function = function

    def __call__(self, params: dict[str, Any]) -> Any:
        value = guarded_call(self.function, params)
        if value is None or isinstance(value, str) or anp.shape(value) != ():
            raise LikelihoodError("The function of a derived quantity must return one number.")
        return anp.array([value])
