"""The formulas that `solve` derives from the cells alone, against those written from the book, in fractions."""

from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest
from likelihood.models import recapture
from likelihood.models.estimators.shares import Shares, covariance
from likelihood.models.recapture.closed_forms import Formulas, estimator
from likelihood.models.recapture.hypotheses import sequence

import likelihood as lk
from tests.support import studies

STUDIES = {
    "CJS": studies.recaptures(1, 5),
    "complete": studies.recaptures(2, 5),
    "three groups": studies.recaptures(3, 4),
    "scheme B": studies.recaptures(2, 5, releases=2),
    "first": studies.recaptures(2, 5, releases=1),
    "Ricker": studies.recaptures(2, 2),
}
as_fractions = np.vectorize(lambda count: Fraction(int(count)), otypes=[object])


@pytest.mark.parametrize(("study", "name"), [(study, name) for study in STUDIES for name in sequence(STUDIES[study])])
def test_the_derived_estimates_and_covariances_are_the_books(study, name):
    data = STUDIES[study]
    counts, released = as_fractions(data.counts), as_fractions(data.released)
    found = lk.solve(recapture.model(data, name))
    estimates, covariances = found.estimator(counts, released), found.covariances(counts, released)

    by_hand = estimator(data, name)(counts, released, Shares("exact")).params
    assert len(estimates) == len(by_hand)
    # Where the book gives the control's cells and a ratio, `solve` may give a treated group's cells.
    formulas = Formulas(data, sequence(data)[name], counts, released, Shares("exact"))
    for group in data.treated:
        by_hand = dict(formulas.products(group)) | by_hand

    assert estimates == {key: by_hand[key].value for key in estimates}
    assert all(isinstance(by_hand[key].value, Fraction) for key in estimates)
    for a, b in combinations_with_replacement(estimates, 2):
        assert covariances.get((a, b), covariances.get((b, a), 0)) == covariance(by_hand[a], by_hand[b]), (a, b)


@pytest.mark.parametrize("name", ["H1phi", "H'2phi", "H'3phi", "H'4phi"])
def test_the_peeled_ratio_is_that_of_the_derived_cells_with_the_variance_of_table_2_9(name):
    data = STUDIES["first"]
    counts, released, j = as_fractions(data.counts), as_fractions(data.released), sequence(data)[name].phi
    *_, S = estimator(data, name)(counts, released, Shares("exact")).params.values()
    cells = lk.solve(recapture.model(data, name)).estimator(counts, released)
    treated, control = (cell for key, cell in cells.items() if key.endswith(f"*p{j + 1}"))
    assert S.value == treated / control
    later = counts[:, j - 1 :].sum(axis=1)
    assert covariance(S, S) == S.value**2 * sum(1 / later - 1 / released)
