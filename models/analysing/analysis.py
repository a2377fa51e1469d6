"""The result of an analysis: its conclusion, the tables that it quotes, and every model and test by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import likelihood as lk
from likelihood.toolkit import (
    Block,
    Column,
    Heading,
    Summarised,
    Summary,
    Table,
    Text,
    estimate_rows,
    estimates_frame,
    listed,
    may_have_higher_peak,
    remarks,
    table_of,
    unknown,
)

from ..estimators.closed_form import ClosedForm
from ..estimators.contingency import Contingency, leaves
from ..releases.data import Releases
from .comparison import comparison_table
from .rate_tables import captioned, estimate_blocks, of_chains
from .selection import Dispersion, Ranking, Rate, dispersion, far_above_1, rank, trusted
from .wording import dispersion_words, fit_words, paragraph, ranking_words

if TYPE_CHECKING:
    import pandas as pd

_TWO_INTERVALS = (
    "The intervals of survival here and in the conclusion are made on the logit scale, which keeps them within 0 and "
    "1: quote these. The table of estimates has the classical ones, 1.96 SE to each side, so the two can differ."
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(Summarised):
    """`best` names the model behind the conclusion, and `chosen` the one that the classical procedure picks.

    `fits`, `closed_forms` and `tests` are by name. The first two take no account of overdispersion.
    """

    # Releases or Encounters.
    data: Any
    fits: Mapping[str, lk.Fit]
    closed_forms: Mapping[str, ClosedForm]
    tests: dict[str, lk.TestResult]
    chosen: str | None
    best: str | None
    conclusion: tuple[str, ...]
    c_hat: float
    ranking: Ranking
    dispersion: Dispersion
    # The rates that the conclusion quotes.
    rates: tuple[Rate, ...] = ()
    # For release-recapture: the treatment effects, and their model if the conclusion quotes them.
    effects: pd.DataFrame | None = None
    effects_model: str | None = None
    # Whether a model that has a closed form is shown by its bounded fit.
    bounded: bool = False
    # The tests that a short summary shows.
    leading: tuple[str, ...] = ()
    # The same models within bounds, where that changes the winner. The conclusion then goes by it.
    bounded_ranking: Ranking | None = None
    # For the families on histories: further tables that the conclusion quotes, and their plots, by name.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    plots: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    # By model, the parameters that have no estimate although its fit shows one.
    confounded: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # The tables of estimates that have been made. Their profile intervals take longer than the fit.
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict, init=False)

    def figures(self) -> dict[str, Callable[..., Any]]:
        """A function for each of the `tables` that has a plot. It takes matplotlib axes, or none, and returns them."""
        return dict(self.plots)

    @cached_property
    def as_concluded(self) -> Analysis:
        """With the fits that the conclusion rests on in `comparison` and `to_frame`, where those are the bounded."""
        if self.bounded_ranking is None:
            return self
        return replace(self, ranking=self.bounded_ranking, bounded=True, bounded_ranking=None)

    @cached_property
    def classical(self) -> Analysis:
        """For arrays, without a c-hat that was only estimated: programs that read the tables apply it themselves."""
        if self.dispersion.given or self.dispersion.c_hat == 1 or not isinstance(self.data, Releases):
            return self
        plain = rank(self.ranking.fits, self.ranking.bounded)
        return replace(self, ranking=plain, dispersion=self.dispersion._replace(c_hat=1.0))

    @property
    def comparison(self) -> pd.DataFrame:
        """The models, best first. They are all bounded, or all unbounded."""
        if self.classical is self:
            return self.ranking.table
        allowing = self.ranking.table
        return self.classical.ranking.table.join(allowing.qaicc).join(
            allowing[["delta", "weight"]].add_suffix("_c_hat")
        )

    @property
    def survival(self) -> pd.DataFrame:
        """The rates that the conclusion quotes, by group."""
        import pandas as pd

        return pd.DataFrame(list(self.rates), columns=list(Rate._fields))

    def shown_fit(self, name: str) -> lk.Fit:
        """A fit as the tables show it, with the c-hat that they allow for."""
        if name in self.ranking.fits:
            return self.ranking.fits[name]
        return self.fits[name].with_dispersion(self.dispersion.c_hat)

    def _by_formula(self, name: str) -> bool:
        return name in self.closed_forms and not (self.bounded and name in self.fits)

    def to_frame(self, name: str | None = None) -> pd.DataFrame:
        """The estimates under one model, by default the chosen: from its closed form, unless bounds were asked for.

        Where a c-hat was estimated from arrays, `se_c_hat`, `lower_c_hat` and `upper_c_hat` allow for it.
        """
        frame = self.shown_frame(name)
        if self.classical is self:
            return frame
        return self.classical.shown_frame(name).join(frame[["se", "lower", "upper"]].add_suffix("_c_hat"))

    def shown_frame(self, name: str | None) -> pd.DataFrame:
        """The estimates as the summary shows them, with the c-hat that it allows for."""
        name = name or self.chosen or next(iter(self.closed_forms), None)
        if name is None:
            return estimates_frame([])
        if self._by_formula(name):
            return self.closed_forms[name].full_frame(self.dispersion.c_hat)
        if name not in self.fits:
            raise unknown("model", name, {*self.fits, *self.closed_forms})
        fit = self.shown_fit(name)
        if name not in self._frames:
            self._frames[name] = estimates_frame(estimate_rows(fit))
        frame = self._frames[name]
        if not isinstance(self.data, Releases):
            return withheld(frame, self.confounded.get(name, ()))
        rates = ~frame.index.isin(getattr(fit, "coefficients", ()))
        return frame.assign(note=frame.note.mask(rates & (frame.estimate > 1 + 1e-9), "above 1"))

    def _estimates(self, name: str | None, how: str = "") -> list[Block]:
        frame = self.shown_frame(name)
        if name and not self._by_formula(name):
            frame = frame[~frame.index.isin(getattr(self.shown_fit(name), "coefficients", ()))]
        if frame.empty:
            return []
        blocks: list[Block] = [Heading(f"Estimates under {name}{how}" if name else "Estimates", 2)]
        models = [self.shown_fit(name).model] if name and not self._by_formula(name) else []
        blocks += estimate_blocks(frame, self.data, known=of_chains(models, self.data))
        if name and not self._by_formula(name):
            blocks += remarks(self.shown_fit(name))
        return [*blocks, *map(Text, cautions_on(frame, self.dispersion.c_hat))]

    def _has_classical_intervals(self) -> bool:
        """Whether the table of estimates has intervals that are symmetric about the estimate."""
        frame = self.shown_frame(self.best)
        frame = frame[frame.se > 0]
        coefficients = getattr(self.ranking.fits.get(self.best or ""), "coefficients", ())
        symmetric = (frame.lower + frame.upper - 2 * frame.estimate).abs() < 1e-9
        return not len(coefficients) and 2 * int(symmetric.sum()) > len(frame)

    def _survival(self) -> list[Block]:
        numbers = [Column(name, ".3f") for name in ("estimate", "SE", "95% lower", "95% upper")]
        blocks: list[Block] = []
        if self.rates and not isinstance(self.data, Releases):
            for model in dict.fromkeys(rate.model for rate in self.rates):
                own = [[_label(rate), rate.group, *rate[2:6], rate.note] for rate in self.rates if rate.model == model]
                columns = [Column("rate"), Column("for" if any(row[1] for row in own) else ""), *numbers, Column("")]
                blocks.append(Table(columns, own, f"Under {model}", keys=2))
        elif self.rates:
            grouped = any(rate.group for rate in self.rates)
            rows = [
                [_label(rate), (rate.group or "all") if grouped else None, *rate[2:6], rate.model]
                for rate in self.rates
            ]
            columns = [Column("rate"), Column("group" if grouped else ""), *numbers, Column("model")]
            blocks.append(Table(columns, rows, keys=2))
            if any(rate.note in ("profile interval", "on a bound") for rate in self.rates):
                blocks.append(Text("Where a rate is on or near 0 or 1, the interval is from the profile likelihood."))
            if self.as_concluded._has_classical_intervals():
                blocks.append(Text(_TWO_INTERVALS))
        if self.effects is not None and self.effects_model and len(self.effects):
            rows = [list(row) for row in self.effects.itertuples(name=None)]
            blocks.append(Table([Column("effect"), *numbers, Column("")], rows, f"Effects under {self.effects_model}"))
        blocks += [captioned(frame) for frame in self.tables.values() if len(frame)]
        return [Heading("Survival" if isinstance(self.data, Releases) else "Findings", 2), *blocks] if blocks else []

    def _tests(self) -> list[Block]:
        shown = [self.tests[name] for name in dict.fromkeys(self.leading or self.tests) if name in self.tests]
        blocks: list[Block] = [table_of(_with_c_hat(test, self.dispersion) for test in shown)] if shown else []
        if any("(exact)" in test.name for test in shown):
            blocks.append(
                Text(
                    "A test marked (exact) counts each sparse 2 by 2 table by Fisher's test, since Pearson's statistic "
                    "can be far too large there. The conclusion goes by it."
                )
            )
        return [Heading("Tests", 2), *blocks] if blocks else []

    def _models(self) -> list[Block]:
        if not self.ranking.fits:
            return []
        blocks: list[Block] = [Heading("Models", 2)]
        for each in [self.bounded_ranking, self.ranking] if self.bounded_ranking else [self.ranking]:
            caption = "Rates held within 0 and 1" if each.bounded else "Rates not bounded, as in the literature"
            if self.dispersion.c_hat != 1:
                caption += f"; c-hat {self.dispersion.c_hat:.2f}"
            blocks.append(comparison_table(each.table, caption))
        if doubtful := [name for name in self.ranking.table.index if may_have_higher_peak(self.ranking.fits[name])]:
            sentence = (
                f"Several coefficients run off to infinity in {listed(doubtful, 3)}. Such a model may have a higher "
                "maximum than the search found, and would then rank a little higher."
            )
            blocks.append(Text(sentence))
        return blocks

    def sections(self, details: bool = False) -> dict[str, list[Block]]:
        """The parts of the summary, by name and in order."""
        best = self.best or self.chosen
        estimates = self.as_concluded._estimates(best, ", within bounds" if self.bounded_ranking else "")
        for name in dict.fromkeys([*self.ranking.fits, self.chosen]) if details else ():
            if name and (name != best or self.bounded_ranking):
                estimates += self._estimates(name)
        sections: dict[str, list[Block]] = {
            "conclusion": [Heading("Conclusion", 2), *map(Text, self.conclusion)],
            "survival": self._survival(),
            "tests": self._tests(),
            "comparison": self._models(),
            "estimates": estimates,
        }
        if details:
            tables = {
                id(leaf): leaf
                for name, test in self.tests.items()
                for leaf in leaves(test)
                if isinstance(leaf, Contingency) and "(exact)" not in name and "beyond" not in name
            }
            blocks = [block for leaf in tables.values() for block in leaf.summary().blocks[1:]]
            sections["tables"] = [Heading("Contingency tables", 2), *blocks] if blocks else []
        return sections

    def summary(self, details: bool = False) -> Summary:
        """What was read and the conclusion, then the tables. With `details`, of every ranked model and every test."""
        opening: list[Block] = [Heading(self.data.title)] if self.data.title else []
        opening += self.data.summary().blocks if details else [Text(self.data.describe())]
        return Summary([*opening, *(block for blocks in self.sections(details).values() for block in blocks)])


def withheld(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    frame, chosen = frame.copy(), frame.index.isin(names)
    frame.loc[chosen, ["estimate", "se", "lower", "upper"]] = math.nan
    frame.loc[chosen, "note"] = "confounded"
    return frame


def _label(rate: Rate) -> str:
    return f"{rate.rate}, mean of {rate.periods}" if rate.periods > 1 else rate.rate


def _with_c_hat(test: lk.TestResult, found: Dispersion) -> lk.TestResult:
    if found.test is None or test.name != found.test.name or not test.df:
        return test
    return replace(test, note=f"c-hat {test.statistic / test.df:.2f}")


def cautions_on(estimates: pd.DataFrame, c_hat: float) -> list[str]:
    """What must be said beside a table of unbounded estimates. A large c-hat does not excuse an impossible rate."""
    sentences = []
    if ((estimates.note == "on a bound") & estimates.lower.isna()).any():
        sentences.append("On a bound the closed form has no interval. The bounded analysis gives the profile's.")
    if (estimates.note == "above 1").any() and far_above_1(estimates.assign(se=estimates.se / math.sqrt(c_hat))):
        sentences.append("An estimate so far above 1 suggests that the model or the coding of the data has failed.")
    elif (estimates.note == "above 1").any():
        sentences.append(
            "An estimate above 1 is within sampling error of it. The bounded analysis keeps rates within 0 and 1."
        )
    return sentences


def by_name(tests: Iterable[lk.TestResult | None]) -> dict[str, lk.TestResult]:
    return {test.name: test for test in tests if test is not None}


def c_hat_of(test: lk.TestResult | None, found: Dispersion) -> float:
    """The c-hat that was given, or else a test of fit over its df."""
    if found.given:
        return found.c_hat
    return test.statistic / test.df if test and test.df else math.nan


def ranking(fits: Mapping[str, lk.Fit]) -> tuple[str | None, str]:
    """The best of a user's own fits, which share one c-hat, and a sentence on how clear that is."""
    found = rank(fits, True, next(iter(fits.values())).c_hat)
    return found.top, ranking_words(found)


def fit_verdict(subject: str, test: lk.TestResult) -> str:
    """On a test of fit whose overdispersion has not been allowed for."""
    judged = trusted(test)
    return paragraph(fit_words(subject, judged), dispersion_words(dispersion(judged, None, estimate=False)))
