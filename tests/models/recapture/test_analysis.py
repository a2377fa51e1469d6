import numpy as np
import pytest
from likelihood.models import Recaptures, load, recapture

import likelihood as lk
from tests.support import studies
from tests.support.figures import study
from tests.support.textbook import DIPPERS, DIPPERS_RELEASED, printed

# Burnham et al. (1987), Tables 2.7, 2.18, 2.20, 2.23, 2.25 and 2.30, as name=statistic/df.
BOOK = {
    "turbine": (
        "TEST 1=31.3078/9,TEST 2=7.1594/12,TEST 3=3.9387/10,TEST 2 + 3=11.0981/22,"
        "3.SR3 t=0.2010/1,3.SR4 t=0.0009/1,3.SR5 t=0.6331/1,3.SR t=0.8350/3,3.Sm3 t=0.6194/1,3.Sm4 t=0.4027/1,"
        "3.Sm t=1.0220/2,TEST 3 t=1.8570/5,3.SR3 c=0.2798/1,3.SR4 c=0.0128/1,3.SR5 c=0.3633/1,3.SR c=0.6558/3,"
        "3.Sm3 c=1.2548/1,3.Sm4 c=0.1712/1,3.Sm c=1.4259/2,TEST 3 c=2.0817/5,2.C2 t=1.9445/3,2.C3 t=0.6003/2,"
        "2.C4 t=0.1015/1,TEST 2 t=2.6463/6,2.C2 c=1.8265/3,2.C3 c=2.4691/2,2.C4 c=0.2175/1,TEST 2 c=4.5131/6,"
        "1.R5=0.84/1,1.T5=0.28/1,1.R4=0.01/1,1.T4=0.21/1,1.R3=0.16/1,1.T3=0.15/1,1.R2=0.0048/1,1.T2=0.0196/1,1.R1=29.6316/1"
    ),
    "turbine A": (
        "TEST 1=31.0940/9,1.R5=0.6745/1,1.T5=0.2237/1,1.R4=0.0095/1,1.T4=0.2361/1,1.R3=0.1399/1,1.T3=0.1543/1,"
        "2.C3 t=0.5400/2,2.C4 t=0.2045/1,TEST 2 t=2.6890/6,2.C3 c=1.6054/2,2.C4 c=0.2885/1,TEST 2=6.4093/12"
    ),
    "turbine B": (
        "TEST 2=3.7710/6,1.T5=0.2542/1,1.T4=0.2751/1,1.T3=0.1543/1,fit H5phi=3.771/6,fit H4phi=4.025/7,"
        "fit H3phi=4.300/8,fit H2phi=4.45/9,fit H2p=4.459/10,fit H1phi=4.479/11,fit H0=34.11/12"
    ),
    # The fit of H1phi is printed as 3.2; its own four tables add up to 0.85.
    "turbine first": "TEST 1=30.4812/5,1.T5=0.2786/1,1.T4=0.3388/1,1.T3=0.2126/1,1.T2=0.0196/1,fit H1phi=0.85/4",
}


def check(tests, figures):
    for entry in figures.split(","):
        name, statistic, df = entry.replace("=", "/").split("/")
        assert (tests[name].statistic, tests[name].df) == (printed(statistic), int(df)), name


@pytest.mark.parametrize("data", BOOK)
def test_the_tests_of_the_book(data):
    analysis = recapture.analyze(study(data))
    check(analysis.tests, BOOK[data])
    assert analysis.chosen == "H1phi" and analysis.effects.estimate.iloc[0] == printed("0.896284")
    assert ("TEST 3" in analysis.tests, "TEST 2" in analysis.tests) == (data == "turbine", data != "turbine first")


def test_the_tables_of_table_2_17():
    analysis = recapture.analyze(load("turbine"))
    table = analysis.tests["3.SR3 t"]
    assert table.observed.to_numpy().tolist() == [[1, 10], [31, 193]] and table.sparse
    assert table.expected.iloc[0, 0] == pytest.approx(11 * 32 / 235) and table.contributions.sum().sum() == printed(
        "0.2010"
    )
    # The table prints 0.5098 for 3.SR5, which is no P-value of its margins; the hypergeometric sum is 0.7097.
    assert [analysis.tests[f"3.{name} t"].fisher for name in ("SR3", "SR4", "Sm4")] == list(
        map(printed, ["1.0000", "1.0000", "0.6595"])
    )
    assert analysis.tests["3.SR5 t"].fisher == printed("0.7097")
    assert analysis.c_hat == pytest.approx(11.0981 / 22, abs=1e-5)


def test_the_summaries_of_tables_2_16_and_2_24():
    table = load("turbine").subtotals().loc["t"]
    assert table[["R", "r", "m", "z"]].T.to_numpy().tolist() == [
        [30000, 1000, 235, 1677, 590, 0], [4075, 128, 32, 93, 19, 0],
        [0, 1029, 249, 1762, 616, 691],
        [0, 3046, 2925, 1195, 672, 0],
    ]  # fmt: skip
    assert study("turbine A").released.tolist() == [30000, 1000, 224, 1588, 526, 29000, 1071, 237, 1775, 546]


