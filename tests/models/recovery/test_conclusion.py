import numpy as np
import pytest
from likelihood.models import Recoveries, load, recovery
from scipy import stats

from tests.support.figures import unquoted
from tests.support.textbook import printed

ADULTS = load("mallards").select("adult")
STUDIES = {
    "adults": ADULTS,
    "twice a year": load("twice_a_year"),
    "rising": Recoveries([[2, 6, 9], [3, 4], [3]], [100, 100, 100]),
    "miscoded": Recoveries([[10, 300, 20], [20, 10], [300]], [1000] * 3),
    "groups": Recoveries(
        {"a": [[20, 9, 4], [22, 8], [19]], "b": [[9, 2, 0], [8, 1], [7]]}, dict.fromkeys("ab", (200,) * 3)
    ),
    "none": Recoveries([[0, 0], [0]], [10, 10]),
}


@pytest.mark.parametrize("name", STUDIES)
def test_every_figure_is_in_a_table_and_survival_is_a_probability(name):
    analysis = recovery.analyze(STUDIES[name])
    assert not unquoted(analysis)
    survival = analysis.survival[analysis.survival.rate.str.contains("survival")]
    limits = survival[["estimate", "lower", "upper"]].dropna().to_numpy(float)
    assert ((limits >= 0) & (limits <= 1)).all()
    assert ("has failed" in analysis.conclusion[0]) == (name == "miscoded")


def test_a_c_hat_widens_the_errors():
    rate = recovery.analyze(ADULTS, c_hat=1.21).survival.iloc[0]
    # M2 by an independent calculation: 0.63843 with an SE of 0.01534.
    assert (rate.model, rate.estimate, rate.se / 1.1) == ("M2", printed("0.63843"), printed("0.01534"))


def test_survival_is_not_0_in_a_year_that_birds_outlived():
    frame = recovery.closed_form(Recoveries([[9, 5, 4], [0, 0], [8]], [100, 5, 100]), "M1").to_frame()
    assert np.isnan(frame.estimate[["S2", "f2"]]).all() and "undetermined" in frame.note["S2"]


def test_a_printed_name_can_be_typed_back():
    assert -2 * recovery.fit(ADULTS, "S(.) f(t)").llf == printed("8635.1609")  # M2, by an independent calculation.


def expected(survival, recovery_rate):
    """The expected recoveries of 2,000 birds banded each year."""
    years = range(len(survival) + 1)
    return [[round(2000 * np.prod(survival[i:j]) * recovery_rate) for j in years[i:]] for i in years]


@pytest.mark.parametrize(("other", "verdict"), [(0.7, "Survival differs between"), (0.5, "No difference in survival")])
def test_groups_are_compared_in_survival_apart_from_recovery(other, verdict):
    counts = {"a": expected([0.5] * 4, 0.12), "b": expected([other] * 4, 0.07)}
    data = Recoveries(counts, dict.fromkeys("ab", (2000,) * 5))
    analysis = recovery.analyze(data)
    simple, general = (recovery.fit(data, S=S, f="~group").llf for S in ("~1", "~group"))
    test = analysis.tests["equal survival in M3"]
    assert (test.statistic, test.df) == (pytest.approx(2 * (general - simple), abs=1e-6), 1)
    assert verdict in analysis.conclusion[0].split("the groups")[0] and "should not be pooled" in analysis.conclusion[0]
    assert "so the two can differ" in " ".join(str(analysis.summary()).split())


def test_the_lowest_and_highest_years_are_named():
    analysis = recovery.analyze(Recoveries(expected([0.6, 0.3, 0.8, 0.6], 0.2), [2000] * 5, first_year=2001))
    assert "lowest in 2002, at 0.30" in analysis.conclusion[0] and "highest in 2003, at 0.80" in analysis.conclusion[0]
    assert not unquoted(analysis)


def test_brownies_z_is_stated_on_the_side_that_the_data_lie_on():
    analysis = recovery.analyze(ADULTS, c_hat=1)
    test = analysis.tests["M1 vs M0 Z above"]
    assert (test.statistic, test.pvalue) == pytest.approx((2.02, stats.norm.sf(test.statistic)), abs=0.005)
    assert test.pvalue + analysis.tests["M1 vs M0 Z"].pvalue == pytest.approx(1)
    assert [part.pvalue for part in test.components] == pytest.approx(
        [stats.norm.sf(part.statistic) for part in test.components]
    )
    assert "at a higher rate in the year of their banding than those banded earlier (Z = 2.02" in str(
        analysis.conclusion
    )
    assert "one-sided" not in str(recovery.analyze(ADULTS, c_hat=2).conclusion)  # 2.02 / sqrt(2) is short of 1.645.
    shy = Recoveries([[20, 60, 40, 25], [20, 60, 40], [20, 60], [20]], [1000] * 4)
    assert "at a lower rate" in str(recovery.analyze(shy).conclusion)
