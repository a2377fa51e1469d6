"""The order of sites along a route, checked against the dates on which animals were at them."""

from __future__ import annotations

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array

from .dates import Dates
from .files import option
from .grids import Column, Grid
from .headers import date_role
from .options import Options
from .selection import columns_named, counted
from .times import dates_in


def check_order(grid: Grid, ids: Column, site: Array, options: Options) -> None:
    """`site` is each record's place in `order`, from 1. Only dates that `date` names can refuse an order."""
    if options.date:
        columns = columns_named(grid, options.date)
        options.used.update(column.name for column in columns)
    else:
        columns = [column for column in grid.columns if date_role(column.name) == "date"]
    for column in columns:
        try:
            readings = dates_in(grid, column, options)
        except LikelihoodError as error:
            if options.date:
                options.notes.append(f"The order could not be checked against the dates: {error}")
            continue
        # Where either the day or the month could stand first, the order has the benefit of the doubt.
        arrivals = min((_arrivals(ids, site, dates, options) for dates in readings), key=_out_of_order)
        _judge(arrivals, column.name, options)


def _arrivals(ids: Column, site: Array, dates: Dates, options: Options) -> Array:
    """`[site, animal]`: the first day there, or NaN."""
    day = dates.periods("day")
    rows = ~np.isnan(site) & ~np.isnan(day)
    arrivals = np.full((len(options.order or []), len(ids.values)), np.nan)
    np.fmin.at(arrivals, (site[rows].astype(np.int64) - 1, ids.codes[rows]), day[rows])
    return arrivals


def _out_of_order(arrivals: Array) -> int:
    """The number of animals that reached some site before one that precedes it."""
    return int((arrivals < np.fmax.accumulate(arrivals, axis=0)).any(axis=0).sum())


def _order_shown(earlier: Array) -> list[int]:
    """Next comes the site that fewest of the rest precede for most animals; of equals, the first as given."""
    precedes = earlier > earlier.T
    rest, order = list(range(len(earlier))), []
    while rest:
        order.append(rest.pop(int(precedes[np.ix_(rest, rest)].sum(axis=0).argmin())))
    return order


def _judge(arrivals: Array, name: str, options: Options) -> None:
    strays, sites = _out_of_order(arrivals), options.order or []
    if not strays:
        if options.date:
            options.notes.append(f"No date in {name!r} contradicts the order.")
        return
    options.used.add(name)
    # earlier[i, j] animals were at site i before they were at site j.
    earlier = np.array([(days < arrivals).sum(axis=1) for days in arrivals])
    shown = [sites[i] for i in _order_shown(earlier)]
    if shown == sites:
        options.notes.append(
            f"By the dates in {name!r}, {counted(strays, 'animal')} passed the sites in another order; they are "
            "counted in the order given."
        )
        return
    excess = np.tril(earlier - earlier.T)
    i, j = np.unravel_index(excess.argmax(), excess.shape)
    fault = (
        f"the dates in {name!r} contradict the order: {counted(int(earlier[i, j]), 'animal')} reached {sites[i]} "
        f"before {sites[j]}, and {earlier[j, i]:,} after. The dates show {option('order', shown)}."
    )
    if options.date:
        raise LikelihoodError(f"{fault} Give that, or leave out `date` if it is the dates that are wrong.")
    options.notes.append(f"WARNING: {fault} In a wrong order the estimates are wrong.")
