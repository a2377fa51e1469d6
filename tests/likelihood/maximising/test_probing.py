import pickle
from math import comb

import numpy as np
import pytest
from likelihood.models import Encounters, Recaptures, closed, recapture
from scipy.optimize import brentq, minimize

import likelihood as lk
from likelihood.toolkit import name_parts
from tests.support import sparse
from tests.support.chains import cjs_llf


@pytest.mark.parametrize("far_out", [11, 14, 18, 25])
@pytest.mark.parametrize("found", [2, 20])
def test_a_ridge_is_seen_from_its_end_on_a_bound(found, far_out):
    """Only (1 - S)*r is known. The climb starts at the top, where r is all but 1, and has no reason to move."""
    links = "logit(S) = a", "logit(r) = b", "logit(q) = c"
    model = lk.Model([["(1-S)*r"], ["q*S"], ["q"]]).constrain(*links, bounds=dict.fromkeys("abc", (None, None)))
    start = {"a": np.log(10_000 / found - 1), "b": far_out, "c": -40}
    fit = model.fit([[found], [0], [0]], [10_000, 10, 10], start_params=start)
    assert fit.to_frame(method="wald").note[["S", "r", "q"]].tolist() == ["undetermined", "undetermined", "on a bound"]


@pytest.mark.parametrize("seed", [156, 285, 416, 448, 612, 641, 667, 1059, 2693])
def test_a_rate_that_an_intercept_drags_to_a_bound_is_still_undetermined(seed):
    """Very sparse studies, with the first rate of each kind as its intercept. Their own scale is the second route."""
    study = sparse.draw(seed)
    model = sparse.model_of(study)
    free = [name for name in model.parameters if name in model.prepared.space.free]
    first = {name_parts(name)[0]: name for name in reversed(free)}
    terms = {name: dict.fromkeys([f"x_{first[name_parts(name)[0]]}", f"x_{name}"]) for name in free}
    linked = model.constrain(
        *(f"logit({name}) = {' + '.join(terms[name])}" for name in free), bounds={f"x_{n}": (None, None) for n in free}
    )
    plain, logit = (m.fit(study.counts, study.released).to_frame(method="wald").loc[free] for m in (model, linked))
    assert plain.note.tolist() == logit.note.tolist()
    np.testing.assert_allclose(plain.estimate, logit.estimate, atol=1e-4)


def test_a_ridge_is_followed_though_the_first_pull_stops_short():
    """By the likelihood written out, lnL is -7.470723 where the females' p2 is 0.02, 0.5 or 0.98."""
    males = {"00100": 8, "01000": 3, "00011": 2, "10000": 2, "10100": 1}
    females = {"00100": 7, "00010": 6, "10000": 5, "01000": 4, "00110": 2}
    labels = list("mmmmmfffff")
    data = Recaptures.from_histories([*males, *females], [*males.values(), *females.values()], labels)
    fit = recapture.fit(data, phi="~group*time", p="~group + time")
    assert fit.llf == pytest.approx(-7.470723, abs=1e-6)
    assert fit.to_frame(method="wald").note["p2_f"] == "undetermined"


def test_the_pulls_find_a_peak_that_every_start_has_missed():
    """All climbs end with phi4_new_b at 1. The expected lnL is scipy's, for the three rates that are not 1."""
    a = ["00010", "00010", "10011", "11110", "01111", "11011", "11010"]
    b = ["01100", "01100", "00011", "00011", "00010", "11100", "11101"]
    seen = np.array([list(history) for history in a + b], dtype=int)

    def deviance(x):
        phi = np.ones((14, 4))
        phi[7:, 2], phi[9:12, 3] = x[:2]
        return -8 * cjs_llf(seen, phi, np.full((14, 4), x[2]))

    best = minimize(deviance, [0.5] * 3, method="SLSQP", bounds=[(0.01, 1)] * 3, tol=1e-12)
    data = Recaptures.from_histories(a + b, [4] * 14, ["a"] * 7 + ["b"] * 7)
    fit = recapture.fit(data, phi="~new + group + time", p="~1")
    assert -2 * fit.llf == pytest.approx(best.fun, abs=1e-6)
    assert pickle.loads(pickle.dumps(fit)).params["phi4_new_b"] == pytest.approx(best.x[1], abs=1e-4)


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("counts", [[3, 5, 1, 1, 3, 2, 1, 1, 1], [4, 9, 3, 2, 5, 3, 1, 2, 2]])
def test_where_two_classes_fit_no_better_than_one_neither_has_a_rate(counts, conditional):
    """With all the animals in one class, the other's rate may be anything."""
    data = Encounters(["0001", "1010", "0101", "1100", "1000", "0100", "0111", "1001", "0010"], counts, kind="closed")
    one, two = closed.fit(data, conditional=conditional), closed.fit(data, mixtures=2, conditional=conditional)
    assert two.llf == pytest.approx(one.llf, abs=1e-8)
    assert set(two.to_frame(method="wald").note[["p_class1", "p_class2", "pi"]]) == {"undetermined"}
    assert conditional or two.params["N"] == pytest.approx(one.params["N"], rel=1e-5)


def test_a_class_that_a_link_takes_to_a_bound_is_not_undetermined():
    """Too many are caught all 4 times, so a class has p = 1. The others' p is that of a binomial cut off at 3."""
    cells = [f"{comb(4, k)}*(w*a^{k}*(1 - a)^{4 - k} + (1 - w)*b^{k}*(1 - b)^{4 - k})" for k in range(4)]
    model = lk.Model([cells]).constrain("logit(a) = u", "logit(b) = v", bounds=dict.fromkeys("uv", (None, None)))
    counts, caught = np.array([20, 42, 28, 6]), np.arange(4)
    rate = brentq(lambda p: (4 * p - 4 * p**4) / (1 - p**4) - counts @ caught / counts.sum(), 0.1, 0.9)
    table = model.fit([counts], [110]).to_frame(method="wald").loc[["a", "b"]].sort_values("estimate")
    assert table.estimate.tolist() == pytest.approx([rate, 1], abs=1e-6)
    assert table.note.tolist() == ["", "on a bound"]


def test_a_peak_as_high_with_other_cells_leaves_the_rates_undetermined():
    """The counts are symmetric, so rates of a and b fit exactly as well as 1 - a and 1 - b. One is on a bound."""
    cells = [f"{comb(6, k)}*(w*a^{k}*(1 - a)^{6 - k} + (1 - w)*b^{k}*(1 - b)^{6 - k})" for k in range(6)]
    model = lk.Model([cells]).constrain("logit(a) = u", "logit(b) = v", bounds=dict.fromkeys("uv", (None, None)))
    assert model.fit([[10, 0, 5, 20, 5, 0]], [50]).derive("a + b").note == "undetermined"
