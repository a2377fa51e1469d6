"""What a verification found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..display import Block, Column, Summarised, Summary, Table, Text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SCORES = {
    "exact": "The score was computed in exact rational arithmetic.",
    "rounding": "The estimator or the model is not rational, so the score was checked to rounding error.",
    "partial": "The score was not checked: that needs a value for everything estimable.",
    "boundary": "The score was not checked: the maximum is on a boundary, where it need not be zero.",
}
_MOST_SHOWN = 60
EITHER_PEAK = "An estimator on any of the peaks of equal height is a maximum, so it is compared with the nearest."


class Check(NamedTuple):
    """`agrees` is None where the two could not be compared; `note` says why."""

    check: str
    quantity: str
    closed_form: float
    engine: float
    agrees: bool | None
    note: str = ""


@dataclass(frozen=True, repr=False)
class Verification(Summarised):
    _name: str | None
    checks: tuple[Check, ...]
    score: str
    information: str
    # The estimates that differ at another maximum of the same height, if there is one.
    rival: str = ""

    @property
    def disagreements(self) -> tuple[str, ...]:
        """The quantities that disagree, such as "S1", "score(S1)" or "cov(S1, f2)"."""
        return tuple(check.quantity for check in self.checks if check.agrees is False)

    @property
    def ok(self) -> bool:
        """Whether something was compared, and all that was agrees."""
        return not self.disagreements and any(check.agrees for check in self.checks)

    def __bool__(self) -> bool:
        return self.ok

    def to_frame(self) -> pd.DataFrame:
        """A row a quantity: `check`, `closed_form`, `engine`, `agrees` (NA if not compared) and `note`."""
        import pandas as pd

        return pd.DataFrame(self.checks).astype({"agrees": "boolean"}).set_index("quantity")

    def _verdict(self) -> str:
        counts = [
            sum(c.check == kind and c.agrees is not None for c in self.checks)
            for kind in ("estimate", "score", "covariance")
        ]
        compared = "{:,} estimates, {:,} scores and {:,} entries of the covariance".format(*counts)
        skipped = sum(check.agrees is None for check in self.checks)
        opening = f"{self._name}: " if self._name else ""
        verdict = "all agree" if self.ok else f"{len(self.disagreements):,} DISAGREE"
        closing = f" {skipped:,} could not be compared." if skipped else ""
        return f"{opening}{compared} compared; {verdict}.{closing}"

    def summary(self) -> Summary:
        """The verdict, then what disagrees, or else the estimates by both routes."""
        wrong = [check for check in self.checks if check.agrees is False]
        shown = wrong or [check for check in self.checks if check.check == "estimate"]
        columns = [Column("quantity"), Column("closed form", ".9g"), Column("engine", ".9g"), Column("")]
        rows = [[check.quantity, check.closed_form, check.engine, check.note] for check in shown[:_MOST_SHOWN]]
        caption = f"The first {_MOST_SHOWN} of {len(shown):,}:" if len(shown) > _MOST_SHOWN else ""
        method = _SCORES[self.score]
        if self.information:
            method += f" The covariance was compared with the inverse of the {self.information} information."
        blocks: list[Block] = [Text(self._verdict()), Table(columns, rows, caption), Text(method)]
        if self.rival:
            blocks.append(Text(f"Another maximum is just as high, at {self.rival}. {EITHER_PEAK}"))
        return Summary(blocks)

    def plot(self, ax: Axes | None = None) -> Axes:
        """How far each closed-form value is from the engine's."""
        from ..plots.diagnostics import plot_agreement

        return plot_agreement(self.to_frame(), ax)
