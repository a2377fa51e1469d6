"""Tables of records, read by options. Expected arrays are tallied from the few rows shown, or by pandas."""

import datetime
import random
import re
import shlex

import pandas as pd
import pytest
from likelihood.models import Recaptures, Recoveries, read, recapture

from likelihood import LikelihoodError
from tests.models.io.test_reading import check, workbook
from tests.support.files import ANIMALS, lines

DAYS = [datetime.date(2001, 5, 13), datetime.date(2002, 6, 1), datetime.date(2003, 5, 2), datetime.date(2004, 6, 20)]
DAMS = ["Upper", "Middle", "Lower", "Mouth"]
ENCOUNTERS = "band,year banded,year recovered,condition\nA,2001,2002,alive\nA,2001,2003,dead\nB,2001,,\n"


def long(header, times):
    return lines(header, (f"a{i},{t}" for i, h in enumerate(ANIMALS) for t, mark in zip(times, h) if mark == "1"))


def wide(names, seen="1", missed="0"):
    rows = (",".join([f"a{i}", *(seen if mark == "1" else missed for mark in h)]) for i, h in enumerate(ANIMALS))
    return lines(",".join(["id", *names]), rows)


def arrays(data):
    return data.released.tolist(), data.counts.tolist()


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%d-%b-%y",
        '"%B %d, %Y"',
        "%Y%m%d",
        "%Y-%m-%dT10:30:00Z",
        "%d%b%Y",
    ],
)
def test_dates_in_any_form_give_years(saved, form):
    data = read(saved(long("id,date", [day.strftime(form) for day in DAYS])))
    check(data, "recapture")
    assert data.times == (2001, 2002, 2003, 2004)


def test_dates_that_could_be_in_either_order_are_asked_about(saved):
    name = saved(long("id,date", ["01/02/2024", "01/03/2024", "01/04/2024", "01/06/2024"]))
    with pytest.raises(LikelihoodError, match=r"line 2.*01/02/2024.*--date-order dmy"):
        read(name, every="month")
    assert read(name, every="month", date_order="dmy").intervals == (1, 1, 2)
    check(read(name, every="day", date_order="mdy"), "recapture")


@pytest.mark.parametrize(("every", "period"), [("year", "Y-JUN"), ("month", "M"), ("week", "W-SUN"), ("day", "D")])
def test_periods_agree_with_pandas(every, period):
    draw, days = random.Random(1), pd.date_range("2019-01-01", periods=1500 if every in ("year", "month") else 60)
    frame = pd.DataFrame({"who": [f"f{draw.randrange(90)}" for _ in range(400)], "at": draw.choices(days, k=400)})
    expected = Recaptures.from_histories(pd.crosstab(frame["who"], frame["at"].dt.to_period(period)).clip(upper=1))
    data = read(frame, id="who", date="at", every=every, starts="07-01" if every == "year" else None)
    assert arrays(data) == arrays(expected)


def test_sites_in_order_and_the_account_of_every_record(saved):
    text = long("fish,dam", DAMS) + "a0,Upper\na0,Hatchery\n"
    data = read(saved(text), site="dam", order=DAMS)
    check(data, "recapture")
    captures = "".join(ANIMALS).count("1")
    assert f"There are {captures + 2} records. Left out: 1 record from outside the order." in data.describe()
    assert f"{captures} captures of {len(ANIMALS)} animals, with 1 repeat" in data.describe()


def test_the_printed_options_give_the_same_reading(saved, run):
    name = saved(long("Tag Code,when,Sex,kind", [f"{day},F,wild" for day in DAYS]) + "z,2001-05-01,M,reared\n")
    data = read(name, where={"kind": "wild"}, recode={"Sex": {"F": "hen", "U": None}})
    keywords, flags = re.fullmatch(r"Read with (.*) \((.*)\)\.", data.notes[-1]).groups()
    assert eval(f"read(name, {keywords})").describe() == data.describe()
    run("convert", name, "out.csv", *shlex.split(flags))
    check(read("out.csv"), "recapture")


def test_files_sheets_and_model_files(saved, run):
    header, *rows = long("id,year", [2001, 2002, 2003, 2004]).splitlines()
    first, second = lines(header, rows[::2]), lines("Band,YEAR", rows[1::2])
    check(read([saved(first, "a.csv"), saved(second, "b.csv")]), "recapture")
    check(read(saved(workbook(a=first, b=second)), sheet=["a", "b"]), "recapture")
    model = 'version = 1\ndata = ["a.csv", "b.csv"]\n[read]\noccasion = "year"\nrecode = { id = { a0 = false } }\n'
    output = run("fit", saved(model + '[hypotheses]\nconstant = { phi = "~1" }\n', "model.toml")).stdout
    assert "of 1 animal by the recoding" in " ".join(output.split())
    run("analyze", "a.csv", "--with", "b.csv", "--csv", "b.csv", code=2)
    with pytest.raises(LikelihoodError, match=r"c\.csv, line 3.*'20o2'"):
        read(["a.csv", saved("id,year\na,2001\na,20o2\n", "c.csv")])


