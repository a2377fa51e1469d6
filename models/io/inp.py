"""The input of MARK, RELEASE and RMark: statements that end in semicolons, with /* comments */."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, check_whole, is_count, shortened

from ..recapture.histories import Histories
from ..releases.data import MAX_GROUPS
from .encounters import Place, encounters, kind_of, marks
from .files import line_of, option
from .options import Data, Options

_RECORD = re.compile(r"^[ \t]*[0-9A-Za-z.]+(?:[ \t]+[-+]?[0-9.][0-9.eE+-]*)+[ \t]*;[ \t]*(?:$|/\*|[01]{2,}[ \t])", re.M)
_KEYWORD = re.compile(r"\bproc\s+(?:chmatrix|lmread)\b|\brecovery\s+matrix\s+group\b", re.I)
_MATRIX = re.compile(r"recovery\s+matrix\s+group\s*=\s*([0-9]{1,3})", re.I)
_TYPES = {"live": "recapture", "brownie": "recovery", "dead": "recovery", "recovery": "recovery"}
# MARK's other data types, by the start of their names. Those of the first table are written as live histories too.
_LIVE_TYPES = {
    "closed|fullhet|hetclosed|hug": "closed captures, for the size of a closed population",
    "popan|jolly": "POPAN or Jolly-Seber data, for abundance and recruitment",
    "prad|linkbarker": "data for Pradel's models of recruitment",
}
_OTHER_TYPES = {
    "known": "known-fate data",
    "both|burnham|barker": "live recaptures mixed with dead recoveries",
    "multi|ms|ordms|crdms": "data with several states",
    "robust|rd": "data of the robust design",
    "occup": "occupancy data",
    "nest": "nest survival data",
}
_INTERVALS = re.compile(r"\btime\s+intervals?\b[\s=]*([^;]*)", re.I)
_NUMBER = r"[0-9]*\.?[0-9]+\.?(?:[eE][-+]?[0-9]+)?"
_INTERVALS_IN_COMMENT = re.compile(
    rf"\btime\s+intervals?[\s=]+({_NUMBER}(?:[\s,]+{_NUMBER})*)[ \t]*(?:;|$)", re.I | re.M
)
_TEXT = re.compile(r"(?!nan$|inf$)[\"']?[^\W\d]", re.I)
# A history and other words, of which some are no numbers.
_RECORD_WITH_TEXT = re.compile(r"(?:[^\s;,]+[ \t]+)?[01]{2,}[ \t]+[^\s;][^;\n]*;[ \t]*$", re.M)


def is_inp(text: str) -> bool:
    head = _without_comments(text[:200_000], strict=False)[0].lstrip()
    opening = head[: head.find(";") + 5000]  # However long the first history is.
    return bool(_KEYWORD.search(head) or _RECORD.search(opening) or _RECORD_WITH_TEXT.match(opening))


def _without_comments(text: str, strict: bool = True) -> tuple[str, str]:
    """The text with its lines in place, and the first comments."""
    kept, comments, at = list[str](), list[str](), 0
    while (start := text.find("/*", at)) >= 0:
        end = text.find("*/", start + 2)
        if end < 0:
            if strict:
                raise LikelihoodError(f"line {line_of(text, start)}: a comment opens with /* and never closes.")
            end = len(text)
        kept += [text[at:start], " " + "\n" * text.count("\n", start, end)]
        if len(comments) < 250:
            comments.append(text[start + 2 : end][:20_000])
        at = end + 2
    return "".join([*kept, text[at:]]), "\n".join(comments)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its line."""
    line = 1
    for match in re.finditer(r"(\s*)([^;]*)(;?)", text):
        line += match[1].count("\n")
        if match[2]:
            if not match[3]:
                raise LikelihoodError(f"line {line}: {shortened(match[2].strip())} does not end with a semicolon.")
            yield line, match[2]
            line += match[2].count("\n")


