import pickle

import numpy as np
import pandas as pd
import pytest
import sympy

import likelihood as lk
from tests.support import textbook as tb

CELLS = tb.recovery_cells(3)
COUNTS, RELEASED = [[10, 13, 6], [None, 58, 21], [None, None, 54]], [231, 649, 885]


def test_strings_sympy_and_a_frame_declare_the_same_model():
    f1, f2, f3, S1, S2 = sympy.symbols("f1 f2 f3 S1 S2")
    matrix = sympy.Matrix([[f1, S1 * f2, S1 * S2 * f3], [0, f2, S2 * f3], [0, 0, f3]])
    frame = pd.DataFrame(CELLS, [1963, 1964, 1965], [1963, 1964, 1965])
    fits = [lk.Model(cells).fit(COUNTS, RELEASED) for cells in (CELLS, matrix, frame)]
    for fit in fits:
        assert fit.params["f1"] == pytest.approx(10 / 231, rel=1e-10)  # The closed form of M1.
        assert fit.llf == pytest.approx(fits[0].llf, abs=1e-9)
    assert list(fits[2].expected.index) == [1963, 1964, 1965]


def test_labelled_counts_are_matched_by_label():
    model = lk.Model(pd.DataFrame([["a", "(1-a)*b"], ["b", None]], ["x", "y"], ["u", "v"]))
    counts = pd.DataFrame([[None, 7], [2, 3]], ["y", "x"], ["v", "u"])
    fit = model.fit(counts, pd.Series({"y": 20, "x": 10}))
    assert fit.params.to_dict() == pytest.approx({"a": 3 / 10, "b": 9 / 27})


def test_rows_may_differ_in_length():
    fit = lk.Model([["a", "1 - a"], ["a*b"]]).fit([[3, 1], [3]], [4, 8])
    assert fit.params.to_dict() == pytest.approx({"a": 0.75, "b": 0.5})


