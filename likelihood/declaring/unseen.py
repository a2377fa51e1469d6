"""Rows whose animals never seen cannot be counted: a conditional likelihood, or unknown totals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..errors import LikelihoodError, check_choice, shortened
from . import expressions as ex
from .expressions import Expr
from .factored import Factored
from .matrix import Matrix, is_sequence
from .parser import NAME


def total_names(totals: Any, conditional: bool, height: int) -> tuple[str | None, ...]:
    """The name of each row's unknown total, or None where it is known. Empty if all are."""
    check_choice("conditional", conditional, (True, False))
    if totals is None:
        return ()
    if conditional:
        raise LikelihoodError("Give `conditional=True` or `totals`, not both: they are two ways to one end.")
    names = list(totals) if is_sequence(totals) else [totals] * height
    if len(names) != height:
        raise LikelihoodError(f"The model has {height} rows, but `totals` has {len(names)} entries.")
    for name in names:
        if name is not None and not (isinstance(name, str) and NAME.fullmatch(name)):
            raise LikelihoodError(f"`totals`: {shortened(name)} is not a name. A total that is known is `released`.")
    return tuple(names) if any(names) else ()


def row_sums(matrix: Matrix) -> list[Expr]:
    rows: list[list[Expr]] = [[] for _ in matrix.shape.lengths]
    for (row, _), entry in matrix.entries.items():
        rows[row].append(entry)
    return [ex.total(row) for row in rows]


def conditioned(matrix: Matrix) -> Matrix:
    """Each row divided by its sum. That is a sum of the cells, so it has none of the cancellation of 1 - (1 - p)^k."""
    sums = row_sums(matrix)
    divisors = {row: ex.power(sums[row], ex.MINUS_ONE) for row in {row for row, _ in matrix.entries}}
    entries = {(row, column): ex.multiply([entry, divisors[row]]) for (row, column), entry in matrix.entries.items()}
    return replace(matrix, entries=Factored(entries))
