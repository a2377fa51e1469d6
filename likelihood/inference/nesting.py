"""The likelihood-ratio test, and the checks that two fits may be compared at all."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..chains.histories import read_histories
from ..chains.matrices import NO_SURVEY
from ..chains.prepared import PreparedChain
from ..declaring.counts import Data
from ..declaring.expressions import names_in
from ..declaring.solving import in_floats
from ..errors import LikelihoodError, listed
from ..fit import Fit
from ..maximising.maxima import Status
from ..result.significance import TestResult
from .containing import contains


def check_comparable(fits: Mapping[str, Fit]) -> None:
    """Refuse fits that are of different data or different dispersion."""
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise LikelihoodError(f"{name} is a {type(fit).__name__}, not a fit. Call `model.fit` first.")
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if _differ_in_totals(fit, first):
            raise LikelihoodError(
                f"{first_name} and {name} share the animals out among different totals, so their likelihoods cannot "
                'be compared. Give both the same groups, with a formula for the total such as N="~sex".'
            )
        if not _same_data(fit, first):
            raise LikelihoodError(
                f"{first_name} and {name} are fits of different data, or of different events in them, "
                "so their likelihoods cannot be compared."
            )
        if fit.c_hat != first.c_hat:
            raise LikelihoodError(
                f"{first_name} has c-hat {first.c_hat:g} and {name} has {fit.c_hat:g}. Give them the same."
            )


def _differ_in_totals(one: Fit, other: Fit) -> bool:
    first, second = one.estimates.prepared, other.estimates.prepared
    if not (isinstance(first, PreparedChain) and isinstance(second, PreparedChain)):
        return False
    (event, totals), (other_event, other_totals) = first.fingerprint, second.fingerprint
    return bool(
        first.declaration.totals and second.declaration.totals and event == other_event and totals != other_totals
    )


def _same_data(one: Fit, other: Fit) -> bool:
    """A model may split a row into several with the same label. That leaves the likelihoods comparable."""
    first, second = one.estimates.prepared, other.estimates.prepared
    if bool(first.declaration.totals) != bool(second.declaration.totals):
        return False
    if isinstance(first, PreparedChain) and isinstance(second, PreparedChain):
        return first.fingerprint == second.fingerprint
    if isinstance(first, PreparedChain):
        return one.nobs == other.nobs and _counted_from(other, first)
    if isinstance(second, PreparedChain):
        return _same_data(other, one)
    if len(one.estimates.table) == len(other.estimates.table):
        return np.array_equal(one.estimates.table, other.estimates.table)
    return np.array_equal(_merged(one), _merged(other))


def _counted_from(fit: Fit, chain: PreparedChain) -> bool:
    """Whether the cells of a fit hold a chain's histories, and nothing else."""
    source, matrices = fit.estimates.prepared.declaration.counted, chain.study.matrices
    if source is None or not matrices.is_released or chain.log_constant:
        return False
    counted, table = source(), np.zeros_like(fit.estimates.table)
    np.add.at(table, (counted.rows, counted.columns), np.abs(counted.counts[counted.records]))
    if not set("".join(counted.histories)) <= {*matrices.codes, NO_SURVEY}:
        return False
    own, given = read_histories(counted.histories, counted.counts, matrices), chain.tally.given
    pairs = zip(own.plain(matrices)[:2], given.take(given.counts != 0).plain(matrices)[:2])
    return np.array_equal(table, fit.estimates.table) and all(np.array_equal(*pair) for pair in pairs)


