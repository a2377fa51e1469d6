"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from ..io import READ_KINDS

Decorator = Callable[[Any], Any]


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _names(context: Any, option: Any, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _numbers(context: Any, option: Any, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("expected numbers with commas between them, such as 1,1,2.") from None


def _groups(context: Any, option: Any, text: str | None) -> Any:
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 9 else _names(context, option, text)


def _several(context: Any, option: Any, texts: tuple[str, ...]) -> list[str] | None:
    return list(texts) or None


def _conditions(context: Any, option: Any, texts: tuple[str, ...]) -> dict[str, list[str]] | None:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, values = text.partition("=")
        if not equals:
            raise click.BadParameter("expected a column and its values, such as species=MALL,ABDU.")
        conditions.setdefault(column.strip(), []).extend(values.split(","))
    return conditions or None


def _recodings(context: Any, option: Any, texts: tuple[str, ...]) -> dict[str, dict[str, str]] | None:
    recodings: dict[str, dict[str, str]] = {}
    for text in texts:
        column, colon, codes = text.partition(":")
        pairs = [pair.partition("=") for pair in codes.split(",")]
        if not colon or not all(equals for _, equals, _ in pairs):
            raise click.BadParameter("expected a column and its new codes, such as age:HY=young,AHY=adult,U=.")
        recodings.setdefault(column.strip(), {}).update({old: new for old, _, new in pairs})
    return recodings or None


_records = _together(
    click.option("--with", metavar="FILE", multiple=True, callback=_several, help="Another table to read as well."),
    click.option("--id", metavar="COLUMN", callback=_names, help="The column that names the animal."),
    click.option("--date", metavar="COLUMNS", callback=_names, help="The date, or those of banding and of recovery."),
    click.option("--every", metavar="PERIOD", help="An occasion is a year, month, week or day."),
    click.option("--starts", metavar="MM-DD", help="The day on which a year begins."),
    click.option("--date-order", metavar="ORDER", help="dmy, mdy or ymd, where the dates leave it open."),
    click.option("--site", metavar="COLUMN", help="The column of places along a route."),
    click.option("--order", metavar="A,B", callback=_names, help="The places, in the order in which they are passed."),
    click.option(
        "--occasion", metavar="COLUMNS", callback=_names, help="The column of the occasion, or a column for each."
    ),
    click.option(
        "--dead", metavar="COLUMN=A,B", multiple=True, callback=_conditions, help="Which records are recoveries."
    ),
    click.option("--state", metavar="COLUMN", help="The column of the state in which the animal was seen."),
    click.option("--followed", metavar="ENTRY,EXIT", callback=_names, help="For known fates, the two columns."),
    click.option("--where", metavar="COLUMN=A,B", multiple=True, callback=_conditions, help="Which records to keep."),
    click.option(
        "--recode",
        metavar="COLUMN:A=B,C=",
        multiple=True,
        callback=_recodings,
        help="New codes. With nothing after =, the animal is left out.",
    ),
)

reading = _together(
    click.option(
        "--kind", type=click.Choice(READ_KINDS), metavar="KIND", help=f"What the file holds: {', '.join(READ_KINDS)}."
    ),
    click.option(
        "--groups",
        metavar="N|COLUMNS",
        callback=_groups,
        help="The number of groups in a MARK file, or their columns in a table.",
    ),
    click.option("--labels", metavar="A,B", callback=_names, help="Names for the groups or age classes."),
    click.option(
        "--individual",
        metavar="A,B",
        callback=_names,
        help="The individual covariates, by name.",
    ),
    click.option("--states", metavar="A,B", callback=_names, help="The states; any other is refused."),
    click.option("--counts", metavar="COLUMNS", help="A table's columns of counts, or none."),
    click.option("--occasions", type=int, metavar="K", help="The length of a history, to restore leading zeros."),
    click.option("--intervals", metavar="1,1,2", callback=_numbers, help="The times between occasions."),
    click.option("--protocol", metavar="NAME", help="complete, A, B, first or unknown."),
    click.option("--first-year", type=int, metavar="YEAR", help="The calendar year of the first occasion."),
    click.option("--sheet", metavar="NAME", multiple=True, callback=_several, help="A sheet of a workbook."),
    click.option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1250."),
    _records,
    click.option("--select", metavar="A,B", callback=_names, help="Use only these groups or age classes."),
    click.option("--pool", is_flag=True, help="Add the groups together."),
    click.option("--merge-subadults", is_flag=True, help="Count subadults as adults."),
    click.option("--reduce", metavar="PROTOCOL", help="Keep what protocol A, B, first or unknown would have seen."),
)

writing = _together(
    click.option("--html", metavar="FILE", help="Write a web page with plots."),
    click.option(
        "--json", metavar="[FILE]", is_flag=False, flag_value="-", help="Write all the tables as JSON, or print them."
    ),
    click.option(
        "--csv", metavar="[FILE]", is_flag=False, flag_value="-", help="Write the main table as CSV, or print it."
    ),
    click.option("--xlsx", metavar="FILE", help="Write all the tables as a workbook."),
    click.option("--figures", metavar="FOLDER", help="Write each plot as SVG, PDF and PNG at 600 dpi."),
)

sharing = click.option(
    "--jobs", type=click.IntRange(1, 61), metavar="N", help="Share the fits among N processes. The output is the same."
)

RATE = click.FloatRange(0, 1, min_open=True, max_open=True)
RELEASE = click.IntRange(1, 10**12)

banding = _together(
    click.option("--years", type=click.IntRange(2, 100), default=5, help="Years of banding."),
    click.option("--later-years", type=click.IntRange(0, 50), default=0, help="Years of recovery after those."),
    click.option("--banded", type=RELEASE, default=1000, help="Birds of each age banded a year."),
    click.option("--survival", type=RATE, default=0.6, help="Annual survival of adults."),
    click.option("--recovery", type=RATE, default=0.07, help="Annual recovery rate of adults."),
    click.option("--cv", type=RATE, default=0.05, help="The coefficient of variation wanted."),
)
