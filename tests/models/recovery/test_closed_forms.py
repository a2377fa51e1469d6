import numpy as np
import pytest
from likelihood.models import Recoveries, load, recovery
from likelihood.models.estimators.closed_form import plain_covariance, plain_estimator
from likelihood.models.recovery.closed_forms import CLOSED, estimator
from likelihood.models.recovery.hypotheses import HYPOTHESES
from scipy import stats

import likelihood as lk
from tests.support import studies
from tests.support.figures import study
from tests.support.textbook import printed

ADULTS = load("mallards").select("adult")


@pytest.mark.parametrize("name", CLOSED)
@pytest.mark.parametrize("k", range(3, 11))
def test_closed_form_and_engine_agree(name, k):
    for s in range(4) if k < 6 else [k % 4]:
        data = studies.recoveries(HYPOTHESES[name].classes, k, s, seed=k)
        found = recovery.verify(data, name)
        assert found.ok and found.to_frame().agrees.notna().all() and "exact rational" in found.summary(), found
        assert len(recovery.closed_form(data, name).params) == recovery.model(data, name).identifiability().rank


@pytest.mark.parametrize("name", CLOSED)
@pytest.mark.parametrize(("k", "s"), [(2, 0), (4, 2)])
def test_closed_forms_are_proved(name, k, s):
    data = studies.recoveries(HYPOTHESES[name].classes, k, s)
    formula = estimator(data, name)
    proof = lk.prove(recovery.model(data, name), plain_estimator(formula), plain_covariance(formula))
    assert proof.ok and proof.method in ("symbolic", "exact")


def pairs(first, second, years):
    return {frozenset((first.format(i + 1), second.format(i))) for i in years}


@pytest.mark.parametrize(
    ("data", "name", "wrong"),
    [
        (ADULTS, "M0", pairs("f{}", "S{}", range(1, 8))),
        (ADULTS, "M1", set()),
        (study("three_ages"), "H4", set()),
        (study("three_ages"), "H5", pairs("f{}_second", "S{}_young", range(1, 5))),
        (
            study("three_ages"),
            "H6",
            pairs("f{}_second", "S{}_young", range(1, 5))
            | pairs("f{}", "S{}", range(1, 5))
            | pairs("f{}", "S{}_subadult", range(1, 5)),
        ),
        (study("twice_a_year"), "H7", set()),
        (study("twice_a_year"), "H8", pairs("f{}", "n{}", range(1, 4))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_as_printed_finds_exactly_the_formulas_that_lack_a_term(data, name, wrong):
    found = recovery.verify(data, name, as_printed=True)
    assert {frozenset(entry[4:-1].split(", ")) for entry in found.disagreements} == wrong


def test_the_corrected_m0_covariance_matches_an_independent_calculation():
    row = recovery.verify(ADULTS, "M0", as_printed=True).to_frame().loc["cov(f2, S1)"]
    assert (row.closed_form, row.engine) == (printed("-0.000684"), printed("-0.004704"))


def test_the_adjusted_annual_survival_of_h7_is_not_the_product():
    closed = recovery.closed_form(load("twice_a_year"), "H7", adjusted=True)
    assert closed.derive("n2*h2").value == pytest.approx(107 / 500 * 141 / 250 * 501 / 92)  # Section 7.2


def test_a_zero_subtotal_spoils_only_what_needs_it():
    data = Recoveries([[10, 5, 3, 1], [0, 0, 0], [8, 4], [9]], [100] * 4)
    frame = recovery.closed_form(data, "M1").to_frame()
    # Birds of the first year were recovered in the second and after it, so f2 and S2 are not 0.
    assert list(frame.index[frame.estimate.isna()]) == ["f2", "S1", "S2"] and frame.note["S1"] == "undefined: R2 is 0"
    assert frame.estimate["S3"] == pytest.approx(12 / 100 * 5 / 16 * 100 / 9)


def test_means_life_span_and_the_z_test():
    closed = recovery.closed_form(load("mallards"), "H1")
    adult, young = closed.mean("S"), closed.mean("S_young")
    weights = (closed.params.index.str.fullmatch(r"S\d") * 1.0 - closed.params.index.str.fullmatch(r"S\d_young")) / 8
    z = weights @ closed.params / np.sqrt(weights @ closed.cov_params() @ weights)
    test = recovery.z_test(adult, young)
    assert (test.statistic, test.pvalue) == pytest.approx((z, 2 * stats.norm.sf(z)))
    other = recovery.closed_form(study("three_ages merged"), "H1").mean("S")
    assert recovery.z_test(adult, other).statistic == pytest.approx(
        (adult.value - other.value) / np.hypot(adult.se, other.se)
    )
    span = closed.life_span()
    assert (span.value, span.se) == pytest.approx(
        (-1 / np.log(adult.value), adult.se / adult.value / np.log(adult.value) ** 2)
    )
    with pytest.raises(lk.LikelihoodError, match="same data under different models"):
        recovery.z_test(adult, recovery.closed_form(load("mallards"), "H2").mean("S"))
