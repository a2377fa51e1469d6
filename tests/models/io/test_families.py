"""The histories of every family, from each layout. Expected histories are written out by hand."""

import re

import numpy as np
import pytest
from likelihood.models import Encounters, Recaptures, Recoveries, known_fate, load, read, recapture, write

from likelihood import LikelihoodError
from tests.support.examples import examples
from tests.support.files import lines


def animals(data):
    """Each history with its group, count and covariates, in no particular order."""
    if not isinstance(data, Encounters):
        data = data.as_encounters("live_dead")
    table = data.data.astype(object).where(data.data.notna(), None)
    known = [sorted(row.items()) for _, row in table.iterrows()]
    return sorted(zip(data.histories, map(str, data.labels), data.counts.tolist(), known), key=str)


@pytest.mark.parametrize(
    ("etype", "kind"),
    [("Multistrata", "multistate"), ("POPAN", "popan"), ("Both", "live_dead"), ("Burnham", "live_dead")]
    + [("Known", "known_fate")]
    + [(name, "closed") for name in ("Closed", "FullHet", "HetClosed", "Huggins", "HugHet", "hugfullhet")],
)
def test_a_file_says_its_kind(saved, etype, kind):
    occasions = 2 if kind in ("live_dead", "known_fate") else 4
    head = f"proc chmatrix occasions={occasions} groups=2 etype= {etype} icovar = 1; icovariates mass;"
    data = read(saved(lines(head, "glabel(1)=a; glabel(2)=b;", "1010 2 1 7.5;", "1100 0 3 -1;", "proc estimate;")))
    assert data.kind == kind
    assert animals(data) == [
        ("1010", "a", 2, [("mass", 7.5)]),
        ("1010", "b", 1, [("mass", 7.5)]),
        ("1100", "b", 3, [("mass", -1)]),
    ]


@pytest.mark.parametrize("name", ["sites", "geese"])
def test_bare_histories_that_fit_one_kind(saved, name):
    data = load(name)
    again = read(saved(lines(f"{h} {n};" for h, n in zip(data.histories, data.counts))))
    assert (again.kind, animals(again)) == (data.kind, animals(data))


def test_one_slip_does_not_turn_pairs_into_live_histories(saved):
    with pytest.raises(LikelihoodError, match=r"line 1: nearly all .* pairs"):
        read(saved(lines("110010000000 1;", (f"{h} 1;" for h in load("geese").histories))))


MOVES = ["AB0", "0BA", "B0A"]
FATES = ["101010", "101100", "001000"]
CHECKS = "id,week,fate\na,1,ok\na,2,ok\na,3,ok\na,4,ok\nb,1,ok\nb,2,ok\nb,3,dead\nc,2,ok\nc,3,ok\n"
SPANS = "id,in,out,fate\na,1,4,ok\nb,1,3,dead\nc,2,3,lost\n"
FINDS = "id,year,fate\na,2001,ok\na,2002,ok\na,2002,dead\nb,2001,ok\nb,2003,dead\nc,2002,ok\n"
PLACES = "id,year,site\na,2001,Alp\na,2002,Bog\nb,2002,bog\nb,2003,Alp\nc,2001,Bog\nc,2003,Alp\n"
DEAD = {"dead": {"fate": "dead"}}
BY_CHECK, BY_SPAN = {"kind": "known_fate", "occasion": "week", **DEAD}, {"followed": ["in", "out"], **DEAD}


