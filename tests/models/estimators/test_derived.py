"""Two ways of writing one quantity give one estimate."""

import numpy as np
import pytest
from likelihood.models import Recaptures, Recoveries, load, recapture, recovery

import likelihood as lk

# The Handbook, section 7.2: adjusted annual survival in year 2, and adjusted h2.
S2, H2 = 107 / 500 * 141 / 250 * 501 / 92, 107 / 500 * 141 / 250 * 401 / 62
PAIRS = np.array([(80, 100), (95, 101), (60, 90), (170, 180)])
LOTS = [Recaptures({"t": [[t]], "c": [[c]]}, {"t": [1000], "c": [1000]}) for t, c in PAIRS]


@pytest.mark.parametrize(
    ("text", "value", "slope"),
    [
        ("2*h2*n2", 2 * S2, 2),
        ("1 - n2*h2", 1 - S2, 1),
        ("h2*(n2 - 1) + h2", S2, 1),
        ("h2/(1/n2)", S2, 1),
        ("((h2 + n2)^2 - h2^2 - n2^2)/2", S2, 1),
        ("log(h2) + log(n2)", np.log(S2), 1 / S2),
        ("h2^0.5*sqrt(n2)", S2**0.5, 0.5 / S2**0.5),
        ("sqrt((h2*n2 - 1)^2)", 1 - S2, 1),
        ("logit(h2*n2)", np.log(S2 / (1 - S2)), 1 / S2 / (1 - S2)),
        ("-1/log(h2*n2)", -1 / np.log(S2), 1 / S2 / np.log(S2) ** 2),
    ],
)
def test_adjusted_annual_survival_is_found_in_any_expression(text, value, slope):
    form = recovery.closed_form(load("twice_a_year"), "H7", adjusted=True)
    derived = form.derive(text)
    assert (derived.value, derived.se) == pytest.approx((value, slope * form.derive("h2*n2").se))


def test_the_rest_of_an_expression_keeps_its_own_estimates():
    form = recovery.closed_form(load("twice_a_year"), "H7", adjusted=True)
    assert form.derive("h2*n2 + h2").value == pytest.approx(S2 + H2)
    assert form.derive("h2^2*n2").value == pytest.approx(S2 * H2)
    assert form.derive("h2/n2").value == pytest.approx(H2 / form.params["n2"])
    assert form.derive("h2*h3*n2*n3").value == pytest.approx(S2 * form.derive("h3*n3").value)


@pytest.mark.parametrize("text", ["2*S2*f3", "S2*f3/f2", "S2*(f3 + S3*f4)", "S3*f4/f3", "log(S2) + log(f3)"])
def test_a_function_of_estimable_products_agrees_with_the_numerical_fit(text):
    data = Recoveries([[30, 15, 8, 3], [35, 17, 9]], [400, 420])
    closed, fitted = recovery.closed_form(data, "M1"), recovery.fit(data, "M1", information="expected")
    assert (closed.derive(text).value, closed.derive(text).se) == pytest.approx(
        (fitted.derive(text).value, fitted.derive(text).se)
    )
    with pytest.raises(lk.LikelihoodError, match="no estimate of"):
        closed.derive(f"{text} + S2")


@pytest.mark.parametrize(
    ("effect", "of_ratio"),
    [
        ("1 - phi1_t/phi1_c", lambda S: 1 - S),
        ("(phi1_c - phi1_t)/phi1_c", lambda S: 1 - S),
        ("phi1_t*phi1_c^-1", lambda S: S),
        ("100*(phi1_t/phi1_c - 1)", lambda S: 100 * (S - 1)),
        ("phi1_c/phi1_t", lambda S: 1 / S),
        ("log(phi1_t) - log(phi1_c)", np.log),
        ("log(1 - phi1_t/phi1_c)", lambda S: np.log(1 - S)),
    ],
)
def test_every_function_of_a_ratio_has_the_weights_of_burnham_et_al_section_2_2_10(effect, of_ratio):
    values, w = of_ratio(PAIRS[:, 0] / PAIRS[:, 1]), 1 / (1 / PAIRS - 1 / 1000).sum(axis=1)
    mean, found = w @ values / w.sum(), recapture.mean_effect(LOTS, effect=effect)
    assert (found.value, found.se**2) == pytest.approx((mean, w @ (values - mean) ** 2 / (3 * w.sum())))


@pytest.mark.parametrize(("effect", "factor"), [("phi1_c - phi1_t", 1), ("(phi1_t - phi1_c)/2", -0.5)])
def test_a_difference_is_weighted_by_its_variance(effect, factor):
    lots = [
        Recaptures({"t": [[t, 20], [30]], "c": [[c, 25], [35]]}, {"t": [1000, t], "c": [1000, c]}) for t, c in PAIRS
    ]
    each = [recapture.closed_form(lot, "H1phi").effects.loc["phi1_c - phi1_t"] for lot in lots]
    expected = np.average([row.estimate for row in each], weights=[row.se**-2 for row in each])
    assert recapture.mean_effect(lots, effect=effect).value == pytest.approx(factor * expected)
