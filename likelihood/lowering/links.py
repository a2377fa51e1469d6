"""Functions of one argument, each with its first and second derivative."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..arrays import Array
from ..declaring.expressions import logistic, with_two_derivatives
from .products import TINY

# None for no function, a number for a power, "log of base" within x^y, a sympy function, or one that is `Raised`.
Link = Any
Jet = tuple[Any, Any, Any]


class Raised(NamedTuple):
    """A distribution function to a power, as survival under a link is over a part of a year."""

    function: Link
    exponent: float


def _exp(x: Array) -> Jet:
    value = np.exp(x)
    return value, value, value


def _log(x: Array) -> Jet:
    inverse = 1 / np.where(x == 0, TINY, x)
    return np.log(x), inverse, -inverse * inverse


def _log_of_base(x: Array) -> Jet:
    return _log(np.where(x == 0, TINY, x))


def _logistic(x: Array) -> Jet:
    odds_against = np.exp(-x)
    value = 1 / (1 + odds_against)
    complement = np.fmin(odds_against * value, 1.0)  # Far to the left the product is infinity times 0.
    slope = value * complement
    return value, slope, slope * (complement - value)


def _logit(x: Array) -> Jet:
    (a, da, dda), (b, db, ddb) = _log(x), _log(1 - x)
    return a - b, da + db, dda - ddb


def _density(x: Array) -> Array:
    density: Array = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    return density


def _normal(x: Array) -> Jet:
    from scipy.special import ndtr

    density = _density(x)
    return ndtr(x), density, np.where(density == 0, 0.0, -x * density)


def _probit(x: Array) -> Jet:
    from scipy.special import ndtri

    value = ndtri(x)
    slope = 1 / np.maximum(_density(value), TINY)
    return value, slope, np.clip(value, -40, 40) * slope * slope


def _power(x: Array, exponent: float) -> Jet:
    # At zero a root is infinitely steep; a very steep finite slope tells the maximiser the same.
    base = np.where(x == 0, 1e-40, x)
    slope = exponent * base ** (exponent - 1)
    return x**exponent, slope, (exponent - 1) * slope / base


def _raised(x: Array, link: Raised) -> Jet:
    base, slope, bend = jet_of(link.function)(x)
    value, divisor = base**link.exponent, np.maximum(base, 1e-300)
    rise = slope / divisor
    return value, link.exponent * value * rise, link.exponent * value * (bend / divisor + (link.exponent - 1) * rise**2)


_WRITTEN = {"exp": _exp, "log": _log, "logistic": _logistic, "logit": _logit, "log of base": _log_of_base}
_WRITTEN |= {"Phi": _normal, "probit": _probit}


@cache
def jet_of(link: Link) -> Callable[[Array], Jet]:
    if isinstance(link, float):
        return lambda x: _power(x, link)
    if isinstance(link, Raised):
        return lambda x: _raised(x, link)
    if str(link) in _WRITTEN:
        return _WRITTEN[str(link)]
    x = sympy.Dummy(real=True)
    function: Callable[[Array], Jet] = sympy.lambdify(x, with_two_derivatives(link, x), ["scipy", "numpy"])
    return function


def value_of(link: Link, x: Array) -> Any:
    """The function alone."""
    return 1 / (1 + np.exp(-x)) if link is logistic else jet_of(link)(x)[0]


class Links:
    """A function for each column of an array."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.groups = [
            (link, np.array([i for i, other in enumerate(links) if other == link]))
            for link in dict.fromkeys(links)
            if link is not None
        ]

    def __call__(self, x: Array) -> tuple[Array, tuple[Array, Array] | None]:
        """The values, and their two derivatives unless no column has a function."""
        if not self.groups:
            return x, None
        link, columns = self.groups[0]
        if len(columns) == x.shape[1]:
            values, first, second = jet_of(link)(x)
            if np.shape(first) == np.shape(second) == x.shape:  # A derivative that is constant comes as one number.
                return values, (first, second)
        values, first, second = x.copy(), np.ones_like(x), np.zeros_like(x)
        for link, columns in self.groups:
            values[:, columns], first[:, columns], second[:, columns] = jet_of(link)(x[:, columns])
        return values, (first, second)
