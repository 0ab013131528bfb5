"""Marks the tables that static/site.css lays out anew on a phone."""

import itertools
import re
from typing import Any

from bs4 import BeautifulSoup, Tag
from sphinx.application import Sphinx

LONG_CELL = 32  # characters


def stack(table: Tag) -> None:
    """Columns of prose do not fit side by side, so each cell gets a line and its column's name."""
    labels, cells = [each.get_text() for each in table.select("th")], table.select("td")
    if not any(len(cell.get_text()) > LONG_CELL for cell in cells):
        return
    table["data-stacked"] = ""
    for cell, (column, label) in zip(cells, itertools.cycle(enumerate(labels))):
        if not (text := cell.get_text().strip()):
            cell.clear()
        elif text[0].isdigit() if column == 0 else len(labels) > 2:
            cell["data-label"] = label


def fit(printed: Tag, page: BeautifulSoup) -> None:
    """Sentences may wrap. A printed table would be garbled, so it shrinks to fit instead."""
    paragraphs = re.split(r"(?<=\n)(?=\n)", printed.get_text())
    printed.clear()
    for paragraph in paragraphs:
        lines, part = paragraph.strip("\n").splitlines(), page.new_tag("span", string=paragraph)
        if len(lines) > 1 and all(re.search(r"\S  +\S", line) for line in lines):
            part.attrs = {"class": "columns", "style": f"--letters: {max(map(len, lines))}"}
        printed.append(part)


def mark(app: Sphinx, name: str, template: str, context: dict[str, Any], tree: Any) -> None:
    if "body" in context:
        page = BeautifulSoup(context["body"], "html.parser")
        for table in page.select("table.docutils"):
            stack(table)
        for printed in page.select(".cell_output pre, .highlight-text pre"):
            fit(printed, page)
        context["body"] = str(page)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", mark)
    return {"parallel_read_safe": True}
