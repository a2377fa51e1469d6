"""What a family on histories works out from a fit: moves, a survival curve, or abundance by occasion."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Block, Text, listed

from ..analysing.rate_tables import captioned
from ..known_fate import curve
from ..multistate import movement
from ..popan import population
from .content import Records
from .figures import Figure

if TYPE_CHECKING:
    import pandas as pd


class Finding(NamedTuple):
    table: Callable[[lk.Fit], pd.DataFrame]
    draw: Callable[..., Any] | None = None


_BY_KIND = {
    "multistate": {"moves": Finding(partial(movement.moves, mean=True), movement.draw)},
    "known_fate": {"survival curve": Finding(curve.survival_curve, curve.draw)},
    "popan": {"abundance": Finding(population.abundance, population.draw), "recruits": Finding(population.recruits)},
}
_CAPTIONS = {
    "moves": "Moves among the states under {}. A row says where the survivors from one state go.",
    "survival curve": "The survival curve under {}, from the start of the study.",
    "abundance": "Abundance on each occasion under {}, with 95% intervals.",
}


def unfounded(fit: lk.Fit, data: Any) -> list[str]:
    """The parameters that have no estimate, although the fit shows one."""
    return population.confounded(fit) if getattr(data, "kind", None) == "popan" else []


def unfounded_words(names: list[str]) -> list[Block]:
    words = (
        f"Confounded: {listed(names, 6)}. Capture on the first or last occasion cannot be told from the number then "
        'present. A constraint such as "p1 = p2" on those occasions gives estimates.'
    )
    return [Text(words)] if names else []


def findings(name: str, fit: lk.Fit, data: Any) -> tuple[list[Block], tuple[Figure, ...], dict[str, Records]]:
    """For a reader, as figures, and for a program."""
    kind = getattr(data, "kind", "")
    if not fit.converged or (kind == "multistate" and len(data.states) < 2):
        return [], (), {}
    own = _BY_KIND.get(kind, {})
    try:
        frames = {title: each.table(fit) for title, each in own.items()}
    except LikelihoodError as error:
        return [Text(str(error))], (), {}
    plots = {title: partial(each.draw, frames[title]) for title, each in own.items() if each.draw}
    return list(map(captioned, frames.values())), finding_figures(name, plots), finding_records(name, frames)


def finding_figures(name: str, plots: Mapping[str, Callable[..., Any]]) -> tuple[Figure, ...]:
    return tuple(
        Figure(_CAPTIONS.get(title, title.capitalize() + " under {}.").replace("{}", name), draw)
        for title, draw in plots.items()
    )


def finding_records(name: str, frames: Mapping[str, pd.DataFrame]) -> dict[str, Records]:
    return {
        title.replace(" ", "_"): [{"model": name, **row} for row in frame.to_dict("records")]
        for title, frame in frames.items()
    }
