"""The whole analysis of recaptures in several states: survival, movement and capture, and how far to trust them."""

from __future__ import annotations

import copy
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

from likelihood.toolkit import listed

from ..analysing import history_conclusion as words
from ..analysing.analysis import Analysis
from ..analysing.findings import (
    Findings,
    Goodness,
    class_label,
    covariates_of,
    examine,
    grouped,
    if_shown,
    stated,
)
from ..analysing.stepwise import Candidates, Term, terms_for
from ..analysing.wording import paragraph
from ..analysing.wording import stated as test_words
from ..encounters.data import Encounters
from ..encounters.family import encounters_of
from ..encounters.values import labels_of
from ..estimators.contingency import total
from ..recapture.live_tests import live_tests
from .contingency_tests import fit_tests
from .fitting import fit
from .movement import draw, moves

if TYPE_CHECKING:
    import pandas as pd

_CAUSES = {
    "WBWA": "where an animal goes depends on where it was before, which is memory",
    "M.ITEC": "being caught changes the chance of being caught next time",
}


def analyze(
    data: Any,
    c_hat: float | None = None,
    *,
    bootstrap: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
) -> Analysis:
    """Survival by state, the moves among states, what each depends on, and how far to trust that.

    `c_hat` is the overdispersion to allow for. `bootstrap` is a number of replicates for a test of the chosen model.
    An `executor` shares out the fits and the replicates.
    """
    data = _in_seen_states(encounters_of(data, "multistate"))
    goodness, covariates = _goodness(data), covariates_of(data)
    several = len(data.states) > 1
    factors = ["time", *(["state"] if several else []), *grouped(data)]
    rates: dict[str, list[str]] = {"S": [], "p": []}
    start = terms_for("S", ["new"] if goodness.transients else [])
    terms = [*terms_for("p", factors), *start, *terms_for("S", factors, ["group", "state", "time"])]
    # Groups are often ages at marking, and transients may pass through one state alone.
    terms += [Term("S", ("new", factor)) for factor in factors[1:] if goodness.transients]
    if several:
        rates["psi"] = ["0+state:to"]
        terms += terms_for("psi", ["time", *grouped(data)])
    last = [term for rate in rates for term in terms_for(rate, covariates.tried)]
    candidates = Candidates(
        partial(fit, data), rates, terms, frozenset(start), last=last, again=terms_for("S", factors[1:])
    )
    found = examine(data, candidates, goodness, covariates, c_hat, bootstrap, seed, executor)
    if found.fit is None:
        return words.concluded(found, [], _trust(found))
    survival = stated(found, "S", "apparent survival")
    capture = stated(found, "p", "capture")
    tables = {"moves": moves(found.fit, mean=True)} if several else {}
    results = [words.rate_paragraph(found, survival), *(_moves_words(found, each) for each in tables.values())]
    results.append(words.rate_paragraph(found, capture, "occasions"))
    plots = {name: partial(draw, frame) for name, frame in tables.items()}
    return words.concluded(found, results, _trust(found), [survival, capture], tables, plots)


def _in_seen_states(data: Encounters) -> Encounters:
    """The rates of a state that no animal was seen in would only blunt the tests of differences among the others."""
    if not (unseen := data.unseen_states):
        return data
    other = copy.copy(data)
    other.states = tuple(state for state in data.states if state not in unseen)
    other.notes = (*data.notes, f"Left out: the state {listed(unseen)}, in which no animal was seen.")
    return other


def _goodness(data: Encounters) -> Goodness:
    """Where transients are shown, the search tries them, and 3G.SR is left out of c-hat (Pradel et al. 2003)."""
    tests = fit_tests(data) if len(data.states) > 1 else {}
    if not tests:
        return live_tests(data, models_transients=True) if len(data.states) == 1 else Goodness()
    transients, overall = if_shown(tests["3G.SR"]), tests["overall"]
    if transients:
        overall = total("overall without 3G.SR", [tests[name] for name in tests if name not in ("3G.SR", "overall")])
    return Goodness(tests, overall, transients)


def _moves_words(found: Findings, frame: pd.DataFrame) -> str:
    keys = labels_of(frame, ["from", "to"])
    stays: list[tuple[str, Any]] = []
    leaves: list[tuple[str, Any]] = []
    for (_, row), numbers in zip(frame.iterrows(), frame.itertuples()):
        place = {"state": row["from"]} if row["from"] == row["to"] else {"the move": f"{row['from']} to {row['to']}"}
        label = class_label(place | {key: row[key] for key in keys})
        (stays if row["from"] == row["to"] else leaves).append((label, numbers))
    details = words.at_mean_words(found, "psi") + (", averaged over the intervals" if found.has("psi", "time") else "")
    details += "," if details else ""
    return paragraph(
        f"The chance that a survivor stays in its state{details} is {words.each_words(stays)}.",
        f"The chance of moving is {words.each_words(leaves, most=2)}.",
        words.effect_words(found, "psi", "movement"),
    )


def _trust(found: Findings) -> str:
    sentences = [words.goodness_words(found, "a model in which every rate varies by state and time")]
    if test := found.goodness.transients:
        sentences.append(
            f"Newly marked animals differ from the others in being seen again ({test_words(test)}), as when some are "
            "transients."
        )
        sentences.append("Go by the survival for earlier marks." if found.has("S", "new") else "")
    causes = []
    for name, cause in _CAUSES.items():
        if test := if_shown(found.goodness.tests.get(name)):
            causes.append(f"{name} suggests that {cause} ({test_words(test)}).")
    return paragraph(*sentences, *causes, "No model here allows for that." if causes else "")
