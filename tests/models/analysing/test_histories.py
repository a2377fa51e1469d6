"""The analyses of the families on histories, their tables and their plots."""

import re
from functools import cache

import numpy as np
import pytest
from likelihood.models import Encounters, closed, known_fate, live_dead, load, multistate, popan
from matplotlib import pyplot

import likelihood as lk

SEEN = {"A00": 60, "AA0": 22, "A0A": 7, "AAA": 14, "AB0": 11, "A0B": 5, "ABB": 8, "AAB": 5, "ABA": 2}
SEEN |= {"B00": 48, "BB0": 26, "B0B": 10, "BBB": 21, "BA0": 5, "B0A": 3, "BBA": 3, "BAA": 3}
BIRDS = {"100000": 190, "110000": 30, "101000": 62, "101100": 11, "100100": 12, "101010": 31, "100010": 24}
BIRDS |= {"100001": 5, "101011": 4, "001000": 205, "001100": 28, "001010": 88, "001011": 12, "001001": 14}
FATES = {"101010": 31, "110000": 9, "101100": 4, "101011": 3, "100000": 2, "001010": 6}


def weighed_fates():
    """Survival rises with weight, and is the same in both groups."""
    random = np.random.default_rng(1)
    weight = random.normal(50, 5, 300).round(1)
    lived = random.geometric(1 / (1 + np.exp(1 + 0.2 * (weight - 50)))) - 1
    histories = [("10" * n + "11" + "00" * 3)[:6] for n in lived]
    return Encounters(histories, None, ["F", "M"] * 150, kind="known_fate", data={"weight": weight})


def trapped(data=False):
    """Of 300 animals, with p = 0.45 and c = 0.15."""
    random, caught = np.random.default_rng(2), np.zeros((300, 3), dtype=int)
    for t in range(3):
        caught[:, t] = random.random(300) < np.where(caught.any(axis=1), 0.15, 0.45)
    caught = caught[caught.any(axis=1)]
    return Encounters(caught, kind="closed", data={"x": random.normal(size=len(caught))} if data else None)


def open_study(p, size=3000):
    random, shares = np.random.default_rng(3), [0.4, 0.1, 0.35, 0.15]
    entry, life = random.choice(4, size, p=shares)[:, None], random.geometric(0.3, size)[:, None]
    present = (entry <= np.arange(4)) & (np.arange(4) < entry + life)
    caught = present & (random.random((size, 4)) < p)
    return Encounters(caught[caught.any(axis=1)].astype(int), kind="popan"), present.sum(axis=0)


STUDIES = {
    "multistate": lambda: Encounters(SEEN, kind="multistate"),
    "live_dead": lambda: Encounters(BIRDS, kind="live_dead"),
    "known_fate": weighed_fates,
    "closed": trapped,
    "popan": lambda: open_study([0.3, 0.7, 0.4, 0.6])[0],
}
FAMILIES = dict(zip(STUDIES, [multistate, live_dead, known_fate, closed, popan]))


@cache
def analysed(kind):
    return FAMILIES[kind].analyze(STUDIES[kind]())


@pytest.mark.parametrize("kind", STUDIES)
def test_the_conclusion_quotes_only_figures_of_the_tables(kind):
    sections = analysed(kind).sections()
    shown = str(lk.toolkit.Summary([block for name in ("survival", "tests", "comparison") for block in sections[name]]))
    text = re.sub(r"chi-square \S+", "", " ".join(analysed(kind).conclusion))
    quoted = set(re.findall(r"\d+\.\d+", text))
    assert quoted and quoted <= set(re.findall(r"\d+\.\d+", shown))


@pytest.mark.parametrize("kind", STUDIES)
def test_fit_takes_the_name_of_the_best_model(kind):
    analysis = analysed(kind)
    assert FAMILIES[kind].fit(analysis.data, analysis.best).llf == pytest.approx(analysis.fits[analysis.best].llf)


def test_a_covariate_is_found_with_its_direction_and_groups_are_still_told_apart():
    analysis = analysed("known_fate")
    slope, text = analysis.tables["slopes"].iloc[0], " ".join(analysis.conclusion)
    assert analysis.best == "S(weight)" and slope.lower < 0.2 < slope.upper
    assert "rises with weight" in text and "at the mean of weight" in text
    assert list(analysis.survival.group) == ["", "group F", "group M"]
    test = lk.lr_test(analysis.fits["S(weight)"], analysis.fits["S(g+weight)"])
    assert analysis.tests["S: group"].pvalue == pytest.approx(test.pvalue)


def test_a_survival_that_is_too_vague_is_not_parted_by_group():
    """Of six intervals at risk, four were lived through."""
    data = Encounters(["1010", "1100"] * 2, None, ["F", "F", "M", "M"], kind="known_fate")
    analysis = known_fate.analyze(data)
    assert analysis.survival.estimate.tolist() == pytest.approx([4 / 6])
    assert "says little about survival" in " ".join(analysis.conclusion)


