"""The estimators of Burnham et al. (1987, Part 2), in its notation: occasion i of k, group v, and control c.

Every model of the sequence has the formulas of section 2.4.2. The models differ in which of R, r, m, z and T are
pooled over the groups, and `Statistics` has that table. The formulas are written in two shares,

    lambda(i) = r(i) / R(i)        tau(i) = m(i) / T(i),  so that  1 - tau(i) = z(i) / T(i)

because these are independent binomials (section 2.4.11), from which all the variances and covariances follow.
"""

from __future__ import annotations

from functools import cache, partial

from likelihood import LikelihoodError
from likelihood.toolkit import Array

from ..estimators.closed_form import Estimates, Estimator
from ..estimators.shares import Estimate, Shares, undefined
from ..releases.structure import over_interval
from .data import Recaptures
from .hypotheses import SHARED_CAPTURE, Hypothesis, hypothesis_for
from .statistics import Statistics

APPROXIMATE = (
    "Unknown histories have no likelihood. This is a moment estimator, and its variance is an approximation that "
    "holds for low capture rates (Burnham et al. 1987, section 2.3). Any losses on capture make the later products "
    "of survival and capture too low."
)


class Formulas:
    """The estimator of each quantity under one hypothesis."""

    def __init__(self, data: Recaptures, hypothesis: Hypothesis, counts: Array, released: Array, share: Shares) -> None:
        self.data, self.hypothesis, self.share = data, hypothesis, share
        self.statistics = Statistics(data, hypothesis, counts, released)
        self.name = partial(hypothesis.name, data)
        # Each enters many estimates: the control's, those of every group.
        self.lam, self.tau, self.phi = cache(self._lam), cache(self._tau), cache(self._phi)

    def _lam(self, i: int, v: str) -> Estimate:
        """lambda(i) = r(i) / R(i), the chance that an animal released on i is caught again."""
        r, R = self.statistics.r(i, v), self.statistics.R(i, v)
        subscript = self._subscript(i, self.statistics.group_of_r(i, v))
        return self.share(f"r{subscript}", r, R, f"R{subscript}")

    def _tau(self, i: int, v: str) -> Estimate:
        """tau(i) = m(i) / T(i), the chance that an animal caught on i or later is caught on i."""
        if i == self.data.occasions:
            return Estimate(1)
        m, T = self.statistics.m(i, v), self.statistics.T(i, v)
        subscript = self._subscript(i, self.statistics.group_of_m(i, v))
        return self.share(f"m{subscript}", m, T, f"T{subscript}")

    def _phi(self, i: int, v: str) -> Estimate:
        """phi(i) = r(i)/R(i) [m(i+1)/T(i+1) + z(i+1)/T(i+1) R(i+1)/r(i+1)]. Section 2.4.2."""
        r_over_R, m_over_T = self._determined_lam(i, v), self.tau(i + 1, v)
        z_over_T = 1 - m_over_T
        R_over_r = self.share.inverse(self.lam(i + 1, v), self.statistics.r(i + 1, v), self.statistics.R(i + 1, v))
        return self._per_unit_of_time(r_over_R * (m_over_T + z_over_T * R_over_r), i)

    def p(self, i: int, v: str) -> Estimate:
        """p(i) = m(i) / [m(i) + z(i) R(i)/r(i)], with both terms multiplied by r(i) / [R(i) T(i)]. Section 2.4.2."""
        m_over_T = self.tau(i, v)
        z_over_T = 1 - m_over_T
        # If none was caught p is 0, whatever lambda is.
        r_over_R = self.lam(i, v) if m_over_T.value == 0 else self._determined_lam(i, v)
        return m_over_T * r_over_R / (m_over_T * r_over_R + z_over_T).named(f"r{i} + z{i}")

    def S(self, i: int, v: str, c: str) -> Estimate:
        """S(i) = phi_v(i) / phi_c(i), the effect on survival. Sections 2.4.5 and 2.4.6."""
        if self.statistics.group_of_m(i + 1, v) is None:
            # The groups share the bracket of phi(i), which cancels even where it is undefined.
            return self._per_unit_of_time(self._determined_lam(i, v) / self._determined_lam(i, c), i)
        return self.phi(i, v) / self.phi(i, c).named(self.name("phi", i, c))

    def caught_from(self, v: str) -> dict[int, Estimate]:
        """For each j, the chance that an animal of the last release is next caught on occasion j or later."""
        last = self.data.releases
        chances = {last + 1: self._determined_lam(last, v)}
        for j in range(last + 1, self.data.occasions):
            chances[j + 1] = chances[j] * (1 - self.tau(j, v))
        return chances

    def products(self, v: str) -> list[tuple[str, Estimate]]:
        """The cells of the last release, which are all that it shows: phi(i) q(i+1) ... phi(j-1) p(j).

        With one cell this is phi(k-1) p(k) = r(k-1) / R(k-1) of section 2.4.2. For first captures under H1phi it is
        r_c(1) m(j) / [R_c(1) r(1)] of section 2.2.6.
        """
        cells, missed_so_far = [], ""
        for j, from_j in self.caught_from(v).items():
            phi, p = self.phi_over_interval(j - 1, v), self.name("p", j, v)
            cells.append((f"{missed_so_far}{phi}*{p}", from_j * self.tau(j, v)))
            missed_so_far += f"{phi}*(1 - {p})*"
        return cells

    def peeled_S(self, j: int, v: str, c: str) -> Estimate:
        """S over intervals 1 to j, from the first captures after occasion j alone. Table 2.9.

        It is [r_v(1) - m_v(2) - ... - m_v(j)] / R_v(1), over the same for the control.
        """
        return self.caught_from(v)[j + 1] / self.caught_from(c)[j + 1].named("the control's recaptures")

    def peeled_name(self, j: int, v: str, c: str) -> str:
        above, below = ("*".join(self.phi_over_interval(i, group) for i in range(1, j + 1)) for group in (v, c))
        return f"{above}/({below})" if j > 1 else f"{above}/{below}"

    def phi_over_interval(self, i: int, v: str) -> str:
        return over_interval(self.name("phi", i, v), self.data.intervals[i - 1])

    def _determined_lam(self, i: int, v: str) -> Estimate:
        """lambda(i), as a factor of the rates from i on.

        If none of release i is seen again but others outlive occasion i, a survival of 0 is ruled out. The unbounded
        likelihood then only nears its maximum, as phi(i) falls to 0 and phi(i-1) grows without limit.
        """
        if i > 1 and self.statistics.r(i, v) == 0 and self.statistics.R(i, v) != 0:
            sharing = self.data.groups if self.statistics.group_of_r(i, v) is None else [v]
            if any(self.statistics.z(i, group) != 0 for group in sharing):
                return undefined(f"r{i} is 0 but z{i} is not, which leaves it undetermined")
        return self.lam(i, v)

    def _per_unit_of_time(self, estimate: Estimate, i: int) -> Estimate:
        return estimate ** (1 / self.data.intervals[i - 1])

    def _subscript(self, i: int, group: str | None) -> str:
        return f"{i}" if group is None else f"{i}{self.data.suffix(group)}"


