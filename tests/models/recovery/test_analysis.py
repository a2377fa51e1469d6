import numpy as np
import pytest
from likelihood.models import Recoveries, load, recovery
from scipy import stats

import likelihood as lk
from tests.support import studies
from tests.support.figures import study
from tests.support.textbook import printed

MALLARDS = load("mallards")
ADULTS = MALLARDS.select("adult")


@pytest.mark.parametrize(
    ("name", "estimable", "minus_2_llf", "estimates"),
    [
        ("M0", 24, "8606.9088", {"S1": ("0.53881", "0.15169")}),
        ("M1", 17, "8623.7404", {"S1": ("0.57906", "0.11406")}),
        ("M2", 10, "8635.1609", {"S": ("0.63843", "0.01534")}),
        ("M3", 2, "8658.2386", {"S": ("0.63446", "0.01464"), "f": ("0.06984", "0.00262")}),
        ("H0", 17, "20778.9081", {}),
        ("H01", 4, "20755.7279", {"S": ("0.64936", "0.01151"), "S_young": ("0.53658", "0.02478")}),
        ("H02", 20, "20678.7817", {"S": ("0.65221", "0.01201"), "S_young": ("0.53769", "0.02493")}),
        ("H1", 34, "20650.4010", {"S1_young": ("0.47379", "0.05979")}),
        ("H2", 41, "20635.0193", {"S1": ("0.61999", "0.13939")}),
    ],
)
def test_the_mallards_match_an_independent_calculation(name, estimable, minus_2_llf, estimates):
    fit = recovery.fit(ADULTS if name[0] == "M" else MALLARDS, name, bounded=False, information="expected")
    assert (fit.n_estimable, -2 * fit.llf) == (estimable, printed(minus_2_llf))
    for parameter, (value, se) in estimates.items():
        assert (fit.params[parameter], fit.bse[parameter]) == (printed(value), printed(se))


# Brownie et al. (1985), Examples 4.1h, 4.2c and 4.2d and Table 7.9: the total, its df, and its tables.
BOOK = {
    "three_ages": {
        "H4 vs H5": ("4.322", 4, "0.087 3.247 0.597 0.392"),
        "H5 vs H6": ("1.947", 4, "0.201 0.654 0.845 0.248"),
        "H4 vs H6": ("6.269", 8, ""),
        "fit H4": ("26.43", 30, ""),
        "fit H5": ("22.10", 26, ""),  # Printed as 22.11, the sum of the rounded 20.16 and 1.947.
        "fit H6": ("20.16", 22, "2.62 10.11 5.13 2.30"),
    },
    "three_ages merged": {
        "H0 vs H1": ("299.847", 11, "18.359 6.272 34.390 36.195 46.026 21.053 23.480 28.217 26.910 49.746 9.200"),
        "H1 vs H2": ("12.937", 4, "0.132 2.294 8.685 1.825"),
        "H2 vs H3": ("60.032", 4, "8.975 30.151 14.392 6.513"),
        "H02 vs H1": ("11.15", 8, ""),
        "fit H3": ("11.28", 12, "3.89 5.09 2.29"),
        "fit H2": ("71.31", 16, ""),
        "fit H1": ("84.25", 20, ""),
        "fit H0": ("384.10", 31, ""),
    },
    "twice_a_year": {"H7 vs H8": ("0.32", 3, "0.12 0.10 0.10")},
}


@pytest.mark.parametrize("data", BOOK)
def test_the_tests_of_the_handbook(data):
    tests = recovery.analyze(study(data)).tests
    for name, (statistic, df, tables) in BOOK[data].items():
        assert (tests[name].statistic, tests[name].df) == (printed(statistic), df), name
        if tables:
            assert [part.statistic for part in tests[name].components] == list(map(printed, tables.split())), name


def test_the_expected_values_and_deviates_of_example_4_2b():
    data = study("three_ages merged")
    fit = recovery.fit(data, "H1", bounded=False)
    expected, deviates = fit.expected.to_numpy(), recovery.deviates(fit).to_numpy()
    # 87.3151 is printed as 87.31.
    book = (
        "116.00 43.06 48.11 23.49 23.12 8.23 78.16 87.32 42.63 41.96 14.93 115.43 56.36 55.47 19.74 84.81 83.48 29.70 "
        "146.04 51.96 80.00 161.00 24.78 27.68 13.51 13.30 4.73 109.00 50.47 24.64 24.26 8.63 171.00 38.55 37.95 13.50 "
        "157.00 49.42 17.58 198.00 39.00 102.00",  # 49.42 is printed 45.42, which does not give the row's total.
        "0.00 -1.71 -0.31 -0.10 2.70 0.27 0.21 -2.57 -0.56 2.67 2.10 0.93 -0.86 -1.02 0.97 1.92 -2.42 0.80 0.61 -0.98 "
        "0.00 0.00 1.88 -1.29 -1.78 1.30 -0.34 0.00 3.25 -2.58 -1.70 -0.56 0.00 2.04 -1.98 -0.14 0.00 1.11 -1.82 0.00 "
        "0.00 0.00",
    )
    for table, figures in zip((expected, deviates), book):
        assert table[~np.isnan(table)].tolist() == list(map(printed, figures.split()))


