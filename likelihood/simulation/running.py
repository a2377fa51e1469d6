"""Running chunks of work in order, here or on an executor, with a progress bar once it takes a while."""

from __future__ import annotations

import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Any, TypeVar

from ..errors import LikelihoodError, check_choice

Result = TypeVar("Result")

_IN_FLIGHT = 256
_PATIENCE = 1.0


def run(
    work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], executor: Executor | None, progress: bool | None
) -> list[Result]:
    """`work(*task)` for each task. With `progress` None, the bar shows only in a terminal or a notebook."""
    check_choice("progress", progress, (None, True, False))
    results = (work(*task) for task in tasks) if executor is None else _submitted(work, tasks, executor)
    wanted = (sys.stderr.isatty() or "ipykernel" in sys.modules) if progress is None else progress
    due, bar, done = time.monotonic() + (0 if progress else _PATIENCE), None, []
    with ExitStack() as stack:
        for result in results:
            done.append(result)
            if wanted and bar is None and time.monotonic() >= due:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=not progress))
                bar.add_task("Fitting", total=len(tasks))
            if bar is not None:
                bar.update(bar.task_ids[0], completed=len(done))
    return done


def _submitted(work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], executor: Executor) -> Iterator[Result]:
    if not hasattr(executor, "submit"):
        raise LikelihoodError(f"`executor` must be a concurrent.futures.Executor, but got {type(executor).__name__}.")
    if type(executor).__name__ == "ProcessPoolExecutor":
        _check_portable(work)
    waiting: deque[Any] = deque()
    try:
        for task in tasks:
            waiting.append(executor.submit(work, *task))
            if len(waiting) >= _IN_FLIGHT:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def _check_portable(work: object) -> None:
    try:
        pickle.dumps(work)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise LikelihoodError(
            f"The work cannot be sent to another process ({error}). Define functions at the top of a module."
        ) from error
