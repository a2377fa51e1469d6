"""Model files with tables, unknown totals and chains."""

import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from likelihood.models.datasets import path_of
from scipy.special import logit

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
DOSES = """version = 2
cells = ["p"]
data = "doses.csv"
counts = "dead"
released = "exposed"
[hypotheses]
line = ["p ~ dose"]
"""
DOSE_TABLE = "dose,exposed,dead\n0.5,1200,300\n2.5,40,30\n"
REMOVAL = 'version = 2\ncells = ["p", "(1-p)*p"]\ncounts = [90, 30]\nconditional = true\n'
CJS = """version = 2
data = "birds.csv"
counts = "count"
release = { 1 = "alive" }
[transition]
alive = { alive = "phi^interval", dead = "rest" }
dead = { dead = 1 }
[observation]
alive = { 1 = "p", 0 = "rest" }
dead = { 0 = 1 }
[hypotheses]
m = { p = 1 }
"""
BIRDS = "history,count,weight\n110,30,1\n100,30,1\n011,10,3\n010,30,3\n"


@pytest.fixture
def fitted(run, saved):
    def fit(text, *options):
        rows = json.loads(run("fit", saved(text, "m.toml"), "--json", *options).stdout)["estimates"]
        return {(row["model"], row["parameter"]): row for row in rows}

    return fit


def workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "table",
    [
        DOSE_TABLE,
        DOSE_TABLE.replace("\n", "\r\n").encode("utf-16"),
        "Trial 1, spring\n\ndose;Exposed;Dead;notes\n(mg);n;n;\n0,5;1.200;300;1 2\n2,5;40;30;\n",
        '"","dose","exposed","dead"\n"1",0.5,"1,200",300\n"2",2.5,40,30.0\n',
        "Dead\njar,dose,exposed,dead\n#1,0.5,1200,300\n# A remark\n#2,2.5,40,30\n",
        workbook([["Trial"], ["dose", "exposed", "dead"], [0.5, 1200, 300], [2.5, 40, 30]]),
    ],
    ids=["clean", "utf-16", "european", "from R", "remarks", "workbook"],
)
def test_a_line_through_two_doses(fitted, saved, table):
    """It is saturated: the slope is a difference of logits, with Woolf's variance."""
    saved(table, "doses.csv")
    slope = fitted(DOSES)["line", "p_dose"]
    assert slope["kind"] == "coefficient"
    assert slope["estimate"] == pytest.approx((logit(0.75) - logit(0.25)) / 2)
    assert slope["se"] == pytest.approx(np.sqrt(1 / 300 + 1 / 900 + 1 / 30 + 1 / 10) / 2)


def test_columns_in_the_shape_of_a_tree(fitted):
    """Two high thresholds: D is hits less false alarms. The keys work under version 1 too."""
    found = fitted("""version = 1
cells = [["D + (1-D)*g", "(1-D)*(1-g)"], ["(1-D)*g", "D + (1-D)*(1-g)"]]
counts = [["hit", "miss"], ["alarm", "reject"]]
data = { load = ["high", "low"], hit = [60, 90], miss = [40, 10], alarm = [30, 20], reject = [70, 80] }
hypotheses = { totals = ["D ~ load", "g ~ load"] }
""")
    assert [found["totals", name]["estimate"] for name in ("D_high", "D_low")] == pytest.approx([0.3, 0.7])


def test_abundance_from_two_passes(fitted):
    """Seber (1982, section 7.2): N = a^2/(a - b), with variance a^2 b^2 (a + b)/(a - b)^4."""
    size = fitted(REMOVAL)["model", "abundance"]
    assert (size["estimate"], size["se"]) == pytest.approx((135, np.sqrt(90**2 * 30**2 * 120 / 60**4)))
    assert 120 < size["lower"] < 135 < size["upper"] and size["kind"] == "abundance"