def read_inp(text: str, options: Options) -> Data:
    text, comments = _without_comments(text)
    texts, lines, codes, tails = list[str](), array("q"), array("q"), dict[str, int]()
    matrices: dict[int, list[tuple[int, str]]] = {}
    header, current = [], None
    for line, statement in _statements(text):
        if statement[0].isalpha():
            word = statement.lower().split()[0]
            if word == "proc" and (texts or matrices):
                if len(re.findall(r"proc\s+chmatrix", text, re.I)) > 1:
                    raise LikelihoodError(f"line {line}: a second data set follows. Put each in a file of its own.")
                break
            if found := _MATRIX.fullmatch(statement.strip()):
                if int(found[1]) in matrices:
                    raise LikelihoodError(f"line {line}: there is a recovery matrix for group {found[1]} already.")
                current = matrices[int(found[1])] = []
                continue
            if re.match(r"proc|time|glabel|group|title|icovar", word):
                header.append(statement)
                continue
        if current is not None:
            current.append((line, statement))
        else:
            history, *tail = statement.split(None, 1)
            texts.append(history)
            lines.append(line)
            codes.append(tails.setdefault(tail[0] if tail else "", len(tails)))
    stated = _settings(header, comments, options)
    if matrices and not texts:
        return _matrices(matrices, options)
    if matrices or not texts:
        raise LikelihoodError(
            "it holds no histories and no recovery matrix."
            if not texts
            else f"line {lines[0]}: {shortened(texts[0])} stands before the recovery matrix, outside any comment."
        )
    if options.groups is None and (covariates := _declared_covariates(header)):
        options.groups = max(1, len(next(iter(tails)).split()) - covariates)
    return _histories(texts, list(tails), np.array(codes), lambda i: f"line {lines[i]}", stated, options)


def _settings(statements: list[str], comments: str, options: Options) -> int | None:
    """Take in what the file says of itself; a statement outranks a comment. Returns any number of occasions."""
    header = ""
    for statement in statements:
        if title := re.match(r"(?:proc\s+)?title\b(.*)", statement, re.I | re.S):
            options.title = " ".join(title[1].split())
        else:
            header += " ".join(statement.split()) + ";\n"
    if re.search(r"proc\s+lmread", header, re.I):
        raise LikelihoodError("RELEASE's PROC LMREAD is not read. Put the m-arrays in a CSV table.")
    if options.intervals is None:
        options.intervals = _intervals(header, comments, options)
    options.take_hints(_INTERVALS_IN_COMMENT.sub("", comments))
    options.take_hints(header)
    if groups := re.search(r"\bgroups\s*=\s*([0-9]{1,6})", f"{header}\n{comments}", re.I):
        options.groups = int(groups[1]) if options.groups is None else options.groups
    if kind := re.search(r"\betype\s*=\s*(\w+)", header, re.I):
        _take_type(kind[1], options)
    occasions = re.search(r"\boccasions\s*=\s*([0-9]{1,6})", header, re.I)
    return int(occasions[1]) if occasions else None


def _intervals(header: str, comments: str, options: Options) -> list[float] | None:
    """Those of the statement. A comment gives them only in a file of bare histories, which has no other place."""
    texts, commented = _INTERVALS.findall(header), _INTERVALS_IN_COMMENT.findall(comments)
    if commented and (texts or re.search(r"proc\s+chmatrix", header, re.I)):
        options.notes.append("The time intervals in a comment were not used.")
    elif commented:
        texts = commented
        options.notes.append("The time intervals are those in a comment.")
    lists = {tuple(_numbers(text.replace(",", " "), "the statement `time interval`")) for text in texts}
    if len(lists) > 1:
        raise LikelihoodError("it gives the time intervals twice, and they differ. Delete one, or give `intervals`.")
    return list(lists.pop()) if lists else None


