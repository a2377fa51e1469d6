"""A table as columns of text, from delimited text, a workbook or a DataFrame."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from likelihood.arrays import Array
from likelihood.errors import LikelihoodError, listed, shortened, unknown

from ..shared.data import is_missing
from .files import MAX_BYTES, option
from .headers import layout_of, role_of
from .options import Options

Line = tuple[int, Sequence[str]]
_LOOK_AHEAD = 40
_CHUNK = 20_000
_MAX_COLUMNS = 2_000
_TOTALS = re.compile(r"(grand |column |overall )?(totals?|sum)\b.{0,20}|all|[mz] ?\(j\)", re.I)


class Column(NamedTuple):
    """Row i holds `values[codes[i]]`."""

    name: str
    codes: Array
    values: list[str]

    @property
    def role(self) -> str:
        return role_of(self.name)

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def take(self, rows: Array) -> Column:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.name, codes, [self.values[i] for i in used.tolist()])

    def where(self, test: Any) -> Array:
        return np.asarray(np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes])


class Grid(NamedTuple):
    layout: str
    columns: list[Column]
    lines: Array
    unit: str

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def take(self, rows: Array) -> Grid:
        return self._replace(columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def one(self, *roles: str) -> Column | None:
        """The column with the first of these roles that any has."""
        for role in roles:
            found = self.having(role)
            if len(found) > 1:
                raise LikelihoodError(
                    f"the columns {listed(repr(c.name) for c in found)} seem to hold the same thing. Rename all but"
                    " one."
                )
            if found:
                return found[0]
        return None

    def named(self, names: Any) -> list[Column]:
        known = {column.name.lower(): column for column in self.columns}
        names = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
        for name in names:
            if str(name).lower() not in known:
                raise unknown("column", name, [column.name for column in self.columns])
        return [known[str(name).lower()] for name in names]


def _cleaned(cell: str) -> str:
    """Without its padding, or what keeps it text in a spreadsheet."""
    cell = cell.strip()
    return (cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")).strip()


def is_comment(cell: str) -> bool:
    """What a spreadsheet shows for a broken cell, such as #REF!, is none."""
    return cell.startswith("#") and not re.fullmatch(r"#(N/A|NV|[A-Z/0]+[!?])", cell.strip())


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9][0-9.,]*([eE]\+[0-9]+)?", _cleaned(cell)))


def _header(lines: list[Line]) -> tuple[int, list[str], str] | None:
    """Where the data begin, the names of the columns, and the layout. Titles may stand above the header."""
    found: list[tuple[int, int, list[str], str]] = []
    for i, ((_, cells), (_, below)) in enumerate(itertools.pairwise(lines)):
        names = [_cleaned(cell) for cell in cells]
        layout = layout_of(names)
        # A row of rising numbers beneath a full header is data, though it could head columns of occasions.
        if layout == "occasions" and any(filled > 1 and filled + 1 >= sum(map(bool, names)) for filled, *_ in found):
            break
        if layout and any(map(_is_number, below)):
            found.append((sum(map(bool, names)), -i, names, layout))
        if sum(map(_is_number, names)) * 2 > sum(map(bool, names)) and not layout:
            break
    if found:
        _, earliest, names, layout = max(found)
        return 1 - earliest, names, layout
    for i, (_, cells) in enumerate(lines):
        names = [_cleaned(cell) for cell in cells]
        while names and not names[-1]:
            names.pop()
        if (
            names
            and re.fullmatch("[01]{2,}", names[0])
            and (len(names) == 1 or (len(names) == 2 and _is_number(names[1])))
        ):
            return i, ["history", "count"][: len(names)], "histories"
        if len(names) > 2 and set(names) <= {"0", "1"}:
            above = [_cleaned(cell) for cell in lines[i - 1][1]] if i else []
            named = sum(map(bool, above)) == len(names)
            return i, above if named else [str(j + 1) for j in range(len(names))], "occasions"
        if any(map(_is_number, names)):
            return None
    return None


def _filled(lines: Iterable[Line]) -> Iterator[Line]:
    return (line for line in lines if "".join(line[1]).strip())


