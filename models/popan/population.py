"""The animals present on each occasion and the recruits of each interval (Schwarz and Arnason 1996)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import permutations
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import likelihood as lk
from likelihood.toolkit import identifier, label_text, label_ticks, name_parts, prepared, study_of, varies_alone

from ..encounters.plots import classes, with_legend
from ..encounters.values import NOT_ESTIMABLE, NamedRates, Numbers, table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_Z = NormalDist().inv_cdf(0.975)
_CONFOUNDED: Numbers = (math.nan, math.nan, math.nan, math.nan, "confounded")


class Ends(NamedTuple):
    """Whether the first and the last capture probabilities are confounded, and with them the total.

    The likelihood then has a ridge. N's binomial term tilts it a little, so that a search ends at p = 1 and looks
    like an estimate. It is none (Schwarz and Arnason 1996).
    """

    first: bool
    last: bool


def confounded_ends(fit: lk.Fit) -> Ends:
    named, occasions = NamedRates(fit, "popan", ["phi", "p", "pent"]), len(study_of(fit)[1])

    def is_free(rate: str, time: int) -> bool:
        return varies_alone(fit.model, [name for name, at in named.of(rate).items() if at.get("time") == str(time)])

    if occasions == 2:
        return Ends(first="phi" in named.points, last="phi" in named.points)
    first = is_free("p", 1) and is_free("pent", 1)
    return Ends(first, is_free("p", occasions) and is_free("pent", occasions - 1) and is_free("phi", occasions - 1))


def confounded(fit: lk.Fit) -> list[str]:
    """The parameters that have no estimate on that account."""
    named, ends, last = NamedRates(fit, "popan", []), confounded_ends(fit), len(study_of(fit)[1])
    times = [("p", 1)] if ends.first else []
    times += [("p", last), ("phi", last - 1)] if ends.last else []
    names = [
        name for rate, time in times for name, at in named.of(rate).items() if at.get("time", str(time)) == str(time)
    ]
    shares = [name for name in fit.model.parameters if name_parts(name)[0] in ("N", "pent")]
    return [*names, *shares] if any(ends) else []


class Flow(NamedTuple):
    """One group's numbers, as expressions: those present on each occasion, and those entering in each interval."""

    group: dict[str, Any]
    present: list[str]
    entering: list[str]


def _flows(fit: lk.Fit) -> Iterator[Flow]:
    """N(1) = N pent(0), and N(t + 1) = (N(t) - losses(t)) phi(t) + N pent(t)."""
    named, (histories, _, lengths) = NamedRates(fit, "popan", ["phi", "p", "pent"]), study_of(fit)
    used = {variable for points in named.points.values() for point in points.values() for variable in point}
    factors = [name for name in histories.columns[3:] if name in (*used, "group")]
    for labels, own in histories.groupby(factors, observed=True) if factors else [((), histories)]:
        group = dict(zip(factors, map(label_text, labels)))
        total = _total(fit, named, group)
        lost = own[own["count"] < 0]
        losses = np.bincount([each.rindex("1") for each in lost.history], -lost["count"], len(lengths) + 1)
        shares = [_rate(named, "pent", group, t) for t in range(len(lengths))]
        entering, present = [f"{total}*{share}" for share in shares], [f"{total}*(1 - {' - '.join(shares)})"]
        for t, length in enumerate(lengths.tolist()):
            survival = f"{_rate(named, 'phi', group, t)}^{length!r}" if length != 1 else _rate(named, "phi", group, t)
            released = f"{present[t]} - {int(losses[t])}" if losses[t] else present[t]
            present.append(f"({released})*{survival} + {entering[t]}")
        yield Flow(group, present, entering)


def _total(fit: lk.Fit, named: NamedRates, group: dict[str, Any]) -> str:
    plain = ["_".join(["N", *map(identifier, order)]) for order in permutations(group.values())]
    for name in [named.at("N", group) if "N" in named.points else None, *plain]:
        if name in fit.model.parameters:
            return str(name)
    raise lk.LikelihoodError("This fit has no total N for each group. Give one from popan.fit.")


def _rate(named: NamedRates, rate: str, group: dict[str, Any], t: int) -> str:
    name = named.at(rate, {**group, "time": str(t + 1)})
    if name is None:
        raise lk.LikelihoodError(f"Numbers by occasion need a {rate} that depends on no more than group and time.")
    return name


def _number(fit: lk.Fit, expressions: list[str]) -> Numbers:
    """A sum. Its SE is by the delta method, and its interval log-normal."""
    found = fit.derive(" + ".join(expressions))
    if not math.isfinite(found.value):
        return NOT_ESTIMABLE
    if found.value < 1e-6 or not found.se > 0:
        return max(found.value, 0.0), math.nan, math.nan, math.nan, "on a bound"
    spread = math.exp(_Z * math.sqrt(math.log1p((found.se / found.value) ** 2)))
    return (
        found.value,
        found.se,
        found.value / spread,
        found.value * spread,
        "SE with a rate held on a bound" if found.note else "",
    )


def _by_time(fit: lk.Fit, column: str, series: list[tuple[dict[str, Any], list[str]]]) -> list[tuple[Any, Numbers]]:
    """Each group's numbers, and then their sums."""
    ends, labels, last = confounded_ends(fit), study_of(fit)[1], len(series[0][1]) - 1
    parts = [(group, [each]) for group, each in series]
    if len(series) > 1:
        parts.append((dict.fromkeys(series[0][0], "all"), [each for _, each in series]))
    rows = []
    for group, summed in parts:
        for t in range(last + 1):
            unknown = (t == 0 and ends.first) or (t == last and ends.last)
            numbers = _CONFOUNDED if unknown else _number(fit, [each[t] for each in summed])
            rows.append(({**group, column: labels[t]}, numbers))
    return rows


def abundance(fit: lk.Fit) -> pd.DataFrame:
    """The animals present on each `occasion`, by group and in all, with SE and 95% interval."""
    rows = _by_time(fit, "occasion", [(flow.group, flow.present) for flow in _flows(fit)])
    return table(rows, "Abundance: the animals present on each occasion.", ".1f")


def recruits(fit: lk.Fit) -> pd.DataFrame:
    """The animals that enter `after` each occasion and are alive on the next, with SE and 95% interval."""
    rows = _by_time(fit, "after", [(flow.group, flow.entering) for flow in _flows(fit)])
    return table(rows, "Recruits: the animals that enter after an occasion, and are present on the next.", ".1f")


def plot_abundance(fit: lk.Fit, ax: Axes | None = None) -> Axes:
    """The animals present on each occasion, with their 95% intervals."""
    return draw(abundance(fit), ax)


def draw(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax, lines, occasions = prepared(ax), list(classes(frame, "occasion")), list(dict.fromkeys(frame.occasion))
    for i, (label, rows, style) in enumerate(lines):
        arms = np.nan_to_num([rows.estimate - rows.lower, rows.upper - rows.estimate])
        shift = 0.3 * ((i + 0.5) / len(lines) - 0.5)
        ax.errorbar(rows.occasion + shift, rows.estimate, arms, marker="o", markersize=4, lw=1, label=label, **style)
    label_ticks(ax.xaxis, occasions, occasions, 10)
    ax.set(xlabel="occasion" if occasions[0] == 1 else "year", ylabel="abundance with 95% interval", ylim=(0, None))
    return with_legend(ax)
