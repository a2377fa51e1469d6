"""A model file that declares its own cells."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError

from ..cells import BLANKS, whole_number
from ..reading import located
from .job import Job
from .keys import check_keys, misplaced, own_hypotheses
from .tables import DataTable, counts_in, data_table, texts_in


def cells_job(content: dict[str, Any], folder: Path) -> Job:
    if "counts" not in content and "counts" in content.get("data", {}) and isinstance(content["data"], dict):
        raise misplaced("counts", "data")
    cells = _cells(content)
    wanted = _column_names([content.get("counts"), content.get("released")])
    table = data_table(content, folder, wanted)
    known = [] if table is None else table.known_in(content["cells"])
    totals = content.get("totals")
    base = lk.Model(
        cells,
        content.get("bounds"),
        data=None if table is None else table.frame(content),
        conditional=content.get("conditional", False),
        totals=[name or None for name in totals] if isinstance(totals, list) else totals,
    )
    counts = _counts(content["counts"], table, len(cells)) if "counts" in content else None
    released, models = _released(content, table, len(cells)), {}
    for name, given in own_hypotheses(content).items():
        with located(f"hypothesis {name}"):
            check_keys(given, {"constraints": list, "bounds": dict}, "key")
            models[name] = base.constrain(*given.get("constraints", []), bounds=given.get("bounds"), name=name)
    hypotheses: dict[str, Callable[..., lk.Fit]] = {
        name: _without_counts if counts is None else partial(model.fit, counts, released)
        for name, model in models.items()
    }
    return Job("", "", hypotheses, files=() if table is None else table.files, known=known, models=models)


def _without_counts(**options: Any) -> lk.Fit:
    raise LikelihoodError("To be fitted, a model file needs `cells` and `counts`. `likelihood solve` needs no counts.")


def _cells(content: dict[str, Any]) -> Any:
    if "cells" not in content:
        raise LikelihoodError("a model file needs `cells` and `counts`, or a chain's `transition`, or `data`.")
    rows = content["cells"] if all(isinstance(row, list) for row in content["cells"]) else [content["cells"]]
    rows = [
        [None if isinstance(x, str) and x.strip() in BLANKS - {"na", "nan", "null", "none"} else x for x in row]
        for row in rows
    ]
    if "rows" not in content and "columns" not in content:
        return rows
    import pandas as pd

    width = max(map(len, rows), default=0)
    for key, size in ("rows", len(rows)), ("columns", width):
        if key in content and (len(content[key]) != size or not all(isinstance(x, str | int) for x in content[key])):
            raise LikelihoodError(f"`{key}` needs {size} labels.")
    if any(len(row) < width for row in rows):
        raise LikelihoodError(
            'with `rows` or `columns`, all rows need the same length. Write "" for a cell that cannot occur.'
        )
    return pd.DataFrame(rows, content.get("rows"), content.get("columns"), dtype=object)


def _column_names(given: Any) -> list[str]:
    """The texts that are neither numbers nor blanks, and begin as a name does."""
    return [text for text in texts_in(given) if whole_number(text.strip()) is None and any(map(str.isalpha, text))]


def _counts(given: Any, table: DataTable | None, height: int) -> Any:
    """Numbers; or columns of the table, named in the shape of the cells, of which there are `height` rows."""
    if table is None and isinstance(given, str):
        raise LikelihoodError("`counts` must be a list of numbers, or name columns of `data`.")
    if table is None or not _column_names(given):
        return counts_in(given)
    names = [given] if isinstance(given, str) else given
    rows = names if all(isinstance(row, list) for row in names) else [names]
    if len(rows) != height:
        raise LikelihoodError(f"`counts` needs a list of columns for each row of `cells`: {height}, not {len(rows)}.")
    with located("`counts`"):
        columns = [[_column(name, table) for name in row] for row in rows]
    return [[column[i] for column in row] for i in range(table.size) for row in columns]


def _released(content: dict[str, Any], table: DataTable | None, height: int) -> Any:
    """Numbers; or a column of the table, for all the rows of the cells or for each."""
    given = content.get("released")
    if table is None and isinstance(given, str):
        raise LikelihoodError("`released` must be numbers, or name a column of `data`.")
    if table is None or not _column_names(given):
        return counts_in(given)
    names = given if isinstance(given, list) else [given for _ in range(height)]
    if len(names) != height:
        raise LikelihoodError(f"`released` needs a column for each row of `cells`: {height}, not {len(names)}.")
    with located("`released`"):
        return np.column_stack([_column(name, table) for name in names]).ravel()


def _column(name: Any, table: DataTable) -> list[float]:
    """A number stands for itself in every row, and "" for a cell that cannot occur."""
    if isinstance(name, str) and name.strip():
        return table.whole_numbers(name)
    if not isinstance(name, str | int) or isinstance(name, bool):
        raise LikelihoodError(f"{name!r} is neither the name of a column nor a whole number.")
    return [math.nan if isinstance(name, str) else name for _ in range(table.size)]
