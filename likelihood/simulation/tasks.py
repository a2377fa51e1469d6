"""One task, run in the same way in any thread or process: with one thread of BLAS, and with its warnings kept."""

from __future__ import annotations

import os
import pickle
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from ..arrays import one_blas_thread
from .pickling import pickled

# For each thread: the warnings of its task, and the work that it last unpickled.
_own = threading.local()


class Outcome(NamedTuple):
    value: Any
    error: Exception | None
    # The message, category, file and line of each.
    warned: list[tuple[Any, ...]]


class _Filters:
    """Warning filters belong to the process. The first task sets them, and the last restores them."""

    def __init__(self) -> None:
        self._forget()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._lock, self._tasks, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._undo.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always")
                warnings.showwarning = _keeping(warnings.showwarning)
            self._tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self._tasks -= 1
                if not self._tasks:
                    self._undo.close()


def _keeping(show: Callable[..., None]) -> Callable[..., None]:
    def keep(message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
        if getattr(_own, "warned", None) is None:
            show(message, category, filename, lineno, *rest)
        else:
            _own.warned.append((str(message), category, filename, lineno))

    return keep


_FILTERS = _Filters()


def outcome_of(work: Callable[..., Any], task: tuple[Any, ...]) -> Outcome:
    outer, _own.warned = getattr(_own, "warned", None), []
    try:
        with _FILTERS.held(), one_blas_thread():
            return Outcome(work(*task), None, _own.warned)
    except Exception as error:
        return Outcome(None, error, _own.warned)
    finally:
        _own.warned = outer


def pickled_outcome_of(work: bytes, task: bytes) -> bytes:
    """A worker keeps the work from one task to the next, and with it what a model has computed on first use."""
    if getattr(_own, "pickled", None) != work:
        _own.work, _own.pickled = pickle.loads(work), work
    outcome = outcome_of(_own.work, pickle.loads(task))
    if outcome.error is not None:
        outcome.error.add_note("In the worker:\n" + "".join(traceback.format_tb(outcome.error.__traceback__)))
    return pickled(outcome)
