"""Blocks as an HTML fragment. Every piece of text is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from .blocks import Block, Heading, Key, Table, printable

# The characters that fit across a phone and a tablet. A table that needs more says so in its class.
_SCREENS = {"wider-than-phone": 51, "wider-than-tablet": 90}


def blocks_as_html(blocks: Iterable[Block]) -> str:
    return "\n".join(_block(block) for block in blocks)


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Key):
        entries = (
            f"<dt>{escape(printable(code))}</dt><dd>{escape(printable(text))}</dd>" for code, text in block.entries
        )
        return f"<dl>{''.join(entries)}</dl>"
    tag = f"h{block.level + 1}" if isinstance(block, Heading) else "p"
    return f"<{tag}>{escape(printable(block.text))}</{tag}>"


def _least_width(name: str, entries: list[str]) -> int:
    """In characters, with lines broken at every space and one character for the margin."""
    return 1 + max(len(word) for text in [name, *entries] for word in text.split(" "))


def _table(table: Table) -> str:
    """Each cell carries the name of its column, so that a page can fold a row that is too long for the screen."""
    columns = table.shown()
    width = sum(_least_width(name, entries) for name, entries, _ in columns)
    classes = " ".join(name for name, room in _SCREENS.items() if width > room)
    sides = [f' style="text-align:{"right" if numeric else "left"}"' for _, _, numeric in columns]
    labels = [f' data-label="{escape(name)}"' if numeric else "" for name, _, numeric in columns]
    caption = f"<caption>{escape(printable(table.caption))}</caption>" if table.caption else ""
    head = "".join(f"<th{side}>{escape(name)}</th>" for (name, _, _), side in zip(columns, sides))
    body = "\n".join(
        "<tr>" + "".join(f"<td{side}{label}>{escape(x)}</td>" for x, side, label in zip(row, sides, labels)) + "</tr>"
        for row in zip(*(entries for _, entries, _ in columns))
    )
    return (
        f'<div style="overflow-x:auto" class="{classes}"><table>{caption}<thead><tr>{head}</tr></thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )
