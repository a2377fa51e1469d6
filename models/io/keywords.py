"""The keywords that say how to read records: checked as they come in, and spelled as a user would type them."""

from __future__ import annotations

import json
import shlex
import unicodedata
from collections.abc import Mapping
from typing import Any

from likelihood import LikelihoodError
from likelihood.toolkit import is_sequence, shortened

from . import FLAGS


def _text(value: Any) -> str:
    """As a cell would hold it."""
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()


def texts(given: Any) -> list[str]:
    """From one name or value, or several."""
    return [_text(each) for each in given] if is_sequence(given) or isinstance(given, set) else [_text(given)]


def conditions(name: str, given: Any) -> dict[str, list[str]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise LikelihoodError(f'`{name}` gives values by column, as in {{"fate": ["dead"]}}, not {shortened(given)}.')
    return {str(column): texts(values) for column, values in given.items()}


def recodings(given: Any) -> dict[str, dict[str, str | None]]:
    """None leaves an animal out. TOML has no None, so false and "" do so too."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(codes, Mapping) for codes in given.values()):
        raise LikelihoodError(
            f'`recode` gives new codes by column, as in {{"age": {{"HY": "young"}}}}, but is {shortened(given)}.'
        )
    return {
        str(column): {_text(old): None if new is False else _text(new) or None for old, new in codes.items()}
        for column, codes in given.items()
    }


def as_keyword(name: str, value: Any) -> str:
    def written(part: Any) -> str:
        if isinstance(part, Mapping):
            return "{" + ", ".join(f"{written(key)}: {written(each)}" for key, each in part.items()) + "}"
        if isinstance(part, list | tuple):
            return f"[{', '.join(map(written, part))}]"
        return json.dumps(part, ensure_ascii=False) if isinstance(part, str) else str(part)

    return f"{name}={written(value)}"


def as_flag(name: str, value: Any) -> str:
    def joined(part: Any) -> str:
        return ",".join(map(str, part)) if isinstance(part, list | tuple) else str(part)

    if name == "recode":
        words = [f"{column}:" + ",".join(f"{a}={b or ''}" for a, b in codes.items()) for column, codes in value.items()]
    elif isinstance(value, Mapping):
        words = [f"{column}={joined(values)}" for column, values in value.items()]
    else:
        words = list(value) if name == "sheet" and isinstance(value, list) else [joined(value)]
    flag = FLAGS.get(name, name).replace("_", "-")
    return " ".join(f"--{flag} {shlex.quote(word)}" for word in words)
