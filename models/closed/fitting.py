"""An animal is caught with p until its first capture, and with c after it. It belongs to a class with pi."""

from __future__ import annotations

import re
from typing import Any

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import check_choice, check_whole, mentions

from ..encounters.family import Coded, declared, encounters_of, fit_of, read_call, totals_by_group

# The sources of variation in capture, with their letters in the names of Otis et al. (1978).
LETTERS = {"time": "t", "seen_before": "b", "mixture": "h"}
_NAME = re.compile(r"M(0|t?b?h?)(?<!M)((?:\s*\+.+)?)")


def animal_occasions(histories: Any) -> int:
    """The n of AICc, as in MARK."""
    return int(histories["count"].abs().sum() * len(histories.history[0]))


def chain(classes: int, behaviour: bool, conditional: bool) -> lk.Chain:
    names = [f"class{i}" for i in range(1, classes + 1)]
    caught = "(1 - seen_before)*p + seen_before*c" if behaviour else "p"
    return lk.Chain(
        transition={name: {name: 1} for name in names},
        observation={name: {"1": caught, "0": "rest"} for name in names},
        initial=dict.fromkeys(names[:-1], "pi") | {names[-1]: "rest"},
        conditional=conditional,
        totals=None if conditional else "N",
        sample_size=animal_occasions,
    )


def model(
    data: Any, hypothesis: str | None = None, *, conditional: bool | None = None, mixtures: int = 1, **options: Any
) -> lk.Model:
    """Formulas for `p`, and for `c` if it differs. `conditional=True` is Huggins's model, which takes covariates.

    By default the likelihood is the full one, unless the data's file asks for Huggins's.
    With `mixtures=2` the animals are of two classes, the first with `pi`. `p` then has the term `mixture`, unless its
    formula places that itself. A `hypothesis` may be a name such as "M0", "Mtb" or "Mh + length", whose effects add
    on the logit scale.
    """
    if isinstance(hypothesis, str) and (match := _NAME.fullmatch(hypothesis.strip())):
        terms = [variable for variable, letter in LETTERS.items() if letter in match[1]]
        hypothesis = f"p(~{' + '.join(terms) or 1}{match[2]})"
        mixtures = 2 if "mixture" in terms and mixtures == 1 else mixtures
    check_choice("conditional", conditional, (None, True, False))
    data, classes = encounters_of(data, "closed"), check_whole("mixtures", mixtures, 1, 10)
    conditional = data.conditional if conditional is None else conditional
    call = read_call(hypothesis, options, ["p", "c", "pi", "N"])
    if "pi" in call.formulas and classes == 1:
        raise LikelihoodError("`pi` is the share of a class of animals, and needs `mixtures=2`.")
    if "N" in call.formulas and conditional:
        raise LikelihoodError("Under `conditional=True` there is no `N` among the parameters: use `abundance()`.")
    defaults = {"p": "~1"} if conditional else {"p": "~1", **totals_by_group(data)}
    if classes > 1:
        defaults["pi"] = "~1" if classes == 2 else "~0 + to"
        call = call._replace(formulas=_by_class({"p": "~1", **call.formulas}))
    return declared(chain(classes, "c" in call.formulas, conditional), data, Coded(data.histories), call, defaults)


def _by_class(formulas: dict[str, Any]) -> dict[str, Any]:
    """The chain calls a class a `state`."""
    found = {rate: re.sub(r"\bmixture\b", "state", x) if isinstance(x, str) else x for rate, x in formulas.items()}
    if isinstance(found["p"], str) and not mentions(found["p"], ["state"]):
        found["p"] = "~state" if found["p"].replace(" ", "") == "~1" else f"{found['p']} + state"
    return found


def fit(data: Any, hypothesis: str | None = None, **options: Any) -> lk.Fit:
    """Fit the `model` that the same arguments declare. `start_params` is as in `Model.fit`."""
    return fit_of(model, data, hypothesis, options)
