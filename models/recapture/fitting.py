"""One hypothesis at a time: its model, its fit, its closed form, and the check of one against the other."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Counted, check_choice, mentions

from ..encounters.data import Encounters
from ..estimators.closed_form import ClosedForm, verified
from ..rates.covariates import BUILT_IN
from ..rates.fitting import check_one_way, fitted, split_options, with_fixed_rates
from ..rates.formulas import formula_model, known_covariates, named_model
from ..rates.model_names import spelled_out
from ..rates.on_histories import read_variables
from ..releases.data import Releases
from .closed_forms import APPROXIMATE, estimator
from .data import Recaptures
from .hypotheses import hypothesis_for, sequence, structure
from .on_histories import counted, model_on_histories
from .printed_variances import printed

if TYPE_CHECKING:
    from likelihood.toolkit import Verification

_RATES = ("phi", "p")


def check_data(data: object) -> None:
    if not isinstance(data, Recaptures):
        hint = f" These data are for `{data.kind}`." if isinstance(data, Encounters) else ""
        raise LikelihoodError(f"Expected Recaptures, but got {type(data).__name__}.{hint}")


def _warn_of_clashes(data: Recaptures, formulas: dict[str, Any]) -> None:
    for column in data.file_columns:
        meaning = {"age": "the time since marking", "cohort": "the occasion of marking"}.get(column.lower())
        is_kept = data.data is not None and column in data.data
        if meaning and not is_kept and any(mentions(formula, (column.lower(),)) for formula in formulas.values()):
            warnings.warn(
                f"In a formula `{column.lower()}` is {meaning}, and not the column {column!r}. To use that, read the "
                f'file with groups="{column}" (--groups {column}) and write `group`.',
                stacklevel=6,
            )


def _source(data: Recaptures, rows: Releases) -> Callable[[], Counted] | None:
    return partial(counted, data, rows) if data.has_histories else None


def _by_formulas(data: Recaptures, covariates: Any, link: Any, bounded: bool, formulas: dict[str, Any]) -> lk.Model:
    _warn_of_clashes(data, formulas)
    formulas, known = dict.fromkeys(_RATES, "~1") | formulas, known_covariates(covariates, data)
    variables = read_variables(formulas, (*BUILT_IN, *{"previous"} - known.keys()), known, data.data)
    if variables.columns or data.dotted:
        return model_on_histories(data, formulas, variables, link)
    rows = data.by_cohort() if variables.any_of("age", "new", "cohort") else data
    return formula_model(structure(data, rows), formulas, known, link, bounded, _source(data, rows))


def _declared(
    data: Recaptures, name: str | None, formulas: dict[str, Any], covariates: Any, link: Any, bounded: bool
) -> lk.Model:
    check_data(data)
    name, formulas, link = spelled_out(name, formulas, covariates, link, _RATES)
    check_one_way(name, formulas, covariates, link, sequence(data))
    if name is None:
        return with_fixed_rates(partial(_by_formulas, data, covariates, link, bounded), formulas)
    name, hypothesis = hypothesis_for(data, name)
    named = structure(data, data).model(lambda slot: hypothesis.name(data, slot.rate, slot.occasion, slot.group), name)
    return named_model(named, data, _source(data, data))


def model(
    data: Recaptures, hypothesis: str | None = None, *, covariates: Any = None, link: Any = None, **formulas: Any
) -> lk.Model:
    """A plain model that fits `data.counts` and `data.released`: a named hypothesis, or formulas as in `fit`.

    With `age`, `new` or `cohort` in a formula, it fits those of `data.by_cohort()`. With a column of `data.data`,
    or with dots in the histories, it is a chain that holds those histories: call its `fit(None)`.
    """
    return _declared(data, hypothesis, split_options(formulas, _RATES, False)[0], covariates, link, True)


def fit(
    data: Recaptures, hypothesis: str | None = None, *, covariates: Any = None, link: Any = None, **options: Any
) -> lk.Fit:
    """Fit a named hypothesis such as "H1phi" or "phi(g) p(t)", or formulas such as `phi="~group + flood"`.

    A rate with no formula is constant. The other options are those of `Model.fit`.
    """
    formulas, options = split_options(options, _RATES, True)
    return fitted(_declared(data, hypothesis, formulas, covariates, link, options.get("bounded", True)), **options)


def closed_form(data: Recaptures, hypothesis: str, adjusted: bool = False) -> ClosedForm:
    """The estimates by formula, and the treatment effects. With `adjusted`, survival takes (R + 1) / (r + 1)."""
    check_data(data)
    check_choice("adjusted", adjusted, (True, False))
    name = hypothesis_for(data, hypothesis)[0]
    return ClosedForm(data, name, estimator(data, name), adjusted, APPROXIMATE if data.protocol == "unknown" else "")


def verify(data: Recaptures, hypothesis: str, as_printed: bool = False) -> Verification:
    """The closed form against the engine. With `as_printed`, the covariances are in the publication's form."""
    check_choice("as_printed", as_printed, (True, False))
    declared = model(data, hypothesis)
    book = printed(data, hypothesis_for(data, hypothesis)[1]) if as_printed else None
    return verified(declared, data, estimator(data, hypothesis), book)
