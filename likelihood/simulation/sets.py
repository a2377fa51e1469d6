"""Fitting a set of models."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from ..errors import LikelihoodError
from ..fit import Fit
from ..model import Model
from .running import run


def fit_all(
    models: Mapping[str, Model | Callable[[], Fit]],
    counts: Any = None,
    released: Any = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> dict[str, Fit]:
    """The fits of some models by name, as `compare` and `average` take them. Each is a task for the `executor`.

    A `Model` is fitted to `counts` and `released`. In its place may stand a function of no arguments that gives a fit.
    Then the model is declared in the worker too, which often takes longer than to fit it.
    """
    if not isinstance(models, Mapping) or not models:
        raise LikelihoodError("`models` must be a dict of models by name, and not empty.")
    for name, model in models.items():
        if not (isinstance(model, Model) or callable(model)):
            raise LikelihoodError(f"{name}: expected a Model, or a function that fits one, not {type(model).__name__}.")
    tasks = [(name, model, counts, released) for name, model in models.items()]
    return dict(zip(models, run(_fitted, tasks, executor, progress)))


def _fitted(name: str, model: Model | Callable[[], Fit], counts: Any, released: Any) -> Fit:
    try:
        fit = model.fit(counts, released) if isinstance(model, Model) else model()
    except LikelihoodError as error:
        raise LikelihoodError(f"{name}: {error}") from None
    if not isinstance(fit, Fit):
        raise LikelihoodError(f"{name}: the function must give a fit, but gave {type(fit).__name__}.")
    return fit