def _take_type(name: str, options: Options) -> None:
    def meaning(types: dict[str, str]) -> str:
        return next((text for start, text in types.items() if re.match(start, name, re.I)), "")

    if name.lower() in _TYPES:
        options.kind = options.kind or _TYPES[name.lower()]
        return
    other = meaning(_OTHER_TYPES)
    study = f"{other or meaning(_LIVE_TYPES) or 'data of another type'} (etype={name})"
    if options.kind is None:
        way_out = f" To estimate survival alone from its histories, give {option('kind', 'recapture')}."
        raise LikelihoodError(f"it holds {study}, which are not modelled yet.{way_out if meaning(_LIVE_TYPES) else ''}")
    options.notes.append(f"The file says that it holds {study}; as asked, it is read as {options.kind} data.")


def _declared_covariates(header: list[str]) -> int:
    for statement in header:
        if count := re.search(r"\bicovar\s*=\s*([0-9]{1,6})", statement, re.I):
            return int(count[1])
        if statement.lower().startswith("icovariates"):
            return len(statement.replace(",", " ").split()) - 1
    return 0


def _without_text(tails: list[str], place: Place, options: Options) -> list[str]:
    """MARK takes only numbers after a history. Text is skipped once it is known to stand beyond the counts."""
    rows = [tail.split() for tail in tails]
    texts = [(j, i) for i, row in enumerate(rows) for j, word in enumerate(row) if _TEXT.match(word)]
    if not texts or any("\n" in tail.strip() for tail in tails) or (first := min(texts))[0] == 0:
        return tails
    column, row = first
    if not isinstance(options.groups, int) or options.groups > column:
        raise LikelihoodError(
            f"{place(row)}: the history is followed by the text {shortened(rows[row][column])}, where MARK takes only"
            f" numbers. To skip it, give the number of counts, as in {option('groups', 1)}. To have it as the group,"
            " save a table with a header such as: ch, count, sex."
        )
    options.notes.append(f"The text in column {column + 2}, and all that follows it, was not used.")
    return [" ".join(row[:column]) for row in rows]


def _check_codes(texts: list[str], place: Place) -> None:
    """A 2 that only ever ends a history is a removal or a death, and no second state."""
    twos = [i for i, text in enumerate(texts) if "2" in text]
    if twos and all(re.fullmatch("[01]*(20*)?", text) for text in texts):
        raise LikelihoodError(
            f"{place(twos[0])}: the history {shortened(texts[twos[0]])} has a 2, and no animal is seen after one. If it"
            " is a loss on capture, write 1 and make the count negative. If it is a dead recovery, these are live"
            " recaptures mixed with dead recoveries, which are not modelled yet."
        )


def _numbers(statement: str, place: str) -> list[float]:
    try:
        values = [float(token) for token in statement.split()]
        if "_" not in statement:
            return values
    except ValueError:
        pass
    raise LikelihoodError(f"{place}: expected numbers, but found {shortened(' '.join(statement.split()))}.")


