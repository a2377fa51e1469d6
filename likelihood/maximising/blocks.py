"""A model with too many parameters to take at once, prepared block by block."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..declaring.blocks import MAX_SHARED, Block, Splitter, joined
from ..declaring.counts import Data, Layout
from ..declaring.declaration import Declaration
from ..declaring.space import MAX_PARAMETERS
from ..errors import LikelihoodError
from .prepared import Prepared


class Piece(NamedTuple):
    """A block's own model, and where its rows and its cells lie in the whole."""

    prepared: Prepared
    rows: Array
    cells: Array

    def share_of(self, data: Data) -> Data:
        return Data(data.counts[:, self.cells], data.released[:, self.rows])


def prepared_for(declaration: Declaration) -> Prepared:
    """By blocks only if it must be, since less can be asked of such a model."""
    is_table = declaration.written.function is None and declaration.template is None
    is_ordinary = not (declaration.conditional or declaration.totals)
    if is_table and is_ordinary and len(declaration.space.free) > MAX_PARAMETERS:
        return PreparedBlocks(declaration)
    return Prepared(declaration)


class PreparedBlocks(Prepared):
    """The likelihood is the product of those of the `pieces`, which have only the `shared` parameters in common."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.space = declaration, declaration.space
        self._splitter = splitter = Splitter(declaration)
        self.shared = splitter.best_shared() if splitter.widest(()) > MAX_PARAMETERS else ()
        if (largest := splitter.widest(self.shared)) > MAX_PARAMETERS:
            raise LikelihoodError(
                f"The model has more free parameters than the limit of {MAX_PARAMETERS:,}: {largest:,} are tied "
                "together by rows or constraints that they share. There may be more only if the rows fall into "
                f"blocks that share no more than {MAX_SHARED} parameters, as when a rate differs by group."
            )
        self._blocks = splitter.blocks(self.shared)
        models = [Prepared(splitter.declaration_of(block, self.shared)) for block in self._blocks]
        rows = np.concatenate([np.array(block.rows)[each.layout.rows] for block, each in zip(self._blocks, models)])
        columns = np.concatenate([each.layout.columns for each in models])
        order = np.lexsort((columns, rows))
        self.layout = Layout(declaration.written.shape, rows[order], columns[order])
        self.pieces = [self._piece(block, each) for block, each in zip(self._blocks, models)]
        self.piece_of = {name: i for i, block in enumerate(self._blocks) for name in block.names}

    def _piece(self, block: Block, prepared: Prepared) -> Piece:
        return Piece(prepared, np.array(block.rows), np.flatnonzero(np.isin(self.layout.rows, block.rows)))

    def together(self, chosen: Sequence[int]) -> Piece:
        """Several pieces as one model."""
        block = joined([self._blocks[i] for i in chosen])
        if block.free + len(self.shared) > MAX_PARAMETERS:
            raise self.refusal()
        return self._piece(block, Prepared(self._splitter.declaration_of(block, self.shared)))

    def refusal(self) -> LikelihoodError:
        return LikelihoodError(
            f"This takes more than {MAX_PARAMETERS:,} free parameters at once. The model has {len(self.space.free):,}, "
            f"so it is fitted as {len(self.pieces):,} blocks of rows. That gives estimates, intervals, predictions, "
            "tests and AICc. For anything else, take fewer groups or rows at a time."
        )

    @property
    def bounded(self) -> Any:  # type: ignore[override]
        raise self.refusal()

    @property
    def matrix(self) -> Any:  # type: ignore[override]
        return self.declaration.matrix

    def redeclared(self, declaration: Declaration) -> Prepared:
        return prepared_for(declaration)

    def with_aliases(self, aliases: Mapping[str, str]) -> Prepared:
        other = copy.copy(self)
        other.space = self.space.with_aliases(aliases)
        other.declaration = replace(self.declaration, space=other.space)
        return other
