"""What the name of a column says that it holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from .dates import is_date

_BAND = "(band|ring|tag|mark)(ed|ged|ing|ging)?"
_YEAR = "(year|yr)"
_ROLES = {
    "history": "ch|eh|h|(capture|encounter|detection|cap|enc)?hist(ory|ories)?",
    "banded in": f"{_BAND}{_YEAR}|{_YEAR}(of)?{_BAND}|b{_YEAR}|release{_YEAR}|{_YEAR}(of)?released?",
    "recovered in": f"recover(y|ed){_YEAR}?|{_YEAR}(of)?recover(y|ed)|(r|rec|encounter){_YEAR}",
    "banded": "(n|no|num|number|total)?(of)?(birds)?(banded|ringed|tagged|marked|bandings)",
    "released": "(n|no|num|number|total)?(of)?(released|releases)",
    "time": f"{_YEAR}|(release|capture|sampling)?occasion|occ|cohort|release|i|time|session|period",
    "never": "na|never(seen|recovered|recaptured)?(again)?|not(seen|recovered|recaptured)(again)?|unrecovered",
    "total": "(row|grand)?(totals?|sum)|all|total(recovered|recoveries|recaptures|recaptured)",
    "count": "freq(uency)?|counts?|n|s|number|(n|no|num|number|count)?(of)?(animals|birds|individuals)",
    "id": "(animal|individual|ind|bird|fish|band|ring|tag|pit|pittag)(id|no|nr|num|number|code)?|id",
    "group": "group|grp|sex|colony|treatment|species|population|area|lot|gender|b?sex(code)?",
    "age": "(release|banding|ringing)?age(class|atbanding|atringing)?|b?age(code)?|class|season",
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
    return "group" if not role and name.lower().startswith("$cov:") else role


def date_role(name: str) -> str:
    """For a name that speaks of a date: "banded", "recovered" or just "date"; otherwise ""."""
    word = re.sub(r"[^a-z]", "", name[:200].lower())
    for role, event in ("banded", f"{_BAND}|b|released?"), ("recovered", "recover(y|ed)|r|rec|encounter(ed)?"):
        if re.fullmatch(f"({event})date|date(of)?({event})", word):
            return role
    return "date" if re.search("date|timestamp|^when$|^day$", word) else ""


def names_site(name: str) -> bool:
    return bool(re.search(r"(^|[\W_])(site|dam|station|array|receiver|antenna|location)($|[\W_])", name[:200], re.I))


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
    events = {date_role(name) for name in names} | {role.removesuffix(" in") for role in roles}
    if "history" in roles:
        return "histories"
    if "recovered" in events and events & {"banded", "time"} and not series:
        return "animals"
    # Beside ids, a column NA is where a cross-tabulation put the records with no year.
    never_seen = "never" in roles and "id" not in roles and ("time" in roles or "" in names)
    has_releases = never_seen or roles & {"banded", "released", "banded in"} or {"time", "count"} <= roles
    if has_releases and len(series) > (1 if "id" in roles else 0):
        return "arrays"
    numbers = [found[1] for i in series if (found := numbered(names[i]))]
    ordered = sorted(set(numbers), reverse=min(numbers, default=0) > 1000 and numbers[0] > numbers[-1])
    if len(series) > 1 and (not names[series[0]].strip().isdigit() or (numbers == ordered and numbers[0])):
        if "time" not in roles:
            return "occasions"
        return "detections" if "id" in roles and not names[series[0]].strip().isdigit() else "arrays"
    if "id" in roles and events & {"time", "date", "banded", "recovered"}:
        return "detections"
    if "banded in" in roles and "count" in roles:
        return "animals"
    return "detections" if "id" in roles and any(map(names_site, names)) else ""


def layout_above(names: Sequence[str], below: Sequence[str], stated: Sequence[str] = ()) -> str:
    """The layout if `names` head a table whose first row is `below`. `stated` are the columns that options name."""
    layout, filled = layout_of(names), [name for name in names if name]
    has_number = any(re.fullmatch(r"[-+]?[0-9][0-9.,]*([eE]\+[0-9]+)?", cell) for cell in below)
    marks = [cell.lower() for name, cell in zip(names, below) if name and cell.lower() in ("", "0", "1", "x")]
    if layout in ("animals", "detections") or (layout == "histories" and "" in below and len(below) == len(names)):
        return layout
    states = [below[i] for i in series_of(names) if i < len(below) and below[i]]
    has_states = any(states) and all(re.fullmatch("[A-Z]", cell) for cell in states)
    histories = [cell for name, cell in zip(names, below) if role_of(name) == "history"]
    if layout == "histories" and any(re.fullmatch("[A-Za-z0-9.]*[0.][A-Za-z0-9.]*|[A-Z]{2,}", c) for c in histories):
        return layout
    if layout and (has_number or (layout == "occasions" and ("x" in marks or has_states))):
        return layout
    if len(filled) > 1 and {name.casefold() for name in stated} & {name.casefold() for name in filled}:
        return "detections"
    # Occasions may be named by dates or places, but then the row beneath is of marks.
    has_id = "id" in map(role_of, filled)
    no_name = r"[-+0-9.,]*" if has_id else r"[-+0-9.,]*|x"
    named = not any(re.fullmatch(no_name, name, re.I) and not is_date(name) for name in filled)
    fewest = 2 if sum(map(is_date, filled)) > 1 or has_id else 3
    return "occasions" if named and len(marks) >= fewest and {"1", "x"} & set(marks) else ""
