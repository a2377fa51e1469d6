import json

import pytest
from likelihood.models import load, recapture

from tests.support.textbook import printed


def report(run, *arguments):
    return json.loads(run("analyze", *arguments, "--json").stdout)


def pair(found, model, *names):
    (row,) = [r for r in found["covariances"] if r["model"] == model and {r["first"], r["second"]} == set(names)]
    return row


def test_example_4_2_of_the_handbook(run):
    found = report(run, "three_ages", "--merge-subadults", "--adjusted", "--covariances")
    adjusted, plain = (
        {(r["model"], r["parameter"]): r for r in found[key]} for key in ("adjusted_estimates", "estimates")
    )
    assert (adjusted["H1", "S1"]["estimate"], adjusted["H1", "S1"]["se"]) == (printed("0.5492"), printed("0.0529"))
    assert plain["H1", "S1"]["estimate"] == printed("0.5509")
    row = pair(found, "H1", "f1", "S1")
    assert (row["covariance"], row["correlation"], row["adjusted"]) == (
        printed("-0.000028316"),
        printed("-0.07756"),
        True,
    )
    assert pair(found, "H1", "mean f", "mean S")["covariance"] == printed("-0.000023781")


def test_the_formula_of_section_4_2_and_a_c_hat(run):
    found = report(run, "three_ages", "--covariances", "--c-hat", "2")
    row = pair(found, "H4", "f1", "S1")
    f1, S1 = 36 / 700, 80 / 117
    assert row["covariance"] == pytest.approx(2 * f1 * S1 * (1 / 116 - 1 / 700 - 1 / 116))
    assert row["correlation"] == printed("-0.06525")  # Example 4.1c
    assert "adjusted_estimates" not in found


def test_the_text_names_the_model_that_it_shows(run):
    text = " ".join(run("analyze", "mallards", "--select", "adult", "--adjusted", "--covariances").stdout.split())
    assert "Bias-adjusted estimates under M" in text and "rests on M2, which has no closed form" in text
    assert "mean f mean S" in text


def test_recaptures_have_them_too(run):
    found = report(run, "turbine", "--adjusted", "--covariances")
    form = recapture.closed_form(load("turbine"), "H1phi", adjusted=True)
    estimates = {r["parameter"]: r["estimate"] for r in found["adjusted_estimates"] if r["model"] == "H1phi"}
    assert (
        estimates["phi1_t"] == form.params["phi1_t"] != recapture.closed_form(load("turbine"), "H1phi").params["phi1_t"]
    )
    assert pair(found, "H1phi", "phi1_t", "p2")["covariance"] == pytest.approx(form.cov_params().loc["phi1_t", "p2"])


def test_the_deviates_come_with_the_details(run):
    cells = report(run, "three_ages", "--details")["deviates"]
    assert len(cells) == 3 * 21 and sum(cell["observed"] for cell in cells) == load("three_ages").counts.sum()
    banded = {"adult": 700, "subadult": 800, "young": 1000}
    for cell in cells:
        variance = cell["expected"] * (1 - cell["expected"] / banded[cell["class"]])
        assert cell["deviate"] == pytest.approx((cell["observed"] - cell["expected"]) / variance**0.5)


def test_data_without_closed_forms_are_told_so(run):
    assert "these data have none" in run("analyze", "mallards", "--select", "young", "--adjusted", code=2).stderr


def test_a_model_that_has_no_adjustment_says_so(run):
    assert "changes none of the estimates" in run("analyze", "turbine", "--reduce", "unknown", "--adjusted").stdout
    assert "changes none of the estimates" not in run("analyze", "twice_a_year", "--adjusted").stdout
