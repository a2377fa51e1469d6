"""The Cormack-Jolly-Seber model as a chain, for individual covariates and for histories with dots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import likelihood as lk
from likelihood.toolkit import Counted

from ..rates.on_histories import Records, Variables, chain_model, with_full_names
from ..releases.data import Releases
from ..releases.structure import Slot
from .data import Recaptures


def _chain(capture: str) -> lk.Chain:
    return lk.Chain(
        transition={"alive": {"alive": "phi^interval", "dead": "rest"}, "dead": {"dead": 1}},
        observation={"alive": {"1": capture, "0": "rest"}, "dead": {"0": 1}},
        release={"1": "alive"},
    )


def _surveyed(data: Recaptures, variables: Variables) -> list[int]:
    """0 for an occasion on which no marked animal was looked for, which then has no capture rate."""
    histories = data.histories()
    dots = histories.not_looked_for
    surveyed = np.where(dots.any(axis=0), (histories.at_large & ~dots).any(axis=0), 1)
    # A list by interval starts at the rate's first occasion, which must stay the second.
    of_capture = [each for name, each in variables.covariates.items() if name in variables.of_rate["p"]]
    if any(each.is_by_interval(data.occasions) for each in of_capture):
        surveyed[1] = 1
    return [int(each) for each in surveyed]


def _slots(data: Recaptures, variables: Variables) -> Iterator[Slot]:
    by_cohort = variables.any_of("age", "new", "cohort")
    for group in data.groups:
        for i in range(1, data.occasions):
            for cohort in range(1, i + 1) if by_cohort else [1]:
                for previous in {True, i == cohort}:
                    rest = f"age{i - cohort}", group, cohort, i == cohort, previous
                    yield from (Slot("phi", i, *rest), Slot("p", i + 1, *rest))


def model_on_histories(data: Recaptures, formulas: Mapping[str, Any], variables: Variables, link: Any) -> lk.Model:
    import pandas as pd

    histories, surveyed = data.histories(), _surveyed(data, variables)
    table = pd.DataFrame(index=range(len(histories.signed))) if data.data is None else data.data[variables.columns]
    chain, known = (_chain("p"), {}) if all(surveyed) else (_chain("p*any_survey"), {"any_survey": surveyed})
    options = {"intervals": data.intervals, "occasions": data.times, "first_age": {"p": 0}}
    groups = [data.groups[number] for number in histories.group]
    records = Records(histories.texts, histories.signed, groups, table, known, options)
    model = chain_model(chain, data, records, formulas, variables, link)
    return with_full_names(model, data, variables, _slots(data, variables), lambda slot: f"{slot.rate}{slot.occasion}")


def counted(data: Recaptures, rows: Releases) -> Counted:
    """Each release of each history is one cell of `rows`, which is the data or the data by cohort."""
    histories, k = data.histories(), data.occasions
    row_of = np.zeros((len(data.groups), k, k), dtype=np.int64)
    for number, row in enumerate(rows.rows):
        row_of[data.groups.index(row.group), row.occasion - 1, slice(None) if rows is data else row.cohort - 1] = number
    first = histories.first
    parts = [
        (records, row_of[histories.group[records], i, first[records]], np.where(following, following, k) - 1)
        for i, records, following in histories.releases()
    ]
    return Counted(histories.texts, histories.signed, *map(np.concatenate, zip(*parts)))
