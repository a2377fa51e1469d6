"""What `likelihood fit` is to fit when it is given a tree model."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import likelihood as lk
from likelihood.errors import LikelihoodError

from ..io.files import decoded, read_bytes
from ..io.model_file import Job
from ..io.reading import located
from ..io.trees import read_trees, tree_counts, tree_model


def tree_job(source: str, text: str, options: dict[str, Any]) -> Job:
    with located(source):
        trees = read_trees(text)
        model = tree_model(trees).constrain(*options["constraint"])
    if options["counts"] is None:
        raise LikelihoodError(f"{source} is a tree model, and needs its counts: --counts FILE.")
    with located(options["counts"]):
        sets = tree_counts(decoded(read_bytes(Path(options["counts"])), options["encoding"])[0], trees)

    def fit(counts: list[Any], **settings: Any) -> lk.Fit:
        try:
            return model.fit(counts, **settings)
        except LikelihoodError as error:
            if short := re.match(r"Row ([0-9]+): its cells do not sum to 1", str(error)):
                raise LikelihoodError(
                    f"The branches of tree {list(trees)[int(short[1]) - 1]} do not add up to 1."
                ) from None
            raise

    named = {f"data set {i}": counts for i, counts in enumerate(sets, 1)} if len(sets) > 1 else {}
    named = {"all summed" if named else "model": [np.sum(tree, axis=0) for tree in zip(*sets)], **named}
    categories, total = sum(map(len, trees.values())), sum(tree.sum() for counts in sets for tree in counts)
    description = (
        f"A tree model. Trees: {len(trees)}; categories: {categories}; data sets: {len(sets)}; observations:"
        f" {total:,.0f}."
    )
    return Job("", description, {name: partial(fit, counts) for name, counts in named.items()}, comparable=False)