def _histories(
    texts: list[str], tails: list[str], codes: Array, place: Place, occasions: int | None, options: Options
) -> Data:
    firsts = np.unique(codes, return_index=True)[1]
    if texts[0].strip("01") and all(re.fullmatch(r"[01]{3,}\s+\S[^\n]*", tail) for tail in tails):
        raise LikelihoodError(
            f"{place(0)}: {shortened(texts[0])} stands before the history. Put an animal's name between /* and */."
        )
    tails = _without_text(tails, lambda i: place(firsts[i]), options)
    width = len(tails[0].split())
    if (not texts[0].isalnum() and "." not in texts[0]) or ("\n" in tails[0].strip() and not texts[0].isdigit()):
        raise LikelihoodError(f"{place(0)}: {shortened(texts[0])} is not a history. Put a title between /* and */.")
    values = array("d")
    for tail, i in zip(tails, firsts.tolist()):
        numbers = _numbers(tail, place(i))
        if (
            len(numbers) != width
            or not width
            or (
                "\n" in tail
                and len(texts[i]) > 2
                and any(len(t) == len(texts[i]) and not t.strip("01") for t in tail.split())
            )
        ):
            usual = f", but the first by {width}" if len(numbers) != width else ""
            raise LikelihoodError(
                f"{place(i)}: the history is followed by {len(numbers)} numbers{usual}. Is a count or a semicolon"
                " missing?"
            )
        values.extend(numbers)
    table = np.array(values).reshape(len(tails), width)
    _check_codes(texts, place)
    seen = marks(texts, place, options)
    if occasions is not None and seen.shape[1] not in (occasions, 2 * occasions):
        raise LikelihoodError(
            f"{place(0)}: the history has {seen.shape[1]} characters, but the file declares {occasions} occasions."
        )
    if occasions is not None and options.kind is None:
        options.kind = "recapture" if seen.shape[1] == occasions else "recovery"
    kind = kind_of(seen, place, options)
    size = _group_columns(table, texts, codes, options)
    for i, _ in np.argwhere(~is_count(np.abs(table[:, :size])))[:1]:
        raise LikelihoodError(f"{place(firsts[i])}: a count in {shortened(tails[i].strip())} is not a whole number.")
    if size < width:
        options.notes.append(f"{width - size} individual covariates were not used.")
    counts = table[:, :size].astype(np.int64)[codes]
    records, groups = np.nonzero(counts)
    return encounters(Histories(seen[records], groups, counts[records, groups]), kind, size, None, options)


def _group_columns(table: Array, texts: list[str], codes: Array, options: Options) -> int:
    """How many of the numbers after a history are counts. The rest are covariates."""
    width = int(table.shape[1])
    given = len(options.labels) if options.groups is None and options.labels else options.groups
    if given is not None:
        return check_whole("groups", given, 1, min(width, MAX_GROUPS))
    whole = int(np.append(is_count(np.abs(table)).all(axis=0), False).argmin())
    nonzero = np.cumsum(table[:, :whole] != 0, axis=1)
    if whole <= 1 or (nonzero[:, -1] <= 1).all():
        return max(whole, 1)
    lost = (table.min(axis=1) < 0)[codes].tolist()
    tallied = whole == width and np.abs(table[:, 0]).max() > 1 and len(set(zip(texts, lost))) == len(texts)
    if tallied:
        return width
    likely = int((nonzero > 0).all(axis=0).argmax()) + 1
    raise LikelihoodError(
        f"each history is followed by {width} numbers, and the file does not say which are counts of groups and "
        f"which are covariates. Give the number of groups, as in {option('groups', likely)}."
    )


def _matrices(matrices: dict[int, list[tuple[int, str]]], options: Options) -> Data:
    if sorted(matrices) != list(range(1, len(matrices) + 1)):
        raise LikelihoodError("the groups of the recovery matrices must be numbered 1, 2 and so on.")
    arrays = []
    for group, statements in sorted(matrices.items()):
        if len(statements) < 2:
            raise LikelihoodError(f"the recovery matrix of group {group} needs its rows, and then the numbers banded.")
        *rows, banded = (_numbers(statement, f"line {line}") for line, statement in statements)
        lines, width = [line for line, _ in statements], len(rows[0])
        for i, row in enumerate([*rows, banded]):
            if not is_count(np.array(row)).all():
                raise LikelihoodError(f"line {lines[i]}: a count is negative or not whole.")
            if len(row) not in ((width - i, width) if i < len(rows) else (len(rows),)):
                needed = f"{width - i} recoveries" if i < len(rows) else f"the {len(rows)} numbers banded"
                raise LikelihoodError(f"line {lines[i]}: expected {needed}, but found {len(row)} numbers.")
            if i < len(rows) == len(banded) and sum(row) > banded[i]:
                raise LikelihoodError(f"line {lines[i]}: {sum(row):.0f} recoveries but {banded[i]:.0f} banded.")
        arrays.append(([[0.0] * (width - len(row)) + row for row in rows], banded))
    if len({len(rows[0]) for rows, _ in arrays}) > 1:
        raise LikelihoodError("the recovery matrices differ in their number of recovery years.")
    return options.recoveries(arrays)
