"""What the input of MARK, RELEASE and RMark says of itself, in its opening statements or in comments."""

from __future__ import annotations

import re

from likelihood import LikelihoodError
from likelihood.toolkit import shortened

from .options import Options
from .study_kinds import take_type

_INTERVALS = re.compile(r"\btime\s+intervals?\b[\s=]*([^;]*)", re.I)
_NUMBER = r"[0-9]*\.?[0-9]+\.?(?:[eE][-+]?[0-9]+)?"
_INTERVALS_IN_COMMENT = re.compile(
    rf"\btime\s+intervals?[\s=]+({_NUMBER}(?:[\s,]+{_NUMBER})*)[ \t]*(?:;|$)", re.I | re.M
)


def settings(statements: list[str], comments: str, options: Options) -> int | None:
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
        take_type(kind[1], options)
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
    lists = {tuple(numbers_in(text.replace(",", " "), "the statement `time interval`")) for text in texts}
    if len(lists) > 1:
        raise LikelihoodError("it gives the time intervals twice, and they differ. Delete one, or give `intervals`.")
    return list(lists.pop()) if lists else None


def numbers_in(statement: str, place: str) -> list[float]:
    try:
        values = [float(token) for token in statement.split()]
        if "_" not in statement:
            return values
    except ValueError:
        pass
    raise LikelihoodError(f"{place}: expected numbers, but found {shortened(' '.join(statement.split()))}.")


def declared_covariates(statements: list[str], comments: str) -> tuple[int, list[str]]:
    """Their number, and their names if the file has them."""
    named = [each for each in [*statements, *comments.splitlines()] if re.match(r"\s*icovariates\b", each, re.I)]
    names = re.split(r"[\s,=;]+", named[0].strip("; \t\n"))[1:] if named else []
    count = re.search(r"\bicovar\s*=\s*([0-9]{1,6})", ";".join(statements), re.I)
    return int(count[1]) if count else len(names), names


def declared_states(statements: list[str], options: Options) -> int | None:
    """Take in the states of a statement `strata=A B C`. Returns their number, if PROC CHMATRIX has it."""
    for statement in statements:
        if found := re.match(r"strata\b[\s=]*(.*)", re.sub(r"'[^']*'|\"[^\"]*\"", " ", statement), re.I | re.S):
            codes = found[1].replace(",", " ").split()
            if options.states is None and all(len(code) == 1 for code in codes):
                options.states = codes
    count = re.search(r"\bproc\s+chmatrix[^;]*\bstrata\s*=\s*([0-9]{1,3})", ";".join(statements), re.I)
    return int(count[1]) if count else None
