"""Whether the first day of the year falls inside the season of some records."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from likelihood.toolkit import Array

from .dates import Dates

# Records are counted over so many days on each side of a year's first day.
_NEAR = 60
# A season is cut if each side has this share of the records, and some month begins with far fewer around it.
_SHARE, _FAR_FEWER = 0.02, 5


def _by_day(dates: Sequence[Dates]) -> Array:
    """The number of records on each of the 365 days."""
    known = [each.take(each.month > 0) for each in dates]
    days = np.concatenate([each._replace(year=np.full_like(each.year, 1970)).days() for each in known])
    return np.bincount(days % 365, minlength=365)


def _around(records: Array, month: int, day: int = 1) -> tuple[int, int]:
    """The records just before this day, and those from it on."""
    first = Dates(np.array([1970]), np.array([month]), np.array([day])).days()[0]
    from_first = np.roll(records, -first)
    return int(from_first[-_NEAR:].sum()), int(from_first[:_NEAR].sum())


def quietest_start(dates: Sequence[Dates]) -> str:
    """The first of the month with the fewest records around it; of equals, the nearest to July."""
    records = _by_day(dates)
    month = min(range(1, 13), key=lambda month: (sum(_around(records, month)), abs(month - 7)))
    return f"{month:02}-01"


def cuts_season(dates: Dates, starts: tuple[int, int]) -> bool:
    records = _by_day([dates])
    sides = _around(records, *starts)
    fewest = min(sum(_around(records, month)) for month in range(1, 13))
    return bool(min(sides) > _SHARE * records.sum() and _FAR_FEWER * fewest < sum(sides))
