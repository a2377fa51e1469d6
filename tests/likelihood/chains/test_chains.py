import itertools
import math
import pickle
from pathlib import Path

import autograd
import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest

import likelihood as lk
from likelihood.chains.tree import Tree
from tests.support.chains import CJS, OCCUPANCY, assert_agrees, cjs_llf, expit, maximised, recaptured, sites, texts

DIPPERS = pd.read_csv(Path(__file__).parents[3] / "models" / "datasets" / "dippers.csv", dtype={"history": str})


def dippers(**formulas):
    return CJS.fit(DIPPERS.history, DIPPERS["count"], DIPPERS, **formulas)


@pytest.fixture(scope="module")
def weighed():
    random = np.random.default_rng(1)
    animals = pd.DataFrame({"weight": random.normal(1000, 50, 400), "sex": random.choice(["F", "M"], 400)})
    phi = np.tile(expit(0.5 + 0.01 * (animals[["weight"]].to_numpy() - 1000)), 4)
    return recaptured(random, phi, np.full((400, 4), 0.6)), animals


@pytest.mark.parametrize(
    ("formulas", "rank", "deviance", "aicc"),
    [
        ({}, 2, 666.8377, 670.8660),
        ({"phi": "~flood", "covariates": {"flood": [0, 1, 1, 0, 0, 0]}}, 3, 660.1028, 666.1596),
        ({"phi": "~time", "p": "~1"}, 7, 659.7301, 673.9980),
        ({"phi": "~time", "p": "~time"}, 11, 656.9502, 679.5879),
    ],
)
def test_the_dippers_as_in_mark(formulas, rank, deviance, aicc):
    fit = dippers(**formulas)
    assert (fit.nobs, fit.n_estimable) == (426, rank)
    assert (-2 * fit.llf, fit.aicc) == pytest.approx((deviance, aicc), abs=1e-4)


def test_what_follows_from_a_model_works_on_the_dippers():
    """MARK's figures, and the profile of the same model of the m-array."""
    constant, by_time = dippers(), dippers(phi="~time", p="~time")
    at_1_96 = constant.to_frame(alpha=math.erfc(1.96 / 2**0.5)).loc["phi", :"upper"]
    assert at_1_96.tolist() == pytest.approx([0.5602430, 0.0251330, 0.5105493, 0.6087577], abs=1e-6)
    assert by_time.confounded[:2] == ("phi6", "p7") and "p7*phi6" in by_time.summary()
    fixed = dippers(phi="~time", p="~time", constraints=["p7 = 1"])
    assert (fixed.params["phi6"], fixed.bse["phi6"]) == pytest.approx((0.530612, 0.050413), abs=1e-6)
    test = lk.lr_test(constant, by_time)
    assert (test.statistic, test.df) == (pytest.approx(666.8377 - 656.9502, abs=1e-4), 9)
    from likelihood.models import load, recapture

    arrays = recapture.fit(load("dippers"), phi="~1", p="~1").conf_int(method="profile", names=["phi", "p"])
    np.testing.assert_allclose(constant.conf_int(method="profile"), arrays, atol=1e-6)
    assert lk.compare({"constant": constant, "time": by_time}).index[0] == "constant"
    with pytest.raises(lk.LikelihoodError, match="not nested"):
        lk.lr_test(dippers(phi="~trend"), dippers(p="~time"))
    with pytest.raises(lk.LikelihoodError, match="needs every cell"):
        constant.goodness_of_fit()


