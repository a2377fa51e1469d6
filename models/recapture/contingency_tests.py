"""TESTs 1 to 3 of Burnham et al. (1987), 2.CT and 2.CL of Pradel (1993), each model's fit, and the tests of losses."""

from __future__ import annotations

import numpy as np

from likelihood import TestResult

from ..estimators.contingency import (
    by_fisher,
    contingency,
    from_the_ends,
    homogeneity,
    smallest_first,
    total,
    with_sign,
)
from .data import Recaptures
from .hypotheses import sequence
from .statistics import unpooled


def _between_groups(data: Recaptures) -> list[TestResult]:
    """TEST 1. Each component tests one model of the sequence against the next."""
    k, parts = data.occasions, []
    statistics = unpooled(data)
    for i in range(1, k):
        if i > 1:
            shares = {v: (statistics.m(i, v), statistics.T(i, v)) for v in data.groups}
            parts.append(homogeneity(f"1.T{i}", shares, ["caught", "later"]))
        if i <= data.releases:
            # Under unknown histories an animal may count twice, and the captures exceed the releases.
            shares = {v: (statistics.r(i, v), statistics.R(i, v)) for v in data.groups}
            if all(part <= whole for part, whole in shares.values()):
                parts.append(homogeneity(f"1.R{i}", shares, ["seen again", "not"]))
    return list(parts)


def _captures_by_occasion(data: Recaptures) -> list[TestResult]:
    """The fit of H1phi to a single release, as one table of groups by occasions. Section 2.2.7."""
    if data.releases > 1 or len(data.groups) < 2 or data.occasions < 3 or data.dotted:
        return []
    return [contingency("captures by occasion", dict(zip(data.groups, data.counts)), data.columns)]


def _fit_by_group(data: Recaptures, tests: dict[str, TestResult]) -> list[TestResult]:
    """Each group's TEST 2 + TEST 3, as in Table 2.20."""
    parts = {v: [tests[key] for key in (f"TEST 2 {v}", f"TEST 3 {v}") if key in tests] for v in data.groups}
    return [total(f"TEST 2 + 3 {v}", each) for v, each in parts.items() if each]


def _between_cohorts(data: Recaptures, group: str) -> list[TestResult]:
    """TEST 2: those released on occasion i against those released before and missed on it."""
    counts = data.array(group).counts
    return [
        contingency(
            f"2.C{i} {group}".strip(),
            {"earlier": counts[: i - 1, i - 1 :].sum(axis=0), "released": counts[i - 1, i - 1 :]},
            data.times[i:],
            smallest_first,
        )
        for i in range(2, min(data.releases, data.occasions - 2) + 1)
    ]


def _after_capture(data: Recaptures, group: str) -> dict[str, list[TestResult]]:
    """TEST 2 in two parts: whether the next capture is on occasion i + 1 (2.CT), and if not, when it is (2.CL)."""
    counts = data.array(group).counts
    tables: dict[str, list[TestResult]] = {"2.CT": [], "2.CL": []}
    for i in range(2, min(data.releases, data.occasions - 2) + 1):
        rows = {"missed": counts[: i - 1, i - 1 :].sum(axis=0), "caught": counts[i - 1, i - 1 :]}
        soon = {name: (row[0], row[1:].sum()) for name, row in rows.items()}
        tables["2.CT"].append(with_sign(contingency(f"2.CT{i} {group}".strip(), soon, ["next", "later"])))
        if i < data.occasions - 2:
            later = {name: row[1:] for name, row in rows.items()}
            tables["2.CL"].append(contingency(f"2.CL{i} {group}".strip(), later, data.times[i + 1 :], from_the_ends))
    return tables


def _parts_of_fit(data: Recaptures, tests: dict[str, TestResult], fpool: bool) -> list[TestResult]:
    """2.CT, 2.CL, 3.SR and 3.Sm over all groups. In the first two a sparse table counts by Fisher's P, as in U-CARE."""
    by_group: dict[str, list[TestResult]] = {"2.CT": [], "2.CL": [], "3.SR": [], "3.Sm": []}
    for group in data.groups if "TEST 2" in tests else ():
        for name, tables in _after_capture(data, group).items():
            if tables:
                by_group[name].append(by_fisher(total(f"{name} {group}".strip(), tables), fpool))
    for name in "3.SR", "3.Sm":
        by_group[name] = [tests[key] for group in data.groups if (key := f"{name} {group}".strip()) in tests]
    return [total(name, each if len(each) > 1 else each[0].components) for name, each in by_group.items() if each]