@pytest.mark.parametrize("name", ["S", "N", "E", "I", "beta", "gamma", "lambda", "pi", "φ1"])
def test_every_name_is_a_parameter(name):
    assert lk.Model([[f"{name}^2"]]).fit([[1]], [4]).params[name] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('__import__("os")', "__import__"),
        ("9**9**9**9", "limit|too large"),
        ("(a^9999)^9999", "limit"),
        ("a.real", "unexpected"),
        ("2a", r"write \* to multiply"),
        ("sin(a)", "not one of the functions"),
        ("a*(1-b", "missing"),
        ("a*", "ends where"),
        ("a/0", "division by zero"),
        ("1e999*a", "too large"),
        ("(" * 500 + "a" + ")" * 500, "nested more than 100"),
        ("a+" * 60_000 + "a", "longer than the limit"),
        (1.5, "not a probability"),
        ({}, "expected a string"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_cell_is_refused_by_its_place(text, fault):
    with pytest.raises(lk.LikelihoodError, match=f"Row 2, column 1.*({fault})"):
        lk.Model([["a"], [text]])


def test_nesting_up_to_the_limit_works():
    model = lk.Model([["0.5*(a + " * 98 + "a" + ")" * 98]])
    assert model.constrain("a = b^2").fit([[1]], [4]).params["b"] == pytest.approx(0.5)
    assert "Free parameters: a" in repr(model)


@pytest.mark.parametrize(
    ("counts", "released", "message"),
    [
        ([[10, -1, 6], *COUNTS[1:]], RELEASED, "Row 1, column 2.*negative"),
        ([[10, 1.5, 6], *COUNTS[1:]], RELEASED, "Row 1, column 2.*not whole"),
        ([[10, None, 6], *COUNTS[1:]], RELEASED, "Row 1, column 2.*missing"),
        ([[10, "x", 6], *COUNTS[1:]], RELEASED, "Row 1, column 2.*not a number"),
        ([[10, np.inf, 6], *COUNTS[1:]], RELEASED, "Row 1, column 2.*limit"),
        ([*COUNTS[:2], [0, 4, 54]], RELEASED, "Row 3, column 2.*cannot occur"),
        (COUNTS, [231, 649, 50], "Row 3.*54 were seen but only 50"),
        (COUNTS, [231, 649.5, 885], "Row 2.*not whole"),
        (COUNTS, [231, 649], "3 rows.*2 numbers"),
        (COUNTS, None, "Row 1.*`released`"),
        (COUNTS[:2], RELEASED, "3 rows.*have 2"),
        ([[10, 13], *COUNTS[1:]], RELEASED, "Row 1.*3 cells.*2 counts"),
        (np.zeros((3, 3)), [0, 0, 0], "no data"),
        ("counts", RELEASED, "list of rows"),
    ],
)
def test_bad_counts_are_refused_by_their_place(counts, released, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        lk.Model(CELLS).fit(counts, released)


def test_a_complete_row_allows_none_unseen():
    with pytest.raises(lk.LikelihoodError, match="sum to 1"):
        tb.linkage().fit([125, 18, 20, 34], [200])


@pytest.mark.parametrize("cells", [[["a"], [0.7, 0.6]], [["a"], ["1 + a", "a"]], [["a"], ["a", "1 - a", 0.1]]])
def test_a_row_that_always_exceeds_one_is_refused(cells):
    with pytest.raises(lk.LikelihoodError, match=r"Row 2.*more than 1"):
        lk.Model(cells)


@pytest.mark.parametrize("cells", [[], [[]], "a", None, [["a"], "b"], [[None]]])
def test_what_is_no_matrix_is_refused(cells):
    with pytest.raises(lk.LikelihoodError):
        lk.Model(cells)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (["S1 = s2"], "Did you mean 'S2'"),
        (["S1 = S3"], "no parameter 'S3'"),
        (["x = 0.5"], "no parameter 'x'"),
        (["S1 = 0.5", "S1 = 0.6"], "contradicts"),
        (["S1 = 2"], "contradict"),
        (["S1 <= 0.2", "S1 >= 0.4"], "contradict"),
        (["S1 + 0.1 <= S2", "S2 + 0.1 <= S1"], "contradict"),
        (["S1"], "has no ="),
        (["S1 != S2"], "unexpected"),
    ],
)
def test_bad_constraints_are_refused(constraints, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        lk.Model(CELLS).constrain(*constraints)


TWO = lk.Model([["a"], ["b"]])


def test_a_replaced_parameter_keeps_its_place_and_standard_error():
    fit = TWO.constrain("a = b").fit([[3], [5]], [10, 10])
    assert fit.params.tolist() == pytest.approx([0.4, 0.4])
    assert fit.bse.tolist() == pytest.approx([(0.4 * 0.6 / 20) ** 0.5] * 2)


def test_a_replaced_parameter_keeps_its_bounds():
    model = lk.Model([["a/2"], ["b"]]).constrain("a = S*b", bounds={"S": (0, None)})
    fit = model.fit([[8], [5]], [10, 10])
    assert fit.params.to_dict() == pytest.approx({"a": 1, "b": 0.5, "S": 2})
    assert "a" in fit.at_boundary


@pytest.mark.parametrize(("counts", "expected"), [([[3], [5]], [0.3, 0.5]), ([[7], [5]], [0.6, 0.6])])
def test_an_inequality_pools_adjacent_violators(counts, expected):
    fit = TWO.constrain("a <= b").fit(counts, [10, 10])
    assert fit.params.tolist() == pytest.approx(expected, rel=1e-9)
    assert fit.at_boundary == (("a", "b") if expected[0] == expected[1] else ())


def test_a_model_with_every_parameter_fixed_has_a_likelihood():
    fit = TWO.constrain("a = 0.25", "b = 0.5").fit([[3], [5]], [10, 10])
    assert fit.llf == pytest.approx(3 * np.log(0.25) + 7 * np.log(0.75) + 10 * np.log(0.5))
    assert (fit.converged, fit.n_estimable, fit.df_resid, fit.bse.tolist()) == (True, 0, 2, [0, 0])
    assert "fixed" in fit.summary()


def test_constraining_leaves_the_model_as_it_was():
    before = repr(TWO)
    TWO.constrain("a = b")
    assert repr(TWO) == before


def test_a_model_prints_as_its_matrix_and_as_mathematics():
    model = lk.Model(CELLS)
    assert "S1*S2*f3" in repr(model)
    assert "S_{1} S_{2} f_{3}" in model._repr_latex_()


def test_models_and_fits_survive_pickling():
    fit = tb.dipper_fit()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).to_frame(), fit.to_frame())


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: [[x["b"]]], "asks for 'b'"),
        (lambda x: [[np.array([1.0]).__setitem__(0, x["a"]) or float(x["a"])]], "autograd"),
        (lambda x: 3, "must return the rows"),
        (lambda x: [["a"]], "not a number"),
    ],
)
def test_a_bad_function_is_explained(function, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        lk.Model.from_function(function, ["a"]).fit([[1]], [4])


def test_a_constraint_with_a_common_factor_is_ambiguous():
    with pytest.raises(lk.LikelihoodError, match="a = 0"):
        lk.Model([["a*c", "b"]]).constrain("a*b = a*c")


def test_a_masked_count_is_missing():
    with pytest.raises(lk.LikelihoodError, match="column 2"):
        lk.Model([["a", "b"]]).fit(np.ma.masked_equal([[3, 99]], 99), 200)
