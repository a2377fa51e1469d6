"""Seeded studies of two groups, and what the conclusion and a plain likelihood-ratio test say of each."""

import numpy as np
from likelihood.models import Recaptures, recapture
from likelihood.models.recapture import conclusion, usual_models
from likelihood.models.recapture.contingency_tests import contingency_tests
from scipy import stats

from .studies import histories

_MODELS = {}


def draw(seed, survival, animals=250, occasions=3):
    drawn = [histories(animals, occasions, [seed, i], phi, p=0.7) for i, phi in enumerate(survival)]
    return Recaptures.from_histories(np.concatenate(drawn).tolist(), groups=np.repeat(["east", "west"], animals))


def _fit(data, name):
    """The studies have one shape, so a model is declared once. One with transients has rows that go by the data."""
    if "new" in name:
        return recapture.fit(data, name)
    if name not in _MODELS:
        _MODELS[name] = recapture.model(data, name)
    return _MODELS[name].fit(data.counts, data.released)


def verdicts(seed, survival):
    """Whether the conclusion claims a difference, and whether the test of phi ~ group with constant capture does."""
    data = draw(seed, survival)
    found = usual_models.examine(data, contingency_tests(data, False), lambda name: _fit(data, name), None)
    ratio = 2 * (found.plain_fits["phi(g) p(.)"].llf - found.plain_fits["phi(.) p(.)"].llf)
    claimed = "Survival differs between the groups" in " ".join(conclusion.of_usual_set(data, found))
    return claimed, stats.chi2.sf(ratio, 1) < 0.05
