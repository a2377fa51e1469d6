"""Rows that have the same cells share their never-seen node."""

import pytest

import likelihood as lk

ROW = ["S*f", "S^2*f", "f"]


def test_equal_rows_fit_as_their_sum_does():
    apart = lk.Model([ROW, ROW]).fit([[30, 12, 50], [21, 17, 44]], [400, 300])
    summed = lk.Model([ROW]).fit([[51, 29, 94]], [700])
    assert apart.model.prepared.bounded.cells.program.size == summed.model.prepared.bounded.cells.program.size
    assert apart.llf == pytest.approx(summed.llf)
    assert list(apart.params) == pytest.approx(list(summed.params))
    assert list(apart.bse) == pytest.approx(list(summed.bse))


def test_equal_rows_with_none_unseen_are_held_to_a_sum_of_1():
    """With every animal seen, the estimates are the shares."""
    with pytest.warns(lk.ConvergenceWarning, match="meant to be complete"):
        fit = lk.Model([["a", "b"], ["a", "b"]]).fit([[30, 10], [15, 45]], [40, 60])
    assert list(fit.params) == pytest.approx([0.45, 0.55])
