import numpy as np
import pytest

import likelihood as lk
from likelihood.maximising import newton, search


@pytest.mark.parametrize("animals", [10**4, 10**6])
def test_one_climb_follows_a_narrow_curved_ridge(monkeypatch, animals):
    """The first row holds a product firmly, and the second one factor faintly. Plain steps need 195 for a million."""
    monkeypatch.setattr(newton, "MAX_STEPS", 90)
    monkeypatch.setattr(search, "_ROUNDS", ())
    cells = [["logistic(a)*logistic(b)"], ["0.5 + 0.01*logistic(a)"]]
    model = lk.Model(cells, bounds=dict.fromkeys("ab", (None, None)))
    fit = model.fit([[animals // 10], [503]], [animals, 1000], start_params={"a": 2, "b": -2})
    # Each row is fitted exactly, so the factors are 0.3 and 1/3.
    assert fit.converged and fit.params[["a", "b"]].tolist() == pytest.approx(np.log([3 / 7, 1 / 2]), rel=1e-6)
