"""The whole analysis of an open population: its size on each occasion, its recruits, and survival."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

from likelihood import LikelihoodError

from ..analysing import history_conclusion as words
from ..analysing.analysis import Analysis
from ..analysing.findings import Covariates, Findings, covariates_of, examine, grouped, stated
from ..analysing.stepwise import Candidates, terms_for
from ..analysing.wording import joined, paragraph
from ..analysing.wording import stated as test_words
from ..encounters.family import encounters_of
from ..encounters.values import sizes_by_group
from ..recapture.live_tests import live_tests
from .fitting import fit
from .population import abundance, confounded, confounded_ends, draw, recruits

if TYPE_CHECKING:
    import pandas as pd


def analyze(
    data: Any,
    c_hat: float | None = None,
    *,
    bootstrap: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
) -> Analysis:
    """The animals present on each occasion and in all, the recruits, and survival. It takes no individual covariates.

    `c_hat` is the overdispersion to allow for. `bootstrap` is a number of replicates for a test of the chosen model.
    An `executor` shares out the fits and the replicates.
    """
    data = encounters_of(data, "popan")
    if data.occasions < 3:
        raise LikelihoodError(
            "Two occasions cannot tell survival and entry from capture: POPAN needs three. If no animal came or left, "
            'analyze these data with kind="closed".'
        )
    goodness, groups, columns = live_tests(data, models_transients=False), grouped(data), covariates_of(data)
    terms = [term for rate in ("p", "phi", "pent") for term in terms_for(rate, ["time", *groups])]
    # Entry is seldom even, and a wrong shape of it would pass for variation in capture.
    start = frozenset(terms_for("pent", ["time"]))
    candidates = Candidates(partial(fit, data), dict.fromkeys(["phi", "p", "pent"], ()), terms, start)
    found = examine(
        data, candidates, goodness, Covariates((), columns.tried + columns.left), c_hat, bootstrap, seed, executor
    )
    if found.fit is None:
        return words.concluded(found, [], _trust(found))
    unknown = {name: confounded(each) for name, each in found.ranking.fits.items()}
    survival = stated(found, "phi", "apparent survival", unknown)
    capture = stated(found, "p", "capture", unknown)
    tables = {"abundance": abundance(found.fit), "recruits": recruits(found.fit)}
    if not unknown[found.best or ""]:
        tables["total"] = sizes_by_group(data, found.fit, "All the animals that were present on some occasion.")
    results = [
        paragraph(_size_words(tables["abundance"]), _total_words(found, tables)),
        paragraph(_recruit_words(found, tables["recruits"]), words.effect_words(found, "pent", "entry")),
        words.rate_paragraph(found, survival),
        words.rate_paragraph(found, capture, "occasions"),
    ]
    plots = {"abundance": partial(draw, tables["abundance"])}
    return words.concluded(found, results, _trust(found), [survival, capture], tables, plots, unknown)


def _of_all(frame: pd.DataFrame) -> list[Any]:
    """The rows that have an estimate. The sums over the groups come last."""
    rows = frame[frame.group == frame.group.iloc[-1]] if "group" in frame else frame
    return list(rows.dropna(subset="estimate").itertuples())


def _when(time: int, first: int) -> str:
    return f"on occasion {time}" if first == 1 else f"in {time}"


def _size_words(frame: pd.DataFrame) -> str:
    rows, start = _of_all(frame), frame.occasion.iloc[0]
    if not rows:
        return "The population cannot be estimated on any occasion."

    def one(row: Any) -> str:
        return f"{words.number_words(row, '.1f')} {_when(row.occasion, start)}"

    ends = rows[:1] + rows[1:][-1:]
    highest, lowest = max(rows, key=lambda row: row.estimate), min(rows, key=lambda row: row.estimate)
    return paragraph(
        f"The population is {joined([one(row) for row in ends])}.",
        f"It is highest at {one(highest)}." if highest not in ends else "",
        f"It is lowest at {one(lowest)}." if lowest not in ends else "",
        "An interval so wide says little about it." if any(map(words.says_little, [*ends, highest])) else "",
    )


def _total_words(found: Findings, tables: dict[str, pd.DataFrame]) -> str:
    assert found.fit
    if "total" not in tables:
        ends = confounded_ends(found.fit)
        which = joined([end for end, is_confounded in zip(ends._fields, ends) if is_confounded])
        return (
            f"Under this model the chance of capture on the {which} occasion cannot be told from the number then "
            "present. So that number has no estimate, nor has the total that were ever present. A constraint on those "
            'chances, such as "p1 = p2", would give one.'
        )
    whole, groups = next(tables["total"].itertuples()), words.labelled(tables["total"].iloc[1:], "caught")
    if math.isnan(whole.estimate):
        return "The total that were ever present cannot be estimated."
    return paragraph(
        f"In all, {words.number_words(whole, '.1f')} were present at some time, of which {whole.caught:,} were caught.",
        f"That total is {words.each_words(groups, '.1f')}." if groups else "",
        "It rests on even entry, since capture varies with time." if found.has("p", "time") else "",
    )


def _recruit_words(found: Findings, frame: pd.DataFrame) -> str:
    rows = _of_all(frame)
    if not rows:
        return "Recruitment cannot be estimated."
    most = max(rows, key=lambda row: row.estimate)
    if not found.has("pent", "time") or len(rows) == 1:
        return f"The recruits number {words.number_words(most, '.1f')} in an interval."
    after = f"occasion {most.after}" if found.data.times[0] == 1 else most.after
    return f"Recruits are most after {after}, at {words.number_words(most, '.1f')}."


def _trust(found: Findings) -> str:
    sentences = [words.goodness_words(found, "the Cormack-Jolly-Seber model of the recaptures")]
    if test := found.goodness.transients:
        sentences.append(
            f"Newly marked animals differ from the others in being seen again ({test_words(test)}), as when some are "
            "transients. POPAN cannot allow for that, and it biases the numbers."
        )
    sentences.append("The numbers assume that marked and unmarked animals are caught alike, which no test can check.")
    return paragraph(*sentences)