def _grid(lines: Iterator[Line], unit: str, options: Options) -> Grid | None:
    head = list(itertools.islice(lines, _LOOK_AHEAD))
    header = _header(head)
    if header is None:
        return None
    start, names, layout = header
    if len(names) > _MAX_COLUMNS:
        raise LikelihoodError(f"the table has more columns than the limit of {_MAX_COLUMNS:,}.")
    above = [
        " ".join(filter(None, map(str.strip, cells)))
        for _, cells in head[:start]
        if list(map(_cleaned, cells)) != names
    ]
    options.take_hints("\n".join(above))
    options.title = next((line.lstrip("# ") for line in above if "=" not in line and "time interval" not in line), "")
    indexes = [defaultdict[str, int](itertools.count().__next__) for _ in names]
    codes: list[list[Array]] = [[] for _ in names]
    numbers, lines = [], itertools.chain(head[start:], lines)
    while chunk := list(itertools.islice(lines, _CHUNK)):
        for number, cells in chunk:
            if len(cells) > len(names) and "".join(cells[len(names) :]).strip() and not is_comment(cells[0]):
                raise LikelihoodError(f"{unit} {number} has {len(cells)} cells, but the header has {len(names)}.")
        numbers.append(np.array([number for number, _ in chunk]))
        columns = itertools.zip_longest(names, *(cells[: len(names)] for _, cells in chunk), fillvalue="")
        for index, own, column in zip(indexes, codes, columns):
            own.append(np.fromiter(map(index.__getitem__, column[1:]), np.int32, len(chunk)))
    grid = Grid(layout, [_column(*each) for each in zip(names, codes, indexes)], np.concatenate(numbers), unit)
    return _data_only(grid._replace(columns=[c for c in grid.columns if c.name or any(c.values)]), options)


def _column(name: str, codes: list[Array], index: dict[str, int]) -> Column:
    distinct: dict[str, int] = {}
    merged = np.array([distinct.setdefault(_cleaned(cell), len(distinct)) for cell in index], dtype=np.int32)
    return Column(name, merged[np.concatenate(codes)], list(distinct))


def _data_only(grid: Grid, options: Options) -> Grid:
    """Without comments, repeated headers, rows of totals and a footnote."""
    first = grid.columns[0]
    drop = first.where(lambda value: is_comment(value) and first.role != "id")
    drop |= np.all([column.where(column.name.__eq__) for column in grid.columns], axis=0) & (
        not all(c.name in "01" for c in grid.columns)
    )
    labels = [column for column in grid.columns if column is first or column.role in ("time", "banded in", "history")]
    keyed = any(column.role in ("time", "banded in", "history") for column in labels)
    for column in labels:
        totals = column.where(_TOTALS.fullmatch)
        if column.role in ("group", "age") and keyed:  # A group may be called "all", but then it has a year.
            totals &= labels[-1].where(lambda value: not _is_number(value))
        elif column.role not in ("time", "banded in", "history") and grid.layout != "arrays":
            totals &= column.where(lambda value: "total" in value.lower())  # An animal may be called ALL or SUM.
        drop |= totals
    alone = np.all([column.where("".__eq__) for column in grid.columns[1:]] or [np.array(False)], axis=0)
    footer = np.logical_and.accumulate(
        (alone & first.where(lambda value: re.search(r"[^\W\d]{3}.* ", value)) | drop)[::-1]
    )[::-1]
    for row in np.flatnonzero(footer & ~drop)[:1]:
        options.notes.append(
            f"From {grid.place(row)} on, {shortened(first.values[first.codes[row]])} is taken to be a footnote."
        )
    if (drop | footer).all():
        raise LikelihoodError("the table has a header but no data.")
    return grid.take(~(drop | footer)) if (drop | footer).any() else grid


