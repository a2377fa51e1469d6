"""What the name of a column says that it holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

_BAND = "(band|ring|tag|mark)(ed|ged|ing|ging)?"
_YEAR = "(year|yr)"
_ROLES = {
    "history": "ch|eh|h|(capture|encounter|detection|cap|enc)?hist(ory|ories)?",
    "banded in": f"{_BAND}{_YEAR}|{_YEAR}(of)?{_BAND}|b{_YEAR}|release{_YEAR}|{_YEAR}(of)?released?",
    "recovered in": f"recover(y|ed){_YEAR}?|{_YEAR}(of)?recover(y|ed)|(r|rec){_YEAR}",
    "banded": "(n|no|num|number|total)?(of)?(birds)?(banded|ringed|tagged|marked|bandings)",
    "released": "(n|no|num|number|total)?(of)?(released|releases)",
    "time": f"{_YEAR}|(release|capture|sampling)?occasion|occ|cohort|release|i|time|session|period",
    "never": "na|never(seen|recovered|recaptured)?(again)?|not(seen|recovered|recaptured)(again)?|unrecovered",
    "total": "(row|grand)?(totals?|sum)|all|total(recovered|recoveries|recaptures|recaptured)",
    "count": "freq(uency)?|counts?|n|s|number|(n|no|num|number)?(of)?(animals|birds|individuals)",
    "id": "(animal|individual|ind|bird|fish|band|ring|tag|pit|pittag)(id|no|number|code)?|id",
    "group": "group|grp|sex|colony|treatment|species|population|area|lot|gender",
    "age": "(release|banding|ringing)?age(class|atbanding|atringing)?|class|season",
    "detected": "detected|detection|seen|(re)?sighted|caught|captured|present",
}


@lru_cache(maxsize=4096)
def role_of(name: str) -> str:
    """A role such as "history" or "count"; "" for a name that says nothing."""
    name = name[:200].strip()
    if name in ("R", "R(i)", "Ri", "r", "r(i)", "ri"):
        return "released" if name[0] == "R" else "total"
    word = re.sub(r"[^a-z0-9]", "", re.sub(r"\(.*|^\$cov:", "", name.lower()))
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, word)), "")
    return role or "group" * name.lower().startswith("$cov:")


def numbered(name: str) -> tuple[str, int] | None:
    """The stem and the number of a name such as "1963", "X1963", "occ 2" or "1963-64"."""
    found = re.fullmatch(r"([^\W\d]{0,20})[\s._=]*([0-9]{1,4})(?:[.,]0+|(?<=[0-9]{4})[-/–][0-9]{2,4})?", name.strip())
    return (found[1].lower().strip("_"), int(found[2])) if found else None


def series_of(names: Sequence[str]) -> list[int]:
    """The positions of the longest run of names that are one stem with numbers."""
    stems: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        if found := numbered(name):
            stems.setdefault(found[0], []).append(i)
    return max(stems.values(), key=len, default=[])


def layout_of(names: Sequence[str]) -> str:
    """The kind of table that a header opens; "" if it is none that is known."""
    roles, series = {role_of(name) for name in names}, series_of(names)
    if "history" in roles:
        return "histories"
    if "recovered in" in roles and roles & {"banded in", "banded", "time"} and not series:
        return "animals"
    if series and (roles & {"banded", "released", "never", "banded in"} or {"time", "count"} <= roles):
        return "arrays"
    numbers = [found[1] for i in series if (found := numbered(names[i]))]
    ordered = sorted(set(numbers), reverse=min(numbers, default=0) > 1000 and numbers[0] > numbers[-1])
    if len(series) > 1 and (not names[series[0]].strip().isdigit() or (numbers == ordered and numbers[0])):
        return "arrays" if "time" in roles else "occasions"
    return "detections" if {"id", "time"} <= roles else ""
