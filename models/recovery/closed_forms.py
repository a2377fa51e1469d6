"""The estimators of Brownie (1974) and of the Handbook (Brownie et al. 1985), in their notation.

Birds are banded in years 1 to k, and recovered in years 1 to `last`. By year i:

    N, K, M          the numbers banded as adults, as subadults and as young
    R, Y, Q          all their recoveries: the row totals
    Rii, Yii, Qii    their direct recoveries, in the year of banding
    C, T             all recoveries in year i; and those in it or later, of the birds banded by then
    A, D             the same, of the birds that are adult in year i

`rest(C, T)` is (T - C) / T, `odds(C, T)` is C / (T - C), and `inverse(R, N)` is N / R, or its bias-adjusted form.
The variances and covariances follow from these formulas by the delta method.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, name_parts

from ..estimators.closed_form import Estimates, Estimator
from ..estimators.shares import Estimate, Shares
from ..releases.structure import over_interval
from .data import Recoveries
from .hypotheses import HYPOTHESES, hypothesis_for
from .subtotals import ByYear, Subtotals, inverse, odds, rest

Rates = dict[str, Estimate]


def years(first: int, last: int) -> range:
    return range(first, last + 1)


def m1(study: Subtotals) -> Rates:
    """Model 1 (Handbook, chapter 2), and H0 on the sum of the two arrays.

    With A and D for C and T, these are also the adults' rates under H1, H4 and H5 (sections 4.2 and 4.4).
    """
    N, R, _ = study.banded_as("adult")
    C, T = study.of_adults()
    k, rates = study.k, {}
    for i in years(1, k):
        rates[f"f{i}"] = R[i] / N[i] * (C[i] / T[i])
    for i in years(1, k - 1):
        rates[f"S{i}"] = R[i] / N[i] * rest(C[i], T[i]) * inverse(R[i + 1], N[i + 1])
    return rates | products(f"S{k}", R[k] / N[k] * rest(C[k], T[k]), years(k + 1, study.last), C, T)


def m0(study: Subtotals) -> Rates:
    """Model 0 (Brownie 1974, section 2), whose f* is `f_new`.

    With A and D for C and T, these are also the adults' rates under H2 and H6 (Handbook, section 4.3).
    """
    N, R, Rii = study.banded_as("adult")
    C, T = of_earlier_birds(*study.of_adults(), R, Rii)  # C - Rii and T - R
    m, rates = last_followed(study), {}
    for i in years(1, study.k):
        rates[f"f{i}_new"] = Rii[i] / N[i]
    for i in years(2, m):
        rates[f"f{i}"] = (R[i] - Rii[i]) / N[i] * odds(C[i], T[i])
    for i in years(1, m - 1):
        rates[f"S{i}"] = (R[i] - Rii[i]) / N[i] * rest(C[i + 1], T[i + 1]) * inverse(R[i + 1] - Rii[i + 1], N[i + 1])
    if m:
        rates |= products(f"S{m}", (R[m] - Rii[m]) / N[m], years(m + 1, study.last), C, T)
    return rates


def h1(study: Subtotals, age: str = "young") -> Rates:
    """H1 (Handbook, chapter 3). Under H5 the subadults take the place of the young, with K and Y for M and Q."""
    N, R, _ = study.banded_as("adult")
    M, Q, Qii = study.banded_as(age)
    A, D = study.of_adults()
    k, rates = study.k, m1(study)
    for i in years(1, k):
        rates[f"f{i}_{age}"] = Qii[i] / M[i]
    for i in years(1, k - 1):
        rates[f"S{i}_{age}"] = (Q[i] - Qii[i]) / M[i] * inverse(R[i + 1], N[i + 1])
    if study.last > k:
        rates[f"S{k}_{age}*f{k + 1}"] = (Q[k] - Qii[k]) / M[k] * (A[k + 1] / D[k + 1])
    return rates


def h2(study: Subtotals, age: str = "young") -> Rates:
    """H2 (Handbook, chapter 3). Under H6 the subadults take the place of the young, with K and Y for M and Q."""
    N, R, Rii = study.banded_as("adult")
    M, Q, Qii = study.banded_as(age)
    A, D = of_earlier_birds(*study.of_adults(), R, Rii)  # A - Rii and D - R
    m, rates = last_followed(study), m0(study)
    for i in years(1, study.k):
        rates[f"f{i}_{age}"] = Qii[i] / M[i]
    for i in years(1, m - 1):
        j = i + 1
        rates[f"S{i}_{age}"] = (Q[i] - Qii[i]) / M[i] * rest(A[j], D[j]) * inverse(R[j] - Rii[j], N[j])
    if m:
        rates[f"S{m}_{age}*f{m + 1}"] = (Q[m] - Qii[m]) / M[m] * (A[m + 1] / D[m + 1])
    return rates


def h4(study: Subtotals) -> Rates:
    """H4 (Handbook, section 4.2), whose f' and S' are the subadults', and f'' and S'' those of the young."""
    N, R, _ = study.banded_as("adult")
    K, Y, _ = study.banded_as("subadult")
    M, Q, Qii = study.banded_as("young")
    A, D = study.of_adults()
    a, d = study.of_subadults()  # Yii + Q(i-1,i) and Y(i) + Q(i-1) - Q(i-1,i-1)
    k, rates = study.k, m1(study)
    for i in years(1, k):
        rates[f"f{i}_subadult"] = Y[i] / K[i] * (a[i] / d[i])
        rates[f"f{i}_young"] = Qii[i] / M[i]
    for i in years(1, k - 1):
        rates[f"S{i}_subadult"] = Y[i] / K[i] * rest(a[i], d[i]) * inverse(R[i + 1], N[i + 1])
        rates[f"S{i}_young"] = (Q[i] - Qii[i]) / M[i] * inverse(Y[i + 1], K[i + 1])
    if study.last > k:
        rates[f"S{k}_subadult*f{k + 1}"] = Y[k] / K[k] * rest(a[k], d[k]) * (A[k + 1] / D[k + 1])
        rates |= products_of_young(study, k, "subadult", a, d)
    return rates


