"""Published analyses, with every model written as a user would write it."""

import csv
from importlib import resources
from itertools import pairwise

import autograd.numpy as anp
import numpy as np
import pytest
import sympy
from scipy import stats

import likelihood as lk
from tests.support import sparse
from tests.support import textbook as tb
from tests.support.textbook import CONSTANT_P, CONSTANT_PHI, dipper_fit, printed, same


@pytest.mark.parametrize(
    ("name", "estimable", "minus_2_llf", "estimates"),
    [
        ("M1", 17, "8623.7404", {"S1": ("0.57906", "0.11406")}),
        ("M2", 10, "8635.1609", {"S1": ("0.63843", "0.01534"), "S8": ("0.63843", "0.01534")}),
        ("M3", 2, "8658.2386", {"S1": ("0.63446", "0.01464"), "f4": ("0.06984", "0.00262")}),
    ],
)
def test_mallards_match_an_independent_calculation(name, estimable, minus_2_llf, estimates):
    fit = tb.mallard_fits()[name]
    assert (fit.converged, fit.n_estimable, -2 * fit.llf) == (True, estimable, printed(minus_2_llf))
    for parameter, (value, se) in estimates.items():
        assert (fit.params[parameter], fit.bse[parameter]) == (printed(value), printed(se))


@pytest.mark.parametrize(
    ("constraints", "estimable", "minus_2_llf", "aicc"),
    [
        ([CONSTANT_PHI, CONSTANT_P], 2, "666.8377", "670.8660"),
        (["phi2 = phi3", "phi1 = phi4 = phi5 = phi6", CONSTANT_P], 3, "660.1028", "666.1596"),
        ([CONSTANT_P], 7, "659.7301", "673.9980"),
        ([CONSTANT_PHI], 7, "664.4802", "678.7481"),
        ([], 11, "656.9502", "679.5879"),
    ],
)
def test_dippers_match_program_mark(constraints, estimable, minus_2_llf, aicc):
    fit = dipper_fit(*constraints)
    assert (fit.converged, fit.nobs, fit.n_estimable) == (True, 426, estimable)
    assert (-2 * fit.llf, fit.aicc) == (printed(minus_2_llf), printed(aicc))


def test_dipper_estimates_match_program_mark():
    fit = dipper_fit(CONSTANT_PHI, CONSTANT_P)
    alpha = 2 * stats.norm.sf(1.96)  # MARK rounds the normal quantile.
    assert fit.to_frame(alpha).loc["phi1"].tolist()[:4] == [
        printed(x) for x in ("0.5602430", "0.0251330", "0.5105493", "0.6087577")
    ]
    assert (fit.params["p2"], fit.bse["p2"]) == (printed("0.9025835"), printed("0.0285857"))


def test_the_last_dipper_rates_are_confounded_and_their_product_is_not():
    fit = dipper_fit()
    assert (fit.params["phi1"], fit.bse["phi1"]) == (printed("0.71818"), printed("0.15555"))  # MARK
    assert fit.confounded == ("phi6", "p7")
    assert fit.to_frame().loc[["phi6", "p7"]].drop(columns="note").isna().all(axis=None)
    assert fit.model.identifiability().combinations == (sympy.Symbol("phi6") * sympy.Symbol("p7"),)
    product, share = fit.derive("phi6*p7"), 52 / 98  # The last release is a binomial.
    assert (product.value, product.se) == pytest.approx((share, (share * (1 - share) / 98) ** 0.5), rel=1e-9)


def swift_counts():
    counts, released = np.zeros((2, 7, 7)), np.zeros((2, 7))
    for colony, history, n in list(
        csv.reader((resources.files("likelihood.models.datasets") / "swifts.csv").read_text().split())
    )[1:]:
        seen, g = [t for t, c in enumerate(history) if c == "1"], int(colony == "poor")
        for i, j in pairwise([*seen, None]):
            if i < 7:
                released[g, i] += int(n)
            if j:
                counts[g, i, j - 1] += int(n)
    return counts.reshape(14, 7), released.ravel()


BY_COLONY = {rate: [same(rate, t, g) for g in ("_g", "_p")] for rate, t in (("phi", range(1, 8)), ("p", range(2, 9)))}
BY_TIME = {rate: [f"{rate}{i}_g = {rate}{i}_p" for i in t] for rate, t in (("phi", range(1, 8)), ("p", range(2, 9)))}


@pytest.mark.parametrize(
    ("constraints", "minus_2_llf"),
    [
        ([*BY_COLONY["phi"], *BY_COLONY["p"], "phi1_g = phi1_p", "p2_g = p2_p"], "372.8533"),
        (BY_COLONY["phi"] + BY_TIME["p"], "350.870"),
        (BY_COLONY["phi"] + BY_COLONY["p"], "365.794"),
        ([], "339.705"),
    ],
)
def test_swifts_match_lebreton_et_al_1992_table_14(constraints, minus_2_llf):
    model = lk.Model(tb.recapture_cells(8, "_g") + tb.recapture_cells(8, "_p")).constrain(*constraints)
    fit = model.fit(*swift_counts())
    assert (fit.converged, -2 * fit.llf) == (True, printed(minus_2_llf))
    assert constraints or fit.at_boundary
    assert set(fit.params[list(fit.at_boundary)]) <= {0.0, 1.0}


def test_the_swifts_by_time_match_an_independent_search():
    # Table 14 prints 354.944; both routes give 354.94455.
    counts, released = (x.reshape(2, 7, -1).sum(axis=0) for x in swift_counts())
    fit = lk.Model(tb.recapture_cells(8)).fit(counts, released.ravel())
    other = sparse.independent_maximum(sparse.Study(True, 8, False, False, counts, released.ravel()), starts=10)
    assert (fit.llf, -2 * fit.llf) == (pytest.approx(other, abs=1e-7), printed("354.94455"))


def test_abo_blood_groups_match_bernstein():
    fit = tb.abo().fit([211, 104, 39, 148])
    assert (*fit.params, -fit.llf) == (printed("0.2931"), printed("0.1552"), printed("627.851"))


def test_linkage_is_the_root_of_its_quadratic():
    # The score is zero where 197 t^2 - 15 t - 68 = 0 (Rao 1973).
    assert tb.linkage().fit([125, 18, 20, 34]).params["t"] == pytest.approx((15 + 53809**0.5) / 394, rel=1e-11)


def test_a_function_gives_what_the_matrix_gives():
    def cells(x):
        lag = anp.arange(6) - anp.arange(6)[:, None]
        return (lag >= 0) * x["phi"] * x["p"] * (x["phi"] * (1 - x["p"])) ** abs(lag)

    fit = lk.Model.from_function(cells, ["phi", "p"]).fit(tb.DIPPERS, tb.DIPPERS_RELEASED)
    assert (*fit.params, *fit.bse) == tuple(map(printed, ("0.5602430", "0.9025835", "0.0251330", "0.0285857")))
    assert (fit.n_estimable, fit.df_resid) == (2, 19)
    fixed = fit.model.constrain("p = 0.9").fit(tb.DIPPERS, tb.DIPPERS_RELEASED)
    assert fixed.llf == pytest.approx(dipper_fit(CONSTANT_PHI, CONSTANT_P + " = 0.9").llf, abs=1e-9)
