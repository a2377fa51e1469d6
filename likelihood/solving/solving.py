"""`solve`: the closed form of a declared model, from its cells alone."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
import sympy

from ..arrays import Array
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..errors import listed
from ..model import Model, check_model
from .checking import Trial, root_in
from .circuit import NotRational
from .covariance import Bracket, bracket_sum, brackets, length
from .equations import Equations, independent
from .estimators import Known, Products, plain, solved
from .factoring import factored
from .forms import Forms, find_forms
from .modular import PRIMES, echelon
from .shortening import Sums
from .solution import Solution
from .statistics import Naming, sufficient_sums
from .writing import Formulas

MAX_CELLS, MAX_PARAMETERS, MAX_STATISTICS, MAX_OPERATIONS = 1_000, 120, 160, 20_000
MAX_DEGREE = 400
_PRIME = PRIMES[0]


class _NoAnswer(Exception):
    """Its argument says why the search was not made."""


def solve(model: Model) -> Solution:
    """Formulas for the maximum of the unbounded likelihood, with their covariances, if the model has any.

    It needs cells that are ratios of polynomials. Where it finds none, `found` is false and `note` says why.
    """
    check_model(model)
    try:
        return _Search(model).solution()
    except _NoAnswer as reason:
        return Solution(model, None, None, f"No closed form was sought: {reason}")


def _equations(model: Model) -> Equations:
    prepared = model.prepared
    space, layout = prepared.space, prepared.layout
    if not prepared.is_ordinary:
        raise _NoAnswer("it takes every cell and every row's total, which a chain or an unknown total does not give.")
    if prepared.matrix.function is not None:
        raise _NoAnswer("the cells come from a function that branches, and so are not one rational formula.")
    if space.inequalities:
        labels = listed(dict.fromkeys(condition.label for condition in space.inequalities))
        raise _NoAnswer(f"under an inequality ({labels}) no one formula holds for all counts. Solve the model without.")
    if not space.free:
        raise _NoAnswer("the model has no free parameter.")
    _check_size(len(layout.rows), MAX_CELLS, "cells")
    _check_size(len(space.free), MAX_PARAMETERS, "free parameters")
    try:
        equations = Equations(prepared.matrix, layout, space.free)
    except NotRational as part:
        raise _NoAnswer(
            f"the cells are not rational, since they hold {part}. A model may have a closed form when it is "
            "written in the rates themselves, with no link."
        ) from None
    _check_size(len(equations.circuit.nodes), MAX_OPERATIONS, "operations in its likelihood equations")
    return equations


def _check_size(size: int, most: int, what: str) -> None:
    if size > most:
        raise _NoAnswer(f"the model has {size:,} {what}, and the limit is {most:,}. A shorter study shows the pattern.")


class _Search:
    def __init__(self, model: Model) -> None:
        self.model, self.equations, self.random = model, _equations(model), np.random.default_rng(14)
        self.space, self.layout, self.entries = (
            model.prepared.space,
            model.prepared.layout,
            model.prepared.matrix.entries,
        )
        self.naming = Naming(self.layout, self.space.names)
        self.targets = self._targets()
        # The targets that are 1 less a root. For these the search finds and proves the root.
        self.complements: set[str] = set()
        self.atoms = self._atoms()
        nodes = np.r_[self.equations.cells, self.equations.nodes_of(self.atoms)]
        points = min(len(self.layout.rows), MAX_STATISTICS) + 8
        self.slopes = self.equations.log_slopes(nodes, points, _PRIME, self.random)
        self.span = self.slopes[:, : len(self.layout.rows)]
        self.dimension = len(echelon(self.span, _PRIME)[1])
        if self.dimension > MAX_STATISTICS:
            raise _NoAnswer(f"the sufficient statistics, with the rows' totals, pass the limit of {MAX_STATISTICS}.")

    def _targets(self) -> dict[str, Expr]:
        """What can be estimated, in terms of the free parameters. A function such as a logarithm of it is left out."""
        found, space = self.model.identifiability(), self.space
        targets = {name: space.meaning(name) for name in space.names if name not in found.confounded}
        targets |= {found.written(each): space.resolve(each, "Closed form") for each in found.combinations}
        return {name: expr for name, expr in targets.items() if not expr.is_Number and self._is_rational(expr)}

    def _is_rational(self, expr: Expr) -> bool:
        try:
            self.equations.circuit.lowered(expr)
        except NotRational:
            return False
        return True

    def _atoms(self) -> list[Expr]:
        """The simple expressions of which the cells are likely to be products."""
        symbols = list(map(sympy.Symbol, self.space.free))
        factors = (factor.as_base_exp()[0] for entry in self.entries.values() for factor in sympy.Mul.make_args(entry))
        short = [each for each in dict.fromkeys([*self.targets.values(), *factors]) if not ex.is_long(each)]
        atoms = dict.fromkeys([*symbols, *(1 - symbol for symbol in symbols), *map(plain, short)])
        return [atom for atom in atoms if not atom.is_Number][: 6 * len(symbols) + 20]

    def solution(self) -> Solution:
        degree = min(4 * (self.dimension + self.layout.shape.size[0]) + 10, MAX_DEGREE)
        forms = find_forms(self.equations, degree, _PRIME, self.random) if self.dimension else None
        if forms is None:
            return self._without_formulas(
                f"No closed form was found: the fitted cells are not rational functions of the counts, up to degree "
                f"{degree} in the linear forms of them. A formula with a root, or of a higher degree, is not ruled out."
            )
        sums = Sums(forms.sums)
        estimates = self._estimates(forms, sums.forms)
        if not estimates or not all(map(root_in, estimates.values())):
            return self._without_formulas(
                f"No closed form was found for the parameters. The fitted cells have one, of degree {len(sums.forms)}, "
                "but the parameters could not be had from them by linear steps and plain roots."
            )
        if any(root_in(each) % 2 == 0 for each in estimates.values()) and (signed := self._may_be_negative()):
            return self._without_formulas(
                f"No closed form was found for the parameters. They need a root, whose sign is open because "
                f"{listed(signed)} may be negative. Write the model in parameters that cannot be."
            )
        short = {name: sums.shortest(estimate) for name, estimate in estimates.items()}
        relative = self._proved(sums, estimates, short, brackets(estimates, sums.forms, forms.multiples))
        if relative is None:
            return self._without_formulas("No closed form was found: a candidate failed its proof at fresh counts.")
        needed = set().union(*(each.free_symbols for each in (*short.values(), *map(bracket_sum, relative.values()))))
        if note := self._left_out():
            needed |= set(sums.forms)
        symbols = [symbol for symbol in sums.weights if symbol in needed]
        totals = {symbol for symbol, multiple in zip(sums.forms, forms.multiples) if multiple < 0}
        totals |= {symbol for each in short.values() for symbol in sympy.denom(each).free_symbols - {*sums.forms}}
        written = self.naming.written(
            np.array([sums.weights[s] for s in symbols]), np.array([s in totals for s in symbols])
        )
        formulas = Formulas(short, estimates, relative, dict(zip(symbols, written)), self.complements)
        return Solution(self.model, formulas, self.naming, note)

    def _left_out(self) -> str:
        """A note, if something can be estimated that is no function of the targets."""
        nodes, rank = self.equations.nodes_of(list(self.targets.values())), self.model.identifiability().rank
        theta = self.random.integers(1, _PRIME, len(self.space.free))
        slopes = self.equations.at(theta, 0 * self.equations.counts, _PRIME).slopes[nodes]
        if (given := len(independent(slopes, _PRIME))) >= rank:
            return ""
        return f"This gives {given} of the {rank} quantities that can be estimated. The rest are no simple products."

    def _proved(
        self, sums: Sums, estimates: dict[str, Expr], short: dict[str, Expr], relative: dict[tuple[str, str], Bracket]
    ) -> dict[tuple[str, str], Bracket] | None:
        """The shortest right bracket of each covariance that is not 0; or None if any formula is wrong."""
        nodes = self.equations.nodes_of(list(self.targets.values()))
        trials = [Trial(self.equations, sums.weights, prime, seed) for seed, prime in enumerate(PRIMES[1:])]
        if not all(trial.has_estimate(node, each) for trial in trials for node, each in zip(nodes, short.values())):
            return None
        matrices, names, proved = [trial.relative_covariances(nodes) for trial in trials], list(short), {}
        for i, j in combinations_with_replacement(range(len(names)), 2):
            one, other, right = names[i], names[j], [matrix[i, j] for matrix in matrices]
            if not any(right):
                continue
            options = [relative.get((one, other))]
            if short[one] != estimates[one] or short[other] != estimates[other]:
                options.append(sums.poisson_bracket(short[one], short[other]))
            upheld = [each for each in options if each and [trial.bracket(each) for trial in trials] == right]
            if not upheld:
                return None
            proved[one, other] = min(upheld, key=length) if upheld[1:] else upheld[0]
        return proved

    def _without_formulas(self, note: str) -> Solution:
        candidates = [*self.naming.plain_sums(), *self._exponents()]
        sums = np.array(sufficient_sums(self.span, candidates, self.layout, _PRIME))
        self.naming.written(sums, np.ones(len(sums), dtype=bool))
        return Solution(self.model, None, self.naming, note)

    def _exponents(self) -> list[Array]:
        """For each factor of the cells as they are written, its power in each."""
        place = {position: c for c, position in enumerate(zip(self.layout.rows.tolist(), self.layout.columns.tolist()))}
        powers: dict[Expr, Array] = {}
        for position, entry in self.entries.items():
            for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(entry) if not factor.is_Number):
                powers.setdefault(base, np.zeros(len(place), dtype=np.int64))[place[position]] += int(power)
        return sorted(powers.values(), key=lambda each: int(np.abs(each).sum()))

    # The parameters

    @cached_property
    def _somewhere(self) -> tuple[dict[Expr, Expr], list[Fraction]]:
        """Exact values of the parameters, and the cells there."""
        values = {name: Fraction(int(self.random.integers(10**5, 10**6)), 1_000_003) for name in self.space.free}
        nodes = self.equations.circuit.exactly(values, self.equations.cells)
        return {sympy.Symbol(name): sympy.Rational(value) for name, value in values.items()}, nodes

    def _estimates(self, forms: Forms, symbols: list[Expr]) -> dict[str, Expr] | None:
        products = Products(forms, symbols, self.atoms, self.slopes, *self._somewhere, _PRIME)
        known = list(products.found())
        direct = dict(known)
        targets = {name: plain(expr) for name, expr in self.targets.items()}
        if all(target in direct for target in targets.values()):
            return {name: direct[target] for name, target in targets.items()}
        known += self._cells(products, forms)
        turned = self._turned(known)
        self.complements = {name for name, target in targets.items() if target in turned}
        self.targets |= {name: 1 - targets[name] for name in self.complements}
        targets |= {name: 1 - targets[name] for name in self.complements}
        fixed = self._held()
        unknowns = [sympy.Symbol(name) for name in self.space.free if sympy.Symbol(name) not in fixed]
        values = solved([Known(left.xreplace(fixed).xreplace(turned), right) for left, right in known], unknowns)
        if values is None:
            return None
        return {
            name: direct.get(target) or factored(target.xreplace(fixed).xreplace(turned).xreplace(values))
            for name, target in targets.items()
        }

    def _turned(self, known: list[Known]) -> dict[Expr, Expr]:
        """1 - p in place of each p of which only a power of 1 - p is known, as in the testing of pooled samples."""
        lefts = {left for left, _ in known}
        bases = {left.base for left in lefts if left.is_Pow} - lefts
        return {p: 1 - p for p in map(sympy.Symbol, self.space.free) if 1 - p in bases and p not in lefts}

    def _may_be_negative(self) -> list[str]:
        return [name for name in self.space.free if self.space.bounds(name, bounded=True)[0] < 0]

    def _cells(self, products: Products, forms: Forms) -> Iterator[Known]:
        for cell, position in enumerate(zip(self.layout.rows.tolist(), self.layout.columns.tolist())):
            if position in self.entries and not ex.is_long(self.entries[position]):
                yield products.estimate(
                    plain(self.entries[position]), list(map(Fraction, forms.powers[:, cell].tolist()))
                )

    def _held(self) -> dict[Expr, Expr]:
        """Values for enough of the confounded parameters to determine the others. Nothing estimable depends on them."""
        information = self.equations.at_expected_counts(_PRIME, self.random)[2].information
        moving = independent(information, _PRIME)
        held = [sympy.Symbol(name) for i, name in enumerate(self.space.free) if i not in moving]
        return {symbol: sympy.Rational(2 * i + 2, 2 * i + 5) for i, symbol in enumerate(held)}
