"""The array type, and two habits that all the numerical code shares."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def diagonal(matrices: Array) -> Array:
    """A writable view of the diagonals of a stack of square matrices."""
    view: Array = matrices.diagonal(0, -2, -1)
    view.setflags(write=True)
    return view


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> Any:
    """A context in which BLAS starts no threads of its own."""
    return _thread_pools().limit(limits=1)


@contextmanager
def numerics(size: int = 0) -> Iterator[None]:
    """Silence floating-point warnings, and keep BLAS to one thread for arrays of middling `size`.

    Trial points may be invalid; their NaNs are tested for and rejected. Threaded BLAS gains little at these
    sizes, and loses a factor of ten or more when the cores are busy.
    """
    with np.errstate(all="ignore"):
        if 2_000 < size < 1_000_000:
            with one_blas_thread():
                yield
        else:
            yield
