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


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.is_file(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    table = prose(PAGES[0]).partition("## Manual")[2]
    assert sorted(re.findall(r"\(docs/([\w-]+\.md)\)", table)) == [page.name for page in PAGES[1:]]


def citations(text):
    """The first author and the year of each, as in "Huggins (1989)" or "(Burnham et al. 1987)"."""
    authors = r"([A-Z][a-z]+)(?:(?:, [A-Z][a-z]+)* and [A-Z][a-z]+| et al\.)?(?:'s)?"
    return set(re.findall(authors + r" \(?((?:19|20)\d\d)[,;)]", " ".join(text.split())))


def test_the_references_are_what_is_cited():
    methods = ROOT / "docs" / "methods.md"
    text, _, references = prose(methods).partition("## References")
    assert citations(" ".join([text, *(prose(page) for page in PAGES if page != methods)])) == citations(references)


def test_the_architecture_names_every_package_and_only_files_that_exist():
    named = set(re.findall(r"`([\w./]+)`", prose(ROOT / "docs" / "architecture.md")))
    files = [path for top in ("likelihood", "models", "tests") for path in (ROOT / top).rglob("*.py")]
    packages = {path.parent.name for top in ("likelihood", "models") for path in (ROOT / top).glob("*/__init__.py")}
    assert packages - named == set()
    assert [name for name in named if name.endswith(".py") and not any(p.match(name) for p in files)] == ["models.py"]
