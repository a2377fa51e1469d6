"""A formula for each rate: the rates become functions of coefficients, by ordinary constraints."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

import likelihood as lk
from likelihood.arrays import Array
from likelihood.errors import LikelihoodError, check_choice, listed, shortened, unknown

from .covariates import BUILT_IN, Covariate, read_covariates
from .data import Releases, identifier
from .grammar import variables_of
from .structure import Slot, Structure

if TYPE_CHECKING:
    import pandas as pd

LINKS = {"logit": "logistic({})", "log": "exp({})", "cloglog": "1 - exp(-exp({}))", "identity": "{}"}


@dataclass(frozen=True)
class Design:
    """One rate's formula. `levels` are those of each variable that is a factor, and None for one that is not."""

    rate: str
    spec: Any
    link: str
    levels: dict[str, list[Any] | None]
    # By column of the design matrix; a column that is zero throughout has no coefficient.
    coefficients: dict[int, str]

    def written(self, row: Array) -> str:
        terms = [
            name if row[j] == 1 else f"{float(row[j])!r}*{name}" for j, name in self.coefficients.items() if row[j]
        ]
        return LINKS[self.link].format(" + ".join(terms) or "0")

    def at(self, values: pd.DataFrame) -> list[str]:
        """The rate at new values of its variables, as expressions."""
        if missing := [name for name in self.levels if name not in values]:
            raise LikelihoodError(f"A prediction of {self.rate} needs a value of {listed(missing)}.")
        for name in values:
            if name not in self.levels:
                raise unknown(f"variable of {self.rate} called", name, self.levels)
            for value in values[name]:
                levels = self.levels[name]
                if value not in levels if levels else not isinstance(value, Real | np.bool_):
                    raise LikelihoodError(
                        f"{name} must be {f'one of {listed(levels)}' if levels else 'a number'}, not {value!r}."
                    )
        matrix = np.asarray(_matrix(self.spec, _typed(values, self.levels), self.rate), dtype=float)
        if np.delete(matrix, list(self.coefficients), axis=1).any():
            raise LikelihoodError(f"The data hold no {self.rate} with that combination of {listed(self.levels)}.")
        return [self.written(row) for row in matrix]


def _typed(frame: pd.DataFrame, levels: Mapping[str, list[Any] | None]) -> pd.DataFrame:
    import pandas as pd

    return frame.astype(
        {name: pd.CategoricalDtype(each, ordered=True) if each else float for name, each in levels.items()}
    )


def _matrix(formula: Any, frame: pd.DataFrame, rate: str) -> Any:
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", DataMismatchWarning)  # formulaic only warns of a level that it has not met.
            matrix = model_matrix(formula, frame, na_action="raise", context={})
        if np.isfinite(np.asarray(matrix, dtype=float)).all():
            return matrix
        cause = "a value is infinite"
    except Exception as error:  # formulaic lets through whatever evaluating a term raises.
        cause = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        if "ategor" in cause and "TypeError" in cause:
            cause = "a factor (time, age, cohort, group or text) is used as a number. `trend` and `new` are numbers"
    raise LikelihoodError(f"The formula for {rate} cannot be computed: {shortened(cause, 200)}.")


def _check_separable(design: Array, rate: str) -> None:
    """Terms that are exactly collinear are reported as confounded. Nearly so, they are beyond the arithmetic."""
    singular = np.linalg.svd(design / np.linalg.norm(design, axis=0), compute_uv=False)
    if ((singular < 3e-5 * singular[0]) & (singular > 1e-14 * singular[0])).any():
        raise LikelihoodError(
            f"The terms of the formula for {rate} are almost collinear, as a calendar year and its square are. Use "
            "center(x) or poly(x, 2) for a covariate x that is large but varies little."
        )


