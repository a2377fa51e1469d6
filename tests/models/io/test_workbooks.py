"""Workbooks and DataFrames, whose cells have types; and headers of more than one row."""

import datetime
import io
import unicodedata
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from likelihood.models import Recaptures, read
from likelihood.models.io.workbooks import cell_text, sheets_of

from likelihood import LikelihoodError
from tests.support.files import BANDED, RECOVERED, TABLE

XLS = Path(__file__).parent / "workbooks" / "teal.xls"  # Written by xlwt 1.3.
HEADER = ["year", "banded", 1990, 1991, 1992, 1993]
BODY = [[1990, 1200, 30, 14, 9, 4], [1991, 900, None, 25, 11, 6], [1992, 1050, None, None, 41, 17]]
BIRDS = [["year banded", "year recovered"], [1990, 1990], [1990, None], [1990, "=A4+1"], [1991, 1991]]


def xlsx(rows, edit=(b"", b"")):
    book, first, second = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(first)
    with zipfile.ZipFile(first) as old, zipfile.ZipFile(second, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>").replace(*edit))
    return second.getvalue()


def ods(rows):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        if value.startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        return value if value.startswith("<") else f"<table:table-cell><text:p>{value}</text:p></table:table-cell>"

    edge = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}{edge}</table:table-row>" for row in rows)
    body += f'<table:table-row table:number-rows-repeated="1048000">{edge}</table:table-row>'
    spaces = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text"))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="s">{body}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()


def text(rows):
    return "".join(";".join("" if x is None else str(x) for x in row) + "\n" for row in rows)


def check(data):
    assert (data.counts.tolist(), data.released.tolist(), data.times[0]) == (RECOVERED, BANDED, 1990)


@pytest.mark.parametrize("form", [xlsx, ods, text])
@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *BODY],
        [HEADER, ["yyyy", "birds", "n", "n", "n", "n"], *BODY],
        [HEADER, ["-"] * 6, [1990, "１２００", *BODY[0][2:]], *BODY[1:]],
        [HEADER, [None, "(both sexes)"], *BODY],
        [["year", "banded", "Recoveries"], [None, None, *HEADER[2:]], *BODY],
        [["Year", "Number", "Year of recovery"], ["banded", "banded", *HEADER[2:]], *BODY],
        [[None, None, "Year of recovery"], HEADER, *BODY],
        *([HEADER, [1990, f"1{space}200", *BODY[0][2:]], *BODY[1:]] for space in "\xa0\u202f\u2009"),
    ],
)
def test_a_table_under_any_header(saved, form, rows):
    check(read(saved(form(rows))))


def test_an_old_workbook():
    check(read(XLS))
    assert list(sheets_of(XLS.read_bytes())["cells"]()) == [(1, ["2001-05-03", "0101", "912.3750", "#REF!", "1"])]


def test_the_cells_of_an_open_document():
    cells = [
        '<table:table-cell office:value-type="date" office:date-value="2001-05-03"><text:p>5/3/01</text:p>',
        '<table:table-cell office:value="101" table:number-columns-repeated="2"><text:p>0101</text:p>',
        '<table:table-cell office:value="0" table:formula="of:=1/0"><text:p>#DIV/0!</text:p>',
        '<table:table-cell office:value="2.5"><text:p>3</text:p>',
    ]
    rows = sheets_of(ods([[f"{cell}</table:table-cell>" for cell in cells]]))["s"]()
    assert list(rows) == [(1, ["2001-05-03", "0101", "0101", "#DIV/0!", "2.5"])]


def test_dates_are_iso_text():
    values = [datetime.datetime(2001, 5, 3), pd.Timestamp("2001-05-03 14:30"), datetime.date(2001, 5, 3), pd.NaT]
    assert list(map(cell_text, values)) == ["2001-05-03", "2001-05-03 14:30:00", "2001-05-03", ""]


@pytest.mark.parametrize("form", [xlsx, ods])
def test_a_number_in_a_workbook_has_no_thousands_separator(saved, form):
    with pytest.raises(LikelihoodError, match=r"row 2.*912\.375.*not a whole number"):
        read(saved(form([HEADER, [1990, 912.375, *BODY[0][2:]], *BODY[1:]])))


@pytest.mark.parametrize("number", [1.125, np.float32(1.125), Decimal("1.125")])
def test_nor_has_a_number_in_a_frame(number):
    with pytest.raises(LikelihoodError, match=r"1\.125.*not a whole number"):
        read(pd.DataFrame({"ch": ["110", "011"], "freq": pd.Series([number, 3], dtype=object)}))


def test_nor_has_text_whose_other_numbers_show_the_decimal_mark(saved):
    with pytest.raises(LikelihoodError, match=r"912\.375.*not a whole number"):
        read(saved(TABLE.replace("1200", "912.375").replace("900", "900.0")))


@pytest.mark.parametrize("content", [xlsx(BIRDS), xlsx(BIRDS, (b"<v/>", b"<v>0</v>")), ods(BIRDS)], ids="abc")
def test_a_formula_with_no_saved_value_is_refused(saved, content):
    with pytest.raises(LikelihoodError, match="cell B4 holds a formula with no saved value"):
        read(saved(content))


def test_a_formula_gives_its_saved_value_even_if_that_is_empty_text(saved):
    assert read(saved(xlsx(BIRDS, (b"<v/>", b"<v>1991</v>")))).counts.tolist() == [[1, 1], [0, 1]]
    assert read(saved(xlsx(BIRDS, (b'<c r="B4"', b'<c r="B4" t="str"')))).counts.tolist() == [[1, 0], [0, 1]]


def test_totals_need_no_saved_value(saved):
    rows = [[*HEADER, "total"], *([*row, "=SUM(C2:F2)"] for row in BODY), ["Total", "=SUM(B2:B4)"]]
    check(read(saved(xlsx(rows))))


def test_an_index_that_is_also_a_column():
    frame = pd.DataFrame(BODY, columns=HEADER).set_index("year", drop=False)
    check(read(frame))
    with pytest.raises(LikelihoodError, match="both called 'year', but differ"):
        read(frame.assign(year=[1, 2, 3]))


def test_a_frame_with_two_levels_of_names():
    names = [("year", ""), ("banded", "Unnamed: 1_level_1"), *(("recovered", year) for year in HEADER[2:])]
    check(read(pd.DataFrame(BODY, columns=pd.MultiIndex.from_tuples(names))))


def test_the_two_unicode_forms_of_a_label_are_one_group(saved):
    labels = [unicodedata.normalize(form, "Ré") for form in ("NFC", "NFD")]
    rows = [["ch", "colony"], ["110", labels[0]], ["011", labels[1]], ["111", "Oléron"]]
    studies = [read(saved(form(rows))) for form in (xlsx, ods, text)]
    studies.append(read(pd.DataFrame(rows[1:], columns=rows[0])))
    studies.append(Recaptures.from_histories(["110", "011", "111"], groups=[*labels, "Oléron"]))
    studies.append(read(saved(text(rows)), labels=["Oléron", labels[1]]))
    for data in studies:
        assert data.groups == (labels[0], "Oléron")
        assert data.select(labels[1]).released.tolist() == [1, 2]
