"""Expressions and their two derivatives in as many digits as are wanted.

The expressions become a list of steps: sums and products of two, and functions of one argument, with each shared
part once. Numbers are `Decimal`s, whose arithmetic is compiled where mpmath's is not, in arrays over a batch of points.
"""

from __future__ import annotations

import decimal
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr

ZERO, ONE = Decimal(0), Decimal(1)

decimals: Callable[[Array], Array] = np.frompyfunc(Decimal, 1, 1)
_is_finite: Callable[[Array], Array] = np.frompyfunc(Decimal.is_finite, 1, 1)


def digits(count: int) -> AbstractContextManager[decimal.Context]:
    """Arithmetic to `count` digits in which, as with floats, 1/0 is infinite and 0/0 is NaN."""
    return decimal.localcontext(decimal.Context(prec=count, Emax=10**15, Emin=-(10**15), traps=[]))


def _reciprocal(x: Decimal) -> tuple[Decimal, ...]:
    value = 1 / x
    return value, -value * value, 2 * value * value * value


def _exp(x: Decimal) -> tuple[Decimal, ...]:
    value = x.exp()
    return value, value, value


def _log(x: Decimal) -> tuple[Decimal, ...]:
    return x.ln(), 1 / x, -1 / (x * x)


def _logistic(x: Decimal) -> tuple[Decimal, ...]:
    odds = (-abs(x)).exp()
    value, complement = 1 / (1 + odds), odds / (1 + odds)
    if x < 0:
        value, complement = complement, value
    return value, value * complement, value * complement * (complement - value)


def _logit(x: Decimal) -> tuple[Decimal, ...]:
    slope = 1 / (x * (1 - x))
    return (x / (1 - x)).ln(), slope, (2 * x - 1) * slope * slope


def _density(x: Any) -> Decimal:
    return Decimal(str(mpmath.npdf(x)))


def _normal(x: Decimal) -> tuple[Decimal, ...]:
    if x.is_nan():
        return x, x, x
    if abs(x) > 10**7:  # The tail is less than the least decimal.
        return ONE if x > 0 else ZERO, ZERO, ZERO
    with mpmath.workdps(decimal.getcontext().prec):
        z = mpmath.mpf(str(x))
        density = _density(z)
        return Decimal(str(mpmath.ncdf(z))), density, -x * density


def _probit(x: Decimal) -> tuple[Decimal, ...]:
    if x.is_nan() or not 0 < x < 1:
        return _logit(x)  # Infinite or undefined in the same places.
    # 2x - 1 must keep the digits of a small x.
    with mpmath.workdps(decimal.getcontext().prec + min(-x.adjusted(), 400)):
        z = mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(str(x)) - 1)
        value, slope = Decimal(float(z) if mpmath.isinf(z) else str(z)), 1 / _density(z)
    return value, slope, value * slope * slope


_WRITTEN = {"reciprocal": _reciprocal, "exp": _exp, "log": _log, "logistic": _logistic, "logit": _logit}
_WRITTEN |= {"Phi": _normal, "probit": _probit}


@cache
def _with_derivatives(function: Any) -> Callable[[Array], tuple[Array, ...]]:
    """A function of an array of decimals that gives the values and two derivatives."""
    if str(function) in _WRITTEN:
        return np.frompyfunc(_WRITTEN[str(function)], 1, 3)
    x = sympy.Dummy(real=True)
    by_mpmath = sympy.lambdify(x, ex.with_two_derivatives(function, x), "mpmath")

    def one(x: Decimal) -> tuple[Decimal, ...]:
        try:
            with mpmath.workdps(decimal.getcontext().prec):
                return tuple(Decimal(str(mpmath.mpf(part))) for part in by_mpmath(mpmath.mpf(str(x))))
        except (ArithmeticError, TypeError, ValueError):  # Outside the function's domain.
            return (Decimal("NaN"),) * 3

    return np.frompyfunc(one, 1, 3)


class Step(NamedTuple):
    """`kind` is "parameter", "number", "sum", "product" or a function; `operands` are earlier steps."""

    kind: Any
    operands: tuple[int, ...] = ()
    detail: Any = None


class Stage(NamedTuple):
    """Steps of one kind that can be taken together, with their operands. A function's two operands are the same."""

    kind: Any
    steps: Array
    left: Array
    right: Array


class Values(NamedTuple):
    """`[step, batch]`: the values, and for a function its two derivatives."""

    value: Array
    first: Array
    second: Array


