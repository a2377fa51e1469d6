"""A tree and forward steps share no arithmetic but that of the entries, so each checks the other."""

import numpy as np
import pytest
from likelihood.models import live_dead

import likelihood as lk
from likelihood.chains.forward import Forward
from likelihood.chains.tree import Tree
from tests.support.chains import CJS, OCCUPANCY, sites

MIXTURE = lk.Chain(
    initial={"shy": "pi", "bold": "rest"},
    transition={"shy": {"shy": 1}, "bold": {"bold": 1}},
    observation={"shy": {"1": "p", "0": "rest"}, "bold": {"1": "p + (1 - p)*more", "0": "rest"}},
)


def histories(random, codes, first):
    rows = random.choice(list(codes), (40, 6))
    begins = random.integers(0, 4, 40)
    rows[np.arange(6) < begins[:, None]] = "0"
    rows[np.arange(40), begins] = random.choice(list(first), 40)
    return ["".join(row) for row in rows]


def recaptures(random):
    counts = random.choice([-1, 1, 5], 40)
    given = histories(random, "001.", "1")
    return CJS.model(given, counts, phi="~time + new", p="~previous", intervals=[1, 2, 0.5, 1, 3])


def recoveries(random):
    seen = [h[:4] + "D0" if i % 3 else h for i, h in enumerate(histories(random, "001", "1"))]
    known = {"live_survey": [1] * 6, "survey_follows": [1, 1, 0, 1, 1], "looked_for": [1] * 6}
    return live_dead.fitting.CHAIN.model(seen, covariates=known, S="~time", r="~new", p="~1", F="~1")


MODELS = [
    recaptures,
    recoveries,
    lambda random: sites("ABC").model(histories(random, "00ABC.", "ABC"), S="~time + state", psi="~0 + state:to"),
    lambda random: OCCUPANCY.model(histories(random, "001.", "01"), p="~time"),
    lambda random: MIXTURE.model(histories(random, "001", "1"), p="~seen_before", conditional=True),
]


def derivatives(problem, theta):
    cells = problem.cells
    nodes, state = cells.program.evaluate(theta)
    weights = cells.weights(np.linspace(1, 2, cells.exponents.shape[1])[None].repeat(len(theta), axis=0))
    jacobian = cells.exponents(cells.program.jacobian(state).swapaxes(1, 2))
    return cells.exponents(nodes), jacobian, *cells.program.derivatives(state, weights, 0 * weights)


@pytest.mark.parametrize("batch", [1, 40])
@pytest.mark.parametrize("declared", MODELS)
def test_the_two_routes_agree(declared, batch, monkeypatch):
    tree = declared(np.random.default_rng(batch)).prepared.bounded
    monkeypatch.setattr("likelihood.chains.stretches._MOST_OCCASIONS", 0)
    steps = declared(np.random.default_rng(batch)).prepared.bounded
    assert isinstance(tree.cells.program, Tree) and isinstance(steps.cells.program, Forward)
    theta = tree.starts.scattered(batch)
    for one, other in zip(derivatives(tree, theta), derivatives(steps, theta)):
        assert np.isfinite(one).all()
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-9)
