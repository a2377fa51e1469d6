"""Band recoveries as a chain, for individual covariates. A recovery is a D on the occasion that ends its year."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Counted

from ..rates.on_histories import Records, Variables, chain_model, with_full_names
from .data import Recoveries
from .histories import NEVER, Bandings
from .hypotheses import age_in_year, structure

# No formula can name this column.
_CLASS = "class at banding"


@cache
def _chain(seber: bool, unequal: bool) -> lk.Chain:
    S = "S^interval" if unequal else "S"
    if seber:
        fates = {"alive": S, "reported": f"(1 - {S})*r", "dead": f"(1 - {S})*(1 - r)"}
    else:  # As in the arrays, S + f may exceed 1, and the last year has no S.
        fates = {"alive": f"{S}*year_follows", "reported": "f", "dead": "rest"}
    return lk.Chain(
        transition={"alive": fates, "reported": {"dead": 1}, "dead": {"dead": 1}},
        observation={"alive": {"0": 1}, "reported": {"D": 1}, "dead": {"0": 1}},
        release={"1": "alive"},
        signed=not seber,
        sample_size=lambda histories: histories["count"].sum(),
    )


def _coded(bandings: Bandings, years: int) -> list[str]:
    codes = np.full((len(bandings.banded), years + 1), "0")
    codes[np.arange(len(codes)), bandings.banded] = "1"
    dead = np.flatnonzero(bandings.recovered != NEVER)
    codes[dead, bandings.recovered[dead] + 1] = "D"
    return ["".join(each) for each in codes.tolist()]


def _by_class(data: Recoveries) -> dict[str, Any]:
    """`age` and `elapsed` in each year since banding, for each class at banding."""
    import pandas as pd

    years = pd.RangeIndex(len(data.times), name="age")
    classes = pd.Index(data.classes, name=_CLASS)
    ages = [[age_in_year(data, banded_as, year) for year in years] for banded_as in classes]
    levels = pd.CategoricalDtype(sorted(set(np.ravel(ages).tolist())))
    return {
        "age": pd.DataFrame(ages, classes, years).astype(levels),
        "elapsed": pd.DataFrame([list(years) for _ in classes], classes, years),
    }


def model_on_histories(data: Recoveries, formulas: Mapping[str, Any], variables: Variables, link: Any) -> lk.Model:
    bandings, years, seber = data.bandings(), len(data.times), "r" in formulas
    assert bandings.data is not None
    for rate, names in variables.of_rate.items():
        if "age" in names and data.classes == ("adult",):
            raise LikelihoodError(f"The formula for {rate} uses age, but these data have only one.")
    table = bandings.data[variables.columns]
    known = {name: each for name, each in _by_class(data).items() if name not in (*variables.covariates, *table)}
    if not seber:
        known["year_follows"] = [1] * (years - 1) + [0, 0]
    options = {"occasions": (*data.times, data.times[-1] + 1), "intervals": data.intervals or None}
    table = table.assign(**{_CLASS: bandings.age})
    records = Records(_coded(bandings, years), bandings.number, bandings.group.tolist(), table, known, options)
    model = chain_model(_chain(seber, bool(data.intervals)), data, records, formulas, variables, link)
    arrays = structure(data, seber=seber)
    return with_full_names(model, data, variables, arrays.slots(), arrays.full_name)


def counted(data: Recoveries) -> Counted:
    """Each history is one cell of the arrays."""
    each, years = data.bandings(), len(data.times)
    row_of = {(row.group, row.age, row.occasion - 1): number for number, row in enumerate(data.rows)}
    rows = np.array([row_of[key] for key in zip(each.group.tolist(), each.age.tolist(), each.banded.tolist())])
    columns = np.where(each.recovered == NEVER, years, each.recovered)
    return Counted(_coded(each, years), each.number, np.arange(len(rows)), rows, columns)
