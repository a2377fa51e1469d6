"""The whole analysis of band recoveries, after programs ESTIMATE and BROWNIE."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Array, check_choice

from ..analysing.analysis import Analysis, by_name, c_hat_of
from ..analysing.selection import (
    ALPHA,
    Rate,
    allowing_for,
    dispersion,
    extremes,
    far_above_1,
    fit_each,
    likelihood_ratio,
    rank,
    rates_by_group,
    rates_of,
    trusted,
)
from ..estimators.closed_form import ClosedForm, Estimates
from ..estimators.shares import Shares
from ..releases.structure import check_size
from .closed_forms import CLOSED
from .conclusion import YOUNG_ONLY, Findings, conclusion
from .contingency_tests import Z_ABOVE, Z_BELOW, contingency_tests, pooling_test
from .data import Recoveries
from .fitting import check_data, closed_form, fit, fit_with_common_survival
from .hypotheses import annual_survival, available

_RATIOS = [("M3", "M2"), ("M2", "M1"), ("M3", "M1"), ("H01", "H02"), ("H02", "H1"), ("H01", "H1")]
# The pairs that differ only in whether survival varies by year.
_YEARS = [("M2", "M1"), ("H02", "H1")]


def analyze(
    data: Recoveries, bounded: bool = False, c_hat: float | None = None, *, executor: Executor | None = None
) -> Analysis:
    """Every model and test that the data allow. Estimates are unbounded, as in the literature, unless `bounded`.

    `c_hat` is the overdispersion to allow for. By default it is estimated if the most general model does not fit.
    An `executor` shares out the fits.
    """
    check_data(data)
    check_size(data)
    check_choice("bounded", bounded, (True, False))
    names = available(data)
    if not names:
        return _without_adults(data, c_hat)
    fits, errors = fit_each(names, partial(_fitted, data, bounded), executor)
    tests = _tests(data, names, fits)
    closed = {name: closed_form(data, name) for name in names if name in CLOSED}
    judged = {name: trusted(tests[f"fit {name}"]) for name in names if f"fit {name}" in tests}
    testable = [name for name in fits if name in judged and judged[name].df]
    general = max(testable, key=lambda name: fits[name].n_estimable, default=names[0])
    found = dispersion(judged.get(general), c_hat)

    # A model must not win, nor survival be stated, by way of rates that cannot be.
    ranking = within = rank(fits, bounded, found.c_hat)
    strays = [name for name, each in fits.items() if not bounded and _strays(each)]
    if ranking.top in strays or not all(each.converged for each in fits.values()):
        within = rank(fits | fit_each(fits, partial(_fitted, data, True), executor)[0], True, found.c_hat)
    deciding = ranking if within.top == ranking.top else within
    best = deciding.best
    years = next((allowing_for(tests[f"{a} vs {b}"], found.c_hat) for a, b in _YEARS if a in names), None)
    periods = [f"year {year}" if data.times[0] == 1 else str(year) for year in data.times]
    survival, by_year = {}, {}
    if best:
        for age, series in _survival_series(data, best, within.fits[best]).items():
            survival[age] = rates_by_group(within.fits[best], best, f"{age} survival", series)
            if years and years.pvalue < ALPHA:
                by_year[age] = extremes(within.fits[best], best, f"{age} survival", series, periods)
    widest = list(closed)[-1]
    findings = Findings(
        ranking=deciding,
        overruled=None if deciding is ranking else ranking,
        errors=errors,
        survival=survival,
        life_spans=[_life_span(rate) for rate in survival.get("adult", []) if 0 < rate.estimate < 1],
        held=best in strays,
        years=years,
        extremes=by_year,
        groups=allowing_for(_groups_test(data, best, executor), found.c_hat) if best and len(data.groups) > 1 else None,
        pooling=allowing_for(trusted(tests["pooling"]), found.c_hat) if "pooling" in tests else None,
        new_birds=_new_birds_test(tests, found.c_hat),
        fit=judged.get(best or ""),
        general=general,
        dispersion=found,
        impossible=(widest, far_above_1(closed[widest].to_frame())),
    )
    quoted = [findings.years, findings.pooling, findings.fit, found.test, findings.groups, findings.new_birds]
    chosen = rank(fits, bounded, c_hat or 1.0).top
    return Analysis(
        data=data,
        fits=fits,
        closed_forms=closed,
        tests=tests | by_name(quoted),
        chosen=chosen,
        best=best,
        conclusion=conclusion(findings),
        c_hat=c_hat_of(tests.get(f"fit {chosen}"), found),
        ranking=ranking,
        dispersion=found,
        rates=(
            *(rate for each in survival.values() for rate in each),
            *findings.life_spans,
            *(rate for each in by_year.values() for rate in rates_of(each)),
        ),
        bounded=bounded,
        bounded_ranking=None if deciding is ranking else deciding,
    )


def _fitted(data: Recoveries, bounded: bool, name: str) -> lk.Fit:
    return fit(data, name, bounded=bounded, information="expected")


def _strays(unbounded: lk.Fit) -> bool:
    """Whether bounds could change a fit."""
    rates = unbounded.params.dropna()
    return not unbounded.converged or bool(unbounded.at_boundary) or not rates.between(0, 1).all()


def _tests(data: Recoveries, names: list[str], fits: dict[str, lk.Fit]) -> dict[str, lk.TestResult]:
    tests = contingency_tests(data)
    tests |= {f"{a} vs {b}": likelihood_ratio(fits, a, b) for a, b in _RATIOS if a in names}
    for name, each in fits.items():
        if f"fit {name}" not in tests and each.converged:
            tests[f"fit {name}"] = replace(each.goodness_of_fit(), name=f"fit {name}")
    order = sorted(tests, key=lambda key: (not key.startswith("fit"), names.index(key.removeprefix("fit ").split()[0])))
    tests = {key: tests[key] for key in order}
    if len(data.groups) > 1:
        tests["pooling"] = pooling_test(data)
    return tests


def _new_birds_test(tests: dict[str, lk.TestResult], c_hat: float) -> lk.TestResult | None:
    """Brownie's Z on the side that the data lie on, allowing for overdispersion. None unless it is significant."""
    if Z_BELOW not in tests:
        return None
    test = tests[Z_ABOVE if tests[Z_ABOVE].statistic > 0 else Z_BELOW]
    if c_hat != 1:
        z = test.statistic / math.sqrt(c_hat)
        test = lk.TestResult(f"{test.name} / c-hat", z, None, NormalDist().cdf(-abs(z)), note=test.note)
    return test if test.pvalue < ALPHA else None