def test_a_given_c_hat_widens_the_tables_and_the_bootstrap_adds_a_test():
    data = Encounters(FATES, kind="known_fate")
    plain, wide = known_fate.analyze(data), known_fate.analyze(data, 4, bootstrap=20, seed=1)
    assert wide.tables["survival curve"].se.to_numpy() == pytest.approx(2 * plain.tables["survival curve"].se)
    assert "20 replicates" in wide.tests["Bootstrap deviance"].note and "bootstrap" in " ".join(wide.conclusion)
    with pytest.raises(lk.LikelihoodError, match="bootstrap"):
        known_fate.analyze(data, bootstrap=0)


def test_the_curve_is_kaplan_and_meiers_with_greenwoods_errors():
    at_risk, died = np.array([49, 44, 40]), np.array([9, 4, 3])  # Counted by hand.
    expected = np.cumprod(1 - died / at_risk)
    data = Encounters(FATES, kind="known_fate", intervals=[1, 0.5, 2])
    curve = known_fate.survival_curve(known_fate.fit(data, S="~time"))
    assert list(curve.elapsed) == [1, 1.5, 3.5]
    assert curve.estimate.to_numpy() == pytest.approx(expected)
    assert curve.se.to_numpy() == pytest.approx(expected * np.sqrt(np.cumsum(died / at_risk / (at_risk - died))))


def test_moves_are_shares_of_the_survivors_when_all_are_seen():
    counts = {"AA": 30, "AB": 15, "AC": 5, "A0": 20, "BA": 4, "BB": 12, "BC": 4, "CA": 5, "CB": 5, "CC": 10, "C0": 9}
    table = multistate.moves(multistate.fit(Encounters(counts, kind="multistate"), p=1))
    shares = np.array([[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.25, 0.25, 0.5]])
    assert table.estimate.to_numpy() == pytest.approx(shares.ravel())
    assert table.se.to_numpy() == pytest.approx(np.sqrt(shares * (1 - shares) / [[50], [20], [20]]).ravel())


def test_a_response_to_capture_is_found_and_the_size_covered():
    analysis = analysed("closed")
    size = analysis.tables["abundance"].iloc[0]
    assert analysis.best == "Mb" and size.lower < 300 < size.upper
    assert analysis.fits["Mb"].llf == pytest.approx(closed.fit(analysis.data, c="~1").llf)


def test_with_a_covariate_every_closed_model_is_conditional():
    analysis = closed.analyze(trapped(data=True))
    assert "p: x" in analysis.tests and not any("N" in fit.params for fit in analysis.fits.values())


def test_with_certain_capture_the_numbers_are_the_counts_less_losses():
    counts = Encounters(["111", "110", "100", "100", "011", "010", "001"], [20, 10, 15, -7, 12, 6, 9], kind="popan")
    fit = popan.fit(counts, p=1, phi="~time", pent="~time")
    assert popan.abundance(fit).estimate.to_numpy() == pytest.approx([52, 48, 41], rel=1e-4)
    assert popan.recruits(fit).estimate.to_numpy() == pytest.approx([18, 9], rel=1e-4)


def test_what_is_confounded_in_popan_is_not_stated():
    analysis, truth = analysed("popan"), open_study([0.3, 0.7, 0.4, 0.6])[1]
    assert analysis.best == "phi(.) p(t) pent(t)" and "total" not in analysis.tables
    assert analysis.to_frame().note[["N", "p1"]].tolist() == ["confounded"] * 2
    sizes = analysis.tables["abundance"]
    assert sizes.estimate.isna().tolist() == [True, False, False, False]
    assert (abs(sizes.estimate - truth) < 3 * sizes.se)[1:].all()
    # Jolly and Seber's estimate from these counts, by hand.
    assert sizes.estimate[1] == pytest.approx(1320.7, rel=0.02)


@pytest.mark.parametrize(
    ("constraints", "missing"), [([], [True, False, False, True]), (["p1 = p2", "p3 = p4"], [False] * 4)]
)
def test_a_constraint_gives_the_ends_of_popan_an_estimate(constraints, missing):
    fit = popan.fit(open_study(0.5)[0], "phi(t) p(t) pent(t)", constraints=constraints)
    assert popan.abundance(fit).estimate.isna().tolist() == missing


def test_a_total_that_only_a_bound_holds_in_place_is_not_stated():
    """The search ends at p1 = 1, where the ridge of the likelihood meets its bound."""
    table = popan.abundance(popan.fit(load("dippers"), "phi(g) p(t) pent(t)"))
    assert set(table.occasion[table.estimate.isna()]) == {1981}