def h5(study: Subtotals) -> Rates:
    """H5 (Handbook, section 4.4)."""
    return h1(study, "subadult") | young_of_h5_and_h6(study)


def h6(study: Subtotals) -> Rates:
    """H6 (Handbook, section 4.3), whose f'''' is `f_new`."""
    return h2(study, "subadult") | young_of_h5_and_h6(study)


def young_of_h5_and_h6(study: Subtotals) -> Rates:
    """The book's f'' and S'', and its f''', which is `f_second`."""
    K, Y, Yii = study.banded_as("subadult")
    M, Q, Qii = study.banded_as("young")
    a, d = of_earlier_birds(*study.of_subadults(), Y, Yii)  # Q(i-1,i) and Q(i-1) - Q(i-1,i-1)
    m, rates = last_followed(study), {}
    for i in years(1, study.k):
        rates[f"f{i}_young"] = Qii[i] / M[i]
    for i in years(2, m):
        rates[f"f{i}_second"] = (Y[i] - Yii[i]) / K[i] * odds(a[i], d[i])
    for i in years(1, m - 1):
        j = i + 1  # The first two factors make the book's (Q(i) - Qii - Q(i,i+1)) / M(i).
        rates[f"S{i}_young"] = (Q[i] - Qii[i]) / M[i] * rest(a[j], d[j]) * inverse(Y[j] - Yii[j], K[j])
    if m:
        rates |= products_of_young(study, m, "second", a, d)
    return rates


