"""Each plot draws on the axes that it is given, and shows the numbers of its table."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import likelihood as lk

MODEL = lk.Model([["f1", "S1*f2", "S1*S2*f3"], [None, "f2", "S2*f3"], [None, None, "f3"]])
COUNTS, RELEASED = [[10, 13, 6], [None, 58, 21], [None, None, 54]], [231, 649, 885]
FIT, SIMPLE = MODEL.fit(COUNTS, RELEASED), MODEL.constrain("S1 = S2")


@pytest.fixture
def ax():
    return Figure().subplots()


def longest_line(ax):
    return max((line.get_xydata() for line in ax.lines), key=len).T


def test_rates_over_time(ax):
    assert FIT.plot(ax, names=["f1", "f2", "f3"]) is ax
    assert longest_line(ax)[1] == pytest.approx(FIT.params[["f1", "f2", "f3"]].to_numpy())
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert ends == pytest.approx(FIT.conf_int(names=["f1", "f2", "f3"]).to_numpy())


def test_residuals(ax):
    assert FIT.plot_residuals(ax) is ax
    assert ax.images[0].get_array()[0, 1] == pytest.approx(FIT.residuals.iloc[0, 1])


def test_the_profile_of_a_binomial_share(ax):
    assert lk.Model([["p", "1 - p"]]).fit([[7, 13]]).derive("p").plot(ax) is ax
    p, deviance = longest_line(ax)
    assert deviance == pytest.approx(2 * (7 * np.log(0.35 / p) + 13 * np.log(0.65 / (1 - p))), abs=1e-7)


def test_weights(ax):
    comparison = lk.compare({"general": FIT, "$simple^$": SIMPLE.fit(COUNTS, RELEASED)})
    assert lk.plot_weights(comparison, ax) is ax
    assert sorted(bar.get_width() for bar in ax.patches) == sorted(comparison.weight)
    ax.figure.draw_without_rendering()


def test_power(ax):
    assert lk.plan(MODEL, FIT, RELEASED).plot(SIMPLE, ax) is ax
    total, power = longest_line(ax)
    larger = lk.plan(MODEL, FIT, np.round(np.array(RELEASED) * total[-1] / sum(RELEASED)))
    assert power[-1] == pytest.approx(larger.power(SIMPLE), abs=1e-3)


def test_a_closed_form_against_the_maximum(ax):
    wrong = lk.verify(lk.Model([["p", "1 - p"]]), lambda counts, released: {"p": 0.4}, [[7, 13]])
    assert wrong.plot(ax) is ax
    points = np.vstack([each.get_offsets() for each in ax.collections])
    assert sorted(points[0]) == pytest.approx([0.35, 0.4])
