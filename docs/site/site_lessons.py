"""Runs the lessons, offers each as a notebook, and folds their answers away."""

import base64
import json
import logging
import os
import re
import shutil
import tempfile
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import jupytext
import nbclient
import nbformat
import plotly.io
from docutils import nodes
from sphinx.application import Sphinx

PLOTLY_FIGURE, PLOTLY_SCRIPT = "application/vnd.plotly.v1+json", "plotly.min.js"
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
DRAWING = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "PLOTLY_RENDERER": "plotly_mimetype",
}
QUIET = logging.Logger("lessons", logging.WARNING)


def as_notebook(script: str) -> nbformat.NotebookNode:
    notebook = jupytext.reads(script, fmt="py:percent")
    notebook.metadata = {"kernelspec": KERNEL}
    return notebook


def read(script: str) -> nbformat.NotebookNode:
    """A lesson with its output. An error in it fails the build."""
    notebook = as_notebook(script)
    with tempfile.TemporaryDirectory() as folder:
        client = nbclient.NotebookClient(notebook, timeout=300, log=QUIET)
        if os.name == "posix":  # private sockets, where the default opens ports
            client.config.KernelManager.update(transport="ipc", ip=f"{folder}/kernel")
        client.execute(cwd=folder, env=os.environ | DRAWING)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if figure := output.get("data", {}).get(PLOTLY_FIGURE):
                output.data = {"text/html": as_html(figure)}
    describe_pictures(notebook)
    return notebook


def as_html(figure: dict[str, Any]) -> str:
    """A still chart, so that a swipe over it scrolls the page, above the browser's own slider.

    Plotly's slider takes no keys, and its HTML for notebooks would load scripts from the network.
    """
    sliders = figure["layout"].pop("sliders", [])
    chart = plotly.io.to_html(
        figure,
        config={"staticPlot": True, "responsive": True},
        include_plotlyjs=f"../_static/{PLOTLY_SCRIPT}",
        full_html=False,
    )
    return f'<div class="chart">{chart}{"".join(map(as_slider, sliders))}</div>'


def as_slider(slider: dict[str, Any]) -> str:
    """static/slider.js takes the steps."""
    steps, name = slider["steps"], escape(slider["currentvalue"]["prefix"])
    return (
        f'<label class="slider">{name}<input type="range" value="0" max="{len(steps) - 1}" '
        f'autocomplete="off" data-steps="{escape(json.dumps(steps))}">'
        '<span aria-hidden="true"></span></label>'
    )


def describe_pictures(notebook: nbformat.NotebookNode) -> None:
    """A cell that begins `# %% alt="…"` says what its picture shows. Else its heading does."""
    heading = ""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            heading = [heading, *re.findall(r"^#+ (.+)", cell.source, re.MULTILINE)][-1]
        else:
            cell.metadata["mystnb"] = {"image": {"alt": cell.metadata.get("alt", heading)}}


def html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def dress_lesson(app: Sphinx, document: nodes.document) -> None:
    source = Path(app.env.doc2path(app.env.docname))
    if source.suffix == ".py":
        offer_notebook(source, app.outdir / f"{app.env.docname}.ipynb", document)
        fold_answers(document)


def offer_notebook(source: Path, target: Path, document: nodes.document) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(as_notebook(source.read_text(encoding="utf-8")), target)
    # From disk, a browser would open the file and not save it. So the link carries a copy.
    copy = f"data:application/x-ipynb+json;base64,{base64.b64encode(target.read_bytes()).decode()}"
    link = html(
        f'<p><a href="{target.name}" download="{target.name}" data-copy="{copy}" '
        'onclick="this.href = this.dataset.copy">Download this lesson as a notebook</a></p>'
    )
    document.next_node(nodes.section).insert(1, link)


def fold_answers(document: nodes.document) -> None:
    """An answer runs from the word "Answer." to the end of its section."""
    for word in list(document.findall(nodes.strong)):
        if word.astext() == "Answer.":
            paragraph, section = word.parent, word.parent.parent
            paragraph.remove(word)
            opening = html('<details class="answer"><summary>Answer</summary>')
            section.insert(section.index(paragraph), opening)
            section.append(html("</details>"))


def copy_plotly(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(str(files("plotly") / "package_data" / PLOTLY_SCRIPT), app.outdir / "_static")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_js_file("slider.js", loading_method="defer")
    app.connect("doctree-read", dress_lesson)
    app.connect("build-finished", copy_plotly)
    return {"parallel_read_safe": True}
