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
from ..maximising.shared import SharedMaximum
from .estimates import Estimates


class BlockEstimates(Estimates):
    """`parts` are the estimates of the pieces. Those of different pieces are independent, but for what they share."""

    prepared: PreparedBlocks

    def __init__(
        self, prepared: PreparedBlocks, data: Data, starts: Sequence[Array | None], bounded: bool, information: str
    ) -> None:
        self.prepared, self.data, self.information, self.c_hat = prepared, data, information, 1.0
        self.layout, self.names = prepared.layout, prepared.space.names
        problems = [piece.prepared.problem(bounded) for piece in prepared.pieces]
        own = [piece.share_of(data) for piece in prepared.pieces]
        self._shared = SharedMaximum(problems, own, prepared.shared, starts) if prepared.shared else None
        maxima = self._shared.maxima if self._shared else map(Maxima, problems, own, starts)
        self._parts = [Estimates(piece.prepared, each, information) for piece, each in zip(prepared.pieces, maxima)]

    def refitted(self, data: Data) -> Estimates:
        starts = [part.prepared.bounded.starts.made_valid(part.maxima.theta) for part in self.parts]
        return BlockEstimates(self.prepared, data, starts, self.bounded, "observed")

    @property
    def rank(self) -> int:
        """Each part counts the shared parameters."""
        counted_again = (len(self.parts) - 1) * self._shared.rank.rank if self._shared else 0
        return sum(part.rank for part in self.parts) - counted_again

    def covariance_across(self) -> Array:
        """Between parameters of different blocks: it comes from each one's covariance with the shared parameters."""
        if self._shared is None:
            return np.zeros((len(self.names), len(self.names)))
        with_shared = np.empty((len(self.names), len(self.prepared.shared)))
        for i, (places, part) in enumerate(zip(self.places, self.parts)):
            with_shared[places] = self._shared.covariance_with_shared(i, part.covariance[0])
        return np.asarray(with_shared @ (self._shared.information(self.information) / self.c_hat) @ with_shared.T)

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
        return list(dict.fromkeys(sentence for part in self.parts for sentence in part.cautions))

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
        """The estimates of the blocks that an expression draws on."""
        if callable(what) and not hasattr(what, "free_symbols"):
            raise self.prepared.refusal()
        space = self.prepared.space
        space.resolve(what, "Derived quantity")
        written = names_in([expression(what, "Derived quantity")])
        aliases = {name: space.aliases[name] for name in written if name in space.aliases}
        chosen = sorted({self.prepared.piece_of[aliases.get(name, name)] for name in written}) or [0]
        for part in (self.parts[i] for i in chosen):
            if part.prepared.space.known.issuperset(written):
                return part
        piece = self.prepared.together(chosen)
        return self._together(piece.prepared.with_aliases(aliases), piece.share_of(self.data), chosen)

    def _together(self, prepared: Prepared, data: Data, chosen: Sequence[int]) -> Estimates:
        """Some blocks as one model, from the maxima that they have."""
        values: dict[str, float] = {}
        for i in chosen:
            own = self.parts[i].maxima.problem
            theta = self._shared.theta(i) if self._shared else self.parts[i].maxima.theta
            values.update(zip(own.space.free, own.coordinates.parameters(theta)[0]))
        problem = prepared.problem(self.bounded)
        if self._shared:
            problem = self._shared.among_others(problem, data, chosen)
        start = problem.starts.made_valid(problem.coordinates.at(values))
        return Estimates(prepared, Maxima(problem, data, start), self.information).with_dispersion(self.c_hat)
