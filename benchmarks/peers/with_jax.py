"""The same likelihood compiled by JAX in double precision: with scipy, or for W3 a vmapped Newton iteration."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from workloads import minus_llf, report, start_of

jax.config.update("jax_enable_x64", True)
OPTIONS = {"ftol": 1e-13, "gtol": 1e-6, "maxcor": 30}


def prepare(workload, counts, released):
    objective, start = partial(minus_llf, jnp, workload, released=released), start_of(workload)
    tables = jnp.asarray(counts, dtype=float)
    if workload == "W3":

        def newton(table):
            def step(state):
                x = state[0]
                change = jnp.linalg.solve(jax.hessian(objective)(x, table), jax.grad(objective)(x, table))
                return x - change, jnp.abs(change).max()

            return objective(
                jax.lax.while_loop(lambda state: state[1] > 1e-4, step, (jnp.asarray(start), 1.0))[0], table
            )

        many = jax.jit(jax.vmap(newton))
        return lambda: -float(many(tables).sum())
    both, hessian, table = jax.jit(jax.value_and_grad(objective)), jax.jit(jax.hessian(objective)), tables[0]

    def in_numpy(x):
        value, gradient = both(x, table)
        return float(value), np.asarray(gradient)

    def one():
        found = minimize(in_numpy, start, method="L-BFGS-B", jac=True, options=OPTIONS)
        np.linalg.inv(np.asarray(hessian(found.x, table)))
        return -found.fun

    return one


report(prepare)
