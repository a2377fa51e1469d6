"""The maximum of a likelihood whose blocks of rows share a few parameters, s, and have their own, x.

The information is then an arrow: blocks on the diagonal, and a border for s. With s held each block is climbed alone,
and the total of their maxima is the profile likelihood of s. Its information is the total of the Schur complements

    I_ss - I_sx I_xx^-1 I_xs

so s takes Newton steps like any parameters. At the top, each block is searched and probed as a model of its own with
s free, while the profile of the other blocks stands beside it to second order (`among.py`).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, numerics
from ..declaring.counts import Data
from ..errors import LikelihoodError, listed
from .among import AmongOthers, Quadratic, SharedRank, places_of, refusal
from .geometry import FIRM, PULL, far_out
from .maxima import Maxima, Status
from .newton import Solution, climb, maximise, units
from .objective import Box, Objective, Part, WeightedSum
from .problem import Problem
from .search import POOR_FIT, WEAK

# A rise in lnL that shows a higher maximum; and how many times the search goes on from one.
_HIGHER, _MOST_ROUNDS = 1e-6, 6
_FLAT = 1e-9


class _Reduced(NamedTuple):
    """The derivatives of a profile likelihood in s."""

    gradient: Array
    information: Array
    # The s whose slope depends on where the x lie along a ridge of their own.
    coupled: Array


class _Block:
    def __init__(self, problem: Problem, data: Data, names: Sequence[str]) -> None:
        self.problem, self.data, self.objective = problem, data, problem.objective(data)
        self.shared = places_of(names, problem)
        self.is_own = ~np.isin(problem.space.free, names)
        self.is_confounded = np.zeros(len(self.is_own), dtype=bool)

    def best_start(self, s: Array, candidates: Array) -> Array:
        points = candidates.copy()
        points[:, self.shared] = s
        values = self.objective.take(np.zeros(len(points), dtype=int)).evaluate(points)[0]
        return np.asarray(points[np.nan_to_num(values, nan=-np.inf).argmax()])

    def climbed(self, s: Array, start: Array) -> Solution:
        """The maximum with s held, by bounds that meet."""
        box, theta, own = self.objective.box, start.copy(), self.is_own
        theta[self.shared] = s
        lower, upper = np.where(own, box.lower, theta), np.where(own, box.upper, theta)
        held = Box(lower, upper, box.unit, box.centre, box.barrier_below & own, box.barrier_above & own)
        return maximise(self.objective._replace(box=held), theta[None])

    def reduced(self, top: Solution, information: str = "observed") -> _Reduced:
        """An x on a bound stays there as s moves, unless it is only the end of a ridge. None need move along one."""
        box, theta, gradient, s = self.objective.box, top.theta[0], top.gradient[0], self.shared
        matrix = top.information[0]
        if information == "expected":
            matrix = self.problem.expected_information(top.theta, self.data.released)[0]
        unit = units(box, top.theta)[0]
        ends_ridge = self.is_confounded & (gradient**2 <= _HIGHER * np.abs(top.information[0].diagonal()))
        x = self.is_own & (((theta > box.lower) & (theta < box.upper)) | ends_ridge)
        scale = (np.abs(matrix.diagonal()) + unit**-2.0)[x] ** -0.5
        curvature, axes = np.linalg.eigh(np.nan_to_num(matrix[np.ix_(x, x)] * scale * scale[:, None]))
        axes, curved = axes * scale[:, None], curvature > _FLAT
        border = matrix[np.ix_(s, x)] @ axes
        following = border[:, curved] / curvature[curved]
        return _Reduced(
            gradient[s] - following @ (gradient[x] @ axes[:, curved]),
            matrix[np.ix_(s, s)] - following @ border[:, curved].T,
            (np.abs(border[:, ~curved]) * unit[s, None] > FIRM).any(axis=1),
        )


class _Profile:
    """A program whose one node is the profile likelihood of s. Each block climbs from where the last step left it."""

    size = cost = 1

    def __init__(self, blocks: Sequence[_Block], starts: Sequence[Array]) -> None:
        self.blocks, self.starts = blocks, starts

    def evaluate(self, theta: Array) -> tuple[Array, list[Solution]]:
        tops = [block.climbed(theta[0], start) for block, start in zip(self.blocks, self.starts)]
        return np.array([sum(top.value for top in tops)]), tops

    def jacobian(self, state: list[Solution]) -> Array:
        return self.derivatives(state, np.ones((1, 1)), np.zeros((1, 1)))[0][None]

    def derivatives(self, state: list[Solution], first: Array, second: Array) -> tuple[Array, Array]:
        self.starts = [top.theta[0] for top in state]
        gradient, information, _ = _total([block.reduced(top) for block, top in zip(self.blocks, state)])
        return first * gradient, -first[:, :, None] * information


def _total(parts: Sequence[_Reduced]) -> _Reduced:
    return _Reduced(*(np.sum(field, axis=0) for field in zip(*parts)))


class _Peak(NamedTuple):
    s: Array
    value: float
    tops: list[Solution]
    # Whether a condition beyond the bounds holds some block back.
    is_held: bool


class SharedMaximum:
    """`maxima` has each block's. Every one of the `problems` has all the shared parameters, `names`."""

    def __init__(
        self, problems: Sequence[Problem], data: Sequence[Data], names: Sequence[str], starts: Sequence[Array | None]
    ) -> None:
        self.names, self._blocks = names, [_Block(*each, names) for each in zip(problems, data)]
        self._box = _common_box(self._blocks)
        with numerics(len(names) ** 2 + max(len(problem.unit) for problem in problems) ** 2):
            _check_can_share(problems, names)
            self.rank = SharedRank(problems, data, names, self._box.relative[0])
            for block in self._blocks:
                block.is_confounded = self.rank.within(block.problem, block.data).rank.moving
            self._settle(self._highest(starts))
            self._check_agreement()

    def _climbed(self, s: Array, starts: Sequence[Array], box: Box | None = None) -> _Peak:
        """The value is that of no maximum, minus infinity, if the climb does not settle."""
        profile, size = _Profile(self._blocks, starts), sum(block.objective.size for block in self._blocks)
        parts = [Part(profile, (WeightedSum(np.ones((1, 1))),))]
        found = climb(Objective(parts, box or self._box, np.asarray(size), rounding=1e-14), s[None])
        value, tops = profile.evaluate(found.theta)
        is_held = any(limits.shift.any() for block in self._blocks for _, limits in block.objective.limits())
        return _Peak(found.theta[0], float(value[0, 0]) if found.settled[0] else -np.inf, tops, is_held)

    def _from(self, candidates: Sequence[Array], s: Array) -> _Peak:
        s = s.clip(self._box.lower, self._box.upper)
        return self._climbed(s, [block.best_start(s, each) for block, each in zip(self._blocks, candidates)])

    def _highest(self, starts: Sequence[Array | None]) -> _Peak:
        """One climb; and two more from scattered starts where in doubt, as a whole model of this size would get."""
        blocks = self._blocks
        candidates = [block.problem.starts.points if own is None else own for block, own in zip(blocks, starts)]
        alone = [
            (block.problem.starts.best(block.problem.cells.weights(block.data.counts)) if own is None else own)[0]
            for block, own in zip(blocks, starts)
        ]
        peak = self._from(candidates, np.mean([own[block.shared] for block, own in zip(blocks, alone)], axis=0))
        if self._is_in_doubt(peak):
            scattered = [block.problem.starts.scattered(2) for block in blocks]
            for other in (self._from(scattered, point[blocks[0].shared]) for point in scattered[0]):
                peak = other if other.value > peak.value + _HIGHER else peak
        return peak

    def _is_in_doubt(self, peak: _Peak) -> bool:
        """As in `search.py`, but of s alone. A block that is in doubt gets further starts of its own."""
        if not np.isfinite(peak.value):
            return True
        pairs = list(zip(self._blocks, peak.tops))
        deviance = sum(block.problem.deviance(block.data, top.theta, top.value)[0] for block, top in pairs)
        curvature = sum(top.information[0].diagonal()[block.shared] for block, top in pairs)
        is_weak = ~(curvature * units(self._box, peak.s[None])[0] ** 2 > WEAK)
        return bool(deviance > POOR_FIT * sum(block.data.counts.size for block in self._blocks) or is_weak.any())

    def _settle(self, peak: _Peak) -> None:
        """Check the peak, and go on from any higher point that the checks meet."""
        for _ in range(_MOST_ROUNDS):
            self._peak, self._reductions = peak, dict[str, list[_Reduced]]()
            higher = (self._off_bounds() or self._from_blocks()) if np.isfinite(peak.value) else peak
            if higher is None:
                return
            if not higher.value > peak.value:
                break
            peak = higher
        raise self._no_maximum()

    def _off_bounds(self) -> _Peak | None:
        """Pull each s off its bound, unless its slope proves that it belongs there. No block could do so alone."""
        box, (s, value, tops, _), total = self._box, self._peak, _total(self._reduced("observed"))
        is_slack = (np.abs(total.gradient) * box.unit < FIRM) | (total.coupled > 0)
        for i in np.flatnonzero(((s == box.lower) | (s == box.upper)) & is_slack).tolist():
            gap = PULL * box.unit * (np.arange(len(s)) == i)
            inner = box._replace(lower=box.lower + gap, upper=box.upper - gap)
            starts = [top.theta[0] for top in tops]
            pulled = self._climbed(s.clip(inner.lower, inner.upper), starts, inner)
            if pulled.value > value + _HIGHER:
                return self._climbed(pulled.s, [top.theta[0] for top in pulled.tops])
            if pulled.value > value - _HIGHER and not self.rank.is_confounded[i]:
                raise self._undetermined([self.names[i]])
        return None

    def _from_blocks(self) -> _Peak | None:
        """Make the `maxima`. If any of them is higher than the peak, climb from there."""
        blocks, tops = self._blocks, self._peak.tops
        if self._peak.is_held:
            why = "an inequality holds with equality, or a cell is held at 0"
            raise refusal(self.names, why, "Make it an equation, fit with `bounded=True`")
        self.maxima = [
            Maxima(self.among_others(block.problem, block.data, [i]), block.data, top.theta)
            for i, (block, top) in enumerate(zip(blocks, tops))
        ]
        rises = np.array([each.found.solution.value[0] - top.value[0] for each, top in zip(self.maxima, tops)])
        if rises.max() < _HIGHER:
            return None
        starts = [
            each.theta[0] if rise > _HIGHER else top.theta[0] for each, top, rise in zip(self.maxima, tops, rises)
        ]
        s = starts[rises.argmax()][blocks[rises.argmax()].shared]
        return self._climbed(s.clip(self._box.lower, self._box.upper), starts)

    def _check_agreement(self) -> None:
        """Every block must tell the same of s. They cannot where the counts leave it on a ridge, or it diverges."""
        places = [[each.problem.space.names.index(name) for name in self.names] for each in self.maxima]
        status = np.array([each.parameters.status[0, own] for each, own in zip(self.maxima, places)])
        lost = (status > Status.CONFOUNDED).any(axis=0) | far_out(self._box, self._peak.s)
        if lost.any():
            raise self._undetermined([name for name, flag in zip(self.names, lost) if flag])
        se = [each.parameters.standard_errors(each.covariance())[0, own] for each, own in zip(self.maxima, places)]
        agree = (status == status[0]).all() and np.allclose(se, se[0], rtol=1e-4, atol=0, equal_nan=True)
        if not agree or not all(each.converged[0] for each in self.maxima):
            raise self._no_maximum()

    def _no_maximum(self) -> LikelihoodError:
        return refusal(self.names, "no point passed the checks of a maximum", "Try other `start_params`")

    def _undetermined(self, names: Sequence[str]) -> LikelihoodError:
        return refusal(self.names, f"these counts do not determine {listed(names)}", "Fix that by a constraint")

    def _reduced(self, information: str) -> list[_Reduced]:
        if information not in self._reductions:
            pairs = zip(self._blocks, self._peak.tops)
            self._reductions[information] = [block.reduced(top, information) for block, top in pairs]
        return self._reductions[information]

    def theta(self, block: int) -> Array:
        """A block's part of one point of the maximum. Its `maxima` may have moved from there, along a ridge."""
        return self._peak.tops[block].theta

    def information(self, kind: str) -> Array:
        """That of the profile likelihood of s."""
        with numerics():
            return _total(self._reduced(kind)).information

    def covariance_with_shared(self, block: int, covariance: Array) -> Array:
        """From a block's `covariance`: that of all its parameters with s, brought back along any ridge to the peak."""
        maxima, places = self.maxima[block], self._blocks[block].shared
        back = np.divide(self._peak.s, maxima.theta[0, places], np.ones(len(places)), where=self._box.relative[0])
        gradient, columns = maxima.parameters.gradient, covariance[:, places] * back
        return np.asarray(columns if gradient is None else gradient[0] @ columns)

    def among_others(self, problem: Problem, data: Data, chosen: Sequence[int]) -> Problem:
        """The `problem` of some blocks, with all the others beside it."""
        gradient, information, _ = self._others(chosen, "observed")
        places = places_of(self.names, problem)
        rest = Quadratic(len(problem.unit), places, self._peak.s, gradient, information, self._box.relative[0])
        ranks = self.rank.within(problem, data)
        return AmongOthers(problem, rest, self._box, ranks, partial(self._others_expected, chosen))

    def _others(self, chosen: Sequence[int], kind: str) -> _Reduced:
        parts = self._reduced(kind)
        nothing = _Reduced(*map(np.zeros_like, parts[0]))
        return _total([nothing if i in chosen else each for i, each in enumerate(parts)])

    def _others_expected(self, chosen: Sequence[int]) -> Array:
        return self._others(chosen, "expected").information


def _common_box(blocks: Sequence[_Block]) -> Box:
    sides = [[field[..., block.shared] for field in block.objective.box] for block in blocks]
    lower, upper, unit, centre, below, above = map(np.array, zip(*sides))
    barriers = below.max(axis=0), above.max(axis=0)
    return Box(lower.max(axis=0), upper.min(axis=0), unit.min(axis=0), centre[0], *barriers)


def _check_can_share(problems: Sequence[Problem], names: Sequence[str]) -> None:
    if any(problem.is_rugged for problem in problems):
        raise refusal(names, "the likelihood may have several peaks, as where cells are sums", "Fix them")
    recoded = [
        {name: form for name, form in problem.coordinates.meanings.items() if not form.keys().isdisjoint(names)}
        for problem in problems
    ]
    if any(each != recoded[0] for each in recoded):
        raise refusal(names, "their covariates are nearly collinear", "Centre the covariates")
