"""Version 1 of the model file and of the report. The files in `released` were written by the release (d0639c5)."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from likelihood.models import Recaptures, read, recapture, recovery

RELEASED = Path(__file__).parent / "released"
COMMANDS = {
    "fit_abo": ["fit", "abo.toml"],
    "fit_dippers": ["fit", "dippers.toml"],
    "fit_formulas": ["fit", "formulas.toml"],
    "fit_mallards": ["fit", "mallards.toml"],
    "fit_named": ["fit", "mallards", "--model", "H02", "--model", "S ~ age; f ~ age", "--derive", "S/S_young"],
    "analyze_mallards": ["analyze", "mallards", "--select", "adult"],
    "analyze_two_ages": ["analyze", "mallards"],
    "analyze_overdispersed": ["analyze", "overdispersed.txt"],
    "analyze_turbine": ["analyze", "turbine"],
    "verify_mallards": ["verify", "mallards", "--select", "adult", "--model", "M1"],
    "plan_adults": ["plan", "adults"],
}
WORDING = {"software", "description", "conclusion", "note"}
NAMING = ("model", "parameter", "test", "quantity", "check", "group", "class", "time")
# The release gave a ratio Wald's interval, which can reach below 0.
CORRECTED_FOR_RATIOS = {"lower", "upper"}


def number(value):
    try:
        return float(value)
    except (TypeError, ValueError):
        return value


def assert_table_kept(old, new):
    """Every row is there, with the old columns first and in order, and the same numbers."""
    naming = [key for key in NAMING if key in old[0]] or list(old[0])[:1]
    rows = {tuple(row[key] for key in naming): row for row in new}
    for was in old:
        now = rows[tuple(was[key] for key in naming)]
        assert list(now)[: len(was)] == list(was)
        skipped = WORDING | CORRECTED_FOR_RATIOS if "/" in was.get("parameter", "") else WORDING
        for key in was.keys() - skipped:
            expected = number(was[key])
            if isinstance(expected, float):
                expected = pytest.approx(expected, rel=1e-5, abs=1e-6)
            assert number(now[key]) == expected, (key, was)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_report_has_all_that_the_release_wrote(run, name):
    for given in [*RELEASED.glob("*.toml"), *RELEASED.glob("*.txt")]:
        shutil.copy(given, given.name)
    run(*COMMANDS[name], "--json", "r.json", "--csv", "r.csv")
    old, new = (json.loads(path.read_text("utf-8")) for path in (RELEASED / f"{name}.json", Path("r.json")))
    assert list(new)[: len(old)] == list(old)
    assert old.pop("options").items() <= new["options"].items()
    for key in old.keys() - WORDING:
        if isinstance(old[key], list):
            assert_table_kept(old[key], new[key])
        else:
            assert new[key] == old[key]
    paths = RELEASED / f"{name}.csv", Path("r.csv")
    assert_table_kept(*(list(csv.DictReader(path.read_text("utf-8-sig").splitlines())) for path in paths))


def test_the_bounded_figures_of_a_conclusion_have_keys_of_their_own(run):
    run(*COMMANDS["analyze_mallards"], "--json", "r.json")
    report = json.loads(Path("r.json").read_text("utf-8"))
    winner, conclusion = report["bounded_models"][0], " ".join(report["conclusion"])
    assert report["models"][0]["model"] == report["chosen"] != report["best"] == winner["model"]
    assert f"weight {winner['weight']:.3f}" in conclusion and f"{report['survival'][0]['estimate']:.3f}" in conclusion
    assert {row["model"] for row in report["bounded_estimates"]} == {report["best"]}


def test_an_estimated_c_hat_has_columns_of_its_own():
    histories = {"1111": 60, "1100": 15, "1000": 90, "1010": 45, "1001": 3, "0110": 60, "0100": 40, "0101": 30}
    live = Recaptures.from_histories([*histories, "0011", "0010"], [*histories.values(), 50, 70])
    for family, data in (recovery, read(RELEASED / "overdispersed.txt")), (recapture, live):
        analysis, plain = family.analyze(data), family.analyze(data, c_hat=1)
        c_hat = analysis.shown_fit(analysis.best).c_hat
        frame, wide = analysis.to_frame(), family.analyze(data, c_hat=c_hat)
        assert c_hat > 2 and frame.iloc[:, :5].equals(plain.to_frame())
        assert frame.se_c_hat.tolist() == pytest.approx(frame.se * c_hat**0.5, nan_ok=True)
        assert analysis.comparison.aicc.to_dict() == pytest.approx(plain.comparison.aicc.to_dict())
        assert analysis.comparison.weight_c_hat.to_dict() == pytest.approx(wide.comparison.weight.to_dict())


def test_the_chosen_model_is_among_the_models_of_a_report(run):
    run("analyze", "dippers", "--json", "r.json")
    report = json.loads(Path("r.json").read_text("utf-8"))
    last = report["models"][-1]
    assert last["model"] == report["chosen"] == "H0" and last["weight"] is None
    assert -2 * last["llf"] == pytest.approx(656.95021, abs=1e-4)  # MARK's phi(t) p(t).