def test_the_subtotals_of_tables_4_2_and_7_2():
    table = load("three_ages").subtotals()
    assert table.loc["adult"][["T", "A", "D"]].T.to_numpy().tolist() == [
        [116, 197, 254, 250, 212, 95],
        [36, 55, 173, 169, 303, 192],
        [116, 263, 449, 470, 436, 192],
    ]
    assert table.loc["young"]["T"].tolist() == [245, 301, 419, 378, 388, 175]
    assert load("twice_a_year").subtotals().loc["pre"].D.tolist() == [139, 250, 293, 333, 192]


@pytest.mark.parametrize(
    "classes", [["adult"], ["adult", "young"], ["adult", "subadult", "young"], ["pre", "post"]], ids=str
)
@pytest.mark.parametrize("s", range(4))
def test_the_tables_have_the_degrees_of_freedom_that_the_ranks_give(classes, s):
    analysis = recovery.analyze(studies.recoveries(classes, 4, s))
    for name, test in analysis.tests.items():
        words = name.split()
        if words[0] == "fit":
            assert test.df == analysis.fits[words[1]].df_resid, name
        elif len(words) == 3:
            assert test.df == analysis.fits[words[2]].n_estimable - analysis.fits[words[0]].n_estimable, name


def test_m1_against_m0_by_scipy():
    tests, counts = recovery.analyze(ADULTS).tests, ADULTS.counts
    tables = [[[row[i], row[i + 1 :].sum()] for row in (counts[i], counts[:i].sum(axis=0))] for i in range(1, 8)]
    assert tests["M1 vs M0"].statistic == pytest.approx(
        sum(stats.chi2_contingency(t, correction=False)[0] for t in tables)
    )
    laws = [stats.hypergeom(np.sum(t), sum(t[0]), t[0][0] + t[1][0]) for t in tables]
    z = sum((t[0][0] - law.mean()) / law.std() for t, law in zip(tables, laws)) / 7**0.5
    assert (tests["M1 vs M0 Z"].statistic, tests["M1 vs M0 Z"].pvalue) == pytest.approx((z, stats.norm.cdf(z)))


def test_a_first_year_effect_on_survival_cannot_be_separated():
    found = recovery.model(ADULTS, "M0alt").identifiability()
    assert found.rank == 24 and {"S1_new", "S2", "f2"} <= set(found.confounded) and "f2_new" not in found.confounded
    assert recovery.fit(ADULTS, "M0alt", bounded=False).llf == pytest.approx(-8606.9088 / 2, abs=1e-4)


def test_the_test_of_pooling_nears_the_likelihood_ratio():
    other = Recoveries(
        recovery.model(ADULTS, "M3").simulate({"S": 0.63, "f": 0.07}, ADULTS.released, seed=1),
        ADULTS.released,
        first_year=1963,
    )
    both = Recoveries({"a": ADULTS.counts, "b": other.counts}, dict.fromkeys("ab", ADULTS.released))
    ratio = 2 * (recovery.fit(both, "M1", bounded=False).llf - recovery.fit(both.pooled(), "M1", bounded=False).llf)
    test = recovery.pooling_test(ADULTS, other)
    assert (test.statistic, test.df) == (pytest.approx(ratio, rel=0.02), 17)
    assert recovery.analyze(both).tests["pooling"].statistic == pytest.approx(test.statistic)
    assert recovery.verify(both, "M0").ok


def test_estimates_above_one_are_marked_or_bounded():
    assert recovery.analyze(load("three_ages")).to_frame().note["S4"] == "above 1"
    bounded = recovery.analyze(load("three_ages"), bounded=True).to_frame()
    assert (bounded.estimate["S4"], bounded.note["S4"]) == (1, "on a bound")


def test_young_alone_give_no_survival():
    analysis = recovery.analyze(MALLARDS.select("young"))
    assert "Survival cannot be estimated" in analysis.summary() and not analysis.fits
    assert analysis.to_frame().index.str.contains("f").all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: recovery.fit(ADULTS, "H4"),
            "H4 needs birds banded as adult, subadult, young, but these data have adult",
        ),
        (lambda: recovery.fit(MALLARDS, "M1"), r"select\('adult'\)"),
        (lambda: recovery.fit(load("three_ages"), "H1"), "merge_subadults"),
        (lambda: recovery.fit(ADULTS, "m1"), "Did you mean 'M1'"),
        (lambda: recovery.closed_form(ADULTS, "M2"), "no closed form"),
        (lambda: recovery.fit(load("dippers"), "M1"), "Expected Recoveries"),
        (
            lambda: Recoveries([[1, 2], [912]], [10, 885], first_year=1964),
            r"Row 2 \(1965\): 912 recoveries but 885 banded",
        ),
        (lambda: Recoveries([[1, 2], [3, 4]], [10, 10]), "Row 2, column 1.*shifted"),
        (lambda: Recoveries([[1, 2, 3], [3]], [10, 10]), "Row 2 has 1 counts"),
        (lambda: Recoveries([[1, None]], [10]), "missing"),
        (lambda: Recoveries({"adult": [[1]], "yuong": [[1]]}, {"adult": [5], "yuong": [5]}), "Did you mean 'young'"),
    ],
)
def test_what_cannot_be_done_says_what_it_needs(call, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        call()
