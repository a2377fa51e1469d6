"""Blocks that share some parameters. Every expected value is from the same model fitted whole."""

import pickle

import numpy as np
import pandas as pd
import pytest

import likelihood as lk
from likelihood.maximising.blocks import PreparedBlocks
from likelihood.model import model_of

OCCASIONS, GROUPS = 5, "abcde"


def cells_of(phi, p, group):
    def cell(i, j):
        missed = [f"{phi(t, group)}*(1 - {p(t + 1, group)})" for t in range(i, j)]
        return "*".join([*missed, phi(j, group), p(j + 1, group)])

    return [[cell(i, j) if j >= i else None for j in range(1, OCCASIONS)] for i in range(1, OCCASIONS)]


def model(phi=lambda t, g: f"phi{t}_{g}", p=lambda t, g: f"p{t}"):
    return lk.Model([row for group in GROUPS for row in cells_of(phi, p, group)])


MODELS = {
    "p(t)": model(),
    "p(.)": model(p=lambda t, g: "p"),
    "shared product": model(phi=lambda t, g: f"phi{t}_{g}" if t < 3 else f"phi{t}"),
    "shared by some": model(p=lambda t, g: f"p{t}" if g in "abc" else f"q{t}"),
    "logit trend": model().constrain(*(f"logit(p{t}) = u + {t}*v" for t in range(2, OCCASIONS + 1))),
}


def study(seed, released, capture=(0.5, 0.7, 0.4, 0.6)):
    """Groups that differ in survival, each of which may lack a release."""
    random = np.random.default_rng(seed)
    rates = {f"p{t}": p for t, p in enumerate(capture, 2)}
    rates |= {f"phi{t}_{g}": phi for g in GROUPS for phi in [random.uniform(0.4, 1)] for t in range(1, OCCASIONS)}
    totals = released * (random.random(len(GROUPS) * (OCCASIONS - 1)) > 0.1)
    return MODELS["p(t)"].simulate(rates, totals, seed=seed), totals


@pytest.fixture
def in_blocks(monkeypatch):
    def split(whole):
        monkeypatch.setattr("likelihood.declaring.blocks._SMALL", 0)
        with monkeypatch.context() as patch:
            patch.setattr("likelihood.maximising.blocks.MAX_PARAMETERS", 12)
            prepared = PreparedBlocks(whole.prepared.declaration)
        assert prepared.shared
        return model_of(prepared)

    return split


def assert_same(blocked, whole):
    for name in "llf", "deviance", "n_estimable", "df_resid", "converged":
        assert getattr(blocked, name) == pytest.approx(getattr(whole, name), abs=1e-6), name
    pd.testing.assert_frame_equal(blocked.to_frame(method="wald"), whole.to_frame(method="wald"), atol=1e-5)
    pd.testing.assert_frame_equal(blocked.cov_params(), whole.cov_params(), atol=1e-6)
    pd.testing.assert_frame_equal(blocked.expected, whole.expected, atol=1e-3)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("seed", "released"), [(1, 300), (2, 300), (3, 30), (4, 8)])
def test_as_the_whole(name, seed, released, in_blocks):
    data = study(seed, released)
    assert_same(in_blocks(MODELS[name]).fit(*data), MODELS[name].fit(*data))


@pytest.mark.parametrize("capture", [(0.5, 1.0, 0.4, 0.6), (0.5, 0.0, 0.4, 0.6)])
def test_a_shared_rate_on_a_bound(capture, in_blocks):
    """The first climb also ends with one group's last survival at 1, on the ridge of p5. That must not hold p5."""
    counts, _ = study(5, 40, capture)
    blocked, whole = (each.fit(counts, 40) for each in (in_blocks(MODELS["p(t)"]), MODELS["p(t)"]))
    assert "p3" in whole.at_boundary
    assert_same(blocked, whole)
    assert blocked.conf_int(names="p3").isna().all(axis=None)
    with pytest.raises(lk.LikelihoodError, match="no profile"):
        blocked.conf_int(method="profile", names="p2")


def test_from_a_start_that_puts_the_last_survivals_on_their_bound(in_blocks):
    data = study(6, 300)
    blocked = in_blocks(MODELS["p(t)"]).fit(*data, start_params={"p5": 0.2})
    assert_same(blocked, MODELS["p(t)"].fit(*data))


def test_unbounded_with_expected_information_and_dispersion(in_blocks):
    whole, data = MODELS["shared product"], study(1, 300)
    fits = (each.fit(*data, bounded=False, information="expected") for each in (in_blocks(whole), whole))
    assert_same(*(fit.with_dispersion(2) for fit in fits))


def test_derived_quantities_profiles_and_the_summary(in_blocks):
    data = study(3, 30)
    blocked, whole = (each.fit(*data) for each in (in_blocks(MODELS["p(t)"]), MODELS["p(t)"]))
    for expr in "phi4_c*p5", "phi2_b/phi2_d", "phi4_a/phi4_e", "p2 - p3", "phi4_a - phi4_e":
        one, other = blocked.derive(expr), whole.derive(expr)
        assert [one.value, one.se] == pytest.approx([other.value, other.se], abs=1e-6, nan_ok=True)
        assert one.note == other.note
    # The other blocks are taken to second order: with only four of them, that shows in the third digit.
    own = [name for name in whole.model.parameters if name.startswith("phi")]
    pd.testing.assert_frame_equal(*(fit.conf_int(method="profile", names=own) for fit in (blocked, whole)), atol=5e-3)
    assert "5 blocks of rows, which share 4" in str(blocked.summary())
    assert pickle.loads(pickle.dumps(blocked)).bse.equals(blocked.bse)


def test_what_cannot_be_done_rightly_is_refused(in_blocks):
    counts, released = study(1, 300)
    with pytest.raises(lk.LikelihoodError, match="an inequality holds with equality"):
        in_blocks(MODELS["p(t)"].constrain("phi1_a*phi2_a <= 0.45")).fit(counts, released)
    # None is seen after occasion 3, which either a survival or a capture of 0 would explain.
    early = np.array(counts, dtype=float) * [1, 1, 0, 0]
    assert "p4" in MODELS["p(t)"].fit(early, released).confounded
    with pytest.raises(lk.LikelihoodError, match="do not determine p3, p4"):
        in_blocks(MODELS["p(t)"]).fit(early, released)
    mixture = lk.Model([[f"w*a{i} + (1 - w)*b{i}", f"w*a{i}*(1 - a{i})"] for i in range(7)])
    with pytest.raises(lk.LikelihoodError, match="several peaks"):
        in_blocks(mixture).fit([[30, 10]] * 7, 100)
