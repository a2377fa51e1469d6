"""The multinomial logit: rates that share a whole with a rest, such as the moves from one state."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..declaring import expressions as ex
from ..declaring.constraints import Constraint, equation, fixed_values
from ..declaring.expressions import Expr
from ..errors import LikelihoodError
from ..formulas.predictors import Predictor


def multinomial_logit(own: Expr, predictors: Sequence[Expr]) -> Expr:
    """`predictors` are those of all the rates that share, `own` among them."""
    total = ex.add([ex.ONE, *(ex.call(sympy.exp, each) for each in predictors)])
    return ex.multiply([ex.call(sympy.exp, own), ex.power(total, ex.MINUS_ONE)])


def as_logistic(own: Expr, others: Sequence[Expr]) -> Expr:
    """The same with `own` written once, and last, so that a constraint on the rate can be solved for it."""
    total = ex.add([ex.ONE, *(ex.call(sympy.exp, each) for each in others)])
    return ex.call(ex.logistic, ex.add([ex.multiply([ex.MINUS_ONE, ex.call(sympy.log, total)]), own]))


class SharedLogits:
    """For each named rate under a multinomial logit: its linear predictor, and the names of those it shares with."""

    def __init__(self) -> None:
        self.linear: dict[str, Expr] = {}
        self.others: dict[str, list[str]] = {}

    def add(self, names: Sequence[str], predictors: Sequence[Expr]) -> None:
        for i, (name, predictor) in enumerate(zip(names, predictors)):
            self.linear.setdefault(name, predictor)
            self.others.setdefault(name, [*names[:i], *names[i + 1 :]])

    def expression(self, name: str, zeros: Collection[str] = ()) -> Expr:
        others = [self.linear[other] for other in self.others[name] if other not in zeros]
        if name in zeros:
            return ex.call(ex.logistic, self.linear[name])
        if self.linear[name] in others:
            return multinomial_logit(self.linear[name], [self.linear[name], *others])
        return as_logistic(self.linear[name], others)

    def adjusted(self, earlier: Sequence[Constraint], added: Sequence[Constraint]) -> list[Constraint]:
        """All the constraints, with each rate that is fixed at 0 taken out of the formulas of the others."""
        chains = [*earlier, *(each for chain in added for each in self._solvable(chain))]
        fixed = {name: float(value) for name, value in fixed_values(chains).items() if name in self.others}
        zeros = {name for name, value in fixed.items() if value == 0}
        if not zeros:
            return chains
        written = set()
        for i, chain in enumerate(earlier):
            name = chain.members[0].name if chain.members[0].is_Symbol else None
            if name in self.others and name not in written:
                chains[i] = equation(name, self.expression(name, zeros))._replace(new=chain.new)
                written.add(name)
        return chains

    def _solvable(self, chain: Constraint) -> list[Constraint]:
        """Rates that share a whole are equal if their predictors are; and if one is 1, the others are 0."""
        names = [member.name for member in chain.members if member.is_Symbol and member.name in self.others]
        if not chain.is_equality or not names:
            return [chain]
        if len(names) == len(chain.members) and set(names[1:]) <= set(self.others[names[0]]):
            return [chain._replace(members=[self.linear[name] for name in names])]
        is_one = any(member.is_Number and float(member) == 1 for member in chain.members)
        return [chain, *(equation(other, ex.ZERO) for name in names for other in self.others[name] if is_one)]


@dataclass(frozen=True)
class ByState:
    """A rate under the multinomial logit at any point. `slots` has each of its places, with the rivals there."""

    predictor: Predictor
    slots: list[tuple[dict[str, str], list[tuple[Predictor, dict[str, str]]]]]

    def __call__(self, point: Mapping[str, Any]) -> Expr:
        def linear(predictor: Predictor, place: Mapping[str, str]) -> Expr:
            values = {name: value for name, value in {**point, **place}.items() if name in predictor.variables}
            return predictor.linear(predictor.design.at([values])[0])

        own = self.predictor.design.at([point])[0]
        found = [
            multinomial_logit(self.predictor.linear(own), [linear(*rival) for rival in rivals])
            for place, rivals in self.slots
            if all(str(point.get(name, label)) == label for name, label in place.items())
        ]
        if len(set(found)) > 1:
            raise LikelihoodError("under the multinomial logit it differs by state. Take its values from `params`.")
        return found[0] if found else self.predictor.expression(own)


@dataclass(frozen=True)
class AmongNamed:
    """A rate that has a value only at the points of its named parameters."""

    predictor: Predictor

    def __call__(self, point: Mapping[str, Any]) -> Expr:
        design = self.predictor.design
        same = (design.at(self.predictor.points) == design.at([point])).all(axis=1)
        if same.sum() != 1:
            raise LikelihoodError(
                "it is a share of a whole, and has no one value there. Take its values from `params`."
            )
        return sympy.Symbol(self.predictor.rates[int(same.argmax())])
