"""TEST 2 and TEST 3, for the live captures of the families that contain the Cormack-Jolly-Seber model."""

from __future__ import annotations

import numpy as np

from ..analysing.findings import Goodness
from ..encounters.data import Encounters
from ..encounters.family import joined
from .contingency_tests import contingency_tests
from .data import Recaptures
from .usual_models import remaining_fit, transients_test


def live_tests(data: Encounters, models_transients: bool) -> Goodness:
    """Where transients are shown and the models allow for them, 3.SR is left out of c-hat (Pradel et al. 1997)."""
    live = data.marks[:, ::2] if data.kind == "live_dead" else data.marks
    if data.occasions < 3 or (live == ".").any() or not np.any(live[:, :-1] != "0"):
        return Goodness()
    recaptures = Recaptures.from_histories(joined(np.where(live == "0", "0", "1")), data.counts, data.labels)
    tests = contingency_tests(recaptures, fpool=False)
    transients, overall = transients_test(recaptures, tests), tests.get("TEST 2 + 3")
    if transients and models_transients:
        overall = remaining_fit(tests, transients=True, previous=False)
    shown = ("2.CT", "2.CL", "3.SR", "3.Sm", "TEST 2", "TEST 3", "TEST 2 + 3")
    return Goodness({name: tests[name] for name in shown if name in tests}, overall, transients)
