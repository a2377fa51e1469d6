"""The report of `fit`: each hypothesis of a job fitted, and the fits compared."""

from __future__ import annotations

import math
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import (
    Block,
    Heading,
    Text,
    check_choice,
    derived_row,
    estimate_rows,
    estimates_frame,
    estimates_table,
    has_abundance,
    headline,
    links_of,
    listed,
    matrices_of,
    mentions,
    name_parts,
    remarks,
    table_of,
)

from ..analysing.analysis import fit_verdict, ranking, withheld
from ..analysing.comparison import comparison_table
from ..analysing.rate_tables import estimate_blocks, of_chains
from ..analysing.selection import ALPHA
from ..encounters.data import Encounters
from ..io.model_file import Job
from .abundance import ABUNDANCE, abundance_of
from .averages import averages
from .components import variation
from .content import Records, Report, Section, data_records, estimate_records, model_records, on_demand, test_records
from .curves import curve_figures
from .figures import Figure, estimate_figures, residual_figure, weight_figures
from .findings import findings, unfounded, unfounded_words
from .glossary import explained

if TYPE_CHECKING:
    import pandas as pd

_MOST_PROFILES = 4
_NO_PEARSON = (
    "There is no Pearson's test of fit: it needs every cell, and a chain has only the histories that occurred."
    " --bootstrap tests the deviance instead."
)


def _fitted(job: Job, executor: Executor | None) -> dict[str, lk.Fit]:
    options = {key: job.settings[key] for key in ("bounded", "information") if key in job.settings}
    wanted = {name: partial(fit, **options) for name, fit in job.hypotheses.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lk.ConvergenceWarning)  # The report says so.
        fits = lk.fit_all(wanted, executor=executor) if len(wanted) > 1 else {name: wanted[name]() for name in wanted}
    return {name: fit.with_dispersion(job.settings.get("c_hat", 1)) for name, fit in fits.items()}


def _derivable(job: Job, fits: dict[str, lk.Fit]) -> dict[str, dict[str, Any]]:
    """For each fit, the derived quantities whose parameters it has. One that no fit has is an error."""
    found: dict[str, dict[str, Any]] = {name: {} for name in fits}
    for label, expr in job.derived.items():
        errors = []
        for name, fit in fits.items():
            try:
                fit.derive(expr)
                found[name][label] = expr
            except LikelihoodError as error:
                errors.append(error)
        if len(errors) == len(fits):
            raise errors[0]
    return found


def _ratio_tests(fits: dict[str, lk.Fit]) -> list[lk.TestResult]:
    """Each model against the smallest of those that contain it."""
    tests, by_size = [], sorted(fits, key=lambda name: fits[name].n_estimable)
    for i, simple in enumerate(by_size):
        for general in by_size[i + 1 :]:
            try:
                tests.append(replace(lk.lr_test(fits[simple], fits[general]), name=f"{simple} vs {general}"))
                break
            except LikelihoodError:
                continue
    return tests


def _frame(job: Job, rows: list[list[Any]], fit: lk.Fit) -> pd.DataFrame:
    """With no numbers for what rests on a parameter that only seems to have an estimate."""
    frame = estimates_frame(rows)
    if not (lost := unfounded(fit, job.data)):
        return frame
    stems = tuple(f"{name_parts(name)[0]}_" for name in lost)
    lost += [name for name in fit.coefficients if name.startswith(stems)]
    return withheld(frame, [name for name in frame.index if mentions(str(job.derived.get(name, name)), lost)])


def _laid_out(job: Job, name: str, rows: list[list[Any]], fit: lk.Fit) -> tuple[list[Block], Records]:
    """Some estimates, for a reader and for a program."""
    frame, coefficients = _frame(job, rows, fit), fit.coefficients
    known = of_chains([fit.model], job.data)
    labels = [label for label, expr in job.derived.items() if label != expr]
    records = estimate_records(name, frame, job.data, coefficients, labels, known)
    if job.data is None:
        return [estimates_table(rows)], records
    return estimate_blocks(frame, job.data, coefficients, labels, known), records


