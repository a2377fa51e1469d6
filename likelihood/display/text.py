"""Blocks as plain text of 80 columns. A wide table is split by columns, so that no number is ever cut."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable

from .blocks import Block, Heading, Table, printable

WIDTH = 80
_GAP = "  "


def render(blocks: Iterable[Block]) -> str:
    return "\n\n".join(_block(block) for block in blocks)


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    text = _wrapped(block.text)
    if isinstance(block, Heading):
        return f"{text}\n{('=' if block.level == 1 else '-') * min(WIDTH, _width(text))}"
    return text


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, break_long_words=False, break_on_hyphens=False)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _padded(name: str, entries: list[str], numeric: bool) -> list[str]:
    width = max(map(_width, [name, *entries]))
    pads = [(entry, " " * (width - _width(entry))) for entry in [name, *entries]]
    return [pad + entry if numeric else entry + pad for entry, pad in pads]


def _table(table: Table) -> str:
    columns = [_padded(*column) for column in table.shown()]
    keys = columns[: table.keys]
    panels = [list(keys)]
    for column in columns[table.keys :]:
        too_wide = _width(_GAP.join(other[0] for other in [*panels[-1], column])) > WIDTH
        if too_wide and len(panels[-1]) > len(keys):
            panels.append(list(keys))
        panels[-1].append(column)
    parts = []
    for panel in panels:
        rows = list(zip(*panel))
        if len(panels) > 1:
            rows = [row for i, row in enumerate(rows) if not i or "".join(row[len(keys) :]).strip()]
        parts.append("\n".join(_GAP.join(row).rstrip() for row in rows).lstrip("\n"))
    return (_wrapped(table.caption) + "\n" if table.caption else "") + "\n\n".join(parts)
