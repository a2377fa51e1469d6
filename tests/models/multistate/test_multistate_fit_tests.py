import numpy as np
import pytest
from likelihood.models import Encounters
from likelihood.models.estimators.contingency import leaves
from likelihood.models.multistate.contingency_tests import fit_tests
from likelihood.models.multistate.tables import fit_mixtures, homogeneity_test, mixture_test, pooled
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import chi2, chi2_contingency, fisher_exact

import likelihood as lk
from tests.support.misfits import histories


def run(counts):
    return fit_tests(Encounters(counts, kind="multistate"))


def tables(counts):
    return {leaf.name: leaf for leaf in leaves(run(counts)["overall"])}


def figures(tests):
    return [each for test in tests.values() for each in (test.statistic, test.df)]


def test_the_tables_of_3g_are_those_counted_by_hand():
    old = {"AAA0": 30, "AA0A": 11, "AAB0": 7, "AA00": 20, "BAA0": 9, "BA0A": 8, "BABA": -12, "BA00": 25}
    found = tables(old | {"0AA0": 14, "0A0A": 6, "0AB0": 10, "0A00": 60})
    by_hand = {
        "3G.SR 2 in A": [[77, 45], [30, 60]],
        "WBWA 2 in A": [[41, 7], [17, 12]],
        "3G.Sm 2 in A, new or old": [[39, 19, 19], [14, 10, 6]],
        "3G.Sm 2 in A, seen again": [[48, 20], [29, 25]],
        "3G.Sm 2 in A, when next in A": [[30, 11], [9, 8]],
    }
    for name, table in by_hand.items():
        assert found[name].observed.to_numpy().tolist() == table
        assert found[name].statistic == pytest.approx(chi2_contingency(table, correction=False).statistic)


def test_the_tables_of_m_are_those_counted_by_hand():
    futures = ["A00", "B00", "0A0", "0B0", "00A", "00B"]
    rows = {"A0": [10, 11, 12, 13, 14, 15], "B0": [9] * 6, "0A": [30, 5, 20, 6, 10, 7], "0B": [5, 30, 6, 20, 7, 10]}
    found = tables({past + future: n for past, row in rows.items() for future, n in zip(futures, row)})
    immediate = [[10, 11, 26, 28], [9, 9, 18, 18], [30, 5, 30, 13], [5, 30, 13, 30]]
    assert found["M.ITEC 2"].observed.to_numpy().tolist() == immediate
    assert found["M.LTEC 2"].observed.to_numpy().tolist() == [row[2:] for row in rows.values()]
    assert found["M.ITEC 2"].df == found["M.LTEC 2"].df == 4


def test_the_mixtures_are_fitted_as_by_a_general_optimiser():
    counts = np.array([[20, 11, 26, 8], [9, 19, 8, 18], [30, 5, 30, 13], [5, 30, 13, 30]])

    def cells(x):
        bases = softmax(x[:8].reshape(2, 4), axis=1)
        return np.vstack([softmax(x[8:].reshape(2, 2), axis=1) @ bases, bases])

    best = minimize(lambda x: -(counts * np.log(cells(x))).sum(), np.r_[np.log(counts[2:]).ravel(), np.zeros(4)])
    expected, converged = fit_mixtures(counts[:2], counts[2:])
    assert converged
    assert expected == pytest.approx(cells(best.x) * counts.sum(axis=1, keepdims=True), abs=2e-3)


def test_an_exact_mixture_fits_and_one_basis_is_homogeneity():
    bases = np.array([[40, 10, 30, 20], [10, 50, 10, 30]])
    assert mixture_test("", np.array([[1, 1], [2, 1]]) @ bases, bases, "AB", "wxyz").statistic < 1e-5
    one = mixture_test("", bases[:1], bases[1:], "A", "wxyz")
    assert (one.statistic, one.df) == (pytest.approx(chi2_contingency(bases).statistic), 3)


def test_pooling_joins_the_smallest_and_spares_the_bases():
    counts, rows, columns = pooled(np.array([[1, 30, 4, 0], [1, 20, 5, 0], [0, 0, 0, 0]]), "abc", "wxyz")
    assert (counts.tolist(), rows, columns) == ([[5, 30], [6, 20]], ["a", "b"], ["w + y", "x"])
    counts, rows, _ = pooled(np.array([[1, 0, 1], [9, 9, 9], [1, 1, 0], [9, 9, 9]]), "abcd", "xyz", bases=2)
    assert (counts.tolist(), rows) == ([[10, 9, 10], [1, 1, 0], [9, 9, 9]], ["a + b", "c", "d"])


def test_a_table_that_stays_sparse_counts_by_fishers_p():
    table = np.array([[3, 0], [1, 9]])
    assert homogeneity_test("", table, "ab", "xy").statistic == pytest.approx(chi2.isf(fisher_exact(table).pvalue, 1))


def test_an_animal_lost_on_capture_is_not_counted_as_never_seen_again():
    data = Encounters(["AAA", "AA0", "AA0", "0AA", "0A0"], [10, 20, -50, 15, 25], kind="multistate")
    assert fit_tests(data)["3G.SR"].components[0].observed.to_numpy().tolist() == [[10, 20], [15, 25]]


def test_groups_add_up():
    one, two = histories(1, states="AB"), histories(2, states="BC")
    groups = ["f"] * len(one) + ["m"] * len(two)
    both = fit_tests(Encounters([*one, *two], [*one.values(), *two.values()], groups, kind="multistate"))
    assert figures(both) == pytest.approx(np.add(figures(run(one)), figures(run(two))))
    assert [part.name for part in both["WBWA"].components] == ["WBWA f", "WBWA m"]


def test_an_occasion_of_dots_is_skipped_and_other_dots_are_left_out_with_a_note():
    counts = histories(3, states="AB")
    plain = figures(run(counts))
    assert figures(run({f"{each[:3]}.{each[3:]}": n for each, n in counts.items()})) == pytest.approx(plain)
    early = {"." + each[1:] if each[0] == "0" else each: n for each, n in counts.items()}
    dotted = run(early | {"A.B000": 7})
    assert figures(dotted) == pytest.approx(plain)
    assert "without 7 of the animals" in dotted["overall"].note


@pytest.mark.parametrize("counts", [{"AB": 5, "B0": 3}, {"A0000": 4}, {"A.B": 1, "A.0": 2}, {"A.BA": 1, "AB.A": 1}])
def test_too_little_data_leaves_nothing_to_test(counts):
    assert run(counts)["overall"].df == 0


def test_other_data_are_refused():
    with pytest.raises(lk.LikelihoodError, match="multistate"):
        fit_tests(Encounters(["101"], kind="closed"))


def test_under_the_model_each_statistic_is_about_its_df():
    studies = [run(histories(seed, 300, states="AB")) for seed in range(12)]
    for name in studies[0]:
        statistic, df = np.sum([(each[name].statistic, each[name].df) for each in studies], axis=0)
        assert 0.001 < chi2.sf(statistic, df) < 0.999, name


@pytest.mark.parametrize(
    ("fault", "name"), [({"transients": 0.4}, "3G.SR"), ({"memory": 0.5}, "WBWA"), ({"p_after_capture": 0.8}, "M.ITEC")]
)
def test_each_departure_fails_its_own_test(fault, name):
    tests = run(histories(4, 600, states="AB", **fault))
    assert tests[name].pvalue < 1e-6
    assert min(["3G.SR", "3G.Sm", "WBWA", "M.ITEC", "M.LTEC"], key=lambda each: tests[each].pvalue) == name
