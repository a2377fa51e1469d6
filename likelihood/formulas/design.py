"""The design matrix of a formula: its columns, which of them add nothing, and its rows at new values."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LikelihoodError, listed, shortened, unknown
from .evaluation import Variables
from .grammar import Formula, Node, Term, mentions, term_text
from .variables import Column, Columns, Factor, Table, code_of, height, labels_text

MAX_COLUMNS = 10_000
MAX_ENTRIES = 200_000_000
# With each column scaled to length 1, a singular value below this leaves a float four digits of what sets them apart.
# A calendar year with its square and cube has about 1e-10 over six years.
_LEAST_SINGULAR_VALUE = 1e-12
# A residual below this share of the terms that it was computed from is only their rounding.
_ALIASED = 3e-15
# Above this eigenvalue of their cosines, columns are independent beyond doubt.
_PLAINLY_INDEPENDENT = 1e-9


class Product(NamedTuple):
    """A column of the matrix: the product of one part of each of some variables."""

    term: Term
    parts: tuple[tuple[Node, int], ...]


class Extent(NamedTuple):
    """Of the values of a variable. The mean is that which `center` takes."""

    least: float
    mean: float
    most: float


class Design:
    """`matrix` has a row for each row of the table. A column for a combination that the table lacks is left out.

    `redundant` are the terms that the others can stand in for. They keep their columns, so that their coefficients
    are reported as confounded.
    """

    @np.errstate(all="ignore")
    def __init__(self, formula: Formula, table: Table) -> None:
        self.names = tuple(formula.names)
        # Without their rows: the levels of the variables that are factors.
        self.factors = {name: c[:0] for name in self.names if isinstance(c := table.columns[name], Factor)}
        self._nodes = list(dict.fromkeys(node for term in formula.terms for node in term))
        self._variables = Variables([*self._nodes, *formula.nesting], table)
        self.extents = {name: self._extent(name) for name in self.names if name not in self.factors}
        for node in self._nodes:
            self._variables.check_varies(node)
        for node in formula.nesting:
            self._check_nesting(node, table)
        self._check_size(formula.terms, height(table.columns))
        coded = self._coded(formula.terms)
        whole = self._checked_matrix(table.columns, coded)
        used = np.asarray(whole.any(axis=0))
        self._kept = list(itertools.compress(coded, used))
        self._left_out = list(itertools.compress(coded, ~used))
        self._check_not_zero()
        self.matrix = whole if used.all() else whole[:, used]
        self.rank = self._checked_rank()
        self.redundant = [term_text(term) for term in formula.terms if term and self._is_redundant(term)]
        self._check_aliasing_is_exact(table)

    def _extent(self, name: str) -> Extent:
        values, weights = self._variables.sample(Node("name", value=name))
        return Extent(float(values.min()), float(values @ weights / weights.sum()), float(values.max()))

    @property
    def labels(self) -> list[str]:
        """Of the columns of `matrix`, such as `group[male]:trend`."""
        return [self._label(product) for product in self._kept]

    def rows(self, columns: Columns) -> Array:
        """The matrix for other rows, whose factors have the levels of the table's. Nothing is checked."""
        return self._matrix(self._variables, columns, self._kept, checked=False)

    def at(self, points: Sequence[Mapping[str, Any]]) -> Array:
        """The rows of the matrix at a user's values of the variables."""
        for point in points:
            if absent := [name for name in self.names if name not in point]:
                raise LikelihoodError(f"it needs a value of {listed(absent)}.")
            if extra := [name for name in point if name not in self.names]:
                raise unknown("variable", extra[0], self.names)
        columns = {name: self._checked_column(name, [point[name] for point in points]) for name in self.names}
        if self._checked_matrix(columns, self._left_out).any():
            raise LikelihoodError(f"the data do not hold that combination of {listed(self.names)}.")
        return np.broadcast_to(self._checked_matrix(columns, self._kept), (len(points), len(self._kept)))

    def _checked_column(self, name: str, values: list[Any]) -> Column:
        if name not in self.factors:
            for value in values:
                if not _is_finite_number(value):
                    raise LikelihoodError(f"{name} must be a finite number, not {shortened(value)}.")
            return np.array(values, dtype=float)
        factor, present = self.factors[name], self._variables.levels(Node("name", value=name))
        codes = [code_of(value, factor.levels) for value in values]
        for code, value in zip(codes, values):
            if code is None or (present and factor.levels[code] not in present):
                raise LikelihoodError(f"{name} must be one of {labels_text(present or factor.levels)}, not {value!r}.")
        return Factor(np.array(codes, dtype=int), factor.levels, factor.counts)

    def _label(self, product: Product) -> str:
        parts = [
            (node.parts[0].text if node.kind == "bins" else node.text, self._variables.parts(node)[k])
            for node, k in product.parts
        ]
        return ":".join(f"{text}[{part}]" if part else text for text, part in parts) or "Intercept"

    def _coded(self, terms: list[Term]) -> list[Product]:
        """Where each term comes with all that it contains, the first level of each factor is left out."""
        present = set(map(frozenset, terms))
        if all(term - {node} in present for term in present for node in term):
            return [product for term in terms for product in self._products(term, has_first_levels=False)]
        if any(len(term) > 1 for term in terms):
            return self._coded_by_formulaic(terms)
        # Main effects with no intercept: the first factor stands for it.
        whole = next((term for term in terms if self._variables.levels(term[0]) is not None), None)
        return [product for term in terms for product in self._products(term, has_first_levels=term == whole)]

    def _products(self, term: Term, has_first_levels: bool) -> list[Product]:
        """In formulaic's order: the first factor changes fastest, but the parts of a number faster still."""
        factors = [node for node in term if self._variables.levels(node) is not None]
        nodes = [*reversed(factors), *(node for node in term if node not in factors)]
        reduced = [] if has_first_levels else factors
        ranges = [range(1 if node in reduced else 0, len(self._variables.parts(node))) for node in nodes]
        choices = (dict(zip(nodes, each)) for each in itertools.product(*ranges))
        return [Product(term, tuple((node, chosen[node]) for node in term)) for chosen in choices]

    def _coded_by_formulaic(self, terms: list[Term]) -> list[Product]:
        """It sees only stand-ins: v0, v1, and so on."""
        stand_ins = {node: f"v{i}" for i, node in enumerate(self._nodes)}
        written = [":".join(stand_ins[node] for node in term) or "1" for term in terms]
        sizes = tuple(len(self._variables.levels(node) or ()) for node in self._nodes)
        products: list[Product] = []
        for term, labels in zip(terms, _columns_by_term(" + ".join(["0", *written]), sizes), strict=True):
            for label in labels:
                choices = []
                for i, level in re.findall(r"v([0-9]+)(?:\[(?:T\.)?([0-9]+)\])?", label):
                    node = self._nodes[int(i)]
                    parts = [int(level)] if level else range(len(self._variables.parts(node)))
                    choices.append([(node, k) for k in parts])
                products += [Product(term, parts) for parts in itertools.product(*choices)]
        return products

    @np.errstate(all="ignore")
    def _matrix(self, variables: Variables, columns: Columns, products: list[Product], checked: bool) -> Array:
        values = {node: variables.columns(node, columns, checked) for node in self._nodes}
        matrix = np.ones((height(columns), len(products)), order="F")
        for j, product in enumerate(products):
            for node, k in product.parts:
                matrix[:, j] *= values[node][k]
        return matrix

    def _checked_matrix(self, columns: Columns, products: list[Product]) -> Array:
        matrix = self._matrix(self._variables, columns, products, checked=True)
        for product, lowest, highest in zip(products, matrix.min(axis=0), matrix.max(axis=0)):
            if not -1e150 < lowest <= highest < 1e150:
                raise LikelihoodError(f"{self._label(product)} is too large. Use smaller units.")
        return matrix

    def _check_size(self, terms: list[Term], rows: int) -> None:
        widths = {term: math.prod(len(self._variables.parts(node)) for node in term) for term in terms}
        widest = max(widths, key=widths.__getitem__)
        if widths[widest] > MAX_COLUMNS or widths[widest] * rows > MAX_ENTRIES:
            raise LikelihoodError(
                f"{term_text(widest)} has {widths[widest]:,} levels over {rows:,} rows, which is too many. "
                "Is a measurement or an identifier being taken for a factor?"
            )

    def _check_nesting(self, node: Node, table: Table) -> None:
        """Nothing is nested in a measurement, so whoever writes a/b of one means a ratio."""
        if not all(np.isin(part, (0, 1)).all() for part in self._variables.columns(node, table.columns, checked=True)):
            name = node.text
            raise LikelihoodError(
                f"outside I(), / nests a term in a factor, but {name} is a number. "
                f"Write I({name}/x) for a ratio, or {name} + {name}:x."
            )

    def _check_not_zero(self) -> None:
        present = {product.term for product in self._kept}
        for product in self._left_out:
            if product.term not in present:
                raise LikelihoodError(f"{term_text(product.term)} is 0 throughout these data. Leave it out.")
        if not self._kept:
            raise LikelihoodError('it has no terms. A constant is "~1".')

    def _checked_rank(self) -> int:
        """Columns that differ only in their last digits are beyond any fit in floating point."""
        products = self.matrix.T @ self.matrix
        lengths = np.sqrt(products.diagonal())
        if lengths.min() < 1e-155:
            raise LikelihoodError(f"{self._label(self._kept[lengths.argmin()])} is too small. Use larger units.")
        if np.linalg.eigvalsh(products / lengths / lengths[:, None])[0] > _PLAINLY_INDEPENDENT:
            return len(self._kept)
        independent, triangle = _independent(self.matrix)
        _, singular, directions = np.linalg.svd(triangle)
        if singular[-1] < _LEAST_SINGULAR_VALUE:
            involved = [self._kept[j].term for j, share in zip(independent, directions[-1]) if abs(share) > 1e-3]
            raise _collinear(list(dict.fromkeys(map(term_text, involved))))
        return len(independent)

    def _check_aliasing_is_exact(self, table: Table) -> None:
        """log(x^2) is twice log(x) only up to their rounding, so it cannot be shown to add nothing."""
        if self.rank < len(self._kept) and any(mentions(node.text, ("log", "exp")) for node in self._nodes):
            rough = self._matrix(self._variables.roughly(), table.columns, self._kept, checked=False)
            if np.isfinite(rough).all() and rough.any(axis=0).all() and len(_independent(rough)[0]) > self.rank:
                raise _collinear(self.redundant)

    def _is_redundant(self, term: Term) -> bool:
        """Whether it lies in the span of the other terms, leaving aside the interactions that contain it."""
        own = [j for j, product in enumerate(self._kept) if product.term == term]
        if self.rank == len(self._kept) or not own:
            return not own
        others = [j for j, product in enumerate(self._kept) if not set(term) <= set(product.term)]
        return max(_independent(self.matrix[:, others + own])[0]) < len(others)


