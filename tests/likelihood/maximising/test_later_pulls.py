"""The pulls off the bounds are put off where other starts have confirmed the maximum."""

import pickle

import numpy as np
import pandas as pd
import pytest

import likelihood as lk
from likelihood.maximising import probing, search
from tests.support.chains import CJS, recaptured


def sparse_fit(seed):
    random = np.random.default_rng(seed)
    seen = recaptured(random, np.full((30, 4), 0.9), np.full((30, 4), 0.4))
    return CJS.fit(seen, data={"group": ["a", "b"] * 15}, phi="~time + group", p="~time")


@pytest.mark.parametrize("seed", range(3))
def test_pulls_that_are_put_off_give_the_same_table(seed, monkeypatch):
    with monkeypatch.context() as without_pulls:
        without_pulls.delattr(probing, "_pull_off_bounds")
        later = sparse_fit(seed)
        llf = later.llf
    monkeypatch.setattr(probing, "_CONFIRMING", 100)
    at_once = sparse_fit(seed)
    assert at_once.at_boundary
    for fit in pickle.loads(pickle.dumps(later)), later:
        pd.testing.assert_frame_equal(fit.to_frame(method="wald"), at_once.to_frame(method="wald"))
        assert fit.llf == llf == at_once.llf


def from_far_out(monkeypatch):
    """So far out on its link that the climb feels no slope, and with no further starts. 3 in 10 make p 0.4."""
    monkeypatch.setattr(search, "_ROUNDS", ())
    model = lk.Model([["0.1 + p/2"]]).constrain("logit(p) = b", bounds={"b": (None, None)})
    return model.fit([[3]], [10], start_params={"b": -60})


def test_a_maximum_that_is_not_confirmed_is_pulled_at_once(monkeypatch):
    assert from_far_out(monkeypatch).llf == pytest.approx(3 * np.log(0.3) + 7 * np.log(0.7))


def test_a_later_pull_that_finds_a_higher_point_says_so(monkeypatch):
    monkeypatch.setattr(probing, "_CONFIRMING", 0)
    fit = from_far_out(monkeypatch)
    with pytest.warns(lk.ConvergenceWarning, match="met a higher likelihood"):
        fit.to_frame(method="wald")
