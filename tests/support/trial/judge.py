"""Whether an answer to a case is right, by a calculation that shares no code with the engine.

Any point that the judge finds is proof that the likelihood gets that high. That it finds none is not, so before it
rules that an answer is too high, or an interval too wide, it searches again and much harder. It tries every limit
among curves that are steps, which can show an interval to be too short.

For a parameter that the counts do not determine, or that runs off to infinity, it asks only that there be no standard
error, and that any profile limit given be a true one.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.stats import chi2

from .surface import COMPLEX_STEP, NO_LEAD, Surface

LNL_TOLERANCE, SE_TOLERANCE, DEVIANCE_TOLERANCE = 1e-6, 1e-4, 0.01
CRITICAL = chi2.ppf(0.95, 1)
# An estimate this many standard errors from the maximum lowers lnL by more than its tolerance.
ESTIMATE_TOLERANCE = 2e-3
# With less information than this, a standard error is over 1,000 times the natural size of its parameter.
FLAT = 1e-6
# Where it is over this many times that size, to call the parameter undetermined is as good as to give it.
BARELY_DETERMINED = 100
ESTIMATED, ON_BOUND, UNDETERMINED = "estimated", "on a bound", "not determined"


@dataclass
class Answer:
    """What a program says of a case. Arrays are in the order of the case's parameters."""

    refusal: str = ""  # Why there is no fit.
    llf: float = np.nan
    rank: int = 0
    params: np.ndarray | None = None
    bse: np.ndarray | None = None
    notes: list = field(default_factory=list)
    set_aside: tuple = ()  # The names called confounded, undetermined, diverging or on a bound.
    limits: dict = field(default_factory=dict)  # Profile limits, by name.
    abundance: tuple | None = None  # Under a conditional likelihood: the total and its standard error.
    warnings: list = field(default_factory=list)
    failures: list = field(default_factory=list)  # What raised an error or ran out of time after the fit.
    seconds: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Peak:
    llf: float
    params: np.ndarray
    bse: np.ndarray
    status: list
    regular: bool  # An isolated maximum, curved in every free direction.


@dataclass
class Verdict:
    wrong: list = field(default_factory=list)
    declined: list = field(default_factory=list)
    peak: Peak | None = None
    deviances: dict = field(default_factory=dict)  # At each profile limit, by name and side.
    jumps: set = field(default_factory=set)  # The limits at which the profile leaps over the critical deviance.

    @property
    def outcome(self):
        return "wrong" if self.wrong else "declined" if self.declined else "right"


