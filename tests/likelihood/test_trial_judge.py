"""The trial's judge, against figures that were calculated apart from it and from the engine."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy

from tests.support.trial import kinds
from tests.support.trial.cases import all_probabilities, case_of, draw
from tests.support.trial.coordinates import Parameters
from tests.support.trial.judge import CRITICAL, ESTIMATED, ON_BOUND, UNDETERMINED, Answer, Judge, verdict_on
from tests.support.trial.writing import Writer, as_sympy


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def case_with(declare, table):
    """A design in plain units, with these counts. The last column is those never seen."""
    writer = Writer(np.random.default_rng(0))
    writer.odd_units = False
    design = declare(writer)
    return case_of(design, Parameters(writer.groups), np.array(table), design.cells, design.complete)


def selectivity():
    table = [[n, 200 - n, 0] for n in (5, 25, 70, 105, 118)]
    return case_with(lambda w: kinds.length_curve(w, np.arange(6.0, 11), 50, ceiling=True), table)


def test_a_conditional_mixture():
    judge = Judge(case_with(lambda w: kinds.conditional_mixture_design(w, 6), [[25, 22, 13, 5, 1, 2, 0]]))
    peak = judge.peak(near=np.array([0.97, 0.3, 0.97]))
    assert peak.llf == pytest.approx(-95.912446, abs=1e-6)
    assert peak.params == pytest.approx([0.969773, 0.291169, 0.969632], abs=1e-6)


def test_a_curve_in_raw_units():
    peak = Judge(selectivity()).peak()
    assert peak.regular
    assert [round(x, d) for x, d in zip(peak.params, (3, 3, 5))] == [390.188, 29.446, 0.60009]
    assert [round(x, d) for x, d in zip(peak.bse, (3, 3, 5))] == [7.671, 4.162, 0.03802]


def test_a_maximum_where_a_cell_is_zero_over_zero():
    """Both rows keep 0.8, so a + b = c. The second is a binomial, whose variance gives that of c."""
    case = case_with(lambda w: kinds.illness_and_death(w, np.array([2.0]), 1), [[80, 10, 10], [0, 40, 10]])
    assert Judge(case).peak().bse[2] == pytest.approx(np.sqrt(0.2 / (0.8 * 50)) / 2, rel=1e-8)


def test_the_last_share_is_not_negative():
    def blood_groups(w):
        w.choose = lambda *options: options[0]
        w.random = np.random.default_rng(0)  # Its first number leaves out inbreeding.
        return kinds.allele_frequencies(w)

    peak = Judge(case_with(blood_groups, [[30, 10, 8, 1, 0]])).peak()
    assert peak.params == pytest.approx([0.491542, 0.453449], abs=1e-6)


def test_a_profile_that_runs_into_a_corner():
    counts = [43, 16, 8, 6, 0, 2, 1, *[0] * 12]
    judge = Judge(case_with(lambda w: kinds.conditional_mixture_design(w, 18), [counts]))
    assert judge.deviances([0], [0.032]) == pytest.approx([1.985], abs=0.02)  # The share has only two digits.
    assert judge.deviance_by_hard_search(0, 0.0) < CRITICAL


def test_a_profile_that_reaches_zero_over_zero():
    """At p = 0 the three passes are equally likely."""
    counts = np.array([20, 17, 16])
    judge = Judge(case_with(lambda w: kinds.conditional_removal(w, 3), [[*counts, 0]]))
    assert judge.deviances([0], [0.0]) == pytest.approx([2 * (judge.llf + counts.sum() * np.log(3))])


def test_a_supremum_at_infinity():
    judge = Judge(case_with(lambda w: kinds.signal_detection(w, 1), [[100, 0, 0], [20, 80, 0]]))
    assert judge.llf == pytest.approx(20 * np.log(0.2) + 80 * np.log(0.8), abs=1e-9)
    assert judge.peak().status == [UNDETERMINED, UNDETERMINED]
    assert judge.deviances([0], [2.870]) == pytest.approx([CRITICAL], abs=0.01)
    assert judge.deviance_by_hard_search(0, np.inf) < 1e-4


def test_a_parameter_on_a_bound_is_held_there():
    """All 40 are caught, so a = 1 and p is geometric: 40 successes in 55 trials."""
    peak = Judge(case_with(lambda w: kinds.removal_of_known_number(w, 3), [[28, 9, 3, 0]])).peak()
    assert peak.status == [ON_BOUND, ESTIMATED]
    assert peak.bse[1] == pytest.approx(np.sqrt(40 * 15 / 55**3), rel=1e-7)


def test_each_kind_of_error_is_noticed():
    case = selectivity()
    peak = Judge(case).peak()
    right = Answer(llf=peak.llf, rank=3, params=peak.params, bse=peak.bse, notes=["", "", ""])
    missing = {"bse": peak.bse * [1, 1, np.nan], "notes": ["", "", "a reason"]}
    assert verdict_on(case, right).outcome == "right"
    assert verdict_on(case, replace(right, **missing)).outcome == "declined"
    for change in (
        {"llf": peak.llf + 2e-6},
        {"llf": peak.llf - 2e-6},
        {"rank": 2},
        {"bse": peak.bse * [1, 1.0002, 1]},
        {"params": peak.params + 0.01 * peak.bse},
        {"limits": {"d": (29.446 - 1.96 * 4.162, 29.446 + 1.96 * 4.162)}},
        {"limits": {"d": (0, np.inf)}},
        missing | {"set_aside": ("u",)},
    ):
        assert verdict_on(case, replace(right, **change)).outcome == "wrong", change


@pytest.mark.parametrize("number", range(4 * len(kinds.KINDS)))
def test_the_text_agrees_with_the_numpy_cells_and_the_rank(number):
    """The user's text is evaluated and differentiated in 100 digits."""
    case = draw(number)
    parameters = case.parameters
    places = [(i, j) for i, row in enumerate(case.cells) for j, cell in enumerate(row) if cell]
    texts = [as_sympy(case.cells[i][j], parameters.names) for i, j in places]
    cells = sympy.lambdify(sympy.symbols(parameters.names), texts, "mpmath")
    with mpmath.workdps(100):
        point, step = mpmath.matrix(parameters.user(parameters.truth).tolist()), mpmath.mpf("1e-50")
        values = mpmath.matrix(cells(*point))
        moved = [point + step * mpmath.eye(len(point))[:, j] for j in range(len(point))]
        jacobian = mpmath.matrix([list((mpmath.matrix(cells(*x)) - values) / step) for x in moved])
        rank = sum(value > 1e-30 for value in mpmath.svd_r(jacobian, compute_uv=False))
    expected = all_probabilities(case.design, parameters.truth[None])[0]
    assert [float(value) for value in values] == pytest.approx([expected[place] for place in places], rel=1e-7)
    assert rank == case.design.rank


def test_a_mixture_that_needs_only_one_class():
    """The counts vary less than a binomial's, so there is one class, under either label, and not two alike."""
    case = case_with(lambda w: kinds.conditional_mixture_design(w, 8), [[0, 1, 5, 3, 1, 1, 0, 0, 0]])
    k, counts = np.arange(1, 9), case.table[0, :-1].tolist()

    def llf(p):
        terms = [mpmath.binomial(8, j) * p**j * (1 - p) ** (8 - j) / (1 - (1 - p) ** 8) for j in k.tolist()]
        return sum(n * mpmath.log(term) for n, term in zip(counts, terms))

    p = mpmath.findroot(lambda x: mpmath.diff(llf, x), 0.45)
    values = np.array([float(p), float(-mpmath.diff(llf, p, 2)) ** -0.5])
    for labels, outcome in ([np.nan, 1, np.nan], "right"), ([np.nan, np.nan, 1], "right"), ([np.nan, 1, 1], "wrong"):
        params, bse = np.outer(values, labels)
        answer = Answer(llf=float(llf(p)), rank=3, params=params, bse=bse, notes=["undetermined"] * 3)
        assert verdict_on(case, answer).outcome == outcome
