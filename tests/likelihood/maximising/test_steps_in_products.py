"""Sparse occupancy data whose highest peak has a steep curve, however the model is declared. The judge is scipy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import likelihood as lk

# Made-up sites, by a covariate and by the number of detections in three visits.
X = np.linspace(-1, 1, 6)
SITES = np.array([[7, 1, 0, 0], [2, 4, 1, 1], [3, 3, 2, 0], [6, 0, 1, 1], [4, 1, 3, 0], [4, 4, 0, 0]])
SEEN = ["3*psi*p*(1-p)^2", "3*psi*p^2*(1-p)", "psi*p^3"]


@pytest.fixture(scope="module")
def highest():
    def minus_lnl(b):
        psi, p = special.expit(b[0] + b[1] * X)[:, None], special.expit(b[2] + b[3] * X)[:, None]
        return -special.xlogy(SITES, psi * stats.binom.pmf(range(4), 3, p) + (1 - psi) * [1, 0, 0, 0]).sum()

    gentle, steep = (-optimize.minimize(minus_lnl, start).fun for start in ([1, 0, -1, 0], [25, 25, -1, 0]))
    assert steep > gentle + 1
    return steep


@pytest.mark.parametrize(("cells", "first"), [(SEEN, 1), (["1 - psi + psi*(1-p)^3", *SEEN], 0)])
def test_as_cells(highest, cells, first):
    model = lk.Model([cells], data=pd.DataFrame({"x": X})).constrain("psi ~ x", "p ~ x")
    assert model.fit(SITES[:, first:], SITES.sum(axis=1)).llf == pytest.approx(highest, abs=1e-4)


def test_as_a_chain(highest):
    chain = lk.Chain(
        transition={"used": {"used": 1}, "empty": {"empty": 1}},
        observation={"used": {"1": "p", "0": "rest"}, "empty": {"0": 1}},
        initial={"used": "psi", "empty": "rest"},
    )
    fit = chain.fit(["000", "100", "110", "111"] * 6, SITES.ravel(), {"x": X.repeat(4)}, psi="~x", p="~x")
    assert fit.llf + SITES[:, 1:3].sum() * np.log(3) == pytest.approx(highest, abs=1e-4)
