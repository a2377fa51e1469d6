"""A fit in words and tables, with a reason for every number that is missing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..display import Block, Column, Heading, Table, Text
from ..errors import listed
from ..fit import Fit, parts_of
from ..maximising.maxima import Status
from ..maximising.search import effects_have_run_off
from ..result.cautions import how_to_lift
from ..result.intervals import hugs_a_bound
from ..result.peaks import rival_in_words

if TYPE_CHECKING:
    import pandas as pd


def estimates_table(rows: Iterable[Sequence[Any]], alpha: float = 0.05, caption: str = "") -> Table:
    """Rows of name, estimate, standard error, lower limit, upper limit and note."""
    level = f"{100 * (1 - alpha):g}%"
    numbers = [Column(name, error="SE") for name in ("estimate", "SE", f"{level} lower", f"{level} upper")]
    return Table([Column("parameter"), *numbers, Column("")], [list(row) for row in rows], caption)


def estimates_frame(rows: Sequence[Sequence[Any]]) -> pd.DataFrame:
    """The same rows as a DataFrame, by name."""
    import pandas as pd

    return pd.DataFrame(
        [row[1:] for row in rows], [row[0] for row in rows], ["estimate", "se", "lower", "upper", "note"]
    )


def derived_row(fit: Fit, name: str, what: Any, alpha: float = 0.05, method: str | None = None) -> list[Any]:
    derived = fit.derive(what)
    return [name, derived.value, derived.se, *derived.conf_int(alpha, method), derived.note]


def estimate_rows(fit: Fit, alpha: float = 0.05, method: str | None = None) -> list[list[Any]]:
    """The parameters, then the estimable combinations of those that are confounded."""
    rows = [list(row) for row in fit.to_frame(alpha, method).itertuples(name=None)]
    combinations: dict[Any, list[Any]] = {}
    for part in parts_of(fit):
        if part.estimates.having(Status.CONFOUNDED):
            found = part.estimates.identifiability
            for expr in found.combinations:
                if expr not in combinations:  # Blocks may share one.
                    combinations[expr] = derived_row(part, found.written(expr), expr, alpha, method)
    return [*rows, *combinations.values()]


def describe(fit: Fit, alpha: float, method: str | None) -> list[Block]:
    blocks: list[Block] = [Heading(fit.model.name)] if fit.model.name else []
    rows = estimate_rows(fit, alpha, method)
    if fit.estimates.prepared.declaration.conditional:
        total = fit.abundance()
        rows.append(["abundance", total.value, total.se, *total.conf_int(alpha), total.note])
    return [*blocks, headline(fit), estimates_table(rows, alpha), *remarks(fit, method)]


def headline(fit: Fit) -> Text:
    criterion = "AICc" if fit.c_hat == 1 else f"c-hat {fit.c_hat:g}, QAICc"
    opening = "" if fit.converged else "NOT CONVERGED: these are where the search stopped, not estimates. "
    return Text(
        f"{opening}n = {fit.nobs:,}, {fit.n_estimable} estimable, -2lnL {-2 * fit.llf + 0.0:.4f}, "
        f"{criterion} {fit.aicc:.4f}."
    )


_EXPLANATIONS = {
    Status.CONFOUNDED: "Confounded: {}. No counts in these rows could give them separate estimates.",
    Status.UNDETERMINED: "Undetermined: {}. These counts fit as well at other values of them.",
    Status.DIVERGES: "No finite estimate: {}. The likelihood keeps rising as they run off to infinity. A profile "
    "interval gives the limit on the other side.",
    Status.IMPRECISE: "No standard error: {}. At the maximum the function has a kink or loses its digits, as near 0/0. "
    "Written as text, or without a branch on its parameters, it would be computed in more digits.",
    Status.ON_BOUND: "On a bound: {}. They count as estimable but have no standard error, and the other "
    "standard errors treat them as known.",
}


def remarks(fit: Fit, method: str | None = None) -> list[Block]:
    """Sentences on all that is out of the ordinary."""
    parts = fit.estimates.parts
    sentences = [*fit.estimates.cautions, *fit.estimates.prepared.notes(), *_bounded_coefficients(fit)]
    sentences += [text for part in parts for text in part.prepared.notes_at(part.maxima.theta[:1])]
    sentences += [
        text.format(listed(fit.estimates.having(s))) for s, text in _EXPLANATIONS.items() if fit.estimates.having(s)
    ]
    hugging = (hugs_a_bound(own.value, own.se, own.bounds).any() for own in (part.parameters for part in parts))
    if method is None and (fit.estimates.having(Status.ON_BOUND) or any(hugging)):
        sentences.append("For an estimate on a bound or close to one, the interval is from the profile likelihood.")
    if shared := parts[0].maxima.problem.shared.size:
        sentences.append(
            f"The model is fitted as {len(parts):,} blocks of rows, which share {shared} of its parameters. A quantity "
            "in those has no profile interval. That of any other takes the other blocks' likelihood to second order."
        )
    if tight := [text for part in parts for text in part.maxima.tight_conditions(0)]:
        sentences.append(f"Met with equality, which the standard errors take as known: {listed(tight)}.")
    if twin := "; ".join(filter(None, (rival_in_words(part.maxima) for part in parts))):
        sentences.append(
            f"Another maximum is just as high, at {twin}. An inequality between parameters can choose one."
        )
    if may_have_higher_peak(fit):
        sentences.append(
            "Where several coefficients run off, there may be a higher maximum that the search has missed. Try other "
            "`start_params`, or a simpler model."
        )
    if not fit.estimates.bounded:
        sentences.append("The fit is unbounded: an estimate may lie outside [0, 1].")
    if fit.estimates.information == "expected":
        sentences.append("Standard errors are from the expected information.")
    if method == "profile":
        sentences.append("Intervals are from the profile likelihood.")
    return [Text(sentence) for sentence in sentences]


def may_have_higher_peak(fit: Fit) -> bool:
    return any(effects_have_run_off(part.maxima.problem, part.maxima.theta)[0] for part in fit.estimates.parts)


def _bounded_coefficients(fit: Fit) -> list[str]:
    """Default bounds shape the interval of a coefficient even where they do not hold its estimate."""
    names = fit.model.prepared.declaration.held_like_rates
    if not names or fit.estimates.cautions or not fit.estimates.bounded:
        return []
    return [f"The default bounds keep the estimates and intervals of {listed(names)} in [0, 1]. {how_to_lift(names)}"]
