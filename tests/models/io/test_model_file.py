import json

import pytest

from tests.support import files
from tests.support.files import MODEL_FILE


def estimates(result, model):
    rows = json.loads(result.stdout)["estimates"]
    return {row["parameter"]: row["estimate"] for row in rows if row["model"] == model}


@pytest.mark.parametrize(
    "text",
    [
        MODEL_FILE,
        MODEL_FILE.encode("utf-8-sig"),
        MODEL_FILE.replace("\n", "\r\n").encode("utf-16"),
        ("# Été\n" + MODEL_FILE).encode("cp1252"),
        MODEL_FILE.replace("cells", "Cells").replace("1200", '"1,200"').replace("14", "14.0"),
        MODEL_FILE.replace('["", 25]', '["NA", 25]').replace('["", "f2"]', '["-", "f2"]'),
    ],
)
def test_version_1_however_it_is_saved(run, saved, text):
    """The model is saturated, so its estimates are ratios of the counts."""
    survival = (14 / 1200) / (25 / 900)
    expected = {"f1": 30 / 1200, "f2": 25 / 900, "S1": survival, "death": 1 - survival}
    assert estimates(run("fit", saved(text), "--json"), "general") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version = 2"),
        ("version = 1", "version = 3", "Upgrade"),
        ("released", "relased", "released"),
        ("900]", "900", "not valid TOML"),
        ('"f1 = f2"', '"f1 = ff2"', "hypothesis equal"),
        ('"S1*f2"', "\"__import__('os')\"", "Row 1"),
        ('"S1*f2"', '"9**9**9**9"', "Row 1"),
        ("30,", "-30,", "Row 1"),
        ("30,", "3000,", "Row 1"),
        ("1 - S1", "1 - S11", "S11"),
        ("general = []", "bounded = false", "above"),
    ],
)
def test_a_bad_model_file_gets_one_message(run, saved, old, new, message):
    result = run("fit", saved(MODEL_FILE.replace(old, new), "model.toml"), code=2)
    assert message.lower() in result.stderr.lower()
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)


def test_a_formula_in_a_file_is_never_run(run, saved, tmp_path):
    text = "version = 1\ndata = \"dippers\"\n[hypotheses]\nm = { phi = \"~I(open('made', 'w'))\" }\n"
    run("fit", saved(text, "model.toml"), code=2)
    assert not (tmp_path / "made").exists()


def test_data_are_found_beside_the_model_file(run, saved, tmp_path):
    (tmp_path / "study").mkdir()
    saved(files.TABLE, "study/teal.csv")
    saved('version = 1\ndata = "teal.csv"\nread = { labels = ["adult"] }\n[hypotheses]\nm = "M1"\n', "study/m.toml")
    assert estimates(run("fit", "study/m.toml", "--json"), "m")["f1"] == pytest.approx(30 / 1200)


@pytest.mark.parametrize(
    "counts", [files.TREE_COUNTS, "CR;FA;Miss;Hit\n80;20;25;75\n", "Title\nhit 75\nmiss 25\nfa 20\ncr 80\n===\n"]
)
def test_a_tree_model(run, saved, counts):
    """Two high thresholds: d is hits less false alarms, and g is false alarms over 1 - d."""
    result = run("fit", saved(files.TREES, "model.eqn"), "--counts", saved(counts), "--json")
    assert estimates(result, "model") == pytest.approx({"d": 0.55, "g": 0.2 / 0.45})


def test_counts_whose_order_is_open_are_refused(run, saved):
    result = run("fit", saved(files.TREES, "model.eqn"), "--counts", saved("75,25,20,80\n"), code=2)
    assert "header" in result.stderr
