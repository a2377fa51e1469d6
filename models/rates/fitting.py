"""Declaring and fitting a hypothesis of either family, named or given by formulas."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import is_sequence, listed, origin_of, unknown

_OPTIONS = [name for name in inspect.signature(lk.Model.fit).parameters if name not in ("self", "counts", "released")]
_OPTIONS.append("constraints")


def fitted(model: lk.Model, constraints: Any = (), **options: Any) -> lk.Fit:
    """A model of the catalogue, fitted to the data that it was declared for. `constraints` are as in `constrain`."""
    origin, given = origin_of(model), list(constraints) if is_sequence(constraints) else [constraints]
    if given:
        model = model.constrain(*given, name=model.name)
    if origin.on_histories:
        return model.fit(None, **options)
    return model.fit(origin.data.counts, origin.data.released, **options)


def with_fixed_rates(declare: Callable[[dict[str, Any]], lk.Model], formulas: Mapping[str, Any]) -> lk.Model:
    """A rate that has a number for its formula is declared constant, and then fixed by a constraint."""
    fixed = {rate: float(x) for rate, x in formulas.items() if isinstance(x, Real) and not isinstance(x, bool)}
    model = declare({**formulas, **dict.fromkeys(fixed, "~1")})
    if not fixed:
        return model
    name = str(model.name)
    for rate, value in fixed.items():
        name = name.replace(f"{rate}(~1)", f"{rate}(={value:.15g})")
    return model.constrain(*(f"{rate} = {value!r}" for rate, value in fixed.items()), name=name)


def split_options(
    keywords: Mapping[str, Any], rates: Iterable[str], fitting: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The formulas among some keywords, and the options of `Model.fit`."""
    rates, options = list(rates), _OPTIONS if fitting else []
    for name in keywords:
        if name not in rates + options:
            raise unknown("rate or option", name, [*rates, "covariates", "link", *options])
    formulas = {name: value for name, value in keywords.items() if name in rates and value is not None}
    return formulas, {name: value for name, value in keywords.items() if name not in rates}


def check_one_way(
    hypothesis: object, formulas: Mapping[str, Any], covariates: Any, link: Any, names: Iterable[str]
) -> None:
    if hypothesis is None and not formulas:
        raise LikelihoodError(f"Name a hypothesis ({listed(names)}), or give a formula for a rate.")
    if hypothesis is not None and (formulas or covariates is not None or link is not None):
        raise LikelihoodError("Give either a named hypothesis, or formulas with their covariates and link.")
