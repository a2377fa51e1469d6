"""The text of a formula, read into terms. Nothing here evaluates Python.

Between terms the operators are those of Wilkinson and Rogers, as in R:

    terms    = ["-"] crossed {("+" | "-") crossed}
    crossed  = joined {("*" | "/") joined}
    joined   = power {(":" | "%in%") power}
    power    = ("1" | name | call | "(" terms ")") ["^" number]

Within the brackets of a call they are arithmetic:

    either   = both {"|" both}
    both     = compared {"&" compared}
    compared = sum {("==" | "!=" | "<" | "<=" | ">" | ">=") sum}
    sum      = product {("+" | "-") product}
    product  = signed {("*" | "/") signed}
    signed   = ("+" | "-") signed | (number | quoted | name | call | "(" either ")") ["^" signed]
"""

from __future__ import annotations

import keyword
import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import LikelihoodError, shortened, unknown

# The most arguments that each takes.
FUNCTIONS = {"C": 1, "I": 1, "bins": 100, "center": 1, "exp": 1, "log": 1, "poly": 2, "scale": 3}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_MAX_CHARACTERS = 500
_MAX_NESTING = 20
_MAX_TERMS = 512
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_TOKEN = re.compile(rf"{_QUOTED.pattern}|[^\W\d]\w*|{_NUMBER.pattern}|\*\*|%in%|[<>=!]=|\S")
# What a word processor makes of quotation marks and the minus sign.
_TYPOGRAPHIC = str.maketrans("“”‘’−", "\"\"''-")
_END = ""
# The nearest spelling would mislead: RMark's `Time` is a number, where `time` is a factor.
_IN_RMARK = {"Time": "trend", "stratum": "state", "tostratum": "to"}


@dataclass(frozen=True)
class Node:
    """An operator or a function with its `parts`; or a "name", "number" or "quoted" with its `value`."""

    kind: str
    parts: tuple[Node, ...] = ()
    value: str = ""
    text: str = field(default="", compare=False)

    def names(self) -> list[str]:
        own = [self.value] if self.kind == "name" else []
        return list(dict.fromkeys([*own, *(name for part in self.parts for name in part.names())]))


# The variables that are multiplied together. The intercept has none.
Term = tuple[Node, ...]


class Formula(NamedTuple):
    """`terms` has main effects before interactions. `nesting` are the variables that stood before a `/`."""

    terms: list[Term]
    names: list[str]
    nesting: list[Node]


def term_text(term: Term) -> str:
    return ":".join(node.text for node in term) or "1"