class Judge:
    """The maximum and the profiles of one case. Use it with numpy's floating-point warnings off."""

    def __init__(self, case):
        self.surface, self.parameters = Surface(case), case.parameters
        self._is_rate = np.isin(case.parameters.names, case.design.class_rates)
        self._is_coefficient = np.isinf(self.parameters.lower) & np.isinf(self.parameters.upper)
        self.ends, self.heights = np.empty((0, len(case.parameters.names))), np.empty(0)
        self.search(np.vstack([self.parameters.truth, self.surface.starts(12 + 6 * len(self.parameters.names))]), 5)
        for start in case.design.far_starts:
            self.climb_from(self.parameters.user(np.where(np.abs(np.log(start)) > 10, start, np.nan)))

    @property
    def llf(self):
        return self.heights[0] + self.surface.saturated

    def search(self, starts, finalists, steps=100):
        ends, heights = self.surface.search(starts, [NO_LEAD], [0.0], finalists, steps, 1e-13)
        self._keep(ends[0], heights[0])

    def _keep(self, ends, heights):
        ends, heights = np.vstack([self.ends, ends]), np.concatenate([self.heights, heights])
        order = np.argsort(-heights, kind="stable")
        self.ends, self.heights = ends[order], heights[order]

    def climb_from(self, params):
        """Climb from another's estimates. Any that are missing are first fitted with the rest held."""
        natural = self.parameters.from_user(params[None])
        known = np.isfinite(natural)
        fillers = self.ends[:1] if known.all() else np.vstack([self.ends[:2], self.surface.starts(4)])
        lead = np.full(len(fillers), NO_LEAD)
        z = self.parameters.coordinates(np.where(known, natural, fillers), lead)
        held = np.broadcast_to(known, z.shape)
        if not known.all():
            z, _ = self.surface.climb(z, lead, held, 15, 1e-6, order=0)
        z, heights = self.surface.climb(z, lead, np.zeros_like(held), 60, 1e-13, order=1)
        self._keep(self.parameters.natural(z, lead), heights)

    # Profiles. Values are the user's over their units.

    def deviances(self, leads, values, starts=24, finalists=3, tolerance=1e-6):
        points = np.vstack([self.ends[:3], self.ends[-1:], self.surface.starts(starts)])
        ends, heights = self.surface.search(points, leads, values, finalists, 50, tolerance)
        if heights.max() > self.heights[0] + 1e-9:
            self.search(ends.reshape(-1, ends.shape[-1]), 2)
        return 2 * (self.heights[0] - heights.max(axis=1))

    def deviance_along(self, lead, path):
        """The deviance at the end of a path of values. Each is searched afresh, and from the ends of those before."""
        ends = before = self.ends[:4]
        for value in path:
            best, last = self.parameters.coordinates(np.array([ends[0], before[0]]), np.array([lead, lead]))
            onward = best + (best - last) * (value - best[lead]) / (best[lead] - last[lead])
            onward = self.parameters.natural(onward[None].clip(*self._box), np.array([lead]))
            starts = np.vstack([ends, onward, self.surface.starts(12)])
            found, heights = self.surface.search(starts, [lead], [value], 4, 60, 1e-7)
            before, ends = ends, found[0][np.argsort(-heights[0])]
        return 2 * (self.heights[0] - heights.max())

    @property
    def _box(self):
        return self.parameters.lower, self.parameters.upper

    def estimate(self, lead):
        return np.nan_to_num(self.parameters.user(self.ends[0])[lead] / self.parameters.units[lead], nan=0.5)

    def far(self, lead, value):
        """What stands in for an infinite value."""
        return value if np.isfinite(value) else np.sign(value) * max(1e3, 2 * abs(self.estimate(lead)))

    def deviance_by_hard_search(self, lead, value):
        """At a bound it is the lesser of that there and that just inside, since a 0/0 edge has only a limit."""
        start, end = self.estimate(lead), self.far(lead, value)
        deviance = self.deviances([lead], [end], starts=150, finalists=12)[0]
        if deviance <= CRITICAL + DEVIANCE_TOLERANCE:
            return deviance
        if value in (self.parameters.lower[lead], self.parameters.upper[lead]) and np.isfinite(value):
            inward = 1 if value == self.parameters.lower[lead] else -1
            path = value + inward * np.geomspace(max(abs(start - value) / 2, 1e-3), 1e-7, 10)
        elif abs(end - start) > 10:
            path = start + np.sign(end - start) * np.geomspace(0.5, abs(end - start), 14)
        else:
            path = np.linspace(start, end, 7)[1:]
        deviance = min(deviance, self.deviance_along(lead, path))
        if deviance > CRITICAL + DEVIANCE_TOLERANCE:
            deviance = min(deviance, self.deviance_among_steps(lead, end))
        return deviance

    def steps(self, lead=NO_LEAD, value=0.0):
        """Far out a curve is a step, which no climb can move past an animal. So these starts put it everywhere.

        Some go on from the best maximum in proportion, as a slope and an intercept do that have both run off.
        """
        starts, leads = self.surface.starts(600), np.full(600, lead)
        z, random = self.parameters.coordinates(starts, leads), self.surface.random
        reach = np.maximum(abs(value) * self._is_coefficient[lead], np.resize([15.0, 50.0, 150.0], (600, 1)))
        far = reach * random.uniform(-1.05, 1.05, z.shape)
        far[:30] = self.parameters.coordinates(self.ends[:1], leads[:1]) * np.geomspace(1, 1e3, 30)[:, None]
        z = np.where(self._is_coefficient, far, z)
        return self.parameters.natural(np.where(np.arange(z.shape[1]) == lead, value, z), leads)

    def deviance_among_steps(self, lead, value):
        if self._is_coefficient.sum() < 2:
            return np.inf
        _, heights = self.surface.search(self.steps(lead, value), [lead], [value], 6, 50, 1e-6)
        return 2 * (self.heights[0] - heights.max())

    # The maximum

    def peak(self, near=None):
        """Of the maxima of equal height, the one nearest to the estimates `near`, and then on the fewest bounds."""
        lead, (lower, upper) = np.array([NO_LEAD]), self._box
        tops = self.ends[self.heights >= self.heights[0] - 1e-8]
        points = [self._onto_bounds(self.parameters.coordinates(top[None], lead)[0]) for top in tops]
        distances = np.zeros(len(tops))
        if near is not None:
            distances = np.nansum(np.abs(self.parameters.user(tops) - near) / self.parameters.units, axis=1)
        nearest = [z for z, distance in zip(points, distances) if distance <= distances.min() + 1e-3]
        z = min(nearest, key=lambda z: ((z == lower) | (z == upper)).sum())
        peak = self._describe(self._polished(z if near is None else self._emptied(z, np.isnan(near))))
        if near is None or peak.regular:
            return peak
        # With an estimate missing there is no telling which labelling of the classes was meant.
        missing = np.isnan(near) & np.isfinite(peak.params)
        if missing.any():
            self.search(self.surface.starts(40), finalists=12)
            tops = self.parameters.user(self.ends[self.heights >= self.heights[0] - 1e-8])
            missing &= np.nanmax(np.abs(tops - peak.params), axis=0, initial=0) > 0.01 * self.parameters.units
        status = [UNDETERMINED if varies else status for varies, status in zip(missing, peak.status)]
        return Peak(
            peak.llf, np.where(missing, np.nan, peak.params), np.where(missing, np.nan, peak.bse), status, False
        )

    def _emptied(self, z, missing):
        """A maximum at which a mixture's classes with `missing` rates have no share, if there is one; or else `z`."""
        spare = missing & self._is_rate
        if not spare.any() or (spare == self._is_rate).all():
            return z
        starts, lead = np.where(spare, np.array([[0.02], [0.5], [0.98]]), z), np.full(3, NO_LEAD)
        ends, heights = self.surface.climb(starts, lead, np.broadcast_to(spare, starts.shape), 60, 1e-13, order=1)
        same = np.abs(ends - z)[:, self._is_rate & ~spare].max(axis=1) < 1e-4
        found = ends[same & (heights >= self.heights[0] - 1e-8)]
        return self._onto_bounds(found[0]) if len(found) else z

    def _polished(self, z):
        """A Newton step too small for lnL to show. The slope that it removes would give a ridge a false curvature."""
        lead, (lower, upper) = np.array([NO_LEAD]), self._box
        gradient, information, _ = (x[0] for x in self.surface.derivatives(z[None], lead, order=1))
        free, moved = (z > lower) & (z < upper), z.copy()
        curvatures, directions = np.linalg.eigh(np.nan_to_num(information[np.ix_(free, free)]))
        firm = curvatures > 1e-6 * curvatures.max(initial=1)
        moved[free] += directions[:, firm] @ (gradient[free] @ directions[:, firm] / curvatures[firm])
        return moved if ((moved >= lower) & (moved <= upper) & (np.abs(moved - z) < 1e-5)).all() else z

    def _onto_bounds(self, z):
        """A maximum that meets a bound with no slope is reached only to within rounding."""
        lower, upper = self._box
        moved = np.where(z - lower < 1e-6, lower, np.where(upper - z < 1e-6, upper, z))
        before, after = self.surface.height(np.array([z, moved]), np.full(2, NO_LEAD))
        return moved if after >= before - 1e-10 else z

    def _describe(self, z):
        parameters, lead, (lower, upper) = self.parameters, np.array([NO_LEAD]), self._box
        gradient, information, _ = (x[0] for x in self.surface.derivatives(z[None], lead, order=4))
        free, size = (z > lower) & (z < upper), np.maximum(1, np.abs(z))
        if np.linalg.eigvalsh(np.nan_to_num(information)[np.ix_(free, free)]).min(initial=0) < -1:
            # No maximum curves upward. The differences have crossed a step in a curve, which spoils the mixed terms.
            information = np.diag(information.diagonal())
        curvatures, directions = np.linalg.eigh(np.nan_to_num(information * np.outer(size, size))[np.ix_(free, free)])
        flat = curvatures < FLAT + 1e-11 * curvatures.max(initial=0)
        stepped = parameters.user(parameters.natural(z + 1j * COMPLEX_STEP * np.diag(size), lead))
        params, slopes = stepped[0].real, stepped.imag[free].T / COMPLEX_STEP @ directions
        bse = np.sqrt((slopes[:, ~flat] ** 2 / curvatures[~flat]).sum(axis=1))
        length = np.linalg.norm(slopes, axis=1)
        held = length <= 1e-12 * parameters.units
        loose = ~held & ~(np.linalg.norm(slopes[:, flat], axis=1) < 1e-3 * length)
        regular = not flat.any() and bool((np.abs(gradient[~free]) > 1e-6).all())
        if not regular and not self._only_empty_classes(params / parameters.units, loose):
            reach = np.where(held, 0.02, 0.3 * bse / parameters.units)
            loose |= self._can_move(params / parameters.units, reach, np.flatnonzero(~loose))
        status = [UNDETERMINED if a else ON_BOUND if b else ESTIMATED for a, b in zip(loose, held)]
        return Peak(self.llf, np.where(loose, np.nan, params), np.where(loose | held, np.nan, bse), status, regular)

    def _only_empty_classes(self, values, loose):
        """Whether a mixture has a class with no share, and its others all differ.

        The empty class could take another's place, but that is only a change of labels: the others are determined.
        """
        return (self._is_rate & loose).any() and (np.diff(np.sort(values[self._is_rate & ~loose])) > 1e-4).all()

    def _can_move(self, values, reach, leads):
        """Which parameters can go `reach` to one side, or to a nearer bound, with no fall in lnL."""
        leads, sides = np.repeat(leads, 2), np.tile([-1, 1], len(leads))
        moved = (values[leads] + sides * reach[leads]).clip(self.parameters.lower[leads], self.parameters.upper[leads])
        apart = np.abs(moved - values[leads]) > 0.1 * reach[leads]
        result = np.zeros(len(values), dtype=bool)
        if apart.any():
            result[leads[apart][self.deviances(leads[apart], moved[apart], tolerance=1e-10) < 1e-7]] = True
        return result


