"""Text to expression. Nothing here evaluates Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom [("^" | "**") signed]
atom    = number | name | function "(" sum ")" | "(" sum ")"
"""

from __future__ import annotations

import numbers
import re
from functools import lru_cache

import sympy

from ..errors import LikelihoodError, shortened
from . import expressions as ex
from .expressions import Expr

MAX_CHARACTERS = 100_000

NAME = re.compile(r"[^\W\d_]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{NAME.pattern}|\*\*|{_NUMBER.pattern}|_\w*|\S")
_PLAIN = re.compile(rf"{NAME.pattern}(?:\^{_NUMBER.pattern})?|\([^()]{{1,200}}\)")
# What a word processor makes of the operators.
_TYPOGRAPHIC = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
_FUNCTIONS = (*ex.FUNCTIONS, "sqrt")
_END = ""


def expression(entry: object, place: str, rebuilder: ex.Rebuilder | None = None) -> Expr:
    """The expression for a string, a number or a sympy expression. `place` opens any error message.

    Sympy expressions that are read with one `rebuilder` share their equal parts.
    """
    try:
        if isinstance(entry, str):
            return _parse(entry)
        if isinstance(entry, sympy.Expr) and not entry.is_Matrix:
            return (rebuilder or ex.Rebuilder({})).checked(entry)
        if isinstance(entry, numbers.Real) and not isinstance(entry, bool):
            return ex.number(entry)
    except LikelihoodError as error:
        quoted = f", {shortened(entry)}" if isinstance(entry, str) else ""
        raise LikelihoodError(f"{place}{quoted}: {error}.") from None
    raise LikelihoodError(
        f"{place}: expected a string, a number or a sympy expression, but got {type(entry).__name__}."
    )


def _parse(text: str) -> Expr:
    if len(text) > MAX_CHARACTERS:
        raise LikelihoodError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    return _Parser(text).whole()


@lru_cache(maxsize=16_384)
def plain_factor(text: str) -> Expr | None:
    """The expression for a name, a power of one, or a bracket that holds no other. None for all else, or a fault."""
    text = text.strip()
    try:
        return _Parser(text).whole() if _PLAIN.fullmatch(text) else None
    except LikelihoodError:
        return None


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [_END, *reversed(_TOKEN.findall(text.translate(_TYPOGRAPHIC)))]
        self.depth = 0

    def whole(self) -> Expr:
        result = self.sum()
        self.close(_END)
        return result

    def close(self, expected: str) -> None:
        token = self.tokens.pop()
        if token == expected:
            return
        if token == _END:
            raise LikelihoodError("a ')' is missing")
        operand = token == "(" or NAME.match(token) or _NUMBER.match(token)
        hint = "; write * to multiply" if operand else ""
        raise LikelihoodError(f"unexpected {shortened(token)}{hint}")

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.tokens[-1] in ("+", "-"):
            terms.append(self.product())
        return ex.add(terms) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        factors = [self.signed()]
        while self.tokens[-1] in ("*", "/"):
            dividing = self.tokens.pop() == "/"
            factors.append(ex.power(self.signed(), ex.MINUS_ONE) if dividing else self.signed())
        return ex.multiply(factors) if len(factors) > 1 else factors[0]

    def signed(self) -> Expr:
        if self.depth > ex.MAX_NESTING:
            raise LikelihoodError(f"the expression is nested more than {ex.MAX_NESTING} deep")
        self.depth += 1
        negative = False
        while self.tokens[-1] in ("+", "-"):
            negative ^= self.tokens.pop() == "-"
        result = self.atom()
        if self.tokens[-1] in ("^", "**"):
            self.tokens.pop()
            result = ex.power(result, self.signed())
        self.depth -= 1
        return ex.multiply([ex.MINUS_ONE, result]) if negative else result

    def atom(self) -> Expr:
        token = self.tokens.pop()
        if token == "(":
            inner = self.sum()
            self.close(")")
            return inner
        if NAME.match(token):
            return self.named(token)
        if _NUMBER.match(token):
            return ex.number(int(token) if token.isdigit() and len(token) < 300 else float(token))
        if token == _END:
            raise LikelihoodError("it ends where a name or a number should follow")
        hint = "; a name begins with a letter" if token.startswith("_") else ""
        raise LikelihoodError(f"unexpected {shortened(token)}{hint}")

    def named(self, name: str) -> Expr:
        if self.tokens[-1] != "(":
            if any(character in "⁰¹²³⁴⁵⁶⁷⁸⁹" for character in name):
                raise LikelihoodError(f"{shortened(name)} has a raised digit; write ^ for a power")
            return sympy.Symbol(name)
        if name not in _FUNCTIONS:
            raise LikelihoodError(
                f"{shortened(name)} is not one of the functions {', '.join(_FUNCTIONS)}; write * to multiply"
            )
        argument = self.atom()
        return ex.power(argument, sympy.S.Half) if name == "sqrt" else ex.call(ex.FUNCTIONS[name], argument)
