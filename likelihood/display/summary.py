"""Blocks that show as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .blocks import Block
from .html import blocks_as_html
from .text import blocks_as_text


class Summary(str):
    """A summary as text, which also shows as HTML in a notebook."""

    blocks: tuple[Block, ...]

    def __new__(cls, blocks: Iterable[Block]) -> Summary:
        blocks = tuple(blocks)
        summary = super().__new__(cls, blocks_as_text(blocks))
        summary.blocks = blocks
        return summary

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Summary, (self.blocks,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return blocks_as_html(self.blocks)


class Summarised:
    """A result that shows as its summary, in a terminal and in a notebook."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