def verdict_on(case, answer):
    with np.errstate(all="ignore"):
        judge, verdict = Judge(case), Verdict()
        if answer.refusal:
            return Verdict(declined=[answer.refusal], peak=judge.peak())
        judge.climb_from(answer.params)
        if answer.llf > judge.llf + LNL_TOLERANCE:
            judge.search(judge.surface.starts(200), finalists=16, steps=300)
            judge.search(judge.steps(), finalists=6, steps=300)
            judge.search(judge.ends[:3], finalists=3, steps=2000)
        # Profiles come first, since they can meet a higher maximum.
        if abs(answer.llf - judge.llf) <= LNL_TOLERANCE:
            verdict.deviances = _deviances_at_limits(judge, answer)
        verdict.peak = judge.peak(answer.params)
    if answer.rank != case.design.rank:
        verdict.wrong.append(f"K {answer.rank}, not {case.design.rank}")
    if not abs(answer.llf - judge.llf) <= LNL_TOLERANCE:
        verdict.wrong.append(f"lnL {answer.llf:.7f}, not {judge.llf:.7f} ({answer.llf - judge.llf:+.1e})")
        return verdict
    _check_estimates(case.parameters, answer, verdict)
    if answer.abundance and verdict.peak.regular and set(verdict.peak.status) == {ESTIMATED}:
        _check_abundance(judge, answer, verdict)
    verdict.jumps = _jumps(judge, answer, verdict.deviances)
    _check_limits(case.parameters, answer, verdict)
    verdict.declined += answer.failures
    return verdict