def test_the_groups_of_popan_add_up_and_are_drawn():
    fit = popan.fit(load("dippers"))
    sizes = popan.abundance(fit).pivot(index="occasion", columns="group", values="estimate")
    assert sizes["all"].to_numpy() == pytest.approx(sizes.drop(columns="all").sum(axis=1))
    ax = popan.plot_abundance(fit)
    assert ax.get_xlabel() == "year" and list(ax.lines[-1].get_ydata()) == pytest.approx(sizes["all"].tolist())
    pyplot.close("all")


@pytest.mark.parametrize(
    ("kind", "name"), [("multistate", "moves"), ("known_fate", "survival curve"), ("popan", "abundance")]
)
def test_a_figure_draws_its_table_on_the_axes_given(kind, name):
    ax, values = pyplot.subplots()[1], analysed(kind).tables[name].estimate.to_numpy()
    assert analysed(kind).figures()[name](ax) is ax
    drawn = ax.images[0].get_array().ravel() if ax.images else ax.lines[0].get_ydata()[-len(values) :]
    np.testing.assert_allclose(np.array(drawn, dtype=float), values)
    pyplot.close("all")


def test_popan_is_not_analysed_on_two_occasions():
    with pytest.raises(lk.LikelihoodError, match="needs three"):
        popan.analyze(Encounters({"10": 20, "01": 15, "11": 8}, kind="popan"))


def test_a_table_refuses_the_fit_of_another_family():
    with pytest.raises(lk.LikelihoodError, match=r"popan\.fit"):
        popan.abundance(known_fate.fit(Encounters(FATES, kind="known_fate")))


def test_two_occasions_give_about_lincoln_and_petersens_size():
    analysis = closed.analyze(Encounters({"10": 50, "01": 30, "11": 17}, kind="closed"))
    assert set(analysis.fits) == {"M0", "Mt"}
    assert analysis.tables["abundance"].estimate[0] == pytest.approx(67 * 47 / 17, rel=0.03)
    assert "cannot show a response to capture" in " ".join(analysis.conclusion)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_removal_study_has_no_rival_that_is_the_number_caught(sign):
    """Catches that halve exactly: Zippin's estimate is 800."""
    analysis = closed.analyze(Encounters({"100": sign * 400, "010": sign * 200, "001": sign * 100}, kind="closed"))
    assert not any("t" in name for name in analysis.fits)
    assert analysis.tables["abundance"].estimate[0] == pytest.approx(800, rel=0.005)
    assert "equal effort" in " ".join(analysis.conclusion)


def test_birds_marked_young_and_adult_differ_in_their_first_year_alone():
    random, histories, ages = np.random.default_rng(4), [], ["young", "adult"] * 3000
    for age in ages:
        marks, first, stay = np.zeros((4, 2), dtype=int), random.integers(2), random.geometric(0.3)
        marks[first, 0] = 1
        for t in range(first, 4):
            if random.random() > (0.4 if age == "young" and t == first else 0.8):
                marks[t, 1] = random.random() < 0.4
                break
            marks[t + 1 : t + 2, 0] = t + 1 - first < stay and random.random() < 0.6
        histories.append(marks.ravel())
    analysis = live_dead.analyze(Encounters(histories, None, ages, kind="live_dead"))
    assert analysis.best.startswith("S(new*g)")


def test_transients_that_pass_through_one_state_alone():
    random, histories = np.random.default_rng(6), []
    for _ in range(3000):
        first, state = random.integers(3), random.integers(2)
        marks = ["0"] * 4
        marks[first] = "AB"[state]
        for t in range(first, 3):
            if random.random() > (0.35 if t == first and state == 0 else 0.8):
                break
            state = state if random.random() < 0.7 else 1 - state
            marks[t + 1] = "AB"[state] if random.random() < 0.7 else "0"
        histories.append("".join(marks))
    assert "new*state" in multistate.analyze(Encounters(histories, kind="multistate")).best


def test_deaths_that_all_fall_in_one_interval_open_the_conclusion():
    late = {history: count for history, count in BIRDS.items() if "1" not in history[1:4:2]}
    opening = live_dead.analyze(Encounters(late, kind="live_dead")).conclusion[0]
    assert opening.startswith(f"All {5 + 4 + 12 + 14} reported deaths fall in interval 3.")
    assert "reported deaths" not in " ".join(analysed("live_dead").conclusion)


def test_a_small_standard_error_is_not_quoted_as_0():
    """Ten intervals at 0.5, from 400 fates: the SE of the product is 10 * 0.5^9 * 0.025."""
    fates = {"00" * i + fate + "00" * (9 - i): 20 for i in range(10) for fate in ("10", "11")}
    assert "is 0.00098 (SE 0.00049;" in known_fate.analyze(Encounters(fates, kind="known_fate")).conclusion[0]
