"""`likelihood solve`. The formulas are the Handbook's for M1, and gene counting."""

import json

from click.testing import CliRunner
from likelihood.models.cli import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_a_data_set_with_named_models():
    result = run("solve", "mallards", "--select", "adult", "--model", "M1", "--model", "M2")
    assert result.exit_code == 0 and "f2 = C2*R2/(N2*T2)" in result.output and "None was found for M2" in result.output
    assert "cov(" not in result.output and "cov(" in run("solve", "mallards", "--model", "H1", "--covariances").output


def test_a_model_file_needs_no_counts(tmp_path):
    path = tmp_path / "genes.toml"
    path.write_text('version = 1\ncells = [["p^2", "2*p*(1-p)", "(1-p)^2"]]\n')
    tables = json.loads(run("solve", path, "--json").output)
    assert tables["estimators"][0]["formula"] == "U1/(2*N)" and tables["models"][0]["found"]
    assert {row["statistic"]: row["sum"] for row in tables["statistics"]}["U1"] == "2*n1 + n2"
    assert r"\hat{p} &= \frac{U_{1}}{2 N}" in run("solve", path, "--latex").output
    refused = run("fit", path)
    assert refused.exit_code == 2 and "needs `cells` and `counts`" in refused.output


def test_a_tree_model_and_a_formula(tmp_path):
    path = tmp_path / "guess.eqn"
    path.write_text("Guessing\nt right k\nt right (1-k)*g\nt wrong (1-k)*(1-g)\n")
    assert "k = " in run("solve", path, "--constraint", "g = 0.5").output
    assert "not rational" in " ".join(run("solve", "dippers", "--model", "phi ~ trend").output.split())
