"""The reports of `analyze` and `verify`."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import Block, Column, Heading, Table, Text, listed, matrices_of

from ..analysing.analysis import Analysis
from ..analysing.rate_tables import of_chains
from ..encounters.data import Encounters
from ..io.families import family_of
from ..io.options import Data
from ..recapture.hypotheses import sequence
from ..recovery.closed_forms import CLOSED
from ..recovery.data import Recoveries
from ..recovery.hypotheses import available
from .averages import averages
from .closed_forms import recovery_details
from .components import variation
from .content import (
    Records,
    Report,
    Section,
    data_records,
    estimate_records,
    model_records,
    on_demand,
    records,
    test_records,
)
from .curves import curve_figures
from .figures import Figure, estimate_figures, residual_figure, weight_figures
from .findings import finding_figures, finding_records
from .glossary import explained
from .recaptures import recapture_details

# Beyond so many parameters a page does not list every entry of the covariance against the engine's.
_MOST_CHECKED = 250
# Beyond so many closed forms times groups times occasions, `estimates` has only the ranked models and the chosen.
_MOST_LISTED = 50_000


def analysis_report(data: Data, analysis: Analysis, details: bool, page: bool, average: bool = False) -> Report:
    """With `page`, the figures and the cross-check are made too."""
    shown, chosen = analysis.sections(details), analysis.best
    concluded = analysis.as_concluded
    fit = concluded.ranking.fits.get(chosen or "")
    residuals = (
        (residual_figure(chosen, fit),) if chosen and fit and fit.converged and not matrices_of(fit.model) else ()
    )
    plots = _estimate_figures(chosen or "the data", concluded.shown_frame(chosen), fit, data) if page else ()
    sections = [
        Section(shown["survival"], finding_figures(chosen or "", analysis.figures())),
        Section(shown["estimates"], plots),
        Section(shown.get("comparison", []), weight_figures(concluded.ranking.table)),
        Section(shown.get("tests", []), residuals),
        Section([Heading("Data", 2), *data.summary().blocks[1:]], brief=details),
        *([_cross_check(data, analysis)] if page and not isinstance(data, Encounters) else []),
        Section(shown.get("tables", []), folded=True),
    ]
    # Unbounded estimates come first: none of them is on a bound, and has to be left out.
    varying, variation_tables = variation(
        {chosen: analysis.ranking.fits.get(chosen, fit)} if chosen and fit else {}, data
    )
    sections[2:2] = varying
    averaged: Records = []
    if average:
        section, averaged = averages(concluded.ranking.fits, data, {})
        sections.insert(1, section)
    sections = [section._replace(blocks=explained(section.blocks, data)) for section in sections]
    details_of = recovery_details if isinstance(data, Recoveries) else recapture_details
    further, further_tables = details_of(analysis, details)
    sections += further
    names = dict.fromkeys([*analysis.comparison.index, *_listed_closed_forms(data, analysis)])
    tables = {
        "estimates": lambda: [row for name in names for row in _estimate_records(data, analysis, name)] + averaged,
        "models": lambda: _model_records(analysis),
        "tests": lambda: test_records(analysis.tests.values()),
        "data": lambda: data_records(data),
    }
    if analysis.rates:
        tables["survival"] = lambda: [rate._asdict() for rate in analysis.rates]
    if analysis.bounded_ranking and chosen:
        tables["bounded_models"] = lambda: _model_records(concluded)
        tables["bounded_estimates"] = lambda: _estimate_records(data, concluded, chosen)
    failed = (
        bool(analysis.fits)
        and not any(each.converged for each in concluded.ranking.fits.values())
        and chosen not in analysis.closed_forms
    )
    return Report(
        data.title,
        data.describe(),
        list(analysis.conclusion),
        sections,
        tables | on_demand(finding_records(chosen or "", analysis.tables) | variation_tables | further_tables),
        "fit" if failed else "",
        chosen=analysis.chosen,
        data=data,
        best=analysis.best,
    )


def _listed_closed_forms(data: Data, analysis: Analysis) -> list[str]:
    """The whole sequence of 30 occasions and 200 groups would be 600,000 rows."""
    is_vast = len(analysis.closed_forms) * len(data.groups) * len(data.times) > _MOST_LISTED
    return [name for name in analysis.closed_forms if name == analysis.chosen or not is_vast]


def _model_records(analysis: Analysis) -> Records:
    """The ranked models, and then the classical choice if it is not among them."""
    rows, chosen = model_records(analysis.classical.ranking.fits, analysis.comparison), analysis.chosen or ""
    if chosen in analysis.fits and chosen not in analysis.ranking.fits:
        with suppress(LikelihoodError):  # A model too large to take at once may be refused. Its closed form stands.
            (row,) = model_records({chosen: analysis.classical.shown_fit(chosen)}, None)
            rows.append(dict.fromkeys(rows[0] if rows else ()) | row)
    return rows


def _estimate_records(data: Data, analysis: Analysis, name: str) -> Records:
    frame = analysis.to_frame(name)
    if (fit := analysis.ranking.fits.get(name)) is None:
        return estimate_records(name, frame, data)
    return estimate_records(name, frame, data, fit.coefficients, known=of_chains([fit.model], data))


def _estimate_figures(name: str, frame: Any, fit: Any, data: Data) -> tuple[Figure, ...]:
    if fit is None:
        return estimate_figures(name, frame, data)
    known = of_chains([fit.model], data)
    return (*estimate_figures(name, frame, data, fit.coefficients, known), *curve_figures(name, fit))


def _cross_check(data: Data, analysis: Analysis) -> Section:
    heading = Heading("Cross-check", 2)
    for name in dict.fromkeys([analysis.chosen or "", *analysis.comparison.index]):
        if name in analysis.closed_forms and name in analysis.fits:
            if len(analysis.closed_forms[name].params) > _MOST_CHECKED:
                return Section([heading, Text("The model is large; `likelihood verify` checks it.")], brief=False)
            if analysis.fits[name].converged:
                break
    else:
        return Section([heading, Text("No model has both a closed form and a converged fit.")], brief=False)
    found = family_of(data).verify(data, name)
    verdict, table, method = found.summary().blocks
    opening = Text("The book's formulas and the numerical maximum are two independent routes to the same numbers.")
    figure = Figure(f"{name} by formula against the numerical maximum.", found.plot)
    return Section([heading, opening, verdict, *([] if found.ok else [table]), method], (figure,), brief=False)


def verification_report(data: Data, names: Iterable[str], as_printed: bool) -> Report:
    if isinstance(data, Encounters):
        raise LikelihoodError(
            "`verify` checks the closed forms of band recoveries and of release-recapture, and the models of these "
            "data have none. `likelihood fit --bootstrap 500` checks a model against data simulated from it."
        )
    every = [n for n in available(data) if n in CLOSED] if isinstance(data, Recoveries) else list(sequence(data))
    found = {name: family_of(data).verify(data, name, as_printed) for name in names or every}
    if not found:
        raise LikelihoodError("These data have no model with a closed form.")
    failed = [name for name, each in found.items() if not each.ok]
    whose = "as printed" if as_printed else "of the catalogue"
    conclusion = f"The closed forms {whose} " + (
        f"DISAGREE with the engine for {listed(failed)}." if failed else f"agree with the engine for {listed(found)}."
    )
    rows, sections = [], []
    for name, each in found.items():
        frame = each.to_frame()
        compared = frame.check[frame.agrees.notna()].value_counts()
        rows.append(
            [
                name,
                *(int(compared.get(kind, 0)) for kind in ("estimate", "score", "covariance")),
                int(frame.agrees.isna().sum()),
                len(each.disagreements),
            ]
        )
        blocks: list[Block] = [Heading(name, 2), *each.summary().blocks]
        sections.append(
            Section(blocks, (Figure(f"{name} by both routes.", each.plot),), brief=not each.ok or len(found) == 1)
        )
    columns = [Column(name) for name in ("model", "estimates", "scores", "covariances", "not compared", "disagree")]
    sections.insert(0, Section(explained([Table(columns, rows)], data)))
    tables = {
        "checks": lambda: [
            row for name, each in found.items() for row in records(each.to_frame(), "quantity", model=name)
        ]
    }
    return Report(
        data.title, data.describe(), [conclusion], sections, tables, "verification" if failed else "", data=data
    )