@lru_cache(maxsize=32)
def _columns_by_term(formula: str, sizes: tuple[int, ...]) -> list[list[str]]:
    """formulaic's labels, where v0, v1, and so on have so many levels; a number has none. Its import takes 0.2 s."""
    import pandas as pd
    from formulaic import model_matrix

    columns = {f"v{i}": pd.Categorical([0], range(size)) if size else [1.0] for i, size in enumerate(sizes)}
    spec = model_matrix(formula, pd.DataFrame(columns), context={}).model_spec
    return [term.columns for term in spec.structure]


def _collinear(terms: list[str]) -> LikelihoodError:
    return LikelihoodError(
        f"the terms {listed(terms)} are collinear to 12 digits. If one is another in other units, leave it out. "
        "For high powers of a large x, use center(x) or poly(x, 4)."
    )


def _is_finite_number(value: Any) -> bool:
    try:
        return isinstance(value, Real | np.bool_) and math.isfinite(value)
    except OverflowError:
        return False


def _independent(matrix: Array) -> tuple[list[int], Array]:
    """The columns that are no combination of those before them, and R of their QR when each has length 1.

    This is Gram and Schmidt's method, done twice over. Each axis is kept with the combination of columns that gives it.
    """
    size, width = matrix.shape
    axes, recipes, triangle = np.zeros((width, size)), np.zeros((width, width)), np.zeros((width, width))
    chosen: list[int] = []
    for j in range(width):
        found = len(chosen)
        residual, along = matrix[:, j] / np.linalg.norm(matrix[:, j]), np.zeros(found)
        for _ in range(2):
            step = axes[:found] @ residual
            residual, along = residual - step @ axes[:found], along + step
        recipe = -along @ recipes[:found]
        recipe[j] = 1.0
        left = np.linalg.norm(residual)
        if left > _ALIASED * np.abs(recipe).sum():
            axes[found], recipes[found] = residual / left, recipe / left
            triangle[: found + 1, found] = [*along, left]
            chosen.append(j)
    return chosen, triangle[: len(chosen), : len(chosen)]
