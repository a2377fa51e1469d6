"""A report's figures: what they show, and their files."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import likelihood as lk
from likelihood.toolkit import NAME, name_parts

from ..analysing.rate_tables import About, about_each, rates_of
from ..io.options import Data

if TYPE_CHECKING:
    import pandas as pd

_PER_PLOT = 7
_MOST_PLOTS = 8
# On one axis with a number as large as this, such as a total, rates could not be read.
_LARGE = 10
_INCHES = (5.4, 3.4)
# Without dates, so that the same report gives the same bytes.
_METADATA: dict[str, Any] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}


class Figure(NamedTuple):
    caption: str
    draw: Callable[[Any], object]

    def file_name(self, number: int) -> str:
        """The number and the first words of the caption."""
        opening = re.split(r" under |[.,] ", self.caption)[0]
        return "-".join([f"{number:02}", *re.findall(r"[a-z0-9]+", opening.lower())[:6]])[:60]

    def rendered(self, formats: Iterable[str], dpi: int) -> dict[str, bytes]:
        """The files by format: svg, pdf or png. Fonts are embedded as TrueType, as journals ask."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure as Canvas

        files = {}
        with rc_context({"svg.hashsalt": "likelihood", "font.size": 9, "pdf.fonttype": 42}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|constrained_layout")
            canvas = Canvas(_INCHES, layout="constrained")
            self.draw(canvas.subplots())
            for kind in formats:
                buffer = io.BytesIO()
                canvas.savefig(buffer, format=kind, dpi=dpi if kind == "png" else 100, metadata=_METADATA[kind])
                canvas.set_layout_engine("none")  # The first save has placed everything.
                files[kind] = buffer.getvalue()
        return files


def figure_files(figures: Iterable[Figure]) -> dict[str, bytes]:
    """Each figure as SVG, PDF and PNG at 600 dpi, and a file of their captions."""
    files: dict[str, bytes] = {}
    captions = []
    for number, figure in enumerate(figures, 1):
        name = figure.file_name(number)
        files |= {f"{name}.{kind}": content for kind, content in figure.rendered(("svg", "pdf", "png"), 600).items()}
        captions.append(f"{name}: {figure.caption}\n")
    return (files | {"captions.txt": "".join(captions).encode()}) if files else {}


def estimate_figures(
    name: str,
    frame: pd.DataFrame,
    data: Data | None,
    left_out: Collection[str] = (),
    known: Mapping[str, About] | None = None,
) -> tuple[Figure, ...]:
    """A plot for each kind of rate, survival first. The constants of a user's own model share one, or two by size."""
    from likelihood.toolkit import plot_estimates

    keys = [key for key in frame.index[frame.estimate.notna()] if NAME.fullmatch(key) and key not in left_out]
    about = {} if data is None else about_each(keys, data, known=known)
    kinds: dict[str, dict[str, list[str]]] = {} if data is None else {rate: {} for rate in rates_of(data)}
    for key in keys:
        if data is None or about[key].rate:
            stem, _, suffix = name_parts(key)
            kinds.setdefault(stem, {}).setdefault(suffix, []).append(key)
    plots: dict[tuple[str, str], list[str]] = {}
    for stem, series in kinds.items():
        timed = any(len(each) > 1 for each in series.values())
        words = stem if data is None else rates_of(data)[stem][0].capitalize()
        for i, each in enumerate(series.values()):
            part = f" (part {i // _PER_PLOT + 1})" if len(series) > _PER_PLOT else ""
            if timed:
                plots.setdefault((f"{words} over time{part}", words), []).extend(each)
            elif data is None and frame.estimate[each].min() > _LARGE:
                plots.setdefault(("Larger estimates", "estimate"), []).extend(each)
            else:
                plots.setdefault(("Estimates", "estimate") if data is None else (words, words), []).extend(each)
    times = data.times if data is not None and data.times[0] != 1 else None
    classed = {facts.rate for facts in about.values() if facts.age}
    labels = {key: _label(facts, facts.rate in classed) for key, facts in about.items()}
    return tuple(
        Figure(
            f"{caption} under {name}, with 95% intervals.{_at_mean(about.get(chosen[0]))}",
            partial(plot_estimates, frame.loc[chosen], occasions=times, quantity=quantity, labels=labels),
        )
        for i, ((caption, quantity), chosen) in enumerate(list(plots.items())[:_MOST_PLOTS])
        if i == 0 or len(chosen) > 1
    )


def _label(facts: About, is_classed: bool) -> str:
    place = f"{facts.state or ''} to {facts.to}".strip() if facts.to else facts.state
    others = "others" if facts.rate in ("p", "c") else "older"
    return ", ".join(filter(None, [facts.group, place, facts.age or (others if is_classed else "")])) or "all"


def _at_mean(facts: About | None) -> str:
    return f" It is for an animal at the mean: {facts.at_mean}." if facts and facts.at_mean else ""


def residual_figure(name: str, fit: lk.Fit) -> Figure:
    return Figure(f"Residuals under {name}. Red cells have more than expected, and blue fewer.", fit.plot_residuals)


def weight_figures(comparison: pd.DataFrame | None) -> tuple[Figure, ...]:
    if comparison is None or comparison.weight.count() < 2:
        return ()
    criterion = "QAICc" if "qaicc" in comparison else "AICc"
    return (Figure(f"The weight of each model, by {criterion}.", partial(lk.plot_weights, comparison.head(15))),)
