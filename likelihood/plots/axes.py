"""What the plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..declaring.matrix import label_text
from ..display.blocks import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"


def prepared(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(label: object) -> str:
    """A user's label, which matplotlib must not read as mathematics."""
    text = printable(label_text(label))
    return (text if len(text) <= 40 else text[:37] + "...").replace("$", r"\$")


def label_ticks(axis: Axis, positions: Sequence[float], labels: Sequence[object], most: int) -> None:
    step = -(-len(labels) // most) or 1
    axis.set_ticks(list(positions)[::step], [plain(label) for label in list(labels)[::step]])
