"""Running tasks in order, here or on an executor, with a progress bar once it takes a while."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any, TypeVar

from ..arrays import one_blas_thread
from ..errors import check_choice
from .executors import checked_executor, outcomes_on
from .tasks import Outcome, outcome_of

Result = TypeVar("Result")

_PATIENCE = 1.0


def run(
    work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], executor: Executor | None, progress: bool | None
) -> list[Result]:
    """`work(*task)` for each task. The tasks' warnings, and the first error, are raised here in their order.

    With `progress` None, the bar shows only in a terminal or a notebook.
    """
    check_choice("progress", progress, (None, True, False))
    executor = checked_executor(executor)
    outcomes = (outcome_of(work, task) for task in tasks) if executor is None else outcomes_on(executor, work, tasks)
    # Some kinds of BLAS have one limit for the process, which must hold until the last of a pool's threads is done.
    with one_blas_thread(), closing(outcomes):
        done = list(_with_bar(_until_an_error(outcomes), len(tasks), progress))
    for outcome in done:
        for warning in outcome.warned:
            warnings.warn_explicit(*warning)
        if outcome.error is not None:
            raise outcome.error
    return [outcome.value for outcome in done]


def _until_an_error(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    for outcome in outcomes:
        yield outcome
        if outcome.error is not None:
            return


def _with_bar(outcomes: Iterable[Outcome], total: int, progress: bool | None) -> Iterator[Outcome]:
    wanted = (sys.stderr.isatty() or "ipykernel" in sys.modules) if progress is None else progress
    due, bar = time.monotonic() + (0 if progress else _PATIENCE), None
    with ExitStack() as stack:
        for count, outcome in enumerate(outcomes, 1):
            yield outcome
            if wanted and bar is None and time.monotonic() >= due:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=not progress))
                bar.add_task("Fitting", total=total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=count)
