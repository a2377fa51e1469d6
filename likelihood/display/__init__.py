"""One description of a result (headings, sentences and tables), rendered for a terminal or as HTML."""

from .blocks import ESTIMATE, Block, Column, Heading, Key, Table, Text, rounded
from .summary import Summarised, Summary

__all__ = ["ESTIMATE", "Block", "Column", "Heading", "Key", "Summarised", "Summary", "Table", "Text", "rounded"]
