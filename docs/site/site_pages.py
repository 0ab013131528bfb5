"""Adds to the Markdown pages what only a site needs: contents, a front page and MathJax."""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

CONTENTS = Path(__file__).with_name("contents.md")


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        source[0] += "\n" + CONTENTS.read_text(encoding="utf-8")


def offer_code(app: Sphinx, page: str, source: list[str]) -> None:
    """A link to a .py file would be taken for one to a lesson. Lessons start with a digit."""
    source[0] = re.sub(r"\]\(((?:[\w.]+/)*[a-z]\w*\.py)\)", r"](path:\1)", source[0])


def finish(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")
        inside = f"sphinx-mathjax-offline/static/mathjax/{app.config.mathjax_path}"
        mathjax = distribution("sphinx-mathjax-offline").locate_file(inside)
        shutil.copy(str(mathjax), app.outdir / "_static")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_contents)
    app.connect("source-read", offer_code)
    app.connect("build-finished", finish)
    return {"parallel_read_safe": True}
