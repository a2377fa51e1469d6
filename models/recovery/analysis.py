"""The whole analysis of band recoveries, after programs ESTIMATE and BROWNIE."""

from __future__ import annotations

import math
from dataclasses import replace

import likelihood as lk
from likelihood.arrays import Array
from likelihood.errors import LikelihoodError, check_choice

from ..shared.analysis import (
    ALPHA,
    Analysis,
    estimate_words,
    fit_each,
    fit_verdict,
    likelihood_ratio,
    ranking,
    stated,
    trusted,
)
from ..shared.closed import ClosedForm, Estimates
from ..shared.estimates import Shares
from ..shared.structure import check_size
from .closed_forms import CLOSED
from .data import Recoveries
from .hypotheses import check_data, closed_form, fit
from .structures import HYPOTHESES, available
from .tests import contingency_tests, pooling_test

_RATIOS = [("M3", "M2"), ("M2", "M1"), ("M3", "M1"), ("H01", "H02"), ("H02", "H1"), ("H01", "H1")]
_YOUNG_ONLY = (
    "Survival cannot be estimated from birds banded only as young. Their first-year rates differ from their later "
    "ones, and with no adults banded the recoveries give only products of survival and recovery rates. Adults banded "
    "in the same years would separate them (Brownie et al. 1985). What can be estimated is the recovery rate in the "
    "first year."
)


def analyze(data: Recoveries, bounded: bool = False) -> Analysis:
    """Every model and test that the data allow. Estimates are unbounded, as in the literature, unless `bounded`."""
    check_data(data)
    check_size(data)
    check_choice("bounded", bounded, (True, False))
    names = available(data)
    if not names:
        return _without_adults(data)
    fits, failures = fit_each(names, lambda name: fit(data, name, bounded=bounded, information="expected"))
    tests = contingency_tests(data)
    tests |= {f"{a} vs {b}": likelihood_ratio(fits, a, b) for a, b in _RATIOS if a in names}
    for name, each in fits.items():
        if f"fit {name}" not in tests and each.converged:
            tests[f"fit {name}"] = replace(each.goodness_of_fit(), name=f"fit {name}")
    tests = dict(
        sorted(
            tests.items(),
            key=lambda item: (not item[0].startswith("fit"), names.index(item[0].removeprefix("fit ").split()[0])),
        )
    )
    chosen, sentence = ranking(fits)
    closed = {name: closed_form(data, name) for name in names if name in CLOSED}
    conclusion = [sentence]
    test = tests.get(f"fit {chosen}")
    if chosen:
        conclusion = [f"{sentence} {chosen} has {HYPOTHESES[chosen].meaning}.".replace(" has as ", " is as ")]
        conclusion += [fit_verdict(chosen, test), *_survival(data, fits[chosen])]
    if len(data.groups) > 1:
        tests["pooling"] = pooling = pooling_test(data)
        if pooling.df:
            verdict = "differ" if trusted(pooling).pvalue < ALPHA else "show no difference, and could be pooled"
            conclusion.append(f"Each group has its own rates here. The groups {verdict} ({stated(pooling)}).")
    c_hat = test.statistic / test.df if test and test.df else math.nan
    return Analysis(data, fits, closed, tests, chosen, (*conclusion, *failures), c_hat, None, bounded)


def _survival(data: Recoveries, chosen: lk.Fit) -> list[str]:
    """A sentence on the mean annual survival of each class, over the years that have an estimate."""
    sentences = []
    for group in data.groups:
        for age in data.classes[: 1 if "pre" in data.classes else None]:
            suffix = f"_{age}" * (age in ("young", "subadult")) + data.suffix(group)
            if age == "young" and not any("_young" in name for name in chosen.model.parameters):
                continue  # Under H0 they have the adults' rates.
            if f"S{suffix}" in chosen.model.parameters:
                rates, years = [f"S{suffix}"], ""
            else:
                form = "h{0}{1}*n{0}{1}" if age == "pre" else "S{0}{1}"
                rates = [form.format(i, suffix) for i in range(1, min(data.banding_years + 1, len(data.times)))]
                known = chosen.params.dropna().index
                rates = [rate for rate in rates if all(name in known for name in rate.split("*"))]
                years = f", averaged over {len(rates)} years," * (len(rates) > 1)
            who = f"{group} {'adult' if age == 'pre' else age}".strip()
            if not rates:
                sentences.append(f"No annual survival rate can be estimated for {who} birds under this model.")
                continue
            mean = chosen.derive(f"({' + '.join(rates)})/{len(rates)}" if len(rates) > 1 else rates[0])
            words = estimate_words(mean.value, mean.se, *mean.conf_int(), mean.note)
            span = (
                f" That is a mean life span of {-1 / math.log(mean.value):.2f} years."
                if 0 < mean.value < 1 and age in ("adult", "pre")
                else ""
            )
            sentences.append(f"Annual survival of {who} birds{years} is {words}.{span}")
    return [" ".join(sentences)]


def _without_adults(data: Recoveries) -> Analysis:
    if data.classes != ("young",):
        raise LikelihoodError(
            f"No model has just the classes {' and '.join(data.classes)}. Count subadults as adults with "
            "data.merge_subadults(), or give formulas to `fit`."
        )

    def direct(counts: Array, released: Array, share: Shares) -> Estimates:
        rates = {}
        for row, recovered, banded in zip(data.rows, counts, released):
            suffix = f"{row.occasion}_young{data.suffix(row.group)}"
            rates[f"f{suffix}"] = share(f"direct{suffix}", recovered[row.occasion - 1], banded, f"N{suffix}")
        return Estimates(rates, {})

    closed = {"direct": ClosedForm(data, "Direct recovery rates", direct)}
    return Analysis(data, {}, closed, {}, None, (_YOUNG_ONLY,), math.nan, None, False)
