"""Bytes in and out: decoding text as people save it, and replacing a file only once it is whole."""

from __future__ import annotations

import codecs
import os
import re
import secrets
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path

from likelihood import LikelihoodError

from .keywords import as_flag, as_keyword

MAX_BYTES = 1_000_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_TYPOGRAPHIC = {
    "\r\n": "\n",
    "\r": "\n",
    "\ufeff": "",
    "\x1a": "",
    "\xa0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u2007": " ",
    "\u200b": "",
    "\u2212": "-",
    **{chr(ord("０") + digit): str(digit) for digit in range(10)},
}


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if os.fstat(file.fileno()).st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
            if len(content) > MAX_BYTES or os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise LikelihoodError(f"the file is larger than the limit of {MAX_BYTES:,} bytes.")
    except OSError as error:
        raise LikelihoodError(f"it cannot be read: {error.strerror or error}.") from None
    return content


def plain(text: str) -> str:
    """With one form for what looks the same: spaces, digits, minus signs, line ends and accented letters."""
    for old, new in _TYPOGRAPHIC.items():
        text = text.replace(old, new)
    return unicodedata.normalize("NFC", text)


def decoded(content: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be assumed. That can change labels, but no number."""
    notes, head = [], content[:2000]
    encoding = encoding or next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise LikelihoodError(f"there is no encoding {encoding!r}.") from None
    except UnicodeError:
        if encoding:
            raise LikelihoodError(f"it is not text in the encoding {encoding}.") from None
        text = content.decode("cp1252", "replace")
        notes.append(
            "The file is not UTF-8 and was read as Windows-1252; if a label looks wrong, give"
            f" {option('encoding', 'cp1250')}."
        )
    text = plain(text)
    if re.search(r"[\x00-\x08]", text[:10_000]):
        raise LikelihoodError("it is not a text file or a workbook. Save it as CSV.")
    if not text.strip():
        raise LikelihoodError("the file is empty.")
    return text, notes


def option(name: str, value: object) -> str:
    """An option as Python and the command line write it."""
    return f"{as_keyword(name, value)} ({as_flag(name, value)})"


def line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _same_file(first: Path, second: Path) -> bool:
    """Whether both lead to one file that exists. The file system knows its links, and whether it minds letter case."""
    try:
        return os.path.samefile(os.path.realpath(first), os.path.realpath(second))
    except (OSError, ValueError):
        return False


def _same_place(first: Path, second: Path) -> bool:
    """The same for files yet to be written. Names that differ only in case are one file on Windows and macOS."""
    first, second = Path(os.path.realpath(first)), Path(os.path.realpath(second))
    if os.path.exists(first) and os.path.exists(second):
        return _same_file(first, second)
    names = {unicodedata.normalize("NFC", path.name).casefold() for path in (first, second)}
    return len(names) == 1 and _same_file(first.parent, second.parent)


def check_targets(targets: Sequence[Path], inputs: Iterable[Path]) -> None:
    """Refuse files that cannot be written, or that would replace an input or each other."""
    for source in inputs:
        for target in targets:
            if _same_file(target, source):
                raise LikelihoodError(
                    f"{target} is the input {source.name}, and is not written over. Give the output another name."
                )
    for target in targets:
        if os.path.isdir(target) or not os.path.isdir(target.parent):
            raise LikelihoodError(f"{target} cannot be written: it is a folder, or its folder does not exist.")
    for first, second in combinations(targets, 2):
        if _same_place(first, second):
            raise LikelihoodError(f"Two outputs are going to the same place: {first} and {second}. Rename one.")


def write_whole(path: Path, content: bytes) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():  # A device or a pipe must not be replaced.
            path.write_bytes(content)
            return
        try:
            draft.write_bytes(content)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise LikelihoodError(f"{path} cannot be written: {error.strerror or error}.") from None


def as_text(cell: object) -> object:
    """A cell of a CSV file, kept from being a formula in a spreadsheet."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
