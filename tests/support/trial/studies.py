"""What the kinds with tables, unknown totals and chains have in common.

Such a kind draws its own data, since its covariates, histories and bounds depend on them. It is a function from a
`Writer` and a size to a `Study`, marked `@study_kind`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .coordinates import Plain, Polynomial

STUDY_KINDS = {}


@dataclass(frozen=True)
class Call:
    """What the user types: the arguments of `Model` or `Chain`, any constraints, and the arguments of `fit`."""

    form: str
    declaration: dict
    fit: dict
    constraints: list = field(default_factory=list)


@dataclass(frozen=True)
class Study:
    """lnL is `counts` times the logarithms of `likelihoods`, a function like a `Design`'s `probabilities`."""

    call: Call
    likelihoods: Callable
    counts: np.ndarray
    rank: int
    class_rates: tuple = ()
    chances_seen: Callable | None = None  # Under a conditional likelihood, for each count.
    far_starts: tuple = ()  # Natural values near a supremum to which no climb would creep.


def study_kind(function):
    STUDY_KINDS[function.__name__] = function
    return function


def rates(w, names, low=0.2, high=0.8):
    """Declares probabilities."""
    for name in names:
        w.declare(name, low, high, (0, 1), 1.0, (0, 1))
    return list(names)


def covariate(w, rate, levels, intercept=(-0.5, 1.0)):
    """Declares the coefficients of `rate ~ x`. Gives evenly spaced values of x, raw and then from -1 to 1."""
    raw = (w.choose(0, 1, 30, 2000) + np.arange(levels)) * w.unit()
    centre, spread = raw.mean(), np.ptp(raw) / 2
    truth = [w.random.uniform(*intercept), w.random.uniform(-1.2, 1.2)]
    w.groups.append(Polynomial([f"{rate}_Intercept", f"{rate}_x"], truth, centre, spread))
    return raw, (raw - centre) / spread


def true_values(w):
    """Of the parameters declared so far, as the arguments of a kind's numpy function."""
    return np.concatenate([group.truth for group in w.groups])[:, None, None]


def declare_totals(w, names, seen):
    """The natural value of a total is its ratio to the number seen."""
    w.groups.append(Plain(names, np.array(seen, dtype=float), np.full(len(names), 1.5), (1, np.inf), (1, 4)))


def unseen_factor(ratio, seen, p, occasions):
    """The `seen`-th root of N!/(N - seen)! times (1 - p)^(occasions (N - seen)): a share of it for each animal seen."""
    log_missed = np.where(np.abs(p) < 1e-5, -p - p**2 / 2 - p**3 / 3, np.log(1 - p + 1e-300))
    unseen = (ratio - 1) * seen
    ways = special.gammaln(seen) - special.betaln(unseen.real + 1, seen)
    if np.iscomplexobj(unseen):
        ways = ways + 1j * unseen.imag * (special.digamma(unseen.real + seen + 1) - special.digamma(unseen.real + 1))
    return np.exp((ways + unseen * occasions * log_missed) / seen)
