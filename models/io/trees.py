"""Multinomial processing trees: an .eqn file of branches, and a table of their counts."""

from __future__ import annotations

import re

import numpy as np

import likelihood as lk
from likelihood.arrays import Array
from likelihood.declaring.parser import expression
from likelihood.errors import LikelihoodError, listed, shortened

from .cells import whole_number
from .grids import is_comment, split

# The branches of each category, by tree.
Trees = dict[str, dict[str, list[str]]]
_BRANCH = re.compile(r"\s*(\S+)\s+(\S+)\s+(\S.*)")


def is_eqn(text: str) -> bool:
    lines = [line for line in text[:20_000].split("\n")[1:-1] if line.strip() and not line.lstrip().startswith("#")]
    return (
        bool(lines)
        and all(map(_BRANCH.fullmatch, lines))
        and any(re.search(r"\(\s*1\s*-\s*[^\W\d]", x) for x in lines)
        and not re.search(r'["=\[]', "".join(lines))
    )


def read_trees(text: str) -> Trees:
    """The first line is a title or a count of the lines, unless it is plainly a branch of a later tree."""
    lines = [(i, line.partition("#")[0].strip()) for i, line in enumerate(text.split("\n"), 1)]
    first, rest = _BRANCH.fullmatch(lines[0][1]), [(i, line) for i, line in lines[1:] if line]
    if first and any(line.split()[0] == first[1] for _, line in rest):
        rest.insert(0, lines[0])
    trees: Trees = {}
    for number, line in rest:
        branch = _BRANCH.fullmatch(line)
        if branch is None:
            if not trees and line.isdigit():
                continue
            raise LikelihoodError(
                f"line {number}: expected a tree, a category and an expression, but found {shortened(line)}."
            )
        expression(branch[3], f"line {number}")
        trees.setdefault(branch[1], {}).setdefault(branch[2], []).append(branch[3])
    if not trees:
        raise LikelihoodError("it has no branches.")
    return trees


def tree_model(trees: Trees) -> lk.Model:
    return lk.Model(
        [
            [" + ".join(f"({b})" if len(each) > 1 else b for b in each) for each in tree.values()]
            for tree in trees.values()
        ]
    )


def _natural(label: str) -> tuple[int, str]:
    return (len(label), label) if label.isdigit() else (99, label)


def tree_counts(text: str, trees: Trees) -> list[list[Array]]:
    """For each data set, its counts by tree. A row is a data set, or else a category with its count."""
    categories = [category for tree in trees.values() for category in tree]
    spelling = {category.casefold(): category for category in categories}
    lines = max(
        (list(split(text, delimiter)) for delimiter in ",;\t "),
        key=lambda lines: len(lines[-1][1]) + len(lines[len(lines) // 2][1]) if lines else 0,
    )
    rows = [
        (number, [c if c in categories else spelling.get(c.casefold(), c) for c in map(str.strip, cells)])
        for number, cells in lines
        if not is_comment(cells[0]) and not cells[0].startswith("==")
    ]
    if len(set(categories)) == len(categories):
        pairs = {cells[0]: (number, cells[1]) for number, cells in rows if len(cells) == 2 and cells[0] in categories}
        if len(pairs) == len(categories) > 2:
            if sum(cells[0] in categories for _, cells in rows) > len(categories):
                raise LikelihoodError("a category has more than one count. Give several data sets a row each.")
            rows = [(0, categories), (pairs[categories[0]][0], [pairs[category][1] for category in categories])]
    header = next(
        (
            i
            for i, (_, cells) in enumerate(rows)
            if set(cells) >= set(categories) and len(set(categories)) == len(categories) and i + 1 < len(rows)
        ),
        None,
    )
    if header is not None:
        order, width = [rows[header][1].index(category) for category in categories], len(rows[header][1])
        rows = rows[header + 1 :]
    else:
        if list(trees) != sorted(trees, key=_natural) or any(
            list(t) != sorted(t, key=_natural) for t in trees.values()
        ):
            raise LikelihoodError(
                "programs differ on whether counts follow the model's own order or the sorted one. "
                f"Give the table a header with the categories: {listed(categories)}."
            )
        order, width = list(range(len(categories))), len(categories)
    ends, sets = np.cumsum([len(tree) for tree in trees.values()])[:-1], []
    for number, cells in rows:
        values = [whole_number(cells[j]) for j in order] if len(cells) >= width and not any(cells[width:]) else [None]
        if not all(value is not None and value >= 0 for value in values):
            raise LikelihoodError(
                f"line {number}: expected a count for each of the categories {listed(categories)}, but found"
                f" {shortened(' '.join(cells))}."
            )
        sets.append(np.split(np.array(values), ends))
    if not sets:
        raise LikelihoodError("it has no counts.")
    return sets