class _Rate:
    """The distinct values of one rate under its formula, each with a name that says only what it depends on."""

    def __init__(self, structure: Structure, slots: list[Slot], formula: Any, covariates: dict[str, Covariate]) -> None:
        self.data, self.rate, self.formula = structure.data, slots[0].rate, formula
        self.variables = variables_of(formula, f"The formula for {self.rate}", [*BUILT_IN, *covariates])
        self.covariates = [covariates[name] for name in self.variables if name in covariates]
        self.by_time = bool({"time", "trend"} & set(self.variables)) or any(c.by_time for c in self.covariates)
        self.by_group = "group" in self.variables or any(c.by_group for c in self.covariates)
        self.first = min(slot.occasion for slot in slots)
        self.examples = {self.name(slot): slot for slot in sorted(slots, key=lambda slot: -slot.occasion)}

    def name(self, slot: Slot) -> str:
        parts = [self.rate, str(slot.occasion) * self.by_time]
        parts.append(f"_{slot.age}" * ("age" in self.variables and slot.age != "adult"))
        parts.append("_new" * ("new" in self.variables and slot.new))
        parts.append(f"_cohort{slot.cohort}" * ("cohort" in self.variables))
        return "".join(parts) + self.data.suffix(slot.group) * self.by_group

    def _values(self, slot: Slot) -> dict[str, Any]:
        times = self.data.times
        trend = sum((self.data.intervals or (1,) * len(times))[self.first - 1 : slot.occasion - 1])
        values = {"time": times[slot.occasion - 1], "trend": trend, "new": float(slot.new)}
        values |= {"age": slot.age, "group": slot.group, "cohort": times[slot.cohort - 1]}  # type: ignore[dict-item]
        values |= {covariate.name: covariate.at(slot, self.data, self.first) for covariate in self.covariates}
        return {name: values[name] for name in self.variables}

    def _levels(self, name: str, values: list[Any]) -> list[Any] | None:
        if name == "group":
            return list(self.data.groups)
        texts = [isinstance(value, str) for value in values]
        if any(texts) and not all(texts):
            raise LikelihoodError(f"The covariate {name} mixes numbers with text: {values[texts.index(True)]!r}.")
        if name == "age":
            return sorted(set(values), key=lambda age: (len(age) * age.startswith("age"), age))
        return sorted(set(values)) if name in ("time", "cohort") or all(texts) else None

    def design(self, link: str | None, bounded: bool, taken: set[str]) -> tuple[Design, list[str]]:
        """The design and its constraints. `taken` gains the names of the coefficients."""
        import pandas as pd

        frame = pd.DataFrame([self._values(slot) for slot in self.examples.values()], range(len(self.examples)))
        levels = {name: self._levels(name, frame[name].tolist()) for name in self.variables}
        for name in {"group", "age"} & levels.keys():
            if len(levels[name] or ()) < 2:
                raise LikelihoodError(f"The formula for {self.rate} uses {name}, but these data have only one.")
        matrix = _matrix(self.formula.replace("^", "**"), _typed(frame, levels), self.rate)
        values, coefficients = np.asarray(matrix, dtype=float), dict[int, str]()
        for j in np.flatnonzero(values.any(axis=0)).tolist():
            name = f"{self.rate}_{identifier(str(matrix.columns[j]).replace('[T.', '['))}"
            while name in taken:
                name += "_"
            taken.add(coefficients.setdefault(j, name))
        if not coefficients:
            raise LikelihoodError(f'The formula for {self.rate} has no terms. A constant is "~1".')
        _check_separable(values[:, list(coefficients)], self.rate)
        if link is None:
            # Where each distinct value is free the link is no part of the hypothesis, and logit would bound it.
            saturated = not bounded and np.linalg.matrix_rank(values) == len(np.unique(values, axis=0))
            link = "identity" if saturated else "logit"
        design = Design(self.rate, matrix.model_spec, link, levels, coefficients)
        return design, [f"{name} = {design.written(row)}" for name, row in zip(self.examples, values)]


def formula_model(
    structure: Structure, formulas: Mapping[str, Any], covariates: Any, link: Any, bounded: bool
) -> tuple[lk.Model, dict[str, Design]]:
    """A rate with no formula is constant. `link` is one for all rates, or a dict by rate."""
    data: Releases = structure.data
    slots: dict[str, list[Slot]] = {}
    for slot in structure.slots():
        slots.setdefault(slot.rate, []).append(slot)
    links = dict(link) if isinstance(link, Mapping) else dict.fromkeys(slots, link)
    for rate in [*formulas, *links]:
        if rate not in slots:
            raise unknown("rate", rate, slots)
        check_choice("link", links.get(rate), (None, *LINKS))
    known = read_covariates(covariates, data)
    rates = {rate: _Rate(structure, each, formulas.get(rate, "~1"), known) for rate, each in slots.items()}
    taken = {name for rate in rates.values() for name in rate.examples}
    designs, constraints = {}, []
    for name, rate in rates.items():
        designs[name], equations = rate.design(links.get(name), bounded, taken)
        constraints += equations
    title = " ".join(
        f"{name}({rates[name].formula.strip()}{f', {designs[name].link}' * (designs[name].link != 'logit')})"
        for name in sorted(rates, key=lambda name: name in "frp")
    )
    free = {name: (None, None) for design in designs.values() for name in design.coefficients.values()}
    base = structure.model(lambda slot: rates[slot.rate].name(slot), title)
    return base.constrain(*constraints, bounds=free, name=title), designs