def _bootstrap(
    job: Job, name: str, fit: lk.Fit, derived: dict[str, Any], executor: Executor | None
) -> tuple[list[Block], Records, lk.TestResult]:
    boot = fit.bootstrap(job.settings["bootstrap"], job.settings["seed"], executor=executor)
    rows = [list(row) for row in boot.to_frame().itertuples(name=None)]
    rows += [
        [label, q.value, q.se, *q.conf_int(), q.note]
        for label, expr in derived.items()
        for q in [boot.derive(expr, executor=executor)]
    ]
    opening, _, *closing = boot.summary().blocks
    tables, records = _laid_out(job, name, rows, fit)
    if has_abundance(fit.model) and not unfounded(fit, job.data):
        closing.append(Text("The row for abundance is not bootstrapped; a total that is a parameter is."))
    return [opening, *tables, *closing], records, boot.goodness_of_fit()


def _abundance_words(best: str | None, estimates: Records) -> list[str]:
    sizes = [row for row in estimates if (row["model"], row["parameter"], row["kind"]) == (best, ABUNDANCE, ABUNDANCE)]
    words = "Under {model}, the animals in all number {estimate:,.1f} (95% interval {lower:,.1f} to {upper:,.1f})."
    return [words.format(**row) for row in sizes if math.isfinite(row["upper"])]


def _bootstrap_verdict(subject: str, test: lk.TestResult, replicates: int) -> str:
    if 1 / (replicates + 1) >= ALPHA:
        return f"{replicates} replicates are too few to test the fit of {subject}. Use several hundred."
    if math.isnan(test.pvalue):
        return f"The bootstrap gives no test of the fit of {subject}."
    verdict = "shows a lack of fit in" if test.pvalue < ALPHA else "shows no lack of fit in"
    return f"The bootstrap of the deviance {verdict} {subject} (P = {test.pvalue:.2g})."


def _links(fit: lk.Fit) -> list[Block]:
    links = [f"{link} for {rate}" for rate, link in links_of(fit.model).items()]
    return [Text(f"Links: {', '.join(links)}.")] if links else []


