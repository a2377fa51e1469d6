"""The number of animals, seen and unseen, under a fit that is conditional or has unknown totals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import likelihood as lk
from likelihood.toolkit import Block, Text, estimates_frame, estimates_table, has_abundance

from ..encounters.data import Encounters
from .content import Records, estimate_records

ABUNDANCE = "abundance"
# As in `lk.average`: models with no standard error cost the average its own only if they have this much weight.
_NEGLIGIBLE = 0.01


def _parts(data: Any) -> dict[str, Any]:
    """The rows of the histories in all, and in each group that has animals."""
    if not isinstance(data, Encounters):
        return {"": None}
    group = data.group[data.counts != 0]
    masks = {label: group == i for i, label in enumerate(data.groups) if (group == i).any()}
    return {"": None} | (masks if len(masks) > 1 else {})


def abundance_of(name: str, fit: lk.Fit, data: Any) -> tuple[list[Block], Records]:
    """For a reader and for a program; nothing if the model has no abundance."""
    if not has_abundance(fit.model):
        return [], []
    return _laid_out(name, {group: fit.abundance(rows) for group, rows in _parts(data).items()}, data)


def mean_abundance(name: str, fits: Mapping[str, lk.Fit], data: Any) -> tuple[list[Block], Records]:
    """By the models' weights, with the unconditional variance of Burnham and Anderson (2002, equation 6.12)."""
    if not all(has_abundance(fit.model) for fit in fits.values()):
        return [], []
    weights, means = lk.compare(fits).weight, {}
    for group, rows in _parts(data).items():
        sizes = [(weights[model], fit.abundance(rows)) for model, fit in fits.items()]
        mean = sum(weight * size.value for weight, size in sizes)
        variance = sum(weight * (size.value - mean) ** 2 for weight, size in sizes)
        variance += sum(weight * size.se**2 for weight, size in sizes if not math.isnan(size.se))
        lacking = sum(weight for weight, size in sizes if math.isnan(size.se))
        se = math.sqrt(variance) if lacking < _NEGLIGIBLE else math.nan
        note = "" if math.isfinite(se) else "a model gives no estimate or no standard error"
        first = sizes[0][1]
        means[group] = type(first)(float(mean), se, first.seen, note)
    return _laid_out(name, means, data)


def _laid_out(name: str, sizes: Mapping[str, Any], data: Any) -> tuple[list[Block], Records]:
    """`sizes` are by group, with "" for all."""
    rows = [[f"{ABUNDANCE} {group}".strip(), x.value, x.se, *x.conf_int(), x.note] for group, x in sizes.items()]
    size = sizes[""]
    method = "is from the profile likelihood" if size.note == "on a bound" else "takes the number unseen as log-normal"
    over = ", over the whole study" if getattr(data, "kind", "") == "popan" else ""
    words = Text(f"Abundance is the {size.seen:,} seen and those unseen{over}. Its interval {method}.")
    records = estimate_records(name, estimates_frame(rows), data, derived=[row[0] for row in rows])
    return [estimates_table(rows), words], [
        row | {"group": group or None, "kind": ABUNDANCE} for group, row in zip(sizes, records)
    ]
