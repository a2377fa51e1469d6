"""Figures of each rate against each measurement in its formula."""

from __future__ import annotations

from functools import partial

import likelihood as lk
from likelihood.toolkit import curves_to_show

from .figures import Figure

_MOST_PLOTS = 6


def curve_figures(name: str, fit: lk.Fit) -> tuple[Figure, ...]:
    return tuple(
        Figure(
            f"{rate} against {covariate} under {name}, with its 95% band.",
            partial(fit.plot_rate, rate, covariate, **levels),
        )
        for rate, covariate, levels in curves_to_show(fit.estimates)[:_MOST_PLOTS]
    )
