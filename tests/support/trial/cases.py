"""From a number to a model with counts."""

import zlib
from dataclasses import dataclass

import numpy as np

from . import chain_kinds, table_kinds  # noqa: F401  (they register their kinds)
from .coordinates import Parameters
from .kinds import KINDS, Design
from .studies import STUDY_KINDS, Call
from .writing import Writer, expanded

# Animals in a row that has two outcomes; longer rows get more.
SIZES = (8, 3, 20, 50, 50, 150, 150, 500, 2_000, 20_000)
# Cases from this number on are of the kinds with tables, unknown totals and chains.
FIRST_STUDY = 2000


@dataclass(frozen=True)
class Case:
    number: int
    kind: str
    design: Design
    parameters: Parameters
    table: np.ndarray  # The counts of the design's cells, with those never seen in a last column.
    cells: list  # This and what follows are what the user hands over.
    counts: list
    released: list | None
    form: str = "text"
    call: Call | None = None  # For a `Study`, in place of the cells and counts.

    @property
    def bounds(self):
        return self.parameters.users_bounds()


def all_probabilities(design, natural):
    """`[point, row, column]` at natural values `[point, parameter]`, with "never seen" in a last column."""
    cells = design.probabilities(*natural.T[..., None]).reshape(len(natural), len(design.cells), -1)
    rest = 1 - cells.sum(axis=-1, keepdims=True)
    return np.concatenate([cells, np.zeros_like(rest) if design.complete else rest], axis=-1)


def kind_of(number):
    if number >= FIRST_STUDY:
        return sorted(STUDY_KINDS)[(number - FIRST_STUDY) % len(STUDY_KINDS)]
    return list(KINDS)[number % len(KINDS)]


def draw(number):
    """The kinds take turns. The seed is the kind's name and its turn, so a new kind alters no other's cases."""
    name = kind_of(number)
    if number >= FIRST_STUDY:
        return _drawn_study(number, name)
    writer = Writer(np.random.default_rng([zlib.crc32(name.encode()), number // len(KINDS)]))
    design = KINDS[name](writer)
    parameters = Parameters(writer.groups)
    truth = all_probabilities(design, parameters.truth[None])[0].clip(0)
    size = writer.choose(*SIZES) * np.sqrt((truth > 0).sum(axis=1) / 2)
    table = writer.random.multinomial(np.ceil(size * writer.random.uniform(0.6, 1.4, len(truth))).astype(int), truth)
    cells, complete = rewritten(design, parameters.names, writer)
    return case_of(design, parameters, table, cells, complete, number, name, writer.choose(*design.forms))


def _drawn_study(number, name):
    """To the judge, all its counts are one row."""
    writer = Writer(np.random.default_rng([zlib.crc32(name.encode()), (number - FIRST_STUDY) // len(STUDY_KINDS)]))
    study = STUDY_KINDS[name](writer, writer.choose(*SIZES))
    design = Design(
        [[]],
        study.likelihoods,
        study.rank,
        True,
        class_rates=study.class_rates,
        chances_seen=study.chances_seen,
        far_starts=study.far_starts,
    )
    table = np.append(study.counts, 0)[None]
    return Case(number, name, design, Parameters(writer.groups), table, [], [], None, study.call.form, study.call)


def case_of(design, parameters, table, cells, complete, number=0, kind="", form="text"):
    counts = [[None if cell is None else int(n) for cell, n in zip(*row)] for row in zip(cells, table)]
    released = None if complete else table.sum(axis=1).tolist()
    return Case(number, kind, design, parameters, table, cells, counts, released, form)


def rewritten(design, names, writer):
    """The cells, perhaps multiplied out, and perhaps with the last left off or put on; and whether rows sum to 1."""
    cells = design.cells
    if design.expandable and writer.random.random() < 0.3:
        cells = [[cell and expanded(cell, names) for cell in row] for row in cells]
    if writer.random.random() < 0.7:
        return cells, design.complete
    if design.complete:
        return [row[:-1] for row in cells], False
    return [[*row, "1" + "".join(f" - ({cell})" for cell in row if cell)] for row in cells], True
