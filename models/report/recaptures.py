"""What the report of a release-recapture analysis adds to that of any other, and the report of replicate lots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from likelihood.toolkit import Block, Column, Heading, Table, Text, table_of

from ..analysing.analysis import Analysis
from ..analysing.wording import estimate_words
from ..estimators.contingency import leaves
from ..recapture import marked, mean_effect, ratios, subcohort_test
from ..recapture.data import Recaptures
from ..recapture.subcohorts import obstacle
from .content import Records, Report, Section, records, test_records
from .glossary import explained

if TYPE_CHECKING:
    import pandas as pd

# A longer table is for a program to read, and not a person.
_MOST_ROWS = 300
_NUMBERS = [Column(name, ".4f") for name in ("estimate", "SE", "95% lower", "95% upper")]

# Blocks for a reader, and tables for a program.
Part = tuple[list[Block], dict[str, Records]]


def recapture_details(analysis: Analysis, details: bool) -> tuple[list[Section], dict[str, Records]]:
    """The effects are always among the tables. The rest can be long, and comes only with `details`."""
    if not isinstance(analysis.data, Recaptures):
        return [], {}
    tables = {}
    if analysis.effects is not None and analysis.effects_model:
        tables["effects"] = records(analysis.effects, "parameter", model=analysis.effects_model)
    sections = []
    for part in (_ratios, _marked, _fit_by_group, _by_history) if details else ():
        blocks, own = part(analysis)
        if blocks:
            sections.append(Section(blocks, folded=True))
        tables |= own
    return sections, tables


def _table(frame: pd.DataFrame, columns: list[Column], caption: str, keys: int) -> Block:
    if len(frame) > _MOST_ROWS:
        return Text(f"This table has {len(frame):,} rows. --json and --xlsx write it.")
    return Table(columns, frame.astype(object).to_numpy().tolist(), caption, keys)


def _ratios(analysis: Analysis) -> Part:
    name = analysis.chosen if analysis.chosen != "H0" else "H1phi"
    if len(analysis.data.groups) == 1 or name is None or name not in analysis.closed_forms:
        return [], {}
    frame = ratios(analysis.data, name, analysis.dispersion.c_hat)
    shown = frame.reset_index()[["ratio", "estimate", "se", "lower", "upper", "correlation", "note"]]
    columns = [Column("ratio"), *_NUMBERS, Column("correlation", ".4f"), Column("")]
    caption = f"Under {name}, by formula and unbounded. The correlation is that of the two rates."
    blocks = [Heading("Survival of every two groups", 2), _table(shown, columns, caption, 1)]
    return (blocks if len(frame) else []), {"ratios": records(frame, "parameter", model=name)}


def _marked(analysis: Analysis) -> Part:
    data = analysis.data
    if data.dotted or data.releases == 1:
        return [], {}
    frame = marked(data, analysis.dispersion.c_hat).reset_index()
    columns = [_group_column(data), Column("occasion"), Column("estimate", ".1f"), Column("SE", ".1f"), Column("")]
    caption = "Those alive just before each occasion, M = m + zR/r, from each group's own counts."
    return [Heading("Marked animals", 2), _table(frame, columns, caption, 2)], {"marked": frame.to_dict("records")}


def _fit_by_group(analysis: Analysis) -> Part:
    """These are among the tests that a program gets already."""
    names = [f"{test} {group}" for group in analysis.data.groups for test in ("TEST 2", "TEST 3", "TEST 2 + 3")]
    tests = [analysis.tests[name] for name in names if name in analysis.tests]
    if len(analysis.data.groups) == 1 or not tests:
        return [], {}
    return [Heading("Fit by group", 2), table_of(tests)], {}


def _by_history(analysis: Analysis) -> Part:
    data = analysis.data
    if not data.has_histories:
        return [], {}
    frame = data.full_m_array().reset_index().rename(columns=str)
    columns = [_group_column(data), *map(Column, frame.columns[1:])]
    caption = "Each release by the history so far, and then by the occasion of the next capture."
    blocks = [Heading("The full m-array", 2), _table(frame, columns, caption, 3)]
    tables = {"full_m_array": frame.to_dict("records")}
    if not obstacle(data) and (test := subcohort_test(data)).df:
        tests = [test, *(test.components if len(data.groups) > 1 else ()), *leaves(test)]
        blocks += explained([table_of(tests)], data)
        tables["tests_by_history"] = test_records(tests)
    return blocks, tables


def _group_column(data: Recaptures) -> Column:
    return Column("group" if any(data.groups) else "")


def lots_report(lots: Mapping[str, Recaptures], hypothesis: str, weighted: bool, effect: str | None) -> Report:
    mean = mean_effect(lots, hypothesis, weighted, effect)
    lower, upper = mean.conf_int()
    conclusion = (
        f"Under {hypothesis}, the {'weighted' if weighted else 'unweighted'} {mean.name} over {len(lots)} lots is "
        f"{estimate_words(mean.value, mean.se, lower, upper, '')}. Its SE is from the spread among the lots, and its "
        f"interval from Student's t on {mean.df} df."
    )
    rows = [list(row) for row in mean.lots.itertuples(name=None)]
    blocks: list[Block] = [
        Heading("Lots", 2),
        Table([Column("effect"), *_NUMBERS], [[mean.name, mean.value, mean.se, lower, upper]]),
        Table([Column("lot"), *_NUMBERS[:2], Column("weight", ".3f")], rows, "Each lot, with its theoretical SE"),
        Heading("Data", 2),
        *(Text(f"{label}: {lot.describe()}") for label, lot in lots.items()),
    ]
    overall = {"model": hypothesis, "parameter": mean.name, "estimate": mean.value, "se": mean.se}
    tables = {
        "estimates": lambda: [overall | {"lower": lower, "upper": upper, "df": mean.df}],
        "lots": lambda: records(mean.lots, "lot"),
    }
    return Report("Replicate lots", "", [conclusion], [Section(blocks)], tables, chosen=hypothesis)
