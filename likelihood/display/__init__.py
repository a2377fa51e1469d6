"""One description of a result (headings, sentences and tables), rendered for a terminal or as HTML."""

from .blocks import ESTIMATE, Block, Column, Heading, Summarised, Summary, Table, Text

__all__ = ["ESTIMATE", "Block", "Column", "Heading", "Summarised", "Summary", "Table", "Text"]
