"""Dates as people write them, and the years, months, weeks or days in which they fall."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, shortened

from .files import option

PERIODS = {"year": 365.25, "month": 365.25 / 12, "week": 7.0, "day": 1.0}
ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+", re.I)
_CLOCK = re.compile(r"[T ,]+[0-9]{1,2}:[0-9]{2}.*")
_PARTS = re.compile(
    r"X?([0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/., ]+|(?=[a-z]))([0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"(?:[-/., ]+|(?<=[a-z]))([0-9]{1,4})",
    re.I,
)
_COMPACT = re.compile(r"X?((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])")
# A banding office writes a number above any day of the month, such as 94 or 99, where a month or day is not known.
_LAST_DAY = 31


class Dates(NamedTuple):
    """Each part is 0 where it is not known."""

    year: Array
    month: Array
    day: Array

    def take(self, rows: Array) -> Dates:
        return Dates(self.year[rows], self.month[rows], self.day[rows])

    def days(self) -> Array:
        """Since 1 January 1970. An unknown month or day counts as the first."""
        months = ((self.year - 1970) * 12 + np.maximum(self.month, 1) - 1).astype("datetime64[M]")
        return np.asarray(months.astype("datetime64[D]").astype(np.int64) + np.maximum(self.day, 1) - 1)

    def periods(self, every: str, starts: tuple[int, int] = (1, 1)) -> Array:
        """The number of each date's period; NaN where too little of the date is known. A week begins on Monday."""
        known = self.year > 0
        if every == "year":
            month, day = starts
            if starts != (1, 1):
                known = known & (self.month > 0) & ((self.day > 0) | (self.month != month) | (day == 1))
            early = (self.month < month) | ((self.month == month) & (np.maximum(self.day, 1) < day))
            number = self.year - (early & (self.month > 0))
        elif every == "month":
            number, known = self.year * 12 + self.month - 1, known & (self.month > 0)
        else:
            number = self.days() if every == "day" else (self.days() + 3) // 7  # 1 January 1970 was a Thursday.
            known = known & (self.month > 0) & (self.day > 0)
        return np.where(known, number, np.nan)


def period_name(number: int, every: str) -> str:
    """A year, a month, or the first day of a week."""
    if every == "year":
        return str(number)
    if every == "month":
        return f"{number // 12}-{number % 12 + 1:02}"
    return str(np.datetime64(number if every == "day" else 7 * number - 3, "D"))


def start_of_year(starts: str | None) -> tuple[int, int]:
    try:
        day = datetime.datetime.strptime(f"2001-{starts or '01-01'}", "%Y-%m-%d")
    except ValueError:
        raise LikelihoodError(
            f"`starts` is a month and a day, as in {option('starts', '07-01')}, but is {shortened(starts)}."
        ) from None
    return day.month, day.day


def month_number(text: str) -> int | None:
    """From a number or an English name; 0 for a code."""
    if text.isascii() and text.isdigit():
        return int(text) if int(text) <= 12 else 0
    return next((i for i, name in enumerate(_MONTHS, 1) if len(text) > 2 and name.startswith(text.lower())), None)


def without_clock(text: str) -> str:
    return _CLOCK.sub("", text)


def _date(text: str, order: str) -> tuple[int, int, int] | None:
    """The year, month and day. `order` counts only where the text leaves it open."""
    found = _COMPACT.fullmatch(text) or _PARTS.fullmatch(_WEEKDAY.sub("", text))
    if not found:
        return None
    first, second, third = found.groups()
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha() and (order != "ymd" or len(third) == 4):
        order = "dmy"
    parts = dict(zip(order, found.groups()))
    month = month_number(parts["m"])
    if month is None or not (parts["y"] + parts["d"]).isdigit() or len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        return None
    year, day = int(parts["y"]), int(parts["d"])
    if len(parts["y"]) == 2:
        if parts["m"].isdigit() and (not month or day > _LAST_DAY) and order == "ymd":
            return None
        year += 2000 if 2000 + year <= datetime.date.today().year else 1900
    if not month and 0 < int(parts["m"]) <= _LAST_DAY:
        return None
    day = day if day <= _LAST_DAY else 0
    try:
        datetime.date(year, month or 1, day or 1)
    except ValueError:
        return None
    return year, month, day


def is_date(text: str) -> bool:
    return len(text) < 60 and any(_date(without_clock(text), order) for order in ORDERS)


def is_part_of_date(text: str) -> bool:
    """Such as 5/1, May 1, June or 2020-05, but not the season 2004-05."""
    if found := re.fullmatch(r"((?:19|20)[0-9]{2})[-/]([01][0-9])", text):
        return (int(found[1]) + 1) % 100 != int(found[2]) and 1 <= int(found[2]) <= 12
    if found := re.fullmatch(r"(?:[0-9]{1,4}[-. ]*)?([a-z]{3,9})[-. ]*[0-9]{0,4}", text, re.I):
        return bool(month_number(found[1]))
    return bool(re.fullmatch(r"[0-3]?[0-9]/[0-3]?[0-9]", text))


def readings(texts: Sequence[str], place: Callable[[int], str], order: str | None) -> dict[str, Dates]:
    """The dates of texts with no time of day, under each order of day, month and year that fits them all.

    A blank is an unknown date. The year is taken to stand first in two digits only if that is said.
    """
    found, misfits = {}, {}
    for each in [order] if order else ["dmy", "mdy"]:
        dates = [_date(text, each) if text else (0, 0, 0) for text in texts]
        if None in dates:
            misfits[each] = dates.index(None)
        else:
            found[each] = Dates(*np.array(dates, dtype=np.int32).T)
    if found:
        return found
    for i, text in enumerate(texts):
        if text and not is_date(text):
            raise LikelihoodError(f"{place(i)}: {shortened(text)} is not a date. Write it as in 2024-01-31.")
    faults = " and ".join(f"{place(i)}: {shortened(texts[i])} is not {each}" for each, i in misfits.items())
    raise LikelihoodError(f"{faults}. Write all dates in one order of day, month and year, as in 2024-01-31.")


def ambiguous(place: str, text: str) -> LikelihoodError:
    return LikelihoodError(
        f"{place}: {shortened(text)} could have the day or the month first, and no other date settles it. Give "
        f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
    )
