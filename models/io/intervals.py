"""The intervals between occasions, and the first year, from the numbers that the occasions have."""

from __future__ import annotations

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import listed

from .dates import period_name
from .files import option
from .options import Options


def timing(times: list[int], options: Options) -> int:
    """The first year of occasions with these numbers. Gaps between them are unequal intervals."""
    gaps, years = np.diff(times), times[0] > 1000 and times[-1] < 3000
    if options.intervals is None and (gaps != 1).any():
        if times[-1] > 9999 or (times[0] < 10 and 90 <= times[-1] < 100 and gaps.max() > 50):
            raise LikelihoodError(
                f"the occasions {listed(times)} look like dates, or years of two digits. Write years in full. If they "
                f"are in order as they are, give the times between them, as in {option('intervals', [7, 7, 14])}."
            )
        options.intervals = gaps.tolist()
        options.notes.append(f"The occasions are {listed(times)}, and the gaps between them are taken as intervals.")
    return times[0] if years and (options.intervals is None or options.intervals == gaps.tolist()) else 1


def first_year_of(occasions: list[int], options: Options) -> int:
    every = options.every or "year"
    if every == "year":
        return timing(occasions, options)
    if options.intervals is None:
        options.intervals = np.diff(occasions).tolist()
        if options.kind != "closed":
            options.notes.append(f"Survival is per {every}.")
    options.notes.append(f"The occasions are the {every}s of {listed(period_name(each, every) for each in occasions)}.")
    return 1


def add_last_interval(occasions: int, options: Options) -> None:
    """Live-dead pairs have one after the last occasion too."""
    if options.intervals is not None and len(options.intervals) == occasions - 1:
        options.intervals = [*options.intervals, 1]
        options.notes.append("The interval after the last occasion is taken to be 1.")
