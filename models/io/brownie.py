"""The input of programs ESTIMATE and BROWNIE: a title, a fixed-width header, and arrays with their releases."""

from __future__ import annotations

import re

from likelihood import LikelihoodError
from likelihood.toolkit import shortened

from .options import Data, Options

# Years of banding, years of recovery and the first year, in fields of 3, 3 and 4 that may touch.
_HEADER = re.compile(r"[ \t]*([0-9]{1,3})[ \t]+([0-9]{1,3})[ \t]*((?:1[89]|2[01])[0-9]{2})(?:[ \t][ \t0-9.]*)?")
_CLASSES = ("adult", "young", "subadult")


def _header(lines: list[tuple[int, str]]) -> tuple[int, re.Match[str]] | None:
    for i, (_, line) in enumerate(lines[:4]):
        found = _HEADER.fullmatch(line)
        if found and 0 < int(found[1]) <= int(found[2]):
            return i, found
    return None


def _lines(text: str) -> list[tuple[int, str]]:
    return [(number, line.rstrip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def is_brownie(text: str) -> bool:
    return _header(_lines(text[:5000])) is not None


def read_brownie(text: str, options: Options) -> Data:
    lines = _lines(text)
    found = _header(lines)
    assert found
    at, (k, years, first) = found[0], map(int, found[1].groups())
    options.title = " ".join(word for _, line in lines[:at] for word in line.split())
    rest, arrays = lines[:at:-1], list[tuple[list[list[int]], list[int]]]()
    while rest and len(arrays) < len(_CLASSES):
        rows = [_row(rest, (years - i, years), 4, f"the recoveries of {first + i}") for i in range(k)]
        arrays.append((rows, _row(rest, (k,), 5, "the numbers banded")))
    if rest or not arrays:
        raise LikelihoodError(
            f"line {rest[-1][0]}: more follows the three arrays." if rest else "no array follows the header."
        )
    classes = _CLASSES[: len(arrays)] if len(arrays) > 1 and options.labels is None else None
    if classes:
        options.notes.append(f"As in program BROWNIE, the arrays are taken to be {', then '.join(classes)}.")
    return options.recoveries(arrays, classes, first)


def _row(rest: list[tuple[int, str]], sizes: tuple[int, ...], width: int, what: str) -> list[int]:
    """The next row, which may run over several lines. Numbers that fill their fields touch."""
    tokens: list[str] = []
    start = rest[-1][0] if rest else 0
    while rest and len(tokens) < sizes[0]:
        number, line = rest.pop()
        found = line.split()
        if len(line) % width == 0 and max(map(len, found)) > width:
            found = [field for i in range(0, len(line), width) if (field := line[i : i + width].strip())]
        if not all(re.fullmatch(r"[0-9]{1,15}(\.0*)?", token) for token in found):
            raise LikelihoodError(f"line {number}: expected {what}, but found {shortened(line.strip())}.")
        tokens += found
        if len(line) < 60:  # Only a full line is continued.
            break
    if len(tokens) not in sizes:
        where = f"line {start}" if start else "at the end of the file"
        raise LikelihoodError(f"{where}: expected {sizes[0]} numbers for {what}, but found {len(tokens)}.")
    return [int(token.partition(".")[0]) for token in tokens]
