"""A model's cells, lowered: each is a number times a product of powers of the nodes of one program.

The log-likelihood is then `sum(weight * log(node))`, and the counts enter only through the weights. A cell that
is a product of factors that cannot be negative puts its count on those factors. Any other cell is a node itself,
as is the never-seen cell of each row.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, numerics
from ..declaring import expressions as ex
from ..declaring.counts import Layout
from ..declaring.matrix import Matrix, Position, Shape
from ..declaring.space import Condition, Space
from ..errors import LikelihoodError
from .compiler import Compiler
from .linear import LinearMap
from .products import TINY, Monomial, Polynomial, exponent_map
from .program import Layers, Program
from .region import Region
from .spans import span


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
    # For each parameter, a change that the model would call large.
    unit: Array

    @cached_property
    def weighted(self) -> Array:
        """The nodes that a count can fall on."""
        return np.unique(self.exponents.rows)

    def weights(self, counts: Array) -> Array:
        return self.exponents.T(counts)

    def probabilities(self, nodes: Array) -> Array:
        """The cell probabilities, given the nodes' values at a valid point."""
        zero = ~(nodes > TINY)
        values = np.exp(self.exponents(np.log(np.where(zero, 1.0, nodes))) + self.log_coefficients)
        return np.where(self.exponents(zero.astype(float)) > 0, 0.0, values)


def lower_cells(matrix: Matrix, space: Space, region: Region) -> Cells:
    """Lower a matrix whose parameters lie in `region`."""
    height, width = matrix.shape.size
    if matrix.function is None:
        positions = list(matrix.entries)
        program, terms, position, factors = _compiled(matrix, space, region)
    else:
        positions = [(i, j) for i, length in enumerate(matrix.shape.lengths) for j in range(length)]
        program, factors = _traced(matrix, positions, space, region), []
        terms, position = [(None, {i: 1}) for i in range(program.size)], np.arange(program.size)
    positions += [(i, width) for i in range(height)]
    unit = _units(program, region)

    sums = {i: position[next(iter(monomial))] for i, (c, monomial) in enumerate(terms) if c is None}
    void = _void(program, region.spread(_probe_levels(len(unit)), unit), sums, positions, matrix.shape)
    kept = sorted((i for i in range(len(positions)) if i not in void), key=positions.__getitem__)
    rows, columns = np.array([positions[i] for i in kept]).T
    sum_cells = np.array([cell for cell, i in enumerate(kept) if i in sums], dtype=np.int64)
    return Cells(
        Layout(matrix.shape, rows, columns),
        program,
        exponent_map([terms[i][1] for i in kept], program.size, position),
        np.log([terms[i][0] or 1.0 for i in kept]),
        np.array([sums[i] for i in kept if i in sums], dtype=np.int64),
        sum_cells,
        factors,
        unit,
    )


# A cell as a coefficient and a product of nodes. The coefficient is None where the cell is a node itself.
Term = tuple[float | None, Monomial]


def _compiled(matrix: Matrix, space: Space, region: Region) -> tuple[Program, list[Term], Array, list[Condition]]:
    compiler = Compiler(space.free)
    remainders: list[Polynomial] = [[(1.0, {})] for _ in matrix.shape.lengths]
    polynomials = []
    for (row, column), entry in matrix.entries.items():
        try:
            polynomial = [compiler.term(entry)] if _is_one_factor(entry) else compiler.polynomial(entry)
        except LikelihoodError as error:
            raise LikelihoodError(f"{matrix.shape.place(row, column)}: {error}.") from None
        remainders[row] += [(-c, monomial) for c, monomial in polynomial]
        polynomials.append(polynomial)

    safe = {i for i, node in enumerate(compiler.nodes) if span(node.expr, region.spans)[0] >= 0}
    terms: list[Term] = []
    used: set[int] = set()
    for polynomial in polynomials:
        coefficient, monomial = polynomial[0]
        if len(polynomial) == 1 and coefficient > 0 and monomial.keys() <= safe:
            terms.append((coefficient, monomial))
            used.update(monomial)
        else:
            terms.append((None, {compiler.final_node(polynomial): 1}))
    terms += [(None, {compiler.final_node(remainder): 1}) for remainder in remainders]
    exprs = [compiler.nodes[i].expr for i in sorted(used)]
    factors = [Condition(f"{ex.as_text(expr)} >= 0", expr, 0.0, math.inf) for expr in exprs]
    program, position = compiler.finish()
    return program, terms, position, factors


def _is_one_factor(entry: ex.Expr) -> bool:
    """Whether a sum such as `1 - p` is better kept whole than taken apart."""
    form = ex.linear_form(entry)
    return form is not None and len(form.keys() - {""}) == 1


def _traced(matrix: Matrix, positions: list[Position], space: Space, region: Region) -> Program:
    from .traced import CellVector, Traced

    size = len(positions) + matrix.shape.size[0]
    return Traced(CellVector(matrix, list(positions)), size, space, region.centre)


def _units(program: Program, region: Region) -> Array:
    """The width of the box, or the change that moves a linear form by 1 if that is less."""
    steepest = np.zeros(len(region.lower))
    if isinstance(program, Layers):
        np.maximum.at(steepest, program.linear.rows, np.abs(program.linear.values))
    unit: Array = np.minimum(1 / np.where(steepest > 0, steepest, 1.0), region.upper - region.lower)
    return unit


def _probe_levels(parameters: int) -> Array:
    """Points all over the box. Those near its edges show what a long geometric row leaves over."""
    levels = np.random.default_rng(1).uniform(0.05, 0.95, (8, parameters))
    levels[:2] *= [[0.002], [0.2]]
    levels[2:4] = 1 - levels[2:4] * [[0.002], [0.2]]
    return levels


def _void(program: Program, probes: Array, sums: dict[int, int], positions: list[Position], shape: Shape) -> set[int]:
    """The cells that are zero everywhere. A row is complete if its never-seen cell is one of them."""
    with numerics():
        values = program.evaluate(probes)[0]
    values = np.abs(values[np.isfinite(values).all(axis=1)])
    if not len(values):
        return set()
    largest = values.max(axis=0)
    # A row's sum is only as exact as its largest term.
    rounding = (values / np.maximum(1.0, values.max(axis=1, keepdims=True))).max(axis=0) < 1e-12
    return {
        i for i, node in sums.items() if (rounding[node] if positions[i][1] == shape.size[1] else not largest[node])
    }
