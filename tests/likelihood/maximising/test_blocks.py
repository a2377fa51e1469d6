"""A model fitted block by block, against the same model fitted whole."""

import warnings

import numpy as np
import pandas as pd
import pytest

import likelihood as lk
from likelihood.maximising.blocks import PreparedBlocks
from likelihood.model import model_of

OCCASIONS = 4
COUNTS = {
    "a": [[30, 12, 5], [None, 40, 14], [None, None, 35]],
    "b": [[10, 25, 12], [None, 20, 11], [None, None, 30]],  # Survival is on its bound.
    "c": [[25, 0, 0], [None, 0, 0], [None, None, 0]],  # Little is determined.
}


def cells_of(group):
    def cell(i, j):
        missed = [f"phi{t}_{group}*(1 - p{t + 1}_{group})" for t in range(i, j)]
        return "*".join([*missed, f"phi{j}_{group}*p{j + 1}_{group}"])

    return [[cell(i, j) if j >= i else None for j in range(1, OCCASIONS)] for i in range(1, OCCASIONS)]


def interleaved(by_group):
    return [row for rows in zip(*by_group) for row in rows]


@pytest.fixture(autouse=True)
def unpacked(monkeypatch):
    monkeypatch.setattr("likelihood.declaring.blocks._SMALL", 0)


def in_blocks(model):
    return model_of(PreparedBlocks(model.prepared.declaration))


def both(constraints=(), released=100, counts=COUNTS, **options):
    whole = lk.Model(interleaved(map(cells_of, counts))).constrain(*constraints).with_aliases({"first": "phi1_a"})
    return [each.fit(interleaved(counts.values()), released, **options) for each in (in_blocks(whole), whole)]


def assert_same(blocked, whole):
    for name in "llf", "deviance", "aicc", "n_estimable", "df_resid", "nobs", "converged":
        assert getattr(blocked, name) == pytest.approx(getattr(whole, name), abs=1e-6), name
    assert (blocked.confounded, blocked.at_boundary) == (whole.confounded, whole.at_boundary)
    pd.testing.assert_frame_equal(blocked.to_frame(), whole.to_frame(), atol=1e-5)
    pd.testing.assert_frame_equal(blocked.cov_params(), whole.cov_params(), atol=1e-7)
    pd.testing.assert_frame_equal(blocked.expected, whole.expected, atol=1e-5)
    assert blocked.goodness_of_fit().statistic == pytest.approx(whole.goodness_of_fit().statistic, abs=1e-5)


def test_confounded_undetermined_and_on_a_bound():
    blocked, whole = both()
    assert len(blocked.estimates.parts) == 3
    assert {"confounded", "on a bound", "undetermined", ""} <= set(whole.to_frame().note)
    assert_same(blocked, whole)
    assert_same(blocked.with_dispersion(2), whole.with_dispersion(2))
    assert sorted(str(blocked.summary()).splitlines()) == sorted(str(whole.summary()).splitlines())
    assert lk.compare({"blocked": blocked, "whole": whole}).delta.max() < 1e-6


@pytest.mark.parametrize(
    ("constraints", "blocks"),
    [
        (["p4_a = p4_b = 0.5"], 2),
        (["p2_a = p2_b"], 1),
        (["phi1_b <= phi1_a"], 1),
        (["logit(p2_a) = u", "logit(p3_a) = u + v", "phi2_a <= 0.5"], 2),
    ],
)
def test_constraints_join_the_blocks_that_they_tie(constraints, blocks):
    blocked, whole = both(constraints, counts={group: COUNTS[group] for group in "ab"})
    assert len(blocked.estimates.parts) == blocks
    assert_same(blocked, whole)


def test_unbounded_with_expected_information_and_a_start():
    counts = {group: COUNTS[group] for group in "ab"}
    assert_same(*both(counts=counts, bounded=False, information="expected", start_params={"first": 0.4}))


def test_a_block_with_no_animals():
    counts = {"a": COUNTS["a"], "b": [[0, 0, 0], [None, 0, 0], [None, None, 0]]}
    assert_same(*both(counts=counts, released=[100, 0] * 3))


@pytest.mark.parametrize("expr", ["phi3_a*p4_a", "p2_a/p2_b", "first - phi1_b", "phi3_a - phi3_b"])
def test_derived_within_and_across_blocks(expr):
    blocked, whole = (fit.with_dispersion(1.5).derive(expr) for fit in both())
    assert blocked.note == whole.note
    numbers = [[each.value, each.se, *each.conf_int()] for each in (blocked, whole)]
    assert numbers[0] == pytest.approx(numbers[1], abs=1e-5, nan_ok=True)


def test_messages_number_the_rows_of_the_whole():
    model = in_blocks(lk.Model([["a", "1 - a"], ["b*c", "b*(1 - c)"]]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit([[20, 30], [25, 25]], 50)
    assert [str(each.message)[:18] for each in caught] == ["Row 2 was probably"]


def test_what_needs_the_whole_is_refused():
    blocked = both()[0]
    for attempt in (
        lambda: blocked.bootstrap(5),
        lambda: blocked.derive(lambda rates: rates["p2_a"]),
        lambda: blocked.model.simulate(blocked, 100),
        lambda: blocked.model.identifiability(),
    ):
        with pytest.raises(lk.LikelihoodError, match="fitted as 3 blocks"):
            attempt()


def test_past_the_limit_a_model_is_split_or_refused(monkeypatch):
    monkeypatch.setattr("likelihood.maximising.blocks.MAX_PARAMETERS", 2)
    fit = lk.Model([[f"p{i}"] for i in range(4)]).fit([[10], [20], [30], [40]], 100)
    shares = np.array([0.1, 0.2, 0.3, 0.4])
    assert len(fit.estimates.parts) == 4
    assert list(fit.params) == pytest.approx(shares)
    assert list(fit.bse) == pytest.approx(np.sqrt(shares * (1 - shares) / 100))
    with pytest.raises(lk.LikelihoodError, match="3 are tied together"):
        lk.Model([[f"p{i}*q*r"] for i in range(4)])
