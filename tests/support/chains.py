"""Chains as a user declares them, and likelihoods of histories that are written out by hand."""

import autograd
import autograd.numpy as anp
import numpy as np

import likelihood as lk

CJS = lk.Chain(
    transition={"alive": {"alive": "phi^interval", "dead": "rest"}, "dead": {"dead": 1}},
    observation={"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}},
    release={"1": "alive"},
)
OCCUPANCY = lk.Chain(
    transition={"used": {"used": 1}, "empty": {"empty": 1}},
    observation={"used": {"1": "p", "0": "rest"}, "empty": {"0": 1}},
    initial={"used": "psi", "empty": "rest"},
)


def open_population(**options):
    """POPAN (Schwarz and Arnason 1996)."""
    transition = {"alive": {"alive": "phi", "dead": "rest"}, "dead": {"dead": 1}}
    observation = {"alive": {"1": "p", "0": "rest"}, "dead": {"0": 1}}
    return lk.Chain(transition, observation, initial="alive", entry="pent", **options)


def closed(**options):
    return lk.Chain({"here": {"here": 1}}, {"here": {"1": "p", "0": "rest"}}, initial="here", **options)


def sites(names):
    dead = {"dead": {"dead": 1}}
    return lk.Chain(
        transition=[
            {a: {a: "S", "dead": "rest"} for a in names} | dead,
            {a: {b: "rest" if a == b else "psi" for b in names} for a in names} | dead,
        ],
        observation={a: {a: "p", "0": "rest"} for a in names} | {"dead": {"0": 1}},
        release={a: a for a in names},
    )


def expit(x):
    return 1 / (1 + anp.exp(-x))


def texts(codes, labels="01"):
    return ["".join(labels[code] for code in row) for row in codes]


def recaptured(random, phi, p):
    """0s and 1s from `phi[animal, interval]` and `p[animal, later occasion]`."""
    size, intervals = phi.shape
    first, times = random.integers(intervals, size=(size, 1)), np.arange(intervals + 1)
    alive = np.cumprod((random.random(phi.shape) < phi) | (times[:-1] < first), axis=1)
    later = alive & (random.random(p.shape) < p) & (times[1:] > first)
    return np.hstack([np.zeros((size, 1), dtype=int), later]) | (times == first)


def cjs_llf(seen, phi, p, lost=False):
    """Known to be alive up to its last sighting, and then never seen again (Lebreton et al. 1992)."""
    intervals = seen.shape[1] - 1
    first, last = seen.argmax(axis=1), intervals - seen[:, ::-1].argmax(axis=1)
    known = (np.arange(intervals) >= first[:, None]) & (np.arange(intervals) < last[:, None])
    total = anp.sum(known * anp.log(phi * anp.where(seen[:, 1:] == 1, p, 1 - p)))
    never_again = anp.ones(len(seen))
    for t in reversed(range(intervals)):
        never_again = 1 - phi[:, t] + phi[:, t] * (1 - p[:, t]) * never_again
        total = total + anp.sum(((last == t) & np.logical_not(lost)) * anp.log(never_again))
    return total


def maximised(llf, start):
    """lnL, the estimates and their standard errors, by Newton's method with autograd's derivatives."""
    gradient, hessian, x = autograd.grad(llf), autograd.hessian(llf), np.array(start, dtype=float)
    for _ in range(30):
        covariance = np.linalg.inv(-hessian(x))
        step = covariance @ gradient(x)
        x = x + step
        if step @ np.linalg.solve(covariance, step) < 1e-13:
            break
    assert (np.linalg.eigvalsh(covariance) > 0).all()
    return llf(x), x, np.diag(covariance) ** 0.5


def assert_agrees(fit, names, expected):
    llf, estimates, errors = expected
    assert fit.converged and abs(fit.llf - llf) < 1e-7
    np.testing.assert_allclose(fit.params[names], estimates, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(fit.bse[names], errors, rtol=1e-4)
