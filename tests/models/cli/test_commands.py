import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from likelihood.models import Encounters, load, read
from likelihood.models.cli import main
from likelihood.models.datasets import DATASETS

import likelihood as lk
from tests.support import files

COMMANDS = [[], *([name] for name in main.commands), *(["plan", name] for name in main.commands["plan"].commands)]


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_help_fits_80_columns(run, command):
    assert max(map(len, run(*command, "--help").stdout.splitlines())) <= 80


def test_help_and_version_import_nothing_heavy():
    script = "import sys, likelihood.models.cli; print({'numpy', 'sympy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert lk.__version__ in subprocess.check_output([sys.executable, "-m", "likelihood", "--version"], text=True)


@pytest.mark.parametrize("name", DATASETS)
def test_every_data_set_is_analysed_and_verified(run, name):
    assert name in run("datasets").stdout
    texts = [run("analyze", name, "--details").stdout]
    if isinstance(load(name), Encounters):
        assert "closed form" in run("verify", name, code=2).stderr
    else:
        texts.append(run("verify", name).stdout)
    for text in texts:
        assert max(map(len, text.splitlines())) <= 80
        assert "nan" not in text.lower().split()


def test_the_output_begins_with_what_was_read(run, saved):
    text = " ".join(run("analyze", saved(files.TABLE, "teal.csv")).stdout.split())
    assert text.index("3,150 banded, 157 recovered") < text.index("Conclusion")


def test_the_misprinted_formulas_fail_verification(run):
    assert "cov(f2, S1)" in run("verify", "mallards", "--select", "adult", "--as-printed", code=1).stdout


def test_formulas_give_marks_figures(run):
    result = run(
        *("fit", "dippers", "--model", "phi ~ flood; p ~ 1", "--model", "phi ~ 1"),
        *("--covariate", "flood=0,1,1,0,0,0", "--json"),
    )
    assert [row["aicc"] for row in json.loads(result.stdout)["models"]] == pytest.approx([666.1596, 670.8660], abs=5e-5)


def test_a_bootstrap_repeats_with_its_seed(run):
    outputs = [run("fit", "dippers", "--model", "phi~1", "--bootstrap", "30", "--seed", s).stdout for s in "112"]
    assert outputs[0] == outputs[1] != outputs[2]


def test_a_fit_that_fails_exits_with_3_and_is_still_shown(run, saved, monkeypatch):
    monkeypatch.setattr("likelihood.maximising.newton.MAX_STEPS", 1)
    result = run("fit", saved(files.MODEL_FILE), code=3)
    assert "NOT CONVERGED" in result.stdout


def test_planning_adults_against_the_handbooks_formula(run):
    """Under M1, CV(S2)^2 = 1/R2 - 1/N + 1/R3 - 1/N + 1/(T2 - C2) - 1/T2, here at the expected totals."""
    result = run("plan", "adults", "--years", "4", "--banded", "500", "--recovery", "0.1", "--json")
    R2, R3 = 50 * (1 + 0.6 + 0.36), 50 * (1 + 0.6)
    T2, C2 = 1.6 * R2, 1.6 * 50
    cv = (1 / R2 + 1 / R3 - 2 / 500 + 1 / (T2 - C2) - 1 / T2) ** 0.5
    (row,) = [row for row in json.loads(result.stdout)["precision"] if row["quantity"] == "adult survival in year 2"]
    assert (row["cv"], row["each_release_for_cv"]) == (pytest.approx(cv), math.ceil(500 * (cv / 0.05) ** 2))


def test_convert(run):
    run("convert", "mallards", "mallards.inp")
    assert read("mallards.inp").counts.tolist() == load("mallards").counts.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyze malards", "Did you mean mallards"),
        ("analyze .", "cannot be read"),
        ("analyze mallards --fpool", "release-recapture"),
        ("analyze mallards --select ducks", "ducks"),
        ("analyze mallards --html no/such/page.html", "folder"),
        ("analyze mallards --json a --csv a", "same place"),
        ("analyze data.txt --csv data.txt", "not written over"),
        ("convert data.txt data.txt", "not written over"),
        ("convert dippers out.xyz", ".inp or .csv"),
        ("fit dippers", "--model"),
        ("fit dippers --model phi~flod --covariate flood=0,1,1,0,0,0", "flood"),
        ("fit dippers --model phi~flood --covariate flood=0,1,NA,0,0,0", "flood"),
        ("fit data.txt --model H4", "needs"),
        ("verify mallards --model H02", "closed form"),
    ],
)
def test_bad_input_gets_one_message_and_exit_code_2(run, saved, arguments, message):
    saved(files.TABLE)
    result = run(*arguments.split(), code=2)
    assert message in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"data.txt": files.TABLE}
