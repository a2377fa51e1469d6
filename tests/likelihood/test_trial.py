"""The quick part of the trial of users' own models. `benchmarks/own_models.py --show NUMBER` prints a case whole."""

import pytest

from tests.support.trial.cases import FIRST_STUDY, draw, kind_of
from tests.support.trial.engine import answer_to
from tests.support.trial.judge import verdict_on
from tests.support.trial.kinds import KINDS
from tests.support.trial.studies import STUDY_KINDS

QUICK = [*range(3 * len(KINDS)), *range(FIRST_STUDY, FIRST_STUDY + len(STUDY_KINDS))]


@pytest.mark.parametrize("number", QUICK, ids=lambda number: f"{number}-{kind_of(number)}")
def test_the_fit_agrees_with_the_independent_judge(number):
    case = draw(number)
    verdict = verdict_on(case, answer_to(case, profiles=1, summary=False))
    assert verdict.wrong == []
    assert verdict.declined == []


@pytest.mark.parametrize(
    ("number", "profiles"),
    [
        pytest.param(2128, 0, id="a loss on the last occasion"),
        pytest.param(2209, 0, id="a step is highest"),
        pytest.param(2089, 3, id="a step widens a profile"),
        pytest.param(2560, 3, id="and that of a rate"),
        pytest.param(2093, 3, id="a stiff spring throws the climb off a step"),
        pytest.param(1471, 3, id="rounding stops a climb just short of a limit"),
    ],
)
def test_a_hard_case(number, profiles):
    case = draw(number)
    verdict = verdict_on(case, answer_to(case, profiles, summary=False))
    assert verdict.wrong + verdict.declined == []
