"""The closed forms of some models, as `likelihood solve` shows them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from likelihood.toolkit import Block, Heading, listed

from .content import Records, Report, Section


def _text(formula: Any) -> str:
    return str(formula).replace("**", "^")


def solution_report(title: str, solutions: Mapping[str, Any], covariances: bool) -> Report:
    found = [name for name, each in solutions.items() if each.found]
    conclusion = [f"A closed form was found for {listed(found, 40)}."] if found else []
    if others := [name for name in solutions if name not in found]:
        conclusion.append(f"None was found for {listed(others, 40)}.")
    if found and not covariances:
        conclusion.append("--covariances adds the covariances.")
    sections = []
    for name, each in solutions.items():
        blocks: list[Block] = [Heading(name, 2)]
        for block in each.summary(covariances).blocks:
            if not isinstance(block, Heading):
                blocks.append(block)
            elif block.level > 1:
                blocks.append(Heading(block.text, 3))
        sections.append(Section(blocks))

    def estimators() -> Records:
        return [
            {"model": name, "parameter": parameter, "formula": _text(formula)}
            for name, each in solutions.items()
            for parameter, formula in each.estimates.items()
        ]

    def covariance() -> Records:
        return [
            {"model": name, "first": first, "second": second, "formula": _text(formula)}
            for name, each in solutions.items()
            for (first, second), formula in each.covariance.items()
        ]

    def statistics() -> Records:
        return [
            {"model": name, "statistic": symbol.name, "sum": _text(total)}
            for name, each in solutions.items()
            for symbol, total in each.statistics.items()
        ]

    def models() -> Records:
        return [{"model": name, "found": each.found, "note": each.note} for name, each in solutions.items()]

    tables = {"estimators": estimators, "covariances": covariance, "statistics": statistics, "models": models}
    return Report(title, "", conclusion, sections, tables)
