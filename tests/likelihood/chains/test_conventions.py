"""What a chain makes of losses, dots, constraints, totals and entry. The likelihoods are written out by hand."""

import itertools

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from autograd.scipy.special import gammaln
from autograd.scipy.stats import norm

import likelihood as lk
from tests.support.chains import (
    CJS,
    assert_agrees,
    cjs_llf,
    closed,
    expit,
    maximised,
    open_population,
    recaptured,
    sites,
    texts,
)

RANDOM = np.random.default_rng(5)
SEEN = recaptured(RANDOM, np.full((300, 4), 0.7), np.full((300, 4), 0.6))
ANIMALS = pd.DataFrame({"w": RANDOM.normal(size=300), "site": RANDOM.integers(1, 4, 300)})
THREE = ["100", "010", "001", "110", "101", "011", "111"]


def test_a_loss_on_the_last_occasion_and_a_dot_before_release_change_nothing():
    plain = CJS.fit(["0110", "0101", "0111", "0100", "0111"], [2, 3, 4, 6, 1])
    for last, count in ("0111", -1), (".111", 1):
        fit = CJS.fit(["0110", "0101", "0111", "0100", last], [2, 3, 4, 6, count])
        assert fit.converged and (fit.llf, fit.nobs) == (pytest.approx(plain.llf), plain.nobs)


def test_losses_at_random():
    lost = np.arange(300) % 3 == 0
    expected = maximised(lambda x: cjs_llf(SEEN, x[0] * np.ones((300, 4)), x[1] * np.ones((300, 4)), lost), [0.7, 0.6])
    assert_agrees(CJS.fit(texts(SEEN), 1 - 2 * lost), ["phi", "p"], expected)


def test_numbers_that_are_labels_give_a_rate_for_each():
    by_number = CJS.fit(SEEN, data=ANIMALS, phi="~C(site)")
    by_label = CJS.fit(SEEN, data=ANIMALS.astype({"site": "category"}), phi="~site")
    names = ["phi_1", "phi_2", "phi_3"]
    np.testing.assert_allclose(by_number.params[names], by_label.params[names])


def test_a_rate_fixed_at_the_mean_of_a_measurement():
    x = ANIMALS[["w"]].to_numpy() - ANIMALS.w.mean()

    def llf(b):
        return cjs_llf(SEEN, expit(np.log(4) + b[0] * x) * np.ones(4), b[1] * np.ones((300, 4)))

    fit = CJS.fit(SEEN, data=ANIMALS, constraints=["phi ~ w", "phi = 0.8"])
    assert_agrees(fit, ["phi_w", "p"], maximised(llf, [0, 0.55]))
    assert "at the mean of w" in " ".join(str(fit.summary()).split()) and "phi = 0.8" in fit.model.name


def test_a_rate_fixed_at_1_leaves_a_probit_formula_in_a_measurement():
    w, is_first = ANIMALS[["w"]].to_numpy(), np.arange(4) == 0

    def llf(b):
        phi = anp.where(is_first, 1.0, norm.cdf(b[0] + b[1] * w + b[2] * np.arange(4)))
        return cjs_llf(SEEN, phi, b[3] * np.ones((300, 4)))

    fit = CJS.fit(SEEN, data=ANIMALS, phi="~w + trend", link={"phi": "probit"}, constraints=["phi1 = 1"])
    assert_agrees(fit, ["phi_Intercept", "phi_w", "phi_trend", "p"], maximised(llf, [0.5, 0, 0, 0.55]))


MOVES = {"AA": 50, "AB": 20, "AC": 10, "BA": 6, "BB": 30, "BC": 4, "CA": 5, "CB": 15, "CC": 20}


@pytest.mark.parametrize(
    ("constraint", "changes", "rank", "expected"),
    [
        ("psi_A_B = 0", {"AB": 0}, 5, {"psi_A_C": 10 / 60}),
        ("psi_A_B = 1", {"AA": 0, "AC": 0}, 4, {"psi_A_C": 0, "psi_B_A": 6 / 40}),
        ("psi_A_B = 0.4", {}, 5, {"psi_A_C": 0.6 * 10 / 60}),
        ("psi_A_B = psi_A_C = 0.2", {}, 4, {"psi_A_C": 0.2, "psi_B_A": 6 / 40}),
        ("psi_A_B = psi_A_C", {}, 5, {"psi_A_C": 15 / 80}),
        ("psi_A_B = psi_B_A", {}, 5, {"psi_A_B": 26 / 120, "psi_A_C": 94 / 120 * 10 / 60}),
    ],
)
def test_constraints_on_moves_under_the_multinomial_logit(constraint, changes, rank, expected):
    """With all surviving and seen, the moves are plain multinomial shares."""
    counts = MOVES | changes
    model = sites("ABC").model(list(counts), list(counts.values()), S=1, p=1, psi="~0 + state:to")
    fit = model.constrain(constraint).fit(None)
    assert fit.params[list(expected)].to_dict() == pytest.approx(expected)
    assert (fit.n_estimable, fit.confounded) == (rank, ())


