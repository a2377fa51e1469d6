"""This library, through its public interface and from its default starts."""

from workloads import report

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


def prepare(workload, counts, released):
    if workload == "W3":
        model = lk.Model(recoveries(10, constant=True))

        def many():
            fits = model.fit_many(counts, released)
            assert fits.params.shape == (1000, 11)
            return fits.llf.sum()

        return many
    cells = {
        "W1": lambda: recoveries(10),
        "W2": lambda: recoveries(60) + recoveries(60, "_young"),
        "W4": lambda: recaptures(7),
    }
    model = lk.Model(cells[workload]())

    def one():
        fit = model.fit(counts[0], released)
        assert fit.converged and len(fit.cov_params()) == len(fit.params)
        return fit.llf

    return one


if __name__ == "__main__":
    report(prepare)
