"""A model's cells, lowered: each is a number times a product of powers of the nodes of one program.

The log-likelihood is then `sum(weight * log(node))`, and the counts enter only through the weights. A cell that
is a product of factors that cannot be negative puts its count on those factors. Any other cell is a node itself,
as is the never-seen cell of each row.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from operator import ge, gt
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import Array, numerics
from ..declaring import expressions as ex
from ..declaring.counts import Layout
from ..declaring.factored import Cell, Factored, Position
from ..declaring.matrix import Matrix
from ..declaring.space import Condition, Space
from ..errors import LikelihoodError
from .compiler import Compiler, Node
from .coordinates import Coordinates, coordinates_for
from .dimensions import scales_of
from .guarded import Guarded
from .linear import LinearMap
from .outputs import Lowering
from .products import TINY, Monomial, Polynomial, exponent_map
from .program import Layers, Program
from .region import Region
from .spans import Spans
from .totals import Totals

# The error of a cell such as 1 - exp(-r), in roundings of 1. It is harmless, however small the cell.
_PLAIN_DIFFERENCE = 8.0
# With so many factors in all its cells, a model's tables take some 100 MB, and a set of such models gigabytes.
_LARGE = 400_000


@dataclass(frozen=True, eq=False)
class Cells:
    layout: Layout
    program: Program
    exponents: LinearMap
    log_coefficients: Array
    # The nodes that are whole cells, which the maximiser must keep from going negative, and their cells.
    sum_nodes: Array
    sum_cells: Array
    # The factors of the other cells. Bounds keep them from going negative, until the bounds are lifted.
    factors: list[Condition]
    lowering: Lowering
    # The cells but for the never-seen, as expressions; None for a function that autograd differentiates.
    written: Factored | None
    # Whether each of those is a product of linear forms in the parameters, or of functions of such forms.
    is_plain: bool
    # The nodes that hold what complete rows leave short of 1.
    shortfalls: Array
    totals: Totals | None = None
    # Whether a history shows the state at each sighting, with one state to be seen in: there are no classes to mix.
    has_one_path: bool = False
    # Whether a rate is seen to follow a number, such as a weight or a year, and so could be a step in it.
    has_curves: bool = False

    # Whether the nodes are logarithms already, as those of long histories must be.
    in_logs: ClassVar[bool] = False

    @property
    def is_traced(self) -> bool:
        return self.written is None

    @property
    def effort(self) -> float:
        """About how many operations the nodes' values take at one point."""
        return len(self.exponents.rows)

    @cached_property
    def weighted(self) -> Array:
        """The nodes that a count can fall on."""
        return np.unique(self.exponents.rows)

    def weights(self, counts: Array) -> Array:
        return self.exponents.T(counts)

    def logs(self, nodes: Array) -> Array:
        """What the weights multiply. It is finite throughout at a valid point, and not at any other."""
        logs = np.where(np.isfinite(nodes), 0.0, np.nan)
        logs[:, self.weighted] = np.log(nodes[:, self.weighted])
        return logs

    def log_jacobian(self, point: Array) -> Array:
        """At one point, the derivatives `[node, parameter]` of the `logs`."""
        nodes, state = self.program.evaluate(point[None])
        return np.asarray(self.program.jacobian(state)[0] / np.where(nodes, nodes, 1.0).T)

    def log_derivatives(self, point: Array, used: Array) -> Iterator[Array]:
        """Sets of derivatives of the logarithms of the expected counts in the rows that are `used`.

        The last set spans them all. An earlier one is quicker to find, and is enough if it has full rank.
        """
        yield self._spanning_derivatives(point, used)

    def _spanning_derivatives(self, point: Array, used: Array) -> Array:
        layout, e, slopes = self.layout, self.exponents, self.log_jacobian(point)
        seen = used[layout.rows] & (layout.columns < layout.shape.size[1])
        if self.totals is not None:
            return self.with_totals(e(slopes.T).T[seen], self.totals.of_row[layout.rows[seen]], point)
        factor, cell, power = (each[seen[e.columns]] for each in (e.rows, e.columns, e.values))
        if e.shape[1] <= 4 * len(point) + 200:
            return LinearMap(factor, cell, power, e.shape)(slopes.T).T
        # Random sums of cells span the same space, and there need be only a few more than parameters.
        random, height = np.random.default_rng(6), len(point) * 3 // 2 + 100
        targets, weights = random.integers(height, size=(4, e.shape[1])), random.normal(size=(4, e.shape[1]))
        sums = np.zeros((factor.max(initial=0) + 1, height))
        for target, weight in zip(targets, weights):
            sums += LinearMap(factor, target[cell], power * weight[cell], sums.shape).dense
        return np.asarray(sums.T @ slopes[: len(sums)])

    def with_totals(self, slopes: Array, total: Array, point: Array) -> Array:
        """The derivatives of the logarithms of some cells, plus those of their unknown totals."""
        assert self.totals is not None
        sizes, gradients = self.totals.sizes.with_gradients(point[None])
        return np.asarray(slopes + np.where(total[:, None] >= 0, (gradients[0] / sizes.T)[total], 0.0))

    def drop_tables(self) -> None:
        """Free what was tabulated for a large model's derivatives. It is made again if it is needed."""
        if isinstance(self.program, Layers) and self.effort > _LARGE:
            layers = [products for products, _ in self.program.layers]
            for each in self.program, self.program.linear, self.exponents, *layers, *(x.exponents for x in layers):
                for name in [
                    name for name in vars(each) if isinstance(getattr(type(each), name, None), cached_property)
                ]:
                    delattr(each, name)

    def probabilities(self, nodes: Array) -> Array:
        """The cell probabilities, given the nodes' values at a valid point."""
        zero = ~(nodes > TINY)
        values = np.exp(self.exponents(np.log(np.where(zero, 1.0, nodes))) + self.log_coefficients)
        return np.where(self.exponents(zero.astype(float)) > 0, 0.0, values)


