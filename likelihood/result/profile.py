"""Profile limits, found by Newton's method on the points and slopes that springs give.

Any point with a deviance below the critical one proves that the limit lies beyond it. A point above proves nothing
until it is known to be the highest, so each limit is confirmed from other starts.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Generator

import numpy as np

from ..arrays import Array, numerics
from ..errors import ConvergenceWarning
from ..lowering.program import Outputs
from ..maximising.maxima import Maxima
from .springs import Pull, Rest, Springs

_MAX_TRIES = 100
# How many times more sharply a spring bends than the profile: at first, and at most.
_FIRMNESS, _FIRMEST = 100.0, 1e16


class _Limit:
    """The search for one limit. Distances are from the estimate, towards the `edge` of the quantity's range."""

    def __init__(self, springs: Springs, which: int, side: float, edge: float, critical: float) -> None:
        self.springs, self.which, self.side, self.edge, self.critical = springs, which, side, edge, critical
        self.centre, self.scale = float(springs.value[which]), float(springs.scale[which])
        self.room = side * (edge - self.centre)
        # Where lnL has one peak and the estimate is not on a bound, any climb finds the profile.
        self.is_simple = springs.maxima.problem.is_log_concave and springs.se[which] > 0
        # The furthest point known to be inside the interval, and the nearest that seems outside.
        self.near = self.estimate = Rest(self.centre, 0.0, True, springs.maxima.theta[0])
        is_on_bound = not springs.se[which] > 0 and not springs.outward[which]
        self.first_start = springs.drawn_in(springs.maxima.theta)[0] if is_on_bound else self.estimate.theta
        self.far: Rest | None = None
        self.has_pressed = False
        # The last point that no other start could better.
        self.confirmed: Rest | None = None

    def distance(self, rest: Rest) -> float:
        return self.side * (rest.value - self.centre)

    def search(self) -> Generator[Pull, Rest, float]:
        if self.room <= 0:
            return self.edge
        if not self.scale < 1e100:  # No spring is that soft in floats.
            return math.nan
        wanted = min(math.sqrt(self.critical) * self.scale, 0.9 * self.room)
        latest, slope, firmness, levelled, overshot = self.near, 0.0, _FIRMNESS * self.critical, 0, 0
        was_stuck = has_stuck = False
        for _ in range(_MAX_TRIES):
            span = min(wanted, self.room - wanted) or wanted
            if self.far is not None and has_stuck:
                span = min(span, self.distance(self.far) - self.distance(self.near))
            stiffness = firmness / span**2
            # The spring stops short of its target by as much as balances the slope.
            reach = wanted + slope / (2 * stiffness)
            points = [latest] if self.is_simple else [self.near] if self.far is None else [self.near, self.far]
            starts = np.array([self.first_start if point is self.estimate else point.theta for point in points])
            pull = Pull(self.which, self.centre + self.side * reach, stiffness, starts)
            latest = self.no_worse_than_near((yield pull))
            is_doubtful = self.is_at_limit(latest) or self.is_stuck(latest, wanted)
            if is_doubtful and not self.is_simple and not self.was_confirmed(latest):
                latest = yield from self.confirm(latest, pull)
            gone = self.distance(latest)
            slope = max(0.0, 2 * stiffness * (reach - gone)) if latest.settled else 0.0
            if self.is_at_limit(latest) and slope:
                return latest.value + self.side * min((self.critical - latest.deviance) / slope, self.room - gone)
            inside, gap = latest.deviance < self.critical, self.room - gone
            if inside and (size := abs(latest.value) + self.springs.sizes[self.which]) < 1e-3 * abs(self.centre):
                return (yield from self.anew(latest, size))
            if inside and gap <= 1e-6 * gone and gap * slope < 1e-3:
                return self.edge
            if was_stuck and math.isinf(latest.deviance):
                return self.stopped_at(self.near)  # A harder pull only breaks the constraints.
            if was_stuck := self.is_stuck(latest, wanted):
                # At a corner, or where the profile bends the wrong way, a soft spring sticks or snaps.
                is_forced = slope * max(wanted, self.scale) > 100 * self.springs.size + 1e4 or firmness > _FIRMEST
                if inside and self.far is None and is_forced:
                    return self.stopped_at(latest)  # Constraints, or rounding, let the quantity go no further.
                if self.far is None:
                    wanted = max(wanted, gone + 0.01 * min(wanted, gap))
                firmness, slope, has_stuck = 100 * firmness, 0.0, True
                continue
            if (self.far is not None and has_stuck) or not latest.settled:
                firmness = _FIRMNESS * self.critical
            elif wanted < self.room and self.lags(latest, wanted):
                firmness *= 10  # The profile steepens faster than the spring can follow.
            self.keep(latest)
            levelled = levelled + 1 if inside and self.has_levelled(latest, slope) else 0
            if levelled > 1 and self.far is None and math.isinf(self.room):
                return self.edge
            wanted = self.newton(latest, slope)
            overshot = overshot + 1 if inside and self.far is not None and wanted >= self.distance(self.far) else 0
            if self.far is not None and (overshot == 2 or self.is_narrow):
                # The far point may be on a lower ridge. If it is not, the profile may jump here.
                again = Pull(self.which, self.far.value, 1e4 * stiffness, self.near.theta[None])
                if not self.is_further_inside(rest := (yield again)):
                    rest = yield again._replace(starts=self.springs.other_starts)
                if self.is_further_inside(rest):
                    self.near, self.far, slope, overshot = rest, None, 0.0, 0
                elif self.is_narrow:
                    return self.stopped_at(self.near)
            wanted, slope = self.bracketed(wanted, slope, gone)
        return self.edge if self.diverges else math.nan

    def confirm(self, rest: Rest, pull: Pull) -> Generator[Pull, Rest, Rest]:
        """The same pull from other starts, and the better of the two points."""
        other = yield pull._replace(starts=self.springs.other_starts)
        first, second = (each.deviance + pull.stiffness * (each.value - pull.target) ** 2 for each in (rest, other))
        if second < first - 1e-4:
            self.confirmed = None
            if other.deviance < self.critical:
                self.far = None  # It was reached along the lower ridge too.
            return other
        # Rounding can stop a climb a hair short of the limit, which another start then reaches.
        self.confirmed = other if self.is_at_limit(other) and not self.is_at_limit(rest) and second < first else rest
        return self.confirmed

    @property
    def diverges(self) -> bool:
        """Whether lnL is highest at the far end of this side, and no point on the way there has shown otherwise."""
        is_outward = self.springs.diverges[self.which] and self.side == self.springs.outward[self.which]
        return bool(is_outward and (self.near.deviance < 1e-3 or not self.near.settled))

    def stopped_at(self, rest: Rest) -> float:
        """The limit where the quantity can go no further. At a pole, as of log(a - b), only rounding has stopped it."""
        shares = np.array([[1e-4], [1e-8], [1e-12]])
        approach = self.springs.outputs.values(rest.theta + shares * (self.estimate.theta - rest.theta))[:, self.which]
        earlier, later = self.side * np.diff(approach)
        return self.edge if self.diverges or later > 0.9 * earlier > 1e-6 * self.scale else rest.value

    def anew(self, rest: Rest, size: float) -> Generator[Pull, Rest, float]:
        """Search on from `rest`. Distances from an estimate as vast as exp(50) have no digits left for the limit."""
        self.centre, self.scale, self.room = rest.value, 0.1 * size, self.side * (self.edge - rest.value)
        self.near, self.far, self.confirmed = rest, None, None
        return self.search()

    @property
    def is_narrow(self) -> bool:
        near = self.distance(self.near)
        least = max(1e-5 * min(near, self.room - near), 1e-12 * abs(self.near.value))
        return self.far is not None and self.distance(self.far) - near < least

    def no_worse_than_near(self, rest: Rest) -> Rest:
        """A hard pull on a quantity that can go no further may only throw the climb onto a lower peak."""
        is_no_further = self.distance(rest) <= self.distance(self.near) + 1e-12 * abs(self.near.value)
        return self.near if is_no_further and self.critical < rest.deviance < math.inf else rest

    def is_further_inside(self, rest: Rest) -> bool:
        return rest.deviance < self.critical and self.distance(rest) > self.distance(self.near)

    def is_at_limit(self, rest: Rest) -> bool:
        return rest.settled and abs(rest.deviance - self.critical) < 2e-4

    def was_confirmed(self, rest: Rest) -> bool:
        """Whether it is all but the same as a point that was, close to the limit."""
        if self.confirmed is None or not abs(self.confirmed.deviance - self.critical) < 0.02 * self.critical:
            return False
        return abs(rest.value - self.confirmed.value) < 0.02 * self.distance(self.confirmed)

    def is_stuck(self, rest: Rest, wanted: float) -> bool:
        """Whether a pull told nothing new."""
        gone, near = self.distance(rest), self.distance(self.near)
        if rest.deviance < self.critical:
            return not gone - near > 1e-3 * (wanted - near) and rest.deviance < self.near.deviance + 1e-3
        return self.far is not None and rest.settled and gone >= self.distance(self.far)

    def lags(self, rest: Rest, wanted: float) -> bool:
        """Whether it has come well short of what was wanted, from the last point on its side of the limit."""
        last = self.near if rest.deviance < self.critical else self.far
        if last is None:
            return False
        return abs(self.distance(rest) - self.distance(last)) < 0.8 * abs(wanted - self.distance(last))

    def keep(self, rest: Rest) -> None:
        if rest.deviance < self.critical:
            self.near = rest
        elif math.isfinite(rest.value):
            self.far = rest
        if self.far is not None and self.distance(self.far) <= self.distance(self.near):
            self.far = None

    def has_levelled(self, rest: Rest, slope: float) -> bool:
        """A profile that has risen and then levelled off, or stays flat far out, never reaches the limit.

        Among the quantity's usual values, a level stretch may only be a step on the way.
        """
        gone, deviance = self.distance(rest), rest.deviance
        if deviance < 1e-5 and self.side == self.springs.outward[self.which]:
            return gone > 1.5 * self.scale
        if deviance < 1e-5:
            is_level = gone > 300 * self.scale
        else:
            is_level = rest.settled and slope * gone < 1e-3 * min(deviance, 10 * (self.critical - deviance))
        return is_level and gone > self.springs.usual_reach[self.which]

    def newton(self, rest: Rest, slope: float) -> float:
        """Newton's step for log deviance against log distance, which is exact for a line and for a parabola."""
        gone = self.distance(rest)
        if not (slope > 0 and gone > 0 and 1e-3 < rest.deviance < math.inf):
            return 4 * gone if rest.deviance < self.critical else 0.0
        step = math.log(self.critical / rest.deviance) * rest.deviance / (slope * gone)
        wanted, gap = gone * math.exp(min(max(step, -9.0), math.log(4))), self.room - gone
        if 0 < gap < gone and (wanted < self.room or self.has_pressed):
            # Near an edge where the likelihood is zero, the deviance goes with the logarithm of the gap.
            step = 2 * (rest.deviance - math.sqrt(self.critical * rest.deviance)) / (slope * gap)
            return self.room - gap * math.exp(min(max(step, -7.0), 7.0))
        return wanted

    def bracketed(self, wanted: float, slope: float, gone: float) -> tuple[float, float]:
        """The distance to try next, and the slope to expect there, given the `slope` at the distance `gone`."""
        near = self.distance(self.near)
        if self.far is not None and not near < wanted < self.distance(self.far):
            far = self.distance(self.far)
            return (math.sqrt(near * far) if 0 < 10 * near < far else (near + far) / 2), 0.0
        if wanted >= self.room:
            self.has_pressed = True
            return self.room, max(10 * slope, 10 / self.room)
        if not wanted > near:
            return near + 0.1 * min(self.scale, self.room - near), 0.0
        return wanted, slope * wanted / max(wanted, gone)


