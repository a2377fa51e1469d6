"""TEST 3 on the full m-array, with no more pooling than the counts need (Burnham et al. 1987, section 2.1.3.3)."""

from __future__ import annotations

import numpy as np

from likelihood import LikelihoodError, TestResult
from likelihood.toolkit import Array

from ..estimators.contingency import MIN_EXPECTED, contingency, total
from .data import Recaptures
from .fitting import check_data
from .protocols import PROTOCOLS

NAME = "TEST 3 by history"


def subcohort_test(data: Recaptures) -> TestResult:
    """Do the animals of one release fare alike, whatever their history so far?

    `components` are by group, and then the tables. These have a row for each history, where TEST 3 has two rows.
    """
    check_data(data)
    if why := obstacle(data):
        raise LikelihoodError(f"{NAME} {why}.")
    by_group = [total(f"{NAME} {group}".strip(), _tables(data, group)) for group in data.groups]
    return total(NAME, by_group) if len(by_group) > 1 else total(NAME, by_group[0].components)


def obstacle(data: Recaptures) -> str:
    """Why these data have no such test, if they have none."""
    if not data.has_histories:
        return "needs capture histories, but these data are m-arrays"
    if data.protocol != "complete":
        return f"needs complete capture histories, but these data are {PROTOCOLS[data.protocol]}"
    return "" if data.histories().groups_share_dots() else "cannot allow for dots that differ within a group"


def _tables(data: Recaptures, group: str) -> list[TestResult]:
    again: list[TestResult] = []
    when: list[TestResult] = []
    for i, histories, fates in data.histories().of_group(data.groups.index(group)).subcohorts():
        if len(histories) < 2:
            continue
        m, never = fates[:, :-1], fates[:, -1]
        r = m.sum(axis=1)
        rows = _rare_pooled(histories, np.column_stack([r, never]))
        again.append(contingency(f"3.SR{i} by history {group}".strip(), rows, ["seen again", "not"]))
        if m.shape[1] > 1 and np.count_nonzero(r) > 1:
            when.append(contingency(f"3.Sm{i} by history {group}".strip(), _rare_pooled(histories, m), data.times[i:]))
    return [*again, *when]


def _rare_pooled(histories: list[str], counts: Array) -> dict[str, Array]:
    """The rarest histories make one row, so that every row expects 2 in the first column and 2 in all the others.

    Two rows are always left. The rule reads only the margins, so it does not bias the test.
    """
    totals = counts.sum(axis=1)
    by_size = [row for row in np.argsort(-totals, kind="stable").tolist() if totals[row]]
    scarcer = min(counts[:, 0].sum(), counts[:, 1:].sum())
    needed = MIN_EXPECTED * totals.sum() / scarcer if scarcer else np.inf
    kept = max(1, int((totals >= needed).sum()))
    if kept > 1 and 0 < totals[by_size[kept:]].sum() < needed:
        kept -= 1
    rows = {histories[row]: counts[row] for row in sorted(by_size[:kept])}
    if rare := by_size[kept:]:
        rows[histories[rare[0]] if len(rare) == 1 else f"{len(rare)} others"] = counts[rare].sum(axis=0)
    return rows
