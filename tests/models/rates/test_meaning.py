"""A formula means what a statistician reads in it, or is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from likelihood.models import Recaptures, load, recapture, recovery
from scipy import special

import likelihood as lk
from tests.support.textbook import printed

DIPPERS = load("dippers")
X = np.array([3.0, 1, 4, 1, 5, 9])
COVARIATES = {"x": X, "z": [2, 7, 1, 8, 2, 8], "flood": [0, 1, 1, 0, 0, 0], "site": list("abcabc"), "none": [0] * 6}
HISTORIES = {
    "1111": (40, 5), "1110": (20, 8), "1101": (10, 2), "1100": (30, 25), "1011": (10, 1), "1010": (6, 4),
    "1000": (30, 110), "0111": (30, 6), "0110": (15, 14), "0101": (7, 2), "0100": (20, 60),
}  # fmt: skip


def two_groups(labels=("1", "2")):
    counts = [pair[g] for g in (0, 1) for pair in HISTORIES.values()]
    return Recaptures.from_histories([*HISTORIES] * 2, counts, groups=[g for g in labels for _ in HISTORIES])


def fitted(phi, **covariates):
    return recapture.fit(DIPPERS, phi=phi, covariates=COVARIATES | covariates)


def coefficients(fit):
    return fit.params[list(fit.coefficients)].to_numpy()


@pytest.mark.parametrize(
    ("phi", "plain", "minus_2_llf"),
    [
        *((f"~I({each})", "~group", "1152.9807") for each in ("group==1", "group == '2'", "1 != group", "group > 1")),
        *((f"~I({each})", "~new", "1289.0044") for each in ("age==0", "age>0", 'age=="age0"', "time == cohort")),
    ],
)
def test_a_factor_is_compared_with_a_number_or_a_level(phi, plain, minus_2_llf):
    fit = recapture.fit(two_groups(), phi=phi)
    assert fit.llf == pytest.approx(recapture.fit(two_groups(), phi=plain).llf, abs=1e-8)
    assert (-2 * fit.llf, fit.n_estimable) == (printed(minus_2_llf), 3)


def test_ages_compare_as_numbers_and_a_quoted_word_is_no_variable():
    rates = recapture.fit(DIPPERS, phi="~I(age > 1)").params
    assert rates.phi_age0 == rates.phi_age1 != rates.phi_age2 == rates.phi_age5
    arrays = Recaptures({"new": [[30, 10], [40]], "old": [[20, 5], [25]]}, {"new": [99, 99], "old": [99, 99]})
    assert recapture.fit(arrays, phi="~I(group == 'new')").llf == pytest.approx(recapture.fit(arrays, phi="~group").llf)
    birds = load("mallards")
    assert recovery.fit(birds, S="~I(age == “young”)").llf == pytest.approx(recovery.fit(birds, S="~age").llf)


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(1982 <= time < 1984)", [0, 1, 1, 0, 0, 0]),
        ("I(time >= 1981 & time < 1983.5)", [1, 1, 1, 0, 0, 0]),
        ("I(site == 'a' | x > 5)", [1, 0, 0, 1, 0, 1]),
        ("I((x > 1) + (x > 4))", [1, 0, 1, 0, 2, 2]),
        ("I((x > 1) - (x > 4))", [1, 0, 1, 0, 0, 0]),
        ("I(x*0.1 == 0.3)", [1, 0, 0, 0, 0, 0]),
        ("I(-x^2/1e1)", -(X**2) / 10),
        ("I(x**-.5)", X**-0.5),
        ("I(2^trend)", 2.0 ** np.arange(6)),
        ("log(x + 1)", np.log(X + 1)),
        ("scale(x)", (X - X.mean()) / X.std(ddof=1)),
        ("scale(x, 10, 2)", (X - 10) / 2),
        ("I(center(x)^2)", (X - X.mean()) ** 2),
    ],
)
def test_a_term_is_the_column_worked_out_by_numpy(term, column):
    np.testing.assert_allclose(coefficients(fitted(f"~{term}")), coefficients(fitted("~c", c=column)), atol=1e-7)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("~(x + z + group)^2", "~x + z + group + x:z + x:group + z:group"),
        ("~(x + group)**2 - group:x", "~x + group"),
        ("~group/x", "~group + group:x"),
        ("~flood/x", "~flood + flood:x"),
        ("~group + x %in% group", "~group + x:group"),
        ("~-1 + site", "~site + 0"),
        ("~x + x:group + x", "~1 + x + x:group"),
    ],
)
def test_operators_between_terms_are_those_of_r(short, long):
    first, second = (recapture.model(DIPPERS, phi=each, covariates=COVARIATES) for each in (short, long))
    assert first.parameters == second.parameters


@pytest.mark.parametrize(
    ("phi", "message"),
    [
        ("~trend + trend^2", r"I\(trend\^2\)"),
        ("~trend**3", r"I\(trend\^3\)"),
        ("~(x + 1)^2", "no power"),
        ("~log(x)^2", r"I\(log\(x\)\^2\)"),
        ("~group*trend*trend", r"I\(trend\^2\)"),
        ("~x + x:x", r"I\(x\^2\)"),
        ("~x/z", "ratio"),
        ("~1/x", r"I\(1/x\)"),
        ("~x - z", "no z before it"),
        ("~-x", "no x before it"),
        ("~x - 10", "number 10 is no term"),
        ("~group*(x - 1)", "no 1 before it"),
        ("~2:x", "number 2 is no term"),
        ("~0.5", "constraint"),
        ("~0", "no terms"),
        ("~x + I(1)", "no variable"),
        ("~x > 3", "inside I"),
        ("~I(x = 3)", "=="),
        ("~I(group == 1)", "'female', 'male'"),
        ("~I(group == 'Male')", "no level"),
        ("~I(site > 'a')", "no order"),
        ("~I(x == '3')", "text"),
        ("~I(time == 3)", "never true.*1981"),
        ("~I(age > 9)", "never true"),
        ("~I(time == 1982 | time == 1893)", "never true"),
        ("~I(x > 0)", "always true"),
        ("~group:I(age >= 0)", "always true"),
        ("~I(x & flood)", "comparison on each side"),
        ("~I(time^2)", "factor"),
        ("~scale(site)", "factor"),
        ("~x + none", "none is 0 throughout"),
        ("~flood:I(time > 1984)", "0 throughout"),
        ("~scale(none)", "does not vary"),
        ("~poly(flood, 2)", "distinct values"),
        ("~poly(x, z)", "one variable"),
        ("~I(poly(x, 2))", "several columns"),
        ("~log(x, 10)", "at most 1"),
        ("~I(1/(x - 1))", "at x = 1"),
    ],
)
def test_what_would_be_misread_is_refused(phi, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        fitted(phi)


@pytest.mark.parametrize(
    ("phi", "without", "named"),
    [
        ("~time + flood", "~time", "flood"),
        ("~trend + time", "~time", "trend"),
        ("~flood + I(flood^2)", "~flood", "flood or without I"),
        ("~x + I(none + 2)", "~x", r"I\(none\+2\)"),
        ("~x + I(x/3 + 0.1)", "~x", "x or without"),
        ("~scale(x) + poly(x, 2)", "~poly(x, 2)", r"scale\(x\)"),
    ],
)
def test_a_term_that_adds_nothing_is_named(phi, without, named):
    with pytest.warns(UserWarning, match=f"the same without {named}"):
        fit = fitted(phi)
    assert (fit.llf, fit.n_estimable) == (pytest.approx(fitted(without).llf), fitted(without).n_estimable)
    assert "confounded" in set(fit.to_frame().note)


def test_the_square_of_trend():
    fit = fitted("~trend + I(trend^2)")
    assert (fit.llf, fit.n_estimable) == (printed("-332.2432"), 4)
    assert fit.llf == pytest.approx(fitted("~trend + square", square=np.arange(6) ** 2).llf)


CODES = pd.Categorical([1, 2, 3, 1, 2, 3], categories=[3, 1, 2, 4])


@pytest.mark.parametrize(
    "covariates",
    [
        {"c": CODES},
        {"c": pd.Series(CODES, range(1981, 1987))},
        {"c": {"female": CODES, "male": pd.Series(CODES)}},
        pd.DataFrame({"c": CODES}),
        pd.DataFrame({"year": range(1981, 1987), "c": CODES}),
        pd.DataFrame(
            {"group": np.repeat(["male", "female"], 6), "occasion": [*range(1, 7)] * 2, "c": CODES[[*range(6)] * 2]}
        ),
    ],
)
def test_a_categorical_is_a_factor_in_its_own_order(covariates):
    fit, text = recapture.fit(DIPPERS, phi="~c", covariates=covariates), fitted("~site")
    assert (fit.llf, fit.coefficients) == (
        pytest.approx(text.llf),
        ("phi_Intercept", "phi_c_1", "phi_c_2", "p_Intercept"),
    )
    assert fit.predict("phi", c=[1, "3"]).estimate.tolist() == pytest.approx(text.params[["phi1", "phi3"]].tolist())


def test_classes_cut_from_a_number_are_a_factor_and_may_not_be_missing():
    assert fitted("~c", c=pd.cut(X, [0, 3, 9])).llf == pytest.approx(fitted("~I(x > 3)").llf)
    with pytest.raises(lk.LikelihoodError, match="missing for time 1986"):
        fitted("~c", c=pd.cut(X, [0, 3, 5]))


@pytest.mark.parametrize("other", ["1", "group", "new", "I(age > 1)", "group*new"])
def test_scale_and_poly_do_not_depend_on_the_other_terms(other):
    basis, triangle = np.linalg.qr(np.vander(X, 3, increasing=True))
    basis *= np.sign(np.diag(triangle))
    z = np.array(COVARIATES["z"])
    by_hand = fitted(f"~a + b + s + {other}", a=basis[:, 1], b=basis[:, 2], s=(z - z.mean()) / z.std(ddof=1))
    np.testing.assert_allclose(
        coefficients(fitted(f"~poly(x, 2) + scale(z) + {other}")), coefficients(by_hand), atol=1e-6
    )


def test_a_prediction_keeps_the_scale_of_the_data():
    fit = fitted("~scale(x) + I(age > 1)")
    intercept, slope, older, _ = coefficients(fit)
    expected = special.expit(intercept + older + slope * (20 - X.mean()) / X.std(ddof=1))
    assert fit.predict("phi", x=20, age=[2, "age3"]).estimate.tolist() == pytest.approx([expected] * 2)
    curve = fitted("~poly(x, 3)")
    assert curve.predict("phi", x=9).estimate[0] == pytest.approx(curve.params.phi6)
    assert pickle.loads(pickle.dumps(curve)).predict("phi", x=9).equals(curve.predict("phi", x=9))


@pytest.mark.parametrize("value", [np.nan, np.inf, None, pd.NA, "4", 10**400], ids=lambda x: str(x)[:4])
@pytest.mark.parametrize(("phi", "name"), [("~I(x > 3)", "x"), ("~C(x > 3)", "x"), ("~I(site == 'a')", "site")])
def test_no_prediction_is_made_at_what_is_no_value(phi, name, value):
    with pytest.raises(lk.LikelihoodError, match=f"{name} must be"):
        fitted(phi).predict("phi", {name: value})


@pytest.mark.parametrize("link", ["logit", "log", "cloglog", "identity"])
@pytest.mark.parametrize("p7", [1, 0.8])
def test_fixing_the_last_capture_rate_matches_program_mark(link, p7):
    model = recapture.model(DIPPERS, phi="~time", p="~time", link=link).constrain(f"p7 = {p7}")
    fit = model.fit(DIPPERS.counts, DIPPERS.released)
    assert (-2 * fit.llf, fit.n_estimable) == (printed("656.95021"), 11)
    assert (p7 * fit.params.phi6, p7 * fit.bse.phi6) == (printed("0.530612"), printed("0.050413"))


@pytest.mark.parametrize("constraint", ["p2 = 0", "p4 = 1", "p4 = 0.7", "p4 = p3", "p4 = phi3"])
def test_a_constraint_on_a_formula_equals_that_on_the_named_model(constraint):
    data = Recaptures([[0, 25, 6], [30, 9], [28]], [100, 90, 80])
    linked, named = (
        recapture.model(data, **options).constrain(constraint).fit(data.counts, data.released)
        for options in ({"phi": "~time", "p": "~time"}, {"hypothesis": "H0"})
    )
    assert (linked.llf, linked.n_estimable) == (pytest.approx(named.llf, abs=1e-7), named.n_estimable)
    np.testing.assert_allclose(linked.params[named.params.index], named.params, atol=1e-6)
