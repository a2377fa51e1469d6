import numpy as np
import pytest
from likelihood.models import Recoveries, load, recovery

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
