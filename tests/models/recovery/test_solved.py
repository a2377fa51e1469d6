"""The hand-written closed forms against those that `solve` derives from the cells, in exact fractions."""

from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest
from likelihood.models import recovery
from likelihood.models.estimators.closed_form import plain_estimator
from likelihood.models.estimators.shares import Shares, covariance
from likelihood.models.recovery.closed_forms import CLOSED, estimator
from likelihood.models.recovery.hypotheses import HYPOTHESES

import likelihood as lk
from tests.support import studies

fractions = np.frompyfunc(Fraction, 1, 1)


def exact_covariances(formula, counts, released):
    params, extras = formula(counts, released, Shares("exact"))
    both = params | extras
    return {(a, b): covariance(both[a], both[b]) for a, b in combinations_with_replacement(both, 2)}


def factors(name):
    return frozenset(name.split("*"))


@pytest.mark.parametrize("name", CLOSED)
@pytest.mark.parametrize(("k", "s", "seed"), [(2, 0, 0), (4, 0, 0), (3, 1, 0), (2, 2, 1), (2, 3, 0)])
def test_every_estimate_and_covariance_is_the_same_fraction(name, k, s, seed):
    data = studies.recoveries(HYPOTHESES[name].classes, k, s, seed)
    counts, released = fractions(data.counts.astype(object)), fractions(data.released.astype(object))
    solved, formula = lk.solve(recovery.model(data, name)), estimator(data, name)
    derived = {factors(key): value for key, value in solved.estimator(counts, released).items()}
    written = {factors(key): value for key, value in plain_estimator(formula)(counts, released).items()}
    assert set(derived) == set(map(factors, recovery.closed_form(data, name).params.index))
    assert derived == {key: written[key] for key in derived}
    assert all(isinstance(value, Fraction) for value in [*derived.values(), *written.values()])

    def by_pair(covariances):
        pairs = {frozenset(map(factors, pair)): value for pair, value in covariances.items() if value != 0}
        return {pair: value for pair, value in pairs.items() if pair <= derived.keys()}

    assert by_pair(solved.covariances(counts, released)) == by_pair(exact_covariances(formula, counts, released))


@pytest.mark.parametrize("name", ["M2", "M3", "H02"])
def test_constant_survival_has_no_closed_form(name):
    solved = lk.solve(recovery.model(studies.recoveries(HYPOTHESES[name].classes, 4, 0), name))
    assert not solved.found and "No closed form was found" in solved.note and solved.statistics
