"""The analysis of histories with dots, and of animals with covariates."""

import numpy as np
import pytest
from likelihood.models import Recaptures, recapture

from tests.support.chains import expit, recaptured, texts


def drawn(seed, slope=0.0, size=500):
    random = np.random.default_rng(seed)
    weight = random.normal(20, 2, size).round()
    phi = np.tile(expit(0.8 + slope * (weight - 20))[:, None], 5)
    return recaptured(random, phi, np.full((size, 5), 0.6)), weight


def test_an_occasion_with_no_survey_gives_the_tests_and_rates_of_a_longer_interval():
    seen = drawn(1)[0]
    seen = seen[np.delete(seen, 2, axis=1).any(axis=1)]
    shorter = Recaptures.from_histories(texts(np.delete(seen, 2, axis=1)), intervals=[1, 2, 1, 1])
    seen[:, 2] = 2
    found, expected = recapture.analyze(Recaptures.from_histories(texts(seen, "01."))), recapture.analyze(shorter)
    for name in "TEST 2", "3.SR":
        assert found.tests[name].df == expected.tests[name].df
        assert found.tests[name].statistic == pytest.approx(expected.tests[name].statistic)
    assert found.best == expected.best and not found.closed_forms
    assert list(found.survival.estimate) == pytest.approx(list(expected.survival.estimate), abs=1e-6)
    assert "allow for the dots" in " ".join(str(found.summary(details=True)).split())


def test_dots_of_single_animals_leave_no_test_of_fit():
    seen = drawn(2)[0]
    seen[::5, 5] = 2
    found = recapture.analyze(Recaptures.from_histories(texts(seen, "01.")))
    assert "TEST 2" not in found.tests and found.best in found.fits
    assert "differ within a group" in " ".join(found.conclusion)


def test_a_covariate_that_matters_is_reported_with_the_rate_at_its_mean():
    seen, weight = drawn(3, slope=0.4)
    table = {"weight": weight, "side": ["left", "right"] * 250, "ring": [f"A{i}" for i in range(500)]}
    data = Recaptures.from_histories(texts(seen), data=table)
    found = recapture.analyze(data)
    words, direct = " ".join(found.conclusion), recapture.fit(data, phi="~weight")
    assert "Survival rises with weight" in words and "Not tried: ring" in words and "differs by side" not in words
    assert "Capture rises" not in words and found.tests["weight on capture"].pvalue > 0.05
    at_mean = found.survival.set_index("rate").estimate["survival at the mean of weight"]
    assert at_mean == pytest.approx(direct.predict("phi", weight=weight.mean()).estimate[0])
