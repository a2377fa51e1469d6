"""The whole analysis of live recaptures with dead recoveries: survival, fidelity, reporting and capture."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..analysing import history_conclusion as words
from ..analysing.analysis import Analysis
from ..analysing.findings import Findings, covariates_of, examine, grouped, interval_names, stated
from ..analysing.stepwise import Candidates, terms_for
from ..analysing.wording import paragraph
from ..analysing.wording import stated as test_words
from ..encounters.family import encounters_of
from ..recapture.live_tests import live_tests
from .fitting import fit


def analyze(data: Any, c_hat: float | None = None, *, bootstrap: int | None = None, seed: Any = None) -> Analysis:
    """True survival, fidelity and reporting, what each depends on, and how far to trust that.

    `c_hat` is the overdispersion to allow for. `bootstrap` is a number of replicates for a test of the chosen model.
    """
    data = encounters_of(data, "live_dead")
    goodness, covariates, groups = live_tests(data, models_transients=True), covariates_of(data), grouped(data)
    terms = [
        *terms_for("S", ["new"]),
        *terms_for("p", ["time", *groups]),
        *terms_for("r", ["new", *groups]),
        *terms_for("F", ["new", *groups]),
        *terms_for("S", ["time", *groups, *covariates.tried]),
        *terms_for("r", ["time"]),
    ]
    # Transients may have died or left. The search finds which, and begins with both.
    start = frozenset([*terms_for("S", ["new"]), *terms_for("F", ["new"])] if goodness.transients else [])
    candidates = Candidates(partial(fit, data), dict.fromkeys(["S", "p", "r", "F"], ()), terms, start)
    found = examine(data, candidates, goodness, covariates, c_hat, bootstrap, seed)
    if found.fit is None:
        return words.concluded(found, [], _trust(found))
    survival = stated(found, "S", "survival", interval_names(data))
    fidelity = stated(found, "F", "fidelity")
    reporting, capture = stated(found, "r", "reporting"), stated(found, "p", "capture")
    results = [
        words.rate_paragraph(found, survival),
        paragraph(words.rate_paragraph(found, fidelity), "It is the chance that a survivor stays in the study area."),
        paragraph(words.rate_paragraph(found, reporting), "It is the chance that a death is found and reported."),
        words.rate_paragraph(found, capture, "occasions"),
    ]
    return words.concluded(found, results, _trust(found), [survival, fidelity, reporting, capture])


def _trust(found: Findings) -> str:
    sentences = [words.goodness_words(found, "the model of the live captures, with rates by group and time")]
    if test := found.goodness.transients:
        sentences.append(
            f"Newly marked animals differ from the others in being seen again ({test_words(test)}), as when they are "
            "young or transient."
        )
    sentences.append("That test leaves out the recoveries. Deaths must be reported alike in and out of the area.")
    return paragraph(*sentences)
