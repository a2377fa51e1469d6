import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import likelihood as lk
from likelihood.maximising import newton
from tests.support import sparse
from tests.support import textbook as tb
from tests.support.chains import CJS, OCCUPANCY, cjs_llf, expit


@pytest.mark.parametrize("seed", range(40))
def test_no_independent_search_finds_a_higher_maximum(seed):
    study = sparse.draw(seed)
    fit = sparse.model_of(study).fit(study.counts, study.released)
    assert fit.converged
    assert fit.llf > sparse.independent_maximum(study, starts=3) - 1e-6
    frame = fit.to_frame(method="wald")
    assert (frame.note[frame.se.isna()] != "").all()


def test_a_boundary_estimate_is_exact_and_still_counts():
    fit = lk.Model([["a"], ["b"], ["c"]]).fit([[0], [10], [4]], [10, 10, 10])
    assert fit.params[["a", "b"]].tolist() == [0.0, 1.0]
    assert (fit.at_boundary, fit.confounded, fit.n_estimable) == (("a", "b"), (), 3)
    assert fit.bse["c"] == pytest.approx((0.4 * 0.6 / 10) ** 0.5)


def test_unbounded_estimates_may_exceed_one():
    model, counts = lk.Model([["f", "S*f"], [None, "f"]]), [[5, 8], [0, 5]]
    assert model.fit(counts, [100, 100]).params["S"] == 1
    free = model.fit(counts, [100, 100], bounded=False)
    assert free.params["S"] > 1.5 and not free.at_boundary


def test_the_never_seen_cell_stays_a_probability():
    fit = lk.Model([["a", "b"]]).fit([[3, 7]], [10])
    assert fit.params.tolist() == pytest.approx([0.3, 0.7], rel=1e-9)
    assert "never seen" in fit.summary()


def test_what_the_counts_leave_open_is_not_estimated():
    fit = lk.Model([["a", "(1-a)*b"]]).fit([[10, 0]], [10])
    assert (fit.params["a"], fit.confounded, fit.n_estimable) == (1, ("b",), 2)
    assert "Undetermined: b" in fit.summary()


def test_the_higher_of_two_maxima_is_found_from_the_lower():
    model = lk.Model([["0.5 + 2*(t - 0.1)*(t - 0.5)*(t - 0.9)"], ["0.4 + 0.1*t"]])
    t = np.linspace(0, 1, 200_001)
    first, second = 0.5 + 2 * (t - 0.1) * (t - 0.5) * (t - 0.9), 0.4 + 0.1 * t
    grid = 500 * np.log(first * (1 - first)) + 50 * np.log(second * (1 - second))
    fit = model.fit([[500], [50]], [1000, 100], start_params={"t": 0.1})
    assert fit.params["t"] == pytest.approx(t[grid.argmax()], abs=1e-5)


def test_a_twin_maximum_is_mentioned():
    fit = lk.Model([["2*a*(1-a)"]]).fit([[32]], [100])
    assert min(fit.params["a"], 1 - fit.params["a"]) == pytest.approx(0.2)
    assert "Another maximum" in fit.summary()


def test_a_failed_fit_says_so_and_can_be_inspected(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 2)
    with pytest.warns(lk.ConvergenceWarning):
        fit = tb.dipper_fit(tb.CONSTANT_P)
    assert not fit.converged and fit.params.notna().all() and fit.bse.isna().all()
    assert "NOT CONVERGED" in fit.summary() and fit.expected.shape == (6, 6)


def test_counts_that_the_model_forbids_everywhere_are_refused():
    with pytest.raises(lk.LikelihoodError, match="cannot occur"):
        tb.dipper_fit(tb.CONSTANT_P + " = 1")


@pytest.mark.parametrize("scale", [1, 10**6, 10**12])
def test_the_size_of_a_study_does_not_change_its_estimates(scale):
    fit = tb.linkage().fit(np.array([125, 18, 20, 34]) * scale)
    assert fit.converged and fit.params["t"] == pytest.approx((15 + 53809**0.5) / 394, rel=1e-10)


