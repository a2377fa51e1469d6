"""No option of `read` is passed over in silence."""

from __future__ import annotations

from typing import Any

from likelihood import LikelihoodError

from .files import option
from .options import Options

# What an option needs, if it is to have any effect.
_NEEDS = {
    "order": "occasions that are the values of one column, named with `site` or `occasion`, and not dates",
    "every": "occasions from dates, as with `date`",
    "starts": "occasions from a column of dates, as with `date`",
    "covariates": "the animals' own histories or records",
    "date_order": "a column or a header of dates",
    "counts": "a table of histories or of records of captures",
    "occasions": "histories written as text, such as 0101",
    "groups": "a table, or MARK's histories",
    "sheet": "a workbook",
    "encoding": "a text file",
}
# To pass over one of these would give another study than the user means.
_BINDING = ("order", "every", "starts", "covariates")


def check_applied(stated: dict[str, Any], options: Options) -> None:
    for name, need in _NEEDS.items():
        if not stated[name] or name in options.applied:
            continue
        if name in _BINDING and stated[name] != "year":
            raise LikelihoodError(f"{option(name, stated[name])} needs {need}. Here it would have no effect.")
        options.notes.insert(0, f"Not used: {option(name, stated[name])}, which needs {need}.")
