"""Release-recapture data for a reader: in a paragraph, as subtotals, and as the full m-array."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from likelihood.toolkit import Array, listed

from ..releases.data import Triangle, block_totals
from .histories import Histories

if TYPE_CHECKING:
    import pandas as pd


def description(
    kind: str,
    arrays: Mapping[str, Triangle],
    histories: Histories | None,
    times: Sequence[int],
    intervals: Sequence[float],
) -> str:
    totals = [
        _totals(group, array, None if histories is None else histories.signed[histories.group == number])
        for number, (group, array) in enumerate(arrays.items())
    ]
    years = f" ({times[0]} to {times[-1]})" if times[0] != 1 else ""
    groups = f"{len(arrays)} groups" if len(arrays) > 1 else "1 group"
    text = f"Release-recapture, {kind}, {len(times)} occasions{years}, {groups}: {'; '.join(totals)}."
    if histories is not None and histories.data is not None and len(histories.data.columns):
        text += f" Known of each animal: {listed(histories.data.columns, 12)}."
    if histories is not None and histories.dotted:
        text += f" A dot (not looked for) stands at {listed(times[i - 1] for i in histories.dotted)}."
    if set(intervals) != {1}:
        text += f" The intervals are {', '.join(f'{x:g}' for x in intervals)}; survival is per unit of time."
    return text


def _totals(group: str, array: Triangle, signed: Array | None) -> str:
    parts = [group] if group else []
    if signed is not None:
        parts.append(f"{np.abs(signed).sum():,} animals")
        if lost := -int(signed[signed < 0].sum()):
            parts.append(f"{lost:,} lost or removed")
    return ", ".join([*parts, f"{array.released.sum():,} releases", f"{array.counts.sum():,} recaptures"])


def subtotals_table(arrays: Mapping[str, Triangle], times: Sequence[int]) -> pd.DataFrame:
    import pandas as pd

    frames = {}
    for group, (counts, R) in arrays.items():
        r, m, T = counts.sum(axis=1), counts.sum(axis=0), block_totals(counts)
        columns = {name: pd.Series(x, times[: len(x)]) for name, x in (("R", R), ("r", r))}
        columns |= {name: pd.Series(x, times[1:]) for name, x in (("m", m), ("z", T - m), ("T", T))}
        frames[group] = pd.DataFrame(columns, times).fillna(0).astype(int)
    return pd.concat(frames, names=["group", "occasion"])


def full_m_array_table(histories: Histories, groups: Sequence[str], times: Sequence[int]) -> pd.DataFrame:
    """The subcohorts of Burnham et al. (1987, section 2.1.3.3)."""
    import pandas as pd

    labels, blocks = [], []
    for number, group in enumerate(groups):
        for i, so_far, fates in histories.of_group(number).subcohorts():
            labels += [(group, times[i - 1], history) for history in so_far]
            blocks.append(np.column_stack([fates.sum(axis=1), np.pad(fates, ((0, 0), (i - 1, 0)))]))
    index = pd.MultiIndex.from_tuples(labels, names=["group", "occasion", "history"])
    return pd.DataFrame(np.concatenate(blocks), index, ["released", *times[1:], "never"])
