"""The number of marked animals that are alive on each occasion."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..analysing.selection import dispersion
from .data import Recaptures
from .fitting import check_data
from .statistics import unpooled

if TYPE_CHECKING:
    import pandas as pd


def marked(data: Recaptures, c_hat: float = 1.0) -> pd.DataFrame:
    """M(i) = m(i) + z(i) R(i) / r(i), by group and occasion (Burnham et al. 1987, section 2.4.8).

    It is the number alive just before occasion i that were marked earlier and not removed. `se` is that of its error,
    the estimate less the number really alive. Each group stands alone, and the first and last occasions have none.
    """
    import pandas as pd

    check_data(data)
    data.check_no_dots("The number of marked animals")
    c_hat, statistics = dispersion(None, c_hat).c_hat, unpooled(data)
    rows = []
    for v in data.groups:
        for i in range(2, data.releases + 1):
            m, z, R, r = (int(count(i, v)) for count in (statistics.m, statistics.z, statistics.R, statistics.r))
            M, variance, note = _estimate(m, z, R, r)
            rows.append([v, data.times[i - 1], M, math.sqrt(c_hat * variance), note])
    return pd.DataFrame(rows, columns=["group", "occasion", "estimate", "se", "note"]).set_index(["group", "occasion"])


def _estimate(m: int, z: int, R: int, r: int) -> tuple[float, float, str]:
    """The variance is the delta method's, for z of the M - m missed and r of the R released as binomials."""
    if r == 0:
        return math.nan, math.nan, "undefined: r is 0"
    missed = z * R / r
    if z == 0 or r == R:
        return m + missed, math.nan, "no SE: z is 0" if z == 0 else "no SE: r equals R"
    return m + missed, missed * (missed + R) * (1 / r - 1 / R), ""
