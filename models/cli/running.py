"""What every command does: find its data, and deliver its report."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from likelihood import LikelihoodError
from likelihood.toolkit import listed, nearest

from ..datasets import DATASETS, path_of
from ..io import FLAGS, READ_OPTIONS

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..io.options import Data
    from ..report.content import Report

FAILED_VERIFICATION, BAD_INPUT, FAILED_FIT = 1, 2, 3
_OUTPUTS = ("html", "json", "csv", "xlsx")
_READ_FLAGS = {name: FLAGS.get(name, name) for name in READ_OPTIONS}
DATA_OPTIONS = (*_READ_FLAGS.values(), "with", "select", "pool", "merge_subadults", "reduce")


def source_of(options: dict[str, Any]) -> str:
    """The file or data set. In `--json FILE` with no other file, the file is the input."""
    for name in "json", "csv":
        if options["source"] is None and options.get(name) not in (None, "-"):
            options["source"], options[name] = options[name], "-"
    if options["source"] is None:
        raise click.UsageError("Give a file, or a data set from `likelihood datasets`.")
    check_outputs(options)
    return str(options["source"])


def check_outputs(options: dict[str, Any], other_inputs: Iterable[Path] = (), figures: Iterable[Path] = ()) -> None:
    """Before any work is done. `other_inputs` are files that the command line does not name itself.

    The files of `figures` are known only once the report is made, and are checked before any is written.
    """
    from ..io.files import check_targets

    inputs = [Path(options[name]) for name in ("source", "counts", "restrictions") if options.get(name)]
    inputs += [Path(name) for name in options.get("with") or []]
    if options.get("source") in DATASETS:
        inputs.append(path_of(options["source"]))
    targets = [options[name] for name in _OUTPUTS if options.get(name) is not None]
    if targets.count("-") > 1:
        raise LikelihoodError("Two outputs are going to the same place, the terminal. Give one of them a file.")
    files = [Path(target) for target in targets if target != "-"]
    if options.get("figures"):
        folder = Path(options["figures"])
        if os.path.isdir(folder):
            files += figures
        elif os.path.lexists(folder) or not os.path.isdir(folder.parent):
            raise LikelihoodError(
                f"{folder} cannot be the folder for figures: it is a file, or its own folder is missing."
            )
        else:
            files.append(folder)
    check_targets(files, [*inputs, *other_inputs])


def is_dataset(source: str) -> bool:
    if os.path.exists(source):
        return source in DATASETS and os.path.isdir(source)
    if source not in DATASETS:
        near = nearest(source, DATASETS, 0.7)
        hint = f" Did you mean {near}?" if near else f" The data sets are {listed(DATASETS)}."
        raise LikelihoodError(f"There is no file or data set {source}.{hint}")
    return True


def data_from(source: str, options: dict[str, Any]) -> Data:
    packaged = is_dataset(source)
    from ..io.published import load
    from ..io.reading import read
    from ..recovery.data import Recoveries

    given = {name: options[flag] for name, flag in _READ_FLAGS.items() if options[flag] is not None}
    if given.get("counts", "none") != "none":
        given["counts"] = given["counts"].split(",")
    if packaged and not options["with"]:
        given.pop("encoding", None)  # It can only be meant for a file of covariates.
        if given:
            given.setdefault("first_year", DATASETS[source].first_year)
    sources = [path_of(source) if packaged else source, *(options["with"] or [])]
    data: Any = load(source) if packaged and not given and len(sources) == 1 else read(sources, **given)
    data.title = data.title or Path(source).name
    if options["merge_subadults"] and not isinstance(data, Recoveries):
        raise LikelihoodError("--merge-subadults is for band recoveries.")
    if options["reduce"] and not hasattr(data, "reduced"):
        raise LikelihoodError("--reduce is for release-recapture data.")
    data = data.merge_subadults() if options["merge_subadults"] else data
    data = data.select(*options["select"]) if options["select"] else data
    data = data.pooled() if options["pool"] else data
    return data.reduced(options["reduce"]) if options["reduce"] else data  # type: ignore[no-any-return]


@contextmanager
def workers(jobs: int | None) -> Iterator[Executor | None]:
    """For `--jobs`. An interrupt or an error ends the processes at once, without waiting for their tasks."""
    if jobs is None or jobs == 1:
        yield None
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children

    others = set(active_children())
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker)
    try:
        yield pool
    except BaseException:
        # First, or before Python 3.12 the pool trips over a cancelled task when it finds its workers gone.
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in set(active_children()) - others:
            worker.terminate()
        raise
    pool.shutdown()


def _start_worker() -> None:
    """A worker leaves Ctrl-C to the command. If the command is killed it ends too: a pool's would wait for ever."""
    import signal
    from multiprocessing import parent_process
    from threading import Thread

    def end_with_command() -> None:
        if command := parent_process():
            command.join()
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=end_with_command, daemon=True).start()


def _write_figures(folder: Path, pictures: dict[Path, bytes]) -> None:
    from ..io.files import write_whole

    if not pictures:
        click.echo("This report has no figures.", err=True)
        return
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise LikelihoodError(f"{folder} cannot be made: {error.strerror or error}.") from None
    for path, content in pictures.items():
        write_whole(path, content)


def deliver(report: Report, options: dict[str, Any], inputs: Iterable[Path] = (), text: str | None = None) -> None:
    """Write the files, once all are made; print the text, unless a file goes to the terminal; and exit."""
    from ..io.files import write_whole
    from ..report import exports, figures, page

    given = {
        name: value
        for name, value in options.items()
        if name not in (*_OUTPUTS, "figures", "jobs") and value not in (None, ()) and value is not False
    }
    if "source" in given:
        given["source"] = Path(given["source"]).name
    report.options = {"command": click.get_current_context().command_path.partition(" ")[2], **report.options, **given}
    makers = {"html": page.as_html, "json": exports.as_json, "csv": exports.as_csv, "xlsx": exports.as_xlsx}
    contents = {options[name]: make(report) for name, make in makers.items() if options[name]}
    if options["figures"]:
        folder = Path(options["figures"])
        pictures = {folder / name: content for name, content in figures.figure_files(report.figures).items()}
        check_outputs(options, [*inputs, *(() if report.data is None else report.data.files)], pictures)
        _write_figures(folder, pictures)
    for target, content in contents.items():
        if target != "-":
            write_whole(Path(target), content)
    click.echo(contents.get("-") or text or report.text(), nl="-" not in contents)
    if report.failure:
        sys.exit(FAILED_FIT if report.failure == "fit" else FAILED_VERIFICATION)
