"""Each family by a second route: a classical estimator, another family, or a likelihood written out by hand."""

from pathlib import Path

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from autograd.scipy.special import gammaln
from likelihood.models import (
    Encounters,
    Recoveries,
    closed,
    known_fate,
    live_dead,
    load,
    multistate,
    popan,
    recapture,
    recovery,
)

import likelihood as lk
from tests.support.chains import assert_agrees, expit, maximised
from tests.support.simulated import collared, entering, live_and_dead, moving, trapped

TABLE = pd.read_csv(Path(__file__).parents[3] / "models" / "datasets" / "dippers.csv", dtype={"history": str})


def dippers(kind):
    return Encounters(TABLE.history, TABLE["count"], TABLE.group, kind=kind)


def test_one_state_is_recapture():
    fit, arrays = (
        multistate.fit(dippers("multistate"), S="~group + time"),
        recapture.fit(load("dippers"), phi="~group + time"),
    )
    assert (fit.llf, fit.nobs, fit.n_estimable) == (pytest.approx(arrays.llf), arrays.nobs, arrays.n_estimable)
    assert (fit.params["S2_male"], fit.bse["S2_male"]) == pytest.approx(
        (arrays.params["phi2_male"], arrays.bse["phi2_male"])
    )


def test_moves_are_recovered_from_a_large_study():
    data = moving(np.random.default_rng(1), 6000, 5, [0.8, 0.6], [0.7, 0.5], [[0.7, 0.3], [0.1, 0.9]])
    fit, truth = (
        multistate.fit(data, "S(state) p(state)"),
        {"S_A": 0.8, "S_B": 0.6, "p_A": 0.7, "psi_A_B": 0.3, "psi_B_A": 0.1},
    )
    assert all(abs(fit.params[name] - value) < 3 * fit.bse[name] for name, value in truth.items())


def test_live_dead_with_no_recaptures_is_sebers_model():
    data = live_and_dead(np.random.default_rng(2), 2000, 4, 0.6, 0.0, 0.3, 1.0)
    first, dead = data.marks[:, ::2].argmax(axis=1), data.marks[:, 1::2] == "1"
    arrays = Recoveries([dead[first == i].sum(axis=0) for i in range(4)], np.bincount(first))
    fit, seber = live_dead.fit(data, S="~trend", p=0, F=1), recovery.fit(arrays, S="~trend", r="~1")
    assert (fit.llf, fit.nobs) == (pytest.approx(seber.llf), seber.nobs)
    np.testing.assert_allclose(fit.bse[["S1", "S4", "r"]], seber.bse[["S1", "S4", "r"]], rtol=1e-6)


def burnham_llf(data, S, p, r, F):
    """By the occasions of death and of emigration (Burnham 1993). A dot is an occasion with no search."""
    live, dead, total = data.marks[:, ::2], data.marks[:, 1::2] == "1", 0.0
    first, T = (live == "1").argmax(axis=1), data.occasions
    here, away, gone = 1.0 * (first == 0), 0.0, 0.0
    for t in range(T):
        dying = (here + away) * (1 - S[t])
        gone = anp.where(dead[:, t], dying * r, gone + dying * (1 - r))
        here, away = here * S[t] * ~dead[:, t], away * S[t] * ~dead[:, t]
        if t < T - 1:
            seen, missed = (live[:, t + 1] == "1") & (first <= t), live[:, t + 1] == "0"
            away, gone = (away + here * (1 - F[t])) * ~seen, gone * ~seen
            here = here * F[t] * anp.where(seen, p, 1.0) * anp.where(missed, 1 - p, 1.0) + (first == t + 1)
    return total + anp.sum(anp.log(here + away + gone))


@pytest.mark.parametrize("with_dots", [False, True])
def test_live_dead_over_unequal_intervals(with_dots):
    histories = live_and_dead(np.random.default_rng(3), 1200, 4, 0.7, 0.6, 0.3, 0.8).histories
    if with_dots:
        histories = [h[:4] + "." + h[5:] if i % 3 and "1" in h[:4] else h for i, h in enumerate(histories)]
    lengths = np.array([1, 2, 1, 0.5])
    data, names = Encounters(histories, kind="live_dead", intervals=lengths), ["S", "p", "r", "F"]
    fit, ones = live_dead.fit(data), np.ones(1200)
    expected = maximised(
        lambda x: burnham_llf(data, x[0] ** lengths, x[1] * ones, x[2], x[3] ** lengths), fit.params[names]
    )
    assert_agrees(fit, names, expected)
    assert fit.nobs == (data.marks[:, ::2] == "1").sum()


def test_live_dead_has_no_p_or_f_in_its_last_interval():
    fit = live_dead.fit(live_and_dead(np.random.default_rng(4), 3000, 3, 0.7, 0.6, 0.3, 0.8), "S(t) p(t) r(.) F(t)")
    rates = [name for name in fit.params.index if name not in fit.coefficients]
    assert sorted(rates) == ["F1", "F2", "S1", "S2", "S3", "p2", "p3", "r"]


