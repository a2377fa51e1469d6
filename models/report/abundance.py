"""The number of animals, seen and unseen, under a fit that is conditional or has unknown totals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import likelihood as lk
from likelihood.toolkit import Block, Text, estimates_frame, estimates_table, has_abundance

from .content import Records, estimate_records

ABUNDANCE = "abundance"


def abundance_of(name: str, fit: lk.Fit) -> tuple[list[Block], Records]:
    """For a reader and for a program; nothing if the model has no abundance."""
    return _laid_out(name, fit.abundance()) if has_abundance(fit.model) else ([], [])


def mean_abundance(name: str, fits: Mapping[str, lk.Fit]) -> tuple[list[Block], Records]:
    """By the models' weights, with the unconditional variance of Burnham and Anderson (2002, equation 6.12)."""
    if not all(has_abundance(fit.model) for fit in fits.values()):
        return [], []
    weights = lk.compare(fits).weight
    sizes = [(weights[model], fit.abundance()) for model, fit in fits.items()]
    mean = sum(weight * size.value for weight, size in sizes)
    se = math.sqrt(sum(weight * (size.se**2 + (size.value - mean) ** 2) for weight, size in sizes))
    note = "" if math.isfinite(se) else "a model gives no estimate or no standard error"
    first = sizes[0][1]
    return _laid_out(name, type(first)(float(mean), se, first.seen, note))


def _laid_out(name: str, size: Any) -> tuple[list[Block], Records]:
    rows = [[ABUNDANCE, size.value, size.se, *size.conf_int(), size.note]]
    method = "is from the profile likelihood" if size.note == "on a bound" else "takes the number unseen as log-normal"
    words = Text(f"Abundance is the {size.seen:,} seen and those unseen. Its interval {method}.")
    records = [row | {"kind": ABUNDANCE} for row in estimate_records(name, estimates_frame(rows), None)]
    return [estimates_table(rows), words], records
