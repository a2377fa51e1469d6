"""Conditional likelihoods and unknown totals, against likelihoods that are written out by hand."""

import autograd
import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from autograd.scipy.special import gammaln

import likelihood as lk
from tests.support.chains import assert_agrees, closed, expit, maximised, texts

REMOVAL, CAUGHT = [["p", "(1-p)*p", "(1-p)^2*p"]], np.array([90, 60, 40])


def removal_llf(p, N, caught=CAUGHT):
    seen = anp.dot(caught, anp.log(p * (1 - p) ** np.arange(3)))
    return seen + gammaln(N + 1) - gammaln(N - caught.sum() + 1) + (N - caught.sum()) * 3 * anp.log(1 - p)


def test_conditional_removal_has_both_parts_of_its_variance():
    """The catches fall by 2/3, so p = 1/3 and N = 270; Zippin's (1956) variance."""
    found = lk.Model(REMOVAL, conditional=True).fit([CAUGHT]).abundance()
    q = 2 / 3
    variance = 270 * (1 - q**3) * q**3 / ((1 - q**3) ** 2 - q**2)
    assert (found.value, found.se) == pytest.approx((270, variance**0.5))
    factor = np.exp(1.959964 * np.log(1 + variance / 80**2) ** 0.5)
    assert found.conf_int() == pytest.approx((190 + 80 / factor, 190 + 80 * factor))


def test_conditional_catches_that_do_not_fall_give_no_abundance():
    found = lk.Model(REMOVAL, conditional=True).fit([[40, 45, 50]]).abundance()
    assert np.isnan([found.value, found.se]).all() and found.note == "diverges"


def test_an_unknown_total():
    fit = lk.Model(REMOVAL, totals="N").fit([CAUGHT])
    assert_agrees(fit, ["p", "N"], maximised(lambda x: removal_llf(*x), [0.33, 268]))
    assert (fit.n_estimable, fit.df_resid, fit.abundance().value) == (2, 1, fit.params["N"])
    assert fit.expected.iloc[0, 0] == pytest.approx(fit.params.prod())
    p, N = fit.params[["p", "N"]]
    observed, expected = np.r_[CAUGHT, N - 190], N * np.r_[p * (1 - p) ** np.arange(3), (1 - p) ** 3]
    assert fit.deviance == pytest.approx(2 * observed @ np.log(observed / expected))
    assert fit.conf_int().lower["N"] > 190
    replicates = fit.bootstrap(20, seed=1)
    assert not replicates.errors and 0.5 < replicates.bse["p"] / fit.bse["p"] < 1.6


def test_a_total_is_at_least_the_number_seen():
    fit = lk.Model(REMOVAL, totals="N").fit([[20, 2, 0]])
    assert (fit.params["N"], fit.at_boundary, fit.abundance().conf_int().lower) == (22, ("N",), 22)
    with pytest.raises(lk.LikelihoodError, match="N is at most 100, but 190 were seen"):
        lk.Model(REMOVAL, totals="N").constrain("N = 100").fit([CAUGHT])


def test_totals_by_row_with_one_known():
    rows, other = [CAUGHT, [30, 25, 10], [20, 12, 9]], np.array([30, 25, 10])

    def llf(x):
        known = anp.dot(np.array([20, 12, 9]), anp.log(x[0] * (1 - x[0]) ** np.arange(3))) + 19 * 3 * anp.log(1 - x[0])
        return removal_llf(x[0], x[1]) + removal_llf(x[0], x[2], other) + known

    model = lk.Model(REMOVAL * 3, totals=["N1", "N2", None])
    fit = model.fit(rows, [None, None, 60])
    assert_agrees(fit, ["p", "N1", "N2"], maximised(llf, [0.33, 268, 92]))
    assert fit.abundance([1]).value == fit.params["N2"]
    assert fit.abundance().se == pytest.approx(fit.derive("N1 + N2").se)
    assert lk.lr_test(model.constrain("N1 = 3*N2").fit(rows, [None, None, 60]), fit).df == 1


def test_totals_and_conditioning_with_a_table():
    streams, rows = {"stream": ["upper", "lower"]}, np.array([CAUGHT, [30, 25, 10]])
    expected = maximised(lambda x: removal_llf(x[0], x[1]) + removal_llf(x[0], x[2], rows[1]), [0.33, 268, 92])
    fit = lk.Model(REMOVAL, data=streams, totals="N").constrain("N ~ stream").fit(rows)
    assert_agrees(fit, ["p", "N_upper", "N_lower"], expected)
    assert fit.abundance([1]).value == pytest.approx(fit.params["N_lower"])
    conditional = lk.Model(REMOVAL, data=streams, conditional=True).constrain("p ~ stream").fit(rows)
    alone = lk.Model(REMOVAL, conditional=True).fit([CAUGHT]).abundance()
    assert (conditional.abundance([0]).value, conditional.abundance([0]).se) == pytest.approx((270, alone.se))


