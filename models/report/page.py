"""A report as one web page that needs no other file."""

from __future__ import annotations

import base64
import io
import warnings
from importlib import resources

import likelihood as lk
from likelihood.display import html
from likelihood.display.blocks import printable

from .content import Figure, Report
from .exports import options_text


def _picture(figure: Figure) -> str:
    """SVG as an image source, where it can run no script."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure as Canvas

    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "likelihood", "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        canvas = Canvas((5.4, 3.4), layout="constrained")
        figure.draw(canvas.subplots())
        canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def as_html(report: Report) -> bytes:
    from jinja2 import Environment

    template = Environment(autoescape=True).from_string((resources.files(__package__) / "page.html").read_text("utf-8"))
    sections = [
        {
            "body": html.render(section.blocks[section.folded :]),
            "fold": section.blocks[0][0] if section.folded else "",
            "figures": [(printable(figure.caption), _picture(figure)) for figure in section.figures],
        }
        for section in report.sections
        if section.blocks or section.figures
    ]
    return template.render(
        title=printable(report.title or "Report"),
        description=printable(report.description),
        conclusion=[printable(sentence) for sentence in report.conclusion],
        sections=sections,
        footer=printable(f"Made by likelihood {lk.__version__}. {options_text(report)}"),
    ).encode()
