"""Building, rewriting and evaluating the sympy expressions of a model.

Expressions are built unevaluated, with only their numbers folded. That keeps them as the user wrote them, spares
sympy the sorting of long products, and leaves it no occasion to compute an astronomically large power.

An expression is a graph: a part that occurs twice is one object, and every walk visits it once. Written out, a product
of matrices doubles at each step, and so does sympy's comparison of two copies of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Mapping
from itertools import repeat
from typing import Any, TypeAlias, TypeVar

import sympy

from ..errors import LikelihoodError

Expr: TypeAlias = Any
Result = TypeVar("Result")

MAX_NESTING = 100
MAX_OPERATIONS = 100_000
MAX_EXPONENT = 10_000
_MAX_EXACT_BITS = 1_000
# The most operands that an expression may have, written out, and still be shown.
_MOST_SHOWN = 300
# A bracket may hold a sum and a product.
_MOST_LEVELS = 2 * MAX_NESTING + 4
_TOO_DEEP = f"the expression is nested more than {MAX_NESTING} deep"

ZERO, ONE, MINUS_ONE = sympy.S.Zero, sympy.S.One, sympy.S.NegativeOne
logistic, logit = sympy.Function("logistic"), sympy.Function("logit")
# The normal distribution function and its inverse.
Phi, probit = sympy.Function("Phi"), sympy.Function("probit")
FUNCTIONS = {"exp": sympy.exp, "log": sympy.log, "logistic": logistic, "logit": logit, "Phi": Phi, "probit": probit}


def number(value: Any) -> Expr:
    """A finite sympy number, exact where `value` is whole or a fraction of modest size."""
    try:
        size = float(value)
    except OverflowError:
        size = math.inf
    if not math.isfinite(size):
        raise LikelihoodError("a number is too large or undefined")
    if hasattr(value, "denominator") and int(value.denominator).bit_length() < _MAX_EXACT_BITS:
        return sympy.Rational(int(value.numerator), int(value.denominator))
    return sympy.Integer(int(size)) if size.is_integer() and abs(size) < 1e15 else sympy.Float(size)


def _split(parts: Iterable[Expr], operation: Any) -> tuple[list[Expr], list[Expr]]:
    """The numbers and the other operands of a flattened sum or product."""
    flat = list(parts)
    if len(flat) <= MAX_OPERATIONS and not any(map(isinstance, flat, repeat((operation, sympy.Number)))):
        return [], flat
    flat = [inner for part in flat for inner in (part.args if type(part) is operation else (part,))]
    if len(flat) > MAX_OPERATIONS:
        raise LikelihoodError(f"the expression has more than {MAX_OPERATIONS:,} operations")
    return [part for part in flat if part.is_Number], [part for part in flat if not part.is_Number]


def _joined(operation: Any, constant: Expr, parts: list[Expr]) -> Expr:
    if constant is not operation.identity or not parts:
        parts = [constant, *parts]
    # What the constructor does under evaluate=False, less its checks of each operand, which take ten times as long.
    return operation._from_args(parts, is_commutative=True)


def add(parts: Iterable[Expr]) -> Expr:
    numbers, others = _split(parts, sympy.Add)
    constant = ZERO
    for term in numbers:
        constant = number(constant + term)
    return _joined(sympy.Add, constant, others)


def total(cells: Iterable[Expr]) -> Expr:
    """The sum of a row, which may be longer than any expression that a user may write."""
    return _joined(sympy.Add, ZERO, list(cells))


def multiply(parts: Iterable[Expr]) -> Expr:
    numbers, others = _split(parts, sympy.Mul)
    constant = ONE
    for factor in numbers:
        constant = number(constant * factor)
    return ZERO if constant is ZERO else _joined(sympy.Mul, constant, others)


def subtract(left: Expr, right: Expr) -> Expr:
    return add([left, multiply([MINUS_ONE, right])])


def _raised(base: Expr, exponent: Expr) -> Expr:
    # Not by the constructor, whose cache would compare the operands with those of earlier models.
    result = sympy.Expr.__new__(sympy.Pow, base, exponent)
    result.is_commutative = True
    return result


def power(base: Expr, exponent: Expr) -> Expr:
    if not exponent.is_Number:
        return ONE if base is ONE else _raised(base, exponent)
    if abs(exponent) > MAX_EXPONENT:
        raise LikelihoodError(f"an exponent is beyond the limit of {MAX_EXPONENT:,}")
    if exponent is ZERO or exponent is ONE:
        return base if exponent is ONE else ONE
    if not base.is_Number:
        return _raised(base, exponent)
    if base is ZERO and exponent < 0:
        raise LikelihoodError("division by zero")
    approximate = _calculated(math.pow, base, exponent)
    exact = base.is_Rational and exponent.is_Integer and base.q.bit_length() * abs(exponent) < _MAX_EXACT_BITS
    return number(base**exponent) if exact else approximate


def call(function: Any, argument: Expr) -> Expr:
    """A function of one argument, applied."""
    if argument.is_Number:
        return _calculated(lambda x: apply(function, x, math), argument)
    result = sympy.Expr.__new__(function, argument)  # As in `_raised`.
    result.nargs = function.nargs
    return result


def _calculated(function: Callable[..., float], *arguments: Expr) -> Expr:
    try:
        return number(function(*map(float, arguments)))
    except (ArithmeticError, ValueError, TypeError):
        raise LikelihoodError("a number is too large or undefined") from None


def apply(function: Any, x: Any, library: Any) -> Any:
    """A sympy function of one argument, computed by `library`: math, numpy or autograd's numpy."""
    name = function.__name__
    if name == "logistic":
        return 0.5 + 0.5 * library.tanh(x / 2)
    if name == "logit":
        return library.log(x / (1 - x))
    if name in ("Phi", "probit"):
        return _normal(name, x, library)
    if hasattr(library, name):
        return getattr(library, name)(x)
    return float(function(x))


