"""The survival curve: the chance of living from the start of the study to the end of each interval."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import likelihood as lk
from likelihood.toolkit import prepared, study_of

from ..encounters.plots import classes, with_legend
from ..encounters.values import NOT_ESTIMABLE, NamedRates, probability, table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# With more curves than this, their bands would hide one another.
_MOST_BANDS = 4


def survival_curve(fit: lk.Fit) -> pd.DataFrame:
    """A row for each class of animals and each `interval`, with the time `elapsed` at its end, SE and 95% interval.

    It is for an animal that is there from the start, at the mean of any measurement.
    """
    named, (_, occasions, lengths) = NamedRates(fit, "known_fate", ["S"]), study_of(fit)
    rows = []
    for stratum in named.strata("S", ("time", "age", "new", "cohort", "previous", "seen_before")):
        factors: list[str | None] = []
        for t, (length, elapsed) in enumerate(zip(lengths.tolist(), np.cumsum(lengths).tolist())):
            history: dict[str, Any] = {"age": f"age{t}", "new": float(t == 0), "cohort": str(occasions[0])}
            name = named.at("S", {**stratum, **history, "time": str(t + 1), "previous": 1.0, "seen_before": 1.0})
            factors.append(name if name is None or length == 1 else f"{name}^{length!r}")
            numbers = NOT_ESTIMABLE if None in factors else probability(fit, "*".join(map(str, factors)))
            rows.append(({**stratum, "interval": occasions[t], "elapsed": _plain(elapsed)}, numbers))
    return table(rows, "Survival from the start of the study to the end of each interval.")


def _plain(number: float) -> float:
    return int(number) if number.is_integer() else round(number, 10)


def plot_survival(fit: lk.Fit, ax: Axes | None = None) -> Axes:
    """The survival curve of each class, with its 95% band if there are few."""
    return draw(survival_curve(fit), ax)


def draw(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax, curves = prepared(ax), list(classes(frame, "interval", "elapsed"))
    banded = len(curves) <= _MOST_BANDS
    for label, rows, style in curves:
        time = [0, *rows.elapsed]
        ax.step(time, [1, *rows.estimate], where="post", label=label, marker="o", markersize=3, **style)
        if banded:
            ax.fill_between(
                time, [1, *rows.lower], [1, *rows.upper], step="post", color=style["color"], alpha=0.15, lw=0
            )
            last = rows.iloc[-1]
            ax.vlines(last.elapsed, last.lower, last.upper, color=style["color"], alpha=0.3, linewidth=4)
    ax.set(xlabel="time since the start", ylabel="survival with 95% band" if banded else "survival", ylim=(0, 1.02))
    return with_legend(ax)
