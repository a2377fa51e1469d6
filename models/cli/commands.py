"""The commands and their help."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from pathlib import Path
from typing import Any

import click

import likelihood as lk
from likelihood.toolkit import Column, Summary, Table, printable

from ..datasets import DATASETS
from .options import RATE, RELEASE, banding, reading, sharing, writing
from .running import BAD_INPUT, check_outputs, data_from, deliver, source_of, workers

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


class _Main(click.Group):
    def main(self, *args: Any, **settings: Any) -> Any:
        """On Windows click would expand an argument such as "S*f" as a pattern of file names."""
        # Python would search all that was imported for cycles several times on the way, and again at its end.
        atexit.register(gc.freeze)
        usual = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            return super().main(*args, **{"windows_expand_args": False, **settings})
        finally:
            gc.set_threshold(*usual)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)
                return super().invoke(ctx)
        except lk.LikelihoodError as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            sys.exit(BAD_INPUT)


@click.group("likelihood", cls=_Main, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80})
@click.version_option(lk.__version__, prog_name="likelihood")
def main() -> None:
    """Fit any product-multinomial model. These come ready: band recovery,
    release-recapture, several states, live and dead encounters, known fates,
    closed populations and POPAN.

    \b
    Examples:
      likelihood analyze mallards
      likelihood analyze study.inp --html report.html
      likelihood fit dippers --model "phi ~ time; p ~ 1"
      likelihood fit model.toml --json
      likelihood verify three_ages --as-printed
      likelihood solve mallards --model H1
      likelihood plan adults --years 6 --banded 800

    \b
    Exit codes: 0 done, 1 a verification failed, 2 bad input,
    3 a fit did not converge.
    """


@main.command()
@click.argument("source", required=False, metavar="FILE|DATASET")
@click.option("--bounded", is_flag=True, help="Keep the classical models' rates within 0 and 1, like the rest.")
@click.option("--fpool", is_flag=True, help="Count 2 by 2 tables by an exact P, as RELEASE's FPOOL does.")
@click.option("--control", metavar="GROUP", help="Analyse an experiment, with this group as its control.")
@click.option("--c-hat", type=float, metavar="X", help="Allow for this much overdispersion, in place of the estimate.")
@click.option("--average", is_flag=True, help="Add the estimates averaged over the models.")
@click.option(
    "--bootstrap",
    type=click.IntRange(2),
    metavar="N",
    help="Test the fit by N replicates. Not for the kinds recovery and recapture.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Its seed; 1 by default.")
@click.option("--adjusted", is_flag=True, help="Add the bias-adjusted estimates of the closed forms.")
@click.option("--covariances", is_flag=True, help="Add the covariances and correlations of the closed forms.")
@click.option("--details", is_flag=True, help="Show the data, every model and every contingency table.")
@sharing
@writing
@reading
def analyze(**options: Any) -> None:
    """Estimate survival or abundance, choose a model and test its fit.

    \b
    Examples:
      likelihood analyze turbine
      likelihood analyze mallards --select adult --details
      likelihood analyze fish.inp --groups 1 --html report.html
      likelihood analyze mice.inp --kind closed
    """
    data = data_from(source_of(options), options)
    from ..report.analyses import analysis_report
    from ..report.closed_forms import with_closed_forms
    from .jobs import analysis_of

    with workers(options["jobs"]) as executor:
        analysis = analysis_of(data, options, executor)
    page = bool(options["html"] or options["figures"])
    report = analysis_report(data, analysis, options["details"], page, options["average"])
    deliver(with_closed_forms(report, analysis, options["adjusted"], options["covariances"]), options)


@main.command()
@click.argument("source", required=False, metavar="FILE|DATASET")
@click.option(
    "--model",
    multiple=True,
    metavar="NAME|FORMULAS",
    help="Formulas, or a name as a report prints it. Repeat it to compare.",
)
@click.option("--covariate", multiple=True, metavar="NAME=0,1,1", help="Values by occasion, or GROUP:VALUE pairs.")
@click.option("--covariates", multiple=True, metavar="FILE", help="A table of covariates by year, occasion or group.")
@click.option(
    "--link",
    type=click.Choice(["logit", "log", "cloglog", "probit", "identity"]),
    help="For formulas; logit by default.",
)
@click.option("--constraint", multiple=True, metavar="'a = b'", help="A constraint on every model, such as 'p7 = 1'.")
@click.option("--conditional/--full", default=None, help="For a closed population: Huggins's likelihood, or the full.")
@click.option("--mixtures", type=click.IntRange(1, 10), metavar="N", help="For a closed population: classes of animal.")
@click.option("--average", is_flag=True, help="Add the estimates averaged over the models.")
@click.option("--restrictions", metavar="FILE", help="MPTinR's file of restrictions on a tree model.")
@click.option("--derive", multiple=True, metavar="[NAME=]EXPR", help="A function of the parameters to estimate.")
@click.option("--profile", is_flag=True, help="Give profile-likelihood intervals.")
@click.option("--bootstrap", type=click.IntRange(2), metavar="N", help="Add a parametric bootstrap of N replicates.")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Its seed; 1 by default.")
@click.option("--c-hat", type=float, metavar="X", help="Allow for this much overdispersion.")
@click.option("--bounded/--unbounded", default=None, help="Whether rates stay within 0 and 1, as they do by default.")
@click.option(
    "--information", type=click.Choice(["observed", "expected"]), help="For standard errors; observed by default."
)
@sharing
@writing
@reading
def fit(**options: Any) -> None:
    """Fit and compare the hypotheses of a model file, or your own.

    FILE is a TOML model file, a tree model (.eqn or MPTinR's .model) with
    --counts FILE, or data.

    \b
    Examples:
      likelihood fit model.toml --profile
      likelihood fit trees.eqn --counts counts.csv
      likelihood fit mallards --model H02 --model "S ~ age + trend; f ~ age"
      likelihood fit dippers --model "phi ~ flood" \\
          --covariate flood=0,1,1,0,0,0 --bootstrap 1000
      likelihood fit sites --model "S ~ state; p ~ 1"
      likelihood fit voles --model "p ~ time" --mixtures 2
    """
    source = source_of(options)
    from ..report.fits import fit_report
    from ..report.trees import TreesJob, trees_report
    from .jobs import job_from

    job = job_from(source, options)
    inputs = (*job.files, *(() if job.data is None else job.data.files))
    check_outputs(options, inputs)
    with workers(options["jobs"]) as executor:
        report = trees_report(job, executor) if isinstance(job, TreesJob) else fit_report(job, executor)
    deliver(report, options, inputs)


@main.command()
@click.argument("source", required=False, metavar="FILE|DATASET")
@click.option("--model", multiple=True, metavar="NAME", help="Check only this hypothesis.")
@click.option("--as-printed", is_flag=True, help="Check the covariance formulas as they were published.")
@writing
@reading
def verify(**options: Any) -> None:
    """Check the closed forms against the numerical maximum.

    FILE has band recoveries or release-recapture data.

    \b
    Examples:
      likelihood verify turbine
      likelihood verify mallards --select adult --model M0 --as-printed
    """
    data = data_from(source_of(options), options)
    from ..report.analyses import verification_report

    deliver(verification_report(data, options["model"], options["as_printed"]), options)


@main.command()
@click.argument("sources", nargs=-1, required=True, metavar="FILE...")
@click.option("--by", metavar="COLUMN", help="The column of lots, if a file has several. Name it in --groups too.")
@click.option("--control", metavar="GROUP", help="The control group of each lot.")
@click.option("--model", default="H1phi", metavar="NAME", help="The hypothesis; H1phi by default.")
@click.option("--effect", metavar="EXPR", help="What to average; the first ratio of survival by default.")
@click.option("--unweighted", is_flag=True, help="Give every lot the same weight.")
@writing
@reading
def lots(sources: tuple[str, ...], **options: Any) -> None:
    """Average a treatment's effect over replicate lots.

    \b
    Examples:
      likelihood lots night1.inp night2.inp night3.inp
      likelihood lots fish.csv --groups night,treatment --by night
    """
    from ..report.recaptures import lots_report
    from .lots import lots_from

    found = lots_from(sources, options)
    report = lots_report(found, options["model"], not options["unweighted"], options["effect"])
    report.options["sources"] = [Path(source).name for source in sources]
    deliver(report, options, [file for lot in found.values() for file in lot.files])


@main.command()
@click.argument("source", required=False, metavar="FILE|DATASET")
@click.option("--model", multiple=True, metavar="NAME", help="A hypothesis of the model file, or a named model.")
@click.option("--constraint", multiple=True, metavar="'a = b'", help="A constraint on every model, such as 'p7 = 1'.")
@click.option("--covariances", is_flag=True, help="Show the covariances beside the variances.")
@click.option("--latex", is_flag=True, help="Print the formulas as LaTeX instead.")
@writing
@reading
def solve(**options: Any) -> None:
    """Derive formulas for a model's estimates and their variances.

    FILE is a TOML model file or a tree model, which need no counts, or data
    with --model.

    \b
    Examples:
      likelihood solve model.toml --covariances
      likelihood solve mallards --select adult --model M1
      likelihood solve turbine --model H1phi --latex
    """
    source = source_of(options)
    if options["latex"] and "-" in (options["json"], options["csv"]):
        raise lk.LikelihoodError("--latex goes to the terminal. Give --json or --csv a file.")
    from ..report.solutions import solution_report
    from .jobs import job_from

    of_fit = dict.fromkeys(each.name for each in fit.params) | {"covariate": (), "covariates": (), "derive": ()}
    job = job_from(source, of_fit | options, needs_counts=False)
    inputs = (*job.files, *(() if job.data is None else job.data.files))
    check_outputs(options, inputs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lk.ConvergenceWarning)
        models = {name: job.models.get(name) or fitted().model for name, fitted in job.hypotheses.items()}
    solutions = {name: lk.solve(model) for name, model in models.items()}
    report = solution_report(job.title, solutions, options["covariances"])
    text = None
    if options["latex"]:
        text = "\n\n".join(
            f"% {printable(name)}\n" + (each.latex(options["covariances"]) if each.found else f"% {each.note}")
            for name, each in solutions.items()
        )
    deliver(report, options, inputs, text)


@main.command()
@click.argument("source", metavar="FILE|DATASET")
@click.argument("target", metavar="OUTPUT")
@reading
def convert(**options: Any) -> None:
    """Write data as a MARK .inp file, as CSV or as an .xlsx workbook.

    \b
    Example:
      likelihood convert dippers dippers.inp
    """
    check_outputs({"source": options["source"], "csv": options["target"]})
    data = data_from(options["source"], options)
    from ..io.writing import write

    write(data, options["target"])
    click.echo(Summary(data.summary().blocks[:1]))


@main.command()
def datasets() -> None:
    """List the data sets that come with the package."""
    rows = [[name, each.title] for name, each in DATASETS.items()]
    click.echo(Summary([Table([Column("name"), Column("study")], rows)]))


@main.group(context_settings={"show_default": True})
def plan() -> None:
    """Find the precision and power to expect, and the releases needed.

    \b
    Examples:
      likelihood plan adults --years 6 --survival 0.65 --recovery 0.06
      likelihood plan young --banded 1500 --young-survival 0.45
      likelihood plan recapture --occasions 6 --released 200 --capture 0.4
      likelihood plan treatment --released 20000 --effect 0.95
    """


def _banding(options: dict[str, Any], **rates: tuple[float, float]) -> None:
    check_outputs(options)
    from ..report.plans import banding_report

    rates = {"adult": (options["survival"], options["recovery"]), **rates}
    deliver(banding_report(options["years"], options["later_years"], options["banded"], rates, options["cv"]), options)


@plan.command()
@banding
@writing
def adults(**options: Any) -> None:
    """Banding adults only."""
    _banding(options)


@plan.command()
@banding
@click.option("--young-survival", type=RATE, default=0.5, help="Survival in the first year.")
@click.option("--young-recovery", type=RATE, default=0.1, help="The recovery rate in the first year.")
@writing
def young(**options: Any) -> None:
    """Banding both young and adults."""
    _banding(options, young=(options["young_survival"], options["young_recovery"]))


@plan.command("recapture")
@click.option("--occasions", type=click.IntRange(3, 100), default=6, help="Capture occasions, counting the first.")
@click.option("--released", type=RELEASE, default=200, help="Animals released on each occasion, new or recaptured.")
@click.option("--survival", type=RATE, default=0.7, help="Survival from one occasion to the next.")
@click.option("--capture", type=RATE, default=0.4, help="The chance that a living animal is caught on an occasion.")
@click.option("--cv", type=RATE, default=0.05, help="The coefficient of variation wanted.")
@writing
def one_group(**options: Any) -> None:
    """Live recaptures of one group, released on every occasion."""
    check_outputs(options)
    from ..report.plans import recapture_report

    names = ("occasions", "released", "survival", "capture", "cv")
    deliver(recapture_report(*(options[name] for name in names)), options)


@plan.command()
@click.option("--occasions", type=click.IntRange(2, 100), default=6, help="The release and the recapture sites.")
@click.option("--released", type=RELEASE, default=10000, help="Animals in each of the two groups.")
@click.option("--survival", type=RATE, default=0.9, help="The controls' survival over each interval.")
@click.option("--capture", type=RATE, default=0.05, help="The capture rate on each occasion.")
@click.option(
    "--effect", type=click.FloatRange(0, min_open=True), default=0.9, help="First survival, treatment over control."
)
@click.option("--cv", type=RATE, default=0.02, help="The coefficient of variation wanted.")
@click.option("--power", type=RATE, default=0.8, help="The power wanted.")
@click.option("--alpha", type=RATE, default=0.05, help="The level of the test.")
@writing
def treatment(**options: Any) -> None:
    """A treatment and a control group, released together."""
    check_outputs(options)
    from ..report.plans import treatment_report

    names = ("occasions", "released", "survival", "capture", "effect", "cv", "power", "alpha")
    deliver(treatment_report(*(options[name] for name in names)), options)
