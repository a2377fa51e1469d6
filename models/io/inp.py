"""The input of MARK, RELEASE and RMark: statements that end in semicolons, with /* comments */."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import Array, check_whole, identifier, is_count, listed, shortened

from ..encounters.data import Encounters
from ..encounters.kinds import KINDS
from ..releases.data import MAX_GROUPS
from .encounters import Records, encounters, marks
from .files import line_of, option
from .individuals import RESERVED
from .inp_header import declared_covariates, declared_states, numbers_in, settings
from .options import AnyData, Options
from .study_kinds import Place, kind_of

_RECORD = re.compile(r"^[ \t]*[0-9A-Za-z.]+(?:[ \t]+[-+]?[0-9.][0-9.eE+-]*)+[ \t]*;[ \t]*(?:$|/\*|[01]{2,}[ \t])", re.M)
_KEYWORD = re.compile(r"\bproc\s+(?:chmatrix|lmread)\b|\brecovery\s+matrix\s+group\b", re.I)
_MATRIX = re.compile(r"recovery\s+matrix\s+group\s*=\s*([0-9]{1,3})", re.I)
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


def read_inp(text: str, options: Options) -> AnyData:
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
            if re.match(r"proc|time|glabel|group|title|icovar|strata", word):
                header.append(statement)
                continue
        if current is not None:
            current.append((line, statement))
        else:
            history, *tail = statement.split(None, 1)
            texts.append(history)
            lines.append(line)
            codes.append(tails.setdefault(tail[0] if tail else "", len(tails)))
    stated = settings(header, comments, options)
    if matrices and not texts:
        return _matrices(matrices, options)
    if matrices or not texts:
        raise LikelihoodError(
            "it holds no histories and no recovery matrix."
            if not texts
            else f"line {lines[0]}: {shortened(texts[0])} stands before the recovery matrix, outside any comment."
        )
    covariates, names = declared_covariates(header, comments)
    if options.covariates is None and names:
        options.covariates = names
    if options.groups is None and (covariates := covariates or len(options.covariates or [])):
        options.groups = max(1, len(next(iter(tails)).split()) - covariates)
    states = declared_states(header, options)
    data = _histories(texts, list(tails), np.array(codes), lambda i: f"line {lines[i]}", stated, options)
    if states and isinstance(data, Encounters) and len(data.states) > states:
        raise LikelihoodError(
            f"it declares {states} states, but its histories have {listed(data.states)}. To find the line of the "
            f"unknown one, list the true ones, as in {option('states', list(data.states[:states]))}."
        )
    return data


def _without_text(tails: list[str], place: Place, options: Options) -> list[str]:
    """MARK takes only numbers after a history. Text is skipped once it is known to stand beyond the counts."""
    rows = [tail.split() for tail in tails]
    texts = [(j, i) for i, row in enumerate(rows) for j, word in enumerate(row) if _TEXT.match(word)]
    if not texts or any("\n" in tail.strip() for tail in tails) or (first := min(texts))[0] == 0:
        return tails
    column, row = first
    if (
        options.covariates
        and isinstance(options.groups, int)
        and 0 <= column - options.groups < len(options.covariates)
    ):
        raise LikelihoodError(
            f"{place(row)}: the covariate {options.covariates[column - options.groups]} is "
            f"{shortened(rows[row][column])}, but MARK's input needs a number there."
        )
    if not isinstance(options.groups, int) or options.groups > column:
        raise LikelihoodError(
            f"{place(row)}: the history is followed by the text {shortened(rows[row][column])}, where MARK takes only"
            f" numbers. To skip it, give the number of counts, as in {option('groups', 1)}. To have it as the group,"
            " save a table with a header such as: ch, count, sex."
        )
    options.notes.append(f"The text in column {column + 2}, and all that follows it, was not used.")
    return [" ".join(row[:column]) for row in rows]


def _histories(
    texts: list[str], tails: list[str], codes: Array, place: Place, occasions: int | None, options: Options
) -> AnyData:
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
        numbers = numbers_in(tail, place(i))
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
                f" missing{', or a covariate' if options.covariates else ''}?"
            )
        values.extend(numbers)
    table = np.array(values).reshape(len(tails), width)
    options.applied |= {"groups", "covariates"}
    found = marks(texts, place, options)
    kind = _kind(found, place, occasions, options)
    size = _group_columns(table, texts, codes, options)
    for i, _ in np.argwhere(~is_count(np.abs(table[:, :size])))[:1]:
        raise LikelihoodError(f"{place(firsts[i])}: a count in {shortened(tails[i].strip())} is not a whole number.")
    counts = table[:, :size].astype(np.int64)[codes]
    rows, groups = np.nonzero(counts)
    covariates = _covariates(table[:, size:], lambda i: place(firsts[i]), options)
    covariates = {name: values[codes[rows]] for name, values in covariates.items()}
    records = Records(found[rows], groups, counts[rows, groups], lambda i: place(rows[i]), covariates)
    return encounters(records, kind, size, None, options)


def _kind(found: Array, place: Place, occasions: int | None, options: Options) -> str:
    """A declared number of occasions tells live histories from live-dead pairs."""
    width = found.shape[1]
    if occasions is not None:
        allowed = [occasions, 2 * occasions]
        if options.kind in KINDS:
            allowed = [2 * occasions if KINDS[options.kind].pairs else occasions]
        if width not in allowed:
            raise LikelihoodError(
                f"{place(0)}: the history has {width} characters, but the file declares {occasions} occasions."
            )
    return kind_of(found, place, options, None if occasions is None else width != occasions)


def _covariates(table: Array, place: Place, options: Options) -> dict[str, Array]:
    """The numbers after the counts, by name."""
    names, width = options.covariates or [], table.shape[1]
    if not names:
        if width:
            example = option("covariates", [f"x{j + 1}" for j in range(width)])
            options.notes.append(f"{width} individual covariates were not used. To use them, name them: {example}.")
        return {}
    if len(names) != width or len(set(map(identifier, names))) < len(names):
        raise LikelihoodError(
            f"{place(0)}: {width} numbers follow the counts, and each needs a name of its own, but the covariates are "
            f"{listed(names)}. Check them, and the number of `groups`."
        )
    for i, j in np.argwhere(~np.isfinite(table))[:1]:
        raise LikelihoodError(f"{place(i)}: the covariate {names[j]} is missing. MARK's input needs a number there.")
    for name in sorted(set(names) & set(RESERVED)):
        options.notes.append(f"In a formula `{name}` has its own meaning, so that covariate is called {name}_.")
    return {f"{name}_" if name in RESERVED else identifier(name): values for name, values in zip(names, table.T)}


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


def _matrices(matrices: dict[int, list[tuple[int, str]]], options: Options) -> AnyData:
    if sorted(matrices) != list(range(1, len(matrices) + 1)):
        raise LikelihoodError("the groups of the recovery matrices must be numbered 1, 2 and so on.")
    arrays = []
    for group, statements in sorted(matrices.items()):
        if len(statements) < 2:
            raise LikelihoodError(f"the recovery matrix of group {group} needs its rows, and then the numbers banded.")
        *rows, banded = (numbers_in(statement, f"line {line}") for line, statement in statements)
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
    if options.groups == len(arrays):
        options.applied.add("groups")
    return options.recoveries(arrays)