# A cell as a coefficient and a product of nodes. The coefficient is None where the cell is a node itself.
Term = tuple[float | None, Monomial]


class _Lowered(NamedTuple):
    """The `terms` are the written cells, then the never-seen ones. `position` renumbers their nodes."""

    program: Program
    terms: list[Term]
    position: Array
    factors: list[Condition]
    lowering: Lowering


def lower_cells(matrix: Matrix, space: Space, region: Region) -> Cells:
    """Lower a matrix whose parameters lie in `region`."""
    height, width = matrix.shape.size
    if matrix.function is None:
        positions = list(matrix.entries)
        program, terms, position, factors, lowering = _compiled(matrix, space, region)
    else:
        positions = [(i, j) for i, length in enumerate(matrix.shape.lengths) for j in range(length)]
        program, terms, position, factors, lowering = _traced(matrix, positions, space, region)
    positions += [(i, width) for i in range(height)]

    sums = {i: position[next(iter(monomial))] for i, (c, monomial) in enumerate(terms) if c is None}
    void = _void(program, lowering.scales.probes(), sums, len(positions) - height)
    kept = sorted((i for i in range(len(positions)) if i not in void), key=positions.__getitem__)
    rows, columns = np.array([positions[i] for i in kept]).T
    has_sums = any(positions[i][1] < width for i in sums if i not in void)
    return Cells(
        Layout(matrix.shape, rows, columns),
        program,
        exponent_map([terms[i][1] for i in kept], program.size, position),
        np.log([terms[i][0] or 1.0 for i in kept]),
        np.array([sums[i] for i in kept if i in sums], dtype=np.int64),
        np.array([cell for cell, i in enumerate(kept) if i in sums], dtype=np.int64),
        factors,
        lowering,
        matrix.entries if matrix.function is None else None,
        isinstance(program, Layers) and len(program.layers) == 1 and not has_sums,
        np.array([sums[i] for i in sorted(void) if positions[i][1] == width], dtype=np.int64),
        has_curves=_has_curves(program.fast if isinstance(program, Guarded) else program),
    )


def _has_curves(program: Program) -> bool:
    """Whether a parameter inside a function is multiplied by a number other than 1 or -1."""
    if not isinstance(program, Layers):
        return False
    slopes, nodes = np.abs(program.linear.values), program.linear.columns
    return any(np.isin(nodes[slopes != 1], columns).any() for _, columns in program.links.groups)