def check_variable(name: object, taken: Collection[str]) -> str:
    """It may be named like a function, since only a bracket makes it one."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or keyword.iskeyword(name):
        raise LikelihoodError(f"{shortened(name)} cannot name a covariate: use a letter, then letters, digits or _.")
    if name in taken:
        raise LikelihoodError(f"A covariate cannot be called {name!r}, which has a meaning in formulas already.")
    return name


def mentions(text: object, names: Collection[str]) -> bool:
    """Whether a formula has one of these names, other than in quotes."""
    return any(token in names for token in _TOKEN.findall(str(text).translate(_TYPOGRAPHIC)))


def read_formula(text: object, known: Collection[str]) -> Formula:
    """A formula in the variables `known`."""
    if not isinstance(text, str) or not text.strip().startswith("~"):
        raise LikelihoodError('a formula is a string such as "~time".')
    if len(text) > _MAX_CHARACTERS:
        raise LikelihoodError(f"it is longer than the limit of {_MAX_CHARACTERS} characters.")
    parser = _Parser(text.strip()[1:], known)
    terms = parser.terms(outermost=True)
    parser.close_terms(_END)
    if not terms:
        raise LikelihoodError('it has no terms. A constant is "~1".')
    return Formula(sorted(terms, key=len), list(dict.fromkeys(parser.names)), parser.nesting)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[frozenset[Node], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > _MAX_TERMS:
            raise LikelihoodError(f"it has more than the limit of {_MAX_TERMS} terms.")
    return list(found.values())


def _without(terms: list[Term], removed: list[Term]) -> list[Term]:
    present = set(map(frozenset, terms))
    for term in removed:
        if frozenset(term) not in present:
            raise LikelihoodError(
                f"- removes a term, but there is no {term_text(term)} before it. A difference is written I(a - b)."
            )
    gone = set(map(frozenset, removed))
    return [term for term in terms if frozenset(term) not in gone]


def _interactions(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(tuple(dict.fromkeys(a + b)) for a in left for b in right)


def _variables(terms: list[Term]) -> Term:
    return tuple(dict.fromkeys(node for term in terms for node in term))


def _check_not_squared(left: list[Term], right: list[Term]) -> None:
    """By the rules of formulas x:x is x, which nobody who writes it means."""
    shared = [node for node in _variables(left) if node in _variables(right)]
    if shared and 1 in (len(left), len(right)):
        name = shared[0].text
        raise LikelihoodError(f"{name} crossed with itself is only {name}. Its square is written I({name}^2).")


class _Parser:
    def __init__(self, text: str, known: Collection[str]) -> None:
        tokens = _TOKEN.findall(text.translate(_TYPOGRAPHIC))
        self.tokens = [*("^" if token == "**" else token for token in tokens), _END]
        self.known, self.position, self.depth = known, 0, 0
        self.names: list[str] = []
        self.nesting: list[Node] = []

    @property
    def next(self) -> str:
        return str(self.tokens[self.position])

    def take(self, *wanted: str) -> str | None:
        """The next token, if it is one of these."""
        if self.next not in wanted:
            return None
        self.position += 1
        return str(self.tokens[self.position - 1])

    def unexpected(self) -> LikelihoodError:
        if self.next == _END:
            return LikelihoodError("it ends too soon: a variable or a ')' is missing.")
        hint = " A comparison is written ==, and arguments have no names." if self.next == "=" else ""
        return LikelihoodError(f"unexpected {shortened(self.next)}.{hint}")

    def descend(self) -> None:
        self.depth += 1
        if self.depth > _MAX_NESTING:
            raise LikelihoodError(f"it is nested more than {_MAX_NESTING} deep.")

    def close(self, token: str) -> None:
        if self.take(token) is None:
            raise self.unexpected()

    def close_terms(self, token: str) -> None:
        if self.next in COMPARISONS:
            raise LikelihoodError(f"a comparison goes inside I(), as in I(x {self.next} 1).")
        self.close(token)

    def terms(self, outermost: bool = False) -> list[Term]:
        terms: list[Term] = [()] if outermost else []
        sign: str | None = self.take("+", "-") or "+"
        while sign:
            drops_intercept = (sign, self.next) in (("+", "0"), ("-", "1"))
            if outermost and drops_intercept and self.tokens[self.position + 1] in ("+", "-", _END):
                self.position += 1
                terms = [term for term in terms if term]
            elif sign == "+":
                terms = _distinct(terms + self.crossed())
            else:
                terms = _without(terms, self.crossed())
            sign = self.take("+", "-")
        return terms

    def crossed(self) -> list[Term]:
        left = self.joined()
        while operator := self.take("*", "/"):
            right = self.joined()
            self.check_operands(left, right)
            if operator == "*":
                left = _distinct(left + right + _interactions(left, right))
            else:
                self.nesting += _variables(left)
                left = _distinct(left + _interactions([_variables(left)], right))
        return left

    def joined(self) -> list[Term]:
        left = self.power()
        while operator := self.take(":", "%in%"):
            right = self.power()
            self.check_operands(left, right)
            left = _interactions(left, right if operator == ":" else [_variables(right)])
        return left

    @staticmethod
    def check_operands(left: list[Term], right: list[Term]) -> None:
        if not _variables(left) or not _variables(right):
            raise LikelihoodError("*, / and : need a variable on each side. Arithmetic goes inside I(), as in I(1/x).")
        _check_not_squared(left, right)

    def power(self) -> list[Term]:
        base = self.operand()
        if not self.take("^"):
            return base
        if len([term for term in base if term]) < 2:
            raise LikelihoodError(
                "outside I(), ^ crosses terms with each other and is no power. "
                f"Write I({term_text(_variables(base))}^{self.next if _NUMBER.fullmatch(self.next) else 2})."
            )
        order = self.take(*"123456789")
        if order is None:
            raise LikelihoodError("terms are crossed to an order from 1 to 9, as in (a + b + c)^2.")
        terms = base
        for _ in range(int(order) - 1):
            terms = _distinct(terms + _interactions(terms, base))
        return terms

    def operand(self) -> list[Term]:
        if self.take("1"):
            return [()]
        if _NUMBER.fullmatch(self.next):
            raise LikelihoodError(
                f"the number {self.next} is no term. Arithmetic goes inside I(), as in I(x - {self.next}); "
                'a rate is fixed by a constraint; and "~0 + x" has no intercept.'
            )
        if self.take("("):
            self.descend()
            terms = self.terms()
            self.close_terms(")")
            self.depth -= 1
            return terms
        node = self.named()
        if not node.names():
            raise LikelihoodError(f'{node.text} has no variable in it. A constant is "~1".')
        return [(node,)]

    def node(self, start: int, kind: str, *parts: Node, value: str = "") -> Node:
        written = [_number_text(token) for token in self.tokens[start : self.position]]
        return Node(kind, parts, value, "".join(written).replace(",", ", "))

    def named(self) -> Node:
        start, name = self.position, self.next
        if not name.isidentifier():
            raise self.unexpected()
        self.position += 1
        if not self.take("("):
            if name not in self.known:
                if _IN_RMARK.get(name) in self.known:
                    raise LikelihoodError(f"There is no variable {name!r}. RMark's {name} is {_IN_RMARK[name]!r} here.")
                raise unknown("variable", name, self.known)
            self.names.append(name)
            return self.node(start, "name", value=name)
        if name not in FUNCTIONS:
            raise LikelihoodError(f"{name!r} is not one of the functions {', '.join(FUNCTIONS)}.")
        arguments = [self.either()]
        while self.take(","):
            arguments.append(self.either())
        self.close(")")
        if len(arguments) > FUNCTIONS[name]:
            raise LikelihoodError(f"{name} has {len(arguments)} arguments, but takes at most {FUNCTIONS[name]}.")
        return self.node(start, name, *arguments)

    def chain(self, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        start, left = self.position, operand()
        while operator := self.take(*operators):
            right = operand()
            left = self.node(start, operator, left, right)
        return left

    def either(self) -> Node:
        return self.chain(("|",), self.both)

    def both(self) -> Node:
        return self.chain(("&",), self.compared)

    def compared(self) -> Node:
        """As in mathematics, 1 < x < 3 is 1 < x and x < 3."""
        first = start = self.position
        whole = left = self.sum()
        while operator := self.take(*COMPARISONS):
            following, right = self.position, self.sum()
            comparison = self.node(start, operator, left, right)
            whole = comparison if start == first else self.node(first, "&", whole, comparison)
            start, left = following, right
        return whole

    def sum(self) -> Node:
        return self.chain(("+", "-"), self.product)

    def product(self) -> Node:
        return self.chain(("*", "/"), self.signed)

    def signed(self) -> Node:
        self.descend()
        start = self.position
        if sign := self.take("+", "-"):
            operand = self.signed()
            result = self.node(start, sign, Node("number", value="0", text="0"), operand)
        else:
            result = self.atom()
            if self.take("^"):
                exponent = self.signed()
                result = self.node(start, "^", result, exponent)
        self.depth -= 1
        return result

    def atom(self) -> Node:
        start, token = self.position, self.next
        if self.take("("):
            inner = self.either()
            self.close(")")
            return inner
        if _NUMBER.fullmatch(token):
            if math.isinf(float(token)):
                raise LikelihoodError(f"the number {shortened(token)} is too large.")
            self.position += 1
            return self.node(start, "number", value=_number_text(token))
        if _QUOTED.fullmatch(token):
            self.position += 1
            return self.node(start, "quoted", value=token[1:-1])
        return self.named()


def _number_text(token: str) -> str:
    """One spelling for 0.5, .5 and 0.50, so that they name one coefficient."""
    return repr(float(token)) if _NUMBER.fullmatch(token) and not token.isdigit() else token
