"""From a family's chain, its data and a user's formulas, to a model and its fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import mentions, shortened, unknown

from ..rates.covariates import for_chain, read_covariates
from ..rates.model_names import spelled_out
from ..releases.faults import check_covariates
from .data import Encounters
from .kinds import KINDS

_OF_MODEL = ("covariates", "link", "constraints", "bounds")
_OF_FIT = ("start_params", "bounded", "information")


class Coded(NamedTuple):
    """The histories in a chain's codes, and the known numbers in its matrices: by occasion, and by animal."""

    histories: Sequence[Any]
    by_occasion: Mapping[str, Any] = {}
    by_animal: Mapping[str, Any] = {}


class Call(NamedTuple):
    """A formula or a number for each rate that the user named, and the other arguments of `Chain.model`."""

    formulas: dict[str, Any]
    options: dict[str, Any]


def encounters_of(data: Any, kind: str) -> Encounters:
    """Histories of 0 and 1 serve any family that takes such, whatever they were read as."""
    if hasattr(data, "as_encounters"):
        data = data.as_encounters(kind)
    if not isinstance(data, Encounters):
        raise LikelihoodError(f'Expected Encounters, as from read(path, kind="{kind}"), but got {type(data).__name__}.')
    if data.kind == kind:
        return data.take(data.counts != 0)
    if KINDS[kind].pairs or KINDS[data.kind].pairs or len(data.states) > 1:
        raise LikelihoodError(
            f'These data are of the kind "{data.kind}". If they are not, read them with kind="{kind}".'
        )
    options = {"data": data.data, "intervals": data.intervals, "first_year": data.times[0]}
    other = Encounters(data.histories, data.counts, data.labels, kind=kind, **options)
    other.title, other.notes, other.files = data.title, data.notes, data.files
    return encounters_of(other, kind)


def read_call(hypothesis: str | None, keywords: Mapping[str, Any], rates: Sequence[str]) -> Call:
    """A `hypothesis` is a name such as "S(g+t) p(.)"."""
    for name in keywords:
        if name not in (*rates, *_OF_MODEL):
            raise unknown("rate or option", name, [*rates, *_OF_MODEL])
    formulas = {rate: keywords[rate] for rate in rates if keywords.get(rate) is not None}
    options = {name: keywords[name] for name in _OF_MODEL if keywords.get(name) is not None}
    left, formulas, link = spelled_out(hypothesis, formulas, options.get("covariates"), options.get("link"), rates)
    if left is not None:
        raise LikelihoodError(f'Give either formulas, as in {rates[0]}="~time", or a name such as "{rates[0]}(t)".')
    for rate, formula in formulas.items():
        if not isinstance(formula, str) and not (
            isinstance(formula, Real) and (rate == "N" or 0 <= float(formula) <= 1)
        ):
            raise LikelihoodError(
                f'{rate} is {shortened(formula)}. Give a formula such as "~time", or fix it at a number from 0 to 1.'
            )
    return Call(formulas, options | {"link": link})


def declared(chain: lk.Chain, data: Encounters, coded: Coded, call: Call, defaults: Mapping[str, Any]) -> lk.Model:
    """`defaults` has the formula of each of the chain's rates, for when the user gives none."""
    formulas, options = {**defaults, **call.formulas}, dict(call.options)
    check_covariates(data.data, formulas.values())
    table = data.data.assign(**coded.by_animal)
    if len(data.groups) > 1:
        table["group"] = data.labels
    for rate, formula in formulas.items():
        if "group" not in table and mentions(formula, ["group"]):
            raise LikelihoodError(f"The formula for {rate} uses group, but these data have only one.")
    # A column that is named like a rate would take its place in the matrices.
    table = table.drop(columns=[name for name in (*formulas, "interval") if name in table])
    covariates = {**_covariates(options.pop("covariates", None), data, formulas), **coded.by_occasion}
    intervals = None if data.kind == "closed" else data.intervals
    name = " ".join(_title(rate, formula) for rate, formula in formulas.items() if rate != "N")
    options |= {"covariates": covariates, "occasions": data.times, "name": name}
    return chain.model(coded.histories, data.counts, table, intervals, **options, **formulas)


class _Design(NamedTuple):
    groups: tuple[str, ...]
    times: tuple[int, ...]


def _covariates(given: Any, data: Encounters, formulas: Mapping[str, Any]) -> dict[str, Any]:
    """Where an interval follows the last occasion, the chain has one more occasion, with no covariates."""
    design = _Design(data.groups, data.times[: data.occasions])
    return {
        name: for_chain(covariate, design.groups, design.times, len(data.times))
        for name, covariate in read_covariates(given, design).items()
        if any(mentions(formula, [name]) for formula in formulas.values())
    }


def _title(rate: str, formula: Any) -> str:
    """A fixed rate is "F(=1)", since "F(1)" is a constant."""
    return f"{rate}({formula.strip()})" if isinstance(formula, str) else f"{rate}(={formula:.15g})"


def totals_by_group(data: Encounters) -> dict[str, str]:
    """Each group has a total of its own under every model, so that their likelihoods can be compared."""
    return {"N": "~group"} if len(data.groups) > 1 else {}


def fit_of(model: Callable[..., lk.Model], data: Any, hypothesis: str | None, keywords: Mapping[str, Any]) -> lk.Fit:
    """Declare a family's `model` and fit it, each with the keywords that are its own."""
    of_fit = {name: value for name, value in keywords.items() if name in _OF_FIT}
    of_model = {name: value for name, value in keywords.items() if name not in _OF_FIT}
    return model(data, hypothesis, **of_model).fit(None, **of_fit)


def joined(codes: Any) -> list[str]:
    """Histories as text, from `[history, occasion]`."""
    return list(np.ascontiguousarray(codes, "U1").view(f"U{codes.shape[1]}").ravel().tolist())
