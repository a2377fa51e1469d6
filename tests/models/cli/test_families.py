"""The commands on the families of histories. Each number is checked against the family's own `fit`, or a formula."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from likelihood.models import closed, live_dead, multistate, read
from likelihood.models.io.model_names import read_model_name

# The states and the groups have the same labels, so that a name such as S_1 does not say which it is for.
STATES = "history,group,count\n" + "".join(
    f"{history},{group},{count + group * len(history.strip('0'))}\n"
    for history, count in {"100": 30, "110": 9, "111": 7, "120": 5, "101": 4, "102": 3, "122": 3, "200": 25, "220": 9,
                           "210": 4, "222": 6, "202": 3, "211": 2, "010": 20, "011": 9, "020": 15, "022": 8}.items()
    for group in (1, 2)
)  # fmt: skip
CLOSED = "history,count\n100,14\n010,11\n001,9\n110,6\n101,5\n011,4\n111,3\n"
LIVE_DEAD = (
    "history,count\n100000,40\n110000,8\n101000,15\n100100,4\n101010,6\n100010,5\n101100,3\n001000,30\n001010,9\n"
)
# The binomial example of Cooch and White's guide to MARK, appendix D: survivors of 25 a year.
FATES = "".join(
    f"{'00' * i}10{'00' * (9 - i)} {lived};\n{'00' * i}11{'00' * (9 - i)} {25 - lived};\n"
    for i, lived in enumerate([16, 9, 12, 11, 12, 8, 15, 10, 14, 14])
)


@pytest.fixture
def report(run, saved):
    def made(text, kind, *arguments, command="fit", name="data.csv"):
        run(command, saved(text, name), "--kind", kind, *arguments, "--json", "r.json")
        return json.loads(Path("r.json").read_text("utf-8"))

    return made


def rows(found, model=None):
    return {row["parameter"]: row for row in found["estimates"] if model in (None, row["model"])}


def test_states_are_told_from_groups(report):
    found = report(STATES, "multistate", "--model", "S ~ state; p ~ group", "--first-year", "2001")
    fit, named = multistate.fit(read("data.csv", kind="multistate"), S="~state", p="~group"), rows(found)
    assert [named["S_2"][key] for key in ("state", "group", "estimate")] == [
        "2",
        None,
        pytest.approx(fit.params["S_2"]),
    ]
    assert [named["p_2"][key] for key in ("state", "group")] == [None, "2"]
    assert [named["psi_1_2"][key] for key in ("state", "to", "kind")] == ["1", "2", "movement"]
    assert found["moves"][0]["estimate"] == pytest.approx(1 - fit.params["psi_1_2"])


def test_a_rate_by_state_is_averaged_with_one_by_time(report):
    found = report(STATES, "multistate", "--model", "S(state)", "--model", "S(t)", "--average", "--first-year", "2001")
    weights, mean = {row["model"]: row["weight"] for row in found["models"]}, rows(found, "model average")["S2_1"]
    parts = {"S(state)": "S_1", "S(t)": "S2"}
    expected = sum(weights[model] * rows(found, model)[name]["estimate"] for model, name in parts.items())
    assert [mean["estimate"], mean["year"], mean["state"]] == [pytest.approx(expected), 2002, "1"]


def test_a_fixed_rate_is_fixed_under_the_name_that_is_printed(report):
    found = report(LIVE_DEAD, "live_dead", "--model", "S ~ 1; F = 1")
    fit = live_dead.fit(read("data.csv", kind="live_dead"), F=1)
    for name in found["chosen"], fit.model.name:
        again = report(LIVE_DEAD, "live_dead", "--model", name)
        assert again["models"][0]["llf"] == pytest.approx(fit.llf) and rows(again)["F"]["note"] == "fixed"


def test_a_comparison_in_a_formula_fixes_nothing():
    assert read_model_name("S ~ I(age == 1); F = 0.5, p = ~I(time >= 2)")[1] == {
        "S": "~I(age == 1)",
        "F": 0.5,
        "p": "~I(time >= 2)",
    }


def test_a_rate_of_the_arrays_can_be_fixed(run):
    found = json.loads(run("fit", "dippers", "--model", "phi ~ 1; p = 0.9", "--json").stdout)
    assert rows(found)["p"]["estimate"] == 0.9 and found["models"][0]["n_estimable"] == 1


def test_two_conditional_occasions_give_lincoln_and_petersen(report):
    found = report("history,count\n10,30\n01,20\n11,10\n", "closed", "--conditional", "--model", "p ~ time")
    assert rows(found)["abundance"]["estimate"] == pytest.approx(40 * 30 / 10)
    assert "120.0" in found["conclusion"][0]


def test_a_model_file_takes_the_options_of_a_closed_population(run, saved):
    saved(CLOSED, "c.csv")
    text = 'version = 2\ndata = "c.csv"\nconditional = true\n[read]\nkind = "closed"\n[hypotheses]\n'
    saved(text + 'one = "Mt"\ntwo = { p = "~1", mixtures = 2 }\n', "m.toml")
    found, data = json.loads(run("fit", "m.toml", "--average", "--json").stdout), read("c.csv", kind="closed")
    expected = {
        "one": closed.fit(data, p="~time", conditional=True),
        "two": closed.fit(data, conditional=True, mixtures=2),
    }
    assert {row["model"]: row["llf"] for row in found["models"]} == pytest.approx(
        {k: x.llf for k, x in expected.items()}
    )
    assert list(rows(found, "model average")) == ["abundance"]


def test_known_fates_have_their_curve_and_marks_variance_components(report):
    found = report(FATES, "known_fate", "--model", "S ~ time", name="data.inp")
    assert found["survival_curve"][1]["estimate"] == pytest.approx(16 / 25 * 9 / 25)
    assert found["variance_components"][0]["sigma2"] == pytest.approx(0.0019503, abs=5e-8)
    assert found["shrunk"][0]["shrunk"] == pytest.approx(0.548337, abs=5e-7)
    assert "variance_components" not in report(FATES, "known_fate", "--model", "S ~ trend", name="data.inp")


def test_a_year_on_a_bound_is_left_out_of_the_components_and_said(report):
    found = report(
        FATES.rsplit("\n", 3)[0] + "\n" + "00" * 9 + "10 25;\n", "known_fate", "--model", "S(t)", name="d.inp"
    )
    assert found["variance_components"][0]["occasions"] == 9 and "S10" in found["variance_components"][0]["note"]


def test_a_covariate_is_at_its_mean_and_has_its_figure(run, saved):
    rng = np.random.default_rng(3)
    weights = rng.normal(20, 3, 80).round(1)
    lines = [f"{'10' if rng.random() < 1 / (1 + np.exp(5 - 0.3 * w)) else '11'},{w}\n" for w in weights]
    saved("history,weight\n" + "".join(lines), "w.csv")
    run("fit", "w.csv", "--kind", "known_fate", "--model", "S ~ weight", "--csv", "e.csv", "--figures", "plots")
    first = next(csv.DictReader(Path("e.csv").read_text("utf-8-sig").splitlines()))
    assert first["at_mean"] == f"weight = {weights.mean():.6g}"
    assert "S against weight" in Path("plots/captions.txt").read_text()


def test_analyze_and_the_bootstrap(report):
    found = report(CLOSED, "closed", "--bootstrap", "5", command="analyze")
    best = closed.fit(read("data.csv", kind="closed"), found["best"])
    assert found["abundance"][0]["estimate"] == pytest.approx(best.abundance().value)
    assert rows(found, found["best"])["N"]["kind"] == "population size" and found["options"]["seed"] == 1
    assert found["data"][0] == {"history": "100", "count": 14, "group": ""}
    for replicates, words in ("5", "too few"), ("20", "no lack of fit"):
        assert words in report(CLOSED, "closed", "--model", "M0", "--bootstrap", replicates)["conclusion"][1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["verify", "--kind", "closed"], "have none"),
        (["analyze", "--kind", "closed", "--fpool"], "--fpool is for release-recapture"),
        (["analyze", "--kind", "closed", "--reduce", "A"], "--reduce is for release-recapture"),
        (["fit", "--kind", "closed"], "p ~ 1; c ~ 1"),
        (["fit", "--kind", "closed", "--model", "p ~ 1", "--unbounded"], "Leave out --unbounded"),
        (["fit", "--kind", "closed", "--model", "S ~ 1"], "The choices are p, c, pi, N"),
        (["fit", "--kind", "popan", "--model", "p ~ 1", "--mixtures", "2"], "--kind closed"),
        (["fit", "--kind", "recapture", "--model", "p ~ 1", "--conditional"], "--kind closed"),
    ],
)
def test_what_does_not_apply_is_refused(run, saved, arguments, words):
    assert words in run(*arguments, saved(CLOSED, "c.csv"), code=2).output


def test_a_named_model_is_averaged_with_one_on_individual_covariates(report):
    lines = [f"{h},{n},{size + i % 3}\n" for size in (3, 7) for i, line in enumerate(CLOSED.split()[1:])
             for h, n in [line.split(",")]]  # fmt: skip
    models = ["--model", "H0", "--model", "phi(size)", "--average"]
    found = report("history,count,size\n" + "".join(lines), "recapture", "--individual", "size", *models)
    weights = {row["model"]: row["weight"] for row in found["models"]}
    expected = sum(
        weights[x] * rows(found, x)[name]["estimate"] for x, name in {"H0": "phi1", "phi(size)": "phi"}.items()
    )
    assert rows(found, "model average")["phi1"]["estimate"] == pytest.approx(expected)
