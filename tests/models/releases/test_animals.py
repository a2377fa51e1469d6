"""Recaptures and recoveries that know their animals."""

import numpy as np
import pytest
from likelihood.models import Recaptures, Recoveries, live_dead, load, multistate, recapture, recovery

from likelihood import LikelihoodError

PAIRS = ["100000", "110000", "100001", "001000", "001100", "001001"]


def test_the_table_follows_its_histories():
    data = Recaptures.from_histories(["1.1", "110", "010", ".11"], [1, 0, 2, 1], list("abbb"), data={"w": [1, 2, 3, 4]})
    assert list(data.data.w) == list(data.pooled().data.w) == [1, 3, 4]
    assert list(data.select("b").data.w) == [3, 4]
    assert (data.dotted, data.select("b").dotted) == ((2,), ())
    assert data.as_encounters("popan").histories == ["1.1", "010", ".11"]


def test_recoveries_are_counted_from_their_histories():
    ages = ["AHY", "young", "adult", "HY", "adult", "young"]
    data = Recoveries.from_histories(PAIRS, [9, 2, 1, 8, 3, 4], ages=ages, data={"w": range(6)}, first_year=1990)
    assert data.counts.tolist() == [[0, 0, 1], [0, 3, 0], [2, 0, 0], [0, 0, 4]]
    assert data.released.tolist() == [10, 3, 2, 12]
    assert list(data.select("young").pooled().data.w) == [1, 3, 5]
    assert data.as_encounters("live_dead").histories == PAIRS


@pytest.mark.parametrize(
    ("history", "count", "age", "cause"),
    [
        ("101000", 1, "adult", "live recapture"),
        ("110001", 1, "adult", "dead 2 times"),
        ("100000", -1, "adult", "negative"),
        ("100000", 1, "old", "class"),
    ],
)
def test_a_history_that_is_no_banding_is_refused(history, count, age, cause):
    with pytest.raises(LikelihoodError, match=f"Record 2.*{cause}"):
        Recoveries.from_histories(["110000", history], [1, count], ages=["adult", age])


def test_other_families_take_these_data():
    dippers, birds = load("dippers"), load("mallards").select("adult")
    assert multistate.fit(dippers).llf == pytest.approx(recapture.fit(dippers, phi="~1").llf, abs=1e-6)
    assert live_dead.fit(birds, p=0, F=1).llf == pytest.approx(recovery.fit(birds, r="~1").llf, abs=1e-6)
    assert np.sum(birds.as_encounters("live_dead").counts) == birds.released.sum()
