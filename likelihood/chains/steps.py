"""The steps that a set of histories takes through a chain's matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, numerics
from ..declaring import expressions as ex
from ..declaring.expressions import Expr
from ..declaring.space import Space
from ..lowering.outputs import Lowering
from .entries import Entered, flag_of
from .forward import Chunk, Form, Forward, Input, Step
from .histories import DOT, NEVER, Histories
from .rates import Rates, places_at
from .slots import Slot
from .study import INTERVAL, Contexts

_CHUNK, _CHUNK_ENTRIES = 4096, 200_000
# The linear predictors at which each link gives exactly 0 and exactly 1.
_ENDS = {
    "logit": (-1e4, 300.0),
    "log": (-1e4, 0.0),
    "cloglog": (-1e4, 6.0),
    "probit": (-1e4, 30.0),
    "identity": (0.0, 1.0),
}


class Stepper:
    """Makes the steps of any histories of a study, under the constraints of a `space`."""

    def __init__(self, entered: Entered, space: Space, lowering: Lowering) -> None:
        self.entered, self.rates, self.study = entered, entered.rates, entered.study
        coefficients = [name for predictor in self.rates.predictors.values() for name in predictor.coefficients]
        names = [*self.rates.parameters, *coefficients]
        self.place = {name: i for i, name in enumerate(names)}
        # A coefficient has left the model if all the rates that it served are fixed.
        meanings = [space.meaning(name) if name in space.known else ex.ZERO for name in names]
        self.places = self.rates.names | _entry_places(self.rates, space, meanings)
        self.meanings, self.lowering = meanings, lowering
        self.inputs, self.parameters = lowering.outputs(meanings), len(space.free)
        self.fixed = np.array([float(each) if each.is_Number else np.nan for each in meanings])
        with numerics():
            self.depends = (self.inputs.with_gradients(lowering.scales.probes()[4:6])[1] != 0).any(axis=0)
        self.observation = last = len(entered.matrices) - 1
        self._forms: dict[tuple[int, bool, bool], Form] = {}
        self.slots = [entered.slots(m) for m in range(last + 1)]
        self.known = [entered.known(m) for m in range(last + 1)]

    def form(self, m: int, selected: bool, until_seen: bool = False) -> Form:
        if (key := (m, selected, until_seen)) not in self._forms:
            self._forms[key] = (self.entered.selected if selected else self.entered.form)(m, until_seen)
        return self._forms[key]

    def extents(self, m: int) -> tuple[int, ...]:
        """How many values each part of a context can take, as far as a matrix can tell."""
        names = {name for slot in self.slots[m] for name in self.rates.slots.variables_of(slot)} | {*self.known[m]}
        if INTERVAL in names or any(slot.rate == self.study.matrices.entry for slot in self.slots[m]):
            names.add("time")
        return self.study.extents(names)

    def step(
        self, m: int, rows: slice, record: Array, cohort: Array, time: Any, seen: Array, codes: Any = None
    ) -> Step:
        """With the `codes` of the histories, the start or the observation gives only what they select.

        The `time` may differ among them if the study has no measurements.
        """
        study, matrix = self.study, self.study.matrices.all[m]
        at = Contexts(study.animals.group[record], cohort, np.full(len(record), time), seen.astype(np.int64))
        known: dict[str, Any] = {
            name: study.measured(name, record, time)
            if name in study.means
            else study.variable(name, matrix, at, study.times(matrix).start)
            for name in self.known[m]
        }
        inputs = {slot.symbol: self._input(slot, at, record, time) for slot in self.slots[m]}
        if codes is None:
            return Step(self.form(m, False), rows, inputs, known)
        for code in range(DOT, len(study.matrices.codes)):
            is_code = codes == code
            known[flag_of(code).name] = is_code if is_code.any() else 0.0
        return Step(self.form(m, True), rows, inputs, known)

    def _input(self, slot: Slot, at: Contexts, record: Array, time: int) -> Input:
        rates = self.rates
        places, in_force = places_at(self.places[slot], at), rates.slots.in_force[slot][time, at.seen]
        if not rates.slots.is_individual(slot) or not in_force.any():
            return Input(places, np.flatnonzero(self.depends[np.unique(places[in_force])].any(axis=0)))
        rows = slice(None) if in_force.all() else in_force
        columns = rates.columns(slot, Contexts(*(x[rows] for x in at)), rates.variables[slot.rate])
        measured = [name for name in columns if name in self.study.means]
        columns |= {name: self.study.measured(name, record[rows], time) for name in measured}
        design, offset = np.zeros((len(record), len(rates.predictors[slot.rate].coefficients))), 0.0
        design[rows] = rates.design_rows(slot, columns, int(in_force.sum()))
        # A rate that is fixed at 0 or 1 is so for every animal.
        at_zero, at_one = self.fixed[places] == 0, self.fixed[places] == 1
        if at_zero.any() or at_one.any():
            design = design * ~(at_zero | at_one)[:, None]
            offset = np.select([at_zero, at_one], _ENDS[rates.links[slot.rate]])  # type: ignore[assignment]
        terms = np.flatnonzero(design.any(axis=0))
        places = np.array([self.place[rates.predictors[slot.rate].coefficients[k]] for k in terms], dtype=np.int64)
        return Input(places, np.flatnonzero(self.depends[places].any(axis=0)), design[:, terms].T.copy(), offset)

    def program(self, histories: Histories | None, never_seen: Histories | None = None) -> Forward:
        """For histories in the order of their beginnings. For any that are `never_seen`, it gives the chance of the
        opposite: as a sum over the first sightings, which keeps its digits where 1 less that of none would not.
        """
        size = max(16, min(_CHUNK, _CHUNK_ENTRIES // self.study.occasions))
        chunks = [
            self._chunk(each.take(slice(i, i + size)), until_seen)
            for each, until_seen in ((histories, False), (never_seen, True))
            if each is not None
            for i in range(0, len(each.counts), size)
        ]
        return Forward(self.inputs, chunks, self.parameters)

    @property
    def _starts_in_first_state(self) -> bool:
        """Whether there is only one way to begin, and that is where the forward probabilities begin anyway."""
        return self.entered.matrices[0] == {(0, 0): ex.ONE}

    def _chunk(self, histories: Histories, until_seen: bool) -> Chunk:
        matrices, occasions, observation = self.study.matrices, self.study.occasions, self.observation
        first, seen = histories.first(matrices), histories.memory(matrices)
        # Rows sum to 1, so an animal that is lost is one for which there are no more surveys.
        codes = np.where(np.arange(occasions) > histories.last(matrices)[:, None], DOT, histories.codes)
        steps = []

        def add(m: int, start: int, stop: int, time: int, previous: Array, selected: bool) -> None:
            if start < stop:
                rows = slice(start, stop)
                own = codes[rows, time] if selected else None
                step = self.step(m, rows, histories.record[rows], first[rows], time, previous[rows], own)
                steps.append(step._replace(form=self.form(m, selected, until_seen)))

        never = np.full(len(first), NEVER)
        for time in range(first[0], occasions):
            earlier, begun = np.searchsorted(first, [time, time + 1]).tolist()
            if not steps or not self._starts_in_first_state:  # A chunk needs one step at least.
                add(0, earlier, begun, time, never, True)
            watched = earlier if matrices.is_released else begun
            add(observation, 0, watched, time, seen[:, time - 1] if time else never, True)
            for m in range(1, observation) if time < occasions - 1 else ():
                add(m, 0, begun, time, seen[:, time], False)
        states = len(matrices.states)
        if until_seen:
            return Chunk(len(first), steps, states + 1, slice(states, None))
        return Chunk(len(first), steps, states, slice(None))


def _entry_places(rates: Rates, space: Space, meanings: list[Expr]) -> dict[Slot, Array]:
    """What the rate of entry stands for in its two slots, as places among the `meanings`, which gain them.

    At the start that is the share that will join later. In a step it is the share of those who have yet to.
    """
    if not rates.entering:
        return {}
    shape = max(rates.entering) + 1, 1, rates.study.occasions, 1
    at_start, in_step = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=np.int64)
    for group, names in rates.entering.items():
        shares = [space.meaning(name) for name in names]
        at_start[group] = len(meanings)
        meanings.append(ex.add(shares))
        for time, share in enumerate(shares):
            in_step[group, 0, time] = len(meanings)
            if all(later.is_Number and later.is_zero for later in shares[time + 1 :]):
                meanings.append(ex.ONE)
            else:
                meanings.append(ex.multiply([share, ex.power(ex.add(shares[time:]), ex.MINUS_ONE)]))
    slots = [slot for slot in rates.slots.all if slot.rate == rates.study.matrices.entry]
    return {slot: in_step if slot.matrix else at_start for slot in slots}
