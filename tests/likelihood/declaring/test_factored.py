"""Cells that are held as factors are those that the parser and the rebuilder give for each cell alone."""

import numpy as np
import pytest

import likelihood as lk
from likelihood.declaring import expressions as ex
from likelihood.declaring.matrix import read_matrix, substituted
from likelihood.declaring.parser import expression

PIECES = ["a", " b", "c ", "(1 - a)", "(1-b-c)", "a^2", "b^0.5", "c**2", "0.5", "(0.25)", "(a/b)", "exp(-a*b*c)", "-a"]
VALUES = [{"a": "b"}, {"a": "1"}, {"b": "0.5", "c": "a*d"}, {"a": "logistic(u + v)"}, {"c": "0"}]


def random_cells(seed):
    random = np.random.default_rng(seed)
    return [["*".join(["d", *random.choice(PIECES, random.integers(6))]) for _ in range(6)] for _ in range(10)]


@pytest.mark.parametrize("seed", range(len(VALUES)))
def test_reading_and_substituting_agree_with_each_cell_alone(seed):
    cells, values = random_cells(seed), {name: expression(text, "") for name, text in VALUES[seed].items()}
    alone = {(i, j): expression(text, "") for i, row in enumerate(cells) for j, text in enumerate(row)}
    matrix = read_matrix(cells)
    assert dict(matrix.entries) == alone

    rebuilt = {position: ex.rebuild(entry, values) for position, entry in alone.items()}
    entries = substituted(matrix, values).entries
    assert dict(entries) == {position: entry for position, entry in rebuilt.items() if entry != 0}
    assert len(set(entries.cells.values())) == len(set(entries.values()))


def test_a_name_in_a_cell_that_cannot_occur_is_no_parameter():
    assert lk.Model([["p*q", "r*0*s"]]).parameters == ("p", "q")


def test_a_fault_in_one_factor_names_its_first_cell():
    with pytest.raises(lk.LikelihoodError, match=r"Row 2, column 1, .a\*\(1 -\).: unexpected"):
        lk.Model([["a*b"], ["a*(1 -)"], ["b*(1 -)"]])
    with pytest.raises(lk.LikelihoodError, match="Row 2, column 1, under the constraints: division by zero"):
        lk.Model([["a*b"], ["a*(1 - c/b)"]]).constrain("b = 0")
