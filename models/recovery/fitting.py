"""One hypothesis at a time: its model, its fit, its closed form, and the check of one against the other."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Counted, check_choice

from ..estimators.closed_form import ClosedForm, verified
from ..rates.covariates import BUILT_IN
from ..rates.fitting import check_one_way, fitted, split_options, with_fixed_rates
from ..rates.formulas import formula_model, known_covariates, named_model
from ..rates.model_names import spelled_out
from ..rates.on_histories import read_variables
from ..releases.structure import Slot
from .closed_forms import estimator
from .data import Recoveries
from .hypotheses import annual_survival, available, hypothesis_for, structure
from .on_histories import counted, model_on_histories
from .printed_variances import printed

if TYPE_CHECKING:
    from likelihood.toolkit import Verification


def check_data(data: object) -> None:
    if not isinstance(data, Recoveries):
        raise LikelihoodError(f"Expected Recoveries, but got {type(data).__name__}.")


def _rates(data: Recoveries) -> str:
    check_data(data)
    return "hnf" if "pre" in data.classes else "Sfr"


def _source(data: Recoveries) -> Callable[[], Counted] | None:
    return None if "pre" in data.classes else partial(counted, data)


def _by_formulas(data: Recoveries, covariates: Any, link: Any, bounded: bool, formulas: dict[str, Any]) -> lk.Model:
    if "f" in formulas and "r" in formulas:
        raise LikelihoodError("Give a formula for f, or for Seber's r, where f = (1 - S) r; not for both.")
    seber, known = "r" in formulas, known_covariates(covariates, data)
    variables = read_variables(formulas, (*BUILT_IN, *{"elapsed"} - known.keys()), known, data.data)
    if variables.columns:
        every = dict.fromkeys("Sr" if seber else "Sf", "~1") | formulas
        of_rate = {rate: variables.of_rate.get(rate, []) for rate in every}
        return model_on_histories(data, every, variables._replace(of_rate=of_rate), link)
    return formula_model(structure(data, seber=seber), formulas, known, link, bounded, _source(data))


def _declared(
    data: Recoveries, name: str | None, formulas: dict[str, Any], covariates: Any, link: Any, bounded: bool
) -> lk.Model:
    name, formulas, link = spelled_out(name, formulas, covariates, link, _rates(data))
    check_one_way(name, formulas, covariates, link, available(data))
    if name is None:
        return with_fixed_rates(partial(_by_formulas, data, covariates, link, bounded), formulas)
    hypothesis = hypothesis_for(data, name)
    named = structure(data, hypothesis).model(
        lambda slot: hypothesis.name(slot, slot.age) + data.suffix(slot.group), name
    )
    return named_model(named, data, _source(data))


def model(
    data: Recoveries, hypothesis: str | None = None, *, covariates: Any = None, link: Any = None, **formulas: Any
) -> lk.Model:
    """A plain model that fits `data.counts` and `data.released`: a named hypothesis, or formulas as in `fit`.

    With a column of `data.data` in a formula, it is a chain that holds the histories: call its `fit(None)`.
    """
    return _declared(data, hypothesis, split_options(formulas, _rates(data), False)[0], covariates, link, True)


def fit(
    data: Recoveries, hypothesis: str | None = None, *, covariates: Any = None, link: Any = None, **options: Any
) -> lk.Fit:
    """Fit a named hypothesis such as "H02", or formulas such as `S="~age + time", f="~age"`.

    The rates are `S` and `f`, or `S` and Seber's `r`; with banding twice a year, `h`, `n` and `f`. A rate with no
    formula is constant. The other options are those of `Model.fit`.
    """
    formulas, options = split_options(options, _rates(data), True)
    return fitted(_declared(data, hypothesis, formulas, covariates, link, options.get("bounded", True)), **options)


def fit_with_common_survival(data: Recoveries, name: str) -> lk.Fit:
    """A hypothesis in which the groups keep their own recovery rates, and share those of survival."""
    hypothesis = hypothesis_for(data, name)

    def naming(slot: Slot) -> str:
        rate = hypothesis.name(slot, slot.age)
        return rate + data.suffix(slot.group) if slot.rate == "f" else rate

    return fitted(named_model(structure(data, hypothesis).model(naming, name), data, _source(data)))


def closed_form(data: Recoveries, hypothesis: str, adjusted: bool = False) -> ClosedForm:
    """The estimates by formula. With `adjusted`, survival is estimated with less bias."""
    check_data(data)
    check_choice("adjusted", adjusted, (True, False))
    years = range(1, len(data.times))
    annual = {annual_survival(i, data.suffix(g)): f"S{i}{data.suffix(g)}" for g in data.groups for i in years}
    return ClosedForm(data, hypothesis, estimator(data, hypothesis), adjusted, as_rates=annual)


def verify(data: Recoveries, hypothesis: str, as_printed: bool = False) -> Verification:
    """The closed form against the engine. With `as_printed`, the covariances are the publication's own."""
    check_data(data)
    check_choice("as_printed", as_printed, (True, False))
    formula = estimator(data, hypothesis)
    return verified(model(data, hypothesis), data, formula, printed(data, hypothesis) if as_printed else None)
