"""A report as one web page that needs no other file."""

from __future__ import annotations

import base64
import itertools
from importlib import resources

import likelihood as lk
from likelihood.toolkit import blocks_as_html, printable

from .content import Report
from .exports import options_text
from .figures import Figure

_MEDIA = {"svg": "image/svg+xml", "png": "image/png"}


def _picture(figure: Figure, number: int) -> dict[str, str]:
    """The SVG is shown as an image, where it can run no script."""
    files = figure.rendered(_MEDIA, 300)
    sources = {kind: f"data:{_MEDIA[kind]};base64,{base64.b64encode(files[kind]).decode()}" for kind in files}
    return {"caption": printable(figure.caption), "name": figure.file_name(number), **sources}


def as_html(report: Report) -> bytes:
    from jinja2 import Environment

    template = Environment(autoescape=True).from_string((resources.files(__package__) / "page.html").read_text("utf-8"))
    numbers = itertools.count(1)
    sections = [
        {
            "body": blocks_as_html(section.blocks[section.folded :]),
            "fold": section.blocks[0][0] if section.folded else "",
            "figures": [_picture(figure, next(numbers)) for figure in section.figures],
        }
        for section in report.sections
        if section.blocks or section.figures
    ]
    return template.render(
        title=printable(report.title or "Report"),
        description=printable(report.description),
        conclusion=[printable(sentence) for sentence in report.conclusion],
        key=blocks_as_html(report.key()),
        sections=sections,
        footer=printable(f"Made by likelihood {lk.__version__}. {options_text(report)}"),
    ).encode()
