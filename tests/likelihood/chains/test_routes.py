"""Paths, a tree and forward steps share no arithmetic but that of the entries, so each checks the others."""

import numpy as np
import pytest
from likelihood.models import live_dead

import likelihood as lk
from likelihood.chains.forward import Forward
from likelihood.chains.tree import Tree
from likelihood.lowering.mapped import Mapped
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


def yearly_recaptures(random):
    given, counts = histories(random, "001.", "1"), random.choice([-1, 1, 5], 40)
    return CJS.model(given, counts, data={"sex": random.choice(["f", "m"], 40)}, phi="~time + sex", p="~previous")


def recoveries(random):
    seen = [h[:4] + "D0" if i % 3 else h for i, h in enumerate(histories(random, "001", "1"))]
    known = {"live_survey": [1] * 6, "survey_follows": [1, 1, 0, 1, 1], "looked_for": [1] * 6}
    return live_dead.fitting.CHAIN.model(seen, covariates=known, S="~time", r="~new", p="~1", F="~1")


FEW_PATHS = [
    yearly_recaptures,
    recoveries,
    lambda random: CJS.model(histories(random, "001", "1"), intervals=[1, 3, 1, 1, 2], constraints=["phi = 1"]),
    lambda random: OCCUPANCY.model(histories(random, "001.", "01"), p="~time"),
    lambda random: OCCUPANCY.model(histories(random, "001", "1"), conditional=True),
]
OTHERS = [
    recaptures,
    lambda random: sites("ABC").model(histories(random, "00ABC.", "ABC"), S="~time + state", psi="~0 + state:to"),
    lambda random: MIXTURE.model(histories(random, "001", "1"), p="~seen_before", conditional=True),
]


def derivatives(problem, theta):
    cells = problem.cells
    nodes, state = cells.program.evaluate(theta)
    weights = cells.weights(np.linspace(1, 2, cells.exponents.shape[1])[None].repeat(len(theta), axis=0))
    jacobian = cells.exponents(cells.program.jacobian(state).swapaxes(1, 2))
    return cells.exponents(nodes), jacobian, *cells.program.derivatives(state, weights, 0 * weights)


def assert_agree(one, other, theta):
    for mine, theirs in zip(derivatives(one, theta), derivatives(other, theta)):
        assert np.isfinite(mine).all()
        np.testing.assert_allclose(mine, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("batch", [1, 40])
@pytest.mark.parametrize("declared", [*FEW_PATHS, *OTHERS])
def test_the_routes_agree(declared, batch, monkeypatch):
    usual = declared(np.random.default_rng(batch)).prepared.bounded
    monkeypatch.setattr("likelihood.chains.paths._MOST_PATHS", 0)
    tree = declared(np.random.default_rng(batch)).prepared.bounded
    monkeypatch.setattr("likelihood.chains.stretches._MOST_OCCASIONS", 0)
    steps = declared(np.random.default_rng(batch)).prepared.bounded
    assert isinstance(usual.cells.program, Mapped if declared in FEW_PATHS else Tree)
    assert isinstance(tree.cells.program, Tree) and isinstance(steps.cells.program, Forward)
    theta = tree.starts.scattered(batch)
    assert_agree(usual, steps, theta)
    assert_agree(tree, steps, theta)


def test_paths_agree_with_steps_where_a_rate_is_on_its_bound(monkeypatch):
    """With survival at 1, every path through death has a factor of exactly 0, and still has a slope."""
    given = ["1101", "1000", "1010", "0110"]
    paths = CJS.model(given).prepared.bounded
    monkeypatch.setattr("likelihood.chains.stretches._MOST_OCCASIONS", 0)
    steps = CJS.model(given).prepared.bounded
    assert isinstance(paths.cells.program, Mapped) and list(paths.space.free) == ["phi", "p"]
    assert_agree(paths, steps, np.array([[1.0, 0.4]]))


def test_a_known_0_may_be_raised_to_a_rate():
    """As an expression, 0^k has no logarithm. Of 10 animals, 8 are seen in an hour and 2 in a quarter of one."""
    seen = {"here": {"1": "p*(end - begin)^k", "0": "rest"}}
    chain = lk.Chain(initial={"here": 1}, transition={"here": {"here": 1}}, observation=seen)
    hours = {"begin": [10, 8, 9], "end": [11, 8.25, 9]}
    fit = chain.fit(["110", "100", "000"], [2, 6, 2], covariates=hours, bounds={"k": (0, 5)})
    assert fit.params[["p", "k"]].tolist() == pytest.approx([0.8, 1.0])


def test_paths_agree_with_steps_where_a_history_is_all_but_impossible(monkeypatch):
    """The second has a chance of 1e-228, whose square is beyond floats."""
    given = ["1" * 58, "1" + "0" * 57, "0" * 58]
    paths = OCCUPANCY.model(given).prepared.bounded
    monkeypatch.setattr("likelihood.chains.stretches._MOST_OCCASIONS", 0)
    steps = OCCUPANCY.model(given).prepared.bounded
    assert isinstance(paths.cells.program, Mapped)
    assert_agree(paths, steps, np.array([[0.9999, 0.9999]]))