def test_covariates_of_the_animal_in_raw_units(weighed):
    seen, animals = weighed
    x, male = (animals[["weight"]].to_numpy() - 1000) / 50, (animals[["sex"]] == "M").to_numpy()
    lost = np.arange(400) % 9 == 0
    intervals = np.array([1, 2, 0.5, 1])

    def llf(b):
        return cjs_llf(
            seen, expit(b[0] + b[1] * x) ** intervals, expit(b[2] + b[3] * male + b[4] * x) * np.ones(4), lost
        )

    expected = maximised(llf, [0, 0, 0, 0, 0])
    fit = CJS.fit(texts(seen), 1 - 2 * lost, animals, intervals, phi="~weight", p="~sex + weight")
    scaled = [np.array([x[1] / 50, x[3], x[4] / 50]) for x in expected[1:]]
    assert_agrees(fit, ["phi_weight", "p_sex_M", "p_weight"], (expected[0], *scaled))
    assert fit.predict("phi", weight=1050).estimate[0] == pytest.approx(expit(expected[1][0] + expected[1][1]))
    assert fit.params["phi"] == pytest.approx(expit(expected[1][0] + expected[1][1] * x.mean()))


def test_a_covariate_that_varies_in_time_with_trap_dependence_and_age(weighed):
    seen = weighed[0]
    mass = np.random.default_rng(2).normal(size=(400, 4))
    age = np.arange(4) - seen.argmax(axis=1)[:, None]

    def llf(b):
        return cjs_llf(seen, expit(b[0] + b[1] * mass + b[2] * (age == 0)), expit(b[3] + b[4] * seen[:, :4]))

    data = pd.DataFrame(np.where(age < 0, np.nan, mass), columns=["mass1", "mass2", "mass3", "mass4"])
    fit = CJS.fit(seen, data=data, phi="~mass + new", p="~previous")
    assert_agrees(
        fit, ["phi_Intercept", "phi_mass", "phi_new", "p_Intercept", "p_previous"], maximised(llf, np.zeros(5))
    )


def three_state_llf(histories, counts, b):
    """S and p by state, and the six moves under the multinomial logit, as products of whole matrices."""
    odds = anp.exp(anp.array([[0, b[6], b[7]], [b[8], 0, b[9]], [b[10], b[11], 0]]))
    survival, seen = expit(b[:3]), expit(b[3:6])
    step = survival[:, None] * odds / anp.sum(odds, axis=1, keepdims=True)
    codes = np.array([list(history) for history in histories])
    first, is_in = (codes != "0").argmax(axis=1), codes[:, :, None] == np.array(list("ABC"))
    alive, dead = np.zeros((len(codes), 3)), 0.0
    for t, code in enumerate(codes.T):
        dead = (dead + anp.dot(alive, 1 - survival)) * np.isin(code, ["0", "."])
        chance = (code == "0")[:, None] * (1 - seen) + (code == ".")[:, None] + is_in[:, t] * seen
        alive = anp.dot(alive, step) * chance + is_in[:, t] * (first == t)[:, None]
    return anp.dot(np.array(counts), anp.log(anp.sum(alive, axis=1) + dead))


FORMULAS = {"S": "~0 + state", "p": "~0 + state", "psi": "~0 + state:to"}
COEFFICIENTS = [
    *(f"{rate}_state_{a}" for rate in "Sp" for a in "ABC"),
    *(f"psi_state_{a}_to_{b}" for a, b in itertools.permutations("ABC", 2)),
]


def test_three_states():
    truth = dict(zip(COEFFICIENTS, [1, 0.5, 1.5, 0, 1, 0.5, -1, -2, -1, -1.5, -2, -1]))
    design = sites("ABC").model([*(f"{a}000" for a in "ABC"), "0B.0", "0C00"], [400] * 5, **FORMULAS)
    drawn = design.simulate(truth, seed=1)
    fit = design.fit(drawn)
    expected = maximised(lambda b: three_state_llf(drawn.history, drawn["count"], b), fit.params[COEFFICIENTS] + 1e-3)
    assert_agrees(fit, COEFFICIENTS, expected)
    assert (np.abs(fit.params[COEFFICIENTS] - list(truth.values())) < 3 * fit.bse[COEFFICIENTS]).all()
    assert fit.predict("psi", state="A", to="C").estimate[0] == pytest.approx(fit.params["psi_A_C"])
    assert sites("ABC").fit(drawn.history, drawn["count"], **FORMULAS).llf == pytest.approx(fit.llf)


