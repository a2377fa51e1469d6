"""A chain with its formulas and histories, made ready for maximising like any other model."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, numerics
from ..declaring.constraints import read_constraint
from ..declaring.counts import Data, chosen_rows
from ..declaring.declaration import Declaration
from ..declaring.expressions import ZERO
from ..declaring.factored import Factored
from ..declaring.matrix import Matrix, is_frame, is_sequence, substituted
from ..declaring.space import Bounds
from ..declaring.varying import is_formula
from ..display import Block, Heading, Summary, Text
from ..errors import LikelihoodError, listed, shortened
from ..lowering.cells import lower_cells
from ..lowering.program import Outputs
from ..lowering.region import region_of
from ..maximising.prepared import Prepared
from ..maximising.problem import Problem
from .cells import Tally
from .drawing import Drawer, one_each, tallied
from .entries import Entered
from .histories import DOT, Histories, check_beginnings, distinct_rows, read_histories, with_counts
from .programs import never_seen_logs
from .rates import Rates
from .signed import negative_rests
from .steps import Stepper


class Spanning:
    """Histories of every kind that the animals of a study could have, with the derivatives of their logarithms."""

    def __init__(self, stepper: Stepper, given: Histories, only_seen: bool, conditional: bool, total_of: Array) -> None:
        self.stepper, self.given, self.total_of = stepper, given.take(given.counts != 0), total_of
        self.only_seen, self.conditional = only_seen, conditional
        self._found: dict[bytes, tuple[Array, Array]] = {}

    def __call__(self, point: Array) -> tuple[Array, Array]:
        if point.tobytes() not in self._found:
            self._found[point.tobytes()] = self._computed(point)
        return self._found[point.tobytes()]

    def _computed(self, point: Array) -> tuple[Array, Array]:
        study, given, random = self.stepper.study, self.given, np.random.default_rng(13)
        first = given.first(study.matrices)
        kinds = distinct_rows(study.animals.group[given.record], first, given.codes[np.arange(len(first)), first])[0]
        size = max(400, 20 * len(point))
        like = given.take(np.r_[np.resize(kinds, max(size, 8 * len(kinds))), random.integers(len(first), size=size)])
        drawn = Drawer(self.stepper, point[None], random, evenly=True).drawn(like, until_seen=False)
        both = Histories._make(map(np.concatenate, zip(drawn, given.take(random.permutation(len(first))[:size]))))
        tally = Tally(self.stepper, both.take(both.sightings(study.matrices).any(axis=1) | (not self.only_seen)))
        program, exponents = tally.program(self.conditional, is_climbed=False)
        slopes = exponents(program.jacobian(program.evaluate(point[None])[1])[0].T).T
        return np.nan_to_num(slopes), self.total_of[study.animals.group[tally.histories.record]]


class PreparedChain(Prepared):
    """The declaration's matrix is a sample of the chain's entries, from which the units of the parameters are read."""

    def __init__(self, declaration: Declaration, entered: Entered, given: Histories) -> None:
        self.declaration, self.space, self.entered, self.study = declaration, declaration.space, entered, entered.study
        self.space.check_size()
        self.matrix = Matrix(declaration.matrix.shape, Factored(), source="a chain")
        self._region = region_of(self.space.free, self.space.conditions(bounded=True))
        self._lowering = lower_cells(declaration.matrix, self.space, self._region).lowering
        self.stepper = Stepper(entered, self.space, self._lowering)
        # `totals` has an entry for each group, which is None if it has no animals.
        has_total = np.array(
            [name is not None for name in declaration.totals] or [False] * (self.study.animals.group.max() + 1)
        )
        self._total_of = np.where(has_total, np.cumsum(has_total) - 1, -1)
        self._only_seen = self.study.matrices.is_released or declaration.conditional or bool(declaration.totals)
        self._pose(given, Spanning(self.stepper, given, self._only_seen, declaration.conditional, self._total_of))

    def _pose(self, given: Histories, spanning: Spanning) -> None:
        check_beginnings(given, self.study.matrices, self._only_seen)
        self.tally, self._spanning = Tally(self.stepper, given), spanning
        cells: Any = self.tally.cells(self._lowering, self.declaration.conditional, spanning)
        self.tally.check_possible(cells, self._lowering.scales.spread(np.array([[0.4], [0.03]])))
        if self.declaration.totals:
            of_row = np.zeros(len(cells.layout.shape.lengths), dtype=np.int64)
            of_row[cells.layout.rows] = self._total_of[self.study.animals.group[self.tally.histories.record]]
            cells = self.with_totals(cells, never_seen_logs(self.stepper, self._never_seen_by_total), of_row)
        self.pose(cells, self._region)

    @cached_property
    def _never_seen_by_total(self) -> Histories:
        study = self.study
        never = Tally(self.stepper, study.histories).never_seen[0]
        if len(never.counts) > self._total_of.max() + 1:
            raise LikelihoodError(
                "An unknown total needs all the animals of a group to have had the same chances, since nothing is "
                "known of those never seen. Leave out measurements and dots that differ among animals; or, for a "
                "closed population, use `conditional=True` (--conditional)."
            )
        return never.take(np.argsort(study.animals.group[never.record]))

    def redeclared(self, declaration: Declaration) -> PreparedChain:
        return PreparedChain(declaration, self.entered, self.tally.given)

    def constrained(self, constraints: Sequence[object], bounds: Bounds | None, name: str | None) -> PreparedChain:
        return self.redeclared(constrained_chain(self.declaration, self.entered.rates, constraints, bounds, name))

    @property
    def is_ordinary(self) -> bool:
        return False

    def problem(self, bounded: bool) -> Problem:
        if bounded is False:
            raise LikelihoodError(
                "The entries of a chain are probabilities. To widen a rate's range, give it `bounds`."
            )
        return super().problem(bounded)

    def for_data(self, counts: Any, released: Any) -> tuple[Prepared, Data]:
        """`counts` has a number for each history, or is None for those declared, or is what `simulate` gives."""
        if released is not None:
            raise LikelihoodError("A chain takes no `released`: its histories say when each animal was released.")
        given = self._read(counts)
        if self.declaration.totals:
            groups = self._total_of[self.study.animals.group[given.record]] + 1
            seen = np.bincount(groups, np.abs(given.counts), self._total_of.max() + 2)[1:]
            prepared = PreparedChain(self.declaration_for(seen), self.entered, given)
        elif given.codes is self.tally.given.codes and np.array_equal(given.counts, self.tally.given.counts):
            prepared = self
        elif given.codes is self.study.histories.codes:  # Some releases may have gone, and with them some of the rank.
            prepared = PreparedChain(self.declaration, self.entered, given)
        else:
            prepared = self.for_histories(given)
        return prepared, prepared.tally.data

    def for_histories(self, given: Histories) -> PreparedChain:
        """For other histories of the same animals."""
        other = copy.copy(self)
        for cached in "log_unseen", "fingerprint", "log_constant", "_sample_size":
            vars(other).pop(cached, None)
        other._pose(given, self._spanning)
        return other

    def _read(self, counts: Any) -> Histories:
        if isinstance(counts, Histories):
            return counts
        if not (is_frame(counts) and {"history", "count", "record"} <= set(counts.columns)):
            given = with_counts(self.study.histories, counts, self.study.matrices)
            if (new := (given.counts != 0) & (self.study.histories.counts == 0)).any():
                place = given.place(int(new.argmax()), self.study.matrices)
                raise LikelihoodError(f"{place} was declared with a count of 0. Declare the model with these counts.")
            return given
        given, record = (
            read_histories(counts["history"], counts["count"], self.study.matrices),
            counts["record"].to_numpy(),
        )
        if given.codes.shape[1] != self.study.occasions or not np.isin(record, self.study.histories.record).all():
            raise LikelihoodError("These histories were not simulated from a model of the same study.")
        return given._replace(record=record)

    def sample_size(self, data: Data) -> int:
        """The releases before the last occasion, as in MARK; or if every occasion is modelled, the animals."""
        return self._sample_size

    @cached_property
    def _sample_size(self) -> int:
        histories, matrices = self.tally.histories, self.study.matrices
        if self.study.conventions.sample_size is not None:
            return int(self.study.conventions.sample_size(self.as_frame(histories)))
        if not matrices.is_released:
            return int(np.abs(histories.counts) @ (histories.codes != DOT).any(axis=1))
        is_release = np.isin(histories.codes, matrices.live_codes)
        is_release &= np.arange(self.study.occasions) < histories.last(matrices)[:, None]
        return int(np.abs(histories.counts) @ is_release.sum(axis=1))

    @cached_property
    def log_constant(self) -> float:
        constant = self.study.conventions.log_constant
        return 0.0 if constant is None else float(constant(self.as_frame(self.tally.given.take(self.tally.cell >= 0))))

    def notes(self) -> list[str]:
        sentences, means = super().notes(), self.study.means
        for rate, predictor in self.declaration.predictors.items():
            if measured := [
                f"{name} ({round(means[name], 12) + 0.0:.6g})" for name in predictor.variables if name in means
            ]:
                sentences.append(f"The estimates of {rate} are at the mean of {listed(measured)}.")
        names = (name for m in range(len(self.entered.matrices)) for name in self.entered.known(m))
        # A column that happens to be named like a rate takes its place, which must not go unsaid.
        if columns := [name for name in dict.fromkeys(names) if name in self.study.means and name in self.study.data]:
            sentences.append(f"Known from `data`, and not estimated: {listed(columns)}.")
        return sentences

    def notes_at(self, theta: Array) -> list[str]:
        return negative_rests(self.stepper, self.tally.histories, theta) if self.study.matrices.signed else []

    @cached_property
    def log_unseen(self) -> Outputs:
        return never_seen_logs(self.stepper, self.tally.never_seen[0])

    def _labelled(self, label: str) -> Array:
        """A mask of the animals that have a label in their table. Columns that hold it must agree."""
        table = {} if self.study.data is None else self.study.data
        masks = {tuple(mask) for name in table if (mask := table[name].isin([label])).any()}
        if len(masks) != 1:
            cause = "columns of the animals' table give it to different animals" if masks else "no animal has it"
            raise LikelihoodError(f"`rows` is the label {label!r}, but {cause}. Give a mask of the histories.")
        return np.array(masks.pop())

    def seen_in(self, data: Data, rows: Any) -> Array:
        given, cell = self.tally.given, self.tally.cell
        chosen = self._labelled(rows)[given.record] if isinstance(rows, str) else rows
        counts = np.abs(given.counts) * chosen_rows(chosen, range(1, len(cell) + 1))
        if not self.declaration.totals:
            never, which = self.tally.never_seen
            return np.bincount(which[cell], counts, len(never.counts))
        total = self._total_of[self.study.animals.group[given.record]] + 1
        seen, whole = (
            np.bincount(total, each, self._total_of.max() + 2)[1:] for each in (counts, np.abs(given.counts))
        )
        if ((seen > 0) & (seen < whole)).any():
            raise LikelihoodError("`rows` must take each group whole: a total is not shared out among its animals.")
        return seen

    def animals_at(self, theta: Array, released: Any) -> Histories:
        """The histories whose animals a simulation repeats. `released` may give other numbers of them."""
        if not self.declaration.totals:
            numbers = (
                released
                if released is None or is_sequence(released)
                else np.full(len(self.study.histories.counts), released)
            )
            return self._read(numbers)
        if released is not None:
            raise LikelihoodError("The totals are parameters, so `released` must be None.")
        assert self.bounded.cells.totals is not None
        with numerics():
            return self._never_seen_by_total._replace(counts=self.bounded.cells.totals.sizes.values(theta)[0].round())

    def drawn(self, theta: Array, like: Histories, random: np.random.Generator) -> Histories:
        drawer = Drawer(self.stepper, theta, random)
        histories = drawer.with_losses(drawer.drawn(one_each(like), self.declaration.conditional))
        if self.declaration.totals:
            histories = histories.take(histories.sightings(self.study.matrices).any(axis=1))
        return tallied(histories) if len(histories.counts) else histories

    def as_frame(self, histories: Histories) -> Any:
        """Columns `history`, `count` and `record`, which is the row of the data from 0; then that row's columns."""
        import pandas as pd

        texts, data = histories.texts(self.study.matrices), self.study.data
        frame = pd.DataFrame({"history": texts, "count": histories.counts.astype(np.int64), "record": histories.record})
        if data is None:
            return frame
        return frame.join(data.drop(columns=list(frame), errors="ignore").iloc[histories.record].reset_index(drop=True))

    @property
    def outline(self) -> object:
        return self.study.histories.codes.tobytes(), self.study.matrices.codes

    @cached_property
    def fingerprint(self) -> tuple[Any, ...]:
        """Equal for fits whose likelihoods are of the same event."""
        histories, matrices = self.tally.histories, self.study.matrices
        plain = tallied(histories._replace(record=np.zeros_like(histories.record)))
        tally = sorted(zip(map(tuple, plain.texts(matrices)), plain.counts.tolist()))
        by_total = np.bincount(self._total_of[self.study.animals.group[histories.record]] + 1, np.abs(histories.counts))
        event = matrices.is_released, self.declaration.conditional, tally
        return event, (sorted(by_total[1:].tolist()), round(self.log_constant, 6))

    def described(self) -> str:
        name, histories = self.declaration.name, self.tally.histories
        opening: list[Block] = [Heading(name)] if name else []
        size = f"{np.abs(histories.counts).sum():,.0f} animals on {self.study.occasions} occasions."
        free = f"Free parameters: {listed(self.space.free, 40) or 'none'}."
        return str(Summary([*opening, *self.study.matrices.tables(), Text(f"{size} {free}")]))


def constrained_chain(
    declaration: Declaration, rates: Rates, constraints: Sequence[object], bounds: Bounds | None, name: str | None
) -> Declaration:
    for formula in filter(is_formula, constraints):
        raise LikelihoodError(f"Constraint {shortened(formula)}: give a chain its formulas when you declare its model.")
    earlier = declaration.constraints
    chains = rates.shared.adjusted(earlier, [read_constraint(constraint) for constraint in constraints])
    adjusted = replace(declaration, constraints=tuple(chains[: len(earlier)]))
    constrained = adjusted.constrained(chains[len(earlier) :], bounds, name)
    # A coefficient leaves the model if all the rates that it served are fixed.
    gone = dict.fromkeys(declaration.space.known - constrained.space.known, ZERO)
    return replace(constrained, written=substituted(constrained.written, gone))