def test_known_fate_by_time_is_kaplan_and_meier_with_greenwoods_variance():
    data = collared(np.random.default_rng(5), np.full((150, 5), 0.85))
    at_risk, died = ((data.marks[:, i::2] == "1").sum(axis=0) for i in (0, 1))
    fit, survival = known_fate.fit(data, S="~time"), np.prod(1 - died / at_risk)
    whole = fit.derive("S1*S2*S3*S4*S5")
    assert (whole.value, whole.se) == pytest.approx(
        (survival, survival * np.sum(died / at_risk / (at_risk - died)) ** 0.5)
    )
    assert fit.nobs == at_risk.sum()


def test_known_fate_with_a_covariate_is_logistic_regression():
    mass = np.random.default_rng(6).normal(size=(200, 1))
    data = collared(np.random.default_rng(7), expit(1.5 + mass) * np.ones(4), {"mass": mass[:, 0]})
    at_risk, died = (data.marks[:, i::2] == "1" for i in (0, 1))

    def llf(b):
        S = expit(b[0] + b[1] * mass)
        return anp.sum((at_risk & ~died) * anp.log(S) + died * anp.log(1 - S))

    assert_agrees(known_fate.fit(data, S="~mass"), ["S_Intercept", "S_mass"], maximised(llf, [1, 1]))


def test_two_closed_occasions_are_lincoln_and_petersen():
    """With the variance n1 n2 (n1 - m)(n2 - m)/m^3 of Sekar and Deming (1949)."""
    found = closed.fit(
        Encounters({"10": 45, "01": 30, "11": 15}, kind="closed"), p="~time", conditional=True
    ).abundance()
    assert (found.value, found.se**2) == pytest.approx((60 * 45 / 15, 60 * 45 * 45 * 30 / 15**3))


def test_closed_with_two_classes_and_behaviour():
    p = np.repeat([[0.7], [0.25]], [300, 400], axis=0) * np.ones(7)
    data = trapped(np.random.default_rng(8), p, np.minimum(1, 1.1 * p))
    seen = data.marks == "1"
    waits, again = seen.argmax(axis=1), seen.sum(axis=1) - 1

    def llf(x):
        share, N = anp.array([[x[0]], [1 - x[0]]]), x[4]
        p, c = expit(x[1:3])[:, None], expit(x[1:3] + x[3])[:, None]
        chances = anp.sum(share * (1 - p) ** waits * p * c**again * (1 - c) ** (6 - waits - again), axis=0)
        unseen = N - len(seen)
        never = anp.log(anp.sum(share * (1 - p) ** 7))
        return anp.sum(anp.log(chances)) + unseen * never + gammaln(N + 1) - gammaln(unseen + 1)

    fit = closed.fit(data, p="~0 + mixture + seen_before", mixtures=2)
    names = ["pi", "p_state_class1", "p_state_class2", "p_seen_before", "N"]
    assert_agrees(fit, names, maximised(llf, fit.params[names]))
    assert fit.nobs == 7 * len(seen)


def test_the_dippers_under_popan_as_in_mark():
    fit = popan.fit(dippers("popan"), phi="~group*time", p="~group", pent="~group*time")
    assert (-2 * fit.llf, fit.nobs, fit.n_estimable) == (pytest.approx(719.85234, abs=1e-5), 519, 28)


def test_popan_by_time_approaches_jolly_and_seber():
    data, _ = entering(np.random.default_rng(9), 40_000, 0.8, 0.4, [0.15] * 4)
    seen = data.marks == "1"
    before, after = (seen.cumsum(axis=1) > seen), (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > seen)
    n, m, r, z = (mask.sum(axis=0)[1:4] for mask in (seen, seen & before, seen & after, ~seen & before & after))
    marked = m + n * z / r
    fit = popan.fit(data, "phi(t) p(t) pent(t)", constraints=["p1 = 1", "p5 = 1"])
    np.testing.assert_allclose(n / fit.params[["p2", "p3", "p4"]], n * marked / m, rtol=1e-3)
    np.testing.assert_allclose(fit.params[["phi2", "phi3"]], marked[1:] / (marked - m + n)[:2], rtol=1e-3)


@pytest.mark.parametrize(
    ("family", "data"),
    [
        (multistate, moving(np.random.default_rng(1), 400, 4, [0.8, 0.8], [0.6, 0.6], [[0.7, 0.3], [0.2, 0.8]])),
        (live_dead, live_and_dead(np.random.default_rng(2), 600, 3, 0.7, 0.6, 0.3, 0.7)),
        (known_fate, collared(np.random.default_rng(3), np.full((100, 4), 0.8))),
        (closed, trapped(np.random.default_rng(4), np.full((150, 4), 0.3))),
        (popan, entering(np.random.default_rng(5), 500, 0.7, 0.5, [0.2] * 3)[0]),
    ],
)
def test_the_bootstrap_draws_studies_like_the_data(family, data):
    fit = family.fit(data)
    replicates, name = fit.bootstrap(8, seed=1), fit.params.index[0]
    assert not replicates.errors and abs(replicates.params[name].mean() - fit.params[name]) < 1.2 * fit.bse[name]


