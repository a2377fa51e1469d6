"""The tables of Burnham et al. (1987) in the report of `analyze`, and `likelihood lots`."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.textbook import printed

PAIRS = np.array([(80, 100), (95, 101), (60, 90), (170, 180)])
FILES = ["a.csv", "b.csv", "c.csv", "d.csv"]


@pytest.fixture
def lots(saved):
    rows = [[f"t,11,{t}", f"t,10,{1000 - t}", f"c,11,{c}", f"c,10,{1000 - c}"] for t, c in PAIRS]
    for name, own in zip(FILES, rows):
        saved("\n".join(["group,history,count", *own]), name)
    together = [f"{lot},{row}" for lot, own in enumerate(rows) for row in own]
    saved("\n".join(["lot,arm,history,count", *together]), "all.csv")


def test_details_add_the_books_tables(run):
    text = run("analyze", "turbine", "--details", "--json", "r.json").stdout
    report = json.loads(Path("r.json").read_text("utf-8"))
    assert report["effects"][-1]["estimate"] == printed("0.103716")  # Table 2.22
    assert report["ratios"][0]["correlation"] == printed("0.9380")
    assert report["marked"][0]["estimate"] == 1029 + 3046 * 1000 / 128  # Section 2.5.3.2
    assert [report["full_m_array"][2][key] for key in ("history", "released", "4", "never")] == ["101", 224, 19, 193]
    assert report["tests_by_history"][0]["statistic"] == printed("3.9387")  # Table 2.18
    for words in "Survival of every two groups", "24825.9", "TEST 2 + 3 c 6.5949 11", "t 3 101 224 0 0 19 7 5 193":
        assert words in " ".join(text.split())


@pytest.mark.parametrize("protocol", ["first", "unknown"])
def test_one_release_has_its_mortality_and_its_table(run, protocol):
    text = run("analyze", "turbine", "--reduce", protocol, "--details").stdout
    assert "1 - phi1_t/phi1_c" in text and "captures by occasion" in text and "Marked animals" not in text
    assert ("phi1_c*phi2*p3" in text) == (protocol == "unknown")


@pytest.mark.parametrize("source", [FILES, ["all.csv", "--groups", "lot,arm", "--by", "lot"]])
def test_lots_follow_section_2_2_10(run, lots, source):
    S, w = PAIRS[:, 0] / PAIRS[:, 1], 1 / (1 / PAIRS - 1 / 1000).sum(axis=1)
    mean = w @ S / w.sum()
    report = json.loads(run("lots", *source, "--json").stdout)
    found = report["estimates"][0]
    assert (found["estimate"], found["se"] ** 2) == pytest.approx((mean, w @ (S - mean) ** 2 / (3 * w.sum())))
    assert [lot["estimate"] for lot in report["lots"]] == pytest.approx(S)
    assert f"{(1 - S).mean():.3f}" in run("lots", *source, "--unweighted", "--effect", "1 - phi1_t/phi1_c").stdout
    assert f"{(1 / S).mean():.3f}" in run("lots", *source, "--unweighted", "--control", "t").stdout


def test_a_report_of_lots_can_be_written_again(run, lots):
    for _ in range(2):
        run("lots", *FILES, "--csv", "r.csv", "--json", "r.json", "--html", "r.html", "--xlsx", "r.xlsx")
    assert "mean phi1_t/phi1_c" in Path("r.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.csv"], "two lots or more"),
        (["a.csv", "./a.csv"], "twice"),
        (["a.csv", "mallards"], "release-recapture"),
        (["a.csv", "--by", "lot"], "--groups lot,treatment"),
        ([*FILES, "--control", "x"], "control group"),
        (["--csv", *FILES], "may be a lot"),
        ([*FILES, "--html", "a.csv"], "not written over"),
    ],
)
def test_bad_lots_are_refused(run, lots, arguments, message):
    before = Path("a.csv").read_bytes()
    assert message in run("lots", *arguments, code=2).output
    assert Path("a.csv").read_bytes() == before
