"""The judge's log-likelihood, and its search: projected Newton steps from many starts at once."""

import numpy as np

from .cases import all_probabilities

COMPLEX_STEP = 1e-30
# Every step is tried with each of these added to the curvature, and the best is taken.
DAMPINGS = np.array([1e-15, 1e-11, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1, 30, 1e3])
NO_LEAD = -1


class Surface:
    """lnL less that of the saturated model. Points are rows of coordinates, each with its `lead`."""

    def __init__(self, case):
        self.design, self.parameters = case.design, case.parameters
        self.seen = case.table > 0
        self.counts = case.table[self.seen].astype(float)
        self.observed = (case.table / case.table.sum(axis=1, keepdims=True))[self.seen]
        self.saturated = self.counts @ np.log(self.observed)
        self.axes = np.eye(len(self.parameters.names))
        self.random = np.random.default_rng(case.number)

    def cells(self, z, lead):
        """The probabilities of the cells that have a count."""
        natural = self.parameters.natural(z, lead).reshape(-1, z.shape[-1])
        return all_probabilities(self.design, natural)[:, self.seen].reshape(*z.shape[:-1], -1)

    def height(self, z, lead):
        height = np.log(self.cells(z, lead) / self.observed) @ self.counts
        return np.where(np.isfinite(height), height, -np.inf)

    def _slopes(self, z, lead):
        """The cells `[point, cell]` and their derivatives `[coordinate, point, cell]`."""
        cells = self.cells(z + 1j * COMPLEX_STEP * self.axes[:, None], lead)
        return cells[0].real, cells.imag / COMPLEX_STEP

    def derivatives(self, z, lead, order):
        """The gradient, the observed information, and a scale for each coordinate.

        The cells' second derivatives are left out if `order` is 0, and are differences of exact first derivatives
        to the first or the fourth order otherwise.
        """
        cells, slopes = self._slopes(z, lead)
        scores = (slopes / cells).transpose(1, 0, 2)
        gradient, information = scores @ self.counts, (scores * self.counts) @ scores.transpose(0, 2, 1)
        size, diagonal = np.maximum(1, np.abs(z)), np.einsum("pii->pi", information)
        scale = 1 / np.sqrt(diagonal + 1 / size**2)
        if order:
            reach = 1 / np.sqrt(diagonal / self.counts.sum() + 1 / size**2)
            information = information - self._curvature(z, lead, self.counts / cells, gradient, reach, order)
        return gradient, information, scale

    def _curvature(self, z, lead, weights, gradient, reach, order):
        step = reach * (1e-7 if order == 1 else 2e-4)
        multiples = np.array([1.0] if order == 1 else [1.0, -1.0, 2.0, -2.0])
        moved = z + multiples[:, None, None, None] * self.axes[:, None] * step
        slopes = self.cells(moved[:, :, None] + 1j * COMPLEX_STEP * self.axes[:, None], lead).imag / COMPLEX_STEP
        sums = np.einsum("mijpc,pc->mpij", slopes, weights)
        change = sums[0] - gradient[:, None] if order == 1 else (8 * (sums[0] - sums[1]) - (sums[2] - sums[3])) / 12
        curvature = np.nan_to_num(change / step[..., None], posinf=0, neginf=0)
        return (curvature + curvature.transpose(0, 2, 1)) / 2

    def climb(self, z, lead, held, steps, tolerance, order):
        """Where each start ends, and its height. `held` marks the coordinates that stay."""
        lower, upper = self.parameters.lower, self.parameters.upper
        z = z.clip(lower, upper)
        height = self.height(z, lead)
        going = np.flatnonzero(np.isfinite(height))
        for _ in range(steps):
            if not len(going):
                break
            here = z[going]
            gradient, information, scale = self.derivatives(here, lead[going], order)
            fixed = held[going] | ((here <= lower) & (gradient <= 0)) | ((here >= upper) & (gradient >= 0))
            tries = (here + _newton_steps(gradient, information, np.where(fixed, 0, scale), here)).clip(lower, upper)
            heights = self.height(tries, lead[going])
            best, rows = heights.argmax(axis=0), np.arange(len(going))
            gain = heights[best, rows] - height[going]
            better = gain > 0
            z[going[better]], height[going[better]] = tries[best, rows][better], heights[best, rows][better]
            going = going[gain > tolerance]
        return z, height

    def starts(self, n):
        """Natural values. Some starts are spread evenly, and the others favour the ends of each range."""
        shape = np.resize([1.0, 0.5, 0.25], n)[:, None]
        low, high = self.parameters.typical
        z = low + (high - low) * self.random.beta(shape, shape, (n, len(low))).clip(1e-3, 1 - 1e-3)
        return self.parameters.natural(z, np.full(n, NO_LEAD))

    def search(self, natural, leads, values, finalists, steps, tolerance):
        """For each lead, held at its value, the best ends `[lead, finalist, parameter]` (natural) and their heights.

        `natural` has the starts, the same for all leads or `[lead, start, parameter]`. All take some cheap steps, and
        the best then take Newton's.
        """
        size, problems, starts = len(self.axes), len(leads), natural.shape[-2]
        lead = np.repeat(leads, starts)
        natural = np.broadcast_to(natural, (problems, starts, size)).reshape(-1, size)
        held = lead[:, None] == np.arange(size)
        z = np.where(held, np.repeat(values, starts)[:, None], self.parameters.coordinates(natural, lead))
        z, height = self.climb(z, lead, held, 12, 1e-4, order=0)
        ranked = np.array([_distinct_first(row) for row in height.reshape(problems, starts)])[:, :finalists]
        kept = (ranked + starts * np.arange(problems)[:, None]).ravel()
        z, height = self.climb(z[kept], lead[kept], held[kept], steps, tolerance, order=1)
        return self.parameters.natural(z, lead[kept]).reshape(problems, -1, size), height.reshape(problems, -1)


def _newton_steps(gradient, information, scale, z):
    """`[damping, point, coordinate]`. A scale of 0 holds a coordinate, and no step much exceeds the point's size."""
    scaled = np.nan_to_num(information * scale[:, None] * scale[..., None], posinf=0, neginf=0)
    curvatures, directions = np.linalg.eigh(scaled + np.eye(z.shape[1]) * (scale == 0)[:, None])
    along = np.einsum("pi,pij->pj", np.nan_to_num(gradient * scale), directions)
    steps = scale * np.einsum("dpj,pij->dpi", along / (np.abs(curvatures) + DAMPINGS[:, None, None]), directions)
    return steps / np.maximum(1, np.abs(steps / (1 + np.abs(z))).max(axis=-1, keepdims=True))


def _distinct_first(heights):
    """Positions from the highest down, with those that repeat the height before them put last."""
    order = np.argsort(-heights)
    repeats = ~(np.diff(heights[order], prepend=np.inf) < -1e-3)
    return order[np.argsort(repeats, kind="stable")]
