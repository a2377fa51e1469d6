"""The hypotheses of Burnham et al. (1987): how far downstream a treatment has an effect."""

from __future__ import annotations

from functools import cache, partial
from typing import NamedTuple

from likelihood import LikelihoodError
from likelihood.toolkit import listed, unknown

from ..releases.data import Releases
from ..releases.structure import Cells, Naming, Slot, Structure, over_interval
from .data import Recaptures
from .protocols import PROTOCOLS

SHARED_CAPTURE = "Hphi"


class Hypothesis(NamedTuple):
    """Survival differs between groups through occasion `phi`, and capture through occasion `p`."""

    phi: int
    p: int

    def by_group(self, rate: str, occasion: int) -> bool:
        return occasion <= (self.phi if rate == "phi" else self.p)

    def name(self, data: Recaptures, rate: str, occasion: int, group: str) -> str:
        return f"{rate}{occasion}" + (data.suffix(group) if self.by_group(rate, occasion) else "")

    @property
    def meaning(self) -> str:
        if not self.phi:
            return "the groups do not differ"
        survival = "the first survival rate" if self.phi == 1 else f"survival through interval {self.phi}"
        return f"the groups differ in {survival}" + (
            f" and in capture through occasion {self.p}" if self.p > 1 else " only"
        )


def sequence(data: Recaptures) -> dict[str, Hypothesis]:
    """The models that the protocol can tell apart, from the simplest."""
    models, k = {"H0": Hypothesis(0, 0)}, data.occasions
    if len(data.groups) == 1:
        return models
    models["H1phi"] = Hypothesis(1, 0)
    for j in range(2, 2 if data.protocol == "unknown" else k):
        if data.protocol == "first":
            models[f"H'{j}phi"] = Hypothesis(j, 0)
            continue
        if j <= data.releases:
            models[f"H{j}p"] = Hypothesis(j - 1, j)
        # Only the product of the last two rates can be estimated, so neither of them is taken to be shared.
        models[f"H{j}phi"] = Hypothesis(j, k if j == k - 1 else j)
    return models


def hypothesis_for(data: Recaptures, name: object) -> tuple[str, Hypothesis]:
    data.check_no_dots(f"The hypothesis {name}")
    models = sequence(data)
    if len(data.groups) > 1 and data.releases > 1:
        models[SHARED_CAPTURE] = Hypothesis(data.occasions - 1, 0)
    spelled = str(name).replace("Phi", "phi").replace("′", "'").replace("φ", "phi")
    if spelled in models:
        return spelled, models[spelled]
    if spelled[:1] != "H" or not spelled.endswith(("p", "phi")):
        raise unknown("recapture hypothesis", name, models)
    groups = "one group" if len(data.groups) == 1 else f"{data.occasions} occasions of {PROTOCOLS[data.protocol]}"
    raise LikelihoodError(f"{name} cannot be fitted to {groups}. These data allow {listed(models)}.")


def _cells(data: Releases, intervals: tuple[float, ...], by_cohort: bool, naming: Naming) -> Cells:
    @cache
    def interval(i: int, group: str, cohort: int, previous: bool) -> tuple[str, str]:
        """The chances of surviving it and being caught, and of surviving it and being missed."""
        rest = f"age{i - cohort}", group, cohort, i == cohort, previous
        phi, p = over_interval(naming(Slot("phi", i, *rest)), intervals[i - 1]), naming(Slot("p", i + 1, *rest))
        return f"{phi}*{p}", f"{phi}*(1 - {p})*"

    cells: Cells = []
    for row in data.rows:
        cells.append([None] * (row.occasion - 1))
        at_large = ""
        for i in range(row.occasion, len(data.times)):
            # Rows that pool the cohorts cannot tell them apart, so all have the slots of the first.
            caught, missed = interval(i, row.group, row.cohort if by_cohort else 1, i == row.occasion)
            cells[-1].append(at_large + caught)
            at_large += missed
    return cells


def structure(data: Recaptures, rows: Releases) -> Structure:
    """`rows` is the data, or the data by cohort."""
    if data.protocol == "unknown":
        raise LikelihoodError(
            "Unknown capture histories have no likelihood, since an animal may be counted more than once. "
            '`closed_form(data, "H1phi")` gives the moment estimator.'
        )
    cells = partial(_cells, rows, data.intervals, rows is not data)
    return Structure(rows, cells, lambda slot: f"{slot.rate}{slot.occasion}")
