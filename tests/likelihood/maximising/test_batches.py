import pytest
from threadpoolctl import threadpool_limits

import likelihood as lk
from likelihood import arrays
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


def test_many_climbs_of_a_small_model_have_one_thread_of_blas(monkeypatch):
    """Its threads would only spin, on a core that another worker needs."""
    threads, maximise = {}, batches.maximise

    def watched(objective, starts, soft):
        threads[len(starts)] = max(pool["num_threads"] for pool in arrays._thread_pools().info())
        return maximise(objective, starts, soft)

    monkeypatch.setattr(batches, "maximise", watched)
    cells = [f"w*a^{k}*(1 - a)^{5 - k} + (1 - w)*b^{k}*(1 - b)^{5 - k}" for k in range(5)]
    with threadpool_limits(2):
        lk.Model([cells]).fit([[30, 5, 2, 2, 6]], [200]).conf_int(method="profile")
    assert threads[max(threads)] == 1
