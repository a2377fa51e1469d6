"""Printed figures from tests/models/printed, and the catalogue's value for each."""

import csv
import re
from functools import cache
from pathlib import Path

from likelihood.models import Recoveries, load, recapture, recovery
from likelihood.models.recovery.printed_variances import printed as book_covariance
from scipy import stats

FOLDER = Path(__file__).parents[1] / "models" / "printed"
ALPHA = 2 * stats.norm.sf(1.96)  # The programs round the normal quantile.


def rows_of(name):
    return list(csv.DictReader(line for line in (FOLDER / name).read_text().splitlines() if not line.startswith("#")))


@cache
def study(name):
    source, _, change = name.partition(" ")
    data = load(source)
    return data.merge_subadults() if change == "merged" else data.reduced(change) if change else data


@cache
def form(data, model):
    name, _, adjusted = model.partition(" ")
    family = recovery if isinstance(study(data), Recoveries) else recapture
    return family.closed_form(study(data), name, adjusted=bool(adjusted))


def _estimate(closed, quantity):
    return closed.mean(quantity[5:]) if quantity.startswith("mean ") else closed.derive(quantity)


def ours(data, model, what, quantity):
    closed = form(data, model)
    if what in ("estimate", "se", "lower", "upper"):
        found = _estimate(closed, quantity)
        return {"estimate": found.value, "se": found.se, **found.conf_int(ALPHA, "wald")._asdict()}[what]
    first, second = (_estimate(closed, each) for each in quantity.split("|"))
    covariance = ((first + second).se ** 2 - first.se**2 - second.se**2) / 2
    return covariance / (first.se * second.se) if what == "corr" else covariance


def by_the_books_formula(data, model, what, quantity):
    closed, source, (a, b) = form(data, model), study(data), quantity.split("|")
    formula = book_covariance(source, model.split()[0])
    entries = formula(source.counts.astype(float), source.released.astype(float), closed.params.to_dict())
    covariance = entries.get((a, b), entries.get((b, a)))
    return covariance / (closed.bse[a] * closed.bse[b]) if what == "corr" else covariance


def unquoted(analysis):
    """The decimal figures of a conclusion that no table of the summary holds, to the digits quoted."""
    held = []
    for table in (block for block in analysis.summary().blocks if hasattr(block, "rows")):
        for entry in [table.caption, *(entry for row in table.rows for entry in row)]:
            held += [entry] if isinstance(entry, float) else map(float, re.findall(r"c-hat (\d+\.\d+)", str(entry)))
    quoted = re.findall(r"(?<!< )(?<!section )\b\d+\.(?:\d+)\b", " ".join(analysis.conclusion))
    return [text for text in quoted if all(f"{x:.{len(text.split('.')[1])}f}" != text for x in held)]
