"""What the catalogue puts into a model, or asks of one, that the public names cannot. The toolkit hands it on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array
from .chains.prepared import PreparedChain
from .declaring.counted import Counted
from .declaring.declaration import Declaration
from .declaring.expressions import names_in
from .declaring.matrix import read_matrix
from .declaring.space import name_parts
from .display import Block
from .errors import LikelihoodError
from .maximising.blocks import prepared_for
from .model import Model, model_of

if TYPE_CHECKING:
    import pandas as pd

    from .fit import Fit
    from .formulas.predictors import Predictor


def under_formulas(cells: Any, name: str, predictors: Mapping[str, Predictor]) -> Model:
    """`Model(cells)`, with some rates held to formulas. Unlike those of `data=`, they may vary within a row."""
    declaration = Declaration.of(read_matrix(cells), None, name)
    return model_of(prepared_for(declaration.with_predictors(predictors) if predictors else declaration))


def with_origin(
    model: Model, occasions: tuple[int, ...] | None, origin: object, counted: Callable[[], Counted] | None = None
) -> Model:
    """`model` with its calendar, and with what it was declared for."""
    declaration = replace(model.prepared.declaration, occasions=occasions, origin=origin, counted=counted)
    return model_of(model.prepared.relabelled(declaration))


def origin_of(model: Model) -> Any:
    """What `with_origin` was given to keep; None for any other model."""
    return model.prepared.declaration.origin


def links_of(model: Model) -> dict[str, str]:
    """The link of each rate that has a formula."""
    return {rate: predictor.link for rate, predictor in model.prepared.declaration.predictors.items()}


def matrices_of(model: Model) -> list[Block]:
    """The matrices of the chain that made `model`, as tables; none for any other model."""
    return model.prepared.study.matrices.tables() if isinstance(model.prepared, PreparedChain) else []


def has_abundance(model: Model) -> bool:
    return model.prepared.declaration.conditional or any(model.prepared.declaration.totals)


def rate_values(model: Model) -> dict[str, tuple[str, dict[str, Any]]]:
    """For each named value of a rate with a formula: the rate, and which rows, animals or occasion it is for."""
    prepared, found = model.prepared, {}
    for rate, predictor in prepared.declaration.predictors.items():
        for name, point in zip(predictor.rates, predictor.points):
            where = dict(point)
            if isinstance(prepared, PreparedChain):
                study, where = prepared.study, prepared.entered.rates.point_of(name)
                where = {key: where[key] for key in where if key not in study.means and not study.by_time([key])}
                if study.by_time(point):
                    where["time"] = name.removeprefix(rate).lstrip("_").partition("_")[0]
            elif predictor.indices is not None:  # In the catalogue, too, the occasion is that in the name.
                where = {key: where[key] for key in where if key in predictor.indices and key not in ("time", "trend")}
                if occasion := name_parts(name)[1]:
                    where["time"] = occasion
            found[name] = rate, where
    return found


def varies_alone(model: Model, names: Sequence[str]) -> bool:
    """Whether a formula lets some named values of its rate change without the others, and no constraint has them."""
    declaration = model.prepared.declaration
    coefficients = {name for predictor in declaration.predictors.values() for name in predictor.coefficients}
    for constraint in declaration.constraints:
        # The equations of the formulas themselves are among the constraints.
        used = set(names_in(constraint.members))
        if used.intersection(names) and used.isdisjoint(coefficients):
            return False
    for predictor in declaration.predictors.values():
        if (chosen := np.isin(predictor.rates, names)).any():
            rows = predictor.design.at(predictor.points)
            return bool(chosen.all() or np.linalg.matrix_rank(rows) > np.linalg.matrix_rank(rows[~chosen]))
    return False


def means_of(model: Model) -> dict[str, dict[str, float]]:
    """For each rate of a chain that depends on measurements of the animals: the means at which it is reported."""
    means = model.prepared.study.means if isinstance(model.prepared, PreparedChain) else {}
    predictors = model.prepared.declaration.predictors
    return {rate: {x: means[x] for x in each.variables if x in means} for rate, each in predictors.items()}


def study_of(fit: Fit) -> tuple[pd.DataFrame, tuple[int, ...], Array]:
    """For a chain's fit: its histories as `simulate` gives them, the labels of the occasions, and the intervals."""
    prepared = fit.estimates.prepared
    if not isinstance(prepared, PreparedChain):
        raise LikelihoodError("This needs a fit to histories.")
    return prepared.as_frame(prepared.tally.given), prepared.study.labels, prepared.study.intervals
