"""A table of estimates over time, as a line with its intervals for each class of animals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from likelihood.toolkit import COLOURS, plain

from .values import labels_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def classes(frame: pd.DataFrame, *apart_from: str) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """The label, the rows and the style of each class."""
    keys = labels_of(frame, apart_from)
    parts = frame.groupby(keys, sort=False, observed=True) if keys else [((), frame)]
    for i, (values, rows) in enumerate(parts):
        style = {"color": COLOURS[i % len(COLOURS)], "linestyle": ("-", "--", ":")[i // len(COLOURS) % 3]}
        words = [f"{key} {value}" if str(value)[:1].isdigit() else str(value) for key, value in zip(keys, values)]
        yield plain(", ".join(words)), rows, style


def with_legend(ax: Axes) -> Axes:
    lines = len(ax.get_legend_handles_labels()[1])
    if lines > 1:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + lines // 15)
    return ax
