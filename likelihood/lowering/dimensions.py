"""The size of each parameter, read from the cells by dimensional analysis.

The terms of a sum are of one size; the argument of exp or logistic is of size 1; so, roughly, is a cell. In logarithms
these are linear equations, which are solved by least squares. A change of units shifts their solution by just that
change, so nothing that is measured in these sizes depends on the units.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median

import numpy as np
import sympy

from .compiler import LOG_OF_BASE, Node
from .products import Polynomial
from .region import Region, Scales

# The logarithm of a size, as a linear form in the unknowns: ("unit", j) is the logarithm of the unit of parameter j,
# and ("centre", j) is its centre. The constant is under None.
Size = dict[tuple[str, int] | None, float]

_FIRM, _LOOSE, _DEFAULT = 1.0, 1e-3, 1e-6


def _combined(parts: Iterable[tuple[float, Size]]) -> Size:
    total: Size = defaultdict(float)
    for weight, size in parts:
        for unknown, slope in size.items():
            total[unknown] += weight * slope
    return {unknown: slope for unknown, slope in total.items() if abs(slope) > 1e-300}


class _Analysis:
    def __init__(self, names: Sequence[str], nodes: Sequence[Node], region: Region) -> None:
        self.index, self.nodes, self.region = {name: j for j, name in enumerate(names)}, nodes, region
        self.width = region.upper - region.lower
        self.centre, self.known = np.clip(0.0, region.lower, region.upper), dict[int, float]()
        # Equations `size = 0`: the constants met with each set of slopes, weight and way of summarising them.
        self.equations: dict[tuple[frozenset[tuple[tuple[str, int], float]], float, bool], list[float]] = {}
        self.sizes: list[Size] = []
        self.arguments: list[Size] = []

    def locate(self) -> None:
        """A parameter p in `1 - p` spans its bounds. One in `x - L50`, for several x, lies among the x."""
        roots: dict[int, set[float]] = defaultdict(set)
        for node in self.nodes:
            held = [name for name in node.inner if name] if node.level == 0 else []
            if len(held) == 1 and node.inner.get(""):
                roots[self.index[held[0]]].add(-node.inner[""] / node.inner[held[0]])
        for j, found in roots.items():
            inside = [root for root in found if self.region.lower[j] < root < self.region.upper[j]]
            if any(math.isclose(root, self.region.upper[j]) for root in found):
                self.known[j] = self.width[j]
            elif len(inside) > 1 and np.ptp(inside) > 1e-9 * max(map(abs, inside)):
                self.centre[j], self.known[j] = median(inside), np.ptp(inside) / 3

    def equate(self, size: Size, weight: float, largest: bool = False) -> None:
        """Ask that `size` be 1: in the median of such equations, or in the `largest`."""
        slopes = frozenset((unknown, slope) for unknown, slope in size.items() if unknown)
        if slopes:
            self.equations.setdefault((slopes, weight, largest), []).append(size.get(None, 0.0))

    def terms(self, node: Node) -> list[Size]:
        if node.level:
            return self.polynomial(node.inner)
        terms, constant = [], node.inner.get("", 0.0)
        for name, slope in node.inner.items():
            if name and slope:
                j = self.index[name]
                unit: Size = {None: math.log(self.known[j])} if j in self.known else {("unit", j): 1.0}
                terms.append(_combined([(1, unit), (1, {None: math.log(abs(slope))})]))
                constant += slope * self.centre[j]
        located = all(self.index[name] in self.known for name in node.inner if name)
        return terms if terms and (located or not constant) else [{None: math.log(abs(constant) or 1.0)}, *terms]

    def polynomial(self, polynomial: Polynomial) -> list[Size]:
        logarithms = [(c, next(iter(m))) for c, m in polynomial if list(m.values()) == [1]]
        constants = [c for c, monomial in polynomial if not monomial]
        are_logarithms = logarithms and all(self.nodes[i].link is sympy.log for _, i in logarithms)
        if are_logarithms and len(logarithms) + len(constants) == len(polynomial) > 1:  # As in log(dose) - log(ED50).
            self.equate(
                _combined([(1, {None: sum(constants)}), *((c, self.arguments[i]) for c, i in logarithms)]), _FIRM
            )
            return [{}]
        return [
            _combined([(1, {None: math.log(abs(c))}), *((power, self.sizes[i]) for i, power in monomial.items())])
            for c, monomial in polynomial
            if c
        ] or [{}]

    def balanced(self, terms: list[Size]) -> Size:
        """The size of a sum."""
        fixed = [term.get(None, 0.0) for term in terms if term.keys() <= {None}]
        size: Size = {None: max(fixed)} if fixed else _combined((1 / len(terms), term) for term in terms)
        for term in terms if len(terms) > 1 else ():
            self.equate(_combined([(1, term), (-1, size)]), _FIRM / 10)
        return size

    def add(self, node: Node) -> None:
        terms = self.terms(node)
        argument: Size = {}
        size: Size = {}
        if node.link is None or node.link is sympy.Abs:
            size = self.balanced(terms)
        elif isinstance(node.link, float):
            size = _combined([(node.link, self.balanced(terms))])
        elif node.link in (sympy.log, LOG_OF_BASE):
            argument = self.balanced(terms)
            self.equate(argument, _LOOSE if node.link is sympy.log else _FIRM / 10)
        else:
            for term in terms:
                self.equate(term, _FIRM, largest=True)
            if (
                node.link is sympy.exp and node.level == 0
            ):  # A parameter that is a logarithm has its size in its centre.
                free = {self.index[name]: c for name, c in node.inner.items() if name}
                if all(self.region.unbounded[j] and j not in self.known for j in free):
                    size = {None: node.inner.get("", 0.0), **{("centre", j): c for j, c in free.items()}}
        self.sizes.append(size)
        self.arguments.append(argument)

    def solved(self) -> dict[tuple[str, int], float]:
        unknowns = sorted({unknown for slopes, _, _ in self.equations for unknown, _ in slopes})
        place = {unknown: i for i, unknown in enumerate(unknowns)}
        normal, right = np.zeros((len(unknowns), len(unknowns))), np.zeros(len(unknowns))
        steepest = np.zeros(len(unknowns))
        for (slopes, weight, largest), constants in self.equations.items():
            at, row = [place[unknown] for unknown, _ in slopes], np.array([slope for _, slope in slopes])
            normal[np.ix_(at, at)] += weight * np.outer(row, row)
            right[at] -= weight * row * (max(constants) if largest else median(constants))
            steepest[at] = np.maximum(steepest[at], np.abs(row))
        for (kind, j), i in place.items():  # What the equations leave open is of size 1, or as wide as its bounds.
            weight = _DEFAULT * steepest[i] ** 2
            normal[i, i] += weight
            if kind == "unit" and math.isfinite(self.width[j]):
                right[i] += weight * math.log(self.width[j])
        solution = np.linalg.solve(normal / steepest / steepest[:, None], right / steepest) / steepest
        return dict(zip(unknowns, solution))


def scales_of(names: Sequence[str], nodes: Sequence[Node], cells: Sequence[Polynomial], region: Region) -> Scales:
    """The unit and the centre of each parameter. `nodes` are the parts of `cells`, each after its own parts."""
    analysis = _Analysis(names, nodes, region)
    width = analysis.width
    if (width == 1).all() and _are_plain_shares(nodes, cells):
        return region.scales()
    analysis.locate()
    for node in nodes:
        analysis.add(node)
    if any(size.keys() - {None} for size in analysis.sizes):
        for cell in cells:
            analysis.equate(
                _combined([(1, analysis.balanced(analysis.polynomial(cell))), (1, {None: 0.5})]), _LOOSE, True
            )
    unit, centre = np.where(np.isfinite(width), width, 1.0), analysis.centre
    for (kind, j), value in analysis.solved().items():
        if kind == "unit":
            unit[j] = math.exp(np.clip(value, -300, 300))
        else:
            centre[j] = value
    unit[list(analysis.known)] = list(analysis.known.values())
    return Scales(region.lower, region.upper, np.where(unit > width / 10, width, unit), centre)


def _are_plain_shares(nodes: Sequence[Node], cells: Sequence[Polynomial]) -> bool:
    """Whether the cells hold no function, no division and no large number, so that a unit of 1 suits them."""
    polynomials = [*cells, *(node.inner for node in nodes if node.level)]
    numbers = [c for node in nodes if not node.level for c in node.inner.values()]
    numbers += [c for polynomial in polynomials for c, _ in polynomial]
    divides = any(min(monomial.values(), default=0) < 0 for polynomial in polynomials for _, monomial in polynomial)
    return not divides and all(node.link is None for node in nodes) and max(map(abs, numbers), default=0) <= 10
