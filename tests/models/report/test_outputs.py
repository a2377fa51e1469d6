import csv
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest

from tests.support import files

LABELS = ["=1+1", "<script>document.title='ran'</script>$x^$\x1b[31m"]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
EVERY_OUTPUT = ["--html", "r.html", "--json", "r.json", "--csv", "r.csv", "--xlsx", "r.xlsx"]

# Run inside a frame of a given width: the pictures that were drawn, and how far the page sticks out sideways.
MEASURE = """<body><iframe style="width:{}px" srcdoc="{}" onload="const d = this.contentDocument, e = d.documentElement;
document.body.textContent = JSON.stringify([[...d.images].map(i => i.naturalWidth > 0),
Math.max(...[e, ...d.querySelectorAll('div:has(> table)')].map(x => x.scrollWidth - x.clientWidth)),
 d.title, d.querySelector('h2').textContent])"></iframe>"""


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.fixture
def labelled(saved):
    rows = (f"{label},{history},{n}" for label in LABELS for history, n in files.HISTORIES.items())
    return saved(files.lines("group,history,count", rows), "voles.csv")


@pytest.mark.parametrize(
    "command",
    [
        "analyze swifts",
        "analyze turbine --reduce unknown",
        "verify twice_a_year",
        "fit dippers --model phi~time;p~time",
        "plan young",
        "plan treatment",
    ],
)
def test_every_command_writes_every_format(run, command):
    run(*command.split(), *EVERY_OUTPUT)
    report = json.loads(Path("r.json").read_text(), parse_constant=refuse)
    assert (report["format"], report["version"], report["ok"]) == ("likelihood-report", 1, True)
    book = openpyxl.load_workbook("r.xlsx")
    first = book.sheetnames[1]
    assert len(list(csv.DictReader(Path("r.csv").read_text().splitlines()))) == len(report[first]) > 0
    assert book[first].max_row == len(report[first]) + 1
    assert not re.search(r"""(src|href)=["'](?!data:)""", Path("r.html").read_text())


def test_json_holds_the_published_effect(run):
    """Burnham et al. (1987), Table 2.22."""
    report = json.loads(run("analyze", "turbine", "--json").stdout)
    (effect,) = [r for r in report["estimates"] if (r["model"], r["parameter"]) == ("H1phi", "phi1_t/phi1_c")]
    assert report["chosen"] == "H1phi"
    assert [effect["estimate"], effect["se"]] == pytest.approx([0.896284, 0.018040], abs=5e-7)


def test_labels_stay_text(run, labelled):
    text = run("analyze", labelled, "--details", *EVERY_OUTPUT).stdout
    assert "\x1b" not in text
    assert "\\x1b[31m" in text
    assert "<script" not in Path("r.html").read_text()
    cells = [cell for sheet in openpyxl.load_workbook("r.xlsx") for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_a_name_is_no_formula_in_csv(run, saved):
    assert "\n'=A1," in run("fit", saved(files.MODEL_FILE.replace("general", '"=A1"')), "--csv").stdout


@pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome is installed")
@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_in_a_browser(run, labelled, tmp_path, width):
    run("analyze", labelled, "--html", "r.html")
    Path("frame.html").write_text(MEASURE.format(width, html.escape(Path("r.html").read_text())))
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0)  # Chromium does not start as root otherwise.
    command = [BROWSER, *flags, "--dump-dom", (tmp_path / "frame.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    drawn, overflow, title, heading = json.loads(re.search(r"<body>(.*)</body>", dom, re.S)[1])
    assert len(drawn) >= 4
    assert (all(drawn), overflow, title, heading) == (True, 0, "voles.csv", "Conclusion")
