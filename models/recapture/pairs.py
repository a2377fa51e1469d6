"""The ratio of survival between every two groups, as in Table 2.21 of Burnham et al. (1987)."""

from __future__ import annotations

import math
from itertools import cycle
from typing import TYPE_CHECKING

from likelihood import LikelihoodError

from ..analysing.selection import dispersion
from .data import Recaptures
from .experiment import effects_of, ratios_among
from .fitting import check_data, closed_form

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["ratio", "group", "against", "estimate", "se", "lower", "upper", "note", "correlation"]


def ratios(data: Recaptures, hypothesis: str = "H1phi", c_hat: float = 1.0) -> pd.DataFrame:
    """By formula, each group's survival over that of each later group, the control last, wherever they may differ.

    `correlation` is that of the two survival rates. It is NaN where only their ratio can be estimated.
    """
    import pandas as pd

    check_data(data)
    if len(data.groups) == 1:
        raise LikelihoodError("A ratio of survival needs two groups, but these data have one.")
    c_hat, order = dispersion(None, c_hat).c_hat, [*data.treated, data.control]
    correlations = closed_form(data, hypothesis).corr_params()
    rows = []
    for place, against in reversed(list(enumerate(order))[1:]):
        compared = data.with_control(against)
        found = ratios_among(effects_of(closed_form(compared, hypothesis), None, c_hat))
        for group, (name, *estimate) in zip(cycle(compared.treated), found.itertuples(name=None)):
            if group in order[:place]:
                above, below = name.split("/")
                both_known = above in correlations and below in correlations
                rows.append([name, group, against, *estimate, correlations[above][below] if both_known else math.nan])
    return pd.DataFrame(rows, columns=_COLUMNS).set_index("ratio")
