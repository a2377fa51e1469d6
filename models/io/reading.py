"""`read`: a file or a DataFrame as data, with the reader chosen by its content."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import check_choice, check_whole, is_frame, is_sequence, listed

from ..encounters.data import Encounters
from ..encounters.kinds import KINDS
from ..releases.data import MAX_OCCASIONS
from ..releases.faults import FAULTS
from . import READ_KINDS, READ_OPTIONS
from .applied import check_applied
from .arrays import arrays
from .brownie import is_brownie, read_brownie
from .dates import ORDERS, PERIODS
from .detections import detections
from .files import decoded, plain, read_bytes
from .grids import Grid
from .headers import layout_of, series_of
from .individuals import with_covariates
from .inp import is_inp, read_inp
from .jolly import is_jolly, read_jolly
from .keywords import as_flag, as_keyword, conditions, recodings, texts
from .occasions import holds_marks, occasions
from .options import AnyData, Options
from .records import histories
from .selection import column_named, columns_named, counted, kept, recoded, stacked, without_unwanted
from .sources import with_sources
from .tabulating import frame_grid, text_grid, workbook_grid
from .trees import is_eqn, is_restrictions
from .workbooks import is_workbook

_LAYOUTS = {
    "arrays": arrays,
    "histories": histories,
    "occasions": occasions,
}
_FOR_RECORDS: tuple[str, ...] = (
    "id",
    "date",
    "every",
    "starts",
    "date_order",
    "site",
    "order",
    "occasion",
    "dead",
    "where",
    "recode",
)
_FOR_RECORDS += ("state", "followed")
Table = tuple[str, Grid]


def read(
    source: Any,
    *,
    kind: str | None = None,
    groups: Any = None,
    labels: Sequence[str] | None = None,
    counts: Any = None,
    occasions: int | None = None,
    intervals: Any = None,
    protocol: str | None = None,
    first_year: int | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    id: str | Sequence[str] | None = None,
    date: str | Sequence[str] | None = None,
    every: str | None = None,
    starts: str | None = None,
    date_order: str | None = None,
    site: str | None = None,
    order: Sequence[str] | None = None,
    occasion: str | Sequence[str] | None = None,
    dead: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    recode: Mapping[str, Mapping[Any, Any]] | None = None,
    covariates: Sequence[str] | None = None,
    states: Sequence[str] | None = None,
    state: str | None = None,
    followed: Sequence[str] | None = None,
) -> Any:
    """`Recoveries`, `Recaptures` or `Encounters` from a path, a DataFrame or a list of them.

    Options settle what a file leaves open. `kind` is "recovery", "recapture", "multistate", "live_dead", "known_fate",
    "closed" or "popan". `groups` is their number in a MARK file, and the column that holds them in a table; `labels`
    names them, or their age classes. `counts` is the column of counts. `occasions` restores the leading zeros of
    histories. `covariates` names the numbers after the counts in a MARK file, or chooses among a table's other
    columns. `states` lists the states, so that any other is refused.

    In a table of records `id` is the column of the animal. The occasions come from `occasion`; or from `date`, with
    `every` year (which `starts` on a day such as "07-01"), month, week or day; or from `site`, in the given `order`.
    `dead` and `where` give values by column: those of recoveries, and those to keep. `recode` gives new codes by
    column, where None leaves the animal out. `state` is the column of the state. For known fates, `followed` has the
    columns of an animal's entry and exit.
    """
    check_choice("kind", kind, (None, *READ_KINDS))
    if occasions is not None:
        check_whole("occasions", occasions, 2, MAX_OCCASIONS)
    labels = None if labels is None else [plain(str(x)) for x in (labels if is_sequence(labels) else [labels])]
    intervals = list(intervals) if is_sequence(intervals) else intervals
    check_choice("every", every, (None, *PERIODS))
    check_choice("date_order", date_order, (None, *ORDERS))
    options = Options(kind, groups, labels, counts, occasions, intervals, protocol, first_year)
    options.every, options.starts, options.date_order = every, starts, date_order
    options.id, options.date, options.site, options.order, options.occasion = (
        None if given is None else texts(given) for given in (id, date, site, order, occasion)
    )
    options.covariates, options.states, options.state, options.followed = (
        None if given is None else texts(given) for given in (covariates, states, state, followed)
    )
    options.dead, options.where, options.recode = (
        conditions("dead", dead),
        conditions("where", where),
        recodings(recode),
    )
    sheets = None if sheet is None else texts(sheet)
    stated = {name: getattr(options, name, None) for name in READ_OPTIONS} | {"sheet": sheets, "encoding": encoding}

    sources = list(source) if isinstance(source, list | tuple) and source else [source]
    for each in sources:
        if not is_frame(each) and not isinstance(each, str | os.PathLike):
            raise LikelihoodError(f"`read` takes a path or a DataFrame, but got {type(each).__name__}.")
    files = tuple(Path(each).resolve() for each in sources if not is_frame(each))
    if len(set(files)) < len(files) or len(set(sheets or [])) < len(sheets or []):
        raise LikelihoodError("A file or sheet is given twice, and its records would count twice.")
    data = _data(sources, sheets, encoding, stated, options)
    _check_kind(data, options)
    check_applied(stated, options)
    if options.faults and data.data is not None:
        name = " and ".join("The DataFrame" if is_frame(each) else os.fspath(each) for each in sources)
        data.data.attrs[FAULTS] = {column: f"{name}, {fault}" for column, fault in options.faults.items()}
    data.title, data.notes, data.files = options.title, tuple(options.notes), files
    return data


def _check_kind(data: AnyData, options: Options) -> None:
    if options.kind in KINDS and not isinstance(data, Encounters):
        raise LikelihoodError(f"The kind {options.kind} needs the animals' histories, but these data are arrays.")
    if options.states and not getattr(data, "states", None):
        raise LikelihoodError("`states` is for data with several states, and these are of another kind.")


def _data(
    sources: list[Any], sheets: list[str] | None, encoding: str | None, stated: dict[str, Any], options: Options
) -> AnyData:
    names = ["The DataFrame" if is_frame(each) else os.fspath(each) for each in sources]
    tables: list[Table] = []
    file_of, sheet_of = [], []
    for i, (name, source) in enumerate(zip(names, sources), 1):
        has_sheets = sheets and not is_frame(source) and _has_sheets(Path(source))
        for sheet in sheets if sheets and has_sheets else [""]:
            options.sheet = sheet or None
            with located(name):
                found = frame_grid(source, options) if is_frame(source) else _file(Path(source), encoding, options)
                if not isinstance(found, Grid):
                    if len(sources) > 1:
                        raise LikelihoodError("it is not a table, and only tables can be read together.")
                    _refuse(stated, _FOR_RECORDS, "a table")
                    return found
            own = f"table {i}" if is_frame(source) else Path(name).name
            tables.append((f"{own}, sheet {sheet}" if sheet else own, found))
            file_of.append(own if is_frame(source) else name)
            sheet_of.append(sheet)
    if any(sheet_of):
        options.notes.append(f"The data are from the sheet {listed(dict.fromkeys(filter(None, sheet_of)))}.")
    with located(" and ".join(names)):
        tables = with_sources(tables, file_of, sheet_of, options)
        return _from_tables(tables, stated, options)


def _has_sheets(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):  # A pipe cannot be read twice.
        return False
    with path.open("rb") as file:
        return is_workbook(file.read(8))


def _refuse(stated: dict[str, Any], names: Sequence[str], meant_for: str) -> None:
    for name in names:
        if stated[name]:
            raise LikelihoodError(f"`{name}` is for {meant_for}, and this is none.")


def _layout(grid: Grid, options: Options) -> str:
    """What the options say comes before what the header suggests."""
    columns = options.occasion or (options.order if not options.site else None) or []
    found = [column for name in columns if (column := column_named(grid, name))]
    if len(found) > 3 or (len(found) > 1 and 2 * sum(map(holds_marks, found)) > len(found)):
        return "occasions"
    if len(found) > 1 and options.kind == "multistate" and not options.state:
        return "occasions"
    if options.date or options.site or options.occasion or options.order or options.state or options.followed:
        return "detections"
    # Numbered columns beside an id and a time are occasions if they hold marks, and otherwise measurements.
    series = [grid.columns[i] for i in series_of([column.name for column in grid.columns])]
    others = [column.name for column in grid.columns if not any(column is each for each in series)]
    if len(series) > 1 and grid.layout in ("occasions", "detections") and layout_of(others) == "detections":
        ids = grid.having("id")[0]
        return "occasions" if len(ids.values) == len(grid.lines) and any(map(holds_marks, series)) else "detections"
    return grid.layout if grid.layout in _LAYOUTS else "detections"


def _from_tables(tables: list[Table], stated: dict[str, Any], options: Options) -> AnyData:
    size = sum(len(grid.lines) for _, grid in tables)
    grid = recoded(stacked(kept(tables, options), options), options)
    tables.clear()
    if options.groups is not None and not isinstance(options.groups, int):
        options.groups = [column.name for column in columns_named(grid, texts(options.groups))]
        grid = grid._replace(columns=[each._replace(is_group=each.name in options.groups) for each in grid.columns])
    grid = with_covariates(grid, options)
    layout = _layout(grid, options)
    if layout == "arrays" and options.kind in KINDS:
        raise LikelihoodError(f"the kind {options.kind} needs the animals' histories, but this table is of arrays.")
    if layout == "detections":
        data = detections(grid, options)
    else:
        _refuse(stated, ["date", "site", "starts", "dead", "state", "followed"], "a table with a row for each record")
        ids = columns_named(grid, options.id) if options.id else []
        options.used.update(column.name for column in ids)
        grid = grid._replace(columns=[column for column in grid.columns if not any(column is each for each in ids)])
        data = _LAYOUTS[layout](without_unwanted(grid, options), options)
    if not isinstance(data, Encounters):
        data.file_columns = tuple(column.name for column in grid.columns)
        if options.order and len(options.order) == len(data.times):
            data.sites = tuple(options.order)
        data.keep_group_columns(options.group_columns, options.group_values)
    if layout == "detections" or options.accounts:
        options.notes += [f"There {'is' if size == 1 else 'are'} {counted(size, 'record')}.", *options.accounts]
    if unused := [name for name in dict.fromkeys(options.unused) if name and name not in options.used]:
        options.notes.append(f"Not used: the {'column' if len(unused) == 1 else 'columns'} {', '.join(unused)}.")
    if layout == "detections" or options.guessed or any(stated[name] for name in _FOR_RECORDS):
        options.notes.append(_reproduction(stated | options.guessed))
    return data


def _reproduction(settings: dict[str, Any]) -> str:
    given = {
        name: value[0]
        if isinstance(value, list) and len(value) == 1 and name not in ("intervals", "order", "covariates")
        else value
        for name, value in settings.items()
        if value is not None and value != {}
    }
    keywords, flags = ([spell(*each) for each in given.items()] for spell in (as_keyword, as_flag))
    return f"Read with {', '.join(keywords)} ({' '.join(flags)})."


@contextmanager
def located(name: str) -> Iterator[None]:
    """Opens every message with the name of the file."""
    try:
        yield
    except LikelihoodError as error:
        joint = "," if re.match(r"(line|row) [0-9]", str(error)) else ":"
        raise LikelihoodError(f"{name}{joint} {error}") from None


def _file(path: Path, encoding: str | None, options: Options) -> AnyData | Grid:
    content = read_bytes(path)
    options.applied.add("sheet" if is_workbook(content) else "encoding")
    if is_workbook(content):
        return workbook_grid(content, options)
    text, notes = decoded(content, encoding)
    options.notes += notes
    del content
    if "Program RELEASE" in text[:500] or "Program  MARK" in text[:500]:
        raise LikelihoodError("it is the output of a program, not its input.")
    if is_inp(text):
        return read_inp(text, options)
    if is_jolly(text):
        return read_jolly(text, options)
    if is_restrictions(text):
        raise LikelihoodError(
            "it holds restrictions on a tree model, not data. `likelihood fit --restrictions` takes it."
        )
    if is_brownie(text):
        return read_brownie(text, options)
    if is_eqn(text) or re.search(r"^\s*(cells|data)\s*=", text[:100_000], re.M):
        raise LikelihoodError("it is a model, not data. `likelihood fit` takes it.")
    return text_grid(text, options)
