"""What `likelihood fit` is to fit when it is given a tree model."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError

from ..io.files import decoded, read_bytes
from ..io.model_file import Job
from ..io.reading import located
from ..io.trees import read_restrictions, read_trees, tree_counts, tree_model
from ..report.trees import POOLED, TreesJob


def tree_job(source: str, text: str, options: dict[str, Any], needs_counts: bool = True) -> Job:
    def text_of(option: str) -> str:
        return decoded(read_bytes(Path(options[option])), options["encoding"])[0]

    with located(source):
        trees = read_trees(text)
        model = tree_model(trees).constrain(*options["constraint"])
    constraints = list(options["constraint"])
    if options["restrictions"] is not None:
        with located(options["restrictions"]):
            restrictions = read_restrictions(text_of("restrictions"))
            model = model.constrain(*restrictions)
        constraints += restrictions
    if not needs_counts:
        return Job("", "", {"model": model.fit}, models={"model": model})
    if options["counts"] is None:
        raise LikelihoodError(f"{source} is a tree model, and needs its counts: --counts FILE.")
    with located(options["counts"]):
        sets = tree_counts(text_of("counts"), trees)

    def fit(counts: list[Any], **settings: Any) -> lk.Fit:
        try:
            return model.fit(counts, **settings)
        except LikelihoodError as error:
            if short := re.match(r"Row ([0-9]+): its cells (do not )?sum to", str(error)):
                raise LikelihoodError(
                    f"The branches of tree {list(trees)[int(short[1]) - 1]} do not add up to 1."
                ) from None
            raise

    categories, total = sum(map(len, trees.values())), sum(tree.sum() for counts in sets for tree in counts)
    description = (
        f"A tree model. Trees: {len(trees)}; categories: {categories}; data sets: {len(sets)}; observations:"
        f" {total:,.0f}."
    )
    if constraints:
        description += f" Restrictions: {'; '.join(constraints)}."
    if len(sets) == 1:
        return Job("", description, {"model": partial(fit, sets[0])}, comparable=False)
    fits = {POOLED: partial(fit, [np.sum(tree, axis=0) for tree in zip(*sets)])}
    fits |= {f"data set {i}": partial(fit, counts) for i, counts in enumerate(sets, 1)}
    inequalities = any(re.search("[<>]", each) for each in constraints)
    return TreesJob("", description, dict(fits), comparable=False, inequalities=inequalities)
