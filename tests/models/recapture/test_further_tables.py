"""The lesser tables of Burnham et al. (1987), against its printed figures and calculations by hand."""

import numpy as np
import pytest
from likelihood.models import Recaptures, load, recapture
from likelihood.models.estimators.contingency import leaves
from likelihood.models.recapture.contingency_tests import contingency_tests
from scipy.stats import chi2_contingency

import likelihood as lk
from tests.support import studies
from tests.support.figures import study
from tests.support.textbook import printed


@pytest.mark.parametrize(
    ("name", "se", "lower", "upper"),
    [("first", "0.0180", "0.068", "0.139"), ("A", "0.0180", "0.068", "0.139"), ("unknown", "0.0185", "0.068", "0.140")],
)
def test_mortality_is_1_less_the_printed_ratio(name, se, lower, upper):
    """S is 0.896 (0.861 to 0.932) in sections 2.2.6 and 2.5.2.6, and 0.896 with an SE of 0.0185 in section 2.3.2."""
    analysis = recapture.analyze(study(f"turbine {name}"))
    row = analysis.effects.loc["1 - phi1_t/phi1_c"]
    assert row.tolist()[:4] == list(map(printed, ["0.104", se, lower, upper]))
    derived = analysis.closed_forms["H1phi"].derive("1 - phi1_t/phi1_c")
    assert (derived.value, derived.se) == pytest.approx((row.estimate, row.se))
    assert ("mortality due to the treatment, 1 less that ratio, is 0.104" in " ".join(analysis.conclusion)) == (
        name != "A"
    )


def test_the_interval_of_mortality_stays_below_1():
    effects = recapture.analyze(Recaptures({"t": [[1]], "c": [[9]]}, {"t": [50], "c": [50]})).effects
    assert effects.upper.iloc[1] == 1 - effects.lower.iloc[0] < 1


def test_the_ratios_of_tables_2_21_and_2_22():
    table = recapture.ratios(load("turbine"), "H5phi")
    assert table.estimate.tolist() == list(map(printed, ["0.888149", "0.916625", "1.099440", "1.291758"]))
    assert table.se.tolist() == list(map(printed, ["0.100016", "0.237864", "0.296190", "0.414375"]))
    assert table.correlation.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(("releases", "name"), [(None, "H2phi"), (1, "H1phi"), (1, "H'2phi")])
def test_the_ratio_of_any_two_groups_is_the_engines(releases, name):
    data = studies.recaptures(4, 4, releases).with_control("b")
    table, fit = recapture.ratios(data, name, c_hat=4), recapture.fit(data, name, bounded=False, information="expected")
    assert set(table.group + table.against) == {"ab", "cb", "db", "ad", "cd", "ac"}
    for key, row in table.iterrows():
        derived = fit.derive(key)
        assert key.startswith(f"phi1_{row.group}" if releases else "phi") and key.rstrip(")").endswith(row.against)
        assert (row.estimate, row.se) == pytest.approx((derived.value, 2 * derived.se), rel=1e-5)


def test_the_full_m_array_of_section_2_1_3_3():
    data = load("turbine")
    table = data.full_m_array().sort_index()
    assert table.loc["t", 3][["released", 4, 5, 6, "never"]].values.tolist() == [
        [224, 19, 7, 5, 193],
        [11, 1, 0, 0, 10],
    ]
    assert table.loc["c", 4][[5, 6, "never"]].values.tolist() == [[48, 49, 1678], [1, 1, 14], [1, 2, 68]]
    fifth = [[24, 522], [0, 18], [0, 4], [2, 44], [0, 1], [0, 1]]
    assert sorted(table.loc["c", 5][[6, "never"]].values.tolist()) == sorted(fifth)


@pytest.mark.parametrize("name", ["turbine", "dippers", "turbine B"])
def test_the_full_m_array_adds_up_to_the_reduced_one(name):
    data = study(name)
    sums = data.full_m_array().groupby(["group", "occasion"], sort=False).sum()
    assert sums.released.tolist() == data.released.tolist()
    assert sums[list(data.columns)].values.tolist() == data.counts.tolist()


def test_sparse_subcohorts_pool_to_the_tables_of_section_2_1_3_3():
    tables = {table.name: table for table in leaves(recapture.subcohort_test(load("turbine")))}
    book = {
        "3.SR3 by history t": [[31, 193], [1, 10]],
        "3.Sm3 by history t": [[19, 12], [1, 0]],
        "3.SR4 by history c": [[97, 1678], [5, 82]],
        "3.SR5 by history c": [[24, 522], [2, 68]],
        "3.Sm4 by history c": [[48, 49], [2, 3]],
    }
    assert {name: tables[name].observed.values.tolist() for name in book} == book


def test_ample_subcohorts_are_not_pooled():
    counts = {"00100": 40, "01100": 20, "11100": 10, "00110": 10, "01110": 20, "11110": 30}
    counts |= {"00101": 12, "01101": 9, "11101": 14}
    tables = {table.name: table for table in recapture.subcohort_test(Recaptures.from_histories(counts)).components}
    by_hand = {"3.SR3": [[22, 40], [29, 20], [44, 10]], "3.Sm3": [[10, 12], [20, 9], [30, 14]]}
    for name, table in by_hand.items():
        found = tables[f"{name} by history"]
        assert found.observed.values.tolist() == table and list(found.observed.index) == ["001", "011", "111"]
        assert (found.statistic, found.df) == (pytest.approx(chi2_contingency(table).statistic), 2)


