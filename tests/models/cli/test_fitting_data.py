import json
import math
from pathlib import Path

import openpyxl
import pytest
from likelihood.models import load, recapture

FLOOD = "Year;Flood level\n" + "".join(
    f"{1981 + i};{x}\n" for i, x in reversed(list(enumerate(["0", "0,5", "0,5", "0", "0", "0"])))
)


def fitted(run, *arguments):
    return json.loads(run("fit", *arguments, "--json").stdout)


def estimates(report, model):
    return {row["parameter"]: row for row in report["estimates"] if row["model"] == model}


def test_a_constraint_gives_marks_estimates(run):
    """MARK's Phi(t) p(t) with the last p fixed at 1."""
    report = fitted(run, "dippers", "--model", "phi(t) p(t)", "--constraint", "p7 = 1")
    last = estimates(report, "phi(t) p(t)")["phi6"]
    assert -2 * report["models"][0]["llf"] == pytest.approx(656.95021, abs=1e-5)
    assert [last["estimate"], last["se"]] == pytest.approx([0.530612, 0.050413], abs=1e-6)
    assert (last["rate"], last["year"], last["group"]) == ("phi", 1986, None)


@pytest.mark.parametrize(("rate", "occasion"), [("p", 7), ("phi", 1)])
def test_a_released_rate_is_predicted_as_fixed(rate, occasion):
    fit = recapture.fit(load("dippers"), **{rate: "~time"}, constraints=[f"{rate}{occasion} = 1"])
    assert set(fit.coefficients) == {name for name in fit.model.parameters if "_" in name}
    assert list(fit.predict(rate, time=[1980 + occasion, 1984]).estimate) == pytest.approx([1, fit.params[f"{rate}4"]])


def test_a_covariate_file_is_matched_by_year_and_kept(run, saved):
    """Lebreton et al. (1992): survival 0.469 in flood years and 0.607 in others."""
    command = ["dippers", "--model", "phi ~ Flood_level", "--covariates", saved(FLOOD, "flood.csv")]
    rows = estimates(report := fitted(run, *command), report["chosen"])
    assert [rows["phi1"]["estimate"], rows["phi2"]["estimate"]] == pytest.approx([0.607, 0.469], abs=5e-4)
    assert "not written over" in run("fit", *command, "--csv", "flood.csv", code=2).stderr


def test_a_workbook_of_covariates_by_group_and_occasion(run):
    book = openpyxl.Workbook()
    for row in [
        ["group", "occasion", "x"],
        *([g, i, int(i in (2, 3))] for g in load("dippers").groups for i in range(1, 7)),
    ]:
        book.active.append(row)
    book.save("x.xlsx")
    report = fitted(run, "dippers", "--model", "phi(x) p(.)", "--covariates", "x.xlsx")
    assert {round(row["estimate"], 3) for row in report["estimates"] if row["rate"] == "phi"} == {0.607, 0.469}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x\n1\n2\n", "needs a column"),
        ("year,x\n1981,1\n1981,2\n", "same year"),
        ("year,x\n1981,0,5\n", "decimal comma"),
    ],
)
def test_a_bad_covariate_file(run, saved, text, cause):
    assert cause in run("fit", "dippers", "--model", "phi~x", "--covariates", saved(text, "x.csv"), code=2).stderr


def test_every_spelling_of_a_model_is_that_model(run):
    names = ["phi ~ time; p ~ 1", "phi(~time) p(~1)", "phi(t) p(.)", "phi(time)", "phi(~time, cloglog) p(~1, identity)"]
    models = fitted(run, "dippers", *(x for name in names for x in ("--model", name)))["models"]
    models += fitted(run, "dippers", "--model", "phi( time) p( 1)")["models"]
    assert [-2 * each["llf"] for each in models] == pytest.approx([659.7301] * 6, abs=1e-4)  # MARK's Phi(t) p(.).


