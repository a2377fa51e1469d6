"""Replicates of a model whose labels can switch."""

import numpy as np
import pytest

import likelihood as lk
from tests.support import two_tests

MIRROR = {"t1": 0.8, "t2": 0.4, "a1": 0.85, "a2": 0.92, "b1": 0.95, "b2": 0.9}


@pytest.mark.parametrize(("truth", "sign"), [(two_tests.TRUTH, 1), (MIRROR, -1)])
def test_a_study_takes_the_peak_nearest_the_truth(truth, sign):
    model, released = two_tests.model(), [5000, 5000]
    with pytest.warns(lk.ConvergenceWarning, match="just as high"):
        study = lk.study(model, truth, released, 30, seed=1)
    closed = [two_tests.estimator(sign)(n, released) for n in model.simulate(truth, released, 30, seed=1)]
    assert study.params.to_dict("records") == [pytest.approx(each, abs=1e-6) for each in closed]
    assert study.to_frame().bias.abs().max() < 0.02 and "equal height" in " ".join(str(study.summary()).split())


def test_a_bootstrap_stays_on_the_peak_of_the_estimates():
    fit = two_tests.model().fit([[1600, 500, 950, 6950], [4710, 590, 1210, 3490]])
    with pytest.warns(lk.ConvergenceWarning, match="just as high"):
        bootstrap = fit.bootstrap(60, seed=1)
    assert np.allclose(bootstrap.bse, fit.bse, rtol=0.35)  # The Monte Carlo error is 9%.
    assert bootstrap.derive("2*t1").se == pytest.approx(2 * bootstrap.bse["t1"])
    assert "just as high" in bootstrap.summary()
