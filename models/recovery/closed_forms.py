"""The estimators of Brownie (1974) and Brownie et al. (1985).

All follow one pattern, applied to each age in turn. In year i a bird of that age has the chance rho of ever being
recovered; the share tau of those recoveries comes in year i, and the rest, `later`, after it. Then

    f(i) = rho(i) tau(i)        S(i) = later(i) / rho(i + 1)

where rho(i + 1) is that of the age which the bird has then reached. Where new releases have a recovery rate of
their own, they give only `later`, and rho(i) = later(i) / (1 - tau(i)) with tau from the birds banded before.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed

from ..estimators.closed_form import Estimates, Estimator
from ..estimators.shares import Estimate, Shares, undefined
from ..releases.data import Triangle
from .data import Recoveries, established
from .hypotheses import HYPOTHESES, hypothesis_for

CLOSED = ("M0", "M1", "H0", "H1", "H2", "H4", "H5", "H6", "H7", "H8")


class _Age:
    """The estimates for one age. Years count from 0 here, and from 1 in names."""

    def __init__(self, form: _Form, age: str, banded: Triangle, earlier: Array, own: str, settled: str) -> None:
        """`earlier[year]` are the recoveries of birds banded before that have this age then. `own` and `settled`
        are the suffixes of the recovery rates of new releases and of those birds."""
        self.form, self.age, self.banded, self.earlier, self.settled = form, age, banded, earlier, settled
        self.together = own == settled and bool(earlier.size)
        self.later: dict[int, Estimate] = {}
        self.inverse_rho: dict[int, Estimate] = {}
        for i, (row, N) in enumerate(zip(*banded)):
            if self.together:
                self._with_earlier_birds(i, row.sum(), N)
            else:
                self._on_their_own(i, row[i], row.sum(), N, own)

    def _share(self, part_name: str, i: int, part: object, total: object, total_name: str) -> Estimate:
        suffix = self.form.suffix if self.age == "adult" else f"_{self.age}{self.form.suffix}"
        return self.form.share(part_name.format(i + 1) + suffix, part, total, total_name.format(i + 1) + suffix)

    def tau(self, i: int) -> Estimate:
        if i == self.form.years - 1:
            return Estimate(1)
        seen = self.earlier[i] + (self.banded.counts[i] if self.together and i < len(self.banded.released) else 0)
        return self._share("C{}", i, seen[i], seen[i:].sum(), "T{}")

    def _with_earlier_birds(self, i: int, R: object, N: object) -> None:
        rho, tau = self._share("R{}", i, R, N, "N{}"), self.tau(i)
        f, later = rho * tau, rho * (1 - tau)
        if R == 0 and N != 0:
            # Recoveries of birds banded earlier, in this year or after it, rule out a rate of 0.
            undetermined = undefined(f"R{i + 1} is 0 but T{i + 1} is not, which leaves it undetermined")
            f = f if self.earlier[i][i] == 0 else undetermined
            later = later if self.earlier[i][i + 1 :].sum() == 0 else undetermined
        self.form.put("f", i, self.settled, f)
        self.inverse_rho[i] = self.form.share.inverse(rho, R, N)
        if i < self.form.years - 1:
            self.later[i] = later

    def _on_their_own(self, i: int, direct: float, R: float, N: float, own: str) -> None:
        f = self._share("direct{}", i, direct, N, "N{}")
        self.form.put("f", i, own, f)
        if i == self.form.years - 1:
            return
        later = (1 - f) * self._share("later{}", i, R - direct, N - direct, "N - R(i,i) of year {}")
        self.later[i] = later = later.named(f"R - R(i,i) of year {i + 1}")
        if i and self.earlier.size:
            tau = self.tau(i)
            self.form.put("f", i, self.settled, later * tau / (1 - tau).named(f"T - C of year {i + 1}"))
            self.inverse_rho[i] = (1 - tau) * self.form.share.inverse(later, R - direct, N)


class _Form:
    """The estimates for one group."""

    def __init__(self, name: str, arrays: dict[str, Triangle], suffix: str, share: Shares) -> None:
        self.share, self.suffix, self.twice = share, suffix, "pre" in arrays
        self.params: dict[str, Estimate] = {}
        self.extras: dict[str, Estimate] = {}
        if name == "H0":
            arrays = {"adult": arrays["adult"].plus(arrays["young"])}
        first, recovery = "pre" if self.twice else "adult", HYPOTHESES[name].recovery
        self.years, three = arrays[first].counts.shape[1], "subadult" in arrays
        self.adult = _Age(
            self, "adult", arrays[first], established(arrays, 1 + three), recovery.get(first, [""])[0], ""
        )
        ages = [self.adult]
        if three:
            young = arrays["young"].counts
            yearlings = np.zeros((self.years + 1, self.years), dtype=young.dtype)
            yearlings[1:][: len(young)] = young
            ages.append(_Age(self, "subadult", arrays["subadult"], yearlings, "subadult", recovery["young"][1]))
        if "young" in arrays:
            ages.append(_Age(self, "young", arrays["young"], np.zeros(0), "young", ""))
        if self.twice:
            self._seasons(arrays["post"])
        else:
            for age, older in zip(ages, [self.adult, *ages]):
                for i, later in age.later.items():
                    self._survival(self.survival_name(i, age), later, i, older, whole_tail=age is self.adult)

    def name(self, rate: str, i: int, suffix: str = "") -> str:
        age = "" if suffix in ("", "adult") else f"_{suffix}"
        return f"{rate}{i + 1}{age}{self.suffix}"

    def survival_name(self, i: int, age: _Age) -> str:
        return f"{self.name('h', i)}*{self.name('n', i)}" if self.twice else self.name("S", i, age.age)

    def put(self, rate: str, i: int, suffix: str, estimate: Estimate) -> None:
        self.params[self.name(rate, i, suffix)] = estimate

    def _survival(self, name: str, later: Estimate, i: int, older: _Age, whole_tail: bool) -> None:
        """Survival through year i; or, where the next rho is unknown, its products with the rates that follow."""
        if i + 1 in older.inverse_rho:
            self.params[name] = later * older.inverse_rho[i + 1]
            return
        for j in range(i + 1, self.years):
            tau = older.tau(j)
            self.params[f"{name}*{self.name('f', j, older.settled)}"] = later * tau
            if older is self.adult and not whole_tail:
                return  # The products of the adults say the rest.
            name, later, older = f"{name}*{self.survival_name(j, older)}", later * (1 - tau), self.adult

    def _seasons(self, post: Triangle) -> None:
        for i, later in self.adult.later.items():
            annual = self.survival_name(i, self.adult)
            if i < len(post.released):
                Q, M = post.counts[i].sum(), post.released[i]
                after = self.share(self.name("R", i, "post"), Q, M, self.name("N", i, "post"))
                self.put("h", i, "", later * self.share.inverse(after, Q, M))
                self._survival(self.name("n", i), after, i, self.adult, whole_tail=True)
                if i + 1 in self.adult.inverse_rho:
                    self.extras[annual] = later * self.adult.inverse_rho[i + 1]
            else:
                self._survival(annual, later, i, self.adult, whole_tail=True)


def _estimates(data: Recoveries, name: str, counts: Array, released: Array, share: Shares) -> Estimates:
    found = Estimates({}, {})
    for group in data.groups:
        form = _Form(name, data.arrays(group, counts, released), data.suffix(group), share)
        found.params.update(sorted(form.params.items(), key=_reading_order))
        found.extras.update(form.extras)
    return found


def _reading_order(item: tuple[str, Estimate]) -> tuple[bool, int, str]:
    return "*" in item[0], "fShn".index(item[0][0]), item[0].partition("*")[0].partition("_")[2]


def estimator(data: Recoveries, name: str) -> Estimator:
    hypothesis_for(data, name)
    if name not in CLOSED:
        raise LikelihoodError(f"{name} has no closed form here; `fit` maximises it. These have one: {listed(CLOSED)}.")
    return partial(_estimates, data, name)
