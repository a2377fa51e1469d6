"""Blocks as an HTML fragment. Every piece of text is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from .blocks import Block, Heading, Table, printable


def render(blocks: Iterable[Block]) -> str:
    return "\n".join(_block(block) for block in blocks)


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    tag = f"h{block.level + 1}" if isinstance(block, Heading) else "p"
    return f"<{tag}>{escape(printable(block.text))}</{tag}>"


def _table(table: Table) -> str:
    columns = table.shown()
    sides = [f' style="text-align:{"right" if numeric else "left"}"' for _, _, numeric in columns]
    caption = f"<caption>{escape(printable(table.caption))}</caption>" if table.caption else ""
    head = "".join(f"<th{side}>{escape(name)}</th>" for (name, _, _), side in zip(columns, sides))
    body = "\n".join(
        "<tr>" + "".join(f"<td{side}>{escape(entry)}</td>" for entry, side in zip(row, sides)) + "</tr>"
        for row in zip(*(entries for _, entries, _ in columns))
    )
    return (
        f'<div style="overflow-x:auto"><table>{caption}<thead><tr>{head}</tr></thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )
