"""Damaged input raises nothing but LikelihoodError. Set FUZZ to a number of rounds for a longer run."""

import os
import random
import re
from pathlib import Path

import pytest
from likelihood.models import load, read, recapture
from likelihood.models.io.model_file import read_model_file
from likelihood.models.io.trees import read_trees, tree_counts, tree_model

import likelihood as lk
from tests.support import files

ROUNDS = int(os.environ.get("FUZZ", 100))
PIECES = [
    *";,\n\t \"'()[]{}=*/^-+~.:#01\x00é²٣",
    *["", "/*", "*/", "**", "-1", "NA", "nan", "inf", "1e400", "9" * 30, "9999", "0.5", "total", "group", "year", "ch"],
    *["proc", "groups=0", "time interval 0;", "recovery matrix group=2;", "true", "[]", "log(", "<=", "I(", "sex"],
]


def damaged(text, seed):
    rng, parts = random.Random(seed), re.findall(r"\w+|\W", text)
    for _ in range(rng.choice([1, 1, 2, 5])):
        i = min(rng.randrange(len(parts) + 1), rng.randrange(len(parts) + 1))
        parts[i : i + rng.choice([0, 1, 1, 1, 4, 1000])] = [rng.choice(rng.choice([PIECES, parts]))]
    return "".join(parts)


def refusals(text, use):
    count = 0
    for seed in range(ROUNDS):
        try:
            use(damaged(text, seed))
        except lk.LikelihoodError:
            count += 1
        except Exception as error:
            error.add_note(repr(damaged(text, seed)[:600]))
            raise
    return count


@pytest.mark.parametrize("name", [*files.RECOVERY_FILES, *files.RECAPTURE_FILES])
def test_data_files(saved, name):
    text = files.lines((files.RECOVERY_FILES | files.RECAPTURE_FILES)[name].splitlines()[:300])
    text += "B0,1990,\n" * (name == "birds.csv")
    assert 0 < refusals(text, lambda text: str(read(saved(text)).summary())) < ROUNDS


def test_model_files():
    def use(text):
        return [str(fit().summary()) for fit in read_model_file(text, Path()).hypotheses.values()]

    assert 0 < refusals(files.MODEL_FILE, use) < ROUNDS


def test_trees_and_their_counts():
    assert 0 < refusals(files.TREES, lambda text: tree_model(read_trees(text))) < ROUNDS
    assert 0 < refusals(files.TREE_COUNTS, lambda text: tree_counts(text, read_trees(files.TREES))) < ROUNDS


def test_expressions_constraints_and_formulas():
    model, data = lk.Model([["a*b", "c"]]), load("dippers")
    assert 0 < refusals("a*(1 - b)^2 + logistic(c/3)/9", lambda text: str(lk.Model([[text]]))) < ROUNDS
    assert 0 < refusals("a = b*(1 - c) = 0.25", model.constrain) < ROUNDS
    assert 0 < refusals("~group*trend + I(trend**2)", lambda text: recapture.model(data, phi=text)) < ROUNDS
