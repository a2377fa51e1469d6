import numpy as np
import pytest
from likelihood.models.shared.contingency import contingency
from scipy import stats


def table(rows):
    return contingency("test", dict(zip("abc", rows)), range(len(rows[0])))


@pytest.mark.parametrize("seed", range(30))
def test_pooled_tables_keep_their_margins_and_match_scipy(seed):
    random = np.random.default_rng(seed)
    counts = random.poisson(20 * random.uniform(0.4, 0.9) ** np.arange(8), (3, 8))
    test = table(counts)
    assert test.observed.sum(axis=1).tolist() == counts.sum(axis=1).tolist()
    theirs = stats.chi2_contingency(test.observed, correction=False)
    assert (test.statistic, test.df, test.pvalue) == pytest.approx((theirs.statistic, theirs.dof, theirs.pvalue))
    assert theirs.expected_freq.min() >= 2


def test_an_empty_margin_has_no_degrees_of_freedom():
    test = table([[0, 0, 0], [5, 3, 1]])
    assert (test.statistic, test.df, test.note) == (0, 0, "an empty margin")