def test_the_losses_of_table_2_11():
    unknown = study("turbine unknown")
    losses = {"t": [33, 14, 85, 26, 32], "c": [33, 10, 62, 28, 39]}
    data = Recaptures(
        dict(zip("tc", unknown.counts)), dict(zip("tc", unknown.released)), protocol="unknown", losses=losses
    )
    tests = recapture.analyze(data).tests
    check(tests, "losses by occasion=4.1/4,losses 3=0.89/1,losses=7.36/5")  # The book adds the five up to 7.68.
    assert tests["losses by occasion"].pvalue == printed("0.39")  # By scipy's chi2_contingency; the book has < 0.48.
    assert tests["losses by occasion"].expected.loc["t"].tolist() == list(
        map(printed, ["34.6", "12.6", "77.2", "28.3", "37.3"])
    )


def test_the_dippers_match_program_release():
    analysis = recapture.analyze(load("dippers"), fpool=True)
    minus_llf = (
        "328.47511 328.47197 328.46495 328.46108 327.85794 327.76978 327.76901 327.75234 327.61181 327.50298 327.50155"
        " 326.97554"
    )
    classical = [analysis.fits[name] for name in analysis.closed_forms]
    assert [(fit.n_estimable, -fit.llf) for fit in classical] == list(
        zip(range(11, 23), map(printed, minus_llf.split()))
    )
    # Without FPOOL: the sum of the eleven Pearson statistics, as the listing rounds them.
    plain = recapture.analyze(load("dippers")).tests["TEST 1"]
    assert (sum(round(each.statistic, 4) for each in plain.components), plain.df) == (printed("2.6156"), 11)


def test_histories_give_the_published_m_array():
    pooled = load("dippers").pooled()
    assert (pooled.counts.tolist(), pooled.released.tolist()) == (DIPPERS, DIPPERS_RELEASED)


def test_a_loss_on_capture_is_recaptured_but_not_released():
    data = Recaptures.from_histories(["110", "110", "011"], [3, -2, 4])
    assert (data.counts.tolist(), data.released.tolist()) == ([[5, 0], [0, 4]], [5, 7])


@pytest.mark.parametrize("protocol", ["complete", "A", "B", "first"])
def test_the_protocol_is_recognised(protocol):
    tally = load("turbine").reduced(protocol).histories().tally()
    records = [(text, count, group) for (text, _), counts in tally.items() for group, count in counts.items()]
    assert Recaptures.from_histories(*zip(*records)).protocol == protocol


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("groups", [1, 2])
def test_a_very_sparse_study_says_what_it_cannot_do(groups, bounded):
    data = Recaptures.from_histories(
        studies.histories(45, 33 if groups == 1 else 9, seed=1), groups=np.arange(45) % groups
    )
    analysis = recapture.analyze(data, bounded)
    for name in dict.fromkeys([analysis.best, analysis.chosen, *analysis.comparison.index[:3]]):
        frame = analysis.to_frame(name)
        assert (frame.note[frame.isna().any(axis=1)] != "").all(), frame
    assert all(test.note for test in analysis.tests.values() if np.isnan(test.pvalue))
    assert "sparse" in analysis.summary() and "nan" not in analysis.summary(details=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Recaptures.from_histories(["101", "1001"]), "Record 2.*4 occasions"),
        (lambda: Recaptures.from_histories(["101", "1x1"]), "Record 2.*'x'"),
        (lambda: Recaptures.from_histories(["101", "000"]), "Record 2.*no capture"),
        (lambda: Recaptures.from_histories(["101", 11]), "Record 2.*leading zeros"),
        (lambda: Recaptures.from_histories(["101", "011"], [1, 1.5]), "Record 2.*not whole"),
        (lambda: Recaptures.from_histories(["101", "011"], groups=["a", None]), "Record 2.*group is missing"),
        (lambda: Recaptures([[5, 1], [9]], [10, 8]), "Row 2.*9 recaptures but 8 released"),
        (lambda: Recaptures([[5, 1], [3]], [10, 8], [1]), "needs 2 numbers"),
        (lambda: Recaptures([[5, 1], [3]], [10, 8], protocol="first"), "releases on occasion 2"),
        (lambda: load("dippers").reduced("A"), "marked on the first occasion"),
        (lambda: recapture.fit(study("turbine first"), "H2p"), "first capture histories.*H'2phi"),
    ],
)
def test_bad_data_are_refused_by_record_or_row(call, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        call()


def test_only_a_rate_is_marked_as_above_1():
    frame = recapture.analyze(load("dippers").pooled()).to_frame()
    assert (frame.estimate["p_Intercept"] > 1, set(frame.note)) == (True, {""})


def test_an_effect_of_0_has_no_interval_unless_it_is_the_profile():
    data = Recaptures({"t": [[0]], "c": [[30]]}, {"t": [200], "c": [200]})
    plain, bounded = (recapture.analyze(data, bounded).effects.iloc[0] for bounded in (False, True))
    assert (plain.estimate, plain.note, np.isnan(plain.upper)) == (0, "on a bound", True)
    assert bounded.lower == 0 < bounded.upper


def test_the_table_of_models_names_those_that_may_have_a_higher_peak():
    """Nearly all survival rates are 1 here, so that their effects run off."""
    seen = ["1110", "1010", "0110", "0111", "0101", "1000", "0011", "0010", "1100", "1000", "0100", "0011", "1001"]
    data = Recaptures.from_histories(seen, [4] * 13, ["a"] * 8 + ["b"] * 5)
    sparse, ample = (recapture.analyze(each).sections()["comparison"][-1] for each in (data, load("dippers")))
    assert "phi(g+t)" in str(sparse) and "higher maximum" in str(sparse)
    assert "higher maximum" not in str(ample)
