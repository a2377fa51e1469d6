"""The lines of a table, and the cells of a line, before anything is known of its columns."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from likelihood import LikelihoodError

from .files import plain

Line = tuple[int, Sequence[str]]
_UNIT = re.compile(
    r"[-–#]+|\(.*\)|\[.*\]|[mck]?m|[mk]?g|grams?|%|°c|(yr|year|month|week|day|hour)s?|[ymd]{2,4}([-/.][ymd]{1,4}){0,2}|date|utc"
    r"|n|no\.?|number|counts?|birds|fish|animals|individuals|ind\.?|text|code|id|units?|0/1|1/0|m/f|f/m|y/n",
    re.I,
)


def cleaned(cell: str) -> str:
    """Without its padding, or what keeps it text in a spreadsheet."""
    cell = (cell if cell.isascii() else plain(cell)).strip()
    if not cell.startswith(("=", "'")):
        return cell
    return (cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")).strip()


def is_comment(cell: str) -> bool:
    """What a spreadsheet shows for a broken cell, such as #REF!, is none."""
    return cell.startswith("#") and not re.fullmatch(r"#(N/A|NV|[A-Z/0]+[!?])", cell.strip())


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9][0-9.,]*([eE]\+[0-9]+)?", cleaned(cell)))


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row beneath the header only gives units, such as "yyyy" or "(mm)"."""
    filled = [cell for cell in map(cleaned, cells) if cell]
    is_code = all(len(cell) == 1 and cell.isupper() for cell in filled)  # A row with only M is of a male.
    return not is_code and all(map(_UNIT.fullmatch, filled))


def not_blank(lines: Iterable[Line]) -> Iterator[Line]:
    return (line for line in lines if "".join(line[1]).strip())


def _text_lines(text: str) -> Iterator[str]:
    """By blocks, so that a large file is not held twice."""
    blocks = (match[0] for match in re.finditer(r"(?s).{1,100000}[^\n]*\n?", text))
    return itertools.chain.from_iterable(map(io.StringIO, blocks))


def split(text: str, delimiter: str) -> Iterator[Line]:
    """The cells of each line that is not blank."""
    lines = _text_lines(text)
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from not_blank((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise LikelihoodError(f"line {reader.line_num}: {error}. Is a quotation mark not closed?") from None


def with_row_names(text: str) -> str:
    """R's write.table quotes the number of each row, and leaves that column out of the header."""
    found = re.match(r'("[^"\n][^\n]*)\n("[0-9]+"([\t;, ])[^\n]*)', text[:100_000])
    lines = list(split(found[0], found[3])) if found else []
    return f'""{found[3]}{text}' if found and len(lines[-1][1]) == len(lines[0][1]) + 1 else text
