"""Bandings that are not a year apart: at other intervals, or with years left out."""

import numpy as np
import pytest
from likelihood.models import Recoveries, read, recovery, write
from likelihood.models.recovery.hypotheses import HYPOTHESES

import likelihood as lk
from tests.support import studies

LENGTHS = [0.75, 1.5, 1, 2]
PAIRS = ["100000", "110000", "100100", "100001", "001000", "001100", "001001"]
NUMBERS = [240, 30, 19, 11, 250, 31, 19, 255, 28, 12, 5, 260, 29, 11]


def changed(name, k, s, skipped=(), intervals=None):
    arrays = studies.recoveries(HYPOTHESES[name].classes, k, s).arrays("")
    kept = ~np.isin(np.arange(1, k + 1), skipped)
    counts = {age: each.counts * kept[:, None] for age, each in arrays.items()}
    return Recoveries(counts, {age: each.released * kept for age, each in arrays.items()}, intervals=intervals)


def test_expected_counts_give_back_the_annual_rate():
    """With S = 0.64 and f = 0.1, half a year leaves 0.8 alive, and a year and a half 0.512."""
    data = Recoveries([[10000, 8000, 4096], [10000, 5120], [10000]], [100_000] * 3, intervals=[0.5, 1.5])
    assert recovery.fit(data, "M3").params.to_dict() == pytest.approx({"f": 0.1, "S": 0.64})
    assert recovery.closed_form(data, "M1").params[["S1", "S2"]].tolist() == pytest.approx([0.64, 0.64])
    assert recovery.analyze(data).survival.estimate[0] == pytest.approx(0.64)


@pytest.mark.parametrize("name", ["M0", "M1", "H0", "H1", "H2", "H4", "H5", "H6"])
def test_the_closed_form_and_the_engine_agree(name):
    for data in changed(name, 3, 2, intervals=LENGTHS), changed(name, 5, 0, intervals=LENGTHS):
        found = recovery.verify(data, name)
        assert found.ok and found.to_frame().agrees.notna().all(), found


@pytest.mark.parametrize("name", ["M0", "M1", "H1", "H2", "H4", "H6"])
def test_survival_across_years_without_banding(name):
    data = changed(name, 6, 0, skipped=[2, 3])
    by_formula = recovery.closed_form(data, name).derive("S1*S2*S3")
    by_engine = recovery.fit(data, name, bounded=False).derive("S1*S2*S3")
    assert (by_formula.value, by_formula.se) == pytest.approx((by_engine.value, by_engine.se), rel=1e-5)
    assert np.isnan(recovery.closed_form(data, name).params["S1"])


@pytest.mark.parametrize("rate", ["f", "r"])
def test_birds_one_by_one_meet_the_same_intervals(rate):
    """A covariate with two values is the same model as two groups."""
    weight, options = [1.2] * 7 + [1.0] * 7, {"intervals": [0.5, 1.25, 2]}
    weighed = Recoveries.from_histories(PAIRS * 2, NUMBERS, data={"weight": weight}, **options)
    grouped = Recoveries.from_histories(PAIRS * 2, NUMBERS, ["a"] * 7 + ["b"] * 7, **options)
    first, second = (
        recovery.fit(weighed, S="~weight", **{rate: "~1"}),
        recovery.fit(grouped, S="~group", **{rate: "~1"}),
    )
    assert first.predict("S", weight=[1.2]).estimate.iloc[0] == pytest.approx(second.params["S_a"], rel=1e-5)
    assert weighed.as_encounters("live_dead").intervals == grouped.pooled().intervals == (0.5, 1.25, 2)


@pytest.mark.parametrize("suffix", ["csv", "inp", "xlsx"])
def test_the_intervals_are_kept_in_a_file(suffix, tmp_path):
    weighed = Recoveries.from_histories(PAIRS, NUMBERS[:7], data={"weight": np.arange(7) / 4}, intervals=[0.5, 1.25])
    for data in changed("H1", 3, 2, intervals=LENGTHS), weighed:
        write(data, tmp_path / f"birds.{suffix}")
        again = read(tmp_path / f"birds.{suffix}")
        assert isinstance(again, Recoveries) and again.intervals == data.intervals


def test_intervals_on_the_command_line(run, saved):
    saved(
        "year,banded,2001,2002,2003\n2001,100000,10000,8000,4096\n2002,100000,,10000,5120\n2003,100000,,,10000\n",
        "b.csv",
    )
    output = " ".join(run("analyze", "b.csv", "--intervals", "0.5,1.5").stdout.split())
    assert "The periods last 0.5, 1.5, 1 years" in output and "Annual survival of adults is 0.640" in output


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"intervals": [1]}, "needs 2 numbers"),
        ({"intervals": [1, 0]}, "intervals"),
        ({"intervals": [1, 2], "first_year": 2001}, "A year without banding is a row"),
    ],
)
def test_intervals_that_cannot_be(options, words):
    with pytest.raises(lk.LikelihoodError, match=words):
        Recoveries([[9, 5, 4], [9, 5], [8]], [100] * 3, **options)
