"""Every example of the README and the manual runs, and prints what the page shows."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.M | re.S)


def shell(script, run):
    """Setting up and the benchmarks are left to .ci/run and to their own commands."""
    output = ""
    for line in script.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line.rpartition("&& .venv/bin/")[2], comments=True)
        if program == "likelihood":
            output = run(*arguments, code=int(line.endswith("# exit code 1"))).stdout
        elif program == "python" and not arguments[0].startswith("benchmarks/"):
            output = subprocess.check_output([sys.executable, *arguments], text=True)
        else:
            assert program == "pytest" or (ROOT / arguments[0]).is_file()
    return output


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name)
def test_the_examples_of_a_page(page, run, saved, capsys):
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    names, output = {"__name__": "__main__"}, None
    for language, name, text in BLOCK.findall(page.read_text("utf-8")):
        if name:
            saved(text, name)
        elif language == "python":
            exec(text, names)
            output = capsys.readouterr().out
        elif language == "sh":
            output = shell(text, run)
        else:
            assert doctest.OutputChecker().check_output(text, output, doctest.ELLIPSIS), output
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page(page):
    for path, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path
        assert target.is_file(), path
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower(), anchor
