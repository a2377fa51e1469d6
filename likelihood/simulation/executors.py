"""Sending tasks to an executor, and noticing when its workers are lost."""

from __future__ import annotations

import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from ..errors import LikelihoodError, shortened
from .pickling import pickled
from .tasks import Outcome, outcome_of, pickled_outcome_of

_IN_FLIGHT = 256
# Dask waits for ever for a worker. We wait so many seconds for one to replace the last that was lost.
GRACE = 30.0


def checked_executor(executor: Any) -> Executor | None:
    """A Dask client stands for its executor."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise LikelihoodError(
            "`executor` must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a Dask client, "
            f"but got {shortened(executor)}."
        )
    checked: Executor | None = executor
    return checked


def workers_of(executor: Executor | None) -> int:
    """How many tasks run at once. No executor has a public name for it, so one of an unknown kind counts as 2."""
    if (executor := checked_executor(executor)) is None:
        return 1
    if client := getattr(executor, "_client", None):
        with _reporting_failure():
            return sum(client.nthreads().values())
    return int(getattr(executor, "_max_workers", 2))


def outcomes_on(executor: Executor, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> Generator[Outcome]:
    """In the order of the tasks. Those not yet begun are cancelled when the generator is closed."""
    in_threads = isinstance(executor, ThreadPoolExecutor)
    sent = b"" if in_threads else pickled(work)
    watch, waiting = _Watch(executor), deque[Any]()

    def first() -> Any:
        with _reporting_failure():
            watch.until_done(waiting[0])
            result = waiting.popleft().result()
        return result if in_threads else pickle.loads(result)

    try:
        for task in tasks:
            call: Any = (outcome_of, work, task) if in_threads else (pickled_outcome_of, sent, pickled(task))
            with _reporting_failure():
                waiting.append(executor.submit(*call))
            if len(waiting) >= _IN_FLIGHT:
                yield first()
        while waiting:
            yield first()
    except LikelihoodError as error:
        if isinstance(error.__cause__, BrokenExecutor):
            waiting.clear()  # A broken pool fails them itself, and before Python 3.12 trips over a cancelled one.
        raise
    finally:
        running = [future for future in waiting if not future.cancel()]
        if in_threads:  # They hold the warning filters of this process.
            wait(running)


class _Watch:
    """A cluster may start with no workers, as when they wait in a queue. It is lost only if it had some."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self.last_seen: float | None = None
        self._look()

    def _look(self) -> None:
        if workers_of(self.executor):
            self.last_seen = time.monotonic()
        elif self.last_seen is not None and time.monotonic() - self.last_seen > GRACE:
            raise BrokenExecutor(f"the cluster has had no workers for {GRACE:g} seconds")

    def until_done(self, future: Any) -> None:
        while not wait([future], timeout=min(1.0, GRACE)).done and not future.done():
            self._look()


@contextmanager
def _reporting_failure() -> Iterator[None]:
    """A task hands back its own errors in its outcome, so whatever is raised here is the executor's."""
    try:
        yield
    except LikelihoodError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {shortened(error, 160)}"
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            raise LikelihoodError(
                f"A worker died before its work was done ({cause}). It may have been killed, or have run out of "
                "memory: start again with new workers, and fewer. A script that starts processes must do so under "
                '`if __name__ == "__main__":`.'
            ) from error
        raise LikelihoodError(
            f"The executor could not do the work ({cause}). It must still be open, and its workers must have the "
            "same Python and packages as this process."
        ) from error
