"""The blocks of a model: sets of rows that share no parameter and no condition, so that each is a model of its own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from . import expressions as ex
from .declaration import Declaration
from .matrix import Matrix, Position

# Blocks with fewer free parameters than this are taken several at a time, since each fit has a fixed cost.
_SMALL = 20


class Block(NamedTuple):
    rows: list[int]
    names: list[str]
    free: int


def joined(blocks: Sequence[Block]) -> Block:
    rows, names = sorted(row for block in blocks for row in block.rows), [n for block in blocks for n in block.names]
    return Block(rows, names, sum(block.free for block in blocks))


class Splitter:
    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.space = declaration, declaration.space
        self.cells: list[dict[int, ex.Expr]] = [{} for _ in declaration.written.shape.lengths]
        for (row, column), entry in declaration.written.entries.items():
            self.cells[row][column] = entry
        self.names_by_row = [ex.names_in(cells.values()) for cells in self.cells]
        # A parameter that is fixed ties nothing together.
        self.fixed = {name for name, meaning in self.space.replaced.items() if meaning.is_Number}

    def _ties(self) -> Iterator[list[str]]:
        """Sets of parameters that must be in one block."""
        yield from self.names_by_row
        for name, meaning in self.space.replaced.items():
            yield [name, *ex.names_in([meaning])]
        for condition in self.space.inequalities:
            yield ex.names_in([condition.expr])

    def blocks(self) -> list[Block]:
        """Each row and each parameter is in one. Those that are tied to nothing go with the first."""
        leader = _leaders(self.space.names, ([n for n in tie if n not in self.fixed] for tie in self._ties()))
        rows: dict[str | None, list[int]] = {}
        for row, own in enumerate(self.names_by_row):
            rows.setdefault(next((leader[name] for name in own if name not in self.fixed), None), []).append(row)
        names: dict[str | None, list[str]] = {}
        for name in self.space.names:
            names.setdefault(leader[name] if leader[name] in rows else None, []).append(name)
        found = {
            key: Block(rows.get(key, []), own, sum(name not in self.space.replaced for name in own))
            for key, own in ((key, names.get(key, [])) for key in dict.fromkeys([*rows, None]))
        }
        loose = found.pop(None)
        first, *others = _packed(found.values()) or [Block([], [], 0)]
        return [joined([first, loose]), *others]

    def declaration_of(self, block: Block) -> Declaration:
        """The model of a block's rows alone."""
        space, shape = self.space, self.declaration.written.shape
        own = {*block.names, *(name for row in block.rows for name in self.names_by_row[row])}
        entries: dict[Position, ex.Expr] = {
            (i, column): entry for i, row in enumerate(block.rows) for column, entry in self.cells[row].items()
        }
        part = replace(
            space,
            names=tuple(name for name in space.names if name in own),
            declared={name: span for name, span in space.declared.items() if name in own},
            replaced={name: meaning for name, meaning in space.replaced.items() if name in own},
            inequalities=tuple(each for each in space.inequalities if own.issuperset(ex.names_in([each.expr]))),
            aliases={},
            shares=tuple(share for share in space.shares if own.issuperset(ex.names_in([share]))),
        )
        return Declaration(Matrix(shape.of_rows(block.rows), entries), part)


def _leaders(names: Iterable[str], ties: Iterable[list[str]]) -> dict[str, str]:
    """For each name, one that stands for all that it is tied to, directly or through others."""
    leader = {name: name for name in names}

    def find(name: str) -> str:
        while leader[name] != name:
            leader[name] = leader[leader[name]]
            name = leader[name]
        return name

    for tie in ties:
        for name in tie[1:]:
            leader[find(name)] = find(tie[0])
    return {name: find(name) for name in leader}


def _packed(blocks: Iterable[Block]) -> list[Block]:
    packed: list[Block] = []
    for block in blocks:
        if packed and max(packed[-1].free, block.free) < _SMALL:
            packed[-1] = joined([packed[-1], block])
        else:
            packed.append(block)
    return packed
