import pytest

from likelihood.maximising import batches
from tests.support.trial.cases import draw, kind_of
from tests.support.trial.engine import answer_to
from tests.support.trial.judge import verdict_on

RUGGED = [number for number in range(28) if kind_of(number) in ("mixture", "conditional_mixture", "latent_classes")]
# With only three leaders, these end on a lower peak.
RUGGED += [280, 952]


@pytest.mark.parametrize("number", RUGGED)
def test_the_leaders_of_a_race_find_what_an_independent_search_does(monkeypatch, number):
    """Mixtures are cheap enough for every start to go on, unless all climbs count as costly."""
    monkeypatch.setattr(batches, "_RACE_COST", 0)
    case = draw(number)
    verdict = verdict_on(case, answer_to(case, profiles=1, summary=False))
    assert verdict.wrong + verdict.declined == []
