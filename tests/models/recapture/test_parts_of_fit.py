"""2.CT, 2.CL and the signed statistics."""

import numpy as np
import pytest
from likelihood.models import Recaptures, load, recapture
from likelihood.models.estimators.contingency import from_the_ends
from likelihood.models.recapture.contingency_tests import contingency_tests
from scipy.stats import chi2_contingency, norm

from tests.support.misfits import histories


def study(counts):
    return Recaptures.from_histories(list(counts), list(counts.values()))


def run(counts):
    return contingency_tests(study(counts), False)


@pytest.mark.parametrize(("name", "statistic", "df", "signed"), [("3.SR", 4.985, 5, 1.428), ("2.CT", 3.250, 4, -0.901)])
def test_female_dippers_as_in_r2ucare(name, statistic, df, signed):
    """Gimenez et al. (2018). R2ucare rounds each component, which is worth up to 0.006."""
    tests = contingency_tests(load("dippers"), False)
    test = tests[f"{name} female"]
    assert (test.statistic, test.df, test.signed.statistic) == pytest.approx((statistic, df, signed), abs=0.006)
    assert test.signed.pvalue == pytest.approx(2 * norm.sf(abs(test.signed.statistic)))
    male = tests[f"{name} male"]
    assert tests[name].statistic == pytest.approx(test.statistic + male.statistic)
    assert tests[name].signed.statistic == pytest.approx((test.signed.statistic + male.signed.statistic) / np.sqrt(2))


def test_the_tables_are_those_counted_by_hand():
    tests = run({"10100": 10, "10010": 20, "10001": 15, "01100": 40, "01010": 12, "01001": 18})
    for name, table in {"2.CT2": [[10, 35], [40, 30]], "2.CL2": [[20, 15], [12, 18]]}.items():
        assert tests[name].observed.to_numpy().tolist() == table
        assert tests[name].statistic == pytest.approx(chi2_contingency(table, correction=False).statistic)
    # The table of occasion 3 has an empty margin, and counts in the number of tables.
    assert tests["2.CT"].signed.statistic == pytest.approx(-np.sqrt(tests["2.CT2"].statistic / 2))
    assert tests["2.CL"].signed is None
    assert "2.CT signed" in str(tests["2.CT"].summary())


def test_sparse_columns_are_pooled_from_the_smaller_end():
    assert from_the_ends(np.array([[9, 8, 7, 1, 0], [9, 8, 7, 0, 1]])) == [0, 1, 2]
    assert from_the_ends(np.array([[1, 8, 7, 9, 0], [0, 8, 7, 9, 1]])) == [0, 2, 3]


def test_under_the_model_the_signed_statistics_are_standard_normal():
    studies = [run(histories(seed)) for seed in range(100)]
    for name in "2.CT", "3.SR":
        z = [each[name].signed.statistic for each in studies]
        assert abs(np.mean(z)) < 0.3
        assert 0.8 < np.std(z) < 1.2


@pytest.mark.parametrize(
    ("fault", "name", "sign", "other"),
    [
        ({"transients": 0.4}, "3.SR", 1, "2.CT"),
        ({"p_after_capture": 0.8}, "2.CT", -1, "3.SR"),
        ({"p_after_capture": 0.2}, "2.CT", 1, "3.SR"),
    ],
)
def test_each_departure_has_its_own_sign(fault, name, sign, other):
    tests = run(histories(1, 400, **fault))
    assert sign * tests[name].signed.statistic > 5
    assert abs(tests[other].signed.statistic) < 3


def analysed(**faults):
    analysis = recapture.analyze(study(histories(2, 600, occasions=5, **faults)))
    return analysis, " ".join(analysis.conclusion)


def test_transients_are_not_called_trap_dependence():
    analysis, words = analysed(transients=0.4)
    assert "as with transients" in words
    assert "trap" not in words
    assert not any("previous" in name for name in analysis.comparison.index)
    assert analysis.dispersion.test.name == "TEST 2 + 3.Sm"


@pytest.mark.parametrize(("after", "word"), [(0.8, "trap-happy"), (0.2, "trap-shy")])
def test_trap_dependence_is_named_modelled_and_taken_out_of_c_hat(after, word):
    analysis, words = analysed(p_after_capture=after)
    assert word in words
    assert "transients" not in words
    assert "previous" in analysis.best
    assert analysis.dispersion.test.name == "2.CL + TEST 3"
    rates = analysis.survival.set_index("rate")
    for name, truth in {"survival": 0.8, "capture after a capture": after, "capture after a miss": 0.5}.items():
        assert abs(rates.estimate[name] - truth) < 3 * rates.se[name]


def test_both_are_found_together():
    analysis, words = analysed(transients=0.4, p_after_capture=0.8)
    assert "the model with transients and trap dependence" in words
    assert analysis.best == "phi(new) p(previous)"
    assert analysis.dispersion.test.name == "2.CL + 3.Sm"


def test_an_m_array_shows_trap_dependence_as_its_histories_do():
    data = study(histories(1, 300, occasions=5, p_after_capture=0.8))
    analysis = recapture.analyze(Recaptures(data.counts, released=data.released))
    assert "trap-happy" in " ".join(analysis.conclusion)
    assert analysis.best == "phi(.) p(previous)" and analysis.dispersion.test.name.startswith("2.CL")
    assert analysis.fits[analysis.best].llf == pytest.approx(recapture.fit(data, p="~previous").llf)
