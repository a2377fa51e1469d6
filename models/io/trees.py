"""Multinomial processing trees: an .eqn file of branches or MPTinR's equations, restrictions, and counts."""

from __future__ import annotations

import itertools
import re

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Array, expression, listed, shortened

from .cells import whole_number
from .lines import is_comment, is_units, split

# The branches of each category, by tree.
Trees = dict[str, dict[str, list[str]]]
_BRANCH = re.compile(r"\s*(\S+)\s+(\S+)\s+(\S.*)")


def _lines(text: str) -> list[tuple[int, str]]:
    """Without comments. A blank line is kept, but not one that only holds a comment."""
    numbered = enumerate(text.split("\n"), 1)
    return [(i, line.partition("#")[0].strip()) for i, line in numbered if not line.lstrip().startswith("#")]


def _is_equations(lines: list[str]) -> bool:
    """MPTinR's form, in which a line is an expression alone: no two words stand side by side."""
    return not any(re.search(r"[\w)]\s+[\w(]|[,;]", line) for line in lines)


def is_eqn(text: str) -> bool:
    """Whether it is a tree model, in either form."""
    lines = [line for _, line in _lines(text[:20_000].rpartition("\n")[0] if len(text) > 20_000 else text) if line]
    return (
        any(re.search(r"\b1\s*-\s*[^\W\d]", line) for line in lines)
        and (_is_equations(lines) or (len(lines) > 1 and all(map(_BRANCH.fullmatch, lines[1:]))))
        and not re.search(r'["=\[;]', "".join(lines[1:]))
    )


def is_restrictions(text: str) -> bool:
    lines = [line for _, line in _lines(text[:20_000]) if line]
    return bool(lines) and all(re.fullmatch(r"[\w. ]+((<=?|>=?|=)[\w./ ]+)+", line) for line in lines)


def read_restrictions(text: str) -> list[str]:
    """MPTinR's restrictions, such as `a = b = 0.5` or `a < b < c` on each line, as constraints on pairs."""
    constraints = []
    for number, line in _lines(text):
        parts = [part.strip() for part in re.split(r"([<>]=?|==?)", line)]
        if line and (len(parts) < 3 or not all(parts)):
            raise LikelihoodError(
                f"line {number}: expected a restriction such as a = b or a < b < c, but found {shortened(line)}."
            )
        for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2]):
            constraints.append(f"{left} {'=' if sign[0] == '=' else sign[0] + '='} {right}")
    if not constraints:
        raise LikelihoodError("it has no restrictions.")
    return constraints


def read_trees(text: str) -> Trees:
    lines = _lines(text)
    filled = [(number, line) for number, line in lines if line]
    if filled and _is_equations([line for _, line in filled]):
        return _equations(lines)
    trees: Trees = {}
    for number, line in filled if filled and _opens_with_branch([line for _, line in filled]) else filled[1:]:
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


def _opens_with_branch(lines: list[str]) -> bool:
    """The first line is a title or a count of the lines, unless its tree does not add up to 1 without it."""
    first = _BRANCH.fullmatch(lines[0])
    rest = [found[3] for found in map(_BRANCH.fullmatch, lines[1:]) if found and first and found[1] == first[1]]
    if first is None or not rest:
        return False
    try:
        expression(first[3], "the first line")
        branches = [expression(branch, "a branch") for branch in rest]
    except LikelihoodError:
        return False
    names = sorted({name for branch in branches for name in branch.free_symbols}, key=str)
    point = dict(zip(names, np.random.default_rng(0).uniform(0.3, 0.7, len(names)).tolist()))
    return not abs(sum(complex(branch.xreplace(point)) for branch in branches) - 1) < 1e-12


def _equations(lines: list[tuple[int, str]]) -> Trees:
    """A line is a category, and blank lines part the trees. Both are numbered in order."""
    trees: Trees = {}
    categories = itertools.count(1)
    for filled, block in itertools.groupby(lines, key=lambda line: bool(line[1])):
        if filled:
            tree = trees[str(len(trees) + 1)] = {}
            for number, line in block:
                expression(line, f"line {number}")
                tree[str(next(categories))] = [line]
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


def _is_count(cell: str) -> bool:
    return bool(cell) and whole_number(cell) is not None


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
    # Categories may be numbers, but a header never follows a row of counts.
    first_counts = next((i for i, (_, c) in enumerate(rows) if len(c) > 1 and all(map(_is_count, c))), len(rows))
    header = next(
        (
            i
            for i, (_, cells) in enumerate(rows[: first_counts + 1])
            if set(cells) >= set(categories) and len(set(categories)) == len(categories) and i + 1 < len(rows)
        ),
        None,
    )
    if header is not None:
        order, width = [rows[header][1].index(category) for category in categories], len(rows[header][1])
        rows = rows[header + 1 :]
        if is_units(rows[0][1]):
            rows = rows[1:]
    else:
        if len(rows) > 1 and all(map(str.isdigit, categories)) and not any(map(_is_count, rows[0][1])):
            rows = rows[1:]  # Numbered categories are in order, whatever a header calls them.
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
