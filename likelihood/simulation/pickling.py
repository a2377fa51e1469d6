"""Models, fits and a user's functions as bytes, for another process."""

from __future__ import annotations

import io
import pickle
from typing import Any

import cloudpickle
import sympy

from ..declaring.expressions import FUNCTIONS, Expr
from ..errors import LikelihoodError


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """sympy would evaluate an expression as it is read back, which is slow and changes the order of its arithmetic."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, sympy.Add | sympy.Mul | sympy.Pow):
            return _operation, (type(obj), obj.args)
        if isinstance(obj, sympy.Function):
            return _call, (type(obj), obj.args)
        if isinstance(obj, sympy.FunctionClass) and obj in FUNCTIONS.values():
            return _function, (obj.__name__,)
        return super().reducer_override(obj)


def _operation(kind: Any, operands: tuple[Expr, ...]) -> Expr:
    result = sympy.Expr.__new__(kind, *operands)
    result.is_commutative = True
    return result


def _call(function: Any, arguments: tuple[Expr, ...]) -> Expr:
    result = sympy.Expr.__new__(function, *arguments)
    result.nargs = function.nargs
    return result


def _function(name: str) -> Any:
    return FUNCTIONS[name]


def pickled(what: object) -> bytes:
    """Lambdas, and the functions of a script or a notebook, go by value. `pickle.loads` reads the result."""
    stream = io.BytesIO()
    try:
        _Pickler(stream).dump(what)
    except (pickle.PicklingError, AttributeError, TypeError, RecursionError) as error:
        raise LikelihoodError(
            f"The work cannot be sent to another process ({error}). A function in it may refer to an open file, a "
            "connection or a lock. Remove that, or leave out `executor`."
        ) from error
    return stream.getvalue()
