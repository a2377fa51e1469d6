"""A rate against a covariate, and yearly rates beside their shrunk estimates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..declaring.space import name_parts
from .axes import COLOURS, GREY, label_ticks, plain, prepared

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LINES = ("-", "--", ":", "-.")


def plot_curves(
    curves: Mapping[str, pd.DataFrame], rate: str, covariate: str, held: list[str], ax: Axes | None
) -> Axes:
    """Each curve is a table of predictions, by its label. `held` says where the other variables are."""
    ax = prepared(ax)
    for i, (label, curve) in enumerate(curves.items()):
        x, colour = curve[covariate], COLOURS[i % len(COLOURS)]
        ax.plot(x, curve.estimate, _LINES[i // len(COLOURS) % len(_LINES)], color=colour, label=plain(label))
        ax.fill_between(x, curve.lower, curve.upper, color=colour, alpha=0.22 / len(curves) ** 0.5, linewidth=0)
    ax.set(xlabel=plain(covariate), ylabel=f"{plain(rate)} with 95% band")
    ax.margins(x=0)
    if held:
        ax.set_title("; ".join(map(plain, held)), loc="left", fontsize="medium", wrap=True)
    if len(curves) > 1:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_shrinkage(frame: pd.DataFrame, ax: Axes | None, occasions: Any) -> Axes:
    """`frame` has `estimate`, `lower`, `upper`, `expected` and `shrunk` by name."""
    ax, numbers = prepared(ax), [name_parts(name)[1] for name in frame.index]
    if all(numbers) and len(set(numbers)) == len(numbers):
        frame = frame.set_axis(list(map(int, numbers))).sort_index()
        x, years = list(frame.index), dict(enumerate(occasions or (), 1))
        label_ticks(ax.xaxis, x, [years.get(time, time) for time in x], 10)
        ax.set(xlabel="year" if years else "occasion")
    else:
        x = list(range(len(frame)))
        label_ticks(ax.xaxis, x, frame.index, 6)
    ax.vlines(x, frame.lower, frame.upper, color=GREY, linewidth=1)
    ax.plot(x, frame.estimate, "o", color=GREY, markerfacecolor="white", markersize=4, label="estimate")
    ax.plot(x, frame.shrunk, "o-", color=COLOURS[0], markersize=4, linewidth=1, label="shrunk")
    is_flat = np.allclose(frame.expected, frame.expected.mean())
    ax.plot(x, frame.expected, "--", color=COLOURS[1], linewidth=1, label="mean" if is_flat else "design")
    ax.set(ylabel="estimate with 95% interval")
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax
