"""Leaps along a curved ridge, where Newton's steps are short though their direction is right.

Every few steps, a climb that creeps leaps ahead in the direction that it has been taking. The next steps lead back up
to the ridge. If they end no higher than where the leap began, the climb returns there (the "watchdog" technique).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

# The steps before the first look at a climb's progress, and between two looks.
FIRST_STEPS, ROUND = 8, 4
# A climb creeps if lnL rose by less than 1 since the last look, yet by this share of the rise before that.
_SLOW = 0.25
# A leap is at most so many times the way that was covered since the last look, and at most so many units.
_GROWTH, _FIRST_LEAP, _LONGEST_LEAP = 6.0, 1.0, 8.0


class Leaps:
    """What each climb of a batch has done since the last look. The methods take the `rows` that are still going."""

    def __init__(self, batch: int, size: int) -> None:
        self.theta, self.value, self.rise = np.zeros((batch, size)), np.full(batch, -np.inf), np.full(batch, np.inf)
        self.longest, self.has_leapt = np.full(batch, _FIRST_LEAP), np.zeros(batch, dtype=bool)

    def is_behind(self, rows: Array, value: Array) -> Array:
        """Which climbs have yet to make up for a leap."""
        return np.asarray(self.has_leapt[rows] & ~(value > self.value[rows]))

    def planned(self, rows: Array, theta: Array, value: Array, unit: Array, may_leap: bool) -> tuple[Array, Array]:
        """The points from which to go on, and the leap from each."""
        failed, has_leapt = self.is_behind(rows, value), self.has_leapt[rows]
        theta, value = np.where(failed[:, None], self.theta[rows], theta), np.where(failed, self.value[rows], value)
        heading, rise = theta - self.theta[rows], value - self.value[rows]
        length = np.abs(heading / unit).max(axis=1, initial=0.0)
        creeps = may_leap & (rise > 0) & (rise < 1) & (length > 0) & (has_leapt | (rise > _SLOW * self.rise[rows]))
        longest = self.longest[rows] * np.where(failed, 1 / 3, np.where(has_leapt, 2.0, 1.0))
        self.longest[rows] = longest = np.minimum(longest, _LONGEST_LEAP)
        self.theta[rows], self.value[rows], self.rise[rows], self.has_leapt[rows] = theta, value, rise, creeps
        return theta, heading * np.where(creeps, np.minimum(_GROWTH, longest / length), 0.0)[:, None]