def _deviances_at_limits(judge, answer):
    parameters, asked = judge.parameters, {}
    for name, limits in answer.limits.items():
        j = parameters.names.index(name)
        for side, limit in enumerate(limits):
            if not np.isnan(limit):
                asked[name, side] = j, np.clip(limit / parameters.units[j], parameters.lower[j], parameters.upper[j])
    if not asked:
        return {}
    quick = judge.deviances([j for j, _ in asked.values()], [judge.far(*pair) for pair in asked.values()])
    deviances = dict(zip(asked, quick))
    for key, (j, value) in asked.items():
        if deviances[key] > CRITICAL + DEVIANCE_TOLERANCE:
            deviances[key] = min(deviances[key], judge.deviance_by_hard_search(j, value))
        elif deviances[key] > CRITICAL - DEVIANCE_TOLERANCE:
            deviances[key] = min(deviances[key], judge.deviance_among_steps(j, judge.far(j, value)))
    return deviances


def _jumps(judge, answer, deviances):
    """A curve that may be a step has a profile with steps, and no value of deviance 3.84. The limit is the step."""
    parameters, found = judge.parameters, set()
    for (name, side), deviance in deviances.items():
        j = parameters.names.index(name)
        limit = answer.limits[name][side] / parameters.units[j]
        beyond = limit + 1e-4 * (limit - answer.params[j] / parameters.units[j])
        if deviance < CRITICAL - DEVIANCE_TOLERANCE and parameters.lower[j] < beyond < parameters.upper[j]:
            with np.errstate(all="ignore"):
                if judge.deviance_by_hard_search(j, beyond) > CRITICAL:
                    found.add((name, side))
    return found


