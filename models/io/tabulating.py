"""Finding the header and the rows of data in delimited text, a workbook or a DataFrame."""

from __future__ import annotations

import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, listed, shortened, unknown

from .files import option
from .grids import Column, Grid
from .headers import date_role, layout_above, layout_of, numbered, role_of
from .lines import Line, cleaned, is_comment, is_number, is_units, not_blank, split, with_row_names
from .options import Options
from .workbooks import UNSAVED, Sheets, cell_text, sheets_of

_LOOK_AHEAD = 40
# Rows taken at a time: few enough that they are freed before the garbage collector grows interested in them.
_CHUNK = 300
_MAX_COLUMNS = 2_000
_TOTALS = re.compile(r"(grand |column |overall )?(totals?|sum)\b.{0,20}|all|[mz] ?\(j\)", re.I)


def _stacked(upper: Sequence[str], lower: list[str]) -> list[str]:
    """The names of a header of two rows, where a merged cell has its text at its top left; else those of `lower`."""
    upper = [cleaned(cell) for cell in upper]
    # "Year", "Banded", "Recovered" could head a table itself, but then a year would stand beneath "Year".
    dated = any(role_of(above) in ("time", "banded in") and is_number(name) for above, name in zip(upper, lower))
    if not any(map(role_of, upper)) or layout_of(upper) not in ("", "animals") or dated or is_comment(upper[0]):
        return lower
    names, spanning = [], ""
    for above, name in itertools.zip_longest(upper, lower, fillvalue=""):
        spanning = above or spanning
        both = f"{spanning} {name}"
        names.append(both if name and not numbered(name) and role_of(both) else name or above)
    fuller = len(set(filter(None, names))) > len(set(filter(None, lower)))
    return names if layout_of(names) and (fuller or not layout_of(lower)) else lower


def _header(lines: list[Line], options: Options) -> tuple[int, list[str], str] | None:
    """Where the data begin, the names of the columns, and the layout. Titles may stand above the header."""
    found: list[tuple[int, int, list[str], str]] = []
    for i, ((_, cells), (_, below)) in enumerate(itertools.pairwise(lines)):
        names = [cleaned(cell) for cell in cells]
        directly_above = i > 0 and all(-row == i - 1 for _, row, *_ in found)
        if directly_above and (stacked := _stacked(lines[i - 1][1], names)) != names:
            names, found = stacked, []
        last = i
        if is_units(below) and i + 2 < len(lines):
            below, last = lines[i + 2][1], i + 1
        layout = layout_above(names, [cleaned(cell) for cell in below], options.columns)
        # A row of rising numbers beneath a full header is data, though it could head columns of occasions.
        if layout == "occasions" and any(filled > 1 and filled + 1 >= sum(map(bool, names)) for filled, *_ in found):
            break
        if layout:
            found.append((sum(map(bool, names)), -last, names, layout))
        if sum(map(is_number, names)) * 2 > sum(map(bool, names)) and not layout:
            break
    if found:
        _, earliest, names, layout = max(found)
        return 1 - earliest, names, layout
    for i, (_, cells) in enumerate(lines):
        names = [cleaned(cell) for cell in cells]
        while names and not names[-1]:
            names.pop()
        if (
            names
            and re.fullmatch("[01]{2,}", names[0])
            and (len(names) == 1 or (len(names) == 2 and is_number(names[1])))
        ):
            return i, ["history", "count"][: len(names)], "histories"
        if len(cells) > 2 and {"0", "1"} & set(names) and set(names) <= {"0", "1", "", "NA"}:
            # A blank may end the first row, so the width is that of the widest.
            width = max(j for _, row in lines[i:] for j, cell in enumerate(row, 1) if cell.strip())
            names += [""] * (min(width, len(cells)) - len(names))
            above = [cleaned(cell) for cell in lines[i - 1][1]] if i else []
            named = sum(map(bool, above)) == len(names)
            return i, above if named else [str(j + 1) for j in range(len(names))], "occasions"
        if any(map(is_number, names)):
            return None
    return None


def _is_heading(cells: Sequence[str], names: list[str]) -> bool:
    """Whether a row above the data is part of the header, and no title."""
    return is_units(cells) or any(cell and cell in name for cell, name in zip(map(cleaned, cells), names))


