"""The matrix of moves, with the chance of staying, and its picture."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import likelihood as lk
from likelihood.toolkit import label_ticks, prepared, study_of

from ..encounters.values import NOT_ESTIMABLE, NamedRates, labels_of, mean_of, probability, table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def moves(fit: lk.Fit, mean: bool = False) -> pd.DataFrame:
    """The chance that a survivor goes `from` each state `to` each, itself included, with its SE and 95% interval.

    There is a matrix for each class of animals and each interval that `psi` tells apart. With `mean`, each class has
    one: the mean of the intervals that have an estimate.
    """
    named, rows = NamedRates(fit, "multistate", ["psi"]), []
    states = states_of(fit)
    known = set(fit.params.dropna().index)
    for stratum in named.strata("psi", ("state", "to", "time") if mean else ("state", "to")):
        points = [point for point in named.strata("psi", ("state", "to")) if stratum.items() <= point.items()]
        for state in states:
            matrix_rows = [_row(named, point, state, states, known) for point in points]
            for to in states:
                terms = [row[to] for row in matrix_rows if row]
                numbers = probability(fit, mean_of(terms)) if terms else NOT_ESTIMABLE
                rows.append(({**stratum, "from": state, "to": to}, numbers))
    averaged = (
        " Each is the mean over the intervals." if mean and any("time" in p for p in named.of("psi").values()) else ""
    )
    return table(rows, f"Moves: where an animal that survives an interval is at its end.{averaged}")


def states_of(fit: lk.Fit) -> list[str]:
    return sorted(set("".join(study_of(fit)[0].history)) - {"0", "."})


def _row(named: NamedRates, point: dict[str, Any], state: str, states: list[str], known: set[str]) -> dict[str, str]:
    """Empty unless every move from the state has an estimate."""
    names = {to: named.at("psi", {**point, "state": state, "to": to}) or "" for to in states if to != state}
    if not known.issuperset(names.values()):
        return {}
    return names | {state: f"(1 - {' - '.join(names.values())})"}


def plot_moves(fit: lk.Fit, ax: Axes | None = None) -> Axes:
    """The matrix of moves as a heat map, averaged over the intervals."""
    return draw(moves(fit, mean=True), ax)


def draw(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax, states = prepared(ax), list(dict.fromkeys(frame["to"]))
    values = frame.estimate.to_numpy().reshape(-1, len(states))
    ax.imshow(values, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for k, row in enumerate(frame.itertuples()):
        text = f"{row.estimate:.2f}" if row.estimate >= 0 else "-"
        if max(values.shape) <= 6 and row.upper > row.lower:
            text += f"\n{row.lower:.2f} to {row.upper:.2f}"
        if max(values.shape) <= 16:
            colour = "white" if row.estimate > 0.6 else "black"
            ax.text(k % len(states), k // len(states), text, ha="center", va="center", color=colour, fontsize="small")
    origins = frame[labels_of(frame, ["to"])].iloc[:: len(states)].astype(str).agg(", ".join, axis=1)
    label_ticks(ax.xaxis, range(len(states)), states, 30)
    label_ticks(ax.yaxis, range(len(origins)), list(origins), 30)
    ax.set(xlabel="to", ylabel="from")
    return ax
