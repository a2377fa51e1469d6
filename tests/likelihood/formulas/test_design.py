"""Designs from tables of animals: frequencies, factors that count, and levels with no row."""

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

from likelihood.formulas.design import Design
from likelihood.formulas.grammar import read_formula
from likelihood.formulas.variables import Factor, Level, Table, column_of

AGE = Factor(np.array([1, 2, 3, 1]), tuple(Level(f"age{age}", age) for age in range(4)), counts=True)


def design(text, table):
    return Design(read_formula(text, table.columns), table)


@pytest.mark.parametrize("text", ["~center(x)", "~scale(x)", "~poly(x, 3)"])
def test_a_frequency_is_as_many_rows(text):
    x, frequency = np.array([1.0, 2.5, 4, 7, 11]), np.array([3, 1, 2, 5, 1])
    twice = Table({"x": np.tile(x, 2)}, {"x": np.tile(np.arange(5), 2)}, {"x": np.tile(frequency, 2).astype(float)})
    written_out = design(text, Table({"x": np.repeat(x, frequency)}))
    np.testing.assert_allclose(design(text, twice).rows({"x": x}), written_out.rows({"x": x}), atol=1e-14)


def test_a_factor_that_counts_is_a_number_inside_a_call():
    table = Table({"age": AGE})
    assert design("~age", table).labels == ["Intercept", "age[age2]", "age[age3]"]
    np.testing.assert_allclose(design("~0 + I(age) + log(age)", table).matrix[:3], [[x, np.log(x)] for x in (1, 2, 3)])


def test_a_term_that_others_account_for_is_found_in_a_long_table():
    random = np.random.default_rng(3)
    site = random.integers(0, 6, 20_000)
    columns = {"site": column_of("site", site.astype(str)), "height": (1000 + random.normal(size=6))[site]}
    found = design("~site + height + x", Table(columns | {"x": random.normal(size=len(site))}))
    assert (found.rank, found.redundant) == (7, ["height"])


MAIN_EFFECTS = ["1", "x + a + b", "0 + x + a + b", "0 + b + x + a", "0 + x", "0 + a + x + 1"]


@pytest.mark.parametrize("text", [*MAIN_EFFECTS, "a*b", "b*a", "a*x + b", "x*b*a", "a + b + b:a", "0 + a*b", "a + a:b"])
def test_terms_have_the_columns_that_formulaic_gives(text):
    frame = pd.DataFrame({"a": np.repeat(list("pqr"), 10), "b": np.resize(list("stu"), 30), "x": range(30)})
    found = design(f"~{text}", Table({name: column_of(name, frame[name].to_numpy()) for name in frame}))
    np.testing.assert_array_equal(found.matrix, model_matrix(text, frame).to_numpy())
