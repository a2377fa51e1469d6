"""Drawing histories from a chain, for animals like those of a study."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, numerics
from ..errors import LikelihoodError
from .forward import Step
from .histories import DOT, EARLIER, JUST, MAX_ENTRIES, NEVER, Histories, distinct_rows
from .steps import Stepper

_MOST_REDRAWS = 2000


class Drawer:
    """Each animal keeps the covariates, the release and the unsurveyed occasions of a history that it is `like`.

    With `evenly`, every possible step is about as likely as another, and few animals are absorbed. That gives the rare
    histories too, on which it may depend what a model can estimate.
    """

    def __init__(self, stepper: Stepper, theta: Array, random: np.random.Generator, evenly: bool = False) -> None:
        self.stepper, self.matrices, self.random, self.evenly = stepper, stepper.study.matrices, random, evenly
        with numerics():
            self.inputs = stepper.inputs.values(theta)

    def drawn(self, like: Histories, until_seen: bool) -> Histories:
        """One history for each of `like`."""
        codes, waiting = self._codes(like), np.arange(len(like.codes))
        for _ in range(_MOST_REDRAWS if until_seen else 0):
            waiting = waiting[~like.take(waiting)._replace(codes=codes[waiting]).sightings(self.matrices).any(axis=1)]
            if not len(waiting):
                break
            codes[waiting] = self._codes(like.take(waiting))
        else:
            if until_seen:
                raise LikelihoodError("At these parameters some animals are all but never seen, so none can be drawn.")
        return Histories(codes, np.ones(len(codes)), like.record)

    def _codes(self, like: Histories) -> Array:
        matrices, stepper, observation = self.matrices, self.stepper, self.stepper.observation
        first, (size, occasions) = like.first(matrices), like.codes.shape
        codes = np.where(np.arange(occasions) <= first[:, None], like.codes, matrices.unseen or 0).astype(np.int16)
        state, seen = np.zeros(size, dtype=np.int64), np.full(size, NEVER)
        release_row = np.array(
            [matrices.start.rows.index(c) if c in matrices.start.rows else 0 for c in matrices.codes]
        )

        def outcomes(m: int, who: Array, time: int, rows: Array) -> Array:
            if not who.any():
                return np.zeros(0, dtype=np.int64)
            step = stepper.step(m, slice(None), like.record[who], first[who], time, seen[who])
            return self._outcomes(m, step, rows[who])

        for time in range(occasions):
            new, begun = first == time, first <= time
            state[new] = outcomes(0, new, time, release_row[codes[:, time]])
            watched = begun & ~new if matrices.is_released else begun
            codes[watched, time] = outcomes(observation, watched, time, state)
            codes[like.codes[:, time] == DOT, time] = DOT
            is_seen = begun & (codes[:, time] != DOT) & (codes[:, time] != matrices.unseen)
            seen = np.where(is_seen, JUST, np.where(seen == NEVER, NEVER, EARLIER))
            for m in range(1, observation) if time < occasions - 1 else ():
                state[begun] = outcomes(m, begun, time, state)
        return codes

    def _outcomes(self, m: int, step: Step, rows: Array) -> Array:
        """A column of the matrix for each animal, which is in one of its `rows`."""
        matrix = self.matrices.all[m]
        chances: Array = np.zeros((len(rows), len(matrix.columns)))
        with numerics():
            for (i, j), jet in zip(step.form.positions, step.jets(self.inputs)):
                chances[:, j] += np.where(rows == i, np.ravel(jet.value), 0.0)
        if self.evenly and self.matrices.signed:
            chances = np.abs(chances)
        for i in np.flatnonzero(~(chances > -1e-8).all(axis=1))[:1]:
            raise LikelihoodError(f"{matrix.place(rows[i])}: at these parameters an entry is not a probability.")
        if self.evenly:
            chances = 1.0 * (chances > 0)
            if matrix is not self.matrices.observation and m:
                chances *= np.where(self.matrices.absorbing, 1.5 / self.stepper.study.occasions, 1.0)
        cumulative = np.cumsum(np.maximum(chances, 0.0), axis=1)
        return np.asarray((cumulative <= self.random.random((len(rows), 1)) * cumulative[:, -1:]).sum(axis=1))

    def with_losses(self, drawn: Histories) -> Histories:
        """Each capture is a loss with the chance that one on that occasion had in the study."""
        real, matrices = self.stepper.study.histories, self.matrices
        if (real.counts >= 0).all():
            return drawn
        lost = np.bincount(real.last(matrices), np.maximum(-real.counts, 0), real.codes.shape[1])
        chance = lost / np.maximum(1.0, np.abs(real.counts) @ np.isin(real.codes, matrices.live_codes))
        losses = np.isin(drawn.codes, matrices.live_codes) & (self.random.random(drawn.codes.shape) < chance)
        after = np.cumsum(losses, axis=1) > losses
        codes = np.where(after & (drawn.codes != DOT), matrices.unseen or 0, drawn.codes).astype(np.int16)
        return Histories(codes, np.where(losses.any(axis=1), -1.0, 1.0), drawn.record)


def one_each(histories: Histories) -> Histories:
    """A history for each animal."""
    counts = np.abs(histories.counts)
    if counts.sum() * histories.codes.shape[1] > 2 * MAX_ENTRIES:
        raise LikelihoodError(f"{counts.sum():,.0f} animals are too many to draw one by one.")
    return histories.take(np.repeat(np.arange(len(counts)), counts.astype(np.int64)))


def tallied(histories: Histories) -> Histories:
    examples, kinds = distinct_rows(histories.record, histories.codes, histories.counts < 0)
    return histories.take(examples)._replace(counts=np.bincount(kinds, histories.counts))