def test_under_the_model_the_test_by_history_averages_its_df():
    tests = [
        recapture.subcohort_test(Recaptures.from_histories(studies.histories(2000, 6, seed))) for seed in range(20)
    ]
    statistic, df = sum(test.statistic for test in tests), sum(test.df for test in tests)
    assert df > 20 * 15 and abs(statistic - df) < 3 * np.sqrt(2 * df)


def test_the_fit_by_group_of_table_2_20():
    tests = contingency_tests(load("turbine"), False)
    for group, statistic, pvalue in ("t", "4.5033", "0.9528"), ("c", "6.5949", "0.8309"):
        test = tests[f"TEST 2 + 3 {group}"]
        assert (test.statistic, test.df, test.pvalue) == (printed(statistic), 11, printed(pvalue))


def test_the_table_of_section_2_2_7():
    """The book prints 3.2 for it. The statistic is also Pearson's from the fitted counts of H1phi, as the book says."""
    data, book = study("turbine first"), [[1029, 238, 1669, 549, 590], [1104, 247, 1832, 571, 641]]
    table = contingency_tests(data, False)["captures by occasion"]
    assert table.observed.values.tolist() == book
    assert (table.statistic, table.df) == (pytest.approx(chi2_contingency(book).statistic), 4)
    assert table.statistic == printed("0.85")
    cells = recapture.closed_form(data, "H1phi").params
    assert table.expected.loc["c"].tolist() == pytest.approx(29_000 * cells.iloc[:5].to_numpy())


def test_the_products_of_section_2_3_3_are_exact_at_the_expected_counts():
    """The book prints none. Without losses it expects m(j) = R phi(1) ... phi(j-1) p(j)."""
    products = {"phi1_c*p2": 0.9 * 0.05, "phi1_c*phi2^2*p3": 0.9 * 0.8**2 * 0.02}
    m = {group: [[round(1e6 * S * each) for each in products.values()]] for group, S in {"t": 0.75, "c": 1}.items()}
    data = Recaptures(m, {"t": [10**6], "c": [10**6]}, [1, 2], protocol="unknown")
    form = recapture.closed_form(data, "H1phi")
    assert {key: form.derive(key).value for key in products} == pytest.approx(products)
    assert form.derive("phi1_t*p2").value == pytest.approx(0.75 * 0.9 * 0.05)

    # The spread of m_c m(2) / (R_c m) over binomial counts.
    drawn = np.random.default_rng(1).binomial(10**6, data.counts / 1e6, (20_000, 2, 2))
    first = drawn[:, 1].sum(axis=1) * drawn[:, :, 0].sum(axis=1) / drawn.sum(axis=(1, 2)) / 1e6
    assert form.derive("phi1_c*p2").se == pytest.approx(first.std(), rel=0.02)


def test_marked_animals_give_the_printed_rates_by_the_formulas_of_section_2_4_8():
    data = load("turbine")
    M, counts = recapture.marked(data).estimate["t"], data.subtotals().loc["t"]
    p, phi = counts.m / M, M.shift(-1) / (M - counts.m + counts.R)
    assert p.dropna().tolist() == list(map(printed, ["0.041449", "0.011459", "0.075588", "0.028673"]))  # Table 2.21
    assert [M[2] / 30_000, *phi.dropna()] == list(map(printed, ["0.827529", "0.876299", "1.073454", "0.924989"]))


def test_the_se_of_marked_animals_is_the_spread_of_its_error():
    """Of 9,000 alive, 3,000 are caught and released. Every animal is then seen again with the chance 0.4."""
    data = Recaptures([[3000, 2400], [1200]], [10_000, 3000])
    random = np.random.default_rng(1)
    z, r = random.binomial(6000, 0.4, 20_000), random.binomial(3000, 0.4, 20_000)
    assert recapture.marked(data).iloc[0].tolist() == [9000, pytest.approx((z * 3000 / r).std(), rel=0.02), ""]
    assert recapture.marked(data, c_hat=4).se.iloc[0] == pytest.approx(2 * recapture.marked(data).se.iloc[0])


def test_marked_animals_say_why_there_is_no_number():
    table = recapture.marked(Recaptures([[5, 0, 0], [2, 1], [0]], [20, 5, 2]))
    assert table.note.tolist() == ["no SE: z is 0", "undefined: r is 0"] and table.se.isna().all()
    assert recapture.marked(study("turbine first")).empty


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: recapture.ratios(load("turbine").pooled()), "needs two groups"),
        (lambda: recapture.ratios(load("turbine"), c_hat=0.5), "1 or more"),
        (lambda: recapture.marked(load("mallards")), "Expected Recaptures"),
        (lambda: recapture.fit(load("sites"), phi="~1"), "These data are for `multistate`"),
        (lambda: recapture.fit(load("dippers"), phi="~Time"), "RMark's Time is 'trend' here"),
        (lambda: recapture.marked(Recaptures.from_histories(["1.1", "110"])), "dots"),
        (lambda: recapture.subcohort_test(study("turbine A")), "scheme A"),
        (lambda: recapture.subcohort_test(Recaptures.from_histories(["1.11", "1101"])), "dots"),
        (lambda: studies.recaptures(1, 4).full_m_array(), "needs capture histories"),
    ],
)
def test_what_cannot_be_given_is_refused(call, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        call()
