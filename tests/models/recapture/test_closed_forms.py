import numpy as np
import pytest
from likelihood.models import Recaptures, load, recapture
from likelihood.models.recapture.hypotheses import sequence

import likelihood as lk
from tests.support import studies
from tests.support.figures import study
from tests.support.textbook import printed


@pytest.mark.parametrize("releases", [None, 2, 1], ids=["complete or A", "B", "first"])
@pytest.mark.parametrize(("groups", "k"), [(1, 3), (1, 10), (2, 3), (2, 4), (2, 7), (3, 5), (3, 9), (4, 6), (4, 8)])
def test_closed_form_and_engine_agree(groups, k, releases):
    data = studies.recaptures(groups, k, releases)
    names = list(sequence(data))
    for name in names if k < 7 else names[k % 3 :: 3] or names:
        found = recapture.verify(data, name)
        assert found.ok and found.to_frame().agrees.notna().all() and "exact rational" in found.summary(), found
        assert len(recapture.closed_form(data, name).params) == recapture.model(data, name).identifiability().rank


@pytest.mark.parametrize("as_printed", [False, True])
@pytest.mark.parametrize("name", ["H0", "H1phi", "H2p", "H3phi", "H4phi"])
def test_with_unequal_intervals_survival_is_per_unit_of_time(name, as_printed):
    plain, timed = studies.recaptures(2, 5), studies.recaptures(2, 5, intervals=[2, 0.5, 1, 3])
    assert recapture.verify(timed, name, as_printed).ok == (not as_printed or name != "H2p")
    assert recapture.closed_form(timed, name).params.iloc[0] ** 2 == pytest.approx(
        recapture.closed_form(plain, name).params.iloc[0]
    )


@pytest.mark.parametrize(
    ("name", "wrong_sign", "not_given"),
    [
        ("H0", "", "phi4|p5"),
        ("H1phi", "", ""),
        (
            "H2p",
            "phi1_t|phi2 phi1_c|phi2 phi2|phi3 phi3|phi4 phi1_t|p2_t phi1_t|p2_c phi1_c|p2_t phi1_c|p2_c",
            "p2_t|p2_c phi2|p3",
        ),
        ("H3phi", "", ""),
        ("H5phi", "", "phi4_t|p5_t phi4_c|p5_c"),
    ],
)
def test_as_printed_has_the_signs_and_the_gaps_of_sections_2_4_2_to_2_4_6(name, wrong_sign, not_given):
    def pairs(labels):
        return {frozenset(label.removeprefix("cov(").removesuffix(")").split(", ")) for label in labels}

    found = recapture.verify(load("turbine"), name, as_printed=True)
    frame = found.to_frame()
    wrong = frame[frame.agrees.isin([False])]
    assert found.ok == (not wrong_sign)
    assert pairs(wrong.index) == {frozenset(pair.split("|")) for pair in wrong_sign.split()}
    assert wrong.closed_form.tolist() == pytest.approx((-wrong.engine).tolist(), rel=1e-6)
    assert pairs(frame.index[frame.agrees.isna()]) == {frozenset(pair.split("|")) for pair in not_given.split()}


def test_the_difference_of_section_2_5_2_6():
    row = recapture.closed_form(study("turbine A"), "H1phi").effects.loc["phi1_c - phi1_t"]
    assert row.tolist()[:4] == list(map(printed, ["0.0962", "0.0185", "0.060", "0.132"]))


def test_scheme_b_reports_only_what_it_can_estimate():
    params = recapture.closed_form(study("turbine B"), "H1phi").params  # Table 2.26
    assert [name for name in params.index if "*" not in name] == ["phi1_t", "phi1_c", "p2"]
    assert np.isnan(recapture.fit(study("turbine B"), "H1phi").params["phi2"])


def test_rickers_relative_recovery_rate():
    data = Recaptures({"t": [[80]], "c": [[100]]}, {"t": [1000], "c": [900]})
    ratio = recapture.closed_form(data, "H1phi").derive("phi1_t/phi1_c")  # Section 2.2.9
    assert (ratio.value, ratio.se) == pytest.approx((0.72, 0.72 * (1 / 80 - 1 / 1000 + 1 / 100 - 1 / 900) ** 0.5))
    assert "Ricker" in recapture.analyze(data).summary()


def test_unknown_histories_have_a_moment_estimator_and_no_likelihood():
    data = study("turbine unknown")
    closed = recapture.closed_form(data, "H1phi")  # Section 2.3.2
    assert data.counts.tolist() == [[1029, 249, 1762, 616, 691], [1104, 260, 1924, 644, 758]]
    assert (*closed.params, *closed.bse) == (printed("0.896"), printed("0.0185"))
    assert "approximation" in closed.summary() and "approximation" in recapture.analyze(data).summary()
    with pytest.raises(lk.LikelihoodError, match="no likelihood"):
        recapture.fit(data, "H1phi")


@pytest.mark.parametrize("options", [{"hypothesis": "Hphi"}, {"phi": "~group*time", "p": "~time"}])
def test_survival_by_group_with_capture_shared_matches_an_independent_calculation(options):
    fit = recapture.fit(load("turbine"), bounded=False, **options)
    assert (fit.converged, fit.llf, fit.n_estimable) == (True, printed("-38741.1033"), 14)
    assert fit.params[["phi1_t", "phi1_c"]].tolist() == [printed("0.832926"), printed("0.926102")]


def test_replicate_lots_follow_section_2_2_10():
    pairs = np.array([(80, 100), (95, 101), (60, 90), (170, 180)])
    lots = [Recaptures({"t": [[t]], "c": [[c]]}, {"t": [1000], "c": [1000]}) for t, c in pairs]
    S, w = pairs[:, 0] / pairs[:, 1], 1 / (1 / pairs - 1 / 1000).sum(axis=1)
    mean, plain = recapture.mean_effect(lots), recapture.mean_effect(lots, weighted=False)
    assert (mean.value, mean.se**2) == pytest.approx((w @ S / w.sum(), w @ (S - mean.value) ** 2 / (3 * w.sum())))
    assert (plain.value, plain.se) == pytest.approx((S.mean(), S.std(ddof=1) / 2))
    assert plain.conf_int().upper == pytest.approx(plain.value + 3.182446 * plain.se)  # Student's t on 3 df


def test_the_bias_of_h1phi_when_h2p_is_true_follows_section_2_4_6():
    data = Recaptures(dict.fromkeys("tc", np.zeros((3, 3))), dict.fromkeys("tc", (20_000, 2000, 2000)))
    truth = {"phi1_t": 0.81, "phi1_c": 0.9, "p2_t": 0.15, "p2_c": 0.1, "phi2": 0.9, "p3": 0.2, "phi3": 0.9, "p4": 0.2}
    later = 0.9 * (0.2 + 0.8 * 0.9 * 0.2)
    true, wrong = recapture.model(data, "H2p"), recapture.model(data, "H1phi")
    result = lk.study(
        true, truth, data.released, 1000, fitted=wrong, derived={"S": "phi1_t/phi1_c"}, bounded=False, seed=1
    )
    row = result.to_frame().loc["S"]
    assert abs(row["mean"] - 0.9 * (0.15 + 0.85 * later) / (0.1 + 0.9 * later)) < 3 * row.bias_mce < row.bias / 20
