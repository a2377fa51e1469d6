"""A user's Python function, run once under autograd's tracer to find the expressions that it computes.

The record is then lowered like any other model. A function that branches on its parameters has no one record.
"""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable, Mapping
from operator import methodcaller
from typing import Any

import autograd.numpy as anp
import numpy as np
import sympy
from autograd import tracer
from autograd.numpy.numpy_boxes import ArrayBox

from . import expressions as ex
from .expressions import Expr

# Python's stack must hold an expression several times over.
_DEEPEST = 140


class _Branch(BaseException):
    """The function asked about a parameter's value. Not an Exception, which the function itself might catch."""


class Term:
    """An expression with the arithmetic that numpy asks of the entries of an array.

    Equal expressions of one record are one object, so that comparing them never goes deep.
    """

    def __init__(self, expr: Expr, record: dict[Expr, tuple[Expr, int]]) -> None:
        if expr not in record:
            record[expr] = expr, 1 + max((record.get(part, (part, 1))[1] for part in expr.args), default=0)
        (self.expr, depth), self.record = record[expr], record
        if depth > _DEEPEST:
            raise NotImplementedError("too deep")

    def _with(self, build: Callable[[Expr, Expr], Expr], other: Any) -> Term:
        return Term(build(self.expr, _expression(other)), self.record)

    def __add__(self, other: Any) -> Term:
        return self._with(lambda a, b: ex.add([a, b]), other)

    def __mul__(self, other: Any) -> Term:
        return self._with(lambda a, b: ex.multiply([a, b]), other)

    def __pow__(self, other: Any) -> Term:
        return self._with(ex.power, other)

    def __rpow__(self, other: Any) -> Term:
        return self._with(lambda a, b: ex.power(b, a), other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Term:
        return self * -1

    def __sub__(self, other: Any) -> Term:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Term:
        return (-self).__add__(other)

    def __truediv__(self, other: Any) -> Term:
        return self * (other**-1 if isinstance(other, Term) else ex.power(_expression(other), ex.MINUS_ONE))

    def __rtruediv__(self, other: Any) -> Term:
        return (self**-1).__mul__(other)

    def _branch(self, other: Any = None) -> bool:
        raise _Branch

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _branch

    def into(self, function: Any) -> Term:
        return Term(ex.call(function, self.expr), self.record)


def _expression(value: Any) -> Expr:
    if isinstance(value, Term):
        return value.expr
    return value if isinstance(value, sympy.Expr) else ex.number(value)


def _normal_cdf(x: Term, loc: Any = 0, scale: Any = 1) -> Term:
    standardised: Term = (x - loc) / scale
    return standardised.into(ex.Phi)


def _absolute(x: Term) -> Term:
    return x.into(sympy.Abs)


def _log_beta(a: Term, b: Term) -> Term:
    return a.into(sympy.loggamma) + b.into(sympy.loggamma) - (a + b).into(sympy.loggamma)


# By the name of autograd's primitive. Any other is tried on arrays of terms, which serves for sums and products of
# matrices and for all that only moves entries about.
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: methodcaller("into", function) for name, function in ex.FUNCTIONS.items()},
    **{name: methodcaller("into", getattr(sympy, name)) for name in ("sin", "cos", "tanh", "erf", "erfc")},
    "expit": lambda x: x.into(ex.logistic),
    "arctan": lambda x: x.into(sympy.atan),
    "log1p": lambda x: (1 + x).into(sympy.log),
    "expm1": lambda x: x.into(sympy.exp) - 1,
    "sqrt": lambda x: x**sympy.S.Half,
    "absolute": _absolute,
    "fabs": _absolute,
    "maximum": lambda x, y: (x + y + _absolute(x - y)) / 2,
    "minimum": lambda x, y: (x + y - _absolute(x - y)) / 2,
    "gammaln": methodcaller("into", sympy.loggamma),
    "betaln": _log_beta,
    "norm.cdf": _normal_cdf,
    "norm.sf": lambda *arguments, **keywords: 1 - _normal_cdf(*arguments, **keywords),
}


class _Node(tracer.Node):  # type: ignore[misc]
    """What autograd keeps beside each value: here, its terms."""

    def __init__(self, value: Any, fun: Any, args: Any, kwargs: Any, parent_argnums: Any, parents: Any) -> None:
        args = list(args)
        for i, parent in zip(parent_argnums, parents):
            args[i] = parent.terms
        owner = getattr(getattr(fun.fun, "__self__", None), "name", None)
        name = f"{owner}.{fun.fun.__name__}" if owner else fun.fun.__name__
        if name in _ELEMENTWISE:
            terms = np.frompyfunc(lambda *each: _applied(name, each, kwargs), len(args), 1)(*args)
        elif name == "array_from_args":  # numpy would keep an array of no dimensions as an entry.
            terms = fun.fun(*(each[()] if isinstance(each, np.ndarray) else each for each in args), **kwargs)
        else:
            terms = fun.fun(*args, **kwargs)
        self.terms = np.asarray(terms, dtype=object)

    def initialize_root(self, term: Term) -> None:
        self.terms = np.asarray(term, dtype=object)


def _applied(name: str, arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> Any:
    record = next((each.record for each in arguments if isinstance(each, Term)), {})
    return _ELEMENTWISE[name](*(Term(_expression(each), record) for each in arguments), **keywords)


for _about_shape in anp.shape, anp.ndim, anp.size, anp.zeros_like, anp.ones_like, anp.result_type, anp.isscalar:
    tracer.register_notrace(_Node, _about_shape)


def _truth(box: Any) -> bool:
    """`if x:` is the one question that autograd answers without telling the tracer. Other traces are not affected."""
    if isinstance(box._node, _Node):
        raise _Branch
    return bool(box._value)


ArrayBox.__bool__ = _truth


def recorded(entries: Callable[[dict[str, Any]], list[Any]], point: Mapping[str, float]) -> list[Expr] | None:
    """The expressions for the numbers that `entries` computes from parameters; None if it cannot be recorded."""
    record: dict[Expr, tuple[Expr, int]] = {}
    try:
        with tracer.trace_stack.new_trace() as trace, np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            roots = {name: _Node.new_root(Term(sympy.Symbol(name), record)) for name in point}
            results = entries({name: tracer.new_box(np.float64(x), trace, roots[name]) for name, x in point.items()})
            values = [each._node.terms.item() if tracer.isbox(each) else each for each in results]
            return [_expression(x if isinstance(x, Term | numbers.Real | sympy.Expr) else float(x)) for x in values]
    except (Exception, _Branch):  # Whatever went wrong, autograd can still differentiate the function or say why not.
        return None
