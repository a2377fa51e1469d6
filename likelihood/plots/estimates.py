"""Estimates with their intervals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..declaring.space import name_parts
from .axes import COLOURS, label_ticks, plain, prepared

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MARKERS = "os^Dv"


def plot_estimates(
    frame: pd.DataFrame,
    ax: Axes | None,
    occasions: Any,
    quantity: str = "estimate",
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """`frame` has `estimate`, `lower` and `upper` by name. Where names carry no occasion, each gets a line.

    `quantity` is for the axis, and `labels` are words to show in place of names.
    """
    labels, axis = labels or {}, f"{plain(quantity)} with 95% interval"
    ax, frame = prepared(ax), frame[frame.estimate.notna()]
    series: dict[str, dict[int, str]] = {}
    constants = []
    for name in frame.index:
        stem, number, suffix = name_parts(name)
        if number:
            series.setdefault(stem + suffix, {})[int(number)] = name
        else:
            constants.append(name)
    if any(len(names) > 1 for names in series.values()):
        _over_time(ax, frame, series, constants, occasions, labels)
        ax.set(ylabel=axis)
    else:
        ax.errorbar(frame.estimate, range(len(frame)), xerr=_arms(frame), fmt="o", color=COLOURS[0], capsize=3)
        label_ticks(ax.yaxis, range(len(frame)), [labels.get(name, name) for name in frame.index], 40)
        ax.set(xlabel=axis, ylim=(max(len(frame), 1) - 0.5, -0.5))
    return ax


def _arms(frame: pd.DataFrame) -> Any:
    arms = np.array([frame.estimate - frame.lower, frame.upper - frame.estimate], dtype=float)
    return np.nan_to_num(arms, posinf=0.0).clip(0)


def _over_time(
    ax: Axes,
    frame: pd.DataFrame,
    series: dict[str, dict[int, str]],
    constants: list[str],
    occasions: Any,
    labels: Mapping[str, str],
) -> None:
    for i, (stem, names) in enumerate(series.items()):
        label = labels.get(next(iter(names.values())), stem)
        if label in [labels.get(name, name) for name in constants]:
            label += " by occasion"
        rows, shift = frame.loc[list(names.values())], 0.4 * ((i + 0.5) / len(series) - 0.5)
        style: dict[str, Any] = {
            "color": COLOURS[i % len(COLOURS)],
            "marker": _MARKERS[i % len(_MARKERS)],
            "linewidth": 1,
        }
        ax.errorbar(
            np.array(list(names)) + shift, rows.estimate, _arms(rows), markersize=4, label=plain(label), **style
        )
    for i, name in enumerate(constants, len(series)):
        row, colour = frame.loc[name], COLOURS[i % len(COLOURS)]
        ax.axhline(row.estimate, color=colour, linestyle="--", linewidth=1, label=plain(labels.get(name, name)))
        if np.isfinite(row.upper - row.lower):
            ax.axhspan(row.lower, row.upper, color=colour, alpha=0.12, linewidth=0)
    times = sorted({time for names in series.values() for time in names})
    known = dict(enumerate(occasions, 1)) if occasions is not None else {}
    label_ticks(ax.xaxis, times, [known.get(time, time) for time in times], 10)
    ax.set(xlabel="year" if known else "occasion")
    if len(series) + len(constants) > 1 or not labels:
        ax.legend(
            frameon=False, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + (len(series) + len(constants)) // 15
        )
