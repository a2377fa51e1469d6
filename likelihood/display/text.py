"""Blocks as plain text of 80 columns. A wide table is split by columns, so that no number is ever cut."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable

from .blocks import DIGIT_SPACE, Block, Heading, Key, Table, printable

WIDTH = 80
_GAP = "  "
_LONG_LABEL = 36


def blocks_as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(_block(block) for block in blocks)


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Key):
        return "\n".join(_wrapped(f"{code}{block.between}{meaning}", indent="    ") for code, meaning in block.entries)
    text = _wrapped(block.text)
    if isinstance(block, Heading):
        return f"{text}\n{('=' if block.level == 1 else '-') * min(WIDTH, _width(text))}"
    return text


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(text), WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _padded(name: str, entries: list[str], numeric: bool) -> list[str]:
    width = max(map(_width, [name, *entries]))
    pads = [(entry, " " * (width - _width(entry))) for entry in [name, *entries]]
    return [pad + entry if numeric else entry + pad for entry, pad in pads]


def _table(table: Table) -> str:
    shown = list(table.shown())
    # A very long label gets a line of its own, where it does not push the numbers of every row aside.
    name, labels, numeric = shown[0]
    long = {i: label for i, label in enumerate(labels, 1) if _width(label) > _LONG_LABEL and len(shown) > 1}
    shown[0] = (name, ["" if i in long else label for i, label in enumerate(labels, 1)], numeric)
    columns = [_padded(*column) for column in shown]
    keys = columns[: table.keys]
    panels = [list(keys)]
    for column in columns[table.keys :]:
        too_wide = _width(_GAP.join(other[0] for other in [*panels[-1], column])) > WIDTH
        if too_wide and len(panels[-1]) > len(keys):
            panels.append(list(keys))
        panels[-1].append(column)
    parts = []
    for panel in panels:
        lines = []
        for i, row in enumerate(zip(*panel)):
            if not i or len(panels) == 1 or "".join(row[len(keys) :]).strip():
                lines += [_wrapped(long[i])] if i in long else []
                lines.append(_GAP.join(row).replace(DIGIT_SPACE, " ").rstrip())
        parts.append("\n".join(lines).lstrip("\n"))
    return (_wrapped(table.caption) + "\n" if table.caption else "") + "\n\n".join(parts)
