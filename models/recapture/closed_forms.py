"""The estimators of Burnham et al. (1987, Part 2).

The sufficient statistics are independent binomials: lambda(i) = r(i) / R(i), the share of a release that is seen
again, and tau(i) = m(i) / T(i), the share of those known to be alive at i that is caught then. A hypothesis says
which of them are pooled over the groups. Then

    phi(i) = lambda(i) [tau(i+1) + (1 - tau(i+1)) / lambda(i+1)]
    p(i)   = tau(i) lambda(i) / [tau(i) lambda(i) + 1 - tau(i)]

After the last release only the cell probabilities can be estimated.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import Array

from ..estimators.closed_form import Estimates, Estimator
from ..estimators.shares import Estimate, Shares, undefined
from ..releases.data import block_totals
from .data import Recaptures
from .hypotheses import SHARED_CAPTURE, Hypothesis, hypothesis_for, survival

APPROXIMATE = (
    "Unknown histories have no likelihood. This is a moment estimator, and its variance is an approximation that "
    "holds for low capture rates (Burnham et al. 1987, section 2.3)."
)


class Statistics:
    """The part and the total of each lambda and tau, by group or pooled as a hypothesis says."""

    def __init__(self, data: Recaptures, hypothesis: Hypothesis, counts: Array, released: Array) -> None:
        self.data, self.hypothesis = data, hypothesis
        self._sums: dict[str, dict[str, Any]] = {}
        for group in data.groups:
            array = data.array(group, counts, released)
            self._sums[group] = {
                "r": array.counts.sum(axis=1), "R": array.released,
                "m": array.counts.sum(axis=0), "T": block_totals(array.counts),
            }  # fmt: skip

    def owner(self, kind: str, i: int, group: str) -> str | None:
        """The group whose counts give lambda ("r") or tau ("m") of occasion i; None where they are pooled."""
        last = self.hypothesis.phi if kind == "r" else max(self.hypothesis)
        return group if i <= last else None

    def pair(self, kind: str, i: int, group: str) -> tuple[Any, Any]:
        groups = self.data.groups if self.owner(kind, i, group) is None else [group]
        total, index = ("R", i - 1) if kind == "r" else ("T", i - 2)
        return sum(self._sums[g][kind][index] for g in groups), sum(self._sums[g][total][index] for g in groups)


class _Form:
    def __init__(self, data: Recaptures, hypothesis: Hypothesis, counts: Array, released: Array, share: Shares) -> None:
        self.data, self.hypothesis, self.share = data, hypothesis, share
        self.statistics, self.name = Statistics(data, hypothesis, counts, released), partial(hypothesis.name, data)
        self.treated = [group for group in data.groups if group != data.control]

    def _share(self, kind: str, total: str, i: int, group: str) -> Estimate:
        label = f"{i}" if self.statistics.owner(kind, i, group) is None else f"{i}{self.data.suffix(group)}"
        return self.share(kind + label, *self.statistics.pair(kind, i, group), total + label)

    def lam(self, i: int, group: str) -> Estimate:
        return self._share("r", "R", i, group)

    def onward(self, i: int, group: str) -> Estimate:
        """lambda(i), as a factor of the rates from i on.

        If none of release i is seen again but others outlive occasion i, a survival of 0 is ruled out. The unbounded
        likelihood then only nears its maximum, as phi(i) falls to 0 and phi(i-1) grows without limit.
        """
        if i > 1 and self.statistics.pair("r", i, group)[0] == 0 and self.statistics.pair("r", i, group)[1] != 0:
            sharing = self.data.groups if self.statistics.owner("r", i, group) is None else [group]
            if any(m != T for m, T in (self.statistics.pair("m", i, each) for each in sharing)):
                return undefined(f"r{i} is 0 but z{i} is not, which leaves it undetermined")
        return self.lam(i, group)

    def tau(self, i: int, group: str) -> Estimate:
        return Estimate(1) if i == self.data.occasions else self._share("m", "T", i, group)

    def per_unit(self, estimate: Estimate, i: int) -> Estimate:
        return estimate ** (1 / self.data.intervals[i - 1])

    def phi(self, i: int, group: str) -> Estimate:
        tau = self.tau(i + 1, group)
        inverse = self.share.inverse(self.lam(i + 1, group), *self.statistics.pair("r", i + 1, group))
        return self.per_unit(self.onward(i, group) * (tau + (1 - tau) * inverse), i)

    def p(self, i: int, group: str) -> Estimate:
        tau = self.tau(i, group)
        lam = self.lam(i, group) if tau.value == 0 else self.onward(i, group)
        return tau * lam / (tau * lam + (1 - tau)).named(f"r{i} + z{i}")

    def survival_name(self, i: int, group: str) -> str:
        return survival(self.name("phi", i, group), self.data.intervals[i - 1])

    def tail(self, group: str) -> list[tuple[str, Estimate, Estimate]]:
        """Each cell of the last release: its name, its probability, and that of being seen then or later."""
        name, later, cells = "", self.onward(self.data.releases, group), []
        for j in range(self.data.releases + 1, self.data.occasions + 1):
            phi, p, tau = self.survival_name(j - 1, group), self.name("p", j, group), self.tau(j, group)
            cells.append((f"{name}{phi}*{p}", later * tau, later))
            name, later = f"{name}{phi}*(1 - {p})*", later * (1 - tau)
        return cells

    def estimates(self) -> Estimates:
        data, last = self.data, self.data.releases
        params = {self.name("phi", i, g): self.phi(i, g) for i in range(1, last) for g in data.groups}
        params |= {self.name("p", i, g): self.p(i, g) for i in range(2, last + 1) for g in data.groups}
        # So many cells of a treated group's last release say all that its control's do not.
        own = max(0, self.hypothesis.phi - last + 1)
        peeled = data.protocol == "first" and own > 0
        for group in data.groups:
            cells = self.tail(group)[: None if group == data.control else own - peeled]
            params |= {name: cell for name, cell, _ in cells}
        if peeled:
            return Estimates(
                params | {self._ratio_name(g, range(1, own + 1)): self._peeled(g, own) for g in self.treated}, {}
            )
        return Estimates(params, self._effects())

    def _ratio_name(self, group: str, intervals: range) -> str:
        above, below = ("*".join(self.survival_name(i, g) for i in intervals) for g in (group, self.data.control))
        return f"{above}/({below})" if len(intervals) > 1 else f"{above}/{below}"

    def _peeled(self, group: str, intervals: int) -> Estimate:
        control = self.tail(self.data.control)[intervals - 1][2]
        return self.tail(group)[intervals - 1][2] / control.named("the control's recaptures")

    def _effects(self) -> dict[str, Estimate]:
        effects, control = {}, self.data.control
        for i in range(1, min(self.hypothesis.phi + 1, self.data.releases)):
            for group in self.treated:
                above, below = self.name("phi", i, group), self.name("phi", i, control)
                if self.statistics.owner("m", i + 1, group) is None:  # The rest cancels, even where it is undefined.
                    ratio = self.per_unit(self.onward(i, group) / self.onward(i, control), i)
                else:
                    ratio = self.phi(i, group) / self.phi(i, control).named(below)
                effects[f"{above}/{below}"] = ratio
                effects[f"{below} - {above}"] = self.phi(i, control) - self.phi(i, group)
        return effects


def _moments(data: Recaptures, hypothesis: Hypothesis, counts: Array, released: Array, share: Shares) -> Estimates:
    """The captures of each occasion count as independent binomials, which is the book's approximation."""
    if not hypothesis.phi:
        raise LikelihoodError("Unknown histories give only the ratio of two groups' survival, under H1phi.")
    rates = {
        group: sum((share(f"m{j}_{group}", m, R, f"R1_{group}") for j, m in enumerate(row, 2)), Estimate(0))
        for group, row, R in zip(data.groups, counts, released)
    }
    name, control = partial(hypothesis.name, data, "phi", 1), rates[data.control].named("the control's captures")
    power = 1 / data.intervals[0]
    return Estimates(
        {
            f"{name(g)}/{name(data.control)}": (rate / control) ** power
            for g, rate in rates.items()
            if g != data.control
        },
        {},
    )


def estimator(data: Recaptures, name: str) -> Estimator:
    name, hypothesis = hypothesis_for(data, name)
    if name == SHARED_CAPTURE:
        raise LikelihoodError(f"{name} has no closed form; `fit` maximises it.")
    if data.protocol == "unknown":
        return partial(_moments, data, hypothesis)
    return lambda counts, released, share: _Form(data, hypothesis, counts, released, share).estimates()
