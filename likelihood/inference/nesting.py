"""The likelihood-ratio test, and the checks that two fits may be compared at all."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..declaring.counts import Data
from ..errors import LikelihoodError
from ..maximising.maxima import Maxima
from ..result.fit import Fit
from .significance import TestResult


def check_comparable(fits: Mapping[str, Fit]) -> None:
    """Refuse fits that are of different data or different dispersion."""
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise LikelihoodError(f"{name} is a {type(fit).__name__}, not a fit. Call `model.fit` first.")
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if not _same_data(fit, first):
            raise LikelihoodError(
                f"{first_name} and {name} are fits of different data, so their likelihoods cannot be compared."
            )
        if fit.c_hat != first.c_hat:
            raise LikelihoodError(
                f"{first_name} has c-hat {first.c_hat:g} and {name} has {fit.c_hat:g}. Give them the same."
            )


def _same_data(one: Fit, other: Fit) -> bool:
    """A model may split a row into several with the same label. That leaves the likelihoods comparable."""
    if len(one._table) == len(other._table):
        return np.array_equal(one._table, other._table)
    return np.array_equal(_merged(one), _merged(other))


def _merged(fit: Fit) -> Array:
    places = {label: i for i, label in enumerate(dict.fromkeys(fit.model._layout.shape.rows))}
    merged = np.zeros((len(places), fit._table.shape[1]))
    np.add.at(merged, [places[label] for label in fit.model._layout.shape.rows], fit._table)
    return merged


def lr_test(simple: Fit, general: Fit) -> TestResult:
    """The likelihood-ratio test of a model against a more general one that contains it."""
    fits = {"The simple model": simple, "the general model": general}
    check_comparable(fits)
    for name, fit in fits.items():
        if not fit.converged:
            raise LikelihoodError(f"The fit of {name.lower()} did not converge, so it cannot be tested.")
    df = general.n_estimable - simple.n_estimable
    if df <= 0:
        advice = "Give the simple model first." if df else "Neither is nested in the other; compare them by AICc."
        raise LikelihoodError(
            f"The simple model has {simple.n_estimable} estimable parameters and the general one "
            f"{general.n_estimable}. {advice}"
        )
    if simple.llf > general.llf + _slack(simple) or not _can_reproduce(general, simple):
        mixed = simple._maxima.problem.bounded != general._maxima.problem.bounded
        raise LikelihoodError(
            "The models are not nested: the general one cannot give the cell probabilities that the simple one "
            f"fitted. {'One fit is bounded and the other is not.' if mixed else 'Compare them by AICc.'}"
        )
    name = f"{simple.model.name or 'simple'} vs {general.model.name or 'general'}"
    note = "approximate: estimates on a bound" if simple.at_boundary or general.at_boundary else ""
    note = "; ".join(filter(None, ["divided by c-hat" * (general.c_hat != 1), note]))
    return TestResult.chi_square(name, max(0.0, 2 * (general.llf - simple.llf)) / general.c_hat, df, note=note)


def _slack(fit: Fit) -> float:
    return 1e-5 + 1e-12 * fit.nobs


def _can_reproduce(general: Fit, simple: Fit) -> bool:
    """Whether the general model fits the simple one's expected counts exactly, as it must if it contains it."""
    layout, released = general.model._layout, general._maxima.data.released
    expected = simple.model._layout.spread(simple._expected, 0.0)
    if len(expected) != len(general._table):
        rows = simple.model._layout.shape.rows
        if len(set(rows)) < len(rows):
            return False  # Only the simple model tells apart the animals of one row.
        shares = expected / np.maximum(expected.sum(axis=1, keepdims=True), 1.0)
        expected = shares[[rows.index(label) for label in layout.shape.rows]] * released.T
    expected[expected < 1e-9] = 0.0
    if expected[~layout.possible].any():
        return False
    data = Data(expected[None, layout.rows, layout.columns], released)
    reached = Maxima(general._maxima.problem, data, general._maxima.problem.starts.made_valid(general._maxima.theta))
    return bool(layout.saturated(data)[0] - reached.llf[0] < _slack(simple))
