"""`--jobs` changes nothing in the output, and leaves no process behind."""

import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner
from likelihood.models.cli import main


@pytest.mark.parametrize(
    "command",
    [
        "analyze mallards --select adult",
        "analyze collars --bootstrap 4",
        "fit dippers --model phi~time --model phi~1 --bootstrap 20 --derive 2*p",
    ],
)
def test_two_jobs_give_the_same_digits(command):
    alone, shared = (CliRunner().invoke(main, [*command.split(), *more, "--json"]) for more in ([], ["--jobs", "2"]))
    assert alone.exit_code == shared.exit_code == 0
    assert shared.output == alone.output


LONG_WORK = """
import signal, time
from likelihood.models.cli.running import workers
signal.signal(signal.SIGINT, signal.default_int_handler)
with workers(2) as pool:
    pool.submit(int).result()
    tasks = [pool.submit(time.sleep, 20) for _ in range(9)]
    tasks[-1].cancel()
    print("working", flush=True)
    tasks[0].result()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_no_worker_outlives_the_command(name):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", LONG_WORK], text=True, **pipes) as command:
        assert command.stdout.readline() == "working\n"
        command.send_signal(getattr(signal, name))
        errors = command.communicate(timeout=10)[1]  # The workers hold the pipes open for as long as they live.
    assert command.returncode == -getattr(signal, name)
    assert "InvalidStateError" not in errors
