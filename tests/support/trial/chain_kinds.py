"""Kinds of `Chain`. The first animals of each study have no dots or losses, so that its rank is the design's."""

import itertools

import numpy as np

from .coordinates import SeenClasses
from .histories import DOT, forward, merged, simulated
from .kinds import logistic
from .studies import Call, Study, covariate, declare_totals, rates, study_kind, true_values, unseen_factor

DEAD = {"dead": {"dead": 1}}
CJS = {
    "transition": {"alive": {"alive": "phi", "dead": "rest"}} | DEAD,
    "observation": {"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}},
    "release": {"1": "alive"},
}
CLOSED = {"transition": {"in": {"in": 1}}, "observation": {"in": {"1": "p", "0": "rest"}}, "initial": "in"}


def released(w, process, size, occasions, states=1, levels=1, gaps=False):
    """Releases in every state on every occasion but the last; with `gaps`, perhaps dots and losses on capture."""
    kinds = np.array(list(itertools.product(range(occasions - 1), range(states), {0, levels - 1})))
    more = w.random.integers([occasions - 1, states, levels], size=(3 * size, 3))
    first, state, level = np.vstack([kinds, more]).T
    codes = simulated(w.random, process(level, *true_values(w)), len(first), first, state)
    lost = np.zeros(len(first), dtype=bool)
    if gaps:
        later = (np.arange(occasions) > first[:, None]) & (np.arange(len(first)) >= len(kinds))[:, None]
        codes[later & (w.random.random(codes.shape) < w.choose(0, 0.1))] = DOT
        removed = later & (codes > 0) & (w.random.random(codes.shape) < w.choose(0, 0.1))
        codes[removed.cumsum(axis=1) - removed > 0] = 0
        lost = removed.any(axis=1)
    return merged(codes, level, first, lost)


def surveyed(w, process, size, levels=1, dots=0.0):
    level = np.r_[0, levels - 1, w.random.integers(levels, size=3 * size)]
    codes = simulated(w.random, process(level, *true_values(w)), len(level))
    codes[2:, 1:][w.random.random(codes[2:, 1:].shape) < dots] = DOT
    return merged(codes, level, np.full(len(level), -1), np.zeros(len(level), dtype=bool))


def chain_study(chain, process, records, labels, rank, **options):
    def likelihoods(*values):
        return forward(process(records.level, *values), records)

    return Study(Call("Chain", chain, records.handed_over(labels) | options), likelihoods, records.counts, rank)


def levels_for(w, size):
    """Few animals each have nearly a value of their own. Many share a few, or the judge would be slow."""
    return w.choose(5, 200) if size <= 50 else 5


@study_kind
def survival_chain(w, size):
    """Cormack-Jolly-Seber, with survival or capture by a measurement, or both by time; with dots and losses."""
    occasions, by = w.choose(3, 4, 5), w.choose("phi", "phi", "p", "time")
    if by == "time":
        levels, rank, options = 1, 2 * occasions - 3, {"phi": "~time", "p": "~time"}
        rates(w, [f"phi{t}" for t in range(1, occasions)] + [f"p{t + 1}" for t in range(1, occasions)], 0.4, 0.9)
    else:
        levels, rank, options = levels_for(w, size), 3, {by: "~x"}
        raw, x = covariate(w, by, levels)
        rates(w, ["p" if by == "phi" else "phi"], 0.4, 0.9)

    def process(level, *values):
        if by == "time":
            pairs = [(value, 1 - value) for value in values]
            phi, p = pairs[: occasions - 1], pairs[occasions - 1 :]
        else:
            linear = values[0] + values[1] * x[level]
            pairs = [(logistic(linear), logistic(-linear)), (values[2], 1 - values[2])]
            phi, p = ([pair] * (occasions - 1) for pair in (pairs if by == "phi" else pairs[::-1]))
        return None, [[pair, [0, 1]] for pair in phi], [[pair[::-1], [1, 0]] for pair in [(1, 0), *p]]

    records = released(w, process, size, occasions, levels=levels, gaps=True)
    if by != "time":
        options["data"] = {"x": raw[records.level]}
    return chain_study(CJS, process, records, "01", rank, **options)


@study_kind
def multistate_chain(w, size):
    """Two or three states, with movement under the multinomial logit."""
    sites = w.choose("AB", "AB", "ABC")
    n, occasions, by_state = len(sites), 4, w.choose("S", "p")
    for a in sites:
        w.shares([f"psi_{a}_{b}" for b in sites if b != a])
    rates(w, [f"{by_state}_{a}" for a in sites] + ["p" if by_state == "S" else "S"], 0.45, 0.9)

    def process(_, *values):
        pair = [values[-n - 1 : -1], [values[-1]] * n]
        S, p = pair if by_state == "S" else pair[::-1]
        moves = []
        for i in range(n):
            away = list(values[i * (n - 1) : (i + 1) * (n - 1)])
            moves.append([S[i] * psi for psi in [*away[:i], 1 - sum(away), *away[i:]]] + [1 - S[i]])
        seen = [[1 - p[i]] + [p[i] if i == j else 0 for j in range(n)] for i in range(n)]
        return None, [[*moves, [0] * n + [1]]] * (occasions - 1), [[*seen, [1] + [0] * n]] * occasions

    chain = {
        "transition": [
            {a: {a: "S", "dead": "rest"} for a in sites} | DEAD,
            {a: {b: "rest" if a == b else "psi" for b in sites} for a in sites} | DEAD,
        ],
        "observation": {a: {a: "p", "0": "rest"} for a in sites} | {"dead": {"0": 1}},
        "release": {a: a for a in sites},
    }
    records, formulas = released(w, process, n * size, occasions, n), {"psi": "~0 + state:to", by_state: "~state"}
    return chain_study(chain, process, records, "0" + sites, n * n + 1, **formulas)


@study_kind
def misread_chain(w, size):
    """Two states, known at release. Later a state is read rightly with d; otherwise wrongly, or not at all."""
    occasions, is_misread = w.choose(4, 5), w.choose(True, False)
    rates(w, ["S", "p", "d"], 0.6, 0.9)
    rates(w, ["a", "b"], 0.1, 0.4)

    def process(_, S, p, d, a, b):
        moves = [[S * (1 - a), S * a, 1 - S], [S * b, S * (1 - b), 1 - S], [0, 0, 1]]
        wrong, unknown = (p * (1 - d), 0) if is_misread else (0, p * (1 - d))
        seen = [[1 - p, p * d, wrong, unknown], [1 - p, wrong, p * d, unknown], [1, 0, 0, 0]]
        return None, [moves] * (occasions - 1), [seen] * occasions

    moves = {"A": {"A": "S*(1-a)", "B": "S*a", "dead": "rest"}, "B": {"A": "S*b", "B": "S*(1-b)", "dead": "rest"}}
    seen = {a: {a: "p*d", b if is_misread else "U": "p*(1-d)", "0": "rest"} for a, b in ("AB", "BA")}
    chain = {"transition": moves | DEAD, "observation": seen | {"dead": {"0": 1}}, "release": {"A": "A", "B": "B"}}
    return chain_study(chain, process, released(w, process, 2 * size, occasions, 2), "0ABU", 5)


FOUND = {"used": {"1": "p", "0": "rest"}, "empty": {"0": 1}}
USED = {"used": "psi", "empty": "rest"}


@study_kind
def occupancy_chain(w, size):
    """One season, with use by a measurement of the site, and visits missed."""
    visits, levels = w.choose(2, 3, 5), levels_for(w, size)
    raw, x = covariate(w, "psi", levels)
    rates(w, ["p"])

    def process(level, b0, b1, p):
        start = [logistic(b0 + b1 * x[level]), logistic(-b0 - b1 * x[level])]
        return start, [[[1, 0], [0, 1]]] * (visits - 1), [[[1 - p, p], [1, 0]]] * visits

    records = surveyed(w, process, size, levels, w.choose(0, 0.15))
    chain = {"transition": {"used": {"used": 1}, "empty": {"empty": 1}}, "observation": FOUND, "initial": USED}
    return chain_study(chain, process, records, "01", 3, psi="~x", data={"x": raw[records.level]})


@study_kind
def seasons_chain(w, size):
    """Occupancy with two visits a season. Sites are lost and gained only between seasons."""
    between = [0, 1, 0, 1, 0][: w.choose(3, 5)]
    rates(w, ["psi", "p"], 0.3, 0.8)
    rates(w, ["eps", "gam"], 0.1, 0.5)

    def process(_, psi, p, eps, gam):
        moves = [[[1 - eps * gap, eps * gap], [gam * gap, 1 - gam * gap]] for gap in between]
        return [psi, 1 - psi], moves, [[[1 - p, p], [1, 0]]] * (len(between) + 1)

    moves = {"used": {"empty": "eps*gap", "used": "rest"}, "empty": {"used": "gam*gap", "empty": "rest"}}
    chain = {"transition": moves, "observation": FOUND, "initial": USED}
    records = surveyed(w, process, size, dots=w.choose(0, 0.1) if size <= 50 else 0)
    return chain_study(chain, process, records, "01", 4, covariates={"gap": between})


def caught(w, p, level, occasions):
    """The animals of a closed population that were caught, and how often. The first two always are."""
    codes = (w.random.random((len(p), occasions)) < p[:, None]).astype(int)
    codes[:2, 0] = 1
    seen = codes.any(axis=1)
    records = merged(codes[seen], level[seen], np.full(seen.sum(), -1), np.zeros(seen.sum(), dtype=bool))
    return records, records.codes.sum(axis=1)


def given_caught(p, q, times, occasions):
    """A history's probability over that of any capture, with the common factor p cancelled. q is 1 - p."""
    return p ** (times - 1) * q ** (occasions - times) / sum(q**k for k in range(occasions))


@study_kind
def mixture_chain(w, size):
    """A closed population of two classes, conditional on capture."""
    occasions, truth = w.choose(3, 4, 5, 6), w.random.uniform([0.3, 0.1, 0.5], [0.7, 0.3, 0.8])
    classes = SeenClasses("wab", np.ones(3), truth, occasions)
    w.groups.append(classes)
    p = np.where(w.random.random(4 * size) < classes.user(truth)[0], truth[1], truth[2])
    records, times = caught(w, p, np.zeros(len(p), dtype=int), occasions)

    def likelihoods(share, a, b):
        first, second = (given_caught(rate, 1 - rate, times, occasions) for rate in (a, b))
        return share * first + (1 - share) * second

    def chances_seen(share, a, b):
        inverse = share / (1 - (1 - a) ** occasions) + (1 - share) / (1 - (1 - b) ** occasions)
        return np.ones(len(times)) / inverse

    chain = {
        "transition": {"shy": {"shy": 1}, "bold": {"bold": 1}},
        "observation": {"shy": {"1": "a", "0": "rest"}, "bold": {"1": "b", "0": "rest"}},
        "initial": {"shy": "w", "bold": "rest"},
        "conditional": True,
    }
    call = Call("Chain", chain, records.handed_over("01"))
    return Study(call, likelihoods, records.counts, min(3, occasions - 1), ("a", "b"), chances_seen)


@study_kind
def huggins_chain(w, size):
    """A closed population whose capture depends on a measurement, conditional on capture."""
    occasions, levels = w.choose(2, 3, 5), levels_for(w, size)
    raw, x = covariate(w, "p", levels, (-1.2, 0.3))
    level, truth = np.r_[0, levels - 1, w.random.integers(levels, size=4 * size)], true_values(w).ravel()
    records, times = caught(w, logistic(truth[0] + truth[1] * x[level]), level, occasions)

    def likelihoods(b0, b1):
        linear = b0 + b1 * x[records.level]
        return given_caught(logistic(linear), logistic(-linear), times, occasions)

    def chances_seen(b0, b1):
        linear = b0 + b1 * x[records.level]
        return logistic(linear) * sum(logistic(-linear) ** k for k in range(occasions))

    fit = records.handed_over("01") | {"data": {"x": raw[records.level]}, "p": "~x", "conditional": True}
    return Study(Call("Chain", CLOSED, fit), likelihoods, records.counts, 2, chances_seen=chances_seen)


@study_kind
def totals_chain(w, size):
    """A closed population with a capture rate and a total for each sex."""
    occasions, sex = w.choose(2, 3, 5), np.arange(4 * size) % 2
    rates(w, ["p_F", "p_M"], 0.2, 0.6)
    records, times = caught(w, true_values(w).ravel()[sex], sex, occasions)
    seen = np.bincount(records.level, records.counts)
    declare_totals(w, ["N_F", "N_M"], seen)

    def likelihoods(*values):
        p, ratios = np.hstack(values[:2]), np.hstack(values[2:])
        factor, own = unseen_factor(ratios, seen, p, occasions)[:, records.level], p[:, records.level]
        return factor * own**times * (1 - own) ** (occasions - times)

    fit = records.handed_over("01") | {"data": {"sex": ["FM"[i] for i in records.level]}, "p": "~sex", "totals": "N"}
    # With no recaptures lnL rises for ever in N, at the p that expects as many captures as there were.
    ratios = np.where(np.bincount(records.level, records.counts * times) == seen, 1e7, 1.5)
    far = np.r_[1 / (occasions * ratios), ratios]
    return Study(Call("Chain", CLOSED, fit), likelihoods, records.counts, 4, far_starts=(far,))
