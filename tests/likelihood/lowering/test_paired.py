"""The three ways to a Hessian agree."""

import numpy as np
import pytest
from likelihood.models import Recaptures, recapture

from likelihood.lowering.paired import Paired


@pytest.mark.parametrize("link", ["logit", "log", "identity"])
@pytest.mark.parametrize("on_a_bound", [False, True])
def test_pairs_give_the_hessian_of_the_dense_method(link, on_a_bound):
    counts = np.triu(np.ones((4, 4), dtype=int))
    data = Recaptures({"a": counts, "b": counts}, {"a": [9] * 4, "b": [9] * 4}, intervals=[1, 2, 1, 3])
    program = recapture.model(data, phi="~group + trend", p="~group*time", link=link).prepared.bounded.cells.program
    random = np.random.default_rng(1)
    theta = random.uniform(0.05, 0.2, (3, program.linear.shape[0]))
    if on_a_bound:
        theta[0] = 0.0
    state = program.evaluate(theta)[1]
    first, second = random.normal(size=(2, 3, program.size))
    dense = program._backward_only(state, first, second)
    assert len(program.layers) == 1 or link == "log"
    others = [program._forward_first(state, first, second)]
    if len(program.layers) == 1:
        others.append(program._by_pairs(Paired(program.linear, program.layers[0][0]), state, first, second))
    for gradient, hessian in others:
        assert gradient == pytest.approx(dense[0], rel=1e-9, abs=1e-10)
        assert hessian == pytest.approx(dense[1], rel=1e-9, abs=1e-10)
