"""A closed form against the likelihood, for all counts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import sympy

from ..arrays import Array, numerics
from ..declaring.solving import in_floats
from ..display import Block, Summarised, Summary, Text
from ..errors import LikelihoodError
from ..maximising.maxima import Status
from ..model import Model, check_ordinary
from ..result.quantities import REASONS
from .branches import Branches, explored
from .formulas import Formula, as_arguments, evaluated
from .report import EITHER_PEAK, Verification
from .score import Exact, point_of
from .trials import LARGEST, ample_tables, awkward_tables
from .verifying import rounded_score, verified

_MOST_SYMBOLS = 10
# How many of the awkward trials get every check, by what the score at the estimates suggests.
_IN_FULL = {"not zero": 12, "not known": 40, "undefined": 4, "zero": 4}

_METHODS = {
    "symbolic": "Proved for positive counts: on symbolic counts the score is identically zero.",
    "exact": "Shown for positive counts by exact evaluation: the score is exactly zero at random counts of up to "
    "10^12. A wrong rational formula of degree d passes one such trial with a probability below d/10^6.",
}
_NOT_RATIONAL = "exact arithmetic needs a rational model, and a rational estimator of everything estimable"
_BRANCHES = "the estimator branches on the counts, or converts them, so it need not be one formula for all counts"
_NOT_INTERIOR = (Status.ON_BOUND, Status.NOT_CONVERGED, Status.UNDETERMINED, Status.DIVERGES)
_NO_VERDICT = {REASONS[status] for status in _NOT_INTERIOR}


@dataclass(frozen=True, repr=False)
class Proof(Summarised):
    """`method` is "symbolic", "exact" or "numerical". A `counterexample` holds `counts` and `released`."""

    ok: bool
    method: str
    counterexample: dict[str, Any] | None
    _blocks: tuple[Block, ...]

    def __bool__(self) -> bool:
        return self.ok

    def summary(self) -> Summary:
        return Summary(list(self._blocks))


def prove(model: Model, estimator: Formula, covariance: Formula | None = None) -> Proof:
    """Whether a closed form is the maximum for all counts that keep it off the boundary. Formulas as in `verify`."""
    check_ordinary(model)
    trials = _Trials(model, estimator, covariance)
    for table in ample_tables(model):
        # Floats cannot tell more from huge counts than from large ones.
        useful = table.max() < 1e9 or not trials.passed or trials.passed[-1][1].score == "exact"
        if useful and (refutation := trials.refuted_by(table)) is not None:
            return refutation
    if not trials.passed:
        raise trials.error or LikelihoodError(
            "Nothing could be checked: in every trial a formula was undefined or on a boundary."
        )
    (first, _), (last, found) = trials.passed[0], trials.passed[-1]
    shown_exactly = found.score == "exact" and last.sum(axis=1).max() > LARGEST / 2

    awkward = awkward_tables(model, first)
    by_score = _screened(model, estimator, awkward)
    shape, starts = model.prepared.layout.shape, [first, last, *awkward]
    branches = explored(estimator, shape, model.prepared.layout.possible, starts)
    further = [table for score, most in _IN_FULL.items() for table in by_score[score][:most]] + branches.tables
    if covariance is not None:
        further += explored(covariance, shape, model.prepared.layout.possible, starts).tables
    for table in further:
        if (refutation := trials.refuted_by(table)) is not None:
            return refutation
    return _upheld(trials, len(by_score["zero"][_IN_FULL["zero"] :]), shown_exactly, branches)


class _Trials:
    """Full verifications, and those of them that could be judged and passed."""

    def __init__(self, model: Model, estimator: Formula, covariance: Formula | None) -> None:
        self.model, self.estimator, self.covariance = model, estimator, covariance
        self.passed: list[tuple[Array, Verification]] = []
        # The first failure of a formula. A root of a negative number at some counts refutes nothing.
        self.error: LikelihoodError | None = None

    def refuted_by(self, table: Array) -> Proof | None:
        layout = self.model.prepared.layout
        try:
            found = verified(self.model, self.estimator, layout.gathered(table[None]), self.covariance, True)
        except LikelihoodError as error:
            self.error = self.error or error
            return None
        if found.score == "boundary" or any(check.note in _NO_VERDICT for check in found.checks):
            return None
        if not found.disagreements:
            if all(check.agrees for check in found.checks):
                self.passed.append((table, found))
            return None
        whole = table.astype(np.int64)
        counts = [row[:length] for row, length in zip(whole.tolist(), layout.shape.lengths)]
        released, method = whole.sum(axis=1).tolist(), "exact" if found.score == "exact" else "numerical"
        opening = Text(f"WRONG ({method} evaluation). Counterexample: counts {counts}, released {released}.")
        return Proof(False, method, {"counts": counts, "released": released}, (opening, *found.summary().blocks))


def _upheld(trials: _Trials, screened: int, shown_exactly: bool, branches: Branches) -> Proof:
    if shown_exactly and branches.is_one_formula:
        method = "symbolic" if _vanishes(trials.model, trials.estimator) else "exact"
        sentences = [_METHODS[method]]
    else:
        method = "numerical"
        sentences = [f"Checked but not proved: {_BRANCHES if shown_exactly else _NOT_RATIONAL}."]
    also = " and the covariance the inverse information" if trials.covariance else ""
    sentences.append(f"In all {len(trials.passed)} trials that could be judged, the estimates equal the maximum{also}.")
    if screened:
        sentences.append(f"In {screened} more, with small counts, the score is zero.")
    blocks = [Text(" ".join(sentences))]
    if any(found.rival for _, found in trials.passed):
        blocks.append(Text(f"Another maximum is just as high. {EITHER_PEAK}"))
    return Proof(True, method, None, tuple(blocks))


def _screened(model: Model, estimator: Formula, tables: list[Array]) -> dict[str, list[Array]]:
    """The tables by the score at the estimates, which is known in a fraction of the time of a fit."""
    layout, problem = model.prepared.layout, model.prepared.without_inequalities.unbounded
    rank = problem.ranks.of(np.ones(layout.shape.size[0], dtype=bool))
    meaning = cache(lambda key: model.prepared.space.resolve(key, "Closed form"))
    by_score: dict[str, list[Array]] = {score: [] for score in _IN_FULL}
    for table in tables:
        try:
            estimates = evaluated(estimator, "estimator", layout.shape, table[:, :-1], table.sum(axis=1))
        except LikelihoodError:
            continue
        if not all(map(math.isfinite, estimates.values())):
            continue
        point = point_of(model, [(meaning(key), float(value)) for key, value in estimates.items()], rank, in_floats)
        if point is None:
            by_score["not known"].append(table)
            continue
        theta = problem.coordinates.at(point)
        with numerics():
            cells = problem.probabilities(theta)[0]
        if (cells[table[layout.rows, layout.columns] == 0] < 1e-9).any():
            continue  # The estimates put a cell at zero, which is a boundary.
        score, allowed = rounded_score(problem, layout.gathered(table[None]), theta)
        if not np.isfinite(score).all():
            by_score["undefined"].append(table)
        else:
            by_score["zero" if (np.abs(score) <= allowed).all() else "not zero"].append(table)
    return by_score


def _vanishes(model: Model, estimator: Formula) -> bool:
    """Whether the score is zero as a rational function of the counts. False too where that is not quick to see."""
    layout = model.prepared.layout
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
        equations = [
            (model.prepared.space.resolve(key, "Closed form"), lift(value)) for key, value in estimates.items()
        ]
    except (TypeError, ValueError, AttributeError):  # It branches on the counts, or converts them.
        return False
    rank = model.prepared.bounded.ranks.of(np.ones(len(released), dtype=bool))
    point = point_of(model, equations, rank, lambda expr, values: Exact(values, lift).jet(expr)[0])
    return point is not None and not any(Exact(point, lift).score(model, table, released).values())
