"""A state that is listed, but in which no animal was seen."""

import pytest
from likelihood.models import Encounters, multistate

COUNTS = {"AAA": 9, "AB0": 6, "A0B": 4, "A00": 14, "BBA": 5, "BB0": 8, "B0B": 3, "B00": 11, "BA0": 4, "AA0": 7}
TWO, THREE = (Encounters(list(COUNTS), list(COUNTS.values()), kind="multistate", states=x) for x in ("AB", "ABC"))


def test_its_rates_count_only_if_animals_can_move_there():
    assert "No animal was seen in C" in THREE.describe() and "No animal" not in TWO.describe()
    two, shut = multistate.fit(TWO), multistate.fit(THREE, constraints=["psi_A_C = 0", "psi_B_C = 0"])
    assert (shut.n_estimable, two.n_estimable) == (4, 4) and shut.llf == pytest.approx(two.llf)
    assert multistate.model(THREE).identifiability().rank > 4


def test_an_analysis_leaves_it_out():
    two, three = multistate.analyze(TWO), multistate.analyze(THREE)
    assert three.conclusion == two.conclusion and "Left out: the state C" in three.data.describe()