def test_a_band_is_counted_once_and_a_live_encounter_is_no_recovery(saved):
    data = read(saved(ENCOUNTERS), dead={"condition": ["dead"]})
    assert arrays(data) == ([2], [[0, 0, 1]])
    assert "1 record of live encounters" in data.describe()
    assert arrays(read(saved(ENCOUNTERS), dead={"condition": "dead"}, kind="recapture")) == ([2], [[1]])


def test_recoveries_from_a_row_an_event(saved):
    text = "id,date,fate\nA,2002-01-15,shot\nA,2001-08-20,new\nB,2001-08-21,new\nC,2002-08-20,new\nD,2002-11-01,shot\n"
    data = read(saved(text), dead={"fate": "shot"}, starts="07-01")
    assert arrays(data) == ([2, 1], [[1, 0], [0, 0]])
    assert "1 record of animals that are not among the bandings" in data.describe()


def test_a_recovery_with_no_banding_is_not_taken_for_one(saved):
    files = [saved("id,year\nA,2001\nB,2001\n", "a.csv"), saved("id,year\nA,2002\nZ,2002\n", "b.csv")]
    with pytest.raises(LikelihoodError, match=r"b\.csv, line 3.*no earlier record"):
        read(files, kind="recovery")
    assert arrays(read(files, kind="recovery", recode={"id": {"Z": None}})) == ([2], [[0, 1]])


def test_the_age_at_marking_can_give_groups(saved):
    name = saved("band,year,age\nA,2002,AHY\nA,2001,HY\nB,2001,AHY\nB,2003,AHY\nC,2001,HY\n")
    assert re.search(r"`age` is the time since marking.*Not used: the column age", read(name).describe())
    with pytest.warns(UserWarning, match="not the column 'age'"):
        recapture.model(read(name), phi="~age")
    data = read(name, groups="age")
    assert (data.groups, data.released.tolist()) == (("HY", "AHY"), [2, 1, 1, 0])


@pytest.mark.parametrize("unknown", ["U", "", "NA", "?"])
def test_a_sex_that_is_learnt_later(saved, unknown):
    data = read(saved(f"id,year,sex\na,1,{unknown}\na,2,F\nb,1,M\nb,2,{unknown}\nc,1,f\n"))
    assert (data.groups, data.released.tolist()) == (("F", "M"), [2, 1])


@pytest.mark.parametrize("rows", [["2,1,90,4,2", "1,1,80,6,1"], ["1,1,80,6,1", "2,1,90,4,2"]])
def test_labels_for_numbered_codes_do_not_follow_the_rows(saved, rows):
    data = read(saved(lines("age,year,banded,1,2", rows)), labels=["juvenile", "adult"])
    assert {row.age: n for row, n in zip(data.rows, data.released)} == {"adult": 90, "young": 80}


def test_dates_in_the_header_give_the_intervals(saved):
    name = saved(wide(["2020-05-01", "2020-05-08", "2020-08-22", "2020-08-29"]))
    data = read(name)
    check(data, "recapture")
    assert data.intervals == (7, 106, 7)
    assert "survival is per day" in data.describe()
    assert read(name, every="week").intervals == pytest.approx([1, 106 / 7, 1])


@pytest.mark.parametrize(
    "names", [DAMS, ["GR", "NA", "MC", "BO"], ["2001", "2002", "2003", "2004"], ["occ1", "occ2", "occ3", "occ4"]]
)
@pytest.mark.parametrize(("seen", "missed"), [("1", "0"), ("1", ""), ("x", ""), ("X", "0")])
def test_a_column_an_occasion_with_any_marks(saved, names, seen, missed):
    check(read(saved(wide(names, seen, missed))), "recapture")
    check(read(saved(wide(names, seen, missed)), occasion=names), "recapture")


def test_a_column_called_na_is_not_those_never_seen_again(saved):
    text = wide(["2001", "2002", "2003", "2004"]).replace("\n", ",0\n").replace("2004,0", "2004,NA")
    check(read(saved(text)), "recapture")
    assert "Not used: the columns id, NA" in read(saved(text)).describe()


def test_numbered_measurements_are_no_occasions(saved):
    data = read(saved(long("id,date,wing1,wing2", [f"{day},71,72" for day in DAYS])))
    check(data, "recapture")
    assert "Known of each animal: wing1, wing2." in data.describe()


def test_sessions_within_years(saved):
    name = saved(long("id,year,session", ["2001,1", "2001,2", "2002,1", "2002,2"]))
    check(read(name, occasion=["year", "session"]), "recapture")
    assert read(name, occasion="year").times == (2001, 2002)


