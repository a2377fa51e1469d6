"""The reports of `plan`: four common designs (Brownie et al. 1985, chapter 9; Burnham et al. 1987)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import likelihood as lk
from likelihood import LikelihoodError
from likelihood.toolkit import Column, Heading, Table

from .. import recapture, recovery
from ..recapture.data import Recaptures
from ..recovery.data import Recoveries
from .content import Report, Section
from .figures import Figure

_ROW = ("quantity", "assumed", "se", "cv", "each_release_for_cv")


def _report(
    title: str,
    description: str,
    quantities: Mapping[str, tuple[Any, str]],
    headlines: Sequence[str],
    cv: float,
    unit: str,
) -> Report:
    """Each quantity is a plan and an expression in its parameters. The conclusion states those in `headlines`."""
    rows = []
    for label, (plan, expr) in quantities.items():
        derived = plan.derive(expr)
        rows.append([label, derived.value, derived.se, derived.se / derived.value, max(plan.releases_for_cv(expr, cv))])
    columns = [
        Column("quantity"),
        Column("assumed", error="SE"),
        Column("SE", error="SE"),
        Column("CV", ".1%"),
        Column(f"for CV {cv:.1%}"),
    ]
    conclusion = [
        f"Expect a standard error of {se:.4f} for {label}, a CV of {spread:.1%}. A CV of {cv:.1%} needs {needed:,}"
        f" {unit}."
        for label, _, se, spread, needed in rows
        if label in headlines
    ]
    section = Section(
        [Heading("Precision", 2), Table(columns, rows, f"The last column is the number of {unit} needed.")]
    )
    return Report(
        title, description, conclusion, [section], {"precision": lambda: [dict(zip(_ROW, row)) for row in rows]}
    )


def banding_report(
    years: int, later_years: int, banded: int, rates: Mapping[str, tuple[float, float]], cv: float
) -> Report:
    """`rates` has the survival and recovery rates of "adult", and perhaps of "young"."""
    for age, (survival, recovered) in rates.items():
        if survival + recovered > 1:
            raise LikelihoodError(
                f"A bird cannot both survive and be recovered, but the {age} rates add up to more than 1."
            )
    empty = Recoveries(
        dict.fromkeys(rates, np.zeros((years, years + later_years))), dict.fromkeys(rates, [banded] * years)
    )
    name = "H1" if "young" in rates else "M1"
    model = recovery.model(empty, name)
    truth = {p: rates["young" if p.endswith("young") else "adult"][p[0] == "f"] for p in model.parameters}
    quantities = {}
    for age in rates:
        suffix = "_young" if age == "young" else ""
        quantities[f"mean {age} survival"] = f"({' + '.join(f'S{i}{suffix}' for i in range(1, years))})/{years - 1}"
        quantities[f"{age} survival in year {years // 2}"] = f"S{years // 2}{suffix}"
        quantities[f"mean {age} recovery"] = f"({' + '.join(f'f{i + 1}{suffix}' for i in range(years))})/{years}"
    each = " of each age" if "young" in rates else ""
    description = (
        f"{banded:,} birds{each} banded in each of {years} years, {years + later_years} years of recovery, analysed"
        f" under {name}."
    )
    plan = lk.plan(model, truth, empty.released)
    planned = {label: (plan, expr) for label, expr in quantities.items()}
    headlines = [f"mean {age} survival" for age in rates]
    return _report("A banding study", description, planned, headlines, cv, f"birds{each} a year")


def recapture_report(occasions: int, released: int, survival: float, capture: float, cv: float) -> Report:
    """One group, with `released` animals let go on every occasion but the last, whether new or recaptured."""
    k = occasions
    empty = Recaptures(np.zeros((k - 1, k - 1)), [released] * (k - 1))
    phi, p = [f"phi{i}" for i in range(1, k)], [f"p{i}" for i in range(2, k + 1)]
    truth = dict.fromkeys(phi, survival) | dict.fromkeys(p, capture)
    general = recapture.model(empty, "H0")
    simple = general.constrain(" = ".join(phi), " = ".join(p))
    by_time = lk.plan(general, truth, empty.released)
    constant = lk.plan(simple, {name: truth[name] for name in simple.parameters}, empty.released)
    middle = (k - 1) // 2
    # When the rates vary, only the product of the last two can be estimated, so the means leave them out.
    quantities = {
        "mean survival": (by_time, f"({' + '.join(phi[:-1])})/{k - 2}"),
        f"survival in interval {middle}": (by_time, f"phi{middle}"),
        "mean capture": (by_time, f"({' + '.join(p[:-1])})/{k - 2}"),
        "constant survival": (constant, "phi1"),
        "constant capture": (constant, "p2"),
    }
    description = (
        f"{k} occasions, with {released:,} animals, new or recaptured, released on each but the last. The constant"
        " rates are from an analysis that holds both survival and capture constant; the others from one that lets"
        " both vary in time (Cormack-Jolly-Seber)."
    )
    headlines = ["mean survival", "constant survival"]
    return _report("A release-recapture study", description, quantities, headlines, cv, "releases an occasion")


def treatment_report(
    occasions: int, released: int, survival: float, capture: float, effect: float, cv: float, power: float, alpha: float
) -> Report:
    """Under H1phi the effect rests on the first release alone, so the plan holds for any protocol with a likelihood."""
    if effect * survival > 1:
        raise LikelihoodError("Survival times the effect is above 1.")
    empty = Recaptures(dict.fromkeys("tc", np.zeros((1, occasions - 1))), dict.fromkeys("tc", (released,)))
    model, simple = recapture.model(empty, "H1phi"), recapture.model(empty, "H0")
    truth = {name: survival if name.startswith("phi") else capture for name in model.parameters}
    plan = lk.plan(model, truth | {"phi1_t": effect * survival}, empty.released)
    description = (
        f"{released:,} animals in each of a treatment and a control group, {occasions} occasions, analysed under H1phi."
    )
    quantities = {"the effect": (plan, "phi1_t/phi1_c")}
    report = _report("A treatment-control release", description, quantities, list(quantities), cv, "animals a group")
    if effect != 1:
        reached, needed = plan.power(simple, alpha), plan.releases_for_power(simple, power, alpha)[0]
        report.conclusion.append(
            f"The test of no effect, at the {alpha:g} level, has power {reached:.3f}. Power {power:g} needs {needed:,}"
            " animals a group."
        )
        report.tables["power"] = lambda: [
            {"alpha": alpha, "power": reached, "wanted_power": power, "each_release_for_power": needed}
        ]
        report.sections.append(
            Section([], (Figure("The power of the test of no effect.", partial(plan.plot, simple, alpha=alpha)),))
        )
    return report
