"""Records that contradict the options, or come from several tables. Expected figures are counted from the rows."""

import pandas as pd
import pytest
from likelihood.models import read

from likelihood import LikelihoodError

ROUTE = pd.DataFrame(
    [(f"t{i}", site, f"2021-05-{day}") for i in range(5) for site, day in zip("ABC", (13, 15, 17))],
    columns=["tag", "site", "when"],
)
DATES = ["2015-11-20", "2016-01-15", "2016-12-20", "2017-02-10", "2017-12-01"]
WINTERS = pd.DataFrame([(name, date) for name in "ab" for date in DATES], columns=["id", "date"])
COLONY = pd.DataFrame({"id": [1, 1, 2, 2, 3], "year": [2001, 2002, 2001, 2003, 2002]})


def notes(source, **options):
    return " ".join(read(source, **options).notes)


def test_dates_that_contradict_the_order_name_the_right_one():
    with pytest.raises(LikelihoodError, match=r"5 animals reached B before C, and 0 after.*--order A,B,C"):
        read(ROUTE, site="site", date="when", order=list("ACB"))
    assert "WARNING: the dates in 'when' contradict" in notes(ROUTE, site="site", order=list("CBA"))
    agreeing = notes(ROUTE, site="site", date="when", order=list("ABC"))
    assert "No date in 'when' contradicts" in agreeing and "Not used" not in agreeing


def test_a_few_animals_out_of_order_are_counted():
    route = ROUTE.copy()
    route.loc[1, "when"] = "2021-05-20"
    assert "1 animal passed the sites in another order" in notes(route, site="site", date="when", order=list("ABC"))


def test_a_year_that_cuts_the_season():
    with pytest.raises(LikelihoodError, match=r'span the new year. Say when a year begins, as in starts="07-01"'):
        read(WINTERS)
    assert "begins on 01-01 cuts through the season" in notes(WINTERS, every="year")
    assert "begins on 12-15 cuts through the season" in notes(WINTERS, starts="12-15")
    assert "cuts" not in notes(WINTERS, starts="07-01") + notes(WINTERS, every="month")


@pytest.mark.parametrize("source", ["sheet", "file"])
def test_ids_in_several_tables(tmp_path, source):
    tables = {"north": COLONY, "south": COLONY[:4]}
    if source == "sheet":
        paths, options = tmp_path / "book.xlsx", {"sheet": list(tables)}
        with pd.ExcelWriter(paths) as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name, index=False)
    else:
        paths, options = [tmp_path / f"{name}.csv" for name in tables], {}
        for path, table in zip(paths, tables.values()):
            table.to_csv(path, index=False)
    merged = notes(paths, **options)
    assert f"2 ids occur in more than one {source}" in merged and f"--groups {source}" in merged
    apart = read(paths, groups=source, **options)
    assert list(apart.groups) == ["north", "south"] and apart.released.tolist() == [2, 2, 2, 1]


def test_a_column_called_file_is_the_users_own_and_sheets_need_a_workbook():
    assert list(read(COLONY.assign(file=list("xxyyy")), groups="file").groups) == ["x", "y"]
    with pytest.raises(LikelihoodError, match="sheet of a workbook"):
        read([COLONY, COLONY], groups="sheet")


def test_a_column_with_one_value_left_is_no_part_of_the_labels():
    table = COLONY.assign(sex=list("FFMMF"), species=["tit"] * 4 + ["wren"])
    assert list(read(table, where={"species": ["tit"]}).groups) == ["F", "M"]


@pytest.mark.parametrize("name", ["s", "n", "seen", "cohort"])
def test_a_column_named_as_the_groups_has_no_other_use(name):
    assert list(read(COLONY.assign(**{name: list("FFMMF")}), groups=name).groups) == ["F", "M"]
    histories = pd.DataFrame({"ch": ["110", "101", "011"], name: list("FMF")})
    assert list(read(histories, groups=name).groups) == ["F", "M"]