def test_hugginss_estimator_from_a_chain():
    random = np.random.default_rng(4)
    x = random.normal(size=(200, 1))
    seen = random.random((200, 4)) < expit(-0.7 + 0.8 * x)
    x, seen = x[seen.any(axis=1)], seen[seen.any(axis=1)]

    def caught(b):
        return 1 - (1 - expit(b[0] + b[1] * x[:, 0])) ** 4

    def llf(b):
        p = expit(b[0] + b[1] * x) * np.ones(4)
        return anp.sum(anp.log(anp.where(seen, p, 1 - p))) - anp.sum(anp.log(caught(b)))

    expected = maximised(llf, [0, 0])
    fit = closed(conditional=True).fit(texts(seen.astype(int)), data=pd.DataFrame(x, columns=["x"]), p="~x")
    assert_agrees(fit, ["p_Intercept", "p_x"], expected)
    b = expected[1]
    slope = autograd.grad(lambda b: anp.sum(1 / caught(b)))(b)
    variance = ((1 - caught(b)) / caught(b) ** 2).sum() + slope @ np.linalg.solve(-autograd.hessian(llf)(b), slope)
    assert (fit.abundance().value, fit.abundance().se) == pytest.approx(((1 / caught(b)).sum(), variance**0.5))
    assert fit.abundance(x[:, 0] > 0).value == pytest.approx((1 / caught(b))[x[:, 0] > 0].sum())
    assert np.array_equal(np.sort(fit.model.simulate(fit, seed=1).record), np.arange(len(x)))


def test_a_chain_has_a_total_for_each_group():
    histories, counts = ["11", "10", "01"] * 2, np.array([12, 30, 25, 20, 22, 26])

    def llf(x):
        total = 0
        for p, N, (both, *once) in (x[0], x[2], counts[:3]), (x[1], x[3], counts[3:]):
            seen, captures = both + sum(once), 2 * both + sum(once)
            total += (
                gammaln(N + 1) - gammaln(N - seen + 1) + captures * anp.log(p) + (2 * N - captures) * anp.log(1 - p)
            )
        return total

    fit = closed(totals="N").fit(histories, counts, {"sex": list("FFFMMM")}, p="~sex")
    assert_agrees(fit, ["p_F", "p_M", "N_F", "N_M"], maximised(llf, [0.3, 0.46, 127, 95]))
    assert fit.abundance().value == pytest.approx(fit.params[["N_F", "N_M"]].sum())
    assert not fit.bootstrap(5, seed=1).errors


def test_a_group_with_no_recaptures_has_no_finite_total_and_leaves_the_other_its_own():
    histories, counts, sex = ["01", "10", "10", "01", "11"], [7, 9, 20, 25, 15], list("MMFFF")
    fit = closed(totals="N").fit(histories, counts, {"sex": sex}, p="~sex")
    alone = closed(totals="N").fit(histories[2:], counts[2:])
    assert "conditional on p_M" in fit.abundance([2, 3, 4]).note
    assert fit.converged and fit.to_frame().note["N_M"] == "diverges"
    assert (fit.params["N_F"], fit.bse["N_F"]) == pytest.approx((alone.params["N"], alone.bse["N"]), rel=1e-5)


def test_a_conditional_mixture_whose_shy_class_is_all_but_never_seen():
    """In the limit the animals seen once are of that class, and the rest a truncated binomial: lnL by scipy."""
    classes = {"shy": {"1": "a", "0": "rest"}, "bold": {"1": "b", "0": "rest"}}
    chain = lk.Chain({name: {name: 1} for name in classes}, classes, initial={"shy": "w", "bold": "rest"})
    histories = ["000001", "000100", "010000", "011011", "011101", "100000", "100110", "110010", "110100"]
    fit = chain.fit(histories, conditional=True)
    assert fit.converged and fit.llf == pytest.approx(-33.52061062, abs=1e-7) and np.isnan(fit.abundance().se)


def test_a_slope_that_diverges_has_no_limit_on_that_side():
    """Only the largest animal was caught twice, so a step at its size fits best, however steep."""
    histories, data = ["01", "01", "10", "10", "10", "11"], {"x": [32, 33, 30, 31, 33, 34]}
    fit = closed(conditional=True).fit(histories, [2, 2, 1, 1, 1, 1], data, p="~x")
    assert fit.conf_int(method="profile", names="p_x").upper["p_x"] == np.inf