def _normal(name: str, x: Any, library: Any) -> Any:
    from scipy import special

    if library.__name__ != "autograd.numpy":
        return special.ndtr(x) if name == "Phi" else special.ndtri(x)
    from autograd.scipy.special import erfc, erfcinv

    return erfc(-x / math.sqrt(2)) / 2 if name == "Phi" else -math.sqrt(2) * erfcinv(2 * x)


def folded(expr: Expr, combine: Callable[[Expr, list[Result]], Result]) -> Result:
    """`combine(part, results of its operands)`, from the leaves up and once for each part."""
    done: dict[int, Result] = {}

    def visit(part: Expr) -> Result:
        if id(part) not in done:
            done[id(part)] = combine(part, [visit(operand) for operand in part.args])
        return done[id(part)]

    return visit(expr)


class Rebuilder:
    """Brings any sympy expressions into the form built here, with `values` in place of names.

    Equal parts of all its results are one object.
    """

    def __init__(self, values: Mapping[str, Expr]) -> None:
        self.values = values
        # By identity. The original is kept so that no other object takes its identity.
        self._done: dict[int, Expr] = {}
        self._originals: list[Expr] = []
        self._built: dict[Expr, Expr] = {}
        self._heights: dict[int, int] = {}

    def checked(self, expr: Expr) -> Expr:
        """`expr` rebuilt, if it is within the limits. Parts that were met before are not measured again."""
        result = self(check_size(expr, self._heights))
        if self._height(expr) >= _MOST_LEVELS:
            raise LikelihoodError(_TOO_DEEP)
        return result

    def _height(self, expr: Expr) -> int:
        if id(expr) not in self._heights:
            self._heights[id(expr)] = 1 + max(map(self._height, expr.args), default=0)
        return self._heights[id(expr)]

    def __call__(self, expr: Expr) -> Expr:
        known = self._done.get(id(expr))
        if known is not None:
            return known
        if expr.is_Symbol:
            result = self.values[expr.name] if expr.name in self.values else sympy.Symbol(expr.name)
        else:
            result = rebuilt(expr, [self(part) for part in expr.args])
        result = self._done[id(expr)] = self._built.setdefault(result, result)
        self._originals.append(expr)
        return result


