"""One block of a model among others with which it shares parameters: what they add to its likelihood and its rank."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array, diagonal
from ..declaring.counts import Data
from ..errors import LikelihoodError, listed
from .objective import Box, Objective, Part, WeightedSum
from .problem import Problem
from .rank import Rank, Ranks, rank_with

_ZERO = 1e-7


def refusal(shared: Sequence[str], why: str, way_out: str) -> LikelihoodError:
    return LikelihoodError(
        f"The model is so large that it is fitted in blocks of rows, which share {listed(shared, 4)}. That cannot be "
        f"done here, since {why}. {way_out}, or take fewer groups or rows at a time."
    )


def places_of(names: Sequence[str], problem: Problem) -> Array:
    return np.array([problem.space.free.index(name) for name in names])


class Quadratic:
    """A program whose one node has a given gradient and information at `centre`, and is 0 there.

    It is quadratic in the parameters at `places`, and in the logarithms of the `relative` among them. On that scale the
    ridge of a product of rates is straight, so that it stays a ridge.
    """

    size = cost = 1

    def __init__(
        self, width: int, places: Array, centre: Array, gradient: Array, information: Array, relative: Array
    ) -> None:
        self.places, self._centre, self._relative = places, centre, relative
        self._spread, scale = np.eye(width)[places], np.where(relative, centre, 1.0)
        self._gradient = gradient * scale
        self._information = information * scale * scale[:, None] - np.diag(self._gradient * relative)

    def evaluate(self, theta: Array) -> tuple[Array, tuple[Array, Array]]:
        s = theta[:, self.places]
        away = np.where(self._relative, np.log(s / self._centre), s - self._centre)
        slope = self._gradient - away @ self._information
        return np.vecdot(away, self._gradient + slope)[:, None] / 2, (slope, np.where(self._relative, 1 / s, 1.0))

    def jacobian(self, state: tuple[Array, Array]) -> Array:
        return np.asarray((state[0] * state[1]) @ self._spread)[:, None]

    def derivatives(self, state: tuple[Array, Array], first: Array, second: Array) -> tuple[Array, Array]:
        """For a weighted sum, in which `second` is 0."""
        slope, chain = state
        information = self._information * chain[:, :, None] * chain[:, None]
        diagonal(information)[:] += self._relative * slope * chain**2
        return first * self.jacobian(state)[:, 0], self.spread(-first[:, :, None] * information)

    def spread(self, matrices: Array) -> Array:
        """Matrices in the parameters at `places`, as matrices in all."""
        return np.asarray(self._spread.T @ matrices @ self._spread)


class AmongOthers(Problem):
    """A block's problem with `others`, the profile likelihood of the other blocks, added to its lnL.

    At the maximum its gradient, its covariance and its rank are exactly those of the whole model.
    """

    def __init__(self, alone: Problem, others: Quadratic, box: Box, ranks: Ranks, expected: Callable[[], Array]):
        """`box` is that of the shared parameters, and `expected` gives the others' expected information."""
        super().__init__(alone.space, alone.cells, alone.default, alone.base)
        self.shared, self._others, self._box, self._expected = others.places, others, box, expected
        self.starts, self.ranks, self.is_rugged = alone.starts, ranks, False

    def objective(self, data: Data) -> Objective:
        alone = super().objective(data)
        alone.box.barrier_below[:, self.shared] = self._box.barrier_below
        alone.box.barrier_above[:, self.shared] = self._box.barrier_above
        return alone.plus(Part(self._others, (WeightedSum(np.ones((len(data.counts), 1))),)))

    def expected_information(self, theta: Array, released: Array) -> Array:
        return np.asarray(super().expected_information(theta, released) + self._others.spread(self._expected()))


class OneDesign(Ranks):
    """For the one data set of a fit."""

    rank: Rank

    def of(self, used: Array) -> Rank:
        return self.rank


class SharedRank:
    """A change in the shared parameters is lost to the data if every block can make up for it with its own.

    `rank` is the number of directions that are not. All the blocks are taken at the same generic values of them.
    """

    def __init__(self, problems: Sequence[Problem], data: Sequence[Data], names: Sequence[str], relative: Array):
        self._names, self._alone = names, dict[Problem, tuple[Array, Array, Array]]()
        first = places_of(names, problems[0])
        self._points = problems[0].ranks.points[:, first]
        self._scales = np.where(relative, self._points, problems[0].unit[first])
        lost_by_block = [self._null(*each)[2] for each in zip(problems, data)]
        lost = [_kernel(np.vstack([_kernel(each[k].T).T for each in lost_by_block])) for k in range(len(self._points))]
        self._kept = np.eye(len(names)) - lost[0] @ lost[0].T
        self.rank, self.is_confounded = len(names) - lost[0].shape[1], np.linalg.norm(lost[0], axis=1) > _ZERO
        if lost[1].shape != lost[0].shape or np.abs(self._kept @ lost[1]).max(initial=0.0) > _ZERO:
            which = listed(name for name, flag in zip(names, self.is_confounded) if flag)
            raise refusal(names, f"{which} are confounded along a curve", "Fix one of them by a constraint")

    def _null(self, problem: Problem, data: Data) -> tuple[Array, Array, Array]:
        """A block's generic points, its own null directions at each, and their parts in the shared parameters."""
        if problem not in self._alone:
            ranks, places = Ranks(problem, problem.starts), places_of(self._names, problem)
            ranks.points = problem.ranks.points.copy()
            ranks.points[:, places] = self._points
            null = ranks.of(data.released[0] > 0).null
            self._alone[problem] = (
                ranks.points,
                null,
                null[:, places] * (problem.unit[places] / self._scales)[..., None],
            )
        return self._alone[problem]

    def within(self, problem: Problem, data: Data) -> OneDesign:
        """A block's null directions that the other blocks can follow."""
        ranks = OneDesign(problem, problem.starts)
        ranks.points, null, in_shared = self._null(problem, data)
        ranks.rank = rank_with(np.array([own @ _kernel(self._kept @ part) for own, part in zip(null, in_shared)]))
        return ranks


def _kernel(matrix: Array) -> Array:
    """Orthonormal columns that a matrix, whose entries are of size 1 or less, takes to zero."""
    _, singular, axes = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(axes[(singular > _ZERO).sum() :].T)
