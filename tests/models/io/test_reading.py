"""Every layout and every way of saving gives the arrays that tests/support/files.py tallies by hand."""

import csv
import io

import openpyxl
import pandas as pd
import pytest
from likelihood.models import Recaptures, Recoveries, read

from likelihood import LikelihoodError
from tests.support import files
from tests.support.files import ANIMALS, HISTORIES, TABLE, lines

LAYOUTS = {f"recovery {k}": v for k, v in files.RECOVERY_FILES.items()}
LAYOUTS |= {f"recapture {k}": v for k, v in files.RECAPTURE_FILES.items()}
TABLES = [name for name in LAYOUTS if name.endswith(".csv")]

SAVINGS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "upper case": str.upper,
}
TABLE_SAVINGS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "title": lambda text: f"Étang de Berre, saison 2\n,,\n{text}".encode("cp1252"),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "footnote": lambda text: text + "\nSource: our own field notes\n",
}


def check(data, name):
    recovery = name.startswith("recovery")
    assert isinstance(data, Recoveries if recovery else Recaptures)
    assert data.counts.tolist() == (files.RECOVERED if recovery else files.M_ARRAY)
    assert data.released.tolist() == (files.BANDED if recovery else files.RELEASED)


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(text.splitlines()):
            sheet.append([int(x) if x.isdigit() and str(int(x)) == x else x or None for x in row])
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_any_layout_however_it_is_saved(saved, name, saving):
    check(read(saved(SAVINGS[saving](LAYOUTS[name]))), name)


@pytest.mark.parametrize("saving", TABLE_SAVINGS)
@pytest.mark.parametrize("name", TABLES)
def test_any_table_however_it_is_saved(saved, name, saving):
    check(read(saved(TABLE_SAVINGS[saving](LAYOUTS[name]))), name)


@pytest.mark.parametrize("name", TABLES)
def test_workbooks_and_frames(saved, name):
    check(read(saved(workbook(notes="Entered twice", data=LAYOUTS[name]))), name)
    check(read(pd.read_csv(io.StringIO(LAYOUTS[name]), dtype={"ch": str, "history": str})), name)


@pytest.mark.parametrize(
    "text",
    [
        *(TABLE.replace(",,,", f",{x},{x},").replace(",,", f",{x},") for x in ("NA", "-", "0", "-1", ".")),
        TABLE.replace("1200", '"1,200"').replace("1050", '"1,050"'),
        TABLE.replace(",", ";").replace("1200", "1.200").replace("1050", "1 050"),
        TABLE.replace(",30,", ",30.0,").replace("900", "900.00"),
        TABLE.replace("year,banded,1990,1991,1992,1993", " Banding_Year ,No. Banded,X1990,X1991,X1992,X1993"),
        TABLE + "Total,3150,30,39,61,27\n",
        TABLE + ",3150,30,39,61,27\n",
        "year,1990,1991,1992,1993,Total,banded\n1990,30,14,9,4,57,1200\n1992,,,41,17,58,1050\n1991,,25,11,6,42,900\n",
    ],
)
def test_the_kin_of_a_recovery_table(saved, text):
    data = read(saved(text))
    check(data, "recovery")
    assert data.times == (1990, 1991, 1992, 1993)


def test_a_skipped_year_is_an_empty_row_and_is_said(saved):
    data = read(saved(TABLE.replace("1991,900,,25,11,6\n", "")))
    assert data.released.tolist() == [1200, 0, 1050]
    assert "None were released in 1991" in data.describe()


def test_brownie_gives_adults_then_young_in_fields_that_touch(saved):
    data = read(saved("TEAL\n  2  21950\n10001200\n      25\n2000010000\n   7   8\n       9\n   90   80\n"))
    assert [row.age for row in data.rows] == ["adult", "adult", "young", "young"]
    assert data.counts.tolist() == [[1000, 1200], [0, 25], [7, 8], [0, 9]]
    assert data.released.tolist() == [20000, 10000, 90, 80]


