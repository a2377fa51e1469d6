import numpy as np
import pytest
from likelihood.models import Recaptures, recapture

import likelihood as lk
from likelihood.toolkit import name_parts
from tests.support import sparse


@pytest.mark.parametrize("far_out", [11, 14, 18, 25])
@pytest.mark.parametrize("found", [2, 20])
def test_a_ridge_is_seen_from_its_end_on_a_bound(found, far_out):
    """Only (1 - S)*r is known. The climb starts at the top, where r is all but 1, and has no reason to move."""
    links = "logit(S) = a", "logit(r) = b", "logit(q) = c"
    model = lk.Model([["(1-S)*r"], ["q*S"], ["q"]]).constrain(*links, bounds=dict.fromkeys("abc", (None, None)))
    start = {"a": np.log(10_000 / found - 1), "b": far_out, "c": -40}
    fit = model.fit([[found], [0], [0]], [10_000, 10, 10], start_params=start)
    assert fit.to_frame(method="wald").note[["S", "r", "q"]].tolist() == ["undetermined", "undetermined", "on a bound"]


@pytest.mark.parametrize("seed", [156, 285, 416, 448, 612, 641, 667, 1059, 2693])
def test_a_rate_that_an_intercept_drags_to_a_bound_is_still_undetermined(seed):
    """Very sparse studies, with the first rate of each kind as its intercept. Their own scale is the second route."""
    study = sparse.draw(seed)
    model = sparse.model_of(study)
    free = [name for name in model.parameters if name in model.prepared.space.free]
    first = {name_parts(name)[0]: name for name in reversed(free)}
    terms = {name: dict.fromkeys([f"x_{first[name_parts(name)[0]]}", f"x_{name}"]) for name in free}
    linked = model.constrain(
        *(f"logit({name}) = {' + '.join(terms[name])}" for name in free), bounds={f"x_{n}": (None, None) for n in free}
    )
    plain, logit = (m.fit(study.counts, study.released).to_frame(method="wald").loc[free] for m in (model, linked))
    assert plain.note.tolist() == logit.note.tolist()
    np.testing.assert_allclose(plain.estimate, logit.estimate, atol=1e-4)


def test_a_ridge_is_followed_though_the_first_pull_stops_short():
    """By the likelihood written out, lnL is -7.470723 where the females' p2 is 0.02, 0.5 or 0.98."""
    males = {"00100": 8, "01000": 3, "00011": 2, "10000": 2, "10100": 1}
    females = {"00100": 7, "00010": 6, "10000": 5, "01000": 4, "00110": 2}
    labels = list("mmmmmfffff")
    data = Recaptures.from_histories([*males, *females], [*males.values(), *females.values()], labels)
    fit = recapture.fit(data, phi="~group*time", p="~group + time")
    assert fit.llf == pytest.approx(-7.470723, abs=1e-6)
    assert fit.to_frame(method="wald").note["p2_f"] == "undetermined"
