import math

import pytest
from likelihood.models import Recaptures, load, recovery
from likelihood.models.analysing.rate_tables import about_each, estimate_blocks

from likelihood.display import rounded


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (0.560243, 0.025133, "0.560"),
        (0.058312, 0.00391, "0.0583"),
        (0.71818, 0.15555, "0.718"),
        (390.188, 7.671, "390.2"),
        (12345.6, 310.0, "12346"),
        (-0.0001, 0.2, "0.000"),
        (1.23456e-9, 2.1e-11, "1.235e-09"),
        (1.0, math.nan, "1.000"),
        (0.0, 0.0, "0.000"),
        (0.00012345, math.nan, "0.000123"),
        (math.nan, math.nan, "-"),
        (math.inf, 1.0, "inf"),
    ],
)
def test_digits_suit_the_standard_error(value, se, text):
    assert rounded(value, se) == text


def test_survival_comes_first_and_coefficients_last():
    data = load("mallards")
    fit = recovery.fit(data, S="~age", f="~time")
    tables = estimate_blocks(fit.to_frame(), data, fit.coefficients)
    assert [table.caption.split()[0] for table in tables] == ["Survival", "Recovery", "Coefficients"]
    assert tables[1].rows[0][:2] == ["f1", 1963]
    assert sum(len(table.rows) for table in tables) == len(fit.params)


def test_a_group_is_told_from_a_class_and_from_a_longer_group():
    groups = ["new", "a", "b a"]
    data = Recaptures({g: [[5, 2], [0, 6]] for g in groups}, {g: [20, 20] for g in groups})
    about = about_each(["phi", "phi_new", "p2_new", "p2_a", "p2_b_a", "p2_a/p2_new", "p3"], data, derived=["p3"])
    assert [each.group for each in about.values()] == [None, None, "new", "a", "b a", "a/new", None]
    assert (about["phi_new"].age, about["p2_a"].occasion, about["p2_a"].year, about["p3"].rate) == (
        "new",
        2,
        None,
        None,
    )
