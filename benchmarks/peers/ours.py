"""This library, through its public interface and from its default starts. From W5 on, declaring is timed too."""

import math
from functools import partial

from workloads import data_of, report

import likelihood as lk


def recoveries(n, young="", constant=False):
    def cell(i, j):
        survival = ["S" if constant else f"S{t}{young * (t == i)}" for t in range(i, j)]
        return "*".join([*survival, f"f{j}{young * (j == i)}"])

    return [[cell(i, j) if j >= i else None for j in range(1, n + 1)] for i in range(1, n + 1)]


def recaptures(k):
    def cell(i, j):
        return "*".join([*(f"phi*(1 - p{t})" for t in range(i + 1, j)), f"phi*p{j}"])

    return [[cell(i, j) if j > i else None for j in range(2, k + 1)] for i in range(1, k)]


def with_covariance(fit):
    assert fit.converged and len(fit.cov_params()) == len(fit.params)
    return {"llf": fit.llf}


def covariates(histories, u, v):
    cjs = lk.Chain(
        transition={"alive": {"alive": "phi", "dead": "rest"}, "dead": {"dead": 1}},
        observation={"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}},
        release={"1": "alive"},
    )
    return with_covariance(cjs.fit(histories, data={"u": u, "v": v}, phi="~time + u + v", p="~time + u"))


def states(histories):
    survival = {a: {a: "S", "dead": "rest"} for a in "123"}
    moves = {a: {b: "rest" if b == a else "psi" for b in "123"} for a in "123"}
    sites = lk.Chain(
        transition=[survival | {"dead": {"dead": 1}}, moves | {"dead": {"dead": 1}}],
        observation={a: {a: "p", "0": "rest"} for a in "123"} | {"dead": {"0": 1}},
        release={a: a for a in "123"},
    )
    return with_covariance(sites.fit(histories, S="~time + state", p="~state", psi="~0 + state:to"))


def profiles(counts, released):
    fit = lk.Model(recoveries(10)).fit(counts[0], released)
    names = [f"S{t}" for t in range(1, 10)] + [f"f{t}" for t in range(1, 11)]
    return {"llf": fit.llf, "limits": fit.conf_int(method="profile", names=names).to_numpy().ravel().tolist()}


def declared(workload, counts, released):
    if workload == "W3":
        model = lk.Model(recoveries(10, constant=True))

        def many():
            fits = model.fit_many(counts, released)
            assert fits.params.shape == (1000, 11)
            return {"llf": fits.llf.sum()}

        return many
    cells = {
        "W1": lambda: recoveries(10),
        "W2": lambda: recoveries(60) + recoveries(60, "_young"),
        "W4": lambda: recaptures(7),
    }
    model = lk.Model(cells[workload]())
    return lambda: with_covariance(model.fit(counts[0], released))


def prepare(workload):
    whole, data = {"W5": covariates, "W6": states, "W7": profiles}, data_of(workload)
    return {"default": partial(whole[workload], **data) if workload in whole else declared(workload, **data)}


if __name__ == "__main__":
    # The first run imports modules, so it is never the one that counts.
    report(prepare, slow=math.inf)
