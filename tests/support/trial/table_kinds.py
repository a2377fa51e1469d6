"""Kinds of `Model` that have a table and formulas, a conditional likelihood, or unknown totals."""

import numpy as np

from .kinds import columns, logistic, normal
from .studies import Call, Study, covariate, declare_totals, rates, study_kind, true_values, unseen_factor


def flat(cells):
    return cells.reshape(len(cells), -1)


@study_kind
def table_curve(w, size):
    """A response to a column in raw units, by a formula or in the cell, with or without a natural response."""
    raw, x = covariate(w, "p", w.choose(4, 6, 12))
    link, function, curve = w.choose(("logit", "logistic", logistic), ("probit", "Phi", normal))
    spontaneous = rates(w, w.choose([], [], ["c"]), 0.03, 0.3)
    cell = "c + (1-c)*{}" if spontaneous else "{}"

    def cells(b0, b1, c=0):
        return columns(c + (1 - c) * curve(b0 + b1 * x), (1 - c) * curve(-b0 - b1 * x))

    counts = w.random.multinomial(size, cells(*true_values(w))[0])
    declaration, constraints = {"cells": [[cell.format("p")]], "data": {"x": raw}}, [f"{link}(p) ~ x"]
    if w.random.random() < 0.3:
        bounds = dict.fromkeys(["p_Intercept", "p_x"], (None, None))
        declaration |= {"cells": [[cell.format(f"{function}(p_Intercept + p_x*x)")]], "bounds": bounds}
        constraints = []
    call = Call("Model", declaration, {"counts": counts[:, :1].tolist(), "released": [size] * len(x)}, constraints)
    return Study(call, lambda *values: flat(cells(*values)), counts.ravel(), 2 + len(spontaneous))


@study_kind
def table_tree(w, size):
    """Detection and guessing, each of which may differ among conditions."""
    loads = list("abcd")[: w.choose(2, 3, 4)]
    varying = w.choose(["D"], ["g"], ["D", "g"])
    D, g = (rates(w, [f"{rate}_{load}" for load in loads] if rate in varying else [rate]) for rate in "Dg")

    def cells(*values):
        d, guess = np.hstack(values[: len(D)]), np.hstack(values[len(D) :])
        old, new = (1 - d) * guess, (1 - d) * (1 - guess)
        return columns(d + old, new, old, d + new).reshape(len(d), -1, 2)

    counts = w.random.multinomial(size, cells(*true_values(w))[0])
    tree = [["D + (1-D)*g", "(1-D)*(1-g)"], ["(1-D)*g", "D + (1-D)*(1-g)"]]
    formulas = [f"{rate} ~ {w.choose('load', '0 + load')}" for rate in varying]
    call = Call("Model", {"cells": tree, "data": {"load": loads}}, {"counts": counts.tolist()}, formulas)
    return Study(call, lambda *values: flat(cells(*values)), counts.ravel(), len(D) + len(g))


def removals(w, size, p, passes):
    """The cells' text, and the catches in streams that have the rates `p`. Each yields at least one animal."""
    cells = p[:, None] * (1 - p[:, None]) ** np.arange(passes)
    catches = w.random.multinomial(2 * size, np.column_stack([cells, (1 - p) ** passes]))[:, :-1]
    catches[:, 0] += catches.sum(axis=1) == 0
    return [[f"p*(1-p)^{k}" for k in range(passes)]], catches


@study_kind
def conditional_removal(w, size):
    """Streams whose capture rate is constant, or depends on a column in raw units."""
    streams, passes, varies = w.choose(3, 4, 8), w.choose(2, 3, 5), w.choose(True, True, False)
    if varies:
        raw, x = covariate(w, "p", streams, (-1.0, 0.5))
    else:
        raw, _ = np.arange(streams), rates(w, ["p"])

    def rate(*values):
        return logistic(values[0] + values[1] * x) if varies else values[0] * np.ones(streams)

    def left(*values):
        missed = logistic(-values[0] - values[1] * x) if varies else 1 - rate(*values)
        return missed[..., None] ** np.arange(passes)

    def likelihoods(*values):
        return flat(left(*values) / left(*values).sum(axis=-1, keepdims=True))

    def chances_seen(*values):
        return np.repeat(rate(*values) * left(*values).sum(axis=-1), passes, axis=1)

    cells, catches = removals(w, size, rate(*true_values(w))[0], passes)
    declaration = {"cells": cells, "data": {"x": raw}, "conditional": True}
    call = Call("Model", declaration, {"counts": catches.tolist()}, ["p ~ x"] if varies else [])
    return Study(call, likelihoods, catches.ravel(), 2 if varies else 1, chances_seen=chances_seen)


@study_kind
def removal_totals(w, size):
    """A total for each stream, from a list of names or from a formula."""
    streams, passes = list("abc")[: w.choose(1, 2, 3)], w.choose(2, 3, 5)
    rates(w, ["p"], 0.25, 0.7)
    cells, catches = removals(w, size, np.full(len(streams), true_values(w).item()), passes)
    names, seen = [f"N_{stream}" for stream in streams], catches.sum(axis=1)
    declare_totals(w, names, seen)

    def likelihoods(p, *ratios):
        factor = unseen_factor(np.hstack(ratios), seen, p, passes)
        return flat(factor[..., None] * (p * (1 - p) ** np.arange(passes))[:, None])

    declaration, formulas = {"cells": cells * len(streams), "totals": names}, []
    if len(streams) > 1 and w.choose(True, False):
        declaration, formulas = {"cells": cells, "data": {"stream": streams}, "totals": "N"}, ["N ~ stream"]
    call = Call("Model", declaration, {"counts": catches.tolist()}, formulas)
    return Study(call, likelihoods, catches.ravel(), 1 + len(streams))