def test_rmark_input_has_labels_intervals_and_losses(saved):
    text = """proc title ;
      proc chmatrix occasions= 3 groups= 2 etype= Live Nodes= 101 ICMeans NoHist hist= 3 ;
       time interval 1 2.5 ;
       glabel(1)=sexFemale ; glabel(2)=sexMale ;
    111 2 0 ;
    110 -1 3 ;
    011 0 4 ;
    proc estimate link=Logit NOLOOP varest=2ndPart ;
    group=1 Phi rows=2 cols=2 Triang ;
    """
    data = read(saved(text))
    assert (data.groups, list(data.intervals)) == (("sexFemale", "sexMale"), [1, 2.5])
    assert data.released.tolist() == [3, 2, 3, 7]


def test_a_frame_may_keep_its_years_in_the_index():
    check(read(pd.read_csv(io.StringIO(TABLE), index_col="year")), "recovery")


def test_groups_in_a_table(saved):
    text = lines("ch,Sex,mass", (f"{h},{sex},{20.5 + i}" for sex in ("F", "f", "M") for i, h in enumerate(ANIMALS)))
    assert read(saved(text)).released.tolist() == [36, 40, 50, 18, 20, 25]
    assert read(saved(text), groups=1).released.tolist() == [54, 60, 75]


