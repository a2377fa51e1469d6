"""The result of analysing data under every model and test that they allow."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import likelihood as lk
from likelihood.declaring.parser import NAME
from likelihood.declaring.space import name_parts
from likelihood.display import Block, Column, Heading, Summarised, Summary, Text
from likelihood.errors import listed
from likelihood.inference.choice import comparison_table
from likelihood.inference.significance import p_text, table_of
from likelihood.result.summary import estimate_rows, estimates_frame, estimates_table, remarks
from likelihood.simulation.running import run

from .closed import ClosedForm, frame_of
from .contingency import Contingency, by_fisher, leaves
from .data import Releases

if TYPE_CHECKING:
    import pandas as pd

ALPHA = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Summarised):
    """`fits`, `closed_forms` and `tests` are dicts by name. `chosen` names the model that the evidence favours."""

    data: Releases
    fits: dict[str, lk.Fit]
    closed_forms: dict[str, ClosedForm]
    tests: dict[str, lk.TestResult]
    chosen: str | None
    conclusion: tuple[str, ...]
    c_hat: float
    # The treatment effects under the chosen model, for release-recapture.
    effects: pd.DataFrame | None
    _bounded: bool
    # The tests that a short summary shows.
    _leading: tuple[str, ...] = field(default=())

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """The fits by AICc, best first. Empty where the data have no model."""
        import pandas as pd

        empty = pd.DataFrame(columns=["n_estimable", "llf", "aicc", "delta", "weight", "note"])
        return lk.compare(self.fits) if self.fits else empty

    def to_frame(self, name: str | None = None) -> pd.DataFrame:
        """The estimates under one model, by default the chosen: from its closed form, unless bounds were asked for."""
        name = name or self.chosen or next(iter(self.closed_forms), None)
        if name in self.closed_forms and not (self._bounded and name in self.fits):
            return frame_of(self.closed_forms[name]._all())
        frame = estimates_frame(estimate_rows(self.fits[name]) if name else [])
        rates = ~frame.index.isin(getattr(self.fits.get(name or ""), "coefficients", ()))
        return frame.assign(note=frame.note.mask(rates & (frame.estimate > 1 + 1e-9), "above 1"))

    def _estimates(self, name: str | None) -> list[Block]:
        frame = self.to_frame(name)
        if frame.empty:
            return []
        table = estimates_table(frame.itertuples(name=None))
        if self.data.times[0] != 1:
            rows = [[row[0], calendar_year(self.data, row[0]), *row[1:]] for row in table.rows]
            table = table._replace(columns=[table.columns[0], Column("year"), *table.columns[1:]], rows=rows)
        blocks: list[Block] = [Heading(f"Estimates under {name}" if name else "Estimates", 2), table]
        if name and (self._bounded or name not in self.closed_forms) and name in self.fits:
            blocks += remarks(self.fits[name])
        if ((frame.note == "on a bound") & frame.lower.isna()).any():
            blocks.append(Text("On a bound the closed form has no interval. The bounded analysis gives the profile's."))
        if (frame.note == "above 1").any():
            blocks.append(
                Text("An estimate above 1 is sampling error. The bounded analysis keeps rates within 0 and 1.")
            )
        return blocks

    def sections(self, details: bool = False) -> dict[str, list[Block]]:
        """The parts of the summary, by name and in order."""
        shown = [self.tests[name] for name in self._leading or self.tests if name in self.tests]
        sections: dict[str, list[Block]] = {"conclusion": [Heading("Conclusion", 2), *map(Text, self.conclusion)]}
        if shown:
            sections["tests"] = [Heading("Tests", 2), table_of(shown)]
        if self.fits:
            sections["comparison"] = [Heading("Models", 2), comparison_table(self.comparison)]
        others = [name for name in self.fits if name != self.chosen] * details
        sections["estimates"] = [block for name in [self.chosen, *others] for block in self._estimates(name)]
        if details:
            tables = {
                id(leaf): leaf for test in self.tests.values() for leaf in leaves(test) if isinstance(leaf, Contingency)
            }
            blocks = [block for leaf in tables.values() for block in leaf.summary().blocks[1:]]
            sections["tables"] = [Heading("Contingency tables", 2), *blocks] if blocks else []
        return sections

    def summary(self, details: bool = False) -> Summary:
        """What was read and the conclusion, then the tables. With `details`, of every model and test."""
        opening: list[Block] = [Heading(self.data.title)] if self.data.title else []
        opening += self.data.summary().blocks if details else [Text(self.data.describe())]
        return Summary([*opening, *(block for blocks in self.sections(details).values() for block in blocks)])


def calendar_year(data: Releases, name: str) -> int | None:
    number = name_parts(name)[1] if NAME.fullmatch(name) else ""
    return data.times[int(number) - 1] if number else None


def fit_each(names: Iterable[str], fit: Callable[[str], lk.Fit]) -> tuple[dict[str, lk.Fit], list[str]]:
    """The fits, and a sentence on those that failed."""
    fits, sentences = {}, []

    def attempt(name: str) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", lk.ConvergenceWarning)
                fits[name] = fit(name)
        except lk.LikelihoodError as error:
            sentences.append(f"{name} was not fitted. {error}")

    run(attempt, [(name,) for name in names], executor=None, progress=None)
    if failed := [name for name, each in fits.items() if not each.converged]:
        sentences.append(
            f"The search did not converge for {listed(failed)}. With sparse counts an unbounded rate can run off to "
            "infinity; the bounded analysis prevents that."
        )
    return fits, sentences


def likelihood_ratio(fits: Mapping[str, lk.Fit], simple: str, general: str) -> lk.TestResult:
    try:
        return lk.lr_test(fits[simple], fits[general])
    except (lk.LikelihoodError, KeyError):
        usable = all(name in fits and fits[name].converged for name in (simple, general))
        note = "the data cannot tell them apart" if usable else "a fit failed"
        return lk.TestResult(f"{simple} vs {general}", 0.0, 0, math.nan, note=note)


def trusted(test: lk.TestResult) -> lk.TestResult:
    """A test as it should be judged: a sparse table can give Pearson's statistic any size, so Fisher's stands in."""
    return by_fisher(test)


def stated(test: lk.TestResult) -> str:
    judged = trusted(test)
    exact = ", with exact tests of the sparse tables" * (abs(judged.statistic - test.statistic) > 1e-9)
    return f"chi-square {judged.statistic:.2f} on {judged.df} df, {p_text(judged.pvalue)}{exact}"


def fit_verdict(subject: str, test: lk.TestResult | None) -> str:
    if test is None or not test.df:
        return f"The fit of {subject} cannot be tested with these data."
    judged = trusted(test)
    tables = [leaf for leaf in leaves(test) if isinstance(leaf, Contingency)]
    weak = " Most tables are sparse, so the test has little power." * (2 * sum(t.sparse for t in tables) > len(tables))
    if judged.pvalue >= ALPHA:
        return f"The data show no lack of fit to {subject} ({stated(test)}).{weak}"
    c_hat = judged.statistic / test.df
    return (
        f"The data do NOT fit {subject} ({stated(test)}). If overdispersion is the cause, c-hat is {c_hat:.2f}, and "
        f"the standard errors here are too small by a factor of {math.sqrt(c_hat):.2f}."
    )


def ranking(fits: Mapping[str, lk.Fit]) -> tuple[str | None, str]:
    """The best model by AICc, and a sentence on how clear that is."""
    table = lk.compare(fits).dropna() if fits else None
    if table is None or table.empty:
        return None, "No model could be ranked."
    best, close = table.index[0], list(table.index[1:][table.delta[1:] < 2])
    rivals = f", but {' and '.join(close)} {'is' if len(close) == 1 else 'are'} within 2 units of it" * bool(close)
    return best, f"{'Q' * ('qaicc' in table)}AICc favours {best} (weight {table.weight.iloc[0]:.2f}){rivals}."


def estimate_words(value: float, se: float, lower: float, upper: float, note: str = "") -> str:
    if math.isnan(value):
        return f"not estimable ({note})"
    spread = f"SE {se:.3f}" if se > 0 else note
    return f"{value:.3f} ({spread}" + f"; 95% interval {lower:.3f} to {upper:.3f}" * (upper > lower) + ")"