def _within_cohorts(data: Recaptures, group: str) -> list[TestResult]:
    """TEST 3: among those released on occasion i, the ones that had been caught before against the others."""
    histories, k = data.histories(), data.occasions
    # Where all were marked on the first occasion, that capture tells none apart.
    ignored = int(not histories.first.any())
    own = histories.of_group(data.groups.index(group))
    fates = np.zeros((k, 2, 3), dtype=np.int64)  # Next caught on the next occasion, later, or never.
    for i, records, following in own.releases():
        fresh = ~own.seen[records, ignored:i].any(axis=1)
        np.add.at(fates[i], (fresh.astype(int), np.where(following, following > i + 1, 2)), np.abs(own.signed[records]))
    rows = ("seen before", "not before")
    again = [
        with_sign(
            contingency(
                f"3.SR{i + 1} {group}".strip(),
                dict(zip(rows, zip(fates[i, :, :2].sum(axis=1), fates[i, :, 2]))),
                ["seen again", "not"],
            )
        )
        for i in range(1 + ignored, k - 1)
    ]
    when = [
        contingency(f"3.Sm{i + 1} {group}".strip(), dict(zip(rows, fates[i, :, :2])), ["next", "later"])
        for i in range(1 + ignored, k - 2)
    ]
    return [total(f"3.{name} {group}".strip(), parts) for name, parts in (("SR", again), ("Sm", when)) if parts]


def _losses(data: Recaptures) -> list[TestResult]:
    losses = data.losses
    if losses is None or len(data.groups) < 2 or not any(each.any() for each in losses.values()):
        return []
    caught = {group: data.array(group).counts.sum(axis=0) for group in data.groups}
    tables = [
        homogeneity(f"losses {time}", {g: (losses[g][j], caught[g][j]) for g in data.groups}, ["lost", "released"])
        for j, time in enumerate(data.columns)
    ]
    return [total("losses", tables), contingency("losses by occasion", losses, data.columns)]


def contingency_tests(data: Recaptures, fpool: bool) -> dict[str, TestResult]:
    """Every test that the protocol allows, and every part of one, by name."""
    # A group's dots are a capture rate of 0, which the tests of fit allow. Those of single animals are not.
    if data.dotted and not data.histories().groups_share_dots():
        return {}
    main = [total("TEST 1", _between_groups(data))] if len(data.groups) > 1 and not data.dotted else []
    tests_of_fit = {"TEST 2": _between_cohorts}
    if data.protocol == "complete" and data.has_histories:
        tests_of_fit["TEST 3"] = _within_cohorts
    for name, tables in tests_of_fit.items():
        parts = {group: tables(data, group) for group in data.groups}
        if any(parts.values()):
            by_group = [total(f"{name} {group}", each) for group, each in parts.items()]
            main.append(total(name, by_group if len(by_group) > 1 else by_group[0].components))
    tests = {test.name: by_fisher(test, fpool) if fpool else test for test in main}
    fit = [tests[name] for name in ("TEST 2", "TEST 3") if name in tests]
    if fit:
        tests["TEST 2 + 3"] = total("TEST 2 + 3", fit)
    for name, remaining in () if data.dotted else beyond(data, tests).items():
        tests[f"fit {name}"] = total(f"fit {name}", [*remaining, *fit])
    further = [*_losses(data), *_captures_by_occasion(data)]
    tests |= {test.name: by_fisher(test, fpool) if fpool else test for test in further}

    def add_parts(test: TestResult) -> None:
        for part in test.components:
            tests.setdefault(part.name, part)
            add_parts(part)

    for test in list(tests.values()):
        add_parts(test)
    for test in [*_parts_of_fit(data, tests, fpool), *_fit_by_group(data, tests)]:
        tests.setdefault(test.name, test)
        add_parts(test)
    return tests


def beyond(data: Recaptures, tests: dict[str, TestResult]) -> dict[str, list[TestResult]]:
    """For each model of the sequence, the components of TEST 1 that it holds to be null."""
    parts = tests["TEST 1"].components if "TEST 1" in tests else ()
    return {
        name: [part for part in parts if int(part.name[3:]) > (each.phi if part.name[2] == "R" else max(each))]
        for name, each in sequence(data).items()
    }
