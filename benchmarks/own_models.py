"""Models that are not from the catalogue, against an independent judge: `python benchmarks/own_models.py --help`.

A fit is right if lnL is within 1e-6 of the judge's maximum, K is the true rank, standard errors are within 1e-4
relative, and the deviance at each profile limit is within 0.01 of 3.84 (or no more than that, at a bound or infinity).
A seeded choice of each case's parameters is profiled. Times are CPU seconds.

Cases from 2000 on have tables and formulas, unknown totals, or chains. Where the likelihood is conditional and the
maximum is interior, abundance and its standard error are judged too.
"""

import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import click
import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.trial.cases import draw, kind_of
from tests.support.trial.engine import OutOfTimeError, answer_to
from tests.support.trial.judge import verdict_on
from tests.support.trial.kinds import KINDS
from tests.support.trial.studies import STUDY_KINDS

OUTCOMES = ("right", "declined", "wrong")


def out_of_time(*_):
    raise OutOfTimeError


def tried(case, limit, profiles, summary):
    with threadpool_limits(1):
        signal.signal(signal.SIGPROF, out_of_time)
        # The timer repeats, so that the stages after one that ran out of time are limited too.
        signal.setitimer(signal.ITIMER_PROF, limit, limit)
        try:
            answer = answer_to(case, profiles, summary)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        start = time.process_time()
        verdict = verdict_on(case, answer)
    answer.seconds["judge"] = time.process_time() - start
    return answer, verdict


def times(answer):
    return ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in answer.seconds.items())


def one(number, **options):
    case = draw(number)
    answer, verdict = tried(case, **options)
    slow = answer.seconds.get("summary", 0) > 2
    if verdict.outcome != "right" or slow:
        what = " | ".join(verdict.wrong + verdict.declined) or "a slow summary"
        what = " ".join(what.split())[:400]
        print(f"{number} {case.kind} ({case.form}) {verdict.outcome.upper()}: {what} [{times(answer)}]", flush=True)
    return {"kind": case.kind, "outcome": verdict.outcome, "jumps": len(verdict.jumps), "summary": 0.0} | answer.seconds


def show(number, **options):
    case = draw(number)
    answer, verdict = tried(case, **options)
    peak, names = verdict.peak, case.parameters.names
    print(f"# Case {number}: {case.kind}, handed over as {case.form}")
    if case.call:
        print(*(f"{part} = {value}" for part, value in vars(case.call).items()), "", sep="\n")
    else:
        print("cells = [", *(f"    {row}," for row in case.cells), sep="\n")
        print(f"]\nbounds = {case.bounds}\ncounts = {case.counts}\nreleased = {case.released}\n")
    print(f"Engine: lnL {answer.llf:.8f}, K {answer.rank}")
    if answer.notes:
        print(pd.DataFrame({"estimate": answer.params, "se": answer.bse, "note": answer.notes}, names).to_string())
    print(f"\nJudge: lnL {peak.llf:.8f}, K {case.design.rank}, {'regular' if peak.regular else 'not regular'}")
    print(pd.DataFrame({"estimate": peak.params, "se": peak.bse, "note": peak.status}, names).to_string(), end="\n\n")
    for name, limits in answer.limits.items():
        ends = [
            f"{x:.8g} (deviance {verdict.deviances.get((name, i), float('nan')):.4f})" for i, x in enumerate(limits)
        ]
        print(f"Profile of {name}: {' to '.join(ends)}")
    print(*answer.warnings, f"{verdict.outcome.upper()} [{times(answer)}]", *verdict.wrong, *verdict.declined, sep="\n")


def print_table(results):
    print("\n| Kind | Fits | Right | Declined | Wrong | Slowest `summary()`, s |\n|---|---|---|---|---|---|")
    for name, rows in [*results.groupby("kind", sort=False), ("all", results)]:
        tally = " | ".join(str((rows.outcome == outcome).sum()) for outcome in OUTCOMES)
        print(f"| {name.replace('_', ' ').capitalize()} | {len(rows)} | {tally} | {rows.summary.max():.2f} |")
    print(f"\nLimits at a step in the profile: {results.pop('jumps').sum()}")
    means = results.mean(numeric_only=True)
    print("\nMean CPU seconds: " + ", ".join(f"{stage} {seconds:.3f}" for stage, seconds in means.items()))


@click.command(help=f"{__doc__}\nCASES are numbers, or ranges such as 0:2600 (the default), which leave out their end.")
@click.argument("cases", nargs=-1)
@click.option("--kind", "kinds", multiple=True, type=click.Choice([*KINDS, *STUDY_KINDS]), help="Only these kinds.")
@click.option("--jobs", default=1, show_default=True, help="Processes.")
@click.option("--limit", default=20.0, show_default=True, help="CPU seconds after which the engine is interrupted.")
@click.option("--profiles", default=3, show_default=True, help="The most parameters to profile in a case.")
@click.option("--summary/--no-summary", default=True, help="Whether to time summary().")
@click.option("--show", "whole", is_flag=True, help="Print each case whole, with both answers.")
def main(cases, kinds, jobs, whole, **options):
    numbers = []
    for text in cases or ["0:2600"]:
        first, _, end = text.partition(":")
        numbers += range(int(first), int(end) if end else int(first) + 1)
    numbers = [number for number in numbers if not kinds or kind_of(number) in kinds]
    if not numbers:
        raise click.UsageError("No case in that range is of that kind.")
    if whole:
        for number in numbers:
            show(number, **options)
        return
    with ProcessPoolExecutor(jobs) as pool:
        results = pd.DataFrame(pool.map(partial(one, **options), numbers))
    print_table(results)
    sys.exit(int((results.outcome == "wrong").any() or (results.outcome == "declined").mean() > 0.01))


if __name__ == "__main__":
    main()
