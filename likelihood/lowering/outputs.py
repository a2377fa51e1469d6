"""Lowering any expressions in a model's parameters, in the coordinates that its cells call for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.expressions import Expr
from ..declaring.space import Span
from .compiler import Compiler
from .coordinates import Coordinates
from .guarded import Guarded, Tolerance
from .precise import Precise
from .program import Layers, Outputs, Program
from .region import Scales
from .spans import Spans

# How many roundings of its own size a value may be in error. That of a ratio is cubed in its second derivatives.
_RATIO_LOSS, _SUM_LOSS = 2e3, 1e5


class Lowering(NamedTuple):
    coordinates: Coordinates
    scales: Scales
    box: Mapping[str, Span]

    def outputs(self, exprs: Sequence[Expr]) -> Outputs:
        compiler = Compiler(self.coordinates.names)
        nodes = [compiler.output(expr) for expr in exprs]
        compiler.change_to(self.coordinates)
        program, position = self.program(compiler, sorted(set(nodes)), {}, 0.0)
        return Outputs(program, position[np.array(nodes, dtype=np.int64)])

    def precise(self, exprs: Sequence[Expr]) -> Precise:
        return Precise(exprs, self.coordinates.names, self.coordinates.meanings)

    def program(
        self, compiler: Compiler, watched: list[int], others: Mapping[int, Callable[[], Expr]], floor: float
    ) -> tuple[Program, Array]:
        """The program for the `watched` nodes and some `others`, and the position in it of each node.

        It is `Guarded` if anything is divided by what can be zero, or if large terms cancel. Only then are the
        `others` written out. An error of less than `floor` roundings of 1 is harmless.
        """
        fast, position = compiler.finish()
        spans, nodes = Spans(self.box), compiler.nodes

        def divisors(node: int) -> set[int]:
            monomials = [m for _, m in nodes[node].inner if min(m.values(), default=0) < 0] if nodes[node].level else []
            found = {i for monomial in monomials for i, power in monomial.items() if power < 0}
            return {i for i in found if spans.of(nodes[i].expr)[0] <= 0 <= spans.of(nodes[i].expr)[1]}

        by_node = {i: divisors(i) for i in set(range(len(nodes))) - set(others)}
        divides = any(by_node.values())
        if not divides and not _cancels(fast, position[np.array(watched, dtype=np.int64)], self.scales):
            return fast, position
        tolerance = Tolerance(_RATIO_LOSS, floor) if divides else Tolerance(_SUM_LOSS, 100.0)
        # Inside a function, as in logistic((x - L50)/d), a small divisor makes a steep curve and not 0/0.
        outer = sorted({i for node, found in by_node.items() if nodes[node].link is None for i in found})
        precise = self.precise([*(nodes[i].expr for i in watched), *(write() for write in others.values())])
        places = [position[np.array(each, dtype=np.int64)] for each in ([*watched, *others], watched, outer)]
        return Guarded(fast, precise, places[0], places[1], places[2], tolerance, self.scales), position


def _cancels(program: Layers, nodes: Array, scales: Scales) -> bool:
    """Whether any of the nodes is a sum of much larger terms, as in a polynomial that has been multiplied out."""
    nodes = nodes[nodes >= len(program.offsets)]
    if not len(nodes):
        return False
    with np.errstate(all="ignore"):
        # A parameter that diverges, as that of a negative binomial does towards the Poisson, goes far beyond its unit.
        far = np.where(np.isinf(scales.upper) & np.isfinite(scales.lower), 1e6 * scales.unit, 0.0)
        probes = np.vstack([scales.probes(), scales.probes()[-1] + np.diag(far)[far > 0][:20]])
        values, state = program.evaluate(probes)
        errors = program.rounding(probes, values, state)
    return bool((errors > np.maximum(100.0, _SUM_LOSS * np.abs(values)))[:, nodes].any())
