"""How replicates are split into tasks.

The last digits of a fit depend on the batch that it is in. So the split goes by the model and the number of
replicates, and never by the executor or its workers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..maximising.batches import batch_size
from ..maximising.prepared import Prepared

_TASKS = 16
_FEWEST_TASKS = 4
# A model that is prepared for each data set gains nothing from a batch, but each task must draw its own.
_FEWEST_ALONE = 5


def task_size(prepared: Prepared, n: int) -> int:
    """The most of `n` data sets to give one task. Under a quarter of a batch, each costs much more."""
    efficient = batch_size(prepared.bounded) // 4 if prepared.is_ordinary else _FEWEST_ALONE
    return max(math.ceil(n / _TASKS), min(efficient, math.ceil(n / _FEWEST_TASKS)))


def spans(size: int, most: int) -> list[tuple[int, int]]:
    """The start and stop of equal parts of `size`, none longer than `most`."""
    count = math.ceil(size / most)
    return [(i * size // count, (i + 1) * size // count) for i in range(count)]


def tasks_of(chunks: Sequence[tuple[int, int]], prepared: Prepared) -> list[tuple[int, int, int]]:
    """The number of a chunk of replicates, and the start and stop of a part of it."""
    most = task_size(prepared, sum(size for _, size in chunks))
    return [(number, *span) for number, size in chunks for span in spans(size, most)]
