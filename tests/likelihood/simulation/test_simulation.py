import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import likelihood as lk
from tests.support import sparse
from tests.support import textbook as tb

MODEL = lk.Model(tb.recapture_cells(4)).constrain("phi1 = phi2 = phi3", "p2 = p3 = p4")
TRUTH = {"phi1": 0.7, "p2": 0.5}
BINOMIAL, TWO = lk.Model([["p"]]), lk.Model([["a"], ["b"]])


def test_simulated_counts_have_the_cell_probabilities():
    counts = MODEL.simulate(TRUTH, [100, 50, 0], size=4000, seed=1)
    expected = sparse.probabilities(True, np.full(3, 0.7), np.full(3, 0.5)) * [[100], [50], [0]]
    assert (np.abs(counts.mean(axis=0) - expected) <= 4 * np.sqrt(expected / 4000)).all()
    assert (MODEL.simulate(TRUTH, [100, 50, 0], seed=1) == counts[0]).all()


@pytest.mark.parametrize(
    ("params", "released", "message"),
    [
        ({"phi1": 0.7}, 10, "no value for p"),
        ({**TRUTH, "phi2": 0.6}, 10, "constraints make it"),
        ({"phi1": 3, "p2": 0.5}, 10, "Row 1.*not a probability"),
        ({**TRUTH, "q": 1}, 10, "no parameter 'q'"),
        (TRUTH, [1, 2, -3], "whole numbers"),
    ],
)
def test_a_bad_truth_is_refused(params, released, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        MODEL.simulate(params, released)


def test_a_batch_gives_what_single_fits_give_on_sparse_data():
    model = lk.Model(tb.recapture_cells(5))
    counts = model.simulate(dict.fromkeys(model.parameters, 0.6), 8, size=40, seed=2)
    many = model.fit_many(counts, 8)
    for i, fit in enumerate(model.fit(each, 8) for each in counts):
        assert many.llf[i] == pytest.approx(fit.llf, abs=1e-8)
        np.testing.assert_allclose(many.params.iloc[i], fit.params, atol=1e-6)
        np.testing.assert_allclose(many.bse.iloc[i], fit.bse, atol=1e-6)


def test_one_bad_data_set_fails_alone():
    many = BINOMIAL.fit_many([[[3]], [[-1]], [[1, 2]], [[30]], [[5]]], [[10], [10], [10], [10], [20]])
    assert many.converged.tolist() == [True, False, False, False, True]
    assert many.params.p[[0, 4]].tolist() == pytest.approx([0.3, 0.25])
    assert "negative" in many.errors[1] and "2 counts" in many.errors[2] and "only 10" in many.errors[3]


def test_the_bootstrap_of_a_binomial():
    boot = BINOMIAL.fit([[60]], [200]).bootstrap(8000, seed=3)
    assert boot.bse["p"] == pytest.approx((0.21 / 200) ** 0.5, rel=0.03)
    assert boot.conf_int().loc["p"].tolist() == pytest.approx(
        np.array(stats.binom.interval(0.95, 200, 0.3)) / 200, abs=0.0051
    )
    np.testing.assert_allclose(boot.derive("p^2").replicates, boot.params.p**2)
    assert "none failed" in boot.summary()


def test_the_bootstrap_p_value_nears_the_chi_squares_on_ample_counts():
    fit = tb.linkage().fit([1250, 180, 200, 310])
    test = fit.bootstrap(2000, seed=4).goodness_of_fit()
    assert test.pvalue == pytest.approx(stats.chi2.sf(fit.deviance, 2), abs=0.035)


@pytest.mark.parametrize("method", [None, "profile"])
def test_a_study_matches_exact_enumeration(method):
    n, p, x = 12, 0.15, np.arange(13)
    covered = 2 * n * (special.rel_entr(x / n, p) + special.rel_entr(1 - x / n, 1 - p)) <= stats.chi2.isf(0.05, 1)
    if method is None:
        inner = x[1:-1]
        covered[1:-1] = abs(special.logit(inner / n) - special.logit(p)) <= 1.959964 * np.sqrt(
            1 / inner + 1 / (n - inner)
        )
    row = lk.study(BINOMIAL, {"p": p}, n, 4000, method=method, seed=5).to_frame().loc["p"]
    assert abs(row.coverage - stats.binom.pmf(x, n, p) @ covered) < 3 * row.coverage_mce
    assert abs(row.bias) < 3 * row.bias_mce and abs(row.rmse - (p * (1 - p) / n) ** 0.5) < 3 * row.rmse_mce
    assert row.used == 4000 and row.on_bound > 400


def test_a_wrong_model_shows_its_bias_and_the_test_its_power():
    truth, simple = {"a": 0.3, "b": 0.4}, TWO.constrain("a = b")
    row = lk.study(TWO, truth, 300, 2000, fitted=simple, seed=6).to_frame().loc["a"]
    assert abs(row.bias - 0.05) < 3 * row.bias_mce
    result = lk.study(TWO, truth, 300, 2000, simple=simple, derived={"ratio": "a/b"}, seed=6)
    assert abs(result.power - lk.plan(TWO, truth, 300).power(simple)) < 3 * result.power_mce
    assert result.to_frame().truth["ratio"] == pytest.approx(0.75)


def test_failed_replicates_are_counted_and_shown():
    result = lk.study(lk.Model([["a", "b"]]), {"a": 0.5, "b": 0.01}, 20, 200, fitted=lk.Model([["a", 0]]), seed=7)
    assert 0 < len(result.errors) == 200 - result.to_frame().used["a"]
    assert "FAILED" in result.summary()


def replicates(executor):
    return lk.study(MODEL, TRUTH, 200, 2500, derived=["phi1*p2"], seed=8, executor=executor).params


@pytest.mark.parametrize("pool", [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(2, get_context("spawn"))])
def test_a_seed_gives_the_same_replicates_on_a_pool(pool):
    with pool() as executor:
        pd.testing.assert_frame_equal(replicates(executor), replicates(None), check_exact=True)


def test_a_seed_gives_the_same_replicates_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        pd.testing.assert_frame_equal(replicates(client.get_executor()), replicates(None), check_exact=True)


def test_the_progress_bar_goes_to_standard_error(capsys):
    BINOMIAL.fit([[6]], [20]).bootstrap(2000, seed=1, progress=True)
    out, err = capsys.readouterr()
    assert not out and "100%" in err


def test_many_fits_match_releases_by_label_and_fail_alone():
    model = lk.Model(pd.DataFrame([["a"], ["b"]], ["x", "y"]))
    labelled = model.fit_many([[[1], [7]]], pd.DataFrame([{"y": 100, "x": 10}]))
    assert labelled.params.iloc[0].tolist() == pytest.approx([0.1, 0.07])
    assert list(model.fit_many([[[1], [7]]] * 2, [[10, 100], [10]]).errors) == [1]


def test_a_truth_must_meet_the_inequalities():
    with pytest.raises(lk.LikelihoodError, match="a <= b"):
        lk.Model([["a"], ["b"]]).constrain("a <= b").simulate({"a": 0.5, "b": 0.3}, 100)


def test_a_bootstrap_warns_that_labels_may_switch():
    model = lk.Model([[f"{math.comb(4, k)}*(a^{k}*(1-a)^{4 - k} + b^{k}*(1-b)^{4 - k})/2" for k in range(5)]])
    with pytest.warns(lk.ConvergenceWarning, match="just as high"):
        model.fit([[40, 35, 20, 30, 35]]).bootstrap(5, seed=1)
