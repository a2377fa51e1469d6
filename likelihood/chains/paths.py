"""Stretches that have few paths through the states, written out as sums of products like the cells of an array.

Where no state is entered again once it is left, as in survival or recovery, the paths are no more than the terms of
the tree. Their products then take a few array operations in all, where the tree takes a few for each of its levels.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import LikelihoodError
from ..lowering.compiler import Compiler
from ..lowering.mapped import Mapped
from ..lowering.products import Monomial, Polynomial
from ..lowering.program import Outputs
from .forward import LEAST
from .shared_entries import AT_ONE, SharedEntries
from .steps import Stepper
from .sums import Sums

# The paths for each term of the tree, beyond which that is faster; and the terms, beyond which writing takes too long.
_MOST_PATHS, _MOST_TERMS = 2, 10_000
# The sums are so many times the probabilities. The second derivative of a logarithm has their squares, which then
# stay within the range of floats for any probability from `LEAST` to 1.
_SCALE = 2.0**470


def written_out(stepper: Stepper, entries: SharedEntries, sums: Sums) -> Mapped | None:
    """The program for the stretches' logarithms; or None, unless paths are few and each entry is a plain product."""
    if len(sums.entry) > _MOST_TERMS or entries.has_unguarded:
        return None
    if _paths(sums) > _MOST_PATHS * len(sums.entry):
        return None
    coordinates = stepper.lowering.coordinates
    compiler = Compiler(coordinates.names)
    try:
        products = [compiler.product(entry) for entry in entries.written(stepper.meanings)]
    except LikelihoodError:  # A known number may leave an entry that cannot be compiled, such as 0^k.
        return None
    divides = any(power < 0 for _, factors in products for power in factors.values())
    if divides or any(node.level for node in compiler.nodes):
        return None
    nodes = [compiler.final_node(polynomial) for polynomial in _multiplied_out(sums, products)]
    compiler.change_to(coordinates)
    program, position = compiler.finish()
    return Mapped(Outputs(program, position[nodes]), _log)


def _paths(sums: Sums) -> int:
    counts = [0] * len(sums.level)
    counts[AT_ONE] = 1
    for source, target in zip(sums.source.tolist(), sums.target.tolist()):
        counts[target] += counts[source]
    return sum(counts[end] for end in sums.ends.tolist())


def _multiplied_out(sums: Sums, entries: list[tuple[float, Monomial]]) -> list[Polynomial]:
    paths: list[Polynomial] = [[] for _ in sums.level]
    paths[AT_ONE].append((_SCALE, {}))
    for source, entry, target in zip(sums.source.tolist(), sums.entry.tolist(), sums.target.tolist()):
        number, factors = entries[entry]
        if number:
            paths[target] += [(before * number, _times(earlier, factors)) for before, earlier in paths[source]]
    return [paths[end] for end in sums.ends.tolist()]


def _times(one: Monomial, other: Monomial) -> Monomial:
    product = one.copy() if other else one
    for factor, power in other.items():
        product[factor] = product.get(factor, 0) + power
    return product


def _log(sums: Array) -> tuple[Array, Array, Array]:
    """As in a tree, a stretch that cannot occur has no slope."""
    is_zero = np.abs(sums) < LEAST * _SCALE
    slope = 1 / np.where(is_zero, np.inf, sums)
    return np.log(np.where(is_zero, 0.0, sums / _SCALE)), slope, -slope * slope