@pytest.mark.parametrize("as_tree", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_all_histories_sum_to_1_and_their_derivatives_are_autograds(seed, as_tree, monkeypatch):
    if not as_tree:
        monkeypatch.setattr("likelihood.chains.stretches._MOST_OCCASIONS", 0)
    histories = ["A" + "".join(rest) for rest in itertools.product("0ABC", repeat=3)]
    problem = sites("ABC").model(histories, **FORMULAS).prepared.bounded
    assert isinstance(problem.cells.program, Tree) == as_tree
    random = np.random.default_rng(seed)
    b, order = random.normal(size=12), [COEFFICIENTS.index(name) for name in problem.space.free]
    logs, state = problem.cells.program.evaluate(b[None, order])
    assert np.exp(problem.cells.exponents(logs)).sum() == pytest.approx(1, abs=1e-13)
    cells, weights = problem.cells.layout.histories.texts(problem.cells.layout.matrices), random.random(64)
    by_node = problem.cells.weights(weights[None])
    gradient, hessian = problem.cells.program.derivatives(state, by_node, np.zeros_like(by_node))

    def total(b):
        return three_state_llf(cells, weights, b)

    np.testing.assert_allclose(gradient[0], autograd.grad(total)(b)[order], atol=1e-11)
    np.testing.assert_allclose(by_node[0] @ problem.cells.program.jacobian(state)[0], gradient[0], atol=1e-11)
    along = random.normal(size=12)
    np.testing.assert_allclose(
        hessian[0] @ along[order], autograd.hessian_vector_product(total)(b, along)[order], atol=1e-10
    )


def test_constant_moves_cannot_sum_past_1():
    """Nobody stays, so the two moves from each state are a half each."""
    fit = sites("ABC").fit(["AB", "AC", "BA", "CB"], [5, 7, 4, 4], S=1, p=1)
    assert fit.converged and fit.params["psi"] == pytest.approx(0.5)


def test_occupancy():
    histories, counts = ["000", "100", "010", "1.1", "111", "0.0"], np.array([30, 6, 7, 9, 5, 4])
    found, missed = (np.array([history.count(code) for history in histories]) for code in "10")

    def llf(x):
        return anp.dot(counts, anp.log(x[0] * x[1] ** found * (1 - x[1]) ** missed + (1 - x[0]) * (found == 0)))

    fit = OCCUPANCY.fit(histories, counts)
    assert_agrees(fit, ["psi", "p"], maximised(llf, fit.params[["psi", "p"]] + 0.01))
    assert fit.nobs == 61


def test_a_thousand_occasions_do_not_underflow():
    """With no deaths, p is the share of the later occasions with a sighting."""
    seen = np.random.default_rng(3).random((4, 1000)) < 0.5
    seen[:, 0] = True
    fit, p = CJS.fit(texts(seen.astype(int)), phi=1, p="~1"), seen[:, 1:].mean()
    assert (fit.params["p"], fit.llf) == pytest.approx((p, 3996 * (p * np.log(p) + (1 - p) * np.log(1 - p))))


def test_the_bootstrap_and_a_study():
    fit = dippers()
    replicates = pickle.loads(pickle.dumps(fit)).bootstrap(40, seed=1)
    assert not replicates.errors and 0.7 < replicates.bse["phi"] / fit.bse["phi"] < 1.3
    assert 0 < replicates.goodness_of_fit().pvalue < 1
    general = CJS.model(DIPPERS.history, DIPPERS["count"], phi="~trend")
    study = lk.study(fit.model, fit, None, 10, fitted=general, simple=fit.model, seed=1)
    assert not study.errors and study.power < 0.4
    many = fit.model.fit_many([DIPPERS["count"], 2 * DIPPERS["count"], [1]])
    assert many.llf[1] == pytest.approx(2 * fit.llf) and list(many.errors) == [2]


def test_it_prints_as_its_matrices():
    assert "alive  phi^interval  rest" in repr(CJS) and "alive  p  rest" in repr(dippers().model)


def two_states(**changes):
    transition = {"alive": {"alive": "phi", "dead": "rest"}, "dead": {"dead": 1}}
    observation = {"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}}
    return lk.Chain(**{"transition": transition, "observation": observation, "release": {"1": "alive"}} | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: two_states(transition={"alive": {"alive": "phi", "dead": "m"}, "dead": {"dead": 1}}),
            "row 'alive' sums to phi \\+ m",
        ),
        (
            lambda: two_states(transition={"alive": {"alive": "phi", "daed": "rest"}, "dead": {"dead": 1}}),
            "row 'alive'.*no state 'daed'",
        ),
        (lambda: two_states(release={"1": "live"}), "no state 'live'"),
        (lambda: two_states(release=None), "either `release`"),
        (lambda: two_states(transition={i: {i: 1} for i in range(51)}), "limit of 50"),
        (lambda: CJS.fit(["110", "1x0"]), "History 2.*occasion 2: 'x'"),
        (lambda: CJS.fit(["110", "11"]), "History 2 has 2 occasions"),
        (lambda: CJS.fit(["110", "000"]), "History 2.*no encounter"),
        (lambda: CJS.fit([110, 11]), "leading zeros"),
        (lambda: CJS.fit(["110", "101"], p=1), "History 2.*cannot occur"),
        (lambda: CJS.fit(["110", "101"], [1, 0.5]), "History 2.*not a whole number"),
        (lambda: CJS.fit(["110", "101", "100"], data={"w": [1, None, 2]}, phi="~w"), "History 2.*its w is missing"),
        (lambda: CJS.fit(["110", "101", "100"], data={"w": [1, "heavy", 2]}, phi="~w"), "heavy"),
        (lambda: CJS.fit(["110", "101"], data={"p": [0.5, 0.6]}, bounds={"p": (0, 1)}), "both a column"),
        (lambda: CJS.fit(["110", "101"], data={"age": [1, 2]}, phi="~age"), "another meaning"),
        (lambda: CJS.fit(["110", "101"], psi="~1"), "no rate or option 'psi'"),
        (lambda: two_states().fit(["110", "101"], intervals=[1, 2]), "would change nothing"),
    ],
)
def test_bad_input_names_its_place(call, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        call()


def test_a_loss_on_the_last_occasion_changes_nothing():
    histories = ["111", "111", "110", "101", "100", "011", "010"]
    kept, lost = (CJS.fit(histories, [9, sign * 8, 12, 5, 20, 14, 16]) for sign in (1, -1))
    assert lost.converged and (lost.llf, lost.deviance) == pytest.approx((kept.llf, kept.deviance))


def test_a_rate_with_a_measurement_can_be_fixed_at_1_on_a_later_occasion(weighed):
    """Its coefficient for that occasion then leaves the model."""
    seen, animals = weighed
    x = (animals[["weight"]].to_numpy() - 1000) / 50

    def llf(b):
        phi = expit(anp.array([b[0], 0.0, b[1], b[2]]) + b[3] * x)
        return cjs_llf(seen, anp.where(np.arange(4) == 1, 1.0, phi), b[4] * np.ones((400, 4)))

    fit = CJS.fit(seen, data=animals, phi="~time + weight", constraints=["phi2 = 1"])
    highest, estimates, _ = maximised(llf, [0.3, 0, 0.5, 0.5, 0.5])
    assert fit.llf == pytest.approx(highest, abs=1e-7) and fit.n_estimable == 5
    assert 50 * fit.params["phi_weight"] == pytest.approx(estimates[3], rel=1e-5)


def test_a_measurement_under_the_identity_link(weighed):
    seen, x = weighed[0], np.linspace(-1, 1, 400)

    def llf(b):
        return cjs_llf(seen, (b[0] + b[1] * x[:, None]) * np.ones(4), b[2] * np.ones((400, 4)))

    fit = CJS.fit(seen, data={"x": x}, phi="~x", link="identity")
    assert_agrees(fit, ["phi_Intercept", "phi_x", "p"], maximised(llf, [0.6, 0, 0.6]))