def test_several_fixed_moves_leave_the_others_their_shares_of_the_rest():
    counts = MOVES | {"AD": 30, "DA": 5, "DD": 5}
    model = sites("ABCD").model(list(counts), list(counts.values()), S=1, p=1, psi="~0 + state:to")
    one = model.constrain("psi_A_D = 0.1")
    fit = one.constrain("psi_A_B = 0.3").fit(None)
    assert fit.params[["psi_A_B", "psi_A_C", "psi_A_D"]].tolist() == pytest.approx([0.3, 0.6 * 10 / 60, 0.1])
    assert fit.bse["psi_A_C"] == pytest.approx(0.6 * (1 / 6 * 5 / 6 / 60) ** 0.5)
    with pytest.raises(lk.LikelihoodError, match=r"psi_A_B, psi_A_D are fixed at 1.05 in all"):
        one.constrain("psi_A_B = 0.95")


def test_a_rate_with_no_formula_is_predicted_at_its_one_value():
    fit = CJS.fit(SEEN, data=ANIMALS, phi="~w")
    found, by_formula = fit.predict("p"), CJS.fit(SEEN, data=ANIMALS, phi="~w", p="~1").predict("p")
    assert found.iloc[0, :4].tolist() == pytest.approx(by_formula.iloc[0, :4].tolist())
    assert fit.predict("p", pd.DataFrame({"w": [1, 2]})).estimate.tolist() == [fit.params["p"], fit.params["p"]]


def test_totals_must_be_of_the_same_groups_to_be_compared():
    counts, data = [20, 18, 15, 9, 8, 7, 5, 10, 12, 9, 11, 12, 8, 14], {"sex": ["f"] * 7 + ["m"] * 7}
    chain, captures = closed(totals="N"), np.array([h.count("1") for h in THREE * 2]) @ counts

    def llf(x):
        arrangements = anp.sum(gammaln(x[1:] + 1) - gammaln(x[1:] - np.array([82, 76]) + 1))
        return arrangements + captures * anp.log(x[0]) + (3 * anp.sum(x[1:]) - captures) * anp.log(1 - x[0])

    by_sex, common = chain.fit(THREE * 2, counts, data, p="~sex"), chain.fit(THREE * 2, counts, data, N="~sex")
    assert_agrees(common, ["p", "N_f", "N_m"], maximised(llf, [0.44, 99, 92]))
    assert lk.lr_test(common, by_sex).df == 1
    with pytest.raises(lk.LikelihoodError, match='N="~sex"'):
        lk.compare([chain.fit(THREE * 2, counts, data), by_sex])
    with pytest.raises(lk.LikelihoodError, match="has a total of its own"):
        chain.fit(THREE * 2, counts, data, p="~sex", N="~1")


def test_a_rate_has_no_value_where_a_known_zero_cancels_it():
    """Recaptures are binomial, given the marked animals."""
    seen = {"here": {"1": "(1 - seen_before)*p + seen_before*c", "0": "rest"}}
    chain, counts = lk.Chain({"here": {"here": 1}}, seen, initial="here", totals="N"), [30, 18, 9, 14, 11, 7, 6]
    fit = chain.fit(THREE, counts, c="~time")
    assert [name for name in fit.params.index if name[0] == "c" and name[1].isdigit()] == ["c2", "c3"]
    assert fit.params[["c2", "c3"]].tolist() == pytest.approx([20 / 61, 24 / 86]) and fit.n_estimable == 4
    drawn = fit.model.simulate({"p": 0.6, "c_Intercept": -2, "c_time_3": 0, "N": 3000}, seed=1)
    assert fit.model.fit(drawn).params[["p", "c2"]].tolist() == pytest.approx([0.6, expit(-2)], abs=0.03)