class Precise:
    def __init__(self, exprs: Sequence[Expr], names: Sequence[str], meanings: Mapping[str, Mapping[str, float]]):
        """A name in `meanings` stands, in `exprs`, for that linear form of the coordinates `names`."""
        recorder = _Recorder(names, meanings)
        self.outputs = np.array([recorder.place(expr) for expr in exprs], dtype=np.int64)
        self.parameters, self.length = len(names), len(recorder.places)
        self.numbers = {i: step.detail for step, i in recorder.places.items() if step.kind == "number"}
        depths: list[int] = []
        stages: dict[tuple[int, Any], list[tuple[int, int, int]]] = {}
        for (kind, operands, _), i in recorder.places.items():
            depths.append(max((depths[j] + 1 for j in operands), default=0))
            if operands:
                stages.setdefault((depths[i], kind), []).append((i, operands[0], operands[-1]))
        self.stages = [
            Stage(kind, *np.array(stages[depth, kind]).T) for depth, kind in sorted(stages, key=itemgetter(0))
        ]
        self.functions = [stage for stage in self.stages if stage.kind not in ("sum", "product")]

    def evaluate(self, points: Array, jiggled: bool = False) -> Values:
        """At `points[batch, parameter]` of decimals. With `jiggled`, each float is changed in its last digits."""
        value, first, second = np.full((3, self.length, len(points)), ZERO, dtype=object)
        value[: self.parameters] = points.T
        changes = np.random.default_rng(8).uniform(-1e-15, 1e-15, self.length) if jiggled else None
        for i, (numerator, denominator, is_float) in self.numbers.items():
            change = Decimal(changes[i]) if is_float and changes is not None else ZERO
            value[i] = numerator * (1 + change) / denominator
        for kind, steps, left, right in self.stages:
            if kind == "sum":
                value[steps] = value[left] + value[right]
            elif kind == "product":
                value[steps] = value[left] * value[right]
            else:
                value[steps], first[steps], second[steps] = _with_derivatives(kind)(value[left])
        return Values(value, first, second)

    def results(self, at: Values) -> Array:
        """`[batch, output]`."""
        results: Array = at.value[self.outputs].T
        return results

    def is_singular(self, at: Values) -> Array:
        """The points at which something is divided by zero, or has its logarithm or a root taken there."""
        singular = np.zeros(at.value.shape[1], dtype=bool)
        for stage in self.functions:
            singular |= ~_is_finite(at.first[stage.steps]).astype(bool).all(axis=0)
        return singular

    def _gradients(self, at: Values) -> Array:
        """`[step, batch, parameter]`."""
        gradients = np.full((*at.value.shape, self.parameters), ZERO, dtype=object)
        gradients[np.arange(self.parameters), :, np.arange(self.parameters)] = ONE
        value = at.value[:, :, None]
        for kind, steps, left, right in self.stages:
            if kind == "sum":
                gradients[steps] = gradients[left] + gradients[right]
            elif kind == "product":
                gradients[steps] = gradients[left] * value[right] + gradients[right] * value[left]
            else:
                gradients[steps] = gradients[left] * at.first[steps, :, None]
        return gradients

    def jacobian(self, at: Values) -> Array:
        """`[batch, output, parameter]`."""
        return self._gradients(at)[self.outputs].swapaxes(0, 1)

    def derivatives(self, at: Values, weights: Array) -> tuple[Array, Array]:
        """The Jacobian, and the Hessian of the total of the outputs under `weights[batch, output]`."""
        gradients, adjoints = self._gradients(at), np.full(at.value.shape, ZERO, dtype=object)
        np.add.at(adjoints, self.outputs, weights.T)
        half = np.full((len(weights), self.parameters, self.parameters), ZERO, dtype=object)
        for kind, steps, left, right in reversed(self.stages):
            adjoint = adjoints[steps]
            if kind == "sum":
                np.add.at(adjoints, left, adjoint)
                np.add.at(adjoints, right, adjoint)
                continue
            if kind == "product":
                np.add.at(adjoints, left, adjoint * at.value[right])
                np.add.at(adjoints, right, adjoint * at.value[left])
            else:
                np.add.at(adjoints, left, adjoint * at.first[steps])
                adjoint = adjoint * at.second[steps] / 2
            half += (gradients[left] * adjoint[:, :, None]).transpose(1, 2, 0) @ gradients[right].swapaxes(0, 1)
        return gradients[self.outputs].swapaxes(0, 1), half + half.swapaxes(1, 2)


class _Recorder:
    """The steps that compute some expressions. The first are the parameters."""

    def __init__(self, names: Sequence[str], meanings: Mapping[str, Mapping[str, float]]) -> None:
        self.places = {Step("parameter", detail=i): i for i in range(len(names))}
        own = {name: i for i, name in enumerate(names)}
        self._known = {sympy.Symbol(name): i for name, i in own.items()}
        for name, form in meanings.items():
            terms = [self._joined("product", [self._number(Decimal(c)), own[other]]) for other, c in form.items()]
            self._known[sympy.Symbol(name)] = self._joined("sum", terms)

    def _step(self, kind: Any, *operands: int, detail: Any = None) -> int:
        return self.places.setdefault(Step(kind, operands, detail), len(self.places))

    def _number(self, numerator: Decimal, denominator: int = 1, is_float: bool = False) -> int:
        return self._step("number", detail=(numerator, denominator, is_float))

    def _joined(self, kind: str, operands: list[int]) -> int:
        if len(operands) == 1:
            return operands[0]
        halves = operands[: len(operands) // 2], operands[len(operands) // 2 :]
        return self._step(kind, *sorted(self._joined(kind, half) for half in halves))

    def _power(self, base: int, exponent: int) -> int:
        if exponent < 0:
            return self._step("reciprocal", self._power(base, -exponent))
        if exponent == 1:
            return base
        return self._step("product", self._power(base, exponent // 2), self._power(base, exponent - exponent // 2))

    def place(self, expr: Expr) -> int:
        if expr not in self._known:
            self._known[expr] = self._placed(expr)
        return self._known[expr]

    def _placed(self, expr: Expr) -> int:
        if expr.is_Rational:
            return self._number(Decimal(expr.p), expr.q)
        if expr.is_Number:  # As it was typed: 0.1 is a tenth.
            return self._number(Decimal(repr(float(expr))), is_float=True)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._power(self.place(expr.base), int(expr.exp))
        operands = [self.place(part) for part in expr.args]
        if expr.is_Pow:
            return self._step(sympy.exp, self._step("product", operands[1], self._step(sympy.log, operands[0])))
        if expr.is_Function:
            return self._step(expr.func, operands[0])
        return self._joined("sum" if expr.is_Add else "product", operands)
