"""The whole analysis of live recaptures with dead recoveries: survival, fidelity, reporting and capture."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import Any

from ..analysing import history_conclusion as words
from ..analysing.analysis import Analysis
from ..analysing.findings import Findings, covariates_of, examine, grouped, stated
from ..analysing.stepwise import Candidates, terms_for
from ..analysing.wording import paragraph
from ..analysing.wording import stated as test_words
from ..encounters.data import Encounters
from ..encounters.family import encounters_of
from ..recapture.live_tests import live_tests
from .fitting import fit

# So many deaths do not fall in one interval by chance.
_MANY_DEATHS = 20


def analyze(
    data: Any,
    c_hat: float | None = None,
    *,
    bootstrap: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
) -> Analysis:
    """True survival, fidelity and reporting, what each depends on, and how far to trust that.

    `c_hat` is the overdispersion to allow for. `bootstrap` is a number of replicates for a test of the chosen model.
    An `executor` shares out the fits and the replicates.
    """
    data = encounters_of(data, "live_dead")
    goodness, covariates, groups = live_tests(data, models_transients=True), covariates_of(data), grouped(data)
    # Groups are often ages at marking, which differ in the first interval and not after it.
    crossed = ["new", *groups]
    terms = [
        *terms_for("S", ["new", *groups], crossed),
        *terms_for("r", ["new", *groups], crossed),
        *terms_for("S", ["time"]),
        *terms_for("F", ["new", *groups], crossed),
        *terms_for("p", ["time", *groups]),
        *terms_for("r", ["time"]),
    ]
    # Effort in resighting is seldom even, and to take it as even distorts the other rates.
    start = frozenset([*terms_for("p", ["time"]), *terms_for("S", ["new"] if goodness.transients else [])])
    rates, last = dict.fromkeys(["S", "p", "r", "F"], ()), terms_for("S", covariates.tried)
    candidates = Candidates(partial(fit, data), rates, terms, start, last=last, again=terms_for("S", groups))
    found = examine(data, candidates, goodness, covariates, c_hat, bootstrap, seed, executor)
    if found.fit is None:
        return words.concluded(found, [], _trust(found))
    survival = stated(found, "S", "survival")
    fidelity = stated(found, "F", "fidelity")
    reporting, capture = stated(found, "r", "reporting"), stated(found, "p", "capture")
    results = [
        _timing_words(data),
        words.rate_paragraph(found, survival),
        paragraph("Fidelity is the chance that a survivor stays in the area.", words.rate_paragraph(found, fidelity)),
        paragraph("Reporting is the chance that a death is made known.", words.rate_paragraph(found, reporting)),
        words.rate_paragraph(found, capture, "occasions"),
    ]
    return words.concluded(found, results, _trust(found), [survival, fidelity, reporting, capture])


def _timing_words(data: Encounters) -> str:
    """Of deaths that all fall in one interval, although animals were at risk in others."""
    deaths = abs(data.counts) @ (data.marks[:, 1::2] == "1")
    first = (abs(data.counts) @ (data.marks[:, ::2] == "1") > 0).argmax()
    if deaths.max() < max(deaths.sum(), _MANY_DEATHS) or first == data.occasions - 1:
        return ""
    start = data.times[deaths.argmax()]
    when = f"interval {start}" if data.times[0] == 1 else f"the interval that begins in {start}"
    return (
        f"All {deaths.sum():,} reported deaths fall in {when}. Check that each stands in the interval in which the "
        "animal died. If deaths were sought only then, they say little about survival, and nor do the figures below."
    )


def _trust(found: Findings) -> str:
    apart = ", apart from new marks" if found.goodness.transients else ""
    sentences = [words.goodness_words(found, f"the Cormack-Jolly-Seber model of the live captures{apart}")]
    if test := found.goodness.transients:
        sentences.append(
            f"Newly marked animals differ from the others in being seen again ({test_words(test)}), as when they are "
            "young or transient."
        )
    sentences.append("The recoveries are not tested. Deaths must be reported alike in and out of the area.")
    return paragraph(*sentences)
