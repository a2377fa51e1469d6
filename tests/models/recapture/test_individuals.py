"""The analysis of histories with dots, and of animals with covariates."""

from collections import Counter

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


def test_an_age_at_marking_that_matters_in_the_first_year_alone_is_not_carried_through_life():
    """The expected counts when the young survive their first year with 0.3, all else with 0.7, and capture is 0.6."""
    counts = {}
    for age, first in ("young", 0.3), ("old", 0.7):
        for marked in range(3):
            chances = {("0" * marked + "1", True): 1000.0}
            for time in range(marked, 3):
                phi, after = first if time == marked else 0.7, Counter()
                for (history, alive), chance in chances.items():
                    after[history + "1", True] += chance * alive * phi * 0.6
                    after[history + "0", True] += chance * alive * phi * 0.4
                    after[history + "0", False] += chance * (1 - alive * phi)
                chances = after
            for (history, _), chance in chances.items():
                counts[history, age] = counts.get((history, age), 0) + chance
    histories, ages = zip(*counts)
    data = Recaptures.from_histories(histories, np.round(list(counts.values())), data={"stage": ages})
    analysis = recapture.analyze(data)
    rates = analysis.survival.query("rate == 'survival by stage'").set_index("group").estimate.to_dict()
    expected = {"old": 0.7, "young": 0.7, "old, newly marked": 0.7, "young, newly marked": 0.3}
    assert rates == pytest.approx(expected, abs=0.01)
    assert "The effect of stage changes after the first interval" in " ".join(analysis.conclusion)
