"""Equal ways of declaring a model give equal fits."""

import re
from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import likelihood as lk
from tests.support.trial.cases import FIRST_STUDY, draw
from tests.support.trial.kinds import KINDS
from tests.support.trial.writing import as_sympy, number

each_kind = pytest.mark.parametrize("kind", list(KINDS))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=3, phases=[Phase.generate])
turns, randoms = st.integers(0, FIRST_STUDY // len(KINDS) - 1), st.randoms(use_true_random=True)


def case_for(kind, turn):
    return draw(turn * len(KINDS) + list(KINDS).index(kind))


def fit_of(case, bounds=None):
    return lk.Model(case.cells, bounds or case.bounds).fit(case.counts, case.released)


def a_cell(case):
    """The cell with the largest count. It is estimable, and the same however the classes of a mixture are labelled."""
    return max((pair for row in zip(case.cells, case.counts) for pair in zip(*row) if pair[0]), key=lambda x: x[1])[0]


def assert_same(fit, other, quantity, others_quantity):
    assert fit.converged
    assert other.converged
    assert other.llf == pytest.approx(fit.llf, abs=1e-6)
    assert other.n_estimable == fit.n_estimable
    first, second = fit.derive(quantity), other.derive(others_quantity)
    assert second.value == pytest.approx(first.value, rel=1e-4, nan_ok=True)
    assert second.se == pytest.approx(first.se, rel=1e-4, nan_ok=True)


def with_each_cell(case, rewrite):
    return replace(case, cells=[[cell and rewrite(cell) for cell in row] for row in case.cells])


@each_kind
@seeded
@given(turns, randoms, st.sampled_from([1e4, 1e-4, 1e-2, 365.0, 0.3048]))
def test_rescaling_a_parameter(kind, turn, random, factor):
    case = case_for(kind, turn)
    # Shares keep their units: it is in those that 1 less their sum is known for a probability.
    names = [name for name in case.parameters.names if name not in case.parameters.shares]
    assume(names)
    name = random.choice(names)
    scaled = with_each_cell(case, lambda cell: re.sub(rf"\b{name}\b", f"({name}/{number(factor)})", cell))
    ends = tuple(None if end is None else end * factor for end in case.bounds.get(name, (0, 1)))
    assert_same(fit_of(case), fit_of(scaled, case.bounds | {name: ends}), a_cell(case), a_cell(scaled))


@each_kind
@seeded
@given(turns, randoms)
def test_reordering_rows_and_cells(kind, turn, random):
    case = case_for(kind, turn)
    rows = random.sample(range(len(case.cells)), len(case.cells))
    orders = [random.sample(range(len(case.cells[i])), len(case.cells[i])) for i in rows]
    cells, counts = (
        [[table[i][j] for j in order] for i, order in zip(rows, orders)] for table in (case.cells, case.counts)
    )
    shuffled = replace(case, cells=cells, counts=counts, released=case.released and [case.released[i] for i in rows])
    assert_same(fit_of(case), fit_of(shuffled), a_cell(case), a_cell(case))


def by_sympy(operation):
    return lambda cell, names: str(operation(as_sympy(cell, names, {"Phi": sympy.Function("Phi")})))


REWRITINGS = {
    "common factors taken out": by_sympy(sympy.factor_terms),
    "over one denominator": by_sympy(sympy.together),
    "in two parts": lambda cell, _: f"({cell})/4 + 0.75*({cell})",
    "as 1 less its complement": lambda cell, _: f"1 - (1 - ({cell}))",
}


@each_kind
@seeded
@given(turns, randoms)
def test_rewriting_a_cell(kind, turn, random):
    case = case_for(kind, turn)
    chosen = random.choice([cell for row in case.cells for cell in row if cell])
    text = REWRITINGS[random.choice(list(REWRITINGS))](chosen, case.parameters.names)
    rewritten = with_each_cell(case, lambda cell: text if cell == chosen else cell)
    assert_same(fit_of(case), fit_of(rewritten), a_cell(case), a_cell(rewritten))


@each_kind
@seeded
@given(turns)
def test_writing_out_the_last_cell_or_leaving_it_off(kind, turn):
    case = case_for(kind, turn)
    if case.released is None:
        cells, counts = ([row[:-1] for row in table] for table in (case.cells, case.counts))
        other = replace(case, cells=cells, counts=counts, released=np.sum(case.table, axis=1).tolist())
    else:
        cells = [[*row, "1" + "".join(f" - ({cell})" for cell in row if cell)] for row in case.cells]
        counts = [[*row, total - sum(filter(None, row))] for row, total in zip(case.counts, case.released)]
        other = replace(case, cells=cells, counts=counts, released=None)
    assert_same(fit_of(case), fit_of(other), a_cell(case), a_cell(case))