def h7(study: Subtotals) -> Estimates:
    """H7 (Handbook, section 7.2). N and R are of the banding before the season, and M and Q of that after it."""
    N, R, _ = study.banded_as("pre")
    M, Q, _ = study.banded_as("post")
    C, T = study.of_adults()
    k, rates, annual = study.k, {}, {}
    for i in years(1, k):
        rates[f"f{i}"] = R[i] / N[i] * (C[i] / T[i])
    for i in years(1, k - 1):
        rates[f"h{i}"] = R[i] / N[i] * rest(C[i], T[i]) * inverse(Q[i], M[i])
        rates[f"n{i}"] = Q[i] / M[i] * inverse(R[i + 1], N[i + 1])
        annual[f"h{i}*n{i}"] = R[i] / N[i] * rest(C[i], T[i]) * inverse(R[i + 1], N[i + 1])
    return Estimates(rates | last_seasons(study, k, R[k] / N[k] * rest(C[k], T[k]), C, T), annual)


def h8(study: Subtotals) -> Estimates:
    """H8 (Handbook, section 7.3), whose f* is `f_new`."""
    N, R, Rii = study.banded_as("pre")
    M, Q, _ = study.banded_as("post")
    C, T = of_earlier_birds(*study.of_adults(), R, Rii)  # C - Rii and T - R
    m, rates, annual = last_followed(study), {}, {}
    for i in years(1, study.k):
        rates[f"f{i}_new"] = Rii[i] / N[i]
    for i in years(2, m):
        rates[f"f{i}"] = (R[i] - Rii[i]) / N[i] * odds(C[i], T[i])
    for i in years(1, m - 1):
        j = i + 1
        rates[f"h{i}"] = (R[i] - Rii[i]) / N[i] * inverse(Q[i], M[i])
        rates[f"n{i}"] = Q[i] / M[i] * rest(C[j], T[j]) * inverse(R[j] - Rii[j], N[j])
        annual[f"h{i}*n{i}"] = (R[i] - Rii[i]) / N[i] * rest(C[j], T[j]) * inverse(R[j] - Rii[j], N[j])
    if m:
        rates |= last_seasons(study, m, (R[m] - Rii[m]) / N[m], C, T)
    return Estimates(rates, annual)


def last_followed(study: Subtotals) -> int:
    """The last banding that has a later year of recovery: in the books, "k - 1 if l = k, and k if l > k"."""
    return min(study.k, study.last - 1)


def of_earlier_birds(C: ByYear, T: ByYear, R: ByYear, Rii: ByYear) -> tuple[ByYear, ByYear]:
    """The column and block totals without the birds banded in that year."""
    return {i: C[i] - Rii[i] for i in C}, {i: T[i] - R[i] for i in T}


def products(name: str, later: Estimate, after: range, C: ByYear, T: ByYear, annual: str = "S{0}") -> Rates:
    """S(k) f(k+1), S(k) S(k+1) f(k+2) and so on: all that can be estimated once banding has stopped.

    `later` is the chance of recovery in any of the years `after`, which C / T shares out among them.
    """
    rates = {}
    for j in after:
        rates[f"{name}*f{j}"] = later * (C[j] / T[j])
        name, later = f"{name}*{annual.format(j)}", later * rest(C[j], T[j])
    return rates


def products_of_young(study: Subtotals, i: int, second_year: str, a: ByYear, d: ByYear) -> Rates:
    """The last young, banded in year i, recovered as subadults and as new adults. The adults' products say the rest."""
    M, Q, Qii = study.banded_as("young")
    A, D = study.of_adults()
    later, j = (Q[i] - Qii[i]) / M[i], i + 1
    rates = {f"S{i}_young*f{j}_{second_year}": later * (a[j] / d[j])}
    if study.last > j:
        rates[f"S{i}_young*S{j}_subadult*f{j + 1}"] = later * rest(a[j], d[j]) * (A[j + 1] / D[j + 1])
    return rates


