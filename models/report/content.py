"""A report: blocks and figures for reading, and tidy tables for programs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import likelihood as lk
from likelihood.toolkit import Block, Heading, Key, Summary, Text

from ..analysing.rate_tables import COEFFICIENT, About, about_each
from ..encounters.data import Encounters
from ..io.options import Data
from .figures import Figure
from .glossary import key_to

if TYPE_CHECKING:
    import pandas as pd

Records = list[dict[str, Any]]


class Section(NamedTuple):
    """A section that is not `brief` is left out of the terminal."""

    blocks: list[Block]
    figures: tuple[Figure, ...] = ()
    brief: bool = True
    folded: bool = False


@dataclass
class Report:
    """`tables` are made on demand, and the first is the one that a CSV file holds.

    `failure` is "", "fit" or "verification".
    """

    title: str
    description: str
    conclusion: list[str]
    sections: list[Section]
    tables: dict[str, Callable[[], Records]]
    failure: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    chosen: str | None = None
    data: Data | None = None
    # The model behind the conclusion, where that may be another than the classical procedure chose.
    best: str | None = None

    @property
    def figures(self) -> list[Figure]:
        return [figure for section in self.sections for figure in section.figures]

    def key(self) -> list[Block]:
        """What the codes in the conclusion mean."""
        entries = key_to(self.conclusion, self.data)
        return [Key(entries)] if entries else []

    def text(self) -> str:
        blocks: list[Block] = [Heading(self.title)] if self.title else []
        blocks += [Text(self.description)] if self.description else []
        blocks += [Heading("Conclusion", 2), *map(Text, self.conclusion), *self.key()] if self.conclusion else []
        return str(Summary([*blocks, *(block for each in self.sections if each.brief for block in each.blocks)]))


def records(frame: pd.DataFrame, key: str, **constants: Any) -> Records:
    return [{**constants, key: name, **row} for name, row in zip(frame.index, frame.to_dict("records"))]


def estimate_records(
    model: str,
    frame: pd.DataFrame,
    data: Data | None,
    coefficients: Collection[str] = (),
    derived: Collection[str] = (),
    known: Mapping[str, About] | None = None,
) -> Records:
    """Each estimate, and then what it is of. The names in a user's own model say nothing of that."""
    if data is None:
        about = {name: About(kind=COEFFICIENT) for name in coefficients}
    else:
        about = about_each(frame.index, data, coefficients, derived, known)
    return [
        row | about.get(name, About(kind="derived" if name in derived else "parameter")).record(data)
        for name, row in zip(frame.index, records(frame, "parameter", model=model))
    ]


def on_demand(tables: Mapping[str, Records]) -> dict[str, Callable[[], Records]]:
    """Tables that are already made, in the form that a `Report` holds."""
    return {name: rows.copy for name, rows in tables.items()}


def test_records(tests: Iterable[lk.TestResult]) -> Records:
    return [{"test": t.name, "statistic": t.statistic, "df": t.df, "pvalue": t.pvalue, "note": t.note} for t in tests]


def model_records(fits: Mapping[str, lk.Fit], comparison: pd.DataFrame | None) -> Records:
    facts = ("converged", "nobs", "n_estimable", "llf", "deviance", "df_resid", "c_hat", "aicc")
    ranks = ("delta", "weight", "qaicc", "delta_c_hat", "weight_c_hat")
    rows = []
    for name in fits if comparison is None else comparison.index:
        ranking = {} if comparison is None else {key: comparison.at[name, key] for key in ranks if key in comparison}
        rows.append({"model": name, **{fact: getattr(fits[name], fact) for fact in facts}, **ranking})
    return rows


def data_records(data: Data) -> Records:
    if isinstance(data, Encounters):
        animals = zip(data.histories, data.counts.tolist(), data.labels, data.data.to_dict("index").values())
        return [
            {"history": history, "count": count, "group": group}
            | {str(key): value for key, value in own.items() if key not in ("history", "count", "group")}
            for history, count, group, own in animals
        ]
    columns = list(map(str, data.columns))
    return [
        {
            "group": row.group,
            "class": row.age,
            "time": data.times[row.occasion - 1],
            "released": released,
            **dict(zip(columns, counts)),
        }
        for row, counts, released in zip(data.rows, data.counts.tolist(), data.released.tolist())
    ]
