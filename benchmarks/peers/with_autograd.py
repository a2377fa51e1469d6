"""A vectorised likelihood, autograd's derivatives and scipy's L-BFGS-B."""

import autograd
import autograd.numpy as anp
import numpy as np
from scipy.optimize import minimize
from workloads import minus_llf, numbers_of, report, start_of

OPTIONS = {"ftol": 1e-13, "gtol": 1e-6, "maxcor": 30}


def prepare(workload):
    data = numbers_of(workload)

    def objective(x, table):
        return minus_llf(anp, workload, x, table, data["released"])

    def one(table):
        with np.errstate(invalid="ignore"):
            found = minimize(
                autograd.value_and_grad(objective), start_of(workload), (table,), "L-BFGS-B", True, options=OPTIONS
            )
        if workload != "W3":
            np.linalg.inv(autograd.hessian(objective)(found.x, table))
        return -found.fun

    return {"L-BFGS-B": lambda: {"llf": sum(map(one, data["counts"]))}}


report(prepare)
