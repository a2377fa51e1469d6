import math
from fractions import Fraction

import numpy as np
import pytest
from likelihood.models.estimators.contingency import by_fisher, contingency, smallest_first
from scipy import stats

from tests.support.textbook import printed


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


@pytest.mark.parametrize(
    ("rows", "pooled"),
    [
        ([[1, 7, 2], [0, 9, 0]], [[8, 2], [9, 0]]),  # From a listing of RELEASE; the others are worked from the rule.
        ([[5, 1, 5], [5, 0, 5]], [[5, 6], [5, 5]]),
        ([[4, 1, 5], [5, 0, 5]], [[5, 5], [5, 5]]),
        ([[2, 2, 2], [2, 2, 2]], [[2, 2, 2], [2, 2, 2]]),
    ],
)
def test_the_smallest_column_joins_its_smaller_neighbour(rows, pooled):
    assert contingency("test", dict(zip("ab", rows)), "xyz", smallest_first).observed.to_numpy().tolist() == pooled


def test_fpool_has_the_p_value_of_release_and_fisher_keeps_his():
    test = by_fisher(table([[0, 10], [2, 23]]), fpool=True)
    assert (test.pvalue, test.fisher) == (printed("0.5798"), pytest.approx(1))  # A listing of RELEASE; and by hand.


@pytest.mark.parametrize("seed", range(40))
def test_fpool_against_a_list_of_all_tables_with_the_same_margins(seed):
    (a, b), (c, d) = rows = np.random.default_rng(seed).integers([[0, 1], [1, 0]], 9).tolist()
    n, expected = a + b + c + d, Fraction((a + b) * (a + c), a + b + c + d)
    as_far = [x for x in range(min(a + b, a + c) + 1) if abs(x - expected) >= abs(a - expected)]
    chance = sum(math.comb(a + b, x) * math.comb(c + d, a + c - x) for x in as_far) / math.comb(n, a + c)
    test = by_fisher(table(rows), fpool=True)
    assert (test.pvalue, stats.chi2.sf(test.statistic, 1)) == pytest.approx((chance, chance))


def test_fishers_p_of_small_tables_is_scipys():
    for table in np.random.default_rng(1).integers(1, 9, (60, 2, 2)):
        found = contingency("", dict(zip("ab", table)), "xy").fisher
        assert found == pytest.approx(stats.fisher_exact(table).pvalue, rel=1e-9)