def _compiled(matrix: Matrix, space: Space, region: Region) -> _Lowered:
    compiler, entries = Compiler(space.free), matrix.entries
    polynomials = _polynomials(matrix, compiler)
    products = _products(polynomials, compiler.nodes, Spans(region.spans))
    coordinates = coordinates_for(space.free, [n.inner for n in compiler.nodes if not n.level], region)
    compiler.change_to(coordinates)
    in_order = [polynomials[cell] for cell in entries.cells.values()]
    scales = scales_of(space.free, compiler.nodes, in_order, region.opened(coordinates.meanings))
    lowering = Lowering(coordinates, scales, region.spans)

    used, first_sum = sorted(set[int]().union(*(monomial for _, monomial in products.values()))), len(compiler.nodes)
    terms: list[Term] = []
    rows: list[list[Cell]] = [[] for _ in matrix.shape.lengths]
    for (row, _), cell in entries.cells.items():
        terms.append(products.get(cell) or (None, {compiler.final_node(polynomials[cell], entries.product(cell)): 1}))
        rows[row].append(cell)
    watched = [*used, *range(first_sum, len(compiler.nodes))]
    # Rows that have the same cells, as groups or cohorts with the same rates do, have one never-seen node.
    unseen = {
        row: compiler.final_node([(1.0, {}), *((-c, monomial) for cell in row for c, monomial in polynomials[cell])])
        for row in dict.fromkeys(map(tuple, rows))
    }
    terms += [(None, {unseen[tuple(row)]: 1}) for row in rows]
    factors = [Condition("a factor of a cell >= 0", compiler.nodes[i].expr, 0.0, math.inf) for i in used]
    others = {node: partial(_never_seen, entries, row) for row, node in unseen.items()}
    program, position = lowering.program(compiler, watched, others, _PLAIN_DIFFERENCE)
    return _Lowered(program, terms, position, factors, lowering)


def _polynomials(matrix: Matrix, compiler: Compiler) -> dict[Cell, Polynomial]:
    """Each distinct cell, compiled. Most are products of factors whose nodes are known from earlier cells."""
    entries, nodes, polynomials = matrix.entries, dict[int, int | None](), dict[Cell, Polynomial]()
    for position, cell in entries.cells.items():
        if cell in polynomials:
            continue
        monomial: Any = Counter(map(nodes.get, cell))
        if None not in monomial:
            polynomials[cell] = [(1.0, dict(monomial))]
            continue
        try:
            polynomials[cell] = compiler.cell(entries.product(cell))
        except LikelihoodError as error:
            raise LikelihoodError(f"{matrix.shape.place(*position)}: {error}.") from None
        if len(cell) > 1:
            nodes |= {i: compiler.node_of_factor(entries.factors[i]) for i in cell if nodes.get(i) is None}
    return polynomials


def _products(polynomials: dict[Cell, Polynomial], nodes: list[Node], spans: Spans) -> dict[Cell, Term]:
    """The cells whose counts can be put on their factors."""
    least = [spans.of(node.expr)[0] for node in nodes]
    never_negative, never_zero = ({i for i, end in enumerate(least) if test(end, 0)} for test in (ge, gt))
    products: dict[Cell, Term] = {}
    for cell, polynomial in polynomials.items():
        coefficient, monomial = polynomial[0]
        is_product = len(polynomial) == 1 and coefficient > 0 and never_negative.issuperset(monomial)
        if is_product and min(monomial.values(), default=0) < 0:  # Apart, the two halves of 0/0 would have no limit.
            is_product = all(power > 0 or i in never_zero for i, power in monomial.items())
        if is_product:
            products[cell] = polynomial[0]
    return products


def _never_seen(entries: Factored, row: tuple[Cell, ...]) -> ex.Expr:
    return ex.subtract(ex.ONE, ex.total(map(entries.product, row)))


def _traced(matrix: Matrix, positions: list[Position], space: Space, region: Region) -> _Lowered:
    from .traced import CellVector, Traced

    size, lowering = (
        len(positions) + matrix.shape.size[0],
        Lowering(Coordinates(space.free), region.scales(), region.spans),
    )
    program = Traced(CellVector(matrix, list(positions)), size, space, lowering)
    return _Lowered(program, [(None, {i: 1}) for i in range(size)], np.arange(size), [], lowering)


def _void(program: Program, probes: Array, sums: dict[int, int], written: int) -> set[int]:
    """The cells that are zero everywhere. A row is complete if its never-seen cell is one of them."""
    with numerics():
        values = program.evaluate(probes)[0]
        # A row's sum is only as exact as its terms, and the rounded constants in them.
        fast = program.fast if isinstance(program, Guarded) else program
        if isinstance(fast, Layers):
            bounds = fast.rounding(probes, *fast.evaluate(probes))
            rounding = np.maximum(1e-12, 1e-15 * np.nan_to_num(bounds, nan=np.inf))
        else:
            rounding = 1e-10 * np.abs(values[:, list(sums.values())]).max(axis=1, keepdims=True, initial=1.0)
    defined = np.isfinite(values).all(axis=1)
    if not defined.any():
        return set()
    zero: Array = (values == 0)[defined].all(axis=0)
    nearly_zero: Array = (np.abs(values) <= rounding)[defined].all(axis=0)
    return {i for i, node in sums.items() if (zero[node] if i < written else nearly_zero[node])}