def _grid(lines: Iterator[Line], unit: str, options: Options) -> Grid | None:
    head = list(itertools.islice(lines, _LOOK_AHEAD))
    header = _header(head, options)
    if header is None:
        return None
    start, names, layout = header
    if len(names) > _MAX_COLUMNS:
        raise LikelihoodError(f"the table has more columns than the limit of {_MAX_COLUMNS:,}.")
    above = [
        " ".join(filter(None, map(str.strip, cells))) for _, cells in head[:start] if not _is_heading(cells, names)
    ]
    if start > 1 and is_units(head[start - 1][1]) and not layout_of(head[start - 1][1]):
        options.notes.append(f"{unit.capitalize()} {head[start - 1][0]} is taken to be part of the header.")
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
    texts = list(map(cleaned, index))
    if texts == list(index):
        return Column(name, np.concatenate(codes), texts)
    distinct: dict[str, int] = {}
    merged = np.array([distinct.setdefault(cell, len(distinct)) for cell in texts], dtype=np.int32)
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
            totals &= labels[-1].where(lambda value: not is_number(value))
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


def text_grid(text: str, options: Options) -> Grid:
    text = with_row_names(text)
    widths = {}
    for delimiter in "\t;,| ":
        head = list(itertools.islice(split(text[:500_000], delimiter), _LOOK_AHEAD))
        if header := _header(head, options):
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
        f" `id` and `occasion`. If the rows are records under other names, give {option('id', 'COLUMN')} with"
        f" {option('date', 'COLUMN')}, `site` or `occasion`; for known fates, {option('followed', ['entry', 'exit'])}."
    )


def frame_grid(frame: Any, options: Options) -> Grid:
    frame = _with_index(frame)
    # pandas calls a blank header "Unnamed: 0", and keeps a header of two rows as two levels.
    headers = [
        [re.sub(r"^Unnamed: [0-9]+(_level_[0-9]+)?$", "", cell_text(x)) for x in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    rows = (list(map(cell_text, row)) for row in frame.itertuples(index=False, name=None))
    lines = not_blank(itertools.chain(((0, names) for names in headers), enumerate(rows, 1)))
    return _grid(lines, "row", options) or _unrecognised(", ".join(map(str, frame.columns)) + ":")


def _with_index(frame: Any) -> Any:
    """With a named index as columns, unless they are columns already."""
    for name in frame.index.names:
        if name is not None and name in frame.columns:
            if list(map(cell_text, frame.index.get_level_values(name))) != list(map(cell_text, frame[name])):
                raise LikelihoodError(f"the index and a column are both called {name!r}, but differ. Rename one.")
            frame = frame.reset_index(level=name, drop=True)
    return frame.reset_index() if any(frame.index.names) else frame


def workbook_grid(content: bytes, options: Options) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of every feature that it does not keep.
            sheets = sheets_of(content)
            name = _sheet_with_data(sheets, options)
            if len(sheets) > 1 and options.sheet is None:
                options.notes.append(f"The data are from the sheet {name}.")
            grid = _grid(not_blank(sheets[name]()), "row", options)
    except LikelihoodError:
        raise
    except Exception as error:  # The libraries let through whatever their zip and XML readers raise.
        raise LikelihoodError(
            f"it is not a workbook that can be read ({shortened(error)}). Save it as .xlsx or CSV."
        ) from None
    return _with_saved_values(grid or _unrecognised(f"the sheet {name}"), options)


def _sheet_with_data(sheets: Sheets, options: Options) -> str:
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise unknown("sheet", options.sheet, sheets)
        return str(options.sheet)
    names = [
        name
        for name, rows in sheets.items()
        if _header(list(itertools.islice(not_blank(rows()), _LOOK_AHEAD)), options)
    ]
    if len(names) > 1:
        raise LikelihoodError(
            f"the sheets {listed(names)} all hold data. Choose one, as in {option('sheet', names[0])}, or read "
            f"them as one with {option('sheet', names)}."
        )
    return names[0] if names else next(iter(sheets))


def _with_saved_values(grid: Grid, options: Options) -> Grid:
    """Refuses a formula with no saved value, unless its column only holds totals or cannot matter."""
    columns = []
    for column in grid.columns:
        if cells := [value for value in [column.name, *column.values] if value.startswith(UNSAVED)]:
            asked_for = column.name.lower() in str(vars(options)).lower()
            known = column.role not in ("", "total") or numbered(column.name) or column.name == cells[0]
            if asked_for or known or date_role(column.name) or grid.layout not in ("arrays", "histories", "animals"):
                raise LikelihoodError(
                    f"cell {cells[0].removeprefix(UNSAVED)} holds a formula with no saved value. Open the workbook in a"
                    " spreadsheet, let it calculate, and save it."
                )
            options.notes.append(f"The column {column.name!r} has formulas with no saved value, and is taken as empty.")
            column = Column(column.name, np.zeros_like(column.codes), [""])
        columns.append(column)
    return grid._replace(columns=columns)
