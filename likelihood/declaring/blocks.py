"""The blocks of a model: sets of rows that no condition ties together, and no parameter but a few that all share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from . import expressions as ex
from .declaration import Declaration
from .factored import Cell
from .matrix import Matrix

# Blocks with fewer free parameters than this are taken several at a time, since each fit has a fixed cost.
_SMALL = 20
MAX_SHARED = 300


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
        entries = declaration.written.entries
        self.cells: list[dict[int, Cell]] = [{} for _ in declaration.written.shape.lengths]
        for (row, column), cell in entries.cells.items():
            self.cells[row][column] = cell
        self.names_by_row = [ex.names_in(entries.factors_in(cells.values())) for cells in self.cells]
        self._needs = {name: ex.names_in([self.space.meaning(name)]) for name in self.space.names}
        self._free_by_row = [[free for name in row for free in self._needs[name]] for row in self.names_by_row]

    def _ties(self) -> Iterator[list[str]]:
        """Sets of parameters that must be in one block."""
        yield from self._free_by_row
        for name in self.space.replaced:
            yield [name, *self._needs[name]]
        for condition in self.space.inequalities:
            yield ex.names_in([condition.expr])

    def best_shared(self) -> tuple[str, ...]:
        """The free parameters to share that leave the smallest blocks. They are those that meet the most others."""
        bit = {name: 1 << i for i, name in enumerate(self.space.free)}
        met = dict.fromkeys(bit, 0)  # For each, a bit for each parameter that is in a row with it.
        for row in map(set, self._free_by_row):
            members = sum(map(bit.__getitem__, row))
            for name in row:
                met[name] |= members
        degree = {name: others.bit_count() for name, others in met.items()}
        levels = sorted(set(degree.values()), reverse=True)
        choices = (tuple(name for name in degree if degree[name] >= least) for least in levels)
        return min([(), *takewhile(lambda names: len(names) <= MAX_SHARED, choices)], key=self.widest)

    def widest(self, shared: tuple[str, ...]) -> int:
        """The most free parameters that a block has, with those that it shares."""
        return len(shared) + max(block.free for block in self.blocks(shared))

    def blocks(self, shared: tuple[str, ...]) -> list[Block]:
        """Each row and each parameter is in one. What is shared, fixed or tied to nothing goes with the first."""
        common = set(shared)
        common |= {name for name, needs in self._needs.items() if common.issuperset(needs)}
        leader = _leaders(self.space.names, ([n for n in tie if n not in common] for tie in self._ties()))
        rows: dict[str | None, list[int]] = {}
        for row, own in enumerate(self._free_by_row):
            rows.setdefault(next((leader[name] for name in own if name not in common), None), []).append(row)
        names: dict[str | None, list[str]] = {}
        for name in self.space.names:
            names.setdefault(leader[name] if leader[name] in rows else None, []).append(name)
        found = {
            key: Block(rows.get(key, []), own, sum(n not in self.space.replaced and n not in common for n in own))
            for key, own in ((key, names.get(key, [])) for key in dict.fromkeys([*rows, None]))
        }
        loose = found.pop(None)
        first, *others = _packed(found.values()) or [Block([], [], 0)]
        return [joined([first, loose]), *others]

    def declaration_of(self, block: Block, shared: tuple[str, ...]) -> Declaration:
        """The model of a block's rows alone. It has all the shared parameters, whether its cells do or not."""
        space, written = self.space, self.declaration.written
        own = {*block.names, *shared, *(name for row in block.rows for name in self.names_by_row[row])}
        cells = {(i, column): cell for i, row in enumerate(block.rows) for column, cell in self.cells[row].items()}
        part = replace(
            space,
            names=tuple(name for name in space.names if name in own),
            declared={name: span for name, span in space.declared.items() if name in own},
            replaced={name: meaning for name, meaning in space.replaced.items() if name in own},
            inequalities=tuple(each for each in space.inequalities if own.issuperset(ex.names_in([each.expr]))),
            aliases={},
            shares=tuple(share for share in space.shares if own.issuperset(ex.names_in([share]))),
        )
        return Declaration(Matrix(written.shape.of_rows(block.rows), written.entries.with_cells(cells)), part)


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
