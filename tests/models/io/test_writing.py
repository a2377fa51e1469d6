from pathlib import Path

import pytest
from likelihood.models import Encounters, Recaptures, load, read, recapture, write
from likelihood.models.datasets import DATASETS

from likelihood import LikelihoodError
from tests.support import files


def studies():
    yield from ((name, load(name)) for name in DATASETS if not isinstance(load(name), Encounters))
    yield from ((protocol, load("turbine").reduced(protocol)) for protocol in ("A", "B", "first"))
    yield "m-array", Recaptures(files.M_ARRAY, files.RELEASED, [1, 0.25, 2])
    yield "a gap", Recaptures(files.M_ARRAY, files.RELEASED, [1, 4, 1], first_year=2001)


@pytest.mark.parametrize("suffix", ["csv", "inp", "xlsx"])
@pytest.mark.parametrize("data", [pytest.param(data, id=name) for name, data in studies()])
def test_what_is_written_reads_back(tmp_path, data, suffix):
    write(data, tmp_path / f"data.{suffix}")
    again = read(tmp_path / f"data.{suffix}")
    assert (again.counts.tolist(), again.released.tolist()) == (data.counts.tolist(), data.released.tolist())
    assert (type(again), again.rows, again.times) == (type(data), data.rows, data.times)
    if isinstance(data, Recaptures):
        assert (again.protocol, list(again.intervals)) == (data.protocol, list(data.intervals))


def test_unknown_histories_go_only_into_csv(tmp_path):
    data = load("turbine").reduced("unknown")
    write(data, tmp_path / "data.csv")
    assert recapture.analyze(read(tmp_path / "data.csv")).effects.equals(recapture.analyze(data).effects)
    with pytest.raises(LikelihoodError, match="no input"):
        write(data, tmp_path / "data.inp")


def test_a_label_is_no_formula_in_a_spreadsheet_and_reads_back(tmp_path):
    write(Recaptures.from_histories(["110", "011"], groups=["=1+1", "b"]), tmp_path / "data.csv")
    assert "\n'=1+1," in (tmp_path / "data.csv").read_text()
    assert read(tmp_path / "data.csv").groups == ("=1+1", "b")


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def half(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "data.csv").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(LikelihoodError, match="No space"):
        write(load("dippers"), tmp_path / "data.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    "data",
    [
        Recaptures(files.M_ARRAY, files.RELEASED, losses=[1, 0, 2]),
        Recaptures(
            dict.fromkeys("ab", files.M_ARRAY),
            dict.fromkeys("ab", files.RELEASED),
            losses={"a": [1, 0, 2], "b": [0, 0, 0]},
        ),
        load("turbine").reduced("first"),
        load("turbine").reduced("unknown"),
    ],
    ids=["one group", "two groups", "first", "unknown"],
)
def test_losses_are_kept_in_csv(tmp_path, data):
    write(data, tmp_path / "data.csv")
    again = read(tmp_path / "data.csv")
    assert {g: x.tolist() for g, x in again.losses.items()} == {g: x.tolist() for g, x in data.losses.items()}
    assert again.counts.tolist() == data.counts.tolist()
