"""A report: blocks and figures for reading, and tidy tables for programs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import likelihood as lk
from likelihood.declaring.parser import NAME
from likelihood.declaring.space import name_parts
from likelihood.display import Block, Heading, Summary, Text

from ..shared.data import Releases

if TYPE_CHECKING:
    import pandas as pd

Records = list[dict[str, Any]]
_PER_PLOT = 7


class Figure(NamedTuple):
    caption: str
    draw: Callable[[Any], object]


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

    def text(self) -> str:
        blocks: list[Block] = [Heading(self.title)] if self.title else []
        blocks += [Text(self.description)] if self.description else []
        blocks += [Heading("Conclusion", 2), *map(Text, self.conclusion)] if self.conclusion else []
        return str(Summary([*blocks, *(block for each in self.sections if each.brief for block in each.blocks)]))


def records(frame: pd.DataFrame, key: str, **constants: Any) -> Records:
    return [{**constants, key: name, **row} for name, row in zip(frame.index, frame.to_dict("records"))]


def test_records(tests: Iterable[lk.TestResult]) -> Records:
    return [{"test": t.name, "statistic": t.statistic, "df": t.df, "pvalue": t.pvalue, "note": t.note} for t in tests]


def model_records(fits: Mapping[str, lk.Fit], comparison: pd.DataFrame | None) -> Records:
    facts = ("converged", "nobs", "n_estimable", "llf", "deviance", "df_resid", "c_hat", "aicc")
    rows = []
    for name in fits if comparison is None else comparison.index:
        ranking = {} if comparison is None else comparison.loc[name, ["delta", "weight"]].to_dict()
        rows.append({"model": name, **{fact: getattr(fits[name], fact) for fact in facts}, **ranking})
    return rows


def data_records(data: Releases) -> Records:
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


def estimate_figures(name: str, frame: pd.DataFrame, data: Releases | None) -> tuple[Figure, ...]:
    """A plot for each kind of rate, since their sizes differ; constants share one."""
    from likelihood.plots.estimates import plot_estimates

    kinds: dict[str, dict[str, list[str]]] = {}
    for key in frame.index[frame.estimate.notna()]:
        if NAME.fullmatch(key):
            stem, _, suffix = name_parts(key)
            kinds.setdefault(stem, {}).setdefault(suffix, []).append(key)
    plots: dict[str, list[str]] = {}
    for stem, series in kinds.items():
        timed = any(len(keys) > 1 for keys in series.values())
        for i, keys in enumerate(series.values()):
            part = f" (part {i // _PER_PLOT + 1})" * (len(series) > _PER_PLOT)
            plots.setdefault(f"{stem} over time{part}" if timed else "Estimates", []).extend(keys)
    times = data.times if data is not None and data.times[0] != 1 else None
    return tuple(
        Figure(
            f"{caption} under {name}, with 95% intervals.", partial(plot_estimates, frame.loc[keys], occasions=times)
        )
        for caption, keys in list(plots.items())[:8]
    )


def residual_figure(name: str, fit: lk.Fit) -> Figure:
    return Figure(f"Residuals of {name}. Red cells have more than expected, and blue fewer.", fit.plot_residuals)


def weight_figures(comparison: pd.DataFrame | None) -> tuple[Figure, ...]:
    if comparison is None or comparison.weight.count() < 2:
        return ()
    return (Figure("The weight of each model by AICc.", partial(lk.plot_weights, comparison.head(15))),)
