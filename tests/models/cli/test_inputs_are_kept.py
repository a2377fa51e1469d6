"""No output replaces an input or another output, by any path."""

import os
import shutil
from pathlib import Path

import pytest
from likelihood.models import load, read, write
from likelihood.models.datasets import path_of

from likelihood import LikelihoodError

FILES = {
    "study/d.csv": path_of("dippers").read_text(),
    "study/m.toml": 'version = 1\ndata = "d.csv"\n[hypotheses]\nconstant = { phi = "~1" }\n',
    "study/t.eqn": "2\nt a p\nt b (1-p)\n",
    "study/n.csv": "a,b\n3,4\n",
}
RUNS = [
    ("fit study/m.toml", "study/d.csv"),
    ("fit study/m.toml", "study/m.toml"),
    ("fit study/d.csv --model H0", "study/d.csv"),
    ("fit study/t.eqn --counts study/n.csv", "study/n.csv"),
    ("fit study/t.eqn --counts study/n.csv", "study/t.eqn"),
    ("analyze study/d.csv", "study/d.csv"),
    ("verify study/d.csv", "study/d.csv"),
]


@pytest.fixture
def study(saved):
    Path("study").mkdir()
    for name, content in FILES.items():
        saved(content, name)
    yield
    assert {name: Path(name).read_text() for name in FILES} == FILES


def paths_to(name):
    os.symlink(name, "soft.csv")
    os.link(name, "hard.csv")
    os.symlink("study", "folder")
    paths = [name, f"./study/../{name}", os.path.abspath(name), "soft.csv", "hard.csv", f"folder/{Path(name).name}"]
    return [*paths, name.upper()] if os.path.exists(name.upper()) else paths


@pytest.mark.parametrize(("command", "kept"), RUNS)
def test_no_output_replaces_an_input(run, study, command, kept):
    for path in paths_to(kept):
        for flag, other in ("--csv", "--json"), ("--json", "--html"), ("--html", "--xlsx"), ("--xlsx", "--csv"):
            assert "not written over" in run(*command.split(), flag, path, other, "other", code=2).stderr
            assert not Path("other").exists()


def test_convert_and_write_keep_the_source(run, study):
    data = read("study/d.csv")
    for path in paths_to("study/d.csv"):
        assert "not written over" in run("convert", "study/d.csv", path, code=2).stderr
        for each in data, data.pooled(), data.select("male"):
            with pytest.raises(LikelihoodError, match="not written over"):
                write(each, path)


def test_the_source_is_known_from_another_folder(saved, monkeypatch):
    write(load("mallards"), "d.csv")
    adults = read("d.csv").select("adult")
    Path("inner").mkdir()
    monkeypatch.chdir("inner")
    write(adults, "d.csv")
    with pytest.raises(LikelihoodError, match="not written over"):
        write(adults, "../d.csv")


def test_a_packaged_data_set_is_an_input(run, saved, monkeypatch, tmp_path):
    shutil.copy(path_of("dippers"), "dippers.csv")
    monkeypatch.setattr("likelihood.models.datasets.__file__", str(tmp_path / "__init__.py"))
    saved('version = 1\ndata = "dippers"\n[hypotheses]\nconstant = { phi = "~1" }\n', "m.toml")
    for command in "analyze dippers --csv", "convert dippers", "fit m.toml --csv":
        assert "not written over" in run(*command.split(), "dippers.csv", code=2).stderr


@pytest.mark.parametrize(
    ("first", "second"),
    [("new", "./new"), ("new", "NEW"), ("R\u00e9", "Re\u0301"), ("new", "to_new"), ("old", "hard"), ("-", "-")],
)
def test_two_outputs_are_not_one_file(run, saved, first, second):
    os.link(saved("before", "old"), "hard")
    os.symlink("new", "to_new")
    assert "same place" in run("plan", "adults", "--json", first, "--csv", second, code=2).stderr
    assert (sorted(os.listdir()), Path("old").read_text()) == (["hard", "old", "to_new"], "before")


def test_an_earlier_output_is_replaced(run, study):
    Path("study/out.csv").write_text("old")
    run("fit", "study/m.toml", "--csv", "study/out.csv")
    assert "phi" in Path("study/out.csv").read_text()