def profile_limits(
    maxima: Maxima, outputs: Outputs, value: Array, se: Array, diverges: Array, bounds: Array, z: float
) -> Array:
    """`[quantity, 2]`: where the root of the deviance reaches `z`, or the edge of what is possible if it does not."""
    limits = np.full((len(value), 2), np.nan)
    with numerics(maxima.work):
        springs = Springs(maxima, outputs, value, se, diverges)
        searches = {
            (i, j): _Limit(springs, i, 2 * j - 1, float(bounds[i, j]), z**2).search()
            for i, j in np.ndindex(limits.shape)
        }
        answers: dict[tuple[int, int], Rest | None] = dict.fromkeys(searches)
        while answers:  # The searches advance together, so that their climbs are one batch.
            pulls = {}
            for place, answer in answers.items():
                try:
                    pulls[place] = next(searches[place]) if answer is None else searches[place].send(answer)
                except StopIteration as end:
                    limits[place] = end.value
            answers = dict(zip(pulls, springs.pull(list(pulls.values())))) if pulls else {}
    # A rate that is reported on its bound is only beside it under a link.
    limits = np.column_stack([np.minimum(limits[:, 0], value), np.maximum(limits[:, 1], value)])
    if np.isnan(limits).any():
        warnings.warn("A profile limit could not be found, and is NaN.", ConvergenceWarning, stacklevel=2)
    return limits


def profile_curve(maxima: Maxima, outputs: Outputs, value: Array, se: Array, ends: Array) -> tuple[Array, Array]:
    """Points on the profile of one quantity between two `ends`: its values, and the deviance at each."""
    targets = np.concatenate([np.linspace(ends[0], value[0], 21), np.linspace(value[0], ends[1], 21)[1:]])
    with numerics(maxima.work):
        springs = Springs(maxima, outputs, value, se, diverges=np.array([False]))
        is_simple = maxima.problem.is_log_concave and se[0] > 0
        starts = maxima.theta if is_simple else np.vstack([maxima.theta, springs.other_starts])
        rests = springs.pull([Pull(0, target, 1e4 / np.ptp(ends) ** 2, starts) for target in targets])
    points = np.array([(rest.value, rest.deviance) for rest in rests if rest.settled]).reshape(-1, 2)
    values, first = np.unique(points[:, 0], return_index=True)
    return values, points[first, 1]