def _with_rereleases(formulas: Formulas) -> Estimates:
    """Complete histories (section 2.4), and schemes A and B (section 2.5). With one group, Cormack-Jolly-Seber."""
    data, name = formulas.data, formulas.name
    last, c = data.releases, data.control
    params, effects = {}, {}
    for i in range(1, last):
        for v in data.groups:
            params[name("phi", i, v)] = formulas.phi(i, v)
    for i in range(2, last + 1):
        for v in data.groups:
            params[name("p", i, v)] = formulas.p(i, v)

    # A treated group's last release adds a cell for each interval from then on in which its survival is its own.
    own_intervals = max(0, formulas.hypothesis.phi - last + 1)
    for v in data.groups:
        params.update(formulas.products(v) if v == c else formulas.products(v)[:own_intervals])

    # The ratio and the difference, of section 2.5.2.5.
    for i in range(1, min(formulas.hypothesis.phi + 1, last)):
        for v in data.treated:
            phi_v, phi_c = name("phi", i, v), name("phi", i, c)
            effects[f"{phi_v}/{phi_c}"] = formulas.S(i, v, c)
            effects[f"{phi_c} - {phi_v}"] = params[phi_c] - params[phi_v]
    return Estimates(params, effects)


def _first_captures(formulas: Formulas) -> Estimates:
    """H0, H1phi (section 2.2.6) and H'2phi on (section 2.2.8): survival differs through interval j."""
    data, j, c = formulas.data, formulas.hypothesis.phi, formulas.data.control
    if j == 0:
        return Estimates(dict(formulas.products(c)), {})
    params: dict[str, Estimate] = {}
    # A treated group has its own cells through occasion j. The later ones are S times the control's.
    for v in data.groups:
        params.update(formulas.products(v) if v == c else formulas.products(v)[: j - 1])
    for v in data.treated:
        params[formulas.peeled_name(j, v, c)] = formulas.peeled_S(j, v, c)
    return Estimates(params, {})


def _unknown_histories(data: Recaptures, hypothesis: Hypothesis, m: Array, R: Array, share: Shares) -> Estimates:
    """S = [m_v / R_v(1)] / [m_c / R_c(1)], where m_v is all the captures of group v. Section 2.3.2.

    Each f_v(j) = m_v(j) / R_v(1) counts as an independent binomial, which is the approximation of section 2.3.5.
    """
    if not hypothesis.phi:
        raise LikelihoodError("Unknown histories give only the ratio of two groups' survival, under H1phi.")
    name, c, occasions = partial(hypothesis.name, data), data.control, range(2, data.occasions + 1)
    f = {
        v: {j: share(f"m{j}_{v}", m[row][j - 2], R[row], f"R1_{v}") for j in occasions}
        for row, v in enumerate(data.groups)
    }
    m_over_R = {v: sum(f[v].values(), Estimate(0)) for v in data.groups}

    ratios = {}
    for v in data.treated:
        S = m_over_R[v] / m_over_R[c].named("the control's captures")
        ratios[f"{name('phi', 1, v)}/{name('phi', 1, c)}"] = S ** (1 / data.intervals[0])

    # Section 2.3.3: phi_c(1) phi(2) ... phi(j-1) p(j) = m_c m(j) / [R_c(1) m], as for first captures in section 2.2.6.
    m_of = {j: sum((f[v][j] * R[row] for row, v in enumerate(data.groups)), Estimate(0)) for j in occasions}
    m_in_all = sum(m_of.values(), Estimate(0)).named("the number of captures")
    products, survived = {}, ""
    for j in occasions:
        survived += over_interval(name("phi", j - 1, c), data.intervals[j - 2]) + "*"
        products[survived + name("p", j, c)] = m_over_R[c] * m_of[j] / m_in_all
    return Estimates(ratios, products)


def estimator(data: Recaptures, name: str) -> Estimator:
    name, hypothesis = hypothesis_for(data, name)
    if name == SHARED_CAPTURE:
        raise LikelihoodError(f"{name} has no closed form; `fit` maximises it.")
    if data.protocol == "unknown":
        return partial(_unknown_histories, data, hypothesis)
    estimates = _first_captures if data.protocol == "first" else _with_rereleases
    return lambda counts, released, share: estimates(Formulas(data, hypothesis, counts, released, share))