def test_abundance_is_the_sum_of_the_totals(fitted):
    found = fitted("""version = 2
cells = ["p", "(1-p)*p"]
counts = ["a", "b"]
totals = "N"
data = { stream = ["east", "west"], a = [90, 50], b = [30, 20] }
hypotheses = { m = ["N ~ stream"] }
""")
    total = found["m", "N_east"]["estimate"] + found["m", "N_west"]["estimate"]
    assert found["m", "abundance"]["estimate"] == pytest.approx(total)


def test_averages_match_a_constant_with_each_level(run):
    report = json.loads(run("fit", str(EXAMPLES / "removal.toml"), "--average", "--json").stdout)
    value = {(row["model"], row["parameter"]): row["estimate"] for row in report["estimates"]}
    weight = {row["model"]: row["weight"] for row in report["models"]}
    assert {name for model, name in value if model == "model average"} == {"p_open", "p_brush", "abundance"}
    for name, constant in ("p_open", "p"), ("abundance", "abundance"):
        mean = weight["cover"] * value["cover", name] + weight["constant"] * value["constant", constant]
        assert value["model average", name] == pytest.approx(mean)


def test_the_dippers_as_a_chain(fitted, saved):
    """Lebreton et al. (1992): survival is 0.469 in the years of flood and 0.607 in the others."""
    saved(path_of("dippers").read_bytes(), "birds.csv")
    saved("occasion,flood\n1,0\n2,1\n3,1\n4,0\n5,0\n6,0\n", "floods.csv")
    for covariates in '"floods.csv"', "{ flood = [0, 1, 1, 0, 0, 0] }":
        found = fitted(f"covariates = {covariates}\n" + CJS.replace("p = 1 }", 'phi = "~flood" }'))
        assert [found["m", name]["estimate"] for name in ("phi1", "phi2")] == pytest.approx([0.607, 0.469], abs=5e-4)


@pytest.mark.parametrize(
    "data",
    [
        'data = "birds.csv"\ncounts = "count"',
        'histories = ["110", "100", "011", "010"]\ncounts = [30, 30, 10, 30]',
        'histories = ["a", "b", "c"]\ncounts = "n"\n'
        "data = { a = [1, 1, 0, 0], b = [1, 0, 1, 1], c = [0, 0, 1, 0], n = [30, 30, 10, 30] }",
    ],
)
def test_intervals_of_time_beside_a_method(fitted, saved, data):
    """All that live are seen, and 40 of 130 survive an interval of two years."""
    saved(BIRDS, "birds.csv")
    text = 'intervals = [2, 2]\nmethod = "wald"\n' + CJS.replace('data = "birds.csv"\ncounts = "count"', data)
    phi = fitted(text)["m", "phi"]
    assert phi["estimate"] == pytest.approx(np.sqrt(40 / 130))
    assert phi["upper"] - phi["estimate"] == pytest.approx(1.959964 * phi["se"])


def test_a_transition_in_steps(fitted):
    """All that live are seen: 40 of 50 survive, and 10 of those move."""
    found = fitted("""version = 2
histories = ["AA", "AB", "A0"]
counts = [30, 10, 10]
release = { A = "A" }
observation = { A = { A = 1 }, B = { B = 1 }, dead = { 0 = 1 } }
hypotheses = { m = { S = "~1", link = "log", bounds = { psi = [0, 0.5] } } }
[[transition]]
A = { A = "S", dead = "rest" }
B = { B = "S", dead = "rest" }
dead = { dead = 1 }
[[transition]]
A = { B = "psi", A = "rest" }
B = { B = 1 }
dead = { dead = 1 }
""")
    assert [found["m", name]["estimate"] for name in ("S_Intercept", "psi")] == pytest.approx([np.log(0.8), 0.25])


