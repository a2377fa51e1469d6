"""The report of a tree model fitted to several data sets, as a rule one a person."""

from __future__ import annotations

import math
import statistics
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import likelihood as lk
from likelihood.toolkit import Column, Heading, Table, Text, listed

from ..io.model_file import Job
from .content import Records, Report, Section, test_records
from .fits import fit_report

POOLED = "pooled"
_ALPHA = 0.05
_G2 = [Column("G²", ".4f"), Column("df"), Column("P", "p")]


@dataclass
class TreesJob(Job):
    """The hypotheses are one model: fitted to the pooled counts, and then to each data set."""

    inequalities: bool = False


def _g_squared(name: str, fits: Records, c_hat: float) -> lk.TestResult:
    """The deviance from the saturated model, summed over fits to independent data."""
    from scipy.special import chdtrc

    df = sum(fit["df_resid"] for fit in fits)
    if not all(fit["converged"] for fit in fits):
        return lk.TestResult(name, math.nan, df, math.nan, note="not converged")
    statistic = sum(fit["deviance"] for fit in fits) / c_hat
    return lk.TestResult(name, statistic, df, float(chdtrc(df, statistic)) if df > 0 else math.nan)


def _stated(test: lk.TestResult) -> str:
    if test.note:
        return "there is no G², since a fit did not converge"
    if math.isnan(test.pvalue):
        return f"G² = {test.statistic:.4f}, with no degrees of freedom to test it"
    chance = "P < 0.0001" if test.pvalue < 0.0001 else f"P = {test.pvalue:.4f}"
    verdict = "the model does NOT fit" if test.pvalue < _ALPHA else "no lack of fit is shown"
    return f"G² = {test.statistic:.4f} on {test.df} df, {chance}: {verdict}"


def _conclusion(job: TreesJob, each: list[lk.TestResult], summed: lk.TestResult, pooled: lk.TestResult) -> list[str]:
    sentences = [f"Summed over the {len(each)} data sets, each with its own parameters, {_stated(summed)}."]
    if tested := [test for test in each if not math.isnan(test.pvalue)]:
        sentences.append(
            f"The model is rejected at the 5% level for {sum(test.pvalue < _ALPHA for test in tested)} of"
            f" {len(tested)} data sets; chance alone gives about {_ALPHA * len(tested):.1f}."
        )
    sentences.append(f"For the pooled counts, which assume that all have the same parameters, {_stated(pooled)}.")
    caveat = "Small counts and estimates on a bound make these P-values approximate."
    if job.inequalities:
        caveat += " An inequality adds no degree of freedom, so where one binds they are too small."
    if job.settings.get("c_hat", 1) != 1:
        caveat += f" Every G² is divided by c-hat, {job.settings['c_hat']:g}."
    sentences.append(caveat)
    if failed := [test.name.removeprefix("G2 ") for test in [*each, pooled] if test.note]:
        sentences.append(f"NOT CONVERGED: {listed(failed)}.")
    return sentences


def _estimates(rows: Records, caption: str) -> Table:
    columns = [
        Column("parameter"),
        *(Column(x, ".4f") for x in ("estimate", "SE", "lower 95%", "upper 95%")),
        Column(""),
    ]
    keys = ("parameter", "estimate", "se", "lower", "upper", "note")
    return Table(columns, [[row[key] for key in keys] for row in rows if row["model"] == POOLED], caption)


def _spread(parameter: str, values: list[float]) -> list[Any]:
    known = [value for value in values if math.isfinite(value)]
    if len(known) < 2:
        return [parameter, len(known), *[math.nan] * 4]
    return [parameter, len(known), statistics.fmean(known), statistics.stdev(known), min(known), max(known)]


def trees_report(job: TreesJob, executor: Executor | None = None) -> Report:
    """The tables of `fit_report`, with a row for each data set where that has a section."""
    report = fit_report(job, executor)
    fits, estimates = {row["model"]: row for row in report.tables["models"]()}, report.tables["estimates"]()
    sets, c_hat = [name for name in fits if name != POOLED], job.settings.get("c_hat", 1)
    each = [_g_squared(f"G2 {name}", [fits[name]], c_hat) for name in sets]
    summed = _g_squared("G2 summed", [fits[name] for name in sets], c_hat)
    pooled = _g_squared(f"G2 {POOLED}", [fits[POOLED]], c_hat)
    tests = [*each, summed, pooled]

    values = {(row["model"], row["parameter"]): row["estimate"] for row in estimates if fits[row["model"]]["converged"]}
    parameters = list(dict.fromkeys(row["parameter"] for row in estimates))
    by_set = [[name, *(values.get((name, parameter), math.nan) for parameter in parameters)] for name in sets]
    spread = Table(
        [Column("parameter"), Column("data sets"), *(Column(x, ".4f") for x in ("mean", "SD", "lowest", "highest"))],
        [_spread(parameter, [row[j] for row in by_set]) for j, parameter in enumerate(parameters, 1)],
        "Over the data sets that determine each parameter",
    )
    summaries = [spread, _estimates(estimates, "From the pooled counts")]
    if "bootstrap" in report.tables:
        summaries.append(_estimates(report.tables["bootstrap"](), "From the bootstrap of the pooled counts"))
    goodness = Table([Column(""), *_G2], [[t.name.removeprefix("G2 "), t.statistic, t.df, t.pvalue] for t in tests])
    where = Text("The estimates of each data set are in the output of --html, --csv, --xlsx and --json.")
    individual = Table([Column(""), *(Column(parameter, ".4f") for parameter in parameters)], by_set)
    figures = tuple(figure for section in report.sections for figure in section.figures)
    sections = [
        Section([Heading("Estimates", 2), *summaries, where], figures),
        Section([Heading("Goodness of fit", 2), goodness]),
        Section([Heading("Estimates by data set", 2), individual], brief=False),
    ]
    tables = report.tables | {"tests": lambda: [*report.tables["tests"](), *test_records(tests)]}
    return replace(report, conclusion=_conclusion(job, each, summed, pooled), sections=sections, tables=tables)
