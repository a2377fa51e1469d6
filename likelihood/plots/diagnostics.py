"""Plots of fit, profiles, model weights, agreement and power."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..result.intervals import Interval, normal_quantile
from .axes import COLOURS, GREY, label_ticks, plain, prepared

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot_residuals(residuals: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = prepared(ax)
    image = ax.imshow(residuals.to_numpy(dtype=float), cmap="RdBu_r", vmin=-4, vmax=4, aspect="auto")
    ax.set_facecolor("#dddddd")
    label_ticks(ax.xaxis, range(residuals.shape[1]), residuals.columns, 10)
    label_ticks(ax.yaxis, range(residuals.shape[0]), residuals.index, 20)
    ax.figure.colorbar(image, ax=ax, extend="both", label="Pearson residual")
    return ax


def plot_profile(name: str, curve: pd.DataFrame, limits: Interval, ax: Axes | None) -> Axes:
    ax, critical = prepared(ax), normal_quantile(0.05) ** 2
    ax.plot(curve.value, curve.deviance, color=COLOURS[0])
    ax.axhline(critical, color=GREY, linestyle="--", linewidth=1, label="95% limits: {:.4g} to {:.4g}".format(*limits))
    ax.vlines([limit for limit in limits if np.isfinite(limit)], 0, critical, color=GREY, linestyle=":", linewidth=1)
    ax.set(xlabel=plain(name), ylabel="rise in -2lnL", ylim=(0, None))
    ax.legend(frameon=False, loc="upper center")
    return ax


def plot_weight_bars(weights: pd.Series, ax: Axes | None) -> Axes:
    ax = prepared(ax)
    ax.bar_label(ax.barh(range(len(weights)), weights, color=COLOURS[0]), fmt="%.3f", padding=3)
    label_ticks(ax.yaxis, range(len(weights)), weights.index, 40)
    ax.set(xlabel="Akaike weight", xlim=(0, 1.1), ylim=(max(len(weights), 1) - 0.5, -0.5))
    return ax


def plot_agreement(checks: pd.DataFrame, ax: Axes | None) -> Axes:
    """Estimates and standard errors by the two routes, which lie on the diagonal if they agree."""
    ax, checks = prepared(ax), checks[checks.agrees.notna()]
    both = ["engine", "closed_form"]
    variances = checks.index.str.startswith("var(") & (checks.check == "covariance")
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1)
    for kind, rows, power, marker in (
        ("estimates", checks.check == "estimate", 1, "o"),
        ("standard errors", variances, 0.5, "^"),
    ):
        for agrees, colour in (True, COLOURS[0]), (False, COLOURS[1]):
            points = checks[rows & (checks.agrees == agrees)][both].to_numpy(dtype=float)
            if len(points):
                x, y = (np.sign(points) * np.abs(points) ** power).T
                ax.scatter(
                    x,
                    y,
                    24,
                    "none",
                    marker=marker,
                    edgecolors=colour,
                    label=kind if agrees else f"{kind} that disagree",
                )
    wrong = int((~checks.agrees & (checks.check == "covariance") & ~variances).sum())
    ax.set(xlabel="numerical maximum", ylabel="closed form", title=f"{wrong} covariances disagree" if wrong else "")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, loc="upper left")
    return ax


def plot_power(totals: Array, power: Array, planned: tuple[float, float], ax: Axes | None) -> Axes:
    ax = prepared(ax)
    ax.plot(totals, power, color=COLOURS[0])
    ax.plot(*planned, "o", color=COLOURS[1], label=f"as planned: {planned[1]:.2f}")
    ax.set(xlabel="animals released in all", ylabel="power", ylim=(0, 1.02), xlim=(0, None))
    ax.legend(frameon=False, loc="lower right")
    return ax