def _groups_test(data: Recoveries, name: str, executor: Executor | None) -> lk.TestResult:
    """Whether the groups differ in survival, whatever their recovery rates. Both fits are bounded."""

    def fitted(which: str) -> lk.Fit:
        return fit_with_common_survival(data, name) if which == "common" else fit(data, name)

    fits = fit_each(["common", "own"], fitted, executor)[0]
    return replace(likelihood_ratio(fits, "common", "own"), name=f"equal survival in {name}")


def _survival_series(data: Recoveries, name: str, best: lk.Fit) -> dict[str, dict[str, list[str]]]:
    """For each class and group, annual survival in the model's terms: one for each year, or one for all."""
    years = range(1, min(data.banding_years + 1, len(data.times)))
    if "pre" in data.classes:
        series = {g: [annual_survival(i, data.suffix(g)) for i in years] for g in data.groups}
        return {"adult": series}
    survival = {}
    for age in ("adult",) if name == "H0" else data.classes:  # Under H0 the young have the adults' rates.
        series = {}
        for group in data.groups:
            suffix = ("" if age == "adult" else f"_{age}") + data.suffix(group)
            constant = f"S{suffix}" in best.model.parameters
            series[group] = [f"S{suffix}"] if constant else [f"S{i}{suffix}" for i in years]
        survival[age] = series
    return survival


def _life_span(survival: Rate) -> Rate:
    """-1 / ln S, with its standard error by the delta method, and the limits of S carried over."""

    def span(S: float) -> float:
        return 0.0 if S == 0 else math.inf if S == 1 else -1 / math.log(S)

    value = span(survival.estimate)
    se = survival.se * value**2 / survival.estimate
    return Rate(
        "life span, years", survival.group, value, se, span(survival.lower), span(survival.upper), 1, survival.model, ""
    )


def _without_adults(data: Recoveries, c_hat: float | None) -> Analysis:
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
    return Analysis(
        data=data,
        fits={},
        closed_forms=closed,
        tests={},
        chosen=None,
        best=None,
        conclusion=(YOUNG_ONLY,),
        c_hat=math.nan,
        ranking=rank({}, False),
        dispersion=dispersion(None, c_hat),
    )
