"""Studies with more parameters than can be taken at once. The limit is lowered, so that they can be small."""

import itertools

import numpy as np
import pandas as pd
import pytest
from likelihood.models import Recaptures, recapture
from likelihood.models.report.analyses import analysis_report

import likelihood as lk

COUNTS = np.array([[30, 12, 5], [0, 40, 14], [0, 0, 35]])
GROUPS = {"control": COUNTS, "b": COUNTS + np.triu(np.full((3, 3), 3)), "d": COUNTS - np.diag([2, 7, 4])}
DATA = Recaptures(GROUPS, dict.fromkeys(GROUPS, [100] * 3))


def lower_the_limit(monkeypatch):
    monkeypatch.setattr("likelihood.maximising.blocks.MAX_PARAMETERS", 8)
    monkeypatch.setattr("likelihood.models.rates.formulas.MAX_PARAMETERS", 8)
    monkeypatch.setattr("likelihood.declaring.blocks._SMALL", 0)


@pytest.mark.parametrize(
    "name", ["phi(g*t) p(g*t)", "phi(g*t) p(g)", "H3phi", "phi(g*t) p(t)", "phi(t) p(g*t)", "Hphi"]
)
def test_groups_that_share_little_fit_as_the_whole_does(name, monkeypatch):
    whole = recapture.fit(DATA, name)
    lower_the_limit(monkeypatch)
    blocked = recapture.fit(DATA, name)
    assert len(blocked.estimates.parts) == 3
    assert blocked.model.name == whole.model.name
    assert blocked.aicc == pytest.approx(whole.aicc)
    rates = whole.to_frame().drop(list(whole.coefficients))
    for column in "estimate", "se":
        assert blocked.to_frame()[column].to_dict() == pytest.approx(rates[column].to_dict(), abs=1e-6, nan_ok=True)


def test_blocks_too_large_with_what_they_share_are_refused(monkeypatch):
    lower_the_limit(monkeypatch)
    monkeypatch.setattr("likelihood.declaring.blocks.MAX_SHARED", 2)
    with pytest.raises(lk.LikelihoodError, match="are tied together"):
        recapture.fit(DATA, "phi(g*t) p(t)")


def test_predictions_and_likelihood_ratios_are_those_of_the_whole(monkeypatch):
    def results():
        fits = [recapture.fit(DATA, name) for name in ("phi(t) p(.)", "phi(g*t) p(.)", "phi(g*t) p(g*t)")]
        tests = [lk.lr_test(*pair) for pair in itertools.pairwise(fits)]
        frames = [fits[1].predict("phi", group=["b", "d"], time=2), fits[1].predict("p")]
        frames.append(fits[2].predict("p", group="d", time=[2, 4]))
        with pytest.raises(lk.LikelihoodError, match="not nested"):
            lk.lr_test(recapture.fit(DATA, "phi(t) p(g)"), fits[1])
        with pytest.raises(lk.LikelihoodError, match="group must be one of"):
            fits[1].predict("phi", group="e", time=2)
        return len(fits[1].estimates.parts), [x for each in tests for x in (each.statistic, each.df)], pd.concat(frames)

    whole = results()
    lower_the_limit(monkeypatch)
    blocked = results()
    assert (whole[0], blocked[0]) == (1, 3)
    assert blocked[1] == pytest.approx(whole[1], abs=1e-6)
    pd.testing.assert_frame_equal(blocked[2], whole[2], atol=1e-6)


def test_an_experiment_says_which_models_are_too_large_to_rank(monkeypatch):
    monkeypatch.setattr("likelihood.models.recapture.analysis._MOST_PARAMETERS", 10)
    analysis = recapture.analyze(DATA)
    assert {name: len(fit.model.parameters) for name, fit in analysis.fits.items()} == {"H0": 6, "H1phi": 8, "H2p": 10}
    assert any("from H2phi on have over 10 parameters" in sentence for sentence in analysis.conclusion)


def test_the_report_of_a_large_study_lists_only_the_chosen_closed_form(monkeypatch):
    data = Recaptures(dict(zip("abd", GROUPS.values())), dict.fromkeys("abd", [100] * 3))
    analysis = recapture.analyze(data)

    def listed():
        rows = analysis_report(data, analysis, False, False).tables["estimates"]()
        return {row["model"] for row in rows} - set(analysis.comparison.index)

    assert listed() == set(analysis.closed_forms)
    monkeypatch.setattr("likelihood.models.report.analyses._MOST_LISTED", 10)
    assert listed() == {analysis.chosen}
