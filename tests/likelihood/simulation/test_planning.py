import math

import pytest
from scipy import special, stats

import likelihood as lk

TWO = lk.Model([["a"], ["b"]])
PLAN = lk.plan(TWO, {"a": 0.3, "b": 0.4}, [100, 100])


def test_standard_errors_are_binomial():
    assert PLAN.bse["a"] == pytest.approx(math.sqrt(0.21 / 100))
    assert PLAN.derive("a/b").se == pytest.approx(0.75 * math.sqrt(0.7 / 30 + 0.6 / 40))
    assert PLAN.releases_for_cv("a", 0.05) == [math.ceil(0.7 / 0.3 / 0.05**2)] * 2


def test_power_is_that_of_the_noncentral_chi_square():
    each = 2 * sum(special.rel_entr([p, 1 - p], [0.35, 0.65]).sum() for p in (0.3, 0.4))

    def power(n):
        return stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, n * each)

    simple = TWO.constrain("a = b")
    assert PLAN.power(simple) == pytest.approx(power(100))
    needed = PLAN.releases_for_power(simple, 0.9)[0]
    assert power(needed - 1) < 0.9 <= power(needed)


def test_no_releases_give_power_against_a_true_model():
    with pytest.raises(lk.LikelihoodError, match="is true"):
        lk.plan(TWO, {"a": 0.3, "b": 0.3}, 100).releases_for_power(TWO.constrain("a = b"))
