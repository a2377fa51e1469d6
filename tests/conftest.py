import matplotlib
import pytest
from click.testing import CliRunner
from likelihood.models.cli import main

matplotlib.use("agg")


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Saves a file in an empty working folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="data.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save


@pytest.fixture
def run(saved):
    """Runs the command in that folder, and checks its exit code."""

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke
