"""A closed form against the likelihood, for all counts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from ..arrays import numerics
from ..declaring.counts import Data
from ..display import Block, Summarised, Summary, Text
from ..errors import LikelihoodError
from ..model import Model, check_model
from .formulas import Formula, as_arguments
from .report import Verification
from .score import Exact, point_of
from .verifying import verified

# Animals a row. Small studies give a readable counterexample, and show errors that fade as 1/n.
_SIZES = (1e2, 1e3, 1e4, 1e6, 1e12, 1e12, 1e12)
_MOST_SYMBOLS = 10

_METHODS = {
    "symbolic": "Proved: on symbolic counts the score is identically zero.",
    "exact": "Shown by exact evaluation: the score is exactly zero at random counts of up to 10^12. A wrong rational "
    "formula of degree d passes one such trial with a probability below d/10^6.",
    "numerical": "Checked but not proved: exact arithmetic needs a rational model, and a rational estimator of "
    "everything estimable.",
}


@dataclass(frozen=True, repr=False)
class Proof(Summarised):
    """`method` is "symbolic", "exact" or "numerical". A `counterexample` holds `counts` and `released`."""

    ok: bool
    method: str
    counterexample: dict[str, Any] | None
    _last: Verification

    def __bool__(self) -> bool:
        return self.ok

    def summary(self) -> Summary:
        if self.counterexample is None:
            also = " and the covariance the inverse information" * bool(self._last._information)
            return Summary([Text(f"{_METHODS[self.method]} In every trial the estimates equal the maximum{also}.")])
        counts, released = self.counterexample.values()
        opening: Block = Text(
            f"WRONG ({self.method} evaluation). Counterexample: counts {counts}, released {released}."
        )
        return Summary([opening, *self._last.summary().blocks])


def prove(model: Model, estimator: Formula, covariance: Formula | None = None) -> Proof:
    """Whether a closed form is the maximum for all counts that keep it off the boundary. Formulas as in `verify`."""
    check_model(model)
    passed = []
    for data in _trials(model):
        found = verified(model, estimator, data, covariance)
        if found._score == "boundary" or any(check.agrees is None for check in found._checks):
            continue
        if not found.ok:
            table = model._layout.spread(data.counts[0].astype(np.int64), 0)
            counts = [row[:length] for row, length in zip(table.tolist(), model._layout.shape.lengths)]
            example = {"counts": counts, "released": table.sum(axis=1).tolist()}
            return Proof(False, "exact" if found._score == "exact" else "numerical", example, found)
        passed.append((data.released.max(), found))
    if not passed:
        raise LikelihoodError("Nothing could be checked: in every trial a formula was undefined or on a boundary.")
    size, found = passed[-1]
    if found._score != "exact" or size < _SIZES[-1] / 2:
        return Proof(True, "numerical", None, found)
    return Proof(True, "symbolic" if _vanishes(model, estimator) else "exact", None, found)


def _trials(model: Model) -> Iterator[Data]:
    """Counts scattered about those that the model expects at a generic point. None is zero."""
    problem, layout, random = model._bounded, model._layout, np.random.default_rng(7)
    for i, size in enumerate(_SIZES):
        with numerics():
            expected = size * problem.probabilities(problem.ranks.points[[i % 2]])
        noise = random.uniform(size=(2, *expected.shape))
        counts = np.ceil(expected * (0.95 + 0.1 * noise[0]) + (2 + 1e-6 * size) * noise[1])
        yield layout.gathered(layout.spread(counts, 0.0))


def _vanishes(model: Model, estimator: Formula) -> bool:
    """Whether the score is zero as a rational function of the counts. False too where that is not quick to see."""
    layout = model._layout
    if len(layout.rows) > _MOST_SYMBOLS:
        return False
    symbols = sympy.symbols(f"n:{len(layout.rows)}", positive=True)
    table = layout.spread(np.array(symbols, dtype=object), sympy.S.Zero)
    released = table.sum(axis=1)
    field = sympy.field(symbols, sympy.QQ)[0]

    def lift(value: Any) -> Any:
        return field(sympy.Rational(value) if isinstance(value, Fraction) else value)

    try:
        estimates = estimator(*as_arguments(layout.shape, table[:, :-1], released))
        equations = [(model._space.resolve(key, "Closed form"), lift(value)) for key, value in estimates.items()]
    except (TypeError, ValueError, AttributeError):  # It branches on the counts, or converts them.
        return False
    rank = model._bounded.ranks.of(np.ones(len(released), dtype=bool))
    point = point_of(model, equations, rank, lambda expr, values: Exact(values, lift).jet(expr)[0])
    return point is not None and not any(Exact(point, lift).score(model, table, released).values())