def rebuild(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """`expr` with `values` in place of names. Also brings any sympy expression into the form built here."""
    return Rebuilder(values)(expr)


def rebuilt(expr: Expr, parts: list[Expr]) -> Expr:
    """The operation of `expr`, on other operands."""
    if expr.is_Add:
        return add(parts)
    if expr.is_Mul:
        return multiply(parts)
    if expr.is_Pow:
        return power(*parts)
    if expr.is_Number or expr.is_NumberSymbol:
        return number(expr)
    if expr.is_Function and len(parts) == 1:
        known = expr.func in FUNCTIONS.values()
        if known or not isinstance(expr, sympy.core.function.AppliedUndef):
            return call(expr.func, parts[0])
    raise LikelihoodError(
        f"{type(expr).__name__} is not real arithmetic or a known function of one argument. "
        "Model.from_function takes any Python function"
    )


def parts_of(exprs: Iterable[Expr]) -> list[Expr]:
    """Some expressions and all their parts, each once, in order of first appearance."""
    seen: dict[Expr, None] = {}
    _visit(exprs, seen)
    return list(seen)


def _visit(parts: Iterable[Expr], seen: dict[Expr, None]) -> None:
    for part in parts:
        if part not in seen:
            seen[part] = None
            _visit(part.args, seen)


def names_in(exprs: Iterable[Expr]) -> list[str]:
    """The names in some expressions, in order of first appearance."""
    return [part.name for part in parts_of(exprs) if part.is_Symbol]


def with_two_derivatives(function: Any, x: Expr) -> list[Expr]:
    return [function(x).diff(x, order).replace(sympy.DiracDelta, lambda *_: 0) for order in range(3)]


def check_size(expr: Expr, measured: Container[int] = ()) -> Expr:
    """Refuse an expression whose graph is too large or too deep to work with, but for the ids `measured`."""
    level, operands, operations = [expr], set[int](), 0
    for _ in range(_MOST_LEVELS):
        operations += sum(len(part.args) for part in level if id(part) not in operands)
        if operations > MAX_OPERATIONS:
            raise LikelihoodError(f"the expression has more than {MAX_OPERATIONS:,} operations")
        if not level:
            return expr
        operands.update(map(id, level))
        level = list({id(part): part for node in level for part in node.args if id(part) not in measured}.values())
    raise LikelihoodError(_TOO_DEEP)


def is_long(expr: Expr) -> bool:
    """Whether `expr`, written out, is too long to read, or to give to sympy's algebra."""
    level, operands = [expr], 0
    while level and operands <= _MOST_SHOWN:
        level = [part for node in level for part in node.args]
        operands += len(level)
    return operands > _MOST_SHOWN


def evaluate(expr: Expr, values: Mapping[str, Any], library: Any) -> Any:
    """`expr` in the arithmetic of `values`, with functions from `library`."""

    def value(part: Expr, operands: list[Any]) -> Any:
        if part.is_Symbol:
            return values[part.name]
        if part.is_Number:
            return int(part) if part.is_Integer else float(part)
        if part.is_Add:
            return sum(operands)
        if part.is_Mul:
            return math.prod(operands)
        return operands[0] ** operands[1] if part.is_Pow else apply(part.func, operands[0], library)

    return folded(expr, value)


def linear_form(expr: Expr) -> dict[str, float] | None:
    """The coefficient of each name, with the constant under "", if `expr` is linear in them."""
    return _linear_form(expr, {})


def _linear_form(expr: Expr, sums: dict[int, dict[str, float]]) -> dict[str, float] | None:
    if expr.is_Symbol:
        return {expr.name: 1.0}
    if expr.is_Number:
        return {"": float(expr)}
    if expr.is_Mul and len(expr.args) == 2 and expr.args[0].is_Number:
        inner = _linear_form(expr.args[1], sums)
        return inner and {name: float(expr.args[0]) * slope for name, slope in inner.items()}
    if not expr.is_Add:
        return None
    if id(expr) not in sums:
        total = {"": 0.0}
        for part in expr.args:
            inner = _linear_form(part, sums)
            if inner is None:
                return None
            for name, slope in inner.items():
                total[name] = total.get(name, 0.0) + slope
        sums[id(expr)] = {name: slope for name, slope in total.items() if slope or not name}
    return sums[id(expr)]


def as_text(expr: Expr) -> str:
    """`expr` as it would be written in a cell."""
    return str(sympy.sstr(expr, order="none", full_prec=False)).replace("**", "^")


def shown(expr: Expr) -> str:
    """`expr` as text for a reader: itself, or if it is long, what it holds."""
    return f"<a formula in {len(names_in([expr]))} parameters>" if is_long(expr) else as_text(expr)
