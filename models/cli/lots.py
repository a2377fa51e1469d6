"""The replicate lots that `likelihood lots` is to average: a file for each, or a column of one file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import listed

from ..io.reading import located
from ..recapture.data import Recaptures
from .running import check_outputs, data_from


def lots_from(sources: tuple[str, ...], options: dict[str, Any]) -> dict[str, Recaptures]:
    if len({Path(source).resolve() for source in sources}) < len(sources):
        raise LikelihoodError("A file is given twice, which would count its lot twice.")
    if len(sources) == 1 and options["by"] is None:
        raise LikelihoodError("Give a file for each of two lots or more, or name the column of lots with --by.")
    check_outputs(options, map(Path, sources))
    _check_no_lot_is_an_output(options)

    names = [Path(source).name for source in sources]
    lots = {}
    for source, name in zip(sources, names if len(set(names)) == len(names) else sources):
        data = data_from(source, options)
        with located(source):
            if not isinstance(data, Recaptures):
                raise LikelihoodError("Replicate lots need release-recapture data with one state.")
            parts = {"": data} if options["by"] is None else _split(data, options["by"])
            for value, lot in parts.items():
                label = f"{name} {value}".strip() if len(sources) > 1 else value
                lots[label] = lot if options["control"] is None else lot.with_control(options["control"])
    return lots


def _check_no_lot_is_an_output(options: dict[str, Any]) -> None:
    """In `--csv a.csv b.csv c.csv`, the first lot is taken for the file to write."""
    for flag in "json", "csv":
        if options[flag] not in (None, "-") and Path(options[flag]).is_file() and _holds_data(options[flag]):
            raise LikelihoodError(
                f"--{flag} would write over {options[flag]}, which may be a lot. Put --{flag} after the files, or give "
                "the output another name."
            )


def _holds_data(path: str) -> bool:
    """Whether a file is anything but an earlier report."""
    with open(path, "rb") as file:
        opening = file.read(60)
    return bool(opening) and b"likelihood-report" not in opening and b"model,parameter,estimate" not in opening


def _split(data: Recaptures, column: str) -> dict[str, Recaptures]:
    """A lot for each value of one of the columns that the groups came from. The others name the groups within it."""
    others = [values for name, values in data.group_columns.items() if name != column]
    if column not in data.group_columns or not others:
        raise LikelihoodError(
            f"--by needs the groups to come from the column of lots and that of treatments, as in --groups "
            f"{column},treatment. Here they come from {listed(data.group_columns) or 'no column'}."
        )
    names: dict[str, dict[str, str]] = {}
    for group, lot in data.group_columns[column].items():
        names.setdefault(lot, {})[group] = " ".join(values[group] for values in others)
    # By length first, so that lot 2 comes before lot 10.
    return {lot: data.regrouped(names[lot]) for lot in sorted(names, key=lambda lot: (len(lot), lot))}
