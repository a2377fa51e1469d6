"""Models with `data`, and formulas as constraints. Expected values are from likelihoods written here in numpy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, ndtr, xlogy

import likelihood as lk

TREE = [["D + (1-D)*g", "(1-D)*(1-g)"], ["(1-D)*g", "D + (1-D)*(1-g)"]]
LOADS = pd.DataFrame({"load": ["high", "low"]})
ANSWERS = np.array([[70, 30], [25, 75], [88, 12], [14, 86]])
DOSES = pd.DataFrame(
    {
        "dose": [1.0, 2, 4, 8, 16, 1, 2, 4, 8, 16],
        "sex": list("mmmmmfffff"),
        "dead": [2, 5, 9, 13, 18, 1, 2, 6, 10, 12],
        "n": 20,
    },
    index=[7, 3, 9, 1, 0, 12, 5, 4, 8, 2],
)
X, MALE = DOSES.dose.to_numpy(), (DOSES.sex == "m").to_numpy()


def by_hand(llf, start):
    """The maximum, lnL, and the covariance from central differences."""
    found = minimize(lambda b: -llf(b), start, method="Nelder-Mead", options={"xatol": 1e-10, "fatol": 1e-13})
    b, steps = found.x, 1e-4 * np.eye(len(start))
    hessian = [[llf(b + u + v) - llf(b + u - v) - llf(b - u + v) + llf(b - u - v) for u in steps] for v in steps]
    return b, -found.fun, np.linalg.inv(-np.array(hessian) / 4e-8)


def binomial(p):
    dead = DOSES.dead.to_numpy()
    return (xlogy(dead, p) + xlogy(20 - dead, 1 - p)).sum() if ((p >= 0) & (p <= 1)).all() else -np.inf


def tree(high, low, g_high, g_low):
    cells = [
        [[d + (1 - d) * g, (1 - d) * (1 - g)], [(1 - d) * g, d + (1 - d) * (1 - g)]]
        for d, g in [(high, g_high), (low, g_low)]
    ]
    return xlogy(ANSWERS, np.reshape(cells, (4, 2))).sum()


def fit_doses(model, **options):
    return model.fit(DOSES[["dead"]], released=DOSES["n"], **options)


def agrees(fit, names, llf, start):
    b, highest, covariance = by_hand(llf, start)
    assert fit.llf == pytest.approx(highest, abs=1e-8)
    np.testing.assert_allclose(fit.params[names], b, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(fit.bse[names], np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert fit.n_estimable == len(start)
    return b, covariance


def test_a_column_is_a_known_number():
    model = lk.Model([["u*logistic((dose - L50)/d)"]], bounds={"L50": (0, None), "d": (0, None)}, data=DOSES)
    fit = fit_doses(model)
    agrees(fit, ["u", "L50", "d"], lambda b: binomial(b[0] * expit((X - b[1]) / b[2])), [0.8, 4, 1.5])
    assert list(fit.expected.index) == list(DOSES.index)
    shuffled = DOSES.sort_index()
    assert model.fit(shuffled["dead"], shuffled["n"]).llf == pytest.approx(fit.llf)
    assert "repeated for each of the 10 rows of the data, which gives dose" in " ".join(repr(model).split())


@pytest.mark.parametrize(
    ("left", "inverse", "start"),
    [
        ("p", expit, [-2, 1, 1]),
        ("probit(p)", ndtr, [-1, 0.5, 0.5]),
        ("cloglog(p)", lambda x: 1 - np.exp(-np.exp(x)), [-2, 1, 0.5]),
        ("log(p)", np.exp, [-2, 0.5, 0.2]),
    ],
)
def test_a_formula_with_a_measurement(left, inverse, start):
    fit = fit_doses(lk.Model([["p"]], data=DOSES).constrain(f"{left} ~ log(dose) + sex"))
    names = ["p_Intercept", "p_log_dose", "p_sex_m"]
    assert list(fit.params.index) == list(fit.coefficients) == names
    b, covariance = agrees(fit, names, lambda b: binomial(inverse(b[0] + b[1] * np.log(X) + b[2] * MALE)), start)
    row, found = np.array([1, np.log(3), 1]), fit.predict("p", dose=3, sex="m")
    slope = (inverse(row @ b + 1e-6) - inverse(row @ b - 1e-6)) / 2e-6
    assert found.estimate[0] == pytest.approx(inverse(row @ b), rel=1e-5)
    assert found.se[0] == pytest.approx(slope * np.sqrt(row @ covariance @ row), rel=1e-3)
    np.testing.assert_allclose(20 * fit.predict("p", DOSES).estimate, fit.expected[1])
    with pytest.raises(lk.LikelihoodError, match="p differs among the rows"):
        fit.derive("p")


def test_rates_by_level_are_reported():
    fit = lk.Model(TREE, data=LOADS).constrain("D ~ load").fit(ANSWERS)
    agrees(fit, ["D_high", "D_low", "g"], lambda b: tree(*b, b[2]), [0.5, 0.7, 0.5])
    assert fit.coefficients == ("D_Intercept", "D_load_low")
    np.testing.assert_allclose(
        fit.predict("D", load=["high", "low"]).iloc[:, 1:5], fit.to_frame().iloc[:2, :4].astype(float)
    )
    assert pickle.loads(pickle.dumps(fit)).predict("D", load="low").estimate[0] == pytest.approx(fit.params["D_low"])
    assert lk.lr_test(lk.Model(TREE, data=LOADS).fit(ANSWERS), fit).df == 1


@pytest.mark.parametrize(
    ("constraints", "names", "llf", "start"),
    [
        (["D ~ load", "g = 0.5"], ["D_high", "D_low"], lambda b: tree(*b, 0.5, 0.5), [0.5, 0.7]),
        (["D ~ load", "g = D"], ["g_high", "g_low"], lambda b: tree(*b, *b), [0.5, 0.7]),
        (["D ~ load", "D = g"], ["D_high", "D_low"], lambda b: tree(*b, *b), [0.5, 0.7]),
        (["D ~ load", "g ~ load", "D = g"], ["D_high", "D_low"], lambda b: tree(*b, *b), [0.5, 0.7]),
        (["D ~ load", "g = k*D"], ["D_high", "D_low", "k"], lambda b: tree(*b[:2], *b[2] * b[:2]), [0.5, 0.7, 0.7]),
        (["D ~ load", "D = g/k", "k = 0.8"], ["D_high", "D_low"], lambda b: tree(*b, *0.8 * b), [0.5, 0.7]),
        (["D ~ 1", "g ~ load"], ["D", "g_high", "g_low"], lambda b: tree(b[0], *b), [0.5, 0.5, 0.5]),
    ],
)
def test_formulas_mix_with_constraints_in_any_order(constraints, names, llf, start):
    base = lk.Model(TREE, data=LOADS)
    agrees(base.constrain(*constraints).fit(ANSWERS), names, llf, start)
    for order in constraints, [constraints[1], constraints[0], *constraints[2:]]:
        model = base
        for constraint in order:
            model = model.constrain(constraint)
        agrees(model.fit(ANSWERS), names, llf, start)


def test_levels_and_coefficients_can_be_constrained():
    model = lk.Model(TREE, data=LOADS).constrain("D ~ load")
    constant = lk.Model(TREE, data=LOADS).fit(ANSWERS).llf
    for constraint in "D_high = D_low", "D_load_low = 0", "D_low <= D_high":
        assert model.constrain(constraint).fit(ANSWERS).llf == pytest.approx(constant)
    agrees(model.constrain("D_high = 0.4").fit(ANSWERS), ["D_low", "g"], lambda b: tree(0.4, *b, b[1]), [0.7, 0.5])
    released = lk.Model(TREE, data=LOADS).constrain("D ~ load", "D_high = 0").fit(ANSWERS)
    agrees(released, ["D_low", "g"], lambda b: tree(0, *b, b[1]), [0.7, 0.5])
    assert released.predict("D", load="high").estimate[0] == 0
    assert model.constrain("D <= 0.6").fit(ANSWERS).params["D_low"] == pytest.approx(0.6)


@pytest.mark.parametrize(
    "constraints",
    [["logit(p) = a + b*dose"], ["p = logistic(a + b*dose)"], ["logit(p) = eta", "eta = a + b*dose"]],
)
def test_a_constraint_may_use_a_column(constraints):
    free = dict.fromkeys(["a", "b"], (None, None)) if len(constraints) > 1 else None
    fit = fit_doses(lk.Model([["p"]], data=DOSES).constrain(*constraints, bounds=free))
    agrees(fit, ["a", "b"], lambda b: binomial(expit(b[0] + b[1] * X)), [-1, 0.2])


@pytest.mark.parametrize("left", ["p", "log(p)", "identity(p)"])
@pytest.mark.parametrize("right", ["dose", "dose + sex", "dose + I(dose^2)", "C(dose)"])
def test_bounds_hold_under_any_link(left, right):
    fit = fit_doses(lk.Model([["p"]], {"p": (0.1, 0.6)}, data=DOSES).constrain(f"{left} ~ {right}"))
    rates = fit.expected[1] / 20
    assert fit.converged
    assert rates.max() == pytest.approx(0.6)
    assert rates.min() > 0.1 - 1e-8


def test_the_default_bound_holds_until_it_is_lifted():
    model = lk.Model([["p/2"]], data=DOSES).constrain("log(p) ~ dose")
    assert fit_doses(model).expected[1].max() == pytest.approx(10)
    names = ["p_Intercept", "p_dose"]
    agrees(fit_doses(model, bounded=False), names, lambda b: binomial(np.exp(b[0] + b[1] * X) / 2), [-1, 0.05])


def test_the_link_follows_the_bounds():
    positive = fit_doses(lk.Model([["1 - exp(-r*dose)"]], {"r": (0, None)}, data=DOSES).constrain("r ~ sex"))
    names = ["r_Intercept", "r_sex_m"]
    agrees(positive, names, lambda b: binomial(1 - np.exp(-np.exp(b[0] + b[1] * MALE) * X)), [-2, 0.5])
    real = fit_doses(lk.Model([["logistic(z)"]], data=DOSES).constrain("z ~ dose", bounds={"z": (None, None)}))
    agrees(real, ["z_Intercept", "z_dose"], lambda b: binomial(expit(b[0] + b[1] * X)), [-1, 0.2])
    assert real.predict("z", dose=0).iloc[0, 1:].tolist() == pytest.approx(real.to_frame().iloc[0].tolist())


def test_the_model_keeps_its_own_table():
    table = DOSES.copy()
    model = lk.Model([["p"]], data=table)
    table["dose"] = 0.0
    assert fit_doses(model.constrain("p ~ dose")).n_estimable == 2


@pytest.mark.parametrize(
    ("cell", "x", "bounds", "constraints", "message"),
    [
        ("p", [1, None, 3], None, ["p ~ x"], "x has no value in row 2 of `data`"),
        ("p", ["a", "b", " "], None, ["p ~ x"], "x has no value in row 3"),
        ("p^x", [1, None, 3], None, [], "x has no value in row 2"),
        ("p^x", [1, np.inf, 3], None, [], "infinite in row 2"),
        ("p", ["1.5", "2.5", "3,5"], None, ["p ~ x"], "mixes numbers with text: row 3 has '3,5'"),
        ("p^x", [1, "two", 3], None, [], "row 2 has 'two'"),
        ("p^x", ["a", "b", "a"], None, [], "stands for a number, but row 1 has 'a'"),
        ("p/x", [1, 0, 3], None, [], "row 2 of `data`: division by zero"),
        ("p*x", [1, 1, 1], {"x": (0, 1)}, [], "x is a column of `data`"),
        ("p", [1, 2, 3], None, ["x ~ p"], "x is a column of `data`"),
        ("p", [1, 2, 3], None, ["q ~ x"], "no parameter of the cells 'q'"),
        ("p", [1, 2, 3], None, ["p ~ y"], "no variable 'y'"),
        ("p", [1, 2, 3], None, ["~ x"], "one parameter on its left"),
        ("p", [1, 2, 3], None, ["sqrt(p) ~ x"], "no link 'sqrt'"),
        ("p", [1, 2, 3], None, ["p ~ x", "p ~ 1"], "has a formula already"),
        ("p", ["a", "b", "a"], None, ["p ~ x", "p_c = 0.5"], "no parameter 'p_c'"),
        ("p*q*r", [1, 2, 3], None, ["p ~ x", "p = q*r"], "one of q, r must vary"),
    ],
)
def test_bad_input_names_its_place(cell, x, bounds, constraints, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        lk.Model([[cell]], bounds, data={"x": x, "unused": [None, 1, "a"]}).constrain(*constraints)


def test_a_bad_count_names_the_row_of_the_table():
    with pytest.raises(lk.LikelihoodError, match=r"Row 3 \(row 1 of the cells, for row 2 of `data`\)"):
        lk.Model(TREE, data=LOADS).fit([[1, 2], [3, 4], [-1, 2], [3, 4]])


def test_a_model_without_a_table_says_why_it_takes_no_formula():
    with pytest.raises(lk.LikelihoodError, match="this model has none"):
        lk.Model([["p"]]).constrain("p ~ x")
    with pytest.raises(lk.LikelihoodError, match="belong to no table"):
        lk.Model.from_function(lambda v: [[v["p"]]], ["p"]).constrain("p ~ x")
    with pytest.raises(lk.LikelihoodError, match="no formula for 'p'"):
        lk.Model([["p"]]).fit([[3]], 10).predict("p", x=[1, 2])
