"""A model as its matrix: in text, and as mathematics for a notebook."""

from __future__ import annotations

import sympy

from ..display import Block, Column, Heading, Summary, Table, Text
from ..errors import listed
from . import expressions as ex
from .counts import Layout
from .declaration import Declaration
from .matrix import Matrix, label_text
from .space import name_parts
from .template import Template

_MOST_SHOWN = 12


def as_table(declaration: Declaration, layout: Layout) -> str:
    matrix, space, name = declaration.matrix, declaration.space, declaration.name
    constraints = [constraint.text for constraint in declaration.constraints]
    if declaration.template is not None:
        matrix, constraints = declaration.template.cells, list(declaration.said.texts if declaration.said else ())
    shape = matrix.shape
    height, width = shape.size
    blocks: list[Block] = [Heading(name)] if name else []
    if matrix.source is None:
        shown = range(min(width, _MOST_SHOWN))
        columns = [Column(""), *(Column(label_text(shape.columns[j])) for j in shown)]
        rows = [
            [label_text(label), *(ex.shown(matrix.entries.get((i, j), sympy.Symbol("."))) for j in shown)]
            for i, label in enumerate(shape.rows[:_MOST_SHOWN])
        ]
        cut = f"The top left corner of {height} rows and {width} columns:" if max(shape.size) > _MOST_SHOWN else ""
        blocks.append(Table(columns, rows, cut))
    else:
        blocks.append(Text(f"{height} rows of up to {width} cells, computed by {matrix.source}."))
    sentences = [f"Free parameters: {listed(space.free, 40) or 'none'}."]
    if declaration.template is not None:
        sentences.insert(0, _repetition(declaration.template))
    if constraints:
        sentences.append(f"Constraints: {listed(constraints)}.")
    if not layout.complete.all():
        sentences.append("What a row leaves short of 1 is never seen.")
    return str(Summary([*blocks, Text(" ".join(sentences))]))


def _repetition(template: Template) -> str:
    known = [name for name in ex.names_in(template.cells.entries.values()) if name in template.column_names]
    giving = f", which gives {listed(known)}" if known else ""
    return f"These cells are repeated for each of the {len(template.data):,} rows of the data{giving}."


def as_latex(matrix: Matrix) -> str | None:
    """None, which makes a notebook show the text, where there are no symbols or too many."""
    height, width = matrix.shape.size
    if matrix.source is not None or max(height, width) > _MOST_SHOWN:
        return None
    if any(map(ex.is_long, matrix.entries.values())):
        return None
    names = {sympy.Symbol(name): subscripted(name) for name in ex.names_in(matrix.entries.values())}

    def cell(i: int, j: int) -> str:
        entry = matrix.entries.get((i, j))
        return r"\cdot" if entry is None else str(sympy.latex(entry, order="none", symbol_names=names))

    rows = (" & ".join(cell(i, j) for j in range(width)) for i in range(height))
    return r"$$\begin{bmatrix}" + r" \\ ".join(rows) + r"\end{bmatrix}$$"


def subscripted(name: str, with_hat: bool = False) -> str:
    if not name.isidentifier():
        return r"\mathrm{" + "".join(filter(str.isalnum, name)) + "}"
    stem, number, suffix = name_parts(name)
    words = [rf"\mathrm{{{w}}}" for w in suffix.split("_") if w]
    below = ",".join([number, *words] if number else words)
    letter = str(sympy.latex(sympy.Symbol(stem)))
    return (rf"\hat{{{letter}}}" if with_hat else letter) + (f"_{{{below}}}" if below else "")
