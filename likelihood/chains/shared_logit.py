"""The multinomial logit: rates that share a whole with a rest, such as the moves from one state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..declaring import expressions as ex
from ..declaring.constraints import Constraint, equation, fixed_values
from ..declaring.expressions import Expr
from ..errors import LikelihoodError, listed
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

    def expression(self, name: str, fixed: Mapping[str, Expr] = {}) -> Expr:
        """A fixed rate is its share of what those fixed before it leave, so that each can be solved for in turn."""
        zeros = [other for other, value in fixed.items() if value.is_zero]
        if name in zeros:
            return ex.call(ex.logistic, self.linear[name])
        before = list(fixed)[: list(fixed).index(name)] if name in fixed else []
        others = [self.linear[other] for other in self.others[name] if other not in (*zeros, *before)]
        left = 1 - sum(fixed[other] for other in self.others[name] if other in before)
        if self.linear[name] in others:
            return ex.multiply([sympy.S(left), multinomial_logit(self.linear[name], [self.linear[name], *others])])
        return ex.multiply([sympy.S(left), as_logistic(self.linear[name], others)])

    def adjusted(self, earlier: Sequence[Constraint], added: Sequence[Constraint]) -> list[Constraint]:
        """All the constraints, with each rate that is fixed at 0 taken out of the formulas of the others."""
        chains = [*earlier, *(each for chain in added for each in self._solvable(chain))]
        fixed = {name: value for name, value in fixed_values(chains).items() if name in self.others}
        if not fixed:
            return chains
        self._check_room(fixed)
        written = set()
        for i, chain in enumerate(earlier):
            name = chain.members[0].name if chain.members[0].is_Symbol else None
            if name in self.others and name not in written:
                chains[i] = equation(name, self.expression(name, fixed))._replace(new=chain.new)
                written.add(name)
        return chains

    def _check_room(self, fixed: Mapping[str, Expr]) -> None:
        for name in fixed:
            names = sorted(each for each in {name, *self.others[name]} if fixed.get(each, 0) > 0)
            if len(names) > 1 and (total := float(sum(fixed[each] for each in names))) > 1 - 1e-12:
                raise LikelihoodError(
                    f"{listed(names)} are fixed at {total:g} in all, but under the multinomial logit they must leave "
                    "a part of 1 to the rest."
                )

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
