"""An option that has no effect, and histories that may be of another kind, are never passed over in silence."""

import pytest
from likelihood.models import Recaptures, closed, read, write

from likelihood import LikelihoodError

INP = "1101 5;\n1000 9;\n0110 4;\n0011 3;\n"
MATRIX = "recovery matrix group=1;\n10 5;\n12;\n100 100;\n"
ARRAY = "year,banded,2001,2002,x\n2001,100,10,5,a\n2002,100,,12,a\n"
WIDE = "id,2001-05-13,2001-05-20,2001-05-29,x\na,1,1,1,0.5\nb,0,1,0,1.5\n"
DATED = "id,date,fate\na,2001-05-13,ok\na,2002-05-20,shot\nb,2001-05-14,ok\n"
SESSIONS = "id,year,session\na,2001,1\na,2002,2\nb,2001,1\n"


def notes(path, **options):
    return " ".join(read(path, **options).notes)


@pytest.mark.parametrize(
    ("text", "given", "idle"),
    [
        (DATED, {"date": "date", "dead": {"fate": "shot"}, "every": "year"}, {"order": ["2002", "2001"]}),
        (SESSIONS, {"occasion": ["year", "session"]}, {"order": ["2002", "2001"]}),
        (SESSIONS, {"occasion": "session"}, {"every": "month"}),
        (SESSIONS, {"occasion": "session"}, {"starts": "07-01"}),
        (ARRAY, {}, {"every": "month"}),
        (ARRAY, {}, {"covariates": ["x"]}),
        (MATRIX, {}, {"covariates": ["x"]}),
        (WIDE, {"occasion": ["2001-05-13", "2001-05-20", "2001-05-29"]}, {"date": "x"}),
    ],
)
def test_an_option_that_would_give_another_study_is_refused(saved, text, given, idle):
    read(saved(text), **given)
    with pytest.raises(LikelihoodError, match=rf"`?{next(iter(idle))}(=.* no effect|` is for)"):
        read(saved(text), **given, **idle)


@pytest.mark.parametrize(
    ("text", "idle"),
    [
        (INP, {"counts": "n"}),
        (INP, {"sheet": "birds"}),
        (MATRIX, {"groups": 2}),
        (ARRAY, {"date_order": "dmy"}),
        (ARRAY, {"every": "year"}),
        (WIDE, {"occasions": 9}),
    ],
)
def test_a_harmless_option_is_named(saved, text, idle):
    assert f"Not used: {next(iter(idle))}=" in notes(saved(text), **idle)
    assert "which needs" not in notes(saved(text))


def test_a_code_that_no_record_has_is_named(saved):
    said = notes(saved(DATED), every="year", dead={"fate": ["shot", "shoot"]}, recode={"fate": {"okay": "ok"}})
    assert "No record has 'shoot' in 'fate'" in said and "No record has 'okay' in 'fate'" in said


@pytest.mark.parametrize(
    "histories",
    [
        "101000 100100 001011 000010 110010",  # Live and dead.
        "11000000 10110000 10101100 10101010 10111010",  # Known fates, all from the start.
        "1100 1001 0011 0010 1101",  # Recoveries.
    ],
)
def test_pairs_with_an_impossible_history_are_not_quietly_live(saved, histories):
    path = saved("".join(f"{history} 7;\n" for history in histories.split()))
    said = notes(path)
    assert "WARNING" in said and "line 5" in said and "--kind live_dead" in said
    assert not notes(path, kind="recapture")


def test_bare_histories_say_that_they_may_be_of_a_closed_population(saved):
    data = read(saved(INP))
    assert isinstance(data, Recaptures) and "--kind closed" in data.describe() and "WARNING" not in data.describe()
    assert not notes(saved("proc chmatrix occasions=4 groups=1 etype=Live;\n" + INP))


def test_a_file_for_huggins_gets_his_likelihood(saved, run):
    path = saved("proc chmatrix occasions=2 groups=1 etype=Huggins;\n11 10;\n10 30;\n01 20;\n", "h.inp")
    data, lincoln_petersen = read(path), 40 * 30 / 10
    assert closed.fit(data, "Mt").abundance().value == pytest.approx(lincoln_petersen)
    assert not any("N" in fit.params for fit in closed.analyze(data).fits.values())
    assert closed.fit(data, "Mt", conditional=False).params["N"] < lincoln_petersen - 1
    assert "is the full one" in " ".join(run("fit", path, "--model", "Mt", "--full").output.split())
    for copy in "copy.csv", "copy.inp":
        write(data, copy)
        assert "N" not in closed.fit(read(copy)).params


def test_a_file_for_mixtures_says_how_to_get_them(saved):
    path = saved("proc chmatrix occasions=4 groups=1 etype=FullHet;\n" + INP)
    assert "--mixtures 2" in notes(path) and "N" in closed.fit(read(path)).params


def test_a_death_in_other_words_does_not_quietly_count_as_a_capture(saved):
    both = saved(DATED + "b,2002-05-21,Found dead\n")
    with pytest.raises(LikelihoodError, match="--dead 'fate=shot,Found dead'"):
        read(both)
    assert "does not list 'Found dead'" in notes(both, every="year", dead={"fate": "shot"}, kind="live_dead")
    assert "WARNING" not in notes(both, every="year", dead={"fate": ["shot", "Found dead"]}, kind="live_dead")
    assert "may mark the dead" in notes(saved(DATED.replace("shot", "Killed by cat")))


def test_an_order_finds_its_column_though_another_shares_a_word(saved):
    path = saved("tag,place,origin\na,Hatchery,hatchery\na,Weir,hatchery\nb,Hatchery,wild\n")
    assert 'site="place"' in notes(path, id="tag", order=["Hatchery", "Weir"])


def test_records_under_unknown_names_are_told_the_options(saved):
    with pytest.raises(LikelihoodError, match=r"--id COLUMN.*--date COLUMN"):
        read(saved("Ringnummer;Datum\nH1;20.04.2015\nH1;21.05.2016\n"))
    with pytest.raises(LikelihoodError, match="--followed 'Capture Date,End Date'"):
        read(saved("id,Capture Date,End Date\nD1,2020-01-15,2020-06-20\nD2,2020-01-17,2020-03-21\n"))


def test_daily_records_may_be_of_a_closed_population_which_has_no_survival(saved):
    path = saved("id,date\na,2023-08-13\na,2023-08-14\nb,2023-08-14\nb,2023-08-16\n")
    assert "--kind closed" in notes(path, every="day")
    assert "urvival" not in read(path, every="day", kind="closed").describe()
