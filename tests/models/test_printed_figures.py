"""Every printed estimate, standard error, limit, covariance and correlation, or the reason why it differs."""

import math
import re

import pytest

from tests.support.figures import by_the_books_formula, ours, rows_of
from tests.support.referee import independently
from tests.support.textbook import printed

ROWS = [row for name in ("brownie.csv", "burnham.csv", "release.csv") for row in rows_of(name)]
KINDS = ("estimate", "se", "lower", "upper", "cov", "corr")


@pytest.mark.parametrize(("table", "model"), sorted({(row["table"], row["model"]) for row in ROWS}))
def test_a_printed_table(table, model):
    for row, what in ((row, what) for row in ROWS if (row["table"], row["model"]) == (table, model) for what in KINDS):
        if not row[what]:
            continue
        text, _, reason = row[what].partition(":")
        arguments, unit = (row["data"], model, what, row["quantity"]), 10.0 ** -len(text.partition(".")[2])
        assert math.isfinite(ours(*arguments)) or reason == "on a bound", (row, what)
        gap = abs(ours(*arguments) - float(text))
        assert (gap <= 0.5001 * unit) != bool(reason), (row, what)
        if reason == "precision":  # The programs worked in single precision.
            assert gap <= unit + 4e-6 * abs(float(text)), (row, what)
        elif reason == "rounded":  # Chapter 7 was worked from rounded estimates and standard errors.
            assert gap <= (0.003 if what == "corr" else 2 * unit), (row, what)
        elif reason == "formula":  # The figure follows the printed formula; in Table 7.8, from a wrong n1.
            within = 0.015 if table == "7.8" else 5e-6
            assert by_the_books_formula(*arguments) == pytest.approx(float(text), rel=within), (row, what)
            assert ours(*arguments) == pytest.approx(independently(*arguments), rel=1e-7), (row, what)
        elif reason == "on a bound":  # The program prints a point for an interval.
            assert math.isnan(gap), (row, what)
        elif reason in ("misprint", "row 1"):
            assert ours(*arguments) == pytest.approx(independently(*arguments), rel=1e-7), (row, what)
        else:
            assert not reason, (row, what)


@pytest.mark.parametrize("model", ["H4", "H5", "H6", "H1 adjusted", "H8 adjusted", "H2p", "H0"])
def test_the_independent_calculation_gives_the_figures_that_are_not_in_dispute(model):
    rows = [
        row
        for row in ROWS
        if row["model"] == model
        and row["data"].startswith(("three_ages", "twice_a_year", "turbine A"))
        and re.fullmatch(r"[\w|]+", row["quantity"])
    ]
    entries = [(row, what) for row in rows for what in KINDS if row[what] and ":" not in row[what]]
    assert len(entries) > 20
    for row, what in entries:
        assert independently(row["data"], model, what, row["quantity"]) == printed(row[what]), (row, what)