def test_averages_match_rates_by_the_animals_that_meet_them(run):
    """By hand. Under `f ~ new` the young have f_new, though the model has an f too."""
    report = fitted(run, "mallards", "--model", "H01", "--model", "S(age) f(new)", "--c-hat", "40", "--average")
    weights = [each["weight"] for each in report["models"]]
    parts = [estimates(report, m["model"])["f_young" if m["model"] == "H01" else "f_new"] for m in report["models"]]
    mean = sum(w * part["estimate"] for w, part in zip(weights, parts))
    variance = sum(w * (part["se"] ** 2 + (part["estimate"] - mean) ** 2) for w, part in zip(weights, parts))
    found = estimates(report, "model average")["f_young_new"]
    assert min(weights) > 0.05
    assert [found["estimate"], found["se"]] == pytest.approx([mean, math.sqrt(variance)])


def test_figures_are_saved_but_never_over_an_input(run, saved):
    command = ["fit", "dippers", "--model", "phi(t) p(.)", "--model", "phi(.) p(.)", "--figures", "out"]
    text = run(*command, "--html", "r.html").stdout
    assert text.index("Apparent survival") < text.index("Capture (p)") < text.index("Coefficients")
    assert {path.suffix for path in Path("out").glob("01-apparent-survival.*")} == {".svg", ".pdf", ".png"}
    assert 'download="01-apparent-survival.png"' in Path("r.html").read_text()
    assert "('" not in Path("r.html").read_text().partition("<footer>")[2].replace("&#39;", "'")
    Path("out/captions.txt").write_text(FLOOD)
    assert "not written over" in run(*command, "--covariates", "out/captions.txt", code=2).stderr
    assert Path("out/captions.txt").read_text() == FLOOD


def test_the_models_of_an_analysis_can_be_fitted_by_name_and_averaged(run):
    report = json.loads(run("analyze", "swifts", "--average", "--json").stdout)
    again = fitted(run, "swifts", *(x for each in report["models"][:3] for x in ("--model", each["model"])))
    assert [m["llf"] for m in again["models"]] == pytest.approx([m["llf"] for m in report["models"][:3]])
    assert {row["group"] for row in estimates(report, report["best"]).values() if row["rate"] == "phi"} == {
        "good",
        "poor",
    }
    assert 0.6 < estimates(report, "model average")["phi3_good"]["estimate"] < 0.8


def test_codes_are_explained_where_they_stand(run):
    text = run("analyze", "turbine").stdout
    assert "H3p: the groups differ in survival through interval 2" in text
    assert "1.T2, 1.T3, ...: among animals known to be alive" in text


def test_no_entry_stands_twice_in_a_legend():
    from matplotlib.figure import Figure

    fit = recapture.fit(load("dippers"), "H0", constraints=["p = p2 = p3 = p4 = p5 = p6 = p7"])
    labels = fit.plot(Figure().subplots()).get_legend_handles_labels()[1]
    assert sorted(labels) == ["p", "p by occasion", "phi"]


def test_the_plots_of_an_analysis_hold_rates_and_no_coefficients():
    from likelihood.models.report.analyses import analysis_report
    from matplotlib.figure import Figure

    data, ax = load("swifts"), Figure().subplots()
    analysis_report(data, recapture.analyze(data), details=False, page=True).figures[0].draw(ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["good", "poor"]


def test_the_encoding_reaches_the_covariates_and_a_data_set_keeps_its_years(run):
    """MARK's -2lnL for the flood model (Lebreton et al. 1992)."""
    rows = "".join(f"{year},{'powódź' if year in (1982, 1983) else 'norma'}\n" for year in range(1981, 1987))
    Path("flood.csv").write_text(f"year,river\n{rows}", encoding="cp1250")
    command = ["dippers", "--model", 'phi ~ I(river == "powódź")', "--covariates", "flood.csv", "--encoding", "cp1250"]
    for more in [], ["--kind", "recapture"]:
        assert -2 * fitted(run, *command, *more)["models"][0]["llf"] == pytest.approx(660.10, abs=0.005)
