"""Seeded sparse studies, and a multi-start search that shares no code with the engine."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import likelihood as lk

from .textbook import recapture_cells, recovery_cells, same


class Study(NamedTuple):
    live: bool
    occasions: int
    constant_survival: bool
    constant_detection: bool
    counts: np.ndarray
    released: np.ndarray


def probabilities(live, survival, detection):
    """`[..., row, column]`, by the textbook recursion. Complex arguments give complex-step derivatives."""
    n = detection.shape[-1]
    cells = np.zeros((*detection.shape[:-1], n, n), dtype=detection.dtype)
    at_large = np.zeros(detection.shape, dtype=detection.dtype)
    for j in range(n):
        at_large[..., j] = 1
        if live:
            at_large = at_large * survival[..., j, None]
        cells[..., j] = at_large * detection[..., j, None]
        if j < n - 1:
            at_large = at_large * ((1 - detection[..., j, None]) if live else survival[..., j, None])
    return cells


def draw(seed):
    random = np.random.default_rng(seed)
    live, occasions = bool(seed % 2), int(random.integers(4, 10))
    n = occasions - live
    survival = random.uniform(0.2, 0.98, n)
    detection = random.uniform(0.1, 0.95, n) if live else (1 - survival) * random.uniform(0.05, 1, n)
    released = random.integers(5, random.choice([8, 20, 60, 201]), n) * (random.random(n) > 0.12)
    released[random.integers(n)] += 5 * (not released.any())
    cells = probabilities(live, survival, detection)
    counts = np.array([random.multinomial(total, [*row, 1 - row.sum()])[:-1] for total, row in zip(released, cells)])
    return Study(live, occasions, bool(random.random() < 0.4), bool(random.random() < 0.3), counts, released)


@cache
def _model(live, k, constant_survival, constant_detection):
    model = lk.Model(recapture_cells(k) if live else recovery_cells(k))
    constraints = [same("phi" if live else "S", range(1, k))] * constant_survival
    constraints += [same("p", range(2, k + 1)) if live else same("f", range(1, k + 1))] * constant_detection
    return model.constrain(*constraints)


def model_of(study):
    return _model(*study[:4])


def independent_maximum(study, starts, seed=0, upper=1.0):
    """The best lnL that SLSQP reaches from random starts, at a point where every cell is a probability."""
    n = len(study.released)
    first, second = 1 if study.constant_survival else n, 1 if study.constant_detection else n
    counts = np.column_stack([study.counts, study.released - study.counts.sum(axis=1)])[study.released > 0]
    seen = counts > 0

    def table(x):
        survival, detection = x[..., :first] * np.ones(n), x[..., first:] * np.ones(n)
        cells = probabilities(study.live, survival, detection)[..., study.released > 0, :]
        return np.concatenate([cells, 1 - cells.sum(axis=-1, keepdims=True)], axis=-1)

    def stepped(x):
        return table(x + 1e-30j * np.eye(len(x)))

    def objective(x):
        cells = stepped(x)[:, seen]
        floor = np.maximum(cells[0].real, 1e-12)
        value = counts[seen] @ (np.log(floor) + (cells[0].real - floor) / floor)
        return -value / counts.sum(), -(cells.imag * 1e30 / floor) @ counts[seen] / counts.sum()

    valid = {"type": "ineq", "fun": lambda x: table(x)[:, -1], "jac": lambda x: stepped(x)[:, :, -1].imag.T * 1e30}
    random, best = np.random.default_rng(seed), -np.inf
    for _ in range(starts):
        x = random.uniform(0.05, 0.95, first + second)
        x[first:] *= 1 if study.live else 1 / n
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SLSQP reports each step that it clips to the bounds.
            options = {"ftol": 1e-14, "maxiter": 500}
            bounds = [(0, upper)] * len(x)
            x = minimize(objective, x, jac=True, method="SLSQP", bounds=bounds, constraints=valid, options=options).x
        cells = table(x.clip(0, upper))
        if cells.min() > -1e-10 and (cells[seen] > 0).all():
            best = max(best, counts[seen] @ np.log(cells[seen]))
    return best