def split(text: str, delimiter: str) -> Iterator[Line]:
    """The cells of each line that is not blank."""
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from _filled((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise LikelihoodError(f"line {reader.line_num}: {error}. Is a quotation mark not closed?") from None


def _with_row_names(text: str) -> str:
    """R's write.table quotes the number of each row, and leaves that column out of the header."""
    found = re.match(r'("[^"\n][^\n]*)\n("[0-9]+"([\t;, ])[^\n]*)', text[:100_000])
    lines = list(split(found[0], found[3])) if found else []
    return f'""{found[3]}{text}' if found and len(lines[-1][1]) == len(lines[0][1]) + 1 else text


def text_grid(text: str, options: Options) -> Grid:
    text = _with_row_names(text)
    widths = {}
    for delimiter in "\t;,| ":
        head = list(itertools.islice(split(text[:500_000], delimiter), _LOOK_AHEAD))
        if header := _header(head):
            width = len(header[1])
            widths[delimiter] = (width > 1 and delimiter != " ", len(head[header[0]][1]) == width, width)
    grid = _grid(split(text, max(widths, key=widths.__getitem__)), "line", options) if widths else None
    return grid or _unrecognised(text.strip()[:200].split("\n")[0])


def _unrecognised(first: str) -> NoReturn:
    if layout_of(re.split(r"[,;\t]", first)):
        raise LikelihoodError(
            f"the header {shortened(first)} has no row of numbers directly beneath it. Occasions must be numbered, and"
            " captures marked 1 and 0."
        )
    if re.fullmatch(r"[0-9\s,;.]+", first):
        raise LikelihoodError(
            "it holds numbers with no header to say what they are. If they are the counts of a tree model, use "
            "`likelihood fit MODEL.eqn --counts FILE`; a recovery table needs a header: year, banded, 1963, 1964..."
        )
    raise LikelihoodError(
        f"no data were recognised; it begins {shortened(first)}. A table needs a column `history`; or `year`, `banded`"
        " or `released` and a column a year; or `occ1`, `occ2` and so on; or `year banded` and `year recovered`; or"
        " `id` and `occasion`."
    )


def _cell_text(value: Any) -> str:
    if is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_) or (
        isinstance(value, int | float) and abs(value) < 1e15 and value == int(value)
    ):
        return str(int(value))
    # A spreadsheet keeps only 15 digits of a number.
    return f"{value:.5E}" if isinstance(value, float) and abs(value) >= 1e15 else str(value)


def frame_grid(frame: Any, options: Options) -> Grid:
    if any(frame.index.names):
        frame = frame.reset_index()
    rows = itertools.chain([frame.columns], frame.itertuples(index=False, name=None))
    lines = _filled((i, list(map(_cell_text, row))) for i, row in enumerate(rows))
    return _grid(lines, "row", options) or _unrecognised(", ".join(map(str, frame.columns)) + ":")


def _sheet_lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()
    for i, row in enumerate(sheet.iter_rows(), 1):
        cells = []
        for cell in row:
            value = float(cell.value) if type(cell.value) is int and abs(cell.value) >= 1e15 else cell.value
            padded = value is not None and re.fullmatch("00+", cell.number_format or "")
            cells.append(_cell_text(value).zfill(len(cell.number_format) if padded else 0))
        yield i, cells


def workbook_grid(content: bytes, options: Options) -> Grid:
    from openpyxl import load_workbook

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
            raise LikelihoodError(f"the workbook unpacks to more than the limit of {MAX_BYTES:,} bytes.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of every feature that it does not keep.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if options.sheet is not None and options.sheet not in sheets:
                raise unknown("sheet", options.sheet, sheets)
            names = (
                [options.sheet]
                if options.sheet
                else [
                    name
                    for name, sheet in sheets.items()
                    if _header(list(itertools.islice(_filled(_sheet_lines(sheet)), _LOOK_AHEAD)))
                ]
            )
            if len(names) > 1:
                raise LikelihoodError(
                    f"the sheets {listed(names)} all hold data. Choose one, as in {option('sheet', names[0])}."
                )
            name = names[0] if names else next(iter(sheets))
            options.notes += [f"The data are from the sheet {name}."] * (len(sheets) > 1)
            grid = _grid(_filled(_sheet_lines(sheets[name])), "row", options)
    except LikelihoodError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise LikelihoodError(
            f"it is not a workbook that can be read ({shortened(error)}). Save it as .xlsx or CSV."
        ) from None
    return grid or _unrecognised(f"the sheet {name}")
