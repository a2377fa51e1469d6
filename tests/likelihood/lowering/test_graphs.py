"""Products of matrices, whose shared parts are lowered once. Expected values are from numpy's products."""

import pickle

import autograd.numpy as anp
import numpy as np
import pytest
import sympy

import likelihood as lk
from tests.support.multistate import cells_at, counts_of, declared


@pytest.mark.parametrize("form", ["sympy", "function"])
@pytest.mark.parametrize("size", [(3, 10, False), (3, 5, True), (2, 15, False), (2, 30, False)])
def test_the_maximum_and_its_errors(form, size):
    counts = counts_of(*size)
    model = declared(form, *size)
    if size[2]:  # The last capture rates are confounded with survival.
        model = model.constrain("p0_4 = p1_4 = p2_4 = 0.6")
    fit = model.fit(counts[:, :-1], counts.sum(axis=1))
    assert fit.converged
    names, x = list(fit.params.index), fit.params.to_numpy()

    def log_likelihood(x):
        return counts[counts > 0] @ np.log(cells_at(dict(zip(names, x)), *size)[counts > 0])

    assert fit.llf == pytest.approx(log_likelihood(x), abs=1e-7)
    # Along a column of the covariance, over its standard error, lnL is level and has curvature -1.
    for name in fit.bse.index[:3]:
        step = 0.01 * fit.cov_params()[name].to_numpy() / fit.bse[name]
        up, down = log_likelihood(x + step) - fit.llf, log_likelihood(x - step) - fit.llf
        assert abs(up - down) < 1e-6
        assert (up + down) / 0.01**2 == pytest.approx(-1, rel=1e-4)


@pytest.mark.parametrize("form", ["sympy", "function"])
def test_nothing_writes_the_cells_out(form):
    size = 2, 24, False
    counts, model = counts_of(*size), declared(form, *size)
    assert len(repr(declared(form, *size))) < 50_000
    assert model._repr_latex_() is None
    assert model.identifiability().rank == 6
    fit = model.constrain("S0 = S1", "logit(p0) = a").fit(counts[:, :-1], counts.sum(axis=1))
    assert "S0" in str(fit.summary())
    assert model.constrain("S0 = u*v").identifiability().combinations == (sympy.Symbol("u") * sympy.Symbol("v"),)
    copied = pickle.loads(pickle.dumps(fit.model))
    assert copied.fit(counts[:, :-1], counts.sum(axis=1)).llf == pytest.approx(fit.llf, abs=1e-7)


def test_a_constant_matrix_to_a_high_power():
    step = np.array([[0.99, 0.01], [0.02, 0.98]])

    def cells(p):
        there = anp.array([p["a"] * p["a"], 1 - p["a"] * p["a"]])
        for _ in range(40):
            there = there @ step
        return there

    first, second = np.linalg.matrix_power(step, 40)[:, 0]
    fit = lk.Model.from_function(cells, ["a"]).fit([[60, 40]])
    assert fit.params["a"] ** 2 == pytest.approx((0.6 - second) / (first - second))


def pair(p):
    return anp.array([p["a"], p["b"]])


def square(p):
    return anp.array([[p["a"], 0], [1 - p["b"], p["b"]]])


RECORDED = {
    "dot": lambda p: anp.dot(pair(p), square(p))[0],
    "matmul": lambda p: anp.matmul(square(p), square(p))[1, 0],
    "einsum": lambda p: anp.einsum("i,ij,j->", pair(p), square(p), pair(p)),
    "diag": lambda p: (anp.diag(pair(p)) @ square(p))[1, 0] + anp.diag(square(p))[0],
    "outer": lambda p: anp.outer(pair(p), 1 - pair(p))[0, 1],
    "concatenate": lambda p: anp.concatenate([pair(p), [0.5], pair(p) ** 2])[4],
    "stack": lambda p: anp.stack([p["a"], p["b"]])[0] * anp.vstack([pair(p), pair(p)])[1, 1],
    "hstack": lambda p: anp.mean(anp.hstack([p["a"], 0.5, pair(p)])),
    "sum": lambda p: anp.sum(square(p), axis=0)[0] + square(p).sum() / 4,
    "prod": lambda p: anp.prod(pair(p)),
    "cumsum": lambda p: anp.cumsum(pair(p))[1] * anp.cumprod(pair(p))[1],
    "matrix_power": lambda p: anp.linalg.matrix_power(square(p), 9)[1, 0],
    "where": lambda p: anp.where(np.array([True, False]), p["a"], pair(p)).sum(),
    "power": lambda p: anp.power(pair(p), np.array([2, 0.5])).sum() + 0.5 ** p["a"],
    "transpose": lambda p: (square(p).T @ (np.eye(2) - square(p) / 2)).reshape(-1)[0],
}
BRANCHING = {
    "truth": lambda p: p["b"] if p["a"] else 0.5,
    "truth of a difference": lambda p: (p["a"] - 0.123) and p["b"],
    "comparison": lambda p: p["a"] if p["a"] < 0.9999 else p["b"],
    "max": lambda p: max(p["a"], 1e-9 * p["b"]),
    "sorted": lambda p: sorted([p["a"], 1e-9 * p["b"], 2.0])[1],
    "where": lambda p: anp.where(p["a"] > 0.9999, p["b"], p["a"]),
    "where, on truth": lambda p: anp.where(p["a"], p["b"], 0.5),
    "clip": lambda p: anp.clip(p["a"], 1e-9, 1 - 1e-9),
}


def binomial(function):
    return lk.Model.from_function(lambda p: [[function(p) / 4, 1 - function(p) / 4]], ["a", "b"]).prepared


@pytest.mark.parametrize("name", RECORDED)
def test_what_is_recorded(name):
    prepared = binomial(RECORDED[name])
    assert prepared.matrix.function is None
    found = prepared.bounded.probabilities(np.array([[0.3, 0.8]]))[0, 0]
    assert found == pytest.approx(RECORDED[name]({"a": 0.3, "b": 0.8}) / 4, rel=1e-12)


@pytest.mark.parametrize("name", BRANCHING)
def test_a_branch_is_never_recorded(name):
    assert binomial(BRANCHING[name]).matrix.function is not None
