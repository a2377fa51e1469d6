import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from likelihood.models import Recaptures, load, read, recapture

import likelihood as lk
from tests.support import tallies, two_groups
from tests.support.figures import unquoted
from tests.support.textbook import printed

STUDIES = {
    "swifts": lambda: load("swifts"),
    "turbine": lambda: load("turbine"),
    "dippers": lambda: load("dippers").pooled(),
    "miscoded": lambda: Recaptures([[10, 300, 20], [20, 10], [300]], [1000] * 3),
    "none seen again": lambda: Recaptures([[0, 0], [0]], [20, 20]),
    "first captures": lambda: Recaptures([[30, 12, 4]], [200]),
}


@cache
def analysed(name):
    return recapture.analyze(STUDIES[name]() if name in STUDIES else tallies.recaptures(getattr(tallies, name)))


def said(analysis):
    return " ".join(analysis.conclusion)


def test_the_swifts_colonies_differ_as_in_lebreton_et_al():
    analysis = analysed("swifts")
    assert (analysis.best, analysis.chosen) == ("phi(g) p(t)", "H0")
    assert analysis.survival.estimate[:2].tolist() == [printed("0.77"), printed("0.58")]
    assert analysis.tests["phi(.) p(t) vs phi(g) p(t)"].pvalue == printed("0.018")
    assert "Survival differs between the groups" in said(analysis) and "not firm" in said(analysis)
    assert -2 * analysis.fits["phi(g) p(g+t)"].llf == printed("348.203")  # Their Table 14.


def test_the_conclusion_is_that_of_the_likelihood_ratio_test():
    analysis = analysed("GROUPS_DIFFER")
    assert all(figure in analysis.conclusion[0] for figure in ("0.531", "0.771", "chi-square 13.30 on 1 df"))


@pytest.mark.parametrize("name", [*STUDIES, "SPARSE_ONE_GROUP", "EMPTY_RELEASE", "LONG_AND_SPARSE", "TRANSIENTS"])
def test_every_figure_is_in_a_table_and_every_rate_is_a_probability(name):
    analysis = analysed(name)
    assert not unquoted(analysis)
    limits = analysis.survival[["estimate", "lower", "upper"]].dropna().to_numpy(float)
    assert ((limits >= 0) & (limits <= 1)).all() and not re.search(r"\bnan\b", said(analysis))


def test_like_is_ranked_with_like():
    analysis = analysed("SPARSE_ONE_GROUP")
    assert analysis.best == analysis.chosen == "phi(.) p(.)" and "H0" not in analysis.comparison.index
    assert analysis.fits["H0"].params.max() > 1  # Still there, and still RELEASE's.


def test_a_rate_far_above_1_is_a_failure_and_not_sampling_error():
    analysis = analysed("miscoded")
    assert "The model or the coding of the data has failed" in analysis.conclusion[0]
    assert "within sampling error" not in " ".join(analysis.summary(details=True).split())
    assert "has failed" not in said(analysed("EMPTY_RELEASE"))  # 1.05 with an SE of 0.48.


def test_survival_is_not_0_where_animals_were_seen_on_both_sides():
    frame = analysed("EMPTY_RELEASE").to_frame("H0")
    assert np.isnan(frame.estimate["phi3"]) and "undetermined" in frame.note["phi3"]
    gone = recapture.closed_form(Recaptures([[9, 0, 0], [0, 0], [4]], [30, 9, 20]), "H0")
    assert gone.params["phi3*p4"] == 0.2 and "undetermined" not in gone.summary()


def test_a_sparse_ratio_has_its_interval_on_the_log_scale():
    data = Recaptures({"t": [[2]], "c": [[5]]}, {"t": [100], "c": [100]})
    spread = np.exp(1.959964 * np.sqrt(1 / 2 + 1 / 5 - 2 / 100))  # The usual interval of a relative risk.
    expected = pytest.approx([0.4 / spread, 0.4 * spread], rel=1e-6)
    assert recapture.analyze(data).effects.iloc[0][["lower", "upper"]].tolist() == expected
    assert list(recapture.closed_form(data, "H1phi").derive("phi1_t/phi1_c").conf_int()) == expected


def test_transients_are_allowed_for():
    analysis = analysed("TRANSIENTS")
    survival = analysis.survival.set_index("rate").estimate
    assert "new" in analysis.best and survival["first survival"] < survival["later survival"]


def test_models_that_the_data_cannot_support_are_left_out():
    analysis = analysed("LONG_AND_SPARSE")
    assert len(analysis.comparison) == 4 and "28 recaptures are too few" in said(analysis)
    assert "'H0': <made on demand>" in repr(analysis.fits)


