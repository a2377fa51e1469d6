"""What programs BROWNIE and RELEASE print beside their estimates: adjusted estimates, covariances and deviates."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Block, Column, Heading, Table, Text

from .. import recovery
from ..analysing.analysis import Analysis
from ..analysing.rate_tables import estimate_blocks
from ..estimators.closed_form import ClosedForm
from ..io.families import family_of
from ..recovery.data import Recoveries
from .content import Records, Report, Section, estimate_records

# A longer table is for a program to read, and not a person.
_MOST_ROWS = 300
# A correlation below this is the rounding of terms that cancel.
_ZERO = 1e-10


def with_closed_forms(report: Report, analysis: Analysis, adjusted: bool, covariances: bool) -> Report:
    """The text has the leading model with a closed form, and the tables have every one."""
    if not (adjusted or covariances):
        return report
    data, c_hat = analysis.data, analysis.dispersion.c_hat
    ranked = dict.fromkeys([analysis.best or "", *analysis.comparison.index, *analysis.closed_forms])
    names = [name for name in ranked if name in analysis.closed_forms]
    if not names or (not analysis.fits and isinstance(data, Recoveries)):
        raise LikelihoodError(
            f"{'--adjusted' if adjusted else '--covariances'} is for the closed forms of survival in band recoveries "
            "and release-recapture, and these data have none. Leave it out."
        )

    def form(name: str) -> ClosedForm:
        return family_of(data).closed_form(data, name, adjusted=True) if adjusted else analysis.closed_forms[name]

    def estimates(name: str) -> Records:
        return estimate_records(name, form(name).full_frame(c_hat), data)

    def pairs(name: str) -> Records:
        return [{"model": name, "adjusted": adjusted, **pair} for pair in _pairs(form(name), c_hat)]

    shown, sections, tables = names[0], [], {}
    remark = _remark(shown, analysis)
    if adjusted:
        blocks = estimate_blocks(form(shown).full_frame(c_hat), data)
        if form(shown).params.equals(analysis.closed_forms[shown].params):
            blocks.insert(0, Text("The adjustment changes none of the estimates of this model."))
        sections.append(Section([Heading(f"Bias-adjusted estimates under {shown}", 2), remark, *blocks]))
        tables["adjusted_estimates"] = lambda: [row for name in names for row in estimates(name)]
    if covariances:
        heading = Heading(f"Covariances of the {'bias-adjusted ' if adjusted else ''}estimates under {shown}", 2)
        sections.append(Section([heading, remark, _pairs_table(pairs(shown))]))
        tables["covariances"] = lambda: [row for name in names for row in pairs(name)]
    return replace(report, sections=[*report.sections, *sections], tables=report.tables | tables)


def _remark(name: str, analysis: Analysis) -> Text:
    sentences = ["These are by formula, and not bounded."]
    if analysis.best and name != analysis.best:
        sentences.append(f"The conclusion rests on {analysis.best}, which has no closed form.")
    if analysis.dispersion.c_hat != 1:
        sentences.append(f"They allow for a c-hat of {analysis.dispersion.c_hat:.2f}.")
    return Text(" ".join(sentences))


def _pairs(form: ClosedForm, c_hat: float) -> Records:
    """Each variance, and each covariance that is not 0: among the estimates, and then among their means."""
    every = list(form.full_frame().index)
    means = [name for name in every if name.startswith("mean ")]
    found = []
    for names in [name for name in every if name not in means], means:
        covariance, correlation = form.cov_params(names).to_numpy(), form.corr_params(names).to_numpy()
        found += [
            {
                "first": names[i],
                "second": names[j],
                "covariance": c_hat * covariance[i, j],
                "correlation": correlation[i, j],
            }
            for i, j in zip(*np.nonzero(np.triu(abs(correlation) > _ZERO)))
        ]
    return found


def _pairs_table(pairs: Records) -> Block:
    rows = [[each[key] for key in ("first", "second", "covariance", "correlation")] for each in pairs]
    rows = [row for row in rows if row[0] != row[1]]
    if len(rows) > _MOST_ROWS:
        return Text(f"This table has {len(rows):,} rows. --json and --xlsx write it.")
    columns = [Column("first"), Column("second"), Column("covariance", ".9f"), Column("correlation", ".4f")]
    return Table(columns, rows, "A pair that is not listed has a covariance of 0, or an estimate with no SE.", keys=2)


def recovery_details(analysis: Analysis, details: bool) -> tuple[list[Section], dict[str, Records]]:
    """The standard normal deviates under the model of the conclusion (Handbook, Example 4.2b)."""
    data, name = analysis.data, analysis.best or ""
    fit = analysis.as_concluded.ranking.fits.get(name)
    if not (details and isinstance(data, Recoveries) and fit and fit.converged):
        return [], {}
    observed, expected, deviates = data.counts, fit.expected.to_numpy(), recovery.deviates(fit).to_numpy()
    rows: list[list[Any]] = []
    cells: Records = []
    for i, row in enumerate(data.rows):
        rows.append([data.label(row), *(None if math.isnan(z) else z for z in deviates[i].tolist())])
        about = {"model": name, "group": row.group, "class": row.age, "time": data.times[row.occasion - 1]}
        cells += [
            about
            | {"recovered": year, "observed": observed[i, j], "expected": expected[i, j], "deviate": deviates[i, j]}
            for j, year in enumerate(data.times)
            if not math.isnan(deviates[i, j])
        ]
    columns = [Column("banded"), *(Column(str(year), ".2f") for year in data.times)]
    caption = "(O - E) / sqrt(E (1 - E/N)) by year of recovery. One beyond 2 in either direction fits poorly."
    blocks: list[Block] = [Heading(f"Standard normal deviates under {name}", 2), Table(columns, rows, caption)]
    return [Section(blocks, folded=True)], {"deviates": cells}
