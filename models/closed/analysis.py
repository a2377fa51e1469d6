"""The whole analysis of a closed population: its size, and how much that depends on the model of capture."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import likelihood as lk

from ..analysing import history_conclusion as words
from ..analysing.analysis import Analysis
from ..analysing.findings import Findings, Goodness, covariates_of, examine, grouped, stated
from ..analysing.stepwise import Candidates, Term, Terms, terms_for
from ..analysing.wording import dispersion_words, joined, paragraph
from ..encounters.data import Encounters
from ..encounters.family import encounters_of
from ..encounters.values import size, sizes_by_group, table
from .fitting import LETTERS, fit

if TYPE_CHECKING:
    import pandas as pd

# A model so far behind in AICc has next to no support (Burnham and Anderson 2002).
_UNSUPPORTED = 10
# Two classes have three parameters, which the frequencies of fewer occasions cannot tell apart.
_FOR_A_MIXTURE = 4
_CAPTION = "Abundance: the animals caught and those never caught."


def analyze(
    data: Any,
    c_hat: float | None = None,
    *,
    bootstrap: int | None = None,
    seed: Any = None,
    executor: Executor | None = None,
) -> Analysis:
    """The number of animals, under the model of capture that the data favour and under its rivals.

    Every model has Huggins's conditional likelihood if there are covariates or the file asks for it; else the full.
    `c_hat` is the overdispersion to allow for. `bootstrap` is a number of replicates for a test of the chosen model.
    An `executor` shares out the fits and the replicates.
    """
    data = encounters_of(data, "closed")
    covariates, dots = covariates_of(data), data.marks == "."
    conditional = bool(data.conditional or covariates.tried or (dots != dots[0]).any())
    variables = [*_sources(data), *grouped(data), *covariates.tried]
    variables += ["mixture"] if data.occasions >= _FOR_A_MIXTURE else []
    terms = terms_for("p", variables)
    candidates = Candidates(partial(_fitted, data, conditional), {"p": ()}, terms, named=partial(_name, terms))
    # The models of Otis et al. (1978) with one source of variation are always among those compared.
    candidates = candidates._replace(always=[frozenset([term]) for term in terms if term.variables[0] in LETTERS])
    found = examine(data, candidates, Goodness(), covariates, c_hat, bootstrap, seed, executor)
    if found.fit is None:
        return words.concluded(found, [], _trust(found, conditional))
    capture = stated(found, "p", "capture")
    tables = {
        "abundance": sizes_by_group(data, found.fit, _CAPTION),
        "abundance by model": _by_model(found),
    }
    results = [_size_words(found, tables["abundance"]), _rival_words(found, tables["abundance by model"])]
    results.append(words.rate_paragraph(found, capture, "occasions"))
    return words.concluded(found, results, _trust(found, conditional), [capture], tables)


def _sources(data: Encounters) -> list[str]:
    """Those of time and behaviour that leave the size with an estimate.

    Where it has none, the full likelihood peaks at the number caught, and a model can come first by that alone.
    """
    caught = data.marks == "1"
    if caught.sum(axis=1).max() == 1:
        return ["seen_before"] if (data.counts[caught[:, :-1].any(axis=1)] > 0).any() else []
    return ["time", "seen_before"] if data.occasions > 2 else ["time"]


def _fitted(data: Encounters, conditional: bool, p: str) -> lk.Fit:
    return fit(data, p=p, conditional=conditional, mixtures=2 if "mixture" in p.strip("~").split(" + ") else 1)


def _name(terms: list[Term], model: Terms) -> str:
    """Such as "M0", "Mtb" or "Mh + group + length"."""
    variables = [term.variables[0] for term in terms if term in model]
    letters = "".join(letter for variable, letter in LETTERS.items() if variable in variables)
    return " + ".join([f"M{letters or 0}", *(variable for variable in variables if variable not in LETTERS)])


def _by_model(found: Findings) -> pd.DataFrame:
    fits, order = found.ranking.fits, found.ranking.table.index
    rows = [({"model": name}, size(fits[name].abundance())) for name in order if fits[name].converged]
    return table(rows, "Abundance under each model, the best supported first.", ".1f")


def _size_words(found: Findings, sizes: pd.DataFrame) -> str:
    whole = next(sizes.itertuples())
    if math.isnan(whole.estimate):
        return f"The population cannot be estimated under {found.best}. It is at least the {whole.caught:,} caught."
    groups = words.labelled(sizes.iloc[1:], "caught")
    return paragraph(
        f"The population is {words.number_words(whole, '.1f')}, of which {whole.caught:,} were caught.",
        f"It is {words.each_words(groups, '.1f')}." if groups else "",
        "An interval so wide says little about it." if words.says_little(whole) else "",
    )


def _rival_words(found: Findings, sizes: pd.DataFrame) -> str:
    by_model = {row.model: row for row in sizes.itertuples()}
    best, delta = by_model[found.best], found.ranking.table.delta
    rivals = [name for name in by_model if name != found.best and delta[name] - delta[found.best] < _UNSUPPORTED]
    unknown = [name for name in rivals if math.isnan(by_model[name].estimate)]
    apart = [name for name in rivals if by_model[name].estimate < best.lower or by_model[name].estimate > best.upper]
    sentences = []
    if apart and not math.isnan(best.estimate):
        others = joined([f"{words.number_words(by_model[name], '.1f')} under {name}" for name in apart[:3]])
        sentences.append(f"The size depends on the model, and the data do not rule out these: it is {others}.")
    elif rivals and not unknown and not math.isnan(best.estimate):
        sentences.append("Every other model with some support puts the size within that interval.")
    if unknown and not math.isnan(best.estimate):
        sentences.append(f"The data do not rule out {joined(unknown, 'or')}, under which the size has no estimate.")
    if "Mb" in by_model and "Mh" in by_model:
        sentences.append(
            "A response to capture (Mb) and differences among animals (Mh) can give very different sizes. Here Mb "
            f"gives {words.number_words(by_model['Mb'], '.1f')} and Mh {words.number_words(by_model['Mh'], '.1f')}."
        )
    if found.has("p", "mixture"):
        sentences.append("Other forms of heterogeneity can fit as well and give another size (Link 2003).")
    if found.has("p", "seen_before"):
        sentences.append("With a response to capture, the size rests on the decline in first captures alone.")
    return paragraph(*sentences)


def _trust(found: Findings, conditional: bool) -> str:
    sources = _sources(found.data)
    removal = "No animal was caught twice, so the size rests on a decline in catches, and on equal effort throughout."
    two = "Two occasions cannot show a response to capture, so marked and unmarked animals must be caught alike."
    return paragraph(
        "Every model assumes that no animal came, left or died, and that no mark was lost. That is not tested.",
        removal if "time" not in sources else two if "seen_before" not in sources else "",
        "Every likelihood is conditional on capture (Huggins 1989)." if conditional else "",
        dispersion_words(found.dispersion),
    )