def test_occasions_may_be_no_time_apart_and_be_known_by_year():
    histories, counts = ["1110", "1010", "1101", "1000", "1011", "1100"], [9, 6, 4, 20, 7, 12]
    fit = CJS.fit(histories, counts, intervals=[0, 1, 0], phi="~1")
    seen = np.repeat([list(map(int, each)) for each in histories], counts, axis=0)

    def llf(x):
        return cjs_llf(seen, x[0] ** np.array([0, 1, 0]) * np.ones((58, 1)), x[1] * np.ones((58, 3)))

    assert_agrees(fit, ["phi", "p"], maximised(llf, fit.params[["phi", "p"]] + 0.01))
    by_year = CJS.fit(SEEN, phi="~I(time < 2003)", p="~I(age > 0)", occasions=range(2001, 2006), first_age={"p": 0})
    assert by_year.llf == pytest.approx(CJS.fit(SEEN, phi="~I(time < 3)", p="~new").llf)


def popan_llf(histories, counts, phi, p, pent, N):
    """The sum over the occasions of arrival and of departure."""
    occasions = len(histories[0])
    shares = anp.concatenate([anp.array([1 - anp.sum(pent)]), pent])
    seen = np.array([list(map(int, each)) for each in [*histories, "0" * occasions]])
    chance = 0
    for first, last in itertools.combinations_with_replacement(range(occasions), 2):
        inside = seen[:, first : last + 1].sum(axis=1)
        stays = shares[first] * phi ** (last - first) * (1 - phi if last < occasions - 1 else 1)
        chance = chance + (inside == seen.sum(axis=1)) * stays * p**inside * (1 - p) ** (last - first + 1 - inside)
    unseen = N - sum(counts)
    return (
        anp.dot(np.array(counts), anp.log(chance[:-1]))
        + unseen * anp.log(chance[-1])
        + gammaln(N + 1)
        - gammaln(unseen + 1)
    )


@pytest.fixture(scope="module")
def entrants():
    design = open_population(totals="N").model(["1000"], [100], pent="~0 + time")
    truth = {"phi": 0.8, "p": 0.5, "N": 900, "pent_time_1": -1, "pent_time_2": -0.5, "pent_time_3": -1}
    drawn = design.simulate(truth, seed=2)
    return list(drawn.history), list(drawn["count"])


def test_entry_by_time(entrants):
    fit, names = open_population(totals="N").fit(*entrants, pent="~time"), ["phi", "p", "pent1", "pent2", "pent3", "N"]
    assert_agrees(fit, names, maximised(lambda x: popan_llf(*entrants, x[0], x[1], x[2:5], x[5]), fit.params[names]))
    assert abs(fit.params["N"] - 900) < 3 * fit.bse["N"]
    assert fit.predict("pent", time=2).estimate[0] == pytest.approx(fit.params["pent2"])


def test_constant_entry_and_entry_that_ends(entrants):
    names = ["phi", "p", "pent", "N"]
    fit = open_population(totals="N").fit(*entrants)
    assert_agrees(
        fit, names, maximised(lambda x: popan_llf(*entrants, *x[:2], x[2] * np.ones(3), x[3]), fit.params[names])
    )
    names = ["p", "pent1", "N"]
    fit = open_population(totals="N").fit(*entrants, phi=0.9, pent="~time", constraints="pent2 = pent3 = 0")
    shares = np.array([1, 0, 0])
    assert_agrees(
        fit, names, maximised(lambda x: popan_llf(*entrants, 0.9, x[0], x[1] * shares, x[2]), fit.params[names])
    )


def test_another_programs_n_and_constant(entrants):
    options = {"sample_size": lambda table: 2 * table["count"].sum(), "log_constant": lambda table: -len(table)}
    plain, fit = (open_population(totals="N", **each).fit(*entrants) for each in ({}, options))
    assert (fit.nobs, fit.llf) == (2 * plain.nobs, pytest.approx(plain.llf - 15))
    assert fit.model.fit_many([entrants[1]]).llf[0] == pytest.approx(fit.llf)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CJS.fit(pd.Series(texts(SEEN)), data=ANIMALS.sort_values("w"), phi="~w"), "different orders"),
        (lambda: CJS.fit(SEEN, data=ANIMALS, phi="~w", bounds={"phi": (0, 0.5)}), "only its link"),
        (lambda: CJS.model(SEEN).constrain("phi ~ time"), "when you declare"),
        (lambda: CJS.fit(SEEN, occasions=[1, 2]), "5 whole numbers"),
        (lambda: open_population(conditional=True).fit(SEEN, data=ANIMALS, pent="~w"), "but not with w"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        call()