@pytest.mark.parametrize(
    ("text", "hint", "options"),
    [
        (lines(f"{h} 1 {i % 3 - 1};" for i, h in enumerate(ANIMALS)), "--groups 1", {"groups": 1}),
        (lines("ch", (h.lstrip("0") for h in ANIMALS)), "--occasions 4", {"occasions": 4}),
        (lines("ch,males", (f"{h},{n}" for h, n in HISTORIES.items())), "--counts males", {"counts": "males"}),
        (workbook(a=TABLE, b=files.RECAPTURE_FILES["tally.csv"]), "--sheet", {"sheet": "b"}),
        (lines("Number,ch", (f"{i + 500},{h}" for i, h in enumerate(ANIMALS))), "--counts none", {"counts": "none"}),
        (files.RECAPTURE_FILES["flags.csv"].replace("detected", "y"), "--counts y", {"counts": "y"}),
        (
            files.RECAPTURE_FILES["long.csv"].replace(",200", ",2020050").replace("20200504", "20200601"),
            "--intervals",
            {"intervals": [1, 1, 29]},
        ),
        (files.RECAPTURE_FILES["m-array.csv"].replace("released", "tagged"), "--kind", {"kind": "recapture"}),
    ],
    ids=["covariate", "leading zeros", "count", "sheets", "numbered animals", "misses", "dates", "m-array"],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(saved, text, hint, options):
    with pytest.raises(LikelihoodError, match=hint):
        read(saved(text))
    check(read(saved(text), **options), "recapture")


def test_a_few_histories_could_be_live_or_dead(saved):
    name = saved("1000 50;\n1100 5;\n1001 3;\n0010 60;\n0011 7;\n")
    with pytest.raises(LikelihoodError, match="--kind recovery"):
        read(name)
    assert read(name, kind="recovery").counts.tolist() == [[5, 3], [0, 7]]
    assert read(name, kind="recapture").released.tolist() == [58, 5, 67]


FOLLOWED = [("00" * i + "10" * n + end).ljust(12, "0") for i in range(3) for n in (1, 2, 3) for end in ("", "11")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1020 3;\n0231 2;\n3300 1;\n", "line 1.*several states"),
        ("A0B0 3;\n0BAA 2;\nAD00 1;\n", "line 3.*no animal is seen after one.*--kind multistate"),
        (lines(f"{h} 2;" for h in FOLLOWED), "known-fate"),
        ("1100 3;\n0110 2;\n011 1;\n", "line 3"),
        ("1100 3;\n01x0 2;\n", "line 2.*'x'"),
        ("1100 3;\n0110 2\n0111 1;\n", "line 2.*semicolon"),
        ("1100 3;\n0110 2", "line 2.*semicolon"),
        ("1100 3;\n0110 2.5;\n", "line 2.*whole"),
        ("1100 3;\n/* lost\n0110 2;\n", "line 2.*never closes"),
        ("ch\n1100\n1.1E+15\n", "line 3.*spreadsheet"),
        ("id,year,fate\na,1,alive\na,2,dead\n", "dead"),
        ("id,year,dead\na,1,0\na,2,1\n", "dead"),
        ("id,y98,y99,y00\na,1,0,1\nb,1,1,0\n", "two digits"),
        ("age,year,banded,1,2\nA,1,90,4,2\nJ,1,80,6,1\n", "A, J.*--labels"),
        (TABLE.replace("900", "40"), "line 3.*42 were seen but only 40"),
        (TABLE.replace(",11,", ",,"), "line 3.*'1992'.*missing"),
        (TABLE.replace(",11,", ",1l,"), "line 3.*'1992'.*not a whole number"),
        (TABLE.replace(",11,", ",-11,"), "line 3.*negative"),
        (TABLE.replace(",,25,11,6", ",25,11,6,"), "line 3.*shifted"),
        (TABLE.replace("1993", "1993*"), "'1993\\*' holds counts"),
        (TABLE.replace("1991,900", "#REF!,900"), "line 3.*#REF!"),
        (TABLE.splitlines()[0], "no row of numbers"),
        (TABLE + "1992,7,,,1,1\n", "line 5.*already"),
        (TABLE.replace("1993\n", "1993,total\n").replace(",4\n", ",4,56\n"), "line 2.*total"),
        ("year banded,year recovered\n1990,\n1992,1991\n", "line 3.*before banding"),
        ("year banded,year recovered\n1990,1990\n1990,1991\n", "numbers banded are needed"),
        (files.MODEL_FILE, "likelihood fit"),
        (files.TREES, "likelihood fit"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 and so on", "xls"),
        (b"PK\x03\x04 and no more", "workbook"),
    ],
)
def test_refusals_give_the_file_the_place_and_the_cause(saved, text, message):
    with pytest.raises(LikelihoodError, match=rf"^data\.txt.*{message}"):
        read(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        lines('"ch" "freq"', (f'"{i}" "{h}" {n}' for i, (h, n) in enumerate(HISTORIES.items(), 1))),
        files.RECAPTURE_FILES["flags.csv"].replace("detected", "Freq").replace("V0,1,1", "V0,1,3"),
        files.RECAPTURE_FILES["animals.csv"].replace("V1,", "ALL,").replace("V2,", "SUM,"),
        lines("2004,2003,2002,2001", (",".join(h[::-1]) for h in ANIMALS)),
    ],
    ids=["write.table", "table", "names like totals", "years descending"],
)
def test_the_kin_of_histories(saved, text):
    check(read(saved(text)), "recapture")


@pytest.mark.parametrize(("young", "adult"), [("young", "adult"), ("HY", "AHY"), ("J", "A")])
def test_labels_follow_the_files_own_and_not_its_order(saved, young, adult):
    data = read(saved(f"age,year,banded,1,2\n{young},1,80,6,1\n{adult},1,90,4,2\n"), labels=["adult", "young"])
    assert {row.age: n for row, n in zip(data.rows, data.released)} == {"adult": 90, "young": 80}


def test_a_gap_in_the_years_keeps_the_calendar(saved):
    data = read(saved(files.RECAPTURE_FILES["long.csv"].replace("2003", "2007").replace("2004", "2008")))
    assert (data.times, data.intervals) == ((2001, 2002, 2007, 2008), (1, 5, 1))


def test_a_first_row_of_rising_numbers_is_no_header(saved):
    data = read(saved('"","ch","Freq"\n"1","010",19\n"2","011",11\n"3","110",9\n'))
    assert data.released.tolist() == [9, 39]
