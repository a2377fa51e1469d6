"""`Chain`: a model whose cells are the histories of animals that move among states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from .chains.arguments import Observed, Said
from .chains.binding import prepared_chain
from .chains.matrices import read_matrices, with_entry
from .chains.study import Conventions
from .declaring.matrix import is_sequence
from .declaring.space import Bounds
from .declaring.unseen import total_names
from .display import Heading, Summarised, Summary, Text
from .errors import LikelihoodError
from .fit import Fit
from .model import Model, model_of


class Chain(Summarised):
    """Small matrices of cell probabilities whose product is the probability of a history. Immutable.

    A matrix is a dict of rows or a DataFrame, with entries as in `Model`; "rest" makes a row sum to 1. `transition` is
    one matrix between states, or a list of steps. `observation` gives the chance of each code in each state.

    `release` conditions on the first encounter, and maps its code to a state or to a row of probabilities. `initial`
    models every occasion; if the animals never seen are missing, add `conditional=True` or `totals="N"`. With
    `entry="pent"`, a share of the animals joins in each interval, and only the rest are there at the start.
    With `release` and `signed=True`, a transition's "rest" may be negative while each history's probability is not.

    `sample_size` and `log_constant` follow another program's conventions. Each is a function of a DataFrame of
    histories, as `simulate` gives one, and gives the n of AICc or a constant to add to lnL.
    """

    def __init__(
        self,
        transition: Any,
        observation: Any,
        release: Any = None,
        initial: Any = None,
        *,
        conditional: bool = False,
        totals: str | None = None,
        entry: str | None = None,
        signed: bool = False,
        bounds: Bounds | None = None,
        name: str | None = None,
        sample_size: Callable[[Any], float] | None = None,
        log_constant: Callable[[Any], float] | None = None,
    ) -> None:
        matrices = read_matrices(transition, observation, release, initial)
        if signed and not matrices.is_released:
            raise LikelihoodError("`signed=True` needs `release`.")
        matrices = replace(matrices, signed=bool(signed))
        self._matrices = matrices if entry is None else with_entry(matrices, entry)
        self._conventions = Conventions(sample_size, log_constant)
        if not all(each is None or callable(each) for each in self._conventions):
            raise LikelihoodError("`sample_size` and `log_constant` are functions of a DataFrame of histories.")
        self._conditional, self._totals, self._bounds, self._name = conditional, totals, _checked(bounds), name
        self._check_unseen(conditional, totals)

    def _check_unseen(self, conditional: bool, totals: str | None) -> None:
        if is_sequence(totals):
            raise LikelihoodError('For a chain, `totals` is one name, such as "N". Each group gets its own.')
        if total_names(totals, conditional, 1) or conditional:
            if self._matrices.is_released:
                raise LikelihoodError(
                    "`release` conditions on the first encounter already. Use `initial` for abundance."
                )
            if self._matrices.unseen is None:
                raise LikelihoodError('The observation needs a code "0" for an animal that is not seen.')

    def model(
        self,
        histories: Any,
        counts: Any = None,
        data: Any = None,
        intervals: Any = None,
        *,
        covariates: Any = None,
        link: Any = None,
        constraints: Any = (),
        bounds: Bounds | None = None,
        conditional: bool = False,
        totals: str | None = None,
        occasions: Any = None,
        first_age: Mapping[str, int] | None = None,
        naming: Callable[[str, int, dict[str, Any]], str] | None = None,
        name: str | None = None,
        **formulas: Any,
    ) -> Model:
        """The model of some histories, which fits a count for each of them.

        A history is a string or a list of codes, with "." for no survey; a negative count is of losses on capture.
        Give a rate a formula, as in `phi="~time + weight"`, or a number to fix it; with neither it is constant.
        `data` has a row for each history, and `covariates` a value for each occasion or interval. `occasions` labels
        them, as by year. `first_age={"p": 0}` counts a rate's `age` from 0 at the first recapture, and not from 1.
        `naming(rate, occasion, variables)` names each value of a rate that has a formula.
        """
        conditional, totals = conditional or self._conditional, totals or self._totals
        self._check_unseen(conditional, totals)
        formulas = {rate: value for rate, value in formulas.items() if value is not None}
        limits = {**self._bounds, **_checked(bounds)}
        listed = list(constraints) if is_sequence(constraints) else [constraints]
        observed = Observed(histories, counts, data, intervals, covariates, occasions, self._conventions)
        said = Said(formulas, link, first_age, limits, listed, conditional, totals, name or self._name, naming)
        return model_of(prepared_chain(self._matrices, observed, said))

    def fit(
        self,
        histories: Any,
        counts: Any = None,
        data: Any = None,
        intervals: Any = None,
        *,
        start_params: Any = None,
        **options: Any,
    ) -> Fit:
        """Fit the `model` that the same arguments declare."""
        return self.model(histories, counts, data, intervals, **options).fit(None, start_params=start_params)

    def summary(self) -> Summary:
        """The matrices."""
        blocks = [*([Heading(self._name)] if self._name else []), *self._matrices.tables()]
        if self._conditional or self._totals:
            unseen = "is conditional on being seen" if self._conditional else f"has the unknown total {self._totals}"
            blocks.append(Text(f"The likelihood {unseen}."))
        return Summary(blocks)


def _checked(bounds: Bounds | None) -> Bounds:
    if not isinstance(bounds, Mapping | None):
        raise LikelihoodError('`bounds` must be a dict such as {"h": (0, None)}.')
    return dict(bounds or {})
