"""Blocks as plain text of 80 columns. No number is ever cut."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from .blocks import DIGIT_SPACE, Block, Heading, Key, Table, printable

WIDTH = 80
_GAP = "  "
_LONG_LABEL = 36
# A column: its name, its entries, and whether they are numbers.
Shown = tuple[str, list[str], bool]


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


def _fits(columns: Iterable[list[str]]) -> bool:
    return _width(_GAP.join(column[0] for column in columns)) <= WIDTH


def _table(table: Table) -> str:
    """A table that is too wide has its notes beneath it, then its labels above their rows, and only then is split."""
    shown, keys, notes = table.shown(), table.keys, list[str]()
    columns, above = _labels_above(shown, 1, _LONG_LABEL)
    name, entries, numeric = shown[-1]
    if not _fits(columns) and len(shown) > keys and name in ("", "note") and not numeric:
        marks = {note: f"[{i}]" for i, note in enumerate(dict.fromkeys(filter(None, entries)), 1)}
        notes = [_wrapped(f"{mark} {note}", indent="    ") for note, mark in marks.items()]
        shown[-1] = ("", [marks.get(entry, "") for entry in entries], False)
        columns, above = _labels_above(shown, 1, _LONG_LABEL)
    if not _fits(columns):
        labels = next((i for i, (_, _, numeric) in enumerate(shown) if numeric), 1)
        room = WIDTH - sum(_width(_GAP + column[0]) for column in columns[labels:])
        if _fits((narrow := _labels_above(shown, labels, room))[0]):
            columns, above = narrow
    caption = [_wrapped(table.caption)] if table.caption else []
    return "\n".join([*caption, "\n\n".join(_panels(columns, keys, above)), *notes])


def _labels_above(shown: Sequence[Shown], labels: int, room: int) -> tuple[list[list[str]], dict[int, str]]:
    """The padded columns, and by row the labels that get a line of their own, where they push no number aside.

    The first `labels` columns are the labels. They are moved, the longest first, until the rest fit in `room`.
    """
    rows = dict(enumerate(zip(*(entries for _, entries, _ in shown[:labels])), 1))
    widths, above = [_width(name) for name, _, _ in shown[:labels]], {}
    for i, row in sorted(rows.items(), key=lambda each: _width("".join(each[1]))):
        wider = [max(width, _width(label)) for width, label in zip(widths, row)]
        if sum(wider) + len(_GAP) * (labels - 1) > room and len(shown) > labels:
            above[i] = _GAP.join(filter(None, row))
        else:
            widths = wider
    emptied = [
        (name, ["" if i in above else label for i, label in enumerate(entries, 1)], numeric)
        for name, entries, numeric in shown[:labels]
    ]
    return [_padded(*column) for column in [*emptied, *shown[labels:]]], above


def _panels(columns: list[list[str]], keys: int, above: dict[int, str]) -> Iterator[str]:
    panels = [columns[:keys]]
    for column in columns[keys:]:
        if not _fits([*panels[-1], column]) and len(panels[-1]) > keys:
            panels.append(columns[:keys])
        panels[-1].append(column)
    for panel in panels:
        lines = []
        for i, row in enumerate(zip(*panel)):
            if not i or len(panels) == 1 or "".join(row[keys:]).strip():
                lines += [_wrapped(above[i])] if i in above else []
                lines.append(_GAP.join(row).replace(DIGIT_SPACE, " ").rstrip())
        yield "\n".join(lines).lstrip("\n")
