"""A rate as a function of coefficients: a design, a link and the names of the coefficients."""

from __future__ import annotations

import inspect
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..errors import LikelihoodError, check_choice, listed, shortened
from .design import Design
from .grammar import read_formula
from .variables import Table

# The inverse of each.
LINKS: dict[str, Callable[[Expr], Expr]] = {
    "logit": lambda x: ex.call(ex.logistic, x),
    "log": lambda x: ex.call(sympy.exp, x),
    "cloglog": lambda x: ex.subtract(ex.ONE, ex.call(sympy.exp, ex.multiply([ex.MINUS_ONE, ex.call(sympy.exp, x)]))),
    "probit": lambda x: ex.call(ex.Phi, x),
    "identity": lambda x: x,
}

# A value of each variable: a factor's label, or a number.
Point = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Predictor:
    """One rate as a function of its `coefficients`, which are in the order of the design's columns.

    With no coefficients, each of the `rates` is a parameter itself, and the design only tells their levels apart.
    """

    rate: str
    design: Design
    link: str
    coefficients: tuple[str, ...]
    # The parameters that are values of this rate, and the point at which each is.
    rates: tuple[str, ...] = ()
    points: tuple[Point, ...] = ()
    # The rate at a point, where that is more than the inverse link of its own row, as under the multinomial logit.
    written: Callable[[Point], Expr] | None = None
    # The range of the rate, within which the interval of a prediction stays.
    bounds: tuple[float, float] = (0.0, 1.0)
    # The variables that say which occasion or group is meant, and measure nothing. By default, the factors.
    indices: tuple[str, ...] | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        return self.design.names

    def linear(self, row: Array) -> Expr:
        """The linear predictor for one row of the design."""
        used = row.nonzero()[0].tolist()
        return ex.add(ex.multiply([ex.number(float(row[j])), sympy.Symbol(self.coefficients[j])]) for j in used)

    @cached_property
    def _rate_at(self) -> dict[bytes, str]:
        return {row.nonzero()[0].tobytes(): name for name, row in zip(self.rates, self.design.matrix)}

    def expression(self, row: Array) -> Expr:
        if not self.coefficients:
            if (key := row.nonzero()[0].tobytes()) not in self._rate_at:
                raise LikelihoodError(f"the data do not hold that combination of {listed(self.variables)}.")
            return sympy.Symbol(self._rate_at[key])
        return LINKS[self.link](self.linear(row))

    def at(self, points: Sequence[Point]) -> list[Expr]:
        """The rate at a user's values of its variables."""
        with opened_with(f"A prediction of {self.rate}"):
            rows = self.design.at(points)
            return list(map(self.written, points) if self.written else map(self.expression, rows))


@contextmanager
def opened_with(place: str) -> Iterator[None]:
    """Put the place before the message of any error."""
    try:
        yield
    except LikelihoodError as error:
        raise LikelihoodError(f"{place}: {error}") from None


def formula_place(rate: str, text: object) -> str:
    return f"The formula for {rate}, {shortened(text)}"


def identifier(label: object) -> str:
    """A label as part of the name of a parameter."""
    return _as_identifier(str(label))


@lru_cache(maxsize=1024)
def _as_identifier(text: str) -> str:
    return re.sub(r"[\W_²³¹⁰⁴-⁹]+", "_", text).strip("_")


def unused(name: str, taken: set[str]) -> str:
    """The name, with underscores until it is not among those `taken`, which it then joins."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def default_link(bounds: tuple[float | None, float | None]) -> str:
    """The logit for a parameter in [0, 1], the log for a positive one, else the identity."""
    lower, upper = bounds
    if lower is None or lower < 0:
        return "identity"
    return "logit" if upper is not None and upper <= 1 else "log"


def range_of(link: str) -> tuple[float, float]:
    """The values that a rate can take under a link."""
    return {"log": (0.0, math.inf), "identity": (-math.inf, math.inf)}.get(link, (0.0, 1.0))


def predictor_for(rate: str, text: object, table: Table, link: str, taken: set[str]) -> Predictor:
    """`taken` gains the names of the coefficients."""
    check_choice("link", link, tuple(LINKS))
    with opened_with(formula_place(rate, text)):
        design = Design(read_formula(text, table.columns), table)
    if design.redundant:
        warnings.warn(
            f"{formula_place(rate, text)}: the model is the same without {' or without '.join(design.redundant)}, "
            "which the other terms account for. Coefficients that cannot be told apart are reported as confounded.",
            stacklevel=_depth_of_caller(),
        )
    return Predictor(rate, design, link, tuple(unused(f"{rate}_{identifier(label)}", taken) for label in design.labels))


def _depth_of_caller() -> int:
    """The `stacklevel` of the user's own line, whichever way led from it to the formula."""
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "likelihood":
        frame, depth = frame.f_back, depth + 1
    return depth