def test_overdispersion_widens_the_errors():
    plain, wide = analysed("dippers"), recapture.analyze(load("dippers").pooled(), c_hat=4)
    assert wide.survival.se.tolist() == pytest.approx(2 * plain.survival.se) and "qaicc" in wide.comparison
    assert wide.to_frame("H0").se.tolist() == pytest.approx(2 * plain.to_frame("H0").se)
    # TEST 2 fails on 3 df, and not through 2.CT, which a model would allow for.
    failing = recapture.analyze(Recaptures([[100, 50, 80, 10], [50, 10, 80], [50, 50], [90]], [1000] * 4))
    assert failing.shown_fit(failing.best).c_hat == pytest.approx(failing.tests["TEST 2"].statistic / 3)


def test_a_control_makes_an_experiment():
    data = Recaptures({"up": [[40, 9], [12]], "down": [[20, 5], [6]]}, {"up": [100, 40], "down": [100, 20]})
    analysis = recapture.analyze(data, control="up", c_hat=1.5)
    assert analysis.best == analysis.chosen == "H1phi" and not unquoted(analysis)
    assert analysis.effects.estimate["phi1_down/phi1_up"] == pytest.approx(25 / 49)
    with pytest.raises(lk.LikelihoodError, match="Did you mean 'down'"):
        recapture.analyze(data, control="dwon")
    with pytest.raises(lk.LikelihoodError, match="1 or more"):
        recapture.analyze(data, c_hat=0.5)


@pytest.mark.parametrize("name", ["phi(g) p(t)", "Phi(group)p(time)", "phi(~group) p(~time)", "phi(~group, log) p(t)"])
def test_a_printed_name_can_be_typed_back(name):
    assert -2 * recapture.fit(load("swifts"), name).llf == printed("350.870")  # Lebreton et al. (1992), Table 14.


@pytest.mark.parametrize(
    ("name", "message"),
    [("phi(g p(t)", "not the name"), ("phi(g) phi(t)", "twice"), ("S(g)", "rate"), ("phi()", "name")],
)
def test_a_bad_name_is_refused(name, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        recapture.fit(load("swifts"), name)


def test_an_analysis_can_be_pickled_before_its_classical_fits_are_made():
    analysis = pickle.loads(pickle.dumps(analysed("dippers")))
    assert analysis.fits["H0"].llf == printed("-328.47511")  # Program RELEASE.


def test_simulated_differences_are_found_and_not_invented():
    """The small part of benchmarks/conclusions.py, with a difference so large that it must be found."""
    assert all(two_groups.verdicts(seed, (0.8, 0.4))[0] for seed in range(3))
    assert sum(two_groups.verdicts(seed, (0.575, 0.575))[0] for seed in range(6)) <= 1


def test_the_lowest_and_highest_years_are_named():
    # The expected counts with survival 0.6, 0.4, 0.8 and 0.6, and capture 0.5.
    counts = [[3000, 600, 240, 72], [2000, 800, 240], [4000, 1200], [3000]]
    data = Recaptures(dict.fromkeys("ab", counts), dict.fromkeys("ab", (10_000,) * 4), first_year=2001)
    analysis = recapture.analyze(data)
    words = analysis.conclusion[0]
    assert "lowest in 2002 to 2003, at 0.400" in words and "highest in 2003 to 2004, at 0.800" in words
    assert "Survival of all groups together, averaged over 4 years, is 0.600" in words
    assert not unquoted(analysis)


def along_a_route(**groups):
    sites = ["Hatchery", "Upper", "Lower", "Sea"]
    fish = [(group, history) for group, own in groups.items() for history, n in own.items() for _ in range(n)]
    records = [
        (i, site, group) for i, (group, history) in enumerate(fish) for site, x in zip(sites, history) if x == "1"
    ]
    return recapture.analyze(read(pd.DataFrame(records, columns=["tag", "site", "group"]), site="site", order=sites))


SMOLTS = {"1000": 400, "1100": 300, "1010": 20, "1001": 60, "1110": 20, "1101": 60, "1011": 60, "1111": 60}


def test_a_route_has_its_sites_and_the_survival_along_it():
    """Survival to the last site but one is the number there, by Petersen's estimate, over the number released."""
    analysis = along_a_route(wild=SMOLTS)
    route = analysis.survival.set_index("rate").estimate["survival from Hatchery to Lower"]
    assert route == pytest.approx(160 * 240 / 120 / 980)
    assert "lowest in Upper to Lower" in said(analysis) and not unquoted(analysis)


def test_a_group_that_joins_the_route_later_has_no_survival_from_its_start():
    rates = along_a_route(wild=SMOLTS, reared={"0010": 90, "0011": 30}).survival
    assert list(rates.group[rates.rate.str.contains("from Hatchery")]) == ["wild"]
