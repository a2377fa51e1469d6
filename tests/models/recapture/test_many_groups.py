"""Studies with more parameters than can be taken at once. The limit is lowered, so that they can be small."""

import numpy as np
import pytest
from likelihood.models import Recaptures, recapture

import likelihood as lk

COUNTS = np.array([[30, 12, 5], [0, 40, 14], [0, 0, 35]])
GROUPS = {"control": COUNTS, "b": COUNTS + np.triu(np.full((3, 3), 3)), "d": COUNTS - np.diag([2, 7, 4])}
DATA = Recaptures(GROUPS, dict.fromkeys(GROUPS, [100] * 3))


def lower_the_limit(monkeypatch):
    monkeypatch.setattr("likelihood.maximising.blocks.MAX_PARAMETERS", 8)
    monkeypatch.setattr("likelihood.models.rates.formulas.MAX_PARAMETERS", 8)
    monkeypatch.setattr("likelihood.declaring.blocks._SMALL", 0)


@pytest.mark.parametrize("name", ["phi(g*t) p(g*t)", "phi(g*t) p(g)", "H3phi"])
def test_groups_that_share_nothing_fit_as_the_whole_does(name, monkeypatch):
    whole = recapture.fit(DATA, name)
    lower_the_limit(monkeypatch)
    blocked = recapture.fit(DATA, name)
    assert len(blocked.estimates.parts) == 3
    assert blocked.model.name == whole.model.name
    assert blocked.aicc == pytest.approx(whole.aicc)
    rates = whole.to_frame().drop(list(whole.coefficients))
    for column in "estimate", "se":
        assert blocked.to_frame()[column].to_dict() == pytest.approx(rates[column].to_dict(), abs=1e-6, nan_ok=True)


def test_a_shared_rate_is_refused_with_the_reason(monkeypatch):
    lower_the_limit(monkeypatch)
    with pytest.raises(lk.LikelihoodError, match="12 are tied together"):
        recapture.fit(DATA, "phi(g*t) p(t)")


def test_an_experiment_says_which_models_are_too_large_to_rank(monkeypatch):
    monkeypatch.setattr("likelihood.models.recapture.analysis._MOST_PARAMETERS", 10)
    analysis = recapture.analyze(DATA)
    assert {name: len(fit.model.parameters) for name, fit in analysis.fits.items()} == {"H0": 6, "H1phi": 8, "H2p": 10}
    assert any("from H2phi on have over 10 parameters" in sentence for sentence in analysis.conclusion)
