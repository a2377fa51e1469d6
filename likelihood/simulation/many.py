"""The fits of one model to many data sets."""

from __future__ import annotations

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..declaring.counts import Layout
from ..declaring.matrix import is_sequence
from ..errors import ConvergenceWarning, LikelihoodError, check_choice
from ..fit import index_of
from ..maximising.batches import batch_size
from ..maximising.prepared import Prepared
from ..result.cautions import default_bounds_hold
from .refitting import Refits, Refitter
from .running import run
from .splitting import spans, task_size

if TYPE_CHECKING:
    import pandas as pd


class ManyFits:
    """A row a data set. One that is bad or does not converge has NaN throughout, and its reason in `errors`."""

    def __init__(
        self,
        prepared: Prepared,
        many_counts: Any,
        released: Any,
        bounded: bool,
        information: str,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        check_choice("information", information, ("observed", "expected"))
        problem = prepared.problem(bounded)
        self._problem, self._refitter, self._information = problem, Refitter(prepared, bounded), information
        if prepared.is_ordinary:
            tables, unread = _tables(prepared.layout, many_counts)
            totals, unreleased = _released(prepared.layout, released, len(tables))
            most, refused = min(max(batch_size(problem), 20), task_size(prepared, len(tables))), unreleased | unread
            self._tasks: list[Any] = [(tables[i:j], totals[i:j]) for i, j in spans(len(tables), most)]
        else:
            self._tasks, refused = [([(counts, released)],) for counts in _listed(many_counts)], {}
        # The executor may be closed by the time that the standard errors are asked for.
        self._has_errors = executor is not None and (prepared.is_ordinary or information == "observed")
        first = replace(self._refitter, information=information) if self._has_errors else self._refitter
        self._refits = self._run(first, executor, progress)
        self.errors: dict[int, str] = self._refits.errors | refused
        suspects = prepared.declaration.held_like_rates if bounded else ()
        on_bound = dict(zip(problem.space.names, np.asarray(self._refits.on_bound.any(axis=0))))
        if held := [name for name in suspects if on_bound[name]]:
            warnings.warn(default_bounds_hold(held, suspects), ConvergenceWarning, stacklevel=3)

    def _run(self, refitter: Refitter, executor: Executor | None, progress: bool | None) -> Refits:
        work = refitter if refitter.prepared.is_ordinary else refitter.each
        return Refits.joined(run(work, self._tasks, executor, progress))

    def _frame(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values.copy(), columns=index_of(self._problem.space.names), copy=False)

    @property
    def params(self) -> pd.DataFrame:
        return self._frame(self._refits.value)

    @cached_property
    def _errors(self) -> Array:
        if self._has_errors:
            return self._refits.se
        return self._run(replace(self._refitter, information=self._information), None, None).se

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors. Without an executor, they are computed when first asked for."""
        return self._frame(self._errors)

    @property
    def llf(self) -> pd.Series:
        import pandas as pd

        return pd.Series(self._refits.llf.copy(), name="llf")

    @property
    def converged(self) -> pd.Series:
        return self.llf.notna().rename("converged")

    def __len__(self) -> int:
        return len(self._refits.llf)

    def __repr__(self) -> str:
        return f"<{len(self):,} fits, of which {len(self.errors):,} failed>"


def _listed(many_counts: Any) -> list[Any]:
    sets = list(many_counts) if is_sequence(many_counts) else []
    if not sets:
        raise LikelihoodError("`many_counts` must be a list or an array of data sets, and not empty.")
    return sets


def _tables(layout: Layout, many_counts: Any) -> tuple[Array, dict[int, str]]:
    """The counts as one array, and the reason for each data set that does not fit into it."""
    numeric = type(many_counts) is np.ndarray and many_counts.dtype.kind in "iuf"
    if numeric and many_counts.shape[1:] == layout.shape.size and many_counts.size:
        return many_counts.astype(float), {}
    sets = _listed(many_counts)
    tables, errors = np.full((len(sets), *layout.shape.size), np.nan), {}
    for i, counts in enumerate(sets):
        try:
            tables[i] = layout.table(counts)
        except LikelihoodError as error:
            errors[i] = str(error)
    if len(errors) == len(sets):
        raise LikelihoodError(f"No data set has the shape of the model. The first: {errors[0]}")
    return tables, errors


def _released(layout: Layout, released: Any, size: int) -> tuple[Array, dict[int, str]]:
    if hasattr(released, "columns"):
        released = [row for _, row in released.iterrows()]
    if not (is_sequence(released) and len(released) and is_sequence(next(iter(released)))):
        return np.broadcast_to(layout.totals(released), (size, layout.shape.size[0])), {}
    if len(released) != size:
        raise LikelihoodError(f"There are {size} data sets, but `released` has {len(released)} rows.")
    totals, errors = np.full((size, layout.shape.size[0]), -1.0), {}
    for i, row in enumerate(released):
        try:
            totals[i] = layout.totals(row)
        except LikelihoodError as error:
            errors[i] = str(error)
    return totals, errors