@pytest.mark.parametrize(("marked", "least"), [(500, 500), (50_000, 0)])
def test_a_parameter_as_large_as_a_population(marked, least):
    """Petersen's estimate, and its binomial standard error."""
    fit = lk.Model([[f"{marked}/N"]], bounds={"N": (least, None)}).fit([[12]], [2000])
    size = marked * 2000 / 12
    assert (fit.params["N"], fit.bse["N"]) == pytest.approx((size, size * (1 / 12 - 1 / 2000) ** 0.5))


@pytest.mark.parametrize("seed", [230, 306, 667, 724, 870, 1026, 1370, 1680])
def test_a_link_changes_nothing_that_the_counts_determine(seed):
    """Very sparse studies with rates that meet a bound at no slope. The rates' own scale is the second route."""
    study = sparse.draw(seed)
    model = sparse.model_of(study)
    free = [name for name in model.parameters if name in model.prepared.space.free]
    linked = model.constrain(
        *(f"logit({name}) = x_{name}" for name in free), bounds={f"x_{n}": (None, None) for n in free}
    )
    plain, logit = (m.fit(study.counts, study.released).to_frame(method="wald").loc[free] for m in (model, linked))
    assert plain.note.tolist() == logit.note.tolist()
    np.testing.assert_allclose(plain.estimate, logit.estimate, atol=1e-4)


def test_an_effect_that_runs_off_gives_a_higher_peak_than_scattered_starts_find():
    """Thirty animals. The expected lnL is that of scipy's climb from far out, on a likelihood written out here."""
    a = ["00010"] * 6 + ["00100", "00100", "00101", "00110", "00111", "01000", "01101", "11000"]
    b = ["00010", "00011", "00100", "00110", "00110", "00111", "01010", "01111"] + ["01000"] * 3 + ["10000"] * 5
    seen, in_b = np.array([list(history) for history in a + b], dtype=int), np.arange(30)[:, None] >= len(a)

    def deviance(x):
        return -2 * cjs_llf(seen, expit(x[:4] + x[4] * in_b), expit(x[5:]) * np.ones((30, 1)))

    starts, bounds = (np.zeros(9), [15, 30, 45, 45, -30, 15, 0, 0, 0]), [(-50, 50)] * 5 + [(-20, 20)] * 4
    near, far = (minimize(deviance, x, method="SLSQP", bounds=bounds, tol=1e-10).fun for x in starts)
    fit = CJS.fit(a + b, data={"group": np.where(in_b[:, 0], "b", "a")}, phi="~time + group", p="~time")
    assert far < near - 1
    assert -2 * fit.llf == pytest.approx(far, abs=1e-4)
    assert "a higher maximum" in " ".join(str(fit.summary(method="wald")).split())
    by_time = CJS.fit(a + b, phi="~time", p="~time")
    assert "higher" not in str(by_time.summary(method="wald"))


def test_only_an_additive_model_of_rates_that_multiply_is_said_to_hide_peaks():
    table = pd.DataFrame({"a": list("xxyy"), "b": list("uvuv")})
    separated = lk.Model([["p"]], data=table).constrain("p ~ a + b").fit([[0], [0], [4], [6]], [10] * 4)
    histories = ["1100", "1000", "1110", "1111", "0100", "0110", "0111", "0010", "0011"]
    fixed = CJS.fit(histories, [10, 30, 6, 5, 25, 9, 7, 28, 15], p="~time", constraints=["phi = 0.5"])
    for fit in separated, fixed:
        assert "No finite" in (text := str(fit.summary(method="wald"))) and "missed" not in text


@pytest.mark.parametrize("occasions, always", [(20, 10_000), (10, 1_000_000), (58, 1000)])
def test_a_climb_leaves_a_bound_on_which_a_cell_all_but_vanishes(occasions, always):
    """At psi = 1 the 5 empty sites have a chance of (1 - p)^occasions, so at the maximum they are simply unused."""
    fit = OCCUPANCY.fit(["1" * occasions, "1" + "0" * (occasions - 1), "0" * occasions], [always, 1, 5])
    expected = [(always + 1) / (always + 6), (always * occasions + 1) / ((always + 1) * occasions)]
    assert fit.converged and (1 - fit.params[["psi", "p"]]).tolist() == pytest.approx(1 - np.array(expected))