def _merged(fit: Fit) -> Array:
    places = {label: i for i, label in enumerate(dict.fromkeys(fit.model.prepared.layout.shape.rows))}
    merged = np.zeros((len(places), fit.estimates.table.shape[1]))
    np.add.at(merged, [places[label] for label in fit.model.prepared.layout.shape.rows], fit.estimates.table)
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
    reproduced = None if simple.llf > general.llf + _slack(simple) else _reproduced(general, simple)
    if reproduced is None:
        mixed = simple.estimates.bounded != general.estimates.bounded
        raise LikelihoodError(
            "The models are not nested: the general one cannot give the cell probabilities that the simple one "
            f"fitted. {'One fit is bounded and the other is not.' if mixed else 'Compare them by AICc.'}"
        )
    name = f"{simple.model.name or 'simple'} vs {general.model.name or 'general'}"
    notes = ["divided by c-hat" if general.c_hat != 1 else "", _boundary_note(simple, general, reproduced)]
    note = "; ".join(filter(None, notes))
    return TestResult.chi_square(name, max(0.0, 2 * (general.llf - simple.llf)) / general.c_hat, df, note=note)


def _boundary_note(simple: Fit, general: Fit, reproduced: Fit) -> str:
    """The chi-square distribution needs the simple model to lie inside the general one."""
    edge = _fixed_on_bounds(simple, general)
    if not edge and not simple.at_boundary:  # The simple model may be written in other parameters.
        edge = list(reproduced.at_boundary)
    lost = set(general.confounded)
    idle = [name for name in reproduced.estimates.having(Status.UNDETERMINED) if name not in lost]
    if edge:
        # Parameters that vanish under the simple model, as a mixture's second class does, void the guarantee.
        verdict = "approximate and usually conservative" if idle else "conservative"
        return f"P is {verdict}: the simple model puts {listed(edge, 4)} on a bound"
    if simple.at_boundary or general.at_boundary:
        return "P is approximate and usually conservative: estimates on a bound"
    return f"P is approximate: the simple model leaves {listed(idle, 4)} undetermined" if idle else ""


def _fixed_on_bounds(simple: Fit, general: Fit) -> list[str]:
    """The parameters that the general model estimates, and the simple one fixes at the edge of their range."""
    space, bounded = general.model.prepared.space, general.estimates.bounded
    values = simple.params.to_dict()
    not_estimated = general.estimates.having(Status.FIXED, Status.CONFOUNDED)
    fixed = [
        name for name in simple.estimates.having(Status.FIXED) if name in space.known and name not in not_estimated
    ]
    edge = [name for name in fixed if values[name] in space.bounds(name, bounded)]
    for condition in space.inequalities:
        names = names_in([condition.expr])
        if values.keys() >= set(names) and abs(in_floats(condition.expr, values)) < 1e-12:
            edge += [name for name in names if name not in simple.at_boundary]
    return list(dict.fromkeys(edge))


def _slack(fit: Fit) -> float:
    return 1e-5 + 1e-12 * fit.nobs


def _reproduced(general: Fit, simple: Fit) -> Fit | None:
    """The general model fitted to the simple one's expected counts, if it fits them exactly, as it must."""
    if isinstance(general.estimates.prepared, PreparedChain) and not simple.estimates.bounded:
        return None
    if not (general.estimates.prepared.is_ordinary and simple.estimates.prepared.is_ordinary):
        return simple if contains(general.estimates.prepared, simple.estimates.prepared) else None
    layout, released = general.model.prepared.layout, general.estimates.data.released
    expected = simple.model.prepared.layout.spread(simple.estimates.expected, 0.0)
    if len(expected) != len(general.estimates.table):
        rows = simple.model.prepared.layout.shape.rows
        if len(set(rows)) < len(rows):
            return None  # Only the simple model tells apart the animals of one row.
        shares = expected / np.maximum(expected.sum(axis=1, keepdims=True), 1.0)
        expected = shares[[rows.index(label) for label in layout.shape.rows]] * released.T
    expected[expected < 1e-9] = 0.0
    if expected[~layout.possible].any():
        return None
    data = Data(expected[None, layout.rows, layout.columns], released)
    reached = type(general)(general.model, general.estimates.refitted(data))
    return reached if layout.saturated(data)[0] - reached.llf < _slack(simple) else None
