"""What is known at the maximum of a model that is fitted block by block."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..declaring.counts import Data
from ..declaring.expressions import names_in
from ..declaring.parser import expression
from ..maximising.blocks import PreparedBlocks
from ..maximising.maxima import Maxima
from ..maximising.prepared import Prepared
from .estimates import Estimates


class BlockEstimates(Estimates):
    """`parts` are the estimates of the pieces. Those of different pieces are independent."""

    prepared: PreparedBlocks

    def __init__(self, prepared: PreparedBlocks, data: Data, parts: Sequence[Estimates]) -> None:
        self.prepared, self.data, self._parts = prepared, data, list(parts)
        self.layout, self.names = prepared.layout, prepared.space.names
        self.information, self.c_hat = parts[0].information, 1.0

    @property
    def maxima(self) -> Any:  # type: ignore[override]
        raise self.prepared.refusal()

    @property
    def parts(self) -> list[Estimates]:
        return self._parts

    def with_dispersion(self, c_hat: float) -> Estimates:
        other = copy.copy(self)
        other.c_hat, other._parts = c_hat, [part.with_dispersion(c_hat) for part in self.parts]
        return other

    @cached_property
    def places(self) -> list[Array]:
        """For each part, where its parameters are among all."""
        place = {name: i for i, name in enumerate(self.names)}
        return [np.array([place[name] for name in part.names], dtype=int) for part in self.parts]

    def by_parameter(self, values: Iterable[Array]) -> Array:
        """One array from that of each part."""
        joined = np.concatenate(list(values))
        whole = np.empty_like(joined, shape=len(self.names))
        whole[np.concatenate(self.places)] = joined
        return whole

    @property
    def status(self) -> Array:
        return self.by_parameter(part.maxima.parameters.status[0] for part in self.parts)

    @property
    def at_boundary(self) -> tuple[str, ...]:
        flagged = {name for part in self.parts for name in part.at_boundary}
        return tuple(name for name in self.names if name in flagged)

    @cached_property
    def cautions(self) -> list[str]:
        return [sentence for part in self.parts for sentence in part.cautions]

    @cached_property
    def expected(self) -> Array:
        expected = np.empty(len(self.layout.rows))
        for piece, part in zip(self.prepared.pieces, self.parts):
            expected[piece.cells] = part.expected
        return expected

    @property
    def counts(self) -> Array:
        return np.asarray(self.data.counts[0])

    def check_has_every_cell(self, what: str) -> None:
        """Every block has."""

    def holding(self, what: Any) -> Estimates:
        """The estimates of the blocks that an expression draws on. The others do not bear on it."""
        if callable(what) and not hasattr(what, "free_symbols"):
            raise self.prepared.refusal()
        space = self.prepared.space
        space.resolve(what, "Derived quantity")
        written = names_in([expression(what, "Derived quantity")])
        aliases = {name: space.aliases[name] for name in written if name in space.aliases}
        chosen = sorted({self.prepared.piece_of[aliases.get(name, name)] for name in written}) or [0]
        if len(chosen) == 1 and not aliases:
            return self.parts[chosen[0]]
        piece = self.prepared.together(chosen)
        return self._refitted(piece.prepared.with_aliases(aliases), piece.share_of(self.data), chosen)

    def _refitted(self, prepared: Prepared, data: Data, chosen: Sequence[int]) -> Estimates:
        """Some blocks as one model, from the maxima that they have."""
        values: dict[str, float] = {}
        for maxima in (self.parts[i].maxima for i in chosen):
            values.update(zip(maxima.problem.space.free, maxima.problem.coordinates.parameters(maxima.theta)[0]))
        problem = prepared.problem(self.parts[0].maxima.problem.bounded)
        start = problem.starts.made_valid(problem.coordinates.at(values))
        return Estimates(prepared, Maxima(problem, data, start), self.information).with_dispersion(self.c_hat)
