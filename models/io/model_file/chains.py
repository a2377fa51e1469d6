"""A model file that declares a chain, and its histories."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import listed, shortened

from ..headers import role_of
from ..reading import located
from .job import Job
from .keys import ALL, check_keys, misplaced, own_hypotheses
from .tables import DataTable, counts_in, data_table, file_table, texts_in

_MATRICES = ("transition", "observation", "release", "initial")
_OPTIONS = {"constraints": list, "bounds": dict, "link": dict | str}


def chain_job(content: dict[str, Any], folder: Path) -> Job:
    chain = _chain(content)
    table = data_table(content, folder, [content[key] for key in ("histories",) if isinstance(content.get(key), str)])
    histories, taken = _histories(content.get("histories"), table)
    counts, known, data = _counts(content.get("counts"), table, len(histories)), [], None
    if table is not None:
        known = table.known_in([content.get(key) for key in _MATRICES])
        data = table.frame(content, without=taken)
    covariates, files = _covariates(content, folder)
    intervals = content["intervals"] if isinstance(content.get("intervals"), list) else None
    hypotheses: dict[str, Callable[..., lk.Fit]] = {}
    for name, given in own_hypotheses(content).items():
        with located(f"hypothesis {name}"):
            _check_hypothesis(given)
        # Each model is made only when it is fitted, since `--model` may leave it out.
        declare = partial(chain.model, histories, counts, data, intervals, covariates=covariates, name=name, **given)
        hypotheses[name] = partial(_fitted, declare)
    return Job("", "", hypotheses, files=files + (() if table is None else table.files), known=known)


def _fitted(declare: Callable[[], lk.Model], **settings: Any) -> lk.Fit:
    return declare().fit(None, **settings)


def _chain(content: dict[str, Any]) -> lk.Chain:
    for heading, table in content.items():
        for key in table if isinstance(table, dict) and heading in _MATRICES else ():
            if key in ALL and not isinstance(table[key], dict):
                raise misplaced(key, heading)
    for key in "transition", "observation":
        if key not in content:
            raise LikelihoodError(f"a chain needs `{key}`, a table with a row for each state.")
    if content.get("bounded") is False:
        raise LikelihoodError("`bounded = false` is not for a chain. To widen a rate's range, give it `bounds`.")
    options = {key: content[key] for key in (*_MATRICES, "conditional", "totals", "bounds") if key in content}
    return lk.Chain(**options)


def _check_hypothesis(given: dict[str, Any]) -> None:
    check_keys({key: given[key] for key in _OPTIONS if key in given}, _OPTIONS, "key")
    for key in given.keys() - _OPTIONS.keys():
        if key in inspect.signature(lk.Chain.model).parameters:
            raise LikelihoodError(
                f"`{key}` cannot stand in a hypothesis, which takes rates, {listed(_OPTIONS)}. What holds for the"
                " whole file goes above the first heading in brackets."
            )
        if isinstance(given[key], bool) or not isinstance(given[key], str | int | float):
            raise LikelihoodError(
                f'`{key}` must be a formula such as "~time", or a number, not {shortened(given[key])}.'
            )


def _histories(given: Any, table: DataTable | None) -> tuple[list[Any], list[str]]:
    """The histories, and the columns that hold them: one, or one for each occasion."""
    if table is None:
        if not isinstance(given, list):
            raise LikelihoodError('a chain needs `histories`: a list such as ["101", "011"], or a column of `data`.')
        return given, []
    if isinstance(given, list) and not any(map(table.has, texts_in(given))):
        return given, []
    if given is None:
        found = [name for name in table.names if role_of(name) == "history"]
        if len(found) != 1:
            raise LikelihoodError(f"`histories` must name their column, one of {listed(table.names)}.")
        given = found[0]
    with located("`histories`"):
        if isinstance(given, list):
            return list(zip(*(table.texts(name) for name in given))), [table.column(name).name for name in given]
        histories = table.texts(given)
        longest = max(map(len, histories))
        for row, history in enumerate(histories):
            if len(history) < longest:
                raise LikelihoodError(
                    f"{table.place(row)}: {shortened(history)} is shorter than the longest history, of {longest}"
                    " occasions. If a spreadsheet dropped the leading zeros, make the column text and restore them."
                )
        return histories, [table.column(given).name]


def _counts(given: Any, table: DataTable | None, size: int) -> Any:
    """A column that looks like counts is never passed over in silence."""
    if isinstance(given, str):
        if table is None:
            raise LikelihoodError("`counts` must be a list of numbers, or name a column of `data`.")
        with located("`counts`"):
            return table.whole_numbers(given)
    if given is None and table is not None:
        for name in table.names:
            if role_of(name) == "count":
                raise LikelihoodError(
                    f'does the column {name} count animals? Above the first heading, write `counts = "{name}"` if so,'
                    " or `counts = 1` if each row is one animal."
                )
    return counts_in([given for _ in range(size)] if isinstance(given, int) else given)


def _covariates(content: dict[str, Any], folder: Path) -> tuple[Any, tuple[Path, ...]]:
    """A list for each name, or a file with a row for each occasion or interval."""
    given = content.get("covariates")
    if not isinstance(given, str):
        for key in given or ():
            if key in ALL:
                raise misplaced(key, "covariates")
        return given, ()
    with located("`covariates`"):
        table = file_table(folder / given, None, [])
        for name in filter(table.has, ("occasion", "year", "time")):
            times = table.whole_numbers(name)
            if times != sorted(set(times)) or (name == "occasion" and times != list(range(1, table.size + 1))):
                raise LikelihoodError(f"{given} needs its rows in order of {name}, from the first, with none left out.")
        numbering = [table.column(name).name for name in ("occasion", "time") if table.has(name)]
        return table.frame(content, without=numbering), table.files
