import pytest
import sympy

import likelihood as lk
from tests.support import textbook as tb


@pytest.mark.parametrize("k", [3, 7, 25])
def test_the_cormack_jolly_seber_model_has_rank_2k_minus_3(k):
    found = lk.Model(tb.recapture_cells(k)).identifiability()  # Lebreton et al. 1992
    assert (found.rank, found.confounded) == (2 * k - 3, (f"phi{k - 1}", f"p{k}"))


def test_later_recovery_years_give_products():
    found = lk.Model(tb.recovery_cells(3, 5)).identifiability()  # Brownie et al. 1985: 2k - 1 + s
    assert (found.rank, set(map(str, found.combinations))) == (7, {"S3*f4", "S3*S4*f5"})


def test_an_empty_row_costs_rank():
    model = lk.Model(tb.recovery_cells(3))
    found = model.identifiability([10, 0, 10])
    assert (found.rank, set(found.confounded)) == (4, {"S1", "S2", "f2"})
    assert model.fit([[3, 2, 1], [0, 0, 0], [0, 0, 2]], [10, 0, 10]).n_estimable == 4


def test_a_sum_can_be_the_estimable_combination():
    model = lk.Model([["logistic(a + b)"], ["logistic(a + b + c)"]], dict.fromkeys("abc", (None, None)))
    assert model.identifiability().combinations == (sympy.sympify("a + b"),)
    fit = model.fit([[5], [8]], [10, 10])
    assert fit.bse["c"] ** 2 == pytest.approx(1 / 5 + 1 / 5 + 1 / 8 + 1 / 2)  # Woolf's variance of a log odds ratio.


def test_a_cell_that_is_estimable_as_it_stands_is_among_the_combinations():
    found = lk.Model([["1-(1-a)*(1-b)"], ["c*a*b"]]).identifiability()
    assert set(map(found.written, found.combinations)) == {"c*a*b", "1 - (1 - a)*(1 - b)"}
    assert "No short form" not in repr(found)


def test_a_list_of_combinations_that_is_not_complete_says_so():
    def cells(v):
        return [[1 - (1 - v["a"]) * (1 - v["b"]) if v["a"] >= 0 else 0.0]]

    found = lk.Model.from_function(cells, ["a", "b"]).identifiability()
    assert (found.rank, found.combinations) == (1, ()) and "No short form was found for 1" in " ".join(
        repr(found).split()
    )
