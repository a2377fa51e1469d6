"""What a fit says when a number is not to be taken as it stands. Any warning that is not expected fails a test."""

import autograd.numpy as anp
import pytest

import likelihood as lk

SLIP = [["d+(1-d)*g", "(1-d)*g"], ["(1-d)*g", "d+(1-d)*(1-g)"]]


def words(summary):
    return " ".join(str(summary).split())


def test_a_row_with_a_slip_shows_its_sum():
    with pytest.raises(
        lk.LikelihoodError, match=r"Row 1: .* to -2\*d\*g \+ d \+ 2\*g\. .*probably meant to be complete"
    ):
        lk.Model(SLIP).fit([[75, 25], [20, 80]])


def test_a_row_with_a_slip_is_not_cured_by_its_total():
    with pytest.warns(lk.ConvergenceWarning, match=r"Row 1 was probably meant to be complete.*d \+ 2\*g"):
        fit = lk.Model(SLIP).fit([[75, 25], [20, 80]], [100, 100])
    assert "probably meant to be complete" in words(fit.summary(method="wald"))
    with pytest.warns(lk.ConvergenceWarning, match="probably meant"):
        lk.Model([["p^2", "p*(1-p)", "(1-p)^2"]]).fit([30, 50, 20], 100)


def test_a_row_that_is_meant_to_be_open_asks_for_its_total():
    with pytest.raises(lk.LikelihoodError, match=r"but to f1 \+ S\*f2\. If .* give `released`"):
        lk.Model([["f1", "S*f2"], [None, "f2"]]).fit([[3, 2], [None, 4]])
    with pytest.raises(lk.LikelihoodError, match="at one trial point"):
        lk.Model.from_function(lambda q: [[q["a"] / 2, q["a"] / 3]], ["a"]).fit([3, 2])


def test_all_may_be_seen_by_chance():
    assert lk.Model([["a"], ["b"]]).fit([[100], [100]], 100).at_boundary == ("a", "b")
    assert lk.Model([["f1", "S*f2"], [None, "f2"]]).fit([[1, 1], [None, 4]], [2, 50]).converged


def rows(template, xs=(0, 1, 2)):
    return lk.Model([[template.format(x)] for x in xs])


def curve(q):
    return [[1 / (1 + anp.exp(-q["b0"] - q["b1"] * x))] for x in range(3)]


@pytest.mark.parametrize(
    ("model", "counts", "held"),
    [
        (rows("logistic(b0 + b1*{})"), [70, 60, 45], "b1"),
        (rows("logistic(b0 + b1*{})"), [88, 90, 93], "b0"),
        (rows("1/(1 + exp(-b0 - b1*{}))"), [70, 60, 45], "b1"),
        (rows("b0 + b1*{}"), [70, 60, 45], "b1"),
        (rows("u*(1 + b1*{})"), [70, 60, 45], "b1"),
        (rows("exp(-h*{})", (1, 2, 3)), [20, 5, 1], "h"),
        (rows("k*{}", (0.1, 0.2, 0.3)), [20, 40, 60], "k"),
        (rows("{0}/(K + {0})", (1, 5, 20)), [15, 50, 80], "K"),
        (rows("1 - (1 - {})^n", (0.1, 0.2, 0.3)), [25, 50, 65], "n"),
        (rows("u*logistic(({} - L50)/d)", (3, 4, 5)), [10, 30, 50], "L50"),
        (rows("p{}").constrain("p0 = exp(-h)", "p1 = exp(-2*h)", "p2 = exp(-3*h)"), [20, 5, 1], "h"),
        (lk.Model.from_function(curve, ["b0", "b1"]), [70, 60, 45], "b1"),
    ],
)
def test_default_bounds_that_hold_a_coefficient_are_named(model, counts, held):
    with pytest.warns(
        lk.ConvergenceWarning, match=rf'default bounds \[0, 1\] hold [^.]*{held}.*"{held}": \(None, None'
    ):
        fit = model.fit([[count] for count in counts], 100)
    assert "(None, None)" in words(fit.summary(method="wald"))


@pytest.mark.parametrize(
    ("model", "counts"),
    [
        (rows("logistic(b0 + b1*{})").constrain(bounds={"b1": (0, 1)}), [70, 60, 45]),
        (rows("p{}"), [0, 50, 100]),
        (rows("f*S^{}"), [10, 20, 30]),
        (rows("1 - exp(-h{})"), [0, 20, 30]),
        (rows("u*logistic(b*{})"), [55, 68, 76]),
        (lk.Model([["p"], ["2*p - p^2"], ["c*p"]]), [20, 36, 50]),
        (lk.Model([["g"], ["d + (1-d)*g"], ["d/2 + (1-d)*g"]]), [50, 30, 40]),
    ],
)
def test_an_ordinary_rate_on_its_bound_gets_no_warning(model, counts):
    assert model.fit([[count] for count in counts], 100).at_boundary


def test_default_bounds_that_only_shape_an_interval_are_a_remark():
    fit = rows("logistic(b0 + b1*{})").fit([[60], [65], [70]], 100)
    assert "intervals of b0, b1 in [0, 1]" in words(fit.summary(method="wald"))


def test_many_fits_and_a_study_name_default_bounds_too():
    model = rows("logistic(b0 + b1*{})")
    with pytest.warns(lk.ConvergenceWarning, match="hold b1"):
        model.fit_many([[[70], [60], [45]]], 100)
    with pytest.warns(lk.ConvergenceWarning, match="hold b1"):
        lk.study(model, {"b0": 0.8, "b1": -0.5}, 100, 3, seed=1)


THREE = lk.Model([["a"], ["b"], ["c"]])


@pytest.mark.parametrize("model", [THREE, THREE.constrain("logit(a) = u", "logit(b) = v")])
def test_a_standard_error_that_takes_a_bound_as_known_says_so(model):
    fit = model.fit([[10], [4], [5]], 10)
    for difference in fit.derive("a - b"), fit.derive(lambda q: q["a"] - q["b"]):
        assert (difference.se, difference.note) == (pytest.approx(0.024**0.5), "SE conditional on a, held on a bound")
    assert fit.derive("c - b").note == fit.derive(lambda q: q["b"]).note == ""
    assert "conditional" in lk.average({"only": fit}, "a - b").note


MIXED = lk.Model([["w + (1-w)*p"], ["p"]])


@pytest.mark.parametrize(
    ("simple", "general"),
    [
        (MIXED.constrain("w = 0"), MIXED),
        (lk.Model([["q"], ["q"]]), MIXED),
        (lk.Model([["a"], ["b"]]).constrain("a = b"), lk.Model([["a"], ["b"]]).constrain("a >= b")),
    ],
)
def test_a_test_of_a_model_on_a_bound_is_conservative(simple, general):
    test = lk.lr_test(simple.fit([[60], [45]], 100), general.fit([[60], [45]], 100))
    assert test.note.startswith("P is conservative")


def test_a_test_inside_the_bounds_has_no_note():
    counts = [[60], [45]]
    assert lk.lr_test(MIXED.constrain("w = 0.1").fit(counts, 100), MIXED.fit(counts, 100)).note == ""
    lifted = [model.fit(counts, 100, bounded=False) for model in (MIXED.constrain("w = 0"), MIXED)]
    assert lk.lr_test(*lifted).note == ""