@pytest.mark.parametrize(
    ("text", "options", "histories"),
    [
        (lines("ch", MOVES), {}, MOVES),
        (lines("y1,y2,y3", map(",".join, MOVES)), {}, MOVES),
        ("y1,y2,y3\nA,B,A\nA,B,0\n0,B,A\n", {}, ["ABA", "AB0", "0BA"]),
        ("y1,y2,y3\n1,2,0\n0,2,1\n", {"kind": "multistate"}, ["120", "021"]),
        (PLACES, {"state": "site"}, MOVES),
        (PLACES.replace("Alp", "0").replace("Bog", "1").replace("bog", "1"), {"state": "site"}, MOVES),
        (re.sub("(200.)", r"\1-05-20", PLACES).replace("year", "date"), {"state": "site"}, MOVES),
        (CHECKS, BY_CHECK, FATES),
        (CHECKS.replace("a,2,ok\n", ""), BY_CHECK, ["000010", *FATES[1:]]),
        (SPANS, BY_SPAN, FATES),
        (SPANS.replace("a,1,4", "a,1,2,lost\na,3,4"), BY_SPAN, ["100010", *FATES[1:]]),
        (
            "in,out,fate\n2020-01-20,2020-04-02,ok\n2020-01-13,2020-03-30,dead\n2020-02-14,2020-03-15,ok\n",
            {"every": "month", **BY_SPAN},
            FATES,
        ),
        ("w1,w2,w3\n10,10,10\n10,11,0\n0,10,00\n", {"kind": "known_fate"}, FATES),
        (lines("L1,D1,L2,D2,L3,D3", map(",".join, FATES)), {"kind": "known_fate"}, FATES),
        (FINDS, {"kind": "live_dead", **DEAD}, ["1011.0", "1000.1", "0010.0"]),
        ("id,year banded,year recovered,fate\na,2001,2002,dead\nb,2001,2002,ok\nc,2002,,\n",
         {"kind": "live_dead", **DEAD}, ["1001", "1010", "0010"]),
        ("id,occasion\na,1\na,2\nb,2\nb,3\n", {"kind": "closed"}, ["110", "011"]),
        ("2001,2002,2003\n1,1,0\n0,1,1\n", {"kind": "popan"}, ["110", "011"]),
    ],
)  # fmt: skip
def test_each_layout_gives_the_histories(saved, text, options, histories):
    assert read(saved(text), **options).histories == histories


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1010 1;\n1101 5;\n1110 2;\n", {"kind": "live_dead"}, "line 2.*dead 2 times.*7 animals"),
        ("1010 1;\n1110 2;\n", {"kind": "known_fate"}, "line 2.*after its death"),
        ("120 1;\n021 2;\n", {}, "line 1.*--kind multistate"),
        ("YNY 1;\nNYY 2;\n", {}, "--kind multistate"),
        ("AB0 1;\n0CA 2;\n", {"states": ["A", "B"]}, "line 2.*unknown state 'C'"),
        ("proc chmatrix etype=Multistrata strata=2; strata=A B;\nAB0 1;\n0CA 2;\n", {}, "line 3.*unknown state"),
        ("proc chmatrix etype=Multistrata strata=2;\nAB0 1;\n0CA 2;\n", {}, "declares 2 states"),
        ("110 1 5;\n011 1 NA;\n", {"covariates": ["mass"]}, "line 2: the covariate mass is 'NA'"),
        ("110 1 5;\n011 1;\n", {"covariates": ["mass"]}, "line 2.*or a covariate"),
        ("110 1 5 6;\n", {"groups": 1, "covariates": ["mass"]}, "2 numbers follow"),
        ("occasion,released,2,3\n1,18,7,2\n2,20,,8\n", {"kind": "popan"}, "histories"),
        (PLACES + "a,2002,Alp\n", {"state": "site"}, "line 8.*line 3.*same occasion"),
        (PLACES + "d,2002,\n", {"state": "site"}, "line 8.*state is missing"),
        (PLACES, {"state": "site", "states": ["Alp"]}, "line 3.*unknown state"),
        (FINDS + "a,2003,ok\n", {"kind": "live_dead", **DEAD}, "line 8.*alive after its death.*line 4"),
        (FINDS + "a,2003,dead\n", {"kind": "live_dead", **DEAD}, "line 8.*dead a second time"),
        (FINDS + "z,2003,dead\n", {"kind": "live_dead", **DEAD}, "line 8.*no live record"),
        (CHECKS + "b,4,ok\n", BY_CHECK, "line 11.*alive after its death"),
        (SPANS + "d,2,2,dead\n", BY_SPAN, "line 5.*never at risk"),
        (SPANS + "d,3,2,ok\n", BY_SPAN, "line 5.*before"),
        (SPANS, {"followed": ["in", "out"]}, "--dead"),
    ],
)
def test_bad_input_gets_its_line_and_cause(saved, text, options, cause):
    with pytest.raises(LikelihoodError, match=cause):
        read(saved(text), **options)


@pytest.mark.parametrize(("cell", "cause"), [("", "the value is missing"), ("n.d.", "'n.d.' is not a number")])
@pytest.mark.parametrize(("family", "rate"), [(known_fate, "S"), (recapture, "phi")])
def test_a_bad_covariate_matters_only_to_a_formula_that_uses_it(saved, cell, cause, family, rate):
    name = saved(f"ch,Body mass\n101010,1.5\n101100,2.5\n001000,{cell}\n110000,3.5\n")
    data = read(name, kind=family.__name__.rpartition(".")[2])
    family.model(data, **{rate: "~1"})
    with pytest.raises(LikelihoodError, match=f"data.txt, line 4, column 'Body mass': {cause}"):
        family.model(data, **{rate: "~Body_mass"})


