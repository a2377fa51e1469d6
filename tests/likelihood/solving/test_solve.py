"""Closed forms of models that are in none of the catalogue's books, against the textbooks' and `prove`."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import likelihood as lk
from likelihood.solving import solving
from tests.support.chains import CJS

HARDY_WEINBERG = [["p^2", "q^2", "(1-p-q)^2", "2*p*q", "2*p*(1-p-q)", "2*q*(1-p-q)"]]
ABO = [["p^2 + 2*p*(1-p-q)", "q^2 + 2*q*(1-p-q)", "2*p*q", "(1-p-q)^2"]]
TAGS = [["r*(1-t)^2", "2*r*t*(1-t)"]]
# A share a pass by the spillway, which has two detectors, and the rest by the turbines, which have one.
# Those that survive their route are then seen downstream with L1 or L2.
SPILLWAY = [f"a*{seen}*{after}" for seen in ("p*q", "p*(1-q)", "(1-p)*q") for after in ("L1", "(1-L1)")]
ROUTES = [[*SPILLWAY, "(1-a)*u*L2", "(1-a)*u*(1-L2)"]]
THREE_WAY = [
    [
        f"{c}*{a}*{b}"
        for c, k in (("c", 1), ("(1-c)", 2))
        for a in (f"a{k}", f"(1-a{k})")
        for b in (f"b{k}", f"(1-b{k})")
    ]
]
MODELS = {
    "alleles": lambda: lk.Model(HARDY_WEINBERG),
    "double tags": lambda: lk.Model(TAGS),
    "double tags, of those returned": lambda: lk.Model([["(1-t)^2", "2*t*(1-t)"]], conditional=True),
    "reward bands": lambda: lk.Model([["H"], ["H*lam"]]),
    "two routes": lambda: lk.Model(ROUTES),
    "three-way table": lambda: lk.Model(THREE_WAY),
    "two thresholds": lambda: lk.Model([["D + (1-D)*g", "(1-D)*(1-g)"], ["(1-D)*g", "D + (1-D)*(1-g)"]]),
    "removal of a known number": lambda: lk.Model([["p", "(1-p)*p", "(1-p)^2*p"]]),
    "multiplied out": lambda: lk.Model([["1 - 2*p + p^2", "2*p - 2*p^2", "p^2"]]),
    "known sensitivity": lambda: lk.Model([["0.95*x + 0.02*(1 - x)"]]),
    "a ratio by constraint": lambda: lk.Model([["a"], ["b"]]).constrain("a = k*b"),
    "a table": lambda: lk.Model([["k*effort*p"], ["p"]], data={"effort": [0.5]}),
    "a function": lambda: lk.Model.from_function(lambda x: [[x["a"] * x["b"], x["a"] * (1 - x["b"])]], ["a", "b"]),
    "two years apart": lambda: lk.Model([["f1", "S^2*f2"], [None, "f2"]]),
    "inbreeding": lambda: lk.Model([["p^2 + F*p*(1-p)", "2*p*(1-p)*(1-F)", "(1-p)^2 + F*p*(1-p)"]]),
    "pooled samples": lambda: lk.Model([["1 - (1-p)^3"], ["k*(1-p)^3"], ["1 - (1-q)^2"]]),
    "names like the statistics'": lambda: lk.Model([["N1", "R1*C1"], [None, "C1"]]),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_formulas_are_the_maximum_and_its_inverse_information(name):
    model = MODELS[name]()
    found = lk.solve(model)
    assert found.found and len(found.estimates) >= model.identifiability().rank
    assert lk.prove(model, found.estimator, found.covariances).ok
    assert {symbol.name for symbol in found.statistics}.isdisjoint(model.parameters)
    assert set().union(*(x.free_symbols for x in [*found.estimates.values(), *found.covariance.values()])) <= set(
        found.statistics
    )


def in_counts(found, expr):
    return expr.xreplace(found.statistics)


def test_gene_counting():
    found, (n1, n2, n3, n4, n5, n6) = lk.solve(lk.Model(HARDY_WEINBERG)), sympy.symbols("n1:7")
    genes = 2 * (n1 + n2 + n3 + n4 + n5 + n6)
    p, q = (2 * n1 + n4 + n5) / genes, (2 * n2 + n4 + n6) / genes
    assert sympy.cancel(in_counts(found, found.estimates["p"]) - p) == 0
    assert sympy.cancel(in_counts(found, found.covariance["p", "p"]) - p * (1 - p) / genes) == 0
    assert sympy.cancel(in_counts(found, found.covariance["q", "p"]) + p * q / genes) == 0


def test_tag_loss_is_beverton_and_holts():
    assert lk.solve(lk.Model(TAGS)).estimator([[60, 20]], [500]) == pytest.approx(
        {"t": 1 / 7, "r": 60 / 500 / (6 / 7) ** 2}
    )


def test_a_decomposable_table_is_written_in_its_margins():
    found = lk.solve(lk.Model(THREE_WAY))
    assert [sympy.count_ops(each) for each in found.estimates.values()] == [1] * 5
    assert len(found.covariance) == 5 and found.covariance["a1", "b1"] == 0


def test_a_three_way_table_with_three_levels_is_written_in_its_margins():
    def shares(name):
        return f"{name}1", f"{name}2", f"(1 - {name}1 - {name}2)"

    cells = [f"{c}*{a}*{b}" for c, k in zip(shares("c"), "uvw") for a in shares(f"a{k}") for b in shares(f"b{k}")]
    assert [sympy.count_ops(each) for each in lk.solve(lk.Model([cells])).estimates.values()] == [1] * 14


def test_the_share_of_a_route_is_a_share_of_two_petersen_estimates():
    seen = ("{0}*{1}", "{0}*(1-{1})", "(1-{0})*{1}")
    cells = [f"s*{route}*{each.format(*rates)}" for route, rates in (("E", "ab"), ("(1-E)", "cd")) for each in seen]
    found, first, second = lk.solve(lk.Model([cells])), 50 * 40 / 30, 25 * 35 / 20
    estimates = found.estimator([[30, 20, 10, 20, 5, 15]], [200])
    assert [estimates["s"], estimates["E"]] == pytest.approx([(first + second) / 200, first / (first + second)])
    assert max(map(sympy.count_ops, found.estimates.values())) <= 8
    assert "var(E) = E^2*(1 - E)^2*(" in repr(found)


def test_prevalence_from_pooled_samples_is_thompsons():
    """Thompson (1962): p = 1 - (1 - x/n)^(1/k), with the variance (1 - (1-p)^k)/(n k^2 (1-p)^(k-2))."""
    found, p = lk.solve(lk.Model([["1 - (1-p)^10"]])), 1 - 0.7**0.1
    assert found.estimator([[30]], [100]) == pytest.approx({"p": p})
    assert found.covariances([[30]], [100])["p", "p"] == pytest.approx(0.3 / (100 * 10**2 * (1 - p) ** 8))
    assert "var(p) = (1 - p)^2*(" in repr(found)


def test_no_root_is_given_whose_sign_is_open():
    found = lk.solve(lk.Model([["x^2"]], bounds={"x": (-1, 0)}))
    assert not found.found and "x may be negative" in found.note


def test_a_difference_has_its_variance_where_it_is_0():
    found = lk.solve(lk.Model([["p"], ["p + d"]]))
    assert found.covariances([[20], [10]], [100, 50])["d", "d"] == pytest.approx(0.16 / 100 + 0.16 / 50)


def test_a_variance_is_written_in_1_less_the_estimate_where_that_is_shorter():
    found = lk.solve(lk.Model([["p", "(1-p)*p"]], conditional=True))
    assert "var(p) = (1 - p)^2*(1/n1 + 1/n2)" in repr(found)


def test_it_says_when_something_estimable_is_left_out_and_keeps_the_statistics_sufficient():
    too_long = " + ".join(f"a^{k}*b/100" for k in range(1, 70))
    found = lk.solve(lk.Model([[too_long], ["c*a*b"]]))
    assert found.found and "1 of the 2 quantities" in repr(found)
    assert {symbol.name for symbol in found.statistics} == {"N1", "N2", "n1_1", "n2_1"}


def test_it_prints_like_the_handbook():
    cells = [["f1", "S1*f2", "S1*S2*f3"], [None, "f2", "S2*f3"], [None, None, "f3"]]
    found = pickle.loads(pickle.dumps(lk.solve(lk.Model(cells))))
    for line in "f2 = C2*R2/(N2*T2)", "var(f2) = f2^2*(1/C2 + 1/R2 - 1/N2 - 1/T2)", "block: columns 2, 3 of rows 1, 2":
        assert line in repr(found)
    assert r"\hat{f}_{2} &= \frac{C_{2} R_{2}}{N_{2} T_{2}}" in found.latex() and found._repr_latex_().startswith("$$")


def test_the_estimator_keeps_fractions_and_says_nan_where_it_divides_by_zero():
    found = lk.solve(lk.Model([["f1", "S*f2"], [None, "f2"]]))
    assert found.estimator([[Fraction(3), Fraction(2)], [0, Fraction(5)]], [10, 20])["S"] == Fraction(4, 5)
    assert np.isnan(found.estimator([[3, 2], [None, 0]], [10, 20])["S"])
    with pytest.raises(lk.LikelihoodError, match="Row 1"):
        found.estimator([[30, 2], [None, 0]], [10, 20])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 2)), min_size=1, max_size=6))
def test_in_any_binary_tree_a_branch_is_estimated_by_its_share(splits):
    leaves = [()]
    for which, rate in splits:
        path = leaves.pop(which % len(leaves))
        leaves += [(*path, f"x{rate}"), (*path, f"(1-x{rate})")]
    counts = np.arange(3, 3 + len(leaves)) ** 2
    found = lk.solve(lk.Model([["*".join(path) for path in leaves]]))
    for name, value in found.estimator([counts]).items():
        taken, left = (counts @ [path.count(branch) for path in leaves] for branch in (name, f"(1-{name})"))
        assert value == pytest.approx(taken / (taken + left))


@pytest.mark.parametrize("cells", [ABO, [["1/2 + t/4", "(1-t)/4", "(1-t)/4", "t/4"]]])
def test_where_there_is_none_it_gives_the_degree_tried_and_the_statistics(cells):
    found = lk.solve(lk.Model(cells))
    assert not found.found and not found.estimates and "up to degree" in found.note
    assert len(found.statistics) == (4 if cells is ABO else 3)
    with pytest.raises(lk.LikelihoodError, match="No closed form"):
        found.estimator([[1, 2, 3, 4]])


def test_a_mixture_whose_parameters_need_a_quadratic():
    cells = [[f"{n}*(w*a^{k}*(1-a)^{3 - k} + (1-w)*b^{k}*(1-b)^{3 - k})" for k, n in enumerate([1, 3, 3, 1])]]
    assert "The fitted cells have one" in lk.solve(lk.Model(cells)).note


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: lk.Model([["exp(-h)"]], bounds={"h": (0, None)}), "not rational, since they hold exp"),
        (lambda: lk.Model([["a"], ["b"]]).constrain("a <= b"), "inequality"),
        (lambda: lk.Model([["p/2000"] * 1001]), "limit is 1,000"),
        (lambda: lk.Model([["p", "(1-p)*p"]], totals="N"), "unknown total"),
        (lambda: CJS.model(["110", "101"]), "a chain"),
        (lambda: lk.Model.from_function(lambda x: [[x["a"] if x["a"] > 0.1 else 0.1]], ["a"]), "branches"),
    ],
)
def test_what_is_not_tried_says_why(model, reason):
    found = lk.solve(model())
    assert not found.found and reason in found.note and "sought" in repr(found)


def test_a_wrong_formula_is_never_shown(monkeypatch):
    right = solving.brackets
    monkeypatch.setattr(solving, "brackets", lambda estimates, forms, multiples: right(estimates, forms, 2 * multiples))
    assert "failed its proof" in lk.solve(lk.Model([["H"], ["H*lam"]])).note
    monkeypatch.undo()
    monkeypatch.setattr(solving.Sums, "shortest", lambda self, estimate: 2 * estimate)
    assert "failed its proof" in lk.solve(lk.Model([["H"], ["H*lam"]])).note
