"""The tests of Program RELEASE 3.0 under FPOOL, against its listings for the dippers and for the buffalo fish."""

import pytest
from likelihood.models import Recaptures, load
from likelihood.models.recapture.contingency_tests import contingency_tests
from scipy import stats

from tests.support.textbook import printed

# The listing's chi-square for every table of the dippers that does not have P = 1.
DIPPERS = {
    "3.SR2 female": 0.2359, "3.SR3 female": 2.7551, "3.SR4 female": 0.3764, "3.SR5 female": 0.0891,
    "3.Sm2 female": 1.5426, "3.Sm4 female": 0.4986, "3.SR2 male": 0.1771, "3.SR3 male": 1.0950,
    "3.SR4 male": 3.5740, "3.SR5 male": 0.0881, "3.SR6 male": 0.3416, "2.C5 female": 3.2503,
    "2.C5 male": 4.2839, "1.R6": 0.9885, "1.R5": 0.1801, "1.R3": 0.0515,
}  # fmt: skip

# The m-arrays of bigmouth buffalo and common carp on 13 occasions (github.com/ReadingRailroad/BMB-COC).
FISH = Recaptures(
    {
        "buffalo": [
            [0, 0, 0, 2, 0, 5, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 3, 0, 2, 0, 0, 0, 0, 0, 1],
            [0, 0, 0, 0, 1, 11, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 6, 0, 0, 1, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 5, 1],
            [0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        ],
        "carp": [
            [3, 0, 1, 1, 0, 3, 0, 4, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 1, 2, 2, 1, 2, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1],
            [0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 2, 0, 0, 1, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 2, 1, 1, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        ],
    },
    {
        "buffalo": [75, 77, 1, 65, 221, 119, 1102, 21, 20, 36, 26, 90],
        "carp": [120, 52, 1, 13, 25, 2, 97, 55, 47, 77, 54, 9],
    },
)


def test_each_table_of_the_dippers():
    tests = contingency_tests(load("dippers"), fpool=True)
    tables = {name: test for name, test in tests.items() if not test.components and test.statistic > 1e-9}
    assert {name for name in tables if not name.startswith("2.CT")} == DIPPERS.keys()  # RELEASE has no 2.CT.
    # RELEASE turns P into a chi-square only to about four decimals of P.
    for name, statistic in DIPPERS.items():
        assert tables[name].pvalue == pytest.approx(stats.chi2.sf(statistic, 1), abs=1.5e-4), name


@pytest.mark.parametrize(
    ("name", "statistic", "df", "within"),
    [("TEST 1", 1.2201, 11, 2e-4), ("TEST 2", 7.5342, 6, 2e-4), ("TEST 3", 10.7735, 15, 2.1e-3)],
)
def test_the_totals_of_the_dippers(name, statistic, df, within):
    """The tolerances are the differences that docs/corrections.md states, from RELEASE's approximate chi-squares."""
    test = contingency_tests(load("dippers"), fpool=True)[name]
    assert (test.statistic, test.df) == (pytest.approx(statistic, abs=within), df)


@pytest.mark.parametrize(
    ("name", "table", "pvalue"),
    [
        ("2.C4 buffalo", [[2, 6], [3, 3]], "0.5804"),
        ("2.C5 buffalo", [[8, 1], [12, 0]], "0.4286"),
        ("2.C8 buffalo", [[4, 7], [2, 0]], "0.1923"),
        ("2.C10 buffalo", [[3, 7], [1, 0]], "0.3636"),
        ("2.C11 buffalo", [[5, 2], [0, 1]], "0.3750"),
        ("2.C2 carp", [[5, 4], [1, 7]], "0.1312"),
        ("2.C7 carp", [[10, 5], [2, 1]], "1.0000"),  # The listing has 1.0245, and counts it as 1.
        ("2.C9 carp", [[7, 1], [1, 1]], "0.3778"),
    ],
)
def test_the_pooled_tables_of_the_fish(name, table, pvalue):
    test = contingency_tests(FISH, fpool=True)[name]
    assert (test.observed.to_numpy().tolist(), test.pvalue) == (table, printed(pvalue))


def test_the_totals_of_the_fish():
    tests = contingency_tests(FISH, fpool=True)
    assert (tests["TEST 2"].statistic, tests["TEST 2"].df) == (printed("7.3003"), 16)
    # The listing's total of TEST 1 has a faulty chi-square for the tiny P of 1.T7, so the P-values are compared.
    listing = {
        "1.T11": "0.0805", "1.R9": "0.5749", "1.T9": "0.0033", "1.T8": "0.0576", "1.R7": "0.0661", "1.T7": "0.0000",
        "1.R5": "0.6407", "1.T5": "0.0636", "1.R4": "0.6140", "1.R2": "0.0030", "1.T2": "0.2632",
    }  # fmt: skip
    assert tests["TEST 1"].df == 20
    for table in tests["TEST 1"].components:
        assert not table.df or table.pvalue == printed(listing.get(table.name, "1.0000")), table.name