def test_decimal_commas_and_a_covariate_named_like_a_count(saved):
    data = read(saved("ch;n;mass\n110;4;1,5\n011;9;2,250\n"), covariates=["n", "mass"], kind="closed")
    assert (data.counts.tolist(), data.data.to_dict("list")) == ([1, 1], {"n": [4, 9], "mass": [1.5, 2.25]})


@pytest.mark.parametrize("text", ["1,200.25", "1.200,25", "1 200,25", "１２００.２５"])
def test_a_covariate_as_people_write_it(saved, text):
    assert read(saved(f"ch;mass\n110;{text}\n011;7\n")).data["mass"].tolist() == [1200.25, 7]


def test_a_comma_that_could_be_either_is_not_guessed(saved):
    with pytest.raises(LikelihoodError, match=r"line 2.*decimal comma or a thousands"):
        recapture.model(read(saved("ch;mass;n\n110;1,200;2\n011;950;1\n"), counts="n"), phi="~mass")


def test_a_covariate_that_varies_is_taken_at_marking_only_if_named(saved):
    name = saved("id,year,mass\na,2002,12.5\na,2001,9.5\nb,2002,8.5\n")
    assert read(name).data is None
    assert read(name, covariates=["mass"]).data["mass"].tolist() == [9.5, 8.5]


def test_recoveries_keep_what_was_known_at_banding(saved):
    text = "band,year banded,year recovered,age,mass,km\n1a,2001,2002,adult,1.5,7.5\n2a,2001,,young,2.5,\n"
    data = read(saved(text + "3a,2002,,adult,3.5,\n4a,2002,2002,young,4.5,8.5\n"))
    assert data.data.to_dict("list") == {"mass": [1.5, 2.5, 3.5, 4.5]}
    assert data.bandings().pairs(2) == ["1001", "1000", "0010", "0011"]
    assert data.bandings().age.tolist() == ["adult", "young", "adult", "young"]


@pytest.mark.parametrize("text", ["1.1 2;\n110 3;\n", "ch,freq\n1.1,2\n110,3\n", "y1,y2,y3,n\n1,.,1,2\n1,1,0,3\n"])
def test_dots(saved, text):
    assert read(saved(text)).histories().texts == ["1.1", "110"]


def studies():
    known, groups = {"mass": [1 / 3, -2e-7, 40]}, ["z", "a", "z"]
    yield from map(load, examples())
    yield Encounters(["120", "0.1", "210"], [2, -1, 1], groups, kind="multistate", states=[2, 1, 3], data=known)
    yield Encounters(FATES, kind="known_fate", intervals=[1, 0.5, 2])
    yield Recaptures.from_histories(["1.1", "110", "011"], [2, -1, 1], groups, data=known, first_year=1990)
    ages = ["adult", "young", "young"]
    yield Recoveries.from_histories(["1001", "1000", "0011"], ages=ages, data=known, first_year=1990)


@pytest.mark.parametrize("suffix", ["csv", "inp", "xlsx"])
@pytest.mark.parametrize("data", list(studies()), ids=lambda data: data.describe()[:20])
def test_what_is_written_reads_back(tmp_path, data, suffix):
    write(data, tmp_path / f"data.{suffix}")
    again = read(tmp_path / f"data.{suffix}")
    assert (type(again), animals(again)) == (type(data), animals(data))
    for name in "kind", "states", "groups", "times", "intervals":
        assert getattr(again, name, None) == getattr(data, name, None)


def test_labels_and_gaps_survive_a_table_but_not_marks_input(tmp_path):
    data = Encounters(["110", "011"], kind="closed", data={"plot": ["1", "2"], "mass": [1.5, np.nan]})
    write(data, tmp_path / "data.csv")
    assert animals(read(tmp_path / "data.csv")) == animals(data)
    with pytest.warns(UserWarning, match="without plot, mass"):
        write(data, tmp_path / "data.inp")


def test_the_command_names_covariates(run, saved):
    run("convert", saved("1010 1 7.5;\n1100 2 8;\n"), "out.csv", "--kind", "known_fate", "--individual", "mass")
    assert read("out.csv").data["mass"].tolist() == [7.5, 8]


def test_the_simulated_data_sets_are_what_their_script_makes():
    for name, data in examples().items():
        assert animals(load(name)) == animals(data)
        assert "Simulated" in load(name).title
