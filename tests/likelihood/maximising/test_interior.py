"""The plain steps end where the general climb does, or leave the data set to it."""

import numpy as np
import pytest

import likelihood as lk
from likelihood.maximising.interior import interior_maxima
from likelihood.maximising.newton import maximise

RECOVERIES = [["f1", "S*f2", "S*S*f3"], [None, "f2", "S*f3"], [None, None, "f3"]]
RECAPTURES = [
    ["S*f1", "S*(1-f1)*S*f2", "S*(1-f1)*S*(1-f2)*S*f3"],
    [None, "S*f2", "S*(1-f2)*S*f3"],
    [None, None, "S*f3"],
]
LINKED = ["logit(f1) = a", "logit(f2) = a + b", "logit(f3) = a + 2*b"]


@pytest.mark.parametrize("size", [1, 60])
@pytest.mark.parametrize("model", [lk.Model(RECOVERIES), lk.Model(RECAPTURES), lk.Model(RECAPTURES).constrain(LINKED)])
def test_both_climbs_agree(model, size):
    truth = {"S": 0.7, "a": -1.4, "b": 0.0} if "a" in model.parameters else {"S": 0.7, "f1": 0.2, "f2": 0.2, "f3": 0.2}
    counts, problem = model.simulate(truth, 500, size, seed=1), model.prepared.bounded
    data = model.prepared.layout.screen(counts.astype(float), np.full((size, 3), 500.0))[0]
    objective, weights = problem.objective(data), problem.cells.weights(data.counts)
    with np.errstate(all="ignore"):
        start = problem.starts.best(weights)
        plain, general = (
            interior_maxima(problem.cells.program, weights, objective.box, start),
            maximise(objective, start),
        )
    assert plain.settled.mean() > 0.9
    for field in "theta", "value", "information":
        np.testing.assert_allclose(*(getattr(x, field)[plain.settled] for x in (plain, general)), rtol=1e-7, atol=1e-7)


def test_a_maximum_beyond_a_bound_is_left_to_the_general_climb():
    fit = lk.Model([["f1", "S*f2"], [None, "f2"]]).fit([[10, 30], [None, 20]], [100, 100])
    assert (fit.params["S"], fit.at_boundary) == (1, ("S",))