@pytest.mark.parametrize(
    ("histories", "options", "message"),
    [
        (["1000", "1110"], {"kind": "live_dead"}, "Record 2.*after its death"),
        (["1000", "1101"], {"kind": "live_dead"}, "Record 2.*dead 2 times"),
        (["1010", "1110"], {"kind": "known_fate"}, "Record 2.*after its death"),
        (["1010", "1001"], {"kind": "known_fate"}, "Record 2.*'01' in interval 2"),
        (["AB0", "AC0"], {"kind": "multistate", "states": "AB"}, "Record 2.*unknown state 'C'"),
        (["110", "000"], {"kind": "closed"}, "Record 2.*no capture"),
    ],
)
def test_an_impossible_history_is_refused(histories, options, message):
    with pytest.raises(lk.LikelihoodError, match=message):
        Encounters(histories, **options)


def test_the_name_of_a_fit_with_a_fixed_rate_gives_that_fit():
    fixed = live_dead.fit(load("geese"), F=1)
    named = live_dead.fit(load("geese"), fixed.model.name)
    assert (named.model.name, named.params["F"], named.llf) == (fixed.model.name, 1, pytest.approx(fixed.llf))


@pytest.mark.parametrize("value", [2, -0.1, float("nan"), [1, 1]])
def test_a_rate_is_fixed_at_a_probability(value):
    with pytest.raises(lk.LikelihoodError, match=r"F is .* from 0 to 1"):
        live_dead.model(load("geese"), F=value)


def marks_interval(size, se, seen):
    """Burnham et al. (1987, page 212)."""
    spread = np.exp(1.959964 * np.sqrt(np.log1p((se / (size - seen)) ** 2)))
    return pytest.approx([seen + (size - seen) / spread, seen + (size - seen) * spread])


@pytest.mark.parametrize("family", [closed, popan])
def test_a_total_has_one_interval(family):
    fit = family.fit(dippers("popan").pooled())
    expected = marks_interval(fit.params["N"], fit.bse["N"], 294)
    assert list(fit.abundance().conf_int()) == expected
    assert list(fit.conf_int().loc["N"]) == expected
    assert list(fit.derive("N").conf_int()) == expected
    assert list(lk.average([fit], "N").conf_int()) == expected


def test_hugginss_abundance_is_averaged_over_models():
    fits = {name: closed.fit(load("voles"), name, conditional=True) for name in ("M0", "Mb")}
    weights = lk.compare(fits).weight[list(fits)].to_numpy()
    sizes, errors = np.array([(fit.abundance().value, fit.abundance().se) for fit in fits.values()]).T
    size = weights @ sizes
    se = np.sqrt(weights @ (errors**2 + (sizes - size) ** 2))
    mean = lk.average(fits, "abundance")
    assert (mean.value, mean.se) == pytest.approx((size, se))
    assert list(mean.conf_int()) == marks_interval(size, se, fits["M0"].abundance().seen)


def test_a_covariate_by_time_may_be_numbered_by_year():
    weights = np.random.default_rng(5).normal(size=(3, 60))
    histories = ["101010", "110000", "101100", "101011"] * 15

    def study(numbers):
        table = {f"w{number}": each for number, each in zip(numbers, weights)}
        return Encounters(histories, kind="known_fate", data=table, intervals=[1, 2, 1], first_year=2001)

    by_year = known_fate.analyze(study([2001, 2002, 2004])).fits["S(t+w)"]
    assert by_year.llf == pytest.approx(known_fate.fit(study([1, 2, 3]), S="~time + w").llf)
    with pytest.raises(lk.LikelihoodError, match="w1 and w2001 are for the same occasion"):
        known_fate.fit(study([1, 2001, 2002]), S="~w")


@pytest.mark.parametrize("conditional", [False, True])
def test_the_abundance_of_a_group_by_its_label(conditional):
    data = dippers("closed")
    fit = closed.fit(data, p="~group", conditional=conditional)
    alone = closed.fit(data.select("male"), conditional=conditional).abundance()
    assert (fit.abundance("male").value, fit.abundance("male").seen) == (pytest.approx(alone.value), alone.seen)
    with pytest.raises(lk.LikelihoodError, match="no animal has it"):
        fit.abundance("males")


def test_a_number_fixes_a_rate_of_the_arrays_too():
    data = load("dippers")
    expected = recapture.fit(data, phi="~1", constraints=["p = 0.9"])
    for fit in recapture.fit(data, phi="~1", p=0.9), recapture.fit(data, "phi(.) p(=0.9)"):
        assert (fit.model.name, fit.llf, fit.n_estimable) == ("phi(~1) p(=0.9)", pytest.approx(expected.llf), 1)
    assert recovery.fit(load("mallards").select("adult"), S=0.6, f="~time").params["S"] == 0.6
