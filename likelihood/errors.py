"""The one error raised for bad input, and the one warning."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Hashable, Iterable


class LikelihoodError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the way out."""


class ConvergenceWarning(UserWarning):
    """A maximum is not to be taken as it stands.

    The search stopped short of one, another is as high, or a default bound or a likely slip in the cells decides it.
    """


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def shortened(text: object, most: int = 60) -> str:
    """A user's text, quoted for a message and cut short when it is long."""
    text = str(text)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known name that `name` most resembles, letter case aside."""
    known = list(known)
    folded = {option.lower(): option for option in reversed(known)}
    matches = difflib.get_close_matches(name.lower()[:100], folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def unknown(kind: str, name: object, known: Iterable[str], place: str = "") -> LikelihoodError:
    """The error for a name that is not among `known`, with the near one suggested."""
    known = list(known)
    near = nearest(str(name), known)
    hint = f" Did you mean {near!r}?" if near else ""
    choices = f" The choices are {listed(known)}." if known else ""
    opening = f"{place}: there" if place else "There"
    return LikelihoodError(f"{opening} is no {kind} {shortened(name)}.{hint}{choices}")


def check_choice(argument: str, value: object, choices: tuple[object, ...]) -> None:
    if not (isinstance(value, Hashable) and value in choices):
        raise LikelihoodError(f"`{argument}` must be one of {listed(map(repr, choices))}, but got {shortened(value)}.")


def check_between(argument: str, value: object, lower: float, upper: float) -> float:
    """`value` as a float, if it is a number strictly between the two ends."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not lower < float(value) < upper:
        ends = f"between {lower:g} and {upper:g}" if upper < math.inf else f"above {lower:g}"
        raise LikelihoodError(f"`{argument}` must be a number {ends}, but got {shortened(value)}.")
    return float(value)


def check_whole(argument: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise LikelihoodError(
            f"`{argument}` must be a whole number from {least:,} to {most:,}, but got {shortened(value)}."
        )
    return int(value)
