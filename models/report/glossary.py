"""What the books' codes for models and tests mean, for a reader who has not seen the books."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from likelihood.toolkit import Block, Heading, Key, Table, Text

from ..analysing.rate_tables import rates_of
from ..analysing.wording import joined
from ..encounters.data import Encounters
from ..io.options import Data
from ..recapture.data import Recaptures
from ..recapture.hypotheses import SHARED_CAPTURE, sequence
from ..recovery.hypotheses import HYPOTHESES

_SPELLED_OUT = {
    "H3": "rates by age and year, with their own in the second year of life, and a recovery rate for new adults",
    "H5": "rates by year for three ages, with a recovery rate for new subadults",
    "H6": "rates by year for three ages, with recovery rates for new subadults and new adults",
    "H8": "recovery and survival in each season by year, with a recovery rate for new releases",
}
# A pattern, the code to show for it (the match itself if empty), and its meaning.
_TERMS = (
    (r"\bTEST 1\b", "", "do the groups differ in any rate?"),
    (r"\bTEST 2\b", "", "are animals caught on an occasion next seen at the same times as those missed on it?"),
    (r"\bTEST (2 \+ )?3\b", "TEST 3", "do newly marked animals fare like those caught before?"),
    (r"\bTEST 2 \+ 3\b", "", "their sum: does the Cormack-Jolly-Seber model, with rates by group and time, fit?"),
    (r"\b1\.R[0-9]+", "1.R1, 1.R2, ...", "do the groups differ in the share of that release that is ever seen again?"),
    (r"\b1\.T[0-9]+", "1.T2, 1.T3, ...", "among animals known to be alive on that occasion, do the groups differ in "
     "the share caught on it?"),
    (r"\b2\.C[0-9]", "2.C", "TEST 2 on one occasion; trap-happy or trap-shy animals fail it"),
    (r"\b2\.CT", "2.CT", "are animals caught on an occasion as likely to be caught on the next as those missed on it? "
     "Trap-happy or trap-shy animals fail it"),
    (r"\b2\.CL", "2.CL", "if they are not caught on the next, are the two seen again equally soon?"),
    (r"\b3\.SR", "3.SR", "are new and old animals equally often seen again? Transients fail it"),
    (r"\b3\.Sm", "3.Sm", "are new and old animals seen again equally soon?"),
    (r"\bsigned$", "signed", "a standard normal Z for the direction. 3.SR is positive with transients; 2.CT is "
     "negative if animals are trap-happy, and positive if trap-shy"),
    (r"\b3G\.SR", "3G.SR", "are new and old animals in a state equally often seen again? Transients fail it"),
    (r"\b3G\.Sm", "3G.Sm", "does an animal's past bear on its next capture in any way that 3G.SR and WBWA leave out?"),
    (r"\bWBWA", "WBWA", "where before, where after: is an animal's next state unrelated to its last? Memory fails it"),
    (r"\bM\.ITEC", "M.ITEC", "are animals missed on an occasion caught on the next like those caught on it, given "
     "their state? Trap-happy or trap-shy animals fail it"),
    (r"\bM\.LTEC", "M.LTEC", "the same for the occasions after the next"),
    (r"^fit\b", "fit", "does that model fit the counts? A small P says that it does not"),
    (r"^bootstrap fit\b", "bootstrap fit", "the model's deviance against those of data simulated from it"),
    (r" vs ", "A vs B", "is the simpler model A enough? A small P says that B is needed"),
    (r" vs \w+ Z\b", "Z", "a one-sided test, whose statistic is standard normal"),
    (r"^captures by occasion", "", "are the groups' captures spread alike over the occasions, as H1phi says?"),
    (r"\bby history\b", "", "with a row for each history so far, where TEST 3 has two rows"),
    (r"^losses", "losses", "do the groups differ in the animals that were caught and not released again?"),
    (r"\bbeyond\b", "beyond", "do the groups differ in more than that model allows?"),
    (r"^pooling$", "", "do the groups have the same rates?"),
    (r"^equal survival in ", "equal survival", "do the groups have the same survival, whatever their recovery?"),
)  # fmt: skip
_OF_CAPTURE = {"t": "by occasion", "b": "after the first capture", "h": "between two classes of animals"}
_IN_BRACKETS = (
    (r"\( ?~?[.1]\)", '"." or 1 is constant'),
    (r"\b(t|time)\b", "t or time is by occasion"),
    (r"\b(g|group)\b", "g or group is by group"),
    (r"\bnew\b", "new sets the first interval after marking apart"),
    (r"\bprevious\b", "previous sets apart the animals that were caught on the occasion before"),
    (r"\bstate\b", "state is by state"),
    (r"\bto\b", "to is by the state moved to"),
    (r"\bmixture\b", "mixture is by class of animals"),
    (r"\bage\b", "age is by age, or by time since marking"),
    (r"^\(=", "= fixes the rate"),
    (r"\btrend\b", "trend is a steady change over time"),
    (r"\+", "+ adds effects"),
    (r"\*", "* lets each combination have its own rate"),
)
_RANKING = (
    "AICc weighs fit (-2lnL) against the number of estimable parameters, and the lowest is best. Delta is the distance"
    " from it; under 2 is a close rival. Weight is the share of support."
)


def _models(data: Data | None) -> dict[str, str]:
    if data is None:
        return {}
    if isinstance(data, Encounters):
        return _of_closed() if data.kind == "closed" else {}
    if not isinstance(data, Recaptures):
        return {name: _SPELLED_OUT.get(name, each.meaning) for name, each in HYPOTHESES.items()}
    meanings = {name: each.meaning for name, each in sequence(data).items()}
    meanings["H0"] = "survival and capture by occasion" + (", the same in all groups" if len(data.groups) > 1 else "")
    return meanings | {SHARED_CAPTURE: "the groups differ in survival throughout, and not in capture"}


def _of_closed() -> dict[str, str]:
    """The models of Otis et al. (1978)."""
    meanings = {"M0": "capture is constant"}
    for letters in "t", "b", "h", "tb", "th", "bh", "tbh":
        meanings[f"M{letters}"] = f"capture differs {joined([_OF_CAPTURE[letter] for letter in letters])}"
    return meanings


def key_to(texts: Iterable[str], data: Data | None) -> list[tuple[str, str]]:
    """The codes among some texts, each with its meaning."""
    texts, models = list(texts), _models(data)
    entries: dict[str, str] = {}
    for text in texts:
        entries |= {word: models[word] for word in re.findall(r"[\w']+", text) if word in models}
        for pattern, code, meaning in _TERMS:
            if found := re.search(pattern, text):
                entries[code or found[0]] = meaning
    known = {} if data is None else rates_of(data)
    titles = [found for text in texts for found in re.findall(r"\b(\w+)(\([^)]*\))", text) if found[0] in known]
    if titles:
        rates = dict.fromkeys(rate for rate, _ in titles)
        uses = [words for pattern, words in _IN_BRACKETS if any(re.search(pattern, inside) for _, inside in titles)]
        meaning = f"what {joined([known[rate][0] for rate in rates])} {'depend' if len(rates) > 1 else 'depends'} on"
        entries[" ".join(f"{rate}(...)" for rate in rates)] = "; ".join([meaning, *uses])
    return list(entries.items())


def explained(blocks: Iterable[Block], data: Data | None) -> list[Block]:
    """The blocks, with a key after each table of tests or models, and after a heading that names a model."""
    return [each for block in blocks for each in (block, *_explanation(block, data))]


def _explanation(block: Block, data: Data | None) -> Iterator[Block]:
    texts = []
    if isinstance(block, Heading) and "(" not in block.text:  # Formulas are explained beside the conclusion.
        texts = [block.text]
    elif isinstance(block, Table) and block.columns[0].name in ("test", "model"):
        texts = [str(row[0]) for row in block.rows]
        if any(column.name == "delta" for column in block.columns):
            quasi = any(column.name == "QAICc" for column in block.columns)
            yield Text(_RANKING + (" QAICc is AICc with -2lnL divided by c-hat, the overdispersion." if quasi else ""))
    if entries := key_to(texts, data):
        yield Key(entries)