def last_seasons(study: Subtotals, i: int, later: Estimate, C: ByYear, T: ByYear) -> Rates:
    """What can be estimated from year i on. `later` is the chance that a bird banded before that season outlives it
    and is recovered; h(i) stands alone only if birds were also banded after the season."""
    M, Q, _ = study.banded_as("post")
    after = years(i + 1, study.last)
    if len(study.arrays["post"].released) < i:
        return products(f"h{i}*n{i}", later, after, C, T, "h{0}*n{0}")
    return {f"h{i}": later * inverse(Q[i], M[i])} | products(f"n{i}", Q[i] / M[i], after, C, T, "h{0}*n{0}")


def across_gaps(study: Subtotals, new_birds_apart: bool) -> Rates:
    """The adults' survival from one banding to the next, where the years between had none: S(i) ... S(j-1).

    It is the product of the formulas for S in `m1` or `m0`, in which R / N of those years cancels.
    """
    N, R, Rii = study.banded_as("adult")
    C, T = study.of_adults()
    last = last_followed(study) if new_birds_apart else study.k
    gaps = [(i, j) for i, j in pairwise(i for i in years(1, last) if N[i].count != 0) if j > i + 1]
    if new_birds_apart:
        C, T = of_earlier_birds(C, T, R, Rii)
    rates = {}
    for i, j in gaps:
        if new_birds_apart:
            rate, between = (R[i] - Rii[i]) / N[i] * inverse(R[j] - Rii[j], N[j]), years(i + 1, j)
        else:
            rate, between = R[i] / N[i] * inverse(R[j], N[j]), years(i, j - 1)
        rates["*".join(f"S{year}" for year in years(i, j - 1))] = math.prod(
            (rest(C[y], T[y]) for y in between), start=rate
        )
    return rates


_FORMULAS: dict[str, Callable[[Subtotals], Rates | Estimates]] = {
    "M0": m0, "M1": m1, "H0": m1, "H1": h1, "H2": h2, "H4": h4, "H5": h5, "H6": h6, "H7": h7, "H8": h8,
}  # fmt: skip
CLOSED = tuple(_FORMULAS)


def _estimates(data: Recoveries, name: str, counts: Array, released: Array, shares: Shares) -> Estimates:
    found = Estimates({}, {})
    for group in data.groups:
        arrays, suffix = data.arrays(group, counts, released), data.suffix(group)
        if name == "H0":
            arrays = {"adult": arrays["adult"].plus(arrays["young"])}
        study = Subtotals(arrays, suffix, shares)
        own = _FORMULAS[name](study)
        if isinstance(own, Estimates):
            rates, extras = own
        else:
            rates, extras = own, across_gaps(study, new_birds_apart="adult" in HYPOTHESES[name].recovery)
        found.params.update(sorted(_as_in_model(rates, data, suffix).items(), key=_reading_order))
        found.extras.update(_as_in_model(extras, data, suffix))
    return found


def _as_in_model(rates: Rates, data: Recoveries, suffix: str) -> Rates:
    """With the group's suffix. The formulas give survival over an interval, which is the model's S to its power."""

    def length(rate: str) -> float:
        stem, year, _ = name_parts(rate)
        return data.interval(int(year)) if stem == "S" else 1.0

    renamed = {}
    for name, estimate in rates.items():
        if "*" in name:
            renamed["*".join(over_interval(rate + suffix, length(rate)) for rate in name.split("*"))] = estimate
        else:
            renamed[name + suffix] = estimate ** (1 / length(name))
    return renamed


def _reading_order(item: tuple[str, Estimate]) -> tuple[bool, int, str]:
    """Products last; f before survival; then by age."""
    return "*" in item[0], "fShn".index(item[0][0]), item[0].partition("*")[0].partition("^")[0].partition("_")[2]


def estimator(data: Recoveries, name: str) -> Estimator:
    hypothesis_for(data, name)
    if name not in CLOSED:
        raise LikelihoodError(f"{name} has no closed form here; `fit` maximises it. These have one: {listed(CLOSED)}.")
    return partial(_estimates, data, name)
