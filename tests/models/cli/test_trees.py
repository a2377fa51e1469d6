"""Tree models from .eqn and MPTinR's files, for one person or several."""

import json
import os
import sys

import click
import numpy as np
import pytest
from likelihood.models.cli import main
from scipy.stats import chi2, chi2_contingency

BRANCHES = "old 1 d\nold 1 (1-d)*g\nold 2 (1-d)*(1-g)\nnew 3 (1-d)*g\nnew 4 d\nnew 4 (1-d)*(1-g)\n"
BINOMIALS = "# old items\na\n# misses\n1 - a\n\nb  # new items\n1-b\n"
PEOPLE = np.array([[30, 10, 12, 28], [1, 3, 2, 4], [22, 18, 20, 20]])


def g_squared(counts):
    """Of two equal binomials, by scipy."""
    return chi2_contingency(counts.reshape(2, 2), correction=False, lambda_="log-likelihood").statistic


@pytest.fixture
def fit(run, saved):
    def fit(restrictions, *more, code=0):
        counts = saved("".join(",".join(map(str, row)) + "\n" for row in PEOPLE), "people.csv")
        files = saved(BINOMIALS, "two.model"), "--counts", counts, "--restrictions", saved(restrictions, "r.restr")
        return run("fit", *files, *more, code=code)

    return fit


@pytest.mark.parametrize("title", ["", "6\n", "old new recognition model\n", "old vs new\n", "\nold and new (2HT)\n"])
def test_a_title_may_begin_with_the_name_of_a_tree(run, saved, title):
    """Two high thresholds: d is hits less false alarms, and g is false alarms over 1 - d."""
    counts = saved("1,2,3,4\nn,n,-,-\n75,25,20,80\n")
    report = json.loads(run("fit", saved(title + BRANCHES, "m.eqn"), "--counts", counts, "--json").stdout)
    assert {x["parameter"]: x["estimate"] for x in report["estimates"]} == pytest.approx({"d": 0.55, "g": 0.2 / 0.45})


def test_g_squared_by_person_summed_and_pooled(fit):
    tests = {test["test"]: test for test in json.loads(fit("a = b\n", "--json").stdout)["tests"]}
    each = [g_squared(row) for row in PEOPLE]
    assert [tests[f"G2 data set {i}"]["statistic"] for i in (1, 2, 3)] == pytest.approx(each)
    summed = [tests["G2 summed"][key] for key in ("statistic", "df", "pvalue")]
    assert summed == pytest.approx([sum(each), 3, chi2.sf(sum(each), 3)])
    assert tests["G2 pooled"]["statistic"] == pytest.approx(g_squared(PEOPLE.sum(axis=0)))


def test_an_inequality_costs_only_those_who_break_it(fit):
    tests = {test["test"]: test for test in json.loads(fit("\n0.01 < b < a\n", "--json").stdout)["tests"]}
    assert tests["G2 summed"]["statistic"] == pytest.approx(g_squared(PEOPLE[1]))


def test_the_report_has_a_line_for_each_person(fit, tmp_path):
    text = fit("a = b\n", "--derive", "odds=a/(1-a)", "--bootstrap", "20", "--html", "r.html").stdout
    assert (text.count("data set 2"), "odds" in text, "bootstrap of the pooled" in text) == (1, True, True)
    assert "Estimates by data set" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_faults_in_restrictions_name_their_file(fit):
    assert "r.restr, line 2" in fit("a = b\na <\n", code=2).stderr
    assert "not written over" in fit("a = b\n", "--csv", "r.restr", code=2).stderr


def test_an_expression_is_no_file_pattern_on_windows(saved, monkeypatch):
    saved("", "Self")
    arguments = []

    def record(self, name, given, **settings):
        arguments.extend(given)
        raise click.exceptions.Exit

    with monkeypatch.context() as patch:
        patch.setattr(sys, "argv", ["likelihood", "fit", "--derive", "S*f"])
        patch.setattr(click.Group, "make_context", record)
        patch.setattr(os, "name", "nt")
        main.main(prog_name="likelihood", standalone_mode=False)
    assert arguments == ["fit", "--derive", "S*f"]