def test_ringing_and_recovery_in_a_column_a_year(saved):
    name = saved("2001,2002,2003\n1,1,0\n1,0,1\n1,0,0\n0,1,1\n0,1,0\n")
    with pytest.raises(LikelihoodError, match=r"third 1.*--kind recovery"):
        read(name)
    data = read(name, kind="recovery")
    assert isinstance(data, Recoveries)
    assert arrays(data) == ([3, 2], [[1, 1], [0, 1]])
    assert arrays(read(name, kind="recapture")) == ([3, 3], [[1, 1], [0, 1]])


def test_ids_are_merged_or_left_out_by_recoding(saved):
    name = saved("id,year\n0123,1\n123,2\nunbanded,1\nunbanded,2\n7,1\n")
    assert arrays(read(name, recode={"id": {"0123": "123", "unbanded": None}})) == ([2], [[1]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ENCOUNTERS, {}, "line 2.*live encounter.*band A is on line 2 and on line 3.*--dead"),
        ("band,year banded,year recovered\nA,2001,2002\nA,2001,2003\nB,2001,\n", {}, "band A.*2002 and in 2003"),
        ("band,year banded,year recovered\nA,2001,2002\nB,2001,\nB,2002,\n", {}, "band B.*banded in 2001 and in"),
        (ENCOUNTERS, {"dead": {"condition": "daed"}}, "holds alive, dead"),
        (ENCOUNTERS, {"where": {"conditon": "dead"}}, "Did you mean 'condition'"),
        ("id,year\n9.85121E+14,1\n9.85121E+14,2\n", {}, "line 2.*spreadsheet"),
        ("id,year\n3D9.1BF,1\n3d9.1bf,2\n", {}, "line 3.*letter case.*--recode id:3d9.1bf=3D9.1BF"),
        ("id,year\n0123,1\n123,2\n", {}, "line 3.*zeros"),
        ("id,year\na,1\nunbanded,1\nunbanded,2\n", {}, "line 3.*no one animal.*--recode id:unbanded="),
        ("id,year\n,1\na,1\na,2\n", {}, "line 2.*missing"),
        ("year,band,enc\n2001,120,3\n2002,900,14\n", {}, "no value of 'band' recurs"),
        ("id,year,session\na,2001,1\na,2001,2\n", {}, "--occasion year.*--occasion session"),
        ("id,year,sex\na,1,M\na,2,F\n", {}, "line 3.*more than one group"),
        ("id,date\na,2001-12-20\na,2002-01-10\na,2002-12-15\n", {}, "--starts"),
        ("id,date\na,2001-05-01\na,2001-06-01\n", {}, "--every"),
        ("id,date\na,2001-05-01\na,2002-02-30\n", {}, "line 3.*not a date"),
        ("id,date\na,13/05/2001\na,05/13/2002\n", {}, "line 3.*line 2.*one order"),
        ("id,date\na,\na,2001-05-01\na,2002-05-01\n", {}, "line 2.*date is missing"),
        ("id,date\na,44319\na,44700\n", {}, "line 2.*format the column as dates"),
        ("id,dam\na,Upper\na,Lower\n", {}, "--site dam"),
        ("id,dam\na,Upper\na,Lower\n", {"site": "dam", "order": ["Upper", "Lowr"]}, "no record has 'Lowr'"),
        ("band,banding date,recovery date\nA,2001-08-01,2002-01-15\nB,2001-08-01,\n", {}, "--starts 08-01"),
        (
            "year banded,year recovered,age\n1,1,HY\n1,,L\n1,,ASY\n1,,U\n",
            {},
            "age:HY=young,L=young,ASY=adult,U=",
        ),
        ("id,Upper,Lower,Mouth\na,1,,0\nb,1,1,1\n", {}, "line 2.*'Lower'.*missing.*--recode"),
        ("Upper,Lower,Mouth\n1,,0\n1,1,1\n", {}, "line 2.*'Lower'.*missing"),
        ("id,5/1,5/8,8/22\na,1,0,1\nb,1,1,1\n", {}, "not all whole dates.*--intervals"),
        ("id,May 1,May 8,Aug 22\na,1,0,1\nb,1,1,1\n", {}, "not all whole dates"),
        ("id,2020-05,2020-06,2020-09\na,1,0,1\nb,1,1,1\n", {}, "not all whole dates"),
        ("id,Upper,Lower,male\na,1,0,1\nb,1,1,0\n", {}, "'male' could be a count of animals or a covariate"),
        ("B Year,B Month,R Year,R Month\n2001,8,2001,9\n2001,99,,\n", {"starts": "07-01"}, "line 3.*too vague"),
        ("ch,sex\n,M\n111,F\n", {}, "line 2.*history is missing"),
        ("ch,sex\n11,z\n10,k\n", {"labels": ["hen", "cock"]}, "which of z, k.*--recode"),
        ("110 3;\n011 2;\n111 1;\n", {"where": {"sex": "F"}}, "`where` is for a table"),
    ],
)
def test_what_would_be_misread_is_refused_with_its_cause(saved, text, options, message):
    with pytest.raises(LikelihoodError, match=message):
        read(saved(text), **options)