def fit_report(job: Job, executor: Executor | None = None) -> Report:
    method = job.settings.get("intervals")
    check_choice("intervals", method, (None, "wald", "logit", "profile"))
    if "bootstrap" in job.settings:
        job.settings.setdefault("seed", 1)
    fits = _fitted(job, executor)
    derived = _derivable(job, fits)
    comparison = lk.compare(fits) if job.comparable and len(fits) > 1 else None
    best, sentence = ranking(fits) if comparison is not None else (next(iter(fits)), "")
    goodness = {
        name: replace(fit.goodness_of_fit(), name=f"fit {name}".removesuffix(" model"))
        for name, fit in fits.items()
        if fit.converged and not matrices_of(fit.model)
    }
    tests = [*goodness.values(), *(_ratio_tests(fits) if comparison is not None else [])]
    sections, estimates, resampled = [], list[dict[str, Any]](), list[dict[str, Any]]()
    found: dict[str, Records] = {}
    resampled_fit: dict[str, lk.TestResult] = {}
    for name in fits if comparison is None else comparison.index:
        fit = fits[name]
        rows = estimate_rows(fit, method=method) + [
            derived_row(fit, *item, method=method) for item in derived[name].items()
        ]
        shown, records = _laid_out(job, name, rows, fit)
        heading = Heading("Estimates" if name == "model" else f"Estimates under {name}", 2)
        lost = unfounded(fit, job.data)
        size, size_records = (unfounded_words(lost), []) if lost else abundance_of(name, fit, job.data)
        blocks: list[Block] = [heading, headline(fit), *shown, *_links(fit), *remarks(fit, method), *size]
        estimates += records + size_records
        if "bootstrap" in job.settings and fit.converged:
            more, records, test = _bootstrap(job, name, fit, derived[name], executor)
            blocks += more
            resampled += records
            tests.append(replace(test, name=f"bootstrap fit {name}".removesuffix(" model")))
            if name not in goodness:
                resampled_fit[name] = test
        figures = _figures(job, name, fit, _frame(job, rows, fit), derived[name]) if name == best else ()
        if name == best:
            worked_out, plots, found = findings(name, fit, job.data)
            blocks, figures = [*blocks, *worked_out], (*plots, *figures)
        sections.append(Section(blocks, figures))
    leading, others = sections[:1], sections[1:]
    if job.settings.get("average"):
        shared = {label: expr for label, expr in job.derived.items() if all(label in derived[name] for name in fits)}
        section, records = averages(fits, job.data, shared)
        leading.insert(0, section)
        estimates += records

    failed = [name for name, fit in fits.items() if not fit.converged]
    conclusion = [sentence] if sentence else []
    if isinstance(job.data, Encounters):
        conclusion += _abundance_words(best, estimates)
    if failed:
        conclusion.append(f"NOT CONVERGED: {listed(failed)}.")
    if best in goodness and job.settings.get("c_hat", 1) == 1:
        conclusion.append(fit_verdict("the model" if best == "model" else best, goodness[best]))
    if best in resampled_fit:
        subject = "the model" if best == "model" else best
        conclusion.append(_bootstrap_verdict(subject, resampled_fit[best], job.settings["bootstrap"]))
    if comparison is not None:
        leading.append(Section([Heading("Models", 2), comparison_table(comparison)], weight_figures(comparison)))
    matrices = next(filter(None, (matrices_of(fit.model) for fit in fits.values())), [])
    if tests or matrices:
        residuals = (residual_figure(best, fits[best]),) if best in goodness else ()
        table: list[Block] = [table_of(tests)] if tests else []
        leading.append(Section([Heading("Tests", 2), *table, *([Text(_NO_PEARSON)] if matrices else [])], residuals))
    ranked = fits if comparison is None else {name: fits[name] for name in comparison.index}
    varying, variation_tables = variation(ranked, job.data)
    leading += varying
    if matrices and job.data is None:
        others.append(Section([Heading("The chain", 2), *matrices]))
    if job.data is not None:
        others.append(Section([Heading("Data", 2), *job.data.summary().blocks[1:]], brief=False))
    # In a model file a name such as H1 is the user's own, and may mean anything.
    coded = job.data if all(name == fit.model.name or "(" in name for name, fit in fits.items()) else None
    sections = [section._replace(blocks=explained(section.blocks, coded)) for section in leading + others]
    tables = {
        "estimates": lambda: estimates,
        "models": lambda: model_records(fits, comparison),
        "tests": lambda: test_records(tests),
    }
    tables |= {"bootstrap": lambda: resampled} if resampled else {}
    if job.data is not None:
        tables["data"] = partial(data_records, job.data)
    tables |= on_demand(found | variation_tables)
    description = job.description or _described(next(iter(fits.values())))
    if job.known:
        description += f" Known from the data: {listed(job.known)}."
    failure = "fit" if failed else ""
    return Report(job.title, description, conclusion, sections, tables, failure, dict(job.settings), best, coded)


def _described(fit: lk.Fit) -> str:
    rows, columns = fit.observed.shape
    seen = int(fit.observed.sum().sum())
    if matrices_of(fit.model):
        return f"A chain, fitted to the histories of {seen:,} individuals."
    size = f"{rows} {'rows' if rows > 1 else 'row'} and {columns} {'columns' if columns > 1 else 'column'}"
    if has_abundance(fit.model):
        return f"A model of {size}, with {seen:,} in its cells and an unknown number unseen."
    return f"A model of {size}, with {fit.nobs:,} in all and {seen:,} in its cells."


def _figures(job: Job, name: str, fit: lk.Fit, frame: pd.DataFrame, derived: dict[str, Any]) -> tuple[Figure, ...]:
    rates = frame[frame.index.isin(fit.model.parameters) & ~frame.index.isin(fit.coefficients)]
    rates = rates[~rates.index.duplicated()]  # A derived quantity may be a parameter over again.
    figures = (
        *estimate_figures(name, rates, job.data, known=of_chains([fit.model], job.data)),
        *curve_figures(name, fit),
    )
    if job.settings.get("intervals") != "profile":
        return figures
    quantities = {
        label: fit.derive(expr) for label, expr in [*derived.items(), *zip(rates.index, rates.index[:_MOST_PROFILES])]
    }
    usable = [
        (label, q) for label, q in quantities.items() if math.isfinite(q.value) and (q.se > 0 or q.note == "on a bound")
    ]
    return figures + tuple(
        Figure(f"The profile likelihood of {label}.", q.plot) for label, q in usable[:_MOST_PROFILES]
    )
