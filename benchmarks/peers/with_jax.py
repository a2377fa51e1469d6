"""Likelihoods compiled by JAX in double precision, with scipy or Newton's method. For W3 the iteration is vmapped."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from workloads import ARRAYS, minus_llf, numbers_of, report, start_of

jax.config.update("jax_enable_x64", True)
OPTIONS = {"ftol": 1e-13, "gtol": 1e-6, "maxcor": 30}


def covariates(codes, u, v):
    """Minus lnL of W5, from the last interval back: chi up to the last capture, then the known part of the history."""
    n = codes.shape[1] - 1
    first, last, times = codes.argmax(axis=1), n - codes[:, ::-1].argmax(axis=1), np.arange(n)[:, None]
    masks = times >= first, times >= last, codes.T[1:] == 1

    def objective(x):
        on_phi, on_p = x[-3] * u + x[-2] * v, x[-1] * u

        def step(chance, interval):
            phi_t, p_t, marked, after_last, seen = interval
            phi, p = jax.nn.sigmoid(phi_t + on_phi), jax.nn.sigmoid(p_t + on_p)
            earlier = jnp.where(after_last, 1 - phi, 0) + phi * jnp.where(seen, p, 1 - p) * chance
            return jnp.where(marked, earlier, chance), None

        return -jnp.log(jax.lax.scan(step, jnp.ones(len(u)), (x[:n], x[n : 2 * n], *masks), reverse=True)[0]).sum()

    return objective


def states(codes, animals):
    """Minus lnL of W6, by the forward algorithm."""
    n, first = codes.shape[1] - 1, (codes > 0).argmax(axis=1)
    released = np.eye(3)[codes[np.arange(len(codes)), first] - 1]
    masks = np.arange(n)[:, None] >= first, codes.T[1:] == 0, codes.T[1:, :, None] == np.arange(1, 4)

    def objective(x):
        S, p = jax.nn.sigmoid(x[:n, None] + jnp.append(0.0, x[n : n + 2])), jax.nn.sigmoid(x[n + 2 : n + 5])
        psi = jax.nn.softmax(jnp.zeros((3, 3)).at[np.nonzero(1 - np.eye(3))].set(x[n + 5 :]), axis=1)

        def step(forward, interval):
            (alive, dead), (S_t, marked, missed, seen) = forward, interval
            after = alive @ (S_t[:, None] * psi) * jnp.where(missed[:, None], 1 - p, seen * p)
            dead = jnp.where(marked & missed, dead + alive @ (1 - S_t), 0)
            return (jnp.where(marked[:, None], after, alive), dead), None

        alive, dead = jax.lax.scan(step, (released, jnp.zeros(len(codes))), (S, *masks))[0]
        return -animals @ jnp.log(alive.sum(axis=1) + dead)

    return objective


def array(workload, counts, released):
    return partial(minus_llf, jnp, workload, counts=counts[0].astype(float), released=released)


def many(counts, released):
    objective, start = partial(minus_llf, jnp, "W3", released=released), jnp.asarray(start_of("W3"))

    def one(table):
        def step(state):
            x = state[0]
            change = jnp.linalg.solve(jax.hessian(objective)(x, table), jax.grad(objective)(x, table))
            return x - change, jnp.abs(change).max()

        return objective(jax.lax.while_loop(lambda state: state[1] > 1e-4, step, (start, 1.0))[0], table)

    tables = jnp.asarray(counts, dtype=float)
    compiled = jax.jit(jax.vmap(one)).lower(tables).compile()
    return lambda: {"llf": -float(compiled(tables).sum())}


def quasi_newton(both, hessian, start):
    found = minimize(both, start, method="L-BFGS-B", jac=True, options=OPTIONS)
    np.linalg.inv(hessian(found.x))
    return {"llf": -found.fun}


def newton(both, hessian, x):
    """A step is halved until it gains. Taking the eigenvalues as positive keeps it downhill far from the maximum."""
    value, gradient = both(x)
    for _ in range(100):
        values, vectors = np.linalg.eigh(hessian(x))
        covariance = vectors / np.abs(values) @ vectors.T
        step = covariance @ gradient
        if step @ gradient < 1e-6:
            return {"llf": -value}
        while not (trial := both(x - step))[0] <= value:
            step /= 2
        x, (value, gradient) = x - step, trial
    return {"llf": math.nan}


def prepare(workload):
    data, start = numbers_of(workload), start_of(workload)
    if workload == "W3":
        return {"Newton": many(**data)}
    objective = array(workload, **data) if workload in ARRAYS else {"W5": covariates, "W6": states}[workload](**data)
    first, second = (jax.jit(f(objective)).lower(start).compile() for f in (jax.value_and_grad, jax.hessian))

    def both(x):
        value, gradient = first(x)
        return float(value), np.asarray(gradient)

    def hessian(x):
        return np.asarray(second(x))

    return {"L-BFGS-B": partial(quasi_newton, both, hessian, start), "Newton": partial(newton, both, hessian, start)}


if __name__ == "__main__":
    report(prepare)
