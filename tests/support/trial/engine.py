"""Puts a case to `likelihood` through its public interface, as a user would."""

import time
import warnings
from contextlib import contextmanager

import autograd.numpy as anp
import numpy as np
import pandas as pd
import sympy
from autograd.scipy.stats import norm

import likelihood as lk

from .judge import Answer
from .writing import as_sympy


class OutOfTimeError(BaseException):
    """For a caller's timer to raise. It is no `Exception`, so that nothing on the way can swallow it."""


def model_of(case):
    names = case.parameters.names
    if case.form == "text":
        return lk.Model(case.cells, case.bounds)
    if case.form == "sympy":
        return lk.Model([[cell and as_sympy(cell, names) for cell in row] for row in case.cells], case.bounds)
    cells = [[cell and _as_function(cell, names) for cell in row] for row in case.cells]

    def rows(params):
        values = [params[name] for name in names]
        return [[cell and cell(*values) for cell in row] for row in cells]

    return lk.Model.from_function(rows, names, case.bounds)


def fit_of(case):
    call = case.call
    if call is None:
        return model_of(case).fit(case.counts, case.released)
    if call.form == "Chain":
        return lk.Chain(**call.declaration).fit(**call.fit)
    table = {"data": pd.DataFrame(call.declaration["data"])} if "data" in call.declaration else {}
    return lk.Model(**call.declaration | table).constrain(*call.constraints).fit(**call.fit)


def _as_function(text, names):
    expression = as_sympy(text, names, {"Phi": sympy.Function("Phi")})
    return sympy.lambdify(sympy.symbols(names), expression, [{"exp": anp.exp, "Phi": norm.cdf}])


def profiled(case, most):
    """A seeded choice of at most `most` parameters."""
    names = case.parameters.names
    return [names[j] for j in sorted(np.random.default_rng(case.number).permutation(len(names))[:most])]


@contextmanager
def _stage(name, answer):
    """Times a stage, and records its warnings and any failure."""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except OutOfTimeError:
            answer.failures.append(f"{name} ran out of time")
        except Exception as error:
            answer.failures.append(f"{name} raised {type(error).__name__}: {error}")
    answer.seconds[name] = time.process_time() - start
    answer.warnings = list(dict.fromkeys([*answer.warnings, *(str(warning.message) for warning in caught)]))


def answer_to(case, profiles=3, summary=True):
    answer, names = Answer(), case.parameters.names
    with _stage("fit", answer):
        fit = fit_of(case)
        answer.llf, answer.rank = fit.llf, fit.n_estimable
        answer.params, answer.bse = fit.params[names].to_numpy(), fit.bse[names].to_numpy()
        answer.set_aside = (*fit.confounded, *fit.at_boundary)
        answer.notes = fit.to_frame(method="wald").note[names].tolist()
    if answer.failures or not fit.converged:
        answer.refusal = "; ".join(answer.failures or answer.warnings) or "not converged, with no reason given"
        return answer
    if case.design.chances_seen:
        with _stage("abundance", answer):
            found = fit.abundance()
            answer.abundance = found.value, found.se
    if summary:
        with _stage("summary", answer):
            str(fit.summary())
    if profiles:
        with _stage("profile", answer):
            limits = fit.conf_int(method="profile", names=profiled(case, profiles))
            answer.limits = {name: (row.lower, row.upper) for name, row in limits.iterrows()}
    return answer