def test_the_report_of_a_chain(run, saved):
    saved(BIRDS, "birds.csv")
    text = run("fit", saved(CJS.replace("p = 1 }", 'p = 1, phi = "~weight" }'), "m.toml")).stdout
    for words in "phi^interval", "no Pearson's test", "at the mean of weight (1.8)", "100 individuals":
        assert words in " ".join(text.split())


@pytest.mark.parametrize(("example", "model"), [("removal", "cover"), ("occupancy", "fish")])
def test_the_outputs(run, example, model):
    options = ["--profile", "--bootstrap", "3", "--json", "r.json", "--csv", "r.csv", "--xlsx", "r.xlsx"]
    run("fit", str(EXAMPLES / f"{example}.toml"), "--model", model, *options)
    report = json.loads(Path("r.json").read_text())
    assert report["bootstrap"] and len(Path("r.csv").read_text().splitlines()) == len(report["estimates"]) + 1
    assert "bootstrap" in openpyxl.load_workbook("r.xlsx").sheetnames


def test_the_table_is_not_written_over(run, saved):
    saved(BIRDS, "birds.csv")
    assert "is the input" in run("fit", saved(CJS, "m.toml"), "--csv", "birds.csv", code=2).stderr


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (DOSES, '"dead"', '"died"', "`counts`: doses.csv"),
        (DOSES, '"dead"', '[["dead"], ["dead"]]', "for each row of `cells`"),
        (DOSES, "40,30", "40,", "line 3, column 'dead': the value is missing"),
        (DOSES, "2.5,40,30\n", "2.5,40,30\nTotal,1240,330\n", "line 4 seems to be a total"),
        (DOSES, "2.5,40", "NA,40", "dose has no value in row 2"),
        (DOSES, '["p"]', '["p^Dose"]', "Spell them alike"),
        (DOSES, '"doses.csv"', '"none.csv"', "none.csv: it cannot be read"),
        (DOSES, 'data = "doses.csv"', "data = { dose = [1, 2], dead = [1] }", "dead must be a list, as long"),
        (REMOVAL, "conditional", "[hypotheses]\nconditional", "`conditional` stands under [hypotheses]"),
        (REMOVAL, "conditional = true", '[hypotheses]\ntotals = "N"', "`totals` stands under [hypotheses]"),
        (REMOVAL, "conditional", "[data]\nx = [1]\nconditional", "`conditional` stands under [data]"),
        (REMOVAL, "true", '"yes"', "`conditional` must be true or false"),
        (CJS, 'counts = "count"', "", 'write `counts = "count"`'),
        (CJS, "011,", "11,", "line 4: '11' is shorter"),
        (CJS, "011,", "012,", "History 3"),
        (CJS, "history,", "seen,", "`histories` must name their column"),
        (CJS, "p = 1 }", "pp = 1 }", "pp"),
        (CJS, "p = 1 }", "p = [1] }", "hypothesis m: `p` must be a formula"),
        (CJS, "p = 1 }", "counts = 1 }", "`counts` cannot stand in a hypothesis"),
        (CJS, "[hypotheses]", "[covariates]\nintervals = [1, 2]\n[hypotheses]", "stands under [covariates]"),
        (CJS, "[observation]", "intervals = [1, 2]\n[observation]", "stands under [transition]"),
        (CJS, 'dead = "rest"', 'dead = "0.5"', "Transition, row 'alive'"),
        (CJS, "version = 2", "version = 2\nbounded = false", "not for a chain"),
        (CJS, "version = 2", 'version = 2\ninformation = "expected"', "expected information"),
        (CJS, "version = 2", 'version = 2\nmethod = "wald"\nintervals = "logit"', "Keep `method`"),
        (CJS, "version = 2", "version = 2\ncells = []", "not both"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_gets_one_message(run, saved, text, old, new, message):
    saved(DOSE_TABLE.replace(old, new), "doses.csv")
    saved(BIRDS.replace(old, new), "birds.csv")
    result = run("fit", saved(text.replace(old, new), "m.toml"), code=2)
    assert message in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
