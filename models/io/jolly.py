"""The input of program JOLLY: settings such as PERIODS=3, then histories in which 2 is a loss on capture."""

from __future__ import annotations

import re

import numpy as np

from likelihood import LikelihoodError
from likelihood.toolkit import shortened

from ..recapture.histories import sightings
from .encounters import Records, as_marks, encounters
from .options import AnyData, Options

_SETTING = re.compile(r"\s*([A-Za-z]+)\s*=(.*)")


def is_jolly(text: str) -> bool:
    return all(re.search(rf"^[ \t]*{x}", text[:5000], re.I | re.M) for x in (r"periods *= *[0-9]", r"format *= *\("))


def read_jolly(text: str, options: Options) -> AnyData:
    settings, records = dict[str, str](), list[tuple[int, str]]()
    for number, line in enumerate(text.split("\n"), 1):
        if found := _SETTING.fullmatch(line):
            if records:
                raise LikelihoodError(f"line {number}: a second data set follows. Put each in a file of its own.")
            settings[found[1].upper()] = found[2].strip()
        elif line.strip():
            records.append((number, line))
    if not records:
        raise LikelihoodError("it is input for program JOLLY, but has no histories.")
    if options.kind == "recovery":
        raise LikelihoodError("it is input for program JOLLY, which holds recaptures and not band recoveries.")
    periods = _take_settings(settings, options)
    texts, counts = [], []
    for number, line in records:
        history, count = line[:periods].replace(" ", "0").ljust(periods, "0"), line[periods:].strip() or "1"
        if not (re.fullmatch("[01]*(20*)?", history) and re.fullmatch("[0-9]{1,15}", count)):
            raise LikelihoodError(
                f"line {number}: expected {periods} codes and a count, but found {shortened(line.strip())}. In JOLLY's"
                " input 0 is not caught, 1 is released, and 2 is a loss on capture, after which none can follow."
            )
        texts.append(history.replace("2", "1"))
        counts.append(-int(count) if "2" in history else int(count))

    def place(i: int) -> str:
        return f"line {records[i][0]}"

    study = Records(as_marks(sightings(texts, place)), np.zeros(len(texts), np.int64), np.array(counts), place)
    options.notes.append("As in program JOLLY, a 2 is a loss on capture.")
    return encounters(study, "popan" if options.kind == "popan" else "recapture", 1, None, options)


def _take_settings(settings: dict[str, str], options: Options) -> int:
    """Returns the number of occasions."""
    form = re.fullmatch(
        r"\(([0-9]{1,4})[IA]1(,[0-9]*X)?(,I[0-9]+|,F[0-9]+\.0)?\)", "".join(settings["FORMAT"].upper().split())
    )
    if form is None or form[1] != settings["PERIODS"]:
        raise LikelihoodError(
            f"it is input for program JOLLY with FORMAT={shortened(settings['FORMAT'])}. Only a code for each period"
            " and then a count are read, as in FORMAT=(3I1,I4) for PERIODS=3."
        )
    options.title = settings.get("TITLE", "")
    if "INTERVALS" in settings and options.intervals is None:
        try:
            options.intervals = [float(x) for x in settings["INTERVALS"].replace(",", " ").split()]
        except ValueError:
            raise LikelihoodError(f"INTERVALS={shortened(settings['INTERVALS'])} is not a list of numbers.") from None
    for name in sorted(settings.keys() - {"TITLE", "PERIODS", "FORMAT", "INTERVALS"}):
        options.notes.append(f"The setting {name} was not used.")
    return int(form[1])