def _barely_determined(parameters, peak, j):
    return peak.bse[j] > BARELY_DETERMINED * max(parameters.units[j], abs(peak.params[j]))


def _check_estimates(parameters, answer, verdict):
    peak = verdict.peak
    interior = peak.regular and ON_BOUND not in peak.status
    for j, name in enumerate(parameters.names):
        value, se, status = answer.params[j], answer.bse[j], peak.status[j]
        given, expected = f"{name} = {value:.7g} (SE {se:.7g})", f"{peak.params[j]:.7g} (SE {peak.bse[j]:.7g})"
        reason = answer.notes[j] or "no reason given"
        if status != ESTIMATED and np.isfinite(se):
            verdict.wrong.append(f"{given}, but it is {status}")
        elif status == ON_BOUND and np.isnan(value):
            verdict.declined.append(f"{name} is NaN ({reason}), but is {peak.params[j]:.7g}, on a bound")
        elif status == ON_BOUND and abs(value - peak.params[j]) > 1e-6 * parameters.units[j]:
            verdict.wrong.append(f"{given}, but it is {peak.params[j]:.7g}, on a bound")
        elif status != ESTIMATED:
            continue
        elif abs(value - peak.params[j]) > ESTIMATE_TOLERANCE * peak.bse[j]:
            verdict.wrong.append(f"{given}, not {expected}")
        elif abs(se / peak.bse[j] - 1) > SE_TOLERANCE:
            verdict.wrong.append(f"{given}, not {expected}: SE off by {se / peak.bse[j] - 1:+.1e}")
        elif np.isnan(value + se) and not _barely_determined(parameters, peak, j):
            mistaken = (interior and name in answer.set_aside) or not answer.notes[j]
            (verdict.wrong if mistaken else verdict.declined).append(f"{given} ({reason}), but it is {expected}")


def _check_abundance(judge, answer, verdict):
    """The Horvitz-Thompson total at an interior maximum, with Huggins's (1989) variance."""
    surface, lead = judge.surface, np.array([NO_LEAD])
    z = judge.parameters.coordinates(judge.parameters.from_user(verdict.peak.params[None]), lead)
    stepped = judge.parameters.natural(z + 1j * COMPLEX_STEP * surface.axes, lead)
    inverses = 1 / surface.design.chances_seen(*stepped.T[..., None])[:, surface.seen[0, :-1]]
    inverse, slopes = inverses[0].real, inverses.imag @ surface.counts / COMPLEX_STEP
    information = surface.derivatives(z, lead, order=4)[1][0]
    total = inverse @ surface.counts
    se = np.sqrt((inverse * (inverse - 1)) @ surface.counts + slopes @ np.linalg.solve(information, slopes))
    value, error = answer.abundance
    if not (abs(value - total) <= ESTIMATE_TOLERANCE * se and abs(error / se - 1) <= SE_TOLERANCE):
        faults = verdict.declined if np.isnan(value + error) else verdict.wrong
        faults.append(f"abundance {value:.7g} (SE {error:.7g}), not {total:.7g} (SE {se:.7g})")


def _check_limits(parameters, answer, verdict):
    for name, limits in answer.limits.items():
        j = parameters.names.index(name)
        for side, (limit, bound) in enumerate(zip(limits, (parameters.lower[j], parameters.upper[j]))):
            label = f"{('lower', 'upper')[side]} limit of {name}"
            if np.isnan(limit):
                if verdict.peak.status[j] != UNDETERMINED and not _barely_determined(parameters, verdict.peak, j):
                    reason = "; ".join(answer.warnings) or answer.notes[j] or "no reason given"
                    verdict.declined.append(f"{label} is NaN ({reason})")
                continue
            excess, scaled = verdict.deviances[name, side] - CRITICAL, limit / parameters.units[j]
            at_bound = np.isclose(scaled, bound, rtol=0, atol=1e-12)
            if not (parameters.lower[j] - 1e-12 <= scaled <= parameters.upper[j] + 1e-12):
                verdict.wrong.append(f"{label}, {limit:.7g}, is out of bounds")
            elif (1 if side else -1) * (scaled - verdict.peak.params[j] / parameters.units[j]) < -1e-6:
                verdict.wrong.append(f"{label}, {limit:.7g}, is on the wrong side of the estimate")
            elif abs(excess) > DEVIANCE_TOLERANCE and (excess > 0 or not (at_bound or (name, side) in verdict.jumps)):
                verdict.wrong.append(f"{label}, {limit:.7g}, has deviance {excess + CRITICAL:.3f}")
