"""The design matrix of a formula: its columns, which of them add nothing, and its rows at new values."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from likelihood.arrays import Array
from likelihood.errors import LikelihoodError, listed, shortened, unknown

from .grammar import Formula, Node, Term, term_text
from .variables import Row, Table, Value, Variables, exact, labels_text, level_called

# With each column scaled to length 1, a singular value below this leaves a float four digits of what sets them apart.
# A calendar year with its square and cube has about 1e-10 over six years.
_LEAST_SINGULAR_VALUE = 1e-12

# The entries of a row that are not 0, by column.
Entries = dict[int, Fraction | int]


class Column(NamedTuple):
    """The product of one part of each of some variables."""

    term: Term
    parts: tuple[tuple[Node, int], ...]


class Design:
    """`matrix` has a row for each row of the table. A column for a combination that the table lacks is left out.

    `redundant` are the terms that the others can stand in for. They keep their columns, so that their coefficients
    are reported as confounded.
    """

    def __init__(self, formula: Formula, table: Table) -> None:
        self._names, self._levels = formula.names, table.levels
        self._nodes = list(dict.fromkeys(node for term in formula.terms for node in term))
        self._variables = Variables([*self._nodes, *formula.nesting], table)
        for node in self._nodes:
            self._variables.check_varies(node)
        for node in formula.nesting:
            self._check_nesting(node, table)
        self._columns = self._coded(formula.terms)
        rows = [self._entries(row) for row in table.rows]
        self._kept = sorted({j for row in rows for j in row})
        self._check_not_zero()
        self.matrix = self._as_floats(rows)
        independent = _independent(rows, self._kept)
        self.rank = len(independent)
        self._check_digits(independent)
        self.redundant = [term_text(term) for term in formula.terms if term and self._is_redundant(term, rows)]

    @property
    def labels(self) -> list[str]:
        """Of the columns of `matrix`, such as `group[male]:trend`."""
        return [self._label(self._columns[j]) for j in self._kept]

    def at(self, values: Sequence[Mapping[str, Any]]) -> Array:
        """The rows of the matrix at new values of the variables."""
        rows = [self._entries(self._checked(each)) for each in values]
        if not {j for row in rows for j in row} <= set(self._kept):
            raise LikelihoodError(f"the data do not hold that combination of {listed(self._names)}.")
        return self._as_floats(rows)

    def _checked(self, values: Mapping[str, Any]) -> Row:
        if missing := [name for name in self._names if name not in values]:
            raise LikelihoodError(f"it needs a value of {listed(missing)}.")
        return {name: self._checked_value(name, value) for name, value in values.items()}

    def _checked_value(self, name: str, value: Any) -> Value:
        if name not in self._names:
            raise unknown("variable", name, self._names)
        if name in self._levels:
            level = level_called(value, self._levels[name])
            if level is None:
                raise LikelihoodError(f"{name} must be one of {labels_text(self._levels[name])}, not {value!r}.")
            return level
        if not _is_finite_number(value):
            raise LikelihoodError(f"{name} must be a finite number, not {shortened(value)}.")
        return exact(value)

    def _label(self, column: Column) -> str:
        parts = [(node.text, self._variables.parts(node)[k]) for node, k in column.parts]
        return ":".join(f"{text}[{part}]" if part else text for text, part in parts) or "Intercept"

    def _coded(self, terms: list[Term]) -> list[Column]:
        """formulaic says which levels of each factor get a column. It sees only stand-ins: v0, v1, and so on."""
        import pandas as pd
        from formulaic import model_matrix

        stand_ins = {node: f"v{i}" for i, node in enumerate(self._nodes)}
        frame = pd.DataFrame(index=[0])
        for node, name in stand_ins.items():
            levels = self._variables.levels(node)
            frame[name] = 1.0 if levels is None else pd.Categorical([0], range(len(levels)))
        written = [":".join(stand_ins[node] for node in term) or "1" for term in terms]
        spec = model_matrix(" + ".join(["0", *written]), frame, context={}).model_spec
        columns: list[Column] = []
        for term, coded in zip(terms, spec.structure, strict=True):
            for label in coded.columns:
                choices = []
                for i, level in re.findall(r"v([0-9]+)(?:\[(?:T\.)?([0-9]+)\])?", label):
                    node = self._nodes[int(i)]
                    parts = [int(level)] if level else range(len(self._variables.parts(node)))
                    choices.append([(node, k) for k in parts])
                columns += [Column(term, parts) for parts in itertools.product(*choices)]
        return columns

    def _entries(self, row: Row) -> Entries:
        values = {node: self._variables.columns(node, row) for node in self._nodes}
        products = (math.prod(values[node][k] for node, k in column.parts) for column in self._columns)
        return {j: product for j, product in enumerate(products) if product}

    def _as_floats(self, rows: list[Entries]) -> Array:
        matrix = np.zeros((len(rows), len(self._columns)))
        for i, row in enumerate(rows):
            for j, entry in row.items():
                if not -(10**150) < entry < 10**150:
                    raise LikelihoodError(f"{self._label(self._columns[j])} is too large. Use smaller units.")
                matrix[i, j] = float(entry)
        return matrix[:, self._kept]

    def _check_nesting(self, node: Node, table: Table) -> None:
        """Nothing is nested in a measurement, so whoever writes a/b of one means a ratio."""
        if not {x for row in table.rows for x in self._variables.columns(node, row)} <= {0, 1}:
            name = node.text
            raise LikelihoodError(
                f"outside I(), / nests a term in a factor, but {name} is a number. "
                f"Write I({name}/x) for a ratio, or {name} + {name}:x."
            )

    def _check_not_zero(self) -> None:
        present = {self._columns[j].term for j in self._kept}
        for column in self._columns:
            if column.term not in present:
                raise LikelihoodError(f"{term_text(column.term)} is 0 throughout these data. Leave it out.")
        if not self._kept:
            raise LikelihoodError('it has no terms. A constant is "~1".')

    def _check_digits(self, independent: list[int]) -> None:
        """Columns that differ only in their last digits are beyond any fit in floating point."""
        columns = self.matrix[:, np.searchsorted(self._kept, independent)]
        lengths = np.linalg.norm(columns, axis=0)
        if not lengths.all():
            raise LikelihoodError(
                f"{self._label(self._columns[independent[lengths.argmin()]])} is too small. Use larger units."
            )
        _, singular, directions = np.linalg.svd(columns / lengths, full_matrices=False)
        if singular[-1] < _LEAST_SINGULAR_VALUE:
            involved = [self._columns[j].term for j, share in zip(independent, directions[-1]) if abs(share) > 1e-3]
            raise LikelihoodError(
                f"the terms {listed(dict.fromkeys(map(term_text, involved)))} are collinear to 12 digits. If one is "
                "another in other units, leave it out. For high powers of a large x, use center(x) or poly(x, 4)."
            )

    def _is_redundant(self, term: Term, rows: list[Entries]) -> bool:
        """Whether it lies in the span of the other terms, leaving aside the interactions that contain it."""
        own = [j for j in self._kept if self._columns[j].term == term]
        if self.rank == len(self._kept):
            return not own
        others = [j for j in self._kept if not set(term) <= set(self._columns[j].term)]
        return set(own).isdisjoint(_independent(rows, others + own))


def _is_finite_number(value: Any) -> bool:
    try:
        return isinstance(value, Real | np.bool_) and math.isfinite(value)
    except OverflowError:
        return False


def _independent(rows: list[Entries], columns: list[int]) -> list[int]:
    """Those of `columns` that are no combination of the ones before them, by exact elimination."""
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    position = {j: k for k, j in enumerate(columns)}
    chosen = [{position[j]: QQ(x.numerator, x.denominator) for j, x in row.items() if j in position} for row in rows]
    matrix = DomainMatrix({i: row for i, row in enumerate(chosen) if row}, (len(rows), len(columns)), QQ)
    return [columns[k] for k in matrix.rref()[1]]
