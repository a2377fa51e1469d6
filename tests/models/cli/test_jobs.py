"""`--jobs` changes nothing in the output."""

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
